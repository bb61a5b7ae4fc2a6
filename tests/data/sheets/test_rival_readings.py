"""One known study, written in ways that can be taken for another. Each is read rightly, doubted or refused."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import bayescmr as cmr


def simulated_rows():
    rng, rows = np.random.default_rng(1), []
    for number in range(1001, 1121):
        year = int(rng.integers(2015, 2021))
        rows.append((f"B{number}", year, True))
        while year < 2021 and rng.random() < 0.75:
            year += 1
            if rng.random() < 0.6:
                rows.append((f"B{number}", year, False))
    return pd.DataFrame(rows, columns=["tag", "year", "new"]).sort_values("year", kind="stable", ignore_index=True)


ROWS = simulated_rows()
PLAIN, STEP = ROWS[["tag", "year"]], ROWS.year - 2015
WIDE = pd.crosstab(ROWS.tag, ROWS.year)
TRUTH = sorted("".join(map(str, row)) for row in WIDE.to_numpy())
TRIPS = pd.DataFrame({"tag": ROWS.tag, "trip": 1 + STEP // 3, "occasion": 1 + STEP % 3})
IN_HAND = np.where(ROWS.new, 1, np.random.default_rng(2).integers(0, 2, len(ROWS)))
GRID = WIDE.where(WIDE.cumsum(axis=1) > 0).stack().dropna().astype(int).rename("captured").reset_index()


@pytest.fixture
def read(tmp_path):
    """Read a frame as a CSV file, and return the data and the warnings but those of covariates."""

    def read(frame, every_warning=False, **keywords):
        frame.to_csv(tmp_path / "sheet.csv", index=False)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            data = cmr.read(tmp_path / "sheet.csv", **keywords)
        told = [str(each.message) for each in caught]
        return data, [text for text in told if every_warning or "The column was left out" not in text]

    return read


def is_true(data):
    return sorted(np.repeat(data.histories, np.array(data.counts, int))) == TRUTH


def offered(read, frame, cause, **keywords):
    """The keywords of each call in the sheet's refusal, which must name this cause."""
    with pytest.raises(cmr.DataError, match=cause) as refusal:
        read(frame, **keywords)
    calls = [ast.parse(call, mode="eval").body for call in re.findall(r"cmr\.read\(.*", str(refusal.value))]
    return [{each.arg: ast.literal_eval(each.value) for each in call.keywords} for call in calls]


def advised(read, frame, doubt):
    """The first keyword in the sheet's one warning, which must name this doubt."""
    (warning,) = read(frame)[1]
    assert doubt in warning
    name, value = re.search(r"(\w+)=(\{.*?\}+|'\w+')", warning).groups()
    return {name: ast.literal_eval(value)}


def in_cells(cells):
    return pd.DataFrame(np.where(WIDE, cells, ""), WIDE.index, WIDE.columns).reset_index()


def with_tags(tags):
    return pd.concat([PLAIN, PLAIN.sample(len(tags), random_state=1).assign(tag=tags)])


