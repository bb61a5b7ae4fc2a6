"""Do the tests of fit reject a true model one time in twenty, and a wrong one more often?

python benchmarks/tests_of_fit.py [--studies 1000] prints the tables under "Tests of fit" in docs/calibration.md.
"""

import argparse
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import cache, partial
from multiprocessing import get_context

import numpy as np
import pandas as pd

import bayescmr as cmr

LEVEL, TRANSIENTS, FATAL = 0.05, 0.25, 0.15
TWO_STATES = {"phi": [0.7, 0.6], "p": [0.6, 0.4], "psi": [[0.8, 0.2], [0.35, 0.65]]}
THREE_STATES = {"phi": [0.8, 0.7, 0.6], "p": [0.5, 0.3, 0.4], "psi": 0.2 + 0.4 * np.eye(3)}
RECOVERIES = {"f": [0.08, 0.15], "tau": [[0.75, 0.25], [0.2, 0.8]]}
# Random emigration, since the tests on histories rightly take the Markovian kind for trap dependence.
SESSIONS = {"secondary": [3] * 5, "phi": 0.8, "p": 0.4, "leave": 0.2, "stay_away": 0.2}

CJS = {"small": cmr.CJS, "general": partial(cmr.CJS, phi="~time", p="~time")}
ROBUST = {
    "small": partial(cmr.RobustDesign, p="~1", emigration="random"),
    "general": partial(cmr.RobustDesign, phi="~time", p="~session:occasion", emigration="random"),
}
MULTISTATE = {"small": cmr.Multistate, "general": partial(cmr.Multistate, phi="~state * time", p="~state * time")}
COVARIATES = {"small": partial(cmr.CJS, phi="~mass"), "general": partial(cmr.CJS, phi="~time + mass", p="~sex * time")}

# By design: the arguments of simulate(), and the models to test, all of which are true.
DESIGNS = {
    "CJS, dippers": ({"marked": [22, 49, 52, 45, 41, 46, 39], "phi": 0.56, "p": 0.9}, CJS),
    "CJS, sparse": ({"marked": [25] * 8, "phi": 0.7, "p": 0.4}, CJS),
    "CJS, large": ({"marked": [500] * 7, "phi": 0.7, "p": 0.5}, CJS),
    "CJS, covariates": ({"marked": [60] * 6, "phi": 0.7, "p": 0.5}, COVARIATES),
    "Robust, sparse": ({"marked": [30] + [12] * 4, **SESSIONS}, ROBUST),
    "Robust, large": ({"marked": [600] + [250] * 4, **SESSIONS}, ROBUST),
    "Multistate, sparse": ({"marked": [[25, 25]] * 5, **TWO_STATES}, MULTISTATE),
    "Multistate, large": ({"marked": [[300, 300]] * 5, **TWO_STATES}, MULTISTATE),
    "Three states": ({"marked": [[40] * 3] * 6, **THREE_STATES}, MULTISTATE),
    "Recoveries": ({"marked": [[100, 100]] * 5, **TWO_STATES, **RECOVERIES}, MULTISTATE),
}


def joined(parts, copies=1):
    histories, counts, recoveries = (
        [item for part in parts for item in getattr(part, name)] for name in ("histories", "counts", "recoveries")
    )
    covariates = pd.concat([part.covariates for part in parts], ignore_index=True)
    layout = {"recoveries": recoveries if parts[0].sites else None, "secondary": parts[0].secondary}
    return cmr.CaptureHistories(histories, copies * np.array(counts), covariates=covariates, **layout)


@cache
def _marked_with_covariates(marked):
    rng, n = np.random.default_rng(0), sum(marked)
    histories = [("0" * time + "1").ljust(len(marked), "0") for time, size in enumerate(marked) for _ in range(size)]
    covariates = {"sex": rng.choice(["F", "M"], n), "mass": rng.normal(size=n)}
    return cmr.CJS(cmr.CaptureHistories(histories, covariates=covariates), phi="~mass")


def true_model(design, seed):
    arguments, models = DESIGNS[design]
    if models is not COVARIATES:
        return cmr.simulate(**arguments, seed=seed)
    values = {"phi": {"Intercept": np.log(arguments["phi"] / (1 - arguments["phi"])), "mass": 1}, "p": arguments["p"]}
    return _marked_with_covariates(tuple(arguments["marked"])).simulate(values, seed=seed)


