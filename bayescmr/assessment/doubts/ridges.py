"""A doubt on a fit's intervals, where some chances can trade off against each other up to the edge of their range."""

from collections.abc import Mapping

import pandas as pd

from ...core.labels import listed
from ...design.notes import Status, are_on_boundary, has_status

# The ridge is taken to run to the edge if a limit is nearer to it than this. In simulations of Barker's model, the
# intervals covered in 72% to 80% of such fits, and in 99% of the others.
_NEAR = 0.05


def doubts_on_ridge(edges: Mapping[str, int], estimates: pd.DataFrame) -> list[str]:
    """A doubt if all these parameters are estimated, and one is on a boundary or could well be at its edge, 0 or 1."""
    names = list(edges)
    rows = estimates[estimates["parameter"].isin(names) & ~has_status(estimates["note"], Status.FIXED)]
    if set(rows["parameter"]) != set(names):
        return []
    runs_to_1 = rows["parameter"].isin([name for name in names if edges[name] == 1])
    distance = (1 - rows["upper"]).where(runs_to_1, rows["lower"])
    if not (are_on_boundary(rows["note"]) | (distance < _NEAR)).any():
        return []
    return [
        f"The data hardly tell {listed(names[:-1])} and {names[-1]} apart, and one of them is at or near the edge of "
        "its range. Their standard errors and intervals can then be far too small. Take their limits from profile(), "
        "or use sample()."
    ]
