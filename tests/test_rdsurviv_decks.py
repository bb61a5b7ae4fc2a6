"""RDSURVIV decks give the manual's numbers, and those of the same models written as formulas."""

import json
import pickle
import re
import tomllib

import numpy as np
import pytest
from sample_decks import MANUAL, ROBUST, deck, edited, only_model
from scipy import stats

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.formats.surviv.rdsurviv_writer import write_rdsurviv
from support import REFERENCE, ROOT, needs_reference

STANDARD = tomllib.loads((ROOT / "models" / "rdsurviv.toml").read_text())["models"]


@pytest.fixture(scope="module")
def manual():
    return cmr.read_deck(MANUAL).models["M(0)Sng"].fit()


def test_the_manuals_estimates(manual):
    table = manual.estimates.set_index("label").loc[["p(1,1)", "p(2,1)", "p(3,1)", "p(4,1)", "PHI(1)"]]
    assert (round(manual.neg2lnl / 2, 2), manual.n_parameters) == (122537.95, 5)
    assert table["parameter"].tolist() == ["p"] * 4 + ["phi"]
    assert table["estimate"].round(6).tolist() == [0.399390, 0.344949, 0.349472, 0.378037, 0.670951]
    assert table["se"].round(6).tolist() == [0.002671, 0.002508, 0.003043, 0.004242, 0.002627]
    assert table["lower"].tolist() == pytest.approx([0.394154, 0.340034, 0.343507, 0.369724, 0.665803], abs=1e-6)


def test_the_manuals_cells(manual):
    gof = manual.gof()
    one, two, three = (1592.732, 2395.178, 3601.911), (137.366, 260.854, 495.357), (503.445, 956.032, 1815.486)
    expected = [cohort[k] for cohort in (one, two, three) for k in (0, 1, 1, 2, 1, 2, 2)] + [35.631, 66.326, 66.326]
    assert gof.cells["expected"][:24].round(3).tolist() == expected
    assert gof.cells["chi_square"][[0, 7, 14, 21]].round(3).tolist() == [0.197, 29.479, 72.125, 5.794]
    assert gof.cohorts["pearson"][:3].round(3).tolist() == [0.402, 61.446, 186.993]
    assert (gof.cohorts["df"][1], round(gof.cohorts["p_value"][1], 4)) == (6, 0.9988)
    assert "SURVIV's chi-square" in gof.doubts[0]


def test_a_deck_keeps_survivs_p_values_and_its_doubt_gives_the_calibrated_ones(tmp_path):
    data = cmr.simulate([25] * 4, phi=0.8, p=0.4, secondary=[3] * 4, seed=1)
    cmr.write(data, tmp_path / "sparse.in", format="rdsurviv")
    deck = cmr.read_deck(tmp_path / "sparse.in").models["M(0)Sng"].fit().gof()
    own = cmr.RobustDesign(data, emigration="none").fit().gof()
    assert [deck.p_value, deck.g_p_value] == pytest.approx(stats.chi2.sf([own.pearson, own.g], own.df), rel=1e-4)
    stated = float(re.search(r"([\d.]+) for G", deck.doubts[0])[1])
    assert stated == pytest.approx(own.g_p_value, abs=0.01) and stated > deck.g_p_value + 0.03


@needs_reference
def test_all_ten_printed_models_reach_their_maxima():
    printed = cmr.read_deck(REFERENCE / "decks" / "rdsurviv_example.in")
    assert list(printed.models) == list(STANDARD)
    for name, model in printed.models.items():
        # The printed deck holds survival constant in its first model alone.
        same = cmr.RobustDesign(printed.data, **STANDARD[name] | {"phi": "~1" if name == "M(0)Sng" else "~time"})
        fit, best = model.fit(), same.fit(starts=3)
        assert fit.converged and fit.n_parameters == best.n_parameters
        assert fit.neg2lnl == pytest.approx(best.neg2lnl, abs=1e-6)


@needs_reference
def test_the_excerpt_starts_cohort_u4():
    text = write_rdsurviv(cmr.read(REFERENCE / "decks" / "cnvrdsrv_excerpt.txt"))
    assert "COHORT=92 /* u(4) */;\n15: /* 111 */;\n22: /* 110 */;\n22: /* 101 */;\n33: /* 100 */;" in text


@pytest.mark.parametrize("seed", range(5))
def test_histories_to_deck_to_fit_equals_histories_to_fit(seed):
    rng = np.random.default_rng(seed)
    secondary = rng.integers(1 if seed else 2, 5, 2 + seed % 4).tolist()
    secondary[0] = 3
    data = cmr.simulate(
        [400.5] * len(secondary), phi=0.8, p=0.4, c=0.5, leave=0.2, secondary=secondary, seed=seed, expected=seed == 1
    )
    lost = np.array([history.rstrip("0")[2:] == "1" for history in data.histories]) & (
        rng.random(len(data.counts)) < 0.5
    )
    data = cmr.CaptureHistories(data.histories, np.where(lost, -1, 1) * data.counts, secondary=secondary)
    converted = deck(write_rdsurviv(data))
    assert converted.data.secondary == tuple(secondary)
    assert converted.data.m_array().to_numpy() == pytest.approx(data.m_array().to_numpy())
    assert converted.data.session_patterns()["count"].tolist() == pytest.approx(
        data.session_patterns()["count"].tolist()
    )
    for name, formulas in STANDARD.items():
        fit, direct = converted.models[name].fit(), cmr.RobustDesign(data, **formulas).fit()
        assert fit.neg2lnl == pytest.approx(direct.neg2lnl, abs=1e-4), name
        assert fit.n_parameters == direct.n_parameters, name


