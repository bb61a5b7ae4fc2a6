"""The PIM, DESIGN MATRIX, INITIAL and FIXED statements of an MSSRVRCV deck.

A PIM (parameter index matrix) is a triangle of parameters' numbers, under a title such as MOV-AB-MALES. There MOV is
its *kind*, AB the *code* of its states or site, and MALES the *suffix* that names its group. A *card* is one of the
four statements above.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from string import ascii_lowercase, ascii_uppercase, digits
from typing import Any

import numpy as np
from scipy.special import expit

from ...core.errors import choices, warn
from ...core.limits import check_limit
from .deck_statements import Estimate, Statement, read_numbers
from .mssrvrcv import Dimensions, PimCodes, pim_rows

_TITLE = r"(phi|mov|p|f|lam|tau) - ([a-z0-9]++)(\S*+)"
# How many states each kind of title names, before any site.
_STATES = {"PHI": 1, "MOV": 2, "P": 1, "F": 0, "LAM": 0, "TAU": 1}
_CARD = r"(pims?|design\s++matrix|initial|fixed)\b (.*)"


@dataclass(frozen=True)
class _Pim:
    head: Statement
    kind: str
    code: str
    suffix: str
    rows: list[Statement] = field(default_factory=list)

    @property
    def key(self) -> str:
        return f"{self.kind}-{self.code}".upper()


def read_codes(estimates: Sequence[Estimate], size: Dimensions) -> PimCodes:
    """The labels that the first model gives the states, sites and groups."""
    letters = [ascii_lowercase[k] if size.n_groups <= 26 else str(k + 1) for k in range(size.n_groups)]
    if not estimates:
        states = list((ascii_uppercase + ascii_lowercase + digits)[: size.n_states])
        return PimCodes(states, [str(k + 1) for k in range(size.n_sites)], letters if size.n_groups > 1 else [""])
    head = estimates[0].procedure.head
    pims, _ = _cards(estimates[0], size)
    states = _codes_of_kinds(head, pims, ("P",), "NSTRAT", size.n_states)
    sites = _codes_of_kinds(head, pims, ("F", "LAM"), "NRSTRAT", size.n_sites)
    for pim in pims:
        if pim.kind == "P" and pim.code == "0":
            pim.head.refuse("a state is one letter or a digit from 1 to 9, not '0'. Rename it.")
    # The counts have no labels of their own, so the titles alone say which state and site each belongs to.
    _check_code_order(head, "PHI", [pim.code for pim in pims if pim.kind == "PHI"], states)
    _check_code_order(head, "TAU", [pim.code[1:] for pim in pims if pim.kind == "TAU"], sites)
    if size.n_groups == 1:
        return PimCodes(states, sites, [""])
    _, groups = next(_namings(pims, size.n_groups), (head, letters))
    return PimCodes(states, sites, groups)


def _codes_of_kinds(head: Statement, pims: Sequence[_Pim], kinds: Sequence[str], option: str, count: int) -> list[str]:
    """The distinct codes in the titles of these kinds of PIM. There must be the ``count`` that ``option`` states."""
    codes = list({pim.code.upper(): pim.code for pim in pims if pim.kind in kinds}.values())
    if len(codes) != count:
        head.refuse(
            f"{option}={count}, but this model has {' or '.join(kinds)} PIMs for {len(codes)} codes "
            f"({', '.join(codes[:20]) or 'none'}). Give one for each, in the order of the counts."
        )
    return codes


def _check_code_order(head: Statement, kind: str, in_titles: Sequence[str], codes: Sequence[str]) -> None:
    """Refuse PIMs of one ``kind`` whose titles have all the ``codes``, but in another order."""
    order = [code.upper() for code in codes]
    own = [code for code in dict.fromkeys(code.upper() for code in in_titles) if code in order]
    if own != order and len(own) == len(order):
        head.refuse(f"the {kind} PIMs are not in the order {', '.join(codes)}. Put all in the order of the counts.")


def read_pims(estimate: Estimate, size: Dimensions, codes: PimCodes) -> dict[str, Any]:
    """The model's ``pims`` by group and title, its ``hidden`` state, ``fixed``, ``matrix`` and ``initial``."""
    head = estimate.procedure.head
    pims, cards = _cards(estimate, size)
    for pim in pims:
        if pim.kind == ("F" if size.seber else "LAM"):
            pim.head.refuse(
                "an F PIM is Brownie recovery, but PROC MODEL has RCVOPT. Remove RCVOPT, or use LAM PIMs."
                if size.seber
                else "a LAM PIM is Seber recovery, but PROC MODEL lacks RCVOPT. Add RCVOPT, or use F PIMs."
            )
    observed = {state.upper() for state in codes.states}
    others = (pim.code for pim in pims if pim.kind == "PHI" and pim.code.upper() not in observed)
    hidden = next((code for code in others if len(code) == 1), None)
    # This has the title of each PIM that a group needs, with its number of rows.
    wanted = pim_rows(size, codes.states, codes.sites, hidden)
    _check_order(pims, codes.groups)
    fixed = _values(cards.get("FIXED", [])[1:])
    found: dict[str, list[list[list[int]]]] = {title: [] for title in wanted}
    titles = {title.upper(): title for title in wanted}
    for pim in pims:
        if pim.key not in titles:
            pim.head.refuse(f"these states and sites have no PIM {pim.key[:40]}. {choices(pim.key, wanted)}")
        triangles = found[titles[pim.key]]
        if len(triangles) == size.n_groups:
            pim.head.refuse(f"NGRPS={size.n_groups}, so there is one {pim.key} too many. Remove it, or rename it.")
        triangles.append(_triangle(pim, wanted[titles[pim.key]], fixed, size))
    for title, triangles in found.items():
        if len(triangles) < size.n_groups:
            each = f" for each of the {size.n_groups} groups" if size.n_groups > 1 else ""
            head.refuse(f"this model lacks the PIM {title}. Give one{each}, filled with 0 if it is not wanted.")
    highest = max(max(row) for triangles in found.values() for triangle in triangles for row in triangle)
    check_limit("parameters", highest, head.place)
    n_rows, matrix = _design_matrix(cards.get("DESIGN"), max(highest, 0))
    return {
        "pims": {group: {title: found[title][k] for title in found} for k, group in enumerate(codes.groups)},
        "hidden": hidden,
        "fixed": fixed,
        "matrix": matrix,
        "initial": _initial(cards.get("INITIAL"), n_rows, matrix),
    }


