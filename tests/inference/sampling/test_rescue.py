"""Nothing that fails after a run of the sampler loses its draws."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.core import tasks
from bayescmr.inference.sampling import convergence
from bayescmr.results import posterior, posterior_tables
from bayescmr.storage.container import read_contents, write_contents

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
ONE_RUN = {"draws": 200, "tune": 20, "seed": 1, "cores": 1, "progress": False}


@pytest.fixture(autouse=True)
def as_in_a_new_terminal(monkeypatch):
    monkeypatch.setattr(tasks, "_last_interrupt", -np.inf)


@pytest.fixture(scope="module")
def model(dipper):
    return cmr.CJS(dipper)


@pytest.fixture(scope="module")
def whole(model):
    with warnings.catch_warnings(action="ignore"):
        return model.sample(**ONE_RUN, budget=0)


def fail(patch, module, name, error, at=1):
    """Make a function raise from its call number ``at`` on."""
    usual, calls = getattr(module, name), []

    def failing(*arguments, **keywords):
        calls.append(None)
        if len(calls) >= at:
            raise error
        return usual(*arguments, **keywords)

    patch.setattr(module, name, failing)


def rescued(work, match):
    """A KeyboardInterrupt that escaped would end the whole session, and not fail a test."""
    with pytest.warns(cmr.BayescmrWarning, match=match):
        try:
            return work()
        except KeyboardInterrupt:
            pytest.fail("The draws were lost.")


@pytest.mark.parametrize(
    ("error", "match"),
    [
        (MemoryError("no room"), r"failed after the draws were made \(MemoryError: no room\).*save\(\)"),
        (ZeroDivisionError(), r"\(ZeroDivisionError\)\. The draws of run 1 are kept"),
        (KeyboardInterrupt(), "interrupted. The draws of run 1 are kept"),
    ],
)
@pytest.mark.parametrize(("module", "name"), [(posterior_tables, "summarise_reals"), (posterior, "sampling_doubts")])
def test_a_failure_in_the_tables_or_doubts_leaves_the_draws(model, whole, monkeypatch, module, name, error, match):
    monkeypatch.setattr(convergence, "ESS", 10**6)
    with monkeypatch.context() as patch:
        fail(patch, module, name, error)
        kept = rescued(lambda: model.sample(**ONE_RUN, budget=0), match)
    pd.testing.assert_frame_equal(kept.estimates, whole.estimates)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), MemoryError()])
def test_a_second_run_that_is_stopped_leaves_the_first(model, whole, monkeypatch, tmp_path, error):
    monkeypatch.setattr(convergence, "ESS", 10**4)
    monkeypatch.setattr("bayescmr.results.sampling.ESS", 10**4)
    fail(monkeypatch, convergence, "run_chains", error, at=2)
    kept = rescued(lambda: model.sample(**ONE_RUN), "The draws of run 1 are kept")
    pd.testing.assert_frame_equal(kept.estimates, whole.estimates)
    kept.save(tmp_path / "kept.nc")
    assert "The sampling was cut short" in " ".join(cmr.load(tmp_path / "kept.nc").doubts)


def test_a_first_run_that_is_stopped_has_nothing_to_leave(model, monkeypatch):
    fail(monkeypatch, convergence, "run_chains", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt) as raised:
        model.sample(**ONE_RUN)
    assert not hasattr(raised.value, "posteriors")


def test_a_second_ctrl_c_stops_the_program_and_carries_the_draws(model, whole, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "_TWICE", 1000)
        fail(patch, posterior_tables, "summarise_reals", KeyboardInterrupt())
        rescued(lambda: model.sample(**ONE_RUN), "interrupted")
        with pytest.raises(KeyboardInterrupt) as raised:
            model.sample(**ONE_RUN)
    assert "sys.last_value.posteriors" in raised.value.__notes__[0]
    pd.testing.assert_frame_equal(raised.value.posteriors[""].estimates, whole.estimates)


def test_the_error_of_one_model_of_a_set_carries_the_others(model, whole, monkeypatch):
    fail(monkeypatch, convergence, "run_chains", MemoryError(), at=2)
    with pytest.raises(MemoryError) as raised:
        cmr.fit_all({"a": model, "b": model}, sample=True, **ONE_RUN, budget=0)
    assert list(raised.value.posteriors) == ["a"]
    pd.testing.assert_frame_equal(raised.value.posteriors["a"].estimates, whole.estimates)


def test_a_set_whose_tables_fail_is_returned(model, monkeypatch):
    fail(monkeypatch, posterior_tables, "summarise_reals", MemoryError())
    both = rescued(lambda: cmr.fit_all({"a": model, "b": model}, sample=True, **ONE_RUN), "Something failed")
    assert list(both) == ["a", "b"]


def test_a_posterior_whose_tables_fail_can_be_saved_and_loaded(model, whole, monkeypatch, tmp_path):
    path = tmp_path / "bare.nc"
    with monkeypatch.context() as patch:
        fail(patch, posterior_tables, "summarise_reals", MemoryError())
        kept = rescued(lambda: model.sample(**ONE_RUN), "failed")
        rescued(lambda: kept.save(path), r"the draws are saved.*\(MemoryError\)")
        loaded = cmr.load(path)
        assert loaded.coefficients.equals(whole.coefficients) and loaded.array("phi").equals(whole.array("phi"))
    pd.testing.assert_frame_equal(loaded.estimates, whole.estimates)
    # Such a file is still checked against its model.
    _, contents = read_contents(path)
    contents["witness"]["neg2lnl"] += 0.01
    write_contents(path, contents, {})
    with pytest.raises(cmr.DataError, match="these differ: neg2lnl"):
        cmr.load(path)
