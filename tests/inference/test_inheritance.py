"""A function of other rows inherits their status, and so does an average."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, roots_hermitenorm

import bayescmr as cmr
from conformance import families
from conformance.field import FieldStudy
from support import ROOT, closed_study, fates, rows_of, said

# Half the 95% point of chi-square.
DROP = 1.920729


@pytest.fixture(scope="module")
def hares():
    """None of 12 females died in 3 intervals, and 2 of 10 males did."""
    return cmr.FateHistories(fates([9] * 20 + [3, 1], 3), covariates={"sex": ["F"] * 12 + ["M"] * 10})


@pytest.fixture(scope="module")
def by_sex(hares):
    return cmr.KnownFate(hares, phi="~sex").fit()


def test_a_function_of_one_boundary_estimate_has_its_profile_interval(by_sex):
    row = by_sex.derive(lambda v: v("phi", sex="F") ** 3).iloc[0]
    assert [row["estimate"], row["lower"], row["upper"]] == pytest.approx([1, np.exp(-DROP / 12), 1], abs=1e-4)
    assert np.isnan(row["se"]) and row["note"] == "boundary: one-sided profile interval; it rests on phi[sex=F]"


def test_a_contrast_with_a_boundary_estimate_is_widened_by_its_profile_limit(by_sex):
    female, male = by_sex.estimates.to_dict("records")
    row, reach = by_sex.derive(lambda v: v("phi", sex="F") - v("phi", sex="M")).iloc[0], 1.959964 * male["se"]
    assert row["lower"] == pytest.approx(row["estimate"] - np.hypot(reach, 1 - female["lower"]), abs=1e-5)
    assert row["upper"] == pytest.approx(row["estimate"] + reach, abs=1e-5) and "approximate" in row["note"]


def test_boundary_estimates_cannot_all_be_at_their_limits_at_once():
    fit = cmr.KnownFate(cmr.FateHistories(fates([13] * 20, 12)), phi="~time").fit()
    assert fit.derive(lambda v: v("phi").prod())["lower"][0] == pytest.approx(np.exp(-DROP / 20), abs=1e-3)


def test_moves_that_add_up_to_one_do_so_at_their_limits_too():
    fit = cmr.Multistate(cmr.simulate([[60, 60]] * 4, phi=0.7, p=0.6, psi=[[1, 0], [0.3, 0.7]], seed=1)).fit()
    table = fit.derive(lambda v: {"all": v("psi", state="A").sum(), "gap": -np.diff(v("psi", state="A"))})
    move = rows_of(fit.estimates, "psi")["upper"].iloc[1]
    assert [*table["lower"], *table["upper"]] == pytest.approx([1, 1 - 2 * move, 1, 1], abs=1e-4)


def test_a_row_alone_keeps_its_interval_unless_a_scale_is_chosen():
    data = closed_study(np.full((100, 4), 0.1), 2)
    fit = cmr.Closed(data).fit()
    for result in fit, cmr.model_average({"M0": fit, "Mt": cmr.Closed(data, p="~time").fit()}):
        own, plain = (result.derive(lambda v: v("N"), scale=scale).iloc[0] for scale in (None, "identity"))
        assert own[["lower", "upper"]].tolist() == result.derived[["lower", "upper"]].iloc[0].tolist()
        assert plain["lower"] == pytest.approx(plain["estimate"] - 1.959964 * plain["se"])


def test_a_function_that_is_far_from_additive_at_a_boundary_gets_no_interval():
    data = cmr.FateHistories(["10"] * 74 + ["11"], covariates={"kind": list("a" * 40 + "b" * 15 + "c" * 20)})

    def risks(v):
        a, b, c = 1 - v("phi")
        return {"relative risk": a / c, "both die": a * b, "undefined": a / b}

    table = cmr.KnownFate(data, phi="~kind").fit().derive(risks)
    assert table["note"].str.contains("use sample").all() and table[["lower", "upper"]].isna().all(axis=None)
    assert table["estimate"].tolist() == pytest.approx([0, 0, np.nan], abs=1e-6, nan_ok=True)


def test_the_largest_of_equal_boundary_estimates_is_not_exact():
    data = cmr.FateHistories(["1010"] * 40, covariates={"kind": ["A"] * 20 + ["B"] * 20})
    row = cmr.KnownFate(data, phi="~kind").fit().derive(lambda v: v("phi").max()).iloc[0]
    assert row["note"].startswith("boundary") and not row["lower"] > 0.98


def test_a_sum_with_an_endless_number_does_not_take_the_rest_as_known():
    many = closed_study(np.full((600, 4), 0.08), 1)
    histories = [*many.histories, "1000", "0100", "0010", "0001"]
    kinds = {"kind": ["F"] * len(many.counts) + ["J"] * 4}
    data = cmr.CaptureHistories(histories, [*many.counts, 2, 2, 2, 2], covariates=kinds)
    row = cmr.Closed(data, p="~kind", likelihood="full").fit().derive(lambda v: v("N").sum()).iloc[0]
    assert row["estimate"] == np.inf and np.isnan(row["lower"])


def test_a_comparison_of_a_confounded_row_is_confounded(dippers):
    table = cmr.CJS(dippers, phi="~time", p="~time").fit().derive(lambda v: v("phi")[-2:] > 0.2)
    assert [note.startswith("confounded") for note in table["note"]] == [False, True]


def test_joined_tables_claim_no_more_than_they_show(dippers):
    fits = {p: cmr.CJS(dippers, p=p).fit() for p in ("~1", "~Time")}
    places = pd.concat([fits["~1"].estimates.assign(state=name) for name in ("Ohio", "Utah")])
    assert "Utah" in cmr.Table(places).to_markdown()
    ranked = cmr.compare(fits, c_hat=2)[["delta", "weight"]].join(pd.DataFrame({"cost": [1, 2]}, list(fits)))
    assert "ΔAIC" not in cmr.Table(ranked).to_markdown()


def test_only_the_results_that_read_a_boundary_inherit_it(by_sex):
    table = by_sex.derive(lambda v: {"span": -1 / np.log(v("phi")), "none": v("phi", sex="F") * 0})
    assert table["estimate"][0] == np.inf and table["lower"][0] == pytest.approx(36 / DROP, rel=1e-3)
    assert "grows without end" in table["note"][0] and table["note"][1:].tolist() == ["", ""] and table["se"][1] > 0


def test_a_function_of_fixed_rows_is_fixed(dippers):
    fit = cmr.CJS(dippers, p=0.9).fit()
    assert fit.derive(lambda v: {"a": 1 - v("p"), "b": v("p") * v("phi")})["note"].tolist() == ["fixed", ""]


def test_a_product_of_confounded_rows_stays_estimable_and_their_sum_does_not(dippers):
    fit = cmr.CJS(dippers, phi="~time", p="~time").fit()
    table = fit.derive(lambda v: {"x": v("phi")[-1] * v("p")[-1], "+": v("phi")[-1] + v("p")[-1]})
    assert table["estimate"][0] == pytest.approx(52 / 98, abs=1e-5) and table["note"][0] == ""
    assert table["note"][1].startswith("confounded") and np.isnan(table["se"][1])


def test_a_function_of_an_endless_number_is_no_large_one():
    data = cmr.CaptureHistories(["100", "010", "001"] * 2, [10] * 6, covariates={"sex": list("FFFMMM")})
    fits = {p: cmr.Closed(data, p=p).fit() for p in ("~1", "~Time")}
    for result in fits["~1"], cmr.model_average(fits):
        row = result.derive(lambda v: v("N_total") / 2.5).iloc[0]
        assert row["estimate"] == np.inf and np.isnan(row["se"]) and "grows without end" in row["note"]


def test_an_average_of_a_function_says_in_which_models_it_is_on_a_boundary(hares, by_sex):
    average = cmr.model_average({"sex": by_sex, "constant": cmr.KnownFate(hares).fit()})
    row = average.derive(lambda v: v("phi", sex="F") ** 3).iloc[0]
    assert row["note"].startswith(f"boundary in models with {average.weights['sex']:.1%}") and np.isnan(row["se"])


def test_a_function_that_checks_its_arguments_still_works():
    data = cmr.simulate([[60, 60]] * 4, phi=0.7, p=0.6, psi=[[1, 0], [0.3, 0.7]], seed=1)

    def stay(v):
        assert v("psi", state="A").sum() == pytest.approx(1)
        return v("psi", state="A")[0] ** 2

    row = cmr.Multistate(data).fit().derive(stay).iloc[0]
    assert row["estimate"] == pytest.approx(1, abs=1e-6) and row["note"].startswith("boundary")


@pytest.fixture(scope="module")
def frail():
    nodes, weights = roots_hermitenorm(101)
    alive = expit(1 + 2 * nodes) ** np.arange(9)[:, None] @ weights / weights.sum()
    data = cmr.FateHistories(fates(range(1, 10), 8), 3000 * np.append(-np.diff(alive), alive[-1]))
    return cmr.KnownFate(data, phi="~(1 | animal)").fit(), alive[1:]


def test_the_survival_curve_under_frailty_is_the_share_that_lives(frail):
    fit, alive = frail
    np.testing.assert_allclose(fit.derived["estimate"], alive, atol=1e-4)
    # The model has two parameters where the counts have eight, so it can be no less precise than they are.
    assert (fit.derived["se"] <= 1.001 * np.sqrt(alive * (1 - alive) / 3000)).all() and not any(fit.derived["note"])


def test_the_median_animal_is_named_wherever_its_value_goes(frail):
    fit, _ = frail
    average = cmr.model_average({"frail": fit, "alike": cmr.KnownFate(fit.model.data).fit()})
    for result in fit, average:
        tables = result.estimates, result.predict("phi"), result.derive(lambda v: v("phi") ** 8)
        assert [table["note"][0] for table in tables] == ["for the median animal"] * 3
        assert result.derive(lambda v: v("survival", time=9) ** 2)["note"][0] == ""


def test_an_average_says_how_much_of_its_weight_has_no_median_animal():
    data = cmr.FateHistories(fates(range(1, 10), 8), [30, 12, 9, 8, 7, 5, 4, 4, 25])
    average = cmr.model_average({phi: cmr.KnownFate(data, phi=phi).fit() for phi in ("~(1 | animal)", "~I(Time == 1)")})
    share = f"animals are alike in models with {average.weights['~I(Time == 1)']:.1%} of the weight"
    assert average.estimates["note"][0] == f"{share}; for the median animal"


def test_a_saved_curve_of_the_median_animal_keeps_its_meaning_with_a_doubt():
    fit = cmr.load(ROOT / "tests" / "fixtures" / "outdated" / "frailty.nc")
    assert fit.derived["estimate"].iloc[-1] == pytest.approx(fit.estimates["estimate"][0] ** 8)
    assert set(fit.derived["note"]) == {"for the median animal"} and "survival is that of the median" in said(fit)


def test_a_table_knows_its_rows_after_the_user_has_chosen_and_sorted_them(dippers):
    table = cmr.CJS(dippers, phi="~time", p="~time").fit().estimates
    chosen = pd.concat([table.query("parameter == 'p'").sort_values("time", ascending=False)[:2]])
    assert "| 1987 | —" in " ".join(cmr.Table(chosen).to_markdown().split())
    assert {type(note) for note in table["note"]} == {str} and table["note"].dtype == table["parameter"].dtype


def test_a_users_own_note_is_text_whatever_it_says():
    frame = pd.DataFrame({"estimate": [0.5], "se": [0.1], "lower": [0.3], "upper": [0.7], "note": ["fixed nets only"]})
    text = cmr.Table(frame).to_markdown()
    assert "0.50 (0.30, 0.70)" in text and "Fixed nets only." in text


def test_a_share_of_the_total_allows_for_the_catch_that_both_rest_on():
    data = closed_study(np.full((200, 4), 0.25), 1, sex=np.resize(["F", "M"], 200))
    fit = cmr.Closed(data).fit()
    shares = fit.derive(lambda v: {"all": v("N").sum() / v("N_total"), "rest": v("N_total") - v("N", sex="M")})
    assert shares["se"].tolist() == pytest.approx([0, rows_of(fit.derived, "N")["se"][0]], abs=1e-6)


def test_a_copy_of_an_averaged_number_of_animals_keeps_its_caution_about_those_known_to_be_alive():
    field = FieldStudy.of(families.jolly_seber(np.random.default_rng(20)), 20)
    average = cmr.model_average({formula: field.model(formula).fit(starts=3) for formula in ("~sex", "~1")})
    notes = average.derived.query("parameter == 'N'")["note"]
    assert notes.str.contains("known to be alive").any()
    assert average.derive(lambda v: v("N"))["note"].tolist() == notes.tolist()


def test_a_function_that_reads_no_row_is_a_constant(flood):
    assert flood.derive(lambda v: 1.5)["estimate"].tolist() == [1.5]