def test_unequal_sessions_and_labels():
    read = deck(ROBUST)
    fit, direct = read.models["plain"].fit(), cmr.RobustDesign(read.data, emigration="none").fit("expected")
    assert (read.title, read.data.secondary, read.data.n_animals) == ("A small study", (2, 1, 2), 180)
    free = fit.estimates.query("note != 'fixed'")
    assert free["label"].tolist() == ["Survival 1991", "p(1,1)", "p(2,1)", "p(3,1)"]
    assert free[["estimate", "se"]].to_numpy() == pytest.approx(direct.estimates[["estimate", "se"]].to_numpy(), 1e-5)
    assert read.models["plain"].design("p")["label"].tolist() == ["p(1,1)", "p(2,1)", "p(3,1)"]


@pytest.mark.parametrize("start", ["ALL=0", "ALL=1", "ALL=.999; S(8)=1e-9", "RETAIN=A"])
def test_any_start_gives_the_maximum(start):
    fit = only_model(edited(ROBUST, "S(8)=.7", start)).fit(starts=1)
    assert fit.neg2lnl == pytest.approx(only_model(ROBUST).fit().neg2lnl, abs=1e-7)


def test_initial_and_retain_set_the_start():
    second = ROBUST[ROBUST.index("PROC ESTIMATE") :].replace("plain", "next").replace("S(8)=.7", "RETAIN=plain;S(1)=.2")
    models = deck(edited(ROBUST, "PROC TEST; PROC STOP;", second)).models
    first, then = (
        specification_of(model).kernel.values(specification_of(model).first_start)[
            [row.position for row in specification_of(model).bound.listed]
        ]
        for model in models.values()
    )
    assert first[7] == pytest.approx(0.7)
    assert then[[0, 7]] == pytest.approx([0.2, models["plain"].fit().estimates["estimate"][0]])


@pytest.mark.parametrize(("bound", "value"), [("S(9)<.5", 0.5), ("S(8)>0.95", 0.95)])
def test_a_bound_that_binds_is_marked(bound, value):
    fit = only_model(edited(ROBUST, "S(9)=S(8);", f"S(9)=S(8); {bound};")).fit()
    at_bound = only_model(edited(ROBUST, "S(9)=S(8);", f"S(9)=S(8); S(8)={value};")).fit()
    assert fit.neg2lnl == pytest.approx(at_bound.neg2lnl, abs=1e-6)
    assert fit.estimates["estimate"][0] == pytest.approx(value) and fit.estimates["note"][0].startswith("boundary")


def test_any_two_parameters_can_be_tied():
    model = only_model(edited(ROBUST, "S(9)=S(8);", "S(9)=S(8); S(4)=S(9);"))
    free = cmr.RobustDesign(model.data, emigration="none")
    values = {"phi": 0.6, "p": [0.4, 0.6, 0.3]}
    assert model.fit().n_parameters == 3
    assert model.log_likelihood(values) == pytest.approx(free.log_likelihood(values))
    with pytest.raises(cmr.ModelError, match="rule out these values of p"):
        model.log_likelihood(values | {"phi": 0.7})


def test_minus_one_is_a_power():
    text = edited(edited(ROBUST, "S(3)=S(2);", "S(3)=-1; S(13)<20;"), "S(7)=S(5);", "S(7)=S(3);")
    model = only_model(edited(text, "S(13)=1; S(14)=1; S(15)=1;", "S(14)=S(13); S(15)=S(13);"))
    direct = cmr.RobustDesign(model.data, emigration="none", c="power", theta="~1")
    values = {"phi": 0.6, "p": [0.4, 0.6, 0.3], "theta": 2.5}
    assert model.log_likelihood(values) == pytest.approx(direct.log_likelihood(values))
    assert model.fit().neg2lnl == pytest.approx(direct.fit().neg2lnl)


def test_a_deck_model_has_what_other_models_have():
    other = ROBUST[ROBUST.index("PROC ESTIMATE") :].replace("plain", "time").replace("S(9)=S(8);", "")
    models = deck(edited(ROBUST, "PROC TEST; PROC STOP;", other)).models
    fits = {name: model.fit() for name, model in models.items()}
    fit, model = fits["plain"], models["plain"]
    assert cmr.likelihood_ratio_tests(fits)[["null", "general", "df"]].values.tolist() == [["plain", "time", 1]]
    assert len(cmr.model_average(fits).estimates.query("parameter == 'phi'")) == 2
    assert pickle.loads(pickle.dumps(fit)).estimates.equals(fit.estimates)
    assert (
        type(model)(model.data, **json.loads(json.dumps(specification_of(model).family.keywords))).fit().neg2lnl
        == fit.neg2lnl
    )
    assert model.map().neg2lnl == pytest.approx(fit.neg2lnl)
    assert fit.simulate(1).n_animals == 180
    assert np.isfinite(fit.gof(bootstrap=2, seed=1, progress=False).simulated).all()


def test_priors_reach_the_models_that_have_the_parameter():
    phi = deck(ROBUST, priors={"phi": cmr.Beta(2000, 8000)}).models["plain"].map().estimates["estimate"][0]
    assert phi == pytest.approx(0.21, abs=0.01)
    with pytest.raises(cmr.ModelError, match="no parameter 'theta'"):
        deck(ROBUST, priors={"theta": cmr.Beta(2, 2)})
    with pytest.raises(cmr.ModelError, match="the deck bounds phi"):
        deck(edited(ROBUST, "S(9)=S(8);", "S(8)<.9;"), priors={"phi": cmr.Uniform(0, 1)})
