"""What a report says of the data, apart from any model."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..assessment.goodness.closure import closure_test
from ..assessment.goodness.history_tests.table import history_tests
from ..core.errors import DataError
from ..core.facts import Facts
from ..core.labels import listed
from ..data.base import CaptureData
from ..data.statistics import Statistics
from .result import Result

# An m-array is kept apart by group for up to so many groups, and is given in totals if it has more than so many cells.
_MOST_GROUPS, _MOST_CELLS = 4, 6_000
# The most levels of a group that are listed.
_MOST_LEVELS = 30


@dataclass(frozen=True, eq=False)
class Study:
    """The facts of a study, its m-arrays by their titles, and the ``tests`` on its histories or why there are none."""

    facts: Facts
    arrays: dict[str, pd.DataFrame]
    tests: pd.DataFrame | str
    is_closed: bool = False

    @classmethod
    def of(cls, result: Result) -> "Study":
        """The study behind a result.

        Its tests are of closure or for an open population, as the model's family assumes.
        """
        data, stats = result.specification.data, result.bound.stats
        facts = [*result.description.data_facts, ("Times", f"{stats.times[0]} to {stats.times[-1]}")]
        if stats.kind == "histories":
            facts += [(str(name), _spread(column, stats.counts)) for name, column in stats.covariates.items()]
            if stats.lost is not None and stats.lost.any():
                facts.append(("Lost on capture", f"{stats.counts[stats.lost].sum():,.10g}"))
        try:
            # A family's ``assumptions`` say which tests suit it: "open", "closed", or "" for none.
            if not (assumptions := result.specification.family.assumptions):
                return cls(facts, _arrays(data, stats), "The tests on histories need states that are certain.")
            is_closed = assumptions == "closed"
            tests = closure_test(data) if is_closed else history_tests(data, secondary=stats.secondary)
            return cls(facts, _arrays(data, stats), tests, is_closed)
        except DataError as error:
            return cls(facts, _arrays(data, stats), str(error))


def _arrays(data: CaptureData, stats: Statistics) -> dict[str, pd.DataFrame]:
    """The m-array and any array of recoveries, by their titles. One that has no encounters is left out."""
    shown = {}
    with suppress(DataError):
        # ``group`` numbers each history's combination of groups from 0.
        by = list(stats.groups) if stats.group.max() < _MOST_GROUPS else []
        arrays = {"m-array: the next live capture after each release": data.m_array(by=by, secondary=stats.secondary)}
        if stats.sites:
            arrays["Dead recoveries after each release"] = data.recovery_array(by=by)
        for title, frame in arrays.items():
            # The columns are "released", then one for each place of next encounter, and last "never".
            if frame.size > _MOST_CELLS:
                frame = frame[["released"]].assign(found=frame.iloc[:, 1:-1].sum(axis=1), never=frame["never"])
                title += ", in totals since the whole is too large"
            if frame.iloc[:, 1:-1].to_numpy().any():
                shown[title] = frame
    return shown


def _spread(column: pd.Series, counts: np.ndarray) -> str:
    """A covariate in words: its mean and range, or the animals in each level. ``counts`` has the animals of each
    row.
    """
    if not isinstance(column.dtype, pd.CategoricalDtype):
        known = column.notna().to_numpy()
        if not known.any():
            return "no values"
        mean, missing = np.average(column[known], weights=counts[known]), counts[~known].sum()
        text = f"mean {mean:.5g}, from {column.min():.5g} to {column.max():.5g}"
        return f"{text}; {missing:,.10g} missing" if missing else text
    sizes = pd.Series(counts).groupby(column, observed=False).sum()
    levels = [f"{level} ({size:,.10g})" for level, size in sizes.head(_MOST_LEVELS).items()]
    if len(sizes) > _MOST_LEVELS:
        levels.append("...")
    return listed(levels)
