"""Covariates that change over time. A job has a column of the data for each time, such as mass1, mass2 and so on.

A *real* is one of the job's numbered real parameters, and an ``Indexed`` has the real in each cell of one parameter.
``reals.covariates`` has, by the name of a covariate, whether each real depends on it.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from string import digits
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools
from ...core.names import free_name
from ...formats.mark.jobs.cells import Cell, CellFunction, covariates_in
from ...formats.mark.jobs.model import JobModel
from .cell_tables import Indexed
from .numbered import NumberedReals


class CovariateSeries(NamedTuple):
    """The column of the data at each time, whether each real takes those as this series, and its first parameter."""

    by_time: dict[int, str]
    is_taken_by: Bools
    parameter: str

    def agrees_with(self, other: "CovariateSeries") -> bool:
        """Whether the two together have one column for a time, and one time for a column."""
        pairs = {*self.by_time.items(), *other.by_time.items()}
        return len({time for time, _ in pairs}) == len({name for _, name in pairs}) == len(pairs)


def series_in(
    reals: NumberedReals, parameters: Sequence[Indexed], taken: Collection[str]
) -> dict[str, CovariateSeries]:
    """The series among the covariates, each under a name that is not ``taken``.

    A parameter's covariates are a series if their names differ only in a number at the end, each enters at one time
    alone, and no two enter at the same time. To take them as one then changes no value. They must also share a column
    of the design matrix, or be numbered along the times: two covariates with slopes of their own, as PC1 and PC2 may
    be, need not be on one scale. Parameters that take the columns at different times have a series each.
    """
    # The first and the last time at which each real is used. Those of one multinomial logit are used together.
    earliest, latest = np.full(len(reals.link), np.iinfo(np.int64).max), np.full(len(reals.link), -1)
    has_real = []
    for each in parameters:
        is_real = each.index >= 0
        time = np.broadcast_to(each.parameter.time[:, None], each.index.shape)[is_real]
        sets = reals.linked_set[each.index[is_real]]
        np.minimum.at(earliest, sets, time)
        np.maximum.at(latest, sets, time)
        has_real.append(np.bincount(sets, minlength=len(latest))[reals.linked_set] > 0)
    earliest, latest = earliest[reals.linked_set], latest[reals.linked_set]
    stems: dict[str, list[str]] = {}
    for name in reals.covariates:
        if (stem := name.rstrip(digits)) not in (name, ""):
            stems.setdefault(stem, []).append(name)
    found: dict[str, CovariateSeries] = {}
    for stem, names in stems.items():
        candidates = []
        for each, is_own in zip(parameters, has_real, strict=True):
            users = {name: uses for name in names if (uses := reals.covariates[name] & is_own).any()}
            spans = {name: (int(earliest[uses].min()), int(latest[uses].max())) for name, uses in users.items()}
            by_time = {first: name for name, (first, last) in spans.items() if first == last}
            if len(by_time) == len(spans) > 0:
                candidates.append(CovariateSeries(by_time, is_own, each.parameter.name))
        is_first = True
        for series in _joined(candidates):
            by_time = series.by_time
            if len(by_time) == 1:
                continue
            if _share_a_column(by_time.values(), reals) or _follow_the_times(by_time, stem, parameters):
                name = (stem.rstrip("._") or stem) + ("" if is_first else f"_for_{series.parameter}")
                found[free_name(name, [*taken, *found])] = series
                is_first = False
    return found


def _joined(candidates: Sequence[CovariateSeries]) -> list[CovariateSeries]:
    """The series, with those that agree taken as one."""
    joined: list[CovariateSeries] = []
    for each in candidates:
        for number, earlier in enumerate(joined):
            if earlier.agrees_with(each):
                is_taken_by = earlier.is_taken_by | each.is_taken_by
                joined[number] = CovariateSeries(earlier.by_time | each.by_time, is_taken_by, earlier.parameter)
                break
        else:
            joined.append(each)
    return joined


def _follow_the_times(by_time: Mapping[int, str], stem: str, parameters: Sequence[Indexed]) -> bool:
    """Whether the numbers after the ``stem`` rise with time, over three times or over all that a parameter has."""
    times = sorted(by_time)
    numbers = [int(by_time[time].removeprefix(stem)) for time in times]
    has_every_time = any(set(each.parameter.time.tolist()) == set(times) for each in parameters)
    return numbers == sorted(numbers) and (len(times) > 2 or has_every_time)


def _share_a_column(names: Collection[str], reals: NumberedReals) -> bool:
    """Whether each of these covariates is in a column of the design matrix with another of them."""
    in_column: dict[int, set[str]] = {}
    # Each pair is a column of the design matrix, and the index in ``reals.factors`` of a cell that stands in it.
    for column, factor in zip(reals.column.tolist(), reals.factor.tolist(), strict=True):
        in_column.setdefault(column, set()).update(x for x in covariates_in(reals.factors[factor]) if x in names)
    return {name for own in in_column.values() if len(own) > 1 for name in own} == set(names)


def with_series(model: JobModel, series: Mapping[str, CovariateSeries]) -> JobModel:
    """The model with the name of each series in place of those of its columns, in the reals that take it."""
    names: dict[str, list[str]] = {}
    for name, each in series.items():
        for source in each.by_time.values():
            names.setdefault(source, []).append(name)

    def renamed(cell: Cell, real: int) -> Cell:
        if isinstance(cell, CellFunction):
            return cell._replace(arguments=tuple(renamed(each, real) for each in cell.arguments))
        if isinstance(cell, str):
            return next((name for name in names.get(cell, []) if series[name].is_taken_by[real]), cell)
        return cell

    return replace(model, cells=[(real, column, renamed(cell, real)) for real, column, cell in model.cells])
