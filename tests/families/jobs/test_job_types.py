"""A job of each type is the model that formulas give: in its likelihood, its estimates and its default priors."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.api.model import specification_of
from densities import assert_one_density
from job_files import constant, job_text, read_job
from support import ROOT, lose_recaptures, quick_first


def example(name, **keywords):
    return cmr.read(ROOT / "examples" / "data" / name, **keywords)


def marked(n_occasions, code="1", size=60):
    """Histories that hold only a marking, in two groups and with a mass."""
    rng = np.random.default_rng(3)
    histories = [
        ("0" * t + c).ljust(n_occasions, "0") for t in range(n_occasions - 1) for c in code for _ in range(size)
    ]
    sex = pd.Categorical(rng.choice(["F", "M"], len(histories)))
    return histories, {"group": sex, "mass": rng.integers(20, 26, len(histories)) * 1.0}


def by(at, *names):
    """A row with an intercept, and with an effect of each level but the first of these variables."""
    first = {"group": "F", "time": 2 if at.name == "c" else 1}
    return constant(at) | {f"{at.name}:{x}{getattr(at, x)}": 1 for x in names if getattr(at, x) != first[x]}


def live():
    histories, covariates = marked(6)
    data = cmr.CaptureHistories(histories, covariates=covariates, intervals=[1, 2, 0.5, 1, 2])
    data = cmr.CJS(data).simulate({"phi": 0.7, "p": 0.5}, seed=1)
    histories = [h[:3] + "." + h[4:] if k % 7 == 0 and h[0] + h[3] == "10" else h for k, h in enumerate(data.histories)]
    counts = data.counts * np.where(np.arange(len(histories)) % 11 == 0, -1, 1)
    data = cmr.CaptureHistories(histories, counts, covariates=data.covariates, intervals=data.intervals)

    def cell(at):
        if at.name == "Phi":
            return by(at, "group") | {"Phi:young": int(at.time == at.row), "Phi:mass": "MASS"}
        return 0.5 if at.time == 3 else {f"p:{at.time}": 1}

    fixed = [{"parameter": "p", "time": 3, "value": 0.5}]
    return "Live", cell, cmr.CJS(data, phi="~group + I(Age == 0) + mass", p="~time", fixed=fixed)


def three_states():
    histories, _ = marked(5, "ABC", 40)
    psi = [0.6, 0.3, 0.1, 0.2, 0.6, 0.2, 0.1, 0.2, 0.7]
    return cmr.Multistate(cmr.CaptureHistories(histories)).simulate({"phi": 0.8, "p": 0.6, "psi": psi}, seed=2)


def multistrata():
    def cell(at):
        if at.name != "Psi":
            return {f"{at.name}:{at.state}": 1}
        return None if at.state == at.to else {f"Psi:{at.state}{at.to}": 1, "mlogit": (at.state, at.row, at.time)}

    return "Multistrata", cell, cmr.Multistate(three_states())


def both():
    model = functools.partial(
        cmr.Multistate,
        phi="~1",
        lam="~1",
        unobservable=["gone"],
        fixed=[{"parameter": "psi", "state": "gone", "to_state": "1", "value": 0}],
    )
    histories, _ = marked(6, size=150)
    data = cmr.CaptureHistories(histories, recoveries=[None] * len(histories))
    values = {"phi": 0.7, "p": 0.5, "lam": 0.3, "psi": [0.8, 0.2, 0, 1]}
    return "Both", constant, model(model(data).simulate(values, seed=1))


def recoveries(phi=0.6, f=0.15):
    histories, _ = marked(6, size=300)
    model = cmr.Multistate(cmr.CaptureHistories(histories, recoveries=[None] * len(histories)), p=0)
    return model.simulate({"phi": phi, "f": f}, seed=1)


def brownie():
    def cell(at):
        return constant(at) if at.name == "S" else {f"f:{at.time}": 1}

    return "Brownie", cell, cmr.Multistate(recoveries(), p=0, f="~time")


def barker():
    histories, _ = marked(6, size=150)
    data = cmr.BarkerHistories(["".join(code + "0" for code in history) for history in histories])
    values = {"phi": 0.8, "p": 0.6, "lam": 0.2, "resight": 0.35, "resight_dead": 0.3, "leave": 0.3, "stay_away": 0.7}
    return "Barker", constant, cmr.Barker(cmr.Barker(data).simulate(values, seed=1))


def known():
    data = example("hares.csv", format="known_fate").rename(habitat="group")
    return "Known", lambda at: {f"S:{at.group}": 1, "S:Time": at.time}, cmr.KnownFate(data, phi="~group + Time")


def nest():
    """A nest's age is a column for each day."""
    rng, rows, ages = np.random.default_rng(1), [], []
    for found in rng.integers(0, 4, 150):
        last = min(found + 3 * (rng.geometric(0.2) - 1), found + 9)
        end = "" if last == found + 9 else "002"
        rows.append(("0" * found + "1" + "." * (last - found - 1) + "1" * int(last > found) + end).ljust(13, "0"))
        ages.append(rng.integers(0, 5) + np.arange(12.0) - found)
    columns = {f"age{day}": values for day, values in enumerate(np.transpose(ages), 1)}
    model = cmr.NestSurvival(
        cmr.NestHistories(rows, covariates=columns), phi="~old", varying_covariates={"old": "age{time}"}
    )
    return "Nest", lambda at: constant(at) | {"S:age": f"age{at.time}"}, model


