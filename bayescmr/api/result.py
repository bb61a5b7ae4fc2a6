"""What fits, posteriors and averages share."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import pandas as pd

from ..core.atomic import FilePath
from ..core.immutable import Immutable
from ..core.levels import checked_level
from ..core.progress import announced
from ..inference.functions import Values
from ..reporting.printouts.printout import Printout
from ..results.overview import in_context
from ..results.result import Result

if TYPE_CHECKING:
    import xarray as xr

    from ..reporting.methods import Methods
    from ..results.sets.findings import Findings

_Model = TypeVar("_Model")


class Shown(Immutable):
    """A result that can be printed, drawn and saved. Its tables are copies, so changing one changes nothing here."""

    _record: Any

    @property
    @announced("Estimates")
    def estimates(self) -> pd.DataFrame:
        """A row per distinct real parameter, with its interval and a ``note`` on any doubt."""
        # ``in_context`` makes the user's copy of a table, with its notes as text and facts on the model in ``attrs``.
        return in_context(self._record, self._record.estimates)

    @property
    @announced("Estimates")
    def derived(self) -> pd.DataFrame:
        """The family's derived parameters, such as the number of animals, ``N``."""
        return in_context(self._record, self._record.derived)

    @property
    @announced("Doubts")
    def doubts(self) -> list[str]:
        """Everything that a reader of the numbers should be told, in plain words."""
        return list(self._record.doubts)

    @property
    def level(self) -> float:
        """The level of the intervals, which is 0.95 unless ``with_level`` has set another."""
        return float(self._record.level)

    def with_level(self, level: float) -> Self:
        """The same result with intervals of another level, such as 0.9, in all its tables, figures and reports."""
        return self._with_record(self._record.with_level(checked_level(level)))

    @announced("Estimates")
    def array(self, parameter: str, term: str | Sequence[str] | None = None, /, **where: Any) -> "xr.DataArray":
        """A real or derived parameter, or with ``term`` a coefficient, as an xarray with a dimension for each variable.

        A posterior's starts with ``chain`` and ``draw``, and so does a stacked average's, which has one chain. A fit's
        has the estimates alone, and their ``note`` if any is on a boundary or confounded. Places that the study does
        not have, such as adults in the first year of marking young, are NaN.

        The keywords choose levels, or give what ``predict`` would, as in ``array("phi", rain=[0, 1], effects="zero")``.
        """
        return self._record.array(parameter, term, where)

    @announced("Predicting")
    def predict(
        self, parameter: str, new: pd.DataFrame | Mapping[str, Any] | None = None, /, **grid: Any
    ) -> pd.DataFrame:
        """A parameter at other values of its variables: the rows of ``new``, crossed with each keyword's values.

        Variables that are left out take each of their fitted values, and individual covariates their mean. A year
        that is named has its own ``Time``, and a site the region that its random effect is nested in.

        With random effects, ``effects`` is ``"fitted"`` for each level's own, ``"zero"`` for the median year or animal,
        ``"average"`` for the mean over all, or in a posterior ``"new"`` for a level that has not been seen.
        """
        return in_context(self._record, self._record.predict(parameter, new, **grid))

    @announced("Deriving")
    def derive(self, function: Callable[[Values], Any], *, scale: str | None = None) -> pd.DataFrame:
        """Any function of the parameters, such as ``lambda v: v("phi", sex="Male") - v("phi", sex="Female")``.

        It may return a number, an array, or a mapping from names to those. ``v.array`` is like ``array`` at one draw,
        and what is made from it keeps its labels. In a posterior, what is true or false gives its probability.

        For a fit, the delta method's interval is formed on ``scale``: ``"identity"``, ``"log"`` or ``"logit"``. If none
        is given it is the identity, except that a value which is just a row of the tables keeps that row's interval.
        """
        return in_context(self._record, self._record.derive(function, scale))

    @announced("Summary")
    def summary(self) -> Printout:
        """The model, its criteria or diagnostics, its estimates and any doubts, to print or ``save``."""
        return Printout(self._record)

    @announced("Drawing")
    def plot(
        self,
        parameter: str | None = None,
        *,
        kind: str = "estimates",
        x: str | None = None,
        ax: Any = None,
        labels: Mapping[str, str] | None = None,
        **where: Any,
    ) -> Any:
        """Draw a figure, and return its matplotlib axes: an array of them if it has several panels.

        Args:
            parameter: a real or derived parameter. By default all.
            kind: ``"estimates"``, ``"coefficients"``, ``"transitions"`` or ``"residuals"``; ``"missing"`` for the
                inferred values, with a covariate as the ``parameter``; for a posterior also
                ``"predictive"``, ``"prior"``, ``"prior_predictive"``, ``"trace"`` or ``"rank"``.
            x: the variable along which estimates are drawn: by default an individual covariate, or else time.
            ax: axes to draw on, one for each panel.
            labels: your own words for variables and parameters, such as ``{"mass": "Body mass (g)"}``.
            where: the rows to show, as in ``sex="Male"``, or the value of a covariate, which is otherwise its mean.
                Times beyond the study are forecast. ``effects`` is as in ``predict``, and over a covariate is "zero".
        """
        from ..reporting.figures.canvas import DRAWING
        from ..reporting.figures.kinds import as_returned, plot_result

        with DRAWING:
            return as_returned(plot_result(self._record, parameter, kind, x, ax, where, labels))

    @announced("Report")
    def report(
        self,
        path: FilePath,
        *,
        title: str | None = None,
        labels: Mapping[str, str] | None = None,
        add: Mapping[str, Any] | None = None,
    ) -> None:
        """Write a web page (.html), or the methods and results of a manuscript (.docx or .tex). See ``report``."""
        from ..reporting.reports import write_report

        write_report(self._findings(), path, title, labels, add)

    @announced("Methods")
    def methods(self, *, labels: Mapping[str, str] | None = None) -> "Methods":
        """The methods paragraph of this analysis, with its references."""
        from ..reporting.methods import Methods

        return Methods(self._findings(), labels)

    @announced("Saving")
    def save(self, path: FilePath) -> None:
        """Write this result with its model and data to one NetCDF file, for ``load``."""
        from ..storage.files import save_result

        save_result(self._record, path)

    @announced("Summary")
    def __repr__(self) -> str:
        return repr(self.summary())

    @announced("Summary")
    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @abstractmethod
    def _with_record(self, record: Any) -> Self:
        """A result of the same kind and model that holds another record."""

    def _findings(self) -> "Findings":
        from ..results.sets.findings import Findings

        # The findings are all that a report or a methods paragraph says, here of one result that needs no name.
        return Findings.of({"": self._record})


