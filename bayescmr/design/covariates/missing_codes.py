"""Numbers such as -999 that stand for a missing value in a covariate."""

import numpy as np

from ...core.arrays import Floats

# Real values are often 0 or -1, so those need more evidence than the other codes.
_COMMON_VALUES = 0, -1
_ODD_VALUES = -9, -99, -99.9, -999, -999.9, -9999, -99999, 99, 999, 999.9, 9999, 99999
# The fewest other values to judge from, and the distance from them, in units of their range, that sets a code apart.
_FEWEST_FOR_COMMON, _DISTANCE_FOR_COMMON = 10, 0.3
_FEWEST_FOR_ODD, _DISTANCE_FOR_ODD = 2, 3.0


def code_for_missing(values: Floats) -> float | None:
    """One of these distinct values that is a usual code for none, and lies well outside the range of the others."""
    is_common, is_odd = np.isin(values, _COMMON_VALUES), np.isin(values, _ODD_VALUES)
    for code in values[is_odd].tolist():
        others = values[~is_odd]
        if len(others) >= _FEWEST_FOR_ODD:
            is_only_negative = code < 0 <= others.min()
            if is_only_negative or _is_far(code, others, _DISTANCE_FOR_ODD):
                return float(code)
    for code in values[is_common].tolist():
        others = values[~is_odd & ~is_common]
        if len(others) >= _FEWEST_FOR_COMMON and _is_far(code, others, _DISTANCE_FOR_COMMON):
            return float(code)
    return None


def _is_far(code: float, others: Floats, in_ranges: float) -> bool:
    """Whether the code lies outside the range of the ``others`` by more than ``in_ranges`` times its width."""
    return bool(max(others.min() - code, code - others.max()) > in_ranges * np.ptp(others))
