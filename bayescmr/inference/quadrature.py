"""More nodes for a model's two quadratures, until its likelihood is accurate at a given point.

One quadrature integrates over each effect among animals, ``(1 | animal)``, and has ``n_nodes`` nodes. The other
integrates over the missing values ("gaps") of a numeric covariate, at the ``gap_nodes``.

Throughout, ``free`` is a point in the optimiser's coordinates or, ``with_prior``, in those of the priors.
"""

from contextlib import suppress
from typing import Protocol, Self, TypeVar

import numpy as np

from ..core.arrays import Floats
from ..core.errors import ModelError
from ..data.completions import Nodes
from ..design.parameterisation.coordinates import Coordinates
from ..families.bound import BoundModel
from ..likelihood.kernel import Kernel
from .maximum.objectives import Objective
from .maximum.search import Optimum, climbed_again

# The error in -2 ln L that either quadrature may have.
QUADRATURE_ERROR = 0.002
# Neither quadrature is refined beyond this many nodes.
_MOST_NODES = 511


class Refinable(Protocol):
    """What this module needs of a ``Specification``, which is a model with its data."""

    @property
    def n_nodes(self) -> int: ...

    @property
    def gap_nodes(self) -> Nodes: ...

    @property
    def bound(self) -> BoundModel:
        """The family bound to the data."""

    @property
    def kernel(self) -> Kernel:
        """The compiled likelihood, in the optimiser's coordinates."""

    @property
    def prior_kernel(self) -> Kernel:
        """The compiled likelihood, in the coordinates of the priors."""

    @property
    def finer(self) -> Self:
        """The same model with twice the nodes among animals, and one more."""

    def with_gap_nodes(self, nodes: Nodes) -> Self:
        """The same model with these nodes for its gaps."""

    def objective(self, with_prior: bool) -> tuple[Coordinates, Objective]:
        """The coordinates of a search, and the log likelihood or log posterior that it climbs."""


Model = TypeVar("Model", bound=Refinable)


def quadrature_error(model: Refinable, free: Floats, with_prior: bool) -> float:
    """How much twice the nodes among animals would change -2 ln L at this point.

    It is 0 for a model without such effects, and NaN if the nodes would take too much memory.
    """
    if not model.bound.design.by_animal:
        return 0.0
    try:
        own, finer = _kernel(model, with_prior), _kernel(model.finer, with_prior)
    except ModelError:
        return np.nan
    return 2 * abs(own.evaluate(free)[0] - finer.evaluate(free)[0])


def accurate_at(model: Model, free: Floats, with_prior: bool = False) -> Model:
    """The same model with enough nodes for this point, or with as many as there can be.

    If it gets no more nodes, the very same object is returned.
    """
    is_rough = model.n_nodes < _MOST_NODES and quadrature_error(model, free, with_prior) > QUADRATURE_ERROR
    better = model.finer if is_rough else _with_better_gap_nodes(model, free, with_prior)
    return model if better is model else accurate_at(better, free, with_prior)


def accurate_at_maximum(model: Model, optima: list[Optimum], with_prior: bool) -> tuple[Model, list[Optimum]]:
    """The model with enough nodes for the best of its ``optima``, which is the first, and the maxima of that model.

    More nodes move the maxima a little, so they are climbed again after each refinement.
    """
    while (finer := accurate_at(model, optima[0].free, optima[0].objective.with_prior)) is not model:
        model = finer
        _, objective = model.objective(with_prior)
        optima = climbed_again(optima, objective)
    return model, optima


def _with_better_gap_nodes(model: Model, free: Floats, with_prior: bool) -> Model:
    """The model with wider or closer nodes for its gaps, if this point needs them and it can have them."""
    if not model.bound.design.missing.at_nodes:
        return model
    # Each covariate has two errors in -2 ln L: from how far its nodes reach, and from the step between them.
    errors = model.bound.roughness(_kernel(model, with_prior).values(free)).values()
    wanted = []
    if any(each.of_reach > QUADRATURE_ERROR for each in errors):
        wanted.append(model.gap_nodes.wider)
    if any(each.of_step > QUADRATURE_ERROR for each in errors):
        wanted.append(model.gap_nodes.closer)
    for nodes in wanted:
        # Building the kernel fails if the nodes give too many copies of the histories, or if the formula has no value
        # so far out. The result then warns that the quadrature is rough.
        with suppress(ModelError):
            better = model.with_gap_nodes(nodes)
            if len(nodes.places) <= _MOST_NODES and better.kernel.size:
                return better
    return model


def _kernel(model: Refinable, with_prior: bool) -> Kernel:
    return model.prior_kernel if with_prior else model.kernel
