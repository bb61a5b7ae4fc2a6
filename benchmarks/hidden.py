"""Models with hidden states: the coverage of 95% intervals, and whether the default search finds the maximum.

    python benchmarks/hidden.py --studies 400

For the coverage, animals are drawn here, one by one, and not by the package's simulator.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import bayescmr as cmr

PHI, PSI = np.array([0.8, 0.65]), np.array([0.3, 0.2])


def _lives(rng, size, n_times, phi, psi):
    """Each animal's first time, and its states as ``(animal, time)``, with -1 before that and after its death."""
    first, state = rng.integers(n_times - 1, size=size), 1 * (rng.random(size) > 0.6)
    states, alive = np.full((size, n_times), -1), np.ones(size, bool)
    for time in range(n_times):
        here = alive & (time >= first)
        states[here, time] = state[here]
        alive &= ~here | (rng.random(size) < phi[state])
        state = state ^ (here & (rng.random(size) < psi[state]))
    return first, states


def _caught(rng, first, states, p):
    return (states >= 0) & ((rng.random(states.shape) < p[states]) | (np.arange(states.shape[1]) == first[:, None]))


def _histories(codes, **keywords):
    return cmr.CaptureHistories(["".join(row) for row in codes], **keywords)


def unknown_states(rng):
    """Each study returns its model, and the true values of the rows of its estimates that are not fixed."""
    first, states = _lives(rng, 800, 7, PHI, PSI)
    codes = np.where(rng.random(states.shape) < np.array([0.5, 0.25])[states], "u", np.array(["A", "B"])[states])
    data = _histories(np.where(_caught(rng, first, states, np.array([0.5, 0.7])), codes, "0"))
    return cmr.Multievent(data), [*PHI, 0.5, 0.7, 0.7, 0.3, 0.2, 0.8, 0.5, 0.5, 0.75, 0.25, 0.6, 0.4]


def misclassified_states(rng):
    """B is taken for A a quarter of the time, and A is never mistaken."""
    first, states = _lives(rng, 1500, 7, PHI, PSI)
    codes = np.where((states == 0) | (rng.random(states.shape) < 0.25), "A", "B")
    data = _histories(np.where(_caught(rng, first, states, np.array([0.7, 0.7])), codes, "0"))
    model = cmr.Multievent(data, events={"A": ["A", "B"], "B": ["B"]}, p="~1")
    return model, [*PHI, 0.7, 0.7, 0.3, 0.2, 0.8, 0.25, 0.75, 0.6, 0.4]


def multistate_robust(rng):
    states = _lives(rng, 600, 5, PHI, PSI)[1].repeat(3, axis=1)
    codes = np.where((states >= 0) & (rng.random(states.shape) < np.array([0.3, 0.45])[states]), states + 1, 0)
    data = _histories(codes[codes.any(axis=1)].astype(str), secondary=[3] * 5)
    return cmr.MultistateRobustDesign(data, p="~state"), [*PHI, 0.7, 0.3, 0.2, 0.8, 0.3, 0.45]


def cjs_classes(rng):
    first, classes = _lives(rng, 1500, 8, np.array([0.8, 0.8]), np.zeros(2))
    data = _histories(np.where(_caught(rng, first, classes, np.array([0.25, 0.8])), "1", "0"))
    return cmr.CJS(data, p="~mixture", classes=2), [0.8, 0.25, 0.8, 0.6, 0.4]


STUDIES = {each.__name__: each for each in (unknown_states, misclassified_states, multistate_robust, cjs_classes)}


def coverage(name, n_studies):
    """The mean, lowest and highest of the rows. A study without an interval counts as a miss."""
    covers = []
    for seed in range(n_studies):
        model, truth = STUDIES[name](np.random.default_rng(seed))
        results = model.fit(), model.sample(750, chains=2, seed=seed, cores=1, budget=0, progress=False)
        tables = [result.estimates.query("note != 'fixed'") for result in results]
        covers.append([(table["lower"] <= truth) & (truth <= table["upper"]) for table in tables])
    return pd.DataFrame(np.mean(covers, axis=0).T, columns=["fit", "posterior"]).agg(["mean", "min", "max"]).T


EVENTS = [{"A": ["A"], "B": ["B"], "u": ["A", "B"]}, {"A": ["A", "B"], "B": ["B"]}, {"A": ["A", "B"], "B": ["A", "B"]}]


def _random_model(kind, rng):
    """A random model of a small or middling study."""
    n_times, size = rng.integers(5, 9), rng.choice([150, 400, 1200])
    first, states = _lives(rng, size, n_times, rng.uniform(0.5, 0.9, 2), rng.uniform(0.1, 0.5, 2) * (kind != "classes"))
    p, by = rng.uniform(0.25, 0.85, 2), "mixture" if kind == "classes" else "state"
    formulas = {
        name: str(rng.choice(["~1", *[f"~{by}"] * 2, f"~{by} + Time", f"~{by} + time"])) for name in ("phi", "p")
    }
    caught, letters = _caught(rng, first, states, p), np.array(["A", "B"])[states]
    if kind == "classes":
        formulas["p"] = formulas["p"].replace("~1", "~mixture")
        return cmr.CJS(_histories(np.where(caught, "1", "0")), classes=2, **formulas)
    if kind == "multistate_robust":
        seen = (states >= 0).repeat(2, axis=1) & (rng.random((size, 2 * n_times)) < p[states].repeat(2, axis=1))
        data = _histories(np.where(seen, letters.repeat(2, axis=1), "0")[seen.any(axis=1)], secondary=[2] * n_times)
        away = {"unobservable": ["U"], "phi": "~1"} if rng.random() < 0.3 else {}
        return cmr.MultistateRobustDesign(data, **formulas | away)
    number = rng.integers(3)
    wrong = rng.random(states.shape) < (rng.uniform(0.05, 0.5, 2) * [[1.5, 1.5], [0, 1], [0.5, 0.5]][number])[states]
    codes = np.where(wrong, np.array(["B", "A"])[states] if number else "u", letters)
    return cmr.Multievent(_histories(np.where(caught, codes, "0")), events=EVENTS[number], **formulas)


def misses(kind, n_studies):
    """How often a fit falls short of the best of 200 other starts, by more than 0.05 in deviance."""
    rows = []
    for seed in range(n_studies):
        model = _random_model(kind, np.random.default_rng(seed))
        best = model.fit(starts=200, seed=1).neg2lnl
        rows.append({"one start": model.fit(starts=1).neg2lnl - best, "default": model.fit().neg2lnl - best})
    return (pd.DataFrame(rows) > 0.05).sum().rename(f"{kind}, of {n_studies}").to_frame().T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=400, help="for each coverage; each search has a quarter")
    parser.add_argument("--only", nargs="+", choices=[*STUDIES, "search"], default=[*STUDIES, "search"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", cmr.BayescmrWarning)
    for chosen in options.only:
        if chosen != "search":
            print(chosen, coverage(chosen, options.studies).round(4).to_string(), sep="\n", flush=True)
        for each in ("multievent", "multistate_robust", "classes") if chosen == "search" else ():
            print(misses(each, options.studies // 4).to_string(), flush=True)
