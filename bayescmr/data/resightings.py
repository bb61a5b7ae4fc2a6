"""Histories with resightings between the occasions, beside recaptures and dead recoveries.

These are the data of Barker's model. A *period* runs from one occasion to the next, and one more follows the last. An
array of *reports* has a column for each period, with ``FOUND_DEAD``, ``RESIGHTED`` or 0 for neither. An array of
*captures* has one for each occasion, with 1, 0, or ``UNSAMPLED`` for a dot. A *unit* is a distinct history with its
covariates.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, frozen, pool_rows, sort_keys
from ..core.errors import DataError
from ..core.labels import Label
from . import validation as check
from .base import DataKind
from .histories import CaptureHistories
from .history_text import UNSAMPLED, as_text
from .origin import ROWS, Origin
from .reduction import history_maximum
from .sheets.reader import read_frame
from .statistics import NEVER, Statistics

# What was reported of an animal in the period after an occasion. These are also MARK's digits.
FOUND_DEAD, RESIGHTED = 1, 2
_DIGITS = ("1", "2")


@dataclass(frozen=True, eq=False, kw_only=True)
class BarkerStatistics(Statistics):
    """The sufficient statistics of the captures and deaths, with each unit's ``reports`` as ``(unit, period)``.

    A resighting neither ends a release nor starts one, so only the reports show it.
    """

    reports: Ints

    @cached_property
    def encounters(self) -> Ints:
        """The number of each unit's encounters after marking: its recaptures, and its periods with a report."""
        return (self.captures > 0).sum(axis=1) - 1 + (self.reports > 0).sum(axis=1)

    @property
    def _tables(self) -> list[tuple[Ints, list[Ints]]]:
        """The tables from which the data's fingerprint is made, with one more that lists the resightings.

        Each is a pair: the unit of every row, and a list of columns.
        """
        unit, period = np.nonzero(self.reports == RESIGHTED)
        return [*super()._tables, (unit, [period])]


class BarkerHistories(CaptureHistories):
    """Validated, immutable histories with resightings between the occasions, for ``Barker``.

    Args:
        histories: a pair for each occasion. The first character is ``1`` for a capture, ``0``, or a dot without
            sampling. The second is for the period that follows: ``1`` found dead, otherwise ``2`` resighted, or ``0``.
        counts, covariates, times, title, where: as for ``CaptureHistories``.
        intervals: the length of each period, that after the last occasion included.
    """

    _kind = DataKind("barker", "histories with resightings", "Barker")
    _shows_deaths = True

    def __init__(
        self,
        histories: Sequence[str],
        counts: Sequence[float] | Floats | None = None,
        *,
        covariates: Mapping[str, Any] | pd.DataFrame | None = None,
        times: Sequence[Label] | None = None,
        intervals: Sequence[float] | None = None,
        title: str = "",
        where: check.Where = ROWS,
    ) -> None:
        if isinstance(histories, pd.DataFrame):
            raise DataError("For a DataFrame use BarkerHistories.from_frame or BarkerHistories.from_captures.")
        if not (histories := check.as_list(histories, "histories")):
            raise DataError("There are no histories. Give a list of strings such as ['120010', '100201'].")
        signed = check.checked_counts(counts, len(histories), where)
        reports = _checked_reports(histories, signed, where)
        if intervals is not None:
            check.checked_intervals(intervals, [reports.shape[1] - 1, reports.shape[1]], DataError)
        timing: dict[str, Any] = {"times": times, "intervals": intervals, "title": title, "where": where}
        # Without their resightings the histories are ordinary live-dead pairs, which the base class takes.
        pairs = [history.replace("2", "0") for history in histories]
        super().__init__(pairs, signed, covariates=covariates, ldld=True, states=["1"], **timing)
        # It drops rows whose count is 0, and pools equal rows. They must agree in their reports too.
        self._reports = frozen(reports[signed != 0])
        self._pool_rows(*self._reports.T)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, **keywords: Any) -> Self:  # type: ignore[override]
        """Histories from a DataFrame with a column of pairs. The keywords are those of ``read``."""
        return read_frame(cls, frame, "barker", keywords)

    @classmethod
    def from_captures(cls, frame: pd.DataFrame, **keywords: Any) -> Self:  # type: ignore[override]
        """Histories from a DataFrame with a row per capture, and others of ``resightings`` and ``recoveries``.

        The keywords are those of ``read``.
        """
        return read_frame(cls, frame, "barker", keywords)

    @property
    def histories(self) -> list[str]:
        """Each row's history as text, with a pair of characters for each occasion and the period after it."""
        return as_barker_pairs(self._captures, self._reports)

    @property
    def _extent(self) -> str:
        return f"{super()._extent}, resightings"

    def _reduce(self, secondary: tuple[int, ...] | None) -> Statistics:
        """The sufficient statistics of the captures, with the reports added.

        The saturated log likelihood (``history_maximum``) and the histories that messages quote (``origin``) are made
        again, so that they include the resightings. Any sessions in ``secondary`` are refused by the base class.
        """
        stats, rows = super()._reduce(secondary), self._distinct  # These rows are the first of each unit.
        assert stats.cohort is not None and stats.lost is not None
        # A dot before marking must not tell two equal histories apart.
        captures = np.where(np.arange(self.n_occasions) < stats.cohort[:, None], 0, self._captures[rows])
        # The saturated model has a multinomial for each distinct set of groups, time of marking and dots. This numbers
        # them, and gives each unit the number of its own.
        cohorts = pool_rows([*sort_keys(stats.groups), stats.cohort, *(captures == UNSAMPLED).T], len(rows))[0]
        stats = replace(
            stats,
            history_maximum=history_maximum(
                _interleaved(captures, self._reports[rows]), [], stats.lost, stats.counts, cohorts
            ),
            origin=Origin(self._places, rows, _interleaved(self._captures, self._reports), _DIGITS, self.times),
        )
        shared = {each.name: getattr(stats, each.name) for each in fields(stats)}
        return BarkerStatistics(**shared, reports=self._reports[rows])


