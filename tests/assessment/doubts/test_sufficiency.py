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
    assert "at 0 at recapture." in fit.methods().text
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
    [
        ("zero", "is always 0"),
        ("first", "never changes"),
        ("mean", "is the same for all"),
        ("codes", "is always out of"),
        ("measured", None),
    ],
)
def test_values_that_were_filled_in_before_the_first_capture(filling, sign):
    rng = np.random.default_rng(1)
    captures = (drawn := rng.random((300, 5)) < 0.3)[drawn.any(axis=1)]
    mass = (rng.normal(25, 3, (len(captures), 1)) + rng.normal(0, 1, captures.shape)).round(1)
    first = mass[np.arange(len(mass)), captures.argmax(axis=1), None]
    filled = {"zero": 0, "first": first, "mean": mass.mean(axis=0), "measured": mass}.get(filling)
    filled = rng.choice([0, -1, -9], captures.shape) if filled is None else filled
    mass = pd.DataFrame(np.where(captures.cumsum(axis=1) > 0, mass, filled), columns=[f"m{t}" for t in range(1, 6)])
    data = cmr.CaptureHistories(as_texts(captures), covariates=mass)
    doubts = said(cmr.Closed(data, p="~mass", varying_covariates={"mass": "m{time}"}).fit())
    assert re.search(f"mass {sign}.* before an animal's first capture", doubts) if sign else not doubts


def test_a_covariate_that_is_the_previous_capture_is_no_placeholder():
    data = closed_study(np.full((300, 5), 0.3), 1)
    previous = {f"was{t + 1}": [float(t > 0 and x[t - 1] == "1") for x in data.histories] for t in range(5)}
    assert not cmr.Closed(data.assign(**previous), p="~was", varying_covariates={"was": "was{time}"}).fit().doubts


@pytest.fixture(scope="module")
def sexed(frogs):
    return frogs.assign(sex=np.resize(["F", "M"], len(frogs.counts)).tolist())


@pytest.mark.parametrize("kind", [cmr.Pradel, cmr.JollySeber, cmr.Closed])
def test_a_group_that_was_not_sought_at_first(sexed, kind):
    data = without_captures(sexed, 0, sexed.covariates["sex"] == "M")
    assert "No animal with sex M was caught at time 1" in said(kind(data).fit())
    assert "No animal with" not in said(kind(sexed).fit()) + said(cmr.CJS(data).fit())


def test_a_gap_at_the_first_chance_of_an_encounter(frogs, sexed):
    males = without_captures(sexed, 1, sexed.covariates["sex"] == "M")
    assert "No animal with sex M was caught at time 2" in said(cmr.CJS(males, phi="~sex", p="~sex").fit())
    marked = without_captures(frogs, 1, [history[0] == "1" for history in frogs.histories])
    assert "No marked animal was caught at time 2" in said(cmr.CJS(marked).fit())
    recoveries = [[round(50 * 0.7 ** (j - i)) if j > 0 else 0 for j in range(i, 5)] for i in range(5)]
    banded = cmr.MArray([500] * 5, [[0] * (4 - i) for i in range(4)], recoveries=recoveries)
    assert "No animal was found dead after time 1" in said(cmr.Multistate(banded, p=0).fit())


def test_a_poor_night_is_no_gap():
    for seed in range(15):
        data = closed_study(np.tile([0.3, 0.4, 0.6, 0.05, 0.6], (120, 1)), seed)
        assert "no first capture" not in said(cmr.Closed(data, p="~time").fit())


def test_a_session_without_first_captures():
    data = cmr.simulate([80, 60, 60, 0], phi=0.8, p=0.4, secondary=[3] * 4, seed=1)
    assert "no first capture in session 4" in said(cmr.RobustDesign(data, emigration="none").fit())


@pytest.mark.parametrize("code", [0, -9, 999])
def test_a_code_for_a_missing_mass(frogs, code):
    mass = np.random.default_rng(1).normal(20, 3, len(frogs.counts)).round(1)
    coded = frogs.assign(mass=np.where(np.arange(len(mass)) % 20 == 0, code, mass))
    assert f"values of mass are {code}," in said(cmr.CJS(coded, phi="~mass").fit())
    assert not cmr.CJS(frogs.assign(mass=(mass - 20).round()), phi="~mass").fit().doubts


