"""Means over random walks, against means of the values at single times; and times that a series lacks."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit, roots_hermitenorm

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.design.prediction.rows import predicted

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
YEARS = range(2001, 2008)
TWO_WALKS = "~site + rw(time) + rw(time, by=site)"


@pytest.fixture(scope="module")
def data():
    """Survival rises at both sites, faster at B, which joined in 2004."""
    rng, histories, sites = np.random.default_rng(1), [], []
    for site, start, slope in ("A", 0, 0.25), ("B", 3, 0.9):
        phi, time = expit(0.5 + slope * np.arange(-4, 3)), np.arange(7)
        first = rng.integers(start, 6, (900, 1))
        is_alive = np.cumprod((time <= first) | (rng.random((900, 7)) < phi), axis=1) > 0
        seen = (time == first) | ((time > first) & is_alive & (rng.random((900, 7)) < 0.7))
        histories += ["".join(map(str, row)) for row in seen.astype(int)]
        sites += [site] * 900
    return cmr.CaptureHistories(histories, covariates={"site": sites}, times=YEARS)


def at_any_point(model, name, effects, **new):
    """The predicted rows at an arbitrary point, with their values and notes, and that point's coefficients."""
    own = specification_of(model)
    point = np.random.default_rng(3).normal(0, 0.7, (1, len(own.coordinates.start)))
    new = pd.DataFrame(new or None, None if new else [0])
    rows, function = predicted(own.bound.design, own.coordinates, name, new, effects=effects)
    table = pd.DataFrame({key: column.values for key, column in rows.columns.items()})
    coefficients = dict(zip(own.coordinates.coefficient_names, own.coordinates.coefficients(point)[0], strict=True))
    return table.assign(value=function(point)[0], note=list(map(str, rows.notes))), coefficients


@pytest.mark.parametrize(
    "phi",
    [
        TWO_WALKS,
        "~site + rw(time, by=site)",
        "~rw(time, by=site) + rw(age)",
        "~rw(time, by=site) + rw(age, by=site) + rw(cohort)",
    ],
)
def test_the_mean_over_walks_is_that_of_each_sites_own_rows(data, phi):
    model = cmr.CJS(data, phi=phi, p="~rw(time)")
    means, _ = at_any_point(model, "phi", "average")
    rows, _ = at_any_point(model, "phi", "fitted")
    np.testing.assert_allclose(means["value"], rows.groupby("site")["value"].mean())
    assert ["only over time 2004, 2005, 2006" in note for note in means["note"]] == [False, True]


def test_a_common_walk_is_averaged_over_all_the_years_at_every_site(data):
    model = cmr.CJS(data, phi="~site + rw(time)")
    means, _ = at_any_point(model, "phi", "average")
    rows, _ = at_any_point(model, "phi", "fitted", time=YEARS[:-1])
    np.testing.assert_allclose(means["value"], rows.groupby("site")["value"].mean())
    assert set(rows["note"]) == {""}


@pytest.mark.parametrize(("term", "sd"), [("(1 | time)", "sd(time)"), ("ar1(time)", "sd(ar1(time))")])
def test_effects_beside_walks_are_integrated_over_in_each_year(data, term, sd):
    model = cmr.CJS(data, phi=f"{TWO_WALKS} + {term}")
    means, coefficients = at_any_point(model, "phi", "average")
    own = specification_of(model)
    point = np.random.default_rng(3).normal(0, 0.7, (1, len(own.coordinates.start)))
    point[:, own.coordinates.random[-1].deviates] = 0
    rows, function = predicted(own.bound.design, own.coordinates, "phi", pd.DataFrame(index=[0]))
    nodes, weights = roots_hermitenorm(61)
    by_year = expit(logit(function(point)).T + coefficients["phi", sd] * nodes) @ weights / weights.sum()
    expected = pd.Series(by_year).groupby(rows.columns["site"].values).mean()
    np.testing.assert_allclose(means["value"], expected, atol=1e-6)


def test_the_moves_from_a_state_are_averaged_year_by_year():
    data = cmr.simulate([[20] * 3] * 5, phi=0.8, p=0.7, psi=np.full((3, 3), 1 / 3), seed=1)
    model = cmr.Multistate(data, psi="~rw(time) + rw(time, by=state:to_state)")
    means, _ = at_any_point(model, "psi", "average")
    rows, _ = at_any_point(model, "psi", "fitted")
    np.testing.assert_allclose(means["value"], rows.groupby(["state", "to_state"])["value"].mean())


@pytest.mark.parametrize("term", ["rw(time, by=site)", "ar1(time, by=site)"])
def test_a_year_that_a_series_lacks_is_noted(data, term):
    rows, _ = at_any_point(cmr.CJS(data, phi=f"~{term}"), "phi", "fitted", time=[2001, 2004, 2010])
    ahead = "for a new time; 4 steps after time 2006"
    assert rows["note"].tolist() == ["", "for a new site:time", "", "", ahead, ahead]


def test_a_fit_draws_no_series_that_the_data_lack(data):
    is_late = np.array([history.startswith("0000") for history in data.histories])
    aged = data.assign(sex=np.where((data.covariates["site"] == "A") & is_late, "M", "F"))
    own = specification_of(cmr.CJS(aged, phi="~rw(time, by=site:sex)"))
    new = pd.DataFrame({"site": ["B"], "sex": ["M"]})
    with pytest.raises(cmr.ModelError, match="the data have no site:sex B:M"):
        predicted(own.bound.design, own.coordinates, "phi", new, draws_new_levels=False, effects="average")


@pytest.mark.thorough
def test_fits_posteriors_and_averages_give_the_mean_of_the_yearly_estimates(data, tmp_path):
    models = {phi: cmr.CJS(data, phi=phi) for phi in (TWO_WALKS, "~site + rw(time, by=site)")}
    fits = {phi: model.fit() for phi, model in models.items()}
    for result in fits[TWO_WALKS], cmr.model_average(fits):
        means = result.predict("phi", effects="average")
        own = result.derive(lambda v: {site: v("phi", site=site).mean() for site in "AB"})
        np.testing.assert_allclose(means[["estimate", "se"]], own[["estimate", "se"]], rtol=1e-3)
        assert "only over time 2004, 2005, 2006" in means["note"][1]
    fits[TWO_WALKS].report(tmp_path / "paper.tex")
    assert "over time 2004, 2005, 2006" in " ".join((tmp_path / "paper.tex").read_text(encoding="utf-8").split())

    posteriors = {
        x: model.sample(100, 100, 2, seed=1, cores=1, budget=0, progress=False) for x, model in models.items()
    }
    for result in posteriors[TWO_WALKS], cmr.model_average(posteriors):
        np.testing.assert_allclose(result.array("phi", effects="average"), result.array("phi").mean("time"))
