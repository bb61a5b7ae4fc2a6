"""Nests from a table with a row for each visit, or with a row for each nest and its three days.

A nest's *three days* are those on which it was found, last seen alive and last checked. ``nest`` numbers the nest of
each row from 0, and ``code`` says what each visit found: ``ALIVE``, ``FAILED``, or 0 if that could not be seen. A
*season* is a year of the study, and the seasons share one count of days.

A column's ``texts`` and ``holds(words)`` have an entry for each distinct value, and its ``codes`` give each row's index
into those. A column is *free* until it is used or ignored. ``table.chosen`` has the positions of the columns that the
user named for each part, such as the tag. ``table.named(part)`` has those of the free columns with a usual header for
it. A ``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers
some.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. ``codes_for`` gives the
keywords, as ``{"codes": ...}``, that assign meanings to a column's texts. ``headers.key`` strips a text of case, spaces
and punctuation. ``record`` notes a choice in ``data.reading``, which tells the user how the data were read. ``refuse``
raises an error about the first row that a mask marks, if there is one, and offers any readings that it is given.
``column.filled`` refuses a blank, and ``column.counts`` gives the number in each row.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....core.arrays import Array, Bools, Ints, pool_rows
from ....core.errors import DataError, choices, warn
from ....core.labels import Label
from ....core.limits import check_limit
from ...cells import headers
from ...cells.columns import InputColumn
from ...cells.dates import MONTHS, parse_dates
from ...cells.table import InputTable
from ...groups import Groups
from ...history_text import as_text
from ...origin import record
from ...refusals import Reading, Refusal, counted
from ...validation import Where, refuse
from ...visits import ALIVE, CHARACTERS, FAILED, NestDays, visit_histories
from .. import looks
from ..code_map import CodeMap, codes_for
from ..covariates import Variable, all_variables, covariate_table, declared_variables
from ..headings.stray_headers import drop_repeated_headers
from ..tags.spellings import warn_of_case
from ..tags.tag_columns import leave_out_untagged, untagged_rows
from ..times.date_formats import apply_date_formats, refuse_unclear_dates
from ..times.seasons import Seasons
from ..times.timeline import is_numbered

# The usual headers of each part, without case, spaces or punctuation.
NEST_HEADERS = {
    "tag": "nest nestid nestno nestnum nestnumber nestcode nestname",
    "time": "date visitdate checkdate datevisited datechecked day visitday julian julianday juliandate doy dayofyear",
    "found": "firstfound found datefound dayfound founddate",
    "last_alive": "lastpresent lastalive lastactive lastseenalive lastdayalive datelastalive datelastactive",
    "last_checked": "lastchecked lastcheck lastvisit lastvisited lastdaychecked datelastchecked",
    "fate": "fate status neststatus nestfate outcome",
}
_THREE_DAYS = ("found", "last_alive", "last_checked")
_ALIVE = {"alive", "live", "active", "laying", "incubating", "incubation", "eggs", "chicks", "nestlings", "brooding"}
_ALIVE |= {"hatching", "hatched", "hatch", "fledged", "fledge", "success", "successful", "survived", "censored"}
_FAILED = {"dead", "died", "mortality", "failed", "fail", "failure", "unsuccessful", "depredated", "predated"}
_FAILED |= {"predation", "abandoned", "deserted", "destroyed", "flooded", "trampled"}
# After one of these a nest is at no more risk. So it is after hatching, in a table that does not follow the young.
_SUCCEEDED, _HATCHED = {"fledged", "fledge", "success", "successful"}, {"hatched", "hatch"}
_OF_YOUNG = {"chicks", "nestlings", "brooding", "fledged", "fledge"}
# A tag whose header has one of these words is on an animal.
_OF_ANIMALS = ("animal", "individual", "bird", "collar", "transmitter", "radio", "ring", "band", "tag")
_UNSEEN = {"not seen", "not sampled"}
# Visits to one name in two years are of one watch if no more days than this lie between them.
_LONGEST_GAP = 60
# This many nests, or this share of them, may be alive after they failed by a slip of the pen.
_FEW_SLIPS, _SHARE_OF_SLIPS = 2, 0.05
_CHANGES_IN_A_NEST = (
    "{0!r} differs between the visits to a nest. Give covariates=[{0!r}] to use its value at finding. For stages, cut "
    "the age, as in phi='~cut(Age, c(0, 12))'."
)


class _DaysOfRows(NamedTuple):
    """The position of each cell's ``day`` among the ``times``; and its ``season``, if the days count within those."""

    day: Ints
    times: list[Label]
    season: Ints | None


