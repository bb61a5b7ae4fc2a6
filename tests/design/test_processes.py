"""The distributions of time series, smooths and correlated effects, their forecasts, and how they are written."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline
from scipy.special import expit, logit

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.design.formula.formulas import parse_formula
from bayescmr.design.formula.groupings import Axis
from bayescmr.design.prediction.rows import predicted
from bayescmr.reporting.notation import notation
from bayescmr.reporting.prose.formulas import in_words
from bayescmr.reporting.prose.structures import on_structures
from bayescmr.reporting.words import Words
from bayescmr.results.description import Description

YEARS = [2001, 2002, 2004, 2005, 2006, 2009, 2010]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    histories = ["".join(row) for row in rng.choice(["0", "1"], (300, 7)) if "1" in row]
    covariates = {
        "sex": rng.choice(["F", "M"], len(histories)),
        "plot": rng.choice(list("abc"), len(histories)),
        "mass": rng.gamma(20, 1, len(histories)).round(),
    }
    return cmr.CaptureHistories(histories, covariates=covariates, times=YEARS, intervals=np.diff(YEARS).tolist())


def at(model, values):
    """The model's specification, and its coordinates at these values with every deviate in turn at 1."""
    own = specification_of(model)
    points = np.tile(own.free_for({"p": 0.5} | values), (len(own.coordinates.deviates), 1))
    points[np.arange(len(points)), own.coordinates.deviates] = 1
    return own, points


def covariance(own, points):
    effects = np.hstack([own.coordinates.shared.at_levels(each, points)[:, 0] for each in own.coordinates.random])
    return effects.T @ effects


@pytest.mark.parametrize(("unit", "rho"), [(1, -0.6), (12, 0.7)])
def test_an_autoregression_has_the_correlation_rho_to_the_number_of_steps(data, unit, rho):
    model = cmr.CJS(data, phi="~ar1(time, by=sex)", intervals=(unit * np.diff(YEARS)).tolist())
    own, points = at(model, {"phi": {"Intercept": 0, "sd(ar1(time))": 0.5, "rho(ar1(time))": rho}})
    steps = np.abs(np.subtract.outer(YEARS[:-1], YEARS[:-1]))
    np.testing.assert_allclose(covariance(own, points), np.kron(np.eye(2), 0.25 * rho**steps), atol=1e-12)


def test_fractions_of_a_step_keep_rho_positive(data):
    lengths = [2, 2, 3, 2, 1, 2]
    model = cmr.CJS(data, phi="~ar1(time)", intervals=lengths)
    assert "Uniform(lower=0, upper=1) on rho(ar1(time))" in model.priors["phi"]
    own, points = at(model, {"phi": {"Intercept": 0, "sd(ar1(time))": 1, "rho(ar1(time))": 0.4}})
    starts = np.cumsum([0, *lengths[:-1]]) / 2
    np.testing.assert_allclose(covariance(own, points), 0.4 ** np.abs(np.subtract.outer(starts, starts)))
    with pytest.raises(cmr.ModelError, match="between 0 and 1, since some intervals"):
        cmr.CJS(data, phi="~ar1(time)", intervals=lengths, priors={"phi": {"rho(ar1(time))": "Uniform(-1, 1)"}})


