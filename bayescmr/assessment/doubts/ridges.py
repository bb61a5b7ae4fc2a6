"""A doubt on a fit's intervals, where some chances can trade off against each other up to the edge of their range."""

from collections.abc import Sequence

import pandas as pd

from ...core.labels import listed
from ...design.notes import Status, are_on_boundary, has_status

# The ridge is taken to run to the edge if an upper limit is above this. In simulations of Barker's model, the intervals
# covered in 72% to 80% of such fits, and in 99% of the others.
_NEAR_1 = 0.95


def doubts_on_ridge(names: Sequence[str], estimates: pd.DataFrame) -> list[str]:
    """A doubt if all the parameters with these ``names`` are estimated, and one is on a boundary or could well be."""
    rows = estimates[estimates["parameter"].isin(names) & ~has_status(estimates["note"], Status.FIXED)]
    if set(rows["parameter"]) != set(names):
        return []
    if not (are_on_boundary(rows["note"]) | (rows["upper"] > _NEAR_1)).any():
        return []
    return [
        f"The data hardly tell {listed(names[:-1])} and {names[-1]} apart, and one of them is at or near the edge of "
        "its range. Their standard errors and intervals can then be far too small. Take their limits from profile(), "
        "or use sample()."
    ]
