"""Which rows of a table of captures are deaths, losses on capture, or no capture at all.

``flagged`` is a column that says yes or no to death. The ``worded`` columns are those of the fate and the state, which
may tell of a death in words. ``DEAD``, ``LOST``, ``ALIVE`` and the like are sets of such words.

A column's ``values``, ``texts``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its
``codes`` give each row's index into those. A column is *free* until it is used or ignored. ``table.chosen`` has the
positions of the columns that the user named for each part, such as the tag. ``table.named(part)`` has those of the free
columns with a usual header for it. A ``Reading`` is one way to read the sheet, in words and as keywords, and a
``Refusal`` is an error that offers some.

``codes_for`` gives the keywords, as ``{"codes": ...}``, that assign meanings to a column's texts. ``yes_means`` lists
what a 1 can stand for under a header: "dead", "alive", or both. ``table.take`` gives the column that was chosen for a
part or has a usual header for it, or ``None``, and marks it as used. ``speaks_of_death`` needs a word that is said only
of the dead, while ``suggests_death`` also takes one such as "disease".
"""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Bools
from ...cells.columns import NO, YES, InputColumn
from ...cells.table import InputTable
from ...refusals import Reading, Refusal, without_part
from .. import looks
from ..choice import merged
from ..code_map import CodeMap, codes_for
from .fate_words import (
    ALIVE,
    DEAD,
    LIVE_ENCOUNTERS,
    LOST,
    NOT_SEEN,
    speaks_of_death,
    speaks_of_life,
    suggests_death,
    yes_means,
)

_OUTCOMES = {"dead": "a dead recovery", "lost": "a loss on capture", "alive": "a live capture"}


@dataclass(frozen=True)
class RowFates:
    """The rows that are ``dead``, ``lost`` and ``unseen``; and the reading that makes losses of the deaths."""

    dead: Bools
    lost: Bools
    unseen: Bools
    as_losses: Reading


def row_fates(table: InputTable, codes: CodeMap, recoveries: bool) -> RowFates:
    """Which rows are deaths, losses on capture, or no capture at all.

    In a table of ``recoveries`` an animal is dead unless its row says otherwise.
    """
    parts = {part: table.chosen.get(part, table.named(part)) for part in ("dead", "lost", "fate", "state", "seen")}
    # Keep the columns as they were written, before the user's codes are replaced by their meanings.
    written = {k: table.column(k) for part in ("dead", "fate", "state") for k in parts[part]}
    codes.recode(table, [k for each in parts.values() for k in each], ("alive", "dead", "lost", "not seen", "state"))
    flagged = table.take("dead")
    named = [k for k in parts["fate"] if "fate" in table.chosen or _says_something(table.column(k), recoveries)]
    if "dead" in table.chosen and "fate" not in table.chosen:
        named = [k for k in named if table.column(k).holds(NOT_SEEN).any()]
    worded = [*table.use(named, "fate"), *map(table.column, parts["state"][:1])]
    unseen = np.zeros(len(table), bool)
    for column in [*worded, *([flagged] if flagged else [])]:
        unseen |= column.holds(NOT_SEEN)[column.codes]
    if "dead" in table.chosen:
        worded = [column for column in worded if column.position in table.chosen.get("fate", ())]
    dead, lost = _recoveries(table, flagged, worded) if recoveries else _captures(table, flagged, worded)
    # Find the codes that would turn the deaths into losses: the values that are only ever on dead rows.
    keywords: dict[str, object] = {}
    for column in [*worded, *([flagged] if flagged else [])]:
        own = written[column.position]
        only_dead = np.bincount(own.codes[~dead], minlength=len(own.values)) == 0
        if only_dead.any():
            keywords = merged(keywords, codes_for(own, dict.fromkeys(own.texts[only_dead], "lost")))
    return RowFates(dead & ~unseen, lost, unseen, Reading("with the deaths as losses on capture", keywords))


def _says_something(column: InputColumn, recoveries: bool) -> bool:
    """Whether a column such as status is about life and death. It may as well be about breeding.

    ``recoveries`` says that the table is one of dead animals, in which it is the living that stand out.
    """
    if recoveries:
        return bool(column.holds(NOT_SEEN).any() or _mentions_life(column).any())
    return bool(column.holds(DEAD | LOST | NOT_SEEN).any() or any(map(speaks_of_death, column.texts)))


def _flags(column: InputColumn, no: set[str]) -> Bools:
    """The rows that a column of yes and no marks as dead. Under a header such as "alive", those are the noes.

    ``no`` has further words that mean not dead. Any other value is refused, as is a header under which a yes could mean
    either.
    """
    meanings = yes_means(column.header)
    yes, negative = column.holds(YES), column.holds(NO)
    if len(meanings) > 1 and (yes | negative).any():
        readings = [
            Reading(
                f"where {column.texts[cells].tolist()} is dead",
                codes_for(
                    column, dict.fromkeys(column.texts[cells], "dead") | dict.fromkeys(column.texts[rest], "alive")
                ),
            )
            for cells, rest in ((yes, negative), (negative, yes))
        ]
        problem = f"{column.where(0)}: it is not clear which value of column {column.header!r} marks the deaths."
        raise Refusal(problem, readings, "Say so with codes={'1': 'dead', '0': 'alive'}, or the reverse.")
    dead = column.holds(DEAD | {"d"})
    known = yes | negative | dead | column.blank | column.holds(no | NOT_SEEN | {"a", "l"})
    _refuse_unclear(column, ~known, "is neither yes nor no")
    return (dead | (yes if meanings[0] == "dead" else negative))[column.codes]