def test_a_walk_sums_to_zero_and_its_changes_are_independent(data):
    own, points = at(cmr.CJS(data, phi="~rw(time)"), {"phi": {"Intercept": 0, "sd(rw(time))": 0.3}})
    found, changes = covariance(own, points), np.diff(np.eye(6), axis=0)
    np.testing.assert_allclose(found.sum(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(changes @ found @ changes.T, 0.09 * np.diag(np.diff(YEARS[:-1])), atol=1e-12)


def test_a_smooth_has_a_second_order_penalty_and_lies_its_sd_from_its_line(data):
    own, points = at(cmr.CJS(data, phi="~s(mass, k=7)"), {"phi": {"Intercept": 0, "mass": 0, "sd(s(mass))": 0.4}})
    found, second = covariance(own, points), np.diff(np.eye(7), 2, axis=0)
    bends = second @ found @ second.T
    np.testing.assert_allclose(bends / bends[0, 0], np.eye(5), atol=1e-10)
    mass = data.covariates["mass"].to_numpy().repeat(data.counts.astype(int))
    low, high = mass.min() + np.array([-0.001, 1.001]) * np.ptp(mass)
    splines = BSpline.design_matrix(mass, low + (high - low) / 4 * np.arange(-3, 8), 3).toarray()
    assert np.diag(splines @ found @ splines.T).mean() == pytest.approx(0.16)
    np.testing.assert_allclose(np.array([mass, 0 * mass + 1]) @ splines @ found, 0, atol=1e-8)


def test_tied_effects_pair_phi_from_a_time_with_p_at_it(data):
    model = cmr.CJS(data, phi="~(1 |g| time)", p="~(1 |g| time)")
    phi = {"Intercept": 0, "sd(time)": 0.5, "cor(phi, p | time)": 0.8}
    own, points = at(model, {"phi": phi, "p": {"Intercept": 0, "sd(time)": 2}})
    of_phi, of_p = (np.array(each.grouping.levels) for each in own.coordinates.random)
    cross = 0.8 * (of_phi[:, None] == of_p)
    expected = np.block([[0.25 * np.eye(7), cross], [cross.T, 4 * np.eye(7)]])
    np.testing.assert_allclose(covariance(own, points), expected, atol=1e-10)
    draws = np.tile(points[0], (20_000, 1))
    new = [forecast(own, name, draws, time=[2020])[:, 0] for name in ("phi", "p")]
    np.testing.assert_allclose(np.cov(new), [[0.25, 0.8], [0.8, 4]], rtol=0.04)


def forecast(own, name, draws, effects="fitted", **new):
    return logit(predicted(own.bound.design, own.coordinates, name, pd.DataFrame(new), effects=effects)[1](draws))


@pytest.mark.parametrize("term", ["ar1(time)", "rw(time)"])
def test_forecasts_are_the_process_given_its_fitted_effects(data, term):
    values = {"Intercept": 0, f"sd({term})": 0.5} | ({"rho(ar1(time))": 0.7} if "ar1" in term else {})
    own, points = at(cmr.CJS(data, phi=f"~{term}"), {"phi": values})
    point = points[0]
    point[own.coordinates.deviates] = np.random.default_rng(2).standard_normal(len(points))
    draws, known, wanted = np.tile(point, (40_000, 1)), YEARS[:-1], [1999, 2003, 2007, 2008, 2010, 2013]
    times = np.array([*known, *wanted], float)
    # A walk that began long ago has forgotten where.
    joint = 0.25 * (0.7 ** np.abs(times[:, None] - times) if "ar1" in term else 1e6 + np.minimum.outer(times, times))
    weights = np.linalg.solve(joint[:6, :6], joint[:6, 6:]).T
    found = forecast(own, "phi", draws, time=wanted)
    np.testing.assert_allclose(found.mean(axis=0), weights @ forecast(own, "phi", draws[:1], time=known)[0], atol=0.015)
    np.testing.assert_allclose(np.cov(found.T), joint[6:, 6:] - weights @ joint[:6, 6:], rtol=0.03, atol=0.01)
    np.testing.assert_array_equal(forecast(own, "phi", draws, time=[2013])[:, 0], found[:, -1])


def test_a_smooth_stays_whatever_is_made_of_the_random_effects(data):
    model = cmr.CJS(data, phi="~s(mass) + rw(time)")
    own, points = at(model, {"phi": {"Intercept": 0, "mass": 0, "sd(s(mass))": 1, "sd(rw(time))": 0.5}})
    point = points[:1]
    point[:, own.coordinates.deviates] = 1
    by_time = forecast(own, "phi", point, mass=[15])
    assert np.ptp(by_time) > 0.1
    assert forecast(own, "phi", point, "zero", mass=[15]) == pytest.approx(by_time.mean())
    assert abs(by_time.mean()) > 0.1
    assert expit(forecast(own, "phi", point, "average", mass=[15])) == pytest.approx(expit(by_time).mean())
    assert np.diff(forecast(own, "phi", point, "zero", mass=[50, 60, 70]), 2) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("(1 | sex/plot)", "(1 | sex) + (1 | sex:plot)"),
        ("(scale(mass) || plot)", "(1 | plot) + (0 + scale(mass) | plot)"),
        ("(1 || plot)", "(1 | plot)"),
        ("s(mass, by=sex)", "sex + sex:mass + s(mass, by=sex)"),
    ],
)
def test_a_short_form_is_its_expansion(short, long):
    assert parse_formula(short) == parse_formula(long)
    terms = [*parse_formula(short).random, *parse_formula(short).smooths]
    assert parse_formula(" + ".join(term.source for term in terms)) == parse_formula(short)


