"""Labelled draws, levels, the mean year and their figures, in every family."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit, roots_hermitenorm

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.assessment.goodness.encounters import observed_encounters, replicated_encounters
from conformance.field import NUMBERS, FieldStudy, short_posterior
from conformance.studies import Coding
from conformance.test_random_effects import with_random

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.BayescmrWarning")


@pytest.fixture
def field(study, seed):
    return FieldStudy.of(study, seed)


def centres(array):
    return array.mean([dim for dim in ("chain", "draw") if dim in array.dims])


@pytest.mark.whole_job
def test_an_array_has_each_row_of_the_tables_at_its_labels(field, seed):
    for kind, result in field.results("~sex + Time" if seed % 20 else "~sex + time").items():
        centre = NUMBERS[type(result)][0]
        table = pd.concat([part for part in (result.estimates, result.derived) if len(part)], ignore_index=True)
        for name, rows in table[~table["note"].str.contains("not sampled")].groupby("parameter"):
            array = result.array(name)
            # The draws of a stacked average are a sample of its models' draws.
            slack = 0.5 * rows["se"] if kind == "stacked" else 0 * rows[centre].clip(upper=0)
            for (_, row), allowed in zip(rows.iterrows(), slack, strict=True):
                levels = {dim: row[dim] for dim in centres(array).dims if pd.notna(row[dim])}
                found = centres(array).sel(levels).values.ravel()
                assert np.isclose(found, row[centre], rtol=1e-9, atol=allowed + 1e-12).any(), (kind, name, levels)


@pytest.mark.whole_job
def test_a_function_of_an_array_has_its_labels_at_any_level(field, tmp_path):
    posterior = short_posterior(field.model("~sex + time")).with_level(0.6)
    posterior.save(tmp_path / "posterior.nc")
    posterior = cmr.load(tmp_path / "posterior.nc")
    for name in pd.concat([posterior.estimates["parameter"], posterior.derived["parameter"]]).unique():
        array = posterior.array(name)
        for row in posterior.derive(lambda v, name=name: 2 * v.array(name)).to_dict("records"):
            draws = 2 * array.sel({dim: row[dim] for dim in array.dims[2:]}).values
            assert [row["mean"], row["upper"]] == pytest.approx([draws.mean(), np.quantile(draws, 0.8)]), name


@pytest.mark.whole_job
def test_the_mean_year_is_the_integral_about_the_median_one_and_is_drawn(field, seed):
    rain = np.random.default_rng(seed).permutation(len(field.data.secondary or field.data.times) + 1)
    times = field.data.sessions if field.data.secondary else field.data.times
    model = field.model("~rain + (1 | time)", time_covariates={"rain": dict(zip(times, rain, strict=False))})
    posterior, name = short_posterior(model), field.varied
    at = {"rain": float(posterior.estimates["rain"].dropna().iloc[0])}
    median, mean = (posterior.array(name, effects=effects, **at).values for effects in ("zero", "average"))
    nodes, weights = roots_hermitenorm(101)
    sd = posterior.array(name, "sd(time)").values
    expected = expit(logit(median)[..., None] + sd[..., None] * nodes) @ weights / weights.sum()
    np.testing.assert_allclose(mean, expected, atol=1e-5)
    assert len([line for line in posterior.plot(name, x="rain").lines if len(line.get_xdata()) > 12]) <= 1
    assert posterior.plot(kind="coefficients").collections
    assert all(ax.collections for ax in np.ravel(model.plot_prior_predictive(20, seed=1)))


@pytest.mark.slow
@pytest.mark.parametrize("term", ["", "(1 | animal)"])
def test_replicates_of_each_animal_are_encountered_as_often_as_expected(study, seed, term):
    """The expected histories come from the simulator, which other tests hold to the enumeration."""
    study.rows = study.uncut().rows[:5]
    if study.kind is cmr.NestSurvival:
        # The visits that a failed nest would have had are known only if they are regular.
        study.rows["history"] = [("0" * h.index("1")).ljust(len(h), "1") for h in study.rows["history"]]
    values = with_random(study, seed, term)[1] if term else study.values(study.model())
    expected = study.with_rows_of(study.model().simulate(values, expected=True))
    own = specification_of(expected.model(Coding(complete=True)))
    values = values if term else expected.values(expected.model(Coding(complete=True)), Coding(complete=True))
    stats, rng = own.bound.stats, np.random.default_rng(seed)
    unit = np.searchsorted(np.cumsum(stats.counts), (np.arange(4000) + 0.5) / 4000 * stats.counts.sum())
    drawn = replicated_encounters(own.bound, own.kernel, np.tile(own.free_for(values), (5, 1)), unit, rng)
    observed = observed_encounters(stats, np.arange(len(stats.counts)))
    shares = np.bincount(observed, stats.counts, drawn.max() + 1) / stats.counts.sum()
    assert np.bincount(drawn.ravel(), minlength=len(shares)) / drawn.size == pytest.approx(shares, abs=0.02)


@pytest.mark.whole_job
def test_arviz_has_the_loo_of_the_posterior(field):
    posterior = short_posterior(field.model("~sex"))
    tree = posterior.to_arviz(seed=1)
    loo = az.loo(tree)
    assert getattr(loo, "elpd_loo", getattr(loo, "elpd", None)) == pytest.approx(posterior.loo().elpd, abs=0.5)
    assert tree["posterior_predictive"]["encounters"].shape == tree["log_likelihood"]["encounters"].shape
    assert field.varied in tree["prior"] and not [name for name in tree["posterior"] if name.endswith("_free")]
