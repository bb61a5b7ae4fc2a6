"""Users' own functions of the real parameters, as functions of the free coordinates."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.columns import Column
from ..core.errors import ModelError, choices
from ..design.links import IDENTITY, LOG, LOGIT
from ..design.reals import Real
from .rows import Rows

_SCALES = {"identity": (IDENTITY, -np.inf, np.inf), "log": (LOG, 0.0, np.inf), "logit": (LOGIT, 0.0, 1.0)}


class Values:
    """The real and derived parameters at one point, as a user's function receives them.

    ``values("phi", sex="Male")`` or ``values["phi"]`` is the matching rows of the table: a number if there is one.
    """

    def __init__(self, select: Callable[[str, Mapping[str, Any]], Ints], values: Floats) -> None:
        self._select, self._values = select, values

    def __call__(self, parameter: str, /, **where: Any) -> Any:
        values = self._values[self._select(parameter, where)]
        return values[0] if len(values) == 1 else values

    __getitem__ = __call__


def select_rows(rows: Rows, parameter: str, where: Mapping[str, Any]) -> Ints:
    """The rows of a parameter that have these levels of design variables."""
    parts = {real.name: (real, part) for real, part in rows.slices}
    if parameter not in parts:
        raise ModelError(f"This model has no parameter {parameter!r}. {choices(parameter, parts)}")
    real, part = parts[parameter]
    keep = np.ones(len(real.fixed), bool)
    for name, level in where.items():
        if name not in real.columns:
            raise ModelError(f"{parameter} does not vary with {name!r}. {choices(name, real.columns)}")
        matches = np.any([real.columns[name].matching(each) for each in np.ravel(np.array(level, object))], axis=0)
        keep &= np.append(np.broadcast_to(matches, len(real.columns[name].levels)), False)[real.columns[name].codes]
    if not keep.any():
        raise ModelError(f"{parameter} has no row with {dict(where)}. See the table of estimates, or use predict().")
    return part.start + np.flatnonzero(keep)


def function_rows(function: Callable[[Values], Any], scale: str, known: list[Rows], example: Floats) -> Rows:
    """Rows for a function that returns a number, an array, or a mapping from names to those."""
    if scale not in _SCALES:
        raise ModelError(f"scale={scale!r} is not known. {choices(scale, _SCALES)}")
    every = Rows([real for rows in known for real in rows.reals], known[0].function)
    selected: dict[str, Ints] = {}

    def select(parameter: str, where: Mapping[str, Any]) -> Ints:
        if (key := repr((parameter, where))) not in selected:
            selected[key] = select_rows(every, parameter, where)
        return selected[key]

    def results(points: Floats) -> list[dict[str, Floats]]:
        found = []
        for values in np.hstack([rows.function(points) for rows in known]):
            result = function(Values(select, values))
            named = result if isinstance(result, Mapping) else {"derived": result}
            found.append({str(name): np.ravel(np.asarray(part, float)) for name, part in named.items()})
        return found

    link, low, high = _SCALES[scale]
    reals = []
    for name, part in results(example[None])[0].items():
        columns = {"item": Column.of_values(np.arange(len(part)) + 1.0, True)} if len(part) > 1 else {}
        reals.append(Real.computed(name, columns, len(part), scale=link, low=low, high=high))
    return Rows(reals, lambda points: np.array([np.concatenate(list(named.values())) for named in results(points)]))
