"""However a deck is spelled it reads the same, and what is wrong with one is named with its line."""

import contextlib
import random
import re

import pytest
from sample_decks import MULTISTATE, ROBUST, deck, edited, only_model

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.data.base import statistics_of
from bayescmr.formats.surviv.mssrvrcv_writer import write_mssrvrcv
from bayescmr.formats.surviv.rdsurviv_writer import write_rdsurviv

RESPELLINGS = {
    "utf-16": lambda text: text.encode("utf-16"),
    "dos": lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "lower": str.lower,
    "upper": str.upper,
    "one line": lambda text: text.replace("\n", " "),
    "spaced": lambda text: re.sub("([=;])(?! two)", r" \1\t", text).replace("\n", "\n\n  "),
    "decimal commas": lambda text: text.replace(".", ","),
    "after the stop": lambda text: text + "PROC ESTIMATE; whatever",
    "no stop": lambda text: text.replace("PROC STOP;", ""),
    "comments": lambda text: text.replace(";\n", "; /* it's; PROC STOP; */\n"),
}


def essence(text):
    model = only_model(text)
    return statistics_of(model.data).fingerprint, specification_of(model).kernel.evaluate(
        specification_of(model).first_start
    )[0]


@pytest.mark.parametrize("text", [ROBUST, MULTISTATE], ids=["rdsurviv", "mssrvrcv"])
@pytest.mark.parametrize("how", RESPELLINGS)
def test_respelled(text, how):
    assert essence(RESPELLINGS[how](text)) == essence(text)


def test_the_last_cell_may_be_written_out():
    assert essence(edited(edited(ROBUST, "25:; 40:;", "25:; 40:; 35:;"), "28:;", "28:; 37:;")) == essence(ROBUST)


