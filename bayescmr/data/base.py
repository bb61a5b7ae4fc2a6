"""What all capture data offer, whether they are histories or a published summary.

Both reduce to ``Statistics``, in which a *unit* is a distinct history or a cell of a summary, and ``counts`` has the
animals in each. Its ``releases`` list every release with its unit, its ``time`` and ``state``, and the time (``end``)
and ``outcome`` of the next encounter, which are ``NEVER`` if there is none. In a robust design, ``secondary`` has the
number of occasions in each session, and a time is a session.

``pool_rows`` numbers the distinct rows of some columns, and also gives the first row with each number. ``totals`` then
sums counts by those numbers.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import deepcopy
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..core.arrays import Ints, pool_rows, sort_keys, totals
from ..core.errors import DataError
from ..core.immutable import Immutable
from ..core.labels import BLANK, Label
from ..core.names import apart_from
from .groups import group_levels
from .statistics import NEVER, Statistics

_Data = TypeVar("_Data", bound="CaptureData")


class DataKind(NamedTuple):
    """A kind of data, such as known fates or visits to nests.

    ``contents`` names the kind in messages. ``format`` is the value that ``read`` needs for it, and ``model`` the name
    of the model that fits it. Both are empty for ordinary captures, which have many formats and models.
    """

    format: str
    contents: str
    model: str


CAPTURES = DataKind("", "captures", "")


class CaptureData(Immutable, ABC):
    """Capture data that a model can be fitted to.

    ``times`` are the labels of the occasions, ``states`` those of the live states, and ``sites`` those of the places of
    dead recovery. Data without dead recoveries have no sites.
    """

    title: str
    times: tuple[Label, ...]
    states: tuple[str, ...]
    sites: tuple[str, ...]
    secondary: tuple[int, ...] | None
    has_known_fates: ClassVar[bool] = False
    _kind: ClassVar[DataKind] = CAPTURES
    # Whether the text of a history tells of a dead recovery.
    _shows_deaths: ClassVar[bool] = False
    _reading: Mapping[str, Any] = MappingProxyType({})

    @property
    @abstractmethod
    def n_animals(self) -> float:
        """The number of marked animals."""

    @property
    @abstractmethod
    def n_occasions(self) -> int:
        """The number of sampling occasions, secondary ones included."""

    @abstractmethod
    def _statistics(self, secondary: Sequence[int] | None = None) -> Statistics:
        """The sufficient statistics, with occasions gathered into sessions if ``secondary`` is given."""

    @property
    def _subject(self) -> str:
        """The noun for what was followed, for use in sentences."""
        return "animal"

    @property
    def _counted(self) -> str:
        """The noun for what ``n_animals`` counts."""
        return self._subject

    @property
    def _extent(self) -> str:
        """How long the study was, in words."""
        return f"{self.n_occasions} occasions"

    @property
    def groups(self) -> dict[str, list[Label]]:
        """The levels of each grouping variable."""
        return group_levels(self._statistics(self.secondary).covariates)

    @property
    def reading(self) -> dict[str, Any]:
        """How the file or frame was read: its format, header, the columns used and ignored, and every other guess."""
        return deepcopy(dict(self._reading))

    def m_array(self, *, by: str | Sequence[str] = (), secondary: Sequence[int] | None = None) -> pd.DataFrame:
        """Releases by time (and state), and the time (and state) of their next live capture.

        ``by`` names groups to keep apart. With ``secondary`` the times are sessions.
        """
        return _release_table(m_array_statistics(self, secondary), by, dead=False)

    def recovery_array(self, *, by: str | Sequence[str] = ()) -> pd.DataFrame:
        """Releases, and the interval (and site) in which those not caught again were recovered dead."""
        if not self.sites:
            raise DataError("These data have no dead recoveries. Read live-dead pairs with ldld=True.")
        return _release_table(m_array_statistics(self), by, dead=True)

    def session_patterns(self, secondary: Sequence[int] | None = None) -> pd.DataFrame:
        """How many animals showed each pattern of captures within a session, by the session of their last capture.

        A pattern has 1 for caught, 0 for missed, and a dot where the animal was not at risk of capture.
        """
        stats = m_array_statistics(self, secondary)
        patterns = stats.patterns
        if patterns is None or stats.secondary is None:
            raise DataError("Give the number of occasions in each session, such as secondary=[3, 3, 4].")
        # ``caught`` is (pattern, occasion), with the codes 1, 0 and -1. Negated, it sorts captures before misses.
        cells, first = pool_rows([patterns.session, patterns.previous, *-patterns.caught.T], len(patterns.unit))
        sessions = patterns.session[first]
        return pd.DataFrame(
            {
                "session": [stats.times[session] for session in sessions],
                "last_caught": ["new" if last == NEVER else stats.times[last] for last in patterns.previous[first]],
                "pattern": [
                    "".join("01."[code] for code in row[: stats.secondary[session]])
                    for row, session in zip(patterns.caught[first], sessions, strict=True)
                ],
                "count": _whole(totals(cells, stats.counts[patterns.unit])),
            }
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({describe(self)})"


def _release_table(stats: Statistics, by: str | Sequence[str], dead: bool) -> pd.DataFrame:
    """The m-array, or with ``dead`` the recovery array: a row per release time, state and group in ``by``.

    The columns are the number released, the number next met at each time and state (or in each interval and site), and
    the number never met again, whether alive or dead.
    """
    names = [by] if isinstance(by, str) else list(by)
    if unknown := [name for name in names if name not in stats.groups]:
        raise DataError(f"There is no group {unknown[0]!r}. The groups are: {list(stats.groups) or 'none'}.")
    releases, n_states = stats.releases, len(stats.states)
    groups = stats.groups[names]
    row, first = pool_rows(
        [*(key[releases.unit] for key in sort_keys(groups)), releases.time, releases.state], len(releases.unit)
    )
    index: dict[str, Any] = {"time": _labels(stats.times, releases.time[first])}
    if n_states > 1:
        index["state"] = _labels(stats.states, releases.state[first])
    by_group = {name: groups[name].to_numpy()[releases.unit[first]] for name in names}
    # A group that has the name of one of the table's own columns gains an underscore.
    index = apart_from(by_group, [*index, "released", "never"]) | index

    # A release's outcome numbers the live states first, and then the sites of recovery.
    if dead:
        kinds, times, offset = stats.sites, stats.times, n_states
    else:
        kinds, times, offset = stats.states, stats.times[1:], 0
    chosen = (releases.outcome >= offset) & (releases.outcome < offset + len(kinds))
    counts, weights = np.zeros((len(first), len(times) * len(kinds))), stats.counts[releases.unit]
    # No animal is recaptured on the first occasion, so the live columns start at the second.
    end = releases.end if dead else releases.end - 1
    column = end * len(kinds) + releases.outcome - offset
    np.add.at(counts, (row[chosen], column[chosen]), weights[chosen])
    released, never = totals(row, weights), totals(row, weights * (releases.outcome == NEVER))
    headers = [time if len(kinds) == 1 else f"{time} {kind}" for time in times for kind in kinds]
    rows = pd.MultiIndex.from_arrays(list(index.values()), names=list(index))
    return pd.DataFrame(
        _whole(np.column_stack([released, counts, never])),
        index=rows if len(index) > 1 else rows.get_level_values(0),
        columns=["released", *headers, "never"],
    )


def _labels(labels: Sequence[Label], positions: Ints) -> list[Label]:
    return [labels[position] for position in positions]


def _whole(counts: np.ndarray) -> np.ndarray:
    """The counts as integers if all are whole, so that they print without decimals."""
    return counts.astype(np.int64) if (counts == np.round(counts)).all() else counts


def statistics_of(data: CaptureData, secondary: Sequence[int] | None = None, by_occasion: bool = False) -> Statistics:
    """The sufficient statistics in the sessions ``secondary``.

    Without ``secondary`` they are in the data's own sessions, or with ``by_occasion`` in none.
    """
    return data._statistics(data.secondary if secondary is None and not by_occasion else secondary)  # noqa: SLF001


def m_array_statistics(data: CaptureData, secondary: Sequence[int] | None = None) -> Statistics:
    """The sufficient statistics of data that hold an m-array. Known fates and totals per cohort are refused."""
    stats = statistics_of(data, secondary)
    if stats.known_fates:
        raise DataError(
            "Known fates have no recaptures, and so no m-array. For the animals at risk, see a fit's gof()."
        )
    if stats.kind == "totals":
        raise DataError("A SURGE file holds totals per cohort, not an m-array. Read the capture histories instead.")
    return stats


def with_reading(data: _Data, reading: Mapping[str, Any]) -> _Data:
    """Attach the record of how they were read to data that were just made, and return them."""
    data._reading = dict(reading)  # noqa: SLF001
    return data


def in_seasons_of(study: CaptureData, data: _Data) -> _Data:
    """Give data that were just simulated the ``season_start`` with which their ``study`` was read, if it had one.

    That is the day of the year on which a season begins. A table of covariates by date then lines up with both.
    """
    reading = study.reading
    return with_reading(data, {"season_start": reading["season_start"]}) if "season_start" in reading else data


def kind_of(data: CaptureData) -> DataKind:
    return data._kind  # noqa: SLF001


def subject_of(data: CaptureData) -> str:
    """What each history is of: ``"animal"`` or ``"nest"``."""
    return data._subject  # noqa: SLF001


def counted_in(data: CaptureData) -> str:
    """What the data's counts are of: their subject, or in a summary of known fates ``"animal-interval"``."""
    return data._counted  # noqa: SLF001


def size_of(data: CaptureData) -> tuple[str, str]:
    """How many were followed and for how long, such as "294 animals" and "7 occasions"."""
    plural = "" if data.n_animals == 1 else "s"
    return f"{round(data.n_animals, 2):,} {data._counted}{plural}", data._extent  # noqa: SLF001


def describe(data: CaptureData, with_groups: bool = True) -> str:
    """The data in a line, such as "294 animals, 7 occasions, sex (2 groups)"."""
    facts = list(size_of(data))
    if data.has_known_fates:
        facts[-1] = f"known fates over {facts[-1]}"
    if data.secondary:
        facts[-1] += f" in {len(data.secondary)} sessions"
    if len(data.states) > 1:
        facts.append("states " + " ".join(data.states))
    if data.sites:
        facts.append("dead recoveries" + (" at sites " + " ".join(data.sites) if len(data.sites) > 1 else ""))
    if with_groups:
        for name, levels in data.groups.items():
            size = f"{len(levels) - 1} groups and blanks" if BLANK in levels else f"{len(levels)} groups"
            facts.append(f"{name} ({size})")
    return ", ".join(facts)