def nest_arguments(
    table: InputTable,
    *,
    groups: Groups | None = None,
    covariates: Sequence[str] = (),
    columns: Mapping[str, Any] | None = None,
    period: str | None = None,
    dayfirst: bool | None = None,
    season_start: str | int | None = None,
    codes: Any = None,
    untagged: Any = None,
    intervals: Sequence[float] | None = None,
) -> dict[str, Any]:
    """The arguments of ``NestHistories``."""
    record(format="table")
    if period not in (None, "day") or (period and season_start is not None):
        raise DataError(
            f"{table.place}: nests are followed day by day. Give period='day' alone to let the days run on from year "
            "to year, or leave it out. The days that a nest must last are the model's period."
        )
    table.choose(columns, [*NEST_HEADERS, "count", "ignore"])
    drop_repeated_headers(table)
    _find_columns(table)
    if table.chosen["tag"] and not table.chosen["found"]:
        leave_out_untagged(table, untagged_rows(table, table.chosen["tag"][0], untagged))
    # ``declared_variables`` gives the columns that the user named, and apart from them any groups that are no column.
    variables, not_columns = declared_variables(table, groups, covariates)
    for name in not_columns:
        # This raises the error for a column that is not there.
        table.claim(name)
    meanings = CodeMap(codes)
    # By the user's codes, dates are rewritten as ISO dates and fates as words. Codes that no cell held get a warning.
    apply_date_formats(table, meanings)
    meanings.recode(table, table.chosen["fate"], ["alive", "dead", *_UNSEEN])
    meanings.report(table.place)
    read_rows = _row_per_nest if table.chosen["found"] else _row_per_visit
    arguments = read_rows(table, variables, {"period": period, "dayfirst": dayfirst, "season_start": season_start})
    table.record_columns()
    return arguments | {"intervals": intervals}


def holds_nests(table: InputTable) -> bool:
    """Whether a table has the three days of each nest, or visits to nests that failed and no other tags."""
    if all(_usual_columns(table, part) for part in _THREE_DAYS):
        return True
    fates = [table.column(position) for position in _usual_columns(table, "fate") if table.is_readable(position)]
    has_only_nests = bool(_usual_columns(table, "tag")) and not table.named("tag")
    return has_only_nests and any(fate.holds(_FAILED - {"dead", "died", "mortality"}).any() for fate in fates)


def _usual_columns(table: InputTable, part: str) -> list[int]:
    """The positions of the free columns that have a usual header for this part of a table of nests."""
    return [position for position in table.free if headers.key(table.headers[position]) in NEST_HEADERS[part].split()]


