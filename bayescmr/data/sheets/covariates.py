"""Groups and individual covariates from the columns of a table that play no other part.

A variable is *declared* if the user named it in ``groups`` or ``covariates``. ``animal`` numbers the animal of each row
from 0, and ``first`` has the row of each animal's marking. A column's ``ordered`` holds its levels, if it came as a
pandas categorical.

A column's ``values``, ``texts``, ``numbers``, ``blank`` and ``holds(words)`` have an entry for each distinct value, and
its ``codes`` give each row's index into those. A column is *free* until it is used or ignored.

``headers.key`` strips a text of case, spaces and punctuation. ``headers.role`` gives the part for which a header is a
usual name, such as "tag" or "date", or ``None``. ``headers.split_marker`` splits a header in U-CARE's format, such as
H:2001, into its marker and the rest. Any other header has the marker ``""``.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array, Bools, Ints
from ...core.errors import DataError, choices, warn
from ...core.labels import Label
from ..cells import headers
from ..cells.columns import InputColumn
from ..cells.table import InputTable
from ..groups import Groups, group_labels
from ..origin import record
from ..validation import Where, as_list, refuse

# Columns with these roles are never covariates. The values are the reasons that go on record.
_ASIDE = {"tag": "tags", "notes": "notes"}
_CHANGES_IN_AN_ANIMAL = (
    "{0!r} differs between the captures of an animal. Give covariates=[{0!r}] to use its value at marking, or "
    "columns={{'state': {0!r}}} if it is the state."
)


@dataclass(frozen=True)
class Variable:
    """A column to keep. ``levels`` is empty for a group whose levels are to be found, ``None`` if it may be numeric."""

    name: str
    column: InputColumn
    levels: Sequence[Label] | None = None
    declared: bool = True


@dataclass(frozen=True)
class _Fault:
    """Why a column is no covariate: the ``problem`` with its ``wrong`` rows. Faults of one ``kind`` share a warning."""

    kind: str
    wrong: Bools
    where: Where
    problem: Callable[[int], str]


class _Doubts:
    """Doubts about columns, of which each kind gets one warning: the first in full, and the other columns by name."""

    def __init__(self) -> None:
        self._by_kind: dict[str, list[tuple[str, str]]] = {}

    def add(self, kind: str, header: str, message: str) -> None:
        self._by_kind.setdefault(kind, []).append((header, message))

    def warn(self) -> None:
        for (_, message), *others in self._by_kind.values():
            warn(f"{message} The same goes for {[header for header, _ in others]}." if others else message)


def declared_variables(
    table: InputTable, groups: Groups | None, covariates: Sequence[str]
) -> tuple[list[Variable], dict[str, list[Label]]]:
    """The variables that the user named, and apart from them the levels of any groups that are not columns.

    The latter, by name, can only label the count columns of a table of histories.
    """
    if isinstance(groups, Mapping):
        # These are the levels by variable. ``table.position`` is ``None`` for a name that heads no column.
        labels = group_labels(groups)
        positional = {name: levels for name, levels in labels.items() if table.position(name) is None}
    else:
        labels, positional = {str(name): [] for name in as_list([] if groups is None else groups, "groups")}, {}
    wanted: list[tuple[str, Any]] = [(name, levels) for name, levels in labels.items() if name not in positional]
    wanted += [(str(name), None) for name in as_list(covariates, "covariates") if name not in labels]
    # ``claim`` gives a column's position, and refuses a name that the table lacks.
    return [Variable(name, table.column(table.claim(name)), levels) for name, levels in wanted], positional


def all_variables(table: InputTable, declared: Sequence[Variable]) -> list[Variable]:
    """The ``declared`` variables and one for each free column, in the table's order.

    A free column is set aside if it is empty, unnamed or unreadable, or if it holds tags, notes or row names.
    """
    variables, doubts = list(declared), _Doubts()
    for position in list(table.free):
        header = table.headers[position]
        reason = "no header" if headers.is_unnamed(header) else _ASIDE.get(headers.role(header) or "")
        if reason:
            table.ignore([position], reason)
            continue
        try:
            column = table.column(position)
        except DataError as error:
            table.ignore([position], "a cell has no usable value")
            doubts.add("unusable", header, f"{error} The column was left out.")
            continue
        if column.name in (variable.name for variable in variables) and not column.blank.all():
            table.ignore([position], "another column has its name")
            warn(f"{table.place}: two columns are named {column.name!r}. The column was left out the second time.")
        elif column.blank.all():
            table.ignore([position], "empty")
        elif _numbers_rows(table, column):
            table.ignore([position], "row names")
        else:
            levels = () if headers.is_group(header) and not column.ordered else None
            variables.append(Variable(column.name, column, levels, declared=False))
    doubts.warn()
    return sorted(variables, key=lambda variable: variable.column.position)


def _numbers_rows(table: InputTable, column: InputColumn) -> bool:
    """Whether a first column holds the row names of a file that R has read and written again, as ``X``."""
    first = all(re.fullmatch(r"X(\.\d)?|", header) for header in table.headers[: column.position + 1])
    if not first or len(column.values) < max(len(table), 3) or not all(map(str.isdecimal, column.texts)):
        return False
    return bool((np.diff(column.numbers) > 0).all())


def covariate_table(
    table: InputTable, variables: Sequence[Variable], animal: Ints, first: Ints, on_change: str = _CHANGES_IN_AN_ANIMAL
) -> dict[str, Any]:
    """Each animal's values. ``animal`` numbers the rows' animals, and ``first`` is the row of each one's marking.

    A declared column keeps its blanks. Any other with a blank is left out, with a warning unless some were declared.
    But numbered columns such as mass1 and mass2 are one covariate that changes, which is blank where it is not needed.
    ``on_change`` is what to say of a column that differs within an animal, with a place for its header.

    The result has, by name, an array ``(animal,)`` for each covariate and a categorical for each group.
    """
    columns: dict[str, Any] = {}
    doubts = _Doubts()
    quiet = any(variable.declared for variable in variables)
    stems = [re.sub(r"\d+", "#", variable.name) for variable in variables]
    for variable, stem in zip(variables, stems, strict=True):
        if variable.name in columns:
            raise DataError(f"{variable.column.where(0)}: two columns are named {variable.name!r}. Rename one.")
        values, levels = _values(variable, doubts)
        column = variable.column
        is_one_of_a_series = levels is None and stems.count(stem) > 1
        kept, faults = _per_animal(variable, values, animal, first, is_one_of_a_series, on_change)
        try:
            for fault in faults:
                refuse(fault.wrong, fault.where, fault.problem)
        except DataError as error:
            if variable.declared:
                raise
            table.ignore([column.position], "not one value for each animal")
            if not quiet:
                doubts.add(fault.kind, column.header, f"{error} The column was left out.")
            continue
        if levels is None:
            columns[variable.name] = kept
        elif variable.levels is not None or column.ordered or variable.declared or not _identifies(kept):
            group = pd.Categorical.from_codes(np.nan_to_num(kept, nan=-1).astype(np.int64), pd.Index(levels))
            columns[variable.name] = group if variable.levels else group.remove_unused_categories()
        else:
            table.ignore([column.position], "text that differs for every animal")
            doubts.add(
                "names",
                column.header,
                f"{column.where(0)}: column {column.header!r} has another text for every animal, such as "
                f"{column.texts[0][:40]!r}, and was left out. For a covariate write plain numbers, without units; to "
                f"keep it as it is give groups=[{column.header!r}]; or give columns={{'ignore': {column.header!r}}}.",
            )
            continue
        table.use([column.position], "covariates" if levels is None else "groups")
    doubts.warn()
    return columns


def _identifies(codes: Array) -> bool:
    """Whether text differs for every one of many animals, and so is a name and not a group."""
    return 20 < len(codes) == len(np.unique(codes))


def _values(variable: Variable, doubts: _Doubts) -> tuple[Array, list[Label] | None]:
    """A number for each distinct value of a variable's column, and the levels if it is a group.

    A column that is mostly numbers, or all true and false, is a covariate: it gives those numbers, and ``None`` for the
    levels. Any other is a group, and gives each value's position among the levels. NaN stands for a blank, or for text
    among numbers. Spellings that may be one level are added to ``doubts``.
    """
    column = variable.column
    if variable.levels is None and not column.ordered:
        # This takes the unit off measurements such as "20.3 g".
        column = column.without_unit()
        numeric = ~np.isnan(column.numbers)
        if numeric[column.codes].sum() > (~numeric & ~column.blank)[column.codes].sum():
            return column.numbers, None
        if column.holds({"true", "false"})[~column.blank].all():
            return np.where(column.blank, np.nan, column.holds({"true"})), None
    levels: list[Label] = list(dict.fromkeys(variable.levels or column.ordered))
    if not levels:
        if not headers.split_marker(column.header)[0]:
            # Each word, and each sex, takes its commonest spelling. ``twins`` is the text of a warning about any values
            # that still differ only in case, spaces or the like.
            column = column.unified().with_sexes_unified() if headers.key(column.header) == "sex" else column.unified()
            if twins := column.twins():
                doubts.add("twins", column.header, twins)
        texts = set(column.texts[~column.blank])
        # Levels that are all plain whole numbers are sorted as numbers, so that 10 comes after 9.
        whole = all(re.fullmatch(r"-?(0|[1-9][0-9]{0,14})", text) and text != "-0" for text in texts)
        levels = [*sorted(map(int, texts))] if whole else [*sorted(texts)]
    # A cell matches a level exactly, or else but for case.
    codes = {str(level).casefold(): code for code, level in enumerate(levels)}
    codes |= {str(level): code for code, level in enumerate(levels)}
    values = np.array([codes.get(text, codes.get(text.casefold(), np.nan)) for text in column.texts], float)
    if variable.levels:
        column.refuse(
            np.isnan(values) & ~column.blank,
            lambda text: f"{variable.name} is {text!r}, which groups does not list. {choices(text, levels)}",
        )
    if variable.levels or column.ordered:
        # Levels that were given may include a word, such as NA, that is otherwise a blank.
        return values, levels
    return np.where(column.blank, np.nan, values), levels


def _per_animal(
    variable: Variable, distinct: Array, animal: Ints, first: Ints, may_lack: bool, on_change: str
) -> tuple[Array, list[_Fault]]:
    """Each animal's value at marking, and the faults to look for before it is used.

    ``distinct`` has a number, or NaN, for each distinct value of the column. An animal whose value never changes may
    have it on any of its rows. With ``may_lack``, an animal without a value is no fault. ``on_change`` is the message
    for a value that differs within an animal.
    """
    column, name = variable.column, variable.name
    values = distinct[column.codes]
    known = ~np.isnan(values)
    # Take each animal's value from its row of marking, or else from any row that has one.
    of_animal = np.full(len(first), np.nan)
    of_animal[animal[known]] = values[known]
    of_animal = np.where(known[first], values[first], of_animal)
    changed = known & (values != of_animal[animal])
    varies = np.bincount(animal[changed], minlength=len(first)) > 0
    if variable.declared and varies.any():
        # This goes into ``data.reading``, for the user to see.
        record(at_marking={name: f"{varies.sum():,} animals changed"})
    not_numbers = _Fault(
        "not numbers",
        ~known & ~column.blank[column.codes],
        column.where,
        lambda row: (
            f"covariate {name!r} is {column.texts[column.codes[row]][:80]!r}, but most of its values are numbers. "
            f"Correct it, or give groups=[{name!r}] if they are labels."
        ),
    )
    changing = _Fault(
        "changing",
        changed & (not variable.declared),
        column.where,
        lambda _: on_change.format(column.header),
    )
    is_unknown_at_marking = varies & ~known[first]
    if variable.declared and known.any():
        return np.where(is_unknown_at_marking, np.nan, of_animal), [not_numbers]
    keyword = "covariates" if variable.levels is None else "groups"
    remedy = f"Fill it in, or give {keyword}=[{name!r}] to keep it with its blanks." if known.any() else "Fill it in."
    lacking = _Fault(
        "lacking",
        (np.isnan(of_animal) & (not may_lack)) | is_unknown_at_marking,
        lambda position: column.where(int(first[position])),
        lambda _: f"covariate {name!r} has no value. {remedy}",
    )
    return of_animal, [not_numbers, changing, lacking]
