"""The rows that stand for several levels of a variable, as one does for all later ages in ``I(Age > 0)``.

A row that pools several variables stands for every combination of their levels. So its members must fill a *box*.

``pool_rows`` numbers the distinct rows of some columns. It returns each row's number, and the first row with each.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Ints, pool_rows
from ..core.columns import ABSENT, Column
from ..data.language.expressions import Scope, readings
from ..data.language.transforms import Transform
from .formula.formulas import Formula
from .notes import Note, Pooled


def pooled_levels(name: str, column: Column, group: Ints, others: Ints) -> dict[int, Pooled]:
    """For each group of rows that has several levels of the variable ``name``, those levels.

    ``column``, ``group`` and ``others`` are ``(row,)``. ``others`` is equal where only this variable differs.
    """
    # A member is a distinct pair of a group and a level. They are sorted by group.
    member_of_row, members = pool_rows([group, column.codes], len(group))
    is_end = np.isin(np.arange(len(members)), member_of_row[_ends_of_runs(column.codes, group, others)])
    levels = column.values[members]
    n_levels = np.bincount(group[members])
    edges = np.append(0, np.cumsum(n_levels))
    found = {}
    for number in np.flatnonzero(n_levels > 1).tolist():
        own = slice(edges[number], edges[number + 1])
        found[number] = in_runs(name, levels[own], is_end[own])
    return found


def _ends_of_runs(level: Ints, group: Ints, others: Ints) -> Ints:
    """The rows after which a level of another group comes before the next level of their own."""
    rank_by_level = np.argsort(np.lexsort((level, others)))
    by_group = np.lexsort((level, group, others))
    is_next_alike = (np.diff(group[by_group]) == 0) & (np.diff(others[by_group]) == 0)
    skips_a_level = np.diff(rank_by_level[by_group]) > 1
    return by_group[:-1][is_next_alike & skips_a_level]


def in_runs(name: str, levels: Array, is_end: Bools) -> Pooled:
    """The pooled levels, split into runs of neighbours. ``is_end`` marks the levels after which there is a gap."""
    return Pooled(name, tuple(tuple(run.tolist()) for run in np.split(levels, np.flatnonzero(is_end[:-1]) + 1)))


def with_levels(note: Note, name: str, every: Array, is_chosen: Bools) -> Note:
    """The note of a row that stands for the chosen ones among ``every`` level of a variable, which are in order."""
    pooled = [each for each in note.pooled if each.variable != name]
    if is_chosen.sum() > 1:
        # A run of levels, such as ages 2 to 4, ends where the next level is not among the chosen.
        is_next_chosen = np.append(is_chosen[1:], False)
        pooled.append(in_runs(name, every[is_chosen], ~is_next_chosen[is_chosen]))
    return replace(note, pooled=tuple(pooled)) if tuple(pooled) != note.pooled else note


def first_alike_levels(formula: Formula, learnt: Mapping[str, Transform], name: str, column: Column) -> Ints:
    """For each level of a variable, the first that the formula cannot tell from it, whatever the other variables are.

    Only the levels in the rows of the ``column`` are tried. The result ends with ``ABSENT``, which that code picks.
    """
    alike = np.append(np.arange(len(column.levels)), ABSENT)
    codes = np.unique(column.codes[column.codes != ABSENT])
    if len(codes) > 1 and name not in formula.random_variables:
        # Evaluate, at each level, the parts of the formula that read this variable alone, such as ``Age > 0``. Those
        # are its ``readings``, and levels are alike if all of them agree. ``learnt`` has the constants of any
        # transforms.
        scope = Scope({name: replace(column, codes=codes)}, len(codes), learnt)
        keys = [pd.factorize(values)[0] for tree in formula.trees for values in readings(tree, name, scope)]
        kind, first = pool_rows(keys, len(codes))
        alike[codes] = codes[first][kind]
    return alike


def in_boxes(group: Ints, levels: Sequence[Ints]) -> Ints:
    """Split each group of rows into boxes, and return each row's box. A group that is a box stays whole.

    ``levels`` has each row's code for each variable. A box has every combination of the levels that it has at all.
    """
    sides = list(levels)
    for number in reversed(range(len(sides))):
        # Boxes join along one variable if they have the same sides in all the others.
        box, _ = pool_rows([group, *sides[:number], *sides[number + 1 :]], len(group))
        sides[number] = equal_sets(box, sides[number])[box]
    return pool_rows([group, *sides], len(group))[0]


def equal_sets(owner: Ints, member: Ints) -> Ints:
    """A number for each of the owners 0, 1, ..., which is equal for those that have the same set of members."""
    _, pairs = pool_rows([owner, member], len(owner))
    sets = np.split(member[pairs], np.flatnonzero(np.diff(owner[pairs])) + 1)
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(each.tobytes(), len(numbers)) for each in sets])


def in_order_of_rows(group: Ints) -> tuple[Ints, Ints]:
    """The groups 0, 1, ... numbered anew in the order in which they first occur, and the first row of each."""
    group, first = pool_rows([group], len(group))
    order = np.argsort(first)
    return np.argsort(order)[group], first[order]