def _find_columns(table: InputTable) -> None:
    """Choose a column for each part that the user did not name. A table that lacks one is refused."""
    for part in NEST_HEADERS:
        if part not in table.chosen:
            found = _usual_columns(table, part)
            table.chosen[part] = table.named("tag") if part == "tag" and not found else found
    has_three_days = all(table.chosen[part] for part in _THREE_DAYS)
    for part in ["time"] if has_three_days else _THREE_DAYS:
        table.chosen[part] = []
    for part in ("fate",) if has_three_days else ("tag", "time", "fate"):
        if not table.chosen[part]:
            raise DataError(
                f"{table.place}: no column is named as the {part}. A row for each visit needs a 'tag', a 'time' and a "
                "'fate'. A row for each nest needs 'found', 'last_alive', 'last_checked' and 'fate'. Name them, as in "
                f"columns={{{part!r}: ...}}. {choices(part, table.headers)}"
            )
    for part in NEST_HEADERS:
        if len(found := table.chosen[part]) > 1:
            raise Refusal(
                f"{table.place}: the columns {[table.headers[k] for k in found]} could each be the {part}.",
                [Reading(f"with {table.headers[k]!r}", {"columns": {part: table.title(k)}}) for k in found],
                f"Choose one, with columns={{{part!r}: ...}}.",
            )
        # These are then no longer free, and so cannot become covariates.
        table.ignore(found, "")


def _taken(table: InputTable, part: str) -> InputColumn:
    """The column that was chosen for a part, which is then marked as used. A blank in it is refused."""
    return table.use(table.chosen[part], part)[0].filled()


