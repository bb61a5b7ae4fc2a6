import numpy as np
import pytest
from scipy import stats

import bayescmr as cmr
from bayescmr.assessment.goodness.tails import conditional_p_value, simulated_tail
from bayescmr.core.tasks import task_seeds
from support import lose_recaptures, with_data


def test_cells_of_the_dipper_m_array(dipper):
    fit = cmr.CJS(dipper).fit()
    (phi, p), gof = fit.estimates["estimate"], fit.gof()
    first = gof.cells.query("cohort == 1")
    seen = 22 * phi * p * (phi * (1 - p)) ** np.arange(6)
    assert first["observed"].tolist() == [11, 2, 0, 0, 0, 0, 9]
    np.testing.assert_allclose(first["expected"], [*seen, 22 - seen.sum()])
    # The later recaptures expect under 2 in all, so they join the smaller of the two cells that remain.
    pooled = [11, 11], [seen[0], 22 - seen[0]]
    assert gof.cohorts.loc[1, ["pearson", "df"]].tolist() == pytest.approx([stats.chisquare(*pooled).statistic, 1])
    assert gof.cohorts.loc[1, "g"] == pytest.approx(stats.power_divergence(*pooled, lambda_=0).statistic)
    assert gof.df == gof.cohorts["df"].sum() - 2
    assert gof.pearson == pytest.approx(gof.cohorts["pearson"].sum())
    assert fit.gof(min_expected=0).g == pytest.approx(fit.deviance)


def test_a_large_study_gets_the_chi_square_and_no_doubt(studies):
    gof = studies["cjs"].fit().gof()
    assert gof.p_value == pytest.approx(stats.chi2.sf(gof.pearson, gof.df))
    assert gof.c_hat["pearson"] == pytest.approx(gof.pearson / gof.df)
    assert gof.doubts == [] and f"on {gof.df} df" in gof.details()


def test_a_simulated_p_value_is_the_same_at_every_call(dipper):
    first, second = (cmr.CJS(dipper, phi="~time").fit().gof(seed=seed) for seed in (1, 2))
    assert "simulated mean" in first.details()
    assert repr(first) == repr(second) and first.cohorts.equals(second.cohorts)


def test_a_saturated_model_has_no_test_and_says_why():
    data = cmr.MArray([200, 300], [[80, 20], [130]])
    gof = cmr.CJS(data, phi="~time", p="~time").fit().gof(bootstrap=5, seed=1, progress=False)
    assert np.isnan([gof.p_value, gof.g_p_value, gof.bootstrap_p_value, *gof.cohorts["p_value"], *gof.c_hat]).all()
    assert "no test on the cells" in gof.doubts[0] and "no bootstrap test" in gof.doubts[1]
    assert all(doubt in gof.details() for doubt in gof.doubts) and "nan" not in gof.details()


def test_a_simulated_tail_counts_ties_as_half_and_goes_on_past_the_replicates():
    assert simulated_tail(1, np.repeat([0.0, 1, 2], [60, 20, 20])) == pytest.approx(0.3)
    null = stats.chi2.ppf((np.arange(2000) + 0.5) / 2000, 5, scale=0.5)
    for statistic in 3, 8, 20:
        assert simulated_tail(statistic, null) == pytest.approx(stats.chi2.sf(statistic, 5, scale=0.5), rel=0.15)


def test_the_bootstrap_ranks_the_data_among_studies_with_the_same_estimates():
    rng = np.random.default_rng(1)
    given = np.append(0, rng.normal(size=99))
    statistics = 20 * given + np.append(4, rng.normal(size=99))
    assert (statistics >= statistics[0]).mean() > 0.3
    assert conditional_p_value(statistics, given) == 0.01


def test_animals_lost_within_a_session_do_not_look_like_misfit():
    data = lose_recaptures(cmr.simulate([5000] * 3, phi=0.8, p=0.4, secondary=[4] * 3, expected=True), 0.3)
    gof = cmr.RobustDesign(data, p="~1", emigration="none").fit().gof()
    assert gof.pearson == pytest.approx(0, abs=1e-6)
    assert gof.cells.query("label == 'u(1)'")["observed"].sum() == pytest.approx(5000)


def test_losses_leave_no_information_on_the_rest_of_a_session():
    data = lose_recaptures(cmr.simulate([500] * 3, phi=0.8, p=0.4, secondary=[4] * 3, expected=True), 0.3)
    model = cmr.RobustDesign(data, p="~1", c="~1", emigration="none")
    observed, expected = (model.fit(information).estimates["se"] for information in ("observed", "expected"))
    np.testing.assert_allclose(expected, observed, rtol=1e-4)


@pytest.mark.parametrize("states", [{}, {"psi": [[0.7, 0.3], [0.4, 0.6]]}], ids=["one state", "two"])
def test_uneven_losses_are_not_overdispersion(states):
    whole = cmr.simulate([[900, 900] if states else 900] * 4, phi=0.7, p=0.5, expected=True, **states)
    family = cmr.Multistate if states else cmr.CJS
    plain, lossy = (family(data).fit().gof().histories for data in (whole, lose_recaptures(whole, 0.3)))
    assert lossy.pearson == pytest.approx(0, abs=1e-6)
    assert (lossy.df, lossy.s_bar) == pytest.approx((plain.df, plain.s_bar), abs=1e-5)


