"""From histories to their sufficient statistics: releases, within-session patterns and the saturated likelihood.

``captures`` is ``(history, occasion)``, with 0 for not seen, a state's number from 1, or ``UNSAMPLED`` (-1) for a dot.
``lost`` marks the histories that end in a loss on capture. In the statistics a distinct history is called a *unit*, and
times, states and sites count from 0, with ``NEVER`` for none.

``pool_rows`` numbers the distinct rows of some columns, and also gives the first row with each number. ``totals`` sums
counts by such numbers, and ``multinomial_maximum`` is the sum of n log(n / N) over cells, where N is the total of the
cell's multinomial.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Floats, Ints, multinomial_maximum, pool_rows, sort_keys, totals
from ..core.errors import DataError
from ..core.labels import Label
from .history_text import UNSAMPLED
from .origin import Origin
from .statistics import NEVER, Patterns, Releases, Statistics


class Codes(NamedTuple):
    """Histories as numbers. ``recovered`` and ``site`` are the interval and site of each one's dead recovery."""

    captures: Ints
    lost: Bools
    recovered: Ints
    site: Ints


def history_statistics(
    codes: Codes,
    counts: Floats,
    covariates: pd.DataFrame,
    origin: Origin,
    *,
    times: tuple[Label, ...],
    sites: tuple[str, ...],
    secondary: tuple[int, ...] | None,
    intervals: tuple[float, ...] | None,
) -> Statistics:
    """The sufficient statistics of distinct histories, each with its count and its row of ``covariates``.

    ``origin`` has the labels of the states, and names a history in messages. ``secondary`` has the number of occasions
    in each session of a robust design. With it, the ``times`` and ``intervals`` are those of the sessions.
    """
    captures, lost, recovered, site = codes
    # ``seen`` is (history, time): the captures by occasion, or in a robust design by session.
    seen, patterns, states = captures, None, tuple(origin.states)
    if secondary is not None:
        if sites:
            raise DataError("A robust design has no dead recoveries, but these data have. Use the multistate model.")
        seen, patterns = gather_sessions(captures, lost, secondary)
        _refuse_moves_within_sessions(captures, seen.repeat(secondary, axis=1), origin)
    cohort = (seen > 0).argmax(axis=1)
    first_state = seen[np.arange(len(counts)), cohort].astype(np.int64) - 1
    # A dot before marking says nothing, and must not tell two equal histories apart.
    first_occasion = np.cumsum([0, *(secondary or [1] * len(times))])[cohort]
    followed = np.where(np.arange(captures.shape[1]) < first_occasion[:, None], 0, captures)
    unsampled = followed == UNSAMPLED
    # In the saturated model, a cohort shares its groups, its time and state of marking, and its dots. ``sort_keys``
    # gives each group as an array of codes.
    design = [*sort_keys(covariates.select_dtypes("category")), cohort, first_state]
    cohorts = pool_rows([*design, *unsampled.T[unsampled.any(axis=0)]], len(counts))[0]
    # The outcomes of a release number the live states first, and then the sites of recovery.
    fate = np.where(site == NEVER, NEVER, len(states) + site)
    return Statistics(
        kind="histories",
        times=times,
        states=states,
        sites=sites,
        secondary=secondary,
        intervals=intervals,
        counts=counts,
        covariates=covariates,
        releases=split_into_releases(seen, lost, recovered, fate, bool(sites)),
        patterns=patterns,
        cohort=cohort,
        first_state=first_state,
        unsampled=captures == UNSAMPLED if unsampled.any() else None,
        dots=captures == UNSAMPLED if (captures == UNSAMPLED).any() else None,
        lost=lost,
        history_maximum=history_maximum(followed, [recovered, site], lost, counts, cohorts),
        origin=origin,
    )


def _refuse_moves_within_sessions(captures: Ints, session_states: Ints, origin: Origin) -> None:
    """Refuse a capture in another state than that of its session. Both arrays are ``(history, occasion)``."""
    moved = np.flatnonzero(((captures > 0) & (captures != session_states)).any(axis=1))
    if len(moved):
        raise DataError(
            f"{origin.describe(moved)} has two states in one session, but in a robust design an animal keeps its "
            "state throughout each. Correct it, or use data.merge_states()."
        )


