"""Posteriors beside Stan, by the smallest ESS per CPU second, without and with Stan's compilation.

python benchmarks/stan.py --cmdstan FOLDER [ROW ...] prints the table. Stan runs a hierarchical model centred and
non-centred, and the better counts. A form that diverges can miss a tail, so the script stops only if no form has
bayescmr's posterior.
"""

import argparse
import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd
from races import RACES
from timing import PEERS

import bayescmr as cmr
from bayescmr.api.result import record_of
from bayescmr.inference.sampling.mixing import bulk_ess

CHAINS = 4
# Two posteriors agree if their means and the limits of their intervals are within so many SDs of each other.
MEANS, LIMITS = 0.15, 0.5
# A quick job is repeated until it has taken so many seconds, since a single run of it is too short to time.
LEAST_SECONDS = 2


class Run(NamedTuple):
    """The smallest bulk ESS of a run and its CPU seconds. ``summary`` has the means, SDs and limits."""

    ess: float
    seconds: float
    divergences: int
    summary: np.ndarray


def seconds_of(command, **options):
    """Run a command, and return the CPU seconds that it took."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(command, capture_output=True, text=True, **options)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stdout}{done.stderr}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compiled(program, cmdstan, build):
    """The program's executable and the CPU seconds of its compilation. ``build`` keeps both."""
    source, executable = PEERS / f"{program}.stan", build / program
    copy, record = executable.with_suffix(".stan"), executable.with_suffix(".seconds")
    if not (executable.exists() and record.exists() and copy.read_text() == source.read_text()):
        record.unlink(missing_ok=True)
        shutil.copy(source, copy)
        record.write_text(str(seconds_of(["make", "-s", "STANCFLAGS=--O1", str(executable)], cwd=cmdstan)))
    return executable, float(record.read_text())


def elements(draws, variable):
    """The columns of one of Stan's variables, with the last index running fastest."""
    names = [name for name in draws if name.split(".")[0] == variable]
    return sorted(names, key=lambda name: [int(index) for index in name.split(".")[1:]])


def by_stan(race, executable, form, seed, scratch):
    """A run at Stan's defaults, in one process. Reading its draws and checking them are not timed."""
    data = {key: np.asarray(value).tolist() for key, value in (race.data | form).items()}
    (scratch / "data.json").write_text(json.dumps(data))
    files = ["data", f"file={scratch / 'data.json'}", "output", f"file={scratch / 'draws.csv'}", "refresh=0"]
    seconds = seconds_of([executable, "sample", f"num_chains={CHAINS}", "random", f"seed={seed + 1}", *files])
    draws = pd.concat([pd.read_csv(scratch / f"draws_{chain + 1}.csv", comment="#") for chain in range(CHAINS)])
    compared = draws[[name for variable in race.columns for name in elements(draws, variable)]]
    # As for bayescmr, the probabilities, coefficients and numbers of animals count, and not the standardised effects.
    counted = np.hstack([compared, *(draws[elements(draws, variable)] for variable in ("phi", "psi", "entry"))])
    ess = bulk_ess(counted.reshape(CHAINS, -1, counted.shape[1])).min()
    summary = np.array([compared.mean(), compared.std(), *compared.quantile([0.025, 0.975]).to_numpy()])
    return Run(ess, seconds, draws["divergent__"].sum(), summary)


def by_bayescmr(race, seed):
    """A run at the defaults, from the data to the finished tables and their checks."""
    start = time.process_time()
    posterior = race.model().sample(seed=seed, progress=False)
    rows, record = race.rows(posterior), record_of(posterior)
    seconds = time.process_time() - start
    summary = rows[["mean", "sd", "lower", "upper"]].to_numpy(float).T
    return Run(record.worst_mixing[1], seconds, record.sampling.divergences, summary)


def disagreement(ours, theirs):
    """The largest gap between the posteriors of two lists of runs, as a share of what is allowed."""
    own, other = (np.mean([run.summary for run in runs], axis=0) for runs in (ours, theirs))
    gaps = np.abs(own - other) / own[1]
    return max(gaps[0].max() / MEANS, gaps[2:].max() / LIMITS)


def rate(runs, overhead=0.0):
    return median(run.ess / (run.seconds + overhead) for run in runs)


def measure(race, executable, compilation, repeats, scratch):
    """A row of the table. The two programs take turns, so that a drift in the machine's speed touches both."""
    forms = {"centred": {"centred": 1}, "non-centred": {"centred": 0}} if race.has_forms else {"": {}}
    by_bayescmr(race, 0)  # This loads the compiled code.
    ours, theirs, start = [], {name: [] for name in forms}, time.process_time()
    while (seed := len(ours)) < repeats or time.process_time() - start < LEAST_SECONDS:
        ours.append(by_bayescmr(race, seed))
        for name, form in forms.items():
            theirs[name].append(by_stan(race, executable, form, seed, scratch))
    if not (gap := min(disagreement(ours, runs) for runs in theirs.values())) <= 1:
        raise SystemExit(f"{race.label}: the posterior differs from Stan's by {gap:.1f} times what is allowed.")
    best = max(forms, key=lambda name: rate(theirs[name]))
    return {
        "Model": race.label,
        "Stan": f"{rate(theirs[best]):,.0f}",
        "bayescmr": f"{rate(ours):,.0f}",
        "Times more": f"{rate(ours) / rate(theirs[best]):.1f}",
        "Target": f"{race.target:g}" if race.target > 0 else "",
        "Stan, with compilation": f"{rate(theirs[best], compilation):,.0f}",
        "Times more than that": f"{rate(ours) / rate(theirs[best], compilation):,.0f}",
        "Seconds, Stan": f"{median(run.seconds for run in theirs[best]):.2g}",
        "Its compilation": f"{compilation:.0f}",
        "Seconds, bayescmr": f"{median(run.seconds for run in ours):.2g}",
        "Stan's form": best,
        "Its divergences": f"{np.mean([run.divergences for run in theirs[best]]):.0f}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(RACES)}; by default all")
    parser.add_argument("--cmdstan", type=Path, required=True, help="CmdStan's folder, which has its makefile")
    parser.add_argument("--build", type=Path, help="a folder in which to keep the compiled programs")
    parser.add_argument("--repeats", type=int, default=5, help="the fewest runs behind a median")
    beside = Path(__file__).resolve().parents[2] / "shared" / "reference"
    parser.add_argument("--reference", type=Path, default=beside, help="a folder with data/")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in RACES]:
        parser.error(f"There is no row {unknown[0]}. The rows are {', '.join(RACES)}.")
    warnings.simplefilter("ignore", cmr.BayescmrWarning)
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        build = (options.build or Path(scratch)).resolve()
        build.mkdir(exist_ok=True)
        for name in options.rows or RACES:
            race = RACES[name](options.reference)
            rows.append(measure(race, *compiled(race.program, options.cmdstan, build), options.repeats, Path(scratch)))
            print(f"{race.label}: {rows[-1]['Times more']} times Stan", file=sys.stderr)
    print(cmr.Table(pd.DataFrame(rows), "The smallest ESS per CPU second").to_markdown())


if __name__ == "__main__":
    main()
