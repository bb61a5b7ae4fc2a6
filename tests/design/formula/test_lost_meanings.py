"""Formulas and covariates that would quietly mean something other than what was written."""

import pytest

import bayescmr as cmr

YEARS = range(2001, 2008)
ENDS = dict(zip(YEARS[1:], [0.3, -0.8, 1.1, 1.5, -0.2, 0.6], strict=True))


@pytest.fixture(scope="module")
def data():
    marked = [("0" * (k % 6) + "1").ljust(7, "0") for k in range(24)]
    covariates = {"sex": ["F"] * 12 + ["M"] * 12, "mass": [float(k % 11) for k in range(24)]}
    plan = cmr.CaptureHistories(marked, [10] * 24, covariates=covariates, times=YEARS)
    return cmr.CJS(plan).simulate({"phi": 0.7, "p": 0.6}, seed=1)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"phi": "~(1 |g| time)"}, "no other formula has that label"),
        ({"phi": "~(1 |g| time)", "p": "~(1 |G| time)"}, "no other formula has that label"),
        ({"phi": "~s(mass) - mass"}, "always has its straight line"),
        ({"phi": "~sex * mass - mass:sex + s(mass, by=sex)"}, "always has its straight line"),
        ({"phi": "~rain", "time_covariates": {"rain": ENDS}}, "as the ends of the intervals are"),
    ],
)
def test_what_would_be_ignored_is_refused(data, keywords, message):
    with pytest.raises(cmr.ModelError, match=message):
        cmr.CJS(data, **keywords)


@pytest.mark.parametrize("phi", ["~s(mass) - 1", "~0 + sex + s(mass)", "~sex * Time - sex:Time + s(mass)"])
def test_other_terms_may_be_taken_away_beside_a_smooth(data, phi):
    assert "sd(s(mass))" in cmr.CJS(data, phi=phi).priors["phi"]


@pytest.mark.parametrize(
    ("phi", "is_absorbed"),
    [("~time + (1 | time)", True), ("~time + s(Time, k=4)", True), ("~time + (1 | sex:time)", False)],
)
def test_a_random_term_that_fixed_terms_absorb_is_doubted(data, phi, is_absorbed):
    doubts = cmr.CJS(data, phi=phi).fit().doubts
    assert any("say nothing of the SD" in doubt for doubt in doubts) == is_absorbed


@pytest.mark.parametrize(
    ("keywords", "rain", "is_doubted"),
    [
        ({"phi": "~rain", "missing": ["rain"]}, ENDS, True),
        ({"phi": "~rain", "fixed": {"parameter": "phi", "time": 2001, "value": 0.7}}, ENDS, True),
        ({"phi": "~rain", "missing": ["rain"]}, {2001: None} | ENDS, False),
        ({"phi": "~rain", "missing": ["rain"]}, ENDS | {2008: 0.1}, False),
        ({"p": "~rain"}, ENDS, False),
    ],
)
def test_labels_that_name_the_ends_of_the_intervals_are_doubted(data, keywords, rain, is_doubted):
    doubts = cmr.CJS(data, time_covariates={"rain": rain}, **keywords).fit().doubts
    assert any("as the ends of the intervals are" in doubt for doubt in doubts) == is_doubted


@pytest.mark.parametrize(("name", "is_said"), [("NAO", True), ("winter_rain", True), ("rain", False)])
def test_a_printout_says_which_winter_an_interval_takes(data, name, is_said):
    fit = cmr.CJS(data, phi=f"~{name}", time_covariates={name: {2001: 0.5} | ENDS}).fit()
    sentence = f"phi from 2001 to 2002 takes the value of {name} that is labelled 2001."
    assert (sentence in " ".join(str(fit).split())) == is_said
