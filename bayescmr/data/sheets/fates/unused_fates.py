"""Evidence of deaths in the columns of a table that were not read as its fates.

These masks are over the table's rows: ``counted_alive`` has those that were read as live captures, ``final`` those of
each animal's last occasion, and ``early`` those before the study's last occasion.

A column's ``values``, ``texts``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its
``codes`` give each row's index into those. A column is *free* until it is used or ignored, and ``looks.readable`` lists
the free ones that hold data. ``table.chosen`` has the positions of the columns that the user named for each part, such
as the tag. ``table.named(part)`` has those of the free columns with a usual header for it. ``table.prefix`` is
"resighting_" or "recovery_" in a table that is joined to the main one, and otherwise empty. A ``Reading`` is one way to
read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some. To *doubt* is to warn, or on
strong evidence to refuse.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. ``codes_for`` gives the
keywords, as ``{"codes": ...}``, that assign meanings to a column's texts. ``yes_means`` lists what a 1 can stand for
under a header: "dead", "alive", or both. ``headers.key`` strips a text of case, spaces and punctuation.
``headers.role`` gives the part for which a header is a usual name, such as "tag" or "date", or ``None``.
``headers.event`` gives what a header is named for: "birth", "death", "marking", "office" (data entry) or ``None``.
``names_a_fate`` accepts a header such as "outcome" or "died". ``notes_a_death`` is like ``speaks_of_death``, but knows
shorthand such as DOA, and passes over "dead tree".
"""

import numpy as np

from ....core.arrays import Bools
from ....core.errors import warn
from ...cells import headers
from ...cells.columns import NO, YES, InputColumn
from ...cells.table import InputTable
from ...refusals import Reading, Refusal, counted, warn_or_refuse
from .. import evidence, looks
from ..code_map import codes_for
from .fate_words import names_a_fate, names_offspring, notes_a_death, speaks_of_death, yes_means

_CONDITIONS = {"status", "cond", "condition", "released", "release", "found", "encounter", "event"}
# A column with more distinct values than this holds no codes.
_MOST_CODES = 12
_NOT_KNOWN = {"u", "unk", "unknown"}


def check_unused_fates(table: InputTable, tag: InputColumn, counted_alive: Bools, final: Bools, early: Bools) -> None:
    """Doubt each column that speaks of deaths in rows that were read as live captures.

    If it does so almost only on ``final`` rows, those are probably no captures, and the sheet is refused. If such
    animals are often caught again, it means something else.
    """
    for position in filter(table.is_readable, table.named("notes")):
        if not _warn_of_notes(table, table.column(position), counted_alive & final):
            _warn_of_final_codes(table, table.column(position), tag, counted_alive, final, early)
    for column in looks.readable(table):
        deaths = deaths_in(column) & counted_alive
        if not deaths.any() and names_a_fate(column.header):
            # These are the rows whose value is only ever on final rows, and too often so for chance.
            deaths = evidence.final_codes(column, tag, final) & counted_alive
        if not deaths.any() and _holds_remarks(column):
            _warn_of_notes(table, column, counted_alive & final)
        elif not deaths.any():
            _warn_of_final_codes(table, column, tag, counted_alive, final, early)
        elif looks.holds_dates(column) or looks.holds_years(column):
            warn(
                f"{column.where(int(deaths.argmax()))}: column {column.header!r} has a time of death in "
                f"{counted(deaths.sum(), 'row')}, which was not used. To use the deaths, give them as a table of their "
                "own, with recoveries=."
            )
        elif final[deaths].mean() > 0.8 and "fate" not in table.chosen:
            # A column that only says whether an animal was seen again ends every record, even one of a single row.
            ends = counted_alive & final & early
            single = np.bincount(tag.codes)[tag.codes] == 1
            derived = yes_means(column.header) == ["alive"] and deaths[ends].all() and (ends & single).any()
            # The share is 0 if no animal has two values of the column.
            never_changes = evidence.recapture_share(tag, column) == 0
            harmless = never_changes or names_offspring(column.header) or derived
            warn_or_refuse(_doubt_of_deaths(table, column, deaths), refused=not harmless)
        else:
            # Those rows are no deaths, but the column's other value may mark them.
            _warn_of_final_codes(table, column, tag, counted_alive, final, early)


def _doubt_of_deaths(table: InputTable, column: InputColumn, deaths: Bools) -> Refusal:
    """The doubt that a column marks these rows as deaths, with the readings that would settle it."""
    fate, title = f"{table.prefix}fate", table.title(column.position)
    readings = [Reading(f"with {column.header!r} as the fate", {"columns": {fate: title}})]
    if yes_means(column.header) == ["dead"] and (column.holds(YES | NO) | column.blank).all():
        readings.append(Reading("with those rows as losses on capture", {"columns": {f"{table.prefix}lost": title}}))
    readings.append(Reading("with those rows as live captures", {"columns": {fate: None}}))
    return Refusal(
        f"{column.where(int(deaths.argmax()))}: column {column.header!r} seems to mark a death, in "
        f"{counted(deaths.sum(), 'row')} read as alive.",
        readings,
        f"To use it give columns={{{fate!r}: {column.header!r}}}, and otherwise columns={{{fate!r}: None}}.",
    )


