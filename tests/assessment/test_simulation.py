import numpy as np
import pytest
from scipy import stats

import bayescmr as cmr

STUDIES = [
    {"marked": [3000] * 4, "phi": [0.8, 0.6, 0.7], "p": 0.5},
    {"marked": [9000] * 3, "phi": 0.8, "p": 0.4, "c": 0.6, "secondary": [2, 1, 2], "leave": 0.3, "stay_away": 0.6},
    {"marked": [[6000, 4000]] * 3, "phi": 0.6, "p": [0.5, 0.7], "psi": [[0.7, 0.3], [0.4, 0.6]], "lam": 0.4},
]


@pytest.mark.parametrize("study", STUDIES)
def test_random_histories_follow_the_expected_counts(study):
    drawn, expected = cmr.simulate(**study, seed=1), cmr.simulate(**study, expected=True)
    counts = dict(zip(zip(drawn.histories, drawn.recoveries, strict=True), drawn.counts, strict=True))
    observed = [counts.get(key, 0) for key in zip(expected.histories, expected.recoveries, strict=True)]
    assert drawn.n_animals == sum(observed) == np.sum(study["marked"])
    assert stats.chisquare(observed, expected.counts, ddof=np.size(study["marked"]) - 1).pvalue > 0.001
    assert cmr.simulate(**study, seed=1).counts.tolist() == drawn.counts.tolist()


def test_a_simulation_from_a_fit_keeps_the_animals_and_the_intervals(voles, dipper):
    fit = cmr.CJS(voles, phi="~mass", intervals=[1, 2, 1, 1, 3]).fit()
    data = fit.simulate(1)
    assert data.counts @ data.covariates["mass"] == pytest.approx(voles.counts @ voles.covariates["mass"])
    assert data.intervals == (1, 2, 1, 1, 3)
    assert cmr.CJS(dipper).fit().simulate(1).n_animals == 255


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"phi": [0.5, 0.6]}, "3 intervals"),
        ({"phi": 1.5}, "give probabilities"),
        ({"leave": 0.1}, "needs secondary"),
        ({"f": 0.5}, "above 1"),
        ({"psi": [[0.5, 0.6], [0.5, 0.5]]}, "add up to 1"),
        ({"secondary": [2, 2]}, "each of the 4 sessions"),
    ],
)
def test_values_that_make_no_study_are_refused(arguments, message):
    with pytest.raises(cmr.ModelError, match=message):
        cmr.simulate([10] * 4, **{"phi": 0.7, "p": 0.5} | arguments)


def test_values_that_a_formula_cannot_produce_are_refused(dipper):
    model = cmr.CJS(dipper, phi="~Time")
    for values, message in ({"phi": [0.5, 0.9] * 3, "p": 0.5}, "cannot produce"), ({"phi": 0.5}, "values for p too"):
        with pytest.raises(cmr.ModelError, match=message):
            model.simulate(values)


def test_losses_stay_where_the_study_had_them():
    """Only males are lost when recaptured, and only the heavy ones at marking."""
    histories = ["1100", "1100", "1100", "1010", "0111", "1000"]
    covariates = {"sex": list("FMMMFF"), "mass": [0, 0, 0, 0, 0, 5]}
    data = cmr.CaptureHistories(histories, [50, 30, -10, 20, 40, -7], covariates=covariates)
    expected = cmr.CJS(data, phi="~mass + sex").simulate({"phi": 0.8, "p": 0.5}, expected=True)
    lost = {
        (history, *row): -count
        for history, row, count in zip(expected.histories, expected.covariates.to_numpy(), expected.counts, strict=True)
        if count < 0
    }
    assert lost == pytest.approx({("1000", "F", 5): 7, ("1100", "M", 0): 60 * 0.8 * 0.5 * 0.25})


def test_a_loss_within_a_session_falls_on_any_capture():
    data = cmr.CaptureHistories(["11000", "11110", "10010"], [-25, 75, 100], secondary=[3, 2])
    expected = cmr.RobustDesign(data, p="~1", emigration="none").simulate({"phi": 0.9, "p": 0.5}, expected=True)
    assert expected.n_lost == pytest.approx(200 * 0.5 * 0.5 / (1 - 0.5**3) * 0.25)
    fit = cmr.RobustDesign(expected, p="~1", emigration="none").fit()
    assert fit.estimates["estimate"].tolist() == pytest.approx([0.9, 0.5], abs=1e-6)
