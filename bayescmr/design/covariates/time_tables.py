"""Time covariates as users give them, in tables and files, turned into the form in which a model keeps them.

That form is by name: a list, a dict or Series by time, or a DataFrame of ``time``, the keys, and that one covariate.

``spelt(name, names)`` gives the one of the names that matches whatever its capitals, or ``None``. ``Seasons`` are years
that start on a given month and day, and are known by the calendar year in which they start. ``Seasons()`` are the
calendar years, and ``seasons.of(days)`` has the season of each day.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ...core.arguments import is_number
from ...core.errors import ModelError, choices, warn
from ...core.labels import Label, as_label, label_text
from ...data.cells.headers import YEARS
from ...data.language.covariates import spelt
from ...data.sheets.times.seasons import Seasons
from ...data.statistics import Statistics
from .time_files import read_time_table

# Names that suggest a column or an index of times.
TIME_NAMES = ("time", "session", "year", "season", "date")
# Those of them that are the design's own words for its times.
CLOCK_NAMES = ("time", "session")
# Columns other than groups that can tell apart the rows of one time.
_DESIGN_KEYS = ("state", "site", "occasion")


def is_path(given: Any) -> bool:
    """Whether this is the name of a file, as any text is taken to be."""
    return isinstance(given, str | os.PathLike)


def plain_time_covariates(
    given: Any, stats: Statistics, state_names: Mapping[str, str], seasons: Seasons | None
) -> Any:
    """The user's time covariates by name, with every table and file split into its columns.

    In a list of tables and mappings, a later one replaces what an earlier has. ``state_names`` are by letter, and
    ``seasons`` are the years into which the data's dates were gathered, if that is known.
    """
    if is_path(given) or isinstance(given, pd.DataFrame):
        return _columns(given, stats, state_names, seasons)
    if isinstance(given, list | tuple) and given and all(is_path(part) or hasattr(part, "items") for part in given):
        parts = [plain_time_covariates(part, stats, state_names, seasons) for part in given]
        return {name: values for part in parts for name, values in part.items()}
    if not hasattr(given, "items"):
        # This is None, or something that is refused when the model's options are checked.
        return given
    plain = {}
    for name, values in given.items():
        # An index that is named for time holds labels for certain, so the Series is read as a table. So is one
        # whose dates must become years and days.
        if isinstance(values, pd.Series):
            needs_days = isinstance(values.index, pd.DatetimeIndex) and _has_numbered_days(stats)
            if _names_times(values.index) or needs_days:
                values = values.to_frame(name)
        if is_path(values) or isinstance(values, pd.DataFrame):
            if name not in (columns := _columns(values, stats, state_names, seasons)):
                raise ModelError(f"time_covariates[{name!r}]: its table has no such column. {choices(name, columns)}")
            values = columns[name]
        plain[name] = (
            values.set_axis(time_labels(values.index, stats.times, seasons or Seasons()))
            if isinstance(values, pd.Series)
            else values
        )
    return plain


def counted(labels: Iterable[Any], first: int = 1) -> bool:
    """Whether the labels are the whole numbers from ``first`` on, in order."""
    return all(label == number for number, label in enumerate(labels, first))


def are_counted_from_0(labels: Iterable[Any], times: Sequence[Label]) -> bool:
    """Whether the labels are 0, 1, 2, ... in any order, where the study has no time 0 but has some of the others.

    Python numbers a list so, and matching those numbers to the times would shift every value.
    """
    texts, own = set(map(label_text, labels)), set(map(label_text, times))
    return texts == set(map(str, range(len(texts)))) and "0" not in own and bool(texts & own)


def plain_name(name: Any) -> str:
    """A column's name without capitals, or spaces around it."""
    return str(name).strip().casefold()


def _names_times(index: pd.Index) -> bool:
    """Whether any level of the index has a name such as "time" or "year"."""
    return any(str(name).casefold() in TIME_NAMES for name in index.names)


def _columns(given: Any, stats: Statistics, state_names: Mapping[str, str], seasons: Seasons | None) -> dict[Any, Any]:
    """Each covariate in a table or file, by name.

    It is a DataFrame of the time, any keys and its values; or a Series, if the table does not name the study's times.
    """
    from_file = is_path(given)
    table: pd.DataFrame = read_time_table(given) if from_file else given
    lead = f"time_covariates: {os.fspath(given) if from_file else 'the table'}"
    if table.columns.has_duplicates:
        raise ModelError(f"{lead} has two columns named {table.columns[table.columns.duplicated()][0]!r}. Rename one.")
    table = _with_days_of_seasons(_with_index_as_time(table), stats, seasons, lead)
    times, seasons = stats.times, seasons or Seasons()
    clock = _time_column(table, stats, from_file, seasons)
    keys = {}
    if clock is None:
        labels = time_labels(table.index, times, seasons)
    else:
        labels = time_labels(pd.Index(table[clock]), times, seasons)
        keys = _keys(table.drop(columns=clock), stats, state_names, repeats=len(set(labels)) < len(labels))
    # A column of times under another name, such as year, is a covariate too.
    names = [name for name in table if name not in keys.values() and not (name == clock and _is_built_in(name, stats))]
    if clock is None or not are_of_the_study(labels, times):
        # Only a DataFrame without keys may fall back on its index or the order of its rows. Any other must name times.
        if from_file or keys:
            raise ModelError(
                f"{lead} needs a column 'time' with the data's times, which run from {times[0]} to {times[-1]}. Add "
                "it, or label the data with times= (--times on the command line)."
            )
        return {name: table[name].set_axis(labels) for name in names}
    place = {"time": labels} | {key: _cells(table[column]) for key, column in keys.items()}
    if "state" in place:
        # States may go by their names in the data's file. A name that is also a state's letter stays that letter.
        letters = {name: letter for letter, name in state_names.items() if name not in stats.states}
        place["state"] = [letters.get(label_text(state), state) for state in place["state"]]
    return {name: pd.DataFrame(place | {name: _cells(table[name])}, dtype=object) for name in names}


