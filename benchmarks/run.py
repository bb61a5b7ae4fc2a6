"""Run the benchmarks, and print their tables as Markdown."""

import argparse
import os
import platform
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

import growth
import pandas as pd
import reading
import speed

import bayescmr as cmr

PARTS = {
    "mle": lambda o, scratch: speed.maximum_likelihood(o.reference, scratch, o.marked_templates, o.repeats),
    "posterior": lambda o, scratch: speed.posteriors(o.reference, scratch, o.repeats),
    "animals": lambda o, scratch: speed.animal_effects(o.reference, scratch, o.repeats),
    "abundance": lambda o, scratch: speed.abundance(o.reference, scratch, o.repeats),
    "multievent": lambda o, scratch: speed.multievent(o.reference, scratch, o.repeats),
    "process": lambda o, scratch: speed.whole_processes(o.reference, scratch, o.repeats),
    "gradient": lambda o, _: speed.gradients(o.reference, o.repeats),
    "commands": lambda o, scratch: speed.commands(o.reference, scratch, o.repeats),
    "growth": lambda o, _: growth.measure(o.reference),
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
            table = pd.DataFrame(list(PARTS[part](options, Path(scratch))))
            print("\n" + cmr.Table(table, part).to_markdown(), flush=True)


if __name__ == "__main__":
    main()