def popan():
    def cell(at):
        if at.name == "pent":
            return {f"pent:{at.time}": 1, "mlogit": 1}
        return constant(at) | ({"link": "Log"} if at.name == "N" else {})

    return "POPAN", cell, cmr.JollySeber(example("frogs.inp"))


def pradrec():
    def cell(at):
        return constant(at) | ({"f:Time": at.time, "link": "Log"} if at.name == "f" else {})

    return "PradRec", cell, cmr.Pradel(lose_recaptures(example("frogs.inp"), 0.05, 1), recruitment="~Time")


def shared_by_p_and_c(at):
    if at.name == "f0":
        return {"f0:(Intercept)": 1, "link": "Log"}
    return {"p:(Intercept)": 1, "p:Time": at.time, "p:c": int(at.name == "c")}


def closed():
    return "Closed", shared_by_p_and_c, cmr.Closed(example("shrews.inp"), p="~Time + recapture", likelihood="full")


def huggins():
    return "Huggins", constant, cmr.Closed(example("shrews.inp"), c="~1")


def fullhet():
    rng = np.random.default_rng(1)
    caught = rng.random((500, 8)) < rng.choice([0.15, 0.6], 500)[:, None]
    data = cmr.CaptureHistories(["".join(map(str, 1 * row)) for row in caught if row.any()])

    def cell(at):
        return {f"p:{at.row}": 1} if at.name in "pc" else constant(at)

    return "FullHet", cell, cmr.Closed(data, p="~mixture", classes=2, likelihood="full")


def in_sessions(at):
    if at.name in ("p", "c", "f0"):
        return {f"{at.name.replace('c', 'p')}:{at.session}": 1}
    return constant(at)


def robust():
    return "Robust", in_sessions, cmr.RobustDesign(example("mice.inp"), emigration="markovian", likelihood="full")


def rdhuggins():
    data = lose_recaptures(example("mice.inp"), 0.05, 1)
    return "RDHuggins", in_sessions, cmr.RobustDesign(data, emigration="markovian")


CASES = [live, multistrata, both, brownie, barker, known, nest, popan, pradrec, closed, huggins, fullhet]
CASES += [robust, rdhuggins]


def both_ways(case, folder, **style):
    etype, cell, model = case()
    return read_job(folder, job_text(etype, model.data, cell, **style)), model


@pytest.mark.parametrize("case", CASES)
def test_a_job_has_the_maximum_and_the_priors_of_its_formulas(case, tmp_path):
    job, model = both_ways(case, tmp_path)
    ours, theirs = job.fit(), model.fit()
    assert ours.neg2lnl == pytest.approx(theirs.neg2lnl, abs=1e-5)
    assert (ours.n_parameters, ours.effective_sample_size) == (theirs.n_parameters, theirs.effective_sample_size)
    name = "p" if "p" in job.priors else "phi"
    for key in "estimate", "se":
        own, other = (
            fit.estimates.query(f"parameter == {name!r} and se > 0")[key].to_numpy() for fit in (ours, theirs)
        )
        assert np.abs(own[:, None] - other).min(axis=1).max() < 1e-5
    if len(theirs.derived):
        np.testing.assert_allclose(ours.derived[["estimate", "se"]], theirs.derived[["estimate", "se"]], rtol=1e-3)
    assert job.map().neg2lnl == pytest.approx(model.map().neg2lnl, abs=1e-4)


