"""Groups that a file gives by position: count columns, stacked blocks, letters, or a file each."""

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
    """A level of each variable for each of a file's groups, which are called ``default`` unless declared."""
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
    """A categorical column per variable, for rows in the groups at ``position``."""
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
    """The row and group of each count of a ``(row, group)`` table that is not 0. An empty row stays, to be checked."""
    filled = counts != 0
    filled[:, 0] |= ~filled.any(axis=1)
    row, group = np.nonzero(filled)
    return row, group
