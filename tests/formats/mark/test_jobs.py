"""Reading MARK's job files: however they are written, and whatever is wrong with them."""

import re
import warnings

import numpy as np
import pytest

import bayescmr as cmr
from job_files import constant, job_text, read_job

DATA = cmr.CaptureHistories(
    ["1110", "1011", "1100", "1000", "0110", "0101", "0100", "0011", "0010"],
    [4, 3, 9, 20, 7, 2, 15, -5, 11],
    covariates={"group": list("ababababa"), "15_mass.g": [1.5, 2, 3, 2.5, 1, 2, 3, 2, 1]},
)
JOB = job_text("Live", DATA, lambda at: constant(at) | ({"Phi:mass": "15_mass.g"} if at.name == "Phi" else {}))
MATRICES = """proc title Ducks;
proc chmatrix occasions=3 groups=2 etype=Brownie hist=300 NoHist;
glabel(1)=adult; glabel(2)=adult; time interval 1 1 1;
recovery matrix group=1; 10 6 3; 12 7; 9; 100 110 90;
recovery matrix group=2; 20 9 4; 18
 11; 22; 200 190 210;
proc estimate link=Sin varest=Hessian SIMANNEAL NoStandDM; model={S(.) f(g)};
group=1 S rows=2 cols=2 Triang Constant=1; group=2 S rows=2 cols=2 Triang Constant=1;
group=1 f rows=3 cols=3 Triang Constant=2; group=2 f rows=3 cols=3 Triang Time=3;
design matrix constraints=5 covariates=5 identity; blabel(1)=; rlabel(1)=S; dlabel(1)=Life [years];
proc stop;
"""


@pytest.mark.parametrize(
    "rewritten",
    [
        JOB.replace("\n", " "),
        JOB.replace("\n", "\r\n").replace(" ", "\t"),
        JOB.replace(" ", "\n"),
        JOB.upper(),
        JOB.lower(),
        JOB.replace("=", " = ").replace(";", " /* a; note */ ;"),
        JOB.replace("a model", "proc stop {{ link=Sin Time=1").replace("A study", "proc estimate fixed=2 etype=Nest"),
        JOB.replace("rlabel(1)=", "rlabel(1)=design matrix: R'' [x] ").replace("proc stop;", ""),
        JOB + "whatever follows the end",
    ],
)
def test_the_layout_of_a_job_means_nothing(rewritten, tmp_path):
    assert read_job(tmp_path, rewritten).fit().neg2lnl == pytest.approx(read_job(tmp_path, JOB).fit().neg2lnl)


def test_read_gives_the_data_of_a_job(tmp_path):
    job = read_job(tmp_path, JOB)
    for data in job.data, cmr.read(tmp_path / "job.inp"):
        assert (data.histories, data.counts.tolist()) == (DATA.histories, DATA.counts.tolist())
        assert data.covariates.equals(DATA.covariates) and data.title == "A study"


def test_recovery_matrices_become_histories(tmp_path):
    job = read_job(tmp_path, MATRICES)
    assert job.data.groups == {"group": ["adult", "adult (2)"]}
    table = cmr.read(tmp_path / "job.inp").recovery_array(by="group")
    assert table.to_numpy()[[0, 4]].tolist() == [[100, 10, 6, 3, 81], [190, 0, 18, 11, 161]]
    fit = job.fit()
    assert (fit.effective_sample_size, fit.n_parameters) == (900, 5)
    assert fit.coefficients["term"][0] == "column 1" and fit.estimates["label"].tolist()[:2] == ["S", "real 2"]


def test_a_covariate_with_one_of_our_names_gains_an_underscore(tmp_path):
    fit = read_job(tmp_path, JOB.replace("15_mass.g", "time")).fit()
    assert fit.predict("phi", time_=[2])["estimate"].item() == pytest.approx(
        read_job(tmp_path, JOB).fit().predict("phi", {"15_mass.g": 2})["estimate"].item()
    )


