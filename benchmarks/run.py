"""Run the benchmarks, and print their tables as Markdown."""

import argparse
import os
import platform
import tempfile
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import fits
import growth
import jobs
import pandas as pd
import posteriors
import processes
import reading

import bayescmr as cmr

PARTS = {
    "mle": lambda o, scratch: fits.measure(o.reference, scratch, o.marked_templates, o.repeats),
    "posterior": lambda o, scratch: posteriors.measure("posterior", o.reference, scratch, o.repeats),
    "latent": lambda o, scratch: posteriors.measure("latent", o.reference, scratch, o.repeats),
    "abundance": lambda o, scratch: posteriors.measure("abundance", o.reference, scratch, o.repeats),
    "process": lambda o, scratch: processes.whole_processes(o.reference, scratch, o.repeats),
    "gradient": lambda o, _: processes.gradients(o.reference, o.repeats),
    "commands": lambda o, scratch: processes.commands(o.reference, scratch, o.repeats),
    "growth": lambda *_: growth.measure(),
    "jobs": lambda o, _: jobs.measure(o.reference / "mark", o.repeats),
    "reading": lambda *_: reading.measure(),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--repeats", type=int, default=7, help="runs per median; at most 3 for the slow peers")
    beside = Path(__file__).resolve().parents[2] / "shared" / "reference"
    parser.add_argument("--reference", type=Path, default=beside, help="a folder with data/ and decks/")
    parser.add_argument("--marked-templates", type=Path, help="a folder with marked's TMB templates, compiled with -O2")
    options = parser.parse_args()
    warnings.simplefilter("ignore", cmr.BayescmrWarning)
    packages = ", ".join(f"{name} {version(name)}" for name in ("pymc", "numba", "nutpie"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}")
    if not options.reference.is_dir():
        print("The real data were not found, so simulated data of the same size stand in.")
    with tempfile.TemporaryDirectory() as scratch:
        for part in options.only:
            start = time.perf_counter()
            table = pd.DataFrame(list(PARTS[part](options, Path(scratch))))
            title = f"{part} (measured in {time.perf_counter() - start:.0f} s)"
            print("\n" + cmr.Table(table, title).to_markdown(), flush=True)


if __name__ == "__main__":
    main()
