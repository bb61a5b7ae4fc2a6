"""Numbers of animals over all groups, and what the groups themselves do to them."""

import re
from functools import partial

import docx
import numpy as np
import pytest

import bayescmr as cmr
from support import closed_study, open_study, rows_of, said, without_captures

NUMBERS = ["estimate", "se", "lower", "upper"]


def with_group(data, name, n_levels):
    levels = np.random.default_rng(1).integers(0, n_levels, len(data.counts))
    return data.assign(**{name: [f"{name}{level}" for level in levels]})


@pytest.fixture(scope="module")
def shrews():
    return closed_study(np.full((200, 5), 0.2), 3, sex=np.resize(["F", "M"], 200))


@pytest.fixture(scope="module")
def frogs():
    return open_study(400, [0.4, 0.15, 0.15, 0.15, 0.15], 0.7, 0.3, 1)


@pytest.fixture(scope="module")
def mice():
    return open_study(300, [0.6, 0.2, 0.2], 0.7, 0.4, 1, occasions=3)


def test_a_conditional_total_is_the_number_of_the_pooled_data(shrews, mice):
    for kind, data in (cmr.Closed, shrews), (cmr.RobustDesign, with_group(mice, "sex", 2)):
        total, pooled = rows_of(kind(data).fit().derived, "N_total"), rows_of(kind(data.drop("sex")).fit().derived, "N")
        np.testing.assert_allclose(total[NUMBERS], pooled[NUMBERS], rtol=1e-5)


@pytest.mark.thorough
def test_totals_add_up_in_every_draw_and_have_profiles(frogs):
    model = cmr.JollySeber(with_group(frogs, "sex", 2))
    draws = model.sample(200, seed=1, progress=False).idata.posterior
    for name in "N_super", "N", "B":
        [sex] = [dimension for dimension in draws[name].dims if "sex" in dimension]
        np.testing.assert_array_equal(draws[name].sum(sex), draws[f"{name}_total"])
    fit = model.fit()
    total, profile = rows_of(fit.derived, "N_super_total").iloc[0], fit.profile("N_super_total").iloc[0]
    assert total["estimate"] == pytest.approx(rows_of(fit.derived, "N_super")["estimate"].sum())
    assert [profile["lower"], profile["upper"]] == pytest.approx([total["lower"], total["upper"]], rel=0.03)


def test_the_results_name_the_group_of_each_number_and_give_the_total(shrews, tmp_path):
    fit = cmr.Closed(shrews).fit()
    fit.report(tmp_path / "paper.docx")
    text = " ".join(paragraph.text for paragraph in docx.Document(tmp_path / "paper.docx").paragraphs)
    assert re.search(r"Abundance was \d+ \([^)]*\) for females and \d+ \([^)]*\) for males \(Table\s\d", text)
    assert f"Total abundance was {fit.derived['estimate'].iloc[-1]:.0f} (" in text


def test_the_shift_from_an_unused_column_is_given_with_its_remedy(frogs):
    trapped = with_group(frogs, "trap", 30)
    fit, plain = cmr.JollySeber(trapped).fit(), cmr.JollySeber(frogs).fit().derived["estimate"][0]
    own = rows_of(fit.derived, "N_super_total")["estimate"].item()
    assert own < 0.9 * plain
    assert f"N_super_total is {own:.0f} here, and {plain:.0f} with data.drop('trap')" in said(fit)
    assert "data.drop('trap')" in said(cmr.model_average({"a": fit, "b": cmr.JollySeber(trapped, p="~Time").fit()}))
    assert not cmr.JollySeber(with_group(frogs, "sex", 2), p="~sex").fit().doubts


def test_many_small_groups_that_a_formula_needs_are_doubted_too(frogs):
    data = with_group(frogs, "trap", 30).assign(edge="trap %in% c('trap0', 'trap1', 'trap2')")
    assert "without that bias" in said(cmr.JollySeber(data, p="~I(trap == 'trap0') + edge").fit())


def test_a_posterior_total_does_not_depend_on_an_unused_column(shrews):
    plain = cmr.Closed(shrews.drop("sex"), likelihood="full").sample(seed=1, progress=False).derived.iloc[0]
    posterior = cmr.Closed(with_group(shrews, "trap", 12), likelihood="full").sample(seed=1, progress=False)
    total = rows_of(posterior.derived, "N_total").iloc[0]
    assert abs(total["mean"] - plain["mean"]) < 0.1 * plain["sd"] and "drop(" not in said(posterior)


def test_a_lower_limit_is_raised_to_the_animals_known_to_be_alive_or_has_a_note():
    data = open_study(60, [0.4, 0.2, 0.2, 0.2], 0.8, 0.85, 2)
    caught = np.array([[code == "1" for code in history] for history in data.histories])
    known = (np.maximum.accumulate(caught, 1) & np.maximum.accumulate(caught[:, ::-1], 1)[:, ::-1]).sum(axis=0)
    fits = {p: cmr.JollySeber(data, p=p).fit() for p in ("~1", "~Time")}
    as_in_mark = rows_of(fits["~1"].derived, "N")
    assert (as_in_mark["lower"] < known).all() and as_in_mark["note"].str.contains("known to be alive").all()
    for table in fits["~1"].profile("N"), cmr.model_average(fits).derived:
        rows = rows_of(table, "N")
        np.testing.assert_allclose(rows["lower"], np.minimum(known, rows["estimate"]))


