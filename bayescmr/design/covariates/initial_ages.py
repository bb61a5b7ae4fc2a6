"""The age of each animal when it was marked, and its age after that.

A *unit* is the animals that share a history and all covariates.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from ...core.arguments import is_number
from ...core.arrays import Floats, Ints, pool_rows
from ...core.columns import Column
from ...core.errors import ModelError, choices
from ...core.labels import BLANK, label_text
from ...data.language.covariates import spelt
from ...data.statistics import Statistics

_FORMS = "Give a number, a covariate's name, or an age for each level of a group: {'stage': {'chick': 0, 'adult': 2}}."
# An age counts as a whole number of intervals if it is off by less than this per interval, counting at most five.
_SLACK_PER_INTERVAL = 0.02


def age_source(given: Any) -> Any:
    """The covariate that ``initial_age`` names, if any."""
    if isinstance(given, Mapping):
        return next(iter(given), None)
    return given if isinstance(given, str) else None


@dataclass(frozen=True, eq=False)
class InitialAge:
    """The age of each animal at marking.

    ``values`` is ``(unit,)``. ``source`` is the covariate that they come from, and ``text`` says how.
    ``by_level`` has the age at each level, if that is a group.
    """

    values: Floats
    source: str | None
    text: str
    by_level: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Any, stats: Statistics) -> Self:
        """The ages that ``initial_age`` gives: one number, a covariate's name, or an age for each level of a group."""
        if is_number(given) and given >= 0:
            return cls(np.full(len(stats.counts), float(given)), None, label_text(given))
        lead = f"initial_age={str(given)[:200]}"
        named = age_source(given)
        by_level = given[named] if isinstance(given, Mapping) and len(given) == 1 else None
        if not (isinstance(given, str) or isinstance(by_level, Mapping | pd.Series)):
            cause = "an age cannot be negative. " if is_number(given) else ""
            raise ModelError(f"{lead}: {cause}{_FORMS}")
        # This is the data's own spelling of the name, which may differ in capitals, or None.
        source = spelt(named, stats.covariates)
        if source is None:
            raise ModelError(f"{lead}: the data have no covariate {named!r}. {choices(named, stats.covariates)}")
        column = Column.of_series(stats.covariates[source])
        if by_level is not None:
            age_of_level, stated = _ages_of_levels(lead, source, column, by_level)
            text = f"by {source}: " + ", ".join(f"{level} {label_text(age)}" for level, age in stated.items())
        elif column.levels.dtype == object:
            example = {source: dict.fromkeys(column.levels[:3], 0)}
            raise ModelError(f"{lead}: {source} holds labels, not ages. Give the age of each, as in {example}.")
        else:
            age_of_level = column.levels.tolist()
            text, stated = f"the covariate {source}", {}
        # A missing value has the code -1, and so picks the NaN.
        values = np.array([*age_of_level, np.nan])[column.codes]
        if len(negative := np.flatnonzero(values < 0)):
            raise ModelError(f"{lead}: {stats.animal(negative)} has an age below 0. Correct it.")
        return cls(values, source, text, stated)

    def plus(self, elapsed: Column, unit: Ints, shortest: float) -> Column:
        """The age of each of these units at the time ``elapsed`` after its marking. Both are ``(row,)``.

        Ages that only rounding tells apart are one level. That is judged against the ``shortest`` interval.
        """
        # The ages are worked out once for each distinct pair of an age at marking and a time since.
        pair_of_row, row_of_pair = pool_rows([self.values[unit], elapsed.codes], len(unit))
        # These are (2, pair): the age at marking, and the time since.
        parts = np.array([self.values[unit[row_of_pair]], elapsed.values[row_of_pair]])
        in_intervals = parts / shortest
        whole = np.round(in_intervals)
        # As for the time since marking, years of 365 and 366 days give one class.
        is_nearly_whole = np.abs(in_intervals - whole) < _SLACK_PER_INTERVAL * whole.clip(1e-6, 5)
        if elapsed.factor and is_nearly_whole.all():
            in_intervals = whole
        age_in_intervals = in_intervals.sum(axis=0)
        ages = parts.sum(axis=0)
        order = np.lexsort((ages, age_in_intervals))
        starts_a_level = np.diff(age_in_intervals[order], prepend=-np.inf) > 1e-6
        codes = np.empty(len(order), np.int64)
        codes[order] = np.cumsum(starts_a_level) - 1
        levels = ages[order[starts_a_level]]
        rounded = levels.round(6)
        levels = np.where(np.isclose(rounded, levels, rtol=1e-13, atol=0), rounded, levels)
        return Column(codes[pair_of_row], levels, elapsed.factor)


def _ages_of_levels(lead: str, source: str, column: Column, by_level: Any) -> tuple[list[float], dict[str, float]]:
    """The age at each level of the group ``source``, or NaN where no animal has it; and those ages by level."""
    ages = {label_text(level): age for level, age in by_level.items()}
    levels = [column.text(code) for code in range(len(column.levels))]
    present = [levels[code] for code in np.unique(column.codes[column.codes >= 0])]
    if BLANK in present:
        raise ModelError(
            f"{lead}: some animals have no value of {source!r}. Give missing=[{source!r}] to model such gaps, or leave "
            f"those animals out with data.filter('!is.na({source})')."
        )
    for level in present:
        if not is_number(ages.get(level)):
            raise ModelError(f"{lead}: {source} {level!r} has no age. Give a number for each of {present[:30]}.")
    numbers = [float(ages[level]) if level in present else np.nan for level in levels]
    return numbers, {level: ages[level] for level in present}
