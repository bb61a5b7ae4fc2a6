import inspect
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

import bayescmr as cmr
from bayescmr.cli.fit import fit
from bayescmr.cli.main import main
from bayescmr.cli.simulate import simulate
from support import ROOT


@pytest.mark.parametrize(
    ("calls", "unwanted"),
    [
        ([[]], {"numpy", "pandas", "numba", "scipy", "matplotlib"}),
        ([["convert"]], {"numba", "matplotlib"}),
        ([["fit"], ["gof"], ["simulate"], ["run"]], {"pymc", "pytensor", "arviz", "xarray", "matplotlib"}),
    ],
)
def test_help_imports_nothing_heavy(calls, unwanted):
    script = f"""
import runpy, sys
for words in {calls}:
    sys.argv = ["bayescmr", *words, "--help"]
    try:
        runpy.run_module("bayescmr", run_name="__main__")
    except SystemExit as end:
        assert end.code == 0
print("heavy:", sorted({unwanted} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.count("Usage: bayescmr") == len(calls)
    assert done.stdout.endswith("heavy: []\n")


def test_version(command):
    assert command.text("--version") == f"bayescmr {cmr.__version__}\n"


@pytest.mark.parametrize(
    ("subcommand", "function", "without"),
    [
        (fit, cmr.read, {"path"}),
        (fit, cmr.CJS, {"data"}),
        (fit, cmr.RobustDesign, {"data"}),
        (fit, cmr.Multistate, {"data"}),
        (fit, cmr.Model.fit, {"self"}),
        (fit, cmr.Model.sample, {"self", "cores", "progress"}),
        (fit, cmr.Fit.gof, {"self", "executor", "progress"}),
        (simulate, cmr.simulate, set()),
    ],
)
def test_every_keyword_has_its_option(subcommand, function, without):
    assert set(inspect.signature(function).parameters) - {option.name for option in subcommand.params} == without


def test_bad_data_give_the_line_and_nothing_on_standard_output(command):
    Path("bad.inp").write_text("101 1;\n11 1;\n011 2;\n")
    result = command("fit bad.inp --json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert result.stderr.startswith("Error: bad.inp, line 2")
    assert result.stderr.count("\n") == 1


def test_a_remedy_names_the_option(command):
    Path("two.inp").write_text("101 1 2;\n110 3 1;\n")
    assert "On the command line: --groups NAME=A,B and --covariates NAME,..." in command.error("fit two.inp")


def test_a_warning_is_one_plain_line(command):
    Path("gap.csv").write_text("tag,year\na,2001\na,2002\nb,2002\nb,2004\nc,2001\n")
    result = command("gof gap.csv")
    assert result.exit_code == 0
    assert re.fullmatch(r"Warning: gap\.csv.*2003.*\n", result.stderr)


@pytest.mark.parametrize(
    ("raised", "code", "message"),
    [
        (KeyboardInterrupt(), 130, "\nInterrupted.\n"),
        (OSError(28, "No space left on device", "out.nc"), 1, "Error: out.nc: No space left on device\n"),
        (MemoryError(), 1, "Error: Out of memory. Try a smaller model, fewer draws or fewer jobs.\n"),
    ],
)
def test_interruptions_end_in_a_line(command, monkeypatch, raised, code, message):
    def interrupted(*arguments, **keywords):
        raise raised

    monkeypatch.setattr(cmr.Model, "fit", interrupted)
    result = command("fit voles.inp")
    assert (result.exit_code, result.stderr) == (code, message)


def test_a_console_that_cannot_show_a_label_gets_its_escape(command):
    result = command("fit voles.inp --groups sex=♂,♀ --covariates mass --phi ~sex", charset="cp1252")
    assert result.exit_code == 0
    assert "\\u2642" in result.stdout


@pytest.mark.thorough
def test_a_closed_pipe_is_quiet_and_files_are_still_written(command):
    reader, writer = os.pipe()
    os.close(reader)
    words = [sys.executable, "-m", "bayescmr", "fit", "voles.inp", "--table", "out.csv"]
    done = subprocess.run(words, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, "")
    assert "phi" in Path("out.csv").read_text()


def test_the_page_has_every_option_and_its_commands_parse():
    page = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    commands = {name: main.get_command(click.Context(main), name) for name in ("fit", "gof", "simulate")}
    flags = {flag for each in commands.values() for option in each.params for flag in option.opts if flag[:2] == "--"}
    assert flags - set(re.findall(r"--[a-z0-9-]+", page)) == set()
    lines = re.findall(r"^bayescmr (fit|gof|simulate) (.*)$", page, re.MULTILINE)
    assert len(lines) > 8
    for name, line in lines:
        commands[name].make_context(name, shlex.split(line))


def test_the_help_gives_the_real_defaults(command, dipper):
    text, sample = " ".join(command.text("fit --help").split()), inspect.signature(cmr.Model.sample).parameters
    posterior = cmr.CJS(dipper).sample(seed=1, budget=0, progress=False)
    for option, default in {
        "draws": sample["draws"].default,
        "tune": posterior.tune,
        "chains": sample["chains"].default,
        "target-accept": posterior.target_accept,
        "budget": sample["budget"].default,
        "min-expected": f"{inspect.signature(cmr.Fit.gof).parameters['min_expected'].default:g}",
    }.items():
        assert re.search(f"--{option} [NX] .*?[Bb]y default ([0-9.]*[0-9])", text)[1] == str(default)
