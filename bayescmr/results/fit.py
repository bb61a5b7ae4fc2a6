"""The record of a fit by maximum likelihood, or of the mode under the priors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from ..assessment.doubts.abundance import doubts_on_counts
from ..assessment.doubts.arrivals import doubts_on_known_alive
from ..assessment.doubts.random_effects import doubts_on_laplace, doubts_on_spreads
from ..assessment.doubts.ridges import doubts_on_ridge
from ..assessment.doubts.sufficiency import doubts_on_few_recaptures, doubts_on_sure_capture
from ..assessment.full_likelihood import full_likelihood_for
from ..assessment.goodness.assumptions import assumptions_of
from ..assessment.goodness.goodness import (
    GoodnessOfFit,
    beyond_the_verdict,
    goodness_of_fit,
    is_simulated,
    with_assumptions,
)
from ..assessment.variance_components import VarianceComponents, variance_components
from ..core.arrays import Array, Bools, Floats, Ints, plain_number
from ..core.errors import ModelError
from ..core.facts import Facts
from ..core.labels import listed
from ..design.finite_classes import WEIGHTS
from ..design.notes import Status, has_status
from ..design.parameterisation.coordinates import Coordinates
from ..design.reals import Real
from ..inference.estimability import describe_flags, may_be_on_boundary
from ..inference.functions import UserFunction, Values
from ..inference.inheritance import Inheritance
from ..inference.maximum.boundary_inputs import BoundaryInputs
from ..inference.maximum.estimation import Estimation
from ..inference.maximum.saved_optima import PlainOptima
from ..inference.maximum.tabulation import Tabulator
from ..inference.prior_modes import doubts_on_limits
from ..inference.rows import Rows, sampling_root
from ..inference.selection import Catalogue, Selector, places_of_coefficients, select_rows
from ..inference.specification import Specification
from ..likelihood.kernel import Kernel
from .fit_tables import FitTable, with_limits_of_full_likelihood
from .result import Check, Result
from .unusual_rows import with_steps, within_scale

_POINTS_AROUND = 40


@dataclass(frozen=True, eq=False, kw_only=True)
class FitResult(Result):
    found: Estimation
    information: str = "observed"
    interval_scale: str = "link"
    c_hat: float = 1.0

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the optima as plain numbers. The rest of the estimation is rebuilt from them on loading."""
        settings = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "found"}
        return partial(_unpickled, **settings), (self.uses_priors, PlainOptima.of(self.found.optima))

    @cached_property
    def maximum(self) -> Estimation:
        """The maximum that was found, with the kind of information, observed or expected, that was asked for."""
        expected = self.information == "expected"
        return self.found if self.found.expected == expected else replace(self.found, expected=expected)

    @property
    def coordinates(self) -> Coordinates:
        return self.found.coordinates

    @property
    def kernel(self) -> Kernel:
        return self.found.kernel

    @property
    def typical(self) -> Floats:
        return self.found.best.free

    @property
    def uses_priors(self) -> bool:
        return self.found.best.objective.with_prior

    @property
    def converged(self) -> bool:
        return self.found.best.converged

    @property
    def neg2lnl(self) -> float:
        return -2 * self.maximum.log_likelihood

    @property
    def n_parameters(self) -> int:
        # The rank is the number of parameters that the model's structure lets one estimate.
        return self.maximum.redundancy.rank

    @property
    def effective_sample_size(self) -> float:
        return plain_number(self.bound.effective_sample_size)

    @property
    def deviance(self) -> float:
        return self.neg2lnl + 2 * self.bound.saturated_log_likelihood

    @property
    def aic(self) -> float:
        return self.neg2lnl + 2 * self.n_parameters

    @property
    def aicc(self) -> float:
        return self._corrected(1.0)

    @property
    def qaicc(self) -> float:
        return self._corrected(self.c_hat)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return self._reals.whole

    @cached_property
    def derived(self) -> pd.DataFrame:
        return self._derived.whole

    def estimates_of(self, reals: Sequence[Real], brief: bool = False) -> pd.DataFrame:
        return self._reals.brief if brief else self._reals.with_profiles_of([real.name for real in reals])

    @property
    def brief_derived(self) -> pd.DataFrame:
        return self._derived.brief

    @cached_property
    def _reals(self) -> FitTable:
        # A ``FitTable`` has a ``brief`` table, without the profile limits that are slow to find, and a ``whole`` one.
        # ``aligned`` is None unless this fit is a member of an average, which needs no profiles.
        table = FitTable.of(self._tabulator, self.rows, profiled=self.aligned is None)
        # What one model derives can be a real parameter of an average.
        return table if self.aligned is None else replace(table, inputs=self._boundary_inputs)

    @cached_property
    def _derived(self) -> FitTable:
        # A number of animals has this variance even at known parameters. The table's ``inputs`` are the real parameters
        # on a boundary, for which its intervals must allow. ``plain`` is the table before they do.
        variance = self._sampling_root.power(2).sum(axis=0)
        table = FitTable.of(self._tabulator, self.derived_rows, variance, profiled=self.aligned is None)
        return table if table.plain.empty else replace(table, inputs=self._boundary_inputs)

    @cached_property
    def _boundary_inputs(self) -> BoundaryInputs | None:
        """The model's own real parameters that are on a boundary, or ``None`` if none is even near one."""
        reals = Rows.of(self.bound.design.reals, self.kernel)
        if not may_be_on_boundary(reals, reals.function(self.typical[None])[0]):
            return None
        table = self._reals.brief if self.aligned is None else self._tabulator.table(reals)
        return BoundaryInputs.of(self._tabulator, reals, table["note"].to_numpy(), self.aligned is not None)

    def _allowing_for_boundaries(self, rows: Rows, table: pd.DataFrame, skipped: Bools | bool = False) -> pd.DataFrame:
        """The table of any rows, with no interval that is too short for taking an estimate on a boundary as known."""
        inputs = self._boundary_inputs
        return inputs.allowed_for(rows, table, brief=False, skipped=skipped) if inputs else table

    @property
    def context(self) -> dict[str, Any]:
        return super().context | {"c_hat": self.c_hat}

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        return self._tabulator.coefficients()

    @property
    def optima(self) -> pd.DataFrame:
        optima = self.maximum.optima
        neg2lnl = np.array([-2 * optimum.objective.log_likelihood(optimum.free) for optimum in optima])
        totals = pd.DataFrame({"neg2lnl": neg2lnl, "delta": neg2lnl - neg2lnl[0], "starts": [o.starts for o in optima]})
        values = self.rows.function(np.array([optimum.free for optimum in optima]))
        return pd.concat([totals, pd.DataFrame(values, columns=self._labels)], axis=1)

    @property
    def covariance(self) -> pd.DataFrame:
        if len(self._labels) > 10_000:
            raise ModelError("There are too many rows for a covariance matrix. Use derive() or predict() instead.")
        # A row's factor is 1, or 0 where its standard error is 0, or NaN where it has none.
        factors = np.sign(self._reals.brief[["se"]].to_numpy())
        covariance = self.maximum.linearise(self.rows.function).covariance
        covariance *= self.c_hat * factors
        covariance *= factors.T
        return pd.DataFrame(covariance, self._labels, self._labels, copy=False)

    @property
    def doubts(self) -> list[str]:
        """Every reason to distrust the fit, in sentences. A failure to converge comes first."""
        # The ``integrated`` coordinates are no parameters: they are random effects, and the ``latent`` values of a time
        # covariate's gaps. ``describe_flags`` says how many rows are confounded or on a boundary.
        n_coefficients = self.kernel.size - len(self.coordinates.integrated)
        doubts = self.model_doubts + describe_flags(
            self._reals.brief["note"].to_numpy(), n_coefficients, self.n_parameters
        )
        doubts += self._reals.doubts + (self._derived.doubts if self.bound.counts_animals else [])
        doubts += self.count_doubts + self._class_doubts + self._ridge_doubts
        if self.coordinates.random or len(self.coordinates.latent):
            doubts += doubts_on_spreads(self.coefficients, self.coordinates) + doubts_on_laplace(self.maximum)
        if len(self.maximum.best.objective.pinned):
            doubts.append(
                "The estimates are held at a limit, such as phi + recovery = 1 or growth = phi, beyond which the "
                "likelihood would rise. Standard errors take that limit as known."
            )
        # ``doubts_on_limits`` concerns the limits of stated priors that hold an estimate at the mode.
        doubts += doubts_on_limits(self.coordinates, self.maximum.best.free) + self.rival_doubts
        doubts += self.beside_other_program[1]
        # A job of MARK's has ``relaxed`` probabilities, which may leave their range at the maximum.
        if self.bound.relaxed and self.bound.passes_limits(self._fitted_values):
            doubts.append(
                "At this maximum, survival plus recovery is above 1 in some interval, which cannot be. MARK allows "
                "that, and so does its job's fit. The posterior keeps within the limit, as do models with formulas."
            )
        stopped = "The fit did not converge, so these numbers are not a maximum. Try more starts, or a simpler model."
        return doubts if self.converged else [stopped, *doubts]

    @property
    def beside_other_program(self) -> tuple[Facts, list[str]]:
        """The lines and the doubts that set this maximum beside the one that another program printed for the model."""
        if self.uses_priors:
            return [], []
        model = self.specification
        return model.family.beside_other_program(self.bound, self.neg2lnl, self.n_parameters, model.log_likelihood)

    @property
    def doubts_in_an_average(self) -> list[str]:
        not_converged = [] if self.converged else self.doubts[:1]
        return [
            *not_converged,
            *self.model_doubts,
            *self.count_doubts,
            *self._class_doubts,
            *self._ridge_doubts,
            *self.rival_doubts,
        ]

    @property
    def rival_doubts(self) -> list[str]:
        optima = self.maximum.optima
        if len(optima) < 2:
            return []
        # A model has a ``census`` if the size of the population is a parameter, and ``null`` has the directions in
        # which no cell's probability changes. Along such a ridge the likelihood of a census rises to plateaus that
        # are no maxima of their own.
        if self.bound.beginning.census and self.maximum.redundancy.null.size:
            return []
        return [
            f"The likelihood has {len(optima)} or more local maxima. The best is shown, and the next is "
            f"{2 * abs(optima[0].value - optima[1].value):.2f} higher in deviance. See fit.optima."
        ]

    @property
    def _ridge_doubts(self) -> list[str]:
        # ``ridge`` names the parameters that the data hardly tell apart, each with the edge that it can run to.
        return doubts_on_ridge(self.bound.ridge, self._reals.brief) if self.bound.ridge else []

    @property
    def _class_doubts(self) -> list[str]:
        if self.bound.design.n_classes == 1:
            return []
        table = self._reals.brief
        if not has_status(table.loc[table["parameter"] == WEIGHTS, "note"], Status.CONFOUNDED).any():
            return []
        return [
            "The data do not determine the weights of the classes, as when these have merged into one. The standard "
            "errors of the classes' own values then mean little: prefer the model without classes."
        ]

    @property
    def count_doubts(self) -> list[str]:
        if not self.bound.counts_animals:
            return []
        notes, sizes = self.brief_derived["note"], self.brief_derived["estimate"].to_numpy()
        return (
            doubts_on_counts(notes)
            + doubts_on_known_alive(self.bound, self.derived_rows, sizes, notes.to_numpy(), self._fitted_values)
            + doubts_on_few_recaptures(self.bound)
            + doubts_on_sure_capture(self._reals.brief, notes)
        )

    def profile(self, parameter: str | None, where: Mapping[str, Any], progress: bool = False) -> pd.DataFrame:
        """The chosen rows of a real or derived parameter, with profile likelihood intervals in place of their own."""
        is_derived = parameter in {real.name for real in self.derived_rows.reals}
        table = self._derived if is_derived else self._reals
        chosen = np.arange(len(table.brief)) if parameter is None else select_rows(table.rows, parameter, where)
        if (table.rows.positions[chosen] >= 0).all():
            return table.profile(chosen, progress)
        # A row without a position is no value of this likelihood, as N is none of a conditional one.
        [real] = (each for each in self.derived_rows.reals if each.name == parameter)
        # So the model is fitted again by the full likelihood, in which that number is a parameter. This gives that
        # model, its maximum, and the name of the parameter there.
        full, found, name = full_likelihood_for(real, self.specification, self.uses_priors)
        limits = replace(self, specification=full, found=found).profile(name, where, progress)
        return with_limits_of_full_likelihood(table.brief.iloc[chosen], limits)

    def variance_components(self, parameter: str, where: Mapping[str, Any]) -> VarianceComponents:
        """Split the spread of a parameter's estimates into process and sampling variance.

        ``where`` selects its rows.
        """
        if self.uses_priors:
            raise ModelError("variance_components needs estimates that no prior has shrunk. Use model.fit().")
        # A random term has ``deviates`` if its levels have effects of their own, as years do and (1 | animal) does not.
        if any(each.parameter == parameter and each.deviates.size for each in self.coordinates.random):
            raise ModelError(
                f"The rows of {parameter} are shrunk already by its random effects, whose SD is among the "
                "coefficients. For variance components, fit that term as a factor."
            )
        chosen = select_rows(self.rows, parameter, where)
        covariance = self.covariance.iloc[chosen, chosen]
        table = self._reals.brief
        found = variance_components(
            table["estimate"].iloc[chosen].set_axis(covariance.index), covariance.to_numpy(), self.level
        )
        if "time" in table and "time" not in where:
            times = table["time"][table["parameter"] == parameter].dropna()
            if lacking := [time for time in times.unique() if time not in set(table["time"].iloc[chosen])]:
                found.doubts.append(
                    f"The chosen rows lack the times {listed(lacking)}, when no such animal was marked."
                )
        return found

    def goodness(self, min_expected: float = 2.0, others: Sequence[Result] = ()) -> GoodnessOfFit:
        """The goodness of fit, with cells pooled until each expects ``min_expected`` animals.

        Its verdict does not blame a cause of misfit, such as transients, for which any of the ``others`` allows.
        """
        if min_expected not in self._goodness:
            # As in SURVIV, a deck's tests are all referred to a chi-square, with a doubt where that does not hold.
            as_surviv = self.specification.family.tests_as_in_surviv
            self._goodness[min_expected] = goodness_of_fit(self.maximum, min_expected, as_surviv)
        specifications = [result.specification for result in (self, *others)]
        # The copy's verdict also rests on the tests on the histories, less those for which the models allow.
        return with_assumptions(self._goodness[min_expected], partial(assumptions_of, specifications))

    @cached_property
    def _goodness(self) -> dict[float, GoodnessOfFit]:
        """The tests of the cells that have been made so far, by their least expected count."""
        return {}

    def check(self) -> Check:
        """The test of fit, in the form that a posterior's check has too."""
        found = self.goodness()
        method: Literal["", "chi-square", "simulated"]
        if np.isnan(found.p_value):
            method = ""
        elif is_simulated(found):
            method = "simulated"
        else:
            method = "chi-square"
        return Check(
            text=found.details(),
            cells=found.cells,
            p_value=found.p_value,
            method=method,
            doubts=beyond_the_verdict(found),
        )

    def table(self, rows: Rows) -> pd.DataFrame:
        return self._allowing_for_boundaries(rows, self._tabulator.table(rows))

    def table_of_derived(self, rows_given: Callable[[Rows], Rows]) -> pd.DataFrame:
        return self._allowing_for_boundaries(rows_given(self.derived_rows), self._by_delta_method(rows_given))

    def _by_delta_method(self, rows_given: Callable[[Rows], Rows]) -> pd.DataFrame:
        """The table of the rows that ``rows_given`` makes from the derived ones.

        Their variances include the part that a number of animals has even at known parameters.
        """
        derived, root = self.derived_rows, self._sampling_root

        def moved(shift: Floats) -> Floats:
            rows = rows_given(replace(derived, function=lambda points: derived.function(points) + shift))
            return rows.function(self.typical[None])[0]

        # A number of animals varies even at known parameters. Each row of the root is one independent cause of that,
        # and central differences carry its variance over to the given rows.
        step = 1e-3
        shifts = (step * root[[cause]].toarray()[0] for cause in range(root.shape[0]))
        changes = [moved(shift) - moved(-shift) for shift in shifts if shift.any() and np.isfinite(shift).all()]
        return self._tabulator.table(rows_given(derived), np.square(changes).sum(axis=0) / (2 * step) ** 2)

    def table_of_function(
        self, function: Callable[[Values], Any], scale: str | None, catalogue: Catalogue
    ) -> pd.DataFrame:
        """The table of a user's ``function`` of the estimates, whose rows inherit the notes of those that it reads."""

        def function_of(derived: Rows) -> UserFunction:
            return UserFunction(function, scale, [self.rows, derived], self.typical, catalogue)

        # A ``UserFunction`` tries the function at the maximum, to learn which rows of its ``sources`` it reads. An
        # ``Inheritance`` passes those rows' notes and limits on to the results. Its ``rows_at_bounds`` are the results
        # as the delta method should take them, with inputs on a boundary held there.
        traced = function_of(self.derived_rows)

        def point_at_limit(row: int, side: int) -> Floats | None:
            return self._tabulator.point_at_limit(traced.sources[0], row, side)

        inheritance = Inheritance(traced, self.typical, partial(self._table_of_source, traced.sources, profiled=True))
        own = self._by_delta_method(lambda derived: inheritance.rows_at_bounds(function_of(derived)))
        table = inheritance.table(own, point_at_limit, keeps_errors=self.aligned is not None)
        # An average first needs a number for each model's standard error.
        if self.aligned is None:
            # A result that moves in steps loses its error and limits, and one that is off its scale loses its limits.
            table = within_scale(with_steps(table, self.steps_of(traced, table)), traced.rows)
        # A function can also reach an estimate on a boundary through a derived row, without reading it.
        rows = replace(traced.rows, function=inheritance.rows_at_bounds(traced).function)
        return self._allowing_for_boundaries(rows, table, skipped=inheritance.are_copies)

    def steps_of(self, function: UserFunction, table: pd.DataFrame) -> Bools:
        """Which results in the ``table`` of a user's function have no slope at the maximum, and yet are not known."""
        is_flat = (table["se"] <= 1e-9 * table["estimate"].abs()).to_numpy() & ~has_status(table["note"], Status.FIXED)
        # ``are_statements`` marks the results that are true or false. Any other flat result moves in steps if it
        # differs at points ``scattered`` around the maximum by its normal approximation.
        if not is_flat.any():
            return function.are_statements
        with np.errstate(all="ignore"):
            own, *others = function.results(np.vstack([self.typical, self.maximum.scattered(_POINTS_AROUND)]))
        return function.are_statements | (is_flat & ~np.isclose(others, own, rtol=1e-7).all(axis=0))

    def selected(self, selectors: Sequence[Selector], source: int, rows: Ints) -> tuple[Floats, Array | None]:
        table = self._table_of_source(selectors[0].sources, source, rows, profiled=False)
        return table["estimate"].to_numpy(float), table["note"].to_numpy(object)

    def _table_of_source(self, sources: Sequence[Rows], source: int, read: Ints, profiled: bool) -> pd.DataFrame:
        """The estimates of some rows of one of a selector's ``sources``, of which the first has the fit's own."""
        if sources[source] is self.catalogue.coefficients:
            # This source has the coefficients by parameter, which in a job's design matrix is not the table's order.
            order = [place for own in places_of_coefficients(self.coordinates).values() for place in own]
            return self.coefficients.iloc[order].iloc[read]
        if source > 0:
            return self.table(sources[source]).iloc[read]
        tables, start = [], 0
        for table in self._reals, self._derived:
            is_read = np.isin(start + np.arange(len(table.brief)), read)
            tables.append((table.with_profiles_in(is_read) if profiled else table.brief)[is_read])
            start += len(table.brief)
        return pd.concat([table[["estimate", "se", "lower", "upper", "note"]] for table in tables if len(table)])

    def _corrected(self, c_hat: float) -> float:
        """AICc with -2 ln L divided by ``c_hat``. It is infinite if the sample is too small for the correction."""
        k = self.n_parameters
        spare = self.effective_sample_size - k - 1
        small_sample_term = 2 * k * (k + 1) / spare if spare > 0 else np.inf
        return self.neg2lnl / c_hat + 2 * k + small_sample_term

    @cached_property
    def _labels(self) -> list[str]:
        return self.rows.labels(np.arange(sum(self.rows.sizes)))

    @cached_property
    def _sampling_root(self) -> sparse.csr_array:
        """A square root, ``(cause, row)``, of the covariance that derived rows have even at known parameters."""
        return sampling_root(self.derived_quantities, self.kernel, self.bound.mixture, self.typical)

    @cached_property
    def _tabulator(self) -> Tabulator:
        return Tabulator(self.maximum, self.c_hat, self.interval_scale == "real", self.level)


def _unpickled(with_prior: bool, optima: PlainOptima, specification: Specification, **settings: Any) -> FitResult:
    return FitResult(specification=specification, found=specification.estimation(optima, with_prior), **settings)
