"""A bootstrap on two cores against one, and a cluster with empty caches that loses workers against serial results."""

import argparse
import logging
import statistics
import tempfile
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import workloads

import bayescmr as cmr


def _row(work, ours, peer, theirs):
    """As in timing.py, which every worker would otherwise import."""
    figures = {"bayescmr": ours, "peer": peer, "peer's figure": theirs, "times better": theirs / ours}
    return {"work": work, "unit": "s", **figures}


def bootstrap(folder, replicates, repeats):
    """The first row includes starting the processes, and the second is for a pool that has worked before."""
    fit = cmr.Multistate(workloads.geese(folder), **workloads.GEESE).fit()
    fit.gof(bootstrap=2, progress=False)

    def timed(executor):
        start = time.perf_counter()
        result = fit.gof(bootstrap=replicates, seed=1, executor=executor, progress=False)
        return time.perf_counter() - start, result.simulated

    seconds = []
    for _ in range(repeats):
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            times, deviances = zip(timed(None), timed(pool), timed(pool), strict=True)
        if not all(np.array_equal(each, deviances[0]) and len(each) == replicates for each in deviances):
            raise RuntimeError("The bootstrap on 2 processes differs from the serial one.")
        seconds.append(times)
    serial, new, running = map(statistics.median, zip(*seconds, strict=True))
    for name, ours in ("new", new), ("running", running):
        yield _row(f"Bootstrap c-hat, geese, {replicates:,} replicates, 2 {name} processes", ours, "1 core", serial)


def _study(seed):
    return cmr.CJS(cmr.simulate([100] * 6, phi=0.7, p=0.5, seed=seed), p="~time").fit().estimates


def _jobs(folder):
    """Each takes an executor, and gives a table of its numbers."""
    geese, dipper = cmr.Multistate(workloads.geese(folder), **workloads.GEESE), workloads.dipper(folder)
    models = cmr.candidate_set("cjs", dipper) | {"geese": geese}
    fit, seeded = geese.fit(), {"seed": 1, "progress": False}

    def of_set(**keywords):
        return pd.concat({name: each.estimates for name, each in cmr.fit_all(models, **keywords, **seeded).items()})

    return {
        "fits": lambda on: of_set(executor=on),
        "posteriors": lambda on: of_set(executor=on, sample=True, draws=200, chains=2),
        "bootstrap": lambda on: pd.DataFrame(fit.gof(bootstrap=100, executor=on, **seeded).simulated),
        "study": lambda on: cmr.simulation_study(_study, 300, executor=on, **seeded),
    }


@contextmanager
def _cluster(caches):
    """A worker process for each numba cache. Its nanny starts it again if it dies."""
    from distributed import Client, Nanny, Scheduler, SpecCluster

    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    own = local | {"nthreads": 1, "silence_logs": logging.ERROR}
    workers = {
        number: {"cls": Nanny, "options": own | {"env": {"NUMBA_CACHE_DIR": str(cache)}}}
        for number, cache in enumerate(caches)
    }
    scheduler = {"cls": Scheduler, "options": local}
    with SpecCluster(workers, scheduler, silence_logs=logging.ERROR) as cluster, Client(cluster) as client:
        yield client, list(cluster.workers.values())


class _Killing:
    """An executor that kills a worker when its first answer comes, and so in the middle of the run."""

    def __init__(self, executor, pid):
        import psutil

        self.executor, self.victim, self.done = executor, psutil.Process(pid), threading.Lock()

    def submit(self, task):
        future = self.executor.submit(task)
        future.add_done_callback(lambda _: self.done.acquire(blocking=False) and self.victim.kill())
        return future


def cluster(folder):
    """The seconds include compiling and restarting: these rows are a check, and not a race."""
    jobs = _jobs(folder)
    start = time.perf_counter()
    serial = {name: job(None) for name, job in jobs.items()}
    alone = time.perf_counter() - start
    for kind, names in ("an empty cache each", "ab"), ("one empty cache", "aa"):
        with tempfile.TemporaryDirectory() as scratch, _cluster([Path(scratch, x) for x in names]) as (client, nannies):
            start = time.perf_counter()
            for number, (name, job) in enumerate(jobs.items()):
                client.wait_for_workers(2, timeout=60)
                executor = _Killing(client.get_executor(), nannies[number % 2].pid)
                pd.testing.assert_frame_equal(job(executor), serial[name], check_exact=True, obj=f"{name}, {kind}")
                executor.victim.wait(10)
            seconds = time.perf_counter() - start
            if not all(any(Path(scratch, x).rglob("*.nbc")) for x in names):
                raise RuntimeError("A worker compiled nothing into its cache, so it must have used another.")
        yield _row(
            f"Sets, bootstrap and study on 2 Dask workers, {kind}, 4 kills: equal", seconds, "serial, own cache", alone
        )


def measure(reference_folder, replicates=1000, repeats=3):
    yield from bootstrap(reference_folder, replicates, repeats)
    yield from cluster(reference_folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    beside = Path(__file__).resolve().parents[2] / "shared" / "reference"
    parser.add_argument("--reference", type=Path, default=beside, help="a folder with data/")
    parser.add_argument("--only", choices=["bootstrap", "cluster"])
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3, help="runs per median")
    options = parser.parse_args()
    warnings.simplefilter("ignore", cmr.SamplingWarning)
    if not options.reference.is_dir():
        print("The real data were not found, so simulated data of the same size stand in.")
    parts = {
        "bootstrap": bootstrap(options.reference, options.replicates, options.repeats),
        "cluster": cluster(options.reference),
    }
    rows = [row for name, part in parts.items() if options.only in (None, name) for row in part]
    print(cmr.Table(pd.DataFrame(rows), "parallel").to_markdown())
