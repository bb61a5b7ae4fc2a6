"""MARK's job files, in one process, beside the seconds that MARK's outputs record: python benchmarks/jobs.py FOLDER

The folder has the jobs and their expected.json. MARK's times are from its users' own machines.
"""

import json
import statistics
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import bayescmr as cmr


def seconds_for(path: Path) -> float:
    """The time to read a job and to print its fit, with the default search and all the checks; or to refuse it."""
    start = time.perf_counter()
    try:
        for model in cmr.read_deck(path, impossible="drop").models.values():
            str(model.fit().summary())
    except cmr.DataError as error:
        if "has no model" not in str(error):
            raise
    return time.perf_counter() - start


def measure(folder: Path, repeats: int = 3) -> Iterator[dict[str, Any]]:
    """A row for the first pass over the jobs, which also loads the compiled kernel, and one for the median of more."""
    if not (folder / "expected.json").is_file():
        print(f"There are no jobs in {folder}.")
        return
    jobs = json.loads((folder / "expected.json").read_text())
    passes = [[seconds_for(folder / job["file"]) for job in jobs] for _ in range(1 + min(repeats, 3))]
    later = [statistics.median(each) for each in zip(*passes[1:], strict=True)]
    for name, seconds in ("first", passes[0]), ("later", later):
        timed = [
            (own, job["mark_seconds"])
            for own, job in zip(seconds, jobs, strict=True)
            if job.get("mark_seconds") is not None
        ]
        yield {
            "pass": name,
            "jobs": len(jobs),
            "seconds": sum(seconds),
            "slowest": max(seconds),
            "timed by MARK": len(timed),
            "MARK's seconds": sum(theirs for _, theirs in timed),
            "median share of MARK's time": statistics.median(own / max(theirs, 1e-9) for own, theirs in timed),
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore", cmr.BayescmrWarning)
    print(cmr.Table(pd.DataFrame(list(measure(Path(sys.argv[1]))))).to_markdown())
