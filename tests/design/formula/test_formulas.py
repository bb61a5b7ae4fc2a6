import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescmr as cmr
from bayescmr.design.formula.algebra import expanded


def estimates(data, **arguments):
    return cmr.CJS(data, **arguments).fit().estimates


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("~time", "~0 + time"),
        ("~sex * time", "~time:sex"),
        ("~sex + mass", "~I(1000 * mass + 1e6) + sex"),
        ("~Time + I(Time^2)", "~I(Time + 2000) + I((Time + 2000)**2)"),
        ("~time + Time + sex", "~(sex + time)^1"),
        ("~I(Age >= 1 & Time < 4)", "~I(!(Age == 0 | time %in% c(4, 5)))"),
        ("~I(Age >= 1):sex", "~C(min(age, 1)) * sex"),
        ("~sex", "~I(SEX == 'M')"),
    ],
)
def test_coding_changes_neither_the_fit_nor_the_prior(voles, one, other):
    models = [cmr.CJS(voles, phi=formula) for formula in (one, other)]
    fits, modes = [model.fit() for model in models], [model.map() for model in models]
    assert fits[0].n_parameters == fits[1].n_parameters
    for first, second in fits, modes:
        assert first.neg2lnl == pytest.approx(second.neg2lnl, abs=1e-5)
        np.testing.assert_allclose(*(fit.estimates[["estimate", "se"]].tail(1) for fit in (first, second)), atol=1e-5)


def test_coefficients_are_treatment_contrasts_in_the_covariates_units(voles):
    fit = cmr.CJS(voles, phi="~sex + mass").fit()
    beta = fit.coefficients.set_index("term").query("parameter == 'phi'")["estimate"]
    rows = fit.estimates.query("parameter == 'phi'")
    eta = beta["Intercept"] + beta["sex[M]"] * (rows["sex"] == "M") + beta["mass"] * rows["mass"]
    np.testing.assert_allclose(rows["estimate"], 1 / (1 + np.exp(-eta)), rtol=1e-9)


def test_rows_that_a_formula_makes_equal_are_one_row(voles):
    rows = estimates(voles, phi="~I(Age >= 1)").query("parameter == 'phi'")
    assert rows["Age"].tolist() == [0, 1]
    assert rows["note"].tolist() == ["", "for Age 1, 2, 3, 4"]


def test_time_covariates_line_up_with_intervals_and_occasions(voles):
    by_time = cmr.CJS(voles, phi="~I(time == 2)", p="~I(time == 3)").fit()
    for flood in [0, 1, 0, 0, 0], ["dry", "wet", "dry", "dry", "dry"]:
        fit = cmr.CJS(voles, phi="~flood", p="~flood", time_covariates={"flood": flood}).fit()
        assert fit.neg2lnl == pytest.approx(by_time.neg2lnl)
    per_occasion = cmr.CJS(voles, phi="~I(time == 2)", p="~effort", time_covariates={"effort": [5, 1, 2, 1, 1, 1]})
    assert per_occasion.fit().neg2lnl == pytest.approx(by_time.neg2lnl)


def test_years_label_time():
    data = cmr.CaptureHistories(["110", "101", "111", "011", "100"], times=[2001, 2002, 2003])
    model = cmr.CJS(data, phi="~time", p="~Time", fixed=[{"parameter": "phi", "value": 0.9, "time": "2002"}])
    assert model.design("phi")["time"].tolist() == [2001, 2002]
    assert model.design("phi")["fixed"].tolist() == pytest.approx([np.nan, 0.9], nan_ok=True)
    assert model.design("p")["Time"].tolist() == [2002, 2003]


@pytest.mark.parametrize("link", ["probit", "cloglog", "log", "sin", "identity"])
def test_links(voles, link):
    from scipy.special import ndtri

    apply = {
        "probit": ndtri,
        "cloglog": lambda p: np.log(-np.log(1 - p)),
        "log": np.log,
        "sin": lambda p: np.arcsin(2 * p - 1),
        "identity": lambda p: p,
    }[link]
    free = estimates(voles, phi="~sex", links={"phi": link})
    np.testing.assert_allclose(free[["estimate", "se"]], estimates(voles, phi="~sex")[["estimate", "se"]], atol=1e-6)
    trend = cmr.CJS(voles, phi="~Time", links={"phi": link}).fit()
    intercept, slope = trend.coefficients["estimate"][:2]
    np.testing.assert_allclose(apply(trend.estimates["estimate"][:5]), intercept + slope * np.arange(1, 6), atol=1e-9)
    values = {"phi": {"Intercept": intercept, "Time": slope}, "p": trend.estimates["estimate"].iloc[-1]}
    assert -2 * trend.model.log_likelihood(values) == pytest.approx(trend.neg2lnl)