def test_a_history_whose_animals_were_all_lost_ends_there():
    histories = ["1110", "1100", "1011", "1010", "1001", "1000", "0111", "0110", "0101", "0100"]
    data = cmr.CaptureHistories(histories[1:], [-90, 20, 30, 10, 150, 30, 60, 20, 190])
    fit = cmr.CJS(data).fit()
    (phi, p), gof = fit.estimates["estimate"], fit.gof()
    full = cmr.simulate([300, 300, 0, 0], phi=phi, p=p, expected=True)
    expected = dict(zip(full.histories, full.counts, strict=True)) | {"1100": 300 * phi * p}
    pearson = stats.chisquare(np.abs(data.counts), [expected[history] for history in data.histories]).statistic
    assert (gof.histories.pearson, gof.histories.df) == pytest.approx((pearson, 9 - 2 - 2))


def test_a_c_hat_over_rare_histories_is_withheld_with_its_reason():
    gof = cmr.CJS(cmr.simulate([40] * 8, phi=0.56, p=0.9, seed=1)).fit().gof()
    assert np.isnan(gof.c_hat["pearson_histories"]) and gof.histories.c_hat > 0 and gof.c_hat["fletcher"] > 0
    assert "No c-hat by pearson_histories: many possible histories are too rare" in gof.details()


def test_dots_that_only_lost_animals_have_are_doubted():
    histories, counts = ["1111", "1010", "1000", "0101", "0100"], [30, 20, 90, 25, 80, -15]
    zeros, dots = (cmr.CJS(cmr.CaptureHistories([*histories, last], counts)).fit().gof() for last in ("1100", "11.."))
    assert zeros.doubts == [] and "sorts them by their fate" in dots.doubts[0]


@pytest.mark.parametrize("family", ["cjs", "robust", "multistate"])
def test_pearson_over_histories_is_the_sum_over_every_possible_one(studies, family):
    fit = studies[family].fit()
    data, possible = fit.model.data, fit.simulate(expected=True)
    observed = dict(zip(zip(data.histories, data.recoveries, strict=True), data.counts, strict=True))
    counts = np.array([observed.get(key, 0) for key in zip(possible.histories, possible.recoveries, strict=True)])
    n_cohorts = {"cjs": 5, "robust": 6, "multistate": 12}[family]
    gof = fit.gof()
    assert gof.histories.pearson == pytest.approx(((counts - possible.counts) ** 2 / possible.counts).sum())
    assert gof.histories.df == len(counts) - n_cohorts - fit.n_parameters
    np.testing.assert_allclose(*(gof.cells.groupby("cohort")[key].sum() for key in ("observed", "expected")))


def test_c_hat_finds_animals_that_come_in_threes():
    data = cmr.simulate([300] * 7, phi=0.75, p=0.5, seed=1)
    plain, tripled = (cmr.CJS(cmr.CaptureHistories(data.histories, n * data.counts)).fit() for n in (1, 3))
    plain, tripled = (fit.gof(bootstrap=30, seed=1, progress=False) for fit in (plain, tripled))
    assert plain.c_hat.between(0.6, 1.5).all() and plain.bootstrap_p_value > 0.05
    assert (tripled.c_hat / plain.c_hat).between(2.4, 3.6).all() and tripled.bootstrap_p_value == 1 / 31


def test_bootstrap_of_a_summary_and_of_an_individual_covariate(dipper, voles):
    for model in cmr.CJS(dipper), cmr.CJS(voles, phi="~sex + mass"):
        fit = model.fit()
        gof = fit.gof(bootstrap=3, seed=1, progress=False)
        refits = [with_data(model, fit.simulate(seed)).fit() for seed in task_seeds(1, 3)]
        unpooled = [each.gof(min_expected=0).g for each in (fit, *refits)]
        assert [gof.deviance, *gof.simulated] == pytest.approx(unpooled, rel=1e-4)
        assert gof.c_hat["bootstrap"] == pytest.approx(unpooled[0] / np.mean(unpooled[1:]), rel=1e-4)
        assert np.isnan(gof.c_hat["fletcher"])


@pytest.mark.parametrize("family", ["cjs", "robust", "multistate"])
@pytest.mark.thorough
def test_the_predictive_check_passes_the_true_model(studies, family):
    """One study's p-value can fall anywhere, so this takes the mean of several."""
    fit = studies[family].fit()
    models = [with_data(fit.model, fit.simulate(seed)) for seed in range(8)]
    checks = [model.sample(500, seed=1, progress=False).gof(draws=200) for model in models]
    assert 0.3 < np.mean([check.p_value for check in checks]) < 0.7
    inside = [check.cells["observed"].between(check.cells["lower"], check.cells["upper"]).mean() for check in checks]
    assert np.mean(inside) > 0.9


def test_the_predictive_check_fails_a_wrong_model():
    data = cmr.simulate([200] * 5, phi=0.7, p=[0.2, 0.8, 0.3, 0.7], seed=1)
    check = cmr.CJS(data).sample(seed=1, progress=False).gof(draws=200)
    assert check.p_value < 0.01 and "no test with a 5% level" in repr(check)


def test_the_predictive_check_allows_for_losses_within_sessions():
    study = cmr.simulate([3000] * 3, phi=0.8, p=0.4, secondary=[4] * 3, seed=1)
    model = cmr.RobustDesign(lose_recaptures(study, 0.3, seed=1), p="~1", emigration="none")
    check = model.sample(300, seed=1, progress=False).gof(draws=200)
    assert check.observed.mean() / check.replicated.mean() == pytest.approx(1, abs=0.3)
