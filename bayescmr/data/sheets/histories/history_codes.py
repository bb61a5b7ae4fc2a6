"""From the cells of histories to captures, deaths and losses: by the usual codes, the user's, and the evidence.

``letters`` are the ASCII codes of the histories' characters, ``(row, occasion)``. Any above ``ZERO`` is a live capture,
and a ``DOT`` is an occasion without sampling. While a sheet is read there are also ``_DEAD``, ``_LOST``, ``_MISSING``,
and 0 for a cell that is not understood. The argument ``codes`` has the meanings that the user gave, and
``codes.names(text)`` says whether a text has one. ``columns`` are the occasions, in order of time.

A column's ``texts`` and ``blank`` have an entry for each distinct value, and its ``codes`` give each row's index into
those. A ``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers
some.

``occasion_code`` turns yes, TRUE and 1.0 into "1", and their opposites into "0". ``is_code`` accepts one letter, digit
or dot. ``record`` notes a choice in ``data.reading``, which tells the user how the data were read. ``refuse`` raises an
error about the first row that a mask marks, if there is one, and offers any readings that it is given.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ....core.arrays import Array, Bools, Ints
from ....core.errors import DataError, warn
from ...cells.codes import yes_or_no
from ...cells.columns import InputColumn
from ...cells.dates import is_date
from ...cells.numbers import MISSING
from ...origin import record
from ...refusals import Reading, Refusal
from ...statistics import NEVER
from ...validation import Where, refuse
from .. import evidence, looks
from ..code_map import ANYTHING_ELSE, BLANK, CodeMap, codes_for
from ..fates.fate_words import NOT_SEEN, suggests_death
from ..times.rival_times import comparable
from ..times.timeline import Calendar
from .occasion_columns import is_code, occasion_code

# While a sheet is read, two characters that no history may hold mark a death and a loss, and one a missing value.
_CHARACTERS = {"not seen": "0", "not sampled": ".", "alive": "1", "dead": "\x01", "lost": "\x02"}
_LOOKALIKES = {"O": "not seen", "o": "not seen", "l": "seen", "I": "seen", "i": "seen"}
WEEKLY_FATES = (
    "If these are the fates of tracked animals, with a column per check, give each animal's entry, exit and fate in "
    "three columns instead, and read them with format='known_fate'."
)
_SUCCESSIVE_DATES = (
    "These columns seem to hold each animal's successive dates, so they are no occasions. Put the dates in one "
    "column, with a row per capture."
)
ZERO, DOT, _DEAD, _LOST, _MISSING = ord("0"), ord("."), 1, 2, 3
# More kinds of cell than this are not listed one by one in a call.
_MOST_LISTED = 12


@dataclass(frozen=True)
class HistoryOutcomes:
    """The live captures as characters, ``(row, occasion)``; each row's interval of recovery; and the losses.

    ``recovered`` counts the intervals from 0, and is ``NEVER`` for an animal that was not recovered.
    """

    letters: Array
    recovered: Ints
    lost: Bools


def occasion_letters(columns: Sequence[InputColumn], codes: CodeMap) -> Array:
    """The character of each cell, ``(row, occasion)``, for columns that are in order of time."""
    cell_of = _cells_by_text(dict.fromkeys(text for column in columns for text in column.texts), codes)
    numbers = [np.array([_number(cell_of[text]) for text in column.texts], np.uint8) for column in columns]
    letters = np.column_stack([own[column.codes] for own, column in zip(numbers, columns, strict=True)])
    missing = letters == _MISSING
    before = _before_marking(missing, letters) if missing.any() else missing
    # Matrices for JAGS and Stan have no value in any cell before the first capture.
    if before.any() and not (before & ~missing).any():
        record(codes={BLANK: "not seen, before marking"})
        letters[before] = ZERO
    if (unknown := (letters == _MISSING) | (letters == 0)).any():
        _refuse_cells(columns, letters, unknown)
    return letters


def _cells_by_text(texts: Iterable[str], codes: CodeMap) -> dict[str, str]:
    """The code that each text in the occasions' cells stands for: by the user's ``codes``, or else by its spelling."""
    cells = {text: occasion_code(text) for text in texts}
    if not codes:
        # This maps Y and N, or T and F, to "1" and "0" if there are no other codes. Otherwise it is empty.
        meanings = yes_or_no(set(cells.values()))
        cells = {text: meanings.get(cell, cell) for text, cell in cells.items()}
    cells = {text: _character(codes, text) or _as_anything_else(codes, text) or cell for text, cell in cells.items()}
    if "0" not in cells.values():
        # Where no 0 is written anywhere, an empty cell can only mean not seen.
        cells = {text: "0" if cell in ("", "-") else cell for text, cell in cells.items()}
    return cells


def history_letters(histories: list[str], codes: CodeMap, where: Where) -> Array | None:
    """The character of each occasion, ``(row, occasion)``, for histories that are strings.

    It is ``None`` if they are damaged, which the constructor of the data will explain.
    """
    if codes:
        characters = {code: it for code in set("".join(histories)) if (it := _character(codes, code))}
        histories = [history.translate(str.maketrans(characters)) for history in histories]
    text = "".join(histories)
    if len(set(map(len, histories))) > 1 or not re.fullmatch(r"[0-9A-Za-z.\x01\x02]+", text):
        if codes:
            usual = np.bincount(list(map(len, histories))).argmax()
            wrong = [len(each) != usual or not re.fullmatch(r"[0-9A-Za-z.\x01\x02]+", each) for each in histories]
            problem = f"this history is not {usual} letters, digits or dots, even with codes. Correct it."
            refuse(np.array(wrong), where, lambda _: problem)
        return None
    return np.frombuffer(text.encode(), np.uint8).reshape(len(histories), -1).copy()


def is_capture(letters: Array) -> Bools:
    """Which cells are live captures, a loss on capture included."""
    return (letters > ZERO) | (letters == _LOST)


def _character(codes: CodeMap, text: str) -> str:
    """The character that the user's ``codes`` give to a text, or ``""`` if they give it no meaning."""
    meaning = codes.meaning(text) if codes else None
    return _CHARACTERS.get(meaning, meaning) if meaning else ""