def test_the_number_at_an_occasion_without_captures_is_confounded():
    whole = cmr.simulate(population=600, phi=0.85, p=0.5, entry=[0.15, 0.2, 0.15, 0.1, 0.1], seed=4)
    fit = cmr.JollySeber(without_captures(whole, 3), p="~time").fit()
    present = rows_of(fit.derived, "N").set_index("time")
    assert present["se"].isna().to_dict() == {1: True, 2: False, 3: False, 4: True, 5: False, 6: False}
    assert fit.n_parameters == 12 and "No animal was caught at time 4" in said(fit)


def test_without_a_recapture_jolly_seber_bounds_nothing():
    fit = cmr.JollySeber(cmr.CaptureHistories(["1000", "0100", "0010", "0001"], [10] * 4)).fit()
    for table in fit.estimates, fit.derived, fit.derive(lambda v: v("N").sum()):
        assert table["upper"].isna().all() and table["note"].str.startswith("confounded").all()


@pytest.mark.parametrize("seed", range(6))
def test_jolly_seber_with_few_recaptures_ends_in_doubts(seed):
    counts = np.append(np.random.default_rng(seed).integers(10, 25, 5), [1, 1])
    histories = ["10000", "01000", "00100", "00010", "00001", "01100", "00011"]
    fit = cmr.JollySeber(cmr.CaptureHistories(histories, counts)).fit()
    assert fit.converged and "The number of recaptures is only 2" in said(fit)


def test_a_profile_of_abundance_keeps_how_long_animals_stay_in_their_class():
    p = np.where(np.random.default_rng(1).random((500, 1)) < 0.5, 0.15, 0.6)
    data = open_study(500, [0.6, 0.2, 0.2], 0.8, p, 1, 5)
    model = partial(cmr.RobustDesign, data, p="~mixture", classes=2, emigration="none")
    with pytest.raises(cmr.ModelError, match="no full likelihood"):
        model().fit().profile("N")
    table = model(class_span="session").fit().profile("N", session=2)
    assert table["estimate"].between(table["lower"], table["upper"]).all()


def test_a_simulated_full_robust_design_has_the_numbers_that_were_given(mice):
    model = cmr.RobustDesign(mice, p="~1", likelihood="full")
    seen = np.array([sum("1" in history[k : k + 3] for history in mice.histories) for k in (0, 3, 6)])
    values = {"phi": 0.7, "leave": 0.2, "p": 0.3, "f0": [100, 400, 1000]}
    again = cmr.RobustDesign(model.simulate(values, expected=True), p="~1").fit()
    np.testing.assert_allclose(rows_of(again.derived, "N")["estimate"], seen + values["f0"], rtol=1e-5)
    sizes = [model.simulate(values, seed=seed).n_animals for seed in range(30)]
    assert np.mean(sizes) == pytest.approx(again.model.data.n_animals, abs=3 * np.std(sizes) / 30**0.5)


@pytest.mark.parametrize(("way", "session"), [("dots", 0), ("dots", 1), ("fixed", 1), ("unsaid", 0), ("unsaid", 1)])
def test_a_total_says_when_it_lacks_a_group(way, session):
    data = cmr.simulate([80] * 3, phi=0.8, p=0.4, secondary=[3] * 3, seed=1)
    blank = "..." if way == "dots" else "000"
    rows = [("F", x, n) for x, n in zip(data.histories, data.counts, strict=True)]
    rows += [("M", x[: 3 * session] + blank + x[3 * session + 3 :], n) for _, x, n in rows]
    sex, histories, counts = map(list, zip(*(row for row in rows if "1" in row[1]), strict=True))
    data = cmr.CaptureHistories(histories, counts, covariates={"sex": sex}, secondary=[3] * 3)
    fixed = [{"parameter": "p", "sex": "M", "session": session + 1, "value": 0}] if way == "fixed" else None
    fit = cmr.RobustDesign(data, p="~sex" if way == "unsaid" else "~1", emigration="none", fixed=fixed).fit()
    totals = rows_of(fit.derived, "N_total")
    assert totals["note"].str.contains("sex M").tolist() == [k == session for k in range(3)]
    assert np.isnan(totals["se"].iloc[session]) and ("not sampled" in totals["note"].iloc[session]) == (way != "unsaid")
    growth = fit.derive(lambda v: v("N_total", session=3) / v("N_total", session=session + 1))
    assert np.isnan(growth["se"][0]) and growth["note"][0].startswith("confounded")


def test_the_profile_of_a_total_does_not_depend_on_an_unused_column():
    data = closed_study(np.full((150, 4), 0.2), 1, trap=[f"t{k % 25}" for k in range(150)])
    fit, plain = cmr.Closed(data).fit(), cmr.Closed(data.drop("trap")).fit()
    limits = ["lower", "upper"]
    np.testing.assert_allclose(fit.profile("N_total")[limits], plain.profile("N")[limits], rtol=1e-6)
    with pytest.raises(cmr.ModelError, match="would mislead. No formula uses trap"):
        fit.profile("N")
