"""What a family declares about each of its real parameters, and the user's options that apply to all of them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.arguments import is_number
from ..core.arrays import Bools, Floats, Ints
from ..core.columns import Column
from ..core.errors import ModelError, choices
from ..core.labels import Label
from .formula.formulas import Formula, parse_formula
from .links import IDENTITY, LINKS, LOG, LOGIT, MLOGIT, Link


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameter:
    """A real parameter, which has a value for each stratum in each of its elements. Arrays are ``(element,)``.

    Attributes:
        given: the user's formula, or a number that fixes it.
        time: the interval of each element, or its occasion if ``at_occasion``.
        variables: the design variables, other than time, that vary over the elements.
        kept: those of the ``variables`` that tell its rows apart even if the formula does not read them.
        lag: an element matters only this many steps after a stratum's first release, or later.
        until: ``(unit,)``: the time from which no animal of a unit can need the parameter, if there is one.
        sampling: the sampling occasion of each element, for a detection probability.
        across: for probabilities that sum to 1, the variable that names them. Each element is then a whole set, with
            ``reference`` its default reference cell.
        allowed: ``(state, cell)``: the cells of a set that can be above 0.
        is_renormalised: the free cells of a set keep their ratios whichever others are fixed, the reference included.
        tied: elements whose ``time`` the formula sees as the one before.
        start: a starting value.
        length: for a survival per unit of time, the length of a typical interval.
        uneven: for such a survival, the time and the length of each interval, if those differ.
        positive: the parameter is any positive number, not a probability.
        seen: for a number of animals, how many the whole study caught.
        log_prior: for a positive rate, the centre and scale of the default prior on its log.
        is_share: the elements are shares of a whole, with one more that is no element: a multinomial logit over time.
        is_crossed: the formula holds for each cell of a set apart.
        has_animal_column: the data have a covariate called animal, and so ``(1 | animal)`` groups by that.
        shifts: by time covariate with gaps, how many of its SDs each element adds to the stand-in of a gap.
    """

    name: str
    given: Any
    time: Ints
    variables: Mapping[str, Column] = field(default_factory=dict)
    kept: tuple[str, ...] = ()
    at_occasion: bool = False
    lag: Ints | int = 0
    until: Ints | None = None
    sampling: Ints | None = None
    across: tuple[str, Column] | None = None
    reference: Ints | None = None
    allowed: Bools | None = None
    is_renormalised: bool = False
    tied: Bools | None = None
    start: float = 0.5
    length: float = 1.0
    uneven: tuple[tuple[Any, float], ...] = ()
    positive: bool = False
    seen: float = 0.0
    log_prior: tuple[float, float] | None = None
    is_share: bool = False
    is_crossed: bool = False
    has_animal_column: bool = True
    shifts: Mapping[str, Floats] = field(default_factory=dict)

    @cached_property
    def formula(self) -> Formula | None:
        """The parsed formula, or ``None`` if a number fixes the parameter."""
        formula = formula_of(self.name, self.given, self.has_animal_column)
        # ``crossed`` adds each term's interaction with the variable that names the cells of a set.
        return formula.crossed(self.across[0]) if formula and self.across and self.is_crossed else formula

    def repeated(self, n_times: int) -> "Parameter":
        """The parameter with all its elements so many times in turn."""
        element = np.tile(np.arange(len(self.time)), n_times)
        arrays: dict[str, Any] = {}
        for name in "time", "lag", "sampling", "reference", "tied":
            values = getattr(self, name)
            if np.ndim(values) > 0:
                arrays[name] = values[element]
        return replace(self, variables={name: column[element] for name, column in self.variables.items()}, **arrays)


@dataclass(frozen=True)
class Fixed:
    """One entry of ``fixed``: a value, and the levels of design variables that select where it holds."""

    parameter: str
    value: float
    where: dict[str, list[Any]]
    text: str


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """The keywords that all models with formulas take, and whether to read them as version 1 of the format did."""

    intervals: Sequence[float] | None = None
    time_covariates: Mapping[str, Any] = field(default_factory=dict)
    effort: pd.DataFrame | None = None
    varying_covariates: Mapping[str, Any] = field(default_factory=dict)
    initial_age: Any = None
    links: Mapping[str, str] = field(default_factory=dict)
    fixed: Sequence[Mapping[str, Any]] = ()
    missing: Mapping[str, Sequence[Label]] = field(default_factory=dict)
    classes: int = 1
    version_1: bool = False
    separate_rows: bool = False

    @classmethod
    def of(cls, keywords: Mapping[str, Any], version_1: bool, separate_rows: bool) -> "ModelOptions":
        """The options among a model's ``keywords``. Raises ``ModelError`` if one is not of the right kind."""
        given = {each.name: keywords[each.name] for each in fields(cls) if keywords.get(each.name) is not None}
        if isinstance(given.get("fixed"), Mapping):
            given["fixed"] = [given["fixed"]]
        for name, example in (
            ("time_covariates", "{'flood': [0, 1, 1, 0]}"),
            ("varying_covariates", "{'mass': {2001: 'mass01', 2002: 'mass02'}}"),
            ("links", "{'phi': 'sin'}"),
        ):
            if not hasattr(given.get(name, {}), "items"):
                raise ModelError(f"{name}={given[name]!r}: give them by name, such as {example}.")
        if not isinstance(given.get("fixed", ()), list | tuple):
            raise ModelError(
                f"fixed={given['fixed']!r}: give a list like [{{'parameter': 'p', 'value': 0, 'time': 7}}]."
            )
        return cls(**given, version_1=version_1, separate_rows=separate_rows)


