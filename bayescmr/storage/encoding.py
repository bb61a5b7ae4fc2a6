"""Data and arguments as JSON beside plain arrays. Decoding builds only the types that are listed here.

What JSON has no type for becomes an object with a single key, its *tag*, such as ``{"tuple": [1, 2]}``. A mapping is
tagged too, as a list of pairs, since its keys need not be text.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.errors import ModelError
from ..design.parameterisation.prior_classes import Prior, in_own_class

# These are saved by their usual keywords' values, in order. Any other prior is saved with its keywords' names.
_PRIORS = {
    "Beta": ("alpha", "beta"),
    "Uniform": ("lower", "upper"),
    "Dirichlet": ("alpha",),
    "Normal": ("mu", "sigma"),
    "HalfNormal": ("sigma",),
    "LKJ": ("eta",),
}
# NumPy's letters for booleans, signed and unsigned integers, and floats. Its letter for text is U.
_NUMERIC = "biuf"


def encode(value: Any, arrays: dict[str, Array], name: str) -> Any:
    """The value in a form that JSON can hold.

    Numeric arrays go into ``arrays``, flat, under names that begin with ``name`` or with their key in a mapping.
    """

    def each(values: Any) -> list[Any]:
        return [encode(item, arrays, name) for item in values]

    if isinstance(value, np.generic) and value.dtype.kind in _NUMERIC + "U":
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, list | range | pd.Index):
        return each(value)
    if isinstance(value, tuple):
        return {"tuple": each(value)}
    if isinstance(value, Mapping):
        pairs = [[encode(key, arrays, name), encode(item, arrays, _name(key, name))] for key, item in value.items()]
        return {"dict": pairs}
    if isinstance(value, pd.DataFrame):
        return {"frame": [len(value), encode(dict(value.items()), arrays, name)]}
    # A Series keeps its index only if that is more than 0, 1, 2, ...
    if isinstance(value, pd.Series) and value.index.tolist() != list(range(len(value))):
        return {"series": each([value.array, value.index])}
    if isinstance(value, pd.Series):
        return encode(value.array, arrays, name)
    if isinstance(value, pd.Categorical):
        return {"categorical": each([value.codes, value.categories, value.ordered])}
    if isinstance(value, np.ndarray | pd.api.extensions.ExtensionArray):
        return _array(np.asarray(value), arrays, name)
    if isinstance(value, Prior):
        is_in_order = tuple(value.keywords) == _PRIORS.get(value.name)
        return {"prior": each([value.name, list(value.keywords.values()) if is_in_order else value.keywords])}
    raise ModelError(f"{value!r} in the model cannot be saved. Give it as numbers, text or lists, and fit again.")


def _name(key: Any, outer: str) -> str:
    """The name under which to store the arrays at a mapping's key: the key if it is a plain word, or else ``outer``."""
    return key if isinstance(key, str) and key.isascii() and key.isidentifier() else outer


def _array(array: Array, arrays: dict[str, Array], name: str) -> Any:
    """Encode an array. Its numbers go into ``arrays``, and the result has their name there, their type and shape."""
    if array.dtype.kind not in _NUMERIC:
        return encode(array.tolist(), arrays, name)
    # The count makes the name unique. An empty array is not stored, and NetCDF has no booleans, so those become bytes.
    stored = f"{name}_{len(arrays)}" if array.size else None
    if stored:
        arrays[stored] = array.ravel().astype(np.int8 if array.dtype == bool else array.dtype.newbyteorder("="))
    return {"array": [stored, array.dtype.name, list(array.shape)]}


def decode(value: Any, arrays: Mapping[str, Array]) -> Any:
    """The value that ``encode`` was given, from its JSON form and the ``arrays`` that were saved beside that."""
    if isinstance(value, list):
        return [decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    [(tag, parts)] = value.items()
    match tag, decode(parts, arrays):
        case "tuple", items:
            return tuple(items)
        case "dict", items:
            return dict(items)
        case "frame", [size, columns]:
            return pd.DataFrame({name: _bare(column) for name, column in columns.items()}, index=pd.RangeIndex(size))
        case "series", [values, index]:
            return pd.Series(values, index)
        case "categorical", [codes, levels, ordered]:
            return pd.Categorical.from_codes(codes, pd.Index(levels), ordered)
        case "array", [stored, dtype, shape] if np.dtype(dtype).kind in _NUMERIC:
            return np.array(arrays[stored] if stored else [], dtype).reshape(shape)
        case "prior", [kind, dict() as keywords]:
            # ``in_own_class`` makes it an instance of its distribution's class, such as ``Beta``, if that has one.
            return in_own_class(Prior(kind, **keywords))
        case "prior", [kind, numbers]:
            return in_own_class(Prior(kind, *numbers))
        case "record", [kind, parts]:  # Version 1 has these, for priors and for the parts of a summary.
            if kind not in _PRIORS:
                return parts
            return in_own_class(Prior(kind, *(parts[key] for key in _PRIORS[kind])))
    raise ValueError(f"unknown entry {tag!r}")


def _bare(column: Any) -> Any:
    """A column without any index of its own, so that a DataFrame takes its values by position."""
    return column.array if isinstance(column, pd.Series) else column
