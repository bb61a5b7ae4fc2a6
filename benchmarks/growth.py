"""The processor seconds and the peak memory of each step of a whole job, at a usual size and at ten times it.

    python benchmarks/growth.py                            every case, in about 3 minutes
    python benchmarks/growth.py nests barker               some of them
    python benchmarks/growth.py barker --along groups      with another dimension growing
    python benchmarks/growth.py --steps print check        some steps, with those that they need

The steps of a job run in order in one process, as a user's would, so a later one can profit from an earlier one. The
process is forked from one that has loaded the libraries and the compiled code, which needs Linux or macOS.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import studies
from memory import forget_peak, peak_megabytes
from studies import Size

import bayescmr as cmr

# The term that gives a model more work as each dimension grows.
TERMS = {"animals": "mass", "occasions": "time", "groups": "colony"}
# The steps, in order, with the one that each needs. Those that start with "post" are taken on the posterior.
NEEDS = {
    "read": None,
    "fit": "read",
    **dict.fromkeys(["print", "check", "predict", "average", "report", "save"], "fit"),
    "load": "save",
    "sample": "read",
    **dict.fromkeys(["post print", "post check", "LOO", "post predict", "post states", "post save"], "sample"),
    "post load": "post save",
}
WHOLE_JOB = [step for step in NEEDS if step != "post states"]


class Case(NamedTuple):
    """A study at its usual ``size``, and at ten times that ``along`` one dimension. Without one, it has one size.

    The model has the ``term`` beside the study's own formula, and is averaged with the model that lacks it.
    """

    study: Callable
    size: Size
    along: str | None
    term: str | None = None
    steps: Sequence[str] = WHOLE_JOB
    draws: int = 200

    @property
    def sizes(self):
        if self.along is None:
            return [self.size]
        larger = self.size._replace(**{self.along: 10 * getattr(self.size, self.along)})
        # A longer or wider study has as many animals on each occasion, or in each group.
        if self.study not in (studies.closed, studies.known_fate):
            larger = larger._replace(animals=10 * self.size.animals)
        return [self.size, larger]


CASES = {
    # The longest waits that are known.
    "birds": Case(studies.birds, Size(50_000, 40), None, "mass", ["print"]),
    "eight_states": Case(studies.eight_states, Size(9600, 60), None, "1", ["check"]),
    "fates_report": Case(studies.known_fate, Size(200, 1095), None, "mass + Time", ["report"]),
    "fates_sample": Case(studies.known_fate, Size(200, 1095), None, "mass + Time", ["sample"], draws=2000),
    "closed_states": Case(studies.unequal_catchability, Size(300, 100), None, "(1 | animal)", ["post states"]),
    # The whole job in each family.
    "cjs": Case(studies.cjs, Size(2000, 15), "animals"),
    "cjs_occasions": Case(studies.cjs, Size(400, 8), "occasions"),
    "cjs_groups": Case(studies.cjs, Size(1000, 10, 10), "groups"),
    "multistate": Case(studies.multistate, Size(450, 6), "occasions"),
    "rates": Case(studies.rates, Size(450, 5), "occasions"),
    "multievent": Case(studies.multievent, Size(450, 5), "occasions"),
    "robust": Case(studies.robust, Size(300, 5), "occasions"),
    "recruitment": Case(studies.recruitment, Size(300, 5), "occasions"),
    "multistate_robust": Case(studies.multistate_robust, Size(300, 4), "occasions"),
    "closed": Case(studies.closed, Size(300, 6), "occasions"),
    "jolly_seber": Case(studies.jolly_seber, Size(400, 6), "occasions"),
    "pradel": Case(studies.pradel, Size(400, 6), "occasions"),
    "known_fate": Case(studies.known_fate, Size(200, 36), "occasions", "Time"),
    "nests": Case(studies.nests, Size(200, 30), "animals"),
    "barker": Case(studies.barker, Size(400, 6), "occasions"),
    "mark_job": Case(studies.mark_job, Size(400, 7), "occasions"),
}


def steps_of(case, size, folder):
    """The work of each step, and where they leave their results by the names of the steps."""
    study, done = case.study(size, folder), {}

    def model(formula=f"{study.formula} + {case.term or TERMS[case.along]}"):
        return study.model(done["read"], **{study.parameter: formula})

    def on_result(source):
        path = folder / f"{source}.nc"
        return {
            "print": lambda: (str(done[source]), done[source].estimates, done[source].derived),
            "check": lambda: str(done[source].gof()),
            "predict": lambda: done[source].predict(study.parameter),
            "states": lambda: done[source].state_probabilities(),
            "save": lambda: done[source].save(path),
            "load": lambda: cmr.load(path),
        }

    steps = {
        "read": study.read,
        "fit": lambda: model().fit(),
        "average": lambda: str(cmr.model_average({"whole": done["fit"], "part": model(study.formula).fit()})),
        "report": lambda: done["fit"].report(folder / "report.html"),
        "sample": lambda: model().sample(case.draws, chains=2, seed=1, cores=1, budget=0, progress=False),
        "LOO": lambda: done["sample"].loo(),
    }
    return steps | on_result("fit") | {f"post {name}": work for name, work in on_result("sample").items()}, done


def run_job(case, size, wanted):
    """A row for each step that is ``wanted``, or that one of those needs."""
    needed = set(wanted)
    for step in reversed(NEEDS):
        if step in needed:
            needed.add(NEEDS[step])
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        steps, done = steps_of(case, size, Path(folder))
        for step in (step for step in NEEDS if step in needed):
            forget_peak()
            start = time.process_time()
            done[step] = steps[step]()
            rows.append({"step": step, "seconds": time.process_time() - start, "peak MB": peak_megabytes()})
    return rows


def measure(names=tuple(CASES), steps=None, along=None):
    """A row for each case, size and step. ``steps`` and ``along`` replace those of each case."""
    cases = {name: CASES[name]._replace(along=along, term=None) if along else CASES[name] for name in names}
    wanted = {name: steps or case.steps for name, case in cases.items()}
    # These load the libraries, and each part of the likelihood that is compiled apart.
    run_job(CASES["cjs"], Size(400, 5), {step for own in wanted.values() for step in own})
    for name, case in cases.items():
        own = case._replace(draws=20, term=case.term if case.along is None else "1")
        run_job(own, Size(240, 6), {"fit", "check", "sample", "post states"} & {*wanted[name], "fit"})
    for name, case in cases.items():
        for size in case.sizes:
            label = f"{size.animals:,} x {size.occasions:,}" + (f" x {size.groups}" if case.along == "groups" else "")
            with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
                job = process.submit(run_job, case, size, wanted[name])
            if error := job.exception():
                print(f"{name} | {label} | failed: {error!r}", file=sys.stderr)
                continue
            rows = job.result()
            figures = (f"{row['step']} {row['seconds']:.2f} s {row['peak MB']} MB" for row in rows)
            print(name, label, *figures, sep=" | ", file=sys.stderr)
            yield from ({"case": name, "size": label, **row} for row in rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--steps", nargs="+", choices=list(NEEDS), metavar="STEP", help=", ".join(NEEDS))
    parser.add_argument("--along", choices=list(TERMS))
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"There is no case {min(unknown)}. Choose from {', '.join(CASES)}.")
    warnings.simplefilter("ignore", cmr.BayescmrWarning)
    rows = pd.DataFrame(measure(options.cases or list(CASES), options.steps, options.along))
    for figure, title in ("seconds", "Processor seconds"), ("peak MB", "Peak MB of the whole process"):
        table = rows.pivot_table(figure, ["case", "size"], "step", sort=False)
        table = table[[step for step in NEEDS if step in table]]
        text = table.map(("{:.2f}" if figure == "seconds" else "{:.0f}").format, na_action="ignore").fillna("")
        print("\n" + cmr.Table(text.reset_index(), f"{title}. Sizes are animals x occasions.").to_markdown())


if __name__ == "__main__":
    main()
