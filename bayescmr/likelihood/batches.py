"""Compiled: the likelihood of ``recursion`` for many strata at once, as when each animal has its own covariate.

A *cell* is one outcome of a release: when and how its animals were next met, if ever. A *batch* is up to ``WIDTH``
cells with the same release ``time`` and ``state``, and the same ``step`` and ``outcome`` of the next encounter. Each
has one *lane* of the processor's vectors, and ``load``, ``store`` and ``repeat`` act on all the lanes of a table's row.
An *adjoint* is the gradient of the log likelihood in a value.

T, D, R and U are the chances of a transition, detection, recovery and unrecovered death, and u is that of being alive
and not seen since the release. Let b_t(i) be the chance of the rest of a cell for an animal in state i at time t:

    b_s(i) = T_s(i, j) D_s(j),  R_s(i, k)  or  1          caught in step s, recovered in it, or at the study's end
    b_t(i) = sum_j T_t(i, j) (1 - D_t(j)) b_{t+1}(j)      plus U_t(i), if it is never seen again

The cell's probability is b at its release. The gradient in b_t is u_t, times the cell's count over its probability.
"""

import math
from typing import NamedTuple

from ..core.arrays import Floats
from . import recursion
from .arrays import unpack
from .batching import OWN, Batches
from .jit.compilation import linking
from .jit.inlining import inner, linked
from .jit.lanes import WIDTH, load, repeat, store
from .jit.packing import Packed, unpacker, zeros

# Nothing is rescaled here. If a cell is less likely than this, the recursion takes over.
_LEAST = 1e-200

_unpack_batches, _one_by_one = unpacker(Batches), linked(recursion.log_likelihood)


class Tables(NamedTuple):
    """The working tables of one batch, each as ``(row, lane)``.

    ``values`` has the T, D, R and U that the batch needs, and ``adjoint`` the gradient in them. ``Batches.rows`` says
    which row holds which. ``rest`` (b) and ``unseen`` (u) have the row ``time * n_states + state``.
    """

    values: Floats
    adjoint: Floats
    rest: Floats
    unseen: Floats


@linking
def log_likelihood(values: Floats, packed: Packed, counts: Floats, adjoint: Floats, cell_logs: Floats) -> float:
    """The log likelihood of a model without segments, computed batch by batch.

    Its gradient in ``values`` is added to ``adjoint``, and each cell's log probability is put in ``cell_logs``.
    """
    model, gradient = unpack(packed), zeros(len(adjoint))
    batches, (_, n_steps, n_states) = _unpack_batches(model.batches), model.chain.detection.shape
    by_row, by_time = (batches.source.shape[1], WIDTH), ((n_steps + 1) * n_states, WIDTH)
    tables, total, first = Tables(zeros(by_row), zeros(by_row), zeros(by_time), zeros(by_time)), 0.0, 0
    for batch in range(len(batches.time)):
        following = _read(tables, batches, batch, first, values)
        release = _follow_back(tables, batches, batch, n_steps, n_states)
        for lane in range(batches.size[batch]):
            cell, chance = batches.cell[batch, lane], tables.rest[release, lane]
            if not _LEAST < chance < math.inf:
                return _one_by_one(values, packed, counts, adjoint, cell_logs)
            cell_logs[cell], tables.unseen[release, lane] = math.log(chance), counts[cell] / chance
            total += counts[cell] * cell_logs[cell]
        if len(adjoint):
            _differentiate(tables, batches, batch, n_steps, n_states)
            _write(tables, batches, batch, first, gradient)
        first = following
    for i in range(len(adjoint)):
        adjoint[i] += gradient[i]
    return total + recursion.binomial_terms(model.term_position, values, counts, len(model.cells.step), adjoint)


@inner
def _read(tables: Tables, batches: Batches, batch: int, first: int, values: Floats) -> int:
    """Copy a batch's values into the tables, and clear their adjoint.

    A row's ``source`` is the index of one value that all the lanes share. If it is ``OWN``, each lane has its own index
    in ``batches.position``, where this batch's start at ``first``. Returns where those of the next batch start.
    """
    for row in range(batches.n_rows[batch]):
        source = batches.source[batches.time[batch], row]
        if source == OWN:
            for lane in range(WIDTH):
                tables.values[row, lane] = values[batches.position[first + lane]]
            first += WIDTH
        else:
            store(tables.values, row, repeat(values[source]))
        store(tables.adjoint, row, repeat(0.0))
    return first


