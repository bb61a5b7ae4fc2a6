"""The constructors that make capture histories from a DataFrame.

Their keywords mean what they do in ``bayescmr.read``, which documents each. ``read_frame`` does the work: it reads the
frame in the layout that it is given, ``"table"`` for a row per history or ``"captures"`` for a row per capture.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import pandas as pd

from ..core.labels import Label
from .base import CaptureData
from .groups import Groups
from .sheets.reader import read_frame


class FrameConstructors(CaptureData):
    """The base class that gives ``CaptureHistories`` its methods ``from_frame`` and ``from_captures``."""

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        groups: Groups | None = None,
        covariates: Sequence[str] = (),
        columns: Mapping[str, Any] | None = None,
        ldld: bool = False,
        pad_to: int | None = None,
        times: Sequence[Label] | None = None,
        secondary: Sequence[int] | None = None,
        intervals: Sequence[float] | None = None,
        codes: Mapping[Any, Any] | None = None,
        untagged: str | Sequence[Any] | None = None,
        repeated_tags: str | None = None,
        transposed: bool | None = None,
        skip: Sequence[int] | None = None,
        decimal: str | None = None,
    ) -> Self:
        """Histories from a DataFrame with a history column, or a column per occasion.

        Columns with usual names (``ch``, ``freq``, ``y2001``, ...) are recognised, and the others become groups and
        covariates. The keywords are those of ``read``.
        """
        keywords = {
            "groups": groups,
            "covariates": covariates,
            "columns": columns,
            "ldld": ldld,
            "pad_to": pad_to,
            "times": times,
            "secondary": secondary,
            "intervals": intervals,
            "codes": codes,
            "untagged": untagged,
            "repeated_tags": repeated_tags,
            "transposed": transposed,
            "skip": skip,
            "decimal": decimal,
        }
        return read_frame(cls, frame, "table", keywords)

    @classmethod
    def from_captures(
        cls,
        frame: pd.DataFrame,
        *,
        groups: Groups | None = None,
        covariates: Sequence[str] = (),
        columns: Mapping[str, Any] | None = None,
        period: str | None = None,
        session_by: str | float | None = None,
        dayfirst: bool | None = None,
        season_start: str | int | None = None,
        states_from: Mapping[str, Sequence[float]] | None = None,
        resightings: pd.DataFrame | Sequence[pd.DataFrame] | None = None,
        recoveries: pd.DataFrame | Sequence[pd.DataFrame] | None = None,
        times: Sequence[Label] | None = None,
        secondary: Sequence[int] | None = None,
        intervals: Sequence[float] | None = None,
        codes: Mapping[Any, Any] | None = None,
        untagged: str | Sequence[Any] | None = None,
        repeated_tags: str | None = None,
        skip: Sequence[int] | None = None,
        decimal: str | None = None,
    ) -> Self:
        """Histories from a DataFrame with a row per capture: a tag, a year or date, and perhaps a state or death.

        The keywords are those of ``read``.
        """
        keywords = {
            "groups": groups,
            "covariates": covariates,
            "columns": columns,
            "period": period,
            "session_by": session_by,
            "dayfirst": dayfirst,
            "season_start": season_start,
            "states_from": states_from,
            "resightings": resightings,
            "recoveries": recoveries,
            "times": times,
            "secondary": secondary,
            "intervals": intervals,
            "codes": codes,
            "untagged": untagged,
            "repeated_tags": repeated_tags,
            "skip": skip,
            "decimal": decimal,
        }
        return read_frame(cls, frame, "captures", keywords)
