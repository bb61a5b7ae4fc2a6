import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescmr as cmr
from bayescmr.assessment.variance_components import variance_components


def test_the_dippers_give_rmarks_result(dipper):
    found = cmr.CJS(dipper, phi="~time").fit().variance_components("phi")
    assert [found.mean, found.sigma, found.sigma_upper] == pytest.approx([0.559361, 0.040366, 0.173956], abs=1e-4)
    assert found.sigma_lower == 0 and found.shrunk.index[0] == "phi[time=1]"


def test_equal_independent_errors_have_a_closed_form():
    values = pd.Series(np.random.default_rng(1).normal(0.5, 0.1, 12), list("abcdefghijkl"))
    found = variance_components(values, 0.002 * np.eye(12), 0.95)
    assert [found.mean, found.se, found.sigma**2] == pytest.approx([values.mean(), values.sem(), values.var() - 0.002])
    assert found.sigma_upper**2 == pytest.approx(11 * values.var() / stats.chi2.ppf(0.025, 11) - 0.002)
    assert found.shrunk.std() == pytest.approx(found.sigma) and found.doubts == []


def test_the_interval_covers_with_unequal_and_correlated_errors():
    rng = np.random.default_rng(1)
    root = np.diag(rng.uniform(0.02, 0.1, 12)) @ (np.eye(12) - 0.4 * np.eye(12, k=-1))
    studies = (pd.Series(rng.normal(0.6, 0.08, 12) + root @ rng.standard_normal(12)).rename(str) for _ in range(1000))
    found = [variance_components(values, root @ root.T, 0.95) for values in studies]
    assert 0.93 < np.mean([each.sigma_lower <= 0.08 <= each.sigma_upper for each in found]) < 0.97


def test_undetermined_rows_are_left_out_and_tied_ones_refused(dipper):
    found = cmr.CJS(dipper, phi="~time", p="~time").fit().variance_components("phi")
    assert len(found.shrunk) == 5 and "phi[time=6]" in found.doubts[0]
    for formula, cause in ("~1", "3 or more"), ("~Time", "ties these"):
        with pytest.raises(cmr.ModelError, match=cause):
            cmr.CJS(dipper, phi=formula).fit().variance_components("phi")


def test_times_that_the_chosen_rows_lack_are_named():
    early, late = (cmr.simulate(marked, phi=0.7, p=0.6, seed=1) for marked in ([90] * 7, [0] + [90] * 6))
    kinds = ["early"] * len(early.counts) + ["late"] * len(late.counts)
    data = cmr.CaptureHistories(
        early.histories + late.histories, [*early.counts, *late.counts], covariates={"kind": kinds}
    )
    fit = cmr.CJS(data, phi="~kind + time").fit()
    assert "lack the times 1," in fit.variance_components("phi", kind="late").doubts[-1]
    assert not any("lack" in doubt for doubt in fit.variance_components("phi", kind="early").doubts)