def test_a_history_without_an_encounter_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(cmr.BayescmrWarning, match="line 8: this history has no encounter"):
        assert read_job(tmp_path, JOB.replace("1110 ", "0000 3 0 1;\n1110 ")).data.n_animals == DATA.n_animals


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("etype= Live", "etype= Occupancy Seasons=2", "line 2: this job is of the type Occupancy"),
        ("etype= Live", "etype= RDPdfHuggins", "type RDPdfHuggins"),
        ("NoHist", "Standardize", "line 2: .*option 'Standardize'"),
        ("NOLOOP", "MCMC", "line 17: .*option 'MCMC'"),
        ("link=Logit", "link=Probit", "link 'Probit' is not known"),
        ("link=Logit", "link=Parm-Specific", "needs a link for each real"),
        ("varest=2ndPart", "varest=Sandwich", "varest=Sandwich"),
        ("design matrix", "penalty 3;\ndesign matrix", "line 35: 'penalty 3' is no statement"),
        ("glabel(1)", "Unmarked Seen Group=1; glabel(1)", "'Unmarked Seen Group=1' is no history"),
        ("1011 ", "10111 ", "line 9: the history '10111' must have 4 characters"),
        ("1011 ", "1021 ", "line 9: the history '1021'"),
        ("1011 0 3 2.0", "1011 0 3", "line 9"),
        ("interval 1 1 1", "interval 1 0 1", "only a robust design"),
        ("interval 1 1 1", "interval 1 1", "need 3 time intervals"),
        ("group=2 p ", "group=2 q ", "no PIM of p for group 2"),
        ("group=2 p ", "group=3 p ", "line 31: .*one too many"),
        ("design matrix", "group=1 q rows=1 cols=1 Square Constant=1; design matrix", "no PIM called 'q'"),
        ("design matrix", "group=1 q rows=2 cols=2 Triang Time=2; design matrix", "Time= must be .* from 1 to 1"),
        ("  2 2 ;", "  2 3 ;", "line 29: an index of a PIM must be .* from 1 to 2"),
        ("  2 2 ;", "  2 2 ", "row 2 of the PIM of p needs 2 indices, but has 3"),
        ("1 15_mass.g 0", "1 weight 0", "line 36: .*'weight', which is no number and no covariate"),
        ("1 15_mass.g 0", "1 sqrt(15_mass.g) 0", "function 'sqrt'"),
        ("1 15_mass.g 0", "1 add(15_mass.g) 0", r"add\(x,y\)"),
        ("1 15_mass.g 0", "1 log(add(15_mass.g,-2)) 0", "has no value for some animals"),
        ("1 15_mass.g 0", f"1 {'exp(' * 5000}1 0", "brackets"),
        ("1 15_mass.g 0", "1 0", "needs 3 cells, but has 2"),
        ("model={", "fixed=1; parm(2)=-10; model={", r"real 2 \(p r2 t2\) is fixed at -10"),
        ("model={", "initial 1 2; model={", "initial has 2 values, and needs 3"),
        ("constraints=2", "constraints=900000000", "past the limit"),
        ("covariates=3", "covariates=90000", "past the limit"),
        ("occasions= 4", "occasions= 400000", "past the limit"),
        ("groups= 2", "groups= 900000000", "past the limit"),
        ("rows=3 cols=3", "rows=90000 cols=90000", "past the limit"),
    ],
)
def test_what_is_wrong_is_refused_with_its_place(old, new, words, tmp_path):
    assert old in JOB
    with pytest.raises((cmr.DataError, cmr.ModelError), match=words) as caught:
        read_job(tmp_path, JOB.replace(old, new, 1))
    assert re.search(r"job\.inp, line \d+", str(caught.value))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (JOB[: JOB.index("proc estimate")], "no model in a proc estimate"),
        ("".join(f" INPUT --- {line}\n" for line in JOB.splitlines()), "this is MARK's output"),
        ("101 4;\n110 2;\n", "this file has no model"),
    ],
)
def test_a_file_that_is_no_job_is_told_what_it_lacks(text, words, tmp_path):
    with pytest.raises(cmr.DataError, match=words):
        read_job(tmp_path, text)


