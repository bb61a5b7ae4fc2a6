"""A posterior from NUTS."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .assessment import elpd
from .assessment.cells import CellTable
from .assessment.pointwise import unit_log_likelihoods
from .assessment.predictive import PredictiveCheck, predictive_check
from .core.arguments import check_count, checked_seed
from .core.arrays import Array, Floats, frozen
from .core.errors import ModelError, SamplingWarning, warn
from .core.limits import check_limit
from .data.histories import CaptureHistories
from .design.reals import Real
from .inference.convergence import R_HAT, Record
from .inference.draws import evaluate, summarise, summarise_coefficients, summarise_reals
from .inference.estimability import describe_flags, flag_rows, join_notes
from .inference.estimation import Estimation
from .inference.identifiability import Redundancy, find_redundancy
from .inference.prior_draws import draw_prior
from .inference.rows import Rows
from .inference.search import pack_optima, unpack_optima
from .reporting.overview import telling_coefficients
from .reporting.sampling import sampling_doubts
from .result import Result

if TYPE_CHECKING:
    import xarray as xr

    from .model import Model

_OVERLAP = 0.35
_MOST_CHECKED = 2_000


class Posterior(Result):
    """What ``Model.sample`` returns.

    ``estimates`` has ``parameter``, the design columns, ``mean``, ``sd``, the equal-tailed ``lower`` and ``upper``,
    ``r_hat``, ``ess_bulk``, the ``overlap`` of prior and posterior, and ``note``.

    Attributes:
        draws, tune, thin, chains, seed, target_accept: how the run that was kept was sampled.
        runs: which run that was.
        divergences: how many of its iterations diverged after tuning, those that were thinned away included.
    """

    def __init__(
        self,
        model: "Model",
        record: Record,
        free: Floats,
        stats: Mapping[str, Array],
        maximum: Estimation | None,
    ) -> None:
        super().__init__(model, model._prior_coordinates, model._prior_kernel)
        self.draws, self.tune, self.thin, self.chains = record.draws, record.tune, record.thin, record.chains
        self.seed, self.target_accept = record.seed, record.target_accept
        self.runs, self.divergences = record.runs, record.divergences
        self._record = record
        self._free = frozen(free)
        self._stats = dict(stats)
        self._maximum = maximum

    @property
    def idata(self) -> Any:
        """ArviZ data: the real and derived parameters under labelled dimensions, and the sampler's statistics."""
        from .inference.arviz_compat import inference_data

        return inference_data({name: group.copy(deep=True) for name, group in self._groups.items()})

    @property
    def doubts(self) -> list[str]:
        table = self._checked
        doubts = self._sampling_doubts + self._model_doubts + describe_flags(table["note"], 0, 0)
        if weak := int((table["overlap"] > _OVERLAP).sum()):
            doubts.append(
                f"The prior matters for {weak:,} of the rows: it overlaps the posterior by more than {_OVERLAP:.0%}."
            )
        return doubts

    def idata_with_log_likelihood(self) -> Any:
        """``idata`` plus the log likelihood of every animal, for ``az.loo`` and ``az.compare``. It grows with them.

        Animals whose histories say nothing, such as those marked on the last occasion, are left out.
        """
        from .inference.arviz_compat import inference_data
        from .reporting.arviz_data import dataset

        counts = self._counts
        if (np.abs(counts - np.round(counts)) > 1e-9).any():
            raise ModelError("ArviZ needs whole animals, but some counts are fractions. Use loo() and waic() instead.")
        check_limit(
            "cells in a table", counts.sum() * self.draws * self.chains, "The log likelihood per animal", ModelError
        )
        values = self._log_likelihood.repeat(np.round(counts).astype(np.int64), axis=2)
        group = dataset({"history": ({self._unit: np.arange(values.shape[2])}, values)})
        return inference_data(
            {name: part.copy(deep=True) for name, part in self._groups.items()} | {"log_likelihood": group}
        )

    def loo(self) -> elpd.Elpd:
        """Leave-one-animal-out cross-validation, by Pareto-smoothed importance sampling."""
        if self._loo.warning:
            warn(self._loo.warning, SamplingWarning)
        return self._loo

    def waic(self) -> elpd.Elpd:
        """The widely applicable information criterion, on the scale of elpd."""
        return elpd.waic(self._log_likelihood, self._counts, self._unit)

    def gof(self, *, draws: int = 1000, seed: int | None = None) -> PredictiveCheck:
        """The posterior predictive check of the sufficient statistics, on at most ``draws`` of the draws."""
        check_count("draws", draws)
        table = CellTable(self.model._bound, self._coordinates)
        points = self._flat[:: -(-len(self._flat) // draws)]
        return predictive_check(table, self._kernel, points, self._rng("gof", seed))

    def simulate(self, seed: int | None = None) -> CaptureHistories:
        """New histories for the same marked animals, at one draw of the parameters."""
        rng = np.random.default_rng(checked_seed(seed))
        return self.model._simulate(
            self._kernel.values(self._flat[rng.integers(len(self._flat))]), int(rng.integers(2**62)), expected=False
        )

    def _rng(self, purpose: str, seed: int | None = None) -> np.random.Generator:
        return np.random.default_rng([self.seed if seed is None else checked_seed(seed), *purpose.encode()])

    @property
    def _flat(self) -> Floats:
        return self._free.reshape(-1, self._free.shape[2])

    @property
    def _typical(self) -> Floats:
        return self._free[0, 0]

    @cached_property
    def _prior_draws(self) -> Floats | None:
        """Draws from the prior, if it can be drawn from."""
        try:
            return draw_prior(self._coordinates, self._kernel, 2000, self._rng("prior"))
        except ModelError:
            return None

    @cached_property
    def _redundancy(self) -> Redundancy:
        if self._maximum is not None:
            found = self._maximum.redundancy
            if self._maximum.coordinates is self._coordinates or not found.null.size:
                return found
        return find_redundancy(self.model._bound, self._coordinates, self._kernel)

    def _table(self, rows: Rows, draws: Floats | None = None) -> pd.DataFrame:
        summary = summarise(evaluate(rows.function, self._free) if draws is None else draws)
        return rows.frame(**summary, note=flag_rows(rows, self._redundancy, None).notes)

    def _derive(self, rows_given: Callable[[Rows], Rows]) -> pd.DataFrame:
        drawn = rows_given(self._derived.with_draws(self._rng("derived")))
        return self._table(rows_given(self._derived.rows), evaluate(drawn.function, self._free))

    def _real_table(self, rows: Rows) -> pd.DataFrame:
        summary = summarise_reals(rows, self._kernel, self._free, self._prior_draws)
        if (maximum := self._maximum) is None:
            notes = flag_rows(rows, self._redundancy, None).notes
        else:
            at_maximum = Rows.of(rows.reals, maximum.kernel)
            notes = flag_rows(at_maximum, maximum.redundancy, maximum.linearise(at_maximum.function)).notes
        mixing = np.where(summary["r_hat"] > R_HAT, "chains disagree", "").astype(object)
        return rows.frame(**summary, note=join_notes(notes, mixing))

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        return self._real_table(self._rows)

    @property
    def _checked_reals(self) -> list[Real]:
        return [real for real in self._rows.reals if len(real.fixed) <= _MOST_CHECKED]

    @cached_property
    def _checked(self) -> pd.DataFrame:
        """The rows on which doubts rest: all, unless a parameter has one for each of thousands of animals."""
        few = self._checked_reals
        if len(few) == len(self._rows.reals):
            return self._estimates
        tables = [self._coefficients.assign(overlap=np.nan, note="")]
        return pd.concat(tables + [self._real_table(Rows.of(few, self._kernel)) for _ in few[:1]], ignore_index=True)

    @cached_property
    def _derived_draws(self) -> Floats:
        return evaluate(self._derived.with_draws(self._rng("derived")).function, self._free)

    @cached_property
    def _derived_table(self) -> pd.DataFrame:
        return self._table(self._derived.rows, self._derived_draws)

    @cached_property
    def _coefficients(self) -> pd.DataFrame:
        return summarise_coefficients(self._coordinates, self._free)

    @cached_property
    def _mixing_tables(self) -> list[pd.DataFrame]:
        """Those whose diagnostics count: of real and derived parameters, and of any slopes and SDs."""
        tables = [self._checked]
        tables += [self._derived_table] if self._derived.rows.reals else []
        return tables + [table for table in [telling_coefficients(self)] if len(table)]

    @cached_property
    def _worst_mixing(self) -> tuple[float, float]:
        """The largest R-hat and the smallest bulk ESS."""
        mixing = np.vstack([table[["r_hat", "ess_bulk"]].to_numpy(float) for table in self._mixing_tables])
        return float(np.fmax.reduce(mixing[:, 0])), float(np.fmin.reduce(mixing[:, 1]))

    @cached_property
    def _sampling_doubts(self) -> list[str]:
        if self._record.has_converged(*self._worst_mixing):
            return []
        few = Rows.of(self._checked_reals, self._kernel)
        terms = np.array([f"{name}: {term}" for name, term in self._coordinates.coefficient_names], object)
        labels = [*terms[: len(self._checked) - sum(few.sizes)]]
        labels += [label for real in (*few.reals, *self._derived.rows.reals) for label in real.labels()]
        labels += [*terms[telling_coefficients(self).index.to_numpy(np.int64)]]
        mixing = pd.concat([table[["r_hat", "ess_bulk"]] for table in self._mixing_tables]).set_axis(labels)
        elsewhere = []
        if len(self._record.unvisited):
            points = np.vstack([self._record.unvisited, self._flat])
            values = few.function(points) if few.reals else self._coordinates.coefficients(points)
            distances = np.abs(values[0] - values[1:].mean(axis=0)) / values[1:].std(axis=0).clip(min=1e-9)
            names = few.labels(np.arange(len(distances))) if few.reals else terms
            elsewhere = [names[row] for row in np.argsort(-distances) if distances[row] >= min(3, distances.max())]
        return sampling_doubts(self._record, mixing[~mixing.index.duplicated()], elsewhere)

    @cached_property
    def _groups(self) -> dict[str, "xr.Dataset"]:
        from .reporting.arviz_data import dataset, labelled, parameter_variables

        variables = parameter_variables(self.model._bound, self._coordinates, self._kernel, self._free)
        return {
            "posterior": dataset(variables | labelled(self._derived.rows, self._derived_draws)),
            "sample_stats": dataset({name: ({}, values) for name, values in self._stats.items()}),
        }

    @property
    def _unit(self) -> str:
        return "animal" if self.model._bound.stats.kind == "histories" else "release"

    @cached_property
    def _informative(self) -> Array:
        """The units whose likelihood is more than a constant 1."""
        stats = self.model._bound.stats
        if stats.kind == "totals":
            raise ModelError("LOO and WAIC leave out animals, which a SURGE file does not hold. Read the histories.")
        return np.unique(
            np.append(stats.releases.unit, stats.releases.unit[:0] if stats.patterns is None else stats.patterns.unit)
        )

    @property
    def _counts(self) -> Floats:
        return self.model._bound.stats.counts[self._informative]

    @property
    def _log_likelihood(self) -> Floats:
        """``(chain, draw, unit)``. It is large, and so is not kept."""
        bound, units = self.model._bound, self._informative
        return evaluate(lambda points: unit_log_likelihoods(bound, self._kernel, points, units), self._free)

    @cached_property
    def _loo(self) -> elpd.Elpd:
        from .inference.arviz_compat import relative_efficiency

        return elpd.loo(self._log_likelihood, self._counts, self._unit, relative_efficiency(self._groups["posterior"]))

    def _state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        arrays = {"theta": self._free} | {f"stat_{name}": values for name, values in self._stats.items()}
        return asdict(self._record), arrays | ({} if self._maximum is None else pack_optima(self._maximum.optima))

    @classmethod
    def _restore(cls, model: "Model", settings: Mapping[str, Any], arrays: Mapping[str, Array]) -> "Posterior":
        stats = {name.removeprefix("stat_"): values for name, values in arrays.items() if name.startswith("stat_")}
        coordinates, objective = model._objective(with_prior=False)
        maximum = None
        if not coordinates.has_random_effects:
            maximum = Estimation(model._bound, coordinates, unpack_optima(objective, arrays))
        record = Record(**{"divergences": int(stats["diverging"].sum()), **settings})
        return cls(model, record, np.array(arrays["theta"], float), stats, maximum)
