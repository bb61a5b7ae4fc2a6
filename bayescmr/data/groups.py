"""Groups that a file gives by position: count columns, stacked blocks, letters, or a file each.

Such a file only numbers its groups. The user's ``groups`` say what they are, by giving each variable's level in each.
For a file with four groups that might be ``{"sex": ["M", "M", "F", "F"], "colony": ["A", "B", "A", "B"]}``.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import DataError
from ..core.labels import Label, as_label
from .validation import as_list

Groups: TypeAlias = Mapping[str, Sequence[Label]] | Sequence[Label]


def group_labels(groups: Groups | None) -> dict[str, list[Label]]:
    """For each grouping variable, its level in each of a file's groups. A plain list is the variable ``group``."""
    if groups is None:
        return {}
    named = groups if isinstance(groups, Mapping) else {"group": groups}
    labels = {str(name): [as_label(level) for level in as_list(levels, "groups")] for name, levels in named.items()}
    return {} if labels == {"group": []} else labels


def labels_for(groups: Groups | None, default: Sequence[Label], what: str, place: str) -> dict[str, list[Label]]:
    """Each variable's level in each of a file's groups, checked against the number of groups that the file has.

    ``default`` has a name for each of the file's groups. If the user gave no ``groups`` and there are several, these
    become the levels of a variable called ``group``. For the message, ``what`` says what holds the groups, such as
    "count columns", and ``place`` names the file.
    """
    labels = group_labels(groups) or ({"group": list(default)} if len(default) > 1 else {})
    for name, levels in labels.items():
        if len(levels) != len(default):
            raise DataError(
                f"{place}: there are {len(default)} {what}, but groups gives {len(levels)} for {name!r}. Give one "
                "label for each, in order. With several variables, repeat labels: "
                "{'sex': ['M', 'M', 'F', 'F'], 'colony': ['A', 'B', 'A', 'B']}."
            )
    return labels


def group_columns(labels: Mapping[str, Sequence[Label]], position: Ints) -> dict[str, Any]:
    """A categorical column for each variable in ``labels``, with its levels in order of first mention.

    ``position`` has, for each row of data, the number of the file's group that it is in, from 0.
    """
    columns = {}
    for name, levels in labels.items():
        order = {level: code for code, level in enumerate(dict.fromkeys(levels))}
        codes = np.array([order[level] for level in levels])
        columns[name] = pd.Categorical.from_codes(codes[position], pd.Index(list(order)))
    return columns


def group_levels(covariates: pd.DataFrame) -> dict[str, list[Label]]:
    """The levels of each categorical column."""
    return {str(name): column.cat.categories.tolist() for name, column in covariates.select_dtypes("category").items()}


def stack_counts(counts: Floats) -> tuple[Ints, Ints]:
    """The row and the group of each count that is not 0, in a ``(row, group)`` table.

    A row whose counts are all 0 is listed once, in the first group, so that its history is still checked.
    """
    filled = counts != 0
    filled[:, 0] |= ~filled.any(axis=1)
    row, group = np.nonzero(filled)
    return row, group
