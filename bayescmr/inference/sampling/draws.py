"""Tables that summarise draws of the free coordinates."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.levels import tails
from ...design.parameterisation.coordinates import Coordinates
from ...likelihood.kernel import Kernel
from ..rows import Rows
from .mixing import r_hat_and_bulk_ess
from .prior_draws import overlap

# The most values held at once, which matters when an individual covariate gives a row per animal.
_CHUNK = 40_000_000


def summarise(draws: Floats, level: float) -> dict[str, Floats]:
    """The mean, SD, limits, R-hat and ESS of each row of ``(chain, draw, row)``. A constant has NaN diagnostics."""
    flat = np.asfortranarray(draws.reshape(draws.shape[0] * draws.shape[1], -1))
    is_constant = (flat == flat[0]).all(axis=0)
    has_diagnostics = ~is_constant & np.isfinite(flat).all(axis=0)
    mixing = np.full((2, len(is_constant)), np.nan)
    mixing[:, has_diagnostics] = r_hat_and_bulk_ess(draws[:, :, has_diagnostics]).reshape(-1, 2).T
    with np.errstate(invalid="ignore"):
        lower, upper = np.quantile(flat, tails(level), axis=0)
        mean = np.where(is_constant, flat[0], flat.mean(axis=0))
        sd = np.where(is_constant, 0, flat.std(axis=0, ddof=1))
    return {"mean": mean, "sd": sd, "lower": lower, "upper": upper, "r_hat": mixing[0], "ess_bulk": mixing[1]}


def evaluate(function: Callable[[Floats], Floats], free: Floats) -> Floats:
    """The values of ``function`` at the draws ``(chain, draw, coordinate)``, as ``(chain, draw, row)``."""
    values = function(free.reshape(-1, free.shape[2]))
    return values.reshape(*free.shape[:2], values.shape[1])


def summarise_reals(rows: Rows, kernel: Kernel, free: Floats, prior: Floats | None, level: float) -> dict[str, Floats]:
    """The posterior summary of the model's real parameters, with each row's overlap with the ``prior`` draws."""

    def parts() -> Iterator[dict[str, Floats]]:
        positions = rows.joined("positions").astype(np.int64)
        lengths = rows.joined("length")
        for part in np.array_split(np.arange(len(positions)), 1 + len(positions) * free[..., 0].size // _CHUNK):
            draws = evaluate(partial(kernel.values_at, positions=positions[part]), free)
            table = summarise(draws, level)
            shared = np.full(len(part), np.nan)
            if prior is not None:
                # Survival is taken over a typical interval, so that the unit of time does not move the bins.
                both = kernel.values_at(prior, positions[part]), draws.reshape(-1, len(part))
                powers = lengths[part] if (lengths != 1).any() else 1
                shared = overlap(
                    *(np.copysign(np.abs(values, order="F") ** powers, values, order="F") for values in both)
                )
                shared[np.ptp(both[0], axis=0) == 0] = np.nan
            yield table | {"overlap": np.where(table["sd"] > 0, shared, np.nan)}

    tables = list(parts())
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def summarise_coefficients(coordinates: Coordinates, free: Floats, level: float) -> pd.DataFrame:
    names = pd.DataFrame(coordinates.coefficient_names, columns=["parameter", "term"])
    return names.assign(**summarise(evaluate(coordinates.coefficients, free), level))
