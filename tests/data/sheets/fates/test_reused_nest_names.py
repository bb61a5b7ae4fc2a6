import pandas as pd
import pytest

from bayescmr import DataError, NestHistories

# Each name fails in the first year, and is another nest, which lasts, in the second.
VISITS = pd.DataFrame(
    [
        (f"N{nest}", year, nest + day, status)
        for nest in range(1, 7)
        for year, day, status in [(2020, 0, "active"), (2020, 3, "failed"), (2021, 2, "active"), (2021, 6, "active")]
    ],
    columns=["nest", "season", "day", "status"],
)


def offers(frame):
    with pytest.raises(DataError) as caught:
        NestHistories.from_frame(frame)
    assert "skip" not in str(caught.value)
    return [reading.keywords for reading in getattr(caught.value, "readings", [])]


@pytest.mark.parametrize("header", ["season", "site", "breeding season"])
def test_the_column_that_keeps_nests_apart_is_offered(header):
    frame = VISITS.rename(columns={"season": header})
    assert offers(frame) == [{"columns": {"tag": [header, "nest"]}}]
    assert NestHistories.from_frame(frame, columns={"tag": [header, "nest"]}).n_animals == 12


def test_nests_are_not_joined_by_skipping_visits():
    assert offers(VISITS.drop(columns="season")) == []
    dates = pd.to_datetime(VISITS["season"].astype(str) + "-05-01") + pd.to_timedelta(VISITS["day"], "D")
    assert offers(VISITS[["nest", "status"]].assign(date=dates)) == [{"season_start": "May"}]
