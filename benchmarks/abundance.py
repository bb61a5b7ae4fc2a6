"""Coverage of the 95% intervals of abundance and its relatives, by fit and posterior, at a small and a large size.

    python benchmarks/abundance.py --studies 400

Animals are drawn here, one by one, and not by the package's simulator. The truth of a count is its realised value.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import bayescmr as cmr

SIZES = {"small": 100, "large": 2000}
LOSS = 0.1


def _sampled(rng, present, p, c=None, loss=0.0):
    """The captures of ``(animal, occasion)``, who was lost, and who was then still present."""
    caught, gone, present = np.zeros(present.shape, bool), np.zeros(len(present), bool), present.copy()
    for time in range(present.shape[1]):
        chance = np.broadcast_to(p, present.shape)[:, time]
        present[:, time] &= ~gone
        chance = chance if c is None else np.where(caught.any(axis=1), c, chance)
        caught[:, time] = present[:, time] & (rng.random(len(present)) < chance)
        gone |= caught[:, time] & (rng.random(len(present)) < loss)
    return caught, gone, present


def _data(caught, lost, **keywords):
    seen = caught.any(axis=1)
    covariates = {name: values[seen] for name, values in keywords.pop("covariates", {}).items()}
    histories = ["".join(row) for row in np.where(caught[seen], "1", "0")]
    return cmr.CaptureHistories(histories, np.where(lost[seen], -1, 1), covariates=covariates, states=["1"], **keywords)


def _closed(rng, size, p, c=None, loss=0.0, **keywords):
    return _data(*_sampled(rng, np.ones((size, 6), bool), p, c, loss)[:2], **keywords)


def _lives(rng, arrival, n_times, phi):
    time = np.arange(n_times)
    return (time >= arrival[:, None]) & (time < (arrival + rng.geometric(1 - phi, len(arrival)))[:, None])


def closed_time_with_losses(rng, size):
    """Each study returns its model, and the true values of some derived or real rows."""
    data = _closed(rng, size, np.linspace(0.15, 0.35, 6), loss=LOSS)
    return cmr.Closed(data, p="~time", likelihood="full"), [("N", {}, size)]


def closed_behaviour(rng, size):
    return cmr.Closed(_closed(rng, size, 0.3, 0.5), c="~1", likelihood="full"), [("N", {}, size)]


def huggins_covariate(rng, size):
    mass = rng.normal(size=size)
    data = _closed(rng, size, expit(-0.8 + 0.6 * mass[:, None]), covariates={"mass": mass})
    return cmr.Closed(data, p="~mass"), [("N", {}, size)]


def closed_classes(rng, size):
    data = _closed(rng, size, rng.choice([0.2, 0.65], (size, 1)))
    return cmr.Closed(data, p="~mixture", classes=2), [("N", {}, size)]


def closed_animal_effects(rng, size):
    data = _closed(rng, size, expit(rng.normal(-0.5, 0.8, (size, 1))))
    return cmr.Closed(data, p="~(1 | animal)", likelihood="full"), [("N", {}, size)]


def jolly_seber_with_losses(rng, size):
    arrival = rng.choice(6, 2 * size, p=[0.35, *[0.13] * 5])
    caught, lost, present = _sampled(rng, _lives(rng, arrival, 6, 0.75), 0.45, loss=LOSS)
    truths = [
        ("N_super", {}, 2 * size),
        ("N", {"time": 4}, present[:, 3].sum()),
        ("B", {"time": 3}, (arrival == 3).sum()),
    ]
    return cmr.JollySeber(_data(caught, lost)), truths


def pradel_with_losses(rng, size, by_parents=False):
    """Recruits are Poisson. Their mean follows the expected population, or ``by_parents`` the one that there is."""
    start = size if by_parents else rng.poisson(size)
    caught, lost, alive = np.zeros((start, 6), bool), np.zeros(start, bool), np.ones(start, bool)
    kept = 1 - 0.45 * LOSS
    for time in range(6):
        caught[:, time] = alive & (rng.random(len(alive)) < 0.45)
        lost |= caught[:, time] & (rng.random(len(alive)) < LOSS)
        recruits = rng.poisson(0.3 * ((alive & ~lost).sum() if by_parents else size * kept * (1.05 * kept) ** time))
        alive = np.append(alive & ~lost & (rng.random(len(alive)) < 0.75), np.ones(recruits, bool))
        caught, lost = np.pad(caught, [(0, recruits), (0, 0)]), np.pad(lost, (0, recruits))
    return cmr.Pradel(_data(caught, lost)), [("growth", {}, 1.05), ("recruitment", {}, 0.3)]


def pradel_by_parents(rng, size):
    return pradel_with_losses(rng, size, by_parents=True)


def _robust(rng, size, p, **keywords):
    arrival = rng.choice(4, 2 * size, p=[0.55, 0.15, 0.15, 0.15])
    present = _lives(rng, arrival, 4, 0.8) & (rng.random((2 * size, 4)) < 0.8)
    caught, lost, _ = _sampled(rng, present.repeat(5, axis=1), p)
    model = cmr.RobustDesign(_data(caught, lost, secondary=[5] * 4), p=keywords.pop("formula"), **keywords)
    return model, [("N", {"session": 3}, present[:, 2].sum())]


def robust_full(rng, size):
    return _robust(rng, size, 0.25, formula="~session", likelihood="full")


def robust_classes(rng, size):
    p = rng.choice([0.2, 0.65], (2 * size, 4)).repeat(5, axis=1)
    return _robust(rng, size, p, formula="~mixture", likelihood="full", classes=2)


def known_fate(rng, size):
    entry = np.append(0, rng.integers(4, size=size - 1))
    death, end = entry + rng.geometric(0.06, size), np.minimum(entry + rng.geometric(0.03, size), 10)
    table = pd.DataFrame({"entry": entry, "exit": np.minimum(death, end), "fate": 1 * (death <= end)})
    return cmr.KnownFate(cmr.FateHistories.from_frame(table), phi="~Time"), [("survival", {"time": 10}, 0.94**10)]


STUDIES = {
    each.__name__: each
    for each in (
        *(closed_time_with_losses, closed_behaviour, huggins_covariate, closed_classes, closed_animal_effects),
        *(jolly_seber_with_losses, pradel_with_losses, pradel_by_parents, robust_full, robust_classes, known_fate),
    )
}


def _covers(table, name, where, truth):
    rows = table[table["parameter"] == name]
    for column, level in where.items():
        rows = rows[rows[column] == level]
    return rows["lower"].iloc[0] <= truth <= rows["upper"].iloc[0]


def _one(study, size, seed):
    model, truths = study(np.random.default_rng(seed), size)
    fit, post = model.fit(), model.sample(750, chains=2, seed=seed, cores=1, budget=0, progress=False)
    for name, where, truth in truths:
        try:
            profile = _covers(fit.profile(name, **where), name, where, truth)
        except cmr.ModelError:
            profile = np.nan
        wald, posterior = (
            _covers(x.derived if name in set(x.derived["parameter"]) else x.estimates, name, where, truth)
            for x in (fit, post)
        )
        yield {"parameter": name, "fit": 1.0 * wald, "profile": 1.0 * profile, "posterior": 1.0 * posterior}


def measure(n_studies, name):
    """A study without an interval counts as a miss."""
    rows = [
        {"model": name, "size": label} | row
        for label, size in SIZES.items()
        for seed in range(n_studies)
        for row in _one(STUDIES[name], size, seed)
    ]
    return pd.DataFrame(rows).groupby(["model", "parameter", "size"], sort=False).mean()


def closure(n_studies):
    """How often each test rejects at 5%, in populations of 200."""
    kinds = {
        "closed, p constant": lambda rng: _closed(rng, 200, 0.3),
        "closed, p by time": lambda rng: _closed(rng, 200, np.array([0.1, 0.3, 0.5, 0.5, 0.3, 0.1])),
        "closed, p by animal": lambda rng: _closed(rng, 200, rng.choice([0.2, 0.65], (200, 1))),
        "a third arrive late": lambda rng: _data(
            *_sampled(rng, np.arange(6) >= rng.choice([0, 0, 3], (200, 1)), 0.3)[:2]
        ),
        "a third leave early": lambda rng: _data(
            *_sampled(rng, np.arange(6) < rng.choice([6, 6, 3], (200, 1)), 0.3)[:2]
        ),
    }
    return (
        pd.DataFrame(
            {
                name: sum(
                    cmr.closure_test(make(np.random.default_rng(seed)))["p_value"] < 0.05 for seed in range(n_studies)
                )
                for name, make in kinds.items()
            }
        ).T
        / n_studies
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=400, help="simulated studies for each model and size")
    parser.add_argument("--only", nargs="+", choices=[*STUDIES, "closure"], default=[*STUDIES, "closure"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", cmr.BayescmrWarning)
    for chosen in options.only:
        table = closure(options.studies) if chosen == "closure" else measure(options.studies, chosen)
        print(table.round(4).to_string(), flush=True)
    print(f"The standard error of each coverage is {np.sqrt(0.95 * 0.05 / options.studies):.3f}.")
