"""Dated tables, in a study whose seasons run over New Year."""

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr

SEASONS = range(2000, 2007)
FROST = [3.0, 1.0, 4.0, 2.0, 5.0, 9.0, 6.0]
MIDWINTER = pd.to_datetime([f"{year + 1}-01-15" for year in SEASONS])
BY_SEASON = FROST[1:5]  # For the intervals from 2001 to 2004.


@pytest.fixture(scope="module")
def winters():
    rng = np.random.default_rng(1)
    rows = [
        (f"bird{bird}", f"{year}-12-20" if bird % 2 else f"{year + 1}-01-10")
        for bird in range(60)
        for year in range(2001, 2006)
        if year < 2003 + bird % 4 and rng.random() < 0.6
    ]
    return cmr.CaptureHistories.from_captures(pd.DataFrame(rows, columns=["tag", "date"]), season_start="October")


def frost_by_interval(data, given):
    return cmr.CJS(data, phi="~frost + Time", time_covariates=given).design("phi").sort_values("Time")["frost"].tolist()


@pytest.mark.parametrize(
    "dates",
    [
        MIDWINTER,
        MIDWINTER - pd.Timedelta(days=60),
        MIDWINTER.tz_localize("UTC"),
        MIDWINTER.to_period("M"),
        MIDWINTER.to_period("Y-SEP"),
        pd.period_range("2000", "2006", freq="Y"),
    ],
)
def test_a_date_stands_for_the_season_in_which_it_lies(winters, dates):
    assert frost_by_interval(winters, {"frost": pd.Series(FROST, dates)}) == BY_SEASON
    assert frost_by_interval(winters, pd.DataFrame({"date": dates, "frost": FROST})) == BY_SEASON


def test_years_that_were_turned_into_dates_stay_labels(winters):
    years = pd.to_datetime(list(map(str, SEASONS)), format="%Y")
    with pytest.warns(UserWarning, match="1 January"):
        assert frost_by_interval(winters, {"frost": pd.Series(FROST, years)}) == BY_SEASON


def test_a_calendar_of_surveys_goes_by_season(winters):
    model = cmr.CJS(winters, p="~effort + Time", effort=pd.DataFrame({"date": MIDWINTER, "effort": FROST}))
    assert model.design("p").sort_values("Time")["effort"].tolist() == FROST[2:6]


def test_simulated_data_keep_the_seasons(winters):
    model = cmr.CJS(winters)
    posterior = model.sample(seed=1, progress=False)
    for data in model.simulate({"phi": 0.7, "p": 0.6}, seed=1), model.fit().simulate(1), posterior.simulate(1):
        assert frost_by_interval(data, {"frost": pd.Series(FROST, MIDWINTER)}) == BY_SEASON
