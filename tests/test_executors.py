"""A seed gives the same result however the work is spread, and a run that is stopped keeps what was finished."""

import os
import signal
import sys
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import count
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from worker_tasks import dies_once, echo, fails, interrupts, simulated_estimates, warns

import bayescmr as cmr
from bayescmr.assessment.goodness import bootstrap
from bayescmr.cli.main import main
from bayescmr.core import batches, tasks
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")

SEEDS = tasks.task_seeds(1, 200)
study = partial(cmr.simulation_study, replicates=len(SEEDS), seed=1, progress=False)


@pytest.fixture(scope="module")
def dask():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "protocol": "tcp://"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(3) as pool:
        yield pool


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(autouse=True)
def as_in_a_new_terminal(monkeypatch):
    """A job in the background starts with Ctrl-C ignored."""
    monkeypatch.setattr(tasks, "_last_interrupt", -np.inf)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@contextmanager
def stopped(match):
    """A KeyboardInterrupt that escaped would end the whole session, and not fail a test."""
    with pytest.warns(cmr.BayescmrWarning, match=match):
        try:
            yield
        except KeyboardInterrupt:
            pytest.fail("The finished work was lost.")


def interrupted_at(call, function):
    calls = count(1)

    def counted(*arguments, **keywords):
        if next(calls) == call:
            raise KeyboardInterrupt
        return function(*arguments, **keywords)

    return counted


class Scripted(Executor):
    """It works at once, but the ``stuck`` task never ends, and Ctrl-C comes as the ``last`` is submitted."""

    def __init__(self, stuck=None, last=None):
        self.stuck, self.last, self.futures = stuck, last, []

    def submit(self, task):
        if (number := len(self.futures) + 1) == self.last:
            raise KeyboardInterrupt
        self.futures.append(future := Future())
        if number != self.stuck:
            future.set_result(task())
        return future


def results(executor):
    voles, ducks = (cmr.read(ROOT / "examples" / "data" / name) for name in ("voles.inp", "ducks.inp"))
    spread = {"seed": 7, "executor": executor, "progress": False}
    models = {"constant": cmr.CJS(voles), "mass": cmr.CJS(voles, phi="~mass"), "time": cmr.CJS(voles, p="~time")}
    fits = cmr.fit_all(models | {"states": cmr.Multistate(ducks)}, starts=2, **spread)
    posteriors = cmr.fit_all(models, sample=True, draws=50, tune=50, chains=2, **spread)
    return {
        "fits": pd.concat({name: fit.estimates for name, fit in fits.items()}),
        "posteriors": pd.concat({name: posterior.coefficients for name, posterior in posteriors.items()}),
        "bootstrap": pd.DataFrame(fits["time"].gof(bootstrap=6, **spread).simulated),
        "study": cmr.simulation_study(simulated_estimates, 6, **spread),
    }


@pytest.fixture(scope="module")
def serial():
    return results(None)


def test_tasks_have_their_own_seeds(serial):
    assert serial["bootstrap"][0].nunique() == 6
    assert serial["study"]["estimate"].nunique() == 12


def test_any_executor_gives_the_serial_result(executor, serial):
    for name, table in results(executor).items():
        pd.testing.assert_frame_equal(table, serial[name], check_exact=True, obj=name)


def test_warnings_reach_the_caller_from_any_worker(executor):
    with pytest.warns(cmr.ConvergenceWarning) as caught:
        study(warns, replicates=5, executor=executor)
    messages = [str(each.message) for each in caught if each.category is cmr.ConvergenceWarning]
    assert sorted(messages) == sorted(f"about {seed}" for seed in SEEDS[:5])


def test_the_earliest_error_is_raised_and_says_where(executor, dipper):
    with pytest.raises(cmr.ModelError, match=f"(?s)no such model.*replicate 2.*seed {SEEDS[1]}"):
        study(partial(fails, SEEDS[1], SEEDS[2]), executor=executor)
    with pytest.raises(cmr.ModelError, match="model 'only': starts"):
        cmr.fit_all({"only": cmr.CJS(dipper)}, starts=-1, executor=executor, progress=False)


def test_quick_tasks_travel_together():
    assert study(echo, replicates=2000, executor=(pool := Scripted()))["seed"].tolist() == tasks.task_seeds(1, 2000)
    assert len(pool.futures) < 1000


