"""``(1 | animal)`` as a mixture, whose classes are the nodes of a Gauss-Hermite rule for the standard normal."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Ints, totals
from ..core.errors import ModelError
from ..core.labels import listed
from ..data.statistics import Statistics
from ..design.links import LOG, SIN
from ..design.reals import Design
from ..likelihood.arrays import Classes, SparseRows
from ..likelihood.kernel import Kernel

FEWEST_NODES = 31
# Nodes of less weight lie more than 6 standard deviations out.
_LEAST_WEIGHT = 1e-10


class Events(NamedTuple):
    """What one animal of each unit adds to the counts of ``likelihood.mixture``'s events. Arrays are ``(entry,)``.

    ``moment`` orders them: 2 t for being found at time t, and 2 t + 1 for the captures within that session.
    """

    unit: Ints
    event: Ints
    weight: Floats
    moment: Ints
    shape: tuple[int, int]

    @property
    def table(self) -> sparse.csr_array:
        """``(unit, event)``"""
        return _without_zeros(sparse.csr_array((self.weight, (self.unit, self.event)), self.shape))

    def until(self, unit: Ints, moment: Ints) -> sparse.csr_array:
        """A row for each of these units, with its events up to and including its moment."""
        entries = sparse.csr_array(
            (np.ones(len(self.unit)), (self.unit, np.arange(len(self.unit)))), (self.shape[0], len(self.unit))
        )
        row, entry = entries[unit].tocoo().coords
        weight = self.weight[entry] * (self.moment[entry] <= moment[row])
        return _without_zeros(sparse.csr_array((weight, (row, self.event[entry])), (len(unit), self.shape[1])))


def _without_zeros(table: sparse.csr_array) -> sparse.csr_array:
    """An event that does not count may have probability 0."""
    table.sum_duplicates()
    table.eliminate_zeros()
    return table


@dataclass(frozen=True, eq=False)
class Mixture:
    """``nodes`` is ``(class, effect)``, the first being the median animal. ``kernel`` has the cells and terms."""

    nodes: Floats
    weights: Floats
    events: Events
    kernel: Kernel

    @classmethod
    def of(cls, design: Design, stats: Statistics, n_nodes: int, events: Events, kernel: Kernel) -> "Mixture":
        from scipy.special import roots_hermitenorm

        _check(design, stats, kernel)
        nodes, weights = roots_hermitenorm(n_nodes)
        grid = np.array(list(product(np.flatnonzero(weights > _LEAST_WEIGHT), repeat=len(design.by_animal))))
        nodes[n_nodes // 2], weights = 0, (weights / weights.sum())[grid].prod(axis=1)
        kept = np.argsort(-weights, kind="stable")[: (weights > _LEAST_WEIGHT).sum()]
        return cls(nodes[grid[kept]], weights[kept] / weights[kept].sum(), events, kernel)

    def pooled(self, counts: Floats) -> tuple[Classes, Floats]:
        """The kernel's classes, and its counts, from those of the units. Units with the same events are one."""
        table, numbers = self.events.table, dict[bytes, int]()
        rows = (table.indices[a:b].tobytes() + table.data[a:b].tobytes() for a, b in pairwise(table.indptr))
        history = np.array([numbers.setdefault(row, len(numbers)) for row in rows])
        table = table[np.unique(history, return_index=True)[1]]
        return Classes(np.log(self.weights), SparseRows(table.indptr, table.indices, table.data)), totals(
            history, counts
        )

    def by_class(self, values: Floats) -> Floats:
        """``(class, position)``"""
        return values.reshape(len(self.weights), -1)

    def posterior(self, values: Floats, table: sparse.csr_array) -> tuple[Floats, Floats]:
        """The log likelihood of each row of events, and each class's share of it as ``(row, class)``."""
        with np.errstate(all="ignore"):
            logs = table @ self.kernel.event_logs(values, len(self.weights)).T + np.log(self.weights)
            logs[~(logs < np.inf)] = -np.inf
            top = logs.max(axis=1, keepdims=True).clip(min=-1e300)
            total = (odds := np.exp(logs - top)).sum(axis=1, keepdims=True)
            return (top + np.log(total))[:, 0], odds / total

    def averaged(self, chances: Callable[[Floats], Floats], unit: Ints, moment: Ints) -> Callable[[Floats], Floats]:
        """``chances`` has a row for each of these units. Classes are weighed by what was seen of it by its moment."""
        past = self.events.until(unit, moment)

        def mean(values: Floats) -> Floats:
            shares = self.posterior(values, past)[1].T
            shares = np.where(shares > 1e-9, shares, 0)
            pairs = zip(shares / shares.sum(axis=0), self.by_class(values), strict=True)
            with np.errstate(invalid="ignore"):
                return np.sum([np.nan_to_num(share[:, None] * chances(own)) for share, own in pairs if share.any()], 0)

        return mean if len(unit) else chances


def _check(design: Design, stats: Statistics, kernel: Kernel) -> None:
    names = listed(each.name for each in design.by_animal)
    if stats.kind != "histories":
        raise ModelError("(1 | animal) needs each animal's whole history, which a summary lacks. Use the histories.")
    if len(design.by_animal) > 2:
        raise ModelError(f"(1 | animal) is on {names}, but two is the most that can be integrated out. Drop one.")
    bounded = all(x.link is LOG if x.positive else x.link.bounded and x.link is not SIN for x in design.predictors)
    if len(kernel.limited) or not bounded:
        raise ModelError(
            f"With (1 | animal) on {names}, every probability must stay between 0 and 1 for any animal. Use the logit, "
            "mlogit, probit, cloglog or loglog links, and for recoveries Seber's lam in place of Brownie's f."
        )