def test_a_code_for_a_missing_score_or_year(frogs):
    scored = frogs.assign(score=np.resize([1.0, 2, 3, 4, -999], len(frogs.counts)))
    assert "values of score are -999" in said(cmr.CJS(scored, phi="~score").fit())
    assert "values of rain are -99.9" in said(
        cmr.CJS(frogs, phi="~rain", time_covariates={"rain": [3, -99.9, 1, 4]}).fit()
    )
    assert not cmr.CJS(frogs, phi="~rain", time_covariates={"rain": [3, 0, 1, 4]}).fit().doubts


def test_many_small_plots_that_were_not_trapped_in_a_session():
    data = cmr.simulate([70, 20, 20], phi=0.8, p=0.4, secondary=[3] * 3, seed=1)
    histories = np.repeat(data.histories, data.counts.astype(int)).tolist()
    plots = np.random.default_rng(1).choice(list("abcdefghij"), len(histories))

    def doubts(untrapped):
        own = [x[:3] + "000" + x[6:] if plot in untrapped else x for x, plot in zip(histories, plots, strict=True)]
        kept = [k for k, x in enumerate(own) if "1" in x]
        data = cmr.CaptureHistories([own[k] for k in kept], covariates={"plot": plots[kept]}, secondary=[3] * 3)
        return said(cmr.RobustDesign(data, p="~1", emigration="none").fit())

    assert "plot f, g, h, i, j was caught in session 2" in doubts("fghij") and not doubts("")


def test_who_marked_an_animal_makes_no_gap(frogs):
    noted = frogs.assign(by=["Ann" if "1" in history[:2] else "Bob" for history in frogs.histories])
    assert not cmr.Pradel(noted).fit().doubts


def test_a_year_without_recoveries_is_named_with_the_rule_that_mends_it():
    recoveries = [[round(50 * 0.7 ** (j - i)) if j < 4 else 0 for j in range(i, 5)] for i in range(5)]
    data = cmr.MArray([500] * 5, [[0] * (4 - i) for i in range(4)], recoveries=recoveries)
    [doubt] = cmr.Multistate(data, p=0).fit().doubts
    mended = cmr.Multistate(data, p=0, fixed=rule_in(doubt)).fit()
    assert mended.estimates["estimate"][0] == pytest.approx(0.7, abs=0.01) and not mended.doubts


@pytest.mark.filterwarnings("ignore::bayescmr.DataWarning")
def test_a_state_without_captures_is_noticed_beside_unknown_states():
    moves = cmr.simulate([[80, 80]] * 5, phi=0.8, p=0.6, psi=[[0.8, 0.2], [0.2, 0.8]], seed=1)
    data = without_captures(moves, 2, [x[2] == "B" for x in moves.histories])
    unsure = [x.replace("A", "u", 1) if k % 3 == 0 else x for k, x in enumerate(data.histories)]
    assert "in state B was caught at time 3" in said(
        cmr.Multievent(cmr.CaptureHistories(unsure, data.counts)).fit(starts=1)
    )


def test_a_group_without_recaptures_gets_no_estimates_of_its_own(frogs):
    young = as_texts(np.eye(5, dtype=bool).repeat(6, axis=0))
    ages = ["A"] * len(frogs.counts) + ["J"] * 30
    data = cmr.CaptureHistories([*frogs.histories, *young], [*frogs.counts, *[1] * 30], covariates={"kind": ages})
    fit = cmr.JollySeber(data, phi="~kind", p="~kind", entry="~kind * time").fit()
    sizes = fit.derived[fit.derived["parameter"].str.startswith("N_super")]
    assert sizes["se"].notna().tolist() == [True, False, False] and "No animal with kind J was seen again" in said(fit)
    assert "was seen again" not in said(cmr.CJS(data, phi="~kind").fit())
    assert "recaptures is only 0 for kind J" in said(cmr.Closed(data, p="~kind").fit())


