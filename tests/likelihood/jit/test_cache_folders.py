"""The cache of compiled code cleans up after itself, and the package works without one."""

import os
import runpy
import subprocess
import sys
import time
from pathlib import Path

import numba
import pytest

from bayescmr import likelihood
from bayescmr.likelihood.jit import compilation

SOURCE = "from bayescmr.likelihood.jit.compilation import compiled\n\n@compiled\ndef scale(x):\n    return {} * x\n"
UNWRITABLE = """
import numba.core.caching

def refuse(self):
    raise PermissionError

numba.core.caching._CacheLocator.ensure_cache_path = refuse
import numpy as np
from bayescmr.assessment.goodness.history_tests.mixtures import fit_mixtures

table = np.array([[5.0, 5.0, 5.0], [8.0, 2.0, 5.0], [2.0, 8.0, 5.0]])
assert np.allclose(fit_mixtures(table, 2)[0], table, atol=1e-3)
"""


@pytest.fixture
def install(tmp_path):
    """Write and run a version of a module, as a new process would."""

    def install(factor):
        (tmp_path / "sums.py").write_text(SOURCE.format(factor))
        compilation._version.cache_clear()
        compilation._remove_stale.cache_clear()
        function = runpy.run_path(str(tmp_path / "sums.py"))["scale"]
        assert function(1) == factor
        return function

    return install


def test_a_change_in_any_subfolder_of_the_kernel_gives_a_new_version(tmp_path, monkeypatch):
    assert Path(likelihood.__file__).parent == compilation._KERNEL_FOLDER
    monkeypatch.setattr(compilation, "_KERNEL_FOLDER", tmp_path)
    caller, callee = tmp_path / "caller.py", tmp_path / "inner" / "deeper" / "callee.py"
    callee.parent.mkdir(parents=True)
    caller.touch()

    def version_with(text):
        callee.write_text(text)
        return compilation._version.__wrapped__(caller)

    assert version_with("x = 1") == version_with("x = 1") != version_with("x = 2")


def test_only_our_own_stale_files_are_removed(install, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    running, folder = install(2), tmp_path / "__pycache__"
    stale = {*os.listdir(folder), "sums._old-9.py311.nbi", "sums.gone_0123456789ab-4.py313.2.nbc"}
    others = {"sums.cpython-313.pyc", "other.scale_0123456789ab-3.py313.nbi", "sums.scale-3.py313.nbi.tmp.0123"}
    for name in stale | others:
        (folder / name).touch()
    install(3)
    left = set(os.listdir(folder))
    assert left >= others and not left & stale and len(left - others) == 1
    assert running(1.5) == 3


def test_a_shared_folder_keeps_what_another_version_has_compiled_lately(install, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "shared"))
    folder = tmp_path / install(2).stats.cache_path
    old = list(folder.iterdir())
    for path in old:
        os.utime(path, (0, 0))
    (recent := folder / "sums.scale_0123456789ab-3.py313.nbi").touch()
    os.utime(recent, (time.time() + 60,) * 2)
    install(3)
    assert recent.exists() and not any(path.exists() for path in old)


def test_the_tests_on_histories_need_no_cache():
    done = subprocess.run([sys.executable, "-c", UNWRITABLE], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
