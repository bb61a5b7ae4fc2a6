"""Numbers of animals: their posteriors against exact sums, their traps, and what is built on their maxima."""

from itertools import product

import numpy as np
import pytest
from scipy import optimize, special, stats

import bayescmr as cmr
from bayescmr.api.result import record_of
from bayescmr.assessment.doubts.abundance import doubts_on_rivals
from support import ROOT

DATA = ROOT / "examples" / "data"
NUMBERS = ["estimate", "se", "lower", "upper"]


@pytest.fixture(scope="module")
def shrews():
    return cmr.read(DATA / "shrews.inp")


@pytest.fixture(scope="module")
def frogs():
    return cmr.read(DATA / "frogs.inp")


def row(table, parameter, **where):
    rows = table[table["parameter"] == parameter]
    for name, level in where.items():
        rows = rows[rows[name] == level]
    return rows.iloc[0]


def sampled(model, draws=4000):
    return model.sample(draws, seed=1, progress=False)


@pytest.mark.parametrize("likelihood", ["conditional", "full"])
def test_the_posterior_of_n_is_the_exact_sum_under_the_prior_one_over_n(likelihood):
    data = cmr.CaptureHistories(["110", "011", "100", "010", "111"], [3, 2, 2, 1, 2])
    sizes = np.arange(10, 3000)
    logs = special.gammaln(sizes) - special.gammaln(sizes - 9) + special.betaln(20, 3 * sizes - 18)
    exact = special.softmax(logs)
    draws = sampled(cmr.Closed(data, likelihood=likelihood)).idata.posterior["N"].to_numpy().ravel()
    assert draws.min() == 10 and (draws == np.round(draws)).all()
    np.testing.assert_allclose(np.bincount(draws.astype(int) - 10)[:4] / len(draws), exact[:4], atol=0.015)


def test_the_realised_numbers_of_an_open_population_are_those_of_every_possible_life():
    phi, p, arrivals = 0.6, 0.4, [0.5, 0.2, 0.3]
    histories, counts = ["100", "010", "101", "011", "010"], [4, 3, 2, 2, -1]
    fixed = [{"parameter": "entry", "value": share, "time": time} for time, share in enumerate(arrivals[1:], 1)]
    model = cmr.JollySeber(cmr.CaptureHistories(histories, counts), phi=phi, p=p, fixed=fixed)

    def lives(history, lost):
        """The chance of the history, and given it the chances of being present and of arriving at each time."""
        chance, present, born = 0, np.zeros(3), np.zeros(3)
        for first, last in product(range(3), repeat=2):
            if first <= last and "1" not in history[:first] + history[last + 1 :] and (not lost or last == 1):
                each = arrivals[first] * phi ** (last - first) * (1 if last == 2 or lost else 1 - phi)
                each *= np.prod([p if code == "1" else 1 - p for code in history[first : last + 1]])
                chance, born[first] = chance + each, born[first] + each
                present[first : last + 1] += each
        return chance, np.append(present, born[1:]) / chance

    never, unseen = lives("000", False)
    missed = 12 * never / (1 - never)
    exact = (
        sum(abs(n) * lives(history, n < 0)[1] for history, n in zip(histories, counts, strict=True)) + missed * unseen
    )
    post = sampled(model)
    # Given the model's values, the short lives are a Poisson number that does not depend on what was seen.
    short_lived = 12 / (1 - never) * np.array(arrivals[1:]) * (np.log(phi) / (phi - 1) - 1)
    gross = [*(exact[-2:] + short_lived), 12 + missed + short_lived.sum()]
    np.testing.assert_allclose(post.derived["mean"], [12 + missed, *exact, *gross], rtol=0.015)
    assert (post.idata.posterior["N"].min(["chain", "draw"]) >= [6, 8, 4]).all()


def test_two_classes_that_are_alike_give_the_realised_numbers_of_one(frogs):
    alike = [{"parameter": "p", "value": 0.45, "mixture": [1, 2]}]
    one, two = (
        sampled(cmr.JollySeber(frogs, p=0.45, **more), 500).derived for more in ({}, {"classes": 2, "fixed": alike})
    )
    assert ((one["mean"] - two["mean"]).abs() < 0.15 * one["sd"]).all()
    np.testing.assert_allclose(one["sd"], two["sd"], rtol=0.12)


