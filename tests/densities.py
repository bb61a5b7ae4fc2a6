"""The density that the sampler's callback computes, held to that of the PyMC model."""

import ctypes

import numpy as np
import pytest

from bayescmr.api.model import specification_of
from bayescmr.design.bases import SHARES
from bayescmr.inference.ascent import jacobian
from bayescmr.likelihood import arrays, callbacks
from bayescmr.likelihood.packing import pack


def fast_route(folding, point):
    """The C function that the sampler calls."""
    kernel, size = folding.kernel, len(point)
    factor = np.tril(np.random.default_rng(1).uniform(0.5, 1, (size, size)))
    position, centre = np.ones(size), point - factor.sum(axis=1)
    whitening = callbacks.Whitening(
        centre, factor[np.tril_indices(size)], np.full(len(kernel.limited), 1e12), np.zeros(size), np.zeros(size)
    )
    buffers = callbacks.Buffers(kernel.packed, kernel.counts, folding.packed, pack(whitening), np.zeros(4, np.int64))
    table, gradient, value = buffers.addresses(), np.empty(size), np.empty(1)
    function = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)(
        callbacks.log_posterior.address
    )
    assert function(size, *(array.ctypes.data for array in (position, gradient, value, table))) == 0
    return value[0], np.linalg.solve(factor.T, gradient)


def pymc_point(model, pymc_model, free):
    """PyMC's unconstrained values. They are linear in the free coordinates, so the densities differ by a constant."""
    point, prior_blocks = {}, specification_of(model).prior_coordinates.prior_blocks
    for block, part in zip(prior_blocks, np.split(free, np.cumsum([len(p.start) for p in prior_blocks])), strict=False):
        if block.kind == SHARES and block.alpha.shape[1] > 2:
            logs = np.pad(part.reshape(len(block.alpha), -1), [(0, 0), (0, 1)])
            part = (logs - logs.mean(axis=1, keepdims=True))[:, :-1]
        if block.kind == arrays.HALF_NORMAL:
            part = part[0] + np.log(block.scale)
        point[pymc_model.rvs_to_values[pymc_model[block.name]].name] = part
    return point


def assert_one_density(model, centre, spread):
    """At points around ``centre``, which is in the coordinates of the priors."""
    rng = np.random.default_rng(1)
    pymc_model, folding = model.to_pymc(), specification_of(model).folding.narrowed(rng.uniform(0.4, 1, len(centre)))
    logp = pymc_model.compile_logp()

    def density(point):
        """PyMC's, carried over to the sampler's coordinates."""
        stretch = np.linalg.slogdet(jacobian(folding.fold, point))[1]
        return logp(pymc_point(model, pymc_model, folding.fold(point[None])[0])) + stretch

    points = centre + spread * rng.standard_normal((4, len(centre)))
    assert np.ptp([density(point) - fast_route(folding, point)[0] for point in points]) < 1e-7
    step = 1e-5 * rng.standard_normal(len(centre))
    change = (density(points[0] + step) - density(points[0] - step)) / 2
    assert fast_route(folding, points[0])[1] @ step == pytest.approx(change, rel=1e-5)
