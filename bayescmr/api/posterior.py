"""A posterior from NUTS."""

from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..assessment.comparing.elpd import Elpd
from ..assessment.goodness.predictive import PredictiveCheck
from ..assessment.simulation import simulate_histories
from ..core.arguments import check_count, checked_seed
from ..core.errors import ModelError, SamplingWarning, warn
from ..core.limits import check_limit
from ..data.base import in_seasons_of
from ..data.histories import CaptureHistories
from ..results.overview import in_context
from ..results.posterior import PosteriorResult
from ..results.sensitivity import prior_sensitivity
from .result import Estimates
from .validation import FOLDS, Validation

_Model = TypeVar("_Model")


class Posterior(Estimates[_Model]):
    """What ``Model.sample`` returns.

    ``estimates`` has ``parameter``, the design columns, ``mean``, ``sd``, the equal-tailed ``lower`` and ``upper``,
    ``r_hat``, ``ess_bulk``, the ``overlap`` of prior and posterior, and ``note``.

    Attributes:
        draws, tune, thin, chains, seed, target_accept: how the run that was kept was sampled.
        runs: which run that was.
        divergences: how many of its iterations diverged after tuning, those that were thinned away included.
    """

    _record: PosteriorResult

    def __init__(self, model: _Model, record: PosteriorResult) -> None:
        super().__init__(model, record)
        run = record.sampling
        self.draws, self.tune, self.thin, self.chains = run.draws, run.tune, run.thin, run.chains
        self.seed, self.target_accept = run.seed, run.target_accept
        self.runs, self.divergences = run.runs, run.divergences

    @property
    def idata(self) -> Any:
        """ArviZ data: the real and derived parameters under labelled dimensions, and the sampler's statistics."""
        from ..inference.arviz_compat import inference_data

        return inference_data({name: group.copy(deep=True) for name, group in self._record.groups.items()})

    def to_arviz(self, *, thin: int | None = None, discrete: bool = False, seed: int | None = None) -> Any:
        """ArviZ data with every group that its functions read, and without the sampler's own coordinates.

        The observed variable is each animal's number of ``encounters`` after marking. Unless it is to be
        ``discrete``, it is spread at random by up to a half, as LOO-PIT needs. ``seed`` is for the predictive draws.

        Where a value for each animal in each draw would take over 80 MB, the draws are thinned, with a warning.
        ``thin`` keeps 1 draw in so many, whatever the size.
        """
        from ..inference.arviz_compat import inference_data
        from ..results.arviz.arviz_groups import arviz_groups

        if thin is not None:
            check_count("thin", thin)
        return inference_data(arviz_groups(self._record, thin, discrete, self._record.rng("arviz", seed)))

    def idata_with_log_likelihood(self) -> Any:
        """``idata`` plus the log likelihood of every animal, for ``az.loo`` and ``az.compare``. It grows with them.

        Animals whose histories say nothing, such as those marked on the last occasion, are left out.
        """
        from ..inference.arviz_compat import inference_data
        from ..results.arviz.arviz_data import dataset

        # The record has one log likelihood for each distinct history, and ``counts`` animals have that history.
        counts = self._record.counts
        if (np.abs(counts - np.round(counts)) > 1e-9).any():
            raise ModelError("ArviZ needs whole animals, but some counts are fractions. Use loo() and waic() instead.")
        check_limit(
            "cells in a table", counts.sum() * self.draws * self.chains, "The log likelihood per animal", ModelError
        )
        values = self._record.log_likelihood.repeat(np.round(counts).astype(np.int64), axis=2)
        group = dataset({"history": ({self._record.description.unit: np.arange(values.shape[2])}, values)})
        return inference_data(
            {name: part.copy(deep=True) for name, part in self._record.groups.items()} | {"log_likelihood": group}
        )

    def loo(
        self, *, refit: bool = False, seed: int | None = None, executor: Executor | None = None, progress: bool = True
    ) -> Elpd:
        """Leave-one-animal-out cross-validation, by Pareto-smoothed importance sampling.

        With ``refit``, the model is sampled again without one animal of each history whose Pareto k is high.
        """
        if refit:
            return _warned(Validation(kind="loo", seed=seed).of(self._record, executor, progress))
        return _warned(self._record.loo)

    def kfold(
        self,
        k: int = FOLDS,
        by: str | None = None,
        *,
        seed: int | None = None,
        executor: Executor | None = None,
        progress: bool = True,
    ) -> Elpd:
        """K-fold cross-validation: the model is sampled again without each of ``k`` random folds of the animals.

        With ``by``, the folds are of a group's levels, one in each if there are at most ``k``. A fold's animals are
        then predicted jointly, with new random effects for its levels. With no ``seed``, the folds never change.
        """
        return _warned(Validation(kind="kfold", k=k, by=by, seed=seed).of(self._record, executor, progress))

    def leave_future_out(
        self, start: Any = None, *, seed: int | None = None, executor: Executor | None = None, progress: bool = True
    ) -> Elpd:
        """Predict each occasion (or session) from the time ``start`` on, by sampling again on those before it.

        By default the later half are predicted. A random effect of a new time is integrated over.
        """
        return _warned(Validation(kind="future", start=start, seed=seed).of(self._record, executor, progress))

    def waic(self) -> Elpd:
        """The widely applicable information criterion, on the scale of elpd."""
        return self._record.waic

    def prior_sensitivity(self) -> pd.DataFrame:
        """Which estimates lean on the prior, by power-scaling it and the likelihood (Kallioinen et al. 2024).

        There is a row for each that the printout shows. ``prior`` and ``likelihood`` say how far its posterior moves
        as each is strengthened or weakened, and the ``note`` marks a ``prior`` of 0.05 or more.
        """
        # ``in_context`` makes the user's copy of a table, with its notes as text and facts on the model in ``attrs``.
        return in_context(self._record, prior_sensitivity(self._record))

    def gof(self, *, draws: int = 1000, seed: int | None = None) -> PredictiveCheck:
        """The posterior predictive check of the sufficient statistics, on at most ``draws`` of the draws."""
        check_count("draws", draws)
        return self._record.predictive_check(draws, seed)

    def simulate(self, seed: int | None = None) -> CaptureHistories:
        """New histories for the same marked animals, at one draw of the parameters."""
        record, rng = self._record, np.random.default_rng(checked_seed(seed))
        # ``flat`` has the draws as (draw, coordinate), and the kernel turns one into the model's probabilities.
        values = record.kernel.values(record.flat[rng.integers(len(record.flat))])
        simulated = simulate_histories(record.bound, values, np.random.default_rng(int(rng.integers(2**62))))
        # The new data keep the day on which the study's seasons start, so that dated covariates line up with them.
        return in_seasons_of(record.specification.data, simulated)


def _warned(estimate: Elpd) -> Elpd:
    if estimate.warning:
        warn(estimate.warning, SamplingWarning)
    return estimate