def test_a_full_likelihood_refuses_an_individual_covariate(tmp_path):
    data = cmr.CaptureHistories(["110", "011", "100"], covariates={"mass": [1, 2, 3]})
    text = job_text("Closed", data, lambda at: constant(at) | ({"slope": "mass"} if at.name == "p" else {}))
    with pytest.raises(cmr.ModelError, match="'mass' is an individual covariate"):
        read_job(tmp_path, text)


def small_jobs():
    states = cmr.CaptureHistories(["AB0", "BAA", "A0B", "0BB", "A00"], [4, 5, 3, 6, 9])
    sessions = cmr.CaptureHistories(["110011", "100100", "011100", "000110"], [9, 4, 7, 5], secondary=[2] * 3)
    plain = DATA.drop("15_mass.g")

    def cell(at):
        if at.name == "Psi":
            return None if at.state == at.to else {f"Psi:{at.state}": 1, "mlogit": at.state}
        if at.name == "pent":
            return {"pent": 1, "mlogit": at.group}
        return 0.5 if at.time == 3 else constant(at)

    studies = {"Multistrata": states, "Robust": sessions, "POPAN": plain, "FullHet": plain, "PradRec": plain}
    studies["Known"] = cmr.FateHistories(["1010", "1100", "0011"], [5, 2, 1])
    studies["Nest"] = cmr.NestHistories(["1..1", "1002", "0112"], [5, 2, 1])
    studies["Barker"] = cmr.BarkerHistories(["101210", "120100", "001002", "100000"], [5, 2, 4, 9])
    studies["Both"] = cmr.CaptureHistories(["101010", "100100", "001000"], [5, 2, 4], ldld=True)
    return [JOB, MATRICES, *(job_text(etype, data, cell, gui=len(etype) % 2) for etype, data in studies.items())]


WORDS = [*"01237;=(),.{'²", "-1", "0.5", "1e308", "1e999", "nan", "99999999999", "/*", "*/"]
WORDS += ["identity", "Time=1", "Triang", "Square", "Log"]
WORDS += ["mlogit(1)", "Sin", "proc", "parm(1)=0;", "fixed=1; parm(1)=1;", "initial 1 2;", "", "\n", "Live", "Both"]


def mutated(text, rng):
    """The text with a few of its words or statements changed, dropped, repeated or swapped."""
    for _ in range(rng.integers(1, 3)):
        parts = re.findall(r"[\w.']+|[^\w.']" if rng.random() < 0.75 else r"[^;]*;|[^;]+", text)
        own = [k for k, part in enumerate(parts) if part.strip()]
        numbers = [k for k in own if parts[k].isdigit()] or own
        here, there = rng.choice(numbers if rng.random() < 0.5 else own, 2)
        new = [rng.choice(WORDS), rng.choice(WORDS[:5]), parts[there], parts[here] * 2, ""]
        parts[here] = new[rng.integers(len(new))]
        text = "".join(parts)
    return text


@pytest.mark.parametrize("n_files", [150, pytest.param(3000, marks=pytest.mark.thorough)])
def test_a_damaged_job_is_read_or_refused_and_nothing_else(n_files, tmp_path):
    rng, jobs, n_read = np.random.default_rng(n_files), small_jobs(), 0
    for text in jobs:
        read_job(tmp_path, text)
    for number in range(n_files):
        (tmp_path / "job.inp").write_text(mutated(jobs[number % len(jobs)], rng), "utf-8")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cmr.BayescmrWarning)
            try:
                for model in cmr.read_deck(tmp_path / "job.inp", impossible="drop").models.values():
                    n_read += 1
                    if n_read % 4 == 0:
                        assert len(model.fit(starts=1).coefficients)
            except (cmr.DataError, cmr.ModelError):
                pass
    assert 0.1 < n_read / n_files < 0.7
