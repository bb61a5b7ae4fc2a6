"""Animals that keep a class for life: a finite one, a node of the Gauss-Hermite rule for ``(1 | animal)``, or both.

A *unit* is the animals that share a history and all covariates.

An animal with gaps in its covariates has a *completion*, which is a unit, for each way to fill them.
``completions.animal`` has the recorded unit that each one completes, and ``completions.by_animal`` the completions of
each recorded unit. In contrast, ``design.by_animal`` has the predictors with ``(1 | animal)``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import roots_hermitenorm

from ...core.arrays import Floats, Ints, pool_rows, totals
from ...core.errors import ModelError
from ...core.labels import listed
from ...core.limits import LIMITS
from ...data.completions import Completions
from ...data.statistics import Statistics
from ...design.links import LOG, SIN
from ...design.reals import Design, Predictor
from ...likelihood.arrays import MixtureClasses, SparseRows
from ...likelihood.kernel import Kernel

FEWEST_NODES = 31
# Nodes of less weight lie more than 6 standard deviations out.
_LEAST_WEIGHT = 1e-10


class Events(NamedTuple):
    """The events in the history of one animal of each unit, as the entries of a sparse ``(unit, event)`` table.

    An *event* is one factor of the likelihood: a cell of the m-array, a stretch of uncertain states, or the success or
    failure of a binomial term. Each entry says that its ``event`` counts ``weight`` times for its ``unit``.

    ``moment`` orders the entries: 2 t for being found at time t, and 2 t + 1 for the captures within that session. An
    animal draws its finite class before all of them.
    """

    unit: Ints
    event: Ints
    weight: Floats
    moment: Ints
    shape: tuple[int, int]

    @property
    def table(self) -> sparse.csr_array:
        """The weight of each event for one animal of each unit, as ``(unit, event)``."""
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
    """Drop the table's stored zeros, since an event that does not count may have probability 0."""
    table.sum_duplicates()
    table.eliminate_zeros()
    return table


@dataclass(frozen=True, eq=False)
class Mixture:
    """The classes that a model sums over for each animal: quadrature nodes, finite classes, or every pair of the two.

    Attributes:
        nodes: each class's standard normal effects, as ``(class, effect)``. The first class is the median animal.
        weights: the weight of each class's node. The chance of its finite class is not in it, but is one of the events.
        finite: the number of each class's finite class.
        kernel: computes the chance of every event.
        completions: if animals have gaps in their covariates, the copies of their units with each value that could fill
        the gaps. Those are summed over too, and there may then be just one class.
    """

    nodes: Floats
    weights: Floats
    finite: Ints
    events: Events
    kernel: Kernel
    completions: Completions | None

    @classmethod
    def of(
        cls, design: Design, stats: Statistics, n_nodes: int, n_classes: int, events: Events, kernel: Kernel
    ) -> "Mixture":
        """Every pair of one of ``n_classes`` finite classes and a node of the quadrature of order ``n_nodes``."""
        _check(design, stats, kernel)
        nodes, weights = _quadrature(n_nodes, len(design.by_animal))
        finite_class, node = np.divmod(np.arange(n_classes * len(weights)), len(weights))
        return cls(nodes[node], weights[node], finite_class, events, kernel, stats.completions)

    @property
    def has_classes(self) -> bool:
        return len(self.weights) > 1

    @property
    def own_numbers(self) -> Floats:
        """The weight and the indicators of the finite class, for each class's copy of the ``ExpressionGraph``."""
        return own_numbers(self.weights, self.finite)

    def pooled(self, counts: Floats) -> tuple[MixtureClasses, Floats]:
        """The classes and the counts that the kernel takes, given the ``counts`` of the units.

        Units that have the same events are pooled into one history.
        """
        table = self.events.table
        # Equal rows of the table have equal bytes, and so get the same number.
        numbers = dict[bytes, int]()
        rows = (table.indices[a:b].tobytes() + table.data[a:b].tobytes() for a, b in pairwise(table.indptr))
        history = np.array([numbers.setdefault(row, len(numbers)) for row in rows])
        units = np.unique(history, return_index=True)[1]
        first_row = np.arange(len(units) + 1)
        if self.completions:
            # Two animals are alike if all their completions are.
            numbers, by_animal = {}, self.completions.by_animal
            history = np.array([numbers.setdefault(history[own].tobytes(), len(numbers)) for own in by_animal])
            examples = [by_animal[each] for each in np.unique(history, return_index=True)[1]]
            units, first_row = np.concatenate(examples), np.cumsum([0, *map(len, examples)])
            history = history[self.completions.animal]
        table = table[units]
        classes = MixtureClasses(np.log(self.weights), SparseRows(table.indptr, table.indices, table.data), first_row)
        return classes, totals(history, counts)

    def by_class(self, values: Floats) -> Floats:
        """The vector of values, as ``(class, position)``."""
        return values.reshape(len(self.weights), -1)

    def posterior(self, values: Floats, table: sparse.csr_array) -> tuple[Floats, Floats]:
        """The log likelihood of each row of events, and each class's share of it as ``(row, class)``."""
        with np.errstate(all="ignore"):
            logs = table @ self.kernel.event_logs(values, len(self.weights)).T + np.log(self.weights)
            logs[~(logs < np.inf)] = -np.inf
            top = logs.max(axis=1, keepdims=True).clip(min=-1e300)
            odds = np.exp(logs - top)
            total = odds.sum(axis=1, keepdims=True)
            return (top + np.log(total))[:, 0], odds / total

    def over_completions(self, values: Floats, table: sparse.csr_array) -> tuple[Floats, Floats]:
        """The log likelihood of each recorded unit, and each completion's share of it. ``table`` has every unit."""
        assert self.completions is not None
        logs, animal = self.posterior(values, table)[0], self.completions.animal
        top = np.full(self.completions.n_recorded, -1e300)
        np.maximum.at(top, animal, logs)
        odds = np.exp(logs - top[animal])
        total = totals(animal, odds)
        # A history that no completion allows says nothing of its gaps.
        shares = np.where(total[animal] > 0, odds, 1)
        with np.errstate(divide="ignore"):
            return top + np.log(total), shares / totals(animal, shares)[animal]

    def averaged(self, chances: Callable[[Floats], Floats], unit: Ints, moment: Ints) -> Callable[[Floats], Floats]:
        """A function that averages ``chances``, which has a row for each of these units, over the classes.

        The classes are weighted by what had been seen of each unit by its ``moment``. The completions of an animal
        with gaps, which must all be among the units, are weighted by its whole history: the gap itself may follow from
        what came later.
        """
        past = self.events.until(unit, moment)

        def mean(values: Floats) -> Floats:
            shares = self.posterior(values, past)[1].T
            # A past that these values rule out says nothing of the class.
            shares = np.where(np.isnan(shares), self.weights[:, None], shares * (shares > 1e-9))
            pairs = zip(shares / shares.sum(axis=0), self.by_class(values), strict=True)
            with np.errstate(invalid="ignore"):
                return np.sum([np.nan_to_num(share[:, None] * chances(own)) for share, own in pairs if share.any()], 0)

        if not len(unit):
            return chances
        if self.completions is None:
            return mean
        animal, _ = pool_rows([self.completions.animal[unit], moment], len(unit))
        table = self.events.table

        def mean_over_completions(values: Floats) -> Floats:
            shares = self.over_completions(values, table)[1][unit]
            return (sparse.csr_array((shares, (animal, np.arange(len(unit))))) @ mean(values))[animal]

        return mean_over_completions


