"""The full likelihood that stands in for a conditional one, which says nothing of N and so has no profile of it."""

from typing import NamedTuple

from ..core.errors import ModelError
from ..data.histories import CaptureHistories
from ..design.reals import Real
from ..inference.maximum.estimation import Estimation
from ..inference.specification import Specification
from .doubts.groups import doubts_on_groups, unused_groups


class FullFit(NamedTuple):
    """A model with a full likelihood, its maximum, and the name that a number of animals has in it."""

    specification: Specification
    found: Estimation
    name: str


def full_likelihood_for(real: Real, conditional: Specification, with_prior: bool) -> FullFit:
    """Fit the model again by the likelihood in which the derived number of animals ``real`` is a parameter."""
    lead = f"{real.name} is no parameter of this likelihood, so it has no profile"
    if conditional.bound.beginning.census or not real.is_count:
        raise ModelError(f"{lead}. Use its interval in the table of derived parameters, or sample().")
    data = conditional.data
    if real.total_of is not None and isinstance(data, CaptureHistories):
        # The full likelihood would count each group as a population, and many small ones bias it.
        data = data.drop(*unused_groups(conditional, data))
    try:
        full = Specification.checked(conditional.family.with_full_likelihood(), data)
    except ModelError as error:
        raise ModelError(f"{lead}, and the model has no full likelihood. Use sample(). ({error})") from None
    found = full.maximise(with_prior=with_prior)
    full = full.with_nodes(found.bound.n_nodes)
    if doubts := doubts_on_groups(full, found):
        raise ModelError(f"{lead}, and that of the full likelihood would mislead. {doubts[0]}")
    if real.total_of is not None and not full.bound.stats.group.any():
        return FullFit(full, found, real.total_of.name)
    return FullFit(full, found, real.name)
