"""Cells computed in batches are those of the recursion."""

import numpy as np
import pytest

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.likelihood import batching

PSI = [[0.8, 0.2], [0.3, 0.7]]
FAT = {"fat": {time: f"fat{time}" for time in range(1, 6)}}


def with_mass(data, **keywords):
    histories = np.repeat(data.histories, data.counts.astype(int)).tolist()
    mass = np.random.default_rng(1).normal(size=(data.n_occasions + 1, len(histories)))
    covariates = {"mass": mass[0], "size": mass[0].round(2)} | {f"fat{t}": x for t, x in enumerate(mass[1:], 1)}
    return cmr.CaptureHistories(histories, covariates=covariates, **keywords)


def live(**keywords):
    return with_mass(cmr.simulate([150] * 5, phi=0.7, p=0.5, seed=1), **keywords)


def dead():
    data = cmr.simulate([[200, 200]] * 4, phi=0.6, p=0.5, psi=PSI, lam=0.4, seed=1)
    return with_mass(data, states=data.states, sites=data.sites)


def robust():
    data = cmr.simulate([150] * 4, phi=0.8, p=0.4, secondary=[2] * 4, leave=0.3, seed=1)
    return with_mass(data, secondary=[2] * 4)


MODELS = {
    "survival": lambda: cmr.CJS(live(), phi="~mass", p="~time"),
    "shared strata": lambda: cmr.CJS(live(), phi="~size + Age", p="~size * time"),
    "varying": lambda: cmr.CJS(live(intervals=[1, 2, 0.5, 1]), phi="~fat", p="~fat", varying_covariates=FAT),
    "fixed": lambda: cmr.CJS(live(), phi="~mass", fixed=[{"parameter": "phi", "time": 2, "value": 1}]),
    "classes": lambda: cmr.CJS(live(), phi="~mass", p="~mixture", classes=2),
    "animal effects": lambda: cmr.CJS(live(), phi="~mass + (1 | animal)"),
    "recoveries": lambda: cmr.Multistate(dead(), phi="~state + mass", psi="~state:to_state + mass", lam="~mass"),
    "limits": lambda: cmr.Multistate(dead(), phi="~mass", f="~state"),
    "emigration": lambda: cmr.RobustDesign(robust(), phi="~mass", p="~mass", leave="~mass", stay_away="~1"),
}


def both_kernels(build, monkeypatch):
    batched = specification_of(build())
    assert batched.kernel.has_batches
    monkeypatch.setattr(batching, "_FEWEST_CELLS", np.inf)
    plain = specification_of(build()).kernel
    assert not plain.has_batches
    return batched.kernel, plain, batched.coordinates


@pytest.mark.parametrize("name", MODELS)
def test_the_likelihood_its_gradient_and_the_cells_are_the_same(name, monkeypatch):
    batched, plain, coordinates = both_kernels(MODELS[name], monkeypatch)
    free = coordinates.start + 0.3 * coordinates.spread * np.random.default_rng(1).normal(size=plain.size)
    value, gradient = plain.evaluate(free)
    assert np.isfinite(value)
    for found, slopes in batched.evaluate(free), batched.log_density(free, 0.0, 0.0):
        assert found == pytest.approx(value, rel=1e-12) and slopes == pytest.approx(gradient, rel=1e-9, abs=1e-9)
    logs = [kernel.cell_logs(plain.values(free)) for kernel in (batched, plain)]
    assert logs[0] == pytest.approx(logs[1], rel=1e-12)
    assert (logs[0] != logs[1]).any(), "The recursion took over, or the two would round differently."


@pytest.mark.parametrize("logit", [-250.0, -800.0])
def test_the_recursion_takes_over_where_a_cell_would_underflow(logit, monkeypatch):
    batched, plain, _ = both_kernels(lambda: cmr.CJS(live(), phi="~1", p="~mass"), monkeypatch)
    free = np.array([logit, 0.1, 0.1])
    (value, gradient), (expected, slopes) = batched.evaluate(free), plain.evaluate(free)
    assert value == expected and (gradient == slopes).all() and np.isfinite(value) == (logit > -700)


@pytest.mark.parametrize(("phi", "has_batches"), [("~mass", True), ("~mass + time", False)])
def test_many_values_for_each_animal_and_time_are_left_to_the_recursion(phi, has_batches, monkeypatch):
    monkeypatch.setattr(batching, "_MOST_IF_VARYING", 0)
    assert specification_of(cmr.CJS(live(), phi=phi, p="~time")).kernel.has_batches == has_batches


def test_a_fit_is_the_same(monkeypatch):
    batched = MODELS["survival"]().fit()
    monkeypatch.setattr(batching, "_FEWEST_CELLS", np.inf)
    plain = MODELS["survival"]().fit()
    for column in "estimate", "se":
        assert batched.coefficients[column].to_numpy() == pytest.approx(plain.coefficients[column].to_numpy(), abs=1e-7)
