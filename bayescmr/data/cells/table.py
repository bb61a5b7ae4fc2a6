"""A table whose columns are found by their part in the data.

A *part* is what a column is for, such as "tag" or "count". A column is *free* until it is taken for a part or ignored.

``headers.key`` strips a text of case, spaces and punctuation. ``headers.role`` gives the part for which a header is a
usual name, such as "tag" or "date", or ``None``.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.errors import DataError, choices
from ..origin import ROWS, Places, record
from ..refusals import Reading, Refusal
from . import headers
from .columns import InputColumn, cell_fault, plain_cell
from .numbers import as_whole

_MAY_BE_SEVERAL = ("occasions", "ignore", "time", "tag", "seen")


class InputTable:
    """A frame whose columns are taken one by one for their parts; those left over may be covariates.

    Unless it is ``headed``, the columns are called by their numbers. ``date_system`` is a workbook's: 1900 or 1904.
    ``prefix`` leads the names of its parts in ``columns``, for messages.

    ``place`` names the table in messages, and ``where`` its rows. ``decimal`` is the decimal mark, if that is known.
    """

    # A table that is joined to the main one has "resighting_" or "recovery_" here.
    prefix = ""

    def __init__(
        self,
        frame: Any,
        place: str = "the table",
        where: Places = ROWS,
        decimal: str | None = None,
        headed: bool = True,
        date_system: int = 1900,
    ) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise DataError(f"Give a pandas DataFrame, not a {type(frame).__name__}. For a file use read().")
        if any(isinstance(name, str) and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        if frame.empty:
            raise DataError(f"{place}: there are no rows of data. Check that this is the right table.")
        self.frame, self.place, self.decimal = frame, place, decimal
        self.where, self.headed, self._date_system = where, headed, date_system
        self.headers = [str(plain_cell(header)) for header in frame.columns]
        # The positions of the columns that have not been used or ignored yet.
        self.free = list(range(len(self.headers)))
        # By part, the positions of the columns that the user named. An empty list says that no column plays it.
        self.chosen: dict[str, list[int]] = {}
        self._columns: dict[int, InputColumn] = {}
        self._titles = [name if headed and name else f"column {k}" for k, name in enumerate(self.headers, 1)]
        # By part, the positions of the columns that were used for it.
        self._parts: dict[str, list[int]] = {}
        # For each added column, the positions of those that it was made from.
        self._sources: dict[int, Sequence[int]] = {}
        # For each column that was set aside, the reason.
        self._ignored: dict[int, str] = {}
        for position, header in enumerate(self.headers):
            if (fault := cell_fault(header)) and (frame.iloc[:, position] != "").any():
                raise DataError(f"{place}: the header of column {position + 1} {fault}")

    def __len__(self) -> int:
        return len(self.frame)

    def column(self, position: int) -> InputColumn:
        """The column at a position."""
        if position not in self._columns:
            cells = self.frame.iloc[:, position]
            self._columns[position] = InputColumn.of(
                self.headers[position], cells, self.where, self.decimal, position, self._date_system
            )
        return self._columns[position]

    def is_readable(self, position: int) -> bool:
        """Whether a column is free of a spreadsheet's errors, and of cells that hold several values."""
        try:
            self.column(position)
        except DataError:
            return False
        return True

    def keep_rows(self, rows: Ints) -> None:
        """Keep these rows of the table, and leave out all others."""
        self.frame, self.where, self._columns = self.frame.iloc[rows], self.where.take(rows), {}

    def rename(self, position: int, header: str) -> None:
        """Give a column another header."""
        self.headers[position] = header
        if position in self._columns:
            self._columns[position] = replace(self._columns[position], header=header)

    def recode(self, position: int, values: list[Any]) -> None:
        """Give a column other distinct values. A blank that gets a value is blank no more.

        ``values`` has an entry for each of the column's distinct values, in their order.
        """
        column = self.column(position)
        same = np.array([new == old for new, old in zip(values, column.values, strict=True)])
        if not same.all():
            self._columns[position] = replace(column, values=values, blank=column.blank & same, ordered=())

    def rewrite(self, position: int, cells: Any) -> None:
        """Give a column other cells, leaving the user's frame as it is."""
        self.frame = self.frame.copy()
        self.frame.isetitem(position, cells)
        self._columns.pop(position, None)

    def add(self, header: str, cells: Any, sources: Sequence[int] = ()) -> int:
        """The position of a new last column, made from ``sources`` and not free. The user's frame is left as it is."""
        self.frame = self.frame.copy()
        self.frame.insert(len(self.headers), header, cells, allow_duplicates=True)
        self.headers.append(header)
        self._titles.append(header)
        self._sources[len(self.headers) - 1] = sources
        return len(self.headers) - 1

    def sources(self, position: int) -> list[InputColumn]:
        """The user's own columns that a column was made from, or else the column itself."""
        return [self.column(k) for k in self._sources.get(position) or [position]]

    @property
    def own_headers(self) -> list[str]:
        """The headers without those of added columns."""
        return [header for position, header in enumerate(self.headers) if position not in self._sources]

    def used(self, part: str) -> list[int]:
        """The positions of the columns that have been taken for a part."""
        return self._parts.get(part, [])

    def title(self, position: int) -> str | int:
        """What to call a column in ``columns``: its header, or its number if that does not tell it from the others."""
        header = self.headers[position]
        return header if self.headed and header and self.headers.count(header) == 1 else position + 1

    def position(self, name: Any) -> int | None:
        """Where the column of this name is: spelled exactly, or else but for case and spacing."""
        # The second spelling also drops any marker of U-CARE's format, such as "COV:".
        spellings: list[Callable[[str], str]] = [str, lambda header: headers.key(headers.split_marker(header)[1])]
        for spell in spellings:
            found = [position for position, header in enumerate(self.headers) if spell(header) == spell(str(name))]
            if len(found) > 1:
                raise DataError(f"{self.place}: {len(found)} columns are named {name!r}. Rename all but one.")
            if found:
                return found[0]
        return None

    def locate(self, name: Any) -> int:
        """The position of a column that the user named. A whole number that is no header counts the columns from 1."""
        position = self.position(name)
        if position is None and self._is_number(name):
            return int(name) - 1
        if position is None:
            raise DataError(f"{self.place}: there is no column {name!r}. {choices(name, self.headers)}")
        return position

    def claim(self, name: Any) -> int:
        """The position of a column that the user named, which is then no longer free."""
        position = self.locate(name)
        self.free = [other for other in self.free if other != position]
        return position

    def _is_number(self, name: Any) -> bool:
        """Whether a name is a whole number that could count this table's columns from 1."""
        return isinstance(name, int | np.integer) and not isinstance(name, bool) and 1 <= int(name) <= len(self.headers)

    def _claim_all(self, names: list[Any]) -> list[int]:
        """The positions of columns that the user named, which are then no longer free.

        A list of numbers is taken for headers only if each heads a column of its own. Otherwise it counts the columns
        from 1.
        """
        if all(map(self._is_number, names)) and any(self.headers.count(str(name)) != 1 for name in names):
            positions = [int(name) - 1 for name in names]
            self.free = [other for other in self.free if other not in positions]
            return positions
        return [self.claim(name) for name in names]

    def choose(self, columns: Mapping[str, Any] | None, parts: Sequence[str]) -> None:
        """Set aside the user's ``columns``, which give a name or several for each part. ``parts`` are those allowed."""
        if not isinstance(columns, Mapping | None):
            raise DataError(f"columns={columns!r}: give a column for each part, such as {{{parts[0]!r}: 'name'}}.")
        for part, names in (columns or {}).items():
            if part not in parts:
                raise DataError(f"{self.place}: columns cannot name a {part!r} here. {choices(part, parts)}")
            several = part in _MAY_BE_SEVERAL and np.iterable(names) and not isinstance(names, str)
            if names is None:
                self.chosen[part] = []  # The user says that no column plays this part.
            else:
                self.chosen[part] = self._claim_all(list(names) if several else [names])
        if len(self.chosen.get("tag", ())) > 1:
            self.chosen["tag"] = [self._joined(self.chosen["tag"])]
        self.ignore(self.chosen.get("ignore", ()), "as asked")

    def _joined(self, positions: Sequence[int]) -> int:
        """Add a column of tags made of the columns at these ``positions``, and return its position.

        A tag is blank where the last of them is. One that is a group, such as the species, stays free to serve as
        that.
        """
        columns = [self.column(position) for position in positions]
        texts = [
            np.where(column.blank, "", [as_whole(text) for text in column.texts])[column.codes] for column in columns
        ]
        cells = [" / ".join(row) if row[-1] else "" for row in zip(*texts, strict=True)]
        position = self.add(" + ".join(column.header for column in columns), cells, positions)
        self.ignore(positions, "part of the tag")
        self.free = sorted([*self.free, *(k for k in positions if headers.is_group(self.headers[k]))])
        return position

    def named(self, role: str) -> list[int]:
        """The free columns with a usual name for ``role``."""
        return [position for position in self.free if headers.role(self.headers[position]) == role]

    def take(self, part: str) -> InputColumn | None:
        """The column for a part: the user's choice, or the one with a usual name.

        It is ``None`` if there is no such column. Several are refused, with the keywords that would choose each.
        """
        found = self.chosen[part] if part in self.chosen else self.named(part)
        if len(found) > 1:
            names = [self.headers[position] for position in found]
            keyword = self.prefix + ("time" if part in ("occasion", "session", "year", "date") else part)
            raise Refusal(
                f"{self.place}: the columns {names} could each be the {part}.",
                [Reading(f"with {self.headers[k]!r}", {"columns": {keyword: self.title(k)}}) for k in found],
                f"Choose one, with columns={{{keyword!r}: {names[0]!r}}}.",
            )
        return self.use(found, part)[0] if found else None

    def use(self, positions: Sequence[int], part: str) -> list[InputColumn]:
        """The columns that play a part, which are then no longer free."""
        self.ignore(positions, "")
        self._parts.setdefault(part, []).extend(positions)
        return [self.column(position) for position in positions]

    def ignore(self, positions: Sequence[int], reason: str) -> None:
        """Set aside columns that play no part, without looking at their cells."""
        taken = set(positions)
        self.free = [position for position in self.free if position not in taken]
        self._parts = {part: [k for k in known if k not in taken] for part, known in self._parts.items()}
        self._ignored |= dict.fromkeys(positions, reason)

    def record_columns(self) -> None:
        """Note in ``data.reading`` which part each column played, or why it was ignored."""
        used = {position for positions in self._parts.values() for position in positions}
        record(
            columns={part: [self._titles[k] for k in known] for part, known in self._parts.items() if known},
            ignored={
                title: self._ignored.get(position, "not needed")
                for position, title in enumerate(self._titles)
                if position not in used
            },
        )