MASSES = np.random.default_rng(3).normal(20, 2, WIDE.shape).round(1).astype(str)
DATES = [[f"{year}-05-{10 + k % 17}" for year in WIDE] for k in range(len(WIDE))]
BY_TRIP = TRIPS.rename(columns={"trip": "session"})
# Each tag serves a second animal once the first has been met for the last time.
LAST_YEAR, FIRST_YEAR = (ROWS.groupby("tag").year.agg(how) for how in ("max", "min"))
SUCCESSORS = dict(zip(FIRST_YEAR.index[FIRST_YEAR >= 2018], LAST_YEAR.index[LAST_YEAR < 2018], strict=False))
REUSED = PLAIN.assign(tag=ROWS.tag.replace(SUCCESSORS))
VISITS = WIDE.set_axis([f"Visit{k}" for k in range(1, 8)], axis=1).reset_index()
REFUSED = {
    "tags marked again": (REUSED.assign(status=np.where(ROWS.new, "Marked", "Resighted")), "used again"),
    "a last survey": (VISITS.rename(columns={"Visit7": "Survey7"}), "not named like them"),
    "a last month": (VISITS.rename(columns={"Visit7": "Oct2020"}), "not named like them"),
    "a row of years sampled": (
        pd.concat([WIDE, WIDE[:1].clip(lower=1).set_axis(["Sampled?"])]).rename_axis("tag").reset_index(),
        "effort",
    ),
    "two flags": (PLAIN.assign(captured=IN_HAND, resighted=1 - IN_HAND), "tells of an encounter"),
    "two usual flags": (PLAIN.assign(captured=IN_HAND, seen=1 - IN_HAND), "could each say who was seen"),
    "a method": (PLAIN.assign(caught=IN_HAND, how=np.where(IN_HAND, "net", "resight")), "tells of an encounter"),
    "two flags in a grid": (
        GRID.assign(captured=GRID.captured * (GRID.index % 2), resighted=GRID.captured * (1 - GRID.index % 2)),
        "tells of an encounter",
    ),
    "trips": (TRIPS, "may start again"),
    "trips by animal": (TRIPS.sort_values("tag", kind="stable"), "may start again"),
    "months": (TRIPS.rename(columns={"trip": "month"}), "may start again"),
    "sessions of words": (BY_TRIP.replace({"session": {1: "wet", 2: "dry", 3: "cold"}}), "order of the sessions"),
    "Roman occasions": (
        pd.DataFrame({"tag": ROWS.tag, "session": np.array(["I", "II", "III", "IV", "V", "VI", "VII"])[STEP]}),
        "holds labels",
    ),
    "years with months": (
        pd.DataFrame({"tag": ROWS.tag, "session": np.where(STEP < 3, 201510, 201598) + STEP}),
        "how the dates are written",
    ),
    "numbered placeholders": (with_tags([f"NOTAG_{k}" for k in range(20)]), "without a tag"),
    "two columns of tags": (
        pd.DataFrame({"year": ROWS.year, "new_tag": ROWS.tag.where(ROWS.new), "recap_tag": ROWS.tag.where(~ROWS.new)}),
        "seems to have it",
    ),
    "masses": (in_cells(MASSES), "one digit or letter"),
    "dates": (in_cells(DATES), "one digit or letter"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_the_first_call_of_a_refusal_gives_the_truth(read, name):
    frame, cause = REFUSED[name]
    assert is_true(read(frame, **offered(read, frame, cause)[0])[0])


WARNED = {
    "a lone flag": (PLAIN.assign(captured=IN_HAND), "a missed animal has no row"),
    "shuffled trips": (TRIPS.sample(frac=1, random_state=1), "may start again"),
    "trips of another name": (TRIPS.rename(columns={"trip": "Runde"}), "may start again"),
    "seasons": (
        PLAIN.assign(year=2015 + STEP // 2, season=np.where(STEP % 2, "fall", "spring")),
        "more than one 'season'",
    ),
    "tags that are new again": (REUSED.assign(recap=np.where(ROWS.new, "N", "Y")), "used again"),
    "a number of zeros": (with_tags(["B0000"] * 3), "without a tag"),
    "a number of nines": (with_tags(["9999-99999"] * 3), "without a tag"),
    "two tags in a cell": (
        PLAIN.assign(tag=ROWS.tag.where(ROWS.new, ROWS.tag + "/C" + ROWS.tag.str[1:])),
        "kept apart",
    ),
    "a word": (with_tags(["juvenile"] * 2), "without a tag"),
    "several words": (with_tags(["recap", "too small", "dead"]), "without a tag"),
    "a series": (with_tags([f"U{k}" for k in range(20)]), "without a tag"),
    "a prefix": (PLAIN.assign(tag=np.where(ROWS.year > 2019, ROWS.tag.str[1:], ROWS.tag)), "kept apart"),
    "case": (PLAIN.assign(tag=np.where(ROWS.index % 9, ROWS.tag, ROWS.tag.str.lower())), "kept apart"),
    "remarks": (PLAIN.assign(tag=np.where(ROWS.new, ROWS.tag, ROWS.tag + " (R)")), "kept apart"),
    "counts": (in_cells(np.random.default_rng(4).choice(list("111223"), WIDE.shape)), "numbers of captures"),
    "low counts": (in_cells(np.random.default_rng(4).choice(list("11112"), WIDE.shape)), "numbers of captures"),
    "banded": (in_cells(np.where(WIDE.cumsum(axis=1) == 1, "B", "R")), "may only mean marked"),
}


@pytest.mark.parametrize("name", WARNED)
def test_the_keyword_of_a_warning_gives_the_truth(read, name):
    frame, doubt = WARNED[name]
    data, told = read(frame, **advised(read, frame, doubt))
    assert is_true(data)
    assert all("not of a marked animal" in text for text in told)


SOUND = {
    "markings and recaptures": PLAIN.assign(status=np.where(ROWS.new, "Marked", "Resighted")),
    "new or recaptured": PLAIN.assign(recap=np.where(ROWS.new, "N", "R")),
    "dates of capture": pd.DataFrame({"tag": ROWS.tag, "caught": ROWS.year.astype(str) + "-05-14"}),
    "a series of letters": PLAIN.assign(tag=ROWS.tag.replace({f"B{1001 + k}": f"AA{chr(65 + k)}" for k in range(12)})),
    "a treatment after the occasions": VISITS.assign(marked_twice=np.arange(len(WIDE)) % 2),
    "a grid": GRID,
    "a grid with recaptures flagged": GRID.assign(recapture=GRID.tag.duplicated().astype(int)),
    "months within years": pd.concat([PLAIN.assign(month=5), PLAIN[::4].assign(month=6)]),
    "several traps": pd.concat([PLAIN.assign(year=STEP + 1, trap=k) for k in (1, 2)])
    .rename(columns={"year": "occasion"})
    .sort_values("occasion"),
    "occasions that count on": TRIPS.assign(occasion=STEP + 1),
    "Roman sessions": BY_TRIP.replace({"session": {1: "I", 2: "II", 3: "III"}}).iloc[::-1],
    "named sessions": BY_TRIP.replace({"session": {1: "trip 9", 2: "trip 10", 3: "trip 11"}}),
    "two series of tags": PLAIN.assign(tag=ROWS.tag.replace({f"B{1001 + k}": f"K{k + 1}" for k in range(40)})),
    "semicolons": PLAIN.assign(comments=np.where(ROWS.index == 40, "recap; # tail 18; day 117; day 130", "")),
    "bars": PLAIN.assign(comments=np.where(ROWS.index == 7, "seen| day 117| day 130", "")),
    "a late month": PLAIN.assign(Month=np.where(~ROWS.tag.duplicated(keep="last") & (ROWS.index % 2 == 0), 3, 1)),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_sheet_is_read_without_a_doubt(read, name):
    data, told = read(SOUND[name])
    assert is_true(data) and not told


def test_occasions_in_two_columns_are_labelled_and_in_order(read):
    data, _ = read(WARNED["seasons"][0].iloc[::-1], columns={"time": ["year", "season"]})
    assert data.times[:3] == ("2015:spring", "2015:fall", "2016:spring")


def test_seasons_that_could_be_in_either_order_need_times(read):
    frame = WARNED["seasons"][0].replace({"spring": "winter"})
    (keywords,) = offered(read, frame, "which comes first", columns={"time": ["year", "season"]})
    assert is_true(read(frame, **keywords)[0])


def test_occasion_numbers_that_go_against_the_dates_are_refused(read):
    dates = [f"2020-0{trip}-1{occasion}" for trip, occasion in zip(TRIPS.trip, TRIPS.occasion, strict=True)]
    frame = TRIPS.drop(columns="trip").assign(date=dates)
    by_day = {"columns": {"time": "date"}, "period": "day"}
    assert by_day in offered(read, frame, "a later 'date' but a lower")
    assert is_true(read(frame, **by_day)[0])


def test_successive_dates_are_not_offered_as_occasions(read):
    dates = [dict(enumerate(f"{year}-05-20" for year in years)) for _, years in ROWS.groupby("tag").year]
    frame = pd.DataFrame(dates).add_prefix("capture").iloc[:, 1:].assign(tag=WIDE.index)
    assert not any("codes" in keywords for keywords in offered(read, frame, "successive dates"))


@pytest.mark.parametrize("note", ["DOR", "hit by a car", "ex"])
def test_deaths_in_the_shorthand_of_notes_can_be_used(read, note):
    died = ~ROWS.tag.duplicated(keep="last") & ~ROWS.new & (ROWS.year < 2021)
    frame = PLAIN.assign(comments=np.where(died, note, ""))
    (warning,) = read(frame)[1]
    codes = ast.literal_eval(re.search(r"codes=(\{.*?\}+)", warning)[1])
    data, _ = read(frame, columns={"fate": "comments"}, codes=codes)
    assert sum(recovery is not None for recovery in data.recoveries) == died.sum()


@pytest.mark.parametrize("sign", ["†", "-1", "+"])
def test_a_sign_that_ends_its_rows_is_offered_as_dead(read, sign):
    frame = WIDE.astype(str)
    died = WIDE[2021] == 0
    frame.loc[died, 2021] = sign
    assert {"codes": {sign: "dead"}} in offered(read, frame.reset_index(), "one digit or letter")


def test_a_rule_for_spellings_must_be_known(read):
    with pytest.raises(cmr.DataError, match="cannot ignore 'colour'"):
        read(PLAIN, codes={"tag": "ignore case and colour"})


def test_columns_with_one_fault_share_a_warning(read):
    frame = PLAIN.assign(mass=ROWS.index, wing=ROWS.index + 1, fat=ROWS.index % 3)
    (warning,) = read(frame, every_warning=True)[1]
    assert "'mass' differs" in warning and "['wing', 'fat']" in warning


def test_separate_animals_need_a_column_of_markings(read):
    with pytest.raises(cmr.DataError, match="says 'new' or 'marked'"):
        read(PLAIN, repeated_tags="separate")


def test_a_fate_of_0_on_last_rows_is_doubted(read):
    is_dead = ~ROWS.tag.duplicated(keep="last") & ~ROWS.new & (ROWS.year < 2021)
    (warning,) = read(PLAIN.assign(fate=np.where(is_dead, 0, 1)))[1]
    assert f"it may mark a death, in {is_dead.sum()} rows" in warning


SPELLS = pd.DataFrame({"id": [f"D{k}" for k in range(30)], "entry": 1, "exit": 3 + np.arange(30)})
DIED = np.arange(30) % 3 == 0


def n_deaths(data):
    return sum(history.rstrip("0")[-2:] == "11" and len(history.rstrip("0")) % 2 == 0 for history in data.histories)


def test_a_fate_by_which_most_died_is_doubted(read):
    assert not read(SPELLS.assign(fate=DIED.astype(int)))[1]
    (warning,) = read(SPELLS.assign(fate=(~DIED).astype(int)))[1]
    assert "was read with 20 deaths" in warning


@pytest.mark.parametrize("dead, alive", ["FS", "MC"])
def test_each_call_for_codes_of_fates_names_both(read, dead, alive):
    frame = SPELLS.assign(fate=np.where(DIED, dead, alive))
    calls = offered(read, frame, "neither yes nor no")
    assert all(call["codes"]["fate"].keys() == {dead, alive} for call in calls)
    assert n_deaths(read(frame, **calls[0])[0]) == 10


def test_an_exit_that_is_called_time_is_offered(read):
    frame = SPELLS.rename(columns={"exit": "time"}).assign(fate=np.where(DIED, "dead", "alive"))
    assert n_deaths(read(frame, **offered(read, frame, "what a row stands for")[0])[0]) == 10


@pytest.mark.parametrize(
    "header, marking, later",
    [
        ("status", "new", ""),
        ("recap", "", "Y"),
        ("type", "C", "R"),
        ("status", "new", "marked"),
        ("first", "yes", "no"),
    ],
)
def test_reused_tags_are_found_however_the_markings_are_written(read, header, marking, later):
    said = {header: np.where(ROWS.new, marking, later)}
    assert not read(PLAIN.assign(**said))[1]
    assert is_true(read(REUSED.assign(**said), **advised(read, REUSED.assign(**said), "used again"))[0])


def test_a_column_of_fates_may_tell_the_markings_too(read):
    status = np.where(ROWS.new, "new", "recap").astype(object)
    status[ROWS.index[~ROWS.new & ~ROWS.tag.duplicated(keep="last")][0]] = "dead"
    truth, reused = (read(frame.assign(status=status), repeated_tags="separate")[0] for frame in (PLAIN, REUSED))
    assert sorted(reused.histories) == sorted(truth.histories) and reused.reading["reused_tags"] == len(SUCCESSORS)


def test_a_column_with_the_only_captures_of_some_animals_is_an_occasion(read):
    frame = WIDE.loc[:, :2020].rename(columns={2020: "autumn check"}).reset_index()
    assert len(read(frame, **offered(read, frame, "not named like them")[0])[0].times) == 6


@pytest.mark.parametrize("cell", ["A1/B9", "A1 (B9)", "B9 (was A1)", "A1 B9"])
def test_two_tags_in_a_cell_join_their_rows(read, cell):
    frame = pd.DataFrame({"tag": ["A1", "A2", cell, "A2", "B9"], "year": [2019, 2019, 2020, 2020, 2021]})
    assert sorted(read(frame, **advised(read, frame, "kept apart"))[0].histories) == ["110", "111"]


def test_the_advice_on_deaths_beside_histories_can_be_followed(read):
    frame = WIDE.reset_index().assign(fate=np.where(np.arange(len(WIDE)) < 7, "D", "A"))
    assert read(frame, **advised(read, frame, "speaks of deaths"))[0].n_lost == 7


def test_a_flag_that_is_called_tag_is_no_rival_of_the_ring(read):
    assert is_true(read(PLAIN.rename(columns={"tag": "Ring"}).assign(Tag=ROWS.index % 2))[0])


def test_a_date_of_death_beside_the_marking_is_offered_as_a_recovery(read):
    marked = PLAIN[ROWS.new & (ROWS.year < 2019)].reset_index(drop=True)
    died = marked.index % 7 == 0
    frame = marked.assign(
        Dead=np.where(died, "Yes", ""), DateDeath=((marked.year + 2).astype(str) + "-08-23").where(died)
    )
    data, _ = read(frame, **offered(read, frame, "no earlier row has it alive")[0])
    assert (data.n_animals, data.n_lost) == (len(marked), 0)
    assert sum(found is not None for found in data.recoveries) == died.sum()


def test_remarks_under_any_header_are_searched_for_deaths(read):
    remarks = [f"seen at tree {number}" for number in ROWS.index[:-1]] + ["It was dead inside the trap."]
    (warning,) = read(PLAIN.assign(obs=remarks))[1]
    assert "speaks of a death in 1 row" in warning