def test_each_coefficient_has_a_name_and_a_prior_of_its_own(data):
    phi = "~(scale(mass) || plot) + (sex || time) + ar1(time) + ar1(time, by=sex) + s(Age, k=5)"
    priors = {"sd(plot)": "HalfNormal(3)", "rho(ar1(time, by=sex))": "Beta(2, 2)", "sd(s(Age))": "Exponential(2)"}
    model = cmr.CJS(data, phi=phi, priors={"phi": priors})
    assert model.priors["phi"].split("; ")[2:] == [
        "HalfNormal(3) on sd(plot)",
        "HalfNormal(1) on sd(scale(mass) | plot)",
        "HalfNormal(1) on sd(sex[F] | time)",
        "HalfNormal(1) on sd(sex[M] | time)",
        "HalfNormal(1) on sd(ar1(time))",
        "Uniform(lower=-1, upper=1) on rho(ar1(time))",
        "HalfNormal(1) on sd(ar1(time, by=sex))",
        "Beta(alpha=2, beta=2) on rho(ar1(time, by=sex))",
        "Exponential(lam=2) on sd(s(Age))",
    ]
    names = [block.name for block in specification_of(model).prior_coordinates.prior_blocks]
    assert len(set(names)) == len(names)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"phi": "~sex:ar1(time)"}, "can only be added"),
        ({"phi": "~sex * (Age + s(mass))"}, "can only be added"),
        ({"phi": "~ar1(time, k=3)"}, r"write ar1\(\) as in"),
        ({"phi": "~AR1(time)"}, r"no function 'AR1'. Did you mean 'ar1'\? Choose from: ar1, rw, s, I, "),
        ({"phi": "~S(mass, k=5)"}, "no function 'S'. Did you mean 's'"),
        ({"phi": "~log(rw(time))"}, r"rw\(\) can only be added"),
        ({"phi": "~rw()"}, r"write rw\(\) as in"),
        ({"phi": "~ar1(plot)"}, r"For groups, write \(1 \| plot\)"),
        ({"phi": "~s(time)"}, r"Use s\(Time\)"),
        ({"phi": "~s(mass, Age)"}, "of one variable"),
        ({"phi": "~s(mass, k=3)"}, "k must be a whole number from 4"),
        ({"phi": "~s(Age, by=mass)"}, "a number, and not a group"),
        ({"phi": "~s(mass) + s(mass, k=5)"}, "twice"),
        ({"phi": "~(mass || plot)"}, "needs a standardised number"),
        ({"phi": "~(1 | plot) + (scale(mass) || plot) + (sex | plot)"}, "two random terms"),
        ({"phi": "~(1 |g| time)", "p": "~(1 |g| plot)"}, "by time in phi and by plot in p"),
        ({"phi": "~(1 |g| animal)"}, "one effect for life"),
        ({"phi": "~ar1(time)", "priors": {"phi": {"rho(ar1(time))": "Normal(0, 1)"}}}, "between -1 and 1"),
        ({"phi": "~rw(time)", "priors": {"phi": {"rho(rw(time))": "Beta(2, 2)"}}}, "no autocorrelation"),
        (
            {"phi": "~(1|g|time)", "p": "~(1|g|time)", "priors": {"p": {"cor(phi, p | time)": "LKJ(2)"}}},
            "belong to phi",
        ),
    ],
)
def test_a_term_that_cannot_be_is_refused_in_words(data, keywords, message):
    with pytest.raises(cmr.ModelError, match=message):
        cmr.CJS(data, **keywords)


