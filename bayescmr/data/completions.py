"""Animals with a gap in a covariate, each listed once for every value that the gap could hold.

Each such listing is a *completion*, and the likelihood sums over an animal's completions. The values tried for a gap
are its *candidates*: the levels of a group, or the nodes of a rule that integrates over a number. A *unit* is a row of
the sufficient statistics. A *recorded unit* is a distinct history with its covariates as the data have them.

``pool_rows`` numbers the distinct combinations of some arrays, and gives each row's number and the first row with each.
``totals`` sums weights by such numbers.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints, pool_rows, totals

KNOWN = -1


@dataclass(frozen=True)
class Nodes:
    """The nodes of a trapezoid rule: ``step`` apart, and ``n_each_side`` on each side of 0.

    They count SDs of a covariate's known values from the mean of those. Unlike Gauss-Hermite nodes they stay where they
    are as the fitted mean and SD change, so any formula can be used at them. For a smooth function times a normal
    density, the rule's error falls exponentially with the number of nodes.
    """

    step: float
    n_each_side: int

    @property
    def places(self) -> Floats:
        """Where the nodes lie, in SDs: 0, and then the others in pairs from the middle outwards."""
        return self.step * np.append(0, np.outer(np.arange(1, self.n_each_side + 1), [-1, 1]))

    @property
    def closer(self) -> "Nodes":
        """These nodes, with one more between each pair."""
        return Nodes(self.step / 2, 2 * self.n_each_side)

    @property
    def wider(self) -> "Nodes":
        """These nodes, and a quarter as many again beyond them."""
        return replace(self, n_each_side=self.n_each_side + self.n_each_side // 4)


# A model starts with these, which reach 6.4 SDs each way. It takes closer or wider ones if they prove too rough.
FIRST_NODES = Nodes(step=0.4, n_each_side=16)


@dataclass(frozen=True, eq=False)
class Completions:
    """The units of statistics in which gaps are filled in every way. Arrays are ``(unit,)``.

    The units as they were recorded come first, with their counts, and each stands for its own first completion. The
    other completions follow with counts of 0, so any sum over the animals is as it was.

    Attributes:
        animal: the recorded unit that each unit completes.
        filled: the covariates that have gaps, with each completion's values. The statistics keep the recorded ones.
        choice: by covariate, which of its ``candidates`` fills the unit's gap, or ``KNOWN`` if it has none.
        candidates: by covariate, the levels of a group, or the nodes over which a number is integrated.
        is_node: a number of the unit is at any node but the middle one, so that tables show no row for it.
            These units come last.
        nodes: the rule that placed the nodes of every number.
    """

    animal: Ints
    filled: pd.DataFrame
    choice: dict[str, Ints]
    candidates: dict[str, pd.Index]
    is_node: Bools
    nodes: Nodes

    @cached_property
    def n_recorded(self) -> int:
        """The number of recorded units, which come before all the others."""
        return int(self.animal.max()) + 1

    @property
    def groups(self) -> list[str]:
        """The names of the covariates with gaps that are groups."""
        return list(map(str, self.filled.select_dtypes("category")))

    @property
    def numbers(self) -> list[str]:
        """The names of the covariates with gaps that are numeric."""
        return [name for name in self.choice if name not in self.groups]

    def lacks(self, names: list[str]) -> Bools:
        """Whether each unit has a gap in any of these covariates."""
        found = np.zeros(len(self.animal), bool)
        for name in self.choice.keys() & set(names):
            found |= self.choice[name] != KNOWN
        return found

    @cached_property
    def kind(self) -> Ints:
        """A number for each unit, from 0, for its pattern of gaps and known values.

        Two units have the same number if each covariate in ``filled`` is a gap in both, or has the same value in both.
        """
        keys = []
        for name, choice in self.choice.items():
            keys.append(np.where(choice == KNOWN, pd.factorize(self.filled[name])[0], KNOWN))
        return pool_rows(keys, len(self.animal))[0]

    @cached_property
    def by_animal(self) -> list[Ints]:
        """For each recorded unit, the units that complete it."""
        order = np.argsort(self.animal, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.animal))[:-1])

    def by_candidate(self, name: str, shares: Floats) -> Floats:
        """Sum the ``shares`` of each recorded unit's completions by the candidate that fills its gap in ``name``.

        ``shares`` has a weight for each unit, such as the probability of that completion. The result is
        ``(recorded unit, candidate)``, and its row is all 0 where the covariate is known.
        """
        choice, size = self.choice[name], len(self.candidates[name])
        place = (self.animal * size + choice)[choice != KNOWN]
        return totals(place, shares[choice != KNOWN], self.n_recorded * size).reshape(-1, size)

    def split_evenly(self, counts: Floats) -> Floats:
        """The counts, with each recorded unit's animals shared equally among its completions."""
        return (counts[: self.n_recorded] / np.bincount(self.animal))[self.animal]

    def drawn(self, counts: Floats, chances: Floats, rng: np.random.Generator | None) -> Floats:
        """The animals in each unit, once each recorded unit's ``counts`` are shared among its completions.

        ``chances`` has each completion's probability, up to a factor for each recorded unit. With ``rng`` the whole
        animals are dealt out by a multinomial draw, and without it the result is the expected counts. A fraction of an
        animal is always shared as expected.
        """
        chances = chances / totals(self.animal, chances)[self.animal]
        if rng is None:
            return counts[self.animal] * chances
        whole = np.floor(counts + 1e-9)  # A count that rounding left just short of a whole number is taken as that.
        shared = (counts - whole).clip(min=0)[self.animal] * chances
        for units in self._by_number_of_ways:
            shared[units] += rng.multinomial(whole[units[:, 0]].astype(np.int64), chances[units])
        return shared

    @cached_property
    def _by_number_of_ways(self) -> list[Ints]:
        """Tables of units as ``(recorded unit, completion)``, one for each number of completions.

        The rows of a table are equally long, so one call can make the multinomial draws for all of them.
        """
        sizes = np.bincount(self.animal)
        return [np.array([self.by_animal[unit] for unit in np.flatnonzero(sizes == size)]) for size in np.unique(sizes)]
