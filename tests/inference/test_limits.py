"""Posteriors that press on a limit, against answers that owe nothing to the sampler."""

import numpy as np
import pytest
from scipy import stats

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.api.result import record_of
from bayescmr.inference.maximum.ascent import jacobian
from bayescmr.inference.sampling import folding, sampler

pytestmark = pytest.mark.filterwarnings("error::bayescmr.SamplingWarning")

RARELY_STAY = [[0.02, 0.5, 0.48], [0.5, 0, 0.5], [0.3, 0.65, 0.05]]


def recovered(marked=12):
    return cmr.simulate([[marked] * 2] * 4, phi=0.75, p=0.5, psi=[[0.8, 0.2], [0.3, 0.7]], f=0.2, seed=1)


def rings():
    return cmr.MArray([20, 20, 20], None, recoveries=[[6, 5, 4], [5, 5], [7]])


def rising(link):
    """The last survival is 1, so the posterior is highest on the limit."""
    data = cmr.simulate([12] * 4, phi=[0.4, 0.8, 1], p=1, expected=True)
    return cmr.CJS(data, phi="~Time", p=1, links={"phi": link})


def one_death(link):
    """One animal of the last cohort died, so the posterior falls to 0 at the limit."""
    data = cmr.CaptureHistories(["1000", "1100", "1111", "0011", "0010"], [6, 2, 4, 14, 1])
    return cmr.CJS(data, phi="~Time", p=1, links={"phi": link})


def moves(psi, link):
    data = cmr.CaptureHistories(["AA", "AB", "AC", "BA", "BC", "CA", "CB"], [1, 3, 4, 5, 2, 2, 3])
    return cmr.Multistate(data, phi=1, p=1, psi=psi, links={"psi": link})


MODELS = {
    "identity": lambda: rising("identity"),
    "log": lambda: rising("log"),
    "identity, ruled out": lambda: one_death("identity"),
    "log, ruled out": lambda: one_death("log"),
    "shared cells": lambda: moves("~state", "logit"),
    "probit phi": lambda: cmr.Multistate(rings(), phi="~Time", p=0, links={"phi": "probit"}),
    "probit phi and f": lambda: cmr.Multistate(
        cmr.MArray([20] * 4, None, recoveries=[[6, 5, 4, 2], [5, 5, 3], [7, 5], [6]]),
        phi="~Time",
        f="~Time",
        p=0,
        links={"phi": "probit", "f": "probit"},
    ),
    "fixed phi": lambda: cmr.Multistate(rings(), phi=0.7, p=0, f="~Time"),
    "fixed phi, log f": lambda: cmr.Multistate(rings(), phi=0.7, p=0, f="~Time", links={"f": "log"}),
    "months": lambda: cmr.Multistate(rings(), p=0, intervals=[1 / 12] * 2),
    "days": lambda: cmr.Multistate(rings(), phi="~Time", p=0, intervals=[30] * 2),
    "trend in months": lambda: cmr.Multistate(rings(), phi="~Time", f="~Time", p=0, intervals=[1 / 12] * 2),
}


def assert_matches_importance_sampling(post):
    """The proposal is a wide t, and the weights are the plain likelihood and prior, with 0 past a limit."""
    kernel, rows, draws = record_of(post).kernel, record_of(post).rows, record_of(post).flat
    proposal = stats.multivariate_t(draws.mean(axis=0), 2 * np.cov(draws, rowvar=False), df=4, seed=1)
    thetas = proposal.rvs(30_000)
    thetas = thetas[(np.abs(kernel.values_at(thetas, kernel.limited) - 0.5) <= 0.5).all(axis=1)]
    logs = np.array([kernel.evaluate(x)[0] + kernel.add_prior(x, np.zeros(len(x))) for x in thetas])
    logs -= proposal.logpdf(thetas)
    weights = np.exp(logs - logs.max())
    free, table = ~rows.joined("fixed"), post.estimates
    values, table = rows.function(thetas)[:, free], table[free]
    error = np.sqrt(1 / table["ess_bulk"] + weights @ weights / weights.sum() ** 2)
    for share in 0.1, 0.5, 0.9:
        below = values < np.quantile(rows.function(draws)[:, free], share, axis=0)
        assert (np.abs(weights @ below / weights.sum() - share) < 5 * error * np.sqrt(share * (1 - share))).all()


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.thorough
def test_a_posterior_at_a_limit_is_exact_and_has_no_divergence(name):
    post = MODELS[name]().sample(4000, seed=1, progress=False)
    limited = record_of(post).kernel.values_at(record_of(post).flat, record_of(post).kernel.limited)
    assert 0.49 < np.abs(limited - 0.5).max() <= 0.5 + 1e-12
    assert post.divergences == 0 and post.idata.posterior.sizes["draw"] == 4000
    assert_matches_importance_sampling(post)


