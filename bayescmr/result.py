"""What fits and posteriors share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .core.arrays import Array, Floats
from .core.atomic import FilePath
from .core.errors import ModelError
from .core.immutable import Immutable
from .design.coordinates import Coordinates
from .design.prediction import predicted
from .inference.derived import Derived
from .inference.functions import Values, function_rows
from .inference.rows import Rows
from .likelihood.kernel import Kernel
from .reporting.printout import Printout

if TYPE_CHECKING:
    from .model import Model


class Result(Immutable, ABC):
    """Tables are copies, so changing one changes nothing here."""

    def __init__(self, model: "Model", coordinates: Coordinates, kernel: Kernel) -> None:
        self.model = model
        self._coordinates = coordinates
        self._kernel = kernel
        self._rows = Rows.of(model._bound.design.reals, kernel)
        self._derived = Derived(model._bound, kernel)

    @property
    def estimates(self) -> pd.DataFrame:
        """A row per distinct real parameter, with its 95% interval and a ``note`` on any doubt."""
        return self._estimates.copy()

    @property
    def derived(self) -> pd.DataFrame:
        """For a robust design, p* and the number of animals present (``N``) in each session."""
        return self._derived_table.copy()

    @property
    def coefficients(self) -> pd.DataFrame:
        """A row per ``term`` of each parameter's formula, on the link scale."""
        return self._coefficients.copy()

    @property
    @abstractmethod
    def doubts(self) -> list[str]:
        """Everything that a reader of the numbers should be told, in plain words."""

    @abstractmethod
    def gof(self) -> Any:
        """Observed against expected ``cells``."""

    def predict(
        self, parameter: str, new: pd.DataFrame | Mapping[str, Any] | None = None, /, **grid: Any
    ) -> pd.DataFrame:
        """A parameter at other values of its variables: the rows of ``new``, crossed with each keyword's values.

        Variables that are left out take each of their fitted values, and individual covariates their mean.
        """
        try:
            rows = pd.DataFrame(index=[0]) if new is None else pd.DataFrame(new, index=None if _has_rows(new) else [0])
        except ValueError as error:
            raise ModelError(f"predict: the new values are no table ({error}). Give columns of equal length.") from None
        for name, values in grid.items():
            rows = rows.merge(pd.DataFrame({name: np.atleast_1d(values)}), how="cross")
        if len(rows) == 0:
            raise ModelError("predict: there are no new values. Give at least one row.")
        bound = self.model._bound
        real, function = predicted(bound.stats, bound.design, self._coordinates, parameter, rows)
        return self._table(Rows([real], function))

    def derive(self, function: Callable[[Values], Any], *, scale: str = "identity") -> pd.DataFrame:
        """Any function of the parameters, such as ``lambda v: v("phi", sex="Male") - v("phi", sex="Female")``.

        It may return a number, an array, or a mapping from names to those. For a fit, the delta method's interval is
        formed on ``scale``: ``"identity"``, ``"log"`` or ``"logit"``.
        """
        return self._derive(lambda derived: function_rows(function, scale, [self._rows, derived], self._typical))

    @abstractmethod
    def _derive(self, rows_given: Callable[[Rows], Rows]) -> pd.DataFrame:
        """The table of rows that depend on the derived ones, of which N varies even when the free coordinates is known."""

    def summary(self) -> Printout:
        """The model, its criteria or diagnostics, its estimates and any doubts, to print or ``save``."""
        return Printout(self)

    def plot(
        self,
        parameter: str | None = None,
        *,
        kind: str = "estimates",
        x: str | None = None,
        ax: Any = None,
        **where: Any,
    ) -> Any:
        """Draw a figure, and return its matplotlib axes: an array of them if it has several panels.

        Args:
            parameter: a real or derived parameter. By default all.
            kind: ``"estimates"``, ``"transitions"`` or ``"residuals"``; for a posterior also ``"predictive"``,
                ``"prior"``, ``"trace"`` or ``"rank"``.
            x: the variable along which estimates are drawn: by default an individual covariate, or else time.
            ax: axes to draw on, one for each panel.
            where: the rows to show, as in ``sex="Male"``, or the value of a covariate, which is otherwise its mean.
        """
        from .reporting.figures.canvas import DRAWING
        from .reporting.figures.kinds import as_returned, plot_result

        with DRAWING:
            return as_returned(plot_result(self, parameter, kind, x, ax, where))

    def report(self, path: FilePath, *, title: str | None = None) -> None:
        """Write one self-contained HTML page: data, tests of fit, estimates, figures, doubts and methods."""
        from .reporting.page import write_report

        write_report({"": self}, None, path, title)

    def save(self, path: FilePath) -> None:
        """Write this result with its model and data to one NetCDF file, for ``load``."""
        from .reporting.saving import save_result

        save_result(self, path)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @cached_property
    def _model_doubts(self) -> list[str]:
        from .version_1 import outdated

        return self.model._doubts + (outdated(self) if self.model._version_1 else [])

    @cached_property
    def _software(self) -> dict[str, str]:
        """The versions that made this result. Loading puts the saved ones here."""
        from .reporting.methods import installed_versions

        return installed_versions(self)

    @property
    @abstractmethod
    def _typical(self) -> Floats:
        """A the free coordinates at which functions can be tried."""

    @abstractmethod
    def _table(self, rows: Rows) -> pd.DataFrame:
        """The estimates of any rows."""

    @cached_property
    @abstractmethod
    def _estimates(self) -> pd.DataFrame: ...

    @cached_property
    @abstractmethod
    def _derived_table(self) -> pd.DataFrame: ...

    @cached_property
    @abstractmethod
    def _coefficients(self) -> pd.DataFrame: ...

    @abstractmethod
    def _state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Plain settings and arrays, from which ``_restore`` makes this result again for the same model."""

    @classmethod
    @abstractmethod
    def _restore(cls, model: "Model", settings: Mapping[str, Any], arrays: Mapping[str, Array]) -> "Result": ...

    def __reduce__(self) -> tuple[Any, ...]:
        return self._restore, (self.model, *self._state())


def _has_rows(new: Any) -> bool:
    return not isinstance(new, Mapping) or any(np.ndim(values) for values in new.values())