@pytest.mark.parametrize("case", quick_first(CASES))
def test_a_job_is_an_ordinary_model(case, tmp_path):
    job, model = both_ways(case, tmp_path, gui=True)
    fit, other = job.fit(), type(model)(job.data, **keywords_of(model)).fit()
    assert fit.gof().pearson == pytest.approx(other.gof().pearson, rel=1e-3)
    assert fit.simulate(seed=1).n_occasions == job.data.n_occasions
    fit.save(tmp_path / "fit.nc")
    for copy in cmr.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit)):
        pd.testing.assert_frame_equal(copy.coefficients, fit.coefficients)
    average = cmr.model_average({"job": fit, "formulas": other})
    alone = cmr.model_average({"formulas": other, "again": other})
    for name in set(alone.estimates["parameter"]) & set(average.estimates["parameter"]):
        own, theirs = (x.estimates.query(f"parameter == {name!r}")["estimate"].to_numpy() for x in (average, alone))
        assert np.abs(own[:, None] - theirs).min(axis=1).max() < 1e-3, name
    assert "label" in str(fit.summary()) and str(average)


def fitted(model):
    """The maximum of a model, and the coordinates that it is in."""
    specification = specification_of(model)
    return specification.maximise(1).best.free, specification.coordinates


def keywords_of(model):
    return specification_of(model).family.keywords


@pytest.mark.thorough
@pytest.mark.parametrize("case", CASES)
def test_the_pymc_model_of_a_job_has_the_density_of_its_kernel(case, tmp_path):
    job, _ = both_ways(case, tmp_path)
    assert_one_density(job, specification_of(job).prior_coordinates.converted(*fitted(job)), 0.05)


@pytest.mark.thorough
@pytest.mark.parametrize("case", [live, multistrata, brownie, popan, fullhet, nest])
def test_the_posterior_of_a_job_is_that_of_its_formulas(case, tmp_path):
    job, model = both_ways(case, tmp_path, link="Sin" if case in (brownie, fullhet) else "Logit")
    ours, theirs = (each.sample(600, chains=2, seed=1, cores=1, budget=0, progress=False) for each in (job, model))
    assert ours.loo().elpd == pytest.approx(theirs.loo().elpd, abs=1.0)
    name = "p" if "p" in job.priors else "phi"
    own, other = (x.estimates.query(f"parameter == {name!r} and sd > 0") for x in (ours, theirs))
    gaps = np.abs(own["mean"].to_numpy()[:, None] - other["mean"].to_numpy()).min(axis=1)
    assert (gaps < 0.3 * own["sd"]).all()
    ours.save(tmp_path / "posterior.nc")
    pd.testing.assert_frame_equal(cmr.load(tmp_path / "posterior.nc").coefficients, ours.coefficients)


def test_transitions_under_plain_logits_or_another_subtraction_reach_the_same_maximum(tmp_path):
    data = three_states()
    best = cmr.Multistate(data).fit()

    def cell(at, rest, is_mixed=False):
        if at.name != "Psi":
            return {f"{at.name}:{at.state}": 1}
        links = {"A": {"mlogit": (at.row, at.time)}, "B": {"link": "Sin"}} if is_mixed else {}
        return None if at.to == rest[at.state] else {f"Psi:{at.state}{at.to}": 1} | links.get(at.state, {})

    staying, moving = dict(zip("ABC", "ABC", strict=True)), dict(zip("ABC", "BCA", strict=True))
    for keywords in {"rest": staying}, {"rest": moving}, {"rest": staying, "is_mixed": True}:
        fit = read_job(tmp_path, job_text("Multistrata", data, functools.partial(cell, **keywords))).fit()
        assert fit.neg2lnl == pytest.approx(best.neg2lnl, abs=1e-5)
        np.testing.assert_allclose(fit.array("psi"), best.array("psi"), atol=1e-4)
        values = {name: best.array(name).values for name in ("phi", "p", "psi")}
        assert -2 * fit.model.log_likelihood(values) == pytest.approx(best.neg2lnl)


@pytest.mark.parametrize("link", ["Logit", "Sin"])
def test_the_classes_of_a_job_are_put_in_order(link, tmp_path):
    job, _ = both_ways(fullhet, tmp_path, link=link)
    for p in [0.1, 0.7], [0.7, 0.1]:
        low, high = job.fit(starts=1, initial={"p": p}).array("p").values
        assert low < 0.3 < high


