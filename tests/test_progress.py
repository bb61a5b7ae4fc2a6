import sys

import pytest

from bayescmr.core import progress
from bayescmr.core.progress import progress_bar, silence, still_working, tracked


@pytest.fixture
def terminal(monkeypatch, capsys):
    """Make standard error a terminal in which every bar is due at once. The result reads what was drawn."""
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    monkeypatch.setattr(progress, "DELAY", 0)
    return lambda: capsys.readouterr().err


def count(label, shown=None):
    with tracked(range(4), label, shown) as steps:
        return list(steps)


def test_a_bar_is_drawn_in_a_terminal(terminal):
    assert count("Profiles") == [0, 1, 2, 3]
    assert "Profiles:  25%" in terminal()


def test_quick_work_draws_nothing(terminal, monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 1e6)
    count("Profiles")
    assert terminal() == ""


def test_a_log_gets_a_bar_only_on_request(monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    count("Profiles")
    assert capsys.readouterr().err == ""
    count("Profiles", shown=True)
    assert "Profiles" in capsys.readouterr().err


def test_inner_work_is_named_on_the_outer_bar(terminal):
    with progress_bar("Report"):
        count("Profiles")
    drawn = terminal()
    assert "Report: 00:00, profiles 25%" in drawn and "Profiles" not in drawn


def test_a_long_step_can_bring_the_bar_up(terminal):
    with progress_bar("Fitting"):
        assert terminal() == ""
        still_working()
        assert "Fitting" in terminal()


def test_silence_reaches_the_work_inside(terminal):
    with progress_bar("Models", 3, shown=False):
        count("Profiles")
    with silence():
        count("Profiles", shown=True)
    assert terminal() == ""


def test_ctrl_c_leaves_no_bar_behind(terminal):
    with pytest.raises(KeyboardInterrupt), tracked(range(4), "First") as steps:
        next(steps)
        raise KeyboardInterrupt
    count("Second")
    assert "Second:  25%" in terminal()
