from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import bayescmr as cmr
from bayescmr.api.result import record_of
from bayescmr.inference.maximum import profiles

CRITICAL = 3.841459


def sparse_study(seed):
    return cmr.simulate([[12, 12]] * 4, phi=0.75, p=0.5, psi=[[0.8, 0.2], [0.3, 0.7]], f=0.15, seed=seed)


@pytest.fixture
def always_caught():
    return cmr.CJS(cmr.CaptureHistories(["111", "110", "100", "011", "010"], [10, 8, 20, 9, 11]))


def test_a_boundary_row_gets_a_one_sided_profile_and_still_counts(always_caught):
    model = always_caught
    fit = model.fit()
    row = fit.estimates.iloc[1]
    assert (fit.n_parameters, row["upper"], row["note"]) == (2, 1, "boundary: one-sided profile interval")
    assert row["estimate"] == pytest.approx(1, abs=1e-8) and np.isnan(row["se"])
    assert cmr.CJS(model.data, p=row["lower"]).fit().neg2lnl - fit.neg2lnl == pytest.approx(CRITICAL, abs=1e-3)
    assert fit.estimates["se"][0] == pytest.approx(cmr.CJS(model.data, p=1).fit().estimates["se"][0], rel=1e-5)


@pytest.mark.parametrize("c_hat", [1, 2.5])
def test_profile_limits_are_where_refitting_loses_the_critical_deviance(studies, c_hat):
    data = studies["multistate"].data
    fit = cmr.Multistate(data).fit(c_hat=c_hat)
    for name, where in ("phi", {"state": "C"}), ("psi", {"state": "A", "to_state": "A"}):
        for limit in fit.profile(name, **where)[["lower", "upper"]].iloc[0]:
            held = cmr.Multistate(data, fixed=[{"parameter": name, "value": limit, **where}]).fit(starts=1)
            assert held.neg2lnl - fit.neg2lnl == pytest.approx(CRITICAL * c_hat, abs=1e-3)


def test_brownie_cells_keep_survival_and_recovery_within_1():
    data = cmr.MArray([100, 100, 100], None, recoveries=[[30, 28, 20], [25, 27], [33]])
    model = cmr.Multistate(data, p=0)
    fit = model.fit()
    phi, f = fit.estimates.query("parameter != 'p'")["estimate"]
    on_limit = minimize(
        lambda x: -model.log_likelihood({"phi": x[0], "f": 1 - x[0]}), 0.7, bounds=[(0.5, 0.9)], tol=1e-12
    )
    assert fit.converged and phi + f == pytest.approx(1, abs=1e-8)
    assert (phi, fit.neg2lnl) == pytest.approx((on_limit.x[0], 2 * on_limit.fun), abs=1e-5)
    assert any("limit" in doubt for doubt in fit.doubts)


@pytest.mark.parametrize("length", [1, 2])
def test_a_posterior_against_the_brownie_limit_matches_quadrature(length):
    data = cmr.MArray([100, 100], None, recoveries=[[30, 24], [31]])
    post = cmr.Multistate(data, p=0, intervals=[length]).sample(5000, seed=1, progress=False)
    phi, f = np.meshgrid(*[(np.arange(2000) + 0.5) / 2000] * 2)
    allowed = phi**length + f <= 1
    phi, f, later = phi[allowed], f[allowed], (phi**length * f)[allowed]
    logs = 61 * np.log(f) + 24 * np.log(later) + 46 * np.log(1 - f - later) + 69 * np.log(1 - f)
    logs += (length - 1) * np.log(phi)  # The prior is uniform on survival over the interval.
    exact, table = np.average([phi, f], axis=1, weights=np.exp(logs - logs.max())), post.estimates.iloc[[0, -1]]
    assert (np.abs(table["mean"] - exact) < 4 * table["sd"] / np.sqrt(table["ess_bulk"])).all()
    draws = post.idata.posterior
    assert 0.999 < (draws["phi"] ** length + draws["f"]).max() <= 1 and post.divergences == 0


def test_the_identity_link_stops_at_1():
    data = cmr.simulate([200] * 5, phi=[0.4, 0.8, 0.99, 0.99], p=0.9, expected=True)
    fit = cmr.CJS(data, phi="~Time", links={"phi": "identity"}).fit()
    last = fit.estimates.iloc[3]
    assert fit.converged and last["estimate"] == pytest.approx(1, abs=1e-8) and last["note"].startswith("boundary")
    assert 0.95 < last["lower"] < 1


