"""The number of animals as derived rows: from their chances of being caught (Huggins 1989), or from ``f0``.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints, pool_rows
from ...core.columns import Column
from ...design.links import LOG, LOGIT
from ...design.reals import Design, Real
from ...likelihood.kernel import Kernel
from ..parts.derived import Derived
from ..parts.mixture import Mixture
from .census import Census

# NumPy draws no larger counts.
MOST_DRAWN = 1e15


@dataclass(frozen=True, eq=False)
class ConditionalAbundance(Derived):
    """Horvitz-Thompson abundance: the sum of 1 / p* over the animals caught, p* being the chance of any capture.

    ``caught`` is ``(row, position)``, and counts the animals by their p*. Where that differs within a row, the reported
    p* is the harmonic mean.

    If there are ``units``, each position is for the animals of one of them, and p* differs between their classes.
    """

    caught: sparse.csr_array
    units: Ints | None

    @classmethod
    def of(
        cls, columns: dict[str, Column], row: Ints, p_star: Ints, counts: Floats, units: Ints | None, shows_p_star: bool
    ) -> "ConditionalAbundance":
        """Build the rows of N that ``columns`` label, and with ``shows_p_star`` those of p* too.

        The arrays have an entry for each kind of animal caught: the ``row`` that it counts in, the position of its
        ``p_star``, its number of animals, and its unit if p* differs between an animal's classes.
        """
        # Animals with the same p* share a column of ``caught``, unless they must be told apart by their units.
        column, example = pool_rows([p_star, *([] if units is None else [units])], len(row))
        caught = sparse.csr_array((counts, (row, column)))
        seen = caught.sum(axis=1)
        reals = [Real.computed("p_star", columns, len(seen), scale=LOGIT)] if shows_p_star else []
        reals.append(Real.computed("N", columns, len(seen), scale=LOG, low=seen, high=np.inf, seen=seen.sum()))
        return cls(reals, p_star[example], caught, None if units is None else units[example])

    def inputs(self, kernel: Kernel, points: Floats, mixture: Mixture | None) -> Floats:
        """Each p*, as ``(draw, position)``.

        With ``units``, an animal stands for the mean of 1 / p* over its classes, given its history.
        """
        if mixture is None or self.units is None:
            return super().inputs(kernel, points, mixture)
        table = mixture.events.table
        means = []
        for values in map(kernel.values, points):
            # This is the chance of each class given the history, and like ``p_star`` it is ``(position, class)``.
            shares = mixture.posterior(values, table)[1][self.units]
            p_star = mixture.by_class(values)[:, self.positions].T
            means.append((shares / p_star.clip(min=1e-300)).sum(axis=1))
        return 1 / np.array(means)

    @property
    def is_random(self) -> bool:
        return True

    def evaluate(
        self, kernel: Kernel, points: Floats, mixture: Mixture | None, rng: np.random.Generator | None
    ) -> Floats:
        """The rows of p*, if shown, and of N. A draw of N is those seen plus a negative binomial number missed."""
        sizes = super().evaluate(kernel, points, mixture, rng)
        if rng is not None:
            # Drawn after the last block, these do not depend on how the draws were cut into blocks.
            seen = self.caught.sum(axis=1)
            sizes[:, -len(seen) :] = seen + poisson(sizes[:, -len(seen) :], rng)
        return sizes

    def compute(self, values: Floats, rng: np.random.Generator | None) -> Floats:
        """The rows of p*, if shown, and of N, from each p* in ``values``.

        With ``rng``, N's place holds a gamma draw instead, which ``evaluate`` takes as the Poisson mean of the number
        missed.
        """
        seen = self.caught.sum(axis=1)
        present = (1 / values) @ self.caught.T
        shows_p_star = len(self.reals) > 1
        p_star = [seen / present] if shows_p_star else []
        if rng is None:
            return np.hstack([*p_star, present])
        entries = self.caught.tocoo()
        rates = rng.gamma(entries.data, 1 / values[:, entries.col].clip(max=1) - 1)
        by_row = sparse.csr_array(
            (np.ones(entries.nnz), (np.arange(entries.nnz), entries.row)), (entries.nnz, len(seen))
        )
        return np.hstack([*p_star, rates @ by_row])

    def statements(self, has_draws: bool) -> list[str]:
        if has_draws:
            return [
                "Each draw of the number of animals was the number caught plus a negative binomial number missed, "
                "given that draw's probability of being caught at least once."
            ]
        return [
            "We estimated the number of animals by summing, over those caught, the reciprocal of the probability of "
            "being caught at least once."
        ]

    def sampling_root(self, kernel: Kernel, free: Floats, mixture: Mixture | None) -> sparse.csr_array:
        """A square root of the covariance that N has even if p* is known, since the catch varies by chance."""
        p_star = self.inputs(kernel, free[None], mixture)[0]
        size = self.caught.shape[0]
        with np.errstate(over="ignore"):
            spreads = np.sqrt((self.caught @ ((1 - p_star) / p_star**2)).clip(min=0))
        width = size * len(self.reals)
        return sparse.diags_array(spreads, offsets=width - size, shape=(size, width), format="csr")


@dataclass(frozen=True, eq=False)
class FullAbundance(Derived):
    """Abundance under a full likelihood: the animals seen plus f0, the number never caught.

    In a posterior, f0 is the mean of the number missed, which is drawn.
    """

    census: Census

    @classmethod
    def of(cls, name: str, design: Design, census: Census) -> "FullAbundance":
        """The derived parameter ``name``, with a row for each of the ``census``.

        Its sums are added to the design's graph.
        """
        # These are the positions of the number seen plus f0. A population ``is_known`` if its f0 is fixed.
        whole = design.graph.plus(design.graph.constant(census.seen), census.f0)
        seen = census.seen
        real = Real.computed(
            name,
            census.columns,
            len(seen),
            scale=LOG,
            low=seen,
            high=np.inf,
            seen=seen.sum(),
            positions=whole,
            fixed=census.is_known,
        )
        return cls([real], census.f0, census)

    @property
    def is_random(self) -> bool:
        return True

    def compute(self, values: Floats, rng: np.random.Generator | None) -> Floats:
        if rng is None:
            return self.census.seen + values
        return self.census.seen + np.where(self.census.is_known, values, poisson(values, rng))


def poisson(means: Floats, rng: np.random.Generator) -> Floats:
    """Poisson draws with these ``means``. A mean that is too large to draw from stands for its own draw."""
    return np.where(means < MOST_DRAWN, rng.poisson(means.clip(0, MOST_DRAWN)), means)
