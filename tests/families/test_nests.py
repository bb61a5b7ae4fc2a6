"""Nest survival: the period, the schedule of visits, and the tests of fit, against a simulator of its own."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.assessment.goodness.encounters import replicated_encounters
from scattered_draws import scattered


def visits(rng, n_nests=200, slope=0.0, frailty=0.0):
    """A row per visit. Nests hatch at 25 days, and are visited every 2 to 8 days and when they are due."""
    rows = []
    for nest in range(n_nests):
        day, age, site, cover = rng.integers(1, 40), rng.integers(10), "ab"[nest % 2], round(rng.normal(), 1)
        own = {"nest": f"n{nest}", "site": site, "cover": cover, "found_at": age}
        rows.append(own | {"day": day, "status": "active"})
        logit, is_alive = 3 + 0.5 * (site == "b") + frailty * rng.normal(), True
        while is_alive and age < 25:
            gap = min(rng.integers(2, 9), 25 - age)
            is_alive = (rng.random(gap) < expit(logit + slope * (np.arange(age, age + gap) - 12))).all()
            day, age = day + gap, age + gap
            rows.append(own | {"day": day, "status": "active" if is_alive else "failed"})
    return cmr.NestHistories.from_frame(pd.DataFrame(rows))


def three_days(nests):
    """The same nests without the visits that MARK's format lacks."""
    histories = []
    for history in nests.histories:
        first, last = history.index("1") + 1, history.rindex("1")
        histories.append(history[:first] + "." * (last - first) + history[max(first, last) :])
    return cmr.NestHistories(histories, covariates=nests.covariates, times=nests.times)


@pytest.fixture(scope="module")
def nests():
    return visits(np.random.default_rng(1), slope=0.05)


def fitted(nests, phi, **keywords):
    return cmr.NestSurvival(nests, phi=phi, initial_age="found_at", period=25, **keywords).fit()


def test_survival_is_predicted_at_any_value_of_a_covariate(nests):
    fit, plain = fitted(nests, "~site + Age + cover"), fitted(nests, "~1")
    intercept, of_b, of_age, of_cover = fit.coefficients["estimate"]
    expected = [expit(intercept + of_b + of_age * np.arange(25) + of_cover * cover).prod() for cover in (-1, 2)]
    assert fit.predict("survival", site="b", cover=[-1, 2])["estimate"].tolist() == pytest.approx(expected)
    pd.testing.assert_frame_equal(fit.predict("survival"), fit.derived)
    average = cmr.model_average({"fit": fit, "plain": plain})
    mean = average.weights["fit"] * np.array(expected) + average.weights["plain"] * plain.derived["estimate"].item()
    assert average.predict("survival", site="b", cover=[-1, 2])["estimate"].tolist() == pytest.approx(mean)
    mistakes = [({"Age": 3}, "Age changes from day to day"), ({"found_at": 3}, "not vary with 'found_at'")]
    for wrong, message in *mistakes, ({"site": "c"}, "no row"), ({"cover": "x"}, "a number"):
        with pytest.raises(cmr.ModelError, match=message):
            fit.predict("survival", **wrong)


def test_a_function_takes_a_covariate_at_its_mean_over_ages_and_survival_at_any_value(nests):
    fit, plain = fitted(nests, "~Age + cover"), fitted(nests, "~Age")
    intercept, of_age, of_cover = fit.coefficients["estimate"]
    low, usual, high = (
        expit(intercept + of_age * np.arange(25) + of_cover * cover).prod()
        for cover in (-1, nests.covariates["cover"].mean(), 2)
    )

    def function(v):
        return {"all": v("phi", Age=range(25)).prod(), "gain": v("survival", cover=2) - v("survival", cover=-1)}

    table, average = fit.derive(function), cmr.model_average({"fit": fit, "plain": plain})
    assert table["estimate"].tolist() == pytest.approx([usual, high - low])
    assert table["note"].tolist() == ["it rests on a value that is at the mean of cover", ""]
    expected = [average.derived["estimate"].item(), average.weights["fit"] * (high - low)]
    assert average.derive(function)["estimate"].tolist() == pytest.approx(expected)
    with pytest.raises(cmr.ModelError, match="survival does not vary with 'Age'"):
        fit.derive(lambda v: v("survival", Age=3))


