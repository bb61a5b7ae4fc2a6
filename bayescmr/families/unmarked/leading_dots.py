"""Dots that stand for "not yet marked", as in ``..1010``, where a model reads them as "nobody looked".

An animal's dots then end exactly at its first capture. Where nobody looked, some animals are missed on the first
occasion after the dots, and caught later.

A *unit* is the animals that share a history and all covariates.

A history's *codes* are above 0 for a capture, 0 for a miss and ``UNSAMPLED`` for a dot. ``stats.origin`` has the codes
as they were read, and the row of each unit among them. ``stats.cohort`` is the time of each unit's first capture, and
``stats.secondary`` the number of occasions in each session of a robust design.
"""

import numpy as np

from ...core.arrays import Array, Bools, Floats
from ...data.history_text import UNSAMPLED
from ...data.statistics import Statistics

# The fewest animals whose dots end at their first capture, and the fewest that were missed after it, to judge from.
_FEWEST_DOTTED, _FEWEST_MISSED = 3, 5
# The animals with a 0 before their first capture may be up to this share of either number, as by a slip of the pen.
_SLIPS = 0.05


def complaint_of_leading_dots(stats: Statistics) -> str | None:
    """What is wrong, and the remedy, if dots stand for "not yet marked" on occasions that the likelihood reads.

    A robust design reads only those in the session of an animal's first capture.
    """
    if stats.dots is None or stats.origin is None:
        return None
    codes = stats.origin.captures[stats.origin.rows]
    is_coded = _end_at_first_capture(_in_first_session(codes, stats) if stats.secondary else codes, stats)
    if not is_coded.any():
        return None
    return (
        f"The dots of {stats.counts[is_coded].sum():,.0f} animals end exactly at their first capture, as if they "
        "meant 'not yet marked'. This model takes a dot to mean that nobody looked, which biases p, and numbers of "
        "animals and their trends. Write 0 where an animal could have been caught: if that is at every dot, read "
        "the data with codes={'.': 'not seen'}."
    )


def unsampled_sessions(stats: Statistics) -> Bools:
    """Whether nobody looked for an animal throughout a session of a robust design, as ``(unit, session)``.

    Dots that stand for "not yet marked" do not count, nor do those after a loss on capture.
    """
    if stats.dots is None:
        return np.zeros((len(stats.counts), len(stats.times)), bool)
    assert stats.secondary is not None and stats.cohort is not None and stats.lost is not None
    session = np.arange(len(stats.times))
    is_dotted = np.logical_and.reduceat(stats.dots, np.cumsum([0, *stats.secondary[:-1]]), axis=1)
    is_coded = _end_at_first_capture(np.where(is_dotted, UNSAMPLED, stats.captures), stats)
    is_unmarked = is_coded[:, None] & (session < stats.cohort[:, None])
    is_gone = stats.lost[:, None] & (session > stats.last_capture[:, None])
    return is_dotted & ~is_unmarked & ~is_gone


def _in_first_session(codes: Array, stats: Statistics) -> Array:
    """Each history's codes in the session of its first capture. A short session is filled up with dots."""
    assert stats.secondary is not None and stats.cohort is not None
    sizes = np.array(stats.secondary)
    within = np.arange(max(stats.secondary))
    exists = within < sizes[stats.cohort, None]
    occasion = (np.cumsum(sizes) - sizes)[stats.cohort, None] + within
    return np.where(exists, np.take_along_axis(codes, np.where(exists, occasion, 0), axis=1), UNSAMPLED)


def _end_at_first_capture(codes: Array, stats: Statistics) -> Bools:
    """The units whose dots stand for "not yet marked", from their ``codes`` as ``(unit, occasion)``.

    That may be the habit of the whole study, of one group, or of those who wrote any dot at the start.
    """
    first = (codes > 0).argmax(axis=1)
    is_before = np.arange(codes.shape[1]) < first[:, None]
    was_missed_before = ((codes == 0) & is_before).any(axis=1)
    was_missed_after = ((codes == 0) & ~is_before).any(axis=1)
    parts = [np.ones(len(codes), bool), codes[:, 0] == UNSAMPLED]
    parts += [level == number for level, labels in stats.group_codes.values() for number in range(len(labels))]
    is_coded = np.zeros(len(codes), bool)
    for part in parts:
        # Dots that all of a part share are an occasion without sampling.
        was_sampled = np.asarray((codes[part] > 0).any(axis=0))
        ends_exactly = part & (first > 0) & ~was_missed_before & was_sampled[first - 1]
        if _is_habit(stats.counts, ends_exactly, part & was_missed_before, part & was_missed_after):
            is_coded |= ends_exactly
    return is_coded


def _is_habit(counts: Floats, ends_exactly: Bools, missed_before: Bools, missed_after: Bools) -> bool:
    """Whether animals are missed after their first capture, but next to none before it.

    ``counts`` has the animals of each unit. ``ends_exactly`` marks the units whose dots end at their first capture, and
    the other two mark those with a 0 before that capture and after it.
    """
    n_exact, n_before, n_after = (counts[each].sum() for each in (ends_exactly, missed_before, missed_after))
    return bool(n_exact >= _FEWEST_DOTTED and n_after >= _FEWEST_MISSED and n_before <= _SLIPS * min(n_exact, n_after))
