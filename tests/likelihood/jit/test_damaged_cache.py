"""Whatever has happened to the cache of compiled code, the answer is the same."""

import os
import runpy
import shutil
import subprocess
import sys

import numba
import pytest

SOURCE = """
from numba import types
from bayescmr.likelihood.jit.compilation import callback, compiled

@compiled
def double(x):
    return 2 * x

@compiled
def triple(x):
    return 3 * x

def _halve(x):
    return x / 2

halve = callback(types.float64(types.float64), _halve)
"""
SAMPLE = """
import bayescmr as cmr
model = cmr.CJS(cmr.simulate([50] * 5, phi=0.7, p=0.5, seed=1))
print(model.fit().neg2lnl, model.sample(50, 50, seed=1, progress=False).estimates["mean"].tolist())
"""


def flipped(content, place):
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


# From a file's content, and that of another function or signature.
DAMAGE = {
    "empty": lambda content, other: b"",
    "cut short": lambda content, other: content[: len(content) // 2],
    "zeros": lambda content, other: bytes(len(content)),
    "first bit": lambda content, other: flipped(content, 0),
    "middle bit": lambda content, other: flipped(content, len(content) // 2),
    "text": lambda content, other: b"Not compiled code.",
    "another's": lambda content, other: other,
}


def damage(folder, kind):
    paths = sorted(folder.rglob("*.nbc"))
    contents = [path.read_bytes() for path in paths]
    assert len(paths) > 1
    for number, path in enumerate(paths):
        path.write_bytes(DAMAGE[kind](contents[number], contents[number - 1]))


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the module as a new process would, and return how many of its four compilations came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "sums.py").write_text(SOURCE)

    def run():
        module = runpy.run_path(str(tmp_path / "sums.py"))
        double, triple, halve = module["double"], module["triple"], module["halve"]
        assert (double(2), double(0.25), triple(2), halve.ctypes(3.0)) == (4, 0.5, 6, 1.5)
        return double.stats.cache_hits.total() + triple.stats.cache_hits.total() + halve.cache_hits

    return run


@pytest.mark.parametrize("kind", DAMAGE)
def test_damaged_files_are_compiled_again_and_replaced(run, tmp_path, kind):
    assert run() == 0
    damage(tmp_path / "cache", kind)
    assert [run(), run()] == [0, 4]


def test_a_full_disk_leaves_nothing_behind(run, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert [run(), run()] == [0, 0]
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_files_that_can_be_neither_read_nor_replaced(run, tmp_path):
    run()
    for path in list((tmp_path / "cache").rglob("*.nbc")):
        path.unlink()
        path.mkdir()
    assert run() == 0


def test_a_folder_that_goes_while_python_runs(run, tmp_path):
    double = runpy.run_path(str(tmp_path / "sums.py"))["double"]
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert double(2) == 4


def python(code, **settings):
    command, environment = [sys.executable, "-c", code], os.environ | settings
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def output(process):
    printed, errors = process.communicate()
    assert process.returncode == 0, errors
    return printed


@pytest.mark.thorough
def test_the_kernel_survives_two_processes_at_once_and_damage_to_half_its_files(tmp_path):
    first, second = map(output, [python(SAMPLE, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)])
    paths = sorted(tmp_path.rglob("*.nbc"))
    assert len(paths) > 3 and first == second
    for half in paths[::2], paths[1::2]:
        for path in half:
            path.write_bytes(flipped(path.read_bytes(), 1000))
        assert output(python(SAMPLE, NUMBA_CACHE_DIR=str(tmp_path))) == first


def test_with_numba_switched_off_the_error_names_the_setting():
    last = python(SAMPLE, NUMBA_DISABLE_JIT="1").communicate()[1].splitlines()[-1]
    assert "ModelError: NUMBA_DISABLE_JIT is set" in last
