"""Capture data in a saved result. The keys here are part of the format, whatever the code calls things."""

from collections.abc import Mapping
from typing import Any

from ..data.base import CaptureData, statistics_of, with_reading
from ..data.fates import FateHistories
from ..data.histories import CaptureHistories
from ..data.nests import NestHistories
from ..data.resightings import BarkerHistories
from ..data.statistics import Patterns, Releases, Statistics
from ..data.summaries import MArray, Summary

# The kinds of histories that have a class of their own, by the name under which they are saved.
_OWN_KINDS: dict[str, type[CaptureHistories]] = {
    "known fates": FateHistories,
    "nests": NestHistories,
    "resightings": BarkerHistories,
}


def data_contents(data: CaptureData) -> dict[str, Any]:
    """The data as plain values and arrays, by the keys of the saved format.

    Histories are saved as the arguments of their constructor. A summary, such as a published m-array, has no histories,
    so its sufficient statistics are saved field by field. ``reading`` is the record of how the data were read, and
    ``kind`` tells ``restored_data`` which class to make.
    """
    shared: dict[str, Any] = {"title": data.title, "reading": data.reading, "times": data.times, "states": data.states}
    shared |= {"sites": data.sites, "secondary": data.secondary}
    if isinstance(data, CaptureHistories):
        return shared | {
            "kind": next((kind for kind, own in _OWN_KINDS.items() if isinstance(data, own)), "histories"),
            "sessions": data.sessions,
            "intervals": data.intervals,
            "histories": data.histories,
            "counts": data.counts,
            "covariates": data.covariates,
            "recoveries": data.recoveries if data.sites else None,
        }
    stats = statistics_of(data)
    releases, patterns = stats.releases, stats.patterns
    if isinstance(data, MArray):
        kind = "m-array"
    elif stats.kind == "totals":
        kind = "totals"
    else:
        kind = "releases"
    return shared | {
        "kind": kind,
        "intervals": stats.intervals,
        "counts": stats.counts,
        "covariates": stats.covariates,
        "releases": {
            "unit": releases.unit,
            "time": releases.time,
            "state": releases.state,
            "end": releases.end,
            "outcome": releases.outcome,
        },
        "patterns": _pattern_contents(patterns) if patterns else None,
        "cohort": stats.cohort,
        "first_state": stats.first_state,
        "lost": stats.lost,
    }


def _pattern_contents(patterns: Patterns) -> dict[str, Any]:
    """A robust design's patterns of captures within sessions, as arrays with a row for each pattern.

    They give its cell of the summary (``unit``), its session, the ``previous`` session of capture, and on which
    occasions it was ``caught``.
    """
    return {
        "unit": patterns.unit,
        "session": patterns.session,
        "previous": patterns.previous,
        "caught": patterns.caught,
    }


def restored_data(saved: Mapping[str, Any]) -> CaptureData:
    """The histories, fates or summary that ``data_contents`` took apart."""
    if saved["kind"] in _OWN_KINDS:
        # ``with_reading`` gives the same data, with the record of how they were read attached.
        own = {key: saved[key] for key in ("covariates", "times", "intervals", "title")}
        return with_reading(_OWN_KINDS[saved["kind"]](saved["histories"], saved["counts"], **own), saved["reading"])
    if saved["kind"] == "histories":
        data: CaptureData = CaptureHistories(
            saved["histories"],
            saved["counts"],
            covariates=saved["covariates"],
            recoveries=saved["recoveries"],
            states=saved["states"],
            sites=saved["sites"] or None,
            times=saved["times"],
            secondary=saved["secondary"],
            sessions=saved["sessions"],
            intervals=saved["intervals"],
            title=saved["title"],
        )
        return with_reading(data, saved["reading"])
    releases = saved["releases"]
    patterns = None
    if saved["patterns"]:
        patterns = Patterns(*(saved["patterns"][key] for key in ("unit", "session", "previous", "caught")))
    stats = Statistics(
        kind="totals" if saved["kind"] == "totals" else "releases",
        times=saved["times"],
        states=saved["states"],
        sites=saved["sites"],
        secondary=saved["secondary"],
        intervals=saved["intervals"],
        counts=saved["counts"],
        covariates=saved["covariates"],
        releases=Releases(*(releases[key] for key in ("unit", "time", "state", "end", "outcome"))),
        patterns=patterns,
        cohort=saved["cohort"],
        first_state=saved["first_state"],
        lost=saved["lost"],
    )
    # An MArray differs from a Summary only in its constructor.
    summary = object.__new__(MArray if saved["kind"] == "m-array" else Summary)
    Summary.__init__(summary, stats, saved["title"])
    return with_reading(summary, saved["reading"])
