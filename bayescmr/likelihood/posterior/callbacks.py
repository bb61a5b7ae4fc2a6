"""Compiled: the log posterior as the C functions that nutpie calls, free of Python and of the GIL.

The sampler moves in coordinates y, in which the posterior is close to a standard normal. A series of maps takes y to
the model's own *free* coordinates. Each fills its ``slopes`` (derivatives) and ``bends`` (the gradient of its log
Jacobian), from which the gradient is taken back to y. A *limit* is 0 or 1 for a probability that no link keeps between
them. The density is continued past the limits under a penalty, and draws that land there are dropped.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ...core.arrays import Array, Floats
from .. import density
from ..arrays import SparseRows
from ..jit.compilation import callback
from ..jit.inlining import inner, linked, on_demand
from ..jit.packing import Floats1, Nested, Packed, array_at, scratch, unpacker
from ..kernel import Kernel
from ..predictors import add_transposed, multiply
from . import folding, standardising
from .skews import to_skewed

# Positions in the tally: the gradients so far, the iterations so far, how many of those tune, and the draws after
# tuning that were inside the limits.
GRADIENTS, ITERATIONS, TUNE, INSIDE = range(4)
_DOUBLES, _TABLE = types.CPointer(types.float64), types.CPointer(types.int64)
_RETRY = 4  # nutpie's code for a point that it may step back from
# The weight of the latest step in the running mean of ``_follow_steps``, which so remembers about 500 steps.
_FORGETTING = 0.002

_log_density = linked(density.log_density)
_within_limits, _link_density = on_demand(folding.folded_log_posterior)
_is_inside, _link_test = on_demand(folding.is_inside)
_to_free, _link_to_free = on_demand(standardising.to_free)
_to_free_adjoint, _link_adjoint = on_demand(standardising.to_free_adjoint)


class Whitening(NamedTuple):
    """The map from the sampler's coordinates to the model's, and what the callback learns while tuning.

    The sampler moves in y, which ``to_skewed`` takes to z, and the point ``centre + factor @ z`` folds into the free
    coordinates.

    ``precisions`` are those of the penalty past each limit. While tuning, the callback keeps the ``last`` y and a
    running mean of each coordinate's ``log_step``. A coordinate with one of ``sd_widths`` above 0 is an SD, as in
    ``_to_logs``. Unless ``standardisation`` is empty, the shared random effects are standardised by it.
    """

    centre: Floats1
    factor: SparseRows
    skews: Floats1
    precisions: Floats1
    last: Floats1
    log_step: Floats1
    sd_widths: Floats1
    standardisation: Nested


class Buffers(NamedTuple):
    """The arrays that the callbacks read. Python follows the progress of each chain by its own ``tally``.

    ``model``, ``bounds`` and ``whitening`` are a ``ModelArrays``, an ``UpperBounds`` and a ``Whitening``, each packed
    into one buffer.
    """

    model: Packed
    counts: Floats
    bounds: Packed
    whitening: Packed
    tally: Array

    def addresses(self) -> Array:
        """The address and size of each buffer, for the callbacks' last argument. The caller keeps them alive."""
        return np.array([(array.ctypes.data, array.size) for array in self], np.int64)


_unpack_whitening = unpacker(Whitening)


def link(kernel: Kernel) -> None:
    """Compile or load what the callbacks need for this model, with the parts for any shared effects and limits."""
    kernel.link()
    if len(kernel.arrays.predictors.steps.place):
        _link_to_free()
        _link_adjoint()
    if len(kernel.limited):
        _link_density()
        _link_test()


@inner
def _buffers(table: Any) -> Buffers:
    """The arrays whose addresses and sizes are in ``table``, as ``Buffers.addresses`` lists them."""
    return Buffers(
        array_at(table[0], table[1], np.int64),
        array_at(table[2], table[3], np.float64),
        array_at(table[4], table[5], np.int64),
        array_at(table[6], table[7], np.int64),
        array_at(table[8], table[9], np.int64),
    )


@inner
def _unwhiten(z: Floats, centre: Floats, factor: SparseRows, point: Floats) -> None:
    """Fill ``point`` with ``centre + factor @ z``."""
    multiply(factor, z, point)
    for i in range(len(centre)):
        point[i] += centre[i]


@inner
def _to_logs(point: Floats, widths: Floats, slopes: Floats, bends: Floats) -> float:
    """Replace each y that has a width w by log(w softplus(y / w)), and return the log of that map's Jacobian.

    Fills its ``slopes``, and the ``bends``: the gradient of that log. A posterior of an SD is nearly normal away from
    0, where its log is so skewed that steps which suit one tail diverge in the other.
    """
    total = 0.0
    for i in range(len(point)):
        slopes[i] = 1.0
        if widths[i] > 0.0:
            u = point[i] / widths[i]
            small = math.exp(-abs(u))
            # These are softplus(u) and its derivative expit(u), written so that nothing overflows.
            soft, share = math.log1p(small) + (u if u > 0.0 else 0.0), (1.0 if u > 0.0 else small) / (1.0 + small)
            point[i], slopes[i] = math.log(widths[i] * soft), share / (widths[i] * soft)
            bends[i] = (1.0 - share) / widths[i] - slopes[i]
            total += math.log(slopes[i])
    return total