def _cards(estimate: Estimate, size: Dimensions) -> tuple[list[_Pim], dict[str, list[Statement]]]:
    """The PIMs, and each other card followed by its statements of numbers."""
    pims: list[_Pim] = []
    cards: dict[str, list[Statement]] = {}
    rows: list[Statement] | None = None
    for statement in estimate.procedure.body:
        if title := statement.match(_TITLE):
            pims.append(_Pim(statement, title[1].upper(), title[2], title[3]))
            rows = pims[-1].rows
        elif name := _card_name(statement):
            if name in cards:
                statement.refuse(f"this model has a second {name} card. Join the two.")
            rows = None if name.startswith("PIM") else cards.setdefault(name, [statement])
        elif rows is not None and statement.match(r"[-+.,0-9][-+.,0-9de\s]*+"):
            rows.append(statement)
        else:
            statement.unexpected("a PIM's title such as PHI-A and then its rows, or DESIGN MATRIX, INITIAL or FIXED")
    return _without_groups(pims, size), cards


def _card_name(statement: Statement) -> str | None:
    """The first word of a card, in capitals, if the statement is one. Only DESIGN MATRIX can have options."""
    card = statement.match(_CARD)
    if card is None:
        return None
    name = card[1].split()[0].upper()
    return name if name == "DESIGN" or not card[2] else None


def _without_groups(pims: list[_Pim], size: Dimensions) -> list[_Pim]:
    """The PIMs with any group that is joined to a code, as in PHI-AMALES, moved to the suffix.

    A state is one character. A site's label ends where a group of the other titles starts, or else wherever that
    leaves as many sites as PROC MODEL states.
    """
    joined = {pim.code[_STATES[pim.kind] :].upper() for pim in pims if pim.kind in ("PHI", "MOV", "P")} - {""}
    groups = "|".join(sorted(joined, key=len, reverse=True))
    # A site is tried as all that comes before a known group, the whole label, a number, and one character.
    patterns = [re.compile(pattern) for pattern in (rf".+?(?=(?:{groups})?$)", ".+", r"\d+|.", ".")]
    labels = [pim.code.upper() for pim in pims if pim.kind in ("F", "LAM")]
    readings = ({found[0] for label in labels if (found := pattern.match(label))} for pattern in patterns)
    sites = next((sites for sites in readings if len(sites) == size.n_sites), set(labels))
    split = []
    for pim in pims:
        end = _STATES[pim.kind]
        if pim.kind in ("F", "LAM", "TAU"):
            rest = pim.code[end:].upper()
            fitting = [site for site in sites if rest.startswith(site)]
            known = [site for site in fitting if rest[len(site) :] in joined]
            end += max(map(len, known or fitting), default=len(rest))
        split.append(replace(pim, code=pim.code[:end], suffix=(pim.code[end:] + pim.suffix).strip("-_.:/()[]")))
    return split


def _namings(pims: Sequence[_Pim], n_groups: int) -> Iterator[tuple[Statement, list[str]]]:
    """For each title whose PIMs name all the groups by distinct suffixes: its first statement, and those suffixes."""
    by_title: dict[str, list[_Pim]] = {}
    for pim in pims:
        by_title.setdefault(pim.key, []).append(pim)
    for same in by_title.values():
        if len({pim.suffix.upper() for pim in same} - {""}) == len(same) == n_groups:
            yield same[0].head, [pim.suffix for pim in same]


