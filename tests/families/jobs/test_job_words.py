"""What the methods and the doubts say about a job."""

import pytest

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.assessment.goodness.assumptions import Assumptions
from job_files import constant, job_text, read_job

CLOSED = cmr.CaptureHistories(
    ["1100", "0110", "1011", "0001", "0100", "1000", "0011"], [4, 5, 3, 9, 7, 8, 2], covariates={"mass": range(7)}
)


def methods_of(folder, etype, data, cell):
    return " ".join(read_job(folder, job_text(etype, data, cell)).fit(starts=1).methods().text.split())


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (constant, "p was constant; c was constant."),
        (lambda at: {"a": 1}, "p was constant; c was constant, and was equal to p."),
        (lambda at: {f"t{at.time}": 1}, "c varied with time, and took its values from p."),
        (lambda at: {at.name: 1, "b": "mass"}, "c varied with mass, and shared coefficients with p."),
        (lambda at: {"a": 1, f"b{at.name}": "mass", at.name: 1}, "p varied with mass; c varied with mass."),
        (lambda at: {at.name: 1, f"b{at.name}": at.time}, "p varied with time (4 values from 2 coefficients);"),
        (lambda at: {at.name: 1, f"b{at.name}": at.time}, "Effects were modelled on the logit scale for p and c."),
        (lambda at: 0.25 if at.name == "c" else constant(at), "c was fixed at 0.25."),
        (lambda at: 0.25 if at.time == 2 else constant(at), "p was constant where it was not fixed at 0.25;"),
    ],
)
def test_the_methods_tell_models_apart(cell, words, tmp_path):
    assert words in methods_of(tmp_path, "Huggins", CLOSED, cell)


@pytest.mark.parametrize(("by_time", "words"), [(False, "b was constant"), (True, "b varied with time")])
def test_entry_varies_with_time_only_if_its_rows_do(by_time, words, tmp_path):
    def cell(at):
        if at.name == "pent":
            return {f"pent{at.time if by_time else ''}": 1, "mlogit": 1}
        return constant(at) | ({"link": "Log"} if at.name == "N" else {})

    assert words in methods_of(tmp_path, "POPAN", CLOSED.drop("mass"), cell)


def test_one_animal_is_singular(tmp_path):
    assert "of 1 animal over 3 occasions" in methods_of(tmp_path, "Live", cmr.CaptureHistories(["110"]), constant)


def test_remedies_name_no_keyword_that_a_job_lacks(tmp_path):
    data = cmr.CaptureHistories(["1101", "1001", "1100", "0101", "1000"], [40, 20, 30, 30, 40])
    [doubt] = (x for x in read_job(tmp_path, job_text("Live", data, constant)).fit().doubts if "somebody looked" in x)
    assert doubt.endswith("fix p at 0, with a real of its own in the job's PIM.")
    with pytest.raises(cmr.ModelError, match="Write the job for a type that describes the animals caught alone"):
        read_job(tmp_path, job_text("Closed", CLOSED, lambda at: constant(at) | {"b": "mass" if at.name == "p" else 0}))


@pytest.mark.parametrize(
    ("key", "words"),
    [
        (lambda at: at.time > 1, "Beta(8, 2) on occasions 2 and 3, and Uniform"),
        (lambda at: at.time if at.time == at.row else 0, "(and wherever else the model has that same value) and"),
    ],
)
def test_the_methods_give_all_that_a_prior_on_a_real_holds_for(key, words, tmp_path):
    def cell(at):
        return {f"Phi {key(at)}": 1} if at.name == "Phi" else constant(at)

    model = read_job(tmp_path, job_text("Live", CLOSED.drop("mass"), cell), priors={"Phi r2 t2": "Beta(8, 2)"})
    assert words in " ".join(model.map(starts=1).methods().text.split())


def test_leaving_for_good_does_not_excuse_a_response_to_capture(tmp_path):
    live = {"11111": 60, "11110": 30, "11100": 30, "11000": 30, "10000": 80, "10010": 20, "10001": 20, "10100": 4}
    live |= {"11010": 2, "01111": 40, "01001": 20, "01000": 50, "01101": 2, "11001": 15}
    rows = [(history.replace("1", "x").replace("0", "00").replace("x", "10"), n) for history, n in live.items()]
    data = cmr.CaptureHistories([*(row for row, _ in rows), "1100000000"], [*live.values(), 20], ldld=True)
    verdict = cmr.verdict(read_job(tmp_path, job_text("Both", data, constant)).fit())
    assert verdict.kind == "misfit" and "2.CT" in verdict.finding and "allows for" not in verdict.finding


