"""The sessions and intervals that a file states, where the user groups its occasions into other sessions."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..core.errors import DataError, warn
from ..data.timing import session_intervals
from ..data.validation import checked_intervals, checked_secondary
from .options import Options


def in_users_sessions(stated: Mapping[str, Any], options: Options, place: str) -> dict[str, Any]:
    """What a file has ``stated``, as far as it holds in the sessions that the user gave as ``secondary``.

    Intervals between single occasions become those between the starts of the sessions, as in a model. The ``intervals``
    and the labels (``sessions``) of other sessions do not carry over, and a warning says so.
    """
    if options.secondary is None or list(options.secondary) == stated.get("secondary"):
        return dict(stated)
    kept = {name: value for name, value in stated.items() if name not in ("secondary", "sessions", "intervals")}
    if "intervals" in stated and "secondary" not in stated:
        # Sessions that do not hold all the occasions are refused with the histories, whose length is known there.
        with suppress(DataError):
            lengths = checked_intervals(stated["intervals"], [len(stated["intervals"])], DataError)
            secondary = checked_secondary(options.secondary, len(lengths) + 1)
            kept["intervals"] = list(session_intervals(lengths, None, secondary) or ())
    lost = {}
    if "intervals" in stated and "intervals" not in kept and options.intervals is None:
        lost["intervals"] = f"intervals {stated['intervals']}"
    if "sessions" in stated and options.times is None:
        lost["times"] = f"session labels {stated['sessions']}"
    if lost:
        own = f"sessions of {stated['secondary']} occasions" if "secondary" in stated else "single occasions"
        warn(
            f"{place}: the file's {' and '.join(lost.values())} are for {own}, and not for "
            f"secondary={list(options.secondary)}, so they were left out. Give {'= and '.join(lost)}= for your "
            "sessions, or leave out secondary=."
        )
    return kept
