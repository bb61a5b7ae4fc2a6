"""Random multistate jobs against a likelihood that follows the job's own rules, cell by cell and path by path."""

import functools
import itertools
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from job_files import job_text, read_job

N_OCCASIONS = 4
LINKS = {
    "Logit": lambda x: 1 / (1 + math.exp(min(-x, 700))),
    "Sin": lambda x: (1 + math.sin(x)) / 2,
    "LogLog": lambda x: math.exp(-math.exp(min(-x, 700))),
    "CLogLog": lambda x: -math.expm1(-math.exp(min(x, 700))),
}


def random_data(rng, states):
    """Histories with groups, covariates, losses, dots and unequal intervals."""
    codes = rng.choice(
        [*states, "0", "0", "."], (60, N_OCCASIONS), p=[*[0.5 / len(states)] * len(states), 0.2, 0.25, 0.05]
    )
    histories = ["".join(row) for row in codes if set(row) - {"0", "."}]
    size = len(histories)
    covariates = {"group": pd.Categorical(rng.choice(["a", "b"], size))}
    covariates |= {name: rng.integers(0, 3, size) * 1.0 for name in ("mass", "fat1", "fat2", "fat3", "fat4")}
    counts = rng.integers(1, 6, size) * rng.choice([1, -1], size, p=[0.9, 0.1])
    intervals = rng.choice([0.5, 1, 2], N_OCCASIONS - 1)
    return cmr.CaptureHistories(histories, counts, covariates=covariates, intervals=intervals, states=states)


def random_cells(rng, states):
    """A function from a cell to its row, with columns that may be shared between parameters, or redundant."""
    terms = {
        "group": lambda at: int(at.group == "b"),
        "other": lambda at: int(at.group == "a"),
        "young": lambda at: int(at.time - at.row == (at.name == "p")),
        "cohort": lambda at: at.row / 2,
        "trend": lambda at: at.time / 2,
        "state": lambda at: int(at.state == "A"),
        "to": lambda at: int(getattr(at, "to", "") == "B"),
        "mass": lambda at: "mass",
        "fat": lambda at: f"fat{at.time}" if at.state == "A" else 0,
    }
    names = "S", "p", "Psi"
    chosen = {name: rng.choice(list(terms), rng.integers(4), replace=False).tolist() for name in names}
    is_shared = rng.random() < 0.4
    links = {name: str(rng.choice(list(LINKS))) for name in names}
    rest = {state: str(rng.choice(states)) if rng.random() < 0.3 else state for state in states}
    fixed = {(str(rng.choice(names)), int(rng.integers(1, 5)), str(rng.choice(states))): 0.25}

    def cell(at):
        if at.name == "Psi" and at.to == rest[at.state]:
            return None
        if (at.name, at.time, at.state) in fixed:
            return 0.25
        row = {at.name: 1} | {f"{at.name}:{term}": terms[term](at) for term in chosen[at.name]}
        if at.name == "Psi" and len(states) > 2:
            return row | {"mlogit": (at.group, at.state, at.row, at.time)}
        return row | {"link": links[at.name]} | ({"shared": at.time - 2} if is_shared and at.name != "Psi" else {})

    return cell


def neg2lnl(data, cell, beta):
    states, total = data.states, 0.0
    for history, count, (_, animal) in zip(data.histories, data.counts, data.covariates.iterrows(), strict=True):
        seen = [time for time, code in enumerate(history) if code in states]
        first, last = seen[0], seen[-1] if count < 0 else N_OCCASIONS - 1

        def real(name, time, state, animal=animal, first=first, **to):
            """The value of a cell, or for a member of a multinomial logit its odds as a list of one."""
            row = cell(SimpleNamespace(name=name, group=animal["group"], row=first + 1, time=time, state=state, **to))
            if not isinstance(row, dict):
                return row
            eta = sum(
                beta[key] * animal.get(x, x) if isinstance(x, str) else beta[key] * x
                for key, x in row.items()
                if key in beta
            )
            return [math.exp(min(eta, 700))] if "mlogit" in row else LINKS[row["link"]](eta)

        @functools.cache
        def moves(time, state, real=real):
            own = {to: real("Psi", time, state, to=to) for to in states}
            odds = 1 + sum(x[0] for x in own.values() if isinstance(x, list))
            own = {to: x[0] / odds if isinstance(x, list) else x for to, x in own.items()}
            return {to: 1 - sum(filter(None, own.values())) if x is None else x for to, x in own.items()}

        chance = 0.0
        options = [[code] if code in states else [*states, None] for code in history[first : last + 1]]
        for path in itertools.product(*options):
            product = 1.0
            for time, (before, after) in enumerate(itertools.pairwise(path), first + 1):
                if before is None:
                    product *= after is None
                    continue
                survives = real("S", time, before) ** data.intervals[time - 1]
                product *= 1 - survives if after is None else survives * moves(time, before)[after]
                if after is not None and history[time] != ".":
                    p = real("p", time + 1, after)
                    product *= p if history[time] == after else 1 - p
            chance += product
        total -= 2 * abs(count) * math.log(chance)
    return total


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(2, 30))])
def test_the_listed_coefficients_give_the_likelihood_of_the_job(seed, tmp_path):
    rng = np.random.default_rng(seed)
    states = ["A", "B", "C"][: 2 + seed % 2]
    data, cell = random_data(rng, states), random_cells(rng, states)
    model = read_job(tmp_path, job_text("Multistrata", data, cell))
    # A mode under the priors is clear of the boundaries, at which coefficients lose their digits.
    fit = model.map(starts=1)
    beta = dict(zip(fit.coefficients["term"], fit.coefficients["estimate"], strict=True))
    assert fit.neg2lnl == pytest.approx(neg2lnl(data, cell, beta), rel=1e-9)
    for name, rows in fit.estimates.groupby("parameter"):
        variables = [key for key in model.design(name) if key not in ("label", "fixed", "note")]
        if variables and len(rows := rows.dropna(subset=variables)):
            np.testing.assert_allclose(fit.predict(name, rows[variables])["estimate"], rows["estimate"], atol=1e-9)
