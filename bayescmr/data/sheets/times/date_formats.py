"""Dates that do not show how they are written, such as 190514 or May-19, and are read by a format from the user.

A format, or ``form``, is one of ``strptime``. ``codes.date_formats`` has the user's formats by the names of their
columns. A *day number* is a spreadsheet's count of days, such as 43599.

A column's ``texts`` and ``blank`` have an entry for each distinct value, and its ``codes`` give each row's index into
those. ``table.prefix`` is "resighting_" or "recovery_" in a table that is joined to the main one, and otherwise empty.
A ``Reading`` is one way to read the sheet, in words and as keywords, and a ``Refusal`` is an error that offers some.
"""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....core.errors import DataError
from ...cells.columns import InputColumn
from ...cells.dates import as_written, is_date, parse_dates
from ...cells.headers import YEARS
from ...cells.table import InputTable
from ...refusals import Reading, Refusal
from ..code_map import DAY_NUMBERS, CodeMap

# By the shape of the cells, the formats that they may have. A spreadsheet drops a leading zero.
_FORMATS = {
    r"\d{6}": ["%Y%m", "%y%m%d", "%d%m%y", "%m%d%y"],
    r"\d{3,6}": ["%y%m%d", "%d%m%y", "%m%d%y"],
    r"\d{4,5}": ["%y%j"],
    r"\d{7,8}": ["%d%m%Y", "%m%d%Y"],
    r"\d{7}": ["%Y%j"],
    r"\d{4}_\d\d?_\d\d?": ["%Y_%m_%d"],
    r"\d{4}\.\d\d": ["%Y.%m"],
    r"[A-Za-z]{3}-\d\d": ["%b-%y"],
    r"[A-Za-z]{3} \d\d": ["%b %y"],
    r"\d\d-[A-Za-z]{3}": ["%y-%b"],
}
# The number of digits in each format, to which a cell that has lost its leading zeros is padded.
_WIDTHS = {"%y%m%d": 6, "%d%m%y": 6, "%m%d%y": 6, "%d%m%Y": 8, "%m%d%Y": 8, "%y%j": 5}
# A spreadsheet counts its days from this one.
_DAY_ZERO = datetime.date(1899, 12, 30)
# A spreadsheet's day numbers have five digits from 1927 to 2173.
_DAY_NUMBER_DIGITS = 5
# Fewer distinct day numbers than this too easily pass for dates in some format by chance.
_FEWEST_TELLING_DATES = 4
# A format that puts a study before this year is taken to fit by chance.
_EARLIEST_LIKELY_YEAR = 1960


def apply_date_formats(table: InputTable, codes: CodeMap, joined: bool = False) -> set[int]:
    """Write as ISO dates the columns whose format the user has given, and return the positions of those without days.

    Among ``joined`` tables, a name with a table's prefix outranks the plain name, whose format is passed over in a
    table where it fits no cell.
    """
    names = {table.position(name): name for name in codes.date_formats}
    for name in codes.date_formats:
        if table.prefix and name.startswith(table.prefix):
            names[table.position(name.removeprefix(table.prefix))] = name
    in_months = set()
    for position, name in names.items():
        if position is None:
            continue
        form = codes.date_formats[name]
        if form == DAY_NUMBERS:
            table.rewrite(position, _from_day_numbers(table.column(position)))
            codes.used_date_formats[name] = form
            continue
        _check_format(name, form)
        column = table.column(position)
        dates = np.array([_iso(text, form) for text in column.texts], object)
        if joined and (dates == "").all():
            continue
        if (wrong := (dates == "") & ~column.blank).any():
            own = f" This table's own goes under {table.prefix + column.header!r}." if table.prefix else ""
            raise DataError(
                f"{column.place_of(int(wrong.argmax()))}: column {column.header!r} is "
                f"{column.texts[wrong][0][:80]!r}, which is not a date like {form!r}. Correct it, or the format.{own}"
            )
        table.rewrite(position, dates[column.codes])
        codes.used_date_formats[name] = form
        # A format without a day gives back the first of the month.
        if _iso(datetime.date(2021, 6, 30).strftime(form), form) == "2021-06-01":
            in_months.add(position)
    return in_months


def _from_day_numbers(column: InputColumn) -> list[str]:
    """Each row's ISO date, from a spreadsheet's day numbers. A blank stays one."""
    rows = np.flatnonzero(~column.blank[column.codes])
    # ``take`` keeps these rows alone, and ``parse_dates`` reads each distinct number of five digits as a day number.
    known, cells = column.take(rows), np.full(len(column.codes), "", object)
    cells[rows] = parse_dates(known, None).astype(str)[known.codes]
    return cells.tolist()


