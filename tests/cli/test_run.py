"""``bayescmr run``."""

import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from sample_decks import MANUAL, MULTISTATE, ROBUST, edited, only_model

import bayescmr as cmr
from bayescmr.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command in a folder that holds ``text`` as deck.in."""
    monkeypatch.chdir(tmp_path)

    def run(*words, text=ROBUST, typed=None):
        (tmp_path / "deck.in").write_text(text)
        return CliRunner().invoke(main, ["run", *words], input=typed)

    return run


def squeezed(result):
    assert result.exit_code == 0, result.output
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


def test_the_manuals_printout(run):
    text = "\n".join(squeezed(run(str(MANUAL), "lines=9999")))
    for expected in (
        "INPUT --- PROC MODEL NPAR=32 ADDCELL;",
        "Number of parameters in model = 32\nNumber of parameters set equal = 18\nNumber of parameters fixed = 9\n"
        "Number of parameters estimated = 5",
        "Final function value 122537.95 (Error Return = 0)",
        "\n10 2 c(2,3) 0.344949 0.2507",
        "\n23 5 PHI(3) 0.670951 0.2626",
        "\n24 -24 GAM'(2) 0.000000E+00 0.000000E+00 0.000000E+00 0.000000E+00",
        "\n32 -32 THETA(4) 1.00000 0.000000E+00 1.00000 1.00000",
        "\n1 7 3596 3601.911 0.010 0 < P < 1",
        "\n1 Cohort df= 6 0.402 P = 0.9988",
        "\n3 Cohort df= 6 186.993 P = 0.0000",
        "\nThe p-values are SURVIV's chi-square ones.",
    ):
        assert expected in text


def test_covariances_unless_novar(run):
    lines = squeezed(run("deck.in", "noecho", "lines=999", text=MULTISTATE))
    start = next(k for k, line in enumerate(lines) if line.startswith("Variance-covariance")) + 3
    printed = [float(word) for line in lines[start : start + 4] for word in line.split()[1:]]
    assert printed == pytest.approx(only_model(MULTISTATE).fit().covariance.to_numpy()[np.tril_indices(4)], rel=1e-5)
    assert "Variance" not in run("deck.in", text=edited(MULTISTATE, "NSIG=6", "NOVAR")).stdout


def test_nobincof_leaves_out_the_multinomial_coefficients(run):
    def value(text):
        return float(re.search(r"Log-likelihood = (\S+)", run("deck.in", text=text).stdout)[1])

    cohorts = [25, 40, 35], [12, 20, 18], [4, 5, 6], [8, 9, 11], [35, 15, 50], [28, 37]
    ways = math.prod(math.factorial(sum(cells)) // math.prod(map(math.factorial, cells)) for cells in cohorts)
    without = value(edited(ROBUST, "NAME=plain", "NOBINCOF"))
    assert without == pytest.approx(-only_model(ROBUST).fit().neg2lnl / 2, abs=1e-4)
    assert value(ROBUST) - without == pytest.approx(math.log(ways), abs=2e-4)


def test_proc_test_and_a_model_that_fails(run):
    model = ROBUST[ROBUST.index("PROC ESTIMATE") : ROBUST.index("PROC TEST")]
    time = model.replace("plain", "time").replace("S(9)=S(8);", "")
    impossible = model.replace("plain", "none").replace("S(9)=S(8)", "S(9)=0")
    result = run("deck.in", "lines=999", text=edited(ROBUST, "PROC TEST", f"{impossible}{time}PROC TEST"))
    assert result.exit_code == 1 and re.search("deck.in, line 20: model none: .* impossible", result.stderr)
    small, large = only_model(ROBUST).fit(), only_model(edited(ROBUST, model, time)).fit()
    assert re.search(rf"plain +4 +{small.neg2lnl / 2:.4f} +{small.aic:.4f}", result.stdout)
    assert re.search(rf"time +plain +{small.neg2lnl - large.neg2lnl:.3f} +1 ", result.stdout)


def test_settings_as_arguments_or_on_standard_input(run, tmp_path):
    printed = run("deck.in", "noecho", "lines=20").stdout
    header, title = printed.splitlines()[24:26]
    assert "INPUT" not in printed and header.endswith("Page 2") and title == "A small study"
    assert run(typed='I=deck.in l="my run.out" LINES=20 NOECHO\r\n').stdout == ""
    assert (tmp_path / "my run.out").read_text() == printed
    assert run("noecho", "lines=20", typed=ROBUST).stdout == printed
    assert run(typed="noecho lines=20\n" + ROBUST).stdout == printed


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["deck.in", "l=deck.in"], "would be lost"),
        (["deck.in", "lines=0"], "number of lines on a page"),
        (["deck.in", "o=x"], "'o=x' is not known"),
        (["deck.in", "i=deck.in"], "given twice"),
        (["deck.in", "--draws", "50"], "needs --sample"),
        (["absent.in", "l=old.out"], "absent.in: cannot be read"),
        ([], "Name the deck"),
    ],
)
def test_a_refusal_loses_nothing(run, tmp_path, words, message):
    (tmp_path / "old.out").write_text("kept")
    result = run(*words)
    assert result.exit_code and message in result.stderr
    assert ((tmp_path / "old.out").read_text(), (tmp_path / "deck.in").read_text()) == ("kept", ROBUST)


def test_sample(run):
    lines = squeezed(run("deck.in", "lines=999", "--sample", "--seed=1", "--draws=200", "--tune=200", "--chains=2"))
    at_maximum, posterior = ([float(x) for x in line.split()[3:5]] for line in lines if line.startswith("1 1 p(1,1)"))
    assert "Posterior for model plain: 2 chains of 200 draws, seed 1" in lines
    assert posterior == pytest.approx(at_maximum, abs=0.015)


@pytest.mark.thorough
def test_a_run_imports_nothing_slow(tmp_path):
    (tmp_path / "deck.in").write_text(ROBUST)
    script = "import sys; from bayescmr.cli.main import main; main(standalone_mode=False); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, "run", tmp_path / "deck.in"], capture_output=True, check=True)
    slow = b"formulaic scipy.stats scipy.optimize arviz pymc xarray matplotlib"
    assert b"Models by AIC" in done.stdout and not set(slow.split()) & set(done.stdout.split())


@pytest.mark.thorough
def test_a_deck_gives_json_and_a_report(command):
    found = command.json("run emigration.in l=listing.txt --report deck.html")
    [(name, model)] = cmr.read_deck("emigration.in").models.items()
    assert found["models"][name]["neg2lnl"] == model.fit().neg2lnl and found["failures"] == []
    assert "Final function value" in Path("listing.txt").read_text() and "Findings" in Path("deck.html").read_text(
        "utf-8"
    )
