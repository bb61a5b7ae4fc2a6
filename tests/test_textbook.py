"""Each call that the manual gives for a model of Kéry and Schaub, on animals that are drawn here from that model."""

import re

import numpy as np
import pytest
from scipy.special import expit, logit

import bayescmr as cmr
from support import ROOT

PAGE = (ROOT / "docs" / "coming-from.md").read_text(encoding="utf-8")
CALLS = {name: call.replace("\\|", "|") for name, call in re.findall(r"^\| \d+ \| `(\w+)`.* \| `(.*)` \|$", PAGE, re.M)}
N, T = 3000, 9
_rng = np.random.default_rng(1)
TIME, FIRST = np.arange(T), _rng.integers(T - 1, size=(N, 1))
MALE, COLONY, MARKED_AT = (_rng.integers(n, size=(N, 1)) for n in (2, 8, 2))
MASS, OWN, WINTER, YEAR = _rng.normal(size=(N, 1)).round(1), _rng.normal(size=(N, 1)), *_rng.normal(size=(2, T))
BY_COLONY, BY_SEX_AND_YEAR = _rng.normal(size=8)[COLONY], (YEAR + _rng.normal(size=(2, T)))[MALE[:, 0]] / 2**0.5
AGE, RISING = 2 * MARKED_AT + TIME - FIRST, np.linspace(0.45, 0.7, T)


def histories(codes, covariates=(), **keywords):
    seen, columns = (codes != "0").any(axis=1), dict(covariates)
    columns |= {"sex": np.where(MALE, "M", "F"), "colony": COLONY.astype(str), "marked_at": 2 * MARKED_AT, "mass": MASS}
    covariates = {name: np.ravel(column)[seen] for name, column in columns.items()}
    return cmr.CaptureHistories(["".join(row) for row in codes[seen]], covariates=covariates, **keywords)


def closed(rng, logits, response=0.0):
    caught = np.zeros((N, 6), bool)
    for t in range(5):
        caught[:, t + 1] = rng.logistic(size=N) < np.broadcast_to(logits, (N, T))[:, t] + response * caught[:, t]
    return histories(np.where(caught[:, 1:], "1", "0"), {f"last{t + 1}": 1.0 * caught[:, t] for t in range(5)})


def followed(rng, phi, p, psi=((1,),), codes="1", marked=1, lam=0.0, happy=None, arrives=False):
    """``phi``, ``p`` and ``lam`` are ``(animal, time)``; p is a list, if it is by state. Code 0 is unobservable."""
    n_states, rows = len(codes), np.arange(N)
    phi, lam, psi = np.broadcast_to(phi, (N, T)), np.broadcast_to(lam, (N, T)), np.asarray(psi, float)
    p = np.array([np.broadcast_to(x, (N, T)) for x in (p if isinstance(p, list) else [p] * n_states)])
    psi = np.broadcast_to(psi, (N, T, n_states, n_states))
    state, alive, found, cells = rng.integers(marked, size=N), np.ones(N, bool), [None] * N, np.full((N, T), "0")
    for t in range(T):
        here, chance = alive & (t >= FIRST[:, 0]), p[state, rows, t]
        chance = np.where(cells[:, t - 1] != "0", happy, chance) if happy else chance
        caught = here & ((rng.random(N) < chance) | ((t == FIRST[:, 0]) & (not arrives)))
        cells[caught, t] = np.array(list(codes))[state[caught]]
        dies = here & (rng.random(N) > phi[:, t])
        for row in np.flatnonzero(dies & (rng.random(N) < lam[:, t])):
            found[row] = t + 1, "1"
        moved = (rng.random((N, 1)) > psi[rows, t, state].cumsum(axis=1)).sum(axis=1)
        state, alive = np.where(here, moved, state), alive & ~dies
    return histories(cells, **{"recoveries": found} if lam.any() else {})


def by_age(*values):
    return np.array(values)[AGE.clip(0, len(values) - 1)]


def recruitment():
    first = np.array([0.2, 0.6, 1])[(TIME - FIRST).clip(0, 2)]
    return np.moveaxis([[1 - first, first], [0 * first, 1 + 0 * first]], (0, 1), (2, 3))