class Estimates(Shown, Generic[_Model]):
    """The result of one model."""

    def __init__(self, model: _Model, record: Result) -> None:
        self.model = model
        self._record = record

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self._record)

    def _with_record(self, record: Any) -> Self:
        return type(self)(self.model, record)

    @property
    @announced("Coefficients")
    def coefficients(self) -> pd.DataFrame:
        """A row per ``term`` of each parameter's formula, on the link scale."""
        return in_context(self._record, self._record.coefficients)

    @announced("State probabilities")
    def state_probabilities(self) -> pd.DataFrame:
        """For each distinct ``history`` and ``time``, the ``probability`` of each ``state``, given the whole history.

        The states include dead, and with classes there is a row for each ``mixture``. ``most_likely`` marks the one
        likeliest path, and ``count`` is the number of animals. A posterior's are means over at most 400 draws.
        """
        return self._record.state_probabilities()

    @announced("Inferred values")
    def inferred_values(self) -> pd.DataFrame:
        """What each gap that ``missing`` names probably held, given the histories.

        An animal's gap has its ``row`` of the data, counted from 0, with its ``history`` and ``count``; a time
        covariate's has its ``time``. For a number, ``estimate`` and ``sd`` describe the value. For a group, there is a
        row for each ``level``, and ``estimate`` is its probability. For animals, a fit takes its parameters as known,
        and a posterior averages over at most 400 draws.
        """
        return self._record.inferred_values()


def findings_of(result: Shown) -> "Findings":
    return result._findings()  # noqa: SLF001


def record_of(result: Shown) -> Any:
    """A ``FitResult``, a ``PosteriorResult`` or an ``AverageResult``."""
    return result._record  # noqa: SLF001
