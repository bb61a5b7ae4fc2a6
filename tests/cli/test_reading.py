"""The command says how it read the data, and takes its arguments alike on every system."""

import os
import shlex
import sys
from pathlib import Path
from types import SimpleNamespace

import click
import pytest

import bayescmr as cmr
import field_sheets
from bayescmr.cli import jobs, paths
from bayescmr.cli.flags import as_flags
from bayescmr.cli.main import main
from bayescmr.cli.options import reading_options


def test_the_guesses_are_printed(command):
    Path("a.csv").write_text("Tits\nring;ch;sex\na;1101;F\nb;0110;M\nc;1011;F\n")
    told = (
        "Read with format table, encoding utf-8, separator ';', header on line 2\n  skipped lines: title = 1\n"
        "  columns: history = ch; groups = sex\n  ignored: ring = tags\n"
    )
    for name in "fit", "gof":
        assert command.text(f"{name} a.csv").endswith(told)
        assert command.json(f"{name} a.csv")["reading"] == cmr.read("a.csv").reading
    converted = command("convert a.csv a.inp")
    assert (converted.stdout, converted.stderr) == ("Wrote a.inp\n", told)


def test_zero_intervals_and_years_describe_a_robust_design(command):
    Path("a.inp").write_text("1101 9;\n0110 7;\n1000 8;\n0011 6;\n1100 5;\n")
    for words in "--model robust --emigration none", "--set rdsurviv --starts 1":
        stated, zeros = (
            command.json(f"fit a.inp {words} --times 2019,2021 {layout}")
            for layout in ("--secondary 2,2 --intervals 2", "--intervals 0,2,0")
        )
        assert zeros == stated


def test_a_state_is_fixed_by_its_name(command):
    Path("a.csv").write_text(
        "tag,year,state\na,1,breeder\na,2,non breeder\nb,1,non breeder\nb,2,breeder\nc,1,breeder\n"
    )
    rows = command.json("fit a.csv --model multistate --fixed 'p=0.9,state=non breeder'")["estimates"]
    assert [row["estimate"] for row in rows if (row["parameter"], row["state"]) == ("p", "N")] == [0.9]


def test_on_windows_only_the_names_of_files_are_expanded(command, monkeypatch, capsys):
    command.text("convert voles.inp part.sur --drop mass")
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(paths, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setenv("HOME", os.getcwd())
    monkeypatch.setenv("USERPROFILE", os.getcwd())
    # Windows takes any ~name for the folder of a user.
    expand = os.path.expanduser
    monkeypatch.setattr(os.path, "expanduser", lambda path: "C:\\Users\\time" if path == "~time" else expand(path))
    monkeypatch.setattr(sys, "argv", ["bayescmr", "fit", "~/part_*.sur", "--phi", "~time", "--json"])
    with pytest.raises(SystemExit, match="0"):
        main()
    printed = capsys.readouterr().out
    assert '"phi": "~time"' in printed and '"format": "surge"' in printed


@pytest.mark.parametrize(("platform", "workers"), [("win32", 61), ("linux", 64)])
def test_windows_gets_no_more_processes_than_it_can_wait_for(monkeypatch, platform, workers):
    monkeypatch.setattr(jobs, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(jobs, "ProcessPoolExecutor", lambda size, *_: SimpleNamespace(size=size, shutdown=dict))
    with jobs.executor_for(64) as pool:
        assert pool.size == workers


@pytest.mark.parametrize("option", ["--resightings", "--recoveries", "--time-covariates"])
def test_no_file_that_an_option_reads_is_overwritten(command, option):
    Path("more.csv").write_text("ring,year\na,2012\n")
    assert "is also an input" in command.error(f"fit terns.csv {option} more.csv --table more.csv")


@pytest.mark.filterwarnings("ignore::bayescmr.DataWarning")
@pytest.mark.thorough
def test_the_options_that_a_refusal_prints_do_what_its_calls_do(command, tmp_path):
    """Generated sheets are tried until every option has come up, and each is pasted after the user's own."""
    pasted, wanted = set(), {"--codes", "--untagged", "--repeated-tags", "--study-end", "--skip", "--columns"}
    for seed in range(500):
        if seed >= 100 and pasted >= wanted:
            break
        sheet, path, keywords = field_sheets.written(seed, tmp_path)
        if not sheet.ambiguous:
            continue
        with pytest.raises(cmr.DataError) as refusal:
            cmr.read(path, **keywords)
        line = f"convert {path.name} out.inp {as_flags(keywords)}"
        told = command.error(line)
        options = [each.strip() for each in told.splitlines() if each.startswith("    --")]
        assert "cmr." not in told and options
        for call, added in zip(field_sheets.calls_in(refusal.value), options, strict=True):
            command.text(f"{line} {added}")
            assert field_sheets.animals_in(cmr.read("out.inp")) == field_sheets.animals_in(eval(call))
            pasted |= {word for word in added.split() if word.startswith("--")}
    assert pasted >= wanted


@pytest.mark.parametrize(
    "keywords",
    [
        {"columns": {"tag": "Ring, left", "occasions": ["1", "2"]}},
        {"columns": {"time": ["year", "month"], "count": None, "tag": 2}, "dayfirst": False},
        {"codes": {"-1": "not seen", "3": "3"}, "untagged": []},
        {"codes": {"it's $5": "dead"}, "untagged": ["0", "no tag"], "skip": [3]},
        {"codes": {"fate": {"1": "dead"}}, "sheet": "study$ch", "study_end": "2020-06-01"},
    ],
)
def test_keywords_survive_the_trip_through_a_shell(keywords):
    parse = click.command()(reading_options(lambda reading: reading))
    assert parse(shlex.split(as_flags(keywords)), standalone_mode=False) == keywords
