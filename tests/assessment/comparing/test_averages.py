"""An average does what a fit does, and each of its numbers is the weighted one of its members."""

import pickle

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from support import ROOT

RAIN = {"rain": [3.0, 8.0, 1.0, 5.0, 9.0]}


def unconditional(tables, weights):
    values, errors = (np.array([table[name] for table in tables]) for name in ("estimate", "se"))
    mean = weights @ values
    return mean, np.sqrt(weights @ (errors**2 + (values - mean) ** 2))


def assert_averaged(found, tables, average):
    np.testing.assert_allclose(found[["estimate", "se"]].T, unconditional(tables, average.weights.to_numpy()), 1e-5)


@pytest.fixture(scope="module")
def fits(voles):
    formulas = "~sex + mass", "~poly(mass, 2)", "~rain + mass", "~sex", "~time"
    return {phi: cmr.CJS(voles, phi=phi, time_covariates=RAIN).fit() for phi in formulas}


@pytest.fixture(scope="module")
def posteriors(dippers):
    flood = {"flood": [0, 1, 1, 0, 0, 0]}
    models = {phi: cmr.CJS(dippers, phi=phi, time_covariates=flood) for phi in ("~1", "~flood")}
    return cmr.fit_all(models, sample=True, seed=1, progress=False)


def test_a_prediction_gives_each_model_its_own_variables_at_the_same_place(fits):
    average = cmr.model_average(fits)
    found = average.predict("phi", mass=[22, 41.5], sex="M", time=2)
    each = [{"sex": "M"}, {}, {"rain": 8.0}]
    tables = [fit.predict("phi", mass=[22, 41.5], **own) for fit, own in zip(fits.values(), each, strict=False)]
    tables += [fits["~sex"].predict("phi", sex=["M"] * 2), fits["~time"].predict("phi", time=[2, 2])]
    assert_averaged(found, tables, average)
    assert list(found)[:4] == ["parameter", "sex", "time", "mass"]


def test_variables_that_are_left_out_take_their_values_or_their_mean(fits, voles):
    average = cmr.model_average(fits)
    mean = np.average(voles.covariates["mass"], weights=voles.counts)
    pd.testing.assert_frame_equal(average.predict("phi"), average.predict("phi", mass=mean), check_exact=False)
    assert len(average.predict("phi")) == 2 * 5 and len(average.predict("p")) == 1


def test_a_time_covariate_at_a_new_value(fits):
    two = {name: fits[name] for name in ("~rain + mass", "~sex + mass")}
    average = cmr.model_average(two)
    tables = [two["~rain + mass"].predict("phi", rain=[4.2] * 2, mass=30), two["~sex + mass"].predict("phi", mass=30)]
    assert_averaged(average.predict("phi", rain=4.2, mass=30), tables, average)
    seen, unseen = (cmr.model_average(fits).predict("phi", time=1, rain=x)["estimate"] for x in (8, 8 + 1e-7))
    assert seen.tolist() == pytest.approx(unseen.tolist())


def test_a_term_that_vanishes_at_the_fitted_values_does_not_merge_rows(voles):
    frost = {"frost": [0.0, 2.0, 0.0, 0.0, 1.0]}
    two = {phi: cmr.CJS(voles, phi=phi, time_covariates=frost).fit() for phi in ("~sex:frost", "~1")}
    average = cmr.model_average(two)
    tables = [two["~sex:frost"].predict("phi", frost=3), pd.concat([two["~1"].predict("phi")] * 2)]
    assert_averaged(average.predict("phi", frost=3), tables, average)


def test_transitions_are_predicted_cell_by_cell():
    data = cmr.simulate([[80, 80]] * 5, phi=0.7, p=0.6, psi=[[0.7, 0.3], [0.2, 0.8]], seed=1)
    formulas = "~state:to_state + wind", "~state:to_state"
    two = {psi: cmr.Multistate(data, psi=psi, time_covariates={"wind": [1, 4, 2, 3]}).fit() for psi in formulas}
    average = cmr.model_average(two)
    tables = [two[formulas[0]].predict("psi", wind=2.5), two[formulas[1]].predict("psi")]
    assert_averaged(average.predict("psi", wind=2.5), tables, average)


