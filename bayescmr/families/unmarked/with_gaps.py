"""Horvitz-Thompson abundance when some of the animals caught have a gap in a covariate.

Such an animal has a *completion* for each value that could fill the gap, and counts in each by the chance of that
completion given its history. p* is the chance of being caught at least once.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...core.arrays import Array, Floats, Ints, totals
from ...core.blocks import in_blocks
from ...core.columns import Column
from ...data.completions import Completions
from ...data.statistics import Statistics
from ...design.missing.animals import evenly_completed
from ...likelihood.expression_graph import ExpressionGraph
from ...likelihood.kernel import Kernel
from ..parts.derived import Derived
from ..parts.mixture import Mixture
from .abundance import ConditionalAbundance, poisson
from .totals import with_totals


@dataclass(frozen=True, eq=False)
class AbundanceWithGaps(ConditionalAbundance):
    """Conditional abundance, in which the numbers caught depend on what fills the gaps.

    So ``caught``, which is ``(row, position)``, holds no counts here: it has a 1 where the position's unit belongs to
    the row. ``counts`` has the animals of each unit. With ``differs_by_class``, p* differs between the classes of a
    mixture.
    """

    counts: Floats
    completions: Completions
    differs_by_class: bool

    def evaluate(
        self, kernel: Kernel, points: Floats, mixture: Mixture | None, rng: np.random.Generator | None
    ) -> Floats:
        """The rows as ``(draw, row)``, for each row of free coordinates in ``points``.

        Without ``rng`` they are means.
        """
        assert mixture is not None
        return in_blocks(lambda block: self._of_block(kernel, block, mixture, rng), points, kernel.n_values)

    def _of_block(self, kernel: Kernel, points: Floats, mixture: Mixture, rng: np.random.Generator | None) -> Floats:
        """The abundances at a block of ``points``, after the chances of being caught at all if those are reported too.

        With ``rng``, the values in the gaps and the numbers missed are drawn. Without it they are as expected.
        """
        table, p_star = mixture.events.table, self.inputs(kernel, points, mixture)
        # At each point, this is the chance of each completion given its animal's history.
        shares = (mixture.over_completions(values, table)[1] for values in map(kernel.values, points))
        seen, present, drawn = np.empty((3, len(points), self.caught.shape[0]))
        entries = self.caught.tocoo()
        for point, own in enumerate(shares):
            animals = self.completions.drawn(self.counts, own, rng)[self.units]
            seen[point] = self.caught @ animals
            present[point] = self.caught @ (animals / p_star[point])
            if rng is not None:
                rates = rng.gamma(animals[entries.col], 1 / p_star[point, entries.col].clip(max=1) - 1)
                drawn[point] = seen[point] + poisson(totals(entries.row, rates, len(seen[point])), rng)
        sizes = present if rng is None else drawn
        if len(self.reals) == 1:
            return sizes
        # A group may have none of the animals in a draw, and its p* is then that of those it might have had.
        even = self.completions.split_evenly(self.counts)[self.units]
        otherwise = (self.caught @ even) / ((even / p_star) @ self.caught.T)
        return np.hstack([np.where(present > 0, seen / present.clip(min=1e-300), otherwise), sizes])

    def inputs(self, kernel: Kernel, points: Floats, mixture: Mixture | None) -> Floats:
        if self.differs_by_class:
            return super().inputs(kernel, points, mixture)
        return kernel.values_at(points, self.positions)

    def sampling_root(self, kernel: Kernel, free: Floats, mixture: Mixture | None) -> sparse.csr_array:
        """A root of the covariance that comes from the chance of the catch, and from what fills the gaps."""
        assert mixture is not None and self.units is not None
        p_star = self.inputs(kernel, free[None], mixture)[0]
        shares = mixture.over_completions(kernel.values(free), mixture.events.table)[1]
        # ``animal`` has the recorded unit that each completion belongs to.
        animal, n_units = self.completions.animal, len(shares)
        animals = self.counts[animal] * shares
        of_catch = np.sqrt((self.caught @ (animals[self.units] * (1 - p_star) / p_star**2)).clip(min=0))
        # What one animal of each unit adds to each row, and how far that is from its mean over the completions.
        adds = sparse.csr_array((1 / p_star, (self.units, np.arange(len(p_star)))), (n_units, len(p_star)))
        adds = adds @ self.caught.T
        means = sparse.csr_array((shares, (animal, np.arange(n_units)))) @ adds
        of_gaps = (sparse.diags_array(np.sqrt(animals)) @ (adds - means[animal])).toarray()
        root = np.vstack([np.diag(of_catch), np.linalg.qr(of_gaps, mode="r")])
        return sparse.csr_array(np.pad(root, [(0, 0), (root.shape[1] * (len(self.reals) - 1), 0)]))


def abundance_with_gaps(
    stats: Statistics,
    graph: ExpressionGraph,
    columns: dict[str, Column],
    catches: tuple[Ints, Ints, Ints],
    *,
    shows_p_star: bool,
    differs_by_class: bool,
    notes: Array | None = None,
) -> Derived:
    """The rows of N with their totals. ``catches`` has the row, the unit and the position of p* of each catch."""
    assert stats.completions is not None
    row, unit, p_star = catches
    # To label the rows, animals whose group is unknown are split evenly among the groups that they could be in.
    even = evenly_completed(stats)
    named = ConditionalAbundance.of(columns, row, p_star, even.counts[unit], unit, shows_p_star)
    parts = AbundanceWithGaps(
        reals=named.reals,
        positions=named.positions,
        caught=named.caught.sign(),
        units=named.units,
        counts=stats.counts,
        completions=stats.completions,
        differs_by_class=differs_by_class,
    )
    whole = with_totals(parts, even, graph, notes)
    # A total has at least all the animals caught, but a group only those that are known to be in it.
    is_known = ~stats.completions.lacks(stats.completions.groups)
    known = totals(row, (even.counts * is_known)[unit])
    return replace(whole, reals=[replace(real, low=known) if real.name == "N" else real for real in whole.reals])
