"""The variables that a formula can use, and their values for given strata and elements."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import ModelError, choices
from ..data.statistics import Statistics
from ..data.validation import checked_intervals
from .columns import Column
from .parameters import Options, Parameter
from .strata import BY_COHORT, BY_RELEASE, Strata
from .time_covariates import TimeCovariate
from .timing import ages, elapsed_times, interval_lengths, intervals_from_labels, typical_interval

_ORDER = ["state", "cohort", "Cohort", "session", "Session", "time", "Time", "age", "Age", BY_RELEASE]
_RESULT_COLUMNS = ("parameter", "estimate", "se", "lower", "upper", "note", "mean", "sd", "r_hat", "ess_bulk")


def as_modelled(stats: Statistics, options: Options, given: Iterable[Any]) -> Statistics:
    """The data with the model's intervals, and covariates spelt as in its formulas, whatever the case of a header."""
    if options.intervals is not None:
        sizes = [len(stats.times) - 1, *[len(stats.times)] * bool(stats.sites)]
        stats = replace(stats, intervals=checked_intervals(options.intervals, sizes, ModelError))
    elif stats.intervals is None and options.version_1:
        implied = intervals_from_labels(stats)[0]
        stats = replace(stats, intervals=implied and (1.0,) * len(implied))
    elif stats.intervals is None:
        implied, doubt = intervals_from_labels(stats)
        stats = replace(stats, intervals=implied, doubts=(doubt,) * bool(doubt))
    words = {word for formula in given if isinstance(formula, str) for word in re.findall(r"[\w.]+", formula)}
    spelling = {word.casefold(): word for word in sorted(words - set(stats.covariates))}
    folded = [str(name).casefold() for name in stats.covariates]
    names = {
        name: spelling[key]
        for name, key in zip(stats.covariates, folded, strict=True)
        if key in spelling and name not in words and folded.count(key) == 1
    }
    return replace(stats, covariates=stats.covariates.rename(columns=names)) if names else stats


def survival(name: str, given: Any, stats: Statistics) -> Parameter:
    """A survival per unit of time, with an element for each interval."""
    length, time = typical_interval(stats), np.arange(len(stats.times) - 1)
    start = float(np.clip(0.65 ** (1 / length), 1e-300, 1 - 1e-12))
    return Parameter(name=name, given=given, time=time, length=length, start=start)


def capture(name: str, given: Any, stats: Statistics) -> Parameter:
    """A capture probability, with an element for each occasion after the first."""
    time = np.arange(1, len(stats.times))
    return Parameter(name=name, given=given, time=time, at_occasion=True, lag=1, sampling=time)


@dataclass(frozen=True, eq=False)
class Variables:
    """The design variables of one set of data."""

    stats: Statistics
    by_time: dict[str, TimeCovariate]
    version_1: bool

    @classmethod
    def of(cls, stats: Statistics, options: Options) -> "Variables":
        by_time = {
            str(name): TimeCovariate.of(str(name), values, stats.times, by_position=options.version_1)
            for name, values in options.time_covariates.items()
        }
        return cls(stats, by_time, options.version_1)

    @cached_property
    def _elapsed(self) -> Floats:
        if self.version_1:
            return np.round(np.append(0, np.cumsum(interval_lengths(self.stats)))[: len(self.stats.times)], 10)
        return elapsed_times(self.stats)

    def _ages(self, factor: bool) -> Column:
        if self.version_1:
            return Column.of_values(np.round(np.abs(self._elapsed[:, None] - self._elapsed), 9), factor)
        return ages(self.stats, factor)

    def built_in(self, parameter: Parameter) -> list[str]:
        sessions = ["session", "Session"] if self.stats.secondary else []
        cells = [*parameter.variables, *(parameter.across or ())[:1]]
        return ["time", "Time", *sessions, "cohort", "Cohort", "age", "Age", BY_RELEASE, *cells]  # type: ignore[list-item]

    def check(self, parameter: Parameter, name: str) -> None:
        """Raise ``ModelError`` unless ``name`` means exactly one thing for this parameter and these data."""
        sources = self.built_in(parameter), list(self.stats.covariates), list(self.by_time)
        meanings = sum(name in source for source in sources)
        if meanings == 0:
            valid = [name for source in sources for name in source]
            raise ModelError(
                f"{parameter.name} has no variable {name!r}. {choices(name, valid)} Others can come from the data "
                "(groups, covariates) or from time_covariates."
            )
        twins = [own for own in [*sources[1], *sources[2]] if own.casefold() == name.casefold()]
        if meanings > 1 or name in _RESULT_COLUMNS or (name in sources[0] and twins):
            raise ModelError(
                f"{name!r} has a meaning of its own here, and is also the covariate {twins[0]!r}. Rename the "
                f"covariate, as in data.rename({twins[0]}='{name.lower()}_class')."
            )
        if name in sources[0] and name in BY_COHORT and self.stats.cohort is None:
            raise ModelError(f"{name} needs each animal's first capture, which an m-array lacks. Use the histories.")
        if name == BY_RELEASE and self.stats.kind == "totals":
            raise ModelError(f"{name} needs each animal's last capture, which a SURGE file lacks. Use the histories.")
        if name in self.by_time:
            self.by_time[name].column(parameter)

    def in_order(self, names: Sequence[str]) -> list[str]:
        """As tables show them: groups, then state, then times, then the rest."""
        groups = list(self.stats.groups) if len(names) > 1 else []
        order = [*groups, *_ORDER, "occasion", "Occasion", "recapture"]
        return sorted(names, key=lambda name: order.index(name) if name in order else len(order))

    def axes(self, names: Sequence[str], columns: Mapping[str, Column]) -> list[list[str]]:
        """The variables by the way of differing that they describe, in an order that no formula changes."""

        def axis(name: str) -> tuple[int, str]:
            if name in self.stats.covariates:
                # A number with two values is a group, coded by hand.
                return 2 if columns[name].factor or len(columns[name].levels) <= 2 else 3, ""
            return (0, "") if name in self.by_time or name.lower() in ("time", "session") else (1, name.lower())

        return [list(members) for _, members in groupby(sorted(names, key=axis), axis)]

    def column(self, name: str, parameter: Parameter, strata: Strata, stratum: Ints, element: Ints) -> Column:
        """The variable for each pair of stratum and element."""
        time, labels = parameter.time[element], self.stats.times
        if name in parameter.variables:
            return parameter.variables[name][element]
        if name in self.stats.covariates:
            return strata.covariates[name][stratum]
        if name in self.by_time:
            return self.by_time[name].column(parameter)[element]
        if name == BY_RELEASE:
            return Column(time - strata.start[stratum], np.arange(len(labels), dtype=float), factor=True)
        if name in BY_COHORT:
            assert strata.cohort is not None
            if name.lower() == "age":
                return self._ages(factor=name == "age")[time, strata.cohort[stratum]]
            time = strata.cohort[stratum]
        if name.islower():
            return Column.of_labels(labels, time)
        return Column(time, self._elapsed + (1 if isinstance(labels[0], str) else labels[0]), factor=False)
