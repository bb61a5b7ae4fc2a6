"""Signs that the characters of histories mean something else: yes and no, pairs, known fates, or an unknown state.

``captures`` is ``(history, character)``: 0 where the animal was not seen, the number of its state from 1 where it was,
and negative for a dot. ``where`` gives the place of a row for a message. In *live-dead pairs* each interval has two
characters: one for a live capture, and one for a death.

``counts`` has the number of animals with each history, and ``states`` the character of each state.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import DataError, warn
from ..origin import record
from ..reduction import last_capture
from ..states import is_unknown_code, warn_of_unknown
from ..statistics import NEVER
from ..validation import Where
from . import headers

# Fewer animals than this can fall into any pattern by chance.
_FEW = 20
# Pairs may have one mistyped record, and this share of the breaches that live histories would have.
_SHARE_MISTYPED = 0.2
# Histories are taken for pairs if live ones would have so few breaches with a chance below about exp(-this).
_LEAST_SURPRISE = 5


def refuse_header(histories: Sequence[str], captures: Ints, states: Sequence[str], where: Where) -> None:
    """Refuse a header such as ``hist`` among the histories, where it could pass for a history of several states."""
    if {"h", "H"} & set(states):
        for row in np.flatnonzero((captures > 0).all(axis=1)).tolist():
            text = histories[row]
            # The shortest names, such as h and eh, are as likely to be true histories. A text has the role "history" if
            # it is a usual header for such a column.
            if (len(text) > 2 or text == "ch") and headers.role(text) == "history":
                raise DataError(f"{where(row)}: {text!r} is a header, not a history. Remove it.")


def yes_or_no(codes: set[str]) -> dict[str, str]:
    """What the letters stand for, if a table has Y and N, or T and F, in place of 1 and 0.

    The result maps each letter among the ``codes`` to "1" or "0". For any other codes it is empty.
    """
    letters = {code.upper() for code in codes} - {"", "-", "."}
    if letters in ({"Y", "N"}, {"T", "F"}):
        meanings = {code: "1" if code in "YyTt" else "0" for code in sorted(codes) if code.isalpha()}
        # The meanings go into ``data.reading``, for the user to see.
        record(codes=meanings)
        return meanings
    return {}


def warn_of_unknown_state(captures: Ints, states: Sequence[str], where: Where) -> None:
    """Warn of a state ``u`` or ``U`` that probably means an animal seen in an unknown state.

    MARK writes ``u`` for that. A ``U`` in which animals are marked is taken for a place.
    """
    for code in sorted({"u", "U"} & set(states)):
        found = captures == states.index(code) + 1
        if code == "u":
            # Beside just one other small letter, u is taken for "up", and not for unknown.
            unknown = is_unknown_code(states)
        else:
            first_capture = (captures > 0).argmax(axis=1)
            is_state_of_marking = found[np.arange(len(found)), first_capture].any()
            unknown = len(states) > 2 and not is_state_of_marking
        if unknown:
            warn_of_unknown(where(int(found.any(axis=1).argmax())), code)


def warn_of_pairs(captures: Ints, counts: Floats, timed: bool, place: str) -> None:
    """Warn if histories that were read as live captures have the pattern of live-dead pairs or known fates.

    ``timed`` says that the user has described the occasions, of which every second may then be empty on purpose.
    """
    # In a live-dead pair the second character records a death, and cannot be a dot.
    dead_columns = captures[:, 1::2]
    if captures.shape[1] % 2 or (dead_columns < 0).any():
        return
    if timed and not dead_columns.any():
        return
    # With one interval, known fates are all 10 or 11.
    if captures.shape[1] == 2:
        one_cohort = captures[:, 0].all() and set(captures[:, 1].tolist()) == {0, 1} and captures.max() == 1
        alike = bool(one_cohort and counts.sum() >= _FEW and not timed)
    else:
        alike = _are_pairs(captures > 0, counts)
    if alike:
        warn(
            f"{place}: these histories look like live-dead pairs or known fates, but were read as "
            f"{captures.shape[1]} live occasions. If they are pairs, read them with ldld=True, or format='known_fate'."
        )


def _are_pairs(seen: Bools, counts: Floats) -> bool:
    """Whether the histories behave as live-dead pairs, in which no animal is marked in a dead column or seen after one.

    Live histories would often show both. A few mistyped records must not hide that, so the breaches are weighed against
    the number to be expected.

    ``seen`` is ``(history, character)``. A *breach* is an animal that is first seen in a dead column, or seen again
    after one. Live histories would put about half of the later markings in those columns, and animals would return from
    them as often as from the others.
    """
    width = seen.shape[1]
    caught = np.array([counts[column].sum() for column in seen.T])
    marked = np.bincount(seen.argmax(axis=1), counts, width)
    ended = np.bincount(last_capture(seen), counts, width)
    # Of the animals in each column, these are seen again later, and these were seen before.
    followed = caught - ended
    again = caught - marked
    # Even columns would be the live ones, and odd columns the dead. Pairs have neither kind of breach.
    breaches = np.array([marked[1::2].sum(), followed[1::2].sum()])
    return_rate = followed[::2].sum() / max(caught[::2].sum(), 1e-9)
    expected = np.array([marked[1:].sum() / 2, caught[1:-1:2].sum() * return_rate])
    if (breaches > 1 + _SHARE_MISTYPED * expected).any():
        return False
    if not breaches.any() and counts.sum() >= _FEW and marked[2:].any() and caught[1::2].any():
        return True
    # Known fates have few deaths, and recoveries alone have no recaptures, so either column may be nearly empty.
    # Live histories would share their recaptures about evenly, so a large excess in either counts as evidence too.
    live, dead, late_dead = again[::2].sum(), again[1::2].sum(), again[3::2].sum()
    mean = expected.sum() + (max(live - 2 * dead, 0) + max(late_dead - 4 * live, 0)) / 2
    # This is roughly minus the log of the Poisson chance that live histories would have so few breaches.
    surprise = mean - breaches.sum() * (1 + math.log1p(mean / max(breaches.sum(), 1)))
    return bool(surprise > _LEAST_SURPRISE)


def warn_of_known_fates(captures: Ints, recovered: Ints, counts: Floats, place: str) -> None:
    """Warn if live-dead pairs show every animal alive in every interval until it dies or is lost from sight.

    ``captures`` has the live records alone, and ``recovered`` the interval of each history's death, or ``NEVER``.
    """
    seen, dead = captures > 0, recovered != NEVER
    first, last = seen.argmax(axis=1), last_capture(seen)
    # Count the occasions between each animal's first and last captures, and those of them on which it was missed.
    between = counts @ (last - first - 1).clip(min=0)
    missed = counts @ (last - first + 1 - seen.sum(axis=1))
    # These animals died after the interval in which they were marked, and so could have been missed before it.
    late_deaths = counts[recovered > first].sum()
    # Even with p = 0.9, one in 30 such animals would most likely have been missed.
    telling = late_deaths >= 3 and between + late_deaths >= 30
    if telling and missed <= 0.02 * between and (recovered == last)[dead].all():
        warn(
            f"{place}: these pairs look like known fates, since animals are hardly ever missed and every death follows "
            "a live record. A model of recaptures and recoveries takes a censored animal for one that may have died, "
            "and so gives too low a survival. For animals that were tracked, use format='known_fate' and KnownFate."
        )
