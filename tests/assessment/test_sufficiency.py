"""Data that say too little, or that lack captures, get a doubt that names the cause."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from support import ROOT, as_texts, closed_study, open_study, said, without_captures


def rule_in(doubt):
    return ast.literal_eval(re.search(r"fixed=(\[.*?\])\.", doubt)[1])


@pytest.fixture(scope="module")
def frogs():
    return open_study(1500, np.array([1, 0.3, 0.3, 0.3, 0.3]) / 2.2, 0.7, 0.5, 1)


def test_an_empty_occasion_is_named_with_the_rule_that_mends_it():
    whole = cmr.simulate([60] * 6, phi=0.8, p=0.7, seed=1)
    data = without_captures(whole, 5)
    [doubt] = cmr.CJS(data).fit().doubts
    assert doubt.startswith("No animal was caught at time 6.")
    mended = cmr.CJS(data, fixed=rule_in(doubt)).fit()
    shorter = cmr.CaptureHistories([history[:5] for history in data.histories], data.counts)
    assert mended.estimates["estimate"][0] == pytest.approx(cmr.CJS(shorter).fit().estimates["estimate"][0], abs=1e-6)
    dotted = cmr.CaptureHistories([history[:5] + "." for history in data.histories], data.counts)
    assert not mended.doubts and not cmr.CJS(dotted).fit().doubts and not cmr.CJS(whole).fit().doubts


def test_so_is_a_secondary_occasion_a_group_and_a_state(frogs):
    robust = without_captures(cmr.simulate([80] * 3, phi=0.8, p=0.4, secondary=[3] * 3, leave=0.2, seed=1), 4)
    site = frogs.assign(site=np.resize(["east", "west"], len(frogs.counts)).tolist())
    moves = cmr.simulate([[80, 80]] * 5, phi=0.8, p=0.6, psi=[[0.8, 0.2], [0.2, 0.8]], seed=1)
    for kind, data, words in (
        (cmr.RobustDesign, robust, "No animal was caught on occasion 2 of session 2"),
        (cmr.CJS, without_captures(site, 2, site.covariates["site"] == "west"), "with site west was caught at time 3"),
        (cmr.Multistate, without_captures(moves, 2, [x[2] == "B" for x in moves.histories]), "in state B was caught"),
    ):
        [doubt] = kind(data).fit().doubts
        assert words in doubt and not kind(data, fixed=rule_in(doubt)).fit().doubts


def test_an_occasion_on_which_animals_were_marked_but_none_sought(frogs):
    data = without_captures(frogs, 2, ["1" in history[:2] for history in frogs.histories])
    assert "No marked animal was caught at time 3" in said(cmr.CJS(data).fit())


def test_data_without_a_release_are_refused():
    model = cmr.CJS(cmr.CaptureHistories(["0001"], [10]))
    for call in model.fit, model.map, model.sample:
        with pytest.raises(cmr.ModelError, match="No animal was released before the last occasion"):
            call()


def test_a_removal_study_needs_no_recapture_and_denies_no_response():
    data = cmr.CaptureHistories(["1000", "0100", "0010", "0001"], [120, 72, 43, 26])
    fit = cmr.Closed(data, fixed=[{"parameter": "p", "recapture": 1, "value": 0}]).fit()
    assert not fit.doubts and "behavioural response" not in fit.methods().text
    assert "No animal was caught twice" in said(cmr.Closed(data).fit())


def test_first_captures_that_were_filtered_out_are_missed(frogs):
    filtered = frogs.filter("cohort < 5")
    assert "filter on cohort" in said(cmr.Pradel(filtered).fit()) and not cmr.CJS(filtered).fit().doubts
    by_hand = cmr.CaptureHistories(filtered.histories, filtered.counts)
    assert "no first capture at time 5" in said(cmr.JollySeber(by_hand).fit())
    assert "by their number of captures" in said(cmr.CJS(frogs.filter("captures > 1")).fit())
    assert "filter on cohort" in said(cmr.load(ROOT / "tests" / "fixtures" / "outdated" / "filtered.nc"))


@pytest.mark.parametrize(
    ("filling", "sign"),
    [("zero", "is always 0"), ("first", "never changes"), ("mean", "is the same for all"), ("measured", None)],
)
def test_values_that_were_filled_in_before_the_first_capture(filling, sign):
    rng = np.random.default_rng(1)
    captures = (drawn := rng.random((300, 5)) < 0.3)[drawn.any(axis=1)]
    mass = (rng.normal(25, 3, (len(captures), 1)) + rng.normal(0, 1, captures.shape)).round(1)
    first = mass[np.arange(len(mass)), captures.argmax(axis=1), None]
    filled = {"zero": 0, "first": first, "mean": mass.mean(axis=0), "measured": mass}[filling]
    mass = pd.DataFrame(np.where(captures.cumsum(axis=1) > 0, mass, filled), columns=[f"m{t}" for t in range(1, 6)])
    data = cmr.CaptureHistories(as_texts(captures), covariates=mass)
    doubts = said(cmr.Closed(data, p="~mass", varying_covariates={"mass": "m{time}"}).fit())
    assert re.search(f"mass {sign}.* before an animal's first capture", doubts) if sign else not doubts


def test_a_set_is_not_judged_by_a_largest_model_that_is_wrong():
    data = closed_study(np.where(np.random.default_rng(1).random((400, 1)) < 0.6, 0.15, 0.6).repeat(6, axis=1), 1)
    fits = {"M0": cmr.Closed(data).fit(), "Mt": cmr.Closed(data, p="~time").fit()}
    with pytest.warns(cmr.BayescmrWarning, match="comes from a model that does not fit"):
        assert cmr.model_average(fits, c_hat="auto").c_hat > 3
    verdict = cmr.verdict(fits | {"Mh": cmr.Closed(data, p="~mixture", classes=2).fit()})
    assert (verdict.kind, verdict.c_hat, verdict.model) == ("fits", 1, "Mh")
