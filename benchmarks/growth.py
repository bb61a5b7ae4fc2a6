"""How time and memory grow: each workload at its usual size and at ten times it, in a process of its own."""

import gc
import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

import workloads
from memory import peak_megabytes

import bayescmr as cmr


def _portal(folder, times):
    """The same animals, each one repeated."""
    data = workloads.portal(folder)
    return cmr.CaptureHistories(data.histories * times, list(data.counts) * times)


# By name: the usual size, the data for a folder and size, and the fit.
CASES = {
    "phi(t) p(t), 10 occasions": (
        100_000,
        lambda _, size: workloads.many_animals(size),
        lambda data: cmr.CJS(data, phi="~time", p="~time").fit(),
    ),
    "phi(mass) p(t), 15 occasions": (
        10_000,
        lambda _, size: workloads.with_mass(size),
        lambda data: cmr.CJS(data, phi="~mass", p="~time").fit(),
    ),
    "phi(mass at each time) p(t), 15 occasions": (
        10_000,
        lambda _, size: workloads.with_varying_mass(size),
        lambda data: cmr.CJS(data, phi="~mass", p="~time", varying_covariates={"mass": "mass{time}"}).fit(),
    ),
    "30 occasions x 6 states with recoveries, one start": (
        100,
        lambda _, size: workloads.many_states(size),
        lambda data: cmr.Multistate(data, phi="~state:time", p="~state:time", f="~time").fit(starts=1),
    ),
    "Robust design, 20 sessions x 15 occasions": (
        100,
        lambda _, size: workloads.many_occasions(size),
        lambda data: cmr.RobustDesign(data, phi="~time", p="~session + occasion", emigration="markovian").fit(),
    ),
    "Portal, 120 occasions, phi(age up to 6) p(t)": (
        1,
        _portal,
        lambda data: cmr.CJS(data, phi="~factor(min(Age, 6))", p="~time").fit(),
    ),
    "Closed, p(t + two classes), full, 8 occasions": (
        100_000,
        lambda _, size: cmr.Closed(
            cmr.simulate(population=size, occasions=8, p=0.2, seed=1), p="~mixture", classes=2
        ).simulate({"p": [0.15, 0.5], "pi": [0.6, 0.4]}, seed=1),
        lambda data: cmr.Closed(data, p="~time + mixture", classes=2, likelihood="full").fit(),
    ),
    "Jolly-Seber, phi(t) entry(t), 10 occasions": (
        100_000,
        lambda _, size: cmr.simulate(population=size, phi=0.7, p=0.5, entry=[0.08] * 9, seed=1),
        lambda data: cmr.JollySeber(data, phi="~time").fit(),
    ),
    "Pradel, phi(t) recruitment(t), 10 occasions": (
        100_000,
        lambda _, size: cmr.simulate(population=size, phi=0.7, p=0.5, entry=[0.08] * 9, seed=1),
        lambda data: cmr.Pradel(data, phi="~time", recruitment="~time").fit(),
    ),
    "Known fate, phi(t), 52 intervals": (
        100_000,
        lambda _, size: cmr.simulate([size // 10] * 10 + [0] * 42, phi=0.98, known_fate=True, seed=1),
        lambda data: cmr.KnownFate(data, phi="~time").fit(),
    ),
    "Multievent, 10 states x 30 occasions": (
        5_000,
        lambda _, size: workloads.ten_uncertain_states(size),
        lambda data: cmr.Multievent(data).fit(),
    ),
    "Multistate robust design, 2 states, 10 sessions x 4 occasions": (
        1_000,
        lambda _, size: workloads.two_ponds(size),
        lambda data: cmr.MultistateRobustDesign(data).fit(),
    ),
    "Portal, 120 occasions, phi(every age) p(.)": (1, _portal, lambda data: cmr.CJS(data, phi="~age").fit()),
}


def _one(name, factor, folder):
    size, make, fit = CASES[name]
    data, seconds = make(folder, size * factor), []
    cmr.CJS(workloads.dipper(folder)).fit().estimates  # noqa: B018 (loads the kernel)
    for _ in range(3):
        result, fresh = None, data.drop()
        gc.collect()
        start = time.perf_counter()
        result = fit(fresh)
        assert result.converged and len(result.estimates)
        seconds.append(time.perf_counter() - start)
    sizes = {"animals": round(data.n_animals), "parameters": result.n_parameters}
    return {"model": name, **sizes, "seconds": statistics.median(seconds), "peak MB": peak_megabytes()}


def measure(folder):
    commands = [[sys.executable, __file__, name, str(factor), str(folder)] for name in CASES for factor in (1, 10)]
    return [json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout) for command in commands]


if __name__ == "__main__":
    print(json.dumps(_one(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))))