def _as_anything_else(codes: CodeMap, text: str) -> str:
    """The character that the user's code "anything else" gives to a cell, or ``""`` if it does not apply.

    It does not apply to a blank, or to a cell that may mean not seen or dead. Those need codes of their own.
    """
    if not codes.names(ANYTHING_ELSE) or text.lower() in MISSING or occasion_code(text) in ("0", "N", "n"):
        return ""
    return _character(codes, ANYTHING_ELSE) if _suggested(text) == "seen" else ""


def _number(cell: str) -> int:
    """The entry in ``letters`` for a cell: its ASCII code, ``_MISSING`` for a blank, or 0 if it is not understood."""
    if is_code(cell) or cell in _CHARACTERS.values():
        return ord(cell)
    return _MISSING if cell.lower() in MISSING else 0


def _before_marking(missing: Bools, letters: Array) -> Bools:
    """The cells before each row's first capture."""
    first = (~missing & (letters != ZERO) & (letters != DOT)).argmax(axis=1)
    return np.arange(letters.shape[1]) < first[:, None]


def _refuse_cells(columns: Sequence[InputColumn], letters: Array, unknown: Bools) -> None:
    """Refuse the cells that hold no code, which are ``unknown``, and offer what they could mean."""
    texts = sorted({text for k, column in enumerate(columns) for text in column.texts[column.codes[unknown[:, k]]]})
    blanks = {text if text in ("-", "?") else BLANK for text in texts if text.lower() in MISSING}
    meanings = {text: _suggested(text) for text in texts if text.lower() not in MISSING}
    if any(map(str.isdecimal, meanings)):
        # Beside a 12, a 2 is no state, but a number of captures.
        meanings |= {text: "seen" for column in columns for text in column.texts if re.fullmatch("[2-9]", text)}
    advice, readings = "", []
    if blanks and not meanings and _could_be_known_fates(columns):
        advice = f" {WEEKLY_FATES}"
    if _are_successive_dates(columns, _meaning_seen(meanings)):
        advice = f" {_SUCCESSIVE_DATES}"
    else:
        readings = _readings_of_cells(columns, letters, meanings, sorted(blanks))
    row = int(unknown.any(axis=1).argmax())
    column = columns[int(unknown[row].argmax())]
    text = column.texts[column.codes[row]][:80]
    refuse(
        np.any(unknown, axis=1),
        column.where,
        lambda _: (
            f"column {column.header!r} is {repr(text) if text else 'empty'}. Write 0 for not seen, one digit or letter "
            f"for a capture, or a dot for an occasion without sampling.{advice}"
        ),
        readings,
    )