def _row_per_visit(table: InputTable, variables: Sequence[Variable], calendar: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of ``NestHistories``, from a table with a row for each visit.

    ``variables`` become the covariates. ``calendar`` has the keywords with which ``_days`` reads the times.
    """
    if table.chosen.get("count"):
        raise DataError(f"{table.place}: a row for each visit has no count. Leave it out of columns.")
    tag, fate = _taken(table, "tag"), _taken(table, "fate")
    warn_of_case(table, tag)
    names = tag.texts[tag.codes]
    code = _fates(fate)
    if any(word in headers.key(tag.header) for word in _OF_ANIMALS):
        record(subject="animal")
    days = _days(table, _taken(table, "time"), pd.factorize(names)[0], **calendar)
    # A name that comes again in another season is another nest. The example is each nest's first row.
    keys = [pd.factorize(names)[0]] if days.season is None else [days.season, pd.factorize(names)[0]]
    nest, example = pool_rows(keys, len(table))
    check_limit("cells in a table", len(example) * len(days.times), table.place)

    is_late = _after_success(fate, code, nest, days.day) & (code > 0)
    if is_late.any():
        row = int(is_late.argmax())
        word = fate.texts[
            fate.codes[(nest == nest[row]) & fate.holds(_SUCCEEDED | _HATCHED)[fate.codes] & ~is_late][-1]
        ]
        warn(
            f"{table.where(row)}: {tag.header} {names[row]!r} was checked again after it was {word!r}. A nest that has "
            f"succeeded is at no more risk, so such visits were left out ({is_late.sum():,} in all). Give a new "
            f"attempt a name of its own; or if the nest was still at risk, give codes={{{word!r}: 'alive'}}."
        )
        code = np.where(is_late, 0, code)

    # This is the first day on which each nest was found to have failed, or one past the last day.
    failed_on = np.full(len(example), len(days.times))
    np.minimum.at(failed_on, nest[code == FAILED], days.day[code == FAILED])
    _refuse_reused_names(table, tag, nest, days.day, code, (code == ALIVE) & (days.day > failed_on[nest]))
    for wrong, problem in (
        (days.day == failed_on[nest], "failed on the last day that it was known to be alive, which has probability 0"),
        (days.day > failed_on[nest], "is alive after it failed"),
    ):
        refuse(
            wrong & (code == ALIVE),
            table.where,
            lambda row, problem=problem: (  # type: ignore[misc]
                f"{tag.header} {names[row]!r} {problem}. Correct its visits, or give a new attempt a name of its own."
            ),
        )
    visits = np.zeros((len(example), len(days.times)), np.int8)
    is_counted = (code > 0) & (days.day <= failed_on[nest])
    visits[nest[is_counted], days.day[is_counted]] = code[is_counted]
    is_found_alive = np.asarray((visits == ALIVE).any(axis=1))
    if (np.bincount(nest)[~is_found_alive] > 1).any() and not (visits[is_found_alive] == FAILED).any():
        raise DataError(
            f"{table.place}: in column {fate.header!r}, no nest goes from alive to failed, and some have failed at "
            "every visit. It seems to repeat each nest's final fate. Give what was found at each visit."
        )
    if not is_found_alive.all():
        row = example[is_found_alive.argmin()]
        warn(
            f"{table.where(row)}: {tag.header} {names[row]!r} was never seen alive. It says nothing of survival, and "
            f"was left out ({(~is_found_alive).sum():,} in all)."
        )
    # Find each nest's first visit at which it was alive, which gives its covariates.
    order = np.lexsort((days.day, code != ALIVE, nest))
    first = order[np.append(True, np.diff(nest[order]) > 0)]
    return {
        "histories": as_text(visits, CHARACTERS),
        "counts": 1.0 * is_found_alive,
        "covariates": _covariates(table, variables, nest, first, days.season),
        "times": days.times,
        "where": table.where.take(first),
    }


def _refuse_reused_names(
    table: InputTable, tag: InputColumn, nest: Ints, day: Ints, code: Ints, is_revived: Bools
) -> None:
    """Refuse names that seem to stand for several nests, by the visits that find one alive after it failed.

    They do if those visits, which ``is_revived`` marks, are explained by a column such as the season or the site, or if
    there are too many for slips. To skip them would join the nests, so that is not offered.
    """
    if not is_revived.any():
        return
    readings = []
    for column in looks.readable(table):
        is_named = looks.names_a_period(column.header) or headers.is_group(column.header)
        if column.blank.any() or not (is_named or looks.holds_years(column)):
            continue
        # Number the nests afresh, with one for each value of this column. The example is the first row of each.
        own, example = pool_rows([nest, column.codes], len(nest))
        failed_on = np.full(len(example), day.max() + 1)
        np.minimum.at(failed_on, own[code == FAILED], day[code == FAILED])
        if not ((code == ALIVE) & (day >= failed_on[own])).any():
            both = [table.title(column.position), table.title(tag.position)]
            readings.append(Reading(f"with new nests in each {column.header!r}", {"columns": {"tag": both}}))
    n_names, row = len(np.unique(nest[is_revived])), int(is_revived.argmax())
    if readings or n_names > max(_FEW_SLIPS, _SHARE_OF_SLIPS * (nest.max() + 1)):
        raise Refusal(
            f"{table.where(row)}: {tag.header} {tag.texts[tag.codes[row]]!r} is alive after it failed "
            f"({counted(n_names, 'such name')}), so names may have been used again.",
            readings,
            "Give each nest a name of its own, or name the columns that together tell them apart, as in "
            f"columns={{'tag': ['season', {tag.header!r}]}}.",
        )


def _after_success(fate: InputColumn, code: Ints, nest: Ints, day: Ints) -> Bools:
    """Which visits come after the first at which their nest had succeeded.

    Fledging is a success. So is hatching, unless the table follows the young, as it does if it speaks of them or has
    active nests after hatching.
    """

    def after(words: set[str]) -> Bools:
        is_one = fate.holds(words)[fate.codes]
        first = np.full(nest.max() + 1, day.max())
        np.minimum.at(first, nest[is_one], day[is_one])
        return day > first[nest]

    is_active = (code == ALIVE) & ~fate.holds(_SUCCEEDED | _HATCHED)[fate.codes]
    follows_young = fate.holds(_OF_YOUNG).any() or (is_active & after(_HATCHED)).any()
    return after(_SUCCEEDED if follows_young else _SUCCEEDED | _HATCHED)


def _row_per_nest(table: InputTable, variables: Sequence[Variable], calendar: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of ``NestHistories``, from each nest's fate and its days found, last alive and last checked.

    ``variables`` become the covariates. ``calendar`` has the keywords with which ``_days`` reads the times.
    """
    # The three columns are read as one, so that they share their order of day and month and their first day.
    rows, three = np.arange(len(table)), [_taken(table, part) for part in _THREE_DAYS]
    days = _days(table, InputColumn.stacked(three, three[0]), np.tile(rows, 3), **calendar, from_day_1=True)
    found, last_alive, last_checked = 1.0 + days.day.reshape(3, -1)
    fate, count = _taken(table, "fate"), table.take("count")
    tag = table.use(table.chosen["tag"], "tag")[0] if table.chosen["tag"] else None
    if days.season is not None:
        refuse(
            np.ptp(days.season.reshape(3, -1), axis=0) > 0,
            table.where,
            lambda _: "these days lie in two seasons. Correct them, or give the season_start between the seasons.",
        )
    if fate.holds({"0", "1"}).all():
        failed: Bools = fate.holds({"1"})[fate.codes]
        # A nest that was alive at its last check has not failed. If just those have a 1, the codes are reversed.
        if ((last_alive == last_checked) == failed).all():
            raise Refusal(
                f"{table.place}: in {fate.header!r}, a 1 is a failure as in MARK. But just those nests were alive at "
                "their last check.",
                [Reading("where 1 is a success", codes_for(fate, {"1": "alive", "0": "dead"}))],
                "Say what the codes mean, with codes=.",
            )
    else:
        code = _fates(fate)
        refuse(code == 0, table.where, lambda _: "this nest has no fate. Call it alive, until its last day alive.")
        failed = code == FAILED

    def name(row: int) -> str:
        return f"{tag.header} {tag.texts[tag.codes[row]]!r}" if tag else "this nest"

    nests = NestDays(found, last_alive, last_checked, 1.0 * failed, name)
    return {
        "histories": visit_histories(nests, len(days.times), table.where),
        "counts": count.counts() if count else None,
        "covariates": _covariates(table, variables, rows, rows, days.season),
        "times": days.times,
        "where": table.where,
    }


def _fates(column: InputColumn) -> Ints:
    """Each row's ``ALIVE`` or ``FAILED``, or 0 where that could not be seen. Any other word or number is refused."""
    code = np.select([column.holds(_ALIVE), column.holds(_FAILED), column.holds(_UNSEEN)], [ALIVE, FAILED, 0], -1)
    if (code >= 0).all():
        return code[column.codes]
    unknown = column.texts[code < 0].tolist()
    meanings = [[meaning] for meaning in ("alive", "dead", "not seen")] if len(unknown) == 1 else []
    if len(unknown) == len(code) == 2:
        meanings = [["alive", "dead"], ["dead", "alive"]]
    readings = [dict(zip(unknown, each, strict=True)) for each in meanings]
    raise Refusal(
        f"{column.place_of(int(code.argmin()))}: column {column.header!r} has "
        f"{counted(len(unknown), 'value')} whose meaning is not known: {unknown[:12]}.",
        [
            Reading("where " + " and ".join(f"{text!r} is {it}" for text, it in each.items()), codes_for(column, each))
            for each in readings
        ],
        f"Say whether each is 'alive', 'dead' or 'not seen', as in codes={{{unknown[0]!r}: 'dead'}}.",
    )


def _days(
    table: InputTable,
    column: InputColumn,
    nest: Ints,
    period: str | None,
    dayfirst: bool | None,
    season_start: str | int | None,
    from_day_1: bool = False,
) -> _DaysOfRows:
    """The days in a column of numbers or dates, on one axis of consecutive days. ``nest`` has the nest of each cell.

    If there are several seasons, the days count from the start of each, unless ``period`` is "day", when they run on.
    With ``from_day_1``, an axis of numbered days starts no later than 1, as in MARK.
    """
    season: Ints | None = None
    # A column is numbered if it holds small whole numbers, and not dates.
    if is_numbered(column):
        numbers = column.counts()
        refuse(numbers != np.round(numbers), column.where, lambda _: "the day is not a whole number. Correct it.")
        day = numbers.astype(np.int64)
        if period is None and len(years := table.named("year")) == 1 and is_numbered(table.column(years[0])):
            # The column may be three columns stacked, so the years are repeated to its length.
            season = np.resize(table.column(years[0]).filled().counts(), len(day)).astype(np.int64)
        first = int(day.min(initial=1) if from_day_1 else day.min())
    else:
        refuse_unclear_dates([column])
        dates = parse_dates(column, dayfirst)[column.codes]
        seasons = None if period else _seasons(dates, nest, season_start, column.where)
        day = dates.astype(np.int64)
        if seasons is not None:
            record(season_start=str(seasons))
            season = seasons.of(dates)
            day = (dates - seasons.first_days(season)).astype(np.int64) + 1
        first = int(day.min())
    check_limit("occasions", day.max() - first + 1, f"{column.where(int(day.argmax()))}, column {column.header!r}")
    labels: Array = np.arange(first, day.max() + 1)
    if season is None and not is_numbered(column):
        labels = labels.astype("datetime64[D]").astype(str)
    return _DaysOfRows(day - first, labels.tolist(), season)


def _seasons(dates: Array, nest: Ints, season_start: str | int | None, where: Where) -> Seasons | None:
    """The seasons within which the days count, or ``None`` if there is one. Unless that is plain, the user must say."""
    seasons = Seasons() if season_start is None else Seasons.starting(season_start)
    order = np.lexsort((dates, nest))
    # A season is known by the calendar year in which it starts.
    years = seasons.of(dates[order])
    if np.ptp(years) == 0:
        return None
    # Among successive visits, find those to one name in two seasons, and which of them are close in time.
    is_carried_over = (np.diff(nest[order]) == 0) & (np.diff(years) > 0)
    is_one_watch = np.diff(dates[order]).astype(np.int64)[is_carried_over] <= _LONGEST_GAP
    if not is_carried_over.any() or (season_start is not None and not is_one_watch.any()):
        return seasons
    later = order[1:][is_carried_over]
    if season_start is not None:
        place = where(int(later[is_one_watch][0]))
        raise DataError(f"{place}: some visits go on across {seasons}. Give a season_start between the seasons.")
    if is_one_watch.all() and np.ptp(dates.astype(np.int64)) < 366:
        return None
    # Propose as the start of the season the first month with visits after the longest pause.
    busy = np.unique(dates.astype("datetime64[M]").astype(np.int64) % 12)
    after_pause = MONTHS[np.roll(busy, -1)[np.diff(busy, append=busy[0] + 12).argmax()]].title()
    raise Refusal(
        f"{where(int(later[is_one_watch.argmin()]))}: this name has visits in more than one year "
        f"({len(np.unique(nest[later])):,} in all). Check its dates.",
        [
            Reading(f"in seasons from {after_pause}, with new nests in each", {"season_start": after_pause}),
            Reading("with the days running on, as for animals that are tracked for years", {"period": "day"}),
        ],
        "Give the month in which a season starts with season_start=, or period='day' to let the days run on.",
    )


def _covariates(
    table: InputTable, variables: Sequence[Variable], nest: Ints, first: Ints, season: Ints | None
) -> dict[str, Any]:
    """Each nest's values when it was found. Where there are several seasons, they are the group ``year``.

    ``first`` has the row at which each nest was found, and ``season`` the season of each row.
    """
    years = table.named("year")
    # Empty ``levels`` make a column of years a group, where it would otherwise be a number.
    found = [replace(x, levels=()) if x.column.position in years else x for x in all_variables(table, variables)]
    columns = covariate_table(table, found, nest, first, _CHANGES_IN_A_NEST)
    if season is not None and not any(headers.role(name) == "year" for name in columns):
        columns["year"] = pd.Categorical(season[first])
    return columns
