"""How the benchmarks time bayescmr and its peers, and the limit that the likelihood sets on each job."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
import timeit
from collections import Counter
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np

import bayescmr as cmr
from bayescmr.api.result import record_of
from bayescmr.data.histories import arguments_of
from bayescmr.inference.sampling import convergence
from bayescmr.inference.specification import Specification
from bayescmr.likelihood import density
from bayescmr.likelihood.jit.compilation import linking
from bayescmr.likelihood.jit.inlining import linked
from bayescmr.likelihood.kernel import Kernel

PEERS = Path(__file__).parent / "peers"
# A slow job is run 3 times, or as often as it can be begun in so many seconds.
PATIENCE = 15

_log_density = linked(density.log_density)


def run(*command, **environment):
    """The seconds that a process takes, and its last line of output."""
    start = time.perf_counter()
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    return time.perf_counter() - start, done.stdout.strip().splitlines()[-1]


def run_r(script, *arguments):
    return json.loads(run("Rscript", PEERS / script, *arguments)[1])


@cache
def has_r_package(name):
    command = ["Rscript", "-e", f"library({name})"]
    found = bool(shutil.which("Rscript")) and not subprocess.run(command, capture_output=True).returncode
    if not found:
        print(f"The R package {name} is not installed, so it is left out.", file=sys.stderr)
    return found


def slow_runs(repeats):
    """Their numbers."""
    start = time.perf_counter()
    return (number for number in range(min(repeats, 3)) if time.perf_counter() - start < PATIENCE)


def timed(work, data):
    """Each run gets its own copy of the data, so that none profits from statistics that another has reduced."""
    fresh = cmr.CaptureHistories(**arguments_of(data))
    start = time.perf_counter()
    result = work(fresh)
    assert len(getattr(result, "estimates", result))
    return time.perf_counter() - start, result


def median_time(work, data, repeats):
    """After a run that loads the code, and over 2 seconds at least, since a machine's speed drifts. With a result."""
    result, seconds = timed(work, data)[1], []
    while len(seconds) < repeats or sum(seconds) < 2:
        seconds.append(timed(work, data)[0])
    return statistics.median(seconds), result


@linking
def _evaluate(free, packed, counts, gradient, times):
    for _ in range(times):
        _log_density(free, packed, counts, 0.0, 0.0, gradient)


def limit_of(work, data):
    """The evaluations of log L and its gradient that the job makes, and their seconds on one core without Python."""
    counts, examples = Counter(), {}

    def count(kernel, free, times=1):
        counts[key := id(kernel.packed)] += times
        examples[key] = kernel, np.array(free)

    def counting(method):
        def call(kernel, free, *arguments):
            count(kernel, free)
            return method(kernel, free, *arguments)

        return call

    # So every evaluation of the search passes through Python, in one thread. That changes none of them.
    with (
        mock.patch("bayescmr.inference.maximum.ascent._STRETCH", 0),
        mock.patch("numba.config.NUMBA_NUM_THREADS", 1),
        mock.patch.multiple(Kernel, evaluate=counting(Kernel.evaluate), log_density=counting(Kernel.log_density)),
    ):
        result = timed(work, data)[1]
    if isinstance(result, cmr.Posterior):
        record = record_of(result)
        count(record.kernel, record.typical, record.sampling.gradients)
    seconds = 0.0
    for key, (kernel, free) in examples.items():
        kernel.link()
        times = 1 + 2_000_000 // kernel.n_bytes
        bare = partial(_evaluate, free, kernel.packed, kernel.counts, np.empty(kernel.size), times)
        seconds += counts[key] * min(timeit.repeat(bare, number=1, repeat=4)) / times
    return {"evaluations": counts.total(), "limit, s": seconds}


def stages_of(work, data, repeats):
    """The percentage of the job that goes on each stage. The rest is on tables, diagnostics and checks."""
    seconds = Counter()

    def timing(stage, function):
        def call(*arguments, **keywords):
            start, result = time.perf_counter(), function(*arguments, **keywords)
            seconds[stage] += time.perf_counter() - start
            return result

        return call

    with (
        mock.patch.object(Specification, "checked", timing("model, %", Specification.checked)),
        mock.patch.object(Specification, "maximise", timing("search, %", Specification.maximise)),
        mock.patch.object(convergence, "run_chains", timing("NUTS, %", convergence.run_chains)),
    ):
        total = sum(timed(work, data)[0] for _ in range(repeats))
    return {stage: round(100 * own / total) for stage, own in seconds.items()}


def row(work, unit, ours, peer="", theirs=np.nan, target=np.nan, **more):
    factor = ours / theirs if unit == "ESS/s" else theirs / ours
    figures = {"bayescmr": ours, "peer": peer, "peer's figure": theirs, "times better": factor, "target": target}
    verdict = "" if np.isnan(factor + target) else "met" if factor >= target else "missed"
    return {"work": work, "unit": unit, **figures, "verdict": verdict, **more}
