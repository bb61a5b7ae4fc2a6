"""Totals per cohort, as the program SURGE keeps them: from histories, and back to histories with the same totals.

A cohort is the animals marked on one occasion. ``caught`` and ``last`` are ``(group, cohort, occasion)``: the animals
caught on each occasion (on the cohort's own, those marked), and those of them that were never caught again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import DataError
from ..core.labels import Label
from ..core.limits import check_limit
from .base import statistics_of
from .groups import group_columns
from .histories import CaptureHistories
from .statistics import NEVER, Statistics
from .summaries import Summary


def cohort_totals(stats: Statistics) -> tuple[Floats, Floats]:
    """The animals ``caught``, and caught for the ``last`` time, each as ``(group, cohort, occasion)``.

    Animals that were never released are left out, and a loss on capture is in ``caught`` only.
    """
    assert stats.cohort is not None
    releases, n_times = stats.releases, len(stats.times)
    # Each release has the distinct history (``unit``) that it is from, its ``time``, and the time of the next capture
    # (``end``). From its history it takes a group, a cohort and a number of animals.
    group, cohort, weights = stats.group[releases.unit], stats.cohort[releases.unit], stats.counts[releases.unit]
    caught, last = np.zeros((2, stats.group.max() + 1, n_times - 1, n_times))
    seen = releases.end != NEVER
    # Add up, in turn, the releases at marking, the recaptures, and the releases that no capture followed.
    for table, rows, time in (
        (caught, releases.time == cohort, releases.time),
        (caught, seen, releases.end),
        (last, ~seen, releases.time),
    ):
        np.add.at(table, (group[rows], cohort[rows], time[rows]), weights[rows])
    # No release follows the final occasion, so every capture on it is a last one.
    last[:, :, -1] = caught[:, :, -1]
    return caught, last


def totals_summary(
    caught: Floats, last: Floats, groups: Mapping[str, Sequence[Label]], place: str, **timing: Any
) -> Summary:
    """Data to which a model can be fitted, built from made-up histories that have these totals.

    A CJS likelihood whose parameters vary by cohort and time depends on nothing else, so any such histories serve.
    ``groups`` has each variable's level for each group, ``place`` names the file in messages, and ``timing`` has
    further keywords of ``CaptureHistories``, such as ``times`` and ``intervals``.
    """
    histories: list[str] = []
    counts, group = [], []
    for position, cohort in np.argwhere(last.any(axis=2)):
        # Line the cohort up by last capture, latest first. Those last caught on an occasion then stand between its
        # ``starts`` and its ``ends``.
        ends = np.cumsum(last[position, cohort, ::-1])[::-1]
        starts = np.append(ends[1:], 0)
        # An occasion's other captures go to the first ``front`` animals in the line. At marking, all are caught.
        front = np.minimum(caught[position, cohort] - last[position, cohort], starts).clip(min=0)
        front[cohort] = ends[0]
        # Cut the line wherever a history changes. Each stretch is one history, and its length is the count.
        edges = np.unique(np.concatenate([[0], ends, front]))
        wide = np.diff(edges) > 1e-13 * ends[0]  # A narrower stretch is only rounding error in fractional counts.
        middles = ((edges[:-1] + edges[1:]) / 2)[wide, None]
        # The animal in the middle of each stretch gives its captures, as (stretch, occasion).
        seen = (middles < front) | ((middles < ends) & (middles > starts))
        check_limit("cells in a table", (len(histories) + len(seen)) * seen.shape[1], place)
        histories += [row.tobytes().decode() for row in seen.astype(np.uint8) + ord("0")]
        counts += np.diff(edges)[wide].tolist()
        group += [position] * len(seen)
    if not histories:
        raise DataError(f"{place}: no animals were marked. Check the counts.")
    # ``group_columns`` turns each history's number of group into a categorical column for each variable.
    made_up = CaptureHistories(
        histories,
        counts,
        covariates=group_columns(groups, np.array(group)),
        states=["1"],
        where=lambda _: place,
        **timing,
    )
    if made_up.secondary:
        raise DataError(f"{place}: an interval of 0 makes a robust design, which needs the histories. Read those.")
    # The histories are not real, so neither their saturated likelihood nor their places in a file are kept.
    return Summary(replace(statistics_of(made_up), kind="totals", history_maximum=None, origin=None))
