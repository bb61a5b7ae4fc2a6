"""Which estimates lean on the prior, by power-scaling (Kallioinen et al. 2024)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Array, Floats, Ints
from ..core.errors import ModelError
from ..core.names import renaming
from ..core.progress import tracked
from ..design.prediction.rows import predicted
from ..inference.rows import Rows
from ..inference.sampling.row_draws import RowDraws, by_rows
from .overview import individual_covariates
from .posterior import PosteriorResult

THRESHOLD = 0.05
CONFLICT, WEAK = "the prior and the data pull apart", "the data say little, so it rests on the prior"


class LogDensities(NamedTuple):
    prior: Floats
    likelihood: Floats


def prior_sensitivity(posterior: PosteriorResult) -> pd.DataFrame:
    """The sensitivity to the prior and to the likelihood of each estimate that a printout shows and is not fixed."""
    from ..inference.arviz_compat import power_scaling_sensitivity

    if (densities := log_densities(posterior)) is None:
        raise ModelError(
            "These draws do not tell the priors of your PyMC model from its other data. Before from_idata, call "
            "pm.compute_log_likelihood(idata) inside that model; or pm.stats.compute_log_prior(idata) as well."
        )
    if len(posterior.flat) < 100:
        raise ModelError(
            f"Power-scaling reweights the draws, and {len(posterior.flat)} are too few. Sample at least 100."
        )
    table, draws = _quantities(posterior)

    def sensitivities(rows: Ints, own: Floats) -> dict[str, Array]:
        varies = np.ptp(own, axis=0) > 0
        found = {name: np.zeros(len(rows)) for name in densities._fields}
        for name, logs in densities._asdict().items():
            if np.ptp(logs) > 0 and varies.any():
                found[name][varies] = power_scaling_sensitivity(own[:, varies], logs)
        return found | {"varies": varies}

    # ``by_rows`` calls that function on a few rows at a time, with their numbers and their draws as (draw, row).
    found = by_rows(sensitivities, [draws], "Power-scaling")
    table = table.assign(prior=found["prior"], likelihood=found["likelihood"])[found["varies"]].reset_index(drop=True)
    leans, heeds = (table[name] >= THRESHOLD for name in ("prior", "likelihood"))
    return table.assign(note=np.select([leans & heeds, leans], [CONFLICT, WEAK], "").astype(object))


def _quantities(posterior: PosteriorResult) -> tuple[pd.DataFrame, RowDraws]:
    """A table of the labels of the quantities that a printout shows, and their draws."""
    reals, draws = [], []
    for real in posterior.rows.reals:
        if individual_covariates(posterior, real):
            # One row with no columns asks for the parameter at the means of its individual covariates.
            real, function = predicted(
                posterior.bound.design, posterior.coordinates, real.name, pd.DataFrame(index=[0])
            )
            draws.append(posterior.draws_of(Rows([real], function)))
        else:
            draws.append(RowDraws.of_positions(posterior.kernel, posterior.flat, real.positions))
        reals.append(real)
    # These are the coefficients that say more than the estimates do, indexed by their places among all.
    terms = posterior.telling_coefficients
    coefficients = RowDraws.of_function(posterior.coordinates.coefficients, posterior.flat, len(posterior.terms))
    draws += [posterior.derived_draws.rows, coefficients.part(terms.index.to_numpy(np.int64))]
    table = Rows([*reals, *posterior.derived_rows.reals], posterior.rows.function).frame()
    ours = ["prior", "likelihood", "term"] if len(terms) else ["prior", "likelihood"]
    table = table.rename(columns=renaming(table.columns, ours))
    if len(terms):
        table = pd.concat([table, terms[["parameter", "term"]]], ignore_index=True)
    return table, RowDraws.joined(draws, len(posterior.flat))


def log_densities(posterior: PosteriorResult) -> LogDensities | None:
    """The log prior and the log likelihood of each draw, or ``None`` if a user's PyMC model hides them."""
    if (prior := log_priors(posterior)) is None:
        return None
    with tracked(np.array(posterior.flat), "Log likelihoods") as points:
        likelihood = np.array([posterior.kernel.evaluate(free)[0] for free in points])
    # For draws from PyMC, ``other_data`` is the log likelihood of whatever else the user's model observes.
    own = posterior.own_model
    if own.log_prior is not None and own.other_data is not None:
        likelihood += own.other_data.ravel()
    return LogDensities(prior, likelihood)


def log_priors(posterior: PosteriorResult) -> Floats | None:
    """The log prior of each draw, or ``None`` if a user's PyMC model hides it.

    The prior is the density of the unconstrained coordinates: on its own scale no power changes a uniform prior,
    however much an estimate rests on it. An SD or a correlation keeps its own scale: on that of its log, every SD near
    0 would seem to be held up by its prior. The distribution of random effects belongs to the model, and stays; so
    does all of a horseshoe but the priors of its global scale and its slab.
    """
    kernel, points, own = posterior.kernel, np.array(posterior.flat), posterior.own_model
    if own.log_prior is not None and own.other_data is not None:
        return own.log_prior.ravel()
    if posterior.specification.given:
        return None
    # ``add_prior`` returns the log prior, and adds its gradient to an array that is not needed here. The next line
    # takes out the standard normal densities of the ``integrated`` coordinates, such as the random effects.
    prior = np.array([kernel.add_prior(free, np.zeros(len(free))) for free in points])
    prior += np.square(points[:, posterior.coordinates.integrated]).sum(axis=1) / 2
    prior -= _stretch_of_spreads(posterior, points)
    for horseshoe in posterior.coordinates.horseshoes:
        prior -= horseshoe.log_density_below_top(points)
    return prior


def _stretch_of_spreads(posterior: PosteriorResult, points: Floats) -> Floats:
    """At each point, the log Jacobian of the coordinates of the SDs and correlations, less a constant."""
    kernel, unused = posterior.kernel, np.zeros(points.shape[1])
    # A random term's coordinates start at ``first`` with its SDs and correlations, one for each of its ``names``.
    places = [each.first + k for each in posterior.coordinates.random for k in range(len(each.names))]
    if not places:
        return np.zeros(len(points))
    only_spreads = np.tile(points[0], (len(points), 1))
    only_spreads[:, places] = points[:, places]
    return np.array([kernel.add_prior(x, unused) - kernel.add_prior(x, unused, jacobian=False) for x in only_spreads])
