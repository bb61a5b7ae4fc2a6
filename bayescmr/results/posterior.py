"""The record of a posterior: its tables, the doubts on it, and how well it fits and predicts."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from ..assessment.comparing import elpd
from ..assessment.comparing.pointwise import (
    LikelihoodSummary,
    describe_units,
    informative_units,
    likelihood_summary,
    unit_log_likelihoods,
)
from ..assessment.doubts.abundance import doubts_on_shared_f0, doubts_on_tails
from ..assessment.goodness.cells import CellTable
from ..assessment.goodness.predictive import PredictiveCheck, predictive_check
from ..assessment.goodness.prior_predictive import PriorCounts, prior_counts
from ..core.arrays import Array, Floats
from ..core.errors import ModelError
from ..core.labels import some_listed
from ..core.progress import progress_bar
from ..design.notes import PLAIN
from ..design.reals import Real
from ..inference.estimability import describe_flags
from ..inference.maximum.saved_optima import PlainOptima
from ..inference.rows import Rows
from ..inference.sampling.convergence import SamplingRecord
from ..inference.sampling.draws import evaluate
from ..inference.specification import Specification
from .posterior_tables import PosteriorTables
from .result import Check
from .sampling import sampling_doubts

if TYPE_CHECKING:
    import xarray as xr

_OVERLAP = 0.35
_MOST_CHECKED = 2_000
_PRIOR_COUNTS = 500
# A Bayesian p-value has no level. One near 0 is worth a warning, and any other clears nothing.
_NEAR_ZERO = 0.05
_FEW_REPLICATES = "Few replicates from the posterior fit as badly as the data do. See the residuals."
# What is slow to compute, and is the same at any level of the intervals; and the tables, which are not.
_AT_ANY_LEVEL = "derived_draws", "prior_draws", "worst_mixing", "groups", "loo"
_TABLES = "estimates", "derived", "coefficients", "_checked"


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorResult(PosteriorTables):
    """A sampled posterior."""

    def __reduce__(self) -> tuple[Any, ...]:
        settings = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "found"}
        # Any maximum is pickled as the plain numbers of its optima, from which the rest is rebuilt on loading.
        return partial(_unpickled, **settings), (self.found and PlainOptima.of(self.found.optima),)

    def with_level(self, level: float) -> Self:
        return self._sharing(_AT_ANY_LEVEL, super().with_level(level))

    def with_sampling(self, sampling: SamplingRecord) -> Self:
        """The same draws, with another account of how the sampling ended."""
        return self._sharing([*_AT_ANY_LEVEL, *_TABLES], replace(self, sampling=sampling))

    def _sharing(self, names: Sequence[str], other: Self) -> Self:
        """The ``other`` record, which is given those of these cached properties that have been computed here."""
        vars(other).update({name: vars(self)[name] for name in names if name in vars(self)})
        return other

    @property
    def _most_mixed(self) -> Floats:
        """A draw in which animals differ more than in 95% of the others, since that is hardest to integrate over."""
        sds = np.zeros(len(self.flat))
        for effect in self.coordinates.random:
            if effect.grouping.is_animal:
                sds = sds + effect.sds(self.flat)[:, 0]
        return self.flat[np.argsort(sds)[int(0.95 * len(self.flat))]]

    @property
    def doubts(self) -> list[str]:
        """The doubts on the posterior: the graver ones, then flagged rows, then priors that matter."""
        table = self._checked
        # ``describe_flags`` says how many rows are confounded or on a boundary. The zeros leave out the model's rank.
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
        # These three concern a number of animals with a very long tail, populations that share an f0, and a parameter
        # that parts a mixture's classes in another order than that of their numbers.
        doubts += doubts_on_tails(self.derived_rows, self.derived_draws.rows)
        return doubts + doubts_on_shared_f0(self.bound) + self.specification.class_order.doubts(self.flat)

    @cached_property
    def worst_mixing(self) -> tuple[float, float]:
        """The largest R-hat and the smallest bulk ESS."""
        with progress_bar("Checking convergence"):
            tables = self._mixing_tables
        r_hat, ess = (np.concatenate([table[name] for table in tables]) for name in ("r_hat", "ess_bulk"))
        return float(np.fmax.reduce(r_hat)), float(np.fmin.reduce(ess))

    @cached_property
    def sampling_doubts(self) -> list[str]:
        """The doubts on the sampler's convergence, which are none if it has converged."""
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
        # ``unvisited`` is empty, or has the coordinates of that mode. ``flat`` has the draws as (draw, coordinate).
        if not len(self.sampling.unvisited):
            return []
        points = np.vstack([self.sampling.unvisited, self.flat])
        values = rows.function(points) if rows.reals else self.coordinates.coefficients(points)
        in_mode, in_draws = values[0], values[1:]
        distances = np.abs(in_mode - in_draws.mean(axis=0)) / in_draws.std(axis=0).clip(min=1e-9)
        names = rows.labels(np.arange(len(distances))) if rows.reals else terms
        return [names[row] for row in np.argsort(-distances) if distances[row] >= min(3, distances.max())]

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
    def _mixing_tables(self) -> list[pd.DataFrame]:
        """The tables whose diagnostics count: of real and derived parameters, and of any slopes and SDs."""
        tables = [self._checked]
        if self.derived_rows.reals:
            tables.append(self.derived)
        if len(self.telling_coefficients):
            tables.append(self.telling_coefficients)
        return tables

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

    @cached_property
    def groups(self) -> dict[str, "xr.Dataset"]:
        """The groups of ArviZ's data, by their names."""
        from .arviz.arviz_data import dataset, labelled, parameter_variables, pymc_variables

        # The posterior's group has the parameters and coefficients, the derived parameters that are small enough to
        # hold, and the random variables of the PyMC model.
        variables = parameter_variables(self.bound, self.coordinates, self.kernel, self.free)
        variables |= labelled(*self.held_derived)
        return {
            "posterior": dataset(variables | pymc_variables(self.coordinates, self.free)),
            "sample_stats": dataset({name: ({}, values) for name, values in self.stats.items()}),
        }

    @property
    def counts(self) -> Floats:
        """The animals in each unit of ``log_likelihood``."""
        # A unit is a distinct history with its covariates. It is informative unless its likelihood is always 1.
        return self.bound.stats.counts[informative_units(self.bound)]

    @property
    def log_likelihood(self) -> Floats:
        """The pointwise log likelihood, as ``(chain, draw, unit)``. It is large, and so is not kept."""
        units = informative_units(self.bound)
        return evaluate(lambda points: unit_log_likelihoods(self.bound, self.kernel, points, units), self.free)

    @cached_property
    def loo(self) -> elpd.Elpd:
        from ..inference.arviz_compat import relative_efficiency

        # The efficiency is the mean effective sample size per draw. It sets how many of each history's lowest
        # likelihoods are kept for Pareto smoothing. ``describe`` names the histories in a warning.
        efficiency = relative_efficiency(self.groups["posterior"])
        describe = partial(describe_units, self.bound)
        likelihoods = self._likelihoods(elpd.tail_length(len(self.flat), efficiency))
        return elpd.loo(likelihoods, self.counts, self.description.unit, efficiency, describe)

    def _likelihoods(self, n_lowest: int = 0) -> LikelihoodSummary:
        # One pass over the draws gives what LOO and WAIC need of each history, with its ``n_lowest`` log likelihoods.
        return likelihood_summary(self.bound, self.kernel, self.flat, informative_units(self.bound), n_lowest)

    @cached_property
    def validations(self) -> dict[Hashable, elpd.Elpd]:
        """The cross-validations by refitting that have been made, by their settings. They are not saved."""
        return {}

    @property
    def waic(self) -> elpd.Elpd:
        return elpd.waic(self._likelihoods(), self.counts, self.description.unit)


def _unpickled(optima: PlainOptima | None, specification: Specification, **settings: Any) -> PosteriorResult:
    return PosteriorResult(specification=specification, found=optima and specification.estimation(optima), **settings)
