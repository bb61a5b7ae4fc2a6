"""Maxima on nearly flat ridges."""

import numpy as np
import pytest

from conformance import families


@pytest.mark.thorough
def test_a_ridge_that_rises_by_a_hair_into_a_limit_has_its_maximum_there():
    """Here p is on a log link, and trades off against leaving until it reaches 1, with a slope of a millionth."""
    fit = families.barker(np.random.default_rng(52)).expected().disturbed(52).model().fit()
    assert fit.converged
    assert fit.estimates.query("parameter == 'p'")["estimate"].max() == pytest.approx(1)
