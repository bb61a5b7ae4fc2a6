"""Coverage of a fit's 95% intervals: with age classes, a covariate that changes, and each kind of random effect.

    python benchmarks/covariates.py --studies 400

Histories are drawn here, animal by animal, and not by the package's simulator.
"""

import argparse

import numpy as np
import pandas as pd
from scipy.special import expit

import bayescmr as cmr

N_ANIMALS, N_OCCASIONS = 600, 7


def _histories(rng, first, phi, p):
    """``phi`` and ``p`` are ``(animal, occasion)``."""
    caught, alive = np.arange(phi.shape[1]) == first[:, None], np.ones(len(first), bool)
    for time in range(phi.shape[1] - 1):
        alive &= (time < first) | (rng.random(len(first)) < phi[:, time])
        caught[:, time + 1] |= alive & (time >= first) & (rng.random(len(first)) < p[:, time + 1])
    return ["".join(row) for row in np.where(caught, "1", "0")]


def age_classes(rng):
    """Chicks and two-year-olds are marked. Returns the table of estimates, and its true values."""
    first, initial = rng.integers(N_OCCASIONS - 1, size=N_ANIMALS), rng.choice([0, 2], N_ANIMALS)
    age = initial[:, None] + np.arange(N_OCCASIONS) - first[:, None]
    phi = np.select([age < 1, age < 3], [0.45, 0.65], 0.8)
    stage = np.where(initial, "adult", "chick")
    data = cmr.CaptureHistories(_histories(rng, first, phi, np.full(phi.shape, 0.6)), covariates={"stage": stage})
    fit = cmr.CJS(data, phi="~cut(Age, c(0, 1, 3))", initial_age={"stage": {"chick": 0, "adult": 2}}).fit()
    return fit.estimates, {"phi 0": 0.45, "phi 1-2": 0.65, "phi 3+": 0.8, "p": 0.6}


def varying_mass(rng):
    """Mass wanders about each animal's own mean, and acts on survival and capture."""
    first = rng.integers(N_OCCASIONS - 1, size=N_ANIMALS)
    mass = 0.7 * (rng.normal(size=(N_ANIMALS, 1)) + rng.normal(size=(N_ANIMALS, N_OCCASIONS)))
    histories = _histories(rng, first, expit(0.8 + 0.5 * mass), expit(0.4 - 0.3 * mass))
    mass[np.arange(N_OCCASIONS) < first[:, None]] = np.nan
    data = cmr.CaptureHistories(histories, covariates={f"mass{time}": x for time, x in enumerate(mass.T, 1)})
    fit = cmr.CJS(data, phi="~mass", p="~mass", varying_covariates={"mass": "mass{time}"}).fit()
    return fit.coefficients, {"phi intercept": 0.8, "phi slope": 0.5, "p intercept": 0.4, "p slope": -0.3}


def _random(rng, formula, effects, truths):
    """1,200 animals of two sexes over 16 occasions. ``effects`` gives each one's, by animal and time, from its sex."""
    first, male = rng.integers(15, size=1200), rng.integers(2, size=1200)
    phi = np.broadcast_to(expit(0.8 + effects(male)), (1200, 16))
    histories = _histories(rng, first, phi, np.full(phi.shape, 0.6))
    data = cmr.CaptureHistories(histories, covariates={"sex": np.where(male, "M", "F")})
    return cmr.CJS(data, phi=formula).fit(starts=1).coefficients[:-1], {"mean": 0.8} | truths


def year_effects(rng):
    return _random(rng, "~(1 | time)", lambda _: rng.normal(0, 0.5, 16), {"sd": 0.5})


def few_small_year_effects(rng):
    """Six intervals, and an SD that is mostly estimated as 0."""
    first = np.arange(6).repeat(60)
    phi = np.broadcast_to(expit(0.8 + rng.normal(0, 0.2, 7)), (360, 7))
    data = cmr.CaptureHistories(_histories(rng, first, phi, np.full(phi.shape, 0.6)))
    return cmr.CJS(data, phi="~(1 | time)").fit(starts=1).coefficients[:-1], {"mean": 0.8, "sd": 0.2}


def animal_effects(rng):
    return _random(rng, "~(1 | animal)", lambda _: rng.normal(0, 1, (1200, 1)), {"sd": 1})


def _correlated(rng, formula, truths):
    effects = rng.multivariate_normal([0, 0], 0.36 * np.array([[1, 0.5], [0.5, 1]]), 16).T
    return _random(rng, formula, effects.__getitem__, truths | {"sd F": 0.6, "sd M": 0.6, "correlation": 0.5})


def correlated_effects(rng):
    return _correlated(rng, "~sex + (sex | time)", {"difference": 0})


def correlated_one_mean(rng):
    return _correlated(rng, "~(sex | time)", {})


STUDIES = {
    each.__name__: each
    for each in (
        age_classes,
        varying_mass,
        year_effects,
        few_small_year_effects,
        animal_effects,
        correlated_effects,
        correlated_one_mean,
    )
}


def measure(n_studies, names):
    """A study without an interval counts as a miss."""
    rows = [
        {"model": study.__name__, "parameter": name, "truth": truth, "estimate": row.estimate}
        | {"coverage": row.lower <= truth <= row.upper, "width": row.upper - row.lower}
        for study in map(STUDIES.get, names)
        for table, truths in (study(np.random.default_rng(seed)) for seed in range(n_studies))
        for row, (name, truth) in zip(table.itertuples(), truths.items(), strict=True)
    ]
    return pd.DataFrame(rows).groupby(["model", "parameter"], sort=False).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=400, help="simulated studies for each model")
    parser.add_argument("--only", nargs="+", choices=list(STUDIES), default=list(STUDIES))
    size = (options := parser.parse_args()).studies
    print(measure(size, options.only).round(4).to_string())
    print(f"The standard error of each coverage is {np.sqrt(0.95 * 0.05 / size):.3f}.")
