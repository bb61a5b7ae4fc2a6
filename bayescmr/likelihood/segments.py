"""Compiled: the stretches of a history between two captures in a certain state, when some between them are not.

A segment is a chain of *links*, one from each capture to the next. A link is a matrix over the hidden states at its two
ends, whose entries are a cell of the m-array times the chance of what was recorded:

    P(segment) = 1' L_1 L_2 ... L_n 1

The gradient is linear in the cells' logs, so each segment shares its count out among its cells, by the
forward-backward algorithm, and the m-array's own recursion does the rest.

A *cell* is one outcome of a release: when and in what state the animal was next caught. Segment s has the links
``link[start[s] : start[s + 1]]``, and ``first_entry`` gives each link's entries likewise. An entry leads from the state
``before`` to the state ``after``, and is its ``cell`` times the number at ``position`` in ``values``. In ``counts`` and
in the logs, the segments follow the cells. ``adjoint`` is the gradient in ``values``.
"""

import math

from ..core.arrays import Floats
from . import batches, recursion
from .arrays import Segments, unpack
from .jit.compilation import linking
from .jit.inlining import allocating, inner, linked, on_demand
from .jit.packing import Packed, zeros

_without_segments = linked(recursion.log_likelihood)


@inner
def _forward(segments: Segments, s: int, chances: Floats, ahead: Floats, scales: Floats) -> float:
    """The forward algorithm for segment s, given the ``chances`` of its links' entries. Returns log P.

    It fills ``ahead``, ``(link, state)``. Each row after the first is divided by its sum, which is kept in ``scales``.
    """
    log = 0.0
    for j in range(ahead.shape[1]):
        ahead[0, j] = 1.0
    for k in range(segments.start[s + 1] - segments.start[s]):
        link = segments.link[segments.start[s] + k]
        total = 0.0
        for j in range(ahead.shape[1]):
            ahead[k + 1, j] = 0.0
        for e in range(segments.first_entry[link], segments.first_entry[link + 1]):
            term = ahead[k, segments.before[e]] * chances[e]
            ahead[k + 1, segments.after[e]] += term
            total += term
        if not total > 0.0:
            return -math.inf
        for j in range(ahead.shape[1]):
            ahead[k + 1, j] /= total
        scales[k] = total
        log += math.log(total)
    return log


@inner
def _backward(
    segments: Segments,
    s: int,
    count: float,
    chances: Floats,
    ahead: Floats,
    scales: Floats,
    behind: Floats,
    slopes: Floats,
) -> None:
    """Add to ``slopes`` the gradient of ``count`` log P in the entries' ``chances``.

    This is the backward algorithm for segment s. ``_forward`` has filled ``ahead`` and ``scales``, and ``behind`` is
    working space.
    """
    size = segments.start[s + 1] - segments.start[s]
    for j in range(behind.shape[1]):
        behind[size, j] = count
    for k in range(size - 1, -1, -1):
        link = segments.link[segments.start[s] + k]
        for j in range(behind.shape[1]):
            behind[k, j] = 0.0
        for e in range(segments.first_entry[link], segments.first_entry[link + 1]):
            later = behind[k + 1, segments.after[e]] / scales[k]
            slopes[e] += ahead[k, segments.before[e]] * later
            behind[k, segments.before[e]] += chances[e] * later


@allocating
def _share_out(
    segments: Segments,
    n_cells: int,
    n_steps: int,
    n_states: int,
    values: Floats,
    counts: Floats,
    logs: Floats,
    adjoint: Floats,
) -> float:
    """Find the log probability of each segment, and share its count out among the cells that could make it up.

    ``logs`` comes in with those of the first ``n_cells``, and the segments' are filled in after them. The cells'
    ``counts`` are raised by their shares. The gradient in the chances of what was recorded is added to ``adjoint``.
    Returns what the segments add to log L beyond the cells under those new counts.
    """
    n_entries = len(segments.cell)
    total = 0.0
    cells, chances, slopes = zeros(n_entries), zeros(n_entries), zeros(n_entries)
    ahead, behind, scales = zeros((n_steps + 3, n_states)), zeros((n_steps + 3, n_states)), zeros(n_steps + 3)
    for e in range(n_entries):
        # An entry with a negative cell has none, and is only the chance of what was recorded.
        cells[e] = math.exp(logs[segments.cell[e]]) if segments.cell[e] >= 0 else 1.0
        chances[e] = cells[e] * values[segments.position[e]]
    for s in range(len(segments.start) - 1):
        log = logs[n_cells + s] = _forward(segments, s, chances, ahead, scales)
        if counts[n_cells + s] != 0.0:
            total += counts[n_cells + s] * log
            if log > -math.inf:
                _backward(segments, s, counts[n_cells + s], chances, ahead, scales, behind, slopes)
    for e in range(n_entries):
        if slopes[e] != 0.0:
            adjoint[segments.position[e]] += slopes[e] * cells[e]
            if segments.cell[e] >= 0 and chances[e] > 0.0:
                # This is the expected number of animals that took the entry. The recursion will add their log again.
                counts[segments.cell[e]] += slopes[e] * chances[e]
                total -= slopes[e] * chances[e] * logs[segments.cell[e]]
    return total


@linking
def log_likelihood(values: Floats, packed: Packed, counts: Floats, adjoint: Floats, cell_logs: Floats) -> float:
    """The log likelihood of a model with segments. Its gradient in ``values`` is added to ``adjoint``.

    The recursion runs twice, since segments need the logs of the cells before they can add to the cells' counts.
    """
    model = unpack(packed)
    own = zeros(len(counts))  # The counts are all 0 in the first run, which only finds the logs.
    _, n_steps, n_states = model.chain.detection.shape
    _without_segments(values, packed, own, zeros(0), cell_logs)
    for i in range(len(counts)):
        own[i] = counts[i]
    beyond = _share_out(model.segments, len(model.cells.step), n_steps, n_states, values, own, cell_logs, adjoint)
    return beyond + _without_segments(values, packed, own, adjoint, cell_logs) if len(adjoint) else beyond


_with_segments, link_segments = on_demand(log_likelihood)
_in_batches, link_batches = on_demand(batches.log_likelihood)


@inner
def one_class(values: Floats, packed: Packed, counts: Floats, adjoint: Floats, cell_logs: Floats) -> float:
    """The log likelihood of one class: in batches, with segments, or by the plain recursion.

    The first two are compiled only when a model needs them.
    """
    if len(unpack(packed).batches):
        return _in_batches(values, packed, counts, adjoint, cell_logs)
    if len(unpack(packed).segments.start) > 1:
        return _with_segments(values, packed, counts, adjoint, cell_logs)
    return _without_segments(values, packed, counts, adjoint, cell_logs)
