"""A fit by maximum likelihood, or the mode under the priors."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from ..assessment.goodness.bootstrap import with_bootstrap
from ..assessment.goodness.goodness import GoodnessOfFit
from ..assessment.simulation import simulate_histories, with_new_effects
from ..assessment.variance_components import VarianceComponents
from ..core.arguments import check_count, checked_seed, is_number
from ..core.errors import ModelError
from ..core.memory import check_memory
from ..core.progress import announced, progress_bar, silence
from ..core.tasks import task_seeds
from ..data.base import in_seasons_of
from ..data.histories import CaptureHistories
from ..results.fit import FitResult
from ..results.overview import in_context
from ..results.sets.comparison import c_hat_for
from .result import Estimates

_Model = TypeVar("_Model")
# Each bootstrap study takes a seed and two numbers, as Python's objects.
_BYTES_PER_STUDY = 400


class Fit(Estimates[_Model]):
    """What ``Model.fit`` and ``Model.map`` return.

    ``estimates`` has ``parameter``, the design columns, ``estimate``, ``se``, ``lower``, ``upper`` and ``note``.

    Attributes:
        method: ``"mle"``, or ``"map"`` for the mode under priors.
        information, interval_scale, c_hat: as given to ``Model.fit``.
        converged: whether the gradient vanishes at the estimates, and no direction curves upwards.
    """

    _record: FitResult

    def __init__(self, model: _Model, record: FitResult) -> None:
        super().__init__(model, record)
        self.method = "map" if record.uses_priors else "mle"
        self.information, self.interval_scale, self.c_hat = record.information, record.interval_scale, record.c_hat
        self.converged = record.converged

    @property
    def neg2lnl(self) -> float:
        """-2 ln L, without a multinomial coefficient."""
        return self._record.neg2lnl

    @property
    def n_parameters(self) -> int:
        """How many parameters the model's structure can estimate, those on a boundary included."""
        return self._record.n_parameters

    @property
    def effective_sample_size(self) -> float:
        return self._record.effective_sample_size

    @property
    def deviance(self) -> float:
        """-2 ln L less that of the saturated model."""
        return self._record.deviance

    @property
    def aic(self) -> float:
        return self._record.aic

    @property
    def aicc(self) -> float:
        return self._record.aicc

    @property
    def qaicc(self) -> float:
        """AICc with -2 ln L divided by ``c_hat``. As in MARK, c-hat does not count as a parameter."""
        return self._record.qaicc

    @property
    def optima(self) -> pd.DataFrame:
        """The distinct maxima that were found, best first, with how many ``starts`` led to each and its estimates."""
        return self._record.optima

    @property
    @announced("Covariances")
    def covariance(self) -> pd.DataFrame:
        """The covariances of the rows of ``estimates``; NaN for those without a standard error."""
        return self._record.covariance

    @announced("Checking the fit")
    def with_c_hat(self, c_hat: float | Literal["auto"]) -> "Fit[_Model]":
        """The same fit with variances multiplied by ``c_hat``, or by the one that ``verdict`` recommends."""
        return Fit(self.model, replace(self._record, c_hat=c_hat_for(self._record, c_hat)))

    def profile(self, parameter: str | None = None, /, *, progress: bool = True, **where: Any) -> pd.DataFrame:
        """Rows of ``estimates`` with profile likelihood intervals: all, a parameter's, or as in ``("phi", time=3)``.

        It also takes a derived parameter, such as ``"N"``. If it takes long, it shows its ``progress``.
        """
        with silence(not progress):
            # ``in_context`` makes the user's copy of a table, with its notes as text and facts on the model in
            # ``attrs``.
            return in_context(self._record, self._record.profile(parameter, where, progress))

    def variance_components(self, parameter: str, /, **where: Any) -> VarianceComponents:
        """The mean and SD of the process behind a parameter's rows, or some as in ``("phi", sex="Male")``."""
        return self._record.variance_components(parameter, where)

    def gof(
        self,
        *,
        bootstrap: int = 0,
        seed: int | None = None,
        min_expected: float = 2.0,
        executor: Executor | None = None,
        progress: bool = True,
    ) -> GoodnessOfFit:
        """A verdict on the fit, and the c-hat to use. Cells that expect fewer than ``min_expected`` are pooled.

        ``bootstrap`` is a number of studies to simulate and refit, on ``executor`` if one is given. ``seed`` is
        for those alone: the other results are the same at every call.
        """
        check_count("bootstrap", bootstrap, 0)
        check_memory(f"bootstrap={bootstrap:,}", int(bootstrap) * _BYTES_PER_STUDY)
        if not is_number(min_expected) or min_expected < 0:
            raise ModelError(f"min_expected={min_expected!r}: give a number, 0 or more.")
        record = self._record
        with progress_bar("Checking the fit", shown=None if progress else False):
            result = record.goodness(min_expected)
        if not bootstrap:
            return result
        seeds = task_seeds(checked_seed(seed), bootstrap)
        # This simulates a study from the maximum for each seed, refits it, and adds the outcome to the result.
        return with_bootstrap(result, record.specification, record.maximum, seeds, executor, progress)

    @announced("Simulating")
    def simulate(self, seed: int | None = None, *, expected: bool = False) -> CaptureHistories:
        """New histories for the same marked animals at these estimates, or their exact ``expected`` counts.

        Random effects are drawn anew.
        """
        record = self._record
        rng = None if expected else np.random.default_rng(checked_seed(seed))
        # ``typical`` is the maximum in the optimiser's coordinates, and the kernel turns those into probabilities.
        free = with_new_effects(record.coordinates, record.typical, rng)
        simulated = simulate_histories(record.bound, record.kernel.values(free), rng)
        # The new data keep the day on which the study's seasons start, so that dated covariates line up with them.
        return in_seasons_of(record.specification.data, simulated)
