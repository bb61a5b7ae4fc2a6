"""The cells of a design matrix: numbers, the names of individual covariates, and functions of cells."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from ....core.arrays import Floats
from ....core.errors import choices
from .statements import NUMBER, JobStatement

_TOKEN = re.compile(r"[(),]|[^\s(),]++")
_DEEPEST = 50
# Each function, with the number of its arguments. A comparison gives 1 or 0.
_FUNCTIONS: dict[str, tuple[Callable[..., Floats], int]] = {
    "add": (np.add, 2),
    "product": (np.multiply, 2),
    "power": (np.power, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "log": (np.log, 1),
    "exp": (np.exp, 1),
    "eq": (np.equal, 2),
    "gt": (np.greater, 2),
    "ge": (np.greater_equal, 2),
    "lt": (np.less, 2),
    "le": (np.less_equal, 2),
}
_COMPARISONS = "eq", "gt", "ge", "lt", "le"


class CellFunction(NamedTuple):
    name: str
    arguments: tuple["Cell", ...]

    def __str__(self) -> str:
        return f"{self.name}({','.join(map(str, self.arguments))})"


# Text is the name of a covariate, as the data have it.
Cell: TypeAlias = float | str | CellFunction


def read_cells(row: JobStatement, covariates: Mapping[str, str]) -> list[Cell]:
    """The cells of one row. ``covariates`` has the data's name for each of the job's, which is in lower case."""
    tokens = _TOKEN.findall(row.text)[::-1]

    def cell(depth: int) -> Cell:
        if not tokens or tokens[-1] in ("(", ")", ",") or depth > _DEEPEST:
            raise row.error("the brackets and commas in this row of the design matrix are out of order. Correct them.")
        word = tokens.pop()
        if tokens[-1:] == ["("]:
            return called(word, depth)
        if NUMBER.fullmatch(word):
            return row.number(word, "a cell of the design matrix")
        if word.lower() not in covariates:
            known = choices(word[:40], covariates.values()) if covariates else "The data have none."
            raise row.error(f"the design matrix has {word[:40]!r}, which is no number and no covariate. {known}")
        return covariates[word.lower()]

    def called(word: str, depth: int) -> Cell:
        if word.lower() not in _FUNCTIONS:
            raise row.error(f"the design matrix has the function {word[:40]!r}. {choices(word[:40], _FUNCTIONS)}")
        arguments: list[Cell] = []
        while tokens[-1:] == ["," if arguments else "("]:
            tokens.pop()
            arguments.append(cell(depth + 1))
        wanted = _FUNCTIONS[word.lower()][1]
        if len(arguments) != wanted or not tokens or tokens.pop() != ")":
            example = "x" if wanted == 1 else "x,y"
            raise row.error(f"{word} must be written as {word}({example}). Correct this row of the design matrix.")
        return CellFunction(word.lower(), tuple(arguments))

    cells: list[Cell] = []
    while tokens:
        if tokens[-1] == "0":  # Most cells are.
            tokens.pop()
            cells.append(0.0)
        else:
            cells.append(cell(0))
    return cells


def covariates_in(cell: Cell) -> Iterator[str]:
    if isinstance(cell, str):
        yield cell
    elif isinstance(cell, CellFunction):
        for argument in cell.arguments:
            yield from covariates_in(argument)


def value_of(cell: Cell, covariates: Mapping[str, Floats]) -> Floats:
    """The cell at these values of the covariates. Where a function has no value it is not finite."""
    if isinstance(cell, str):
        return covariates[cell]
    if isinstance(cell, CellFunction):
        arguments = [value_of(argument, covariates) for argument in cell.arguments]
        with np.errstate(all="ignore"):
            return np.asarray(_FUNCTIONS[cell.name][0](*arguments), float)
    return np.array(cell)


def compared_in(cell: Cell) -> Iterator[str]:
    """The covariates that a cell compares with something."""
    if isinstance(cell, CellFunction):
        for argument in cell.arguments:
            yield from covariates_in(argument) if cell.name in _COMPARISONS else compared_in(argument)
