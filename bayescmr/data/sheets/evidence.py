"""The second step of reading a sheet: what speaks against a reading.

A *reading* is one way to take the sheet. It must explain each column that looks like a tag, a date or a fate, and its
histories must be credible. Each ``against_`` function gives its objection as a clause, or ``""`` if it has none.

``letters`` are the ASCII codes of the histories' characters, ``(row, occasion)``, and a ``code`` is one of them. Any
above that of "0" is a capture. The thresholds are rules of thumb, which leave room for a few mistyped records.

A column's ``values``, ``texts`` and ``blank`` have an entry for each distinct value, and its ``codes`` give each row's
index into those.

``pool_rows`` numbers the distinct combinations of some arrays, and gives each row's number and the first row with each.
``looks.filled`` marks the rows that have a value.
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, Bools, Floats, pool_rows
from ..base import CaptureData, statistics_of
from ..cells import headers
from ..cells.columns import InputColumn
from ..cells.numbers import MISSING
from ..statistics import NEVER
from . import looks
from .histories.occasion_columns import occasion_code

# Fewer rows or cells than these can fall into any pattern by chance.
FEW_ROWS, _FEW_CELLS = 20, 30
_NOT_SEEN, _UNSAMPLED = ord("0"), ord(".")


def recapture_share(tag: InputColumn, time: InputColumn | None = None) -> float:
    """The share of the tagged rows that meet an animal again; with ``time``, at another time."""
    rows = looks.filled(tag) if time is None else looks.filled(tag) & looks.filled(time)
    if not rows.any():
        return 0.0
    codes = tag.codes[rows]
    # Count the rows, or the distinct pairs of a tag and a time. Each animal's first is no recapture.
    meetings = len(codes) if time is None else len(pool_rows([codes, time.codes[rows]], len(codes))[1])
    return (meetings - np.count_nonzero(np.bincount(codes))) / len(codes)


def against_row_per_animal(
    tags: Sequence[InputColumn], times: Sequence[InputColumn], series: Sequence[InputColumn]
) -> str:
    """The objection to reading a row as an animal: a tag comes back at another time.

    ``series`` are the columns that would be the occasions, if there are any.
    """
    # Without a series, the caller has found a column of whole histories.
    sure = not series or _are_histories(series)
    for tag in tags:
        # Beside sound histories, only a column that is called a tag is evidence.
        if sure and not looks.names_a_tag(tag.header):
            continue
        for time in times:
            if recapture_share(tag, time) > 0:
                return f"values of {tag.header!r} come back with another {time.header!r}"
    return ""


def against_row_per_capture(
    tags: Sequence[InputColumn],
    times: Sequence[InputColumn],
    strings: Sequence[InputColumn],
    series: Sequence[InputColumn],
) -> str:
    """The objection to reading a row as a capture: there are hardly any recaptures, or the sheet holds histories.

    ``strings`` are the columns of whole histories, and ``series`` those that could be occasions.
    """
    if max((recapture_share(tag, time) for tag in tags for time in times), default=0) < 0.1:
        return "hardly any animal is then caught twice"
    if strings:
        return f"column {strings[0].header!r} holds histories"
    if series and _are_histories(series):
        return f"the columns {series[0].header!r} to {series[-1].header!r} look like occasions"
    return ""


def _are_histories(series: Sequence[InputColumn]) -> bool:
    """Whether a series of columns could be occasions, judged by how many rows have a capture in them.

    Every marked animal has one. Half of the rows will do if the headers speak of times. Otherwise nearly all are
    needed, in at least four columns.
    """
    caught = np.zeros(len(series[0].codes), bool)
    for column in series:
        # ``occasion_code`` also gives "0" for no, FALSE and 0.0.
        empty = [occasion_code(text) == "0" or text.lower() in MISSING for text in column.texts]
        caught |= ~np.array(empty)[column.codes]
    if looks.named_as_occasions([column.header for column in series]):
        return bool(caught.mean() >= 0.5)
    return len(series) >= 4 and bool(caught.mean() >= 0.98)


def against_tag(tag: InputColumn, rivals: Sequence[InputColumn]) -> str:
    """The objection to a column as the tag: hardly a value comes back, although one of ``rivals`` shows recaptures.

    Such a column only numbers the rows. A rival with too few values to be tags repeats them in any case.
    """
    if any(recapture_share(rival) > 20 * recapture_share(tag) for rival in rivals if looks.could_be_tags(rival)):
        return f"hardly any value of {tag.header!r} comes twice"
    return ""


def against_time(time: InputColumn, tag: InputColumn) -> str:
    """The objection to a column as the time of capture.

    That time is named as such, is known for most rows, and differs between the captures of an animal.
    """
    # The dates of the "office" have headers such as "entered" or "modified".
    if headers.event(time.header) in ("birth", "office"):
        return f"{time.header!r} is not named like the time of a capture"
    if looks.filled(time).mean() < 0.5:
        return f"{time.header!r} is mostly empty"
    if recapture_share(tag) > 0 and recapture_share(tag, time) == 0:
        return f"each animal has only one {time.header!r}"
    return ""


def against_data(data: CaptureData) -> str:
    """The objection to the data that a reading gave: among many marked animals, none is met again."""
    # The outcome of a release is NEVER if the animal was neither recaptured nor recovered after it.
    if data.n_animals >= FEW_ROWS and (statistics_of(data, by_occasion=True).releases.outcome == NEVER).all():
        return "no animal is then met again"
    return ""


def against_deaths(died: Bools, exits: Floats) -> str:
    """The objection to taking the rows in ``died`` for deaths: too many of them end at the very last time.

    It is the survivors that are watched until the study ends, while deaths are spread over it.

    ``exits`` has the time at which each row's animal was last watched.
    """
    if died.all() or not died.any():
        return ""
    at_end = exits == exits.max()
    n_at_end, share = int((at_end & died).sum()), at_end[died].mean()
    if n_at_end >= 3 and share >= 0.25 and share > 2 * at_end[~died].mean():
        return f"{n_at_end:,} of {died.sum():,} deaths then fall on the very last time"
    return ""


def final_codes(column: InputColumn, tag: InputColumn, final: Bools) -> Bools:
    """Which rows have a value that, like death, ends an animal's record more often than chance explains.

    ``final`` marks the rows of each animal's last occasion. A column that never changes for an animal, or that has over
    30 values, has no such rows.
    """
    if recapture_share(tag, column) == 0 or len(column.values) > 30:
        return np.zeros(len(final), bool)
    n_rows = np.bincount(column.codes, minlength=len(column.values))
    n_final = np.bincount(column.codes[final], minlength=len(column.values))
    chance_of_all_final = final.mean() ** n_rows
    return (~column.blank & (n_rows == n_final) & (chance_of_all_final < 0.05))[column.codes]


def chance_of_ending(column: InputColumn, tag: InputColumn, final: Bools, early: Bools, joined: bool) -> Floats:
    """For each distinct value that is only on ``final`` rows, the probability of that by chance; for others, NaN.

    ``final`` marks the rows of each animal's last occasion, and ``early`` those before the study's last, which alone
    could have been followed by another. The probability is the share of early rows that are final, to the power of the
    value's number of early rows. A column that never changes for an animal tells nothing, unless it is in a ``joined``
    table, such as one of resightings, that has one row for each.
    """
    n_values = len(column.values)
    n_animals = len(np.unique(tag.codes))
    never_changes = len(pool_rows([tag.codes, column.codes], len(final))[1]) == n_animals
    if never_changes and not (joined and n_animals == len(final)):
        return np.full(n_values, np.nan)
    followed, n_early = (np.bincount(column.codes[rows], minlength=n_values) for rows in (~final, early))
    share = final[early].mean() if early.any() else 1.0
    return np.where(column.blank | (followed > 0), np.nan, share**n_early)


def against_codes(letters: Array) -> str:
    """The objection to taking every code for a capture: no marked animal is then ever missed.

    ``letters`` are the characters of the histories, ``(row, occasion)``.
    """
    seen = (letters != _NOT_SEEN) & (letters != _UNSAMPLED)
    # These are the sampled occasions after each animal's first capture.
    later = (np.cumsum(seen, axis=1, dtype=np.int16) > seen) & (letters != _UNSAMPLED)
    if later.sum() >= _FEW_CELLS and seen[later].all():
        return "no marked animal is ever missed"
    return ""


def could_mean_not_seen(letters: Array, code: int) -> bool:
    """Whether ``code`` could mean not seen: it is hardly ever all that a row holds, and other codes follow it.

    A code for death would have none after it.
    """
    own = letters == code
    other = ~own & (letters != _NOT_SEEN) & (letters != _UNSAMPLED)
    return bool(other.any(axis=1)[own.any(axis=1)].mean() > 0.98 and _followed(own, other).any())


def could_mean_dead(letters: Array, code: int, unseen: int = _NOT_SEEN, chance: float = 0.05) -> bool:
    """Whether ``code`` could mean dead: it is only in rows with a capture, and no capture ever follows it.

    If the animals were alive, the probability that none is caught again must be at most ``chance``.

    ``unseen`` is a further character to take as not seen.
    """
    own = letters == code
    other = ~own & (letters != _NOT_SEEN) & (letters != _UNSAMPLED) & (letters != unseen)
    if _followed(own, other).any() or not other.any(axis=1)[own.any(axis=1)].all():
        return False
    # This is the share of the captures before the last occasion that are followed by another.
    return_rate = _followed(other, other)[:, :-1].sum() / max(other[:, :-1].sum(), 1)
    return bool((1 - return_rate) ** own[:, :-1].any(axis=1).sum() <= chance)


def marking_code(letters: Array) -> str:
    """The character that nearly all of many animals have at their first capture and hardly any later, or ``""``."""
    seen = letters > _NOT_SEEN
    is_first = seen & (np.cumsum(seen, axis=1, dtype=np.int16) == 1)
    first, later = letters[is_first], letters[seen & ~is_first]
    if len(first) < FEW_ROWS / 2 or len(later) < FEW_ROWS / 4:
        return ""
    code = int(np.bincount(first).argmax())
    return chr(code) if (first == code).mean() >= 0.95 and (later == code).mean() <= 0.02 else ""


def could_count_captures(letters: Array, in_columns: bool) -> bool:
    """Whether the digits could count each animal's captures on an occasion, and be no states.

    They then run from 1 and get rarer. One tells little of the next, and is as often above it as below. Cells
    ``in_columns`` of their own often come from a cross-table, so less is needed than for strings of digits.
    """
    row, occasion = np.nonzero(letters > _NOT_SEEN)
    digits = letters[row, occasion].astype(np.int64) - _NOT_SEEN
    shares = np.bincount(digits)[1:] / len(digits)
    steps = np.diff(digits)[np.diff(row) == 0]
    if not 2 <= len(shares) <= 9 or not shares[:3].all() or shares.argmax() > 1 or len(steps) < FEW_ROWS:
        return False
    if (steps < 0).sum() < (steps > 0).sum() / 2:
        return False
    # Fidelity is how much more often a digit repeats the animal's last one than chance would have it. Animals tend to
    # stay in their states, so states have much of it, and numbers of captures have little.
    fidelity, rarest = (steps == 0).mean() - (shares**2).sum(), shares[-1] / shares.max()
    if len(shares) >= 3 and rarest <= 0.25 and fidelity < 0.15:
        return True
    return bool(in_columns and rarest <= 0.5 and fidelity < 0.08)


def _followed(cells: Bools, by: Bools) -> Bools:
    """Which true ``cells`` have a true cell of ``by`` later in their row. Both are ``(row, occasion)``."""
    last = np.where(by.any(axis=1), by.shape[1] - 1 - by[:, ::-1].argmax(axis=1), -1)
    return cells & (np.arange(by.shape[1]) < last[:, None])
