"""The groups that have parameters of their own, so that other animals say nothing about them.

That is read from the design matrices, and so does not depend on how a formula or a job was written. A *position* is an
index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share a history and all
covariates, and a *stratum* those that the model does not tell apart.

``pool_rows`` numbers the distinct rows of some columns. It returns each row's number, and the first row with each.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints, pool_rows, totals
from ..core.labels import Label, as_label, label_text
from ..data.statistics import Statistics
from .formula.matrices import Matrix
from .reals import Design

# A change of the coefficients leaves some rows as they are if less than this share of its square falls on them.
_UNMOVED = 1e-7
# The square of a row's part in such changes is only rounding if it is less than this.
_ROUNDING = 1e-12


class OwnGroup(NamedTuple):
    """The ``units`` that have these ``levels`` of one or more of the data's groups."""

    levels: dict[str, Label]
    units: Bools

    def __str__(self) -> str:
        return " and ".join(f"{name} {label_text(level)}" for name, level in self.levels.items())


class Ownership(NamedTuple):
    """For every position, whether its value is the own of some animals, or shared with others. A constant is neither.

    A value is their own if it can change while every value of every other animal stays as it is.
    """

    is_own: Bools
    is_shared: Bools

    @classmethod
    def of(cls, design: Design, is_chosen: Bools) -> "Ownership":
        """Which values belong to the chosen units alone."""
        graph, strata, none = design.graph, design.strata, np.empty(0, np.int32)
        # This is (stratum,). ``first_of_unit`` has each unit's earliest stratum, and ``example_unit`` a unit of each
        # one.
        is_of_others = np.isin(strata.first_of_unit[strata.example_unit], strata.first_of_unit[~is_chosen])
        of_others = [positions[is_of_others].ravel() for positions in design.positions.values()]
        # The positions of the other animals' values, and of everything that those are computed from, count as known.
        _, is_known = graph.steps(np.concatenate(of_others), none)
        own, estimated = [none], [none]
        for predictor in design.predictors:
            # The reference cell of a multinomial logit has no row of the matrix.
            has_row = predictor.row >= 0
            positions, rows = predictor.positions[has_row], predictor.row[has_row]
            own.append(positions[_are_undetermined(predictor.matrix, rows[is_known[positions]])[rows]])
            estimated.append(positions)
        # ``following`` marks the given positions, and every position that is computed from any of them.
        is_own = graph.following(np.concatenate(own))
        return cls(is_own, graph.following(np.concatenate(estimated)) & ~is_own)

    def are_own(self, positions: Ints) -> bool:
        """Whether some of these values are estimated, and none of those is shared."""
        return bool(self.is_own[positions].any() and not self.is_shared[positions].any())


def _are_undetermined(matrix: Matrix, known_rows: Ints) -> Bools:
    """Whether each row of the matrix lies outside the span of the ``known_rows``."""
    is_open = np.ones(matrix.x.shape[0], bool)
    is_open[known_rows] = False
    # The columns are independent, so the rows of a square matrix are too.
    if is_open.any() and matrix.x.shape[0] > matrix.x.shape[1]:
        # With orthonormal columns, a singular value of 1 in the open rows is a change that moves no known row.
        # ``x @ whitener`` has such columns, and the same span as ``x``.
        changes, sizes, _ = np.linalg.svd(matrix.x[is_open] @ matrix.whitener, full_matrices=False)
        is_open[is_open] = np.square(changes[:, sizes**2 > 1 - _UNMOVED]).sum(axis=1) > _ROUNDING
    return is_open


def never_seen_again(design: Design, stats: Statistics) -> list[OwnGroup]:
    """The groups with their own phi and p of which animals were released, and none was encountered again."""
    # ``stats.group`` numbers each unit's combination of groups, so this has an entry for each combination.
    is_unseen = np.bincount(stats.group, stats.encounters) == 0
    if not is_unseen.any():
        return []
    groups = _groups_with_own(("phi", "p"), is_unseen[stats.group], design, stats)
    return [group for group in groups if group.units[stats.releases.unit].any()]