def test_the_profile_of_n_is_that_of_the_binomial(shrews):
    seen, captures = shrews.n_animals, shrews.counts @ [history.count("1") for history in shrews.histories]

    def height(size):
        p = captures / (6 * size)
        return (
            special.gammaln(size + 1)
            - special.gammaln(size - seen + 1)
            + special.xlogy([captures, 6 * size - captures], [p, 1 - p]).sum()
        )

    top = optimize.minimize_scalar(lambda size: -height(size), bounds=(seen, 2 * seen))
    limits = [
        optimize.brentq(lambda n: height(n) + top.fun + stats.chi2.ppf(0.95, 1) / 2, top.x, end)
        for end in (seen, 2 * seen)
    ]
    for likelihood in "full", "conditional":
        found = cmr.Closed(shrews, likelihood=likelihood).fit().profile("N")
        assert found[["lower", "upper"]].iloc[0].tolist() == pytest.approx(limits, rel=1e-4)


def test_millions_of_animals_lose_no_digits():
    fit = cmr.Closed(cmr.simulate(population=5e7, occasions=4, p=0.002, expected=True), likelihood="full").fit()
    found = row(fit.derived, "N")
    assert fit.converged and abs(found["estimate"] - 5e7) < 0.05 * found["se"]
    assert fit.profile("N")[["lower", "upper"]].iloc[0].tolist() == pytest.approx(
        found[["lower", "upper"]].tolist(), rel=0.003
    )


@pytest.mark.parametrize("likelihood", ["conditional", "full"])
def test_an_n_without_end_or_at_the_number_seen_is_a_doubt_and_has_no_se(likelihood):
    endless = cmr.Closed(cmr.CaptureHistories(["100", "010", "001"], [5, 6, 7]), likelihood=likelihood)
    fit = endless.fit()
    assert row(fit.derived, "N")["estimate"] == np.inf and np.isnan(row(fit.derived, "N")["se"])
    assert any("without end" in doubt for doubt in fit.doubts)
    assert 18 < fit.profile("N")["lower"].iloc[0] < 100
    assert any("long a tail" in doubt for doubt in sampled(endless, 1000).doubts)
    fit = cmr.Closed(cmr.CaptureHistories(["111"], [30]), likelihood=likelihood).fit()
    assert row(fit.derived, "N")["estimate"] == pytest.approx(30) and np.isnan(row(fit.derived, "N")["se"])
    assert any("is the number seen" in doubt for doubt in fit.doubts)


def test_only_the_ends_of_a_time_dependent_model_are_confounded(frogs):
    fit = cmr.JollySeber(frogs, phi="~time", p="~time").fit()
    flagged = fit.derived[fit.derived["note"].str.startswith("confounded")]
    assert list(zip(flagged["parameter"], flagged["time"].fillna(0), strict=True)) == [
        ("N_super", 0),
        ("N", 1),
        ("N", 7),
        ("B", 1),
        ("B", 6),
        ("B_gross", 1),
        ("B_gross", 6),
        ("N_gross", 0),
    ]
    assert fit.n_parameters == 3 * 7 - 3 and fit.derived["se"].isna().sum() == 8
    trend = cmr.Pradel(frogs, phi="~time", p="~time", recruitment="~time").fit()
    growth = trend.derived[trend.derived["parameter"] == "growth"]
    assert trend.n_parameters == 3 * 7 - 4 and growth["se"].isna().tolist() == [True, *[False] * 4, True]
    sizes = fit.derived.query("parameter == 'N'")["estimate"].to_numpy()
    np.testing.assert_allclose(growth["estimate"][1:-1], (sizes[1:] / sizes[:-1])[1:-1], rtol=0.01)


def test_time_with_a_recapture_of_its_own_leaves_n_unknown(shrews):
    for likelihood in "conditional", "full":
        found = row(cmr.Closed(shrews, p="~time", c="~1", likelihood=likelihood).fit().derived, "N")
        assert found["note"].startswith("confounded") and np.isnan(found["se"])


