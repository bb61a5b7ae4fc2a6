"""Nests that are visited now and then, so that a failure is known only to lie between two visits.

An array of *visits* has a row for each nest and a column for each day, with the codes ``ALIVE`` (1), ``FAILED`` (2), 0
for no visit, and ``UNSAMPLED`` (-1) where it is not known whether there was one. A *unit* is a distinct history with
its covariates.

``check.characters`` gives the histories' ASCII codes as ``(row, character)``, and ``as_text`` turns rows of codes back
into strings. An ``Origin`` leads from the statistics back to the user's rows, for messages.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints, frozen
from ..core.errors import DataError
from ..core.labels import Label
from . import validation as check
from .base import DataKind
from .groups import Groups
from .histories import CaptureHistories
from .history_text import UNSAMPLED, as_text
from .origin import ROWS, Origin
from .sheets.reader import read_frame
from .statistics import NEVER, Releases, Statistics
from .visits import ALIVE, CHARACTERS, FAILED, NestDays, visit_histories


class Spans(NamedTuple):
    """For each nest, the positions of the days on which it was found, last alive and last checked; and its fate."""

    found: Ints
    last_alive: Ints
    last_checked: Ints
    failed: Bools

    @classmethod
    def of(cls, visits: Ints) -> "Spans":
        """The spans of the nests with these ``visits``, which are ``(nest, day)``."""
        backwards, last = visits[:, ::-1], visits.shape[1] - 1
        return cls(
            found=(visits == ALIVE).argmax(axis=1),
            last_alive=last - (backwards == ALIVE).argmax(axis=1),
            last_checked=last - (backwards > 0).argmax(axis=1),
            failed=np.asarray((visits == FAILED).any(axis=1)),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class NestStatistics(Statistics):
    """The sufficient statistics of nests, with each unit's ``visits`` as ``(unit, day)``.

    A release is a day that a nest is known to have survived, or else the days within which it failed.
    """

    visits: Ints

    @cached_property
    def spans(self) -> Spans:
        return Spans.of(self.visits)

    @property
    def step_name(self) -> str:
        """The word "day" if every interval has length 1 or no lengths were given, and otherwise no word."""
        return "day" if all(length == 1 for length in self.intervals or ()) else ""

    def followed_until(self, at_occasion: bool) -> Ints:
        """The position of the day on which each unit was last checked, where its last interval ends.

        For captures, ``at_occasion`` asks for a limit on occasions in place of intervals. It changes nothing here.
        """
        return self.spans.last_checked


class NestHistories(CaptureHistories):
    """Validated, immutable visits to nests, or to animals that are checked at ragged times, for ``NestSurvival``.

    Args:
        histories: a character for each day: ``1`` found alive, ``2`` found failed, ``0`` not visited. A dot stands
            for a day between two 1s on which any visit was not recorded, as in MARK's format.
        counts, covariates, title, where: as for ``CaptureHistories``.
        times: a label for each day.
        intervals: the time from each to the next, if they are not days.
    """

    has_known_fates = True
    _kind = DataKind("nest", "visits to nests", "NestSurvival")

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
            raise DataError("For a DataFrame use NestHistories.from_frame.")
        if not (histories := check.as_list(histories, "histories")):
            raise DataError("There are no histories. Give a list of strings such as ['1001002', '0100101'].")
        signed = check.checked_counts(counts, len(histories), where)
        visits = _checked_visits(histories, signed, where)
        if intervals is not None:
            check.checked_intervals(intervals, [len(histories[0]) - 1], DataError)
        timing: dict[str, Any] = {"times": times, "intervals": intervals, "title": title, "where": where}
        # To the methods of all histories, a nest is caught where it is found alive.
        super().__init__(as_text(1 * (visits == ALIVE), ["1"]), signed, covariates=covariates, states=["1"], **timing)
        # The base class drops rows whose count is 0, and pools equal rows. They must agree in all their visits too.
        self._visits = frozen(visits[signed != 0])
        self._pool_rows(*self._visits.T)

    @classmethod
    def from_frame(  # type: ignore[override]
        cls,
        frame: pd.DataFrame,
        *,
        groups: Groups | None = None,
        covariates: Sequence[str] = (),
        columns: Mapping[str, Any] | None = None,
        period: str | None = None,
        dayfirst: bool | None = None,
        season_start: str | int | None = None,
        codes: Mapping[Any, Any] | None = None,
        untagged: str | Sequence[Any] | None = None,
        skip: Sequence[int] | None = None,
        decimal: str | None = None,
    ) -> Self:
        """Nests from a DataFrame with a row for each visit, or with a row for each nest and its three days.

        The keywords are those of ``read``.
        """
        keywords = {
            "groups": groups,
            "covariates": covariates,
            "columns": columns,
            "period": period,
            "dayfirst": dayfirst,
            "season_start": season_start,
            "codes": codes,
            "untagged": untagged,
            "skip": skip,
            "decimal": decimal,
        }
        return read_frame(cls, frame, "nest", keywords)

    @property
    def histories(self) -> list[str]:
        """Each row's visits as text, with a character for each day."""
        return as_text(self._visits, CHARACTERS)

    @property
    def _subject(self) -> str:
        """The noun for what was followed. It is "animal" where the reader found that the file's tags are of animals."""
        return str(self._reading.get("subject", "nest"))

    @property
    def _extent(self) -> str:
        """How long the study was, such as "62 days", or "12 times" if its intervals are not days."""
        return f"{self.n_occasions} {self._statistics().step_name or 'time'}s"

    def _reduce(self, secondary: tuple[int, ...] | None) -> Statistics:
        """The statistics, with a release for each day that a nest survived, and one for the gap in which it failed.

        Nests have no sessions, so ``secondary``, the number of occasions in each, must be ``None``.
        """
        if secondary is not None:
            raise DataError("Visits to nests have no sessions. Leave out secondary.")
        visits = self._visits[self._distinct]  # ``_distinct`` has the first row of each unit.
        spans, day = Spans.of(visits), np.arange(self.n_occasions)
        # A nest is released on each day from its finding to the eve of its last day alive, and is met on the next.
        # One that failed is released on that last day too. That release ends at the last check, with no outcome.
        unit, time = np.nonzero((day >= spans.found[:, None]) & (day < (spans.last_alive + spans.failed)[:, None]))
        failed = time == spans.last_alive[unit]
        end = np.where(failed, spans.last_checked[unit], time + 1)
        return NestStatistics(
            kind="histories",
            times=self.times,
            intervals=self.intervals,
            counts=self._distinct_counts,
            covariates=self._covariates.iloc[self._distinct].reset_index(drop=True),
            releases=Releases(unit, time, state=0 * time, end=end, outcome=np.where(failed, NEVER, 0)),
            cohort=spans.found,
            first_state=0 * spans.found,
            lost=np.zeros(len(visits), bool),
            # As in MARK, every nest has a chance of its own in the saturated model.
            history_maximum=0.0,
            origin=Origin(self._places, self._distinct, self._visits, CHARACTERS, self.times),
            known_fates=True,
            visits=visits,
        )


