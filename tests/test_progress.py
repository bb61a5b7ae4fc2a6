import io
import sys
import threading
from contextlib import redirect_stderr

import pytest

import bayescmr as cmr
from bayescmr.core import progress
from bayescmr.core.progress import announced, progress_bar, silence, tracked
from bayescmr.likelihood.kernel import Kernel


class Screen(io.StringIO):
    def __init__(self):
        super().__init__()
        self.changed = threading.Condition()

    def write(self, text):
        with self.changed:
            super().write(text)
            self.changed.notify_all()

    def comes_to_show(self, text):
        with self.changed:
            return self.changed.wait_for(lambda: text in self.getvalue(), timeout=60)


@pytest.fixture
def terminal(monkeypatch):
    """Every bar is wanted, and due at once."""
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(progress, "_REFRESH", 0.01)


@pytest.fixture
def data():
    return cmr.simulate([30] * 5, phi=0.7, p=0.6, seed=1)


def drawn_by(work):
    with redirect_stderr(Screen()) as screen:
        work()
    return screen.getvalue()


def count(label="Profiles", shown=None):
    with tracked(range(4), label, shown) as steps:
        assert list(steps) == [0, 1, 2, 3]


def test_a_bar_follows_the_steps(terminal):
    with redirect_stderr(Screen()) as screen, progress_bar("Profiles", 4) as bar:
        bar.advance(3)
        assert screen.comes_to_show("Profiles:  75%")


def test_inner_work_is_named_on_the_outer_bar(terminal):
    with redirect_stderr(Screen()) as screen, progress_bar("Report"), progress_bar("Profiles", 4) as inner:
        inner.advance()
        assert screen.comes_to_show(", Profiles 25%")
    assert "Report: " in screen.getvalue() and "Profiles: " not in screen.getvalue()


def test_quick_work_draws_nothing(terminal, monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 1e6)
    assert drawn_by(count) == ""


def test_a_log_gets_a_bar_only_on_request(monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    assert drawn_by(count) == ""
    drawn = drawn_by(announced("Report")(lambda: count("Refits", shown=True)))
    assert "Refits" in drawn and "Report" not in drawn


def test_silence_reaches_the_work_inside(terminal):
    assert drawn_by(lambda: announced("Report")(lambda progress: count())(progress=False)) == ""
    with silence():
        assert drawn_by(lambda: count(shown=True)) == ""


def test_each_step_of_a_job_has_a_bar(terminal, data, tmp_path):
    cmr.write(data, tmp_path / "study.inp")
    fit = cmr.CJS(data).fit()
    steps = {
        "Reading": lambda: cmr.read(tmp_path / "study.inp"),
        "Building the model": lambda: cmr.CJS(data),
        "Fitting": fit.model.map,
        "Summary": lambda: str(fit),
        "Estimates": lambda: fit.estimates,
        "Checking the fit": fit.gof,
        "Predicting": lambda: fit.predict("phi"),
        "Averaging": lambda: cmr.model_average({"a": fit, "b": fit}),
        "Methods": fit.methods,
        "Saving": lambda: fit.save(tmp_path / "fit.nc"),
        "Loading": lambda: cmr.load(tmp_path / "fit.nc"),
    }
    assert [label for label, work in steps.items() if f"{label}: " not in drawn_by(work)] == []


def test_progress_false_silences_the_whole_call(terminal, data):
    model = cmr.CJS(data, phi="~time", p="~time")
    first, second = model.fit(), model.fit()
    assert drawn_by(lambda: first.profile("phi", time=1, progress=False)) == ""
    assert drawn_by(lambda: second.gof(progress=False)) == ""
    assert drawn_by(lambda: cmr.fit_all({"a": model}, progress=False)) == ""


def test_ctrl_c_in_compiled_code_is_a_keyboard_interrupt_and_leaves_no_bar(terminal, data, monkeypatch):
    def interrupted(*_):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr(Kernel, "log_density", interrupted)
    with pytest.raises(KeyboardInterrupt):
        cmr.CJS(data).fit()
    assert "bayescmr progress" not in [thread.name for thread in threading.enumerate()]
    assert "Profiles: " in drawn_by(count)
