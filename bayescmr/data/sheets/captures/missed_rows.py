"""Evidence that some rows of a table of captures only say that an animal was looked for, and not that it was seen.

Such a row is a *miss*. A *grid* is a table with a row for every animal on every occasion, seen or not.

``study.rows`` has the rows of all the tables, with masks such as ``live`` and ``dead``. ``study.animal`` and
``study.timeline.occasion`` number each row's animal and occasion from 0. ``timeline.moment`` is a row's time as a whole
number, in days if it has a date. ``study.sources`` are the tables, the main one first, each with its own ``rows`` and
their ``positions`` among the study's. ``source.pick`` takes one table's part of an array over the study's rows.
``rows.stated`` is any column that says who was seen.

A column's ``values``, ``texts``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its
``codes`` give each row's index into those. A column is *free* until it is used or ignored, and ``looks.readable`` lists
the free ones that hold data. ``table.chosen`` has the positions of the columns that the user named for each part, such
as the tag. ``table.prefix`` is "resighting_" or "recovery_" in a table that is joined to the main one, and otherwise
empty. A ``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers
some. To *doubt* is to warn, or on strong evidence to refuse.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. ``codes_for`` gives the
keywords, as ``{"codes": ...}``, that assign meanings to a column's texts. ``headers.key`` strips a text of case, spaces
and punctuation.
"""

import re

import numpy as np
import pandas as pd

from ....core.arrays import Bools, Ints, pool_rows
from ....core.errors import warn
from ...cells import headers
from ...cells.columns import NO, YES, InputColumn
from ...refusals import Reading, Refusal, counted, warn_or_refuse
from .. import evidence, looks
from ..code_map import codes_for
from ..fates.fate_words import NOT_SEEN, SEEN
from .study_rows import SourceTable, StudyRows

_ABOUT_SEEING = re.compile(r"(was|is)?(re)?(sight(ed|ing)?|seen|found|located|observed|obs|detected|captured|caught)")
_NUMBERS_OF_CAPTURES = {str(number) for number in range(2, 30)}
# The share of gaps that a few forgotten rows may leave in a list of every animal on every occasion.
_FORGOTTEN = 0.02


def check_missed_rows(study: StudyRows) -> None:
    """Doubt the rows of each table of live animals, unless a column or the user says which of them are captures."""
    main = study.sources[0]
    if main.rows.stated:
        missed = ~(study.rows.live | study.rows.dead)
        _check_seen(main, main.rows.stated, missed[main.positions], study.timeline.moment[main.positions])
    of_the_living = [source for source in study.sources if source.kind != "recoveries"]
    unsettled = [source for source in of_the_living if not source.rows.stated and "seen" not in source.table.chosen]
    # This holds if no row was already read as a miss.
    all_count = all((rows.live | rows.dead).all() for rows in [study.rows, *(each.rows for each in of_the_living)])
    if all_count and len(unsettled) == len(of_the_living) and _doubt_grid(study, unsettled):
        return
    for source in unsettled:
        _check_unused_misses(study, source)


def _doubt_grid(study: StudyRows, sources: list[SourceTable]) -> bool:
    """Doubt a study in which hardly any marked animal is ever missed, and return whether that was so.

    The table may then be a grid. ``sources`` are the tables in which to look for a column that says who was seen.
    """
    live = study.rows.live
    # Number only the occasions with a capture, and find each animal's first, last and number of those.
    step = np.unique(study.timeline.occasion[live], return_inverse=True)[1]
    spans = pd.Series(step).groupby(study.animal[live]).agg(["min", "max", "nunique"])
    n_recaptures = (spans["nunique"] - 1).sum()
    # Between an animal's first and last captures, count the occasions on which it was caught, and then missed.
    n_between = (spans["nunique"] - 2).clip(lower=0).sum()
    n_gaps = (spans["max"] - spans["min"] + 1 - spans["nunique"]).sum()
    to_the_end = bool((spans["max"] == step.max()).all())
    telling = n_between >= evidence.FEW_ROWS or (to_the_end and n_recaptures >= 4)
    if n_gaps > _FORGOTTEN * n_between or not telling:
        return False

    # Animals that are tracked are never missed either, but in no sound study do all live to the end as well.
    incredible = bool(to_the_end and n_recaptures >= evidence.FEW_ROWS)
    found = [(source, column) for source in sources for column in _could_say_seen(source)]
    if not found and n_recaptures >= evidence.FEW_ROWS:
        found = [(source, column) for source in sources for column in _split_in_two(study, source, to_the_end)]
    problem = f"{sources[0].table.place}: with each row as a capture, hardly any marked animal is ever missed"
    if found:
        source, column = found[0]
        part = f"{source.table.prefix}seen"
        readings = [reading for each in found for reading in _as_seen(*each)]
        doubt = Refusal(
            f"{problem}, so column {column.header!r} may say who was seen.",
            [*readings, Reading("with each row as a capture", {"columns": {"seen": None}})],
            f"If so give columns={{{part!r}: {column.header!r}}}, and if not columns={{'seen': None}}.",
        )
        warn_or_refuse(doubt, refused=incredible)
    elif incredible:
        warn(
            f"{problem}, and all live to the end. If some rows are no captures, name the column that tells them with "
            "columns={'seen': ...}, or remove them. If all are, give columns={'seen': None}."
        )
    return bool(found) or incredible


