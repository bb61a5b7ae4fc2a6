"""The cells of many strata, laid out in the batches that ``batches`` computes together."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Ints, pool_rows
from .arrays import Chain
from .jit.lanes import WIDTH
from .jit.packing import Ints1, Ints2, Packed, pack
from .observations import Cells

OWN = -1
NO_BATCHES = np.empty(0, np.int64)
# Batches gain little with few cells, or with many cells to a release, among which the recursion shares its work.
_FEWEST_CELLS, _MOST_PER_RELEASE = 256, 3
# Past this many cells, values for each animal at each time outgrow the cache, and are quicker read stratum by stratum.
_MOST_IF_VARYING = 5_000


class Batches(NamedTuple):
    """The cells of the m-array in batches, each of which is computed by vector instructions with a cell to a lane.

    Each batch has ``size`` cells that differ only in their strata, and repeats one of them to fill its lanes.

    It reads its values into the first ``n_rows`` of a table ``(row, lane)``. Entries of the chain that are the same
    value in every lane have one row, as survival has in all years if it depends on mass alone.

    Attributes:
        rows: the chain's rows in that table, with the time of release in place of the stratum.
        source: ``(time, row)``: the position of a value that all lanes share, or ``OWN``.
        position: for each batch in turn, and each of its own rows, the position for each lane.
    """

    time: Ints1
    state: Ints1
    step: Ints1
    outcome: Ints1
    size: Ints1
    n_rows: Ints1
    cell: Ints2
    rows: Chain
    source: Ints2
    position: Ints1


def packed_batches(chain: Chain, cells: Cells) -> Packed:
    """The cells as packed ``Batches``, or ``NO_BATCHES`` if that would be no quicker than the recursion."""
    n_cells, keys = len(cells.counts), (cells.time, cells.state, cells.step, cells.outcome)
    if n_cells < _FEWEST_CELLS or n_cells > _MOST_PER_RELEASE * len(cells.ends):
        return NO_BATCHES
    if n_cells > _MOST_IF_VARYING and _varies_in_time(chain, cells):
        return NO_BATCHES
    kind, example = pool_rows(keys, n_cells)
    n_batches = -(-(sizes := np.bincount(kind)) // WIDTH)
    if WIDTH * n_batches.sum() > 2 * n_cells:
        return NO_BATCHES
    size = np.full(n_batches.sum(), WIDTH)
    size[n_batches.cumsum() - 1] -= WIDTH * n_batches - sizes
    cell = example.repeat(WIDTH * n_batches).reshape(-1, WIDTH)
    cell[np.arange(WIDTH) < size[:, None]] = np.argsort(kind, kind="stable")
    time, state, step, outcome = (key[cell[:, 0]] for key in keys)
    n_rows, rows, source, position = _tables(chain, cells.stratum[cell], time, step)
    return pack(Batches(time, state, step, outcome, size, n_rows, cell, rows, source, position))


def _varies_in_time(chain: Chain, cells: Cells) -> bool:
    """Whether the strata that are released first have new values of their own at most steps."""
    first = cells.time.min()
    strata = np.unique(cells.stratum[cells.time == first])[:100]
    used = [part[strata, first:] for part in (chain.transition, chain.detection)]
    return any(len(np.unique(part)) > len(strata) * max(part[0].size / 2, part[0, 0].size + 1) for part in used)


def _tables(chain: Chain, stratum: Ints, time: Ints, step: Ints) -> tuple[Ints, Chain, Ints, Ints]:
    """The fields ``n_rows``, ``rows``, ``source`` and ``position`` of batches that are in order of ``time``.

    Rows are numbered as the steps come to them, so a short cell needs few.
    """
    n_steps, widths = chain.n_steps, [part[0, 0].size for part in chain]
    rows, n_rows = np.zeros((n_steps, n_steps, sum(widths)), np.int32), np.empty(len(time), np.int32)
    source, positions = np.zeros((n_steps, rows[0].size), np.int32), []
    for start in np.unique(time):
        chosen = time == start
        strata, later = stratum[chosen].ravel(), n_steps - start
        parts = [part[strata, start:].reshape(len(strata), later, -1).transpose(1, 2, 0) for part in chain]
        entries = np.concatenate(parts, axis=1).reshape(-1, len(strata))
        known: dict[bytes, int] = {}
        numbers = [known.setdefault(entry.tobytes(), len(known)) for entry in entries]
        rows[start, start:] = np.reshape(numbers, (later, -1))
        distinct = entries[np.unique(numbers, return_index=True)[1]]
        own = np.flatnonzero((distinct != distinct[:, :1]).any(axis=1))
        source[start, : len(distinct)], source[start, own] = distinct[:, 0], OWN
        n_rows[chosen] = 1 + np.maximum.accumulate(rows[start].max(axis=1))[step[chosen].clip(max=n_steps - 1)]
        by_batch = distinct[own].reshape(len(own), chosen.sum(), WIDTH).swapaxes(0, 1)
        positions.append(by_batch[own < n_rows[chosen, None]].ravel())
    parts = np.split(rows, np.cumsum(widths)[:-1], axis=2)
    by_time = Chain(*(own.reshape(n_steps, *part.shape[1:]) for own, part in zip(parts, chain, strict=True)))
    return n_rows, by_time, source[:, : n_rows.max()], np.concatenate(positions)
