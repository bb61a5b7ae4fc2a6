"""The rows that stand for several levels of a variable, as one does for all later ages in ``I(Age > 0)``."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, Bools, Ints, pool_rows
from ..core.columns import Column
from .notes import Pooled, are_pooled, plain_notes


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


def widest_pooling(notes: Array, kind: Ints, columns: Mapping[str, Column]) -> Array:
    """A note for each ``kind`` of row, with the pooling of each of these variables that reaches its latest level."""
    found = plain_notes(int(kind.max(initial=-1)) + 1)
    for name, column in columns.items():
        poolings: dict[int, dict[Pooled, None]] = {}
        for row in np.flatnonzero(are_pooled(notes, name)):
            poolings.setdefault(kind[row], {})[notes[row].pooled_in(name)] = None
        for own, choices in poolings.items():
            widest = max(choices, key=lambda pooled: column.matching(pooled.runs[-1][-1]).argmax())
            found[own] = replace(found[own], pooled=(*found[own].pooled, widest))
    return found