def test_cells_found_by_subtraction_are_dirichlet():
    """Uniform priors on two cells, cut off where they add up to 1, are a flat Dirichlet."""
    post = moves("~state:to_state", "logit").sample(3000, seed=1, progress=False)
    psi = post.idata.posterior["psi"][:, ::4]
    for state, to_state, exact in (
        ("A", "A", stats.beta(2, 9)),
        ("B", "B", stats.beta(1, 9)),
        ("B", "A", stats.beta(6, 4)),
    ):
        draws = psi.sel(psi_state=state, psi_to_state=to_state).to_numpy().ravel()
        assert stats.kstest(draws, exact.cdf).pvalue > 0.001
    assert post.divergences == 0


def test_a_penalty_that_is_too_soft_is_made_firmer_on_any_number_of_cores(monkeypatch):
    monkeypatch.setattr(folding, "_SOFTNESS", 10)
    seen, compile_model = set(), sampler._density
    monkeypatch.setattr(sampler, "_density", lambda *given: seen.add(given[2][0]) or compile_model(*given))
    model = rising("identity")
    one, two = (model.sample(2000, seed=1, cores=cores, progress=False) for cores in (1, 2))
    assert len(seen) > one.runs
    assert one.estimates.equals(two.estimates) and record_of(one).sampling == record_of(two).sampling
    assert_matches_importance_sampling(one)


def test_random_effects_at_a_limit_converge():
    """The sampler starts without knowing their scales, and must find steps that suit the limit by itself."""
    data = cmr.simulate([100] * 5, phi=[0.4, 0.8, 0.99, 0.99], p=0.9, expected=True)
    post = cmr.CJS(data, phi="~(1 | time)", links={"phi": "identity"}).sample(seed=1, progress=False)
    assert post.divergences == 0 and post.estimates["ess_bulk"].min() >= 400
    assert 0.999 < post.idata.posterior["phi"].max() <= 1


def test_dropped_iterations_are_reported():
    post = rising("identity").sample(seed=1, progress=False)
    assert 100 < record_of(post).sampling.outside < 4000
    assert f"{record_of(post).sampling.outside:,} further iterations" in " ".join(str(post).split())


@pytest.mark.parametrize(
    ("arguments", "folded"),
    [
        ({"phi": "~state:time", "f": "~time"}, True),
        ({"phi": "~state:time", "intervals": [1 / 12] * 3}, True),
        ({"phi": "~state + time", "f": "~state"}, True),
        ({"unobservable": ["U"], "f": "~1"}, True),
        ({"phi": "~time", "priors": {"phi": cmr.Normal(0, 2)}}, True),
        ({"phi": "~state + time", "links": {"phi": "probit"}}, True),
        ({"phi": 0.7, "f": "~state"}, True),
        ({"phi": "~state + time", "f": "~Time", "links": {"phi": "probit", "f": "probit"}}, False),
    ],
)
def test_the_fold_reaches_all_that_the_brownie_limit_allows_and_no_more(arguments, folded):
    model = cmr.Multistate(recovered(), **arguments)
    kernel = specification_of(model).prior_kernel
    fold = specification_of(model).folding.narrowed(np.zeros(kernel.size), np.linspace(0.3, 1, kernel.size))
    points = np.random.default_rng(1).normal(0, 1.5, (200, kernel.size))
    allowed = points[[kernel.feasible(kernel.values(point)) for point in points]]
    assert len(allowed) > 0
    np.testing.assert_allclose(fold.fold(fold.unfold(allowed)), allowed, atol=1e-7)
    # Far past a ceiling the fold lands on it, to the precision of slopes that are found by differences.
    assert (kernel.values_at(fold.fold(points), kernel.limited).min() > -1e-8) == folded


def test_folds_that_would_depend_on_one_another_are_not_both_made():
    """Recovery depends on tau, whose last cell is found by subtraction. The Jacobian must stay a plain product."""
    tau = [[0.5, 0.3, 0.2], [0.1, 0.4, 0.5], [0.3, 0.3, 0.4]]
    data = cmr.simulate([[40] * 3] * 4, phi=0.7, p=0.5, psi=RARELY_STAY, f=0.2, tau=tau, seed=1)
    model = cmr.Multistate(data, links={"psi": "logit", "tau": "logit"})
    fold = specification_of(model).folding
    folded = np.unique(fold.bounds.coordinate)
    slopes = jacobian(fold.fold, specification_of(model).prior_coordinates.start)[np.ix_(folded, folded)]
    assert 3 < len(folded) < len(specification_of(model).prior_kernel.limited)
    np.testing.assert_allclose(slopes, np.diag(np.diag(slopes)), atol=1e-8)
