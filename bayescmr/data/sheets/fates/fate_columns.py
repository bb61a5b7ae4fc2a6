"""The columns of a table of known fates: which they are, and which animals they say died.

Each row is a *spell* in which an animal was watched, from its *entry* to its *exit*, and its *fate* says whether it was
then dead. ``found`` has, for each of these three parts, the positions of the columns that are known to play it.
``yes_means(header)`` lists what a 1 can stand for under a header: "dead", "alive", or both.

A column's ``values``, ``texts``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and its
``codes`` give each row's index into those. A column is *free* until it is used or ignored, and ``looks.readable`` lists
the free ones that hold data. ``table.chosen`` has the positions of the columns that the user named for each part, such
as the tag. A ``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that
offers some.

``table.title`` gives the header or number by which the keyword ``columns`` picks a column. ``codes_for`` gives the
keywords, as ``{"codes": ...}``, that assign meanings to a column's texts. ``headers.key`` strips a text of case, spaces
and punctuation. ``headers.role`` gives the part for which a header is a usual name, such as "tag" or "date", or
``None``. ``headers.event`` gives what a header is named for: "birth", "death", "marking", "office" (data entry) or
``None``. ``names_a_fate`` accepts a header such as "outcome" or "died", but not one that says when, where or why.
"""

import re
from collections.abc import Mapping
from itertools import permutations, product

import numpy as np

from ....core.arrays import Bools, Floats
from ....core.errors import DataError, warn
from ...cells import headers
from ...cells.columns import NO, YES, InputColumn
from ...cells.table import InputTable
from ...origin import record
from ...refusals import Reading, Refusal, counted
from .. import evidence, looks
from ..choice import choose
from ..code_map import CodeMap, codes_for
from ..histories.history_codes import WEEKLY_FATES
from ..histories.occasion_columns import coded_series
from ..times.rival_times import comparable
from ..times.timeline import Calendar
from .death_times import split_deaths
from .fate_words import names_a_fate, suggests_death, suggests_life, yes_means

NAMES = {
    "entry": ("entry", "enter", "entered", "start", "entrydate", "startdate", "entrytime"),
    "exit": ("exit", "exited", "end", "stop", "exitdate", "enddate", "exittime"),
    "fate": ("fate", "dead", "died", "death", "event", "status"),
}
_DEAD, _CENSORED = {"dead", "died", "death", "mortality", "killed"}, {"alive", "survived", "censored", "censor", "lost"}
_WORDS = {"entry": [{"entry"}, {"start"}, {"begin"}], "exit": [{"exit"}, {"end"}, {"stop"}, {"depart"}]}
_TIME_WORDS = {"date", "day", "week", "month", "time", "of"}
_DURATION_WORDS = {"time", "futime", "duration", "days", "weeks", "months", "years", "survival", "followup"}
_NO_ENTRY = "If the exits count the time since each animal's own start, give columns={'entry': None}."
_EXAMPLE = "Name them, as in columns={'entry': 'collared', 'exit': 'last_seen', 'fate': 'died'}."
_BESIDE_CAPTURES = "If the rows are captures, give the times of death as a table of their own, with recoveries=."


def has_spells(table: InputTable) -> bool:
    """Whether the headers speak of an entry, an exit and a fate."""
    return all(_named(table, part) for part in NAMES)


def may_have_spells(table: InputTable) -> bool:
    """Whether the cells could be an entry, an exit and a fate, though the headers do not name all three."""
    if _named(table, "entry") and _named(table, "fate"):
        return True
    columns = looks.readable(table)
    dates = [column for column in columns if looks.holds_dates(column)]
    has_deaths = any(headers.event(column.header) == "death" for column in dates)
    return len(dates) >= 2 and (has_deaths or any(map(_could_be_fates, columns)))