def nests_of_days(days: NestDays, n_days: int = 0, **keywords: Any) -> NestHistories:
    """Nest histories from the form that MARK keeps: each nest's days found, last alive and last checked, and its fate.

    The study lasts at least ``n_days``. The ``keywords`` are those of ``NestHistories``.
    """
    return NestHistories(visit_histories(days, n_days, keywords.get("where", ROWS)), **keywords)


def spans_of(data: NestHistories) -> Spans:
    return Spans.of(data._visits)  # noqa: SLF001


def _checked_visits(histories: Sequence[str], counts: Floats, where: check.Where) -> Ints:
    """The codes of the visits as ``(row, day)``, with ``UNSAMPLED`` for a dot. ``where`` names a faulty row."""
    codes = check.characters(histories, where)
    visits = np.where(codes == ord("."), UNSAMPLED, codes - ord("0")).astype(np.int8)
    if visits.shape[1] < 2:
        raise DataError(f"{where(0)}: the study has one day. At least two are needed.")
    is_alive, is_failed = visits == ALIVE, visits == FAILED
    is_found = np.cumsum(is_alive, axis=1) > 0
    is_alive_later = np.cumsum(is_alive[:, ::-1], axis=1)[:, ::-1] > 0
    is_after_failure = np.cumsum(is_failed, axis=1) > is_failed
    for wrong, problem in (
        (
            (visits > 0) & ~is_alive & ~is_failed,
            "has a code that is not 1 (alive), 2 (failed), 0 or a dot. Correct it.",
        ),
        (is_after_failure & (visits != 0), "goes on after a failure. Write 0 from there on."),
        (~is_found[:, -1:] & (counts != 0)[:, None], "is never seen alive, and so says nothing. Remove the row."),
        ((visits == UNSAMPLED) & ~(is_found & is_alive_later), "has a dot that is not between two 1s. Write 0 there."),
        (counts[:, None] < 0, "has a negative count. Make it positive."),
    ):
        check.refuse(
            np.asarray(wrong.any(axis=1)),
            where,
            lambda row, problem=problem: f"the history {histories[row][:200]!r} {problem}",  # type: ignore[misc]
        )
    return visits
