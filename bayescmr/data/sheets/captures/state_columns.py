"""The states in a table of captures: their letters, rows that are no capture, and states cut from a measurement.

``live`` marks the rows that are live captures. ``animal`` and ``occasion`` number those of each row.

A column's ``texts``, ``numbers``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its
``codes`` give each row's index into those. ``table.chosen`` has the positions of the columns that the user named for
each part, such as the tag. A ``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is
an error that offers some.

``codes_for`` gives the keywords, as ``{"codes": ...}``, that assign meanings to a column's texts. ``record`` notes a
choice in ``data.reading``, which tells the user how the data were read.
"""

import re
import string
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....core.arrays import Array, Bools, Floats, Ints, pool_rows
from ....core.errors import DataError, warn
from ....core.labels import label_text
from ....core.limits import check_limit
from ...cells.columns import InputColumn
from ...cells.table import InputTable
from ...origin import record
from ...refusals import Reading, Refusal
from ...states import UNKNOWN, is_unknown_code, warn_of_unknown
from ..code_map import codes_for


def state_column(
    table: InputTable, states_from: Mapping[str, Sequence[float]], live: Bools, required: bool
) -> InputColumn | None:
    """The class of each row's measurement: A below the first cut, B from there to the next, and so on.

    ``states_from`` has one column's name and its cuts. A ``u`` stays as the unknown state. A table without that column
    gives ``None``, unless it is ``required``.
    """
    name, cuts = _checked_cuts(states_from)
    if table.chosen.get("state"):
        raise DataError(f"{table.place}: states_from and columns both give the states. Leave out one of them.")
    if not required and table.position(name) is None:
        return None
    # ``claim`` gives the position of the named column, and refuses a name that the table lacks.
    column = table.use([table.claim(name)], "state")[0]
    numbers, unknown = column.numbers, column.holds({"u"})
    # -99 and -999 are usual codes for a missing value.
    is_missing_code = np.array([bool(re.fullmatch(r"-9{2,}([.,]0+)?", text)) for text in column.texts])
    column.refuse(
        (np.isnan(numbers) & ~column.blank & ~unknown) | is_missing_code,
        lambda text: f"{name} is {text!r}, which is not a measurement. Write a plain number, or u if it is unknown.",
        live,
    )
    edges = [label_text(cut) for cut in cuts.tolist()]
    between = [f"{low} <= {name} < {high}" for low, high in pairwise(edges)]
    names = [f"{name} < {edges[0]}", *between, f"{name} >= {edges[-1]}"]
    record(states=dict(zip(string.ascii_uppercase, names, strict=False)))
    letters = np.array(list(string.ascii_uppercase))[np.searchsorted(cuts, numbers, "right")]
    values = np.where(unknown, "u", np.where(np.isnan(numbers), "", letters))
    return replace(column, values=values.tolist(), blank=values == "")


def _checked_cuts(states_from: object) -> tuple[str, Floats]:
    """The column's name and the rising cuts in the keyword ``states_from``. Anything else is refused."""
    if isinstance(states_from, Mapping) and len(states_from) == 1:
        ((name, given),) = states_from.items()
        with suppress(TypeError, ValueError, OverflowError):
            cuts = np.array(given, float, ndmin=1)
            if cuts.ndim == 1 and 0 < len(cuts) < 20 and np.isfinite(cuts).all() and (np.diff(cuts) > 0).all():
                return str(name), cuts
    raise DataError(
        f"states_from={states_from!r}: give one column and up to 19 rising values at which a new state starts, such "
        "as {'mass': [10, 20]} for three states."
    )


def zeros_not_seen(state: InputColumn, live: Bools, animal: Ints, occasion: Ints) -> Bools:
    """Which rows have a state 0 that means not seen.

    Among states that are words or letters, it always does. Among numbers it does only if the table lists each animal on
    every occasion to the end. If missed animals have no row, 0 is a state. A table between the two is refused.
    """
    zero = live & state.holds({"0", "0.0"})[state.codes]
    others = set(state.texts[np.unique(state.codes[live & ~zero])]) - set(state.texts[state.blank])
    if not zero.any() or not others:
        return np.zeros(len(live), bool)
    place = state.where(int(zero.argmax()))
    if all(text[:1].isdigit() for text in others):
        step = np.unique(occasion, return_inverse=True)[1]
        # Take the first row of each distinct pair of an animal and an occasion.
        rows = pool_rows([animal, step], len(step))[1]
        # With the rows sorted by animal and occasion, a hole is an occasion that is skipped between two of an animal's.
        holes = np.diff(step[rows])[np.diff(animal[rows]) == 0] > 1
        if len(holes) and holes.mean() > 0.02:
            warn(f"{place}: the state 0 was read as a capture. If it means not seen, remove those rows.")
            return np.zeros(len(live), bool)
        # Nearly every animal's last row must be on the last occasion, or be no live capture.
        ends = rows[np.append(np.diff(animal[rows]) > 0, True)]
        if ((step[ends] == step.max()) | ~live[ends]).mean() < 0.9:
            letter = next(letter for letter in "ZYXWV" if letter not in others)
            readings = [
                Reading("where 0 is not seen", codes_for(state, {"0": "not seen"})),
                Reading(f"where 0 is a state, called {letter}", codes_for(state, {"0": letter})),
            ]
            raise Refusal(f"{place}: the state 0 may mean not seen, or be a state.", readings, "Say which with codes=.")
    warn(f"{place}: the state 0 was read as not seen. If it is a state, give it another name.")
    return zero


def state_letters(state: InputColumn | None, live: Bools) -> Array:
    """The ASCII code of each row's character in its history, or 0 if it has no state.

    Without a column of states, every row has "1". States that are not single characters take their initials, or else A,
    B, C and so on, with a warning.
    """
    if state is None:
        return np.full(len(live), ord("1"), np.uint8)
    # Words take their commonest case. ``twins`` is the text of a warning about any spellings that still nearly agree.
    state = state.unified()
    if twins := state.twins():
        warn(twins)
    names = sorted(set(state.texts[np.unique(state.codes[live & ~state.blank[state.codes]])]))
    check_limit("states", len(names), state.where(0))
    letters = names if names != ["alive"] else ["1"]
    if not _usable(letters):
        letters = [name[:1].upper() for name in names]
        letters = letters if _usable(letters) else [*string.ascii_uppercase, *string.ascii_lowercase, *"123456789"]
        key = ", ".join(f"{letter} = {name}" for letter, name in zip(letters, names, strict=False))
        warn(f"{state.where(0)}: a state is one letter or a digit from 1 to 9, so the states are called {key}.")
        record(states=dict(zip(letters, names, strict=False)))
    if len(names) > 1:
        for name in names:
            if name.casefold() in UNKNOWN or (name in ("u", "U") and _is_unknown(name, names)):
                warn_of_unknown(state.place_of(int((state.texts == name).argmax())), name)
    codes = dict(zip(names, map(ord, letters), strict=False))
    return np.array([codes.get(text, 0) for text in state.texts], np.uint8)[state.codes]


def _is_unknown(letter: str, names: list[str]) -> bool:
    """Whether the state ``u`` or ``U`` means unknown. Among states that are words, a lone ``U`` does."""
    # A small u does, unless the only other state is a small letter too, when it may be "up".
    return is_unknown_code(names) if letter == "u" else all(len(name) > 1 for name in names if name != letter)


def _usable(letters: list[str]) -> bool:
    """Whether these can name the states in a history: all different, and each a letter or a digit from 1 to 9."""
    return len(set(letters)) == len(letters) and set(letters) <= set(string.ascii_letters + "123456789")
