"""The data as one model sees them: with its intervals, and with the covariates spelt as in its formulas."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from ...core.errors import ModelError
from ...core.labels import label_text
from ...data.statistics import Statistics
from ...data.validation import checked_intervals
from ..parameters import ModelOptions
from .initial_ages import age_source
from .timing import intervals_from_labels


def as_modelled(stats: Statistics, options: ModelOptions, given: Iterable[Any]) -> Statistics:
    """The data with the model's intervals, and covariates spelt as in its formulas, whatever the case of a header.

    ``given`` has the values of the model's keywords. Those that are texts are taken as its formulas.
    """
    return _spelt_as_in_formulas(_with_intervals(stats, options), options, given)


def _with_intervals(stats: Statistics, options: ModelOptions) -> Statistics:
    """The data with the model's intervals, or else with their own, or else with those that their times imply."""
    if options.intervals is not None:
        sizes = [len(stats.times) - 1]
        # With dead recoveries, the period after the last occasion may have a length too.
        if stats.sites:
            sizes.append(len(stats.times))
        lengths = checked_intervals(options.intervals, sizes, ModelError)
        return replace(stats, intervals=lengths, doubts=(*stats.doubts, *_on_index(options.intervals, stats)))
    if stats.intervals is not None:
        return stats
    # ``implied`` is None unless the times are unevenly spaced numbers, and ``doubt`` is a warning or an empty text.
    implied, doubt = intervals_from_labels(stats)
    if options.version_1:
        # That version took every interval as 1, however the times were spaced.
        return replace(stats, intervals=(1.0,) * len(implied) if implied else implied)
    if implied or doubt:
        return replace(stats, intervals=implied, doubts=(doubt,) if doubt else ())
    return stats


def _on_index(intervals: Any, stats: Statistics) -> list[str]:
    """A doubt if the intervals are a Series whose index has the study's times in another order."""
    if not isinstance(intervals, pd.Series):
        return []
    index = list(map(label_text, intervals.index))
    in_order = [time for time in map(label_text, stats.times) if time in index]
    if len(in_order) < len(index) or in_order == index:
        return []
    return [
        "The intervals were taken in the order of their rows, but their index has the times in another order. Sort "
        "them by time, or give a list to confirm that order."
    ]


def _spelt_as_in_formulas(stats: Statistics, options: ModelOptions, formulas: Iterable[Any]) -> Statistics:
    """The data with each covariate renamed that the formulas spell in another letter case, if that is unambiguous."""
    words = {word for formula in formulas if isinstance(formula, str) for word in re.findall(r"[\w.]+", formula)}
    columns = stats.covariates.columns.tolist()
    taken = {*columns, *options.varying_covariates}
    # A column of the ages at marking is often called age, and must not be taken for the age that it gives.
    if str(age_source(options.initial_age)).casefold() == "age":
        taken.update(["age", "Age"])
    spelling = {word.casefold(): word for word in sorted(words - taken)}
    folded = [str(name).casefold() for name in columns]
    names = {
        name: spelling[key]
        for name, key in zip(columns, folded, strict=True)
        if key in spelling and name not in words and folded.count(key) == 1
    }
    return replace(stats, covariates=stats.covariates.rename(columns=names)) if names else stats
