"""Compiled: the likelihood of animals that each keep an unknown class for life.

    log L = sum_h n_h log sum_k w_k L_k(h),        log L_k(h) = sum_e events(h, e) log P_k(e)

An event e is a cell, a segment, or one side of a binomial term. The gradient of the one-class likelihood is linear in
its counts, so the same recursion gives the mixture's: in class k, a history counts n_h times its share,
w_k L_k(h) / L(h).

If an animal has a gap in a covariate, L_k(h) is a sum over the values that could fill it. The chance of each value is
one of its events.

Here h is a distinct history, which n_h animals have, and k is a class with the weight w_k. A *cell* is one outcome of a
release in the m-array, and a *segment* is a stretch of history with uncertain states. ``packed`` is the model's arrays
in one buffer, and ``values`` has the probabilities that they index, in one block for each class.
"""

import math

from ..core.arrays import Floats
from .arrays import MixtureClasses, unpack
from .jit.compilation import linking
from .jit.inlining import allocating, inner
from .jit.packing import Packed, zeros
from .recursion import binomial_terms
from .segments import one_class

# A share whose log is this far below the largest is lost in the rounding of their sum, and counts as 0.
_NEGLIGIBLE = 50.0


@inner
def _copy_block(values: Floats, k: int, block: Floats) -> None:
    """Fill ``block`` with the values of class k."""
    for i in range(len(block)):
        block[i] = values[k * len(block) + i]


@allocating
def event_logs(values: Floats, packed: Packed, logs: Floats) -> None:
    """Fill ``logs`` with log P_k(e), as ``(class, event)``.

    ``values`` has a block for each class. The events are the cells and segments, and then the success and the failure
    of each binomial term in turn.
    """
    model = unpack(packed)
    n_classes, n_events = logs.shape
    block, no_counts = zeros(len(values) // n_classes), zeros(n_events)
    cell_logs = zeros(n_events - 2 * len(model.term_position))
    for k in range(n_classes):
        _copy_block(values, k, block)
        if len(cell_logs):
            one_class(block, packed, no_counts, zeros(0), cell_logs)
        for e in range(len(cell_logs)):
            logs[k, e] = cell_logs[e]
        for i in range(len(model.term_position)):
            chance = block[model.term_position[i]]
            e = len(cell_logs) + 2 * i
            logs[k, e], logs[k, e + 1] = math.log(chance), math.log1p(-chance)


event_logs_for_python = linking(event_logs)


@inner
def _share_out(classes: MixtureClasses, h: int, count: float, logs: Floats, shares: Floats, weighted: Floats) -> float:
    """Add the animals of history h to each class's ``weighted`` counts of events, and return log L(h).

    ``classes.events`` is a sparse matrix of how often each event occurs in a row. A history has one row, or one for
    each way to fill its gaps. ``shares`` is working space, as ``(row of the history, class)``. The sum is taken by
    log-sum-exp: the largest log, ``top``, is subtracted first, so that the shares do not all underflow.
    """
    events = classes.events
    top = -math.inf
    total = 0.0
    first, n_classes = classes.first_row[h], len(classes.log_weight)
    n_rows = classes.first_row[h + 1] - first
    for r in range(n_rows):
        for k in range(n_classes):
            log = classes.log_weight[k]
            for j in range(events.start[first + r], events.start[first + r + 1]):
                log += events.weight[j] * logs[k, events.column[j]]
            # A log that is NaN fails this test too, and the class then counts as impossible.
            shares[r, k] = log if log < math.inf else -math.inf
            top = shares[r, k] if shares[r, k] > top else top
    if top == -math.inf:
        return top
    for r in range(n_rows):
        for k in range(n_classes):
            shares[r, k] = math.exp(shares[r, k] - top) if shares[r, k] > top - _NEGLIGIBLE else 0.0
            total += shares[r, k]
    for r in range(n_rows):
        for k in range(n_classes):
            for j in range(events.start[first + r], events.start[first + r + 1]):
                weighted[k, events.column[j]] += events.weight[j] * shares[r, k] * (count / total)
    return top + math.log(total)


@linking
def log_likelihood(values: Floats, packed: Packed, counts: Floats, adjoint: Floats) -> float:
    """The log likelihood of the mixture, given the ``counts`` of the histories.

    Its gradient in ``values`` is added to ``adjoint``.
    """
    model = unpack(packed)
    n_classes = len(model.classes.log_weight)
    # There is an event for each cell and segment, and two for each binomial term.
    n_events = len(model.cells.step) + len(model.segments.start) - 1 + 2 * len(model.term_position)
    most_rows = 1
    for h in range(len(counts)):
        n_rows = model.classes.first_row[h + 1] - model.classes.first_row[h]
        most_rows = n_rows if n_rows > most_rows else most_rows
    logs, weighted = zeros((n_classes, n_events)), zeros((n_classes, n_events))
    shares = zeros((most_rows, n_classes))
    total = 0.0
    event_logs(values, packed, logs)
    for h in range(len(counts)):
        if counts[h] != 0.0:
            total += counts[h] * _share_out(model.classes, h, counts[h], logs, shares, weighted)
    # The gradient is that of each class's own likelihood, with the counts that were shared out to it.
    size = len(values) // n_classes
    own_counts, cell_logs = zeros(n_events), zeros(n_events)
    block, block_adjoint = zeros(size), zeros(size)
    for k in range(n_classes):
        _copy_block(values, k, block)
        for e in range(n_events):
            own_counts[e] = weighted[k, e]
        # A model that has binomial terms alone needs no recursion.
        if n_events > 2 * len(model.term_position):
            one_class(block, packed, own_counts, block_adjoint, cell_logs)
        else:
            binomial_terms(model.term_position, block, own_counts, 0, block_adjoint)
        for i in range(size):
            adjoint[k * size + i] += block_adjoint[i]
            block_adjoint[i] = 0.0
    return total
