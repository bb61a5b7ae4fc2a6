"""Files whose models would now be built otherwise. Each was written by a release."""

import numpy as np
import pytest
import xarray as xr

import bayescmr as cmr
from bayescmr.api.result import record_of
from bayescmr.design.formula.algebra import expanded_as_in_version_2
from bayescmr.design.formula.formulas import parse_formula
from bayescmr.storage.version_2 import from_version_2
from support import ROOT

FOLDER = ROOT / "tests" / "fixtures" / "outdated"
CAUSES = {
    "gaps": "every interval as 1",
    "ages": "equal ages",
    "unit": "default priors",
    "additive": "default priors",
    "series": "'rain' in their order",
    "end_constraint": "end constraint",
    "search": "missed a higher one",
    "brackets_1": "read phi='~(mass - 1)' as '~1 + mass'",
    "brackets_2": "read phi='~(mass - 1)' as '~1 + mass'",
}


def outdated(result):
    return [doubt for doubt in result.doubts if "earlier bayescmr" in doubt]


@pytest.mark.parametrize("name", CAUSES)
def test_the_result_keeps_its_numbers_and_gains_a_doubt(name, tmp_path):
    cmr.load(FOLDER / f"{name}.nc").save(tmp_path / "again.nc")
    result = cmr.load(tmp_path / "again.nc")
    stored = xr.load_dataset(FOLDER / f"{name}.nc", group="estimates", engine="h5netcdf")
    np.testing.assert_allclose(
        result.estimates["estimate" if "se" in stored else "mean"],
        stored.get("estimate", stored.get("mean")),
        rtol=1e-9,
    )
    assert [CAUSES[name] in doubt for doubt in outdated(result)] == [True]


def test_a_posterior_keeps_the_prior_that_it_was_drawn_under():
    model = cmr.load(FOLDER / "unit.nc").model
    assert model.priors["phi"] == "Uniform(0, 1) on each value"
    assert float(model.sample_prior(2000, seed=1).prior["phi"].mean()) == pytest.approx(0.5, abs=0.02)


def test_results_that_nothing_touches_gain_no_doubt(saved):
    touched = ["m_array_mode_fit", "robust_fit", "robust_posterior"]
    assert [name for name, result in saved.items() if outdated(result)] == touched


def test_a_model_keeps_the_conventions_that_it_was_made_under(tmp_path):
    results = [cmr.load(FOLDER / f"brackets_{version}.nc") for version in (1, 2)]
    results.append(cmr.CJS(results[0].model.data, phi="~(mass - 1)").fit())
    for result, conventions, size in zip(results, (1, 2, 4), (3, 3, 2), strict=True):
        result.save(tmp_path / "again.nc")
        again = cmr.load(tmp_path / "again.nc")
        assert (record_of(again).specification.conventions, again.n_parameters) == (conventions, size)
        assert bool(outdated(again)) == (conventions < 3)


def test_a_saved_curve_keeps_its_late_entrants():
    old = cmr.load(FOLDER / "late_entrants.nc")
    new = cmr.KnownFate(old.model.data, phi="~I(Age == 0)").fit()
    assert old.derived["estimate"].iloc[-1] == pytest.approx(0.5 * (20 * 0.95 + 40 * 0.5) / 60)
    assert new.derived["estimate"].iloc[-1] == pytest.approx(0.5 * 0.95)
    assert "late entrants" in outdated(old)[0] and not new.doubts


def test_an_average_has_the_doubt_of_its_member():
    [doubt] = outdated(cmr.load(FOLDER / "brackets_average.nc"))
    assert "bracketed" in doubt and "unlike R" in doubt


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("~sex * time - 1", None),
        ("~(sex + time)^2 + (1 | animal)", None),
        ("~(mass + 1):sex", "~1 + sex + mass:sex"),
        ("~1 / mass - 1", "~0 + mass"),
        ("~(0 + `body mass`) + offset(x) + (1 | time)", "~1 + `body mass` + offset ( x ) + (1 | time)"),
        ("~((sex - 1) | `nest box`:time)", "~1 + (1 + sex | `nest box`:time)"),
    ],
)
def test_a_formula_is_written_out_only_if_it_would_mean_something_else(typed, meant):
    contents = from_version_2({"family": "cjs", "keywords": {"phi": typed, "p": 0.5}, "data": {"reading": {}}})
    assert contents["keywords"] == {"phi": meant or typed, "p": 0.5}
    assert contents["reworded"] == ({"phi": typed} if meant else {})
    assert parse_formula(contents["keywords"]["phi"], True) == parse_formula(typed, True, expanded_as_in_version_2)