@contextmanager
def about(name: str, given: Any) -> Iterator[None]:
    """Lead any ``ModelError`` with the parameter and its formula."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{name}={str(given)[:200]!r}: {error}") from None


def formula_of(name: str, given: Any, has_animal_column: bool = True) -> Formula | None:
    """The parsed formula, or ``None`` if a number fixes the parameter."""
    with about(name, given):
        if isinstance(given, str):
            return parse_formula(given, has_animal_column)
        if not is_number(given):
            raise ModelError("give a formula such as '~time', or a number to fix the parameter.")
    return None


def with_state_letters(fixed: Any, names: Mapping[str, str]) -> Any:
    """``fixed`` with the letter of each state that it calls by its name in the file. ``names`` is by letter."""
    if not names or not isinstance(fixed, Mapping | list | tuple):
        return fixed
    if not isinstance(fixed, Mapping):
        return [with_state_letters(entry, names) for entry in fixed]
    # A letter or an exact name outranks a name in another case.
    letters = {name.casefold(): letter for letter, name in names.items()}
    letters |= {name: letter for letter, name in names.items()} | {letter: letter for letter in names}
    entry = dict(fixed)
    for key in entry.keys() & {"state", "to_state", "event"}:
        states = np.ravel(np.array(entry[key], object))
        entry[key] = [letters.get(str(state), letters.get(str(state).casefold(), state)) for state in states]
    return entry


def fixed_values(options: ModelOptions, parameters: Sequence[Parameter]) -> list[Fixed]:
    """The checked rules that fix values. A later one overrides an earlier, and a number for a formula comes first."""
    rules = [Fixed(p.name, float(p.given), {}, f"{p.name}={p.given}") for p in parameters if p.formula is None]
    names = [parameter.name for parameter in parameters]
    for entry in options.fixed:
        text = f"fixed entry {entry!r}"
        if not isinstance(entry, Mapping) or "parameter" not in entry or not is_number(entry.get("value")):
            raise ModelError(f"{text}: write it like {{'parameter': 'p', 'value': 0, 'time': [7, 17]}}.")
        if entry["parameter"] not in names:
            raise ModelError(f"{text}: this model has no such parameter. {choices(entry['parameter'], names)}")
        where = {key: list(np.ravel(np.array(wanted, object))) for key, wanted in entry.items()}
        del where["parameter"], where["value"]
        rules.append(Fixed(entry["parameter"], float(entry["value"]), where, text))
    for rule in rules:
        if (parameter := parameters[names.index(rule.parameter)]).positive:
            may_be_zero = bool(parameter.seen or parameter.log_prior)
            if rule.value < 0 or (rule.value == 0 and not may_be_zero):
                raise ModelError(f"{rule.text}: {rule.parameter} must be {'0 or more' if may_be_zero else 'above 0'}.")
        elif not 0 <= rule.value <= 1:
            raise ModelError(f"{rule.text}: {rule.value:g} is not a probability. Use a value from 0 to 1.")
    return rules


def chosen_links(options: ModelOptions, parameters: Sequence[Parameter]) -> dict[str, Link]:
    """The link of each parameter by name: the user's choice, if that suits the parameter, or else its default."""
    names = [parameter.name for parameter in parameters]
    for name in options.links:
        if name not in names:
            raise ModelError(f"links: this model has no parameter {name!r}. {choices(name, names)}")
    links = {}
    for parameter in parameters:
        if parameter.is_share:
            default, valid = MLOGIT, [MLOGIT]
        elif parameter.seen or parameter.log_prior:
            default, valid = LOG, [LOG]
        elif parameter.positive:
            default, valid = LOG, [LOG, IDENTITY]
        elif parameter.across is None:
            default, valid = LOGIT, [link for link in LINKS.values() if link is not MLOGIT]
        else:
            default, valid = MLOGIT, list(LINKS.values())
        name, valid_names = options.links.get(parameter.name, default.name), [link.name for link in valid]
        if name not in valid_names:
            raise ModelError(f"links: {parameter.name} cannot have the link {name!r}. {choices(name, valid_names)}")
        links[parameter.name] = LINKS[name]
    return links