def test_a_product_over_ages_is_noted_unless_the_date_moves_with_them(nests):
    fit = fitted(nests, "~Age + Time")

    def function(v):
        return {
            "every date": v("phi", Age=range(25)).prod(),
            "crossed": v("phi", Age=range(25), Time=range(5, 30)).prod(),
            "paired": np.prod([v("phi", Age=age, Time=5 + age) for age in range(25)]),
        }

    table = fit.derive(function)
    assert table["note"].str.contains("it combines phi at several values of Time").tolist() == [True, True, False]
    assert table["estimate"][2] == pytest.approx(fit.derived.query("time == 5")["estimate"].item())


def with_daily(nests, value):
    """A fit of ``daily``, which has a column for each day. ``value`` takes each nest's age on a day, and that day."""
    found = np.array([history.index("1") for history in nests.histories])
    ages = {day: nests.covariates["found_at"] + number - found for number, day in enumerate(nests.times)}
    columns = pd.DataFrame({f"daily{day}": value(age, day) for day, age in ages.items()}, nests.covariates.index)
    data = cmr.NestHistories(nests.histories, covariates=nests.covariates.join(columns), times=nests.times)
    return cmr.NestSurvival(data, phi="~daily", varying_covariates={"daily": "daily{time}"}, period=25).fit()


def test_an_age_that_has_a_column_for_each_day_is_followed_as_age_is(nests):
    fit, by_age = with_daily(nests, lambda age, day: age), fitted(nests, "~Age")
    pd.testing.assert_frame_equal(fit.derived, by_age.derived, rtol=1e-4)
    assert not fit.doubts and "from age 0, with daily as the age" in fit.methods().text
    assert "from daily 0" in " ".join(str(fit.summary()).split())
    assert "only the ages from 20 to 45" in " ".join(with_daily(nests, lambda age, day: age + 20).doubts)


@pytest.mark.parametrize("value", [lambda age, day: age**2 / 50, lambda age, day: age - 12, lambda age, day: day])
def test_any_other_number_that_changes_is_not_held_at_its_mean(nests, value):
    fit = with_daily(nests, value)
    assert fit.derived.empty and "could not be derived. daily changes from day to day" in " ".join(fit.doubts)


def test_a_number_that_only_could_change_is_a_covariate_of_the_nest(nests):
    fit = with_daily(nests, lambda age, day: nests.covariates["cover"])
    [row] = fit.derived.itertuples()
    assert row.estimate == pytest.approx(expit(fit.coefficients["estimate"] @ [1, row.daily]) ** 25)


def test_survival_is_predicted_for_the_median_site_and_not_passed_off_as_the_mean(nests):
    fit = fitted(nests, "~Age + (1 | site)")
    intercept, of_age = fit.coefficients["estimate"][:2]
    [row] = fit.predict("survival", effects="zero").to_dict("records")
    assert row["estimate"] == pytest.approx(expit(intercept + of_age * np.arange(25)).prod())
    assert row["note"] == fit.predict("phi", Age=0, effects="zero")["note"].item() != ""
    assert fit.derive(lambda v: v("survival", effects="zero"))["estimate"].item() == pytest.approx(row["estimate"])
    with pytest.raises(cmr.ModelError, match="takes no effects='average'"):
        fit.predict("survival", effects="average")


def test_survival_is_the_product_from_age_0_for_each_day_of_starting(nests):
    rain = {day: float(np.sin(day)) for day in nests.times}
    fixed = {"parameter": "phi", "time": 20, "value": 0.5}
    fit = fitted(nests, "~site + Age + Time + cover + rain", time_covariates={"rain": rain}, fixed=fixed)
    beta, cover = fit.coefficients.set_index("term")["estimate"], nests.covariates["cover"].mean()
    assert len(fit.derived) > 40 and fit.derived["cover"].tolist() == pytest.approx([cover] * len(fit.derived))
    for row in fit.derived.itertuples():
        age = np.arange(25)
        day = row.time + age
        logit = beta["Intercept"] + beta["site[b]"] * (row.site == "b") + beta["Age"] * age + beta["Time"] * day
        daily = np.where(day == 20, 0.5, expit(logit + beta["cover"] * cover + beta["rain"] * np.sin(day)))
        assert row.estimate == pytest.approx(daily.prod(), rel=1e-9)
        assert day[-1] < nests.times[-1]


def test_no_nest_need_be_found_at_age_0(nests):
    older = nests.filter("found_at > 3")
    fit = fitted(older, "~Age")
    [own] = fit.derive(lambda v: v("phi", Age=range(25)).prod(), scale="logit").itertuples()
    assert fit.derived.loc[0, ["estimate", "se", "lower"]].tolist() == pytest.approx([own.estimate, own.se, own.lower])
    assert fit.estimates["Age"].agg(["min", "max"]).tolist() == [4, 24]
    by_age = fitted(older, "~age")
    assert by_age.derived.empty and any("could not be derived" in doubt for doubt in by_age.doubts)