def test_a_start_on_the_wrong_boundary_is_left(studies):
    model = studies["multistate"]
    stuck = {"psi": [1, 0, 0, 0.2, 0.6, 0.2, 0.3, 0.2, 0.5], "p": [1, 0.5, 1], "tau": [0, 1, 1, 0, 0.5, 0.5]}
    assert model.fit(starts=1, initial=stuck).neg2lnl == pytest.approx(model.fit().neg2lnl)


@pytest.mark.parametrize("seed", [6, 13])
def test_a_maximum_at_several_limits_is_recognised(seed):
    fit = cmr.Multistate(sparse_study(seed), phi="~state + time", f="~state").fit()
    assert fit.converged and any("limit" in doubt for doubt in fit.doubts)


@pytest.mark.parametrize("excess", [1e-4, 0.05])
def test_errors_at_a_limit_are_those_along_it_however_lightly_it_binds(excess):
    phi, f = 0.7, 0.3 + excess
    model = cmr.Multistate(cmr.MArray([100, 100], None, recoveries=[[100 * f, 100 * phi * f], [100 * f]]), p=0)
    estimate, se = model.fit().estimates.query("parameter == 'phi'")[["estimate", "se"]].iloc[0]
    along = [model.log_likelihood({"phi": x, "f": 1 - x}) for x in estimate + np.array([-1e-4, 0, 1e-4])]
    assert se == pytest.approx((-np.diff(along, 2)[0] / 1e-8) ** -0.5, rel=1e-4)


def test_a_profile_takes_in_a_rival_maximum():
    arguments = {"data": sparse_study(12), "phi": "~state:time", "f": "~time", "links": {"phi": "log"}}
    fit = cmr.Multistate(**arguments).fit()
    row = fit.estimates.query("parameter == 'p' and note.str.startswith('boundary')").iloc[0]
    held = cmr.Multistate(**arguments, fixed=[{"parameter": "p", "state": row["state"], "value": row["lower"]}]).fit()
    assert held.neg2lnl - fit.neg2lnl == pytest.approx(CRITICAL, abs=1e-3)


@pytest.mark.parametrize("logit", [50, 30_000])
def test_a_profile_does_not_depend_on_how_far_the_logit_ran(always_caught, logit):
    fit = always_caught.fit()
    best, position = record_of(fit).maximum.best, int(record_of(fit).rows.reals[1].positions[0])
    profiler = profiles.Profiler([replace(best, free=np.array([best.free[0], logit]))], np.zeros(2), 1.920729)
    assert profiler.limit(position, 0, 1, -1, 1).value == pytest.approx(fit.estimates["lower"][1], abs=1e-4)


def test_a_profile_that_fails_gives_no_limit(always_caught, monkeypatch):
    monkeypatch.setattr(profiles, "_climbed", lambda objective, point, _: replace(point, free=point.free - 20))
    fit = always_caught.fit()
    assert np.isnan(fit.estimates["lower"][1])
    assert fit.profile()["note"].tolist() == ["no profile limit was found", "boundary: no profile limit was found"]


def test_predictions_keep_the_odds_between_moves_when_nobody_stays():
    psi = [[0.6, 0.2, 0.2], [0.2, 0.6, 0.2], [0.7, 0.3, 0]]
    fit = cmr.Multistate(cmr.simulate([[50] * 3] * 4, phi=0.8, p=0.6, psi=psi, expected=True)).fit()
    best = record_of(fit).maximum.best
    far = replace(best, free=best.free + np.append(np.zeros(10), [1000, 1000]))
    moved = replace(record_of(fit), found=replace(record_of(fit).found, optima=[far]))
    assert moved.predict("psi", state="C")["estimate"].tolist() == pytest.approx(psi[2], abs=1e-5)


def test_a_multiplier_from_a_far_start_does_not_outlast_it(dipper):
    """Survival is well inside its limit, and so the limit must add nothing to the height."""
    best = record_of(cmr.CJS(dipper, phi="~Time", links={"phi": "log"}).fit()).maximum.best
    stale = replace(best.objective, multipliers=np.outer([0, 1e13], np.ones(len(best.objective.kernel.limited))))
    assert stale(best.free)[0] > best.value + 1e6
    assert stale.tightened(best.free)(best.free)[0] == pytest.approx(best.value)
