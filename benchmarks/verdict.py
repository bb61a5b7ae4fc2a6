"""How often the verdict on fit is right, and how the intervals cover with its c-hat; and those of averages.

python benchmarks/verdict.py --studies 400
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import bayescmr as cmr

PHI, P = 0.7, 0.5
SIZES = {"small": 50, "large": 250}


def _marked(size, seed):
    return cmr.simulate([size] * 7, phi=PHI, p=P, seed=seed)


def in_pairs(size, seed):
    """Two animals share every fate, so that c is 2."""
    data = _marked(size // 2, seed)
    return cmr.CaptureHistories(data.histories, 2 * data.counts)


def with_transients(size, seed):
    return cmr.CJS(_marked(size, seed), phi="~I(Age > 0)").simulate({"phi": [0.7 * PHI, PHI], "p": P}, seed=seed)


def trap_happy(size, seed):
    model = cmr.CJS(_marked(size, seed), p="~I(since_capture > 1)")
    return model.simulate({"phi": PHI, "p": [0.65, 0.35]}, seed=seed)


STUDIES = {"true model": _marked, "pairs": in_pairs, "transients": with_transients, "trap-happy": trap_happy}


def _covers(table, truth):
    return bool(table["lower"].iloc[0] <= truth <= table["upper"].iloc[0])


def _judged(data):
    fits = {"constant": cmr.CJS(data).fit(), "time": cmr.CJS(data, phi="~time", p="~time").fit()}
    verdict, fit = cmr.verdict(fits), fits["constant"]
    return {kind: verdict.kind == kind for kind in ("fits", "overdispersed", "misfit")} | {
        "names transience": "transience" in verdict.finding,
        "names the traps": "trap-happiness" in verdict.finding,
        "c-hat": verdict.c_hat,
        "covers": _covers(fit.estimates, PHI),
        "covers with c-hat": _covers(fit.with_c_hat(verdict.c_hat).estimates, PHI),
    }


def verdicts(n_studies):
    rows = [
        {"data": name, "size": label} | _judged(make(size, seed))
        for name, make in STUDIES.items()
        for label, size in SIZES.items()
        for seed in range(n_studies)
    ]
    return pd.DataFrame(rows).groupby(["data", "size"], sort=False).mean()


def _averaged(slope, seed):
    """Whether each interval covers survival at a new, extreme value of the covariate."""
    rain = np.linspace(-1, 1, 6)
    data = cmr.simulate([SIZES["small"]] * 7, phi=1 / (1 + np.exp(-0.8 - slope * rain)), p=P, seed=seed)
    models = {phi: cmr.CJS(data, phi=phi, time_covariates={"rain": rain.tolist()}) for phi in ("~1", "~rain")}
    fits, truth = cmr.fit_all(models, progress=False), 1 / (1 + np.exp(-0.8 - 0.9 * slope))
    posteriors = cmr.fit_all(models, sample=True, seed=seed, progress=False, draws=500, chains=2, budget=0, cores=1)
    best = cmr.compare(fits).index[0]
    return {
        "best model": _covers(fits[best].predict("phi", **{"rain": 0.9} if best == "~rain" else {}), truth),
        "AICc average": _covers(cmr.model_average(fits).predict("phi", rain=0.9), truth),
        "stacked": _covers(cmr.model_average(posteriors).predict("phi", rain=0.9), truth),
    }


def averages(n_studies):
    rows = [{"slope": slope} | _averaged(slope, seed) for slope in (0, 0.3, 0.9) for seed in range(n_studies)]
    return pd.DataFrame(rows).groupby("slope").mean()


if __name__ == "__main__":
    parts = {"verdicts": verdicts, "averages": averages}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=400, help="simulated studies for each row")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    options = parser.parse_args()
    warnings.simplefilter("ignore", cmr.BayescmrWarning)
    for chosen in options.only:
        print(parts[chosen](options.studies).round(3).to_string(), flush=True)