@pytest.mark.parametrize(
    "formula",
    [
        "~I(__import__('os').mkdir('made'))",
        "~open('made', 'w')",
        "~{open('made', 'w')}",
        "~I(mass.tofile('made'))",
        "~I((lambda: open('made', 'w'))())",
        "~I([open('made', 'w') for x in mass])",
        "~I(mass.__class__)",
        "~I(f'{open(1)}')",
    ],
)
def test_a_formula_runs_no_code(voles, formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(cmr.ModelError, match="^phi="):
        cmr.CJS(voles, phi=formula)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"phi": "~tme"}, "phi='~tme'.*no variable 'tme'. Did you mean 'time'"),
        ({"p": "~state"}, "p has no variable 'state'"),
        ({"phi": "~time +"}, "cannot be read"),
        ({"phi": "phi ~ time"}, "'~' cannot stand here"),
        ({"phi": "~0"}, "no terms"),
        ({"phi": "~Age > 1"}, r"inside I\(\)"),
        ({"phi": "~I(sex == 'male')"}, "sex is never 'male'.*F, M"),
        ({"phi": "~I(sex + 1)"}, "sex is text"),
        ({"phi": "~log(Age)"}, "is -inf where Age is 0"),
        ({"phi": "~I(9**9**9)"}, "is inf"),
        ({"phi": "~(mass | time)"}, "needs a standardised number"),
        ({"phi": "~(sex + time + age)**40"}, "past the limit"),
        ({"phi": "~" + "*".join(f"I(mass > {n})" for n in range(30))}, "past the limit"),
        ({"phi": "~" + "(" * 900 + "time" + ")" * 900}, "cannot be read"),
        ({"phi": None}, "give a formula"),
        ({"phi": 1.2}, "not a probability"),
        ({"links": {"phi": "logt"}}, "Did you mean 'logit'"),
        ({"links": {"psi": "logit"}}, "no parameter 'psi'"),
        ({"intervals": [1, 2]}, "give 5 positive numbers"),
        ({"phi": "~x", "time_covariates": {"x": [1, 2]}}, r"one per interval \(5\)"),
        ({"phi": "~x", "time_covariates": {"x": [1, 2, None, 4, 5]}}, "value 3 is None"),
        ({"fixed": [{"parameter": "p", "value": 0, "time": 1}]}, "p has no time 1.*2, 3, 4, 5, 6"),
        ({"fixed": [{"parameter": "q", "value": 0}]}, "no such parameter"),
        ({"fixed": [{"parameter": "p", "time": 2}]}, "write it like"),
        ({"priors": {"phi": "Gamma(1, 1)"}}, "allows values above 1, but phi is a probability"),
        ({"phi": "~mass", "priors": {"phi": cmr.Beta(2, 2)}}, "put priors such as Normal on those: Intercept, mass"),
        ({"phi": "~mass", "priors": {"phi": {"mas": cmr.Normal(0, 1)}}}, "Did you mean 'mass'"),
        ({"priors": {"phi": {"sd(time)": cmr.HalfNormal(1)}}}, "no random effect"),
    ],
)
def test_a_wrong_model_is_refused_with_its_cause(voles, arguments, message):
    with pytest.raises(cmr.ModelError, match=message):
        cmr.CJS(voles, **arguments)


def test_a_covariate_named_like_a_design_variable_is_not_guessed_at(voles):
    for header in "age", "AGE":
        data = voles.rename(sex=header)
        with pytest.raises(cmr.ModelError, match="data.rename"):
            cmr.CJS(data, phi="~age")
        assert len(cmr.CJS(data, phi="~time").design("phi")) == 5


def test_a_summary_refuses_what_needs_histories(dipper):
    with pytest.raises(cmr.ModelError, match="needs each animal's first capture"):
        cmr.CJS(dipper, phi="~age")


PIECES = [
    "time",
    "sex",
    "mass",
    "Age",
    "I(",
    "log(",
    "(",
    ")",
    "+",
    "*",
    ":",
    "-",
    "1",
    "0",
    "^",
    "2",
    "|",
    "==",
    "'F'",
    ",",
]


@given(st.lists(st.sampled_from(PIECES), max_size=9))
def test_any_formula_gives_a_model_or_a_model_error(voles, pieces):
    with contextlib.suppress(cmr.ModelError):
        assert len(cmr.CJS(voles, phi="~" + " ".join(pieces)).design("phi")) >= 1


def test_an_outlying_covariate_does_not_free_its_row():
    data = cmr.CaptureHistories(["110", "101", "100"], covariates={"x": [1, 2, 1e5]})
    phi = 1 / (1 + np.exp(-np.array([1, 2, 1e5]) * 1e-5))
    never = 1 - phi * 0.5 * (1 + phi * 0.5)
    expected = np.log([phi[0] * 0.5 * (1 - phi[0] * 0.5), (phi[1] * 0.5) ** 2, never[2]]).sum()
    assert cmr.CJS(data, phi="~0 + x", p=0.5).log_likelihood({"phi": {"x": 1e-5}}) == pytest.approx(expected)


def test_the_terms_of_a_sum_come_by_degree_and_then_as_they_were_typed():
    assert expanded("x2 : x0 + x3 + x1 : x0 + x0") == [(), (3,), (0,), (2, 0), (1, 0)]
    assert expanded("1") == expanded("( 1 )") == [()]
