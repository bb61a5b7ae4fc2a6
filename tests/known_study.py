"""One seeded study in the usual layouts, and ways to tell whether a reader has got it back."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr
from bayescmr.data.refusals import RefusalWithCalls

YEARS = list(range(2015, 2021))


def _simulated():
    rng = np.random.default_rng(7)
    first, last = rng.integers(5, size=(100, 1)), rng.geometric(0.25, (100, 1)) - 1
    age = np.arange(6) - first
    caught = (age == 0) | ((age > 0) & (age <= last) & (rng.random((100, 6)) < 0.6))
    return pd.DataFrame(caught.astype(int), pd.Index([f"A{101 + k}" for k in range(100)], name="tag"), YEARS)


WIDE = _simulated()
TRUTH = Counter("".join(map(str, row)) for row in WIDE.to_numpy())
GRID = WIDE.reset_index().melt("tag", var_name="year", value_name="caught").astype({"year": int})
CAPTURES = GRID[GRID["caught"] == 1].drop(columns="caught").reset_index(drop=True)
MARKINGS, LATER = CAPTURES.drop_duplicates("tag"), CAPTURES[CAPTURES.duplicated("tag")]
SINCE_MARKING = GRID[GRID["year"] >= GRID["tag"].map(MARKINGS.set_index("tag")["year"])]
DATES = pd.to_datetime(CAPTURES["year"].astype(str) + "-05-01") + pd.to_timedelta(CAPTURES.index * 7 % 60, "D")
# Every second animal that is met again is found dead on its last row.
DIED = ~LATER.duplicated("tag", keep="last") & (LATER["tag"].str[1:].astype(int) % 2 == 0)


def tally(data):
    counts = Counter()
    for history, count in zip(data.histories, data.counts, strict=True):
        counts[history] += abs(count)
    return counts


def n_deaths(data):
    return sum(recovery is not None for recovery in data.recoveries or [])


def quietly(read, frame, **keywords):
    with warnings.catch_warnings(action="ignore"):
        return read(frame, **keywords)


def without_doubt(read, frame, **keywords):
    """The data, which must come with no warning but that a covariate was left out."""
    with warnings.catch_warnings(action="error", category=cmr.DataWarning):
        warnings.filterwarnings("ignore", ".*The column was left out")
        return read(frame, **keywords)


def offered(read, frame, cause, **keywords):
    """The data from each call that a refusal for this cause offers."""
    with pytest.raises(RefusalWithCalls, match=cause) as refusal:
        quietly(read, frame, **keywords)
    return [quietly(read, frame, **keywords | dict(reading.keywords)) for reading in refusal.value.readings]


def warnings_of(read, frame, **keywords):
    with warnings.catch_warnings(record=True, action="always") as told:
        read(frame, **keywords)
    return " ".join(str(each.message) for each in told)
