"""Fits whose random effects fall into blocks: they equal those that ignore the blocks, and cost no more gradients."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.api.result import record_of
from bayescmr.core.limits import LIMITS
from bayescmr.inference import sparsity
from bayescmr.inference.maximum import laplace
from bayescmr.inference.maximum.ascent import information, jacobian
from bayescmr.inference.maximum.saved_optima import PlainOptima
from bayescmr.inference.maximum.slopes import slopes_in_blocks
from bayescmr.inference.sparsity import EffectBlocks
from bayescmr.likelihood.kernel import Kernel

NUMBERS = ["estimate", "se", "lower", "upper"]


def colonies(n_colonies, per_colony=80, n_times=5):
    """Animals whose survival differs by colony, region and year, and with a slope on mass that differs by colony."""
    rng, size = np.random.default_rng(2), n_colonies * per_colony
    colony, first, mass = np.arange(size) % n_colonies, rng.integers(n_times - 1, size=size), rng.integers(-1, 2, size)
    own, slopes, regions = rng.normal(0, 0.6, (3, n_colonies))
    logits = 0.8 + own[colony] + slopes[colony] * mass + regions[colony // 3]
    seen, is_alive = np.zeros((size, n_times), bool), np.zeros(size, bool)
    for time, year in enumerate(rng.normal(0, 0.5, n_times)):
        seen[:, time] = is_alive & (rng.random(size) < 0.6) | (first == time)
        is_alive = (is_alive | (first == time)) & (rng.random(size) < expit(logits + year))
    covariates = {"colony": colony.astype(str), "region": (colony // 3).astype(str), "mass": mass.astype(float)}
    return cmr.CaptureHistories(["".join(row) for row in np.where(seen, "1", "0")], covariates=covariates)


@pytest.fixture(scope="module")
def data():
    return colonies(18)


def numbers_of(fit):
    derived = fit.derive(
        lambda v: {"mean": v("phi").mean(), "gap": v("phi")[0] - v("phi")[-1], "own": v("phi")[3] ** 2}
    )
    tables = fit.coefficients, fit.estimates, fit.predict("phi", effects="zero"), derived
    return np.vstack([table[NUMBERS].to_numpy(float) for table in tables])


@pytest.mark.parametrize(
    ("phi", "n_directions"),
    [
        ("~(1 | colony) + (1 | time)", 5),
        ("~(1 | region) + (1 | colony)", 4),
        pytest.param("~(scale(mass) | colony)", 2, marks=pytest.mark.thorough),
        pytest.param("~(1 | colony) + ar1(time)", 5, marks=pytest.mark.thorough),
        pytest.param("~ar1(time, by=region)", 4, marks=pytest.mark.thorough),
    ],
)
def test_blocks_change_no_number(data, phi, n_directions, monkeypatch):
    fit = cmr.CJS(data, phi=phi).fit()
    assert record_of(fit).found.best.objective.laplace.blocks.n_directions == n_directions
    monkeypatch.setattr(sparsity, "_FEWEST", 1000)
    dense = cmr.CJS(data, phi=phi).fit()
    assert fit.neg2lnl == pytest.approx(dense.neg2lnl, abs=1e-6)
    np.testing.assert_allclose(numbers_of(fit), numbers_of(dense), atol=1e-4)
    np.testing.assert_allclose(fit.covariance, dense.covariance, atol=1e-7)
    assert fit.gof().p_value == pytest.approx(dense.gof().p_value, abs=0.01)


def test_the_covariance_is_the_inverse_of_the_whole_curvature(data):
    fit = cmr.CJS(data, phi="~(1 | colony) + (1 | time)").fit()
    record = record_of(fit)
    best = record.found.best
    whole = information(best.objective, best.free, step=2e-4)
    slopes = jacobian(record.rows.function, best.free)
    np.testing.assert_allclose(fit.covariance, slopes @ np.linalg.solve(whole, slopes.T), atol=1e-7)
    # That whole curvature is what earlier versions saved.
    [restored, *_] = PlainOptima.of([best])._replace(information=whole).with_objective(best.objective)
    np.testing.assert_allclose(restored.information, best.information, atol=1e-3)


def test_slopes_are_found_for_rows_of_one_block_of_several_and_of_none():
    local = np.arange(1, 75).reshape(37, 2)
    local[5, 1] = -1
    x, calls = np.random.default_rng(0).uniform(size=75), []

    def function(points):
        calls.append(len(points))
        own = np.sin(points[:, 1::2] * points[:, 2::2] + points[:, :1])
        return np.column_stack([own, own[:, 2] - own[:, 30], points[:, 3] - points[:, 5], points[:, 0]])

    found = slopes_in_blocks(function, x, EffectBlocks(local, np.array([0, 12]))).toarray()
    assert sum(calls) < len(x) + 5
    expected = jacobian(function, x)
    expected[:, [0, 12]] = 0
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_more_levels_take_no_more_evaluations(monkeypatch):
    calls = []

    def counted(method):
        def call(kernel, free, *others):
            calls.append(len(np.atleast_2d(free)))
            return method(kernel, free, *others)

        return call

    for name in "log_density", "evaluate", "values_at":
        monkeypatch.setattr(Kernel, name, counted(getattr(Kernel, name)))
    totals = []
    for n_colonies in 30, 2400:
        calls.clear()
        fit = cmr.CJS(colonies(n_colonies, 15), phi="~(1 | colony)").fit()
        assert fit.converged and np.isfinite(fit.estimates["se"]).all() and np.isfinite(fit.coefficients["upper"]).all()
        totals.append(sum(calls))
    assert totals[1] < 2 * totals[0]


def test_a_level_has_the_profile_of_a_search_in_all_the_coordinates(data):
    fit = cmr.CJS(data, phi="~(1 | colony)").fit()
    [(row, upper)] = fit.profile("phi", colony="4")["upper"].items()
    record = record_of(fit)
    best = record.found.best
    held = {"type": "eq", "fun": lambda x: record.rows.function(x[None])[0, row] - upper}
    found = minimize(
        lambda x: tuple(-each for each in best.objective(x)), best.free, jac=True, constraints=held, tol=1e-9
    )
    assert 2 * (best.value + found.fun) == pytest.approx(3.841459, abs=2e-3)


def test_a_short_autoregression_is_doubted(data):
    def doubts(phi):
        return [doubt for doubt in cmr.CJS(data, phi=phi).fit().doubts if "too low a rho" in doubt]

    assert "With only 4 levels of time" in doubts("~ar1(time)")[0]
    assert not doubts("~ar1(time, by=colony)")


def test_crossed_factors_with_many_levels_are_refused_or_warned_of(data, monkeypatch):
    crossed, nested = (cmr.CJS(data, phi=x) for x in ("~(1 | colony) + (1 | time)", "~(1 | colony)"))
    monkeypatch.setattr(laplace, "_MANY_DIRECTIONS", 4)
    monkeypatch.setattr(laplace, "_SLOW", specification_of(crossed).kernel.n_bytes)
    with pytest.warns(cmr.BayescmrWarning, match="22 random effects.*as many as 5.*many minutes"):
        crossed.fit()
    monkeypatch.setitem(LIMITS, "random effects in a fit", 10)
    with pytest.raises(cmr.ModelError, match=r"too many for a fit\. Use sample\(\)"):
        crossed.fit()
    assert nested.fit().converged
