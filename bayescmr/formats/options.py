"""What the user tells a reader about a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ..core.errors import DataError
from ..core.labels import Label
from ..data.groups import Groups

# The formats that say what the data are of, whatever kind of file holds them, each with its field of ``Options``.
OWN_FORMATS = {"known_fate": "known_fates", "nest": "nests", "barker": "barker"}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of ``read`` that describe the data."""

    groups: Groups | None = None
    covariates: Sequence[str] = ()
    ldld: bool = False
    times: Sequence[Label] | None = None
    secondary: Sequence[int] | None = None
    intervals: Sequence[float] | None = None
    pad_to: int | None = None
    columns: Mapping[str, Any] | None = None
    period: str | None = None
    session_by: str | float | None = None
    dayfirst: bool | None = None
    season_start: str | int | None = None
    states_from: Mapping[str, Sequence[float]] | None = None
    resightings: Any = None
    recoveries: Any = None
    codes: Mapping[Any, Any] | None = None
    untagged: str | Sequence[Any] | None = None
    repeated_tags: str | None = None
    transposed: bool | None = None
    study_end: Any = None
    skip: Sequence[int] | None = None
    decimal: str | None = None
    known_fates: bool = False
    nests: bool = False
    barker: bool = False

    @property
    def own_format(self) -> str:
        """The ``format`` of data that are no ordinary captures, and otherwise an empty string."""
        return next((format for format, name in OWN_FORMATS.items() if getattr(self, name)), "")

    def given(self) -> dict[str, Any]:
        """The keywords that are not at their defaults."""
        values = ((field.name, getattr(self, field.name), field.default) for field in fields(self))
        return {name: value for name, value, default in values if value is not default}

    def only(self, place: str, what: str, names: str) -> dict[str, Any]:
        """The keywords that the user gave, once any that is not among ``names`` has been refused.

        One that was ignored would mislead. ``names`` are separated by spaces. A message starts with the ``place``, and
        calls the format ``what``.
        """
        for name in self.given():
            if name not in names.split():
                raise DataError(f"{place}: {name}= does not apply to {what}. Leave it out, or set format=.")
        return self.given()

    @property
    def timing(self) -> dict[str, Any]:
        """The keywords of ``CaptureHistories`` that describe the occasions."""
        return {name: value for name, value in self.given().items() if name in ("times", "secondary", "intervals")}
