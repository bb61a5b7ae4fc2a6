"""The layout of a model's structure in one integer and one float array.

Every model of every family has these same two types, so one compiled kernel serves them all. The integer array
starts with the bounds of each section, and a section lives in whichever array suits its contents.
"""

from collections.abc import Mapping

import numba
import numpy as np

from ..data.arrays import Array, Floats, Ints

# Integer sections.
SIZES, BETA_ROW, BETA_COLUMN, BETA_SCALE = 0, 1, 2, 3
ETA_ROW, ETA_COLUMN, LINK, LINK_TARGET = 4, 5, 6, 7
CONSTANT_TARGET, OPERATIONS, LIMITED, PRIOR_KIND = 8, 9, 10, 11
STEPS, RELEASES, CELLS, TERMS = 12, 13, 14, 15
# Float sections.
BETA_WEIGHT, BETA_OFFSET, ETA_WEIGHT, LINK_LOW, LINK_SPAN = 16, 17, 18, 19, 20
CONSTANT, PRIOR_ALPHA, PRIOR_REST = 21, 22, 23
# Both are empty unless some coordinates describe survival over a typical interval: see design/time_unit.py.
PROJECTION, POWER_OF_ROW = 24, 25
_SECTIONS = 26

# Positions in SIZES.
N_VALUES, N_STEPS, N_STATES, N_SITES = 0, 1, 2, 3
# Links. A negative code -n starts a multinomial logit over n consecutive rows.
LOGIT, PROBIT, CLOGLOG, LOG, SIN, IDENTITY, LOGLOG = 0, 1, 2, 3, 4, 5, 6
# Operations on two values.
TIMES, MINUS, EITHER, POWER = 0, 1, 2, 3
# Priors. A positive code n starts n coordinates that are the multinomial logits of a Dirichlet vector.
FLAT, NORMAL, LOGISTIC, HALF_NORMAL = 0, -1, -2, -3


def pack(sections: Mapping[int, Array]) -> tuple[Ints, Floats]:
    """Join all the sections into the two arrays."""
    parts = [np.ravel(sections[number]) for number in range(_SECTIONS)]
    bounds = []
    for start, group in (2 * _SECTIONS, parts[:BETA_WEIGHT]), (0, parts[BETA_WEIGHT:]):
        edges = start + np.cumsum([0, *map(len, group)])
        bounds.append(np.column_stack([edges[:-1], edges[1:]]).ravel())
    ints = np.concatenate([*bounds, *parts[:BETA_WEIGHT]], dtype=np.int32, casting="unsafe")
    return ints, np.concatenate(parts[BETA_WEIGHT:], dtype=float)


@numba.njit(inline="always")
def section(array: Array, ints: Ints, number: int) -> Array:
    """One section of ``array``, which is either of the two."""
    return array[ints[2 * number] : ints[2 * number + 1]]
