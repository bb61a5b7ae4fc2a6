"""Hierarchical posteriors beside Stan, by the smallest ESS per CPU second, with Stan's compilation left out.

python benchmarks/stan.py --cmdstan FOLDER prints the table. Stan runs each model centred and non-centred, and the
better counts. A form that diverges can miss a tail, so the script stops only if neither has bayescmr's means.
"""

import argparse
import json
import resource
import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd
import workloads
from scipy.special import expit
from timing import PEERS

import bayescmr as cmr
from bayescmr.api.result import record_of
from bayescmr.data.language.penalised import PenalisedSpline
from bayescmr.inference.sampling.mixing import r_hat_and_bulk_ess

NORMAL = "Normal(mu=0, sigma=1.5)"


class Race(NamedTuple):
    """A model, and the Stan program and data for it. ``compared`` are the coefficients that the program lists."""

    label: str
    target: int
    model: cmr.Model
    program: str
    data: dict
    compared: list[tuple[str, str]]


def geese(folder):
    data = workloads.geese(folder)
    counts, n_states = data.m_array().to_numpy()[:, 1:], 3
    n = len(counts) // n_states
    next_seen = counts[:, :-1].reshape(n, n_states, n, n_states).transpose(0, 2, 1, 3)
    own = {"n": n, "n_states": n_states, "next_seen": next_seen, "never_again": counts[:, -1].reshape(n, n_states)}
    model = cmr.Multistate(data, phi="~state", p="~state + (1 | time)", priors={"p": NORMAL})
    compared = [("p", term) for term in ("Intercept", "state[2]", "state[3]", "sd(time)")]
    return Race("Geese, p by state with random years", 10, model, "geese_years", own, compared)


def years(label, structure, formulas, truth):
    """20 occasions with 80 animals marked on each."""
    blank = cmr.CJS(cmr.simulate([80] * 20, phi=0.7, p=0.5, seed=1), **formulas)
    data = blank.simulate(truth, seed=1)
    counts = data.m_array().to_numpy()[:, 1:]
    recaptured = counts[:, :-1].sum(axis=0)
    survivors = np.array([counts[: t + 1, t:-1].sum() for t in range(len(counts))])
    own = {"n": len(counts), "structure": structure, "survivors": survivors, "recaptured": recaptured}
    own |= {"missed": survivors - recaptured, "never_again": counts[:, -1]}
    model = cmr.CJS(data, **formulas, priors={name: {"Intercept": NORMAL} for name in ("phi", "p")})
    named = [(name, term) for name, values in truth.items() for term in values]
    compared = [each for start in ("Intercept", "sd(", ("rho(", "cor(")) for each in named if each[1].startswith(start)]
    return Race(label, 4, model, "years", own, compared)


def smooth():
    """Known fates of 100 animals at each of 21 masses."""
    mass, at_risk = np.arange(20.0, 41), np.full(21, 100)
    survived = np.random.default_rng(1).binomial(at_risk, expit(1.5 - ((mass - 32) / 8) ** 2))
    counts = np.append(survived, at_risk - survived)
    data = cmr.FateHistories(["10"] * 21 + ["11"] * 21, counts, covariates={"mass": np.tile(mass, 2)})
    priors = {"phi": {"Intercept": "Normal(mu=0, sigma=5)", "mass": "Normal(mu=0, sigma=0.2)"}}
    own = {"n": 21, "k": 8, "line": np.column_stack([np.ones(21), mass - 30]), "centre": 30, "slope_sd": 0.2}
    own |= {"wiggles": PenalisedSpline.learnt(mass, 1.0 * at_risk)(mass), "at_risk": at_risk, "survived": survived}
    compared = [("phi", term) for term in ("Intercept", "mass", "sd(s(mass))")]
    return Race("Known fates, s(mass)", 4, cmr.KnownFate(data, phi="~s(mass)", priors=priors), "smooth", own, compared)


def races(folder):
    plain, random = {"Intercept": 0}, {"Intercept": 0.8, "sd(time)": 0.5}
    series = {"Intercept": 0.8, "sd(ar1(time))": 0.5, "rho(ar1(time))": 0.6}
    tied = {"phi": random | {"cor(phi, p | time)": 0.6}, "p": plain | {"sd(time)": 0.4}}
    yield geese(folder)
    yield years("CJS, random years in phi", 1, {"phi": "~(1 | time)"}, {"phi": random, "p": plain})
    yield years("CJS, ar1(time) in phi", 2, {"phi": "~ar1(time)"}, {"phi": series, "p": plain})
    yield years("CJS, years correlated in phi and p", 3, {"phi": "~(1 |g| time)", "p": "~(1 |g| time)"}, tied)
    yield smooth()