def test_recapture_is_predicted_from_p_where_it_has_no_formula_and_in_each_class(voles):
    two = {"same": cmr.Closed(voles, p="~mass").fit(), "own": cmr.Closed(voles, p="~mass", c="~1").fit()}
    average = cmr.model_average(two)
    assert_averaged(
        average.predict("c", mass=25), [two["same"].predict("p", mass=25), two["own"].predict("c")], average
    )
    two = {p: cmr.CJS(voles, p=p, classes=2).fit() for p in ("~mixture + mass", "~mixture")}
    found = cmr.model_average(two).predict("p", mass=25)
    values = [two["~mixture + mass"].predict("p", mass=25)["estimate"], two["~mixture"].predict("p")["estimate"]]
    np.testing.assert_allclose(found["estimate"], cmr.model_average(two).weights.to_numpy() @ np.array(values), 1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"wing": 1}, "enters phi in no model"), ({"sex": "X"}, "no level 'X'")],
)
def test_predictions_that_mean_nothing_are_refused(fits, arguments, message):
    with pytest.raises(cmr.ModelError, match=message):
        cmr.model_average(fits).predict("phi", **arguments)


def test_a_function_is_taken_in_each_model_and_then_averaged(fits):
    two = {name: fits[name].with_c_hat(1.5) for name in ("~sex", "~time")}
    average = cmr.model_average(two)
    tables = [two["~sex"].derive(lambda v: -1 / np.log(v("phi", sex="F")))]
    tables.append(two["~time"].derive(lambda v: -1 / np.log(v("phi", time=3))))
    assert_averaged(average.derive(lambda v: -1 / np.log(v("phi", sex="F", time=3))), tables, average)


def test_a_function_of_abundance_keeps_the_variance_of_the_count():
    shrews = cmr.read(ROOT / "examples" / "data" / "shrews.inp")
    average = cmr.model_average({p: cmr.Closed(shrews, p=p).fit() for p in ("~recapture", "~time + recapture")})
    per_hectare = average.derive(lambda v: v("N") / 4)
    np.testing.assert_allclose(4 * per_hectare[["estimate", "se"]], average.derived[["estimate", "se"]], 1e-4)


def test_posteriors_are_stacked(posteriors):
    average = cmr.model_average(posteriors)
    weights = cmr.compare(posteriors)["stacking_weight"][list(posteriors)].to_numpy()
    np.testing.assert_allclose(average.weights, weights)
    assert average.method == "stacking" and 0.05 < weights[0] < 0.95
    constant, flood = (
        each.idata["posterior"]["phi"].to_numpy().reshape(4000, -1)[:, -1] for each in posteriors.values()
    )
    row = average.estimates.query("parameter == 'phi' and time == 1982").iloc[0]
    mean = weights @ [constant.mean(), flood.mean()]
    spread = np.sqrt(weights @ [np.mean((draws - mean) ** 2) for draws in (constant, flood)])
    assert (row["estimate"], row["se"]) == pytest.approx((mean, spread))
    for limit, share in ("lower", 0.025), ("upper", 0.975):
        assert weights @ [np.mean(x <= row[limit]) for x in (constant, flood)] == pytest.approx(share, abs=3e-4)
    np.testing.assert_allclose(average.predict("phi", flood=1)["estimate"], mean)
    drop = average.derive(lambda v: v("phi", time=1981) > v("phi", time=1982))["estimate"]
    own = posteriors["~flood"].derive(lambda v: v("phi", flood=0) > v("phi", flood=1))["mean"]
    np.testing.assert_allclose(drop, weights[1] * own)


def test_posteriors_can_stand_for_their_maxima(posteriors):
    fits = {name: each.model.fit() for name, each in posteriors.items()}
    for keywords in {"method": "aicc"}, {"c_hat": 1.5}:
        average = cmr.model_average(posteriors, **keywords)
        expected = cmr.model_average(fits, c_hat=keywords.get("c_hat")).estimates
        pd.testing.assert_frame_equal(average.estimates, expected, check_exact=False)
        assert "not its draws" in average.doubts[0]
    with pytest.raises(cmr.ModelError, match="posteriors alone"):
        cmr.model_average(fits, method="stacking")


@pytest.mark.parametrize("kind", ["fits", "posteriors"])
@pytest.mark.thorough
def test_an_average_prints_plots_exports_and_saves(kind, request, tmp_path):
    average = cmr.model_average(request.getfixturevalue(kind))
    assert f"{average.weights.max():.3f}" in str(average) and f"{average.predict('p')['se'][0]:.4f}" in str(average)
    ax = average.plot("phi", **{"sex": "F", "time": 1} if kind == "fits" else {})
    along = {"mass": ax.lines[0].get_xdata(), "sex": "F", "time": 1} if kind == "fits" else {"time": range(1981, 1987)}
    np.testing.assert_allclose(ax.lines[0].get_ydata(), average.predict("phi", **along)["estimate"])
    average.summary().save(tmp_path / "average.xlsx")
    assert pd.read_excel(tmp_path / "average.xlsx")["estimate"].iloc[-1] == pytest.approx(
        average.estimates["estimate"].iloc[-1]
    )
    average.save(tmp_path / "average.nc")
    for again in cmr.load(tmp_path / "average.nc"), pickle.loads(pickle.dumps(average)):
        assert again.estimates.equals(average.estimates) and again.weights.equals(average.weights)
        assert (str(again), again.methods().text) == (str(average), average.methods().text)
    with pytest.raises(cmr.ModelError, match="not of an average"):
        average.plot(kind="residuals")