THREE = [[0.7, 0.2, 0.1], [0.3, 0.5, 0.2], [0.2, 0.3, 0.5]]
# By model: its data, and the truth of the first rows of some parameters, or of coefficients.
STUDIES = {
    "M0": (lambda r: closed(r, -0.5), {"N": [N], "p": [expit(-0.5)]}),
    "Mt": (lambda r: closed(r, logit(RISING - 0.2)), {"N": [N], "p": RISING[:5] - 0.2}),
    "Mb": (lambda r: closed(r, -0.5, 1), {"N": [N], "I(recapture * last)": [1]}),
    "Mh": (lambda r: closed(r, OWN), {"N": [N], "sd(animal)": [1]}),
    "Mth": (lambda r: closed(r, logit(RISING) + OWN), {"N": [N], "p": RISING[:5], "sd(animal)": [1]}),
    "Mtbh": (
        lambda r: closed(r, logit(RISING) + OWN, 0.7),
        {"N": [N], "I(recapture * last)": [0.7], "sd(animal)": [1]},
    ),
    "MtX": (lambda r: closed(r, logit(RISING - 0.2) + 0.6 * MASS), {"N": [N], "mass": [0.6]}),
    "cjs_c_c": (lambda r: followed(r, 0.7, 0.5), {"phi": [0.7], "p": [0.5]}),
    "cjs_temp_fixeff": (lambda r: followed(r, RISING, 0.6), {"phi": RISING[:7]}),
    "cjs_temp_raneff": (lambda r: followed(r, expit(1 + YEAR / 2), 0.6), {"Intercept": [1], "sd(time)": [0.5]}),
    "cjs_cov_raneff": (lambda r: followed(r, expit(1 - WINTER / 2 + YEAR / 2), 0.6), {"winter": [-0.5]}),
    "cjs_group": (lambda r: followed(r, 0.6 + MALE / 5, 0.6 - MALE / 5), {"phi": [0.6, 0.8], "p": [0.6, 0.4]}),
    "cjs_group_raneff": (lambda r: followed(r, expit(1 + BY_COLONY / 2), 0.6), {"sd(colony)": [0.5]}),
    "cjs_ind_raneff": (lambda r: followed(r, expit(1 + OWN), 0.7), {"Intercept": [1], "sd(animal)": [1]}),
    "cjs_add": (lambda r: followed(r, expit(logit(RISING) + MALE), 0.6), {"sex[M]": [1], "p": [0.6, 0.6]}),
    "cjs_temp_corr": (lambda r: followed(r, expit(1 + BY_SEX_AND_YEAR), 0.6), {"sd(sex[F] | time)": [1]}),
    "cjs_age": (lambda r: followed(r, by_age(0.3, 0.65), 0.5), {"phi": [0.3, 0.65]}),
    "cjs_trap": (lambda r: followed(r, 0.7, 0.3, happy=0.75), {"p": [0.75, 0.3]}),
    "cjs_t_t": (lambda r: followed(r, 0.7, RISING), {"p": RISING[1:8]}),
    "cjs_mnl_ran": (lambda r: followed(r, expit(YEAR / 2), 0.6), {"Intercept": [0], "sd(time)": [0.5]}),
    "mr_ss": (lambda r: followed(r, 0.7, 0, lam=0.3), {"phi": [0.7], "lam": [0.3]}),
    "mr_mnl_age": (
        lambda r: followed(r, by_age(0.3, 0.6), 0, lam=by_age(0.5, 0.3)),
        {"phi": [0.3, 0.6], "lam": [0.5, 0.3]},
    ),
    "mr_mnl_age3": (lambda r: followed(r, by_age(0.5, 0.6, 0.7), 0, lam=by_age(0.5, 0.4)), {"phi": [0.5, 0.6, 0.7]}),
    "ms": (
        lambda r: followed(r, 0.8, [0.7, 0.4], [[0.7, 0.3], [0.5, 0.5]], "AB", 2),
        {"p": [0.7, 0.4], "psi": [0.7, 0.3, 0.5, 0.5]},
    ),
    "ms3_multinomlogit": (lambda r: followed(r, 0.8, 0.6, THREE, "ABC", 3), {"psi": np.ravel(THREE)}),
    "tempemi": (lambda r: followed(r, 0.85, 0.7, [[0.8, 0.2], [0.3, 0.7]], "10"), {"phi": [0.85], "p": [0.7]}),
    "agerecruitment": (
        lambda r: followed(r, np.array([0.5, 0.7, 0.8])[(TIME - FIRST).clip(0, 2)], [0.5, 0.7], recruitment(), "NB"),
        {"phi": [0.5, 0.7, 0.8], "psi": [0.2, 0.8, 0.6, 0.4]},
    ),
    "lifedead": (
        lambda r: followed(r, 0.8, 0.5, [[0.6, 0.4], [0, 1]], "10", lam=0.3),
        {"phi": [0.8], "lam": [0.3], "psi": [0.6, 0.4]},
    ),
    "ladyslipper": (lambda r: followed(r, RISING + 0.25, 1, THREE, "FV0", 2), {"phi": RISING[:6] + 0.25}),
    "js_rest_occ": (lambda r: followed(r, 0.7, 0.5, arrives=True), {"N_super": [N], "phi": [0.7]}),
    "js_tempran": (lambda r: followed(r, expit(1 + YEAR / 2), 0.5, arrives=True), {"N_super": [N], "sd(time)": [0.5]}),
    "js_super_indran": (lambda r: followed(r, 0.7, expit(OWN), arrives=True), {"N_super": [N], "sd(animal)": [1]}),
}


@pytest.mark.parametrize("name", sorted(CALLS.keys() | STUDIES.keys()))
def test_the_call_gives_the_true_values_back(name):
    draw, truths = STUDIES[name]
    data = re.match(r"cmr\.\w+\((\w+)", CALLS[name])[1]
    drawn = draw(np.random.default_rng(2))
    drawn = drawn.drop("sex", "colony") if data in ("closed", "population") else drawn  # For one N of them all.
    fit = eval(CALLS[name], {"cmr": cmr, "winter": WINTER.tolist(), data: drawn}).fit()
    assert fit.converged
    for key, truth in truths.items():
        tables = fit.derived, fit.coefficients.assign(parameter=fit.coefficients["term"])
        rows = next((own for x in tables if len(own := x[x["parameter"] == key])), None)
        rows = (fit.estimates.query("parameter == @key and note != 'fixed'") if rows is None else rows)[: len(truth)]
        assert (np.abs(rows["estimate"] - truth) < 3.5 * rows["se"]).all(), rows
        assert (rows["se"] < 0.35 * np.maximum(truth, 1)).all(), rows