def test_days_after_the_last_visit_have_no_rows(nests):
    padded = cmr.NestHistories([history + "0" * 50 for history in nests.histories], covariates=nests.covariates)
    own, other = fitted(nests, "~Time"), fitted(padded, "~Time")
    for table in "estimates", "derived":
        np.testing.assert_allclose(getattr(own, table)["estimate"], getattr(other, table)["estimate"], rtol=1e-6)


def test_numbers_that_are_labels_have_a_row_each(nests):
    fit = fitted(nests.assign(plot="floor(found_at / 4)"), "~factor(plot)")
    assert fit.derived["plot"].tolist() == [0, 1, 2]
    np.testing.assert_allclose(fit.derived["estimate"], fit.estimates["estimate"] ** 25)


def test_a_covariate_of_the_site_has_each_sites_own_value(nests):
    plots = nests.assign(plot="floor(found_at / 2)").assign(height="plot * plot")
    fit = fitted(plots, "~height + Age + (1 | plot)")
    assert fit.derived["height"].tolist() == [0, 1, 4, 9, 16]
    daily = fit.predict("phi", Age=range(25), plot=4, height=16)["estimate"]
    assert fit.derived["estimate"].iloc[-1] == pytest.approx(daily.prod())
    fit = fitted(nests.assign(height="ifelse(site == 'a', 1, 5)"), "~height + Age + (1 | site)")
    [own] = fit.derive(lambda v: v("phi", Age=range(25), site="b").prod()).itertuples()
    assert own.estimate == pytest.approx(fit.derived["estimate"].iloc[-1]) and own.note == ""


def test_ages_that_are_not_those_of_the_period_are_doubted(nests):
    def doubts(**keywords):
        return " ".join(cmr.NestSurvival(nests, phi="~Age", **keywords).fit().doubts)

    assert "Without initial_age" in doubts(period=25)
    assert "from age 0 to 50, but the data have only the ages from 0 to 25" in doubts(period=50, initial_age="found_at")
    assert doubts(period=25, initial_age="found_at") == doubts(period=25, initial_age=0) == doubts() == ""


def test_survival_by_the_days_since_finding_says_that_it_starts_there(nests):
    def fit(phi, **keywords):
        return cmr.NestSurvival(nests, phi=phi, period=25, **keywords).fit()

    since, without_ages = fit("~since_marking", initial_age="found_at"), fit("~Age")
    assert since.derived["estimate"].item() == pytest.approx(without_ages.derived["estimate"].item())
    for each in since, fit("~since_marking"), fit("~Age + I(since_marking < 4)", initial_age="found_at"):
        assert "that of a nest from the day it was found" in " ".join(each.doubts)
        assert "for a nest that was found at the start of that period" in cmr.methods(each).text
    assert not fit("~since_marking", initial_age=0).doubts


@pytest.mark.parametrize(("period", "shift", "slope"), [(25, 0, 1), (5, -4, 1), (25, 100, -1), (25, 0, 0.1)])
def test_survival_at_the_mean_of_a_covariate_that_dates_the_nests_is_doubted(nests, period, shift, slope):
    found = np.array([history.index("1") for history in nests.histories])
    data = nests.assign(dated=(slope * (nests.covariates["found_at"] - found) + shift).tolist())
    cases = {"~I(dated + Time)": True, "~dated + Time": True, "~dated": False, "~Time + cover": False}
    for phi, is_doubted in cases.items():
        doubts = cmr.NestSurvival(data, phi=phi, period=period).fit().doubts
        assert ("goes with a nest's date" in " ".join(doubts)) == is_doubted


def test_weather_is_matched_by_date_although_it_has_a_row_for_each_day():
    days = pd.date_range("2024-05-01", periods=7).strftime("%Y-%m-%d")
    data = cmr.NestHistories(["11111", "11200", "01120", "11112"], times=list(days[2:]))
    weather = pd.DataFrame({"date": days, "rain": [9.0, 7, 0, 1, 3, 2, 5]})
    with pytest.raises(cmr.ModelError, match="no value for time 2024-05-06"):
        cmr.NestSurvival(data, phi="~rain", time_covariates=weather[:5])


