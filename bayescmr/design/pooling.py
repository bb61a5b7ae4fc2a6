"""The rows that stand for several levels of a variable, as one does for all later ages in ``I(Age > 0)``."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, Bools, Ints, pool_rows
from ..core.columns import Column
from .notes import Pooled, are_pooled, plain_notes


def pooled_levels(name: str, column: Column, group: Ints, others: Ints) -> dict[int, Pooled]:
    """The levels of a variable that each ``group`` of rows stands for, where it stands for several.

    ``others`` is equal for rows that differ in this variable alone.
    """
    # A run of levels ends where one between it and the next belongs to another group.
    place, order = np.argsort(np.lexsort((column.codes, others))), np.lexsort((column.codes, group, others))
    is_alike = (np.diff(group[order]) == 0) & (np.diff(others[order]) == 0)
    last = order[:-1][is_alike & (np.diff(place[order]) > 1)]
    pair, members = pool_rows([group, column.codes], len(group))
    is_end = np.isin(np.arange(len(members)), pair[last])
    edges, levels = np.append(0, np.cumsum(np.bincount(group[members]))), column.values[members]
    found = {}
    for number in np.flatnonzero(np.diff(edges) > 1).tolist():
        own = slice(edges[number], edges[number + 1])
        found[number] = in_runs(name, levels[own], is_end[own])
    return found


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
