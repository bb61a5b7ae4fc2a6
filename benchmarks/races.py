"""The models that stan.py runs, each with the Stan program that has the same priors, and the data for that."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import workloads
from scipy.special import expit, roots_hermitenorm

import bayescmr as cmr
from bayescmr.data.language.penalised import PenalisedSpline

NORMAL = "Normal(mu=0, sigma=1.5)"


class Race(NamedTuple):
    """``model`` builds the model. ``rows`` gives those of its posterior that the ``program`` has as ``columns``.

    A column stands for all the elements of a Stan variable. With ``has_forms``, the program is run both centred and
    non-centred. The ``target`` is for bayescmr's rate over Stan's.
    """

    label: str
    target: float
    model: Callable[[], cmr.Model]
    rows: Callable[[cmr.Posterior], pd.DataFrame]
    program: str
    data: dict
    columns: tuple[str, ...] = ("compared",)
    has_forms: bool = False


def _estimates(posterior):
    return posterior.estimates


def _coefficients(names):
    return lambda posterior: posterior.coefficients.set_index(["parameter", "term"]).loc[names]


def _captures(data):
    """As ``(animal, occasion)``."""
    return np.array([[code != "0" for code in each] for each in np.repeat(data.histories, data.counts.astype(int))])


def _spans(caught):
    """Each animal's first and last capture."""
    return caught.argmax(axis=1), caught.shape[1] - 1 - caught[:, ::-1].argmax(axis=1)


def _by_interval(caught):
    """The counts that the likelihood of CJS depends on."""
    (first, last), intervals = _spans(caught), np.arange(caught.shape[1] - 1)
    is_alive = (first[:, None] <= intervals) & (intervals < last[:, None])
    survivors, recaptured = is_alive.sum(axis=0), (is_alive & caught[:, 1:]).sum(axis=0)
    counts = {"survivors": survivors, "recaptured": recaptured, "missed": survivors - recaptured}
    return counts | {"n": len(intervals), "never_again": (last[:, None] == intervals).sum(axis=0)}


def _in_all(caught):
    """The same, where phi and p are constant."""
    counts = _by_interval(caught)
    return counts | {name: counts[name].sum() for name in ("survivors", "recaptured", "missed")}


def _by_state(data):
    """The m-array in blocks of states."""
    counts, n_states = data.m_array().to_numpy()[:, 1:], len(data.states)
    n = len(counts) // n_states
    next_seen = counts[:, :-1].reshape(n, n_states, n, n_states).transpose(0, 2, 1, 3)
    return {"n": n, "n_states": n_states, "next_seen": next_seen, "never_again": counts[:, -1].reshape(n, n_states)}


def dippers(folder):
    data = workloads.dipper(folder)
    own = _by_interval(_captures(data))
    own["survivors"] = own["survivors"].sum()
    return Race("Dippers, phi(.) p(t)", 2, partial(cmr.CJS, data, p="~time"), _estimates, "dippers", own, ("phi", "p"))


def geese(folder):
    data = workloads.geese(folder)
    model = partial(cmr.Multistate, data, **workloads.GEESE)
    label = "Geese, phi(state) p(state:time) psi(state:to_state)"
    return Race(label, 15, model, _estimates, "geese", _by_state(data), ("phi", "p", "psi"))


def _with_animal_effects(data):
    """The fields of a race that do not depend on how Stan treats the effects."""

    def rows(posterior):
        return pd.concat([posterior.coefficients.query("parameter == 'phi'"), posterior.estimates[-1:]])

    return {"model": partial(cmr.CJS, data, phi="~(1 | animal)"), "rows": rows, "columns": ("intercept", "sigma", "p")}


def _lives(caught):
    """The intervals between each animal's first and last captures, and those after the last, unless it has neither."""
    first, last = _spans(caught[caught[:, :-1].any(axis=1)])
    return last - first, caught.shape[1] - 1 - last


def animals_sampled(folder):
    caught = _captures(data := workloads.animal_effects(folder))
    lived, left = _lives(caught)
    own = _in_all(caught) | {"n_animals": len(lived), "lived": lived, "left": left}
    label = "phi(1 | animal), with Stan sampling each effect"
    return Race(label, 21, program="animal_effects", data=own, **_with_animal_effects(data))


def animals_integrated(folder):
    """Stan gets the nodes that bayescmr uses."""
    caught = _captures(data := workloads.animal_effects(folder))
    (lived, left), counts = np.unique(_lives(caught), axis=1, return_counts=True)
    nodes, weights = roots_hermitenorm(31)
    kept = weights > 1e-10
    own = _in_all(caught) | {"n_kinds": len(counts), "lived": lived, "left": left, "counts": counts}
    own |= {"n_nodes": kept.sum(), "nodes": nodes[kept], "weights": weights[kept] / weights[kept].sum()}
    label = "phi(1 | animal), with quadrature written in Stan"
    return Race(label, np.nan, program="animal_quadrature", data=own, **_with_animal_effects(data))


