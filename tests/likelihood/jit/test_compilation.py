import os
import subprocess
import sys
import types

import numba.core.caching
import numpy as np
import pytest

import bayescmr as cmr
from bayescmr.likelihood.jit import compilation

NEXT_PROCESS = """
import sys
import bayescmr as cmr
from bayescmr.likelihood import density
from numba.core import event

with event.install_recorder("numba:compile") as compiled:
    data = cmr.simulate([[50, 50]] * 4, phi=0.7, p=0.5, psi=[[0.8, 0.2], [0.3, 0.7]], lam=0.3, seed=1)
    cmr.Multistate(data, p="~Time", lam="~1").fit().estimates
    post = cmr.CJS(cmr.simulate([50] * 4, phi=0.7, p=0.5, seed=1)).sample(50, 50, seed=1, progress=False)
    post.estimates
    assert not {"arviz", "pymc", "pytensor", "xarray", "matplotlib", "scipy.stats"} & set(sys.modules), "heavy imports"
    assert not (density.mixture.log_likelihood.signatures or density.census.log_census.signatures), "not needed"
assert not compiled.buffer, [entry.data for _, entry in compiled.buffer]
library = sys.modules["nutpie._lib"]
import nutpie
assert nutpie._lib is library and post._record.software["nutpie"] == nutpie.__version__
"""


def test_another_model_in_another_process_compiles_nothing(dipper):
    cmr.CJS(dipper).sample(seed=1, progress=False).estimates  # noqa: B018
    done = subprocess.run([sys.executable, "-c", NEXT_PROCESS], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_without_a_writable_cache_the_kernel_still_compiles(monkeypatch):
    def refuse(self):
        raise PermissionError

    def double(x):
        return 2 * x

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    function = compilation.compiled(double)
    assert function(4) == 8 and function.stats.cache_path is None


@pytest.mark.parametrize("is_terminal", [True, False])
def test_someone_who_waits_for_the_compiler_is_told_once(monkeypatch, capsys, is_terminal):
    monkeypatch.setattr(compilation._NOTICE, "is_given", False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    numba.njit(lambda x: x)(1)
    assert not capsys.readouterr().err
    ours = numba.njit(types.FunctionType((lambda x: x).__code__, {"__name__": "bayescmr.likelihood.steps"}))
    assert ours(1) == ours(1.0) == 1
    assert capsys.readouterr().err.count("is compiling") == is_terminal


LATER_NUMBA = """
import sys, numba
numba.version_info = numba.version_info._replace(short=(9, 0))
import bayescmr as cmr
model = cmr.CJS(cmr.CaptureHistories(["101", "100"], [3, 7]), p=0.5)
print(model.log_likelihood({"phi": 0.5}), model.fit().neg2lnl)
import bayescmr.likelihood.posterior.callbacks
assert "bayescmr.likelihood.jit.translation" not in sys.modules
"""


@pytest.mark.thorough
def test_a_later_numba_needs_none_of_its_internals(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}
    done = subprocess.run([sys.executable, "-c", LATER_NUMBA], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    phi = np.linspace(0.01, 0.99, 9801)
    logs = 3 * np.log(phi**2 / 4) + 7 * np.log(1 - phi / 2 - phi**2 / 4)
    assert [*map(float, done.stdout.split())] == pytest.approx([logs[4900], -2 * logs.max()])
