"""From the text of an option to the value of its keyword.

Lists have commas, and named lists are ``NAME=A,B``. What starts with a bracket is read as JSON or a Python literal.
Each reader raises ``ValueError`` with the remedy.
"""

import ast
import csv
import json
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import click

_MOST_LISTED = 100_000


class Parsed(click.ParamType):
    """An option's type, made from a reader of its text."""

    def __init__(self, metavar: str, reader: Callable[[str], Any]) -> None:
        self.name, self._reader = metavar, reader

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._reader(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(f"{value!r}: {str(error).removesuffix('.')}. The form is {self.name}.", param, ctx)


def label(text: str) -> str | int | float:
    """A number if the text is the plain spelling of one, so that a label such as 007 or 1E3 stays as typed."""
    text = text.strip()
    if re.fullmatch(r"-?(0|[1-9][0-9]{0,17})", text):
        return int(text)
    return float(text) if re.fullmatch(r"-?(0|[1-9][0-9]*)?\.[0-9]+", text) else text


def number(text: Any) -> int | float:
    """The finite number that the text stands for, as an integer if it is whole."""
    try:
        value = float(text)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is not a number")
    return int(value) if value.is_integer() else value


def formula(text: str) -> str | int | float:
    """A formula, or the number that fixes its parameter."""
    if text.startswith("/"):
        raise ValueError("the shell has taken ~ for a folder; put the formula in quotes")
    try:
        return number(text)
    except ValueError:
        return text


def literal(text: str) -> Any:
    """What is written in brackets, or ``None`` for any other text."""
    if not text.lstrip().startswith(("[", "{")):
        return None
    for reader in json.loads, ast.literal_eval:
        try:
            return reader(text.strip())
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    raise ValueError("it starts with a bracket, but is neither JSON nor a Python literal")


def names(text: str) -> list[str]:
    """The items between commas. One that holds a comma goes in double quotes."""
    if (given := literal(text)) is not None:
        return [str(item) for item in given]
    try:
        items = [item.strip() for item in next(csv.reader([text], skipinitialspace=True, strict=True))]
    except csv.Error:
        raise ValueError("a quote is not closed, or a line ends within the list") from None
    if not items or not all(items):
        raise ValueError("an item is missing")
    return items


def labels(text: str) -> list[Any]:
    """Labels or numbers, with ``1973..1985`` for a run of whole numbers."""
    if isinstance(given := literal(text), list):
        return given
    items: list[Any] = []
    for item in names(text):
        if run := re.fullmatch(r"([0-9]{1,18})\.\.([0-9]{1,18})", item):
            if not 0 <= int(run[2]) - int(run[1]) < _MOST_LISTED:
                raise ValueError(f"{item} must rise, by less than {_MOST_LISTED:,}")
            items += range(int(run[1]), int(run[2]) + 1)
        else:
            items.append(label(item))
    return items


def numbers(text: str) -> list[int | float]:
    return [number(item) for item in labels(text)]


def measurements(text: str) -> list[Any]:
    """Numbers however they are spelled, or else labels."""
    try:
        return numbers(text)
    except ValueError:
        return labels(text)


def array(text: str) -> Any:
    """A number, a list, or rows between slashes or semicolons: ``0.8,0.2/0.3,0.7``."""
    if (given := literal(text)) is not None:
        return given
    rows = [numbers(row) for row in re.split("[/;]", text)]
    if len(rows) > 1:
        return rows
    row = rows[0]
    return row if len(row) > 1 else row[0]


def named(reader: Callable[[str], Any]) -> Callable[[str], dict[str, Any]]:
    """A reader of ``NAME=VALUE``, once or several times: ``time=7,17,state=A``."""

    def read(text: str) -> dict[str, Any]:
        if isinstance(given := literal(text), dict):
            return given
        # The split keeps the names, so the parts are a name, its value, the next name and so on.
        before, *parts = re.split(r"(?:^|[,;\s]+)([^\W\d]\w*)\s*=", text.strip())
        if before or not parts:
            raise ValueError("it must start with a name and =")
        return merged({name: reader(value.strip())} for name, value in zip(parts[::2], parts[1::2], strict=True))

    return read


def meanings(text: str) -> dict[str, Any]:
    """``CODE=MEANING``, once or several times: ``3=not seen,Predation=dead``. A code need not be a name."""
    if isinstance(given := literal(text), dict):
        return given
    pairs = [item.rpartition("=") for item in names(text)]
    if not all(sign and meaning.strip() for _, sign, meaning in pairs):
        raise ValueError("each code needs = and its meaning")
    return merged({code.strip(): meaning.strip()} for code, _, meaning in pairs)


def merged(parts: Iterable[Any]) -> Any:
    """The values of an option that was given several times, as one.

    Lists are joined end to end. Mappings are joined by name, and a name may come twice only if both of its values are
    mappings, which are then merged in turn.
    """
    parts = list(parts)
    if all(isinstance(part, list) for part in parts):
        return [item for part in parts for item in part]
    if len(parts) == 1:
        return parts[0]
    whole: dict[str, Any] = {}
    for part in parts:
        if not isinstance(part, dict):
            raise ValueError("give each value as NAME=..., or none")
        for name, value in part.items():
            if name in whole and not (isinstance(value, dict) and isinstance(whole[name], dict)):
                raise ValueError(f"{name!r} is given twice")
            whole[name] = merged([whole[name], value]) if name in whole else value
    return whole
