import ctypes

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

import bayescmr as cmr
from bayescmr.design.bases import SHARES
from bayescmr.inference.ascent import jacobian
from bayescmr.likelihood import callbacks, layout
from bayescmr.likelihood.ops import expressions

FAMILIES = ["cjs", "robust", "multistate"]
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:The number of samples is too small")


@pytest.mark.parametrize("family", FAMILIES)
def test_find_map_under_flat_priors_is_the_mle(studies, family):
    model = studies[family]
    flat = type(model)(model.data, **model._arguments | {"priors": "flat"})
    mode, table = pm.find_MAP(model=flat.to_pymc(), progressbar=False, tol=1e-12), model.fit().estimates
    for name in model.formulas:
        np.testing.assert_allclose(np.ravel(mode[name]), table.query("parameter == @name")["estimate"], atol=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_pm_sample_runs(studies, family):
    model = studies[family].to_pymc()
    with model:
        step = pm.NUTS(max_treedepth=4, early_max_treedepth=4)
        trace = pm.sample(
            15, tune=25, chains=1, step=step, random_seed=1, progressbar=False, compute_convergence_checks=False
        )
    dimension = {"cjs": "p_time", "robust": "p_session", "multistate": "p_state"}[family]
    assert trace.posterior["p"].dims == ("chain", "draw", dimension)
    # A posterior draw falls short of the maximum by about half the number of parameters.
    last, fit = trace.posterior.isel(chain=0, draw=-1), studies[family].fit()
    reached = studies[family].log_likelihood({name: last[name].to_numpy() for name in studies[family].formulas})
    assert 0 < -2 * reached - fit.neg2lnl < 4 * fit.n_parameters


def fast_route(ceilings, point):
    """The C function that the sampler calls."""
    kernel, size = ceilings.kernel, len(point)
    factor = np.tril(np.random.default_rng(1).uniform(0.5, 1, (size, size)))
    position, centre = np.ones(size), point - factor.sum(axis=1)
    arrays = kernel.ints, kernel.floats, kernel.counts, centre, factor[np.tril_indices(size)]
    arrays += (
        ceilings.places,
        ceilings.scales,
        np.full(len(kernel.limited), 1e12),
        np.zeros(4, np.int64),
        np.zeros(2 * size),
    )
    table, gradient, value = callbacks.addresses(*arrays), np.empty(size), np.empty(1)
    function = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)(
        callbacks.log_posterior.address
    )
    assert function(size, *(array.ctypes.data for array in (position, gradient, value, table))) == 0
    return value[0], np.linalg.solve(factor.T, gradient)


def pymc_point(model, pymc_model, theta):
    """PyMC's unconstrained values. They are linear in theta, so the two densities differ by a constant."""
    point, pieces = {}, model._prior_coordinates.pieces
    for piece, part in zip(pieces, np.split(theta, np.cumsum([len(p.start) for p in pieces])), strict=False):
        if piece.kind == SHARES and piece.alpha.shape[1] > 2:
            logs = np.pad(part.reshape(len(piece.alpha), -1), [(0, 0), (0, 1)])
            part = (logs - logs.mean(axis=1, keepdims=True))[:, :-1]
        if piece.kind == layout.HALF_NORMAL:
            part = part[0] + np.log(piece.scale)
        point[pymc_model.rvs_to_values[pymc_model[piece.name]].name] = part
    return point


def test_the_fast_route_is_the_density_of_to_pymc(studies, voles):
    robust, multistate = studies["robust"].data, studies["multistate"].data
    rng = np.random.default_rng(1)
    for model in [
        cmr.CJS(voles, phi="~mass + (1 | time)", p="~sex", priors={"phi": cmr.HalfNormal(0.4), "p": cmr.Beta(3, 2)}),
        cmr.CJS(voles, phi="~sex + mass", priors={"phi": {"mass": cmr.Normal(0.1, 0.05)}, "p": cmr.Uniform(0.2, 0.9)}),
        cmr.RobustDesign(robust, c="power", leave="~Time"),
        cmr.Multistate(multistate, priors={"psi": cmr.Dirichlet([3, 1, 2])}),
        cmr.Multistate(multistate, phi="~state + (1 | time)", f="~time", intervals=[0.5, 1, 2]),
        cmr.Multistate(multistate, priors={"phi": cmr.Uniform(0.2, 0.95)}, unobservable=["U"]),
        cmr.Multistate(multistate, links={"psi": "logit"}, intervals=[1 / 12] * 3),
        cmr.Multistate(multistate, phi="~state + time", intervals=[30] * 3),
    ]:
        pymc_model, ceilings = model.to_pymc(), model._ceilings.narrowed(rng.uniform(0.4, 1, model._prior_kernel.size))
        logp = pymc_model.compile_logp()

        def density(point, model=model, pymc_model=pymc_model, logp=logp, fold=ceilings.fold):
            """PyMC's, carried over to the sampler's coordinates."""
            stretch = np.linalg.slogdet(jacobian(fold, point))[1]
            return logp(pymc_point(model, pymc_model, fold(point[None])[0])) + stretch

        points = model._prior_coordinates.start + 0.2 * rng.standard_normal((4, ceilings.kernel.size))
        assert np.ptp([density(point) - fast_route(ceilings, point)[0] for point in points]) < 1e-7
        step = 1e-5 * rng.standard_normal(points.shape[1])
        change = (density(points[0] + step) - density(points[0] - step)) / 2
        assert fast_route(ceilings, points[0])[1] @ step == pytest.approx(change, rel=1e-5)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
def test_gradients_flow_through_the_real_parameters(dipper, mode):
    kernel, theta = cmr.CJS(dipper)._kernel, pt.dvector()
    log_likelihood, values = expressions(kernel, theta)
    total = log_likelihood + values[2]
    value, gradient = pytensor.function([theta], [total, pytensor.grad(total, theta)], mode=mode)([0.0, 1.0])
    own_value, own_gradient = kernel.evaluate(np.array([0.0, 1.0]))
    assert value == pytest.approx(own_value + 0.5)
    np.testing.assert_allclose(gradient - own_gradient, [0.25, 0], atol=1e-12)