def _check_order(pims: Sequence[_Pim], groups: Sequence[str]) -> None:
    """Refuse PIMs whose suffixes name the groups in another order.

    Groups go by position, so the estimates would get the wrong names.
    """
    first = [name.upper() for name in groups]
    for head, names in _namings(pims, len(groups)):
        own = [name.upper() for name in names]
        if own != first and sorted(own) == sorted(first):
            head.refuse(f"the groups come in the order {', '.join(groups)}, but not in these PIMs. Reorder them.")


def _triangle(pim: _Pim, n_rows: int, fixed: Sequence[float], size: Dimensions) -> list[list[int]]:
    """A PIM's entries, checked: ``n_rows`` rows that are each one shorter than the last.

    A positive entry is a parameter's number, and -2, -3, ... stand for the ``fixed`` values in turn.
    """
    shape = f"{pim.key} needs {n_rows} rows, of {n_rows} numbers down to 1, each ending in a semicolon"
    if pim.kind == "PHI" and size.n_sites:
        shape += f" (with RCVOPT it has {size.n_years} rows, and without {size.n_years - 1})"
    triangle = []
    for number, statement in enumerate(pim.rows):
        words = statement.text.replace(",", " ").split()
        if len(words) != n_rows - number or number == n_rows:
            statement.refuse(f"this row has {len(words)} numbers. {shape}.")
        if odd := [word for word in words if not re.fullmatch(r"[-+]?[0-9]{1,9}", word)]:
            statement.refuse(f"{odd[0][:40]!r} is no parameter's number. To fix a value, use -2, -3, ... and FIXED.")
        triangle.append(row := [int(word) for word in words])
        if size.most is not None and max(row) > size.most:
            statement.refuse(f"parameter {max(row)} does not exist, as NPAR={size.most}. Correct one of the two.")
        for entry in sorted({entry for entry in row if entry < -1}):
            if -entry - 1 > len(fixed):
                statement.refuse(f"{entry} stands for value {-entry - 1} under FIXED, which has {len(fixed)}. Add it.")
            if (value := fixed[-entry - 2]) > 1 or (value < 0 and pim.kind != "TAU"):
                statement.refuse(
                    f"{entry} fixes {pim.key} to {value:g}, which is no probability. Under FIXED use 0 to 1, or for "
                    "the TAU that is found by subtraction a negative value."
                )
    if len(triangle) < n_rows:
        pim.head.refuse(f"this PIM has {len(triangle)} rows. {shape}.")
    return triangle


def _values(statements: Sequence[Statement]) -> list[float]:
    """All the numbers in these statements, in order."""
    words = [(statement, word.removesuffix(",")) for statement in statements for word in statement.text.split()]
    return read_numbers([(statement, word) for statement, word in words if word])


def _design_matrix(card: Sequence[Statement] | None, highest: int) -> tuple[int, list[list[float]] | None]:
    """The design matrix's number of rows, and the rows themselves or ``None`` for the identity."""
    if card is None:
        return highest, None
    head, *statements = card
    options, values = head.options(2, {"IDENTITY": bool, "ROWS": int, "COLS": int}), _values(statements)
    n_rows = options.get("ROWS", highest)
    n_columns = options.get("COLS", n_rows if "IDENTITY" in options else len(values) // max(n_rows, 1))
    check_limit("parameters", max(n_rows, n_columns), head.place)
    if n_rows < highest:
        head.refuse(f"ROWS={n_rows}, but the PIMs go up to parameter {highest}. Give a row for each.")
    if "IDENTITY" in options:
        if n_columns != n_rows or values:
            head.refuse("an identity matrix has ROWS equal to COLS, and no numbers. Correct it, or remove IDENTITY.")
        return n_rows, None
    if not 0 < len(values) == n_rows * n_columns:
        head.refuse(f"{len(values)} numbers follow, but {n_rows} rows of {n_columns} are needed. Correct the matrix.")
    for statement in statements:
        if len(_values([statement])) % n_columns:
            statement.refuse(f"a row of the design matrix has {n_columns} numbers. Correct this one, or COLS.")
    return n_rows, [values[start : start + n_columns] for start in range(0, len(values), n_columns)]


def _initial(card: Sequence[Statement] | None, n_rows: int, matrix: list[list[float]] | None) -> list[float]:
    """The initial value for each row of the design matrix, or an empty list if the deck has none that fit.

    The deck may also give them as a logit coefficient for each column.
    """
    if card is None:
        return []
    values = _values(card[1:])
    as_rows = len(values) == n_rows and all(0 <= value <= 1 for value in values)
    if matrix is not None and len(values) == len(matrix[0]) and not as_rows:
        return expit(np.array(matrix) @ values).tolist()
    if len(values) != n_rows:
        warn(f"{card[0].place}: INITIAL has {len(values)} values for {n_rows} parameters, and is not used.")
        return []
    return values
