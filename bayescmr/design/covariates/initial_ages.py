"""The age of each animal when it was marked, and its age after that."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ...core.arguments import is_number
from ...core.arrays import Floats, Ints, pool_rows
from ...core.columns import Column
from ...core.errors import ModelError, choices
from ...core.labels import label_text
from ...data.language.covariates import spelt
from ...data.statistics import Statistics

_FORMS = "Give a number, a covariate's name, or an age for each level of a group: {'stage': {'chick': 0, 'adult': 2}}."


def age_source(given: Any) -> Any:
    """The covariate that ``initial_age`` names, if any."""
    if isinstance(given, Mapping):
        return next(iter(given), None)
    return given if isinstance(given, str) else None


@dataclass(frozen=True, eq=False)
class InitialAge:
    """The age of each animal at marking.

    ``values`` is ``(unit,)``. ``source`` is the covariate that they come from, and ``text`` says how.
    """

    values: Floats
    source: str | None
    text: str

    @classmethod
    def of(cls, given: Any, stats: Statistics) -> Self:
        lead, named = f"initial_age={str(given)[:200]}", age_source(given)
        if is_number(given) and given >= 0:
            return cls(np.full(len(stats.counts), float(given)), None, label_text(given))
        by_level = given[named] if isinstance(given, Mapping) and len(given) == 1 else None
        if not (isinstance(given, str) or isinstance(by_level, Mapping | pd.Series)):
            cause = "an age cannot be negative. " if is_number(given) else ""
            raise ModelError(f"{lead}: {cause}{_FORMS}")
        if (source := spelt(named, stats.covariates)) is None:
            raise ModelError(f"{lead}: the data have no covariate {named!r}. {choices(named, stats.covariates)}")
        column, text = Column.of_series(stats.covariates[source]), f"the covariate {source}"
        if by_level is not None:
            ages = {label_text(level): age for level, age in by_level.items()}
            levels = [column.text(code) for code in range(len(column.levels))]
            present = [levels[code] for code in np.unique(column.codes[column.codes >= 0])]
            for level in present:
                if not is_number(ages.get(level)):
                    raise ModelError(
                        f"{lead}: {source} {level!r} has no age. Give a number for each of {present[:30]}."
                    )
            numbers = [float(ages[level]) if level in present else np.nan for level in levels]
            text = f"by {source}: " + ", ".join(f"{level} {label_text(ages[level])}" for level in present)
        elif column.levels.dtype == object:
            example = {source: dict.fromkeys(column.levels[:3], 0)}
            raise ModelError(f"{lead}: {source} holds labels, not ages. Give the age of each, as in {example}.")
        else:
            numbers = column.levels.tolist()
        values = np.array([*numbers, np.nan])[column.codes]
        if len(negative := np.flatnonzero(values < 0)):
            raise ModelError(f"{lead}: {stats.animal(negative)} has an age below 0. Correct it.")
        return cls(values, source, text)

    def plus(self, elapsed: Column, unit: Ints, shortest: float) -> Column:
        """The ages of these units, ``elapsed`` after marking. Ages that only rounding tells apart are one."""
        pair, first = pool_rows([self.values[unit], elapsed.codes], len(unit))
        parts = np.array([self.values[unit[first]], elapsed.values[first]])
        places, steps = parts / shortest, np.round(parts / shortest)
        # As for the time since marking, years of 365 and 366 days give one class.
        regular = elapsed.factor and (np.abs(places - steps) < 0.02 * steps.clip(1e-6, 5)).all()
        place, ages = (steps if regular else places).sum(axis=0), parts.sum(axis=0)
        order = np.lexsort((ages, place))
        new = np.diff(place[order], prepend=-np.inf) > 1e-6
        codes, levels = np.empty(len(order), np.int64), ages[order[new]]
        codes[order], short = np.cumsum(new) - 1, levels.round(6)
        return Column(codes[pair], np.where(np.isclose(short, levels, 1e-13, 0), short, levels), elapsed.factor)
