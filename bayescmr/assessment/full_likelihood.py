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
    """Fit the model again by the likelihood in which the derived number of animals ``real`` is a parameter.

    The ``conditional`` model describes only the animals that were caught, and derives their total number afterwards.
    The full likelihood also models how many were caught, so that total can be profiled. ``with_prior`` asks for the
    posterior mode in place of the maximum.

    Raises ``ModelError`` if ``real`` is no number of animals, if there is no full likelihood to turn to, or if the
    groups of the data would bias it.
    """
    lead = f"{real.name} is no parameter of this likelihood, so it has no profile"
    # A model has a census if the sizes of its populations are parameters. Then there is no fuller likelihood.
    is_full_already = conditional.bound.beginning.census is not None
    if is_full_already or not real.is_count:
        raise ModelError(f"{lead}. Use its interval in the table of derived parameters, or sample().")
    data = conditional.data
    # ``total_of`` names the parameter, with a row for each group, that a total adds up. Only histories can drop groups.
    if real.total_of is not None and isinstance(data, CaptureHistories):
        # The full likelihood would count each group as a population, and many small ones bias it.
        data = data.drop(*unused_groups(conditional, data))
    try:
        full = Specification.checked(conditional.family.with_full_likelihood(), data)
    except ModelError as error:
        raise ModelError(f"{lead}, and the model has no full likelihood. Use sample(). ({error})") from None
    found = full.maximise(with_prior=with_prior)
    # The fit may have needed more quadrature nodes for effects among animals, and the profile must use as many.
    full = full.with_nodes(found.bound.n_nodes)
    if doubts := doubts_on_groups(full, found):
        raise ModelError(f"{lead}, and that of the full likelihood would mislead. {doubts[0]}")
    # Groups are numbered from 0, so all 0 means one group. Its own number is then the total, which has no row.
    has_one_group = not full.bound.stats.group.any()
    if real.total_of is not None and has_one_group:
        return FullFit(full, found, real.total_of.name)
    return FullFit(full, found, real.name)