def own_numbers(weights: Floats, finite: Ints) -> Floats:
    """A row for each class: its weight, and then a 1 in the column of its ``finite`` class."""
    return np.column_stack([weights, finite[:, None] == np.arange(LIMITS["classes"])])


def _quadrature(n_nodes: int, n_effects: int) -> tuple[Floats, Floats]:
    """The Gauss-Hermite nodes as ``(node, effect)``, and their weights, heaviest first.

    Negligible nodes are dropped.
    """
    if not n_effects:
        return np.empty((1, 0)), np.ones(1)
    nodes, weights = roots_hermitenorm(n_nodes)
    grid = np.array(list(product(np.flatnonzero(weights > _LEAST_WEIGHT), repeat=n_effects)))
    nodes[n_nodes // 2] = 0
    weights = (weights / weights.sum())[grid].prod(axis=1)
    kept = np.argsort(-weights, kind="stable")[: (weights > _LEAST_WEIGHT).sum()]
    return nodes[grid[kept]], weights[kept] / weights[kept].sum()


def _stays_in_range(predictor: Predictor, has_animal_effects: bool) -> bool:
    """Whether a parameter's link keeps it in range; and in order, however far an animal's effect shifts it."""
    if predictor.is_unbounded:
        return True
    if predictor.positive:
        return predictor.link is LOG
    return predictor.link.bounded and not (predictor.link is SIN and has_animal_effects)


def _check(design: Design, stats: Statistics, kernel: Kernel) -> None:
    """Raise ``ModelError`` if these data or links do not allow a sum over each animal's classes."""
    names = listed(each.name for each in design.by_animal)
    what = "(1 | animal)" if names else "a mixture of classes"
    if stats.kind != "histories":
        raise ModelError(f"{what} needs each animal's whole history, which a summary lacks. Use the histories.")
    if len(design.by_animal) > 2:
        raise ModelError(f"(1 | animal) is on {names}, but two is the most that can be integrated out. Drop one.")
    if not names and design.n_classes == 1:
        # ``at_nodes`` names the parameters that are evaluated at trial values of a number with gaps.
        if not design.missing.at_nodes:
            return
        what = f"gaps in a number in the formula for {listed(design.missing.at_nodes)}"
    # ``limited`` has the probabilities that no link keeps between 0 and 1.
    if len(kernel.limited) or not all(_stays_in_range(each, bool(names)) for each in design.predictors):
        if names:
            what += f" on {names}"
        raise ModelError(
            f"With {what}, every probability must stay between 0 and 1 for any animal. Use the logit, "
            "mlogit, probit, cloglog or loglog links, Seber's lam in place of Brownie's f, and recruitment in place "
            "of growth."
        )
