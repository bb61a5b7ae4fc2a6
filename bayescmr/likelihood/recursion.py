"""Compiled, the second step: the one likelihood, a product of multinomials over an m-array and of binomial terms.

log L = sum_cells count log P(cell) + sum_terms successes log v + failures log(1 - v)

A *release* is the animals let go at one time, in one state and in one stratum, and a *cell* is one of its outcomes:
when and how they were next met, if ever. Release r has the cells from ``cells.start[r]`` up to ``cells.start[r + 1]``,
sorted by the ``step`` in which they end. ``values`` holds every probability, and the ``chain`` has the indices of those
of moving, being caught and dying. ``packed`` is the model's arrays in one buffer.
"""

import math

from ..core.arrays import Floats, Ints
from . import backward, forward
from .arrays import CellIndex, Chain, unpack
from .backward import Adjoints
from .forward import Path
from .jit.compilation import compiled
from .jit.inlining import inner
from .jit.packing import Packed, register, scratch

# Among more terms than this, as with one for each animal on each day, logs take a third of the time. The chances of
# single successes are then multiplied together, and the log is taken only when their product gets small.
_MANY_TERMS, _SMALL = 5_000, 1e-100


@compiled
def log_likelihood(values: Floats, packed: Packed, counts: Floats, adjoint: Floats, cell_logs: Floats) -> float:
    """The log likelihood of one class. Its gradient in ``values`` is added to ``adjoint``, and ``cell_logs`` is filled.

    ``counts`` has the cells' counts, the segments' (which are left to ``segments``), and then successes and failures in
    turn for each binomial term. If they are all 0, ``adjoint`` may be empty.
    """
    model = unpack(packed)
    _, n_steps, n_states = model.chain.detection.shape
    unseen, arrived, rescalings = (
        scratch((n_steps + 1, n_states)),
        scratch((n_steps + 1, n_states)),
        scratch(n_steps + 1),
    )
    weights = scratch(len(cell_logs))
    if n_states == 1:  # The same call, but here the compiler can drop every loop over states.
        path, out = Path(unseen, arrived, rescalings, register()), Adjoints(register(), register(), weights, adjoint)
        total = _releases(model.cells, model.chain, values, counts, cell_logs, path, out)
    else:
        path = Path(unseen, arrived, rescalings, scratch(n_states))
        out = Adjoints(scratch(n_states), scratch(n_states), weights, adjoint)
        total = _releases(model.cells, model.chain, values, counts, cell_logs, path, out)
    # The terms' counts follow those of the cells and the segments.
    first_term = len(model.cells.step) + len(model.segments.start) - 1
    return total + binomial_terms(model.term_position, values, counts, first_term, adjoint)


@inner
def _releases(
    cells: CellIndex, chain: Chain, values: Floats, counts: Floats, cell_logs: Floats, path: Path, out: Adjoints
) -> float:
    """The log likelihood of the m-array, release by release.

    It fills ``cell_logs``, and adds the gradient to ``out.values`` unless that is empty. ``path`` is working space.
    """
    total = 0.0
    for release in range(len(cells.time)):
        stratum, time = cells.stratum[release], cells.time[release]
        # Tiny chances are scaled up against underflow. This counts how often, and ``log_of`` undoes it.
        rescalings = 0.0
        forward.follow(path, chain, values, stratum, cells.state[release], time, _end(release, cells, chain))
        for cell in range(cells.start[release], cells.start[release + 1]):
            t = cells.step[cell]
            # A step past the last marks the cell of the animals that were never seen again.
            if t < chain.detection.shape[1]:
                chance = forward.encounter(path, chain, values, stratum, t, cells.outcome[cell])
                rescalings = path.rescalings[t]
            else:
                chance, rescalings = forward.never(path, chain, values, stratum, time)
            cell_logs[cell] = forward.log_of(chance, rescalings)
            if counts[cell] != 0.0:  # A cell of probability 0 and count 0 adds 0.
                total += counts[cell] * cell_logs[cell]
                out.cells[cell] = counts[cell] / chance
        if len(out.values):
            _backward(release, cells, chain, values, path, rescalings, out)
    return total


@inner
def _end(release: int, cells: CellIndex, chain: Chain) -> int:
    """The time up to which the release's cells follow its animals."""
    step, n_steps = cells.step[cells.start[release + 1] - 1], chain.detection.shape[1]
    return step + 1 if step < n_steps else n_steps


@inner
def _backward(
    release: int, cells: CellIndex, chain: Chain, values: Floats, path: Path, rescalings: float, out: Adjoints
) -> None:
    """Add the release's share to the gradient, by going through the forward recursion in reverse.

    ``path`` holds that recursion, and ``out.cells`` the slope of log L in each cell's chance. ``rescalings`` are those
    of the release's last cell.
    """
    stratum = cells.stratum[release]
    end = _end(release, cells, chain)
    # The cells are in order of time, and are taken from the last. If that is "never seen again", its slope is set
    # aside, since it enters at every step.
    cell = cells.start[release + 1] - 1
    never = 0.0
    if cells.step[cell] == end:
        never, cell = out.cells[cell], cell - 1
    for j in range(len(out.unseen)):
        out.unseen[j] = never * forward.in_scale(path, end, rescalings)
    for t in range(end - 1, cells.time[release] - 1, -1):
        backward.missed(out, path, chain, values, stratum, t)
        backward.never(out, path, chain, values, stratum, t, never * forward.in_scale(path, t, rescalings))
        while cell >= cells.start[release] and cells.step[cell] == t:
            backward.encounter(out, path, chain, values, stratum, t, cells.outcome[cell], out.cells[cell])
            cell -= 1
        backward.transition(out, path, chain, values, stratum, t)


@inner
def binomial_terms(positions: Ints, values: Floats, counts: Floats, first: int, adjoint: Floats) -> float:
    """The log likelihood of the binomial terms, whose gradient is added to ``adjoint``.

    Their chances are the values at ``positions``. From ``first`` on, ``counts`` has each one's successes and failures.
    """
    total, product, are_many = 0.0, 1.0, len(positions) > _MANY_TERMS
    for i in range(len(positions)):
        chance, successes, failures = values[positions[i]], counts[first + 2 * i], counts[first + 2 * i + 1]
        if (successes != 0.0 and not chance > 0.0) or (failures != 0.0 and not chance < 1.0):
            return -math.inf
        # To save logs, the chances of single successes are multiplied up until their product nears underflow.
        if are_many and successes == 1.0 and chance > _SMALL:
            product *= chance
            adjoint[positions[i]] += 1.0 / chance
            if product < _SMALL:
                total, product = total + math.log(product), 1.0
        elif successes != 0.0:
            total += successes * math.log(chance)
            adjoint[positions[i]] += successes / chance
        if failures != 0.0:
            total += failures * math.log1p(-chance)
            adjoint[positions[i]] -= failures / (1.0 - chance)
    return total + math.log(product) if are_many else total
