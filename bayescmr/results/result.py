"""What the records of a fit and of a posterior share. Their tables are computed when they are first read."""

import platform
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any, ClassVar, Literal, cast

import numpy as np
import pandas as pd

from ..assessment.states import state_table
from ..core.arrays import Floats
from ..core.errors import ModelError
from ..core.version import __version__
from ..data.histories import CaptureHistories
from ..design.coordinates import Coordinates
from ..design.prediction import predicted
from ..design.reals import Real
from ..families.bound import BoundModel
from ..inference.estimation import Estimation
from ..inference.functions import Values, function_rows
from ..inference.rows import Rows, derived_rows
from ..inference.specification import Specification
from ..likelihood.kernel import Kernel
from .abundance import doubts_on_heterogeneity
from .description import Description
from .outdated import outdated
from .random_effects import doubts_on_model


@cache
def installed_versions(*more: str) -> dict[str, str]:
    packages = {name: version(name) for name in ("numpy", "scipy", "numba", *more)}
    return {"bayescmr": __version__, "Python": platform.python_version()} | packages


@dataclass(frozen=True, eq=False, kw_only=True)
class Check:
    """A model against its data. ``method`` is how ``p_value`` was found, and is empty if there is none.

    A posterior has ``discrepancies``: those of the data, and those of replicates.
    """

    text: str
    cells: pd.DataFrame
    p_value: float
    method: Literal["", "chi-square", "simulated", "predictive"]
    doubts: list[str]
    discrepancies: tuple[Floats, Floats] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(ABC):
    """``software`` has the versions that made it.

    Attributes:
        value_columns: the names of the point estimate and of its spread.
        diagnostic_columns: those that follow the interval.
    """

    value_columns: ClassVar[tuple[str, str]]
    diagnostic_columns: ClassVar[tuple[str, ...]] = ()
    has_draws: ClassVar[bool] = False

    specification: Specification
    software: Mapping[str, str] = field(default_factory=installed_versions)

    @property
    @abstractmethod
    def coordinates(self) -> Coordinates: ...

    @property
    @abstractmethod
    def kernel(self) -> Kernel: ...

    @property
    @abstractmethod
    def typical(self) -> Floats:
        """A point at which functions can be tried."""

    @property
    @abstractmethod
    def maximum(self) -> Estimation | None:
        """That of the likelihood, or for a fit whatever it maximised."""

    @property
    def uses_priors(self) -> bool:
        return True

    @cached_property
    @abstractmethod
    def estimates(self) -> pd.DataFrame: ...

    @cached_property
    @abstractmethod
    def derived(self) -> pd.DataFrame: ...

    @cached_property
    @abstractmethod
    def coefficients(self) -> pd.DataFrame: ...

    @property
    @abstractmethod
    def doubts(self) -> list[str]: ...

    @abstractmethod
    def check(self) -> Check: ...

    @abstractmethod
    def table(self, rows: Rows) -> pd.DataFrame:
        """The estimates of any rows."""

    def estimates_of(self, reals: Sequence[Real]) -> pd.DataFrame:
        """A table like ``estimates`` that has at least these parameters."""
        return self.estimates

    @abstractmethod
    def table_of_derived(self, rows_given: Callable[[Rows], Rows]) -> pd.DataFrame:
        """The table of rows that depend on the derived ones, of which N varies even at known parameters."""

    @property
    def bound(self) -> BoundModel:
        return self.specification.bound

    @cached_property
    def description(self) -> Description:
        return Description.of(self.specification, self.has_draws)

    @property
    def priors(self) -> dict[str, str]:
        """In words, those that the numbers rest on."""
        return self.specification.priors_in_words if self.uses_priors else {}

    @cached_property
    def rows(self) -> Rows:
        return Rows.of(self.bound.design.reals, self.kernel)

    @cached_property
    def derived_rows(self) -> Rows:
        return derived_rows(self.bound.derived, self.kernel, self.bound.mixture)

    @cached_property
    def model_doubts(self) -> list[str]:
        earlier = outdated(self.specification, self.maximum, self.uses_priors) if self.specification.version_1 else []
        is_mixed = self.coordinates.random or self.bound.mixture
        random = doubts_on_model(self.specification, self._most_mixed, self.uses_priors) if is_mixed else []
        return [
            *self.bound.design.doubts,
            *earlier,
            *random,
            *doubts_on_heterogeneity(self.specification, self.maximum),
        ]

    @property
    def _most_mixed(self) -> Floats:
        """The point at which the quadrature is checked."""
        return self.typical

    def predict(
        self, parameter: str, new: pd.DataFrame | Mapping[str, Any] | None = None, /, **grid: Any
    ) -> pd.DataFrame:
        try:
            rows = pd.DataFrame(index=[0]) if new is None else pd.DataFrame(new, index=None if _has_rows(new) else [0])
        except ValueError as error:
            raise ModelError(f"predict: the new values are no table ({error}). Give columns of equal length.") from None
        for name, values in grid.items():
            rows = rows.merge(pd.DataFrame({name: np.atleast_1d(values)}), how="cross")
        if len(rows) == 0:
            raise ModelError("predict: there are no new values. Give at least one row.")
        real, function = predicted(self.bound.design, self.coordinates, parameter, rows, self.has_draws)
        return self.table(Rows([real], function))

    @property
    def few_points(self) -> Floats:
        """``(point, coordinate)``: enough for a mean that is slow to take."""
        return self.typical[None]

    def state_probabilities(self) -> pd.DataFrame:
        return state_table(self.bound, cast(CaptureHistories, self.specification.data), self.kernel, self.few_points)

    def derive(self, function: Callable[[Values], Any], scale: str) -> pd.DataFrame:
        return self.table_of_derived(lambda derived: function_rows(function, scale, [self.rows, derived], self.typical))


def _has_rows(new: Any) -> bool:
    return not isinstance(new, Mapping) or any(np.ndim(values) for values in new.values())
