"""Evidence that the rows of a table of captures are not what they were read as."""

import contextlib

import numpy as np
import pandas as pd

from ....core.arrays import Bools, Ints, pool_rows
from ....core.errors import DataError, warn
from ...cells import headers
from ...cells.columns import NO, YES, InputColumn
from ...cells.dates import parse_dates
from ...cells.table import InputTable
from ...origin import recording
from ...refusals import Reading, Refusal, counted, warn_or_refuse
from .. import evidence, looks
from ..fates.fate_words import NOT_SEEN

_NEVER_CHANGES = {"species", "spp", "taxon", "prefix", "series"}


def check_grid(table: InputTable, tag: InputColumn, occasion: Ints) -> None:
    """Doubt a table in which no animal is ever missed, if one of its columns could say who was seen."""
    if "seen" in table.chosen:
        return
    step = np.unique(occasion, return_inverse=True)[1]
    spans = pd.Series(step).groupby(tag.codes).agg(["min", "max", "nunique"])
    n_recaptures, to_the_end = (spans["nunique"] - 1).sum(), (spans["max"] == step.max()).all()
    gaps = (spans["max"] - spans["min"] + 1 - spans["nunique"]).sum()
    n_between = (spans["nunique"] - 2).clip(lower=0).sum()
    if gaps > 0.02 * n_between or not (n_between >= evidence.FEW_ROWS or (to_the_end and n_recaptures >= 4)):
        return
    found = [column for column in looks.readable(table) if _could_say_seen(column, tag)]
    if not found:
        return
    readings = [
        Reading(f"where {column.header!r} says who was seen", {"columns": {"seen": table.title(column.position)}})
        for column in found
    ]
    warn_or_refuse(
        Refusal(
            f"{table.place}: with each row as a capture, hardly any marked animal is ever missed, so column "
            f"{found[0].header!r} may say who was seen.",
            [*readings, Reading("with each row as a capture", {"columns": {"seen": None}})],
            f"If so give columns={{'seen': {found[0].header!r}}}, and if not columns={{'seen': None}}.",
        ),
        refused=bool(to_the_end and n_recaptures >= evidence.FEW_ROWS),
    )


def _could_say_seen(column: InputColumn, tag: InputColumn) -> bool:
    """Whether a column holds yes and no, or numbers of captures, which change from one row of an animal to another."""
    no = column.holds(NO | NOT_SEEN) | column.blank
    yes = column.holds(YES | {"seen"}) | column.holds({str(number) for number in range(2, 30)})
    changes = len(pool_rows([tag.codes, no[column.codes].astype(int)], len(tag.codes))[1]) > len(tag.values)
    return bool((yes | no).all() and column.holds(YES | {"seen"}).any() and changes)


def check_seen(table: InputTable, seen: InputColumn, tag: InputColumn, missed: Bools, moment: Ints) -> None:
    """Doubt a column that says no on just the first row of each animal, as one that means "seen before" does."""
    if "seen" in table.chosen or len(tag.values) < 3 or missed.sum() != len(tag.values):
        return
    first = moment == pd.Series(moment).groupby(tag.codes).transform("min").to_numpy()
    if first[missed].all() and len(np.unique(tag.codes[missed])) == len(tag.values):
        raise Refusal(
            f"{table.place}: column {seen.header!r} says no on just the first row of each animal, so it may tell "
            "recaptures from markings.",
            [
                Reading("with each row as a capture", {"columns": {"seen": None}}),
                Reading("with those rows as not seen", {"columns": {"seen": table.title(seen.position)}}),
            ],
            "If so, give columns={'seen': None}.",
        )


def check_shared_tags(table: InputTable, tag: InputColumn, others: list[InputColumn], occasion: Ints) -> None:
    """Doubt tags that belong to two species, or are often in two places at once. They may be numbered within each."""
    if "tag" in table.chosen:
        return
    for column in others:
        fixed = bool(_NEVER_CHANGES & set(headers.words(column.header)))
        if not (fixed or headers.is_group(column.header)) or headers.key(column.header) == "sex":
            continue
        rows = pd.DataFrame({"tag": tag.codes, "at": 0 if fixed else occasion, "value": column.codes})
        values = rows[looks.filled(column)].groupby(["tag", "at"])["value"].nunique()
        n_shared = values[values > 1].index.get_level_values("tag").nunique()
        if n_shared < max(2, 0.1 * len(tag.values)):
            continue
        parts = [table.title(column.position), table.title(tag.position)]
        when = "" if fixed else " on one occasion"
        warn_or_refuse(
            Refusal(
                f"{table.place}: {counted(n_shared, 'tag')} have more than one {column.header!r}{when}, so the "
                "numbering may start again for each.",
                [
                    Reading(f"with {parts} together as the tag", {"columns": {"tag": parts}}),
                    Reading(f"with {tag.header!r} alone as the tag", {"columns": {"tag": parts[1]}}),
                ],
                f"If so give columns={{'tag': {parts}}}, and if not columns={{'tag': {parts[1]!r}}}.",
            ),
            refused=fixed and n_shared >= max(5, 0.4 * len(tag.values)),
        )


def warn_of_contrary_dates(table: InputTable, year: InputColumn, live: Bools, dayfirst: bool | None) -> None:
    """Warn if the years that time the captures do not follow the dates, wherever one year is cut from the next."""
    if "time" in table.chosen or not looks.holds_years(year):
        return
    for position, header in enumerate(table.headers):
        if headers.role(header) != "date" or position in table.chosen.get("ignore", ()):
            continue
        # Dates that cannot be read are no evidence.
        with contextlib.suppress(DataError), recording():
            rows = np.flatnonzero(live & looks.filled(table.column(position)))
            if not len(rows):
                continue
            date = table.column(position).take(rows)
            days = parse_dates(date, dayfirst)
            written = year.numbers[year.codes[rows]]
            if (days.astype("datetime64[Y]").astype(np.int64)[date.codes] + 1970 == written).all():
                continue
            # Within one field season, a date lies less than a year from any other.
            offset = days.astype(np.int64)[date.codes] - 365.25 * written
            if np.ptp(offset) > 364:
                warn(
                    f"{date.where(int(np.abs(offset - np.median(offset)).argmax()))}: column {year.header!r} "
                    f"contradicts {header!r}. The years were used. Correct the rows, or say which is right, as in "
                    f"columns={{'time': {header!r}}}."
                )
