"""Known fates: for each interval, whether an animal was watched, and whether it died.

An array of *fates* is ``(row, interval)``, with the codes ``UNWATCHED``, ``SURVIVED`` and ``DIED``. The base class
``CaptureHistories`` stores them as captures: ``_captures`` is 1 at the start of each interval in which the animal was
watched, with a column of 0 for the end of the study, and ``_lost`` marks the rows that died.

``check.characters`` gives the histories' ASCII codes as ``(row, character)``, and refuses histories of unequal lengths.
An ``Origin`` leads from the statistics back to the user's rows, for messages.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, multinomial_maximum, pool_rows, sort_keys, totals
from ..core.errors import DataError
from ..core.labels import Label
from . import validation as check
from .base import DataKind
from .groups import Groups
from .histories import CaptureHistories
from .origin import ROWS, Origin
from .refusals import counted
from .sheets.reader import read_frame
from .statistics import NEVER, Releases, Statistics

UNWATCHED, SURVIVED, DIED = range(3)
# The reading has this as ``counts_of`` if an animal has a row for each interval, since only a summary was known.
ANIMAL_INTERVALS = "animal-intervals"
_PAIRS = np.array([b"00", b"10", b"11"])


class FateHistories(CaptureHistories):
    """Validated, immutable histories of animals whose fates are known, for ``KnownFate``.

    Args:
        histories: a pair for each interval: ``10`` survived it, ``11`` died in it, ``00`` was not watched.
        counts, covariates, title, where: as for ``CaptureHistories``.
        times: a label for the start of each interval, and one for the end of the last.
        intervals: their lengths.
    """

    has_known_fates = True
    _kind = DataKind("known_fate", "known fates", "KnownFate")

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
            raise DataError("For a DataFrame use FateHistories.from_frame.")
        if not (histories := check.as_list(histories, "histories")):
            raise DataError("There are no histories. Give a list of strings such as ['1010', '0011'].")
        signed = check.checked_counts(counts, len(histories), where)
        fates = _checked_fates(histories, signed, where)
        if times is not None and len(times := check.as_list(times, "times")) != fates.shape[1] + 1:
            raise DataError(
                f"{where(0)}: times has {len(times)} labels, but {fates.shape[1]} intervals lie between "
                f"{fates.shape[1] + 1} times. Give the start of each, and the end of the last."
            )
        if intervals is not None:
            check.checked_intervals(intervals, [fates.shape[1]], DataError)
        # To the methods of all histories, an animal is caught where it is watched, and lost where it dies.
        watched = ["".join(row) + "0" for row in np.where(fates, "1", "0")]
        timing: dict[str, Any] = {"times": times, "intervals": intervals, "title": title, "where": where}
        lost = np.where((fates == DIED).any(axis=1), -signed, signed)
        super().__init__(watched, lost, covariates=covariates, states=["1"], **timing)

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
        times: Sequence[Label] | None = None,
        intervals: Sequence[float] | None = None,
        codes: Mapping[Any, Any] | None = None,
        untagged: str | Sequence[Any] | None = None,
        study_end: Any = None,
        skip: Sequence[int] | None = None,
        decimal: str | None = None,
    ) -> Self:
        """Known fates from a DataFrame with the columns ``entry``, ``exit`` and ``fate``, or a history column of pairs.

        The keywords are those of ``read``.
        """
        keywords = {
            "groups": groups,
            "covariates": covariates,
            "columns": columns,
            "period": period,
            "dayfirst": dayfirst,
            "times": times,
            "intervals": intervals,
            "codes": codes,
            "untagged": untagged,
            "study_end": study_end,
            "skip": skip,
            "decimal": decimal,
        }
        return read_frame(cls, frame, "known_fate", keywords)

    @property
    def histories(self) -> list[str]:
        """Each row's history as text, with a pair of digits for each interval."""
        return as_pairs(self._fates)

    @property
    def counts(self) -> Floats:
        """The animals in each row."""
        return self._counts.copy()

    @property
    def n_lost(self) -> float:
        """The number of animals lost on capture, which is 0: what the base class holds as losses are deaths here."""
        return 0

    @property
    def _fates(self) -> Ints:
        """The fates as ``(row, interval)``. An animal that died did so in the last interval in which it was watched."""
        watched = self._captures[:, :-1]
        n_watched_from_here = np.cumsum(watched[:, ::-1], axis=1)[:, ::-1]
        died = watched & self._lost[:, None] & (n_watched_from_here == 1)
        # Both are 0 or 1, so their sum is UNWATCHED, SURVIVED or DIED.
        return watched + died

    @property
    def _counted(self) -> str:
        return "animal-interval" if self._reading.get("counts_of") == ANIMAL_INTERVALS else self._subject

    @property
    def _extent(self) -> str:
        return counted(self.n_occasions - 1, "interval")

    def _reduce(self, secondary: tuple[int, ...] | None) -> Statistics:
        """The sufficient statistics, with a release for each interval in which an animal was watched.

        A survivor counts as recaptured at the end of the interval, and an animal that died as never seen again. Known
        fates have no sessions, so ``secondary``, the number of occasions in each, must be ``None``.
        """
        if secondary is not None:
            raise DataError("Known fates have no sessions. Leave out secondary.")
        # The statistics have a ``unit`` for each distinct history, and ``_distinct`` is the first row of each.
        stats, fates = super()._reduce(None), self._fates[self._distinct]
        unit, time = np.nonzero(fates)
        died = fates[unit, time] == DIED
        assert stats.cohort is not None
        # The saturated model has a binomial for each group, time of entry and interval, whose two cells are the
        # survivors and the dead. ``pool_rows`` numbers the distinct rows of its columns, and gives the first of each.
        cohort = pool_rows([*(key[unit] for key in sort_keys(stats.groups)), stats.cohort[unit], time], len(unit))[0]
        # ``multinomial_maximum`` then sums n log(n / N) over these cells, where N is the total of the cell's binomial.
        cell, first = pool_rows([cohort, died], len(unit))
        return replace(
            stats,
            releases=Releases(
                unit, time, state=0 * time, end=np.where(died, NEVER, time + 1), outcome=np.where(died, NEVER, 0)
            ),
            lost=np.zeros(len(fates), bool),
            history_maximum=multinomial_maximum(totals(cell, stats.counts[unit]), cohort[first]),
            origin=Origin(self._places, self._distinct, _digits(self._fates), self.states, self.times),
            known_fates=True,
        )


