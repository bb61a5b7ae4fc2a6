"""How a study is written down changes no estimate, no AIC and no default prior."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import bayescmr as cmr
from bayescmr.api.model import specification_of
from conformance.studies import PLAIN, Coding

UNDETERMINED = "these data do not determine"


def codings(study, seed):
    units = [Coding(unit=[1 / 12, 365.25, 1 / 52, 7][seed % 4])] * study.is_free_of_the_unit
    return [Coding(**{way: True}) for way in ("shuffled", "expanded", "relabelled", "rescaled", "recoded")] + units


def maximum(study, coding=PLAIN):
    """With an unobservable state, a fit that warns of rival maxima is searched harder, as the manual advises."""
    fit = study.model(coding).fit()
    return fit.model.fit(starts=200) if study.keywords.get("unobservable") and len(fit.optima) > 1 else fit


def at_one_maximum(plain, fit):
    """Two fits of one model, searched harder if they ended at different maxima, as random starts may.

    A default search that ended lower must have warned of rivals, or be too near the best to change any weight.
    """
    if abs(plain.neg2lnl - fit.neg2lnl) < 1e-4:
        return plain, fit
    lower, higher = sorted([plain, fit], key=lambda each: -each.neg2lnl)
    assert len(lower.optima) > 1 or lower.neg2lnl < higher.neg2lnl + 0.02
    return plain.model.fit(starts=400), fit.model.fit(starts=400)


def by_truth(study, fit, coding):
    """The estimates, with phi and q in the study's own unit, in an order that no coding changes.

    An interval that holds every probability says what no interval says. On a nearly flat ridge, a row may have either.
    """
    truth = np.concatenate(list(study.values(fit.model, coding).values()))
    table = fit.estimates
    power = np.where(table["parameter"] == "phi", coding.unit, 1)
    factor = np.where(table["parameter"] == "q", coding.unit, 1)
    truth, table["estimate"], table["se"] = truth * factor, table["estimate"] * factor, table["se"] * factor
    table["se"] *= power * table["estimate"] ** (power - 1)
    table["estimate"] **= power
    table["key"] = table["parameter"] + [f" {value:.7f}" for value in truth**power]
    # The table's own limits depend on the unit, so these are made anew. They are NaN for what exceeds 1.
    centre, reach = logit(table["estimate"]), 1.96 * table["se"] / (table["estimate"] * (1 - table["estimate"]))
    return table[~(reach - centre.abs() > logit(0.995))].dropna(subset="se").groupby("key")[["estimate", "se"]].max()


@pytest.mark.fits
def test_estimates_aic_and_averages_do_not_depend_on_the_coding(observed, seed):
    plain = maximum(observed)
    for coding in codings(observed, seed):
        plain, fit = at_one_maximum(plain, maximum(observed, coding))
        assert (fit.converged, fit.n_parameters) == (True, plain.n_parameters), coding
        assert [fit.aicc, fit.deviance] == pytest.approx([plain.aicc, plain.deviance], abs=1e-4), coding
        if not any((each.optima["delta"][1:] < 1e-4).any() for each in (plain, fit)):
            rows, found = by_truth(observed, plain, PLAIN), by_truth(observed, fit, coding)
            if any(each.estimates["note"].str.contains(UNDETERMINED).any() for each in (plain, fit)):
                # Such a ridge ends at boundaries, and the curvature differs between its ends. The estimates do not.
                errors = (found["estimate"] - rows["estimate"]).abs() - 1e-2 * rows["se"]
                assert (errors.dropna() <= 1e-9).all(), coding
                if not all(each.estimates["note"].str.contains(UNDETERMINED).any() for each in (plain, fit)):
                    # What one end leaves undetermined, the other must not know to within its own size.
                    alone = pd.concat(
                        [rows.drop(found.index, errors="ignore"), found.drop(rows.index, errors="ignore")]
                    )
                    assert (alone["se"] > np.minimum(alone["estimate"], 1 - alone["estimate"])).all(), coding
                continue
            assert found.index.tolist() == rows.index.tolist(), coding
            assert (np.abs(found - rows).max(axis=1) <= 1e-9 + 1e-2 * rows["se"]).all(), coding
        if coding.recoded:
            assert_the_average_of_one_model_in_two_codings_is_that_model({"plain": plain, "recoded": fit})


def test_the_default_prior_does_not_depend_on_the_coding(study, seed):
    def log_prior(coding):
        """Coordinates differ by rotations at most, so their densities are equal."""
        model = study.model(coding)
        theta = specification_of(model).prior_coordinates.converted(
            specification_of(model).free_for(study.values(model, coding)), specification_of(model).coordinates
        )
        return specification_of(model).prior_kernel.add_prior(theta, np.zeros(len(theta)))

    plain = log_prior(PLAIN)
    for coding in codings(study, seed):
        assert log_prior(coding) == pytest.approx(plain, abs=1e-6), coding


def assert_the_average_of_one_model_in_two_codings_is_that_model(fits):
    if any((fit.optima["delta"][1:] < 1e-4).any() for fit in fits.values()):
        return
    average, own = cmr.model_average(fits), fits["plain"].estimates.query("se > 0")
    assert average.weights.tolist() == pytest.approx([0.5, 0.5], abs=1e-4)
    for row in own[~own["parameter"].isin(["theta", "f0"])].itertuples():
        same = average.estimates[["estimate", "se"]] - [row.estimate, row.se]
        assert same.abs().max(axis=1, skipna=False).min() < 1e-2 * row.se