def _captures(table: InputTable, flagged: InputColumn | None, worded: list[InputColumn]) -> tuple[Bools, Bools]:
    """Which rows of a table of captures are dead recoveries, and which are losses on capture. No row is both.

    ``flagged`` is a column that says yes or no to death, and the ``worded`` columns may tell a fate in words.
    """
    dead, lost = np.zeros(len(table), bool), np.zeros(len(table), bool)
    if flagged:
        dead, lost = _flags(flagged, ALIVE | LOST), flagged.holds(LOST)[flagged.codes]
    if column := table.take("lost"):
        # ``flags`` gives each row's yes or no, with these further words for each. Any other value is refused, with the
        # reading in which this column is not the losses.
        lost |= column.flags(LOST | DEAD, ALIVE, [without_part("lost", column.header)])
    for column in worded:
        declared = column.position in table.chosen.get("fate", ())
        if declared and (column.holds(YES | NO) | column.blank).all():
            dead = dead | _flags(column, ALIVE)
            continue
        if column.position in table.free or column.position in table.chosen.get("state", ()):
            # A state may be called for a cause of death, in a model of competing risks.
            unclear = np.array(["dead" in text.casefold() for text in column.texts])
        else:
            unclear = np.array([speaks_of_death(text) for text in column.texts])
        unclear &= ~column.holds(DEAD | LOST)
        # A cause of death beside a column that flags the death adds nothing.
        unclear &= np.bincount(column.codes[~(dead | lost)], minlength=len(unclear)) > 0
        if declared and not (unclear | column.holds(DEAD | LOST)).any():
            # A column that the user calls the fate must say somehow that an animal died.
            unclear = ~column.blank & ~column.holds(ALIVE | NOT_SEEN)
        _refuse_unclear(column, unclear, "may or may not be a dead recovery")
        dead, lost = dead | column.holds(DEAD)[column.codes], lost | column.holds(LOST)[column.codes]
    return dead & ~lost, lost


def _recoveries(table: InputTable, flagged: InputColumn | None, worded: list[InputColumn]) -> tuple[Bools, Bools]:
    """Which rows of a table of recoveries are deaths, and which are losses on capture, of which it has none.

    A row is a death unless the yes-or-no column ``flagged``, or one of the ``worded`` columns, says otherwise.
    """
    dead = np.ones(len(table), bool)
    if flagged:
        dead = _flags(flagged, ALIVE) | ~looks.filled(flagged)
    for column in worded:
        alive, declared = _mentions_life(column), column.position in table.chosen.get("fate", ())
        if declared and (column.holds(YES | NO | {"a", "l", "d"}) | column.blank).all():
            dead &= _flags(column, ALIVE) | ~looks.filled(column)
            continue
        unclear = alive & ~column.holds(ALIVE | LIVE_ENCOUNTERS)
        if declared and all(len(text) <= 2 for text in column.texts):
            # Short codes say nothing of themselves.
            unclear = ~column.blank
        _refuse_unclear(column, unclear, "may or may not be a dead recovery")
        dead &= ~alive[column.codes]
    return dead, np.zeros(len(table), bool)


def _mentions_life(column: InputColumn) -> Bools:
    """Which distinct values say that the animal was alive."""
    return np.array([speaks_of_life(text) for text in column.texts])


def _refuse_unclear(column: InputColumn, unclear: Bools, what: str) -> None:
    """Refuse the column if any of its distinct texts is marked as ``unclear``, and offer ways to read those.

    ``what`` ends the message's sentence, after "which".
    """
    if not unclear.any():
        return
    texts = column.texts[unclear].tolist()
    deadly = [text for text in texts if suggests_death(text) or text in ("d", "D")] or texts
    readings = []
    for meaning, words in _OUTCOMES.items():
        # Of several codes that say nothing, each may be the one.
        are_taken_together = meaning == "alive" or any(map(suggests_death, deadly))
        candidates = [deadly] if are_taken_together else [[text] for text in deadly[:4]]
        for own in candidates:
            meanings = dict.fromkeys(texts, "alive") | dict.fromkeys(own, meaning)
            readings.append(Reading(f"with {', '.join(map(repr, own[:8]))} as {words}", codes_for(column, meanings)))
    row = int(unclear[column.codes].argmax())
    raise Refusal(
        f"{column.where(row)}: column {column.header!r} is {column.texts[column.codes[row]][:80]!r}, which {what}.",
        readings,
        "Write 'dead', 'lost' or 'alive', or say which it means with codes={...}.",
    )
