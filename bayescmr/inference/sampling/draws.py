"""Tables that summarise draws of the free coordinates.

The *free coordinates* are those of the model's parameters, and ``free`` has their draws as
``(chain, draw, coordinate)``. A *row* is one quantity in a table, such as phi in one year. ``RowDraws`` stands for the
draws of many rows, and ``by_rows`` computes and summarises them a few at a time. ``level`` is that of the intervals.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.levels import tails
from ...design.parameterisation.coordinates import Coordinates
from ...likelihood.kernel import Kernel
from ..rows import Rows
from .mixing import r_hat_and_bulk_ess
from .prior_draws import overlap
from .row_draws import RowDraws, by_rows

# Draws that differ by less than this share of their size are the same.
_ROUNDING = 1e-14


def summarise(draws: Floats, level: float) -> dict[str, Floats]:
    """The mean, SD, limits, R-hat and ESS of each row of ``(chain, draw, row)``. A constant has NaN diagnostics."""
    flat = np.asfortranarray(draws.reshape(draws.shape[0] * draws.shape[1], -1))
    with np.errstate(invalid="ignore"):
        # A sum of shares is constant but for rounding, whose ranks would give any R-hat at all.
        is_rounding = np.ptp(flat, axis=0) < _ROUNDING * np.abs(flat[0])
    is_constant = is_rounding | (flat == flat[0]).all(axis=0)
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


def summarise_rows(draws: RowDraws, chains: int, level: float) -> dict[str, Floats]:
    """The columns of ``summarise``, for any number of rows whose ``draws`` come from so many ``chains``."""
    return by_rows(lambda _, own: summarise(by_chain(own, chains), level), [draws])


def by_chain(draws: Floats, chains: int) -> Floats:
    """The draws ``(draw, row)`` as ``(chain, draw, row)``."""
    return draws.reshape(chains, len(draws) // chains, draws.shape[1])


def summarise_reals(rows: Rows, kernel: Kernel, free: Floats, prior: Floats | None, level: float) -> dict[str, Floats]:
    """The posterior summary of the model's real parameters, with each row's overlap with the ``prior`` draws.

    ``prior`` is ``(draw, coordinate)``. The overlap is the area that the two densities share, and is NaN without such
    draws or for a constant. The ``kernel`` computes each row, which has a position among its values.
    """
    positions, lengths = rows.joined("positions").astype(np.int64), rows.joined("length")
    is_per_unit = (lengths != 1).any()

    def summary(part: Ints, draws: Floats, from_prior: Floats | None = None) -> dict[str, Floats]:
        """The columns for the rows numbered in ``part``, from their posterior and prior draws as ``(draw, row)``."""
        table = summarise(by_chain(draws, len(free)), level)
        shared = np.full(len(part), np.nan)
        if from_prior is not None:
            # Survival is taken over a typical interval, so that the unit of time does not move the bins.
            powers = lengths[part] if is_per_unit else 1
            shared = overlap(*(np.copysign(np.abs(x, order="F") ** powers, x, order="F") for x in (from_prior, draws)))
            shared[np.ptp(from_prior, axis=0) == 0] = np.nan
        return table | {"overlap": np.where(table["sd"] > 0, shared, np.nan)}

    every = [points for points in (free.reshape(-1, free.shape[2]), prior) if points is not None]
    return by_rows(summary, [RowDraws.of_positions(kernel, points, positions) for points in every])


def summarise_coefficients(coordinates: Coordinates, free: Floats, level: float) -> pd.DataFrame:
    """A table with the parameter, the term and the posterior summary of each coefficient, SD and correlation."""
    names = pd.DataFrame(coordinates.coefficient_names, columns=["parameter", "term"])
    draws = RowDraws.of_function(coordinates.coefficients, free.reshape(-1, free.shape[2]), len(names))
    return names.assign(**summarise_rows(draws, len(free), level))
