"""Covariates that change over time. A job has a column of the data for each time, such as mass1, mass2 and so on."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from string import digits

import numpy as np

from ...core.names import free_name
from ...formats.mark.jobs.cells import Cell, CellFunction, covariates_in
from ...formats.mark.jobs.model import JobModel
from .cell_tables import Indexed
from .numbered import NumberedReals


def series_in(reals: NumberedReals, parameters: Sequence[Indexed], taken: Collection[str]) -> dict[str, dict[int, str]]:
    """The series among the covariates. Each gets a name that is not ``taken``, and has its covariate at each time.

    Covariates are a series if their names differ only in a number at the end, each enters at one time alone, and no two
    enter at the same time. To take them as one then changes no value. They must also share a column of the design
    matrix, or be numbered along the times: two covariates with slopes of their own, as PC1 and PC2 may be, need not be
    on one scale.
    """
    # The first and the last time at which each real is used.
    earliest, latest = np.full(len(reals.link), np.iinfo(np.int64).max), np.full(len(reals.link), -1)
    for each in parameters:
        is_real = each.index >= 0
        time = np.broadcast_to(each.parameter.time[:, None], each.index.shape)[is_real]
        np.minimum.at(earliest, each.index[is_real], time)
        np.maximum.at(latest, each.index[is_real], time)
    spans: dict[str, list[tuple[int, int, str]]] = {}
    for name, uses in reals.covariates.items():
        stem = name.rstrip(digits)
        if stem not in (name, "") and (latest[uses] >= 0).any():
            spans.setdefault(stem, []).append((int(earliest[uses].min()), int(latest[uses].max()), name))
    found: dict[str, dict[int, str]] = {}
    for stem, own in spans.items():
        by_time = {first: name for first, last, name in own if first == last}
        if len(by_time) != len(own) or len(own) == 1:
            continue
        if _share_a_column(by_time.values(), reals) or _follow_the_times(by_time, stem, parameters):
            found[free_name(stem.rstrip("._") or stem, [*taken, *found])] = by_time
    return found


def _follow_the_times(by_time: Mapping[int, str], stem: str, parameters: Sequence[Indexed]) -> bool:
    """Whether the numbers after the ``stem`` rise with time, over three times or over all that a parameter has."""
    times = sorted(by_time)
    numbers = [int(by_time[time].removeprefix(stem)) for time in times]
    has_every_time = any(set(each.parameter.time.tolist()) == set(times) for each in parameters)
    return numbers == sorted(numbers) and (len(times) > 2 or has_every_time)


def _share_a_column(names: Collection[str], reals: NumberedReals) -> bool:
    """Whether each of these covariates is in a column of the design matrix with another of them."""
    in_column: dict[int, set[str]] = {}
    for column, factor in zip(reals.column.tolist(), reals.factor.tolist(), strict=True):
        in_column.setdefault(column, set()).update(x for x in covariates_in(reals.factors[factor]) if x in names)
    return {name for own in in_column.values() if len(own) > 1 for name in own} == set(names)


def with_series(model: JobModel, series: Mapping[str, Mapping[int, str]]) -> JobModel:
    """The model with the name of each series in place of those of its columns."""
    names = {source: name for name, by_time in series.items() for source in by_time.values()}

    def renamed(cell: Cell) -> Cell:
        if isinstance(cell, CellFunction):
            return cell._replace(arguments=tuple(map(renamed, cell.arguments)))
        return names.get(cell, cell) if isinstance(cell, str) else cell

    return replace(model, cells=[(real, column, renamed(cell)) for real, column, cell in model.cells])
