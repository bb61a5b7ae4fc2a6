"""Evidence that the tags or years of a table of captures are not what they were read as.

A column's ``values``, ``texts``, ``numbers`` and ``holds(words)`` have an entry for each distinct value, and its
``codes`` give each row's index into those. ``table.chosen`` has the positions of the columns that the user named for
each part, such as the tag. A ``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is
an error that offers some. To *doubt* is to warn, or on strong evidence to refuse.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. ``headers.key`` strips a
text of case, spaces and punctuation. ``headers.role`` gives the part for which a header is a usual name, such as "tag"
or "date", or ``None``. ``evidence.recapture_share`` is the share of rows that repeat an earlier row's value.
"""

import contextlib

import numpy as np
import pandas as pd

from ....core.arrays import Bools, Ints
from ....core.errors import DataError, warn
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.dates import parse_dates
from ...cells.table import InputTable
from ...origin import recording
from ...refusals import Reading, Refusal, counted, warn_or_refuse
from .. import evidence, looks

_NEVER_CHANGES = {"species", "spp", "taxon", "prefix", "series"}
# These should not change either, but are often misjudged.
_SELDOM_CHANGES = {"sex", "colour", "color", "col", "letter", "batch"}
_NOT_KNOWN = {"u", "unk", "unknown", "j", "juv", "juvenile", "i", "imm", "immature", "nd"}


def check_shared_tags(table: InputTable, tag: InputColumn, others: list[InputColumn], occasion: Ints) -> None:
    """Doubt tags that belong to two species, sexes or colours, or that are often in two places at once.

    They may be numbered within each. ``others`` are the columns to compare with the tags, and ``occasion`` numbers the
    occasion of each row. A few such tags may be slips, more get a warning, and very many a refusal. The limits are
    rules of thumb, and are higher for what is often misjudged.
    """
    if "tag" in table.chosen:
        return
    n_tags, n_recaptured = len(tag.values), int((np.bincount(tag.codes) > 1).sum())
    for column in others:
        words, when = set(headers.words(column.header)), ""
        if words & _NEVER_CHANGES:
            n_shared = _n_shared(tag, column, looks.filled(column))
            doubted, refused = n_shared >= max(2, 0.1 * n_tags), n_shared >= max(5, 0.4 * n_tags)
        elif words & _SELDOM_CHANGES:
            n_shared = _n_shared(tag, column, looks.filled(column) & ~column.holds(_NOT_KNOWN)[column.codes])
            doubted, refused = n_shared >= max(5, 0.4 * n_recaptured), n_shared >= max(10, 0.7 * n_tags)
        elif headers.is_group(column.header):
            n_shared, when = _n_shared(tag, column, looks.filled(column), occasion), " on one occasion"
            doubted, refused = n_shared >= max(2, 0.1 * n_tags), False
        else:
            continue
        if doubted:
            parts = [table.title(column.position), table.title(tag.position)]
            doubt = Refusal(
                f"{table.place}: {counted(n_shared, 'tag')} have more than one {column.header!r}{when}, so the "
                f"numbering may start again for each, or {tag.header!r} may not be the tag.",
                [
                    Reading(f"with {parts} together as the tag", {"columns": {"tag": parts}}),
                    Reading(f"with {tag.header!r} alone as the tag", {"columns": {"tag": parts[1]}}),
                    *_with_other_tags(table, column, others),
                ],
                f"If so give columns={{'tag': {parts}}}, and if not columns={{'tag': {parts[1]!r}}}.",
            )
            warn_or_refuse(doubt, refused)


def _with_other_tags(table: InputTable, fixed: InputColumn, others: list[InputColumn]) -> list[Reading]:
    """A reading for each column of labels that come back, each always with one value of the ``fixed`` column."""
    return [
        Reading(f"with {other.header!r} as the tag", {"columns": {"tag": table.title(other.position)}})
        for other in others
        if looks.could_be_tags(other)
        and evidence.recapture_share(other) > 0
        and _n_shared(other, fixed, looks.filled(fixed)) == 0
    ]


def _n_shared(tag: InputColumn, column: InputColumn, rows: Bools, occasion: Ints | int = 0) -> int:
    """How many tags have several values of a column among these rows; with ``occasion``, on one occasion."""
    initials = headers.key(column.header) == "sex" and not any(text[:1].isdigit() for text in column.texts)
    # F, f and female are one sex.
    spellings = [text[:1].casefold() if initials else text for text in column.texts]
    cells = pd.DataFrame(
        {"tag": tag.codes, "at": occasion, "value": pd.factorize(np.array(spellings))[0][column.codes]}
    )
    n_values = cells[rows].groupby(["tag", "at"])["value"].nunique()
    return int(n_values[n_values > 1].index.get_level_values("tag").nunique())


def warn_of_contrary_dates(table: InputTable, year: InputColumn, live: Bools, dayfirst: bool | None) -> None:
    """Warn if the years that time the captures do not follow the dates, wherever one year is cut from the next.

    ``live`` marks the rows to compare. A year need not be that of its date, since it may name a season that runs over
    New Year.
    """
    if "time" in table.chosen or not looks.holds_years(year):
        return
    for position, header in enumerate(table.headers):
        if headers.role(header) != "date" or position in table.chosen.get("ignore", ()):
            continue
        # Dates that cannot be read are no evidence. ``recording`` keeps this trial out of ``data.reading``.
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
            # Up to a constant, the offset is the day's place within the year that was written beside it.
            offset = days.astype(np.int64)[date.codes] - 365.25 * written
            if np.ptp(offset) > 364:
                warn(
                    f"{date.where(int(np.abs(offset - np.median(offset)).argmax()))}: column {year.header!r} "
                    f"contradicts {header!r}. The years were used. Correct the rows, or say which is right, as in "
                    f"columns={{'time': {header!r}}}."
                )