def robust_design(folder):
    def rows(posterior):
        return pd.concat([posterior.estimates, posterior.derived.query("parameter == 'N'")])

    captures = _captures(data := workloads.robust_design(folder)).reshape(-1, 6, 3)
    caught = captures.any(axis=2)
    own = _in_all(caught) | {"occasions": 3, "captures": captures.sum(), "caught": caught.sum(axis=0)}
    model = partial(cmr.RobustDesign, data, p="~1")
    return Race("Robust design", 3, model, rows, "robust", own, ("phi", "leave", "p", "N"))


def jolly_seber(folder):
    def rows(posterior):
        return pd.concat([posterior.estimates[:2], posterior.derived.query("parameter == 'N_super'")])

    caught = _captures(data := workloads.open_population(folder))
    own = _in_all(caught) | {"first_caught": np.bincount(_spans(caught)[0], minlength=caught.shape[1])}
    return Race("Jolly-Seber", 3, partial(cmr.JollySeber, data), rows, "open", own, ("phi", "p", "N_super"))


def geese_years(folder):
    data = workloads.geese(folder)
    model = partial(cmr.Multistate, data, phi="~state", p="~state + (1 | time)", priors={"p": NORMAL})
    rows = _coefficients([("p", term) for term in ("Intercept", "state[2]", "state[3]", "sd(time)")])
    return Race("Geese, p by state with random years", 10, model, rows, "geese_years", _by_state(data), has_forms=True)


def _years(label, structure, formulas, truth):
    """20 occasions with 80 animals marked on each."""
    blank = cmr.CJS(cmr.simulate([80] * 20, phi=0.7, p=0.5, seed=1), **formulas)
    data = blank.simulate(truth, seed=1)
    own = _by_interval(_captures(data)) | {"structure": structure}
    model = partial(cmr.CJS, data, **formulas, priors={name: {"Intercept": NORMAL} for name in ("phi", "p")})
    named = [(name, term) for name, values in truth.items() for term in values]
    compared = [each for start in ("Intercept", "sd(", ("rho(", "cor(")) for each in named if each[1].startswith(start)]
    return Race(label, 4, model, _coefficients(compared), "years", own, has_forms=True)


def random_years(folder):
    truth = {"phi": {"Intercept": 0.8, "sd(time)": 0.5}, "p": {"Intercept": 0}}
    return _years("CJS, random years in phi", 1, {"phi": "~(1 | time)"}, truth)


def autoregression(folder):
    truth = {"phi": {"Intercept": 0.8, "sd(ar1(time))": 0.5, "rho(ar1(time))": 0.6}, "p": {"Intercept": 0}}
    return _years("CJS, ar1(time) in phi", 2, {"phi": "~ar1(time)"}, truth)


def correlated_years(folder):
    truth = {
        "phi": {"Intercept": 0.8, "sd(time)": 0.5, "cor(phi, p | time)": 0.6},
        "p": {"Intercept": 0, "sd(time)": 0.4},
    }
    return _years("CJS, years correlated in phi and p", 3, {"phi": "~(1 |g| time)", "p": "~(1 |g| time)"}, truth)


def smooth(folder):
    """Known fates of 100 animals at each of 21 masses."""
    mass, at_risk = np.arange(20.0, 41), np.full(21, 100)
    survived = np.random.default_rng(1).binomial(at_risk, expit(1.5 - ((mass - 32) / 8) ** 2))
    counts = np.append(survived, at_risk - survived)
    data = cmr.FateHistories(["10"] * 21 + ["11"] * 21, counts, covariates={"mass": np.tile(mass, 2)})
    priors = {"phi": {"Intercept": "Normal(mu=0, sigma=5)", "mass": "Normal(mu=0, sigma=0.2)"}}
    own = {"n": 21, "k": 8, "line": np.column_stack([np.ones(21), mass - 30]), "centre": 30, "slope_sd": 0.2}
    own |= {"wiggles": PenalisedSpline.learnt(mass, 1.0 * at_risk)(mass), "at_risk": at_risk, "survived": survived}
    model = partial(cmr.KnownFate, data, phi="~s(mass)", priors=priors)
    rows = _coefficients([("phi", term) for term in ("Intercept", "mass", "sd(s(mass))")])
    return Race("Known fates, s(mass)", 4, model, rows, "smooth", own, has_forms=True)


_PLAIN = dippers, geese, robust_design, jolly_seber, animals_sampled, animals_integrated
_HIERARCHICAL = geese_years, random_years, autoregression, correlated_years, smooth
RACES = {race.__name__: race for race in (*_PLAIN, *_HIERARCHICAL)}