def as_pairs(fates: Ints) -> list[str]:
    """Each row's history in MARK's pairs, from the codes of its fates, ``(row, interval)``."""
    return [row.tobytes().decode() for row in _PAIRS[fates]]


def _digits(fates: Ints) -> Ints:
    """The fates as the digits of MARK's pairs, ``(row, 2 * interval)``: whether watched, and then whether it died."""
    return np.stack([fates != UNWATCHED, fates == DIED], axis=2).reshape(len(fates), -1).astype(np.int8)


def _checked_fates(histories: Sequence[str], counts: Floats, where: check.Where) -> Ints:
    """The fates as ``(row, interval)``, each the index of its pair in ``_PAIRS``. ``where`` names a faulty row."""
    codes = check.characters(histories, where)
    if codes.shape[1] % 2 or not codes.size:
        raise DataError(
            f"{where(0)}: known fates have two characters for each interval, but these histories have "
            f"{codes.shape[1]}. Restore any leading zeros, or read them as captures."
        )
    # Read each row's bytes two at a time. A pair that matches none of the three gets the fate 0, and is refused below.
    pairs = np.ascontiguousarray(codes).view("S2")
    fates = (pairs[..., None] == _PAIRS).argmax(axis=2)
    is_invalid, dead = _PAIRS[fates] != pairs, fates == DIED
    is_after_death = dead.cumsum(axis=1) > dead
    for wrong, problem in (
        (is_invalid.any(axis=1), "has a pair that is not 10 (survived), 11 (died) or 00 (not watched). Correct it."),
        ((fates * is_after_death).any(axis=1), "goes on after a death. Write 00 from there on."),
        (~fates.any(axis=1) & (counts != 0), "is never watched. Remove the row."),
        (counts < 0, "has a negative count. Make it positive: an animal that is censored has 00 from there on."),
    ):
        check.refuse(wrong, where, lambda row, problem=problem: f"the history {histories[row][:200]!r} {problem}")  # type: ignore[misc]
    return fates
