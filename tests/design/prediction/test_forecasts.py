"""A forecast says how far ahead it was taken to be."""

import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.design.prediction.rows import predicted

pytestmark = pytest.mark.filterwarnings("ignore::bayescmr.BayescmrWarning")
FORMULAS = "~rw(time)", "~ar1(time)", "~Time + (1 | time)"


def study(times):
    return cmr.CaptureHistories(cmr.simulate([40] * 4, phi=0.7, p=0.6, seed=1).histories, times=times)


def notes(phi, times, asked):
    own = specification_of(cmr.CJS(study(times), phi=phi, intervals=[1] * 3))
    rows, _ = predicted(own.bound.design, own.coordinates, "phi", pd.DataFrame({"time": asked}))
    return [str(note).removeprefix("for a new time; ") for note in rows.notes]


@pytest.mark.parametrize("phi", FORMULAS)
def test_the_note_counts_the_steps_from_the_nearest_fitted_time(phi):
    expected = ["2 steps before time 2010", "", "1 step after time 2014", "3 steps after time 2014"]
    assert notes(phi, [2010, 2012, 2014, 2016], [2006, 2012, 2016, 2020]) == expected
    assert notes(phi, ["2020Q1", "2020Q2", "2020Q3", "2020Q4"], ["2021Q1"]) == ["2 steps after time 2020Q3"]


@pytest.mark.parametrize("phi", FORMULAS)
@pytest.mark.parametrize(
    ("times", "asked", "cause"),
    [
        ([2019.1, 2019.2, 2020.1, 2020.2], 2021.1, "not in proportion to the intervals"),
        (range(202049, 202053), 202101, "a count that starts again"),
        (["2019Q1", "2019Q2", "2020Q1", "2020Q2"], "2021Q1", "Give intervals that follow the dates"),
    ],
)
def test_labels_that_do_not_measure_time_are_not_carried_on(phi, times, asked, cause):
    with pytest.raises(cmr.ModelError, match=cause):
        notes(phi, times, [asked])


def test_an_average_of_trends_counts_its_steps():
    fits = {phi: cmr.CJS(study(range(2011, 2015)), phi=phi).fit() for phi in ("~1", "~Time")}
    assert "3 steps after time 2013" in cmr.model_average(fits).predict("phi", time=2016)["note"][0]


@pytest.mark.thorough
def test_posteriors_and_their_average_count_their_steps():
    models = {phi: cmr.CJS(study(range(2011, 2015)), phi=phi) for phi in FORMULAS[:2]}
    drawn = {x: model.sample(100, 100, 2, seed=1, cores=1, budget=0, progress=False) for x, model in models.items()}
    for result in *drawn.values(), cmr.model_average(drawn):
        assert result.predict("phi", time=2016)["note"][0].endswith("for a new time; 3 steps after time 2013")