@pytest.mark.parametrize("etype", ["Barker", "RDHuggins"])
@pytest.mark.parametrize("emigration", ["markovian", "random", "permanent", "none"])
def test_only_markovian_emigration_excuses_the_tests_of_trap_response(etype, emigration, tmp_path):
    if etype == "Barker":
        data = cmr.simulate([80] * 5, phi=0.8, p=0.5, resight=0.3, resight_dead=0.1, lam=0.2, seed=1)
    else:
        data = cmr.simulate([80] * 5, secondary=[2] * 5, phi=0.8, p=0.3, seed=1)
    names, away, here = (("F", "F'"), 0, 1) if etype == "Barker" else (("Gamma''", "Gamma'"), 1, 0)
    one, other = {"one": 1}, {"other": 1}
    kinds = {"markovian": (one, other), "random": (one, one), "permanent": (one, away), "none": (here, other)}
    moves = dict(zip(names, kinds[emigration], strict=True))
    model = read_job(tmp_path, job_text(etype, data, lambda at: moves.get(at.name, constant(at))))
    left_out = Assumptions.of(model.data, "open", [specification_of(model).bound]).left_out
    assert ("2.CT" in left_out) == (emigration == "markovian")


@pytest.mark.parametrize("has_mlogit", [False, True])
def test_the_methods_say_if_a_limit_truncates_the_priors(has_mlogit, tmp_path):
    def cell(at):
        if at.name != "Psi":
            return constant(at)
        link = {"mlogit": (at.state, at.time)} if has_mlogit else {}
        return None if at.state == at.to else {at.state + at.to: 1} | link

    data = cmr.CaptureHistories(["ABC", "BCA", "CAB", "AAC", "BBA", "CCB", "A0B", "B00"], [5] * 8)
    methods = read_job(tmp_path, job_text("Multistrata", data, cell)).map(starts=1).methods()
    assert ("The priors were truncated" in " ".join(methods.text.split())) != has_mlogit


@pytest.mark.parametrize(("cell", "is_doubted"), [("mass", True), ("product(gt(mass,0),mass)", False)])
def test_a_code_for_a_missing_value_is_doubted_unless_the_job_deals_with_it(cell, is_doubted, voles, tmp_path):
    data = voles.rename(sex="group").assign(mass="ifelse(mass > 36, -999, mass)")
    text = job_text("Live", data, lambda at: constant(at) | ({"b": cell} if at.name == "Phi" else {}))
    doubts = read_job(tmp_path, text).fit().doubts
    assert any(doubt.startswith("Some values of mass are -999") for doubt in doubts) == is_doubted


@pytest.mark.parametrize("is_by_time", [True, False])
def test_one_mlogit_for_the_moves_of_all_times_is_doubted(is_by_time, tmp_path):
    model = cmr.Multistate(cmr.CaptureHistories([("0" * t + c).ljust(4, "0") for t in range(3) for c in "AB" * 20]))
    data = model.simulate({"phi": 0.8, "p": 0.7, "psi": [0.5, 0.5, 0.4, 0.6]}, seed=1)

    def cell(at):
        if at.name != "Psi":
            return constant(at)
        return None if at.state == at.to else {at.state: 1, "mlogit": (at.state, at.time if is_by_time else 0)}

    doubts = read_job(tmp_path, job_text("Multistrata", data, cell)).fit().doubts
    assert any("joins 3 values of psi" in doubt for doubt in doubts) != is_by_time


def test_huggins_jobs_with_a_covariate_are_averaged_as_their_formulas_are(voles, tmp_path):
    data = voles.rename(sex="group")
    rows = {"mass": {"a": 1, "b": "mass"}, "1": {"a": 1}}
    jobs = {name: read_job(tmp_path, job_text("Huggins", data, lambda _, row=row: row)) for name, row in rows.items()}
    same = {name: cmr.Closed(data, p=f"~{name}", likelihood="conditional") for name in rows}
    ours, theirs = (cmr.model_average(cmr.fit_all(each, progress=False)) for each in (jobs, same))
    for name in "p", "c":
        expected = theirs.predict("p", mass=[20, 40])["estimate"].tolist()
        assert ours.predict(name, mass=[20, 40])["estimate"].tolist() == pytest.approx(expected, rel=1e-4)
    assert "at the mean of mass" in str(ours)


def test_a_report_keeps_the_case_of_a_coefficients_label(voles, tmp_path):
    text = job_text("Live", voles.rename(sex="group"), lambda at: constant(at) | {f"{at.name}:mass": "mass"})
    cmr.report(read_job(tmp_path, text).fit(), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "p:(Intercept)" in page and "P:(Intercept)" not in page