def compiled(program, cmdstan, build):
    """The program's executable in the folder ``build``, where it is kept while its source stays the same."""
    source, copy = PEERS / f"{program}.stan", build / f"{program}.stan"
    if not copy.exists() or copy.read_text() != source.read_text():
        shutil.copy(source, copy)
    options = ["STANCFLAGS=--O1", "PRECOMPILED_HEADERS=false"]
    subprocess.run(["make", "-s", *options, str(build / program)], cwd=cmdstan, check=True, stdout=subprocess.DEVNULL)
    return build / program


def by_stan(executable, data, seed, scratch):
    """The draws of 4 chains at Stan's defaults, the smallest ESS of any parameter, and the CPU seconds."""
    (scratch / "data.json").write_text(json.dumps({key: np.asarray(value).tolist() for key, value in data.items()}))
    before, chains = resource.getrusage(resource.RUSAGE_CHILDREN), []
    for chain in range(1, 5):
        files = ["data", f"file={scratch / 'data.json'}", "output", f"file={scratch / 'draws.csv'}", "refresh=0"]
        command = [executable, "sample", f"id={chain}", "random", f"seed={seed + 1}", *files]
        subprocess.run(command, check=True, capture_output=True)
        chains.append(pd.read_csv(scratch / "draws.csv", comment="#"))
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    # As for bayescmr, the probabilities and coefficients count, and not the standardised effects.
    counted = np.array([chain.filter(regex="^(compared|phi|psi)") for chain in chains])
    draws = pd.concat(chains)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return draws, r_hat_and_bulk_ess(counted).reshape(-1, 2)[:, 1].min(), seconds


def measure(race, executable, repeats, scratch):
    race.model.sample(seed=0, progress=False)
    ours = []
    for seed in range(repeats):
        start = time.process_time()
        posterior = race.model.sample(seed=seed, progress=False)
        table, (_, ess) = posterior.coefficients, record_of(posterior).worst_mixing
        ours.append(ess / (time.process_time() - start))
    own = table.set_index(["parameter", "term"]).loc[race.compared]
    rates, draws = {}, {}
    for name, centred in ("centred", 1), ("non-centred", 0):
        runs = [by_stan(executable, race.data | {"centred": centred}, seed, scratch) for seed in range(repeats)]
        rates[name] = median(ess / seconds for _, ess, seconds in runs)
        draws[name] = pd.concat([run[0] for run in runs])
    best = max(rates, key=rates.get)
    gaps = [np.abs(each.filter(like="compared").mean().to_numpy() - own["mean"]) / own["sd"] for each in draws.values()]
    if min(each.max() for each in gaps) > 0.2:
        raise SystemExit(f"{race.label}: the means differ from Stan's by these numbers of SDs:\n{gaps}")
    return {
        "Model": race.label,
        "ESS per CPU second": round(median(ours)),
        "Stan": round(rates[best]),
        "Stan's form": best,
        "Its divergences a run": round(draws[best]["divergent__"].sum() / repeats),
        "Times more": round(median(ours) / rates[best], 1),
        "Target": race.target,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cmdstan", type=Path, required=True, help="CmdStan's folder, which has its makefile")
    parser.add_argument("--build", type=Path, help="a folder in which to keep the compiled programs")
    parser.add_argument("--repeats", type=int, default=5, help="runs per median")
    beside = Path(__file__).resolve().parents[2] / "shared" / "reference"
    parser.add_argument("--reference", type=Path, default=beside, help="a folder with data/")
    options = parser.parse_args()
    warnings.simplefilter("ignore", cmr.BayescmrWarning)
    with tempfile.TemporaryDirectory() as scratch:
        build = (options.build or Path(scratch)).resolve()
        build.mkdir(exist_ok=True)
        rows = [
            measure(race, compiled(race.program, options.cmdstan, build), options.repeats, Path(scratch))
            for race in races(options.reference)
        ]
    print(cmr.Table(pd.DataFrame(rows), "Hierarchical posteriors beside Stan").to_markdown())


if __name__ == "__main__":
    main()