def seldom_caught_again(recaptures: Floats, few: float, design: Design, stats: Statistics) -> list[OwnGroup]:
    """The groups whose own p rests on fewer than ``few`` of the ``recaptures``, which are counted by unit."""
    # The sum of the recaptures in each combination of groups, which ``stats.group`` numbers for each unit.
    by_group = totals(stats.group, recaptures)
    if by_group.min() >= few:
        return []
    candidates = []
    for names in _crossings(("p",), design, stats):
        level, _ = _crossed(names, stats)
        candidates += [level == number for number in np.flatnonzero(totals(level, recaptures) < few)]
    # Groups can also share a p that no variable names, as in a job. So the poorest are tried together.
    order = np.argsort(by_group, kind="stable")
    candidates.append(np.isin(stats.group, order[np.cumsum(by_group[order]) < few]))
    found: list[OwnGroup] = []
    is_found = np.zeros(len(recaptures), bool)
    for candidate in candidates:
        if not is_found[candidate].all():
            for group in _groups_with_own(("p",), candidate, design, stats):
                if not is_found[group.units].all():
                    found.append(group)
                    is_found |= group.units
    return found


def _groups_with_own(parameters: Sequence[str], is_chosen: Bools, design: Design, stats: Statistics) -> list[OwnGroup]:
    """The groups of the chosen units that share no value of these parameters with the units that were not chosen."""
    first_stratum = design.strata.first_of_unit
    has_own_strata = not np.isin(first_stratum[is_chosen], first_stratum[~is_chosen]).all()
    if is_chosen.all() or not has_own_strata or not set(parameters) <= set(design.positions):
        return []
    ownership = Ownership.of(design, is_chosen)
    first_of_stratum = first_stratum[design.strata.example_unit]

    def groups_with_any(is_marked: Bools, positions: Ints) -> Bools:
        """For each of the data's groups, whether any of its ``positions``, which are by stratum, is marked."""
        in_stratum = np.asarray(is_marked[positions].reshape(len(positions), -1).any(axis=1))
        return np.bincount(stats.group, np.isin(first_stratum, first_of_stratum[in_stratum])) > 0

    has_own = is_chosen.copy()
    for positions in (design.positions[name] for name in parameters):
        is_apart = groups_with_any(ownership.is_own, positions) & ~groups_with_any(ownership.is_shared, positions)
        has_own &= is_apart[stats.group]
    return list(_named(has_own, [*_crossings(parameters, design, stats), tuple(stats.group_codes)], stats))


def _crossings(parameters: Sequence[str], design: Design, stats: Statistics) -> list[tuple[str, ...]]:
    """Every set of the groups on which these parameters depend, the smallest first."""
    names = sorted({name for parameter in parameters for name in design.variables_of(parameter)} & {*stats.group_codes})
    return [crossing for size in range(len(names)) for crossing in combinations(names, size + 1)]


def _crossed(names: Sequence[str], stats: Statistics) -> tuple[Ints, Ints]:
    """A number for each unit's levels of these groups, and one unit with each number."""
    return pool_rows([stats.group_codes[name][0] for name in names], len(stats.counts))


def _named(is_chosen: Bools, crossings: Sequence[tuple[str, ...]], stats: Statistics) -> Iterator[OwnGroup]:
    """Groups that together are the chosen units, each named by the first of the ``crossings`` that can."""
    is_left = is_chosen.copy()
    for names in crossings:
        if not is_left.any():
            return
        level, examples = _crossed(names, stats)
        is_whole = np.bincount(level, ~is_chosen) == 0
        # For each group, this is a pair: every unit's code, and the levels that the codes stand for.
        own = {name: stats.group_codes[name] for name in names}
        for number in np.flatnonzero(is_whole & (np.bincount(level, is_left) > 0)):
            named = {name: as_label(levels[codes[examples[number]]]) for name, (codes, levels) in own.items()}
            yield OwnGroup(named, level == number)
        is_left &= ~is_whole[level]
