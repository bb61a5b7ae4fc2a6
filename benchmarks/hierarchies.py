"""How many random hierarchical models converge in the sampler's first run, and do intervals cover the truth?

python benchmarks/hierarchies.py [--models 100] [--ranks 200] [--fits 200] prints the tables in docs/calibration.md.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.api.result import record_of
from bayescmr.assessment.simulation import simulate_histories
from bayescmr.inference.rows import Rows
from bayescmr.inference.sampling.prior_draws import draw_prior

# The formulas of each kind of model, with the variable whose levels the animals are counted by.
KINDS = {
    "years in phi": ({"phi": "~1 + (1 | time)"}, "time"),
    "years in both": ({"phi": "~1 + (1 | time)", "p": "~1 + (1 | time)"}, "time"),
    "correlated": ({"phi": "~1 + (1 |g| time)", "p": "~1 + (1 |g| time)"}, "time"),
    "ar1": ({"phi": "~1 + ar1(time)"}, "time"),
    "rw": ({"p": "~1 + rw(time)"}, "time"),
    "smooth": ({"phi": "~s(mass)"}, "time"),
    "sites": ({"phi": "~1 + (1 | plot)"}, "plot"),
    "nested": ({"phi": "~1 + (1 | region/plot)"}, "plot"),
    "slopes": ({"phi": "~scale(mass) + (scale(mass) || time)"}, "time"),
    "two states": ({"phi": "~state", "p": "~state + (1 | time)", "psi": "~state + (1 | time)"}, "time"),
}
# For the coverage of fits: the formulas, and the true coefficients of phi and p.
RAIN = np.random.default_rng(0).standard_normal(15)
FITS = {
    "ar1": (
        {"phi": "~rain + Time + ar1(time)"},
        {"phi": {"Intercept": 1.0, "rain": 0.3, "Time": -0.03, "sd(ar1(time))": 0.5, "rho(ar1(time))": 0.6}},
    ),
    "rw": ({"phi": "~rain + rw(time)"}, {"phi": {"Intercept": 0.8, "rain": 0.3, "sd(rw(time))": 0.25}}),
    "smooth": ({"phi": "~s(mass)"}, {"phi": {"Intercept": -0.7, "mass": 0.05, "sd(s(mass))": 0.4}}),
    "correlated": (
        KINDS["correlated"][0],
        {"phi": {"Intercept": 0.8, "sd(time)": 0.5, "cor(phi, p | time)": 0.5}, "p": {"Intercept": 0, "sd(time)": 0.5}},
    ),
}


def template(formulas, counted_by, n_levels, per_level, **keywords):
    """A model with these formulas for animals that were marked, and not seen again."""
    n_times = n_levels + 1 if counted_by == "time" else 6
    used = " ".join(formulas.values())
    levels = {
        "time": range(n_times - 1),
        "state": ["A", "B"] if "state" in used else ["1"],
        "plot": range(n_levels if "plot" in used else 1),
        "mass": range(20, 40, 2) if "mass" in used else [30],
    }
    rows = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    histories = [
        ("0" * time + state).ljust(n_times, "0") for time, state in zip(rows["time"], rows["state"], strict=True)
    ]
    covariates = {"mass": rows["mass"], "plot": rows["plot"].astype(str), "region": (rows["plot"] // 3).astype(str)}
    counts = np.full(len(rows), max(1, round(n_levels * per_level / len(rows))))
    data = cmr.CaptureHistories(histories, counts, covariates=covariates)
    return (cmr.Multistate if "state" in used else cmr.CJS)(data, **formulas, **keywords)


def random_model(seed):
    """A kind of model in turn, with 5 to 30 levels of 10 to 5,000 animals, and SDs from 0 to 1.5."""
    rng = np.random.default_rng(seed)
    kind, n_levels = list(KINDS)[seed % len(KINDS)], int(rng.integers(5, 31))
    per_level = round(np.exp(rng.uniform(np.log(10), np.log(5000))))
    blank = template(*KINDS[kind], n_levels, per_level)
    coordinates, values = specification_of(blank).coordinates, {}
    for (parameter, name), term in zip(coordinates.coefficient_names, coordinates.terms, strict=True):
        if term.kind == "sd":
            # A walk's SD is that of one step, and it wanders further the longer it is.
            value = max(0, rng.uniform(-0.15, 1.5)) * (np.sqrt(6 / n_levels) if kind == "rw" else 1)
        elif term.kind == "coefficient":
            centre = {"phi": 0.8, "p": 0, "psi": -1}[parameter] if term.is_intercept else 0
            value = 0 if name == "mass" else centre + rng.uniform(-0.7, 0.7)
        else:
            value = rng.uniform(-0.5, 0.9)
        values.setdefault(parameter, {})[name] = value
    model = type(blank)(blank.simulate(values, seed=seed), **KINDS[kind][0])
    return model, {"model": kind, "levels": n_levels, "animals a level": per_level}


def first_run(seed):
    model, facts = random_model(seed)
    start = time.process_time()
    posterior = record_of(model.sample(seed=seed, progress=False))
    sampling, (r_hat, ess) = posterior.sampling, posterior.worst_mixing
    return facts | {
        "at once": sampling.runs == 1 and sampling.has_converged(r_hat, ess),
        "in the end": sampling.has_converged(r_hat, ess),
        "ESS per 1,000 gradients": 1000 * ess / sampling.gradients,
        "CPU s": time.process_time() - start,
    }


def ranks(kind, seed):
    """Simulation-based calibration (Talts et al. 2018): the rank of a draw from the prior among 99 of the posterior."""
    blank, rng = template(*KINDS[kind], 8, 40), np.random.default_rng(seed)
    prior = specification_of(blank)
    truth = draw_prior(prior.prior_coordinates, prior.prior_kernel, 1, rng)
    data = simulate_histories(prior.bound, prior.prior_kernel.values(truth[0]), rng)
    posterior = record_of(type(blank)(data, **KINDS[kind][0]).sample(250, chains=2, seed=seed, progress=False))
    coordinates = posterior.coordinates
    draws, true = coordinates.coefficients(posterior.flat), prior.prior_coordinates.coefficients(truth)[0]
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return pd.DataFrame(
        {
            "model": kind,
            "term": [f"{parameter}: {name}" for parameter, name in coordinates.coefficient_names],
            "rank": (draws[:495:5] < true).sum(axis=0),
            "covered": (lower <= true) & (true <= upper),
        }
    )


def fitted_study(kind, seed):
    """A fit to a study of 15 years with 80 animals marked in each, and the true values of its estimates."""
    (formulas, values), rng = FITS[kind], np.random.default_rng(seed)
    keywords = {"time_covariates": {"rain": RAIN}} if "rain" in formulas["phi"] else {}
    true = specification_of(template(formulas, "time", len(RAIN), 80, **keywords))
    free = true.free_for({"p": {"Intercept": 0}} | values)
    free[true.coordinates.deviates] = rng.standard_normal(len(true.coordinates.deviates))
    data = simulate_histories(true.bound, true.kernel.values(free), rng)
    reals = Rows.of(true.bound.design.reals, true.kernel).function(free[None])[0]
    return cmr.CJS(data, **formulas, **keywords).fit(), reals


def covered_by_fit(kind, seed):
    """A fit's estimates and coefficients beside the truth. One without an interval counts as a miss."""
    fit, reals = fitted_study(kind, seed)
    values = FITS[kind][1]
    true = [values.get(name, {}).get(term, np.nan) for name, term in fit.coefficients[["parameter", "term"]].to_numpy()]
    rows = pd.concat([fit.estimates.assign(term="each row", truth=reals), fit.coefficients.assign(truth=true)])
    rows = rows.dropna(subset="truth").assign(model=kind, seed=seed)
    rows["covered"] = (rows["lower"] <= rows["truth"]) & (rows["truth"] <= rows["upper"])
    # An SD that is estimated as 0 brings a doubt.
    sds = fit.coefficients["estimate"][[term.kind == "sd" for term in record_of(fit).coordinates.terms]]
    return rows.assign(no_sd_at_0=(sds > 0).all())


