"""Choosing some of the animals, and the record of what the choice depended on.

Animals that were chosen for their own captures are no random sample of those that could be caught. An expression can
read two *built-in variables* that come from the histories: ``captures``, their number, and ``cohort``, the time of the
first. So the data's ``reading``, a dict that records how they were read and changed, keeps these keys:

- ``filter``: the condition of each filter, with the number of animals that it kept, in order. A subset that follows
  a filter counts as one.
- ``filtered_on``: the built-in variables that any choice has used, and ``MASK`` if one was made by True and False.
- ``assigned_from``: by covariate, the built-in variables from which ``assign`` computed it.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Bools
from ..core.errors import DataError, choices
from ..core.labels import as_label
from .groups import group_levels
from .language.covariates import spelt

BUILT_IN = ("captures", "cohort")
MASK = "mask"


def rows_in_groups(covariates: pd.DataFrame, levels: Mapping[str, Any]) -> Bools:
    """Which rows have, for each group named in ``levels``, the level given or one of a list of levels."""
    keep, groups = np.ones(len(covariates), bool), group_levels(covariates)
    for name, chosen in levels.items():
        if name not in groups:
            raise DataError(f"There is no group {name!r}. {choices(name, groups)}")
        wanted = _as_levels(chosen)
        if unknown := [level for level in wanted if level not in groups[name]]:
            raise DataError(f"Group {name!r} has no level {unknown[0]!r}. {choices(unknown[0], groups[name])}")
        keep &= covariates[name].isin(wanted).to_numpy()
    if not keep.any():
        raise DataError(f"No animal has {levels}. Choose other groups.")
    return keep


def checked_mask(mask: Any, n_rows: int) -> Bools:
    """The user's mask as an array, if it is True or False for each row and keeps at least one.

    A Series whose index numbers the rows is put in that order.
    """
    if isinstance(mask, pd.Series) and set(mask.index) == set(range(n_rows)):
        mask = mask.sort_index()
    values = list(mask) if np.iterable(mask) and not isinstance(mask, Mapping | set | bytes) else [mask]
    if not all(isinstance(value, bool | np.bool_) for value in values):
        raise DataError(
            'filter takes a condition as text, such as "mass > 10", or a mask that is True or False for each row.'
        )
    if len(values) != n_rows:
        raise DataError(
            f"filter: the mask has {len(values):,} values, but there are {n_rows:,} rows. Give one for each of "
            "data.histories, which need not be the rows of the file."
        )
    if not any(values):
        raise DataError("filter: the mask is False for every row, so no animal is left. Widen it.")
    return np.array(values, bool)


def mask_condition(reading: Mapping[str, Any]) -> str:
    """A name under which to record a filter by a mask, which has no text of its own.

    It is worded to follow "the condition" in a sentence, and is numbered if an earlier mask has the plain name.
    """
    condition, number = "given by a mask", 1
    while condition in reading.get("filter", {}):
        number += 1
        condition = f"given by mask number {number}"
    return condition


def groups_condition(levels: Mapping[str, Any]) -> str:
    """The condition that keeps the same animals as a subset of these ``levels``, such as ``sex == 'F'``."""
    parts = []
    for name, chosen in levels.items():
        wanted = sorted(chosen, key=str) if isinstance(chosen, set) else _as_levels(chosen)
        either = " | ".join(f"{name} == {as_label(level)!r}" for level in wanted)
        parts.append(f"({either})" if len(wanted) > 1 and len(levels) > 1 else either)
    return " & ".join(parts)


def _as_levels(chosen: Any) -> list[Any]:
    """One level of a group, or a collection of them, as a list."""
    return list(chosen) if isinstance(chosen, list | tuple | set) else [chosen]


def with_filter(reading: Mapping[str, Any], condition: str, kept: str) -> dict[str, Any]:
    """A copy of the reading that also records a filter, and how many animals it ``kept``.

    A condition may come again after its covariates have changed. It is then numbered, so that both are on record.
    """
    earlier, name, number = reading.get("filter", {}), condition, 1
    while name in earlier:
        number += 1
        name = f"{condition} (use {number})"
    return {**reading, "filter": earlier | {name: kept}}


def built_in_behind(names: Iterable[str], covariates: Iterable[Any], reading: Mapping[str, Any]) -> list[str]:
    """The built-in variables on which an expression depends, if it reads the variables in ``names``.

    A name that is one of the data's ``covariates`` brings those that it was assigned from. Any other may be a built-in
    variable itself. ``spelt`` finds a name among others, in any letter case.
    """
    own, found = list(covariates), set()
    for name in names:
        if (covariate := spelt(name, own)) is not None:
            found.update(reading.get("assigned_from", {}).get(covariate, ()))
        elif (variable := spelt(name, BUILT_IN)) is not None:
            found.add(variable)
    return sorted(found)


def with_filtered_on(reading: Mapping[str, Any], variables: Iterable[str]) -> dict[str, Any]:
    """A copy of the reading that also records a choice of animals by these built-in variables."""
    used = sorted({*reading.get("filtered_on", ()), *variables})
    return {**reading, "filtered_on": used} if used else dict(reading)


def with_assigned_from(reading: Mapping[str, Any], sources: Mapping[str, list[str]]) -> dict[str, Any]:
    """A copy of the reading, updated with the built-in variables from which each covariate in ``sources`` now comes.

    An empty list removes a covariate's entry, and the key ``assigned_from`` goes when it has none left.
    """
    merged = {name: used for name, used in {**reading.get("assigned_from", {}), **sources}.items() if used}
    rest = {key: value for key, value in reading.items() if key != "assigned_from"}
    return rest | {"assigned_from": merged} if merged else rest
