"""Do intervals cover, and does the sampler draw from the posterior?

python benchmarks/calibration.py [--studies 1000] prints the tables on these in docs/calibration.md.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scipy import stats

import bayescmr as cmr

# By family: the animals marked, the true values, and the model whose rows are those values in order.
STUDIES = {
    "CJS": (
        {"marked": [150] * 7},
        {"phi": [0.7, 0.6, 0.75, 0.65, 0.7, 0.6], "p": 0.5},
        partial(cmr.CJS, phi="~time"),
    ),
    "Robust design": (
        {"marked": [300] + [100] * 6, "secondary": [4] * 7},
        {"phi": 0.8, "leave": 0.2, "stay_away": 0.4, "p": [0.4, 0.35, 0.45, 0.4, 0.3, 0.4, 0.35]},
        partial(cmr.RobustDesign, emigration="markovian"),
    ),
    "Multistate": (
        {"marked": [[150, 150]] * 6},
        {
            "phi": [0.7, 0.6],
            "p": [0.6, 0.4],
            "psi": [[0.8, 0.2], [0.35, 0.65]],
            "f": [0.08, 0.15],
            "tau": [[0.75, 0.25], [0.2, 0.8]],
        },
        cmr.Multistate,
    ),
}


def coverage(family, seed):
    design, truth, model = STUDIES[family]
    fit = model(cmr.simulate(**design, **truth, seed=seed)).fit()
    values = np.concatenate([np.ravel(value) for value in truth.values()])
    tables = {
        "Wald": fit.estimates,
        "posterior": fit.model.sample(500, 300, 2, seed, cores=1, progress=False).estimates,
    }
    covered = {name: (table["lower"] <= values) & (values <= table["upper"]) for name, table in tables.items()}
    return pd.DataFrame({"parameter": fit.estimates["parameter"], "row": range(len(values)), **covered})


def ranks(family, seed):
    """Simulation-based calibration (Talts et al. 2018): the rank of a prior draw among 99 posterior draws."""
    design, truth, model = STUDIES[family]
    small = design | {"marked": np.array(design["marked"]) // 3}
    template = model(cmr.simulate(**small, **truth, seed=0))
    prior = template.sample_prior(1, seed).prior
    values = {name: prior[name].to_numpy().ravel() for name in truth}
    post = model(template.simulate(values, seed=seed + 1)).sample(990, 500, 3, seed, cores=1, progress=False)
    draws = post.idata.posterior.isel(draw=slice(None, None, 30))
    rank = np.concatenate([(draws[name].to_numpy().reshape(99, -1) < values[name]).sum(axis=0) for name in truth])
    return pd.DataFrame({"row": range(len(rank)), "rank": rank, "diverged": post.divergences > 0})


def _quiet():
    warnings.simplefilter("ignore", cmr.BayescmrWarning)


def _span(shares):
    return f"{shares.mean():.1%} ({shares.min():.1%} to {shares.max():.1%})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--only", nargs="+", choices=["coverage", "ranks"], default=["coverage", "ranks"])
    parser.add_argument("--families", nargs="+", choices=list(STUDIES), default=list(STUDIES))
    options = parser.parse_args()
    tables = {name: [] for name in options.only}
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=_quiet) as executor:

        def run(study, *arguments):
            return cmr.simulation_study(partial(study, *arguments), options.studies, seed=1, executor=executor)

        for family in options.families:
            if "coverage" in tables:
                shares = run(coverage, family).groupby(["parameter", "row"], sort=False)[["Wald", "posterior"]].mean()
                tables["coverage"].append({"family": family, "rows": len(shares), **shares.apply(_span)})
            if "ranks" in tables:
                results = run(ranks, family)
                tenths = results.groupby("row")["rank"].apply(lambda rank: np.bincount(rank // 10, minlength=10))
                p_values = np.array([stats.chisquare(counts).pvalue for counts in tenths])
                uniformity = {"rows": len(p_values), "smallest p": p_values.min(), "p < 0.05": (p_values < 0.05).sum()}
                tables["ranks"].append(
                    {"family": family, **uniformity, "runs that diverged": f"{results['diverged'].mean():.1%}"}
                )
    for name, rows in tables.items():
        print(cmr.Table(pd.DataFrame(rows), name).to_markdown(), end="\n\n")


if __name__ == "__main__":
    main()