def losses(design, seed):
    """A share of the recaptures are fatal, and no first capture is. The models remain true."""
    data, rng, rows = true_model(design, seed), np.random.default_rng(seed + 1), Counter()
    for row, (history, count) in enumerate(zip(data.histories, data.counts.astype(int), strict=True)):
        for occasion in [at for at, code in enumerate(history) if code != "0"][1:]:
            lost = rng.binomial(count, FATAL)
            rows[history[: occasion + 1].ljust(len(history), "0"), None, row, -1] = lost
            count -= lost
        rows[history, data.recoveries[row], row, 1] = count
    histories, recoveries, source, sign = map(list, zip(*rows, strict=True))
    layout = {"recoveries": recoveries if data.sites else None, "secondary": data.secondary}
    counts = np.multiply(sign, list(rows.values()))
    return cmr.CaptureHistories(histories, counts, covariates=data.covariates.iloc[source], **layout)


def transients(design, seed):
    """A share of the new animals leave for good straight after they are marked."""
    arguments = DESIGNS[design][0]
    passing = np.round(TRANSIENTS * np.array(arguments["marked"]))
    staying = cmr.simulate(**arguments | {"marked": arguments["marked"] - passing}, seed=seed)
    return joined([staying, cmr.simulate(**arguments | {"marked": passing, "phi": 0}, seed=seed + 1)])


def pairs(design, seed):
    """Animals come in pairs that share every fate, so that c is 2."""
    arguments = DESIGNS[design][0]
    return joined([cmr.simulate(**arguments | {"marked": np.array(arguments["marked"]) // 2}, seed=seed)], copies=2)


DATA = {"true": true_model, "losses": losses, "transients": transients, "pairs": pairs}
PLANTED_IN = ["CJS, large", "Robust, large", "Multistate, large"]


def rejected(p_value):
    """1 or 0, and NaN where there is no test."""
    return np.where(np.isnan(p_value), np.nan, p_value < LEVEL)[()]


def cells(design, data, model, seed):
    gof = DESIGNS[design][1][model](DATA[data](design, seed)).fit(starts=1).gof()
    cohorts = rejected(gof.cohorts["p_value"].dropna())
    rates = {"tested": np.isfinite(gof.p_value), "Pearson": rejected(gof.p_value), "G": rejected(gof.g_p_value)}
    c_hats = gof.c_hat.drop("bootstrap").add_prefix("c-hat ")
    return {**rates, "cohorts": (cohorts.sum(), len(cohorts)), "doubted": bool(gof.doubts), **c_hats}


def bootstrap(design, data, model, seed):
    """With 19 replicates the smallest p is 0.05, and a true model should reach it one time in twenty."""
    gof = DESIGNS[design][1][model](DATA[data](design, seed)).fit().gof(bootstrap=19, seed=seed + 2, progress=False)
    return {"bootstrap": rejected(gof.bootstrap_p_value - 1e-9), "c-hat bootstrap": gof.c_hat["bootstrap"]}


def histories(design, data, seed):
    tests = cmr.history_tests(DATA[data](design, seed))
    names = {"3G.SR": "3.SR", "3G.Sm": "3.Sm", "M.ITEC": "2.CT", "M.LTEC": "2.CL", "TEST M": "TEST 2"}
    p_values = tests["p_value"].where(tests["df"] > 0).rename(names | {"TEST 3G": "TEST 3"})
    c_hat = tests["note"].str.extract(r"c-hat = ([\d.]+\d)", expand=False).astype(float)["total"]
    return {**p_values.map(rejected), "c-hat": c_hat}


def summary(results):
    """Each rate is among the studies, or cohorts, that had the test."""
    row = {"studies": len(results)}
    for name, column in results.drop(columns="replicate").items():
        mean = np.divide(*np.sum(column.tolist(), axis=0)) if name == "cohorts" else column.astype(float).mean()
        text = "" if np.isnan(mean) else format(mean, ".2f" if "c-hat" in name else ".1%")
        row[name] = text + f" ({column.count()})" * bool(0 < column.count() < 0.9 * len(column))
    return row


def _quiet():
    warnings.simplefilter("ignore")


def main():
    tables = {"cells": cells, "histories": histories, "bootstrap": bootstrap}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--only", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--data", nargs="+", choices=DATA, default=list(DATA))
    parser.add_argument("--models", nargs="+", choices=CJS, default=list(CJS))
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    _quiet()
    pool = nullcontext() if options.jobs == 1 else ProcessPoolExecutor(options.jobs, get_context("spawn"), _quiet)
    with pool as executor:
        for name in options.only:
            cases = [
                {"design": design, "data": data, "model": model}
                for data in options.data
                for design in options.designs
                if data in ("true", "losses") or design in PLANTED_IN
                for model in ([None] if name == "histories" else options.models)
            ]
            rows = []
            for case in ({key: value for key, value in case.items() if value} for case in cases):
                study = partial(tables[name], *case.values())
                results = cmr.simulation_study(study, options.studies, seed=1, executor=executor, progress=False)
                rows.append(case | summary(results))
            print(cmr.Table(pd.DataFrame(rows).fillna(""), name).to_markdown(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