def test_likelihoods_of_different_data_are_not_compared(frogs):
    models = [
        cmr.CJS(frogs),
        cmr.JollySeber(frogs),
        cmr.Pradel(frogs),
        cmr.Closed(frogs),
        cmr.Closed(frogs, likelihood="full"),
    ]
    fits = [model.fit() for model in models]
    for (a, b), function in product(zip(fits, [*fits[1:], fits[0]], strict=True), (cmr.compare, cmr.model_average)):
        with pytest.raises(cmr.ModelError, match=r"a likelihood of .* different data"):
            function({"a": a, "b": b})
    split = frogs.assign(half=np.resize(["x", "y"], len(frogs.counts)))
    with pytest.raises(cmr.ModelError, match="different groups"):
        cmr.compare({"one": fits[1], "two": cmr.JollySeber(split).fit()})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda d: cmr.Closed(d, p="~mass", likelihood="full"), "never seen.*likelihood='conditional'"),
        (lambda d: cmr.JollySeber(d, phi="~mass"), "never seen.*use CJS"),
        (lambda d: cmr.RobustDesign(d, secondary=[3, 4], p="~mass", likelihood="full"), "never seen"),
        (lambda d: cmr.RobustDesign(d, secondary=[3, 4], p="~(1 | animal)", likelihood="full"), "for life"),
        (lambda d: cmr.Pradel(d, phi="~Age"), "unmarked too"),
        (lambda d: cmr.Pradel(d, phi="~(1 | animal)"), "inherit"),
        (lambda d: cmr.Pradel(d, growth="~1", seniority="~1"), "Choose one"),
        (lambda d: cmr.Closed(d, f0="~1"), "likelihood='full'"),
        (lambda d: cmr.Closed(d, p="~mixture"), "classes=2"),
        (lambda d: cmr.Closed(d, classes=2), "no formula uses mixture"),
        (lambda d: cmr.JollySeber(d, entry=0.2), "add up to 1.2"),
        (lambda d: cmr.JollySeber(d, priors="flat").sample(), "need not exist"),
        (lambda d: cmr.KnownFate(d), "format='known_fate'"),
    ],
)
def test_what_cannot_be_modelled_is_refused_with_the_remedy(make, message):
    with pytest.raises(cmr.ModelError, match=message):
        make(cmr.read(DATA / "voles.inp"))


def test_a_dot_before_the_first_capture_counts():
    histories, counts = ["1000", "1010", "0010", "0011", "0001"], [20, 9, 14, 6, 11]
    whole = cmr.Closed(cmr.CaptureHistories([h[0] + h[2:] for h in histories], counts), likelihood="full").fit()
    dotted = [h[0] + "." + h[2:] for h in histories]
    fit = cmr.Closed(cmr.CaptureHistories(dotted, counts), likelihood="full").fit()
    np.testing.assert_allclose(fit.derived[NUMBERS], whole.derived[NUMBERS], rtol=1e-5)
    with pytest.raises(cmr.ModelError, match="other dots"):
        cmr.Closed(cmr.CaptureHistories([*dotted[:-1], "0001"], counts), likelihood="full")


def test_the_three_forms_of_pradel_are_one_model_and_average_to_it(frogs):
    fits = {
        name: cmr.Pradel(frogs, **{name: "~1"}, intervals=[1, 2, 1, 0.5, 1, 1]).fit()
        for name in ("recruitment", "growth", "seniority")
    }
    average = cmr.model_average(fits).estimates
    for name, fit in fits.items():
        assert fit.neg2lnl == pytest.approx(fits["growth"].neg2lnl, abs=1e-6)
        assert row(average, name)[NUMBERS].tolist() == pytest.approx(
            row(fit.estimates, name)[NUMBERS].tolist(), rel=1e-4
        )


def test_the_models_of_otis_nest_as_they_should(shrews):
    fits = cmr.fit_all(cmr.candidate_set("closed", shrews, likelihood="full"), progress=False)
    tests = cmr.likelihood_ratio_tests(fits).set_index(["null", "general"])
    letters = {name: set(name[1:]) - {"0"} for name in fits}
    assert set(tests.index) == {(a, b) for a in fits for b in fits if letters[a] < letters[b]}
    for (null, general), test in tests.iterrows():
        assert np.isnan(test["p_value"]) == ("h" in letters[general] - letters[null])
    average = cmr.model_average(fits)
    assert "mixture" in average.estimates and list(average.derived["parameter"]) == ["N"]


