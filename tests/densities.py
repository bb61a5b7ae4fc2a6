"""The density that the sampler's callback computes, held to that of the PyMC model."""

import ctypes

import numpy as np
import pytensor
import pytest
from pymc.logprob.basic import conditional_logp
from pytensor.compile.mode import Mode
from scipy.special import gammaln

from bayescmr.api.model import specification_of
from bayescmr.design.parameterisation.prior_variables import SHARES, variable_values
from bayescmr.inference.maximum.ascent import jacobian
from bayescmr.inference.pymc.model import build_pymc_model
from bayescmr.likelihood import arrays
from bayescmr.likelihood.jit.packing import pack
from bayescmr.likelihood.posterior import callbacks


def fast_route(folding, point):
    """The C function that the sampler calls."""
    kernel, size = folding.kernel, len(point)
    callbacks.link(kernel)
    factor = np.tril(np.random.default_rng(1).uniform(0.5, 1, (size, size)))
    position, centre = np.ones(size), point - factor.sum(axis=1)
    whitening = callbacks.Whitening(
        centre,
        arrays.SparseRows(np.arange(size + 1).cumsum(), np.tril_indices(size)[1], factor[np.tril_indices(size)]),
        np.zeros(size),
        np.full(len(kernel.limited), 1e12),
        np.zeros(size),
        np.zeros(size),
        folding.sd_widths,
        folding.standardisation,
    )
    buffers = callbacks.Buffers(kernel.packed, kernel.counts, folding.packed, pack(whitening), np.zeros(4, np.int64))
    value, gradient = called_back(buffers, position)
    return value, np.linalg.solve(factor.T, gradient)


def called_back(buffers, position):
    """The log density and its gradient at a position of the sampler."""
    size = len(position)
    table, gradient, value = buffers.addresses(), np.empty(size), np.empty(1)
    function = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)(
        callbacks.log_posterior.address
    )
    assert function(size, *(array.ctypes.data for array in (position, gradient, value, table))) == 0
    return value[0], gradient


def pymc_density(model):
    """The PyMC model's log density, as a function of the free coordinates."""
    pymc_model, blocks = model.to_pymc(), specification_of(model).prior_coordinates.prior_blocks
    values = {pymc_model[block.name]: pymc_model[block.name].type() for block in blocks}
    observed = {variable: pymc_model.rvs_to_values[variable] for variable in pymc_model.observed_RVs}
    total = sum(logp.sum() for logp in conditional_logp(values | observed).values())
    function = pytensor.function(list(values.values()), total, mode=Mode("py", None))

    def density(free):
        parts = list(map(variable_values, blocks, np.split(free, np.cumsum([len(block.start) for block in blocks]))))
        stretches = [
            np.log(x * (1 - x) if block.kind == SHARES and x.ndim == 1 else x).sum()
            for block, x in zip(blocks, parts, strict=True)
            if block.kind in (SHARES, arrays.HALF_NORMAL)
        ]
        for block, own in zip(blocks, np.split(free, np.cumsum([len(x.start) for x in blocks])), strict=False):
            if block.stated:
                slopes = (variable_values(block, own + 1e-5) - variable_values(block, own - 1e-5)) / 2e-5
                stretches.append(np.log(slopes).sum())
        return function(*parts) + sum(stretches)

    return density


def assert_one_density(model, centre, spread):
    """At points around ``centre``, which is in the coordinates of the priors."""
    rng = np.random.default_rng(1)
    logp, folding = (
        pymc_density(model),
        specification_of(model).for_sampling.folding.narrowed(centre, rng.uniform(0.4, 1, len(centre))),
    )

    def density(point):
        """PyMC's, carried over to the sampler's coordinates."""
        return logp(folding.fold(point[None])[0]) + np.linalg.slogdet(jacobian(folding.fold, point))[1]

    points = centre + spread * rng.standard_normal((4, len(centre)))
    assert np.ptp([density(point) - fast_route(folding, point)[0] for point in points]) < 1e-7
    step = 1e-5 * rng.standard_normal(len(centre))
    change = (density(points[0] + step) - density(points[0] - step)) / 2
    assert fast_route(folding, points[0])[1] @ step == pytest.approx(change, rel=1e-5)


def assert_both_graphs_are_the_kernel(model, free):
    for plain in False, True:
        assert_graph_is_the_kernel(model, free, plain, rewrites=None)


def assert_graph_is_the_kernel(model, free, plain, rewrites):
    """In the log likelihood at ``free``, and in its gradient along the prior's variables. Returns the function."""
    specification = specification_of(model)
    blocks, kernel = specification.prior_coordinates.prior_blocks, specification.prior_kernel
    parts = np.split(free, np.cumsum([len(block.start) for block in blocks]))
    direction = np.random.default_rng(1).standard_normal(len(free))
    moved = np.split(free + 1e-7 * direction, np.cumsum([len(block.start) for block in blocks]))
    value, gradient = kernel.evaluate(free)
    # The kernel leaves this out of a Poisson's density.
    seen = specification.bound.beginning.census.seen if specification.is_poisson else np.zeros(0)
    constant = (gammaln(seen + 1) + seen - seen * np.log(seen)).sum()
    pymc_model = build_pymc_model(specification, "", {}, plain)
    values = {pymc_model[b.name]: pymc_model[b.name].type() for b in blocks}
    observed = {variable: pymc_model.rvs_to_values[variable] for variable in pymc_model.observed_RVs}
    logs = conditional_logp(values | observed)
    total = sum(logs[value].sum() for value in observed.values()) + constant
    inputs = list(values.values())
    function = pytensor.function(inputs, [total, *pytensor.grad(total, inputs)], mode=Mode("py", rewrites))
    found, *slopes = function(*(here := list(map(variable_values, blocks, parts))))
    steps = [(there - x) / 1e-7 for there, x in zip(map(variable_values, blocks, moved), here, strict=True)]
    assert found == pytest.approx(value, rel=1e-10)
    along = sum((slope * step).sum() for slope, step in zip(slopes, steps, strict=True))
    assert along == pytest.approx(gradient @ direction, abs=1e-5 * np.abs(gradient).sum())
    return function
