"""The record of a posterior."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..assessment.comparing import elpd
from ..assessment.comparing.pointwise import describe_units, informative_units, unit_log_likelihoods
from ..assessment.doubts.abundance import doubts_on_shared_f0, doubts_on_tails
from ..assessment.goodness.cells import CellTable
from ..assessment.goodness.predictive import PredictiveCheck, predictive_check
from ..assessment.goodness.prior_predictive import PriorCounts, prior_counts
from ..core.arguments import checked_seed
from ..core.arrays import Array, Bools, Floats, Ints
from ..core.errors import ModelError
from ..core.labels import some_listed
from ..core.memory import check_memory
from ..core.names import free_name
from ..design.notes import PLAIN, of_each
from ..design.parameterisation.coordinates import Coordinates
from ..design.reals import Real
from ..families.parts.derived import Derived
from ..inference.estimability import describe_flags, notes_at_maximum, notes_by_structure
from ..inference.functions import UserFunction, Values
from ..inference.identifiability import Redundancy, find_redundancy
from ..inference.inheritance import Inheritance
from ..inference.maximum.estimation import Estimation
from ..inference.maximum.search import PlainOptima
from ..inference.rows import Rows, derived_rows
from ..inference.sampling.convergence import R_HAT, SamplingRecord
from ..inference.sampling.draws import evaluate, summarise, summarise_coefficients, summarise_reals
from ..inference.sampling.own_variables import NO_OWN_MODEL, DrawnInPyMC, OwnModel, OwnVariable
from ..inference.sampling.prior_draws import draw_prior
from ..inference.selection import Catalogue, Selector
from ..inference.specification import Specification
from ..likelihood.kernel import Kernel
from .result import Check, Result
from .sampling import sampling_doubts
from .unusual_rows import as_drawn

if TYPE_CHECKING:
    import xarray as xr

_OVERLAP = 0.35
_MOST_CHECKED = 2_000
_PRIOR_COUNTS = 500
# A mean that is slow to take uses at most this many draws.
_FEW_DRAWS = 400
# The most values, draws times rows, that are computed at once.
_CHUNK = 10_000_000
# A Bayesian p-value has no level. One near 0 is worth a warning, and any other clears nothing.
_NEAR_ZERO = 0.05
_FEW_REPLICATES = "Few replicates from the posterior fit as badly as the data do. See the residuals."


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorResult(Result):
    """A sampled posterior. ``free`` is ``(chain, draw, coordinate)``, and ``stats`` are ``(chain, draw)``.

    Draws from PyMC may come with the user's ``own_model``, whose variables are among the derived rows.
    """

    value_columns = "mean", "sd"

    sampling: SamplingRecord
    free: Floats
    stats: Mapping[str, Array]
    found: Estimation | None
    own_model: OwnModel = NO_OWN_MODEL

    def __reduce__(self) -> tuple[Any, ...]:
        settings = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "found"}
        return partial(_unpickled, **settings), (self.found and PlainOptima.of(self.found.optima),)

    @property
    def has_draws(self) -> bool:
        return True

    @property
    def diagnostic_columns(self) -> tuple[str, ...]:
        return "r_hat", "ess_bulk", self._overlap_column

    @cached_property
    def _overlap_column(self) -> str:
        """The name of the column of prior overlap, which gives way to a user's variable called ``overlap``.

        That variable then has the same name here as in a fit and in ``predict``.
        """
        variables = {name for real in (*self.rows.reals, *self.derived_rows.reals) for name in real.columns}
        return free_name("prior_overlap", variables) if "overlap" in variables else "overlap"

    @property
    def maximum(self) -> Estimation | None:
        return self.found

    @property
    def coordinates(self) -> Coordinates:
        return self.specification.prior_coordinates

    @property
    def kernel(self) -> Kernel:
        return self.specification.prior_kernel

    @property
    def flat(self) -> Floats:
        """The draws of all chains together, as ``(draw, coordinate)``."""
        return self.free.reshape(-1, self.free.shape[2])

    @property
    def typical(self) -> Floats:
        return self.free[0, 0]

    @property
    def central(self) -> Floats:
        return np.median(self.flat, axis=0)

    @property
    def derived_quantities(self) -> Sequence[Derived]:
        ours = super().derived_quantities
        if not self._own_variables:
            return ours
        taken = [real.name for real in (*self.rows.reals, *(real for each in ours for real in each.reals))]
        return [*ours, DrawnInPyMC.of(self._own_variables, taken)]

    @property
    def _own_variables(self) -> Sequence[OwnVariable]:
        """The user's variables. An average has none, since its models do not share them."""
        return self.own_model.variables if self.aligned is None else ()

    @property
    def few_points(self) -> Floats:
        return self._thinned_to(_FEW_DRAWS)

    def _thinned_to(self, most: int) -> Floats:
        """At most this many of the draws, evenly spaced, as ``(draw, coordinate)``."""
        step = math.ceil(len(self.flat) / most)
        return self.flat[::step]

    @property
    def _most_mixed(self) -> Floats:
        """A draw in which animals differ more than in 95% of the others, since that is hardest to integrate over."""
        sds = np.zeros(len(self.flat))
        for effect in self.coordinates.random:
            if effect.grouping.is_animal:
                sds = sds + effect.sds(self.flat)[:, 0]
        return self.flat[np.argsort(sds)[int(0.95 * len(self.flat))]]

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return self._table_of_reals(self.rows)

    @cached_property
    def derived(self) -> pd.DataFrame:
        return self.table(self.derived_rows, self._derived_draws)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        table, terms = summarise_coefficients(self.coordinates, self.free, self.level), self.coordinates.terms
        return table.assign(note=[term.note for term in terms]) if any(term.absorbed_by for term in terms) else table

    @property
    def doubts(self) -> list[str]:
        table = self._checked
        doubts = self._graver_doubts + describe_flags(table["note"].to_numpy(), 0, 0)
        # The value at an unmeasured time has no prior but the distribution of the other times.
        is_latent = table["parameter"].isin([real.name for real in self.bound.design.missing.values_at_gaps.values()])
        if len(weak := np.flatnonzero((table[self._overlap_column] > _OVERLAP) & ~is_latent)):
            # Any coefficients come first in that table, and have no overlap.
            few = Rows.of(self._checked_reals, self.kernel)
            labels = few.labels(weak - (len(table) - sum(few.sizes)))
            doubts.append(
                f"The prior matters for {len(weak):,} of the rows: it overlaps the posterior by more than "
                f"{_OVERLAP:.0%} for {some_listed(labels, 3)}."
            )
        return doubts

    @property
    def doubts_in_an_average(self) -> list[str]:
        if self.loo.warning:
            return [*self._graver_doubts, self.loo.warning]
        return self._graver_doubts

    @property
    def _graver_doubts(self) -> list[str]:
        """The doubts on the sampling and on the model as a whole, as opposed to those on single rows."""
        doubts = self.sampling_doubts + self.model_doubts
        doubts += doubts_on_tails(self.derived_rows, self._derived_draws.reshape(len(self.flat), -1))
        return doubts + doubts_on_shared_f0(self.bound) + self.specification.class_order.doubts(self.flat)

    @cached_property
    def worst_mixing(self) -> tuple[float, float]:
        """The largest R-hat and the smallest bulk ESS."""
        r_hat, ess = (np.concatenate([table[name] for table in self._mixing_tables]) for name in ("r_hat", "ess_bulk"))
        return float(np.fmax.reduce(r_hat)), float(np.fmin.reduce(ess))

    @cached_property
    def sampling_doubts(self) -> list[str]:
        if self.sampling.has_converged(*self.worst_mixing):
            return []
        few = Rows.of(self._checked_reals, self.kernel)
        terms = np.array([f"{name}: {term}" for name, term in self.coordinates.coefficient_names], object)
        # The labels follow the tables: coefficients that stand in for a parameter with too many rows, then the real
        # parameters, the derived ones, and the slopes and SDs.
        labels = [*terms[: len(self._checked) - sum(few.sizes)]]
        labels += [label for real in (*few.reals, *self.derived_rows.reals) for label in real.labels()]
        labels += [*terms[self.telling_coefficients.index.to_numpy(np.int64)]]
        mixing = pd.concat([table[["r_hat", "ess_bulk"]] for table in self._mixing_tables]).set_axis(labels)
        elsewhere = self._differing_in_missed_mode(few, terms)
        return sampling_doubts(self.sampling, mixing[~mixing.index.duplicated()], elsewhere)

    def _differing_in_missed_mode(self, rows: Rows, terms: Array) -> list[str]:
        """The labels of the ``rows`` that differ most in a mode that no chain visited, if there is such a mode.

        They lie 3 posterior SDs or more from their means, or else furthest. With no rows, the coefficients serve,
        whose labels are ``terms``.
        """
        if not len(self.sampling.unvisited):
            return []
        points = np.vstack([self.sampling.unvisited, self.flat])
        values = rows.function(points) if rows.reals else self.coordinates.coefficients(points)
        in_mode, in_draws = values[0], values[1:]
        distances = np.abs(in_mode - in_draws.mean(axis=0)) / in_draws.std(axis=0).clip(min=1e-9)
        names = rows.labels(np.arange(len(distances))) if rows.reals else terms
        return [names[row] for row in np.argsort(-distances) if distances[row] >= min(3, distances.max())]

    @cached_property
    def prior_draws(self) -> Floats | None:
        """Draws from the prior, if it can be drawn from."""
        try:
            return self.specification.class_order(draw_prior(self.coordinates, self.kernel, 2000, self.rng("prior")))
        except ModelError:
            return None

    def predictive_check(self, draws: int = 1000, seed: int | None = None) -> PredictiveCheck:
        points = self._thinned_to(draws)
        return predictive_check(
            CellTable(self.bound, self.coordinates), self.kernel, points, self.rng("gof", seed), self.level
        )

    def prior_counts(self) -> PriorCounts:
        if self.specification.given:
            raise ModelError("Some priors of this posterior are in your PyMC model. Use pm.sample_prior_predictive.")
        return prior_counts(self.specification, _PRIOR_COUNTS, self.rng("prior counts"))

    def check(self) -> Check:
        found = self.predictive_check()
        return Check(
            text=repr(found),
            cells=found.cells,
            p_value=found.p_value,
            method="predictive",
            doubts=[_FEW_REPLICATES] if found.p_value < _NEAR_ZERO else [],
            discrepancies=(found.observed, found.replicated),
        )

    def table(self, rows: Rows, draws: Floats | None = None, notes: Array | None = None) -> pd.DataFrame:
        summary = summarise(evaluate(rows.function, self.free) if draws is None else draws, self.level)
        return _frame(rows, summary, self.notes_on(rows) if notes is None else notes)

    def notes_on(self, rows: Rows) -> Array:
        """The notes on any rows, as far as the model's structure tells them."""
        return notes_by_structure(rows, self._redundancy)

    def table_of_function(
        self, function: Callable[[Values], Any], scale: str | None, catalogue: Catalogue
    ) -> pd.DataFrame:
        traced, notes, are_copies = self.function_with_notes(function, scale, catalogue)
        draws = self.draws_of_derived(self.function_of_derived(function, scale, catalogue))
        table = self.table(traced.rows, draws, notes)
        return as_drawn(table, np.concatenate(draws), traced.are_statements, are_copies, "sd")

    def selected(self, selectors: Sequence[Selector], source: int, rows: Ints) -> tuple[Floats, Array | None]:
        """The draws of some rows. Source 0 has the real rows and then the derived ones; others were asked for later."""
        check_memory(f"The draws of {len(rows):,} rows", 8 * len(self.flat) * len(rows))
        if source > 0:
            return evaluate(selectors[0].sources[source].function, self.free)[:, :, rows], None
        if rows[0] >= (n_reals := sum(self.rows.sizes)):
            return self._derived_draws[:, :, rows - n_reals], None
        chunks = np.array_split(self.flat, 1 + len(self.flat) * n_reals // _CHUNK)
        draws = np.concatenate([self.rows.function(points)[:, rows] for points in chunks])
        return draws.reshape(*self.free.shape[:2], len(rows)), None

    def function_with_notes(
        self, function: Callable[[Values], Any], scale: str | None, catalogue: Catalogue
    ) -> tuple[UserFunction, Array, Bools]:
        """A user's function, the notes that its rows inherit, and which of them only copy a row."""
        traced = UserFunction(function, scale, [self.rows, self.derived_rows], self.typical, catalogue)

        def inputs(source: int, read: Ints) -> pd.DataFrame:
            if source > 0:
                return pd.DataFrame({"note": self.notes_on(traced.sources[source])[read]})
            notes = np.concatenate([self.notes_on_reals(self.rows), self.notes_on(self.derived_rows)])
            return pd.DataFrame({"note": notes[read]})

        inheritance = Inheritance(traced, self.typical, inputs)
        return traced, inheritance.notes(self.notes_on(traced.rows)), inheritance.are_copies

    def estimates_of(self, reals: Sequence[Real], brief: bool = False) -> pd.DataFrame:
        """The estimates of these parameters alone, since one with a row per animal is slow to summarise."""
        return (
            self.estimates if len(reals) == len(self.rows.reals) else self._table_of_reals(Rows.of(reals, self.kernel))
        )

    def table_of_derived(self, rows_given: Callable[[Rows], Rows]) -> pd.DataFrame:
        return self.table(rows_given(self.derived_rows), self.draws_of_derived(rows_given))

    def draws_of_derived(self, rows_given: Callable[[Rows], Rows]) -> Floats:
        """The draws, as ``(chain, draw, row)``, of rows that are computed from the derived parameters."""
        draws = self._derived_draws.reshape(len(self.flat), -1)
        drawn = rows_given(replace(self.derived_rows, function=lambda points: draws[: len(points)]))
        return evaluate(drawn.function, self.free)

    @cached_property
    def groups(self) -> dict[str, "xr.Dataset"]:
        """The groups of ArviZ's data, by their names."""
        from .arviz.arviz_data import dataset, labelled, parameter_variables, pymc_variables

        variables = parameter_variables(self.bound, self.coordinates, self.kernel, self.free)
        variables |= labelled(self.derived_rows, self._derived_draws)
        return {
            "posterior": dataset(variables | pymc_variables(self.coordinates, self.free)),
            "sample_stats": dataset({name: ({}, values) for name, values in self.stats.items()}),
        }

    @property
    def counts(self) -> Floats:
        """The animals in each unit of ``log_likelihood``."""
        return self.bound.stats.counts[informative_units(self.bound)]

    @property
    def log_likelihood(self) -> Floats:
        """The pointwise log likelihood, as ``(chain, draw, unit)``. It is large, and so is not kept."""
        units = informative_units(self.bound)
        return evaluate(lambda points: unit_log_likelihoods(self.bound, self.kernel, points, units), self.free)

    @cached_property
    def loo(self) -> elpd.Elpd:
        from ..inference.arviz_compat import relative_efficiency

        efficiency = relative_efficiency(self.groups["posterior"])
        describe = partial(describe_units, self.bound)
        return elpd.loo(self.log_likelihood, self.counts, self.description.unit, efficiency, describe)

    @cached_property
    def validations(self) -> dict[Hashable, elpd.Elpd]:
        """The cross-validations by refitting that have been made, by their settings. They are not saved."""
        return {}

    @property
    def waic(self) -> elpd.Elpd:
        return elpd.waic(self.log_likelihood, self.counts, self.description.unit)

    def rng(self, purpose: str, seed: int | None = None) -> np.random.Generator:
        """A generator of its own for each ``purpose``, from this seed or else from the sampler's."""
        return np.random.default_rng([self.sampling.seed if seed is None else checked_seed(seed), *purpose.encode()])

    @cached_property
    def _redundancy(self) -> Redundancy:
        """Which combinations of parameters the model cannot estimate. The maximum's answer serves where it applies."""
        if self.maximum is not None:
            found = self.maximum.redundancy
            if self.maximum.coordinates is self.coordinates or not found.null.size:
                return found
        return find_redundancy(self.bound, self.coordinates, self.kernel)

    def _table_of_reals(self, rows: Rows) -> pd.DataFrame:
        summary = summarise_reals(rows, self.kernel, self.free, self.prior_draws, self.level)
        summary[self._overlap_column] = summary.pop("overlap")
        return _frame(rows, summary, self.notes_on_reals(rows))

    def notes_on_reals(self, rows: Rows) -> Array:
        """The notes on real parameters, which also say where the likelihood is highest on a boundary, or is flat."""
        # In an average, the rows of finite classes are values of another kernel than the maximum's.
        if (maximum := self.maximum) is None or (self.aligned is not None and self.bound.design.by_class):
            return self.notes_on(rows)
        at_maximum = Rows.of(rows.reals, maximum.kernel)
        return notes_at_maximum(at_maximum, maximum, maximum.linearise(at_maximum.function), quotes_products=False)

    @property
    def _checked_reals(self) -> list[Real]:
        """The real parameters that have few enough rows for each to be checked."""
        return [real for real in self.rows.reals if len(real.fixed) <= _MOST_CHECKED]

    @cached_property
    def _checked(self) -> pd.DataFrame:
        """The rows on which doubts rest: all, unless a parameter has one for each of thousands of animals."""
        few = self._checked_reals
        if len(few) == len(self.rows.reals):
            return self.estimates
        tables = [self.coefficients.assign(**{self._overlap_column: np.nan}, note=PLAIN)]
        if few:
            tables.append(self._table_of_reals(Rows.of(few, self.kernel)))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def _derived_draws(self) -> Floats:
        """The draws of the derived parameters and then of the user's own variables, as ``(chain, draw, row)``."""
        ours = derived_rows(super().derived_quantities, self.kernel, self.bound.mixture, self.rng("derived"))
        return np.concatenate([evaluate(ours.function, self.free), *(x.draws for x in self._own_variables)], axis=2)

    @cached_property
    def _mixing_tables(self) -> list[pd.DataFrame]:
        """The tables whose diagnostics count: of real and derived parameters, and of any slopes and SDs."""
        tables = [self._checked]
        if self.derived_rows.reals:
            tables.append(self.derived)
        if len(self.telling_coefficients):
            tables.append(self.telling_coefficients)
        return tables


def _frame(rows: Rows, summary: Mapping[str, Floats], notes: Array) -> pd.DataFrame:
    """The table of the rows' summaries, with a remark on each row whose R-hat is too high."""
    notes, disagree = notes.copy(), summary["r_hat"] > R_HAT
    notes[disagree] = of_each(notes[disagree], lambda note: note.with_remark("chains disagree"))
    return rows.frame(**summary, note=notes)


def _unpickled(optima: PlainOptima | None, specification: Specification, **settings: Any) -> PosteriorResult:
    return PosteriorResult(specification=specification, found=optima and specification.estimation(optima), **settings)