@pytest.mark.thorough
def test_classes_are_in_order_in_every_draw_and_from_every_start(shrews):
    truth = {"p": [0.15, 0.6], "pi": [0.6, 0.4]}
    model = cmr.Closed(cmr.Closed(shrews, p="~mixture", classes=2).simulate(truth, seed=1), p="~mixture", classes=2)
    fit, swapped = model.fit(), model.fit(starts=1, initial={"p": [0.6, 0.15], "pi": [0.4, 0.6]})
    np.testing.assert_allclose(swapped.estimates[NUMBERS], fit.estimates[NUMBERS], rtol=1e-4)
    assert len(fit.optima) == 1 and fit.estimates["estimate"][0] < fit.estimates["estimate"][1]
    # These data have one class, so the chains swap the labels all the time.
    draws = sampled(cmr.Closed(shrews, p="~recapture + mixture", classes=3), 300).idata.posterior["p"]
    assert (draws.diff("p_mixture") >= 0).all()


def test_an_n_that_hangs_on_the_form_of_heterogeneity_is_a_doubt(shrews):
    def doubts(sd):
        model = cmr.Closed(shrews, p="~(1 | animal)")
        data = model.simulate({"p": {"Intercept": -1.5 if sd > 1 else 0.5, "sd(animal)": sd}}, expected=True)
        return " ".join(cmr.Closed(data, p="~mixture", classes=2).fit().doubts)

    assert "depends strongly on the form" in doubts(1.5) and "form" not in doubts(0.5)


@pytest.mark.thorough
def test_the_doubts_on_heterogeneity_quote_the_mean_of_the_sessions():
    rng = np.random.default_rng(2)
    p = special.expit(1.5 * rng.normal(size=(1000, 1)) - 1.6)
    is_alive, sessions = np.arange(1000) < 150, []
    for first_new in 150, 165, 180:
        sessions.append(is_alive[:, None] & (rng.random((1000, 5)) < p))
        is_alive &= rng.random(1000) < 0.9
        is_alive[first_new : first_new + 15] = True
    histories = ["".join(map(str, row)) for row in 1 * np.hstack(sessions) if row.any()]
    data = cmr.CaptureHistories(histories, secondary=[5] * 3)
    fit = cmr.RobustDesign(data, p="~mixture", classes=2, emigration="none", recruitment="~1").fit()
    other = cmr.RobustDesign(data, p="~(1 | animal)", emigration="none", recruitment="~1").fit()
    own, rival = (round(each.derived.query("parameter == 'N'")["estimate"].mean()) for each in (fit, other))
    expected = f"On average over the sessions, its maximum likelihood estimate is {own} here, but {rival} with"
    assert expected in " ".join(fit.doubts)
    (doubt,) = doubts_on_rivals({"a": record_of(fit).maximum, "b": record_of(other).maximum}, [0, 0])
    assert f"on average over the sessions, {own} in a and {rival} in b" in doubt


def test_classes_within_sessions_are_the_closed_mixture_of_each_session(shrews):
    closed = cmr.Closed(shrews, p="~mixture", classes=2).simulate({"p": [0.2, 0.6], "pi": [0.5, 0.5]}, seed=2)
    # The second session is the first again, with other animals.
    histories = [h + "0" * 6 for h in closed.histories] + ["0" * 6 + h for h in closed.histories]
    data = cmr.CaptureHistories(histories, np.tile(closed.counts, 2), secondary=[6, 6])
    for likelihood in "full", "conditional":
        shared = {"p": "~mixture", "classes": 2, "likelihood": likelihood}
        one, fit = (
            cmr.Closed(closed, **shared).fit(),
            cmr.RobustDesign(data, phi=0, emigration="none", class_span="session", **shared).fit(),
        )
        assert fit.neg2lnl == pytest.approx(2 * one.neg2lnl, abs=1e-6)
        assert row(fit.derived, "N", session=2)["estimate"] == pytest.approx(
            row(one.derived, "N")["estimate"], rel=1e-5
        )
    expected = fit.simulate(expected=True)
    again = cmr.RobustDesign(expected, phi=0, emigration="none", class_span="session", **shared).fit()
    np.testing.assert_allclose(again.estimates["estimate"], fit.estimates["estimate"], atol=1e-5)
    assert again.gof().pearson == pytest.approx(0, abs=1e-6)