def last_capture(captures: Array) -> Ints:
    """The last occasion on which each history has a live capture."""
    return captures.shape[1] - 1 - (captures[:, ::-1] > 0).argmax(axis=1)


def split_into_releases(captures: Ints, lost: Bools, recovered: Ints, fate: Ints, has_recoveries: bool) -> Releases:
    """Cut the histories at each live capture, into releases that each run to the animal's next encounter.

    A release's ``end`` and ``outcome`` are the time and state of the next capture. For a history's last release they
    are its ``recovered`` and ``fate``: the interval and the outcome's code of a dead recovery, or ``NEVER``. A loss on
    capture makes no release. Nor does a capture at the last time, unless the study ``has_recoveries``.
    """
    unit, time = np.nonzero(captures > 0)
    state = captures[unit, time].astype(np.int64) - 1
    # The captures are in order within each history, so a release ends at the next entry, unless it is the last.
    final = np.append(unit[1:] != unit[:-1], True)
    end = np.where(final, recovered[unit], np.roll(time, -1))
    outcome = np.where(final, fate[unit], np.roll(state, -1))
    is_released = ~(final & lost[unit])
    can_be_met_again = has_recoveries | (time < captures.shape[1] - 1)
    keep = is_released & can_be_met_again
    return Releases(unit[keep], time[keep], state[keep], end[keep], outcome[keep])


def gather_sessions(captures: Ints, lost: Bools, secondary: Sequence[int]) -> tuple[Ints, Patterns]:
    """Group the occasions of a robust design into sessions, of which ``secondary`` has the sizes.

    Returns:
        The histories as ``(history, session)``, with the code of the state where there was any capture, and otherwise
            0; and a pattern for each session in which a history has a capture. A pattern has 1 for caught, 0 for
            missed, and -1 where the animal was not at risk: at a dot, after its loss, or past the end of a short
            session.
    """
    after_loss = lost[:, None] & (np.arange(captures.shape[1]) > last_capture(captures)[:, None])
    captures = np.where(after_loss, UNSAMPLED, captures)
    # ``blocks`` is (history, session, occasion within it), padded to the longest session.
    blocks = np.full((len(captures), len(secondary), max(secondary)), UNSAMPLED, np.int8)
    for position, block in enumerate(np.split(captures, np.cumsum(secondary)[:-1], axis=1)):
        blocks[:, position, : block.shape[1]] = block
    seen = blocks.max(axis=2).clip(min=0)
    unit, session = np.nonzero(seen)
    # The sessions are in order within each history, so the entry before is the previous session, if there is one.
    is_first_of_history = np.append(True, unit[1:] != unit[:-1])
    previous = np.where(is_first_of_history, NEVER, np.roll(session, 1))
    return seen, Patterns(
        unit,
        session,
        previous,
        caught=blocks[unit, session].clip(max=1),
        state=seen[unit, session].astype(np.int64) - 1,
    )


def history_maximum(captures: Ints, fate: Sequence[Ints], lost: Bools, counts: Floats, cohort: Ints) -> float:
    """The log likelihood of the saturated model, in which each history's probability is its share of its cohort.

    ``cohort`` numbers the multinomial that each history belongs to. ``fate`` has any further columns that tell
    histories apart, such as the interval and site of recovery. Models condition on losses on capture, so the part of
    the likelihood that describes which animals were removed is taken out again.
    """
    history, first = pool_rows([cohort, *captures.T, *fate, lost], len(counts))
    counts, cohort, captures, lost = totals(history, counts), cohort[first], captures[first], lost[first]
    total = multinomial_maximum(counts, cohort)
    last = last_capture(captures)
    for occasion in np.unique(last[lost]):
        # Among the animals caught then that have the same past, each was either removed or released.
        rows = captures[:, occasion] > 0
        past = pool_rows([cohort[rows], *captures[rows, : occasion + 1].T], int(rows.sum()))[0]
        cell, example = pool_rows([past, (lost & (last == occasion))[rows]], len(past))
        total -= multinomial_maximum(totals(cell, counts[rows]), past[example])
    return total
