"""A prior on an intercept or a baseline that lies far outside the data, such as on survival in the year 0."""

import numpy as np

from ...design.parameterisation.bases import Basis
from ...design.parameterisation.coordinates import Coordinates
from ...design.parameterisation.prior_statements import PriorStatement

# A covariate's 0 is far if it is more than this many of its SDs from its mean.
_FAR = 3.0
# Any prior on a baseline is taken to have this SD on the link scale, which is about that of a uniform one.
_SD_OF_BASELINE = 1.8


def doubts_on_baselines(coordinates: Coordinates) -> list[str]:
    """A doubt for each slope that a stated prior on the intercept holds near 0.

    The intercept is the value at the data's mean, less the slope times that mean. So if the mean is m SDs from 0, a
    prior of SD s on the intercept allows the covariate an effect of only about s / m for each of its SDs.
    """
    doubts = []
    for basis in coordinates.bases:
        if (statement := _on_intercept(basis)) is None:
            continue
        matrix, name = basis.predictor.matrix, basis.predictor.name
        for column, term in enumerate(matrix.terms):
            values = matrix.x[:, [column]].toarray()
            if not np.ptp(values) or values.min() <= 0 <= values.max():
                continue
            if abs(values.mean()) / values.std() > max(_FAR, _spread(statement)):
                centred = f"covariate, as in I({term} - {values.mean():.5g})"
                # A column has a caption if it comes from no formula, as in a design matrix that was written out.
                if term.caption:
                    centred = f"column, by taking {values.mean():.5g} from each of its cells"
                doubts.append(
                    f"The prior on the {'baseline' if statement.on == 'baseline' else 'Intercept'} of {name} is on "
                    f"its value where {term} is 0, but in the data that runs from {values.min():.5g} to "
                    f"{values.max():.5g}. Such a prior forces the slope towards 0, whatever the data say. Centre the "
                    f"{centred}, and sample again."
                )
    return doubts


def _on_intercept(basis: Basis) -> PriorStatement | None:
    """The statement of the user's own prior on the baseline or the intercept, if there is one.

    A ``basis`` holds one parameter's coefficients, and a statement for each of their priors. A statement without
    ``terms`` is on every coefficient, and one without a ``prior`` is flat.
    """
    if not any(term.is_intercept for term in basis.predictor.matrix.terms):
        return None
    for statement in basis.statements:
        is_on_it = not statement.terms or any(term.is_intercept for term in statement.terms)
        if statement.on in ("baseline", "coefficient") and is_on_it and statement.prior and not statement.is_default:
            return statement
    return None


def _spread(statement: PriorStatement) -> float:
    """About the SD of a prior, on the link scale."""
    assert statement.prior is not None
    if statement.on == "baseline":
        return _SD_OF_BASELINE
    return float(np.ptp(statement.prior.curve.quantiles(np.array([0.16, 0.84])))) / 2