def _says_no(column: InputColumn) -> Bools:
    """Which distinct values say no, or not seen."""
    return column.holds(NO | NOT_SEEN | {"absent"})


def _says_yes(column: InputColumn) -> Bools:
    """Which distinct values say yes, or seen."""
    return column.holds(YES | SEEN)


def _changes_for_an_animal(cells: Bools, tag: InputColumn) -> bool:
    """Whether some animal has both true and false among ``cells``, which has an entry for each row."""
    # There are then more distinct pairs of a tag and a truth, which ``pool_rows`` lists, than tags.
    return len(pool_rows([tag.codes, cells.astype(int)], len(cells))[1]) > len(tag.values)


def _could_say_seen(source: SourceTable) -> list[InputColumn]:
    """The columns of yes and no, or of numbers of captures, that change from one row of an animal to another."""
    found = []
    for column in looks.readable(source.table):
        no, yes = _says_no(column) | column.blank, _says_yes(column)
        understood = (yes | no | column.holds(_NUMBERS_OF_CAPTURES)).all()
        if understood and yes.any() and _changes_for_an_animal(no[column.codes], source.rows.tag):
            found.append(column)
    return found


def _split_in_two(study: StudyRows, source: SourceTable, to_the_end: bool) -> list[InputColumn]:
    """The columns that could tell the captures by any two words, or by a measurement that the other rows lack.

    Unless the rows go on ``to_the_end`` of the study, each animal's first and last must then be captures.
    """
    occasion = pd.Series(study.timeline.occasion)
    by_animal = occasion.groupby(study.animal)
    at_an_end = (occasion == by_animal.transform("min")) | (occasion == by_animal.transform("max"))
    first_or_last = source.pick(at_an_end.to_numpy(), left_out=False)
    found = []
    for column in looks.readable(source.table):
        if headers.is_group(column.header):
            continue
        # Each half is one guess at which rows are the captures.
        if len(column.values) == 2 and not column.blank.any():
            halves = [column.codes == 0, column.codes == 1]
        else:
            halves = [looks.filled(column) & ~_says_no(column)[column.codes]]
        for seen in halves:
            if _changes_for_an_animal(seen, source.rows.tag) and (to_the_end or seen[first_or_last].all()):
                found.append(column)
                break
    return found


def _as_seen(source: SourceTable, column: InputColumn) -> list[Reading]:
    """The readings in which a column says who was seen. Of two words that are not known, either may mean that."""
    named = {"columns": {f"{source.table.prefix}seen": source.table.title(column.position)}}
    if len(column.values) != 2 or column.blank.any() or (_says_no(column) | _says_yes(column)).all():
        return [Reading(f"where {column.header!r} says who was seen", named)]
    return [
        Reading(
            f"where {seen!r} in {column.header!r} is seen, and {missed!r} is not",
            named | codes_for(column, {seen: "seen", missed: "not seen"}),
        )
        for seen, missed in (column.texts.tolist(), column.texts.tolist()[::-1])
    ]


def _check_unused_misses(study: StudyRows, source: SourceTable) -> None:
    """Doubt a column that says "not found", or no under a header such as "resighted", but never at a marking.

    It is refused if it holds nothing but yes and no, and has five or more misses. Fewer are weak evidence.
    """
    occasion = pd.Series(study.timeline.occasion)
    at_marking = (occasion == occasion.groupby(study.animal).transform("min")).to_numpy()
    counted_seen = source.pick(study.rows.live, left_out=False)
    part = f"{source.table.prefix}seen"
    for column in looks.readable(source.table):
        about_seeing = bool(_ABOUT_SEEING.fullmatch(headers.key(column.header)))
        says_missed = _says_no(column) if about_seeing else column.holds(NOT_SEEN)
        missed = says_missed[column.codes] & counted_seen
        if not missed.any() or (missed & source.pick(at_marking, left_out=False)).any():
            continue
        # Beside any other word, it may be a nest or a mate that was not found.
        plain = bool(_says_yes(column).any() and (_says_yes(column) | says_missed | column.blank).all())
        if not plain and missed.sum() < 5:
            continue
        doubt = Refusal(
            f"{column.where(int(missed.argmax()))}: column {column.header!r} seems to say that the animal was not "
            f"seen, in {counted(missed.sum(), 'row')} read as captures.",
            [*_as_seen(source, column), Reading("with each row as a capture", {"columns": {part: None}})],
            f"If so give columns={{{part!r}: {column.header!r}}}, and if not columns={{{part!r}: None}}.",
        )
        warn_or_refuse(doubt, refused=plain and int(missed.sum()) >= 5)


def _check_seen(source: SourceTable, seen: InputColumn, missed: Bools, moment: Ints) -> None:
    """Doubt a column that says no on just the first row of each animal, as one that means "seen before" does.

    ``missed`` marks the rows of the table in which it says no, and ``moment`` puts them in order of time.
    """
    table, tag = source.table, source.rows.tag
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
