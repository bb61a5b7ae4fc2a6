"""Numbers that a saved result carries, and that the restored one must give again.

Together they are its *witness*. A result's ``kernel`` is its compiled likelihood, which takes a point in the *free
coordinates* that the optimiser and the sampler move in. Those may change between releases, and a saved result is then
converted to the new ones.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..results.overview import shown_estimates
from ..results.posterior import PosteriorResult
from ..results.reported import Reported
from ..results.result import Result

# These leave room for other processors and libraries. Standard errors pass through a matrix inverse, and so get more.
_TOLERANCES = {"neg2lnl": 1e-8, "prior": 1e-8, "estimates": 1e-8, "spreads": 1e-4}
# A result restored in other coordinates gets more room, since its curvature and any maximum at a limit are found again.
_CONVERTED = {"neg2lnl": 1e-8, "estimates": 1e-5, "spreads": 1e-3}
# A standard error above its estimate comes from a nearly flat ridge. Finite differences give the curvature of that to
# few digits, so it gets this relative tolerance.
_ON_A_RIDGE = 0.05


def stored_table(result: Reported) -> pd.DataFrame:
    """The table of estimates that a saved file holds, both for other programs and to check the result against.

    It has the real parameters, such as survival and capture. With draws, individual covariates are at their means. For
    a fit, the slow profile intervals are left out.
    """
    return shown_estimates(result) if result.has_draws else result.estimates_of(result.rows.reals, brief=True)


def witness(result: Result, with_table: bool = True) -> dict[str, Floats]:
    """The numbers by which a restored result is checked, by name.

    ``neg2lnl`` and ``prior`` are -2 ln L and the log prior at a few points. ``estimates`` and ``spreads`` are the
    columns of the table of estimates: estimate and SE, or mean and SD. They come only ``with_table``, since a file may
    have the draws alone. Together they depend on the data, the model, its priors and the meaning of every coefficient.
    """
    kernel = result.kernel
    # A posterior is checked at the last draw of each chain, and at any maximum that it holds; a fit at its maximum.
    points = np.array(result.free[:, -1] if isinstance(result, PosteriorResult) else [result.typical])
    neg2lnl = [-2 * kernel.evaluate(free)[0] for free in points]
    if isinstance(result, PosteriorResult) and result.maximum is not None:
        neg2lnl.append(-2 * result.maximum.log_likelihood)
    numbers = {
        "neg2lnl": np.array(neg2lnl),
        # ``add_prior`` returns the log prior. The zeros receive its gradient, which is not needed.
        "prior": np.array([kernel.add_prior(free, np.zeros(len(free))) for free in points if result.uses_priors]),
    }
    if not with_table:
        return numbers
    table, (centre, spread) = stored_table(result), result.value_columns
    return numbers | {"estimates": table[centre].to_numpy(float), "spreads": table[spread].to_numpy(float)}


def differences(result: Result, saved: Mapping[str, Floats], same_coordinates: bool) -> list[str]:
    """The names of the parts of the ``saved`` witness that the restored result fails to give, if there are any.

    ``same_coordinates`` says that the result needed no conversion, and so is held to the tighter tolerances.
    """
    found = witness(result, with_table="estimates" in saved or not result.has_draws)
    tolerances = _TOLERANCES if same_coordinates else _CONVERTED

    def agree(name: str, own: Ints, other: Ints) -> bool:
        """Whether the new numbers, taken in the order ``own``, are close to the saved ones in the order ``other``."""
        a, b = found[name][own], saved[name][other]
        is_close = np.isclose(a, b, rtol=tolerances[name], atol=tolerances[name] / 10, equal_nan=True)
        # Rounding can tip a row at the very edge between having a standard error and having none.
        if name == "spreads":
            is_close |= np.isnan(a + b)
        if name == "spreads" and not same_coordinates:
            is_close |= (b > np.abs(saved["estimates"][other])) & np.isclose(a, b, rtol=_ON_A_RIDGE)
        return bool(is_close.all())

    def is_reproduced(name: str) -> bool:
        """Whether the numbers agree as they stand or once sorted, since a release may order a table's rows anew.

        It may also pool them otherwise. Each saved row must then agree with the nearest that is found.
        """
        if found[name].shape != saved[name].shape:
            if name not in ("estimates", "spreads") or not (found[name].size and saved[name].size):
                return False
            return agree(name, _nearest(found[name], saved[name]), np.arange(len(saved[name])))
        rows = np.arange(len(found[name]))
        return agree(name, rows, rows) or agree(name, np.argsort(found[name]), np.argsort(saved[name]))

    if not result.has_draws and not is_reproduced("estimates"):
        # Earlier releases saved a row on a boundary as the search left it, a little short of its bound.
        rows = result.rows
        # ``typical`` is a fit's maximum. The rows' values there are kept within each row's bounds.
        searched = rows.function(result.typical[None])[0].clip(rows.joined("low"), rows.joined("high"))
        found["estimates"] = np.where(np.isfinite(found["estimates"]), searched, found["estimates"])
    return [name for name in tolerances if name in found and not is_reproduced(name)]


def _nearest(values: Floats, targets: Floats) -> Ints:
    """For each of the ``targets``, the position of the nearest of the ``values``. NaN is nearest to NaN."""
    order = np.argsort(values)
    place = np.searchsorted(values[order], targets)
    below, above = order[(place - 1).clip(min=0)], order[place.clip(max=len(values) - 1)]
    is_below = np.abs(values[below] - targets) < np.nan_to_num(np.abs(values[above] - targets), nan=np.inf)
    return np.where(is_below, below, above)