@inner
def _write(tables: Tables, batches: Batches, batch: int, first: int, gradient: Floats) -> None:
    """Add the adjoint of a batch's rows to ``gradient``, at the positions that their values were read from.

    ``first`` is as for ``_read``. The lanes of a row that is not ``OWN`` share one value, so their gradients are
    summed.
    """
    for row in range(batches.n_rows[batch]):
        source = batches.source[batches.time[batch], row]
        if source == OWN:
            for lane in range(WIDTH):
                gradient[batches.position[first + lane]] += tables.adjoint[row, lane]
            first += WIDTH
        else:
            total = 0.0
            for lane in range(WIDTH):
                total += tables.adjoint[row, lane]
            gradient[source] += total


@inner
def _follow_back(tables: Tables, batches: Batches, batch: int, n_steps: int, n_states: int) -> int:
    """Fill b from the next encounter back to the release, and clear u at the release.

    Returns the row of the release, at which b is the probability of each lane's cell. The encounter is in step
    ``last``, which is ``n_steps`` if there is none. An ``outcome`` from ``n_states`` on is a recovery site.
    """
    rows, time, last, outcome = batches.rows, batches.time[batch], batches.step[batch], batches.outcome[batch]
    values = tables.values
    for i in range(n_states):
        if last == n_steps:
            rest = repeat(1.0)
        elif outcome < n_states:
            rest = load(values, rows.transition[time, last, i, outcome])
            rest = rest * load(values, rows.detection[time, last, outcome])
        else:
            rest = load(values, rows.recovery[time, last, i, outcome - n_states])
        store(tables.rest, last * n_states + i, rest)
        store(tables.unseen, time * n_states + i, repeat(0.0))
    for t in range(last - 1, time - 1, -1):
        for i in range(n_states):
            rest = load(values, rows.dead_unrecovered[time, t, i]) if last == n_steps else repeat(0.0)
            for j in range(n_states):
                missed = repeat(1.0) - load(values, rows.detection[time, t, j])
                later = load(tables.rest, (t + 1) * n_states + j)
                rest = rest + load(values, rows.transition[time, t, i, j]) * missed * later
            store(tables.rest, t * n_states + i, rest)
    return time * n_states + batches.state[batch]


@inner
def _differentiate(tables: Tables, batches: Batches, batch: int, n_steps: int, n_states: int) -> None:
    """Add the gradient of a batch's log likelihood to the adjoint of each T, D, R and U that it uses.

    u comes in at the release as each cell's count over its probability, and is carried forward step by step. The
    gradient in a chance is then u before it, times the other chances of its step, times b after it. The encounter is in
    step ``last``, which is ``n_steps`` if there is none.
    """
    rows, time, last, outcome = batches.rows, batches.time[batch], batches.step[batch], batches.outcome[batch]
    values, adjoint = tables.values, tables.adjoint
    for t in range(time, last + 1 if last < n_steps else last):
        for j in range(n_states):
            detection, arrived = rows.detection[time, t, j], repeat(0.0)
            # ``factor`` is the chance of being missed, or in the last step of being caught. ``later`` is b after it,
            # and ``slope`` is the derivative of their product in D.
            if t < last:
                factor, later = repeat(1.0) - load(values, detection), load(tables.rest, (t + 1) * n_states + j)
                slope = repeat(0.0) - later
            else:
                factor, later = load(values, detection), repeat(1.0 if j == outcome else 0.0)
                slope = later
            for i in range(n_states):
                transition, unseen = rows.transition[time, t, i, j], load(tables.unseen, t * n_states + i)
                arrived = arrived + unseen * load(values, transition)
                store(adjoint, transition, load(adjoint, transition) + unseen * factor * later)
            store(adjoint, detection, load(adjoint, detection) + arrived * slope)
            store(tables.unseen, (t + 1) * n_states + j, arrived * factor)
            # A death ends the cell: unrecovered in any step if it is never seen again, or recovered in the last.
            if last == n_steps or (t == last and outcome >= n_states):
                is_never = last == n_steps
                dead = rows.dead_unrecovered[time, t, j] if is_never else rows.recovery[time, t, j, outcome - n_states]
                store(adjoint, dead, load(adjoint, dead) + load(tables.unseen, t * n_states + j))