def spell_columns(table: InputTable, codes: CodeMap) -> list[InputColumn]:
    """The columns of the entry, the exit and the fate, in that order.

    Unless each part has just one column, the table is refused, with the readings that its cells allow.
    """
    if table.chosen.get("death"):
        # This makes columns for the exit and the fate from the times of death, and chooses them.
        split_deaths(table, table.chosen.get("exit", _named(table, "exit")), codes)
    found = {part: table.chosen.get(part) or _named(table, part) for part in NAMES}
    if table.chosen.get("entry") == []:
        found["entry"] = [_entry_at_zero(table, found["exit"])]
    for part, positions in found.items():
        if len(positions) != 1:
            # A series of like headers over single characters suggests a column per check, for which there is advice.
            advice = f" {WEEKLY_FATES}" if any(len(series) > 3 for series in coded_series(table)) else ""
            remedy = f"{_EXAMPLE} {_BESIDE_CAPTURES}" if table.chosen.get("death") else _EXAMPLE
            readings = [*_without_entries(table, found), *_with_dates_of_death(table), *_proposed(table, found)]
            raise Refusal(
                f"{table.place}: known fates need one column for the {part}, and {len(positions)} of "
                f"{table.own_headers[:30]} are known to be that.{advice}",
                readings,
                remedy if found["entry"] else f"{remedy} {_NO_ENTRY}",
            )
    return [table.use(positions, part)[0] for part, positions in found.items()]


def _entry_at_zero(table: InputTable, exits: list[int]) -> int:
    """The position of a new column in which every animal enters at time 0.

    ``exits`` has the positions of the columns of exits, which must then be durations and not dates.
    """
    for column in map(table.column, exits):
        if looks.holds_dates(column):
            raise DataError(f"{table.place}: column {column.header!r} holds dates, so the entries need dates too.")
    return table.add("time 0", np.full(len(table), "0"))


def _without_entries(table: InputTable, found: Mapping[str, list[int]]) -> list[Reading]:
    """Each way to read a table that has only how long each animal was followed, as R's Surv(time, event) takes."""
    if found["entry"]:
        return []
    columns = looks.readable(table)
    named = [column.position for column in columns if _DURATION_WORDS & set(headers.words(column.header))]
    fates = found["fate"] or [column.position for column in columns if _could_be_fates(column)][:2]
    readings = []
    for exit_, fate in product(found["exit"] or named, fates):
        time = table.column(exit_)
        if exit_ != fate and not (looks.holds_dates(time) or looks.holds_years(time)):
            meaning = (
                f"with each animal watched from time 0 until {time.header!r}, and {table.headers[fate]!r} as the fate"
            )
            parts = {"entry": None, "exit": table.title(exit_), "fate": table.title(fate)}
            readings.append(Reading(meaning, {"columns": parts}))
    return readings


def _runs_backwards(table: InputTable, entry: int, exit_: int) -> bool:
    """Whether more rows would end before they begin than after, with these columns as the entry and the exit."""
    # These are each row's two times in one unit, with NaN where there is none.
    start, end = comparable([table.column(entry), table.column(exit_)], Calendar())
    return bool((end < start).sum() > (end > start).sum())


def _with_dates_of_death(table: InputTable) -> list[Reading]:
    """Each way to read a table that has a date of death, and perhaps one on which an animal was last known alive."""
    dates = [column for column in looks.readable(table) if looks.holds_dates(column)]
    deaths = [column.position for column in dates if headers.event(column.header) == "death"]
    others = [column.position for column in dates if headers.event(column.header) not in ("death", "birth", "office")]
    if len(deaths) != 1 or table.chosen.get("fate"):
        return []
    others = [*table.chosen.get("entry", ()), *table.chosen.get("exit", ()), *others]
    readings = []
    # Try the first few other dates as the entry, and as the last time alive if there are two.
    for positions in permutations(others[:3], min(len(others), 2)):
        if len(positions) == 2 and _runs_backwards(table, *positions):
            continue
        parts = dict(zip(("entry", "exit"), positions, strict=False)) | {"death": deaths[0]}
        if positions and all(k in table.chosen.get(part, [k]) for part, k in parts.items()):
            names = {part: table.title(k) for part, k in parts.items()}
            meaning = "with " + ", ".join(f"{name!r} as the {part}" for part, name in names.items())
            readings.append(Reading(meaning, {"columns": names}))
    return readings


