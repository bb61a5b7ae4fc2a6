import gc
import os
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import bayescmr as cmr
from support import DIPPER_RECAPTURES, DIPPER_RELEASES, ROOT

os.environ.setdefault("MPLBACKEND", "Agg")
# For the workers, whose threads would compete.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# PyTensor would spend a minute compiling each graph. test_pymc.py tries the compiled back ends on the Ops alone.
# It would also record the Python stack for every variable that it makes.
os.environ.setdefault("PYTENSOR_FLAGS", "mode=FAST_COMPILE,cxx=,traceback__limit=0")
# The collector would go through all that PyMC and numba hold, again and again.
gc.set_threshold(50_000, 20, 100)
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--studies", type=int, help="random studies per family, for a long run of tests/conformance")
    parser.addoption("--sheets", type=int, default=60, help="generated field sheets to read; the long run has 5000")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def dipper():
    return cmr.MArray(DIPPER_RELEASES, DIPPER_RECAPTURES)


@pytest.fixture(scope="session")
def voles():
    """Simulated: 240 animals over 6 occasions, whose survival depends on sex and mass."""
    rng = np.random.default_rng(1)
    marked = [("0" * time + "1").ljust(6, "0") for time in range(6) for _ in range(40)]
    covariates = {"sex": rng.choice(["F", "M"], 240), "mass": rng.normal(30, 4, 240).round(1)}
    model = cmr.CJS(cmr.CaptureHistories(marked, covariates=covariates), phi="~sex + mass")
    return model.simulate({"phi": {"Intercept": -2, "sex[M]": -0.5, "mass": 0.1}, "p": 0.6}, seed=1)


@pytest.fixture(scope="session")
def studies():
    """A model of simulated data for each family."""
    robust = cmr.simulate([400] * 6, phi=0.8, p=0.6, secondary=[2, 2, 3, 1, 2, 2], leave=0.4, stay_away=0.2, seed=1)
    moves, sites = [[0.6, 0.3, 0.1], [0.2, 0.6, 0.2], [0.3, 0.2, 0.5]], [[0.7, 0.3], [0.5, 0.5], [0.2, 0.8]]
    multistate = cmr.simulate([[120] * 3] * 4, phi=[0.7, 0.6, 0.5], p=0.6, psi=moves, f=0.15, tau=sites, seed=1)
    return {
        "cjs": cmr.CJS(cmr.simulate([1000] * 5, phi=0.7, p=0.5, seed=1), phi="~Time", p="~time"),
        "robust": cmr.RobustDesign(robust, emigration="markovian"),
        "multistate": cmr.Multistate(multistate),
    }


@pytest.fixture(scope="session")
def dippers():
    return cmr.MArray(DIPPER_RELEASES, DIPPER_RECAPTURES, times=range(1981, 1988))


@pytest.fixture(scope="session")
def flood(dippers):
    return cmr.CJS(dippers, phi="~flood", time_covariates={"flood": [0, 1, 1, 0, 0, 0]}).fit()


@pytest.fixture(scope="session")
def awkward():
    """A fit with a covariate, whose title and labels mean something to HTML, TeX and spreadsheets."""
    data = cmr.simulate([60] * 3, phi=0.7, p=0.6, seed=1)
    histories = np.repeat(data.histories, data.counts.astype(int)).tolist()
    rng = np.random.default_rng(1)
    levels = rng.choice(["<i>old</i> & $\\frac{$", "=1+1"], len(histories)).tolist()
    covariates = {"kind": levels, "mass": rng.integers(10, 30, len(histories)).astype(float)}
    title = "<script>document.title='ran'</script> {{ 7 * 7 }} 雀"
    return cmr.CJS(cmr.CaptureHistories(histories, covariates=covariates, title=title), phi="~kind + mass").fit()


@pytest.fixture(scope="session")
def saved():
    """Each version-1 file, loaded, by its name."""
    return {path.stem: cmr.load(path) for path in sorted((ROOT / "tests" / "fixtures").glob("*.nc"))}
