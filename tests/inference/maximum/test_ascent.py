from threading import Event

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.inference import threads
from bayescmr.inference.maximum import ascent
from bayescmr.inference.maximum.ascent import ascend, information
from bayescmr.inference.maximum.objectives import Objective


def test_it_follows_a_curved_valley():
    start = np.array([-1.2, 1.0, -0.5, 0.8])
    x, value, inverse = ascend(lambda x: (-rosen(x), -rosen_der(x)), start, np.eye(4), 1e-20)
    np.testing.assert_allclose(x, 1, atol=1e-8)
    assert value == -rosen(x) and start[0] == -1.2 and np.linalg.eigvalsh(inverse).min() > 0


def test_it_steps_back_from_where_the_function_is_not_defined():
    def function(x):
        return (np.log(x[0]) - 50 * x[0], 1 / x - 50) if x[0] > 0 else (-np.inf, 0 * x)

    assert ascend(function, np.ones(1), np.eye(1), 1e-20)[0] == pytest.approx(0.02)
    assert ascend(function, -np.ones(1), np.eye(1), 1e-20)[1] == -np.inf
    assert information(function, np.full(1, 5e-5), step=1e-4) == pytest.approx(1 / (5e-5 * 1.5e-4))


def test_it_lengthens_steps_on_a_convex_slope_and_survives_an_inverse_that_has_overflowed():
    trials = []

    def function(x):
        trials.append(x)
        return float(np.exp(-x @ x / 2)), -x * np.exp(-x @ x / 2)

    assert ascend(function, np.full(1, 5.0), np.eye(1), 1e-18)[0] == pytest.approx(0, abs=1e-8)
    assert len(trials) < 30
    assert ascend(function, np.ones(2), np.full((2, 2), np.inf), 1e-18)[0] == pytest.approx([0, 0], abs=1e-8)


@pytest.mark.parametrize("stretch", [ascent._STRETCH, 30_000, 0])
@pytest.mark.parametrize("with_prior", [False, True])
def test_a_climb_in_compiled_code_is_the_same_to_the_last_digit(monkeypatch, stretch, with_prior):
    data = cmr.simulate(population=200, phi=0.7, p=0.5, entry=[0.1] * 4, seed=1)
    specification = specification_of(cmr.JollySeber(data, p="~Time"))
    coordinates, plain = specification.objective(with_prior)
    objective = Objective(plain.kernel, with_prior, steadying=0.03)
    in_python = Objective(plain.kernel, with_prior, steadying=0.03, extra=lambda values, adjoint: 0.0)
    monkeypatch.setattr(ascent, "_STRETCH", stretch)
    assert objective.density and not in_python.density
    ends = [ascend(each, coordinates.start, np.eye(plain.kernel.size), 1e-9) for each in (objective, in_python)]
    np.testing.assert_equal(*ends)
    assert np.abs(objective(ends[0][0])[1]).max() < 1e-3


@pytest.mark.parametrize("name", ["cjs", "multistate"])
def test_no_digit_of_a_fit_depends_on_the_threads(monkeypatch, studies, name):
    monkeypatch.setattr(threads, "_LEAST_BYTES", 0)
    tables = []
    for count in 1, 3:
        monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", count)
        fit = studies[name].fit(starts=5)
        tables.append((fit.estimates, fit.optima))
    assert all(one.equals(several) for one, several in zip(*tables, strict=True))


def test_an_error_in_one_thread_stops_the_others(monkeypatch, studies):
    monkeypatch.setattr(threads, "_LEAST_BYTES", 0)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 2)
    has_begun, ends = Event(), []

    def work(fails):
        if fails:
            assert has_begun.wait(60) and np.geterr()["divide"] == "ignore"
            raise KeyboardInterrupt
        has_begun.set()
        assert threads._has_ended.get().wait(60)
        ends.append(ascend(lambda x: (-x @ x, -2 * x), np.ones(1), np.eye(1), 1e-9))

    with np.errstate(divide="ignore"), pytest.raises(KeyboardInterrupt):
        threads.side_by_side(work, [True, False], specification_of(studies["cjs"]).kernel)
    assert not ends
    threads.stop_if_abandoned()
