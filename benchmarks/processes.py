"""Whole processes, imports and compilation included, beside PyMC by hand; and the command."""

import json
import statistics
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pymc as pm
import workloads
from posteriors import m_array
from timing import PEERS, limit_of, row, run, slow_runs

import bayescmr as cmr

OURS = """
import json, sys, time, bayescmr as cmr
start = cmr.Multistate and cmr.read and time.perf_counter()
table = cmr.Multistate(cmr.read(sys.argv[1]), p="~state:time").sample(seed=1, progress=False).estimates
print(json.dumps({"phi": table["mean"][:3].tolist(), "after imports, s": time.perf_counter() - start}))
"""
IN_PYMC = """
import json, sys, bayescmr as cmr, pymc as pm
with cmr.Multistate(cmr.read(sys.argv[1]), p="~state:time").to_pymc():
    idata = pm.sample(random_seed=1, progressbar=False)
print(json.dumps({"phi": idata.posterior["phi"].mean(["chain", "draw"]).values.tolist()}))
"""


def whole_processes(folder, scratch, repeats):
    geese = workloads.geese(folder)
    cmr.write(geese, scratch / "geese.inp")
    np.savetxt(scratch / "m.csv", m_array(geese), fmt="%d", delimiter=",")
    times, answers, parts = {}, [], {}
    for who, command in (
        ("ours", ["-c", OURS, scratch / "geese.inp"]),
        ("to_pymc", ["-c", IN_PYMC, scratch / "geese.inp"]),
        ("theirs", [PEERS / "by_hand.py", scratch / "m.csv"]),
    ):
        for kind in "first ever", "warm":
            for _ in slow_runs(repeats):
                if kind == "first ever":
                    caches = Path(tempfile.mkdtemp(dir=scratch))
                    empty = {"NUMBA_CACHE_DIR": str(caches / "numba"), "PYTENSOR_FLAGS": f"base_compiledir={caches}"}
                seconds, output = run(sys.executable, *command, **empty)
                times.setdefault((who, kind), []).append(seconds)
                parts.setdefault((who, kind), json.loads(output).get("after imports, s"))
        answers.append(json.loads(output)["phi"])
    if not np.allclose(answers[:2], answers[2], atol=2e-3):
        raise RuntimeError(f"The posterior means of phi differ from those of the hand-written model: {answers}.")
    limit = limit_of(lambda data: cmr.Multistate(data, **workloads.GEESE).sample(seed=1, progress=False), geese)
    for kind in "warm", "first ever":
        ours, in_pymc, theirs = (statistics.median(times[who, kind]) for who in ("ours", "to_pymc", "theirs"))
        profile = limit | {"after imports, s": parts["ours", kind]}
        yield row(f"Posterior, geese, whole process, {kind}", "s", ours, "PyMC by hand", theirs, 10, **profile)
        yield row(f"pm.sample on to_pymc(), geese, whole process, {kind}", "s", in_pymc, "PyMC by hand", theirs)


def gradients(folder, repeats):
    """In PyMC's default mode, with survival as the model has it and as the user's own tensor."""
    model, seconds = cmr.Multistate(workloads.geese(folder), **workloads.GEESE), []
    for own in False, True:
        with pm.Model() as joint:
            model.to_pymc(**{"phi": pm.math.invlogit(pm.Normal("level", shape=3))} if own else {})
        gradient, point = joint.compile_dlogp(), joint.initial_point()
        seconds.append(statistics.median(timeit.repeat(partial(gradient, point), number=1000, repeat=repeats)))
    yield row("A gradient in PyMC, geese, with the user's phi", "ms", seconds[1], "without", seconds[0])


def commands(folder, scratch, repeats):
    if not (deck := folder / "decks" / "rdsurviv_example.in").exists():
        data = cmr.simulate([19584, 2406, 605, 180], phi=0.7, p=0.4, secondary=[3] * 4, leave=0.2, seed=1)
        (deck,) = cmr.write(data, scratch / "deck.in", format="rdsurviv")
    for name, arguments in ("bayescmr run, ten models", ["run", deck]), ("bayescmr --help", ["--help"]):
        seconds = [run(sys.executable, "-m", "bayescmr", *arguments)[0] for _ in range(repeats + 1)]
        yield row(name, "s", statistics.median(seconds[1:]))