def _named(table: InputTable, part: str) -> list[int]:
    """The columns with a usual name for a part; or else those whose names have such a word, as "Date of entry" has."""
    if usual := [k for k in table.free if headers.key(table.headers[k]) in NAMES[part]]:
        return usual
    if part == "fate":
        return [k for k in table.free if names_a_fate(table.headers[k])]
    found = [k for k in table.free if set(headers.words(table.headers[k])) - _TIME_WORDS in _WORDS[part]]
    return [k for k in found if headers.event(table.headers[k]) != "office"]


def _proposed(table: InputTable, found: Mapping[str, list[int]]) -> list[Reading]:
    """Each way to fill the parts that are open, with columns whose cells suit them."""
    columns = looks.readable(table)
    dates = [column for column in columns if looks.holds_dates(column) and headers.event(column.header) != "birth"]
    times = [column.position for column in sorted(dates, key=lambda column: -looks.filled(column).sum())]
    # Without two columns of dates, whole numbers may be the times.
    if len(times) < 2:
        unnamed = [column for column in columns if headers.role(column.header) in (None, "occasion")]
        plain = [column for column in unnamed if not headers.is_measure(column.header)]
        times = [column.position for column in plain if all(text.isdecimal() for text in column.texts[~column.blank])]
    likely = sorted(columns, key=lambda column: not any(map(suggests_death, [column.header, *column.texts[:30]])))
    fates = [column.position for column in likely if _could_be_fates(column)]
    readings = []
    for entry, exit_ in permutations(dict.fromkeys([*found["entry"], *found["exit"], *times[:4]]), 2):
        if _runs_backwards(table, entry, exit_):
            continue
        for fate in found["fate"] or fates[:2]:
            parts = {"entry": entry, "exit": exit_, "fate": fate}
            if fate not in (entry, exit_) and all(k in (found[part] or [k]) for part, k in parts.items()):
                names = {part: table.title(k) for part, k in parts.items() if len(found[part]) != 1}
                meaning = "with " + ", ".join(f"{name!r} as the {part}" for part, name in names.items())
                readings.append(Reading(meaning, {"columns": names}))
    return readings


def _could_be_fates(column: InputColumn) -> bool:
    """Whether a column could hold fates: it has few values, and speaks of death or is all yes and no."""
    if len(column.values) > 30 or headers.is_group(column.header):
        return False
    if suggests_death(column.header) and not looks.holds_dates(column):
        return True
    if (column.holds({"a", "c", "d"}) | column.blank).all() and column.holds({"d"}).any():
        return True
    return any(map(suggests_death, column.texts)) or bool((column.holds(YES | NO) | column.blank).all())


