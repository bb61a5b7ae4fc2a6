"""A count with too many zeros is refused before it exhausts memory."""

import subprocess
import sys

import numpy as np
import pytest

import bayescmr as cmr
from bayescmr.core import memory

CALLS = {
    "draws": lambda model, n: model.sample(n),
    "tune": lambda model, n: model.sample(tune=n),
    "chains": lambda model, n: model.sample(chains=n),
    "prior draws": lambda model, n: model.sample_prior(n),
    "starts": lambda model, n: model.fit(starts=n),
    "starts of the mode": lambda model, n: model.map(starts=n),
    "bootstrap": lambda model, n: model.fit().gof(bootstrap=n),
    "replicates": lambda model, n: cmr.simulation_study(dict, n),
}
UNDER_A_LIMIT = """
import resource
import bayescmr as cmr
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
cmr.CJS(cmr.simulate([50] * 5, phi=0.7, p=0.5, seed=1)).sample(3_000_000, progress=False)
"""


@pytest.mark.parametrize("count", [10**13, np.int64(2**62), 10**400], ids=["huge", "overflowing", "past a float"])
@pytest.mark.parametrize("name", CALLS)
def test_a_huge_count_is_refused(dipper, name, count):
    with pytest.raises(cmr.ModelError, match=f"={count:,}.* GB of memory"):
        CALLS[name](cmr.CJS(dipper), count)


def test_a_huge_grid_is_refused(voles):
    with pytest.raises(cmr.ModelError, match="1,000,000,000,000 rows"):
        cmr.CJS(voles, phi="~mass + Time").fit().predict("phi", mass=np.zeros(10**6), Time=np.zeros(10**6))


def test_the_limit_of_a_job_counts(dipper, tmp_path, monkeypatch):
    (tmp_path / "own").write_text("0::/job/step\n")
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "job" / "step" / "memory.max").write_text("max\n")
    (tmp_path / "job" / "memory.max").write_text("300000000\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    with pytest.raises(cmr.ModelError, match="can have 0.3 GB"):
        cmr.CJS(dipper).sample(1_000_000)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces this limit.")
def test_the_limit_of_a_shell_counts():
    done = subprocess.run([sys.executable, "-c", UNDER_A_LIMIT], capture_output=True, text=True)
    assert "ModelError: draws=3,000,000" in done.stderr
