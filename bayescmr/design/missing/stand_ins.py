"""Gaps in a time covariate. While the design is made, each holds a number of its own that stands in for its value.

A ``TimeCovariate`` has its values as a list, ``in_order``, or as a table, ``by_label``, or both. Each row of that table
has the index of its ``time``, its groups or states in ``keys``, and one of the ``values``.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from ...core.arguments import is_number
from ...core.arrays import Bools, Floats, Ints
from ...core.columns import Column
from ...core.errors import ModelError
from ...core.labels import Label, as_label
from ...data.statistics import Statistics
from ..covariates.time_covariates import TimeCovariate, time_covariates_of
from ..parameters import ModelOptions, Parameter
from .normal import centre_and_spread

# The stand-ins are near the covariate's mean, and this share of its SD apart.
_APART = 1e-4


@dataclass(frozen=True, eq=False)
class StandIns:
    """The gaps of one time covariate, and its ``known`` values at the ``known_times`` of the study.

    ``places`` has, for the stand-in of each gap, the position of its time and the levels of any groups and states.
    In a list with a value for each interval, that time is the interval's start, and ``taken_at_end`` names the
    parameters that take the value on the occasion at its end.
    """

    known: Floats
    known_times: Ints
    spread: float
    places: dict[float, tuple[int, dict[str, Label]]]
    taken_at_end: tuple[str, ...]

    def are_among(self, column: Column) -> Bools:
        """Whether each row of a column of this covariate is a gap."""
        return np.append(np.isin(column.levels, list(self.places)), False)[column.codes]

    def shifted(self, column: Column, steps: Floats) -> Column:
        """The column with each gap's stand-in moved by so many SDs of the known values."""
        values = np.append(column.levels, np.nan)[column.codes]
        return Column.of_known(values + self.spread * steps * self.are_among(column))


def with_stand_ins(
    stats: Statistics, options: ModelOptions, uses: Mapping[Parameter, Collection[str]]
) -> tuple[dict[str, TimeCovariate], dict[str, StandIns]]:
    """The time covariates with stand-ins in the gaps of those that ``missing`` names, and the record of those.

    ``uses`` has the names that each parameter reads.
    """
    given = dict(options.time_covariates)
    known, unused = {}, {}
    for name in (name for name in given if name in options.missing):
        given[name], known[name], unused[name] = _filled(name, given[name], options.missing[name])
    covariates = time_covariates_of(given, stats, by_position=options.version_1)
    gaps = {}
    for name in known:
        covariates[name] = _at_every_time(covariates[name], unused[name])
        gaps[name] = _record(covariates[name], known[name], [each for each in uses if name in uses[each]])
    return covariates, gaps


def _filled(name: str, given: Any, codes: Sequence[Label]) -> tuple[Any, Floats, Iterator[float]]:
    """The covariate as it was given but for stand-ins in its blanks; its known values; and further stand-ins."""
    if isinstance(given, pd.DataFrame):
        cells = given.iloc[:, -1].tolist()
    elif isinstance(given, Mapping):
        cells = list(given.values())
    else:
        cells = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    is_gap = [pd.api.types.is_scalar(cell) and (pd.isna(cell) or as_label(cell) in codes) for cell in cells]
    numbers = [cell for cell, own in zip(cells, is_gap, strict=True) if not own]
    if odd := [cell for cell in numbers if not is_number(cell)]:
        raise ModelError(
            f"missing: the time covariate {name!r} has the value {odd[0]!r}, but only the gaps of a number can be "
            "modelled. Leave a gap blank; or for a time without a label, fix the parameter or make a label for it."
        )
    known = np.array(numbers, float)
    centre, spread = centre_and_spread(name, known, np.ones(len(known)))
    stand_ins = (value for k in count(1) if (value := centre + k * _APART * spread) not in known)
    values = [next(stand_ins) if own else float(cell) for cell, own in zip(cells, is_gap, strict=True)]
    filled: Any = values
    if isinstance(given, pd.DataFrame):
        filled = given.assign(**{str(given.columns[-1]): values})
    elif isinstance(given, pd.Series):
        filled = pd.Series(values, given.index)
    elif isinstance(given, Mapping):
        filled = dict(zip(given, values, strict=True))
    return filled, known, stand_ins


def _at_every_time(covariate: TimeCovariate, stand_ins: Iterator[float]) -> TimeCovariate:
    """The covariate with a stand-in at each time that it does not list, if it goes by the labels of times alone."""
    table = covariate.by_label
    if table is None or table.keys or covariate.in_order is not None:
        return covariate
    unlisted = np.setdiff1d(np.arange(len(covariate.times)), table.time)
    values = Column.of_values(np.append(table.values.values, [next(stand_ins) for _ in unlisted]))
    return replace(covariate, by_label=replace(table, time=np.append(table.time, unlisted), values=values))


def _record(covariate: TimeCovariate, known: Floats, users: Sequence[Parameter]) -> StandIns:
    """The record of a covariate whose values are stand-ins unless they are among the ``known``."""
    places: dict[float, tuple[int, dict[str, Label]]] = {}
    values, times = np.empty(0), np.empty(0, np.int64)
    is_only_in_order = bool(users) and not any(map(covariate.uses_labels, users))
    if (table := covariate.by_label) and not is_only_in_order:
        values, times = table.values.values, table.time
        for row, value in enumerate(values.tolist()):
            places[value] = int(table.time[row]), {key: as_label(own[row]) for key, own in table.keys.items()}
    if covariate.in_order is not None:
        values, times = covariate.in_order.values, np.arange(len(covariate.in_order.codes))
        places = {value: (time, {}) for time, value in enumerate(values.tolist())} | places
    is_known = np.isin(values, known)
    own = values[is_known]
    _, spread = centre_and_spread(covariate.name, own, np.ones(len(own)))
    gaps = {value: place for value, place in places.items() if value not in known}
    taken_at_end = tuple(each.name for each in users if covariate.takes_interval_before(each))
    return StandIns(own, times[is_known], spread, gaps, taken_at_end)