def test_animals_that_were_chosen_or_sorted_by_their_captures(frogs, sexed):
    often = frogs.filter([history.count("1") > 1 for history in frogs.histories])
    assert "any animal was caught fewer than 2 times" in said(cmr.CJS(often).fit())
    pairs = zip(sexed.histories, sexed.covariates["sex"], strict=True)
    residents = sexed.filter([x.count("1") > 1 or x == "00001" or sex == "F" for x, sex in pairs])
    assert "with sex M was caught fewer than 2 times" in said(cmr.CJS(residents).fit())
    oftener = frogs.filter([history.count("1") > 2 for history in frogs.histories])
    assert "fewer than 3 times" in said(cmr.CJS(oftener).fit())
    counted = frogs.assign(n=[float(history.count("1")) for history in frogs.histories])
    assert "n follows from each animal's number" in said(cmr.CJS(counted, p="~n").fit())
    is_kept = [x.index("1") < 4 or sex == "F" for x, sex in zip(sexed.histories, sexed.covariates["sex"], strict=True)]
    assert "no first capture of an animal with sex M at time 5" in said(cmr.Pradel(sexed.filter(is_kept)).fit())
    sorted_ = frogs.assign(often="captures > 2", late="cohort > 2")
    assert "often follows from" in said(cmr.CJS(sorted_, p="~often").fit())
    assert "late was made from" in said(cmr.Pradel(sorted_, phi="~late").fit())
    assert not cmr.CJS(sorted_, phi="~late").fit().doubts
    assert not cmr.Pradel(frogs.filter("captures > 0").filter("cohort <= 5")).fit().doubts


def test_a_set_is_not_judged_by_a_largest_model_that_is_wrong():
    data = closed_study(np.where(np.random.default_rng(1).random((400, 1)) < 0.6, 0.15, 0.6).repeat(6, axis=1), 1)
    fits = {"M0": cmr.Closed(data).fit(), "Mt": cmr.Closed(data, p="~time").fit()}
    with pytest.warns(cmr.BayescmrWarning, match="comes from a model that does not fit"):
        assert cmr.model_average(fits, c_hat="auto").c_hat > 3
    verdict = cmr.verdict(fits | {"Mh": cmr.Closed(data, p="~mixture", classes=2).fit()})
    assert (verdict.kind, verdict.c_hat, verdict.model) == ("fits", 1, "Mh")


def test_a_code_that_passed_through_assign(frogs):
    mass = np.random.default_rng(1).normal(20, 3, len(frogs.counts)).round(1)
    coded = frogs.assign(mass=np.where(np.arange(len(mass)) % 20 == 0, -999, mass))
    made = coded.assign(z="(mass - 20) / 3", big="z > 0", mended="ifelse(mass == -999, 20, mass)")
    for name in "z", "big":
        assert f"values of mass, from which {name} was made, are -999" in said(cmr.CJS(made, phi=f"~{name}").fit())
    assert not cmr.CJS(made, phi="~mended").fit().doubts


def test_a_small_group_that_ends_early():
    rest, small = (open_study(size, [0.3] + [0.1] * 7, 0.7, 0.5, 1) for size in (400, 45))
    ended = [history[:4] + "0000" for history in small.histories if "1" in history[:4]]

    def doubts(own):
        sites = ["east"] * len(rest.counts) + ["west"] * len(own)
        return said(cmr.Pradel(cmr.CaptureHistories([*rest.histories, *own], covariates={"site": sites})).fit())

    assert "No animal with site west was caught at times 5, 6, 7" in doubts(ended) and not doubts([*small.histories])


def test_a_lack_of_captures_that_the_model_expects_is_no_gap():
    removal = cmr.CaptureHistories(["10000", "01000", "00100", "00010"], [120, 36, 11, 3])
    assert not cmr.Closed(removal, c=0).fit().doubts
    nearly_all = closed_study(np.tile([0.4, 0.999, 0.5, 0.5], (200, 1)), 1)
    assert "no first capture" not in said(cmr.Closed(nearly_all, p="~time").fit())


def test_a_fixed_value_for_a_group_in_another_case_names_the_spelling(sexed):
    with pytest.raises(cmr.ModelError, match="Capitals count, so write 'F'"):
        cmr.CJS(sexed, fixed=[{"parameter": "p", "sex": "f", "value": 0.5}])


def test_a_poor_last_session_does_not_excuse_its_empty_occasion():
    data = cmr.CaptureHistories(["110000", "101100", "001100", "011010"], [30, 20, 20, 3], secondary=[2, 2, 2])
    assert "No animal was caught on occasion 2 of session 3" in said(cmr.RobustDesign(data, emigration="none").fit())