def _warn_of_final_codes(
    table: InputTable, column: InputColumn, tag: InputColumn, counted_alive: Bools, final: Bools, early: Bools
) -> None:
    """Warn of a value that is only ever on an animal's last row, if it reads like a death or chance cannot explain it.

    A sound sheet may have such a value too, as for a tag that was taken off.
    """
    if "fate" in table.chosen or headers.key(column.header) == "sex" or _tells_the_time(column):
        return
    if len(column.values) > _MOST_CODES and headers.role(column.header) != "notes":
        return
    # For each distinct value, this is the probability that it is only on final rows by chance, or NaN if it is on
    # others.
    chance = evidence.chance_of_ending(column, tag, final, early, joined=bool(table.prefix))
    about_life = bool(_CONDITIONS & set(headers.words(column.header)))
    deadly = np.array([notes_a_death(text) for text in column.texts])
    if about_life:
        deadly |= column.holds({"d"} | NO)
    if speaks_of_death(column.header):
        deadly |= column.holds(YES)
    # Many values of many columns are tried, so the chance must be far smaller unless the header is about life.
    suspect = ~np.isnan(chance) & (deadly | (chance < (0.05 if about_life else 0.002))) & ~column.holds(_NOT_KNOWN)
    if (rows := suspect[column.codes] & counted_alive).any():
        texts = column.texts[np.unique(column.codes[rows])].tolist()
        codes = codes_for(column, dict.fromkeys(texts, "dead"))["codes"]
        warn(
            f"{column.where(int(rows.argmax()))}: in column {column.header!r}, {texts} is only ever on an animal's "
            f"last row, so it may mark a death, in {counted(rows.sum(), 'row')} read as alive. If so give "
            f"columns={{'{table.prefix}fate': {column.header!r}}} and codes={codes} (or 'lost', for a death in the "
            f"trap), and otherwise columns={{'{table.prefix}fate': None}}."
        )


def _holds_remarks(column: InputColumn) -> bool:
    """Whether a column holds notes, whatever its name: many different texts, most of them of several words."""
    texts = column.texts[~column.blank]
    return len(texts) > _MOST_CODES and sum(len(text.split()) >= 3 for text in texts) > len(texts) / 2


def _tells_the_time(column: InputColumn) -> bool:
    """Whether a column says when a row was written. The end of a season is on many last rows, and is no death."""
    named = looks.names_a_period(column.header) or looks.names_a_calendar_unit(column.header)
    return named or looks.holds_dates(column) or looks.holds_years(column)


def _warn_of_notes(table: InputTable, notes: InputColumn, last_alive: Bools) -> bool:
    """Warn of notes that speak of a death on an animal's last live capture, and return whether there were any."""
    deaths = np.array([notes_a_death(text) for text in notes.texts])[notes.codes] & last_alive
    if not deaths.any() or (table.prefix and "fate" in table.chosen):
        return False
    row, fate = int(deaths.argmax()), f"{table.prefix}fate"
    use = f"columns={{{fate!r}: {notes.header!r}}}"
    # As a fate, a plain word for death is taken or asked about, but shorthand is not.
    shorthand = [text for text in notes.texts[np.unique(notes.codes[deaths])] if not speaks_of_death(text)]
    if shorthand:
        use += f" and codes={codes_for(notes, dict.fromkeys(shorthand, 'dead'))['codes']}"
    otherwise = {fate: None} if table.prefix else {"ignore": notes.header}
    warn(
        f"{notes.where(row)}: column {notes.header!r} says {notes.texts[notes.codes[row]][:80]!r}, and speaks of a "
        f"death in {counted(deaths.sum(), 'row')} read as alive. To use it give {use}, and otherwise "
        f"columns={otherwise}."
    )
    return True


def deaths_in(column: InputColumn) -> Bools:
    """The rows in which a column, whatever its part, tells of a death."""
    if headers.event(column.header) == "death" and (looks.holds_dates(column) or looks.holds_years(column)):
        return looks.filled(column)
    if headers.role(column.header) == "dead" and all(text.isdecimal() for text in column.texts[~column.blank]):
        # A time of death, or 0 for none.
        return (~column.blank & ~column.holds(NO))[column.codes]
    cells = column.holds({"dead", "died", "found dead", "deceased", "mortality"})
    if names_a_fate(column.header) or headers.key(column.header) == "status":
        cells |= np.array([speaks_of_death(text) for text in column.texts])
        if names_a_fate(column.header) and (column.holds(YES | NO) | column.blank).all():
            cells |= column.holds(YES if yes_means(column.header)[0] == "dead" else NO)
        elif column.holds({"a", "l"}).any() and (column.holds({"a", "l", "d"}) | column.blank).all():
            cells |= column.holds({"d"})
    return cells[column.codes]