@pytest.mark.parametrize("season_start", [None, "April"])
@pytest.mark.filterwarnings("ignore:.*each year of the data was taken to start on 1 April")
def test_weather_by_date_suits_nests_of_several_years(season_start, tmp_path):
    rows = [("a", "2019-05-01", "active"), ("a", "2019-05-03", "active"), ("a", "2019-05-05", "failed")]
    rows += [("b", "2020-05-02", "active"), ("b", "2020-05-04", "active")]
    frame = pd.DataFrame(rows, columns=["nest", "date", "status"])
    data = cmr.NestHistories.from_frame(frame, season_start=season_start)
    days = pd.date_range("2018-01-01", "2021-01-01")
    rain = pd.Series(np.random.default_rng(1).normal(size=len(days)), days)
    phi = expit(2 + rain)
    failure = 1 - phi["2019-05-03":"2019-05-04"].prod()
    expected = np.log(phi["2019-05-01":"2019-05-02"].prod() * failure * phi["2020-05-02":"2020-05-03"].prod())
    table = pd.DataFrame({"Date": days, "rain": rain.to_numpy(), "year": days.year})
    table.to_csv(tmp_path / "rain.csv", index=False)
    for weather in table, tmp_path / "rain.csv", {"rain": rain}, table.set_index("Date"):
        model = cmr.NestSurvival(data, phi="~rain", time_covariates=weather)
        assert model.log_likelihood({"phi": {"Intercept": 2, "rain": 1}}) == pytest.approx(expected)
    with pytest.raises(cmr.ModelError, match="Write every date as"):
        cmr.NestSurvival(data, phi="~rain", time_covariates=table.assign(Date=days.strftime("%d/%m/%Y")))


def test_weather_by_date_is_refused_beside_days_that_are_only_numbered(nests):
    weather = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=366), "rain": 1.0})
    with pytest.raises(cmr.ModelError, match=r"is by date, but the data's times are the days .* Give it a column"):
        cmr.NestSurvival(nests, phi="~rain", time_covariates=weather)


def test_a_figure_of_age_and_date_has_three_ages(nests):
    fits = [fitted(nests, phi) for phi in ("~Time + Age", "~Age")]
    for result in fits[0], cmr.model_average(fits):
        assert len(result.plot("phi").get_legend().get_texts()) == 3


def test_a_group_without_a_failure_has_a_profile_limit():
    data = cmr.NestHistories(["1001001", "1001001", "1002000"], [10, 8, 3], covariates={"site": list("abb")})
    row = cmr.NestSurvival(data, phi="~site", period=20).fit().derived.iloc[0]
    # The likelihood of those nests is phi ** 60.
    assert [row["estimate"], row["lower"]] == pytest.approx([1, np.exp(-3.8415 / 2 / 60 * 20)], abs=1e-3)


def test_an_average_has_the_rows_of_every_model(nests):
    fits = {phi: fitted(nests, phi) for phi in ("~site", "~Age", "~Time")}
    average = cmr.model_average(fits)
    site, age, time = (fit.derived for fit in fits.values())
    for row in average.derived.itertuples():
        own = site["estimate"][site["site"] == row.site], age["estimate"], time["estimate"][time["time"] == row.time]
        assert row.estimate == pytest.approx(average.weights[list(fits)] @ [each.item() for each in own])
    assert len(average.derived) == 2 * len(time) and average.estimates["estimate"].min() > 0.9


def test_an_average_says_that_it_lacks_survival_if_the_periods_differ(nests):
    fits = {str(period): cmr.NestSurvival(nests, period=period).fit() for period in (10, 20)}
    average = cmr.model_average(fits)
    assert average.derived.empty and "For survival, see each model" in str(average)


def test_the_visits_between_the_three_days_change_no_estimate(nests):
    every, three = (fitted(data, "~site + Age") for data in (nests, three_days(nests)))
    assert [three.neg2lnl, three.aicc] == pytest.approx([every.neg2lnl, every.aicc], abs=1e-8)
    pd.testing.assert_frame_equal(three.derived, every.derived, rtol=1e-5)


def test_daily_checks_are_known_fates():
    counts = [5, 3, 4, 2]
    ragged = cmr.NestSurvival(cmr.NestHistories(["1111", "1120", "0112", "1200"], counts), phi="~time").fit()
    known = cmr.KnownFate(cmr.FateHistories(["101010", "101100", "001011", "110000"], counts), phi="~time").fit()
    assert ragged.aicc == pytest.approx(known.aicc)
    pd.testing.assert_frame_equal(ragged.estimates, known.estimates, rtol=1e-5)


