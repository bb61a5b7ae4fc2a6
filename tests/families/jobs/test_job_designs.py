"""Design matrices, links, priors and sets of jobs."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayescmr as cmr
from job_files import constant, job_text, read_job

QUICK = {"draws": 300, "chains": 2, "seed": 1, "cores": 1, "budget": 0, "progress": False}


@pytest.fixture(scope="module")
def data(voles):
    return voles.rename(sex="group")


def with_phi(row):
    return lambda at: row(at) if at.name == "Phi" else constant(at)


def test_the_coefficients_are_the_columns_in_order_with_their_labels(data, tmp_path):
    text = job_text("Live", data, with_phi(lambda at: {"a": 1, "b": "mass"}))
    text = text.replace("1 mass 0;\n0 0 1;", "mass 0 1;\n0 1 0;")
    fit, same = read_job(tmp_path, text).fit(), cmr.CJS(data, phi="~mass").fit()
    assert fit.coefficients[["parameter", "term"]].to_numpy().tolist() == [
        ["phi", "a"],
        ["p", "b"],
        ["phi", "p:(Intercept)"],
    ]
    np.testing.assert_allclose(
        fit.coefficients[["estimate", "se"]], same.coefficients[["estimate", "se"]].iloc[[1, 2, 0]], rtol=1e-4
    )
    assert float(fit.array("phi", "a")) == pytest.approx(float(same.array("phi", "mass")), rel=1e-4)
    assert float(fit.array("p", "b")) == pytest.approx(float(same.array("p", "Intercept")), rel=1e-4)
    assert set(fit.estimates["label"]) == {"Phi r1 t1", "p r2 t2"}
    np.testing.assert_allclose(*(x.predict("phi", mass=[10, 50])[["estimate", "se"]] for x in (fit, same)), rtol=1e-4)


@pytest.mark.parametrize(
    ("cell", "formula"),
    [
        ("product(mass,mass)", "I(mass^2)"),
        ("POWER( mass , 0.5 )", "I(mass^0.5)"),
        ("log(add(mass,-1.5E+01))", "log(mass - 15)"),
        ("exp(product(mass,.1))", "exp(mass / 10)"),
        ("min(max(mass,28),33)", "ifelse(mass < 28, 28, ifelse(mass > 33, 33, mass))"),
        ("add(gt(mass,30),add(ge(mass,30),eq(mass,30)))", "I(2 * (mass >= 30))"),
        ("add(lt(mass,28),le(mass,33))", "I((mass < 28) + (mass <= 33))"),
    ],
)
def test_a_cell_can_be_a_function(cell, formula, data, tmp_path):
    fit = read_job(tmp_path, job_text("Live", data, with_phi(lambda at: {"a": 1, "b": cell}))).fit()
    same = cmr.CJS(data, phi=f"~{formula}").fit()
    np.testing.assert_allclose(fit.coefficients["estimate"], same.coefficients["estimate"], rtol=1e-4)


@pytest.mark.parametrize("link", ["Logit", "Sin", "Log", "Identity", "LogLog", "CLogLog"])
def test_each_link_gives_the_coefficients_of_a_formula(link, data, tmp_path):
    job = read_job(tmp_path, job_text("Live", data, with_phi(lambda at: {"a": 1, "b": at.time}), link=link))
    same = cmr.CJS(data, phi="~Time", links=dict.fromkeys(["phi", "p"], link.lower()))
    np.testing.assert_allclose(*(x.fit().coefficients[["estimate", "se"]] for x in (job, same)), rtol=1e-3)


def test_reals_under_different_links_can_share_a_coefficient(tmp_path):
    data = cmr.CaptureHistories(["111", "101", "110", "100"], [20, 10, 15, 30])
    text = job_text("Live", data, lambda at: {"b": 1, "link": "Log"} if at.name == "p" else {"b": -2})
    fit = read_job(tmp_path, text).fit()

    def neg2lnl(b):
        phi, p = 1 / (1 + math.exp(2 * b)), math.exp(b)
        chances = np.array([phi**2 * p**2, phi**2 * (1 - p) * p, phi * p * (1 - phi * p)])
        return -2 * np.log([*chances, 1 - chances.sum()]) @ data.counts

    grid = np.linspace(-1.5, -0.01, 3000)
    assert fit.coefficients["estimate"].item() == pytest.approx(grid[np.argmin([neg2lnl(b) for b in grid])], abs=1e-3)
    assert fit.neg2lnl == pytest.approx(neg2lnl(fit.coefficients["estimate"].item()))


CODINGS = {
    "by blocks": lambda at: {at.name: 1, f"{at.name}:Time": at.time},
    "rescaled": lambda at: {at.name: 3, f"{at.name}:Time": 100 * at.time - 250},
    "a common intercept": lambda at: {"all": 1, "phi": int(at.name == "Phi"), f"{at.name}:Time": at.time},
    "redundant": lambda at: {at.name: 1, f"{at.name}:Time": at.time, f"{at.name}:back": 7 - at.time, "idle": 0},
}


@pytest.mark.parametrize("coding", CODINGS)
def test_the_default_priors_do_not_depend_on_the_coding(coding, data, tmp_path):
    job, same = read_job(tmp_path, job_text("Live", data, CODINGS[coding])), cmr.CJS(data, phi="~Time", p="~Time")
    assert job.priors == same.priors
    np.testing.assert_allclose(job.map().estimates["estimate"], same.map().estimates["estimate"], atol=1e-5)
    fit = job.fit()
    assert fit.n_parameters == 4
    # Whatever the predictors are, the listed coefficients times the job's own rows give the estimates.
    beta = fit.coefficients.set_index("term")["estimate"]
    for name, row in zip(["Phi"] * 5 + ["p"] * 5, fit.estimates.itertuples(), strict=True):
        at = type("At", (), {"name": name, "time": row.time})
        eta = sum(beta[column] * value for column, value in CODINGS[coding](at).items())
        assert 1 / (1 + math.exp(-eta)) == pytest.approx(row.estimate)


@pytest.mark.thorough
def test_a_redundant_column_has_no_error_and_leaves_the_posterior_proper(data, tmp_path):
    job = read_job(tmp_path, job_text("Live", data, CODINGS["redundant"]))
    table = job.fit().coefficients.set_index("term")
    assert table["se"].isna().all() and (table.loc[["Phi:back", "idle"], "estimate"] == 0).all()
    assert "cannot tell it from Phi and Phi:Time" in table.loc["Phi:back", "note"]
    # The trends in phi and p trade off along a ridge, which a short run does not cover.
    posterior = job.sample(seed=1, cores=1, progress=False)
    assert posterior.estimates["r_hat"].max() < 1.05 and len(posterior.coefficients) == 7
    assert "back" in str(posterior.summary()) and len(posterior.prior_sensitivity())


def test_under_the_sine_link_each_real_is_uniform_and_a_boundary_has_no_error(tmp_path):
    data = cmr.CaptureHistories(["111", "110", "100"], [3, 4, 5])
    job = read_job(tmp_path, job_text("Live", data, constant, link="Sin", gui=True))
    assert job.priors == cmr.CJS(data).priors
    assert job.fit().coefficients["se"].isna().tolist() == [False, True]
    with pytest.raises(cmr.ModelError, match="sine link, which is periodic"):
        cmr.read_deck(tmp_path / "job.inp", priors={"Phi": "Normal(mu=0, sigma=1)"})


def test_priors_go_by_the_labels_of_reals_and_coefficients(data, tmp_path):
    def cell(at):
        return {"Phi:(Intercept)": 1, "Phi:mass": "mass"} if at.name == "Phi" else {f"p:{at.time}": 1}

    text, slope, beta = job_text("Live", data, cell), "Normal(mu=0.3, sigma=0.01)", "Beta(alpha=50, beta=2)"
    same = cmr.CJS(data, phi="~mass", p="~time", priors={"phi": {"mass": slope}, "p": {"time=3": beta}}).map()
    for priors in {"Phi:mass": slope, "p r3 t3": beta}, {"phi": {"Phi:mass": slope}, "p": {"p r3 t3": beta}}:
        mode = read_job(tmp_path, text, priors=priors).map()
        np.testing.assert_allclose(mode.estimates["estimate"], same.estimates["estimate"], atol=1e-5)
    mode.save(tmp_path / "mode.nc")
    assert cmr.load(tmp_path / "mode.nc").model.priors == mode.model.priors
    for priors, words in ({"p r9": beta}, "no parameter, coefficient or real"), ({"Phi r1 t1": beta}, "coefficients"):
        with pytest.raises(cmr.ModelError, match=words):
            read_job(tmp_path, text, priors=priors)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"a": "Normal(0, 1)"}, {"Intercept": "Normal(0, 1)"}),
        ({"a": "Laplace(0, 1)"}, {"Intercept": "Laplace(0, 1)"}),
        ({"baseline": "Beta(6, 4)"}, {"baseline": "Beta(6, 4)"}),
        ("Horseshoe(0.5)", "Horseshoe(0.5)"),
    ],
)
@pytest.mark.parametrize("row", [{"a": 1, "b": "mass"}, {"b": "mass", "a": 1}])
def test_a_column_of_ones_takes_priors_as_the_intercept_of_a_formula_does(ours, theirs, row, data, tmp_path):
    job = read_job(tmp_path, job_text("Live", data, with_phi(lambda at: row)), priors={"phi": ours})
    same = cmr.CJS(data, phi="~mass", priors={"phi": theirs})
    draws = [model.sample_prior(50, seed=1).prior["phi"].values.reshape(50, -1) for model in (job, same)]
    np.testing.assert_allclose(*draws, rtol=1e-6, atol=1e-12)


@pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
def test_a_prior_on_the_intercept_beside_a_covariate_that_is_far_from_0_is_doubted(data, tmp_path):
    text = job_text("Live", data, with_phi(lambda at: {"a": 1, "b": "add(mass,100)"}))
    posterior = read_job(tmp_path, text, priors={"a": "Normal(0, 1)"}).sample(**QUICK)
    assert "Normal(0, SD 1) on the intercept" in " ".join(posterior.methods().text.split())
    assert any("forces the slope towards 0" in doubt and "Centre the column" in doubt for doubt in posterior.doubts)


def test_a_prior_on_a_column_that_parameters_share_is_on_that_column(data, tmp_path):
    text = job_text("Live", data, CODINGS["a common intercept"])
    mode = read_job(tmp_path, text, priors={"all": "Normal(mu=2, sigma=0.001)"}).map()
    assert mode.coefficients["estimate"][0] == pytest.approx(2, abs=0.01)


def test_a_prior_by_the_label_of_a_real_of_c_is_not_put_on_p(tmp_path):
    data = cmr.CaptureHistories(["110", "011", "100", "010", "001", "111"], [5, 6, 9, 7, 4, 3])
    text = job_text("Huggins", data, lambda at: {"p": 1, "c": int(at.name == "c")})
    job = read_job(tmp_path, text, priors={"c r2 t2": "Beta(alpha=9, beta=1)"})
    assert job.priors == cmr.Closed(data, c="~1", priors={"c": "Beta(alpha=9, beta=1)"}).priors


def test_impossible_histories_are_refused_with_their_line_or_dropped(tmp_path):
    data = cmr.CaptureHistories(["1011", "1001", "1110", "1000", "1010", "1110"], [8, 5, 2, 20, 9, 1])
    text = job_text("Live", data, lambda at: 0 if (at.name, at.time) == ("p", 2) else constant(at))
    with pytest.raises(cmr.DataError, match=r"job.inp, line 8: the history '1110' is impossible.* 3 of .* 8, 11\."):
        read_job(tmp_path, text)
    fit = read_job(tmp_path, text, impossible="drop").fit()
    rest = cmr.CJS(
        data.filter([h != "1110" for h in data.histories]), fixed=[{"parameter": "p", "time": 2, "value": 0}]
    )
    assert fit.neg2lnl == pytest.approx(rest.fit().neg2lnl)
    assert any("3 animals impossible" in doubt for doubt in fit.doubts) and "left out 3" in fit.methods().text
    (tmp_path / "job.out").write_text(f" -2logL {{ a model }} = {fit.neg2lnl + 3 * 1416.792837:.8g}\n")
    assert "The maximum is the same" in " ".join(
        str(read_job(tmp_path, text, impossible="drop").fit().summary()).split()
    )


@pytest.mark.parametrize(
    ("name", "gap", "count", "words"),
    [
        ("a model", 0, 2, "and K 2, in job.out. The maximum is the same."),
        ("a\n   model", 3, 2, "It stopped 3.0000 short"),
        ("a model", 0, 1, "It counted 1 where this model has 2 estimable, so its AIC is 2 lower"),
        ("a model", -1, 2, "is 1.0000 below this one"),
        ("another", 0, 2, "job.out has no result for a model of this name"),
    ],
)
def test_the_output_beside_a_job_is_compared(name, gap, count, words, data, tmp_path):
    value = cmr.CJS(data).fit().neg2lnl + gap
    (tmp_path / "job.out").write_text(
        f" -2logL(saturated) = 1.5\r\n -2logL {{ {name} }} = {value:.8f}   \r\n"
        f" Gap Method for Num. of Estimated Parameters {{ {name} }} = 9\n"
        f" Number of Estimated Parameters {{ {name} }} = {count}    \n"
    )
    assert words in " ".join(str(read_job(tmp_path, job_text("Live", data, constant)).fit().summary()).split())


def test_a_search_that_mark_gave_up_is_reported(data, tmp_path):
    (tmp_path / "job.out").write_text(" -2logL { a model } = 99999.\n ERROR -- Numerical convergence never reached.\n")
    summary = str(read_job(tmp_path, job_text("Live", data, constant)).fit().summary())
    assert "It reported that its search did not converge." in " ".join(summary.split())


def test_jobs_on_different_data_are_refused_with_the_files_that_belong_together(data, tmp_path):
    for name, own in ("a", data), ("b", data.filter("mass > 20")), ("c", data):
        (tmp_path / f"{name}.inp").write_text(job_text("Live", own, constant))
    with pytest.raises(cmr.DataError, match=r"These belong together: \(a.inp, c.inp\), \(b.inp\)"):
        cmr.read_deck(tmp_path)


def test_initial_values_are_a_start_however_wild(data, tmp_path):
    best = cmr.CJS(data, phi="~Time", p="~Time").fit().neg2lnl
    text = job_text("Live", data, CODINGS["redundant"], more="initial -716.7 1e9 0.3 0 41\n 2 -1.5E-02;\n")
    assert read_job(tmp_path, text).fit().neg2lnl == pytest.approx(best)


def test_a_folder_of_jobs_is_a_candidate_set_though_each_has_only_its_own_covariates(data, tmp_path):
    data = data.assign(wing=np.random.default_rng(1).normal(size=len(data.counts)).round(1))
    plain = data.drop("mass", "wing")
    pooled = pd.DataFrame({"ch": plain.histories, "group": plain.covariates["group"], "n": plain.counts})
    pooled = pooled.groupby(["ch", "group"], observed=True).sum().reset_index()
    plain = cmr.CaptureHistories(pooled["ch"], pooled["n"], covariates=pooled[["group"]])
    jobs = {
        "group": (plain, lambda at: {at.group: 1}),
        "mass": (data.drop("wing"), lambda at: {"a": 1, "b": "mass"}),
        "wing": (data.drop("mass"), lambda at: {"a": 1, "b": "wing"}),
    }
    for name, (own, row) in jobs.items():
        (tmp_path / f"{name}.inp").write_text(job_text("Live", own, with_phi(row), name=name))
    cmr.write(data, tmp_path / "only_data.inp")
    deck = cmr.read_deck(tmp_path)
    fits = cmr.fit_all(deck.models, progress=False)
    same = {name: cmr.CJS(deck.data, phi=f"~{name}").fit() for name in jobs}
    pd.testing.assert_series_equal(cmr.compare(fits)["aicc"], cmr.compare(same)["aicc"])
    ours, theirs = (cmr.model_average(each).predict("phi", mass=[20, 40]) for each in (fits, same))
    np.testing.assert_allclose(
        ours[["mass", "estimate", "se"]].astype(float), theirs[["mass", "estimate", "se"]].astype(float), rtol=1e-4
    )
    assert len(cmr.compare({name: model.sample(**QUICK) for name, model in deck.models.items()})["elpd_loo"]) == 3

    (tmp_path / "other.inp").write_text(job_text("Live", data.subset(group="F"), constant))
    with pytest.raises(cmr.DataError, match=r"other.inp has other histories than .*group.inp"):
        cmr.read_deck(tmp_path)


def test_thousands_of_reals_with_few_coefficients_are_as_few_values(tmp_path):
    model = cmr.Multistate(cmr.CaptureHistories([("0" * t + c).ljust(40, "0") for t in range(39) for c in "AB" * 3]))
    data = model.simulate({"phi": 0.8, "p": 0.6, "psi": [0.7, 0.3, 0.2, 0.8]}, seed=1)

    def cell(at):
        if at.name != "Psi":
            return {f"{at.name}:{at.state}": 1}
        return None if at.state == at.to else {f"Psi:{at.state}": 1, "mlogit": (at.state, at.row, at.time)}

    job = read_job(tmp_path, text := job_text("Multistrata", data, cell))
    assert "constraints=1564 covariates=6" in text
    assert len(job.design("psi")) == 4 and job.priors == cmr.Multistate(data).priors


def test_the_verdict_allows_for_the_ages_in_a_pim(tmp_path):
    first = [("0" * time + "1").ljust(7, "0") for time in range(6) for _ in range(300)]
    model = cmr.CJS(cmr.CaptureHistories(first), phi="~I(Age > 0)")
    data = model.simulate({"phi": [0.35, 0.85], "p": 0.6}, seed=1)
    job = read_job(tmp_path, job_text("Live", data, with_phi(lambda at: {f"old{at.time > at.row}": 1})))
    assert job.fit().gof().verdict.kind == cmr.CJS(data, phi="~I(Age > 0)").fit().gof().verdict.kind
    assert job.design("phi")["since_marking"].tolist() == [0, 1]
    assert read_job(tmp_path, job_text("Live", data, constant)).fit().gof().verdict.kind != job.fit().gof().verdict.kind


def test_a_prediction_has_the_times_that_were_asked_for(data, tmp_path):
    fit = read_job(tmp_path, job_text("Live", data, with_phi(lambda at: {f"wet {at.time in (2, 3)}": 1}))).fit()
    same = cmr.CJS(data, phi="~I(time == 2 | time == 3)").fit()
    ours, theirs = (each.predict("phi", time=[4, 3, 2, 1]) for each in (fit, same))
    assert ours["time"].tolist() == [4, 3, 2, 1] and not ours["note"].any()
    np.testing.assert_allclose(ours["estimate"], theirs["estimate"], rtol=1e-5)
    with pytest.raises(cmr.ModelError, match=f"no value of phi at time {data.times[-1]}"):
        fit.predict("phi", time=[1, data.times[-1]])


def test_numbered_covariates_with_slopes_of_their_own_are_each_at_their_own_mean(data, tmp_path):
    data = data.assign(PC1="mass / 100", PC2="mass * mass").drop("mass")
    text = job_text("Live", data, with_phi(lambda at: {"a": 1, f"b{at.time}": f"PC{at.time}" if at.time < 3 else 0}))
    fit = read_job(tmp_path, text).fit()
    beta = fit.coefficients.set_index("term")["estimate"]
    means = np.average(data.covariates[["PC1", "PC2"]], axis=0, weights=np.abs(data.counts))
    expected = 1 / (1 + np.exp(-beta["a"] - beta[["b1", "b2"]].to_numpy() * means))
    np.testing.assert_allclose(fit.predict("phi", time=[1, 2])["estimate"], expected)


def test_with_an_individual_covariate_the_deviance_is_marks(tmp_path):
    data = cmr.CaptureHistories(["111", "110", "100"] * 2, [9, 2, 1, 1, 2, 9], covariates={"mass": [1, 1, 1, 0, 0, 0]})
    fit = read_job(tmp_path, job_text("Live", data, with_phi(lambda at: {"a": 1, "b": "mass"}))).fit()
    plain = read_job(tmp_path, job_text("Live", data, constant)).fit()
    assert fit.deviance == fit.neg2lnl and plain.deviance == pytest.approx(cmr.CJS(data).fit().deviance)
    table = cmr.compare({"mass": fit, "plain": plain})
    assert table["deviance"].tolist() == table["neg2lnl"].tolist()
    by_formula = cmr.CJS(data, phi="~mass").fit()
    assert "below 0 since the saturated model has no" in str(by_formula.summary())
    notes = cmr.compare({"mass": by_formula, "plain": plain})["note"]
    assert "deviance below 0" in notes["mass"] and "deviance" not in notes["plain"]


def test_coefficients_a_period_of_the_sine_apart_are_one_maximum(tmp_path):
    data = cmr.simulate([60] * 4, phi=0.5, p=0.6, seed=1)
    text = job_text("Live", data, with_phi(lambda at: {"a": 1, "b": at.time}), link="Sin")
    fit = read_job(tmp_path, text).fit(starts=48)
    assert (fit.optima["delta"][1:] > 1e-3).all()
    assert "formed on the logit scale" in str(fit.summary())


def test_a_real_called_n_is_not_silently_taken_for_f0(data, tmp_path):
    def job(size):
        return job_text(
            "POPAN", data.drop("mass").subset(group="F"), lambda at: size if at.name == "N" else constant(at)
        )

    text, prior = job({"size": 1}), "LogNormal(mu=5, sigma=0.1)"
    with pytest.raises(cmr.ModelError, match="prints 'N r4 t1' as the whole number"):
        read_job(tmp_path, text, priors={"N r4 t1": prior})
    assert read_job(tmp_path, text, priors={"f0": {"N r4 t1": prior}}).priors["f0"] == prior
    assert any("is taken as the number never caught" in doubt for doubt in read_job(tmp_path, job(30)).fit().doubts)


def test_a_series_with_a_slope_for_each_time_is_averaged_at_the_same_value_as_one_with_a_single_slope(data, tmp_path):
    times = data.times[:-1]
    data = data.assign(**{f"size{time}": f"mass / 10 + {time}" for time in times}).drop("mass")
    slopes = {"one": lambda at: "b", "each": lambda at: f"b{at.time}"}
    fits = {}
    for name, slope in slopes.items():
        text = job_text("Live", data, with_phi(lambda at, slope=slope: {"a": 1, slope(at): f"size{at.time}"}))
        fits[name] = read_job(tmp_path, text).fit()
    one, each = (fit.coefficients.set_index("term")["estimate"] for fit in fits.values())
    average = cmr.model_average(fits)
    expected = average.weights[list(fits)] @ expit([one["a"] + 9 * one["b"], each["a"] + 9 * each["b1"]])
    assert average.predict("phi", size=9, time=1)["estimate"].tolist() == pytest.approx([expected])


def test_a_figure_over_a_covariate_also_has_the_values_that_do_not_follow_it(data, tmp_path):
    cell = with_phi(lambda at: {"new": 1, "b": "mass"} if at.time == at.row else {"old": 1})
    fit = read_job(tmp_path, job_text("Live", data, cell)).fit()
    ax = fit.plot("phi", x="mass")
    _, flat = (line.get_ydata() for line in ax.get_lines())
    np.testing.assert_allclose(flat, expit(fit.coefficients.set_index("term")["estimate"]["old"]))
    assert len(ax.get_legend().get_texts()) == 2


def test_a_figure_names_the_value_of_a_covariate_that_only_later_rows_have(data, tmp_path):
    data = data.assign(wing="mass * 0 + 7")
    cell = with_phi(lambda at: {"new": 1, "b": "mass"} if at.time == at.row else {"c": "wing"})
    assert "wing 7" in read_job(tmp_path, job_text("Live", data, cell)).fit().plot("phi", x="mass").get_xlabel()


def test_a_time_that_is_pooled_into_another_row_can_be_chosen(data, tmp_path):
    def cell(at):
        return {f"F{at.time}" if at.group == "F" else f"wet {at.time in (2, 3)}": 1}

    fit = read_job(tmp_path, job_text("Live", data, with_phi(cell))).fit()
    expected = expit(fit.coefficients.set_index("term")["estimate"][["F3", "wet True"]].to_numpy())
    np.testing.assert_allclose(fit.profile("phi", time=3)["estimate"], expected)
    np.testing.assert_allclose(fit.array("phi", time=3), expected)
    assert fit.array("phi", time=[3], group="M")["time"].values.tolist() == [3]


def test_in_a_folder_a_prior_goes_by_the_number_of_a_coefficient_whose_label_is_shared(data, tmp_path):
    for name, cell in ("plain", constant), ("mass", with_phi(lambda at: {"Phi:a": 1, "Phi:b": "mass"})):
        (tmp_path / f"{name}.inp").write_text(job_text("Live", data, cell, name=name, gui=True))
    models = cmr.read_deck(tmp_path, priors={"2:Phi": "Normal(mu=0.5, sigma=0.0001)"}).models
    assert models["mass"].map(starts=1).coefficients["estimate"][1] == pytest.approx(0.5, abs=0.001)


def test_a_prior_goes_by_the_label_of_any_of_several_equal_reals(data, tmp_path):
    # The 0 gives the later times a real of their own, which must equal the first.
    text = job_text("Live", data, with_phi(lambda at: {"a": 1} | ({"p:(Intercept)": 0} if at.time > 1 else {})))
    prior = "Beta(alpha=90, beta=10)"
    for label in "Phi r1 t1", "Phi r2 t2":
        assert read_job(tmp_path, text, priors={label: prior}).priors["phi"] == prior
    with pytest.raises(cmr.ModelError, match="two priors"):
        read_job(tmp_path, text, priors={"Phi r1 t1": prior, "Phi r2 t2": "Beta(2, 2)"})


def test_in_a_folder_a_warning_names_the_jobs_that_lack_the_label_of_a_real(data, tmp_path):
    for name, cell in ("plain", constant), ("time", with_phi(lambda at: {f"Phi:{at.time}": 1})):
        (tmp_path / f"{name}.inp").write_text(job_text("Live", data, cell, name=name))
    with pytest.warns(cmr.DataWarning, match=r"no real has the label 'Phi r2 t2' in 'plain' \(plain.inp\), so"):
        models = cmr.read_deck(tmp_path, priors={"Phi r2 t2": "Beta(9, 1)"}).models
    assert ["Beta" in model.priors["phi"] for model in models.values()] == [False, True]