def _meaning_seen(meanings: dict[str, str]) -> list[str]:
    """The texts whose meaning is "seen"."""
    return [text for text, meaning in meanings.items() if meaning == "seen"]


def _readings_of_cells(
    columns: Sequence[InputColumn], letters: Array, meanings: dict[str, str], blanks: list[str]
) -> list[Reading]:
    """The maps of codes to offer: the likely ``meanings`` of the texts, with each meaning that ``blanks`` can have."""
    captures = _meaning_seen(meanings)
    if len(captures) > _MOST_LISTED and _could_hold_measurements(columns, captures):
        meanings = {text: meaning for text, meaning in meanings.items() if meaning != "seen"} | {ANYTHING_ELSE: "seen"}
        # A letter among measurements may mean something else, so it stays in view.
        meanings |= {text: "seen" for column in columns for text in column.texts if is_code(text) and text.isalpha()}
    # A call with more codes than this would be of no use to read.
    if len(meanings) > 30:
        return []
    readings, maps = [], [meanings, *_with_an_ending(columns, letters, meanings)]
    for blank_means in ("not seen", "not sampled"):
        for of_texts in maps:
            codes = dict.fromkeys(blanks, blank_means) | of_texts
            said = ", ".join(f"{text!r} is {meaning}" for text, meaning in codes.items())
            readings.append(Reading(f"where {said}", {"codes": codes}))
    return readings


def _are_successive_dates(columns: Sequence[InputColumn], texts: Sequence[str]) -> bool:
    """Whether the columns hold each animal's first, second and later dates, and so are not occasions.

    ``texts`` are the cells that would be captures, and must all be dates or years. Under true occasions, hardly any
    date would come before the median of the column to its left.
    """
    are_years = all(re.fullmatch(r"(19|20)\d\d", text) for text in texts)
    if not texts or not (are_years or all(is_date(text) and not text.isdecimal() for text in texts)):
        return False
    # ``comparable`` gives each column's times by row, all in days or all in years, with NaN where there is none.
    days = [own[~np.isnan(own)] for own in comparable(columns, Calendar())]
    early = [later < np.median(earlier) for earlier, later in pairwise(own for own in days if len(own))]
    return bool(early) and bool(np.concatenate(early).mean() > 0.05)


def _could_hold_measurements(columns: Sequence[InputColumn], texts: Sequence[str]) -> bool:
    """Whether a filled cell could be a capture: the headers speak of times, or the cells are few enough to be codes."""
    return len(texts) <= 30 or looks.named_as_occasions([column.header for column in columns])


def _with_an_ending(columns: Sequence[InputColumn], letters: Array, words: dict[str, str]) -> list[dict[str, str]]:
    """Up to four other versions of the meanings in ``words``, each with one word as a death or a loss.

    A word can be that if, in every row that has it, there is a capture before it and none after it.
    """
    cells = np.column_stack([column.texts[column.codes] for column in columns])
    caught = (letters > ZERO) | ((letters == 0) & ~np.isin(cells, [it for it in words if words[it] == "not seen"]))
    found = []
    for text, meaning in words.items():
        own = cells == text
        rows = own.any(axis=1)
        # In the rows that have the word, count the other captures up to each occasion, and then up to the word.
        so_far = np.cumsum(caught & ~own, axis=1)[rows]
        before = so_far[np.arange(rows.sum()), own[rows].argmax(axis=1)]
        if rows.any() and before.all() and (before == so_far[:, -1]).all():
            found += [words | {text: ending} for ending in ("dead", "lost") if ending != meaning]
    return found[:4]