def test_the_columns_of_a_covariate_over_time_are_one_variable(tmp_path):
    job, model = both_ways(nest, tmp_path)
    ours, theirs = job.fit().predict("phi", age=[0, 9]), model.fit().predict("phi", old=[0, 9])
    np.testing.assert_allclose(ours[["estimate", "se"]], theirs[["estimate", "se"]], rtol=1e-4)
    # Two columns that enter at the same time are not.
    text = job_text("Nest", job.data, lambda at: constant(at) | {"S:age": f"age{at.time}", "S:first": "age1"})
    fit = read_job(tmp_path, text).fit()
    same = cmr.NestSurvival(job.data, phi="~old + age1", varying_covariates={"old": "age{time}"}).fit()
    assert "age12" in fit.estimates and fit.neg2lnl == pytest.approx(same.neg2lnl)


def test_a_state_that_is_written_as_a_dot_is_never_seen_but_has_its_p(tmp_path):
    data = cmr.CaptureHistories(["AAA", "A0A", "AA0", "A00"], [9, 4, 7, 12], states=["A", "B"])

    def cell(at):
        if at.name == "Psi":
            return None if at.state == at.to else 0.25
        return constant(at) if at.name == "S" else 0.5

    text = job_text("Multistrata", data, cell)
    dotted = text.replace("A B;", "A .;").replace(" B", " .")
    assert read_job(tmp_path, dotted).log_likelihood({"phi": 0.8}) == pytest.approx(
        read_job(tmp_path, text).log_likelihood({"phi": 0.8})
    )


def test_the_maximum_of_recoveries_may_pass_the_limit_as_in_mark_but_not_the_posterior(tmp_path):
    """Every recovery probability has its own survival, which the counts put at 0.95 beside an f of 0.1."""
    histories = ["110000", "100100", "100001", "100000", "001100", "001001", "001000", "000011", "000010"]
    recovered = np.array([100, 95, 47.5, 100, 50, 100])
    counts = [*recovered[:3], 1000 - recovered[:3].sum(), 100, 50, 850, 100, 900]
    data = cmr.CaptureHistories(histories, counts, ldld=True)
    job = read_job(tmp_path, job_text("Brownie", data, lambda at: {f"S{at.time}" if at.name == "S" else "f": 1}))
    fit = job.fit()
    np.testing.assert_allclose(fit.estimates["estimate"], [0.95, 0.5, 0.1], atol=1e-5)
    assert any("above 1" in doubt for doubt in fit.doubts) and np.isfinite(fit.gof().pearson)
    with pytest.raises(cmr.ModelError, match="no animals can be simulated"):
        fit.simulate(seed=1)
    posterior = job.sample(200, chains=2, seed=1, cores=1, budget=0, progress=False)
    assert float((posterior.array("phi") + posterior.array("f")).max()) <= 1 + 1e-9


def test_recoveries_start_within_the_limit_though_the_maximum_need_not_keep_it(tmp_path):
    """One real serves as S and as f, so its usual start would leave a negative chance of never being found."""
    data = recoveries(phi=0.2, f=0.2)
    fit = read_job(tmp_path, job_text("Brownie", data, lambda at: {"both": 1})).fit()
    assert fit.estimates["estimate"].tolist() == pytest.approx([0.2, 0.2], abs=0.02) and fit.n_parameters == 1


def test_a_session_without_captures_needs_a_number_of_its_own(tmp_path):
    data = cmr.CaptureHistories(["110011", "100001", "010000", "110000", "000010"], [9, 4, 7, 5, 6], secondary=[2] * 3)

    def cell(at, f0):
        if at.name == "f0":
            return {f0(at): 1, "link": "Log"}
        return 0 if at.name.startswith("Gamma") else constant(at)

    own = read_job(tmp_path, job_text("Robust", data, functools.partial(cell, f0=lambda at: f"f0:{at.session}")))
    model = cmr.RobustDesign(data, p="~1", c="~1", emigration="none", likelihood="full")
    assert own.fit().neg2lnl == pytest.approx(model.fit().neg2lnl, abs=1e-5)
    with pytest.raises(cmr.ModelError, match="was caught in session 2, but the job ties"):
        read_job(tmp_path, job_text("Robust", data, functools.partial(cell, f0=lambda at: "f0")))
