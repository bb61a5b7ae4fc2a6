"""No step after sampling holds all draws by all rows, or does more work than they need."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.special import log_expit

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.api.result import record_of
from bayescmr.assessment.extremes import Quantiles
from bayescmr.families.jolly_seber import demography
from bayescmr.families.parts.smoothing import Smoother
from bayescmr.families.parts.trellis import Trellis
from bayescmr.inference.sampling import row_draws
from bayescmr.inference.sampling.chosen_values import without_idle_values
from bayescmr.likelihood import steps
from conformance.test_random_effects import assert_gradient
from scattered_draws import scattered, with_small_blocks

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
DRAWS = 400


@pytest.fixture(scope="module")
def fates():
    """Known fates with a phi for each of 40 animals on each of 60 days."""
    rng = np.random.default_rng(1)
    end = 1 + rng.geometric(0.01, 40)
    fate, mass = np.where(end <= 61, "dead", "censored"), rng.normal(30, 4, 40)
    frame = pd.DataFrame({"entry": 1, "exit": end.clip(max=61), "fate": fate, "mass": mass})
    return cmr.KnownFate(cmr.FateHistories.from_frame(frame, covariates=["mass"]), phi="~mass + Time")


@pytest.fixture(scope="module")
def birds():
    """A thousand birds, each with a mass of its own."""
    data = cmr.simulate([250] * 4, phi=0.7, p=0.5, seed=1)
    histories = np.repeat(data.histories, data.counts.astype(int)).tolist()
    mass = np.random.default_rng(1).normal(30, 4, len(histories))
    return cmr.CJS(cmr.CaptureHistories(histories, covariates={"mass": mass}), phi="~mass")


def peak(work, model):
    """The most memory that ``work`` takes on a posterior, once it has been loaded and compiled on a small one."""
    work(scattered(model, 50))
    posterior = scattered(model, DRAWS // 2)
    tracemalloc.start()
    try:
        work(posterior)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "work",
    [
        pytest.param(lambda posterior: posterior.derived, id="derived"),
        pytest.param(lambda posterior: posterior.derive(lambda v: v("phi").mean()), id="derive"),
        pytest.param(lambda posterior: posterior.estimates, id="estimates", marks=pytest.mark.thorough),
        pytest.param(
            lambda posterior: posterior.predict("phi", mass=np.linspace(20, 40, 40)),
            id="predict",
            marks=pytest.mark.thorough,
        ),
    ],
)
def test_tables_take_less_memory_than_all_the_draws_of_phi(fates, monkeypatch, work):
    with_small_blocks(monkeypatch, 20_000)
    assert peak(work, fates) < 8 * DRAWS * 2400 / 2


@pytest.mark.thorough
def test_waic_takes_less_memory_than_all_the_log_likelihoods(birds, monkeypatch):
    with_small_blocks(monkeypatch, 20_000)
    assert peak(lambda posterior: posterior.waic(), birds) < 8 * DRAWS * 1000 / 2


def test_the_numbers_of_a_large_open_population_are_drawn_in_blocks_from_the_same_distribution(monkeypatch):
    model = cmr.JollySeber(cmr.simulate(population=300, phi=0.8, p=0.4, entry=[0.15] * 5, seed=1))
    usual, drawn, sizes = scattered(model, 500).derived, demography.Demography._drawn, []

    def counting(self, kernel, points, *rest):
        sizes.append(len(points))
        return drawn(self, kernel, points, *rest)

    with_small_blocks(monkeypatch, 600)
    monkeypatch.setattr(demography, "_MOST_AT_ONCE", 600)
    monkeypatch.setattr(demography.Demography, "_drawn", counting)
    found = scattered(model, 500).derived
    assert sizes == [100] * 10
    assert (abs(found["mean"] - usual["mean"]) <= 4 * usual["sd"] * np.sqrt(2 / 1000)).all()
    np.testing.assert_allclose(found["sd"], usual["sd"], rtol=0.15)


def test_each_value_is_computed_about_once_however_many_blocks_there_are(fates, monkeypatch):
    posterior, computed, values_at = scattered(fates, 10), [], steps.values_at
    record = record_of(posterior)
    expected = record.kernel.values_at(record.flat, record.rows.positions)
    # The prior's draws, and the search for confounding, are no part of this count.
    vars(record)["prior_draws"] = None
    record.notes_on_reals(record.rows)

    def counting(points, packed, *rest):
        computed.append(len(points) * len(steps.find_values(points[0], packed)[0]))
        values_at(points, packed, *rest)

    with_small_blocks(monkeypatch, 2000)
    monkeypatch.setattr(steps, "values_at", counting)
    np.testing.assert_allclose(posterior.estimates["mean"], expected.mean(axis=0), rtol=1e-14)
    assert len(computed) >= 24 and sum(computed) == expected.size


def test_idata_has_a_derived_parameter_of_ordinary_size_however_many_the_draws(fates, monkeypatch):
    monkeypatch.setattr(row_draws, "MOST_HELD", 2000)
    assert scattered(fates, 20).idata.posterior["survival"].shape == (2, 20, 60)


def test_a_derived_parameter_too_large_to_hold_is_computed_on_demand_and_after_loading(fates, monkeypatch, tmp_path):
    usual = scattered(fates, 20)
    table, draws = usual.derived, usual.idata.posterior["survival"].to_numpy()
    with_small_blocks(monkeypatch, 2000)
    posterior = scattered(fates, 20)
    posterior.save(tmp_path / "huge.nc")
    for each in posterior, cmr.load(tmp_path / "huge.nc"):
        assert "survival" not in each.idata.posterior
        pd.testing.assert_frame_equal(each.derived, table, check_exact=True)
        assert np.array_equal(each.array("survival"), draws)


def test_the_sampler_skips_the_days_after_death_and_has_the_same_density():
    rng = np.random.default_rng(2)
    end, mass = 1 + rng.geometric(0.01, 100), rng.normal(30, 4, 100)
    frame = pd.DataFrame({"entry": 1, "exit": end.clip(max=121), "fate": np.where(end <= 121, "dead", "censored")})
    model = cmr.KnownFate(
        cmr.FateHistories.from_frame(frame.assign(mass=mass), covariates=["mass"]), phi="~mass + Time"
    )
    specification = specification_of(model)
    whole, needed = specification.kernel, without_idle_values(specification.kernel)
    days = (frame["exit"] - 1).to_numpy()
    assert days.sum() > 5000 and needed.n_values == days.sum() < 0.7 * whole.n_values
    # At the lower intercept, the product of the chances of all the days would underflow many times over.
    for intercept in 4.0, -6.0:
        point = specification.free_for({"phi": {"Intercept": intercept, "mass": 0.02, "Time": -0.01}})
        logits = intercept + 0.02 * mass[:, None] - 0.01 * np.arange(1, 121)
        lived, died = np.arange(120) < (end - 2)[:, None], np.arange(120) == (end - 2)[:, None]
        expected = log_expit(logits)[lived].sum() + log_expit(-logits)[died].sum()
        (value, gradient), (usual, usual_gradient) = needed.evaluate(point), whole.evaluate(point)
        assert value == usual == pytest.approx(expected, rel=1e-12) and np.array_equal(gradient, usual_gradient)
        assert_gradient(needed.evaluate, point)


def test_state_probabilities_pass_over_each_distinct_stretch_once():
    def n_chances(model):
        bound = specification_of(model).bound
        return Smoother.of(Trellis(bound, np.arange(len(bound.stats.counts)))).n_chances

    data = cmr.simulate([100] * 11, phi=0.9, p=0.5, seed=1)
    assert len(data.histories) > 300
    # In a closed population every state is certain. In an open one, only the fate after the last capture is not: an
    # animal lives on or dies at each of the later steps, or after the first of them stays dead.
    assert n_chances(cmr.Closed(data)) == 0
    assert 0 < n_chances(cmr.CJS(data)) <= sum(3 * steps for steps in range(1, 13))


@pytest.mark.parametrize(("size", "level"), [(1, 0.95), (2, 0.5), (41, 0.95), (1000, 0.95), (333, 0.999)])
def test_quantiles_from_the_tails_are_numpys(size, level):
    draws = np.random.default_rng(size).poisson(300, (size, 9)).astype(np.float32)
    tails = [(1 - level) / 2, (1 + level) / 2]
    quantiles = Quantiles(tails, *draws.shape)
    for block in np.array_split(draws, 7):
        quantiles.add(block)
    assert np.array_equal(quantiles.limits(), np.quantile(draws, tails, axis=0))