def test_names():
    assert list(deck(edited(ROBUST, "plain", "M(θ)Sng")).models) == ["M(0)Sng"]
    assert list(deck(edited(ROBUST, "NAME=plain", "NAME='no gamma' NOVAR")).models) == ["no gamma"]
    with pytest.warns(cmr.DataWarning, match="line 20: an earlier model is named plain"):
        text = edited(ROBUST, "PROC TEST;", "PROC ESTIMATE NAME=plain; PROC ESTIMATE;")
        assert list(deck(text).models) == ["plain", "plain_2", "MODEL3"]


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (ROBUST, "S(8)=Survival 1991", "S(8)=p(1,1)", r"line 12: S\(8\) is labelled p\(1,1\), but .* PHI\(1\)"),
        (ROBUST, "PROC TEST", "PROC TEST FILE=aic", "line 20: the options of PROC TEST are ignored"),
        (MULTISTATE, ".6 .5", ".6", "line 27: INITIAL has 3 values for 4"),
    ],
    ids=["label", "test", "initial"],
)
def test_warnings(text, old, new, message):
    with pytest.warns(cmr.DataWarning, match=message):
        deck(edited(text, old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("study';", "study'", "line 1: .* lacks its semicolon"),
        ("25:;", "25:", "line 3: '25: 40:' is not understood"),
        ("25:;", "85:;", r"line 3: the cells of u\(1\) add up to 125"),
        ("25:;", "-25:;", "line 3: -25 is negative"),
        ("25:;", "1,025:;", "line 3: the comma .* is ambiguous"),
        ("25:;", "25:; 1:;", r"line 3: u\(1\) needs 2 cells, or one more that holds the rest"),
        ("25:;", "25:; 1:; 1:;", r"line 3: u\(1\) has 4 cells"),
        ("4;; 5;;", "4;;", r"line 7: m\(1,3\) needs 2 cells"),
        ("COHORT=30 /* u(2) */;", "", "line 2: 7 cohorts fit no robust design"),
        ("COHORT=35", "COHORT=36", r"line 5: m\(1,2\) is 36 here, but 35 in the m-array \(line 9\)"),
        ("COHORT=65", "COHORT=25", r"line 10: the cells of R\(2\) add up to 28"),
        ("COHORT=65", "COHORT=66", r"line 10: R\(2\) releases 66 animals, but only 65"),
        ("NPAR=15", "NPAR=14", "line 2: NPAR=14, but .* 15 parameters"),
        ("1991;", "1991\nS(9)=x;", "line 12: .* is not understood"),
        ("NAME=plain", "NOVARS", "line 13: NOVARS is not an option .* Did you mean 'NOVAR'"),
        ("S(9)=S(8);", "S(9)=S(16);", r"line 17: S\(16\) does not exist"),
        ("S(9)=S(8);", "S(9)=S(8)", "line 17: .* is not understood"),
        ("S(9)=S(8);", "S(2)=.5;", r"line 17: line 16 sets S\(2\) to something else"),
        ("S(9)=S(8);", "S(9)=-1;", r"line 17: this fixes PHI\(2\) to -1"),
        ("S(9)=S(8);", "S(9)<.3; S(9)>.4;", r"line 17: S\(9\) must be above 0.4 and below 0.3"),
        ("S(9)=S(8);", "S(10)>.1;", r"line 17: S\(10\) is fixed to 0, outside this bound"),
        ("S(13)=1", "S(13)=0", "line 19: .* exponent must be above 0"),
        ("PROC TEST;", "PROC SIMULATE;", "line 20: a deck has no PROC SIMULATE"),
        ("PROC TEST;", "PROC MODEL;", "line 20: a deck has one PROC MODEL"),
        ("PROC TEST;", "PROC ESTIMATE;" * 500, "line 20: a deck can have 500 models"),
        ("1;\nPROC TEST; PROC STOP;\n", "1", "line 19: .* check that the file is complete"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_of_rdsurviv_decks(old, new, message):
    with pytest.raises(cmr.DataError, match=f"deck.in, {message}"):
        deck(edited(ROBUST, old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("addcell", "rcvopt", "line 18: an F PIM is Brownie recovery, but PROC MODEL has RCVOPT"),
        ("F-1", "LAM-1", "line 18: a LAM PIM is Seber recovery, but PROC MODEL lacks RCVOPT"),
        ("addcell", "normalize", "line 2: NORMALIZE would leave the rest"),
        ("F-1;\n3 3 3; 3 3; 3;\nF-2", "F-2;\n3 3 3; 3 3; 3;\nF-1", "line 10: the TAU PIMs are not in the order 2, 1"),
        ("nyrs=3", "nyrs=4", "line 2: there are 5 cohorts, but these options call for 7"),
        ("nyrs=3", "nyrs=99999999", "line 2: .* past the limit"),
        ("nstrat=1", "", "line 2: PROC MODEL needs NSTRAT"),
        ("LIVE;", "LIVE", "line 3: .* lacks its semicolon"),
        ("cohort=90.", "cohort=30.", "line 5: the cells of the live cohort of year 2, state A add up to 33"),
        ("cohort=90.", "cohort=87.", "line 8: the dead cohort of year 2, state A has 57 animals, but 54"),
        ("cohort=80", "cohort=8", "line 9: the cells of the dead cohort of year 3, state A add up to 9"),
        ("1 1;", "1 1", "line 13: this row has 3 numbers"),
        ("2 2;\n2;", "2 2;", "line 15: this PIM has 1 rows"),
        ("2 2;", "2 .5;", "line 16: '.5' is no parameter's number"),
        ("2 2;", "2 12;", "line 16: parameter 12 does not exist, as NPAR=9"),
        ("2 2;", "2 5;", "line 26: ROWS=4, but the PIMs go up to parameter 5"),
        ("2 2;", "2 -4;", "line 16: -4 stands for value 3 under FIXED, which has 2"),
        ("2 2;", "2 -2;", "line 16: -2 fixes P-A to -9"),
        ("PHI-A;\n1 1;\n1;", "", "line 10: this model lacks the PIM PHI-A"),
        ("TAU-A2", "TAU-A3", "line 24: these states and sites have no PIM TAU-A3"),
        ("TAU-A2", "TAU-A1", "line 24: NGRPS=1, so there is one TAU-A1 too many"),
        ("-9 .4", "-9 -9", r"line 10: in model MOD1, .* TAU-A\(1\) has several entries"),
        ("-9 .4", ".5 .4", "line 10: .* has no entry that is found by subtraction"),
        ("-9 .4", ".8 .4", "line 10: .* has fixed values that leave nothing"),
        ("IDENTITY ROWS=4 COLS=4;", "ROWS=4 COLS=1; 1; 1; 1;", "line 26: 3 numbers follow"),
        ("IDENTITY ROWS=4 COLS=4;", "ROWS=4 COLS=1; 1; 1; 1; 1e-99;", "line 26: 1e-99 is too large or small"),
        (".1 .1;", ".1 .1", "line 28: .* is not understood"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_of_mssrvrcv_decks(old, new, message):
    with pytest.raises(cmr.DataError, match=f"deck.in, {message}"):
        deck(edited(MULTISTATE, old, new))


@pytest.mark.filterwarnings("ignore::bayescmr.DataWarning")
@pytest.mark.parametrize("text", [ROBUST, MULTISTATE], ids=["rdsurviv", "mssrvrcv"])
def test_a_mutated_deck_gives_a_result_or_a_data_error(text):
    rng, words = random.Random(1), re.findall(r"[\w.]+|\W", text)
    pieces = [*"0129;:=-,.()<>'\n\0é²٣ßİ", "/*", "*/", "-1", "1e999", "1e-320", "9" * 5000, "", "", "PROC ", "U"]
    n_read = 0
    for _ in range(400):
        mutant = list(words)
        for _ in range(rng.randint(1, 2)):
            start = rng.randrange(len(mutant))
            mutant[start : start + rng.choice([0, 1, 1, 1, 8])] = [rng.choice(rng.choice([pieces, words]))]
        with contextlib.suppress(cmr.DataError):
            n_read += deck("".join(mutant)).data.n_animals > 0
    assert n_read > 20


@pytest.mark.parametrize(
    ("write", "histories", "options", "message"),
    [
        (write_rdsurviv, ["1010"], {}, "needs the number of occasions in each session"),
        (write_rdsurviv, ["1010", "1000"], {"secondary": [2, 2], "counts": [1, -1]}, "a loss on capture before"),
        (write_rdsurviv, ["1010", "1100"], {"secondary": [2, 2], "covariates": {"sex": ["M", "F"]}}, "hold groups"),
        (write_rdsurviv, ["A0B0"], {"secondary": None}, "several states"),
        (write_rdsurviv, ["1" * 60], {"secondary": [30, 30]}, "past the limit"),
        (write_mssrvrcv, ["1010"], {"secondary": [2, 2]}, "captures within sessions"),
        (write_mssrvrcv, ["1.1"], {}, "without sampling"),
        (write_mssrvrcv, ["101"], {"covariates": {"mass": [2.5]}}, "individual covariates"),
        (write_mssrvrcv, ["101"], {"intervals": [1, 2]}, "unequal intervals"),
        (write_mssrvrcv, ["aA1"], {}, "letter case"),
    ],
)
def test_what_a_deck_cannot_hold_is_refused(write, histories, options, message):
    with pytest.raises(cmr.DataError, match=message):
        write(cmr.CaptureHistories(histories, **options))


def test_users_text_stays_text():
    title = "O'Hara's; PROC STOP; /* 1"
    data = cmr.CaptureHistories(["UB0", "BU0"], covariates={"g": ["a; b", "c"]}, title=title)
    with pytest.warns(cmr.DataWarning, match="no place for groups"):
        read = deck(write_mssrvrcv(data))
    assert (read.title, read.data.states, read.data.groups) == (title, ("B", "U"), {"group": ["a", "b"]})
