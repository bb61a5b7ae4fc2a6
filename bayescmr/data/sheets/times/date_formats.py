"""Dates that do not show how they are written, such as 190514 or May-19, and are read by a format from the user."""

import datetime
import re

import numpy as np

from ....core.errors import DataError
from ...cells.columns import InputColumn
from ...cells.dates import as_written, is_date
from ...cells.headers import YEARS
from ...cells.table import InputTable
from ...refusals import Refusal
from ..code_map import CodeMap

# By the shape of the cells, the formats that they may have. A spreadsheet drops a leading zero.
_FORMATS = {
    r"\d{6}": ["%Y%m", "%y%m%d", "%d%m%y", "%m%d%y"],
    r"\d{7,8}": ["%d%m%Y", "%m%d%Y"],
    r"[A-Za-z]{3}-\d\d": ["%b-%y"],
    r"[A-Za-z]{3} \d\d": ["%b %y"],
    r"\d\d-[A-Za-z]{3}": ["%y-%b"],
}
_WIDTHS = {"%y%m%d": 6, "%d%m%y": 6, "%m%d%y": 6, "%d%m%Y": 8, "%m%d%Y": 8}


def apply_date_formats(table: InputTable, codes: CodeMap) -> None:
    """Write as ISO dates the columns whose format the user has given."""
    for name, form in codes.date_formats.items():
        if (position := table.position(name)) is None:
            continue
        column = table.column(position)
        dates = np.array([_iso(text, form) for text in column.texts], object)
        if (wrong := (dates == "") & ~column.blank).any():
            raise DataError(
                f"{column.place_of(int(wrong.argmax()))}: column {column.header!r} is "
                f"{column.texts[wrong][0][:80]!r}, which is not a date like {form!r}. Correct it, or the format."
            )
        table.rewrite(position, dates[column.codes])
        codes.used_date_formats[name] = form


def refuse_unclear_dates(column: InputColumn) -> None:
    """Refuse times that are dates only by some format, and offer each format that fits them all."""
    texts = column.texts[~column.blank].tolist()
    for shape, forms in _FORMATS.items():
        if not all(re.fullmatch(shape, text) for text in texts) or all(map(is_date, texts)):
            continue
        if fitting := [form for form in forms if all(_iso(text, form) for text in texts)]:
            raise Refusal(
                f"{column.where(0)}: column {column.header!r} has {texts[0]!r}, which does not show how the dates "
                "are written.",
                [as_written(column, form) for form in fitting],
                f"Give their format, as in codes={{{column.header!r}: {fitting[0]!r}}}.",
            )


def _iso(text: str, form: str) -> str:
    """The ISO date, or ``""`` if the text is none in this format."""
    try:
        date = datetime.datetime.strptime(text.zfill(_WIDTHS.get(form, 0)), form).date()
    except (ValueError, re.error):
        return ""
    if "%y" in form and date.year > datetime.date.today().year:
        # No animal was caught in the future.
        date = date.replace(year=date.year - 100)
    return date.isoformat() if date.year in YEARS else ""
