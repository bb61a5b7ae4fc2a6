"""No result follows a process-wide setting, and work in threads leaves none changed."""

import ast
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import arviz as az
import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from threadpoolctl import threadpool_info, threadpool_limits

import bayescmr as cmr
from bayescmr.core.isolation import ignoring
from support import ROOT

ARVIZ = {"stats.ic_scale": "deviance", "data.index_origin": 1, "data.sample_dims": ["draw"], "plot.max_subplots": 1}
SETTINGS = {
    "arviz": lambda: az.rc_context({key: value for key, value in ARVIZ.items() if key in az.rcParams}),
    "numpy": lambda: np.errstate(all="raise"),
    "pandas": lambda: pd.option_context("display.precision", 1, "display.max_rows", 2, "display.max_colwidth", 5),
}


def analysis(dipper):
    """The weight of the worse model underflows."""
    models = {"free": cmr.CJS(dipper), "absurd": cmr.CJS(dipper, phi=0.999, p=0.999999)}
    fits, post = cmr.fit_all(models, progress=False), models["free"].sample(500, seed=1, progress=False)
    ranks = post.plot(kind="rank", ax=Figure().subplots(2))
    return [
        cmr.compare(fits).to_csv(),
        cmr.model_average(fits).estimates.to_csv(),
        str(post),
        repr(post.loo()),
        repr(post.waic()),
        post.derive(lambda v: v["phi"] ** 2000).to_csv(),
        [ax.patches[0].get_data().values.tolist() for ax in ranks],
    ]


@pytest.mark.parametrize("library", SETTINGS)
def test_results_do_not_follow_global_settings(dipper, library):
    usual = analysis(dipper)
    with SETTINGS[library]():
        assert analysis(dipper) == usual


def test_only_the_command_swaps_the_warning_filters():
    users = {
        path.parent.name
        for path in (ROOT / "bayescmr").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in ("catch_warnings", "simplefilter", "filterwarnings")
    }
    assert users == {"cli"}


def test_diagnostics_and_loo_silence_nothing_even_for_a_moment(dipper, monkeypatch):
    model, actions = cmr.CJS(dipper), []
    model.sample(500, seed=1, progress=False).loo()  # Imports add filters of their own.
    for name in "simplefilter", "filterwarnings":
        monkeypatch.setattr(warnings, name, lambda action, *_, **__: actions.append(action))
    model.sample(500, seed=2, progress=False).loo()
    assert "ignore" not in actions


def test_a_warning_is_ignored_in_one_thread_only():
    inside, finished = Event(), Event()

    def quietly():
        with ignoring(UserWarning):
            warnings.warn("ignored", stacklevel=1)
            inside.set()
            finished.wait(10)

    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(1) as pool:
        warnings.simplefilter("always")
        before, task = list(warnings.filters), pool.submit(quietly)
        inside.wait(10)
        warnings.warn("the user's own", stacklevel=1)
        finished.set()
        task.result()
        assert warnings.filters == before
    assert [str(each.message) for each in caught] == ["the user's own"]


def test_a_set_withholds_no_warning_from_another_thread(dipper):
    """While the set is being sampled, a sample of the user's own still warns."""
    model = cmr.CJS(dipper)

    class Busy(ThreadPoolExecutor):
        def submit(self, *task):
            super().submit(model.sample, 20, seed=1, progress=False).result()
            return super().submit(*task)

    with pytest.warns(cmr.SamplingWarning) as caught, Busy(1) as pool:
        cmr.fit_all({"named": model}, sample=True, draws=20, seed=1, executor=pool, progress=False)
    assert [str(each.message).startswith("named: ") for each in caught] == [False, True]


def test_reports_in_threads_leave_the_style_alone(dipper, tmp_path):
    fit, interval = cmr.CJS(dipper).fit(), sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with mpl.rc_context({"font.size": 17}), ThreadPoolExecutor(3) as pool:
            list(pool.map(fit.report, [tmp_path / f"{number}.html" for number in range(3)]))
            assert mpl.rcParams["font.size"] == 17
    finally:
        sys.setswitchinterval(interval)
    assert len({path.read_text("utf-8") for path in tmp_path.iterdir()}) == 1


def test_no_digit_depends_on_the_threads_of_linear_algebra():
    data = cmr.simulate([40] * 71, phi=0.7, p=0.5, seed=1)
    tables = []
    for count in 1, 2:
        with threadpool_limits(count, "blas"):
            tables.append(cmr.CJS(data, phi="~time", p="~time").fit(starts=1).coefficients)
            assert {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"} == {count}
    pd.testing.assert_frame_equal(*tables, check_exact=True)
