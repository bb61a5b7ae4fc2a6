"""A model and its data, packed for the compiled functions, with the calls that Python makes to them.

The *free coordinates* are the unbounded numbers in which the optimiser and the sampler move. Links take them to the
*real parameters*, such as survival probabilities. The data are counts in *cells*, each one outcome of a release in the
m-array, and in binomial *terms*. A *segment* is a stretch of history in which states are uncertain, and a *census* is
the term for the number of animals caught.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.blocks import in_blocks
from . import batches, density, mixture, recursion, segments, steps
from .arrays import (
    Chain,
    EffectSteps,
    Expressions,
    MixtureClasses,
    ModelArrays,
    Populations,
    Predictors,
    Priors,
    SparseRows,
)
from .batching import NO_BATCHES, packed_batches
from .jit.packing import Packed, pack, view
from .observations import NO_SEGMENTS, Cells, SegmentCounts, Terms
from .operations import SLACK
from .posterior.priors import log_prior

# A further term of an objective: given the values and their adjoint, it adds its gradient to that and returns itself.
Extra: TypeAlias = Callable[[Floats, Floats], float]
_NONE = np.empty(0, np.int64)
_NO_CLASSES = MixtureClasses(np.empty(0), SparseRows(np.zeros(1, np.int64), _NONE, np.empty(0)), _NONE)
NO_STEPS = EffectSteps._make(np.empty((len(EffectSteps._fields), 0), np.int64))
NO_POPULATIONS = Populations._make(np.empty((len(Populations._fields), 0), np.int64))


@dataclass(frozen=True, eq=False)
class Kernel:
    """The log likelihood and log prior of one model for one set of counts. ``size`` is that of the free coordinates.

    The ``counts`` are those of the cells and terms, or in a mixture those of the histories. Segments count as cells.
    ``n_bytes``, of the arrays that describe the model, is a measure of the work of one evaluation.

    An evaluation takes the free coordinates to the "values", one vector of every number that the likelihood uses. A
    position is an index of that vector, and an adjoint is a gradient with respect to it. ``limited`` has the positions
    of the probabilities that no link keeps within [0, 1]. The ``relaxed`` values are not ``limited``, but a search
    starts with them between 0 and 1. An event is a cell, or the success or the failure of a binomial term.
    """

    packed: Packed
    counts: Floats
    size: int
    n_values: int
    n_cells: int
    n_events: int
    n_bytes: int
    limited: Ints
    is_mixture: bool
    has_census: bool
    has_segments: bool
    has_batches: bool
    relaxed: Sequence[int] = ()

    @classmethod
    def assemble(
        cls,
        predictors: Predictors,
        priors: Priors,
        expressions: Expressions,
        chain: Chain,
        cells: Cells,
        terms: Terms,
        mixed: tuple[MixtureClasses, Floats] | None = None,
        populations: Populations = NO_POPULATIONS,
        segments: SegmentCounts = NO_SEGMENTS,
        known_values: Ints = _NONE,
    ) -> "Kernel":
        """Pack a model's arrays and its counts. The module ``arrays`` describes each part.

        ``mixed`` has the classes of a mixture, and the count of each of its distinct histories. ``known_values`` has
        the positions of the densities of the measured values of any time covariate with gaps.
        """
        if mixed is None:
            classes = _NO_CLASSES
            counts = _joined(np.append(cells.counts, segments.counts), terms)
        else:
            classes, counts = mixed
        # ``start`` has an entry for each segment, and one for the end of the last.
        has_segments = len(segments.arrays.start) > 1
        batched = NO_BATCHES if has_segments else packed_batches(chain, cells)
        arrays = ModelArrays(
            predictors=predictors,
            priors=priors,
            expressions=expressions,
            chain=chain,
            cells=cells.index,
            term_position=terms.position,
            classes=classes,
            populations=populations,
            segments=segments.arrays,
            batches=batched,
            known_values=known_values,
        )
        packed = pack(arrays)
        n_cells = len(cells.counts) + len(segments.counts)
        return cls(
            packed=packed,
            counts=counts,
            size=len(priors.kind),
            n_values=expressions.n_values,
            n_cells=n_cells,
            n_events=n_cells + 2 * len(terms.position),
            n_bytes=packed.nbytes - batched.nbytes,
            limited=expressions.limited,
            is_mixture=mixed is not None,
            has_census=len(populations.seen) > 0,
            has_segments=has_segments,
            has_batches=len(batched) > 0,
        )

    def with_counts(self, cell_counts: Floats, terms: Terms) -> "Kernel":
        """The same cells and terms with other counts."""
        return replace(self, counts=_joined(cell_counts, terms))

    def in_effects(self) -> "Kernel":
        """The same likelihood, in coordinates that have the shared random effects in place of their deviates."""
        return replace(
            self, packed=pack(self.arrays._replace(predictors=self.arrays.predictors._replace(steps=NO_STEPS)))
        )

    @cached_property
    def arrays(self) -> ModelArrays:
        """The packed model as named arrays, which share its memory."""
        return view(self.packed, ModelArrays)

    @cached_property
    def total_count(self) -> float:
        """The sum of the counts' sizes, which sets the scale of the log likelihood's curvature."""
        return float(np.abs(self.counts).sum())

    def first_step(self, free: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The real parameters at ``free``, and a function that takes a gradient in them to that in ``free``."""
        predictors = self.arrays.predictors
        free = np.array(free, float)
        reals = np.empty(len(predictors.link))
        # The step leaves its coefficients and the slopes of its links here, for the gradient.
        state = np.empty(len(predictors.offset) + len(predictors.link))
        steps.first_step(free, self.packed, reals, state)

        def adjoint(reals_adjoint: Floats) -> Floats:
            gradient = np.zeros(self.size)
            steps.first_step_adjoint(free, self.packed, state, np.array(reals_adjoint, float), gradient)
            return gradient

        return reals, adjoint

    def second_step(self, reals: Floats) -> tuple[float, Floats, Floats]:
        """The log likelihood at these real parameters, its gradient in them, and each cell's log probability."""
        # ``steps.second_step`` knows only the recursion over cells.
        assert not self.has_segments
        gradient = np.zeros(len(reals))
        cell_logs = np.empty(self.n_cells)
        total = steps.second_step(np.array(reals, float), self.packed, self.counts, cell_logs, gradient)
        return total, gradient, cell_logs

    def values(self, free: Floats) -> Floats:
        """The vector of every number that the likelihood uses, at these free coordinates."""
        return steps.find_values(np.array(free, float), self.packed)[0]

    def values_at(self, points: Floats, positions: Ints) -> Floats:
        """Some of the values for each row of ``points``, as ``(row, position)``."""
        wanted = positions.astype(np.int64)

        def of_block(block: Floats) -> Floats:
            result = np.empty((len(block), len(wanted)))
            if len(wanted):
                steps.values_at(np.array(block, float, order="C"), self.packed, wanted, result)
            return result

        # Compiled code does not hear Ctrl-C, so no one call may be long.
        return in_blocks(of_block, points, self.n_values)

    def feasible(self, values: Floats) -> bool:
        """Whether the probabilities that no link bounds are all in [0, 1], or past it by no more than ``SLACK``."""
        return bool((np.abs(values[self.limited] - 0.5) <= 0.5 + SLACK).all())

    def gradient_of(self, free: Floats, adjoint: Floats) -> Floats:
        """The gradient of ``adjoint @ values`` in the free coordinates."""
        free = np.array(free, float)
        gradient = np.zeros(self.size)
        steps.add_gradient(free, self.packed, *steps.find_values(free, self.packed), np.array(adjoint, float), gradient)
        return gradient

    def cell_logs(self, values: Floats) -> Floats:
        """The log probability of each cell; in a mixture, for its first class."""
        logs = np.empty(self.n_cells)
        # Only the logs are wanted, so the counts are 0, and then the adjoint may be empty.
        self._one_class(values, self.packed, np.zeros(self.n_events), np.empty(0), logs)
        return logs

    def event_logs(self, values: Floats, n_classes: int) -> Floats:
        """The log probability of each cell, segment and side of a binomial term, as ``(class, event)``."""
        logs = np.empty((n_classes, self.n_events))
        self.link()
        mixture.event_logs_for_python(values, self.packed, logs)
        return logs

    @property
    def _one_class(self) -> Callable[[Floats, Packed, Floats, Floats, Floats], float]:
        """The compiled likelihood of one class that suits this model. All take the same arguments."""
        if self.has_segments:
            return segments.log_likelihood
        if self.has_batches:
            return batches.log_likelihood
        return recursion.log_likelihood

    def link(self) -> None:
        """Compile or load the parts of ``density`` that this model needs and others do not."""
        if self.is_mixture:
            density.link_mixture()
        if self.has_census:
            density.link_census()
        if self.has_segments:
            segments.link_segments()
        if self.has_batches:
            segments.link_batches()

    def log_density(self, free: Floats, stated: float, steadying: float) -> tuple[float, Floats]:
        """The log likelihood plus weighted log priors, and its gradient.

        ``stated`` weighs the prior on the scale where it was stated, and ``steadying`` the prior density of ``free``.
        """
        self.link()
        gradient = np.empty(self.size)
        return density.log_density(free, self.packed, self.counts, stated, steadying, gradient), gradient

    def evaluate(self, free: Floats, extra: Extra | None = None) -> tuple[float, Floats]:
        """The log likelihood plus ``extra``, and its gradient. Limits on probabilities are not enforced here."""
        values, state = steps.find_values(free, self.packed)
        adjoint, gradient = np.zeros(self.n_values), np.zeros(self.size)
        self.link()
        total = density.log_likelihood_for_python(values, self.packed, self.counts, adjoint)
        if extra is not None:
            total += extra(values, adjoint)
        if not math.isfinite(total):
            return -np.inf, gradient
        steps.add_gradient(free, self.packed, values, state, adjoint, gradient)
        return total, gradient

    def add_prior(self, free: Floats, gradient: Floats, weight: float = 1.0, jacobian: bool = True) -> float:
        """``weight`` times the log prior; its gradient is added to ``gradient``.

        With ``jacobian`` it is the density of ``free``, and without it that on the scale where the prior was stated.
        """
        return log_prior(free, self.packed, float(jacobian), weight, gradient)


def _joined(cell_counts: Floats, terms: Terms) -> Floats:
    """The counts as the kernel reads them: those of the cells, and then each term's successes and failures in turn."""
    return np.concatenate([cell_counts, np.ravel([terms.successes, terms.failures], order="F")], dtype=float)
