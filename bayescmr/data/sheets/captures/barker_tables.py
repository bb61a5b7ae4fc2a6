"""Barker's histories from a table of pairs, or from tables of captures, resightings and recoveries.

A history has a *pair* of characters for each occasion. The first is 1 for a capture. The second tells of the period
after it: 1 for found dead, 2 for resighted alive, and otherwise 0.

A column is *free* until it is used or ignored. ``table.named(part)`` has the positions of the free columns with a usual
header for a part.
"""

from collections.abc import Mapping
from typing import Any

from ....core.errors import DataError
from ...cells.table import InputTable
from ..histories.history_tables import history_arguments
from .capture_tables import capture_arguments
from .field_tables import Loader

_OF_CAPTURES = ("period", "dayfirst", "season_start", "recoveries")


def barker_arguments(table: InputTable, load: Loader | None, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of ``BarkerHistories``, from a table and the user's ``keywords``.

    With ``resightings`` the table has a row per capture, and ``load`` reads the other files. Otherwise it has a column
    of histories in pairs.
    """
    if "resightings" in keywords:
        if "pad_to" in keywords:
            raise DataError(f"{table.place}: pad_to= does not apply to a row per capture. Leave it out.")
        return _of_tables(capture_arguments(table, load=load, resightings_apart=True, **keywords), table.place)
    columns = keywords.get("columns")
    has_pairs = table.named("history") or (isinstance(columns, Mapping) and "history" in columns)
    if not has_pairs or keywords.keys() & _OF_CAPTURES:
        raise DataError(
            f"{table.place}: Barker's model needs a column of histories in pairs, or else a row per capture and a "
            "table of resightings. Give columns={'history': ...}, or resightings= and any recoveries=."
        )
    timing = {name: keywords.get(name) for name in ("times", "intervals")}
    # This reads the table as ordinary live-dead pairs, and gives the arguments of ``CaptureHistories``.
    parts = history_arguments(table, ldld=True, **{name: it for name, it in keywords.items() if name not in timing})
    return {name: parts.get(name) for name in ("histories", "counts", "covariates", "where")} | timing


def _of_tables(parts: Mapping[str, Any], place: str) -> dict[str, Any]:
    """The arguments with each animal's captures and reports as pairs. A death outranks a resighting in its period.

    ``parts`` come from ``capture_arguments``. Their ``histories`` hold the captures alone, ``resighted`` is
    ``(animal, period)``, a recovery is its period (from 1) and its site, and a negative count marks a loss on capture.
    """
    if parts["secondary"] or len(parts["states"]) > 1:
        raise DataError(
            f"{place}: Barker's model has no sessions and no states. Name the one column of times, and leave any "
            "states out, as in columns={'time': 'date', 'state': None}."
        )
    histories = []
    recoveries = parts["recoveries"] or [None] * len(parts["histories"])
    animals = zip(parts["histories"], parts["counts"], parts["resighted"].tolist(), recoveries, strict=True)
    for captures, count, resighted, recovery in animals:
        if count < 0:
            # A loss ends the history. A sighting earlier on that occasion would fall in the period after it.
            resighted[len(captures.rstrip("0")) - 1] = False
        reports = ["2" if is_resighted else "0" for is_resighted in resighted]
        if recovery:
            reports[recovery[0] - 1] = "1"
        pairs = (("0" if code == "0" else "1") + report for code, report in zip(captures, reports, strict=True))
        histories.append("".join(pairs))
    return {name: parts[name] for name in ("counts", "covariates", "times", "intervals", "where")} | {
        "histories": histories
    }
