"""A calendar of surveys, rates of movement and recruitment, on the command line and in a set file."""

from pathlib import Path

import pytest

import bayescmr as cmr

EFFORT = [2, 5, 1, 4, 3, 6, 2]


def test_a_calendar_comes_from_numbers_a_file_or_a_set(command):
    wanted = cmr.CJS(cmr.read("voles.inp"), p="~log(effort)", effort=EFFORT).fit().neg2lnl
    Path("sets").mkdir()
    Path("sets/days.csv").write_text("time,effort\n" + "".join(f"{t},{x}\n" for t, x in enumerate(EFFORT, 1)))
    Path("sets/own.toml").write_text('model = "cjs"\n[models.days]\np = "~log(effort)"\neffort = "days.csv"\n')
    for how in "--p ~log(effort) --effort 2,5,1,4,3,6,2", "--p ~log(effort) --effort sets/days.csv":
        assert f"{wanted:.4f}" in command.text(f"fit voles.inp {how}")
    assert f"{wanted:.4f}" in command.text("fit voles.inp --set sets/own.toml")
    assert "has a capture at time 3" in command.error("fit voles.inp --effort 2,5,0,4,3,6,2")
    assert "sets/days.csv" in command.error("fit voles.inp --effort sets/days.csv --save sets/days.csv")


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("newts.inp --model multistate-robust --q ~1", "over one unit of time"),
        ("mice.inp --model robust --emigration none --recruitment ~1", "growth"),
    ],
)
def test_rates_and_recruitment_are_options(command, line, shown):
    assert shown in command.text(f"fit {line} --starts 1")
