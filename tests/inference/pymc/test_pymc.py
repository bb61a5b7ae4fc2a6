import os
import subprocess
import sys

import numpy as np
import pymc as pm
import pytest

import bayescmr as cmr
from bayescmr.api.model import specification_of
from densities import assert_one_density
from support import quick_first

FAMILIES = ["cjs", "robust", "multistate"]
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:The number of samples is too small")


@pytest.mark.parametrize("family", quick_first(FAMILIES))
def test_find_map_under_flat_priors_is_the_mle(studies, family):
    model = studies[family]
    flat = type(model)(model.data, **specification_of(model).family.keywords | {"priors": "flat"})
    mode, table = pm.find_MAP(model=flat.to_pymc(), progressbar=False, tol=1e-12), model.fit().estimates
    for name in model.formulas:
        np.testing.assert_allclose(np.ravel(mode[name]), table.query("parameter == @name")["estimate"], atol=1e-4)


@pytest.mark.parametrize("family", quick_first(FAMILIES))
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


@pytest.mark.thorough
def test_the_fast_route_is_the_density_of_to_pymc(studies, voles):
    robust, multistate = studies["robust"].data, studies["multistate"].data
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
        assert_one_density(model, specification_of(model).prior_coordinates.start, 0.2)


IN_THE_DEFAULT_MODE = """
import numpy as np, pymc as pm, bayescmr as cmr
from support import DIPPER_RECAPTURES, DIPPER_RELEASES

with cmr.CJS(cmr.MArray(DIPPER_RELEASES, DIPPER_RECAPTURES)).to_pymc():
    draws = pm.sample(500, tune=300, chains=2, cores=1, random_seed=1, progressbar=False).posterior
print(*(float(summary(draws[name])) for summary in (np.mean, np.std) for name in ("phi", "p")))
"""


@pytest.mark.thorough
def test_pm_sample_in_its_default_mode_gives_the_posterior():
    """The other tests interpret their graphs. The moments are by quadrature."""
    environment = os.environ | {"PYTENSOR_FLAGS": "", "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", IN_THE_DEFAULT_MODE], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert list(map(float, done.stdout.split()[-4:])) == pytest.approx([0.5617, 0.8955, 0.0251, 0.0289], abs=0.004)


@pytest.mark.thorough
def test_models_of_one_shape_do_not_share_compiled_code():
    """The two differ only in the arrays that are compiled into the likelihood."""
    data = cmr.simulate(marked=[40] * 4, phi=0.7, p=0.5, seed=1)
    for intervals in [1, 1, 2], [1, 2, 1]:
        model = cmr.CJS(data, intervals=intervals).to_pymc()
        point = model.initial_point()
        assert model.compile_logp(mode="NUMBA")(point) == pytest.approx(model.compile_logp(mode="FAST_COMPILE")(point))
