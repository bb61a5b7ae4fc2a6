"""The records of the priors that a result rests on."""

from collections.abc import Sequence

from ..design.parameterisation.distributions import DISTRIBUTIONS, OTHER_KEYWORDS
from ..design.parameterisation.prior_classes import Dirichlet, Prior
from ..design.parameterisation.prior_statements import PriorStatement
from .result import Result

__all__ = [
    "DISTRIBUTIONS",
    "OTHER_KEYWORDS",
    "Dirichlet",
    "Prior",
    "PriorStatement",
    "are_truncated",
    "prior_statements",
]


def prior_statements(result: Result) -> dict[str, Sequence[PriorStatement]]:
    """The priors of each estimated parameter. A fit by maximum likelihood has none."""
    return result.specification.prior_statements if result.uses_priors else {}


def are_truncated(result: Result) -> bool:
    """Whether a limit cuts the priors short, as that of transitions which have no multinomial logit does."""
    model = result.specification
    # ``limited`` and ``relaxed`` both list probabilities that no link keeps between 0 and 1.
    return result.uses_priors and bool(len(model.kernel.limited) or model.bound.relaxed)
