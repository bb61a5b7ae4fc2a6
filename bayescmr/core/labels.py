"""Times, levels and other labels, as values and as text."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .arrays import plain_number

Label: TypeAlias = int | float | str
# The level of a group that an animal has if its cell was left empty.
BLANK = "(blank)"
# Control characters, line and paragraph separators, overrides of direction, lone surrogates and two non-characters.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")

# The links that a sentence calls by more than their names.
LINK_TITLES = {"mlogit": "multinomial logit", "cloglog": "complementary log-log", "loglog": "log-log", "sin": "sine"}


def as_label(value: Any) -> Label:
    """A time or level as a plain number or text. A whole float becomes an int. Only finite numbers stay numbers."""
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, float | np.floating) and np.isfinite(value):
        return plain_number(float(value))
    return str(value)


def label_text(value: Any) -> str:
    """A time or level as it is printed: a whole number without decimals, and any other to ten significant digits."""
    label = as_label(value)
    return f"{label:.10g}" if isinstance(label, float) else str(label)


def row_labels(table: pd.DataFrame) -> list[str]:
    """Each row of a table of variables as text, such as ``sex=Male, time=3``. Missing values are left out."""
    names = [str(name) for name in table.columns]
    return [
        ", ".join(f"{name}={label_text(value)}" for name, value in zip(names, row, strict=True) if not pd.isna(value))
        for row in table.to_numpy(object)
    ]


def listed(values: Iterable[object]) -> str:
    return ", ".join(map(label_text, values))


def some_listed(values: Sequence[object], most: int = 6) -> str:
    """The first few values as text, with the number of those left out."""
    if len(values) <= most:
        return listed(values)
    return f"{listed(values[:most])} and {len(values) - most:,} more"


def printable(text: object) -> str:
    """The text as one line, without the control characters that a terminal would obey or a file format refuse."""
    return _UNPRINTABLE.sub(" ", str(text))
