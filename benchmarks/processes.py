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
# Like the model by hand, it ends with ArviZ's summary.
IN_PYMC = """
import json, sys, arviz as az, pymc as pm
with pm.Model():
    {model}
    idata = pm.sample(random_seed=1, progressbar=False{options})
az.summary(idata)
print(json.dumps(dict(phi=idata.posterior["phi"].mean(["chain", "draw"]).values.tolist())))
"""
GEESE = 'import bayescmr as cmr; cmr.Multistate(cmr.read(sys.argv[1]), p="~state:time")'
PLAIN = GEESE + ".to_pymc()"
OWN_TENSOR = GEESE + '.to_pymc(phi=pm.math.invlogit(pm.Normal("level", 0, 1.5, shape=3)))'
# What PyMC takes for the simplest model with as many parameters as the geese's.
FLOOR = 'pm.Normal("phi", shape=24)'
KINDS = "warm", "first ever"


def first_and_warm(scratch, repeats, *command):
    """The median seconds of a process with empty caches, and with those that it filled; and an output of each kind."""
    times, outputs = {}, {}
    for kind in "first ever", "warm":
        seconds = []
        for _ in slow_runs(repeats):
            if kind == "first ever":
                caches = Path(tempfile.mkdtemp(dir=scratch))
                empty = {"NUMBA_CACHE_DIR": str(caches / "numba"), "PYTENSOR_FLAGS": f"base_compiledir={caches}"}
            taken, output = run(sys.executable, *command, **empty)
            seconds.append(taken)
        times[kind], outputs[kind] = statistics.median(seconds), json.loads(output)
    return times, outputs


def whole_processes(folder, scratch, repeats):
    geese = workloads.geese(folder)
    cmr.write(geese, scratch / "geese.inp")
    np.savetxt(scratch / "m.csv", m_array(geese), fmt="%d", delimiter=",")
    theirs, by_hand = first_and_warm(scratch, repeats, PEERS / "by_hand.py", scratch / "m.csv")

    def agreeing(script):
        times, outputs = first_and_warm(scratch, repeats, "-c", script, scratch / "geese.inp")
        if not np.allclose(outputs["warm"]["phi"], by_hand["warm"]["phi"], atol=2e-3):
            raise RuntimeError(f"The posterior means of phi differ from those by hand: {outputs}, {by_hand}.")
        return times, outputs

    ours, outputs = agreeing(OURS)
    limit = limit_of(lambda data: cmr.Multistate(data, **workloads.GEESE).sample(seed=1, progress=False), geese)
    for kind in KINDS:
        profile = limit | {"after imports, s": outputs[kind]["after imports, s"]}
        yield row(
            f"Posterior, geese, whole process, {kind}", "s", ours[kind], "PyMC by hand", theirs[kind], 10, **profile
        )

    floor, _ = first_and_warm(scratch, repeats, "-c", IN_PYMC.format(model=FLOOR, options=""))
    for name, model in ("to_pymc()", PLAIN), ("to_pymc() with the user's phi", OWN_TENSOR):
        ours, _ = agreeing(IN_PYMC.format(model=model, options=""))
        for kind in KINDS:
            work = f"pm.sample on {name}, geese, whole process, {kind}"
            yield row(work, "s", ours[kind], "PyMC by hand", theirs[kind], 3, **{"limit, s": floor[kind]})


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
