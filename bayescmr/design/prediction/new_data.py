"""The design variables of the rows to predict: those that the user gives, and fitted values of the others.

``pool_rows`` numbers the distinct rows of some columns. It returns each row's number, and the first row with each.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...core.arrays import Array, Bools, Ints, pool_rows
from ...core.columns import ABSENT, Column
from ...core.errors import ModelError, choices, warn
from ...core.labels import as_label, label_text
from ..covariates.effort import EFFORT
from ..covariates.variables import Variables
from ..formula.random_terms import CLOCKS
from ..notes import Note, of_each
from ..parameters import Parameter
from .forecasts import noted_trend
from .pooled_sets import Pooling


def new_columns(
    variables: Variables,
    parameter: Parameter,
    pooling: Pooling,
    new: pd.DataFrame,
    classes: Collection[str],
    idle: Collection[str],
    keeps_own_covariates: bool,
) -> tuple[dict[str, Column], Array, Ints]:
    """The design variables of the sets to predict, without the ``idle`` ones.

    Each row of ``new`` is crossed with each fitted combination of the variables that it leaves out. But a level of
    a random effect settles its trend and the groupings that it is nested in; and if it ``keeps_own_covariates``, those
    too. ``pooling`` has the fitted rows, and ``classes`` names the numbers that those show as the classes of a ``cut``.

    Also returns each set's note on the levels that it stands for, and the row of ``new`` that it comes from.
    """
    formula, real = parameter.formula, pooling.real
    assert formula is not None
    across = parameter.across[0] if parameter.across else None
    needed = [name for name in formula.variables if name not in idle]
    # A time covariate by group or state takes its own value at each place, unless it is given.
    places = variables.places([name for name in needed if name not in new], parameter)
    # One with gaps does too, since only the time tells which gap a row is in.
    unmeasured = [name for name in needed if name in variables.stand_ins and name not in new]
    clock = variables.clock_of(parameter)
    if unmeasured:
        places.add(clock)
    # Probabilities that sum to 1 have a set for each state, even if the formula does not read the state.
    wanted = [
        name for name in real.columns if name != across and (name in {*needed, *places} or (across and name == "state"))
    ]
    for name in new.columns:
        if name not in wanted:
            valid = [*wanted, across] if across else wanted
            raise ModelError(f"cannot predict at values of {name!r}, which does not enter it. {choices(name, valid)}")
    # Unless they are given, an animal's measurements take their mean, and the others each of their fitted values.
    measured = [name for name in wanted if variables.is_individual(name) and not real.columns[name].factor]
    measured = [name for name in measured if name not in places]
    others = [name for name in wanted if name in places or (name not in new and name not in measured)]
    # A row that something outside the formula fixes, such as a dot, may have levels that the formula never saw.
    set_apart = [real.columns[name].codes != ABSENT for name in real.columns if name not in (*wanted, across)]
    set_apart += [real.columns[name].codes == ABSENT for name in others]
    is_unsampled = of_each(real.notes, lambda note: note.is_unsampled, bool)
    sampled = np.flatnonzero(~is_unsampled & ~(real.fixed & np.any(set_apart, axis=0)))
    # These are the fitted combinations of the other variables, as columns, and a note on the levels that each pools.
    examples, pooled = pooling.combinations(others, sampled)
    given = np.arange(len(new)).repeat(len(pooled))
    example = np.tile(np.arange(len(pooled)), len(new))
    columns = {}
    for name in wanted:
        if name in new:
            # Only the grouping of a random effect can take a level that was not fitted. A time that only looks up a
            # covariate is let through too, to be refused below with the remedy.
            open_ended = name in formula.groupings or (name == clock and name not in needed)
            # A variable that is cut may be given as numbers, or by the labels of its classes.
            by_value = name in classes and not any(isinstance(value, str) for value in new[name])
            fitted = replace(real.columns[name], factor=False) if by_value else real.columns[name]
            columns[name] = given_column(name, new[name], fitted, open_ended)[given]
        elif name in measured:
            columns[name] = Column.of_values(np.full(len(given), variables.mean(name)))
        else:
            columns[name] = examples[name][example]
    # A place that the user gives selects among the examples, so that its time covariates keep their own values.
    keep = np.ones(len(given), bool)
    for name in places & set(new):
        keep &= columns[name].values == examples[name][example].values
    # The level of a random effect selects too: a year has its own Time, and a nested site its own region.
    seen, notes = {name: real.columns[name][sampled] for name in wanted}, np.tile(pooled, len(new))
    for grouping in sorted(name for name in formula.groupings if name in new and seen[name].factor):
        trend = grouping.capitalize()
        has_trend = grouping in CLOCKS and trend in others and not variables.is_given(trend)
        # A pooled row has several values of a variable, though it shows one.
        for name in sorted(implied_by(grouping, seen) & (set(others) - pooling.alike.keys())):
            is_own = _go_together(columns[grouping], columns[name], seen[grouping], seen[name])
            if keeps_own_covariates or name in formula.groupings or (has_trend and name == trend):
                keep &= is_own
            else:
                remark = f"not the {name} of this {grouping}"
                notes[~is_own] = of_each(notes[~is_own], partial(Note.with_remark, remark=remark))
        if has_trend:
            columns[trend], goes_on = _continued(variables, columns[grouping], columns[trend], seen[grouping])
            if goes_on.any():
                axis = variables.clocks[grouping]
                # The notes say how many steps beyond the fitted times the trend was carried.
                notes[goes_on] = noted_trend(notes[goes_on], columns[grouping][goes_on], axis, seen[grouping])
    asked = new[[name for name in wanted if name in new and name in {*places, *formula.groupings}]]
    check_answered(parameter.name, asked, given[keep], _remedy(variables, parameter, new, places, unmeasured))
    # The examples that differed only in a trend are now alike.
    distinct = pool_rows([given[keep], *(column.codes[keep] for column in columns.values())], keep.sum())[1]
    keep &= np.isin(np.arange(len(keep)), np.flatnonzero(keep)[distinct])
    columns = {name: column[keep] for name, column in columns.items()}
    columns |= {name: _with_stand_ins(variables, parameter, name, columns) for name in unmeasured}
    return columns, notes[keep], given[keep]


def check_answered(name: str, asked: pd.DataFrame, answered: Ints, remedy: str) -> None:
    """Refuse a value that was ``asked`` for and gives no row of the parameter ``name``.

    ``answered`` has the positions of the rows of ``asked`` that give any. A grid may cross values that each have rows,
    but not together, as a late site and an early year do. Such a combination is left out with a warning.
    """
    is_lost = ~np.isin(np.arange(len(asked)), answered)
    if not is_lost.any():
        return

    def first_in_words(rows: Bools) -> str:
        return " and ".join(f"{key} {label_text(asked[key][rows].iloc[0])}" for key in asked) or "those values"

    has_lost_value = np.full(len(asked), is_lost.all())
    for key in asked:
        has_lost_value |= ~asked[key].isin(asked[key][~is_lost]).to_numpy()
    if has_lost_value.any():
        raise ModelError(f"{name} has no row at {first_in_words(has_lost_value)}. {remedy}")
    n_others = len(asked[is_lost].drop_duplicates()) - 1
    left_out = f"so that and {n_others:,} more of the combinations are" if n_others else "so that combination is"
    warn(f"predict: {name} has no row at {first_in_words(is_lost)}, {left_out} left out. {remedy}")


def looked_up(variables: Variables, parameter: Parameter, new: pd.DataFrame) -> list[str]:
    """The time covariates of a formula that differ by group or state, and that ``new`` leaves to their own values."""
    names = parameter.formula.variables if parameter.formula else ()
    return [name for name in names if name not in new and variables.keys(name, parameter)]


def _remedy(
    variables: Variables, parameter: Parameter, new: pd.DataFrame, places: Collection[str], unmeasured: Sequence[str]
) -> str:
    """What to do about values of the ``places`` at which there is no fitted row to take the time covariates from."""
    assert parameter.formula is not None
    covariates = " and ".join(dict.fromkeys([*looked_up(variables, parameter, new), *unmeasured]))
    if not covariates:
        return "See its table."
    # Once the covariates are given, a variable that only served to look them up no longer enters the prediction.
    spare = [name for name in new if name in places and name not in (*parameter.formula.variables, *parameter.kept)]
    how = f"in place of {' and '.join(spare)}" if spare else "too"
    return f"See its table, or give {covariates} {how}."


def _with_stand_ins(variables: Variables, parameter: Parameter, name: str, columns: Mapping[str, Column]) -> Column:
    """A time covariate at the times and groups in ``columns``, where each gap has the value that stands in for it."""
    # Any element at a row's time will do, so the first is taken.
    element = np.argmax(parameter.time == columns[variables.clock_of(parameter)].codes[:, None], axis=1)
    keys = {key: columns[key] for key in variables.keys(name, parameter)}
    return variables.by_time[name].column(parameter, element, keys)


def implied_by(grouping: str, columns: Mapping[str, Column]) -> set[str]:
    """The other ``columns`` that have one value at each level of the ``grouping``."""
    levels = columns[grouping].codes
    n_levels = len(np.unique(levels))
    n_pairs = {name: len(pool_rows([levels, column.codes], len(levels))[1]) for name, column in columns.items()}
    return {name for name, count in n_pairs.items() if count == n_levels and name != grouping}


def _go_together(levels: Column, values: Column, seen_levels: Column, seen_values: Column) -> Bools:
    """Whether each of the ``values`` is the one that was seen with its level. A new level goes with any."""
    is_seen, own = np.zeros(len(levels.levels) + 1, bool), np.zeros(len(levels.levels) + 1, np.int64)
    is_seen[seen_levels.codes], own[seen_levels.codes] = True, seen_values.codes
    return ~is_seen[levels.codes] | (own[levels.codes] == values.codes)


def _continued(variables: Variables, times: Column, trend: Column, seen_times: Column) -> tuple[Column, Bools]:
    """A ``trend`` such as Time, with its own value at each of the ``times`` that were not seen; and which those are.

    A mere name, such as "next", is of no time in particular. The trend then keeps each of its fitted values.
    """
    values, goes_on = trend.values.copy(), np.zeros(len(times.codes), bool)
    for code in np.setdiff1d(times.codes, seen_times.codes):
        label = as_label(times.levels[code])
        try:
            values[times.codes == code] = variables.trend_at(label)
            goes_on |= times.codes == code
        except ModelError as error:
            if any(map(str.isdigit, str(label))):
                raise ModelError(f"{error} You can also give the value of the trend itself.") from None
    return Column.of_values(values), goes_on


def given_column(name: str, values: pd.Series, fitted: Column, open_ended: bool) -> Column:
    """A user's values of a variable. Only one that is ``open_ended`` may have levels that were not ``fitted``."""
    if not fitted.factor:
        numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
        if not np.isfinite(numbers).all():
            raise ModelError(f"{name} must be a number, not {values.iloc[int(np.isfinite(numbers).argmin())]!r}.")
        return Column.of_values(numbers)
    levels = list(fitted.levels)
    codes = []
    which, distinct = pd.factorize(values)
    for value in distinct:
        matches = fitted.matching(value)
        codes.append(int(matches.argmax()) if matches.any() else len(levels))
        if not matches.any():
            if not open_ended:
                raise ModelError(f"{name} has no level {value!r}. {choices(value, map(label_text, fitted.levels))}")
            levels.append(value)
    if (which == ABSENT).any():
        raise ModelError(f"a value of {name} is missing. Fill it in, or leave the column out.")
    return Column.of_labels(levels, np.array(codes)[which])


def chosen_cells(parameter: Parameter, new: pd.DataFrame, given: Ints) -> Ints:
    """The places in the flattened ``(set, cell)`` that were asked for. Set k comes from row ``given[k]`` of ``new``."""
    if parameter.across is None:
        return np.arange(len(given))
    name, cells = parameter.across
    if name not in new:
        return np.arange(len(given) * len(cells.codes))
    wanted = given_column(name, new[name], cells, open_ended=False)
    return np.flatnonzero(wanted.codes[given, None] == cells.codes)


def check_effort(variables: Variables, parameter: Parameter, new: pd.DataFrame) -> None:
    """Refuse an effort at which nobody looked, since the formula of a chance of capture does not hold there."""
    is_chance_of_capture = parameter.sampling is not None
    if not is_chance_of_capture or not variables.effort or EFFORT not in new:
        return
    if (pd.to_numeric(new[EFFORT], errors="coerce") <= 0).any():
        raise ModelError("without effort it is 0, whatever the formula would give. Predict at efforts above 0.")
