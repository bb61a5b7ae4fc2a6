"""Tables that summarise draws of the free coordinates."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..design.coordinates import Coordinates
from ..likelihood.kernel import Kernel
from .mixing import bulk_ess, r_hat
from .prior_draws import overlap
from .rows import Rows

# Values held at once, when an individual covariate gives a row per animal.
_CHUNK = 40_000_000


def summarise(draws: Floats) -> pd.DataFrame:
    """For each row of ``(chain, draw, row)``. Diagnostics are NaN for a constant."""
    flat = draws.reshape(draws.shape[0] * draws.shape[1], -1)
    varies = np.ptp(flat, axis=0) > 0
    lower, upper = np.quantile(flat, [0.025, 0.975], axis=0)
    mixing = np.full((2, len(varies)), np.nan)
    mixing[:, varies] = r_hat(draws[:, :, varies]), bulk_ess(draws[:, :, varies])
    mean, sd = np.where(varies, flat.mean(axis=0), flat[0]), np.where(varies, flat.std(axis=0, ddof=1), 0)
    return pd.DataFrame(
        {"mean": mean, "sd": sd, "lower": lower, "upper": upper, "r_hat": mixing[0], "ess_bulk": mixing[1]}
    )


def evaluate(function: Callable[[Floats], Floats], free: Floats) -> Floats:
    """``function`` at ``(chain, draw, coordinate)``, as ``(chain, draw, row)``."""
    values = function(free.reshape(-1, free.shape[2]))
    return values.reshape(*free.shape[:2], values.shape[1])


def summarise_reals(rows: Rows, kernel: Kernel, free: Floats, prior: Floats | None) -> pd.DataFrame:
    """The same for the model's own rows, with each one's overlap with the prior draws."""

    def parts() -> Iterator[pd.DataFrame]:
        positions = np.concatenate([real.positions for real in rows.reals])
        for part in np.array_split(positions, 1 + len(positions) * free[..., 0].size // _CHUNK):
            draws = evaluate(lambda points, part=part: kernel.values_at(points, part), free)  # type: ignore[misc]
            table = summarise(draws)
            shared = np.nan if prior is None else overlap(kernel.values_at(prior, part), draws.reshape(-1, len(part)))
            yield table.assign(overlap=np.where(table["sd"] > 0, shared, np.nan))

    return pd.concat(parts(), ignore_index=True)


def summarise_coefficients(coordinates: Coordinates, free: Floats) -> pd.DataFrame:
    names = pd.DataFrame(coordinates.coefficient_names, columns=["parameter", "term"])
    return pd.concat([names, summarise(evaluate(coordinates.coefficients, free))], axis=1)
