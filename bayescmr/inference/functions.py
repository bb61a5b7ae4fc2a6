"""Users' own functions of the real parameters, as functions of the free coordinates."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.columns import Column
from ..core.errors import ModelError, choices
from ..design.links import IDENTITY, LOG, LOGIT
from ..design.reals import Real
from .rows import Rows

_SCALES = {"identity": (IDENTITY, -np.inf, np.inf), "log": (LOG, 0.0, np.inf), "logit": (LOGIT, 0.0, 1.0)}


class Predict(NamedTuple):
    """The ``rows`` of a parameter at new values; and the names of the ``covariates``, of animals or of times."""

    rows: Callable[[str, pd.DataFrame], Rows]
    covariates: Collection[str]


class Values:
    """The real and derived parameters at one point, as a user's function receives them.

    ``values("phi", sex="Male")`` or ``values["phi"]`` is the matching rows of the table: a number if there is one.
    At a value of a numeric covariate, or at values that no row has, it is what ``predict`` gives.
    """

    def __init__(self, table: Callable[[str, Mapping[str, Any]], Floats], point: int) -> None:
        self._table, self._point = table, point

    def __call__(self, parameter: str, /, **where: Any) -> Any:
        values = self._table(parameter, where)[self._point]
        return values[0] if len(values) == 1 else values.copy()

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
        matches = np.any([real.columns[name].matching(each) for each in _levels(level)], axis=0)
        keep &= np.append(np.broadcast_to(matches, len(real.columns[name].levels)), False)[real.columns[name].codes]
    if not keep.any():
        raise ModelError(f"{parameter} has no row with {dict(where)}. See the table of estimates, or use predict().")
    return part.start + np.flatnonzero(keep)


def _levels(given: Any) -> list[Any]:
    return np.ravel(np.array(given, object)).tolist()


def function_rows(
    function: Callable[[Values], Any], scale: str, known: list[Rows], example: Floats, predict: Predict | None = None
) -> Rows:
    """Rows for a function that returns a number, an array, or a mapping from names to those.

    ``predict`` gives those that it asks for and that are not ``known``.
    """
    if scale not in _SCALES:
        raise ModelError(f"scale={scale!r} is not known. {choices(scale, _SCALES)}")
    every = Rows([real for rows in known for real in rows.reals], known[0].function)
    sources: dict[str, Ints | Rows] = {}

    def source(parameter: str, where: Mapping[str, Any]) -> Ints | Rows:
        grid = [dict(zip(where, own, strict=True)) for own in product(*map(_levels, where.values()))]

        def selected() -> Ints:
            return np.concatenate([select_rows(every, parameter, each) for each in grid or [dict(where)]])

        real = next((real for real in known[0].reals if real.name == parameter), None)
        if predict is None or real is None or not where:
            return selected()
        numbers = {name for name, column in real.columns.items() if name in predict.covariates and not column.factor}
        # The rows at a value of a covariate would bring whatever else those animals or years happened to have.
        if numbers & where.keys() and real.columns.keys() - where.keys():
            with suppress(ModelError):
                return predict.rows(parameter, pd.DataFrame(grid))
        try:
            return selected()
        except ModelError:
            # A prediction could not be set beside the rows at other levels.
            if numbers and where.keys() <= real.columns.keys() - numbers:
                raise ModelError(f"{parameter} has no row with {dict(where)}. Give {min(numbers)} too.") from None
            return predict.rows(parameter, pd.DataFrame(grid))

    def results(points: Floats) -> list[dict[str, Floats]]:
        found, values, tables = [], np.hstack([rows.function(points) for rows in known]), dict[str, Floats]()

        def table(parameter: str, where: Mapping[str, Any]) -> Floats:
            if (key := repr((parameter, where))) not in tables:
                own = sources[key] = sources[key] if key in sources else source(parameter, where)
                tables[key] = own.function(points) if isinstance(own, Rows) else values[:, own]
            return tables[key]

        for point in range(len(points)):
            result = function(Values(table, point))
            named = result if isinstance(result, Mapping) else {"derived": result}
            found.append({str(name): np.ravel(np.asarray(part, float)) for name, part in named.items()})
        return found

    link, low, high = _SCALES[scale]
    reals = []
    for name, part in results(example[None])[0].items():
        columns = {"item": Column.of_values(np.arange(len(part)) + 1.0, True)} if len(part) > 1 else {}
        reals.append(Real.computed(name, columns, len(part), scale=link, low=low, high=high))
    return Rows(reals, lambda points: np.array([np.concatenate(list(named.values())) for named in results(points)]))
