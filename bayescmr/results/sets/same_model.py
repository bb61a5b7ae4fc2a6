"""Whether results are of one model, though it may have been built twice, or saved and loaded."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...data.base import CaptureData, statistics_of
from ..posterior import PosteriorResult
from ..result import Result

# These fields of the statistics depend on the order of the rows in a file, if only by rounding.
_OF_THE_ROWS = ("origin", "history_maximum")


def are_of_one_model(a: Result, b: Result) -> bool:
    """Whether two results have the same family, keywords and data.

    The nodes of a quadrature only say how finely a model was computed. Priors count if both results use them.
    """
    one, other = a.specification, b.specification
    if one is other:
        return True
    if _has_users_part(a) or _has_users_part(b):
        return False
    # A model with ``version_1`` keeps the priors and constraints of the first saved format, and so is another model.
    if type(one.family) is not type(other.family) or one.version_1 != other.version_1:
        return False
    names = [name for name in one.family.keywords if name != "priors" or (a.uses_priors and b.uses_priors)]
    has_same_keywords = all(_are_equal(getattr(one.family, name), getattr(other.family, name)) for name in names)
    return has_same_keywords and _are_same_data(one.data, other.data)


def _has_users_part(result: Result) -> bool:
    """Whether some of the model was written in PyMC, so that its keywords do not tell all of it."""
    # ``given`` names the parameters that were set in PyMC, and ``own_model`` has the user's other variables and data.
    if result.specification.given:
        return True
    if not isinstance(result, PosteriorResult):
        return False
    return bool(result.own_model.variables) or result.own_model.other_data is not None


def _are_same_data(one: CaptureData, other: CaptureData) -> bool:
    return one is other or (one.times == other.times and _are_equal(statistics_of(one), statistics_of(other)))


def _are_equal(a: Any, b: Any) -> bool:
    """Whether two values hold the same, be it in lists, tuples, arrays or tables. Missing numbers are equal."""
    a, b = _contents(a), _contents(b)
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_are_equal(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_are_equal, a, b))
    return bool(a == b)


def _contents(value: Any) -> Any:
    """A container as a dict or a list of its parts, a missing value as ``None``, and anything else as it is."""
    if isinstance(value, str | int):
        return value
    if is_dataclass(value):
        return {each.name: getattr(value, each.name) for each in fields(value) if each.name not in _OF_THE_ROWS}
    if isinstance(value, Mapping | pd.DataFrame):
        return dict(value.items())
    if isinstance(value, pd.Series) and value.index.tolist() != list(range(len(value))):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return _contents(value.tolist())
    if np.iterable(value):
        return list(value)
    return None if pd.isna(value) else value
