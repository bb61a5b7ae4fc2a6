"""Files of version 1 whose models would now be built otherwise. Each was written by the first release."""

import numpy as np
import pytest
import xarray as xr

import bayescmr as cmr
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
