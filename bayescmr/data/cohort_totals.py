"""Totals per cohort, as SURGE keeps them: from histories, and back to histories that have the same totals.

``caught`` and ``last`` are ``(group, cohort, occasion)``: the animals caught on each occasion (on the cohort's own,
those marked), and those of them that were never caught again.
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
    group, cohort, weights = stats.group[releases.unit], stats.cohort[releases.unit], stats.counts[releases.unit]
    caught, last = np.zeros((2, stats.group.max() + 1, n_times - 1, n_times))
    seen = releases.end != NEVER
    for table, rows, time in (
        (caught, releases.time == cohort, releases.time),
        (caught, seen, releases.end),
        (last, ~seen, releases.time),
    ):
        np.add.at(table, (group[rows], cohort[rows], time[rows]), weights[rows])
    last[:, :, -1] = caught[:, :, -1]
    return caught, last


def totals_summary(
    caught: Floats, last: Floats, groups: Mapping[str, Sequence[Label]], place: str, **timing: Any
) -> Summary:
    """A summary whose units are made-up histories with these totals.

    A CJS likelihood whose parameters vary by cohort and time depends on nothing else, so any such histories serve.
    """
    histories: list[str] = []
    counts, group = [], []
    for position, cohort in np.argwhere(last.any(axis=2)):
        # Line the cohort up by last capture, latest first. On each occasion, the recaptures that are not an
        # animal's last go to the front of the line.
        ends = np.cumsum(last[position, cohort, ::-1])[::-1]
        front = np.minimum(caught[position, cohort] - last[position, cohort], np.append(ends[1:], 0)).clip(min=0)
        front[cohort] = ends[0]
        # Cut the line wherever a history changes. Each stretch is one history, and its length is the count.
        edges = np.unique(np.concatenate([[0], ends, front]))
        wide = np.diff(edges) > 1e-13 * ends[0]
        middles = ((edges[:-1] + edges[1:]) / 2)[wide, None]
        seen = (middles < front) | ((middles < ends) & (middles > np.append(ends[1:], 0)))
        check_limit("cells in a table", (len(histories) + len(seen)) * seen.shape[1], place)
        histories += [row.tobytes().decode() for row in seen.astype(np.uint8) + ord("0")]
        counts += np.diff(edges)[wide].tolist()
        group += [position] * len(seen)
    if not histories:
        raise DataError(f"{place}: no animals were marked. Check the counts.")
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
    return Summary(replace(statistics_of(made_up), kind="totals", history_maximum=None, origin=None))
