"""Posteriors beside JAGS, by the smallest ESS per second. A row is reported only if the two agree on the means."""

import statistics
from collections.abc import Callable
from typing import NamedTuple

import arviz as az
import numpy as np
import pandas as pd
import workloads
from timing import PEERS, has_r_package, limit_of, row, run_r, slow_runs, stages_of, timed

import bayescmr as cmr

M_ARRAY, LATENT, AUGMENTED = "JAGS, m-array", "JAGS, latent states", "JAGS, data augmentation"
SD = "term == 'sd(animal)'"


class Case(NamedTuple):
    """``rows`` gives those of a posterior that count. They have these ``names`` in JAGS, or else phi is compared.

    ``file``, ``counts``, ``size`` and ``draws`` are the arguments of peers/jags.R.
    """

    label: str
    target: float
    data: cmr.CaptureHistories
    model: Callable
    peer: str
    file: str
    counts: np.ndarray
    size: int
    names: list[str] | None = None
    rows: Callable = lambda post: post.estimates
    draws: int = 5000


def _codes(data, alphabet="01"):
    return np.array([[*map(alphabet.index, each)] for each in np.repeat(data.histories, data.counts.astype(int))])


def m_array(data):
    return data.m_array().to_numpy()[:, 1:]


def _on_m_arrays(folder):
    def by_time(data):
        return cmr.CJS(data, phi="~time", p="~time")

    def by_state(data):
        return cmr.Multistate(data, **workloads.GEESE)

    dipper, geese = workloads.dipper(folder), workloads.geese(folder)
    yield Case("dippers, phi(.) p(.)", 4, dipper, cmr.CJS, M_ARRAY, "dipper", m_array(dipper), 1)
    yield Case("dippers, phi(t) p(t)", 4, dipper, by_time, M_ARRAY, "dipper_time", m_array(dipper), 1)
    yield Case("geese", 150, geese, by_state, M_ARRAY, "geese", m_array(geese), 3)


def _on_latent_states(folder):
    def with_effect(data):
        return cmr.CJS(data, phi="~(1 | animal)")

    def with_sd(post):
        return pd.concat([post.estimates, post.coefficients.query(SD)])

    def robust(data):
        return cmr.RobustDesign(data, p="~1")

    def multievent(data):
        return cmr.Multievent(data, events={"N": ["N"], "B": ["B"], "u": ["N", "B"]})

    def free_rows(post):
        table = post.estimates.query("parameter in ('phi', 'p', 'pi') or event == 'u' or to_state.notna()")
        return table[table["state"].astype(str) != table["to_state"].astype(str)][:-1]

    caught = _codes(data := workloads.animal_effects(folder))
    caught, names = caught[caught[:, :-1].any(axis=1)], ["phi", "p", "sd"]
    yield Case("phi(1 | animal)", 50, data, with_effect, LATENT, "animal_effects", caught, 0, names, with_sd)
    caught = _codes(data := workloads.robust_design(folder)).reshape(-1, 6, 3).sum(axis=2)
    yield Case("robust design", 50, data, robust, LATENT, "robust", caught, 3, ["phi", "leave", "p"])
    codes = _codes(data := workloads.shearwaters(folder), "0NBu")
    names = [*(f"{name}[{state}]" for name in ("phi", "p", "psi", "delta") for state in (1, 2)), "pi"]
    yield Case("shearwaters, multievent", 50, data, multievent, LATENT, "multievent", codes, 0, names, free_rows, 1500)


def _of_abundance(folder):
    def closed(data):
        return cmr.Closed(data, p="~(1 | animal)")

    def rows(post):
        return pd.concat([post.derived[:1], post.estimates.query("parameter != 'f0'"), post.coefficients.query(SD)])

    def augmented(data, size):
        return np.pad(_codes(data), [(0, size - round(data.n_animals)), (0, 0)])

    data, names = workloads.closed_population(folder), ["N", "p", "sd"]
    yield Case("closed, p(1 | animal)", 50, data, closed, AUGMENTED, "closed", augmented(data, 220), -1, names, rows)
    data = workloads.open_population(folder)
    names = ["N", "phi", "p", *(f"entry[{t}]" for t in range(1, data.n_occasions))]
    yield Case("Jolly-Seber", 50, data, cmr.JollySeber, AUGMENTED, "open", augmented(data, 520), -1, names, rows)


def _agreeing_ess(draws, table, case):
    """The smallest of JAGS's, if its means are ours to within their Monte Carlo errors."""
    sizes = draws[case.names or draws.columns].apply(lambda column: az.ess(column.to_numpy().reshape(4, -1)))
    if case.names:
        table, means = table.set_axis(case.names), draws[case.names].mean()
        allowed = 4 * table["sd"] * (1 / sizes + 1 / table["ess_bulk"]) ** 0.5
    else:
        table, means = table.query("parameter == 'phi'"), draws.filter(like="phi").mean().to_numpy()
        allowed = 0.2 * table["sd"]
    if (np.abs(means - table["mean"]) > allowed).any():
        raise RuntimeError(f"{case.label}: the posterior means differ from those of JAGS.")
    return sizes.min()


def _compared(case, scratch, repeats):
    def work(seed):
        return lambda data: case.model(data).sample(seed=seed, progress=False)

    limit, ours, theirs = limit_of(work(0), case.data) | stages_of(work(0), case.data, min(repeats, 3)), [], []
    for seed in range(1, repeats + 1):
        seconds, post = timed(work(seed), case.data)
        ours.append((case.rows(post)["ess_bulk"].min() / seconds, seconds))
    np.savetxt(scratch / "counts.csv", case.counts, fmt="%d", delimiter=",")
    for seed in slow_runs(repeats if has_r_package("rjags") else 0):
        given = PEERS / f"{case.file}.jags", scratch / "counts.csv", case.size, case.draws, seed
        seconds = run_r("jags.R", *given, scratch / "draws.csv")["seconds"]
        theirs.append(_agreeing_ess(pd.read_csv(scratch / "draws.csv"), case.rows(post), case) / seconds)
    (rate, seconds), theirs = np.median(ours, axis=0), statistics.median(theirs or [np.nan])
    return row(f"Posterior, {case.label}", "ESS/s", rate, case.peer, theirs, case.target, seconds=seconds, **limit)


GROUPS = {"posterior": _on_m_arrays, "latent": _on_latent_states, "abundance": _of_abundance}


def measure(group, folder, scratch, repeats):
    return [_compared(case, scratch, repeats) for case in GROUPS[group](folder)]