def _could_be_known_fates(columns: Sequence[InputColumn]) -> bool:
    """Whether each row is one unbroken run of one value, but perhaps for its last cell, as for a tracked animal."""
    if len(columns[0].codes) < evidence.FEW_ROWS:
        return False
    cells = np.column_stack([np.where(column.blank, "", column.texts)[column.codes] for column in columns])
    for row in cells:
        watched = np.flatnonzero(row != "")
        if len(watched) and (np.ptp(watched) >= len(watched) or len(set(row[watched[:-1]])) > 1):
            return False
    return True


def _suggested(text: str) -> str:
    """The meaning to propose for a cell that is no code: "not seen", "dead" or "seen"."""
    if text.casefold() in NOT_SEEN | {"absent"} or text.startswith("-"):
        return "not seen"
    return "dead" if suggests_death(text) or text in ("†", "✝") else "seen"


def check_codes(letters: Array, codes: CodeMap, place: str, states: InputColumn | None = None) -> None:
    """Refuse histories in which a code probably means not seen, and warn of a state that behaves like death.

    ``states`` is the column that the codes come from, in a table with a row per capture.

    There is also a warning for letters such as O and l beside 1, and for a state that only marks the first capture.
    """
    present = sorted(code for code in pd.unique(letters.ravel()).tolist() if code > ZERO)
    if len(present) < 2:
        return
    # This objects if, with every code as a capture, no marked animal is ever missed.
    if not codes and (objection := evidence.against_codes(letters)):
        names = [chr(code) for code in present]
        problem = f"{place}: with {', '.join(names)} as states, {objection}, so one of them may mean not seen."
        remedy = "If so, say which, as in codes={'3': 'not seen'}."
        if maps := _with_a_code_for_not_seen(letters, present):
            maps["with each code as a state"] = dict(zip(names, names, strict=True))
            readings = [Reading(said, codes_for(states, it) if states else {"codes": it}) for said, it in maps.items()]
            raise Refusal(problem, readings, remedy)
        warn(f"{problem} {remedy}")
    if set(map(chr, present)) - _LOOKALIKES.keys() == {"1"}:
        slips = {chr(code): _LOOKALIKES[chr(code)] for code in present if code != ord("1")}
        if slips := {text: meaning for text, meaning in slips.items() if not codes.names(text)}:
            warn(
                f"{place}: {' and '.join(slips)} was read as a state, but may be mistyped for 0 or 1. If so give "
                f"codes={slips}; if it is a state, codes={dict(zip(slips, slips, strict=True))}."
            )
            return
    if _warn_of_marking_code(letters, [chr(code) for code in present], codes, place):
        return
    for code in present:
        if not codes.names(chr(code)) and evidence.could_mean_dead(letters, code):
            warn(
                f"{place}: {chr(code)} was read as a state, but no animal is marked in it or seen in another "
                f"afterwards. If it means found dead, give codes={{{chr(code)!r}: 'dead'}}; if it is a state, "
                f"codes={{{chr(code)!r}: {chr(code)!r}}}."
            )


def _warn_of_marking_code(letters: Array, present: list[str], codes: CodeMap, place: str) -> bool:
    """Warn of a state that only says which capture was the first, as B for banded does; and return whether it did."""
    # This is the character that nearly all first captures have and hardly any later ones, or "".
    first = evidence.marking_code(letters)
    if not first or any(map(codes.names, present)):
        return False
    later = set(present) - {first}
    # Young that become adults, or that go on to several states, are sound data.
    # R, S and C may stand for recaptured, seen and captured, and so need not be states.
    if later == {"A"} or (len(later) > 1 and not later <= set("RSC")):
        return False
    warn(
        f"{place}: {', '.join(present)} were read as {len(present)} states, but {first} is every animal's first "
        f"capture and no later one, so it may only mean marked. If so give codes={dict.fromkeys(present, 'seen')}; if "
        f"they are states, codes={{{first!r}: {first!r}}}."
    )
    return True