def spells_ending_in_death(
    table: InputTable, fate: InputColumn, exits: Floats, open_ended: Bools, codes: CodeMap
) -> Bools:
    """Which rows end in a death. An ``open_ended`` row has no exit, and needs no fate.

    ``exits`` has the time at which each row ends. Words such as "dead" are taken as they stand. A yes or 1 may mark the
    deaths or the survivors, so both are weighed against the header, the exits and the other columns. If that does not
    settle it, the table is refused.
    """
    # The cells for which the user gave codes become these words.
    codes.recode(table, [fate.position], ("alive", "dead", "lost"))
    column = table.column(fate.position)
    dead, yes, no = column.holds(_DEAD), column.holds(YES), column.holds(NO)
    if not (yes | no | column.blank).all() and not (column.holds({"t"}).any() and column.holds({"f"}).any()):
        # Beside other codes, F is more likely "failed" than "false".
        yes, no = yes & ~column.holds({"t"}), no & ~column.holds({"f"})
    needed = np.bincount(column.codes[~open_ended], minlength=len(column.values)) > 0
    unknown = ~(dead | yes | no | column.holds(_CENSORED)) & (needed | ~column.blank)
    if unknown.any() and looks.holds_dates(column):
        _refuse_dates_as_fates(table, column)
    if unknown.any():
        _refuse_unknown(column, unknown, yes | no)
    if not (yes | no).any():
        return dead[column.codes]
    # The first reading takes a yes for a death, and the second for a survivor. Each outcome has that reading's deaths.
    readings, outcomes, doubt = [], [], ""
    for meaning, other in ("dead", "alive"), ("alive", "dead"):
        meanings = dict.fromkeys(column.texts[yes], meaning) | dict.fromkeys(column.texts[no], other)
        outcomes.append((dead | (yes if meaning == "dead" else no))[column.codes])
        # This objects if too many of the deaths would fall on the study's last time.
        objection = evidence.against_deaths(outcomes[-1], exits)
        if objection and meaning == "dead" and suggests_death(column.header):
            # The header is plain, and the deaths may all have been found at the last check.
            doubt, objection = objection, ""
        objection = _against_by_others(table, outcomes[-1]) or objection
        if meaning not in yes_means(column.header):
            objection = f"that is not what {column.header!r} usually means"
        words = f"with {counted(outcomes[-1].sum(), 'death')}, where {_in_words(meanings)}"
        readings.append(Reading(words, codes_for(column, meanings), len(yes_means(column.header)) == 1, objection))
    problem = f"{column.where(0)}: it is not clear which value of column {column.header!r} marks the deaths."
    # This takes the one reading without an objection, if its third argument lets it be assumed. Otherwise it refuses.
    chosen = choose(readings, problem, "Say so with codes={'1': 'dead', '0': 'alive'}, or the reverse.")
    if chosen is readings[1]:
        record(**chosen.keywords)
    elif doubt or not _is_plainly_of_deaths(column.header, outcomes[0]):
        but = f", but {doubt}" if doubt else ""
        warn(
            f"{column.where(0)}: column {column.header!r} was read {chosen.meaning}{but}. Say so with "
            f"codes={chosen.keywords['codes']}, or give the reverse."
        )
    return outcomes[readings.index(chosen)]


def _is_plainly_of_deaths(header: str, ones: Bools) -> bool:
    """Whether a 1 under this header is surely a death. ``ones`` marks the rows that have a 1.

    Under "fate" it usually is, but less surely if most of many rows have one.
    """
    words = set(headers.words(header))
    most_have_one = len(ones) >= evidence.FEW_ROWS and ones.mean() > 0.5
    return suggests_death(header) or "event" in words or ("fate" in words and not most_have_one)


def _refuse_dates_as_fates(table: InputTable, column: InputColumn) -> None:
    parts = {"fate": None, "death": table.title(column.position)}
    as_deaths = Reading(f"with {column.header!r} as the time of death", {"columns": parts})
    raise Refusal(
        f"{column.where(0)}: column {column.header!r} holds dates, and no fates.",
        [as_deaths] if suggests_death(column.header) else [],
        "Name the fates with columns={'fate': ...}, or the dates of death with columns={'death': ...}.",
    )


def _against_by_others(table: InputTable, died: Bools) -> str:
    """The objection to taking the rows in ``died`` for the deaths: another column has its deaths in the other rows."""
    for column in looks.readable(table):
        told = _deaths_told(column)
        if died.any() and not died.all() and told[died].mean() <= 0.1 and told[~died].mean() >= 0.5:
            return f"column {column.header!r} has the deaths in the other rows"
    return ""


def _deaths_told(column: InputColumn) -> Bools:
    """The rows in which a column other than the fate tells of a death, or of its cause or date."""
    if (column.holds(YES | NO) | column.blank).all():
        meanings = yes_means(column.header)
        if len(meanings) > 1 or not (names_a_fate(column.header) or meanings == ["alive"]):
            return np.zeros(len(column.codes), bool)
        return column.holds(YES if meanings == ["dead"] else NO)[column.codes]
    # Under a header such as "death cause", any text that does not speak of life tells of a death.
    otherwise = "dead" if headers.event(column.header) == "death" else "alive"
    dead = np.array([len(text) > 1 and _suggested(text, otherwise) == "dead" for text in column.texts])
    if otherwise == "alive" and not (
        names_a_fate(column.header) or {"cause", "status"} & set(headers.words(column.header))
    ):
        dead = column.holds(_DEAD)
    return (dead & ~column.blank & ~column.holds({"none"}))[column.codes]


