"""The cells of many strata, laid out in the batches that ``batches`` computes together.

A *stratum* is the animals that the model does not tell apart, and a *cell* is one outcome of a release: when and how
its animals were next met, if ever. A batch has ``WIDTH`` *lanes*, with a cell in each. The ``chain`` is four arrays,
each ``(stratum, step, ...)``, for the chances of transition, detection, recovery and unrecovered death. Its entries are
*positions*, which are indices into the vector of values.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Ints, pool_rows
from .arrays import Chain
from .jit.lanes import WIDTH
from .jit.packing import Ints1, Ints2, Packed, pack
from .observations import Cells

# In place of a position, for a row of the table in which each lane has a value of its own.
OWN = -1
NO_BATCHES = np.empty(0, np.int64)
# Batches gain little with few cells, or with many cells to a release, among which the recursion shares its work.
_FEWEST_CELLS, _MOST_PER_RELEASE = 256, 3
# Past this many cells, values for each animal at each time outgrow the cache, and are quicker read stratum by stratum.
_MOST_IF_VARYING = 5_000
_STRATA_TO_JUDGE_BY = 100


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
    n_cells = len(cells.counts)
    n_releases = len(cells.ends)
    if n_cells < _FEWEST_CELLS or n_cells > _MOST_PER_RELEASE * n_releases:
        return NO_BATCHES
    if n_cells > _MOST_IF_VARYING and _varies_in_time(chain, cells):
        return NO_BATCHES
    # Cells of one kind differ only in their strata.
    keys = cells.time, cells.state, cells.step, cells.outcome
    kind, example = pool_rows(keys, n_cells)
    cells_of_kind = np.bincount(kind)
    batches_of_kind = (cells_of_kind + WIDTH - 1) // WIDTH
    is_mostly_padding = WIDTH * batches_of_kind.sum() > 2 * n_cells
    if is_mostly_padding:
        return NO_BATCHES
    size = np.full(batches_of_kind.sum(), WIDTH)
    last_of_kind = batches_of_kind.cumsum() - 1
    size[last_of_kind] -= WIDTH * batches_of_kind - cells_of_kind
    # The lanes that no cell fills keep the example of their kind.
    cell = example.repeat(WIDTH * batches_of_kind).reshape(-1, WIDTH)
    is_filled = np.arange(WIDTH) < size[:, None]
    cell[is_filled] = np.argsort(kind, kind="stable")
    time, state, step, outcome = (key[cell[:, 0]] for key in keys)
    n_rows, rows, source, position = _tables(chain, cells.stratum[cell], time, step)
    return pack(Batches(time, state, step, outcome, size, n_rows, cell, rows, source, position))


def _varies_in_time(chain: Chain, cells: Cells) -> bool:
    """Whether the strata that are released first have new values of their own at most steps.

    That is so with a covariate that is measured on each animal at each time. It is judged by counting the distinct
    positions, which per stratum must exceed both half of its entries and the entries of a single step.
    """
    first = cells.time.min()
    strata = np.unique(cells.stratum[cells.time == first])[:_STRATA_TO_JUDGE_BY]
    for part in chain.transition, chain.detection:
        positions = part[strata, first:]
        in_all_steps = positions[0].size
        in_one_step = positions[0, 0].size
        if len(np.unique(positions)) > len(strata) * max(in_all_steps / 2, in_one_step + 1):
            return True
    return False


def _tables(chain: Chain, stratum: Ints, time: Ints, step: Ints) -> tuple[Ints, Chain, Ints, Ints]:
    """The fields ``n_rows``, ``rows``, ``source`` and ``position`` of ``Batches``.

    ``stratum`` is ``(batch, lane)``. ``time``, that of the release, and ``step``, that of the next encounter, are
    ``(batch,)``, and the batches are in order of time. Rows are numbered as the steps come to them, so a short cell
    needs few.
    """
    n_steps = chain.n_steps
    entries_per_step = [part[0, 0].size for part in chain]
    rows = np.zeros((n_steps, n_steps, sum(entries_per_step)), np.int32)
    n_rows = np.empty(len(time), np.int32)
    source = np.zeros((n_steps, rows[0].size), np.int32)
    positions = []
    for release in np.unique(time):
        is_chosen = time == release
        # ``distinct`` is (row, lane of each chosen batch in turn). A row is "own" if its position differs between
        # those.
        rows[release, release:], distinct = _distinct_entries(chain, stratum[is_chosen].ravel(), release)
        own_rows = np.flatnonzero((distinct != distinct[:, :1]).any(axis=1))
        source[release, : len(distinct)] = distinct[:, 0]
        source[release, own_rows] = OWN
        # A batch needs the rows up to the highest that any step before or at its encounter uses.
        highest_by_step = np.maximum.accumulate(rows[release].max(axis=1))
        n_rows[is_chosen] = 1 + highest_by_step[step[is_chosen].clip(max=n_steps - 1)]
        by_batch = distinct[own_rows].reshape(len(own_rows), is_chosen.sum(), WIDTH).swapaxes(0, 1)
        is_read = own_rows < n_rows[is_chosen, None]
        positions.append(by_batch[is_read].ravel())
    # The entries of a step are split again into the chain's four arrays.
    parts = np.split(rows, np.cumsum(entries_per_step)[:-1], axis=2)
    by_time = Chain(*(own.reshape(n_steps, *part.shape[1:]) for own, part in zip(parts, chain, strict=True)))
    return n_rows, by_time, source[:, : n_rows.max()], np.concatenate(positions)


def _distinct_entries(chain: Chain, strata: Ints, first_step: int) -> tuple[Ints, Ints]:
    """Give one row to the entries of the chain, from ``first_step`` on, that are the same in each of these strata.

    Returns the rows as ``(step, entry)``, and the positions of their values as ``(row, stratum)``.
    """
    n_later = chain.n_steps - first_step
    parts = [part[strata, first_step:].reshape(len(strata), n_later, -1).transpose(1, 2, 0) for part in chain]
    entries = np.concatenate(parts, axis=1).reshape(-1, len(strata))
    known: dict[bytes, int] = {}
    row_of_entry = [known.setdefault(entry.tobytes(), len(known)) for entry in entries]
    _, first_of_row = np.unique(row_of_entry, return_index=True)
    return np.reshape(row_of_entry, (n_later, -1)), entries[first_of_row]
