"""Saving and loading lose nothing."""

import pickle

import pandas as pd
import pytest

import bayescmr as cmr
from conformance.studies import Coding
from support import assert_same_without_coordinates

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.SamplingWarning")
ELABORATE = Coding(shuffled=True, relabelled=True, rescaled=True)


def assert_same(copy, result):
    for table in "estimates", "derived", "coefficients":
        pd.testing.assert_frame_equal(getattr(copy, table), getattr(result, table))
    assert (str(copy), copy.doubts, copy.model.priors) == (str(result), result.doubts, result.model.priors)
    for data, original in (copy.model.data, result.model.data), (copy.simulate(1), result.simulate(1)):
        assert (data.histories, data.recoveries, data.times) == (
            original.histories,
            original.recoveries,
            original.times,
        )
        assert data.counts.tolist() == original.counts.tolist()
        pd.testing.assert_frame_equal(data.covariates, original.covariates)


@pytest.mark.fits
def test_a_fit_is_the_same_after_loading(observed, tmp_path):
    fit = observed.model(ELABORATE).fit(c_hat=1.2)
    fit.save(tmp_path / "fit.nc")
    assert_same(cmr.load(tmp_path / "fit.nc"), fit)
    assert_same_without_coordinates(fit, tmp_path)


@pytest.mark.fits
@pytest.mark.slow
def test_a_posterior_is_the_same_after_loading_or_pickling(observed, tmp_path):
    model = observed.model(ELABORATE)
    if not model.priors:
        with pytest.raises(cmr.ModelError, match="nothing to sample"):
            model.sample()
        return
    posterior = model.sample(30, 40, 2, seed=1, cores=1, target_accept=0.8, progress=False)
    posterior.save(tmp_path / "posterior.nc")
    for copy in cmr.load(tmp_path / "posterior.nc"), pickle.loads(pickle.dumps(posterior)):
        assert_same(copy, posterior)
        assert copy.idata.posterior.equals(posterior.idata.posterior)
    assert_same_without_coordinates(posterior, tmp_path)
