"""The arguments of ``CaptureHistories``, checked and turned into arrays with a row for each history.

``where`` turns a row's position into its place for a message, such as a file and line. ``ROWS`` is the one that says
only "row 1", "row 2" and so on, for data that come from no file.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Floats, Ints, frozen
from ..core.errors import DataError
from ..core.labels import Label
from ..core.limits import check_limit
from . import validation as check
from .cells import codes as signs
from .history_text import UNSAMPLED
from .origin import ROWS, Places
from .statistics import NEVER
from .timing import Timing, checked_timing


@dataclass(frozen=True, eq=False)
class HistoryRows:
    """The histories whose count is not 0, with the labels of their states, sites and occasions.

    ``captures`` is ``(row, occasion)``: 0 for not seen, a state's number from 1, or ``UNSAMPLED``. ``counts`` are
    positive, and ``lost`` marks the losses on capture. ``recovered`` and ``site`` are the positions of the interval and
    site of a dead recovery, or ``NEVER``. ``places`` names each row in messages.
    """

    states: tuple[str, ...]
    sites: tuple[str, ...]
    timing: Timing
    captures: Ints
    counts: Floats
    lost: Bools
    recovered: Ints
    site: Ints
    covariates: pd.DataFrame
    places: Places


def checked_rows(
    histories: Sequence[str],
    counts: Sequence[float] | Floats | None,
    *,
    covariates: Mapping[str, Any] | pd.DataFrame | None,
    ldld: bool,
    recoveries: Sequence[tuple[int, Label] | None] | None,
    states: Sequence[str] | None,
    sites: Sequence[Label] | None,
    times: Sequence[Label] | None,
    secondary: Sequence[int] | None,
    sessions: Sequence[Label] | None,
    intervals: Sequence[float] | None,
    where: check.Where,
) -> HistoryRows:
    """The rows that the arguments of ``CaptureHistories`` describe. The first fault raises a ``DataError``.

    A negative count is a loss on capture, and a row whose count is 0 is checked and then dropped. ``ldld`` says that
    the histories are live-dead pairs; otherwise ``recoveries`` may give each row's ``(interval, site)``. ``states`` and
    ``sites`` declare the labels in order. ``times`` labels the occasions, ``secondary`` and ``sessions`` give the sizes
    and labels of a robust design's sessions, and ``intervals`` the time from each to the next.
    """
    histories = _as_list_of_histories(histories)
    signed = check.checked_counts(counts, len(histories), where)
    # ``characters`` gives the histories' ASCII codes, as ``(row, character)``.
    codes, recovered, site, found_sites = _with_recoveries(check.characters(histories, where), ldld, recoveries, where)
    # The states that occur are numbered from 1, in sorted order.
    captures, found_states = check.number_codes(codes)
    if states is None:
        signs.refuse_header(histories, captures, found_states, where)
    _refuse_empty(histories, captures, signed, bool(found_sites), where)
    state_labels = _ordered(found_states, states, "states", where(0))
    site_labels = _ordered(found_sites if sites is None else set(site.tolist()) - {""}, sites, "sites", where(0))
    _check_labels(captures.shape[1], state_labels, site_labels, where(0))
    with _placed(where):
        timing = checked_timing(captures.shape[1], times, secondary, sessions, intervals, bool(site_labels))

    # A recovery does not stand if the animal was caught alive after it.
    stands = check.consistent_recoveries(captures, recovered, signed, where)
    # This table takes a state's number among those found to its number among the labels. Its last entry keeps -1 as -1.
    renumber = np.array([0, *(state_labels.index(state) + 1 for state in found_states), UNSAMPLED], np.int8)
    keep = signed != 0
    table = check.checked_covariates(covariates, len(histories), where)
    site_positions: Ints = np.full(int(keep.sum()), NEVER)
    for position_of_site, label in enumerate(site_labels):
        site_positions[(stands & (site == label))[keep]] = position_of_site
    places = where if isinstance(where, Places) else ROWS
    return HistoryRows(
        states=state_labels,
        sites=site_labels,
        timing=timing,
        captures=frozen(renumber[captures[keep]]),
        counts=frozen(np.abs(signed[keep])),
        lost=frozen(signed[keep] < 0),
        recovered=frozen(np.where(stands, recovered, NEVER)[keep]),
        site=site_positions,
        covariates=table[keep].reset_index(drop=True),
        places=places if keep.all() else places.take(np.flatnonzero(keep)),
    )


def _as_list_of_histories(histories: Sequence[str]) -> list[str]:
    if isinstance(histories, pd.DataFrame):
        raise DataError("For a DataFrame use CaptureHistories.from_frame or CaptureHistories.from_captures.")
    listed = check.as_list(histories, "histories")
    if not listed:
        raise DataError("There are no histories. Give a list of strings such as ['101', '011'].")
    return listed


def _with_recoveries(
    codes: Ints, ldld: bool, recoveries: Sequence[tuple[int, Label] | None] | None, where: check.Where
) -> tuple[Ints, Ints, Array, tuple[str, ...]]:
    """Separate the live captures from the dead recoveries.

    ``codes`` has the ASCII codes of the histories, as ``(row, character)``. With ``ldld`` they are live-dead pairs,
    and hold the recoveries themselves.

    Returns:
        The ASCII codes of the live occasions; each row's interval of recovery, from 0, or ``NEVER``; each row's site as
            a label, or ``""``; and the sites that occur. Data that could hold recoveries but have none get the one site
            "1".
    """
    if ldld and recoveries is not None:
        raise DataError("Recoveries are given twice. Use either ldld=True or recoveries, not both.")
    if ldld:
        # ``position`` indexes the ``sites``. It is -1 without a recovery, which picks the "" below.
        live, recovered, position, sites = check.split_pairs(codes, where)
        return live, recovered, np.array([*sites, ""])[position], sites
    if recoveries is None:
        return codes, np.full(len(codes), NEVER), np.full(len(codes), ""), ()
    recovered, site = check.checked_recoveries(recoveries, codes.shape, where)
    # Shorter labels come first, so that site 2 comes before site 10.
    sites = tuple(sorted(set(site.tolist()) - {""}, key=lambda label: (len(label), label)))
    return codes, recovered, site, sites or ("1",)


def _refuse_empty(
    histories: Sequence[str], captures: Ints, counts: Floats, has_recoveries: bool, where: check.Where
) -> None:
    """Refuse an animal without a capture, data without an animal, and too few occasions to meet one again."""
    check.refuse(
        ~(captures > 0).any(axis=1) & (counts != 0),
        where,
        lambda row: (
            f"the history {histories[row]!r} has no live capture, so the animal was never marked. Remove the row."
        ),
    )
    if not counts.any():
        raise DataError(f"{where(0)}: every count is 0, so there are no animals. Check the count columns.")
    fewest_occasions = 1 if has_recoveries else 2
    if captures.shape[1] < fewest_occasions:
        raise DataError(f"{where(0)}: the histories have one occasion. At least two are needed.")


def _check_labels(n_occasions: int, states: Sequence[str], sites: Sequence[str], place: str) -> None:
    """Refuse more occasions, states or sites than the limits allow, and a state that no history could hold."""
    check_limit("occasions", n_occasions, place)
    check_limit("states", len(states), place)
    check_limit("recovery sites", len(sites), place)
    if any(len(state) != 1 or not (state.isascii() and state.isalnum()) or state == "0" for state in states):
        raise DataError(f"states={list(states)}: each must be one letter or a digit from 1 to 9.")


@contextmanager
def _placed(where: check.Where) -> Iterator[None]:
    """Put the file and line before the message of a ``DataError``, if the rows come from a file."""
    try:
        yield
    except DataError as error:
        in_memory = isinstance(where, Places) and where.prefix == ROWS.prefix
        raise DataError(str(error) if in_memory else f"{where(0)}: {error}") from None


def _ordered(found: Any, declared: Sequence[Label] | None, what: str, place: str) -> tuple[str, ...]:
    """The labels of the states or sites, as ``what`` says: those ``declared`` by the user, or else those ``found``.

    The declared labels must be distinct, and include all that were found in the data.
    """
    if declared is None:
        return tuple(found)
    labels = tuple(map(str, declared))
    if len(set(labels)) < len(labels) or not set(found) <= set(labels):
        raise DataError(
            f"{place}: {what}={list(labels)} must list each of the data's {what} once, {sorted(found)} included."
        )
    return labels
