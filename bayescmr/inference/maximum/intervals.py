"""Wald intervals, and how a number of animals is compared with those that are known to be alive.

Arrays have an entry for each row of a table of estimates. ``known_alive`` is the number of animals that the histories
show to have been alive, and 0 for a row that has no such number. ``notes`` has a ``Note`` for each row.
"""

import numpy as np

from ...core.arrays import Array, Floats
from ...design.links import IDENTITY
from ...design.notes import changed
from ..rows import Rows


def wald_limits(
    rows: Rows, value: Floats, se: Floats, reach: Floats | float, symmetric: bool = False
) -> tuple[Floats, Floats]:
    """The lower and upper limits that ``reach`` so many standard errors to each side of each ``value``.

    They are formed on each parameter's link scale and kept within its range, unless they are to be ``symmetric``.
    Abundance gets the log-normal interval for the number of animals missed, as in MARK.
    """
    limits = np.empty((2, len(value)))
    both_ways = np.outer([-1, 1], np.broadcast_to(reach, len(value)))
    # ``real`` describes one parameter, whose rows are the ``part``. Its values lie between ``low`` and ``high``.
    for real, part in rows.slices:
        link = IDENTITY if symmetric else real.scale
        steps = both_ways[:, part]
        with np.errstate(all="ignore"):
            if real.is_count:
                missed = value[part] - real.low
                limits[:, part] = real.low + missed * np.exp(steps * np.sqrt(np.log1p((se[part] / missed) ** 2)))
            else:
                limits[:, part] = link.invert(link.apply(value[part]) + steps * se[part] * link.slope(value[part]))
        if not symmetric:
            limits[:, part] = limits[:, part].clip(real.low, 1 if np.max(real.high) <= 1 else real.high)
    limits[:, se == 0] = value[se == 0]
    return limits[0], limits[1]


def above_known(lower: Floats, value: Floats, known_alive: Floats) -> Floats:
    """Lower limits of numbers of animals, raised to those known to be alive, but not past the estimates."""
    return np.where(known_alive > 0, np.maximum(lower, np.minimum(known_alive, value)), lower)


def with_estimates_below(notes: Array, value: Floats, known_alive: Floats) -> Array:
    """The notes, which now say which estimates are over half an animal below those known to be alive."""
    # ``changed`` gives a copy of the notes, with this field set in the chosen ones.
    return changed(notes, (known_alive > 0) & (value < known_alive - 0.5), is_estimate_below_known=True)


def with_known_alive(notes: Array, lower: Floats, known_alive: Floats) -> Array:
    """The notes, which now say which of these lower limits lie below the animals known to be alive."""
    is_below = (known_alive > 0) & (lower < known_alive - 1e-6)
    return changed(changed(notes, is_below, is_below_known=True), (known_alive > 0) & ~is_below, is_below_known=False)
