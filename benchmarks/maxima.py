"""Does the default search find the maximum, and do likelihood-ratio tests keep their level?

python benchmarks/maxima.py [--studies 1000] prints those tables of docs/calibration.md.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd

import bayescmr as cmr

PHI = ["1", "Time", "time", "time + Age", "sex + time", "mass", "mass + time", "sex * Time", "age", "mass + I(mass^2)"]
P = ["1", "Time", "time", "mass", "sex + Time", "sex + time", "Age"]
# By family: the model, its states, the occasions in a session, and its other true values.
FAMILIES = {
    "CJS": (cmr.CJS, "1", 1, {}),
    "Robust design": (cmr.RobustDesign, "1", 2, {"leave": 0.3}),
    "Multistate": (cmr.Multistate, "AB", 1, {"psi": [0.7, 0.3, 0.4, 0.6]}),
}
BY_TIME = [cmr.CJS, partial(cmr.CJS, phi="~time", p="~time")]
EMIGRATION = [partial(cmr.RobustDesign, p="~1", emigration=kind) for kind in ("none", "random")]
NESTED = {
    "CJS, 150 marked a year: constant against phi(t) p(t)": ({"marked": [150] * 7}, BY_TIME),
    "The same, 30 a year": ({"marked": [30] * 7}, BY_TIME),
    "The same, 10 a year": ({"marked": [10] * 7}, BY_TIME),
    "Robust design, 80 a year: no emigration against random": ({"marked": [80] * 5, "secondary": [3] * 5}, EMIGRATION),
}


def missed(family, seed):
    """By how much a random model of a small study falls short of the best of 100 other starts, in deviance."""
    kind, states, size, truth = FAMILIES[family]
    rng = np.random.default_rng(seed)
    n_times, marked = rng.integers(4, 8), rng.choice([5, 10, 20, 40, 80])
    histories = [
        ("0" * size * time + states[k % len(states)]).ljust(size * n_times, "0")
        for time in range(n_times)
        for k in range(marked)
    ]
    covariates = {"sex": rng.choice(["F", "M"], len(histories)), "mass": rng.normal(size=len(histories)).round(1)}
    data = cmr.CaptureHistories(histories, covariates=covariates, secondary=[size] * n_times if size > 1 else None)
    values = {"phi": {"Intercept": rng.uniform(-0.5, 2), "mass": rng.normal(0, 0.5)}, "p": rng.uniform(0.12, 0.8)}
    data = kind(data, phi="~mass", p="~1").simulate(values | truth, seed=seed)
    lead = "~state + " if len(states) > 1 else "~"
    model = kind(data, phi=lead + rng.choice(PHI), p=lead + rng.choice(P))
    best = model.fit(starts=100, seed=1).neg2lnl
    return {"one start": model.fit(starts=1).neg2lnl - best, "default": model.fit().neg2lnl - best}


def rejected(name, seed):
    design, models = NESTED[name]
    data = cmr.simulate(**design, phi=0.6, p=0.5, seed=seed)
    tests = cmr.likelihood_ratio_tests({str(k): model(data).fit() for k, model in enumerate(models)})
    return {"rejected": tests["p_value"].item() < 0.05}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    count = parser.parse_args().studies
    quiet = partial(warnings.simplefilter, "ignore", cmr.BayescmrWarning)
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=quiet) as executor:

        def run(study, name, count):
            return cmr.simulation_study(partial(study, name), count, seed=1, executor=executor).drop(
                columns="replicate"
            )

        searches = {name: (run(missed, name, count // 4) > 0.05).sum() for name in FAMILIES}
        levels = {name: run(rejected, name, count).mean().map("{:.1%}".format) for name in NESTED}
    print(cmr.Table(pd.DataFrame(searches).T, f"Misses in {count // 4} studies").to_markdown())
    print(cmr.Table(pd.DataFrame(levels).T, "Likelihood-ratio tests").to_markdown())


if __name__ == "__main__":
    main()