def _with_index_as_time(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as columns, if a level of that is named for time and no column is in the way."""
    if "time" in table or not _names_times(table.index) or set(table.index.names) & set(table):
        return table
    name = next(name for name in table.index.names if str(name).casefold() in TIME_NAMES)
    return table.reset_index().rename(columns={name: "time"})


def _has_numbered_days(stats: Statistics) -> bool:
    """Whether the study's times are the days of a season, as those of nests in several years are."""
    return stats.step_name == "day" and is_number(stats.times[0])


def _with_days_of_seasons(table: pd.DataFrame, stats: Statistics, seasons: Seasons | None, lead: str) -> pd.DataFrame:
    """A table by date as one by ``year`` and by the day of that season, for a study whose times are such days."""
    clock = spelt("time", table) or spelt("date", table)
    cells = table.index if clock is None else pd.Index(table[clock])
    is_by_date = isinstance(cells, pd.DatetimeIndex) or (clock is not None and not pd.api.types.is_numeric_dtype(cells))
    if not (is_by_date and _has_numbered_days(stats)):
        return table
    dates = pd.to_datetime(cells.astype(str).str[:10], format="%Y-%m-%d", errors="coerce")
    knows_dates = seasons is not None and spelt("year", stats.covariates) is not None
    if seasons is not None and knows_dates and dates.notna().all():
        if seasons != Seasons():
            warn(f"{lead} is by date, and each year of the data was taken to start on {seasons} of that year.")
        days = dates.to_numpy().astype("datetime64[D]")
        years = seasons.of(days)
        others = table.drop(columns=[name for name in (clock, spelt("year", table)) if name is not None])
        return others.assign(time=(days - seasons.first_days(years)).astype(int) + 1, year=years)
    # The days may be written as text, or the rows may be a list in the order of the study.
    if are_of_the_study(cells.tolist(), stats.times) or len(stats.times) - 1 <= len(table) <= len(stats.times):
        return table
    remedy = "Write every date as 2020-05-14 is, or give" if knows_dates else "Give"
    raise ModelError(
        f"{lead} is by date, but the data's times are the days {stats.times[0]} to {stats.times[-1]} of the season. "
        f"{remedy} it a column 'time' with those days, and a column 'year' if there are several."
    )


def are_of_the_study(labels: Sequence[Label], times: Sequence[Label]) -> bool:
    """Whether any of a table's labels is one of the study's ``times``."""
    # Counted from 0, the labels are row numbers, and all but one would pass for the times 1, 2, ...
    if counted(times) and 0 in labels:
        return False
    return bool(set(map(label_text, labels)) & set(map(label_text, times)))


def _is_built_in(name: Any, stats: Statistics) -> bool:
    """Whether a column is named as the study's times are in a formula, and so can hardly be a covariate."""
    # Only a robust design has ``secondary`` occasions, and so sessions.
    return plain_name(name) in (CLOCK_NAMES if stats.secondary else ["time"])


def _time_column(table: pd.DataFrame, stats: Statistics, from_file: bool, seasons: Seasons) -> Any:
    """The name of the table's column of times, or ``None``.

    That is ``time``; or any spelling of that or of ``session`` that holds the study's times; or else another column of
    the study's own labels, unless a DataFrame's rows are in the study's order as they stand.
    """
    if "time" in table:
        return "time"
    own = list(map(label_text, stats.times))
    named = [name for clock in CLOCK_NAMES for name in table if plain_name(name) == clock]
    # A list has a row for each interval or for each occasion.
    like_a_list = not from_file and len(own) - 1 <= len(table) <= len(own)
    for name in named:
        # With a row for each interval in order, the table is a list, and a doubt says if that goes against its labels.
        if like_a_list and list(map(label_text, table[name])) in (own[:-1], own[1:]):
            continue
        if _holds_the_times(table[name], stats, seasons, like_a_list):
            return name
    if not like_a_list and (built_in := [name for name in named if _is_built_in(name, stats)]):
        return built_in[0]
    # Any column of small whole numbers could pass for the times 1, 2, ..., so none is guessed at.
    if counted(stats.times):
        return None
    for name, column in table.items():
        labels = list(map(label_text, time_labels(pd.Index(column), stats.times, seasons)))
        # The rows follow the occasions, or the intervals' starts or ends, and so can be taken in their order.
        # Dates are no values of a covariate, so a column of those can only be the clock.
        is_of_dates = isinstance(pd.Index(column), pd.DatetimeIndex | pd.PeriodIndex)
        if like_a_list and labels in (own, own[:-1], own[1:]) and not is_of_dates:
            continue
        n_shared = len(set(labels) & set(own))
        # One time may be lacking, since there is one interval fewer than there are occasions.
        covers_the_study = n_shared >= len(own) - 1
        if like_a_list:
            # A calendar of other days may have as many rows as a daily study by chance.
            is_calendar = n_shared > 0 and _are_daily(own) and _are_daily(sorted(labels))
            is_time = is_calendar or (covers_the_study and len(set(labels)) == len(labels))
        else:
            is_time = covers_the_study or (n_shared > 0 and str(name).casefold() in TIME_NAMES)
        if is_time:
            return name
    return None


def _holds_the_times(column: pd.Series, stats: Statistics, seasons: Seasons, like_a_list: bool) -> bool:
    """Whether a column that is named for time or session has the study's times, and not elapsed time or a grouping."""
    labels = time_labels(pd.Index(column), stats.times, seasons)
    if not are_of_the_study(labels, stats.times):
        return False
    distinct, own = set(map(label_text, labels)), set(map(label_text, stats.times))
    covers_the_study = len(distinct & own) >= len(own) - 1
    if _is_built_in(column.name, stats):
        return covers_the_study or distinct <= own
    # Outside a robust design, sessions may be a covariate that puts several times together.
    return covers_the_study and (len(distinct) == len(labels) or not like_a_list)


def _are_daily(labels: Sequence[str]) -> bool:
    """Whether the labels are dates that follow one another day by day."""
    days = pd.to_datetime(pd.Series(labels), format="%Y-%m-%d", errors="coerce")
    return bool((days.diff().iloc[1:] == pd.Timedelta(days=1)).all())


def _keys(table: pd.DataFrame, stats: Statistics, state_names: Mapping[str, str], repeats: bool) -> dict[str, Any]:
    """The columns that say which animals or states a row is for, by their names in a model.

    A group of the data is always one, and so is a column of its states. If a time ``repeats`` in the table, so is any
    column that is named as a covariate of the data, or as a state, site or occasion.
    """
    states = {*stats.states, *state_names.values()}
    keys = {}
    for name, column in table.items():
        covariate = spelt(name, stats.covariates)
        key = str(name).casefold()
        holds_states = key == "state" and len(stats.states) > 1 and bool(states & set(map(label_text, column)))
        if covariate is not None and (covariate in stats.groups or repeats):
            keys[covariate] = name
        elif holds_states or (key in _DESIGN_KEYS and repeats):
            keys[key] = name
    return keys


def _cells(column: pd.Series) -> list[Any]:
    return [_cell(value) for value in column.tolist()]


def _cell(value: Any) -> Any:
    """A cell as a number, a truth or text, or ``None`` if it is missing."""
    if pd.isna(value):
        return None
    # An infinite number stays a number too, so that it is refused later.
    if is_number(value) or isinstance(value, float) or pd.api.types.is_bool(value):
        return value
    return str(value)


def time_labels(index: pd.Index, times: Sequence[Label], seasons: Seasons) -> list[Label]:
    """The index as labels. Dates are written as the study's times are: as years or ``seasons``, months or days."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        own = set(map(label_text, times))
        forms = [list(index.strftime(form)) for form in ("%Y-%m-%d", "%Y-%m", "%Y", "%Y%m", "%Y%m%d")]
        if seasons != Seasons() and all(time in YEARS for time in times):
            forms = [_season_labels(index, seasons)]
        # The form that matches most of the study's times is taken, and whole dates if none matches.
        return max(forms, key=lambda labels: len(own & set(labels)))
    return [as_label(label) for label in index]


def _season_labels(index: pd.DatetimeIndex | pd.PeriodIndex, seasons: Seasons) -> list[Any]:
    """The season in which each date lies, or the middle of each period. A missing date stays missing."""
    if isinstance(index, pd.PeriodIndex):
        if index.freqstr == pd.Period("2000").freqstr:  # Calendar years are labels already.
            return list(index.strftime("%Y"))
        index = index.start_time + (index.end_time - index.start_time) / 2
    known = index.dropna()
    # A year that has been turned into a date falls on 1 January.
    if len(known) and known.is_year_start.all():
        year = known[0].year
        warn(
            f"The dates of a table all fall on 1 January, so they were taken as labels: {year}-01-01 is the season "
            f"that starts on {seasons} {year}, and not the one in which that day lies. To be sure, give each season "
            "as the year in which it starts."
        )
        return list(index.strftime("%Y"))
    years = seasons.of(index.tz_localize(None).to_numpy().astype("datetime64[D]"))
    return [None if is_missing else str(year) for year, is_missing in zip(years, index.isna(), strict=True)]