def test_a_simulated_nest_hatches_when_the_others_did(nests):
    simulated = fitted(nests, "~Age").simulate(seed=1)
    ages = simulated.covariates["found_at"] + [len(history.strip("0")) - 1 for history in simulated.histories]
    assert ages.max() == 25 and simulated.n_animals == 200
    # A watch may end early only where the study does.
    assert (ages[["2" not in history and history[-1] == "0" for history in simulated.histories]] == 25).all()


def test_a_replicate_is_known_alive_until_its_last_visit():
    own = specification_of(cmr.NestSurvival(cmr.NestHistories(["0100101000"])))
    points, unit = np.tile(own.free_for({"phi": 0.8}), (10, 1)), np.zeros(2000, int)
    drawn = replicated_encounters(own.bound, own.kernel, points, unit, np.random.default_rng(1))
    shares = np.bincount(drawn.ravel()) / drawn.size
    assert shares == pytest.approx([1 - 0.8**3, 0, 0, 0.8**3 - 0.8**5, 0, 0.8**5], abs=0.015)


@pytest.mark.parametrize("term", ["s(Age)", pytest.param("Age + rw(time)", marks=pytest.mark.thorough)])
def test_survival_follows_a_smooth_or_a_series(nests, term):
    fit = fitted(nests, f"~{term}")
    row = fit.derived.iloc[-1]
    days = {"time": row["time"] + np.arange(25)} if "time" in term else {}
    daily = fit.predict("phi", pd.DataFrame({"Age": range(25)} | days))
    assert row["estimate"] == pytest.approx(daily["estimate"].prod()) and row["se"] > 0


def test_each_family_refuses_the_data_of_the_others(nests):
    for family in cmr.CJS, cmr.KnownFate, cmr.Barker:
        with pytest.raises(cmr.ModelError, match="(?i)use NestSurvival"):
            family(nests)
    with pytest.raises(cmr.ModelError, match="format='nest'"):
        cmr.NestSurvival(cmr.CaptureHistories(["110", "101"]))
    for keywords, message in ({"period": 0}, "number of days"), ({"phi": "~since_capture"}, "use since_marking"):
        with pytest.raises(cmr.ModelError, match=message):
            cmr.NestSurvival(nests, **keywords)


def test_the_methods_speak_of_nests(nests):
    text = fitted(nests, "~Age + cover").methods().text
    assert "fates of 200 nests" in text and "age at finding" in text and "animal" not in text
    assert "Survival over 25 days was the product of daily survivals, from age 0." in " ".join(text.split())


def test_the_unit_of_loo_is_called_a_nest(nests):
    posterior = scattered(cmr.NestSurvival(nests), draws=100)
    assert "by nest" in repr(posterior.loo()) and "animal" not in repr(posterior.waic())


@pytest.mark.thorough
def test_intervals_cover_and_the_test_of_fit_has_its_level_and_some_power():
    rng, covered, p_values = np.random.default_rng(2), [], []
    truth = expit(3 + 0.08 * (np.arange(25) - 12)).prod()
    for _ in range(100):
        nests = visits(rng, slope=0.08)
        fit = fitted(nests, "~site + Age")
        covered.append(fit.derived["lower"][0] < truth < fit.derived["upper"][0])
        others = fitted(three_days(nests), "~site + Age"), fitted(nests, "~1")
        p_values.append([each.gof().p_value for each in (fit, *others)])
    every, three, wrong = (np.array(p_values) < 0.05).mean(axis=0)
    assert np.mean(covered) > 0.89 and every < 0.11 and three < 0.11 and wrong > 0.3


def test_survival_is_drawn_by_group_and_not_along_a_covariate_at_its_mean(nests):
    assert fitted(nests, "~site + cover").plot("survival").get_xlabel().startswith("Site")


def test_a_day_of_initiation_is_doubted_although_all_nests_start_within_two_weeks():
    rng = np.random.default_rng(1)
    start, age = rng.integers(1, 13, 600), rng.integers(0, 25, 600)
    failed = rng.integers(2, size=600)
    sheet = {"FirstFound": start + age, "LastPresent": start + age + 4, "LastChecked": start + age + 4 + 3 * failed}
    data = cmr.NestHistories.from_frame(pd.DataFrame(sheet | {"Fate": failed, "Init": start}))
    doubts = cmr.NestSurvival(data, phi="~Init + Time", period=24).fit().doubts
    assert "goes with a nest's date" in " ".join(doubts)