def test_a_batch_that_takes_too_long_hands_back_the_rest(threads, monkeypatch):
    """By this clock, each of the later tasks takes a minute."""
    clock, lengths, run = [0], [], batches._run

    def slows(seed):
        clock[0] += 60 * (seed in SEEDS[100:])
        return echo(seed)

    def measured(function, items, *rest):
        lengths.append((len(items), len((batch := run(function, items, *rest)).results)))
        return batch

    monkeypatch.setattr(batches, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    monkeypatch.setattr(batches, "_run", measured)
    assert study(slows, executor=threads)["seed"].tolist() == SEEDS
    assert any(done < given for given, done in lengths)


@pytest.mark.thorough
def test_a_cluster_loses_nothing_with_a_worker(dask, tmp_path):
    table = study(partial(dies_once, tmp_path / "died", SEEDS[100]), executor=dask)
    assert (tmp_path / "died").exists()
    pd.testing.assert_frame_equal(table, study(echo))


def test_a_broken_pool_keeps_what_was_finished(tmp_path):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        with stopped("lost a worker process, and has 1 of 200 replicates.*new executor"):
            table = study(partial(dies_once, tmp_path / "died", SEEDS[1]), executor=pool)
        with pytest.raises(BrokenExecutor):
            study(echo, executor=pool)
    assert table.to_dict("records") == [{"replicate": 1, "seed": SEEDS[0], "replicates_missing": 199}]


@pytest.mark.skipif(sys.platform == "win32", reason="there, os.kill ends the process")
def test_ctrl_c_keeps_the_finished_replicates_and_leaves_the_executor_usable(executor, tmp_path):
    with stopped(r"was interrupted, and has \d+ of 200 replicates"):
        table = study(partial(interrupts, os.getpid(), SEEDS[150], tmp_path / "go"), executor=executor)
    (tmp_path / "go").touch()
    assert table["seed"].tolist() == [SEEDS[number - 1] for number in table["replicate"]]
    assert SEEDS[150] not in table["seed"].tolist()
    assert set(table["replicates_missing"]) == {200 - len(table)}
    assert study(echo, replicates=3, executor=executor)["seed"].tolist() == SEEDS[:3]


def test_an_interrupted_study_is_the_start_of_the_whole_one():
    with stopped("has 4 of 200 replicates. To stop the program"):
        table = study(interrupted_at(5, echo))
    pd.testing.assert_frame_equal(table, study(echo, replicates=4).assign(replicates_missing=196))


def test_a_gap_is_named_and_pending_work_is_cancelled():
    with stopped("has 4 of 200 replicates. Number 3 is missing"):
        table = study(echo, executor=(pool := Scripted(stuck=3, last=6)))
    assert table["replicate"].tolist() == [1, 2, 4, 5]
    assert pool.futures[2].cancelled()


def test_ctrl_c_in_compiled_code_is_still_ctrl_c():
    def compiled(seed):
        if seed == SEEDS[2]:
            raise SystemError("returned a result with an exception set") from KeyboardInterrupt()
        return echo(seed)

    with stopped("has 2 of 200"):
        study(compiled)


def test_a_stopped_bootstrap_leaves_out_the_studies_that_overtook_another(flood):
    with stopped("rests on the first 5 of 50 studies"):
        part = flood.gof(bootstrap=50, seed=1, executor=Scripted(stuck=6, last=10), progress=False)
    short = flood.gof(bootstrap=5, seed=1, progress=False)
    assert (part.simulated.tolist(), part.bootstrap_p_value) == (short.simulated.tolist(), short.bootstrap_p_value)
    assert "Doubt: The bootstrap was interrupted, and rests on the first 5 of 50 studies." in repr(part)
    assert "interrupted" not in repr(short)


def test_a_stopped_set_names_the_models_that_it_lacks(dipper):
    models = {"a": cmr.CJS(dipper), "b": cmr.CJS(dipper, p="~time"), "c": cmr.CJS(dipper, phi="~time")}
    models["d"] = models["a"]
    with stopped("has 2 of 4 models. .* leave out 'b', 'd'"):
        fits = cmr.fit_all(models, executor=Scripted(stuck=2, last=4), progress=False)
    assert {name: fit.neg2lnl for name, fit in fits.items()} == {name: models[name].fit().neg2lnl for name in "ac"}


def test_with_nothing_to_keep_ctrl_c_is_raised(flood):
    with pytest.raises(KeyboardInterrupt):
        study(interrupted_at(1, echo))
    tasks._last_interrupt = -np.inf
    with pytest.raises(KeyboardInterrupt):
        flood.gof(bootstrap=9, executor=Scripted(stuck=1, last=3), progress=False)


def test_a_second_ctrl_c_ends_the_loop_only_if_it_comes_soon(monkeypatch):
    monkeypatch.setattr(tasks, "_TWICE", 1000)
    for _ in range(2):
        tasks._last_interrupt -= 1001
        with stopped("has 4 of 200"):
            study(interrupted_at(5, echo))
    with pytest.raises(KeyboardInterrupt):
        study(interrupted_at(5, echo))


def test_a_replicate_never_holds_part_of_a_bootstrap(flood, monkeypatch):
    monkeypatch.setattr(bootstrap, "_study", interrupted_at(6, bootstrap._study))
    with stopped("has 1 of 200 replicates"):
        table = study(lambda seed: {"n": len(flood.gof(bootstrap=3, seed=seed, progress=False).simulated)})
    assert table["n"].tolist() == [3]


def test_a_command_writes_nothing_from_part_of_a_set(tmp_path, monkeypatch):
    monkeypatch.setattr(cmr.CJS, "fit", interrupted_at(3, cmr.CJS.fit))
    data, table = ROOT / "examples" / "data" / "voles.inp", tmp_path / "table.csv"
    assert CliRunner().invoke(main, ["fit", str(data), "--set", "cjs", "--table", str(table)]).exit_code == 130
    assert not table.exists()
