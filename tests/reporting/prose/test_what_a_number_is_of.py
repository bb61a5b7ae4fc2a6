"""A sentence says what its number is of, and a model's name and methods say what was fitted."""

import pytest

import bayescmr as cmr
from bayescmr.api.result import record_of
from bayescmr.reporting.exhibits import estimate_tables, references_to
from bayescmr.reporting.notation import notation
from bayescmr.reporting.prose.results import on_estimates
from bayescmr.reporting.rich_text import unstyled
from bayescmr.reporting.words import Words
from support import ROOT

DATA = ROOT / "examples" / "data"


def said(fit, **labels):
    """The paragraph on a fit's estimates."""
    record, words = record_of(fit), Words({}, labels)
    shown = references_to(estimate_tables(record, words, "", brief=True), 1)
    return unstyled(on_estimates(record, words, shown))


def moving(**truth):
    return cmr.simulate([[100] * 3] * 4, phi=0.8, p=0.7, **truth, expected=True)


@pytest.mark.thorough
def test_a_move_to_one_state_is_not_called_all_moving():
    data = moving(psi=[[0.6, 0.2, 0.2], [0.1, 0.8, 0.1], [0.3, 0.3, 0.4]])
    text = said(cmr.Multistate(data, phi="~1", p="~1", psi="~state").fit(starts=1))
    assert "The probability of moving to each other state was 0.200 (" in text
    data = moving(q=[[0, 0.2, 0.2], [0.1, 0, 0.1], [0.3, 0.3, 0]])
    text = said(cmr.Multistate(data, phi="~1", p="~1", q="~state").fit(starts=1))
    assert "The transition rate to each other state was 0.200 (" in text


@pytest.mark.thorough
def test_shares_of_a_whole_are_not_merged():
    text = said(cmr.Closed(cmr.read(DATA / "shrews.inp"), classes=2, p="~mixture").fit())
    sentence = text.partition("The class proportion was ")[2].partition(". ")[0]
    assert "in class 1" in sentence and "in class 2" in sentence and "close to" not in sentence


@pytest.mark.thorough
def test_births_are_of_each_interval_and_a_colony_does_not_name_the_abundance():
    data = cmr.read(DATA / "voles.inp", groups={"colony": ["N", "S"]})
    fit = cmr.JollySeber(data, phi="~colony", entry="~1").fit()
    text = said(fit, N="North", S="South")
    assert "Net births in each interval were" in text and "The entry probability in each interval was" in text
    assert "Abundance ranged from" in text and "where colony was North" in text
    table = cmr.Table(fit.derived, labels={"N": "North"}).to_markdown()
    assert "Abundance (" in table and "North (" not in table and "North" in table


@pytest.mark.parametrize(
    ("formula", "short"),
    [
        ("~factor(Time)", "t"),
        ("~C(Age) + factor(Cohort)", "age + cohort"),
        ("~factor(Session) + factor(Occasion)", "session + occasion"),
        ("~scale(Time)", "T"),
        ("~I(Time > 3)", "[Time > 3]"),
        ("~cut(Time, c(0, 3))", "Time class"),
        ("~bs(Time, df=3)", "spline of Time"),
        ("~s(Time)", "smooth of Time"),
    ],
)
def test_only_a_trend_is_written_as_one(formula, short):
    assert unstyled(notation({"phi": formula}, Words())) == f"φ({short})"


def test_fits_that_differ_in_c_hat_are_told_apart(flood):
    text = cmr.methods({"raw": flood, "adjusted": flood.with_c_hat(2)}).text
    assert "without adjustment and with their variances multiplied by ĉ = 2." in text and "no adjustment" not in text


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
def test_a_set_with_a_fit_in_it_is_ranked_by_aicc(dippers, flood):
    posterior = cmr.CJS(dippers).sample(200, 100, 2, seed=1, cores=1, budget=0, progress=False)
    text = cmr.methods({"sampled": posterior, "fitted": flood}).text
    assert "We ranked the models by AICc" in text and "We compared the posteriors" not in text


@pytest.mark.thorough
def test_the_methods_give_each_link_and_a_missing_intercept(dippers):
    fits = {
        "a": cmr.CJS(dippers, phi="~0 + Time", p="~Time").fit(),
        "b": cmr.CJS(dippers, phi="~Time", links={"phi": "loglog"}).fit(),
    }
    text = cmr.methods(fits).text
    assert "on the logit scale in model “a”" in text and "on the log-log scale in model “b”" in text
    assert "Other effects were modelled on the logit scale." in text
    assert text.count("(with no intercept)") == 1


@pytest.mark.parametrize(("intervals", "place"), [([1, 1, 1, 1], "after occasion 4"), ([1, 2, 3, 1], "after time 7")])
def test_a_trends_time_is_called_an_occasion_only_if_it_counts_them(intervals, place):
    data = cmr.simulate([300] * 5, phi=[0.9, 0.8, 0.7, 0.5], p=0.6, seed=1)
    fit = cmr.CJS(data, phi="~Time", intervals=intervals).fit()
    last = fit.estimates.query("parameter == 'phi'")["Time"].max()
    assert Words(fit.estimates.attrs).place({"Time": last}, "phi").endswith(place)


@pytest.mark.parametrize("lost", [20, -20])
def test_the_methods_say_that_growth_is_of_the_animals_that_were_not_lost(lost):
    histories, counts = ["111101", "101000", "001110", "000011", "110000", "011000"], [30, 25, 30, 40, 35, lost]
    data = cmr.CaptureHistories(histories, counts)
    for model in cmr.Pradel(data), cmr.RobustDesign(data, secondary=[2] * 3, recruitment="~1", emigration="none"):
        assert ("growth is that of those left" in model.fit().methods().text) == (lost < 0)
