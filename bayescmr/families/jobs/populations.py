"""The groups and sessions of a job in which no animal was caught, and which so have no number to estimate.

A parameter's ``index`` has the number of the job's real parameter in each ``(group, cohort, time, cell)``, or
``NOWHERE`` if the likelihood has no such value.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.errors import ModelError
from ...core.labels import label_text
from ...data.statistics import Statistics
from ...design.indexed.cell_tables import NOWHERE, Indexed
from ...design.indexed.source import IndexedSource
from ...design.reals import Design
from ...formats.mark.jobs.data import GROUP


def without_empty_populations(indexed: Indexed, stats: Statistics, groups: Sequence[str]) -> Indexed:
    """The parameter without a value wherever no animal was caught, if it is a number of animals. Any other is
    unchanged.

    ``groups`` has the labels of the job's groups, in order.
    """
    if not indexed.parameter.seen:
        return indexed
    group = np.zeros(len(stats.counts), np.int64)
    if GROUP in stats.groups:
        codes, levels = stats.group_codes[GROUP]
        numbers = {label: number for number, label in enumerate(groups)}
        group = np.array([numbers.get(label_text(level), 0) for level in levels])[codes]
    has_catch = np.zeros(indexed.index.shape, bool)
    # Only a robust design has ``patterns``: one for each history and session in which its animals were caught.
    if stats.patterns is None:
        has_catch[group] = True
    else:
        has_catch[group[stats.patterns.unit], 0, stats.patterns.session] = True
    return replace(indexed, index=np.where(has_catch, indexed.index, NOWHERE))


def check_empty_populations(
    stated: Sequence[Indexed], used: Sequence[Indexed], design: Design, groups: Sequence[str]
) -> None:
    """Refuse a job that ties the size of an empty population to others, or fixes it above 0.

    MARK counts the chance that all its animals were missed. That is 1 only if their number is free to be 0. ``stated``
    has the parameters as the job gives them, and ``used`` the same after ``without_empty_populations``.
    """
    source = design.source
    assert isinstance(source, IndexedSource)
    reals = source.reals
    for whole, part in zip(stated, used, strict=True):
        for group, _, time, _ in np.argwhere((part.index == NOWHERE) & (whole.index != NOWHERE)).tolist():
            real = whole.index[group, 0, time]
            # This is the real's row of the design matrix. If the fitted rows span it, the other reals settle its value.
            row = reals.rows(real, np.zeros(1, np.int64), reals.factors_at({}, 1))
            if reals.fixed[real] > 0 or (reals.is_free[real] and source.determines(row)):
                session = f" in session {time + 1}" if len(whole.parameter.time) > 1 else ""
                raise ModelError(
                    f"no animal of the group {groups[group]!r} was caught{session}, but the job ties its number "
                    f"(real {real[0] + 1}) to others, or fixes it above 0. bayescmr estimates numbers only where there "
                    "were captures. Fix that real at 0, or give it a column of its own."
                )
