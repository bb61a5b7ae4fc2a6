"""The levels of ``ar1()``, ``rw()`` and ``s()`` at the rows of a design matrix.

A term's ``process`` runs ``along`` one variable, and has a *series* of effects for each combination of the variables
that it is ``by``. A ``Scope`` has the variables' ``columns`` over the rows, and the transforms that were ``learnt``.
"""

from collections.abc import Mapping, Sequence
from statistics import median_low

import numpy as np

from ...core.arrays import Ints, pool_rows
from ...core.columns import Column
from ...core.errors import ModelError
from ...core.limits import check_limit
from ...data.language.expressions import Scope, evaluate
from ...data.language.penalised import PenalisedSpline
from .groupings import Axis, RandomWalk, Series, Smooth, within_series
from .random_terms import WALK, Process, RandomTerm
from .terms import Term

# A number with more values than this is a measurement, and its values are no groups.
_MOST_CODES = 20


def series_of(term: RandomTerm, scope: Scope, known: Mapping[str, Axis]) -> Series:
    """The levels of a time series. A variable that has no ``known`` axis takes its own values as its places."""
    assert term.process is not None
    process, [name] = term.process, term.by
    column = scope.columns[name]
    present, point = np.unique(column.codes, return_inverse=True)
    if len(present) < 2:
        raise ModelError(f"{process.label} needs two or more values of {name} to estimate, but has one. Leave it out.")
    check_limit("occasions", len(present), process.label, ModelError)
    axis = known.get(name) or _own_axis(process, column.levels[present])
    places = np.array([axis.place_of(label) for label in column.levels[present].tolist()])
    order = np.argsort(places)
    parts, codes = series_in(process, scope)
    series = list(parts)
    # There is a level for each value within each series in turn, with a name such as "F:2001".
    levels = within_series(series, [column.text(code) for code in present[order]])
    codes = codes * len(present) + np.argsort(order)[point]
    kind = RandomWalk if process.kind == WALK else Series
    ones, labels = np.ones((scope.n_rows, 1)), column.levels[present[order]].tolist()
    return kind(term, levels, codes, ones, [Term()], parts, series, axis, places[order], labels)


def _own_axis(process: Process, values: np.ndarray) -> Axis:
    """The axis of a variable whose step is the median gap between its values."""
    if values.dtype == object:
        raise ModelError(
            f"{process.label} needs levels that lie along a line, as those of time or age do. For groups, write "
            f"(1 | {process.along.text})."
        )
    values = np.sort(values)
    step = float(median_low(np.diff(values)))
    return Axis(process.along.text, values.tolist(), values / step)


def smooth_of(term: RandomTerm, scope: Scope, fitted: Smooth | None = None) -> Smooth:
    """The B-splines of a smooth at the rows of ``scope``. It has the ``fitted`` curves, or else those of these rows."""
    assert term.process is not None
    process = term.process
    spline = scope.learnt[process.call.text]
    assert isinstance(spline, PenalisedSpline)
    parts, codes = series_in(process, scope)
    if fitted is not None:
        parts, codes = fitted.parts, np.array([fitted.series.index(name) for name in parts])[codes]
    series = list(parts)
    # Four B-splines are above 0 at each row. These are the number of the first, and the heights of all four.
    first, weights = spline.local(evaluate(process.along.tree, scope).values)
    levels = within_series(series, [str(number + 1) for number in range(spline.size)])
    return Smooth(term, levels, codes * spline.size + first, weights, [Term()], parts, series, spline.wiggles)


def check_not_along_text(term: RandomTerm, columns: Mapping[str, Column]) -> None:
    """Refuse a smooth along a factor whose labels are text, before its spline is learnt from them."""
    assert term.process is not None
    column = columns.get(term.process.along.text)
    if column is not None and column.factor and column.levels.dtype == object:
        raise _along_a_factor(term.process)


def _along_a_factor(process: Process) -> ModelError:
    text = process.along.text
    hint = f"s({text.capitalize()})" if text in ("time", "age", "cohort", "session", "occasion") else "a number"
    return ModelError(f"{process.label} needs a number, but {text} is a factor. Use {hint}.")


def check_smooth(term: RandomTerm, scope: Scope) -> None:
    """Refuse a smooth along a factor, or by a number, either of which would not have the line that it is given."""
    assert term.process is not None
    process = term.process
    if evaluate(process.along.tree, scope).factor:
        raise _along_a_factor(process)
    if numbers := [name for name in process.by if not scope.columns[name].factor]:
        raise ModelError(
            f"{process.label} is by {numbers[0]}, which is a number, and not a group. If it codes groups, read it as "
            "one of the data's groups."
        )


def series_in(process: Process, scope: Scope) -> tuple[Mapping[str, Sequence[str]], Ints]:
    """A process's series as ``named_levels``, and the series of each row. A single one has an empty name."""
    columns = [scope.columns[name] for name in process.by]
    for name, column in zip(process.by, columns, strict=True):
        is_whole = column.factor or (column.levels == np.round(column.levels)).all()
        if not is_whole and len(column.levels) > _MOST_CODES:
            raise ModelError(f"{process.label} is by {name}, which is a measurement. Give a group, as in by=sex.")
    # This numbers each row's combination of levels, and gives the first row that has each.
    codes, examples = pool_rows([column.codes for column in columns], scope.n_rows)
    return named_levels(process.by, scope.columns, examples), codes


def named_levels(names: Sequence[str], columns: Mapping[str, Column], rows: Ints) -> dict[str, list[str]]:
    """The combination of levels in each of ``rows``, by its name."""
    levels = [[columns[name].text(columns[name].codes[row]) for name in names] for row in rows]
    named = {":".join(own): own for own in levels}
    if len(named) < len(levels):
        raise ModelError(f"two levels of {':'.join(names)} have the same name. Round or rename its values.")
    return named