@inner
def _follow_steps(y: Any, last: Floats, log_step: Floats) -> None:
    """Update the running mean of the log of each coordinate's step, from the ``last`` point to y."""
    for i in range(len(last)):
        if y[i] != last[i]:
            log_step[i] += _FORGETTING * (math.log(abs(y[i] - last[i])) - log_step[i])
        last[i] = y[i]


@inner
def _truncate(gradient: Any, log_step: Floats) -> None:
    """Shorten the gradient so that a step changes the momentum by no more than several times its usual size.

    Where the data rule a limit out, the gradient grows without bound towards it, and a step that lands close by would
    diverge. Leapfrog steps are reversible and keep volume under any force, so with the exact density NUTS stays exact.
    """
    # The momentum is a standard normal vector, so its usual length grows with the root of the number of coordinates.
    square, most = 0.0, 4.0 + 0.5 * math.sqrt(len(log_step))
    for i in range(len(log_step)):
        change = gradient[i] * math.exp(log_step[i])
        square += change * change
    if square > most * most:
        for i in range(len(log_step)):
            gradient[i] *= most / math.sqrt(square)


def _log_posterior(size: Any, y: Any, gradient: Any, result: Any, table: Any) -> int:
    """Put the log posterior at the sampler's point y into ``result``, and its gradient into ``gradient``.

    ``table`` has the addresses of the ``Buffers``. Returns 0, or ``_RETRY`` if either is not finite.
    """
    data = _buffers(table)
    centre, factor, skews, precisions, last, log_step, sd_widths, standardisation = _unpack_whitening(data.whitening)
    data.tally[GRADIENTS] += 1
    point, slope, near = scratch(len(centre)), scratch(len(centre)), scratch(1)
    stretches, bends = scratch(len(centre)), scratch(len(centre))
    z, z_slopes, z_bends = scratch(len(centre)), scratch(len(centre)), scratch(len(centre))
    # From y to the free coordinates: skew, rotate and shift, take the logs of SDs, and unstandardise any shared
    # effects. Each map that is not linear adds its log Jacobian.
    result[0] = to_skewed(y, skews, z, z_slopes, z_bends)
    _unwhiten(z, centre, factor, point)
    result[0] += _to_logs(point, sd_widths, stretches, bends)
    free, effects = (scratch(len(centre)), scratch(len(centre))) if len(standardisation) else (point, point)
    if len(standardisation):
        result[0] += _to_free(point, data.model, standardisation, free, effects)
    # Only a model with limits has ``precisions``. ``slope`` receives the gradient in the free coordinates.
    if len(precisions):
        result[0] += _within_limits(free, data.model, data.counts, data.bounds, precisions, slope, near)
    else:
        result[0] += _log_density(free, data.model, data.counts, 0.0, 1.0, slope)
    # The gradient goes back through the same maps in reverse. ``check`` is finite only if all of it is.
    if len(standardisation):
        _to_free_adjoint(point, data.model, standardisation, free, effects, slope)
    check = result[0]
    for i in range(len(centre)):
        slope[i] = slope[i] * stretches[i] + bends[i]
        check += slope[i]
        gradient[i] = 0.0
    add_transposed(factor, slope, gradient)
    for i in range(len(centre)):
        gradient[i] = gradient[i] * z_slopes[i] + z_bends[i]
    if len(precisions) and data.tally[ITERATIONS] < data.tally[TUNE]:
        _follow_steps(y, last, log_step)
    # Some probability is near its limit or past it.
    if near[0]:
        _truncate(gradient, log_step)
    return 0 if abs(check) < np.inf else _RETRY


def _record_draw(size: Any, record_size: Any, y: Any, out: Any, table: Any) -> int:
    """Write the record of the sampler's draw y to ``out``, and count it in the tally. Returns 0, for success.

    A record is the point ``centre + factor @ z``, then whether it follows tuning and is inside the limits, then the
    number of gradients so far. ``table`` has the addresses of the ``Buffers``. nutpie also passes the two sizes, which
    are not needed.
    """
    data = _buffers(table)
    whitening, tally = _unpack_whitening(data.whitening), data.tally
    point, inside = scratch(len(whitening.centre)), tally[ITERATIONS] >= tally[TUNE]
    z = scratch(len(point))
    to_skewed(y, whitening.skews, z, scratch(len(point)), scratch(len(point)))
    _unwhiten(z, whitening.centre, whitening.factor, point)
    for i in range(len(point)):
        out[i] = point[i]
    # To test the limits, the point is taken the rest of the way to the free coordinates.
    if inside and len(whitening.precisions):
        _to_logs(point, whitening.sd_widths, scratch(len(point)), scratch(len(point)))
        free = scratch(len(point)) if len(whitening.standardisation) else point
        if len(whitening.standardisation):
            _to_free(point, data.model, whitening.standardisation, free, scratch(len(point)))
        inside = _is_inside(free, data.model, data.bounds) == 1.0
    out[len(point)], out[len(point) + 1] = inside, tally[GRADIENTS]
    tally[INSIDE] += inside
    tally[ITERATIONS] += 1
    return 0


log_posterior = callback(types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _TABLE), _log_posterior)
record_draw = callback(types.intc(types.uint64, types.uint64, _DOUBLES, _DOUBLES, _TABLE), _record_draw)
