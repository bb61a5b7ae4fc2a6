"""Maxima on nearly flat ridges."""

import numpy as np
import pytest

from conformance import families
from conformance.studies import Coding


@pytest.mark.thorough
def test_a_ridge_that_rises_by_a_hair_into_a_limit_has_its_maximum_there():
    """Here p is on a log link, and trades off against leaving until it reaches 1, with a slope of a millionth."""
    fit = families.barker(np.random.default_rng(52)).expected().disturbed(52).model().fit()
    assert fit.converged
    assert fit.estimates.query("parameter == 'p'")["estimate"].max() == pytest.approx(1)


@pytest.mark.thorough
def test_a_limit_at_the_end_of_a_flat_ridge_gives_the_ridge_no_standard_errors():
    """In this coding the search ends where leave, on the identity link, is 0. It could as well have ended before."""
    study = families.barker(np.random.default_rng(181)).expected().disturbed(181)
    estimates = study.model(Coding(expanded=True)).fit().estimates
    assert estimates.query("parameter == 'stay_away'")["se"].isna().all()