def _with_a_code_for_not_seen(letters: Array, present: list[int]) -> dict[str, dict[str, str]]:
    """The maps of codes to offer, in each of which a digit, N, O or X among those ``present`` means not seen.

    Each is under its description in words, and the commonest code comes first. Another code that no capture ever
    follows is offered both as a death and as a state.
    """
    found = {}
    for code in sorted(present, key=lambda code: -(letters == code).sum()):
        if chr(code) not in "123456789NnXxOo" or not evidence.could_mean_not_seen(letters, code):
            continue
        others = [it for it in present if it != code]
        # With ``chance=1`` it is enough that no capture ever follows, however likely that is by chance.
        dead = [it for it in others if evidence.could_mean_dead(letters, it, code, chance=1)][:1]
        meanings = {chr(code): "not seen"} | {chr(it): "dead" for it in dead}
        if len(others) - len(dead) == 1:
            meanings |= {chr(it): "seen" for it in others if it not in dead and chr(it) != "1"}
        found["where " + ", ".join(f"{text} is {meaning}" for text, meaning in meanings.items())] = meanings
        if dead:
            found[f"where {chr(code)} is not seen, and the others are states"] = {
                chr(code): "not seen",
                chr(dead[0]): chr(dead[0]),
            }
    return found


def outcomes_of(letters: Array, where: Where) -> HistoryOutcomes:
    """Take the deaths and losses out of the histories. A death belongs to the interval that ends at its column.

    A death becomes a 0, and a loss becomes a capture. ``where`` gives the place of a row for a message.
    """
    dead, lost = letters == _DEAD, letters == _LOST
    if not (dead.any() or lost.any()):
        return HistoryOutcomes(letters, np.full(len(letters), NEVER), np.zeros(len(letters), bool))
    live = letters > ZERO
    if lost.any() and (letters[live] != ord("1")).any():
        raise DataError(f"{where(0)}: a code for a loss does not tell the animal's state. Use a column called lost.")
    after_loss = np.cumsum(lost, axis=1) > 0
    refuse(
        np.any(after_loss & live, axis=1), where, lambda _: "this animal is seen after its loss on capture. Correct it."
    )
    refuse(dead[:, 0], where, lambda _: "this animal is dead on the first occasion, so it was never marked. Remove it.")
    first_loss = lost & (np.cumsum(lost, axis=1) == 1)
    letters = np.where(first_loss, ord("1"), np.where(dead | lost, ZERO, letters)).astype(np.uint8)
    return HistoryOutcomes(letters, np.where(dead.any(axis=1), dead.argmax(axis=1) - 1, NEVER), lost.any(axis=1))


def merged_rows(letters: Array, animal: Ints, where: Where) -> Array:
    """One row for each animal, with the captures of all its rows.

    ``animal`` numbers the animal of each row from 0. Rows that disagree on an occasion's state are refused.
    """
    # Not sampled ranks below not seen, and that below any capture or death. The ASCII codes are in that order, once a
    # death and a loss are lifted above them all by adding 128.
    ranks = np.where((letters == _DEAD) | (letters == _LOST), letters + np.uint8(128), letters)
    merged = np.zeros((animal.max() + 1, letters.shape[1]), np.uint8)
    np.maximum.at(merged, animal, ranks)
    refuse(
        ((ranks > ZERO) & (ranks != merged[animal])).any(axis=1),
        where,
        lambda _: "another row of this tag has the animal in another state on the same occasion. Correct one of them.",
    )
    return np.where(merged > 128, merged - np.uint8(128), merged)
