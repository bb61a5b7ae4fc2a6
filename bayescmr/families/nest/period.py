"""Survival over a whole period, such as from the first egg to hatching, of a nest that starts at age 0.

No nest need have been found at that age, so the daily survivals come from the formula and not from its table.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates, and a *stratum* those that the model does not tell apart.

``Needs`` says what phi depends on: the ``groups`` that each get a row, the ``numbers`` (covariates) that are held at
their means, whether it ``follows_time`` over the season, and whether it does so with a value ``by_day``.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.arrays import Floats, Ints, pool_rows
from ...core.blocks import in_blocks
from ...core.columns import ABSENT, Column
from ...core.errors import ModelError, choices
from ...core.limits import check_limit
from ...core.names import with_ours
from ...design.covariates.timing import elapsed_times, interval_lengths, typical_interval
from ...design.covariates.variables import SINCE_MARKING, Variables
from ...design.fixing import apply_rules
from ...design.links import LOGIT
from ...design.notes import changed, of_each
from ...design.parameterisation.coordinates import Coordinates
from ...design.prediction.chosen_effects import kept_groupings
from ...design.prediction.placed_effects import FITTED, ZERO
from ...design.prediction.rows import predicted
from ...design.reals import Design, Real
from ...likelihood.kernel import Kernel
from ..parts.derived import Derived
from ..parts.mixture import Mixture
from .needs import Needs, ages_given, names_read, needs_of, variables_in

_AGES = {"age", "Age", SINCE_MARKING}


@dataclass(frozen=True, eq=False)
class PeriodSurvival(Derived):
    """Survival over the period. Each row is a product of powers of daily survivals.

    Attributes:
        daily: gives the distinct daily survivals that are estimated, from rows of the coefficients.
        powers: ``(row, daily survival)``: for how long each of those holds within the row's period.
        fixed_part: for each row, the product over the days whose survival is fixed.
        unit: for each row, a unit that belongs to its groups.
    """

    daily: Callable[[Floats], Floats]
    powers: sparse.csr_array
    fixed_part: Floats
    unit: Ints

    def evaluate(
        self, kernel: Kernel, points: Floats, mixture: Mixture | None, rng: np.random.Generator | None
    ) -> Floats:
        """Survival as ``(draw, row)``, for each row of free coordinates in ``points``.

        Other derived rows need ``kernel``, ``mixture`` and ``rng``. These need only ``daily``.
        """

        def of_block(block: Floats) -> Floats:
            return self.fixed_part * np.exp(np.log(self.daily(block).clip(1e-300, 1)) @ self.powers.T)

        return in_blocks(of_block, points, max(self.powers.shape))


class _Days(NamedTuple):
    """The days of each ``row``'s period: their ``time`` in the study, the nest's ``age``, and their ``length``."""

    row: Ints
    time: Ints
    age: Floats
    length: Floats


def period_survival(
    design: Design,
    coordinates: Coordinates,
    period: float,
    designs: Sequence[Design],
    new: pd.DataFrame | None = None,
    effects: str = FITTED,
) -> PeriodSurvival:
    """Survival over ``period`` days, for each group and each day of starting that any of the ``designs`` tells apart.

    The values are those of ``design``. Each row of ``new`` chooses among those groups and days, and gives the
    covariates that are otherwise at their means. ``effects`` says whether random effects are as fitted, or 0.
    """
    variables = variables_in(design)
    new = pd.DataFrame(index=[0]) if new is None else new
    idle = _idle_variables(designs, new, effects)
    needs = needs_of(designs, variables, idle)
    groups = {name: replace(Column.of_series(variables.covariates[name]), factor=True) for name in needs.groups}
    unit, start = _rows(variables, groups, needs, period, designs)
    places = {name: column[unit] for name, column in groups.items()}
    if needs.follows_time:
        places["time"] = Column.of_labels(variables.stats.times, start)
    # The result has a row for each pair of a row of ``new`` and a group and start that agree with it.
    used = {name for each in designs for name in names_read(each)}
    row_of_new, row = _matching_rows(new, places, needs.numbers, used, len(unit))
    unit, start = unit[row], start[row]
    numbers = {name: _numbers(new, name, mean)[row_of_new] for name, mean in needs.numbers.items()}

    # Each day of each row's period gets its variables. The days that agree in all of them share a daily survival.
    days = _days(variables, start, period, needs.follows_time)
    of_nests = {name: Column.of_series(variables.covariates[name])[unit[days.row]] for name in needs.groups}
    of_nests |= {name: Column.of_values(values[days.row]) for name, values in numbers.items()}
    names = [name for name in names_read(design) if name not in idle]
    columns = {name: _column(design, name, of_nests, unit[days.row], start[days.row], days) for name in names}
    daily_of_day, day_of_daily = pool_rows([column.codes for column in columns.values()], len(days.row))
    columns = {name: column[day_of_daily] for name, column in columns.items()}
    powers = sparse.csr_array((days.length, (days.row, daily_of_day)), (len(unit), len(day_of_daily)))

    # The daily survivals that the user fixed are known, and the others are NaN here.
    [phi] = design.parameters
    fixed = apply_rules(phi, design.rules, columns, len(day_of_daily), None, strict=False)[0][:, 0]
    free, known = np.flatnonzero(np.isnan(fixed)), np.flatnonzero(~np.isnan(fixed))
    shown = {name: column[unit] for name, column in groups.items()}
    shown |= {name: Column.of_values(values) for name, values in numbers.items()}
    if needs.follows_time:
        shown = with_ours(shown, {"time": Column.of_labels(variables.stats.times, start)})
    is_fixed = powers[:, free].sum(axis=1) == 0
    real = Real.computed("survival", shown, len(unit), scale=LOGIT, fixed=is_fixed, period=period)
    with np.errstate(divide="ignore"):
        fixed_part = np.exp(powers[:, known] @ np.log(fixed[known]))
    if not len(free):
        return PeriodSurvival([real], real.positions, lambda points: points[:, :0], powers[:, free], fixed_part, unit)

    assert phi.formula is not None
    by_day = {name: columns[name][free].values for name in phi.formula.variables if name not in idle}
    # A random effect whose levels ``new`` names keeps their own effects, whatever ``effects`` says.
    kept = kept_groupings([term.by for term in phi.formula.random], set(new.columns))
    # ``rows`` describes the daily survivals, and the function ``daily`` computes them from draws of coefficients.
    rows, daily = predicted(
        design,
        coordinates,
        "phi",
        pd.DataFrame(by_day, range(len(free))),
        draws_new_levels=True,
        effects=effects,
        kept=kept,
    )
    is_beyond = powers[:, free] @ of_each(rows.notes, lambda note: note.is_extrapolated, bool) > 0
    notes = changed(real.notes, is_beyond, is_extrapolated=True)
    lacks_data = powers[:, free] @ of_each(rows.notes, lambda note: note.has_effect_without_data, bool) > 0
    notes = changed(notes, lacks_data, has_effect_without_data=True)
    # Every day's value has its random effects taken in the same way.
    notes = changed(notes, ~is_fixed, over_effects=rows.notes[0].over_effects)
    if design.by_animal:
        notes = changed(notes, ~is_fixed, is_of_median_animal=True)
    return PeriodSurvival([replace(real, notes=notes)], real.positions, daily, powers[:, free], fixed_part, unit)


def _idle_variables(designs: Sequence[Design], new: pd.DataFrame, effects: str) -> set[str]:
    """The variables that the rows can do without, because they only name the levels of random effects that are 0.

    A variable is still needed if ``new`` gives it, or if an entry of ``fixed`` reads it.
    """
    if effects == FITTED:
        return set()
    if effects != ZERO:
        raise ModelError(
            f"predict: survival takes no effects={effects!r}, since one effect holds for many of its days. Give "
            "effects='zero' for the median level, or take the mean of the levels' own rows with derive()."
        )
    idle, needed = set[str](), set(new.columns)
    for design in designs:
        needed.update(name for rule in design.rules for name in rule.where)
        if (formula := design.parameters[0].formula) is not None:
            idle |= formula.grouping_only
            needed |= set(formula.variables) - formula.grouping_only
    return idle - needed


def _matching_rows(
    new: pd.DataFrame, places: dict[str, Column], numbers: Collection[str], used: Collection[str], size: int
) -> tuple[Ints, Ints]:
    """Match the rows of ``new`` with the ``size`` rows that ``places`` describes. Returns the two indices of each
    match.

    Two rows match if they agree in every column of ``new``, apart from the covariates named in ``numbers``. Any other
    variable that the models have ``used`` changes by the day.
    """
    check_limit("cells in a table", len(new) * size, "predict", ModelError)
    agrees = np.ones((len(new), size), bool)
    for name in new.columns.difference(list(numbers)):
        if name not in places:
            valid = choices(name, [*places, *numbers])
            if name in used:
                raise ModelError(
                    f"predict: {name} changes from day to day within the period, so survival has no value at one "
                    f"{name}. Predict phi there, or multiply its daily values with derive(). {valid}"
                )
            raise ModelError(f"predict: survival over the period does not vary with {name!r}. {valid}")
        which, values = pd.factorize(new[name], use_na_sentinel=False)
        # ``matching`` marks the levels that equal a value, and ``codes`` has the level of each row.
        agrees &= np.array([places[name].matching(value)[places[name].codes] for value in values])[which]
    if len(lacking := np.flatnonzero(~agrees.any(axis=1))):
        raise ModelError(f"predict: survival has no row with {new.iloc[lacking[0]].to_dict()}. See the derived table.")
    given, chosen = np.nonzero(agrees)
    return given, chosen


def _numbers(new: pd.DataFrame, name: str, mean: float) -> Floats:
    """A covariate in each row of ``new``, which is at its ``mean`` unless it is given."""
    if name not in new:
        return np.full(len(new), mean)
    numbers: Floats = pd.to_numeric(new[name], errors="coerce").to_numpy(float, na_value=np.nan)
    if not np.isfinite(numbers).all():
        raise ModelError(
            f"predict: {name} must be a number, not {new[name].iloc[int(np.isfinite(numbers).argmin())]!r}."
        )
    return numbers


def among_the_values(survival: PeriodSurvival, design: Design, period: float) -> list[Derived]:
    """The rows of ``survival`` as phi ** period in the expression graph, where they can be profiled.

    The list is empty unless phi depends on groups alone, and so is the same on every day.
    """
    variables = variables_in(design)
    if not variables.used <= set(needs_of([design], variables).groups):
        return []
    # A stratum is then a group, which lacks a phi only on the days before its first nest and after its last.
    phi = design.positions["phi"][design.strata.first_of_unit[survival.unit]].max(axis=1)
    positions = design.graph.power(phi, design.graph.constant(np.full(1, float(period))))
    return [Derived([replace(survival.reals[0], positions=positions)], positions)]


def _rows(
    variables: Variables, groups: dict[str, Column], needs: Needs, period: float, designs: Sequence[Design]
) -> tuple[Ints, Ints]:
    """For each row, a unit of its groups and the day on which its period starts. That period ends within the study."""
    stats = variables.stats
    assert stats.cohort is not None
    group, unit = pool_rows([column.codes for column in groups.values()], len(stats.counts))
    if not needs.follows_time:
        return unit, np.zeros(len(unit), np.int64)
    first, last = (
        np.full(len(unit), stats.cohort.min()),
        np.full(len(unit), stats.followed_until(at_occasion=True).max()),
    )
    if needs.by_day:
        first[:], last[:] = len(stats.times) - 1, 0
        np.minimum.at(first, group[stats.releases.unit], stats.releases.time)
        # ``until`` is the last day on which each unit could have been visited.
        np.maximum.at(last, group, np.min([np.asarray(each.parameters[0].until) for each in designs], axis=0))
    elapsed = elapsed_times(stats)
    fits = (np.arange(len(elapsed)) >= first[:, None]) & (elapsed + period * (1 - 1e-9) <= elapsed[last, None])
    if not fits.any():
        raise ModelError("phi changes with time, and the study is shorter than the period. Give a shorter one.")
    which, start = np.nonzero(fits)
    return unit[which], start


def _days(variables: Variables, start: Ints, period: float, follows_time: bool) -> _Days:
    """The days of the period from each ``start``. Where phi does not follow time, they are typical ones."""
    stats = variables.stats
    if follows_time:
        lengths = interval_lengths(stats)
        ages = elapsed_times(stats)[:-1] - elapsed_times(stats)[start, None]
    else:
        length = typical_interval(stats)
        check_limit("occasions", period / length, "period", ModelError)
        lengths = np.full(int(np.ceil(period / length)), length)
        ages = np.tile(length * np.arange(len(lengths)), (len(start), 1))
    row, time = np.nonzero((ages >= 0) & (ages < period * (1 - 1e-9)))
    age = ages[row, time]
    return _Days(row, time, age.round(9), np.minimum(lengths[time], period - age))


def _column(design: Design, name: str, of_nests: dict[str, Column], unit: Ints, start: Ints, days: _Days) -> Column:
    """A variable on each day, for a nest that has the covariates ``of_nests`` and is found when it starts."""
    variables, [phi] = variables_in(design), design.parameters
    if name in of_nests:
        return of_nests[name]
    if name in variables.by_time:
        # A time covariate may differ by groups or by other variables, which are its keys.
        keys = {key: _column(design, key, of_nests, unit, start, days) for key in variables.keys(name, phi)}
        column = variables.by_time[name].column(phi, days.time, keys)
        if (column.codes == ABSENT).any():
            lacking = variables.stats.times[days.time[column.codes == ABSENT].min()]
            raise ModelError(f"{name} has no value at time {lacking}. Give it one for every day.")
        # A time covariate with gaps has stand-in numbers on the days when it was not measured.
        if name in variables.stand_ins and variables.stand_ins[name].are_among(column).any():
            raise ModelError(f"{name} was not measured on every day. Use derive() to multiply the daily values of phi.")
        return column
    if name in _AGES or name in ages_given(design):
        return Column.of_values(days.age, factor=name == "age")
    # What is left is the day itself, or the day of finding.
    clock = "time" if name.islower() else "Time"
    time = start if name in ("cohort", "Cohort") else days.time
    return variables.column(clock, phi, design.strata, design.strata.first_of_unit[unit], time)
