"""Which rows of a table are on a boundary or cannot be estimated, and the notes that say so."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Ints
from .estimation import Linearised
from .identifiability import Redundancy, confounded_sets
from .rows import Rows

BOUNDARY, CONFOUNDED = "boundary", "confounded"
ENDLESS, AT_SEEN = "it grows without end", "no more than were seen"
NO_LIMIT = "no profile limit was found"


@dataclass(frozen=True, eq=False)
class EstimabilityFlags:
    """Arrays are ``(row,)``. ``side`` is -1 or +1 for a row on its lower or upper boundary, and otherwise 0."""

    side: Ints
    confounded: Bools
    notes: Array


def flag_rows(
    rows: Rows, redundancy: Redundancy, at_maximum: Linearised | None, is_fit: bool = True
) -> EstimabilityFlags:
    """Without a maximum, only the model's structure speaks. Only a fit quotes a value at its maximum."""
    fixed = rows.joined("fixed")
    side, loose, notes = np.zeros(len(fixed), np.int64), np.zeros(len(fixed), bool), np.full(len(fixed), "", object)
    if at_maximum is not None:
        below, above = rows.margins(at_maximum.value)
        gap = np.minimum(below, above)
        loose = ~fixed & (at_maximum.looseness * rows.stretch(at_maximum.value) > 1e-3 * gap)
        edge = ~fixed & ((gap < 1e-8) | (loose & (gap < 1e-3)))
        side[edge] = np.where(below < above, -1, 1)[edge]
        notes[loose], notes[edge] = f"{CONFOUNDED}: these data do not determine it", BOUNDARY
        loose &= ~edge
        if (seen := rows.joined("seen")).any():
            endless = (seen > 0) & loose & (at_maximum.value > 100 * seen)
            side[endless], notes[endless], loose[endless] = 1, f"{BOUNDARY}; {ENDLESS}", False
            notes[(seen > 0) & edge & (rows.joined("low") > 0)] = f"{BOUNDARY}; {AT_SEEN}"
    if redundancy.null.size:
        values = rows.function(redundancy.free[None])[0]
        drift, confounded = redundancy.drift(rows.function, rows.stretch(values))
        for members, product in confounded_sets(drift, confounded, values):
            labels = rows.labels(members[:5])
            for place, row in enumerate(members[:5]):
                notes[row] = _partners(labels, place, len(members))
            notes[members[5:]] = _partners(labels, 5, len(members))
            if product and not rows.joined("is_count")[members].any():
                value = f", {at_maximum.value[members].prod():.4g}," if at_maximum and is_fit else ""
                notes[members] += f": only their product{value} is estimable"
        side[confounded], loose = 0, loose | confounded
    notes[fixed] = "fixed"
    return EstimabilityFlags(side, loose, join_notes(notes, rows.joined("notes")))


def _partners(labels: list[str], place: int, count: int) -> str:
    others = [label for number, label in enumerate(labels) if number != place][:3]
    if not others:
        return f"{CONFOUNDED}: the data say nothing about it"
    return f"{CONFOUNDED} with {', '.join(others)}" + (f" and {count - 4:,} more" if count > 4 else "")


def describe_flags(notes: pd.Series, n_coefficients: int, rank: int) -> list[str]:
    """What the flags in a table's notes amount to, in sentences."""
    confounded, boundary = (int(notes.str.startswith(flag).sum()) for flag in (CONFOUNDED, BOUNDARY))
    doubts = []
    if confounded:
        count = f" Of its {n_coefficients} coefficients, {rank} count as parameters." if rank < n_coefficients else ""
        doubts.append(
            f"The data cannot determine {confounded:,} of the rows: see their notes, and do not report them.{count}"
        )
    if boundary:
        doubts.append(
            f"The likelihood is highest on a boundary for {boundary:,} of the rows. Parameters there still count."
        )
    return doubts


def join_notes(first: Array, second: Array) -> Array:
    result, rows = first.copy(), np.flatnonzero(second != "")
    result[rows] = [f"{a}; {b}" if a else b for a, b in zip(first[rows], second[rows], strict=True)]
    return result
