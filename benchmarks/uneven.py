"""Rates of movement, effort, recruitment and gross births: the coverage of 95% intervals, and the ranks of the truth.

    python benchmarks/uneven.py --studies 200

Animals are drawn here, one by one and in continuous time, and not by the package's simulator. Where the truth is drawn
from the priors, its rank among the posterior's draws must be uniform.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import special, stats

import bayescmr as cmr

LENGTHS = np.array([0.5, 2, 1, 4, 1])


def _histories(codes, **keywords):
    return cmr.CaptureHistories(["".join(row) for row in codes], **keywords)


def _moving_animals(rng, size, phi, q, p, lam):
    """Histories and recoveries in two states, with survival, rates of leaving and reporting by state."""
    times, histories, recoveries = np.append(0, np.cumsum([*LENGTHS, 1])), [], []
    hazard = -np.log(phi)
    for first, state in zip(rng.integers(len(LENGTHS), size=size), rng.integers(2, size=size), strict=True):
        history, now, found = ["0"] * (len(LENGTHS) + 1), times[first], None
        history[first] = "AB"[state]
        while now < times[-1]:
            until = now + rng.exponential(1 / (q[state] + hazard[state]))
            for time in np.flatnonzero((times[:-1] > now) & (times[:-1] < until)):
                history[time] = "AB"[state] if rng.random() < p else "0"
            if rng.random() < hazard[state] / (q[state] + hazard[state]):
                if until < times[-1] and rng.random() < lam[state]:
                    found = int(np.searchsorted(times, until)), "1"
                break
            now, state = until, 1 - state
        histories.append(history)
        recoveries.append(found)
    return histories, recoveries


def rates(rng):
    """Each study returns its model, and the true values by parameter. These come from the default priors."""
    phi, p = rng.random(2), rng.random()
    q = 0.5 * np.exp(0.8 * (rng.logistic(0, 0.5**0.5) + np.array([-1, 1]) * rng.normal(0, np.pi / 6**0.5)))
    histories, _ = _moving_animals(rng, 300, phi, q, p, [0, 0])
    data = _histories(histories, states=["A", "B"])
    return cmr.Multistate(data, p="~1", q="~state", intervals=LENGTHS.tolist()), {"phi": phi, "p": p, "q": q}


def rates_with_recoveries(rng):
    truth = {"phi": np.array([0.85, 0.65]), "p": 0.5, "q": np.array([0.4, 0.25]), "lam": np.array([0.15, 0.4])}
    histories, recoveries = _moving_animals(rng, 800, **truth)
    data = _histories(histories, recoveries=recoveries)
    return cmr.Multistate(data, p="~1", q="~state", lam="~state", intervals=[*LENGTHS, 1]), truth


def effort(rng):
    """Two colonies, each without a survey on a third of the occasions. The truth comes from the priors."""
    days = rng.integers(1, 8, (2, 7)) * (rng.random((2, 7)) < 2 / 3)
    days[:, 0] = 1
    phi, (intercept, slope) = rng.random(), rng.normal(size=2)
    p = special.expit(intercept + slope * np.log(days.clip(min=1))) * (days > 0)
    colony = rng.integers(2, size=300)
    first = np.array([rng.choice(np.flatnonzero(days[own, :-1])) for own in colony])[:, None]
    is_alive = (np.arange(7) > first) & (np.arange(7) < first + rng.geometric(1 - phi, (300, 1)))
    seen = (is_alive & (rng.random((300, 7)) < p[colony])) | (np.arange(7) == first)
    data = _histories(np.where(seen, "1", "0"), covariates={"colony": np.array(["north", "south"])[colony].tolist()})
    calendar = pd.DataFrame({"colony": np.repeat(["north", "south"], 7), "time": np.tile(np.arange(1, 8), 2)})
    model = cmr.CJS(data, p="~log(effort)", effort=calendar.assign(effort=days.ravel()), priors={"p": "Normal(0, 1)"})
    return model, {"phi": phi, ("p", "Intercept"): intercept, ("p", "log(effort)"): slope}


def recruitment(rng):
    """Recruits arrive independently, in numbers that follow the expected size of the population."""
    phi, recruits, p, n_sessions = 0.7, 0.35, 0.25, 5
    arrivals = rng.poisson(200 * np.append(1, recruits * (phi + recruits) ** np.arange(n_sessions - 1)))
    first = np.repeat(np.arange(n_sessions), arrivals)[:, None]
    session = np.arange(n_sessions).repeat(3)
    is_alive = (session >= first) & (session < first + rng.geometric(1 - phi, first.shape))
    seen = is_alive & (rng.random(is_alive.shape) < p)
    data = _histories(np.where(seen[seen.any(axis=1)], "1", "0"), secondary=[3] * n_sessions)
    model = cmr.RobustDesign(data, p="~1", recruitment="~1", emigration="none")
    return model, {"phi": phi, "recruitment": recruits, "growth": phi + recruits, "N": is_alive[:, ::3].sum(axis=0)}


def gross_births(rng):
    """Butterflies that emerge evenly within each interval, and of which many die before they can be caught."""
    births = rng.poisson([150, 250, 300, 200, 100])
    born = np.concatenate([np.zeros(rng.poisson(100)), *(t + rng.random(size) for t, size in enumerate(births))])
    died = born + rng.exponential(-1 / np.log(0.5), len(born))
    is_alive = (born[:, None] <= np.arange(6)) & (np.arange(6) < died[:, None])
    seen = is_alive & (rng.random(is_alive.shape) < 0.5)
    data = _histories(np.where(seen[seen.any(axis=1)], "1", "0"))
    return cmr.JollySeber(data), {"B_gross": births, "N_gross": len(born)}


STUDIES = {each.__name__: each for each in (rates, rates_with_recoveries, effort, recruitment, gross_births)}


def calibration(name, n_studies):
    """By parameter: the coverage of fits and posteriors, and the p-value of the truth's ranks in ten bins."""
    rows = []
    for seed in range(n_studies):
        rng = np.random.default_rng(seed)
        model, truth = STUDIES[name](rng)
        fit, post = model.fit(), model.sample(400, seed=seed, cores=1, progress=False)
        has_converged = not any(word in doubt for doubt in post.doubts for word in ("disagree", "diverged"))
        for key, values in truth.items():
            draws = post.array(*np.ravel(key)).values.reshape(1600, -1)
            draws = draws[:, ~np.isnan(draws[0])]
            if isinstance(key, tuple):
                own = fit.coefficients.set_index(["parameter", "term"]).loc[[key]]
            else:
                own = pd.concat([fit.estimates, fit.derived]).set_index("parameter").loc[[key]]
            for row, value in enumerate(np.ravel(values)):
                lower, upper = np.quantile(draws[:, row], [0.025, 0.975])
                rank = np.mean(draws[:, row] < value) + rng.random() * np.mean(draws[:, row] == value)
                limits = own.iloc[row]
                in_fit = np.nan if pd.isna(limits["lower"]) else 1.0 * (limits["lower"] <= value <= limits["upper"])
                rows.append((str(key), row, in_fit, lower <= value <= upper, rank, has_converged))
    table = pd.DataFrame(rows, columns=["parameter", "row", "fit", "posterior", "ranks", "converged"])

    def uniformity(ranks):
        return stats.chisquare(np.histogram(ranks, 10, (0, 1))[0]).pvalue

    summary = {"fit": "mean", "posterior": "mean", "ranks": uniformity, "converged": "mean"}
    return table.groupby(["parameter", "row"], sort=False).agg(summary)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--only", nargs="+", choices=list(STUDIES), default=list(STUDIES))
    options = parser.parse_args()
    warnings.simplefilter("ignore", cmr.BayescmrWarning)
    for chosen in options.only:
        print(chosen, calibration(chosen, options.studies).round(3).to_string(), sep="\n", flush=True)
