"""What the records of a fit and of a posterior share."""

import platform
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from importlib.metadata import version
from typing import Any, Literal, Self, cast

import pandas as pd

from ..assessment.doubts.abundance import doubts_on_heterogeneity
from ..assessment.doubts.baselines import doubts_on_baselines
from ..assessment.doubts.groups import doubts_on_groups
from ..assessment.doubts.outdated import outdated
from ..assessment.doubts.random_effects import doubts_on_model
from ..assessment.doubts.sufficiency import doubts_on_data
from ..assessment.doubts.unknown_covariates import doubts_on_unknown_covariates, doubts_on_unmeasured_times
from ..assessment.inferred_values import inferred_values
from ..assessment.states import state_table
from ..core.arrays import Floats
from ..core.columns import Column
from ..core.levels import USUAL_LEVEL
from ..core.names import RESULT_COLUMNS
from ..core.version import __version__
from ..data.base import subject_of
from ..data.histories import CaptureHistories
from ..design.formula.terms import Term
from ..design.parameterisation.coordinates import Coordinates
from ..design.prediction.placed_effects import FITTED
from ..design.prediction.rows import predicted
from ..design.reals import Design, Real
from ..families.bound import BoundModel
from ..families.parts.derived import Derived
from ..families.registry import quantities_in
from ..inference.functions import Values
from ..inference.maximum.estimation import Estimation
from ..inference.rows import Rows, derived_rows
from ..inference.selection import Catalogue, Selector, coefficient_rows
from ..inference.specification import Specification
from ..likelihood.kernel import Kernel
from . import missing_words
from .description import Description, clock_word, single_variables, time_unit
from .reported import Reported

# A group of one of these names gains an underscore in tables, or means much the same.
_ALWAYS_OURS = "time", "session", "state"


@cache
def installed_versions(*more: str) -> dict[str, str]:
    packages = {name: version(name) for name in ("numpy", "scipy", "numba", *more)}
    return {"bayescmr": __version__, "Python": platform.python_version()} | packages