def coverage_of_fits(found):
    """The coverage in all the studies, and in those in which no SD is estimated as 0."""
    keys = ["model", "parameter", "term"]
    table = found.groupby(keys, sort=False)[["truth", "estimate", "covered", "no_sd_at_0"]].mean()
    return table.assign(covered_then=found[found["no_sd_at_0"]].groupby(keys)["covered"].mean()).reset_index()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=100, help="random models for the table of convergence")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first of those")
    parser.add_argument("--ranks", type=int, default=200, help="studies of each kind for the table of ranks")
    parser.add_argument("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS), help="for the table of ranks")
    parser.add_argument("--fits", type=int, default=200, help="studies of each kind for the coverage of fits")
    options = parser.parse_args()
    warnings.simplefilter("ignore", cmr.BayescmrWarning)
    if options.models:
        runs = pd.DataFrame([first_run(options.first + seed) for seed in range(options.models)])
        summary = {"at once": "sum", "in the end": "sum", "ESS per 1,000 gradients": "median"}
        table = runs.groupby("model", sort=False).agg({"levels": "size"} | summary).rename(columns={"levels": "models"})
        title = f"{runs['at once'].sum()} of {len(runs)} converged in the first run, in {runs['CPU s'].sum():.0f} CPU s"
        print(cmr.Table(table.reset_index(), title).to_markdown(), flush=True)
    if options.ranks:
        found = pd.concat([ranks(kind, seed) for kind in options.kinds for seed in range(options.ranks)])
        table = found.groupby(["model", "term"], sort=False).agg(
            coverage=("covered", "mean"),
            p_of_uniform_ranks=("rank", lambda own: stats.chisquare(np.bincount(own // 10, minlength=10)).pvalue),
        )
        print(cmr.Table(table.reset_index(), f"{options.ranks} studies of each kind").to_markdown())
    if options.fits:
        found = pd.concat([covered_by_fit(kind, seed) for kind in FITS for seed in range(options.fits)])
        print(cmr.Table(coverage_of_fits(found), f"Fits to {options.fits} studies of each kind").to_markdown())


if __name__ == "__main__":
    main()
