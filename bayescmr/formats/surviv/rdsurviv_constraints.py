"""The INITIAL and CONSTRAINTS statements of an RDSURVIV deck, resolved into numbered parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .deck_statements import NUMBER, Estimate, Statement, model_name, read_numbers
from .rdsurviv import INDEX, parameter_number, standard_labels

# A c that a deck fixes to this value is p ** THETA.
POWER = -1
# This is the upper bound on THETA that CNVRDSRV writes. It also holds where a deck states none.
THETA_BOUND = 20
_WANTED = {
    "": "INITIAL or CONSTRAINTS",
    "initial": "S(1)=0.5, ALL=0.5, RETAIN=name or CONSTRAINTS",
    "constraints": "S(2)=S(1), S(2)=0.5, S(2)<0.5 or S(2)>0.5",
}


@dataclass
class _Stated:
    """What a model's INITIAL and CONSTRAINTS statements say, with the parameters counted from 0.

    Attributes:
        equal, fixed: by the parameter on the left of the sign, the parameter or number that it is set to. No parameter
        is in both.
        where: the statement that set each of those.
        bounds: each bound's statement, parameter, sign (< or >) and limit.
        everywhere: the initial value that ALL= gives.
        retain: the name after RETAIN, which may be empty.
    """

    equal: dict[int, int] = field(default_factory=dict)
    fixed: dict[int, float] = field(default_factory=dict)
    where: dict[int, Statement] = field(default_factory=dict)
    bounds: list[tuple[Statement, int, str, float]] = field(default_factory=list)
    initial: dict[int, float] = field(default_factory=dict)
    everywhere: float | None = None
    retain: str | None = None


def read_constraints(
    estimate: Estimate, secondary: Sequence[int], earlier: Mapping[str, Mapping[str, Any]]
) -> dict[str, Any]:
    """The keywords of one PROC ESTIMATE's model. ``earlier`` has those of the models before it, by name.

    Returns:
        entries: for each of S(1), S(2), ..., the number of its free parameter from 1; or -1 - i if it has the value to
        which S(i) is fixed.
        fixed: the value to which each S(i) is fixed, and 0 for the others.
        bounds, initial: the range and any starting value of each free parameter.
        retain: the keywords of the earlier model whose estimates it starts from, if there is one.
    """
    # These are the names of S(1), S(2), ..., such as p(1,1) and PHI(1).
    names = standard_labels(secondary)
    stated = _read(estimate.procedure.body, len(names))
    roots = _roots(stated.equal, len(names))
    free = {root: number for number, root in enumerate(dict.fromkeys(r for r in roots if r not in stated.fixed))}
    for name, root in zip(names, roots, strict=True):
        if root in stated.fixed:
            _check_fixed(stated.where[root], name, stated.fixed[root])
    probabilities = {root for name, root in zip(names, roots, strict=True) if not name.startswith("THETA")}
    bounds = [_range(stated, roots, root, root in probabilities) for root in free]
    for statement, number, sign, limit in stated.bounds:
        value = stated.fixed.get(roots[number], limit)
        is_outside = (sign == ">" and value < limit) or (sign == "<" and value > limit)
        if is_outside:
            statement.refuse(f"S({number + 1}) is fixed to {value:g}, outside this bound. Remove one of the two.")
    initial = {roots[number]: value for number, value in stated.initial.items()}
    arguments: dict[str, Any] = {
        "entries": [free[root] + 1 if root in free else -2 - root for root in roots],
        "fixed": [stated.fixed.get(number, 0.0) for number in range(len(names))],
        "bounds": bounds,
        "initial": [initial.get(root, stated.everywhere) for root in free],
    }
    if stated.retain is None or not earlier:
        return arguments
    # CNVRDSRV writes RETAIN=A, which names no model.
    source = next((name for name in earlier if name.upper() == stated.retain.upper()), list(earlier)[-1])
    return arguments | {"retain": {key: earlier[source][key] for key in arguments}}


def _read(statements: Sequence[Statement], size: int) -> _Stated:
    """What the statements of one PROC ESTIMATE say, in a design with ``size`` parameters."""
    stated, section = _Stated(), ""
    for statement in statements:
        if statement.match("initial|constraints"):
            section = statement.text.lower()
        elif found := statement.match(r"retain(?: = (\S++))?"):
            stated.retain = model_name((found[1] or "").strip("'\""))
        # INDEX matches S(i), with i as its group. ``parameter_number`` checks i, and counts it from 0.
        elif section == "initial" and (found := statement.match(rf"(?:{INDEX}|all) = ({NUMBER})")):
            [value] = read_numbers([(statement, found[2])])
            if found[1]:
                stated.initial[parameter_number(statement, found[1], size)] = value
            else:
                stated.everywhere = value
        elif section == "constraints" and (found := statement.match(rf"{INDEX} ([<>])=? ({NUMBER})")):
            [value] = read_numbers([(statement, found[3])])
            stated.bounds.append((statement, parameter_number(statement, found[1], size), found[2], value))
        elif section == "constraints" and (found := statement.match(rf"{INDEX} = (?:{INDEX}|({NUMBER}))")):
            number = parameter_number(statement, found[1], size)
            before = stated.equal.get(number), stated.fixed.get(number)
            if found[2]:
                stated.equal[number] = parameter_number(statement, found[2], size)
            else:
                [stated.fixed[number]] = read_numbers([(statement, found[3])])
            if number in stated.where and before != (stated.equal.get(number), stated.fixed.get(number)):
                statement.refuse(f"line {stated.where[number].line} sets S({number + 1}) to something else. Keep one.")
            stated.where[number] = statement
        else:
            statement.unexpected(_WANTED[section])
    return stated


def _roots(equal: Mapping[int, int], size: int) -> list[int]:
    """The parameter at the end of each one's chain of equalities, or where the chain closes on itself."""
    roots: dict[int, int] = {}
    for number in range(size):
        chain: dict[int, None] = {}
        while number in equal and number not in chain and number not in roots:
            chain[number] = None
            number = equal[number]
        roots |= dict.fromkeys([*chain, number], roots.get(number, number))
    return [roots[number] for number in range(size)]


def _check_fixed(statement: Statement, name: str, value: float) -> None:
    """Refuse a value that the parameter with this standard ``name`` cannot have."""
    if name.startswith("THETA"):
        if value <= 0:
            statement.refuse(f"this fixes {name} to {value:g}. An exponent must be above 0.")
    elif not (0 <= value <= 1 or (value == POWER and name.startswith("c"))):
        statement.refuse(
            f"this fixes {name} to {value:g}, which is no probability. Use 0 to 1; or for a c, -1 for p ** THETA."
        )


def _range(stated: _Stated, roots: Sequence[int], root: int, is_probability: bool) -> list[float]:
    """The lower and upper bound of a free parameter: the tightest that are stated for any that is set equal to it."""
    own = [bound for bound in stated.bounds if roots[bound[1]] == root]
    low = max([0.0, *(limit for _, _, sign, limit in own if sign == ">")])
    high = min((limit for _, _, sign, limit in own if sign == "<"), default=float(THETA_BOUND))
    if is_probability:
        high = min(high, 1.0)
    if high - low < 1e-9:
        statement, number, _, _ = own[-1]
        statement.refuse(f"S({number + 1}) must be above {low:g} and below {high:g}. Widen that, or fix it.")
    return [low, high]
