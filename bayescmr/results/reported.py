"""What printouts, figures and reports read, whether of one model or of an average over several."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from ..core.arrays import Array, Floats, Ints
from ..core.columns import Column
from ..core.errors import ModelError
from ..core.memory import check_memory
from ..design.covariates.variables import Variables
from ..design.formula.terms import Term
from ..design.grid import GAP
from ..design.notes import Status, has_status, of_each
from ..design.prediction.placed_effects import FITTED
from ..design.reals import Design, Real
from ..families.bound import BoundModel
from ..inference.functions import Values
from ..inference.rows import Rows
from ..inference.selection import Selector, split_effects
from .description import Description

if TYPE_CHECKING:
    import xarray as xr

# The least that a row takes, with its design matrix and its estimate.
_BYTES_PER_PREDICTION = 300
# A value of an array takes 8 bytes, and is held twice while it is laid out.
_BYTES_PER_VALUE = 16


class Reported(ABC):
    """A result that can be printed, drawn and reported. Its tables are computed when they are first read.

    Attributes:
        value_columns: the names of the point estimate and of its spread.
        level: that of the intervals.
    """

    level: float
    value_columns: ClassVar[tuple[str, str]] = "estimate", "se"

    @property
    def diagnostic_columns(self) -> tuple[str, ...]:
        """The columns that follow the interval. In a posterior the last is the overlap with the prior."""
        return ()

    @property
    def has_draws(self) -> bool:
        return False

    @property
    @abstractmethod
    def bound(self) -> BoundModel:
        """The model, or of several the one with most weight."""

    @property
    @abstractmethod
    def designs(self) -> list[Design]:
        """The design of each model."""

    @property
    def design_variables(self) -> list[Variables]:
        """The design variables of each model that has formulas."""
        return [design.variables for design in self.designs if design.variables]

    @property
    def covariates(self) -> set[str]:
        """The names of the covariates, of animals or of times, that the formulas use."""
        return {name for each in self.design_variables for name in each.used if each.is_given(name)}

    @property
    def individual_covariates(self) -> set[str]:
        """The names of the animals' groups and covariates that the formulas use."""
        return {name for each in self.design_variables for name in each.used if each.is_individual(name)}

    @property
    def changing_covariates(self) -> set[str]:
        """The names of the individual covariates that the formulas use and that change over time."""
        return {name for each in self.design_variables for name in each.changing}

    @cached_property
    @abstractmethod
    def description(self) -> Description: ...

    @cached_property
    @abstractmethod
    def rows(self) -> Rows: ...

    @cached_property
    @abstractmethod
    def derived_rows(self) -> Rows: ...

    @cached_property
    @abstractmethod
    def estimates(self) -> pd.DataFrame: ...

    @cached_property
    @abstractmethod
    def derived(self) -> pd.DataFrame: ...

    @property
    @abstractmethod
    def doubts(self) -> list[str]: ...

    @property
    @abstractmethod
    def context(self) -> dict[str, Any]:
        """What the headers and notes of a table depend on. It travels in the ``attrs`` of the user's copy."""

    def estimates_of(self, reals: Sequence[Real], brief: bool = False) -> pd.DataFrame:
        """A table like ``estimates`` that has at least these parameters. A ``brief`` one leaves out slow profiles."""
        return self.estimates

    @property
    def brief_derived(self) -> pd.DataFrame:
        return self.derived

    @property
    def telling_coefficients(self) -> pd.DataFrame:
        """The coefficients that say more than the estimates do, such as slopes and SDs."""
        return pd.DataFrame()

    @cached_property
    def terms(self) -> dict[tuple[str, str], Term]:
        """What each coefficient is of, by its parameter and its name."""
        return {}

    @abstractmethod
    def variables_of(self, real: Real) -> dict[str, Column]:
        """The variables at whose values ``predict`` can give a parameter, with their values in the study."""

    @abstractmethod
    def prediction(self, parameter: str, new: pd.DataFrame, effects: str = FITTED) -> Callable[[], pd.DataFrame]:
        """Check the ``new`` values, and return the function that makes the table of predictions at them."""

    @abstractmethod
    def derive(self, function: Callable[[Values], Any], scale: str | None) -> pd.DataFrame: ...

    @abstractmethod
    def selectors(self) -> list[Selector]:
        """A new selector of rows for each model that counts. Their rows have the same labels."""

    @abstractmethod
    def selected(self, selectors: Sequence[Selector], source: int, rows: Ints) -> tuple[Floats, Array | None]:
        """Some rows of one source of the ``selectors``: draws as ``(chain, draw, row)``, or estimates with notes."""

    def array(self, parameter: str, term: Any, where: Mapping[str, Any]) -> "xr.DataArray":
        """The draws or estimates of a parameter, or of its coefficients, under the names of its variables."""
        from ..inference.labelled_arrays import labelled_array, on_grid

        selectors = self.selectors()
        # Every model's selector must make the selection, though all of them come to the same rows.
        selections = [each.select(parameter, term, where) for each in selectors]
        selection = selections[0]
        # ``grid.rows`` has an axis for each variable, and holds the number of the row at each place, or ``GAP`` if
        # none.
        grid = selection.grid
        # Only the rows that the grid shows are computed, so the grid is renumbered to point among those.
        rows = np.unique(grid.rows[grid.rows != GAP])
        grid = replace(grid, rows=np.where(grid.rows == GAP, GAP, np.searchsorted(rows, grid.rows)))
        values, notes = self.selected(selectors, selection.source, rows)
        check_memory(f"array({parameter!r})", _BYTES_PER_VALUE * values[..., 0].size * grid.rows.size)
        # An estimate on a boundary or a ridge must not pass for an ordinary one.
        is_plain = notes is None or has_status(notes, Status.ESTIMATED, Status.FIXED).all()
        texts = None if notes is None or is_plain else on_grid(grid, of_each(notes, str), "")
        return labelled_array(parameter, grid, on_grid(grid, values), texts)

    @property
    def variable_names(self) -> set[str]:
        """The names of the covariates, and of the design variables of every parameter, derived or not."""
        reals = [*self.rows.reals, *self.derived_rows.reals]
        return self.covariates | {name for real in reals for name in real.columns}

    def predict(
        self, parameter: str, new: pd.DataFrame | Mapping[str, Any] | None = None, /, **grid: Any
    ) -> pd.DataFrame:
        """A table of the parameter at the rows of ``new``, crossed with the values of each variable in ``grid``."""
        # This takes out the keyword ``effects``, which says how random effects are taken, or else gives its default.
        effects, grid = split_effects(grid, self.variable_names)
        return self.prediction(parameter, new_values(new, grid), effects)()


def new_values(new: pd.DataFrame | Mapping[str, Any] | None, grid: Mapping[str, Any]) -> pd.DataFrame:
    """The rows of ``new``, crossed with the values of each variable in ``grid``."""
    try:
        if new is None:
            rows = pd.DataFrame(index=[0])
        elif _has_rows(new):
            rows = pd.DataFrame(new)
        else:
            rows = pd.DataFrame(new, index=[0])
    except ValueError as error:
        raise ModelError(f"predict: the new values are no table ({error}). Give columns of equal length.") from None
    n_rows = len(rows) * math.prod(np.size(values) for values in grid.values())
    check_memory(f"predict: a grid of {n_rows:,} rows", n_rows * _BYTES_PER_PREDICTION)
    for name, values in grid.items():
        rows = rows.merge(pd.DataFrame({name: np.atleast_1d(values)}), how="cross")
    if len(rows) == 0:
        raise ModelError("predict: there are no new values. Give at least one row.")
    return rows


def _has_rows(new: Any) -> bool:
    """Whether the new values are a table or have lists, as opposed to single values such as ``{"mass": 20}``."""
    return not isinstance(new, Mapping) or any(np.ndim(values) for values in new.values())