def test_an_average_derives_at_the_values_of_a_time_covariate(dippers, flood):
    def loss(values):
        return values("phi", flood=0) - values("phi", flood=1)

    average = cmr.model_average({"flood": flood, "constant": cmr.CJS(dippers).fit()})
    own, weight = flood.derive(loss).iloc[0], average.weights["flood"]
    mean = weight * own["estimate"]
    variance = weight * (own["se"] ** 2 + (own["estimate"] - mean) ** 2) + (1 - weight) * mean**2
    assert average.derive(loss).loc[0, ["estimate", "se"]].tolist() == pytest.approx([mean, variance**0.5])
    with pytest.raises(cmr.ModelError, match="'rain' enters phi in no model"):
        average.derive(lambda values: values("phi", rain=1))


def test_merged_classes_are_a_doubt_in_a_fit_and_in_its_average():
    data = cmr.simulate(population=250, occasions=6, p=0.25, c=0.45, seed=1)
    fits = {
        "b": cmr.Closed(data, p="~recapture").fit(),
        "bh": cmr.Closed(data, p="~recapture + mixture", classes=2).fit(),
    }
    assert fits["b"].neg2lnl == pytest.approx(fits["bh"].neg2lnl)
    assert all("merged into one" in " ".join(x.doubts) for x in (fits["bh"], cmr.model_average(fits)))


def test_a_fit_and_its_average_derive_at_new_values(voles):
    fit = cmr.CJS(voles, phi="~sex + mass").fit()
    wanted = fit.predict("phi", sex="M", mass=33.33).loc[0, ["estimate", "se"]].tolist()
    for result in fit, cmr.model_average({"only": fit}):
        found = result.derive(lambda values: values("phi", sex="M", mass=33.33))
        assert found.loc[0, ["estimate", "se"]].tolist() == pytest.approx(wanted)


@pytest.mark.parametrize(
    "formula, name, values", [("~rain + frost", "rain", [3, 5]), ("~sex + mass", "mass", [16, 46])]
)
def test_a_value_that_occurs_in_the_data_brings_no_other_variable_with_it(voles, formula, name, values):
    fit = cmr.CJS(voles, phi=formula, time_covariates=RAIN | {"frost": [7.0, 0, 2, 1, 4]}).fit()
    table = fit.predict("phi", **{name: values})
    low, high = (table.loc[table[name] == value, "estimate"].to_numpy() for value in values)
    assert len(low) > 1
    for result in fit, cmr.model_average({"only": fit}):
        gain = result.derive(lambda v: v("phi", **{name: values[1]}) - v("phi", **{name: values[0]}))
        assert gain["estimate"].to_numpy() == pytest.approx(high - low)
        assert result.predict("phi", **{name: values})["estimate"].to_numpy() == pytest.approx(np.append(low, high))


def test_recapture_is_not_averaged_over_classes_that_do_not_match():
    data = cmr.simulate(population=300, occasions=6, p=0.4, seed=1)
    fits = {str(n): cmr.Closed(data, p="~mixture", classes=n).fit(starts=2) for n in (2, 3)}
    average = cmr.model_average(fits)
    assert average.estimates.empty and "so c, p, pi are not averaged" in average.doubts[0]


def test_a_function_gets_values_in_the_order_that_it_asks_for(voles):
    masses = voles.covariates["mass"][[1, 0, 1]].tolist()
    fit = cmr.CJS(voles, phi="~mass", p="~time").fit()
    for name, where in ("phi", {"mass": masses}), ("p", {"time": [5, 2, 2]}):
        found = fit.derive(lambda v, name=name, where=where: v(name, **where))
        assert found["estimate"].tolist() == pytest.approx(fit.predict(name, **where)["estimate"].tolist())
    with pytest.raises(cmr.ModelError, match="Give mass too"):
        cmr.CJS(voles, phi="~I(Age > 0) + mass").fit().derive(lambda v: v("phi", Age=3))
    with pytest.raises(cmr.ModelError, match="'wing', which does not enter it"):
        fit.derive(lambda v: v("phi", wing=3))


@pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
def test_each_new_year_has_its_own_draws_in_every_call(dippers):
    post = cmr.CJS(dippers, phi="~(1 | time)").sample(200, seed=1, progress=False, budget=0)
    apart = post.derive(lambda v: v("phi", time=2030) - v("phi", time=2031))
    together = post.derive(lambda v: -np.diff(v("phi", time=[2030, 2031])))
    assert apart["sd"][0] > 0.03 and apart["sd"][0] == pytest.approx(together["sd"][0])
