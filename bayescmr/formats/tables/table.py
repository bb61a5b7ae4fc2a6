"""Turning the cells of a file into a table, and reading the histories in it, whichever layout it has."""

from collections.abc import Mapping

from ...data.cells.numbers import EITHER
from ...data.cells.table import InputTable
from ...data.fates import FateHistories
from ...data.histories import CaptureHistories
from ...data.nests import NestHistories
from ...data.resightings import BarkerHistories
from ...data.sheets.captures.field_tables import OWN_PARTS, Loader
from ...data.sheets.fates.fate_columns import NAMES
from ...data.sheets.fates.nest_tables import NEST_HEADERS
from ...data.sheets.layouts import layout_of
from ...data.sheets.reader import read_sheet
from ..options import OWN_FORMATS, Options
from .layout import TableCells

_CLASSES = {"known_fate": FateHistories, "nest": NestHistories, "barker": BarkerHistories}
_NOT_OF_THE_SHEET = ("decimal", "skip", *OWN_FORMATS.values())


def declared_names(options: Options) -> list[object]:
    """The column names that the user gave, by which a header can be recognised."""
    columns = options.columns if isinstance(options.columns, Mapping) else {}
    # ``OWN_PARTS`` are the columns of separate tables of resightings or recoveries, which this header does not have.
    given = [names for part, names in columns.items() if part not in OWN_PARTS and names is not None]
    # ``NAMES`` and ``NEST_HEADERS`` have the usual headers of each part of such data.
    if options.known_fates:
        given += [names[0] for part, names in NAMES.items() if part not in columns]
    if options.nests:
        given += [name for names in NEST_HEADERS.values() for name in names.split()]
    declared: list[object] = []
    for names in given:
        declared += names if isinstance(names, list | tuple) else [names]
    return declared


def input_table(cells: TableCells, options: Options, separator: str = "") -> InputTable:
    """The cells as a table for the readers. A semicolon as ``separator`` hints that the decimal mark may be a comma."""
    decimal = options.decimal or (EITHER if separator == ";" else None)
    return InputTable(cells.frame, cells.place, cells.where, decimal, cells.header, cells.date_system)


def read_table(table: InputTable, options: Options, format: str | None, load: Loader) -> CaptureHistories:
    """The histories in a table. ``format`` is ``"table"``, ``"captures"``, or ``None`` to go by the evidence.

    ``load`` reads any further files that the options name, such as one of recoveries.
    """
    keywords = {name: it for name, it in options.given().items() if name not in _NOT_OF_THE_SHEET}
    layout = options.own_format or format or layout_of(table, keywords)
    return read_sheet(_CLASSES.get(layout, CaptureHistories), table, layout, keywords, load)