@dataclass(frozen=True, eq=False, kw_only=True)
class Check:
    """A check of a model against its data. ``method`` is how ``p_value`` was found, and is empty if there is none.

    A posterior has ``discrepancies``: those of the data, and those of replicates.
    """

    text: str
    cells: pd.DataFrame
    p_value: float
    method: Literal["", "chi-square", "simulated", "predictive"]
    doubts: list[str]
    discrepancies: tuple[Floats, Floats] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Reported):
    """The result of one model. ``software`` has the versions of the packages that made it.

    In an average it has the ``aligned`` rows in place of its own, and tells the ``aligned_groups`` apart. It is
    then ``aligned_with`` all the models of the average.
    """

    specification: Specification
    software: Mapping[str, str] = field(default_factory=installed_versions)
    level: float = USUAL_LEVEL
    aligned: Rows | None = None
    aligned_groups: Sequence[str] = ()
    aligned_with: Sequence[BoundModel] = ()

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
    def central(self) -> Floats:
        return self.typical

    @property
    @abstractmethod
    def maximum(self) -> Estimation | None:
        """The maximum of the likelihood, or for a fit the maximum of whatever it maximised."""

    @property
    def uses_priors(self) -> bool:
        return True

    @cached_property
    @abstractmethod
    def coefficients(self) -> pd.DataFrame: ...

    @property
    @abstractmethod
    def doubts_in_an_average(self) -> list[str]:
        """The doubts that the notes on the rows of a model average do not cover."""

    @abstractmethod
    def check(self) -> Check: ...

    @abstractmethod
    def table(self, rows: Rows) -> pd.DataFrame:
        """The estimates of any rows."""

    @abstractmethod
    def table_of_derived(self, rows_given: Callable[[Rows], Rows]) -> pd.DataFrame:
        """The table of rows that depend on the derived ones, of which N varies even at known parameters."""

    @abstractmethod
    def table_of_function(
        self, function: Callable[[Values], Any], scale: str | None, catalogue: Catalogue
    ) -> pd.DataFrame:
        """The table of a user's function, whose rows inherit the notes of those that it reads."""

    def with_level(self, level: float) -> Self:
        return self if level == self.level else replace(self, level=level)

    @property
    def bound(self) -> BoundModel:
        return self.specification.bound

    @cached_property
    def description(self) -> Description:
        return Description.of(self.specification, self.has_draws)

    @property
    def priors(self) -> dict[str, str]:
        """The priors that the numbers rest on, in words."""
        return self.specification.priors_in_words if self.uses_priors else {}

    @cached_property
    def rows(self) -> Rows:
        return self.aligned or Rows.of(self.bound.design.reals, self.kernel)

    @property
    def derived_quantities(self) -> Sequence[Derived]:
        """The derived quantities that this result reports, as they were defined when it was made."""
        derived = self.bound.derived
        if self.aligned is not None:
            # What is derived in one model and a real parameter in another is among the real ones.
            derived = [x for x in self.bound.derived_by(self.aligned_groups) if x.reals[0].name not in self.bound.pims]
            # With gaps in its covariates, one model may lack what the others derive, and so does their average.
            if self.bound.stats.completions and not all(x.derived_by(self.aligned_groups) for x in self.aligned_with):
                derived = []
        derived = [*derived, *self._predicted_quantities]
        # A result from an older file keeps the definitions with which it was saved.
        if self.specification.conventions <= 2:
            return [each.as_in_version_2() for each in derived]
        if self.specification.conventions == 3:
            return [each.as_in_version_3() for each in derived]
        return derived

    @cached_property
    def _predicted_quantities(self) -> Sequence[Derived]:
        # These are derived rows that need a formula at values that the data lack, as a nest's period survival may.
        return self.bound.predicted_with(self.coordinates, self.aligned_with)

    @cached_property
    def derived_rows(self) -> Rows:
        return derived_rows(self.derived_quantities, self.kernel, self.bound.mixture)

    @cached_property
    def model_doubts(self) -> list[str]:
        """The doubts that concern the data and the model, however it was fitted."""
        # ``outdated`` has doubts only for a result that was saved under the conventions of an earlier version.
        earlier = outdated(self.specification, self.maximum, self.uses_priors)
        is_mixed = self.coordinates.random or self.bound.mixture
        random = doubts_on_model(self.specification, self._most_mixed, self.uses_priors) if is_mixed else []
        # A posterior under the Poisson form is the same however its animals are divided into populations.
        heeds_groups = not (self.has_draws and self.specification.is_poisson)
        start = self.kernel.values(self.coordinates.start)
        return [
            *doubts_on_data(self.bound, self.specification.data.reading, start, self._fitted_values),
            *self.bound.doubts,
            *self.bound.design.doubts,
            *(doubts_on_groups(self.specification, self.maximum) if self.maximum and heeds_groups else []),
            *(doubts_on_baselines(self.coordinates) if self.uses_priors else []),
            *doubts_on_unknown_covariates(self.bound, self.kernel, self.central),
            *doubts_on_unmeasured_times(self.bound, self.coordinates, self.kernel, self.central),
            *earlier,
            *random,
            *doubts_on_heterogeneity(self.specification, self.maximum),
        ]

    @property
    def _fitted_values(self) -> Floats:
        """The model's probabilities at the maximum, or without one at the centre of the posterior."""
        if self.maximum is None:
            return self.kernel.values(self.central)
        return self.maximum.kernel.values(self.maximum.best.free)

    @property
    def _most_mixed(self) -> Floats:
        """The point at which the quadrature is checked."""
        return self.typical

    @property
    def designs(self) -> list[Design]:
        return [self.bound.design]

    @property
    def context(self) -> dict[str, Any]:
        return dict(self._context)

    @cached_property
    def _context(self) -> dict[str, Any]:
        """What is needed to put this result in words, such as its unit of time and the names of its states."""
        stats = self.bound.stats
        return {
            "family": self.specification.family.name,
            "posterior": self.has_draws,
            "level": self.level,
            "clock": stats.step_name or clock_word(stats.times, bool(stats.secondary)),
            "unit": time_unit(stats),
            "subject": subject_of(self.specification.data),
            "states": dict(self.specification.data.reading.get("states", {})),
            "single": sorted(single_variables(self.bound)),
            "covariates": sorted({*self.covariates, *map(str, stats.groups)} - {*_ALWAYS_OURS, *RESULT_COLUMNS}),
            "namesakes": self._namesakes,
            "has_sessions": bool(stats.secondary),
            "meanings": self.specification.family.meanings_for(stats)
            | missing_words.meanings(self.bound, subject_of(self.specification.data)),
            "has_unit_intervals": all(length == 1 for length in stats.intervals or ()),
        }

    @property
    def _namesakes(self) -> list[str]:
        """The levels of groups, covariates, states and sites that have the name of a parameter, such as a colony N."""
        stats = self.bound.stats
        tables = stats.groups, stats.covariates.select_dtypes(exclude="number")
        levels = {level for table in tables for _, column in table.items() for level in column.unique()}
        levels |= {*self.bound.state_labels, *stats.sites}
        return sorted(name for name in quantities_in(self.specification.family.name) if name in levels)

    def variables_of(self, real: Real) -> dict[str, Column]:
        design = self.bound.design
        # A derived or fixed parameter has no formula to predict from, and so has no variables.
        if real.name not in {each.name for each in design.estimated}:
            return {}
        used = design.variables_of(real.name)
        return {name: column[~real.fixed] for name, column in real.columns.items() if name in used}

    @cached_property
    def telling_coefficients(self) -> pd.DataFrame:
        """The coefficients that say more than the estimates do.

        Where factors give each row a coefficient of its own, the estimates say the same.
        """
        reals = {real.name: real for real in self.rows.reals}
        names = []
        for predictor in self.bound.design.predictors:
            variables = self.variables_of(reals[predictor.name]) if predictor.name in reals else {}
            has_slope = any(not column.factor for column in variables.values())
            # In a formula such as ~sex + time, rows share their coefficients. So may those of a job of MARK's, which
            # alone has a ``listing`` of its own. ``free_rows`` marks the rows that are free of all the others.
            may_share = len(variables) > 1 or self.coordinates.listing
            if predictor.matrix.random or has_slope or (may_share and not predictor.matrix.free_rows().all()):
                names.append(predictor.name)
        if names and self.coordinates.listing:
            # A job's columns are read together, since several parameters may share one.
            return self.coefficients
        return self.coefficients[self.coefficients["parameter"].isin(names)] if names else pd.DataFrame()

    @cached_property
    def terms(self) -> dict[tuple[str, str], Term]:
        return dict(zip(self.coordinates.coefficient_names, self.coordinates.terms, strict=True))

    def prediction(self, parameter: str, new: pd.DataFrame, effects: str = FITTED) -> Callable[[], pd.DataFrame]:
        return partial(self.table, self.predicted_rows(parameter, new, effects))

    def predicted_rows(self, parameter: str, new: pd.DataFrame, effects: str) -> Rows:
        """The rows of a real or derived parameter at the ``new`` values."""
        if any(real.name == parameter for real in self.derived_rows.reals):
            derived = self.bound.derived_at(parameter, self.coordinates, self.aligned_with, new, effects)
            return derived_rows([derived], self.kernel, self.bound.mixture)
        # ``real`` describes the new rows, and ``function`` gives their values at any points of the coordinates.
        real, function = predicted(self.bound.design, self.coordinates, parameter, new, self.has_draws, effects)
        return Rows([real], function)

    @cached_property
    def catalogue(self) -> Catalogue:
        # A catalogue has what a user's function may ask for beside the rows of the tables: predictions and
        # coefficients. The ``pims`` tell the times at which each parameter exists.
        return Catalogue(
            self.predicted_rows,
            self.covariates,
            coefficient_rows(self.coordinates),
            self.bound.pims,
            self.individual_covariates,
            self.changing_covariates,
        )

    def selectors(self) -> list[Selector]:
        return [Selector([self.rows, self.derived_rows], self.catalogue)]

    @property
    def few_points(self) -> Floats:
        """Enough points, as ``(point, coordinate)``, for a mean that is slow to take."""
        return self.typical[None]

    def state_probabilities(self) -> pd.DataFrame:
        return state_table(self.bound, cast(CaptureHistories, self.specification.data), self.kernel, self.few_points)

    def inferred_values(self) -> pd.DataFrame:
        data = cast(CaptureHistories, self.specification.data)
        # The unmeasured values of time covariates are rows of the model, and so have ordinary estimates.
        reals = list(self.bound.design.missing.values_at_gaps.values())
        estimates = self.table(Rows.of(reals, self.kernel)) if reals else pd.DataFrame()
        return inferred_values(self.bound, data, self.kernel, self.few_points, estimates)

    def derive(self, function: Callable[[Values], Any], scale: str | None) -> pd.DataFrame:
        return self.table_of_function(function, scale, self.catalogue)