def test_a_session_without_captures_has_no_size():
    data = cmr.CaptureHistories(["110011", "100010", "010000", "000001"], [9, 7, 12, 8], secondary=[2, 2, 2])
    fit = cmr.RobustDesign(data, p="~1", emigration="none", likelihood="full").fit()
    assert fit.derived.query("parameter == 'N'")["session"].tolist() == [1, 3] and fit.n_parameters == 4


def test_the_tests_of_closure_point_to_what_is_open():
    def z(**keywords):
        return cmr.closure_test(cmr.simulate(population=1000, expected=True, **keywords))["z"]

    assert z(occasions=5, p=0.3).abs().max() < 1e-9
    assert z(p=[0.1, 0.5, 0.2, 0.4, 0.3])[1:].abs().max() < 1e-9
    arriving, leaving = z(phi=1, p=0.3, entry=[0.15] * 4), z(phi=0.7, p=0.3, entry=[0] * 4)
    assert arriving["additions"] > 3 and abs(arriving["losses"]) < 1e-6
    assert leaving["losses"] > 3 and abs(leaving["additions"]) < 1e-6 and leaving["span"] > 3


def test_what_rests_on_an_endless_number_is_endless_too():
    fit = cmr.Closed(cmr.CaptureHistories(["100", "010", "001"], [10, 12, 9])).fit()
    table = fit.derive(lambda v: {"density": v("N") / 10, "other": 2.0})
    assert table["estimate"].tolist() == [np.inf, 2] and "without end" in table["note"][0]
    assert table[NUMBERS[1:]].iloc[0].isna().all() and "without end" not in table["note"][1]
    data = cmr.CaptureHistories(["1000", "0100", "0010", "0001", "1100", "0110"], [3, 5, 8, 12, 2, 3])
    average = cmr.model_average({p: cmr.Closed(data, p=p).fit() for p in ("~1", "~recapture")})
    assert row(average.derived, "N")["estimate"] == np.inf and "without end" in row(average.derived, "N")["note"]
    assert any("without end" in doubt for doubt in average.doubts)


def test_a_posterior_says_what_a_shared_f0_means_to_it():
    data = cmr.CaptureHistories(["110", "010", "001"] * 2, [9, 12, 9, 30, 50, 40], covariates={"g": list("aaabbb")})
    for f0, n_doubts in ("~1", 1), ("~g", 0):
        posterior = cmr.Closed(data, likelihood="full", f0=f0).sample(seed=1, progress=False)
        assert sum("fewer coefficients" in doubt for doubt in posterior.doubts) == n_doubts


def test_a_capture_probability_of_1_under_the_log_link_is_a_maximum():
    """Every animal is caught last, so the others' p are binomial shares, with nothing confounded."""
    data = cmr.CaptureHistories(["111", "101", "011", "001"], [20, 20, 30, 30])
    fit = cmr.Closed(data, p="~time", likelihood="full", links={"p": "log"}).fit()
    assert fit.converged and fit.estimates["estimate"].tolist() == pytest.approx([0.4, 0.5, 1, 0], abs=1e-6)
    data = cmr.CaptureHistories(["110", "101", "011", "010", "001"], [20, 20, 10, 20, 30])
    rain = {"rain": [0.0, 0.3, 2.0]}
    fit = cmr.Closed(data, p="~rain", c="~1", time_covariates=rain, likelihood="full", links={"p": "log"}).fit()
    assert fit.converged and fit.derived["estimate"].tolist() == pytest.approx([100], abs=1e-4)
    assert fit.estimates["se"][:2].notna().all()


def test_the_gross_total_allows_for_missed_animals_where_the_superpopulation_is_the_number_seen():
    data = cmr.simulate(population=60, phi=0.97, p=0.9, entry=[0.1, 0.1, 0.1], seed=2)
    fit = cmr.JollySeber(data).fit()
    net, gross = row(fit.derived, "N_super"), row(fit.derived, "N_gross")
    assert net["estimate"] == pytest.approx(data.n_animals) and np.isnan(gross["se"])
    assert gross["lower"] >= net["lower"] and gross["upper"] > net["upper"] > net["estimate"] + 1