def _check_format(name: str, form: str) -> None:
    """Refuse a format that loses a date's year or month, unless it is meant for years alone."""
    # Any date would do: it is written in the format and read back, to see what survives.
    date = datetime.date(2021, 6, 30)
    has_year = "21" in date.strftime(form)
    if not has_year or not _iso(date.strftime(form), form).startswith("2021" if _is_year(form) else "2021-06"):
        raise DataError(
            f"codes: the format {form!r} for {name!r} does not fix a date. It needs a year, with a month, a day of "
            "the year (%j), or a week and a weekday. If the year has a column of its own, give "
            f"columns={{'time': ['year', {name!r}]}} instead."
        )


def _is_year(form: str) -> bool:
    """Whether the format has a year and no other field."""
    return re.findall("%.", form) in (["%Y"], ["%y"])


def refuse_unclear_dates(columns: Sequence[InputColumn], prefix: str = "", offer_months: bool = False) -> None:
    """Refuse times that are dates only by some format, and offer each format that fits them all.

    ``prefix`` is that of a joined table. With ``offer_months``, dates without a day are offered as monthly occasions.
    """
    columns = [column for column in columns if not column.blank.all()]
    texts = [text for column in columns for text in column.texts[~column.blank]]
    if not (fitting := _fitting_formats(texts)):
        return
    column, names = columns[0], [prefix + each.header for each in columns]
    # ``as_written`` gives a reading that describes its format by an example.
    readings = [replace(as_written(column, form), keywords={"codes": dict.fromkeys(names, form)}) for form in fitting]
    if offer_months and "%m" in fitting[0].replace("%b", "%m") and "%d" not in fitting[0]:
        monthly = {**readings[0].keywords, "period": "month"}
        readings.insert(0, Reading(f"{readings[0].meaning}, and months as occasions", monthly))
    if all(map(is_date, texts)):
        readings.append(Reading("as a spreadsheet's day numbers", {"codes": dict.fromkeys(names, DAY_NUMBERS)}))
    # 14-May may be a day and a month. Any leap year serves to try that.
    yearless = ""
    if all(_iso(f"{text} 2020", "%d-%b %Y") or _iso(f"{text} 2020", "%b-%d %Y") for text in texts):
        yearless = (
            " If these are days and months, they need a column of years, as in "
            f"columns={{'{prefix}time': ['year', {column.header!r}]}}."
        )
    raise Refusal(
        f"{column.where(0)}: column {column.header!r} has {texts[0]!r}, which does not show how the dates are "
        f"written.{yearless}",
        readings,
        f"Give their format, as in codes={dict.fromkeys(names, fitting[0])}.",
    )


def _fitting_formats(texts: Sequence[str]) -> list[str]:
    """The formats by which all of these are dates, unless they are years, numbers of occasions or dates already."""
    # Four characters or fewer are a year or the number of an occasion.
    if all(len(text) <= 4 for text in texts):
        return []
    forms = [
        form for shape, own in _FORMATS.items() if all(re.fullmatch(shape, text) for text in texts) for form in own
    ]
    forms = list(dict.fromkeys(forms))
    # Cells that read as dates already are left so, unless that reading is as day numbers and a format rivals it.
    if forms and all(map(is_date, texts)):
        if any(len(text) != _DAY_NUMBER_DIGITS for text in texts):
            return []
        return [form for form in forms if _rivals_day_numbers(texts, form)]
    return [form for form in forms if all(_iso(text, form) for text in texts)]


def _rivals_day_numbers(texts: Sequence[str], form: str) -> bool:
    """Whether numbers of five digits are as likely to be dates in the format ``form`` as a spreadsheet's day numbers.

    For example, 40512 is 12 May 2004 as ``%y%m%d`` without its leading zero, and 30 November 2010 as a day number. Day
    numbers are the usual reading. A format that fits every cell rivals it only if the day numbers would reach into the
    future, or if the format gives a shorter study, on enough dates and in likely years.
    """
    if not all(_iso(text, form) for text in texts):
        return False
    numbers = [int(text) for text in texts]
    day_number_of_today = (datetime.date.today() - _DAY_ZERO).days
    if max(numbers) > day_number_of_today:
        return True
    dates = [datetime.date.fromisoformat(_iso(text, form)) for text in texts]
    # The wrong reading tends to scatter a study's dates: as a day number, one year of %y%m%d is 10,000 days.
    is_shorter_study = (max(dates) - min(dates)).days < max(numbers) - min(numbers)
    has_enough_dates = len(set(numbers)) >= _FEWEST_TELLING_DATES
    return is_shorter_study and has_enough_dates and min(dates).year >= _EARLIEST_LIKELY_YEAR


def _iso(text: str, form: str) -> str:
    """The ISO date, or ``""`` if the text is none in this format."""
    try:
        date = datetime.datetime.strptime(text.zfill(_WIDTHS.get(form, 0)), form).date()
    except (ValueError, re.error):
        return ""
    if "%y" in form and date.year > datetime.date.today().year:
        # No animal was caught in the future.
        date = date.replace(year=date.year - 100)
    if date.year not in YEARS:
        return ""
    return str(date.year) if _is_year(form) else date.isoformat()
