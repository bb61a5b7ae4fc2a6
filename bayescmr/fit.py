"""A fit by maximum likelihood, or the mode under the priors."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .assessment.goodness import GoodnessOfFit, bootstrap_statistic, by_history, goodness_of_fit, with_bootstrap
from .core.arguments import check_count, checked_c_hat, checked_seed, is_number
from .core.arrays import Array, Floats, plain_number
from .core.errors import ModelError
from .core.tasks import run_tasks, task_seeds
from .data.histories import CaptureHistories
from .inference.estimability import NO_LIMIT, describe_flags, flag_rows, join_notes
from .inference.estimation import Estimation
from .inference.functions import select_rows
from .inference.rows import Rows
from .inference.search import pack_optima, unpack_optima
from .inference.tabulation import Tabulator
from .result import Result

if TYPE_CHECKING:
    from .model import Model


class Fit(Result):
    """What ``Model.fit`` and ``Model.map`` return.

    ``estimates`` has ``parameter``, the design columns, ``estimate``, ``se``, ``lower``, ``upper`` and ``note``.

    Attributes:
        method: ``"mle"``, or ``"map"`` for the mode under priors.
        information, interval_scale, c_hat: as given to ``Model.fit``.
        converged: whether the gradient vanishes at the estimates, and no direction curves upwards.
    """

    def __init__(
        self, model: "Model", estimation: Estimation, *, information: str, interval_scale: str, c_hat: float
    ) -> None:
        super().__init__(model, estimation.coordinates, estimation.kernel)
        self.method = "map" if estimation.best.objective.with_prior else "mle"
        self.information = information
        self.interval_scale = interval_scale
        self.c_hat = checked_c_hat(c_hat)
        self.converged = estimation.best.converged
        self._estimation = replace(estimation, expected=information == "expected")
        self._tabulator = Tabulator(self._estimation, self.c_hat, interval_scale == "real")

    @property
    def neg2lnl(self) -> float:
        """-2 ln L, without a multinomial coefficient."""
        return -2 * self._estimation.log_likelihood

    @property
    def n_parameters(self) -> int:
        """How many parameters the model's structure can estimate, those on a boundary included."""
        return self._estimation.redundancy.rank

    @property
    def effective_sample_size(self) -> float:
        return plain_number(self.model._bound.stats.effective_sample_size)

    @property
    def deviance(self) -> float:
        """-2 ln L less that of the saturated model."""
        return self.neg2lnl + 2 * self.model._bound.stats.saturated_log_likelihood

    @property
    def aic(self) -> float:
        return self.neg2lnl + 2 * self.n_parameters

    @property
    def aicc(self) -> float:
        return self._corrected(1.0)

    @property
    def qaicc(self) -> float:
        """AICc with -2 ln L divided by ``c_hat``. As in MARK, c-hat does not count as a parameter."""
        return self._corrected(self.c_hat)

    @property
    def optima(self) -> pd.DataFrame:
        """The distinct maxima that were found, best first, with how many ``starts`` led to each and its estimates."""
        optima = self._estimation.optima
        neg2lnl = np.array([-2 * self._kernel.evaluate(optimum.free)[0] for optimum in optima])
        totals = pd.DataFrame({"neg2lnl": neg2lnl, "delta": neg2lnl - neg2lnl[0], "starts": [o.starts for o in optima]})
        values = self._rows.function(np.array([optimum.free for optimum in optima]))
        return pd.concat([totals, pd.DataFrame(values, columns=self._labels)], axis=1)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariances of the rows of ``estimates``; NaN for those without a standard error."""
        if len(self._labels) > 10_000:
            raise ModelError("There are too many rows for a covariance matrix. Use derive() or predict() instead.")
        root = self._estimation.linearise(self._rows.function).root * np.sign(self._estimates[["se"]].to_numpy())
        return pd.DataFrame(self.c_hat * root @ root.T, self._labels, self._labels)

    @property
    def doubts(self) -> list[str]:
        doubts = self._model_doubts + describe_flags(self._estimates["note"], self._kernel.size, self.n_parameters)
        if len(self._estimation.best.objective.pinned):
            doubts.append(
                "The estimates are held at a limit, such as phi + recovery = 1, beyond which the likelihood would "
                "rise. Standard errors take that limit as known."
            )
        if len(optima := self._estimation.optima) > 1:
            doubts.append(
                f"The likelihood has {len(optima)} or more local maxima. The best is shown, and the next is "
                f"{2 * abs(optima[0].value - optima[1].value):.2f} higher in deviance. See fit.optima."
            )
        stopped = "The fit did not converge, so these numbers are not a maximum. Try more starts, or a simpler model."
        return doubts if self.converged else [stopped, *doubts]

    def with_c_hat(self, c_hat: float) -> "Fit":
        """The same fit with variances multiplied by ``c_hat``."""
        return Fit(
            self.model, self._estimation, information=self.information, interval_scale=self.interval_scale, c_hat=c_hat
        )

    def profile(self, parameter: str | None = None, /, **where: Any) -> pd.DataFrame:
        """Rows of ``estimates`` with profile likelihood intervals: all, a parameter's, or as in ``("phi", time=3)``."""
        chosen = np.arange(len(self._estimates)) if parameter is None else select_rows(self._rows, parameter, where)
        table = self._estimates.iloc[chosen].copy()
        estimated = ~self._rows.joined("fixed")[chosen]
        side = flag_rows(self._rows, self._estimation.redundancy, self._estimation.linearise(self._rows.function)).side
        table.loc[estimated, ["lower", "upper"]] = np.transpose(
            self._tabulator.profile(self._rows, chosen[estimated], side[chosen[estimated]])
        )
        failed = estimated & table[["lower", "upper"]].isna().any(axis=1) & ~table["note"].str.contains(NO_LIMIT)
        table["note"] = join_notes(table["note"].to_numpy(object), np.where(failed, NO_LIMIT, ""))
        return table

    def gof(
        self,
        *,
        bootstrap: int = 0,
        seed: int | None = None,
        min_expected: float = 2.0,
        executor: Executor | None = None,
        progress: bool = True,
    ) -> GoodnessOfFit:
        """Observed against expected cells, and c-hat. Cells that expect fewer than ``min_expected`` are pooled.

        ``bootstrap`` is a number of studies to simulate and refit, on ``executor`` if one is given. ``seed`` is
        for those alone: the other results are the same at every call.
        """
        check_count("bootstrap", bootstrap, 0)
        if not is_number(min_expected) or min_expected < 0:
            raise ModelError(f"min_expected={min_expected!r}: give a number, 0 or more.")
        result = goodness_of_fit(self._estimation, min_expected, self.model._tests_as_in_surviv)
        if not bootstrap:
            return result
        task = partial(_bootstrap, self.model, self._kernel.values(self._typical), by_history(self._estimation))
        simulated = run_tasks(task, task_seeds(checked_seed(seed), bootstrap), executor, progress, "Bootstrap")
        return with_bootstrap(result, self._estimation, np.array(simulated))

    def simulate(self, seed: int | None = None, *, expected: bool = False) -> CaptureHistories:
        """New histories for the same marked animals at these estimates, or their exact ``expected`` counts."""
        return self.model._simulate(self._kernel.values(self._typical), seed, expected)

    def _corrected(self, c_hat: float) -> float:
        k, spare = self.n_parameters, self.effective_sample_size - self.n_parameters - 1
        return self.neg2lnl / c_hat + 2 * k + (2 * k * (k + 1) / spare if spare > 0 else np.inf)

    @property
    def _typical(self) -> Floats:
        return self._estimation.best.free

    @cached_property
    def _labels(self) -> list[str]:
        return self._rows.labels(np.arange(sum(self._rows.sizes)))

    def _derive(self, rows_given: Callable[[Rows], Rows]) -> pd.DataFrame:
        derived, spreads = self._derived.rows, np.sqrt(self._derived.sampling_variance(self._typical))

        def moved(shift: Floats) -> Floats:
            rows = rows_given(replace(derived, function=lambda points: derived.function(points) + shift))
            return rows.function(self._typical[None])[0]

        step = 1e-3
        changes = [moved(shift) - moved(-shift) for shift in step * np.diag(spreads)[spreads > 0]]
        return self._tabulator.table(rows_given(derived), np.square(changes).sum(axis=0) / (2 * step) ** 2)

    def _table(self, rows: Rows) -> pd.DataFrame:
        return self._tabulator.table(rows)

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        return self._tabulator.table(self._rows, profiled=True)

    @cached_property
    def _derived_table(self) -> pd.DataFrame:
        return self._tabulator.table(self._derived.rows, self._derived.sampling_variance(self._typical))

    @cached_property
    def _coefficients(self) -> pd.DataFrame:
        return self._tabulator.coefficients()

    def _state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        settings = {name: getattr(self, name) for name in ("method", "information", "interval_scale", "c_hat")}
        return settings, pack_optima(self._estimation.optima)

    @classmethod
    def _restore(cls, model: "Model", settings: Mapping[str, Any], arrays: Mapping[str, Array]) -> "Fit":
        coordinates, objective = model._objective(settings["method"] == "map")
        estimation = Estimation(model._bound, coordinates, unpack_optima(objective, arrays))
        return cls(model, estimation, **{name: settings[name] for name in ("information", "interval_scale", "c_hat")})


def _bootstrap(model: "Model", values: Floats, of_histories: bool, seed: int) -> tuple[float, float]:
    refitted = model._with_data(model._simulate(values, seed, expected=False))._maximise(None, 0, None)
    return bootstrap_statistic(refitted, of_histories), refitted.log_likelihood