def as_barker_pairs(captures: Ints, reports: Ints) -> list[str]:
    """Each row's history in MARK's pairs, from its captures and its reports, as ``(row, occasion)``."""
    return as_text(_interleaved(captures, reports), _DIGITS)


def _interleaved(captures: Ints, reports: Ints) -> Ints:
    """One array in the order of a history's characters: each occasion's capture, and then the report after it."""
    return np.stack([captures, reports], axis=2).reshape(len(captures), -1).astype(np.int8)


def _checked_reports(histories: Sequence[str], counts: Floats, where: check.Where) -> Ints:
    """The second digit of each pair, as ``(row, period)``. A history that breaks the rules of the coding is refused.

    ``counts`` are negative for losses on capture, and ``where`` names a faulty row in the message.
    """
    # These are the ASCII codes, as ``(row, character)``.
    codes = check.characters(histories, where)
    if codes.shape[1] % 2 or not codes.size:
        raise DataError(
            f"{where(0)}: Barker's histories have two characters for each occasion, but these have {codes.shape[1]}. "
            "Restore any leading zeros, or read them as captures."
        )
    digits = codes - ord("0")
    first, second = digits[:, ::2], digits[:, 1::2]
    # These two and ``last_met`` go by characters, so an even position is a capture and an odd one a report.
    is_met = digits > 0
    is_dead = _interleaved(0 * first, second == FOUND_DEAD) > 0
    is_marked = np.cumsum(first == 1, axis=1) > 0
    last_met = np.where(is_met.any(axis=1), digits.shape[1] - 1 - is_met[:, ::-1].argmax(axis=1), NEVER)
    is_used = (counts != 0)[:, None]
    for wrong, problem in (
        (
            ~np.isin(codes[:, ::2], list(b"01.")) | ~np.isin(second, [0, FOUND_DEAD, RESIGHTED]),
            "has a pair that is not 1, 0 or a dot for the capture, and then 1 (found dead), 2 (resighted) or 0. "
            "Correct it.",
        ),
        (~is_marked[:, -1:] & is_used, "has no live capture, so the animal was never marked. Remove the row."),
        ((second > 0) & ~is_marked & is_used, "has a report before the first capture. A history starts at a capture."),
        (
            is_met & (np.cumsum(is_dead, axis=1) > is_dead) & is_used,
            "goes on after a death. The second of a pair is 1 for found dead, and 2 for resighted alive.",
        ),
        (
            ((counts < 0) & (last_met % 2 == 1))[:, None],
            "is lost on its last capture (a negative count), but is reported later. Remove one of the two.",
        ),
    ):
        check.refuse(
            np.asarray(wrong.any(axis=1)),
            where,
            lambda row, problem=problem: f"the history {histories[row][:200]!r} {problem}",  # type: ignore[misc]
        )
    return second
