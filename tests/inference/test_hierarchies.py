"""Fits and posteriors of hierarchical models: their sparsity, their nesting, and the sampler's geometry."""

import numpy as np
import pytest
from scipy.special import expit, logsumexp
from scipy.stats import norm

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.api.result import record_of
from bayescmr.assessment.comparing.random_parts import RandomPart
from bayescmr.assessment.simulation import with_new_effects
from bayescmr.inference.maximum.laplace import Laplace
from bayescmr.inference.sampling.hierarchies import misfit, standardised
from bayescmr.inference.sparsity import EffectBlocks
from support import ROOT


def by_plot(n_plots, per_plot, sd, seed=1):
    """Known fates over one interval, with the survivors in each plot."""
    rng = np.random.default_rng(seed)
    alive = rng.binomial(per_plot, expit(0.5 + sd * rng.standard_normal(n_plots)))
    counts, plots = np.append(alive, per_plot - alive), np.tile(np.arange(n_plots), 2)
    histories = np.repeat(["10", "11"], n_plots)[counts > 0].tolist()
    return cmr.FateHistories(histories, counts[counts > 0], covariates={"plot": plots[counts > 0].astype(str)}), alive


@pytest.fixture(scope="module")
def data():
    simulated = cmr.simulate([100] * 5, phi=0.7, p=0.6, seed=1)
    histories = np.repeat(simulated.histories, simulated.counts.astype(int)).tolist()
    plots = np.random.default_rng(1).integers(18, size=len(histories))
    covariates = {"plot": plots.astype(str), "region": (plots // 4).astype(str), "sex": np.resize(["F", "M"], 500)}
    return cmr.CaptureHistories(histories, covariates=covariates)


@pytest.mark.parametrize(
    ("phi", "p", "n_directions"),
    [
        ("~(1 | plot)", "~1", 1),
        ("~(1 |g| plot) + rw(time)", "~(1 |g| plot)", 5),
        ("~(1 | region/plot)", "~1", 5),
        ("~ar1(time, by=region)", "~1", 4),
        ("~(1 | plot:time)", "~1", 4),
    ],
)
def test_blocks_give_the_dense_correction_from_a_few_gradients(data, phi, p, n_directions):
    model = specification_of(cmr.CJS(data, phi=phi, p=p))
    blocks, deviates = EffectBlocks.of(model.coordinates, model.kernel), model.coordinates.deviates
    assert blocks.n_directions == n_directions
    point = model.coordinates.start + np.random.default_rng(0).uniform(0, 0.5, model.kernel.size)
    sparse, dense = (Laplace(model.kernel, x) for x in (blocks, EffectBlocks(np.empty((0, 0), int), deviates)))
    np.testing.assert_allclose(sparse.modes(point), dense.modes(point), atol=1e-7)
    assert sparse.correction(point)[0] == pytest.approx(dense.correction(point)[0], abs=1e-6)
    np.testing.assert_allclose(sparse.correction(point)[1], dense.correction(point)[1], atol=1e-4)
    assert sparse.holds_at(point)


@pytest.mark.parametrize(
    ("null", "general", "boundaries"),
    [
        ("(1 | time)", "ar1(time)", 0),
        ("ar1(time)", "(1 | time)", None),
        ("1", "ar1(time)", 2),
        ("(1 | time)", "rw(time)", None),
        ("ar1(time)", "ar1(time, by=sex)", None),
        ("(1 | sex:time)", "ar1(time, by=sex)", 0),
        ("(sex || time)", "(sex | time)", 0),
        ("(sex | time)", "(sex || time)", None),
        ("(1 | time)", "(sex || time)", None),
        ("(1 | time)", "(sex | time)", 1),
        ("(1 | plot)", "(scale(Time) || plot)", 1),
        ("(1 | time)", "(1 |g| time)", 0),
        ("(1 |g| time)", "(1 | time)", None),
    ],
)
def test_which_random_terms_are_special_cases_of_others(data, null, general, boundaries):
    small, large = (
        RandomPart.of(
            specification_of(cmr.CJS(data, phi=f"~{x}", p=f"~{x}" if "|g|" in null + general else "~1")).coordinates
        )
        for x in (null, general)
    )
    assert small.boundaries_within(large) == boundaries


@pytest.mark.parametrize(("per_plot", "sd"), [(10, 0.0), (10, 1.5), (3000, 0.0), (3000, 1.0)])
def test_sparse_and_rich_levels_give_the_exact_posterior_at_once(per_plot, sd):
    data, alive = by_plot(8, per_plot, sd)
    model = cmr.KnownFate(data, phi="~(1 | plot)", priors={"phi": {"Intercept": "Normal(0, 2)"}})
    posterior = model.sample(seed=1, progress=False)
    sampling = record_of(posterior).sampling
    assert (sampling.runs, sampling.divergences) == (1, 0)
    assert posterior.coefficients["ess_bulk"].min() > 0.03 * sampling.gradients

    # The posterior by quadrature: over a grid of the mean and the SD, and within each plot over its effect.
    centre, spread = posterior.coefficients[["mean", "sd"]].to_numpy().T
    means, sds = centre[0] + spread[0] * np.linspace(-7, 7, 41), (centre[1] + 8 * spread[1]) * np.arange(0.5, 40) / 40
    z = np.linspace(-6, 6, 61 if per_plot * sd < 100 else 1201)
    logits = means[:, None, None] + sds[:, None] * z
    logs = norm.logpdf(means, 0, 2)[:, None] + norm.logpdf(sds)
    total = per_plot * np.logaddexp(0, logits) + z**2 / 2
    logs = logs + sum(logsumexp(survivors * logits - total, axis=2) for survivors in alive)
    weights = np.exp(logs - logsumexp(logs))
    for k, values in enumerate(np.broadcast_arrays(means[:, None], sds)):
        mean = (weights * values).sum()
        assert centre[k] == pytest.approx(mean, abs=0.08 * spread[k])
        assert spread[k] == pytest.approx(np.sqrt((weights * (values - mean) ** 2).sum()), rel=0.08)


def test_a_fit_keeps_its_curve_in_simulation_and_redraws_its_years(data):
    coordinates = specification_of(cmr.CJS(data, phi="~s(Age, k=4) + ar1(time)")).coordinates
    drawn = with_new_effects(coordinates, coordinates.start, np.random.default_rng(1))
    assert [bool(drawn[each.deviates].any()) for each in coordinates.random] == [True, False]


@pytest.mark.thorough
def test_a_fit_takes_a_thousand_levels():
    fit = cmr.KnownFate(by_plot(1000, 40, 0.6)[0], phi="~(1 | plot)").fit()
    assert fit.converged
    assert fit.coefficients["estimate"].tolist() == pytest.approx([0.5, 0.6], abs=0.07)


def test_terms_that_compete_for_the_same_years_do_not_mislead_the_start():
    """Judged at effects of 0 alone, an SD that is tied to another would seem to gain by shrinking without end."""
    terns = cmr.read(ROOT / "examples" / "data" / "terns.csv")
    model = specification_of(cmr.CJS(terns, phi="~s(Age, k=5) + (1 |g| time)", p="~ar1(time, by=sex) + (1 |g| time)"))
    folding, start = standardised(model.folding, model.approximations()[0][0].centre)
    centre = folding.fold(start.centre[None])
    sds = np.hstack([each.sds(centre) for each in model.prior_coordinates.random])
    assert 0.05 < sds.min() < sds.max() < 0.7
    assert misfit(folding, start) < 3


@pytest.mark.thorough
def test_setting_a_tied_parameter_in_pymc_leaves_its_partner_as_it_was_drawn(data):
    model = cmr.CJS(data, phi="~(1 |g| time)", p="~(1 |g| time)")
    posterior = model.sample(250, seed=1, progress=False)
    idata = posterior.idata.copy()
    idata["posterior"]["phi"] = 0 * idata["posterior"]["phi"] + 0.6
    found, drawn = (each.estimates.set_index("parameter")["mean"] for each in (model.from_idata(idata), posterior))
    np.testing.assert_allclose(found["phi"], 0.6)
    np.testing.assert_allclose(found["p"], drawn["p"])
