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
    """A function that gives a parameter's ``rows`` at new values, and the names of the model's ``covariates``.

    Those include the covariates of animals and of times.
    """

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


class UserFunction:
    """A function that returns a number, an array, or a mapping from names to those.

    Attributes:
        has_scale: whether the user chose the scale on which intervals are formed.
        rows: its results, as a function of the free coordinates.
        sources: the rows that it can read: first the ``known`` ones end to end, then those that ``predict`` gave it.
    """

    def __init__(
        self, function: Callable[[Values], Any], scale: str | None, known: list[Rows], example: Floats, predict: Predict
    ) -> None:
        if scale is not None and scale not in _SCALES:
            raise ModelError(f"scale={scale!r} is not known. {choices(scale, _SCALES)}")
        self._function, self._predict, self._reals = function, predict, {real.name: real for real in known[0].reals}
        self._places: dict[str, tuple[int, Ints]] = {}
        reals = [real for rows in known for real in rows.reals]
        self.sources = [Rows(reals, lambda points: np.hstack([rows.function(points) for rows in known]))]
        self.has_scale = scale is not None
        link, low, high = _SCALES[scale or "identity"]
        results = []
        for name, part in self._named_results(example[None], {})[0].items():
            columns = {"item": Column.of_values(np.arange(len(part)) + 1.0, True)} if len(part) > 1 else {}
            results.append(Real.computed(name, columns, len(part), scale=link, low=low, high=high))
        self.rows = Rows(results, self.results)

    def results(self, points: Floats, given: Mapping[int, Floats] | None = None) -> Floats:
        """The function's results, as ``(point, row)``.

        ``given`` replaces the values of some sources: it has an array ``(point, row)`` by the number of each.
        """
        found = self._named_results(points, dict(given or {}))
        return np.array([np.concatenate(list(named.values())) for named in found])

    @property
    def read(self) -> dict[int, Ints]:
        """The rows that the function has asked for so far, by the number of their source."""
        read: dict[int, Ints] = {}
        for source, rows in self._places.values():
            read[source] = np.union1d(read.get(source, rows), rows)
        return read

    def _named_results(self, points: Floats, values: dict[int, Floats]) -> list[dict[str, Floats]]:
        found, tables = [], dict[str, Floats]()

        def table(parameter: str, where: Mapping[str, Any]) -> Floats:
            if (key := repr((parameter, where))) not in tables:
                if key not in self._places:
                    self._places[key] = self._place(parameter, where)
                source, rows = self._places[key]
                if source not in values:
                    values[source] = self.sources[source].function(points)
                tables[key] = values[source][:, rows]
            return tables[key]

        for point in range(len(points)):
            result = self._function(Values(table, point))
            named = result if isinstance(result, Mapping) else {"derived": result}
            found.append({str(name): np.ravel(np.asarray(part, float)) for name, part in named.items()})
        return found

    def _place(self, parameter: str, where: Mapping[str, Any]) -> tuple[int, Ints]:
        """The number of the source that has what the function asks for, and the rows of it."""
        grid = [dict(zip(where, own, strict=True)) for own in product(*map(_levels, where.values()))]

        def selected() -> tuple[int, Ints]:
            return 0, np.concatenate([select_rows(self.sources[0], parameter, each) for each in grid or [dict(where)]])

        def predicted() -> tuple[int, Ints]:
            self.sources.append(rows := self._predict.rows(parameter, pd.DataFrame(grid)))
            return len(self.sources) - 1, np.arange(sum(rows.sizes))

        if (real := self._reals.get(parameter)) is None or not where:
            return selected()
        covariates = self._predict.covariates
        numbers = {name for name, column in real.columns.items() if name in covariates and not column.factor}
        # The rows at a value of a covariate would bring whatever else those animals or years happened to have.
        if numbers & where.keys() and real.columns.keys() - where.keys():
            with suppress(ModelError):
                return predicted()
        try:
            return selected()
        except ModelError:
            # A prediction could not be set beside the rows at other levels.
            if numbers and where.keys() <= real.columns.keys() - numbers:
                raise ModelError(f"{parameter} has no row with {dict(where)}. Give {min(numbers)} too.") from None
            return predicted()