def _refuse_unknown(column: InputColumn, unknown: Bools, flags: Bools) -> None:
    """Refuse a column of fates that has ``unknown`` values, and offer the meanings that they could have.

    A word is offered with the meaning that it suggests, or with both if it suggests none. ``flags`` marks the values
    that are a yes or a no. Both masks are over the distinct values.
    """
    texts = column.texts[unknown].tolist()
    if any(text.isdecimal() for text in texts):
        # Beside a 2, a 1 is no longer a yes. R's survival package writes 1 for alive and 2 for dead.
        numbers = sorted(text for text in column.texts[unknown | flags] if text.isdecimal())
        # A split is the numbers for alive and those for dead. First all but the lowest are deaths, and then each alone.
        splits = [(numbers[:1], numbers[1:])] if len(numbers) > 1 else []
        splits += [([*numbers[:k], *numbers[k + 1 :]], [numbers[k]]) for k in range(len(numbers))]
        maps = [dict.fromkeys(alive, "alive") | dict.fromkeys(dead, "dead") for alive, dead in splits]
    else:
        maps = [{text: _suggested(text, otherwise) for text in texts} for otherwise in ("alive", "dead")]
        unclear = [text for text in texts if maps[0][text] != maps[1][text]]
        if 1 < len(unclear) <= 4:
            # Of several codes that say nothing, each may be the one for death.
            maps = [*(maps[0] | {text: "dead"} for text in unclear), *maps]
        if not column.holds(_DEAD | YES).any():
            # A study without any death is the least likely.
            maps.sort(key=lambda meanings: "dead" not in meanings.values())
    readings = [Reading(f"where {_in_words(meanings)}", codes_for(column, meanings)) for meanings in maps]
    first = int(unknown[column.codes].argmax())
    shown = ", ".join(
        "no value" if blank else repr(text) for text, blank in zip(texts[:12], column.blank[unknown], strict=False)
    )
    raise Refusal(
        f"{column.where(first)}: column {column.header!r} has {shown}, which is neither yes nor no, nor a word such "
        "as 'dead' or 'alive'. Check each meaning before you take it.",
        readings,
        "Say what each means, as in codes={'Predation': 'dead', 'Collar failed': 'alive'}.",
    )


def _suggested(text: str, otherwise: str) -> str:
    """The meaning that a text suggests, "dead" or "alive", or ``otherwise`` if it suggests neither.

    A denial such as "not dead" is turned round. The letter C stands for censored, and so for alive.
    """
    if denied := re.fullmatch(r"(?:no|not|non)[ _-]+(alive|living|surviv\w*|dead|death|died|mort\w*)", text.casefold()):
        return "alive" if suggests_death(denied[1]) else "dead"
    if suggests_death(text) or text in ("d", "D"):
        return "dead"
    return "alive" if suggests_life(text) or text in ("a", "A", "c", "C", "") else otherwise


def _in_words(meanings: Mapping[str, str]) -> str:
    """The meanings of some codes as a clause, such as "'1' is dead, a blank is alive"."""
    return ", ".join(f"{repr(text) if text else 'a blank'} is {meaning}" for text, meaning in meanings.items())


def warn_of_other_fates(table: InputTable, fate: InputColumn, died: Bools) -> None:
    """Warn if a column that was not used, such as a cause of death, has deaths where the fate has none."""
    for column in looks.readable(table):
        if headers.event(column.header) == "death" and looks.holds_dates(column):
            says_dead = looks.filled(column)
        elif names_a_fate(column.header) and yes_means(column.header) == ["dead"]:
            says_dead = column.holds(_DEAD | YES)[column.codes]
        else:
            says_dead = column.holds(_DEAD)[column.codes]
        if (wrong := says_dead & ~died).any():
            warn(
                f"{column.where(int(wrong.argmax()))}: column {column.header!r} speaks of a death, in "
                f"{counted(wrong.sum(), 'row')} where {fate.header!r} does not. Such animals were read as alive. Name "
                f"the right column of fates, or give columns={{'ignore': {column.header!r}}}."
            )