def test_the_methods_describe_each_structure(data):
    model = cmr.CJS(data, phi="~s(mass, by=sex) + (1 |g| time)", p="~plot + ar1(time) + (1 |g| time)")
    described, words = Description.of(specification_of(model), has_draws=True), Words()
    assert in_words(described.forms["phi"], words) == (
        "varied at random with time and followed a smooth curve in mass for each sex"
    )
    text = " ".join(on_structures(described, words))
    for part in "a step of 1 unit of time", "of 10 B-splines", "were correlated within each time":
        assert part in text
    assert "smooth of mass by sex + correlated random" in notation(model.formulas, words)


@pytest.mark.parametrize(
    ("times", "intervals", "ahead", "steps"),
    [
        (range(2000, 2014, 2), None, 2016, 3),
        ([str(year) for year in range(2000, 2014, 2)], None, "2016", 3),
        (["1.5", "2", "2.5", "3", "3.5", "4", "4.5"], [0.5] * 6, 6, 4),
        (range(1, 8), [1, 1, 1, 2, 2, 2], 9, 4),
    ],
)
def test_a_forecast_counts_its_steps_as_the_labels_do(data, times, intervals, ahead, steps):
    study = cmr.CaptureHistories(data.histories, times=list(times), intervals=intervals)
    own, points = at(cmr.CJS(study, phi="~rw(time)"), {"phi": {"Intercept": 0, "sd(rw(time))": 0.5}})
    draws = np.tile(points[0], (20_000, 1))
    assert forecast(own, "phi", draws, time=[ahead]).var() == pytest.approx(0.25 * steps, rel=0.04)
    with pytest.raises(cmr.ModelError, match="Give time as the estimates label it"):
        forecast(own, "phi", draws, time=[20_000])


def test_years_go_on_at_their_own_rate_when_their_usual_gap_is_not_a_step():
    # The interval of recoveries after the last occasion can make the step shorter than most gaps between the labels.
    assert Axis("time", [2000, 2001, 2003, 2005], np.array([0.0, 1, 3, 5])).place_of(2008) == 8


def test_a_smooth_of_times_with_text_labels_points_to_the_number(data):
    with pytest.raises(cmr.ModelError, match=r"Use s\(Time\)"):
        cmr.CJS(cmr.CaptureHistories(data.histories, times=list("abcdefg")), phi="~s(time)")


def test_the_methods_give_the_step_that_was_taken(data):
    model = cmr.CJS(data, phi="~rw(time)", intervals=[2, 2, 2, 4, 4, 4])
    [sentence] = on_structures(Description.of(specification_of(model), has_draws=True), Words())
    assert sentence.endswith("a step of 2 units of time.")


def test_the_methods_give_the_step_in_the_unit_of_the_study(data):
    described = Description.of(specification_of(cmr.CJS(data, phi="~rw(time)")), has_draws=True)
    [sentence] = on_structures(described, Words({"unit": "year"}))
    assert sentence.endswith("a step of 1 year.")


@pytest.mark.parametrize(
    ("term", "note"),
    [
        ("ar1(time)", "for the median time"),
        ("rw(time)", "without the effect of time"),
        ("ar1(age)", "without the effect of age"),
    ],
)
def test_an_effect_of_zero_is_the_median_levels_only_where_that_is_so(data, term, note):
    own = specification_of(cmr.CJS(data, phi=f"~{term}"))
    rows, _ = predicted(own.bound.design, own.coordinates, "phi", pd.DataFrame(index=[0]), effects="zero")
    assert list(map(str, rows.notes)) == [note]


@pytest.mark.thorough
def test_the_figures_of_a_walk_beside_a_covariate_say_what_they_show(data, tmp_path):
    posterior = cmr.CJS(data, phi="~mass + rw(time)").sample(seed=1)
    assert posterior.plot("phi", x="mass").figure.axes[0].get_xlabel() == "Mass (no year effect)"
    label = posterior.plot("phi", time=[2006, 2009, 2010, 2011]).figure.axes[0].get_xlabel()
    assert label.startswith("Year") and "new" not in label
    posterior.report(tmp_path / "paper.tex")
    assert "Lines and bands are without the effect of year." in (tmp_path / "paper.tex").read_text(encoding="utf-8")
