"""What a reader should be told about a result with random effects."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...design.formula.groupings import Smooth
from ...design.parameterisation.coordinates import Coordinates
from ...inference.maximum.estimation import Estimation
from ...inference.quadrature import quadrature_error
from ...inference.specification import Specification

# An error of the quadrature in -2 ln L raises a doubt from this size.
_TELLING_ERROR = 0.02
# A grouping is doubted if it has fewer levels than the first, or fewer animals to a level than the second.
_FEW_LEVELS, _FEW_ANIMALS = 10, 3
# An autoregression is doubted if it has fewer levels than this: see docs/calibration.md.
_SHORT_SERIES = 30
# A grouping with more levels than this share of the animals is in effect one of animals.
_NEARLY_ALL = 0.9
_ABUNDANCE = (
    "Do not rely on N or its trend. The model takes every session's newly marked animals to be the same mix of "
    "kinds, but the easily caught are marked first. That makes early N too high and late N too low, by more than "
    "their intervals allow in a large study. N also hangs on the form of that mix, which data can hardly check "
    "(Link 2003)."
)


def doubts_on_model(specification: Specification, free: Floats, with_prior: bool) -> list[str]:
    """Doubts on a model's random effects and on its quadrature.

    ``free`` is a point with the largest SDs among animals that matter.
    """
    bound = specification.bound
    doubts = []
    groupings = [grouping for predictor in bound.design.predictors for grouping in predictor.matrix.random]
    for by in groupings:
        # A term with a ``process`` is a series or a smooth, and has no independent levels.
        if not by.term.process and len(by.levels) > _NEARLY_ALL * bound.stats.counts.sum():
            doubts.append(
                f"Nearly every {by.name} is one animal. As a grouping, its effect is not integrated out, so LOO and "
                "WAIC flatter the model. Use (1 | animal), on data that have no covariate of that name."
            )
    # Numbers of animals are in doubt if the chance of capture differs between the classes.
    if (mixture := bound.mixture) and bound.counts_animals and not bound.beginning.models_first_capture:
        kernel = specification.prior_kernel if with_prior else specification.kernel
        if np.ptp(mixture.by_class(kernel.values(free))[:, bound.chain.detection], axis=0).any():
            doubts.append(_ABUNDANCE)
    # This is how much twice the nodes would change -2 ln L. It is NaN if those would take too much memory.
    error = quadrature_error(specification, free, with_prior)
    if np.isnan(error) or error >= _TELLING_ERROR:
        size = "by an amount that could not be checked" if np.isnan(error) else f"by about {error:.2g}"
        doubts.append(f"At large SDs among animals, -2 ln L with {bound.n_nodes} nodes of quadrature is off {size}.")
    return list(dict.fromkeys(doubts))


def doubts_on_spreads(coefficients: pd.DataFrame, coordinates: Coordinates) -> list[str]:
    """Doubts on the SDs and correlations of random effects that are on a boundary, or cannot be determined."""
    table = coefficients.set_index(["parameter", "term"])
    doubts = []
    for effect in coordinates.random:
        # The names are those of a random term's ``n_terms`` SDs, and then those of its correlations.
        for k, name in enumerate(effect.names):
            row = table.loc[effect.parameter, name]
            what = f"{name} of {effect.parameter}"
            if row["note"].is_on_boundary and isinstance(effect.grouping, Smooth):
                doubts.append(
                    f"The likelihood is highest with {what} at 0, where the curve is a straight line. Its standard "
                    "errors take that as known. sample() allows for the curves that the data leave possible."
                )
            elif row["note"].is_on_boundary:
                doubts.append(
                    f"The likelihood is highest with {what} on its boundary, {row['estimate']:g}. It still counts as a "
                    "parameter. Other standard errors take it as known, and are too small if it is not: see its "
                    "interval, or use sample()."
                )
            elif row["note"].confounding or (k < effect.n_terms and row["upper"] == np.inf):
                doubts.append(f"The data cannot determine {what}. Do not report it.")
    return doubts


def doubts_on_laplace(maximum: Estimation) -> list[str]:
    """Doubts on a fit's shared random effects: Laplace's approximation fails, or their levels are few or small."""
    doubts = []
    best = maximum.best
    if (laplace := best.objective.laplace) and not laplace.holds_at(best.free):
        doubts.append(
            "Laplace's approximation fails here: the likelihood of some random effects is far from normal in shape. "
            "Do not report this fit or its AIC. Use sample()."
        )
    for effect in (each for each in maximum.coordinates.shared.random if not isinstance(each.grouping, Smooth)):
        name = effect.grouping.name
        # A term that is tied to another also has that one's levels.
        n_levels = len(np.unique(effect.grouping.codes))
        levels = "levels" if n_levels > 1 else "level"
        if maximum.bound.stats.counts.sum() < _FEW_ANIMALS * n_levels:
            doubts.append(
                f"Each {name} has only a few animals, for which Laplace's approximation is biased. Use sample(); or, "
                "if each is one animal, (1 | animal) on data that have no covariate of that name."
            )
        elif effect.has_rho and n_levels < _SHORT_SERIES:
            doubts.append(
                f"With only {n_levels} {levels} of {name}, maximum likelihood tends to give too small an SD and too "
                f"low a rho for {effect.grouping.label}. The intervals of the mean and of any trend are then too "
                "short. sample() allows for that."
            )
        elif n_levels < _FEW_LEVELS:
            doubts.append(
                f"With only {n_levels} {levels} of {name}, maximum likelihood tends to give too small an SD. "
                "sample() allows for that."
            )
    return list(dict.fromkeys(doubts))
