"""Simulation studies of one model, as the command runs them: how well a study recovers the values that made it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import BayescmrWarning, DataError, ModelError, warn, withholding
from ..core.labels import row_labels
from ..core.names import renaming
from ..data.histories import CaptureHistories
from ..design.notes import Status, has_status
from ..families.planned.choice import planned
from ..inference.specification import Specification
from ..results.fit import FitResult
from ..results.overview import individual_covariates, stacked
from .comparison import compare
from .fit import Fit
from .model import Model, model_of
from .result import record_of
from .sets import candidate_set
from .studies import simulate

_NUMBERS = ["estimate", "se", "lower", "upper"]
_PERFORMANCE = "truth", "average", "bias", "empirical_sd", "average_se", "coverage", "usable"
_MANY = 10_000


@dataclass(frozen=True, eq=False)
class PlannedStudy:
    """A simulation study, which runs one replicate when it is called with a seed.

    ``truth`` has the rows that are followed, by their labels.

    With a ``candidates`` set, each replicate also ranks its models.
    """

    draw: Callable[[int], CaptureHistories]
    fit: Fit[Any]
    truth: pd.DataFrame
    candidates: str | None = None

    @classmethod
    def of_fit(cls, fit: Fit[Any], candidates: str | None) -> "PlannedStudy":
        """A study whose truth is a fit. Numbers of animals are drawn anew each time, and so are not followed."""
        record = record_of(fit)
        if record.c_hat != 1:
            warn(
                f"The fit has a c-hat of {record.c_hat:g}, but the simulated studies have no overdispersion and are "
                "fitted without one. They overstate the precision of a study that has it.",
                BayescmrWarning,
            )
        counts = [real.name for real in (*record.rows.reals, *record.derived_rows.reals) if real.is_count]
        truth = _followed(record)
        return cls(fit.simulate, fit, truth[~truth["parameter"].isin(counts)], candidates)

    @classmethod
    def of_values(cls, keywords: Mapping[str, Any], candidates: str | None) -> "PlannedStudy":
        """A study from the keywords of ``simulate``. The fit to the expected counts gives the true values by row."""
        # The likelihood of a finite population peaks a little off its expected counts, so a far larger one is fitted.
        larger = {"population": _MANY * keywords["population"]} if "population" in keywords else {}
        expected = simulate(**{**keywords, **larger}, expected=True)
        # The plan's ``truth`` is the model that has as many values as the keywords gave.
        fit = model_of(Specification.checked(planned(**keywords).truth, expected)).fit()
        study = replace(cls.of_fit(fit, candidates), draw=partial(_simulated, keywords))
        if "population" not in keywords:
            return study
        record = record_of(fit)
        # The first derived row is the size of the population, whose true value was given.
        size_label = record.derived_rows.labels(np.arange(1))
        whole = _followed(record).loc[size_label].assign(estimate=keywords["population"])
        return replace(study, truth=stacked(record, [study.truth, whole]).set_axis([*study.truth.index, *whole.index]))

    @property
    def confounded(self) -> list[str]:
        """The labels of the rows that the true model cannot estimate."""
        record = record_of(self.fit)
        parts = (record.rows, record.estimates), (record.derived_rows, record.derived)
        return [
            x
            for rows, table in parts
            for x in rows.labels(np.flatnonzero(has_status(table["note"], Status.CONFOUNDED)))
        ]

    def candidate_models(self, data: CaptureHistories) -> dict[str, Model]:
        """The candidate set for a replicate's data. Its models are told of the effort, which the data do not hold."""
        assert self.candidates is not None
        effort = record_of(self.fit).specification.family.effort
        return candidate_set(self.candidates, data, **({} if effort is None else {"effort": effort}))

    def __call__(self, seed: int) -> pd.DataFrame:
        """One replicate: a row for each estimate that is followed, NaN if the fit failed, and one per candidate."""
        with withholding(BayescmrWarning):
            try:
                data = self.draw(seed)
                model = model_of(replace(record_of(self.fit).specification, data=data))
                found = _followed(record_of(self._refitted(model)))
                ranks = None if self.candidates is None else _ranked(self.candidate_models(data))
            except (DataError, ModelError):
                # Too few animals may be caught for any fit.
                found = self.truth[:0]
                ranks = None
        rows = found.reindex(self.truth.index)[_NUMBERS].rename_axis("row").reset_index()
        return rows if ranks is None else pd.concat([rows, ranks], ignore_index=True)

    def _refitted(self, model: Model) -> Fit[Any]:
        """A replicate's fit, with estimates and intervals of the same kind as those of the true one."""
        true = record_of(self.fit)
        settings: dict[str, Any] = {"information": true.information, "interval_scale": true.interval_scale}
        fit = model.map() if true.uses_priors else model.fit(**settings)
        return fit.with_level(true.level)

    def performance(self, replicates: pd.DataFrame) -> pd.DataFrame:
        """The bias, spread and coverage of each row over the ``replicates``.

        ``usable`` replicates have a finite estimate. The ``coverage`` is of all: one without an interval misses.
        """
        rows = replicates[replicates["row"].isin(self.truth.index)].replace([np.inf, -np.inf], np.nan)
        true = self.truth["estimate"][rows["row"]].to_numpy()
        # An upper limit of infinity does cover the truth, so it is taken from before infinities became NaN.
        upper = replicates["upper"][rows.index]
        own = rows.assign(covers=(rows["lower"] - 1e-6 <= true) & (true <= upper + 1e-6)).groupby("row")
        table = self.truth.drop(columns=[*_NUMBERS, "note"])
        table = table.rename(columns=renaming(table.columns, _PERFORMANCE)).assign(truth=self.truth["estimate"])
        table = table.assign(average=own["estimate"].mean(), bias=lambda x: x["average"] - x["truth"])
        table = table.assign(empirical_sd=own["estimate"].std(), average_se=own["se"].mean())
        table = table.assign(coverage=own["covers"].mean(), usable=own["estimate"].count())
        return table.dropna(axis=1, how="all").reset_index(drop=True)

    def selection(self, replicates: pd.DataFrame) -> pd.DataFrame:
        """How often each candidate was the best by AICc, and its average weight."""
        own = replicates.dropna(subset="model").groupby("model")
        table = pd.DataFrame({"chosen": own["is_best"].mean().astype(float), "average_weight": own["weight"].mean()})
        return table.sort_values(["chosen", "average_weight"], ascending=False)


def _simulated(keywords: Mapping[str, Any], seed: int) -> CaptureHistories:
    return simulate(**keywords, seed=seed)


def _followed(fit: FitResult) -> pd.DataFrame:
    """The estimable rows that are the same in every replicate.

    A parameter that differs by animal, at random, or with a covariate that some year lacks is followed in its
    coefficients. The distribution of a covariate with gaps is not followed, since its known values are not drawn anew.
    """
    # ``missing`` is the model for covariates with gaps. Its ``values_at_gaps`` are by time covariate, and its
    # ``parameters`` are the shares, means, SDs and unmeasured values.
    missing = fit.bound.design.missing
    apart = {each.parameter for each in fit.coordinates.random}
    apart |= {real.name for real in fit.rows.reals if individual_covariates(fit, real)}
    apart |= {real.name for real in fit.rows.reals if fit.variables_of(real).keys() & missing.values_at_gaps.keys()}
    tables = [fit.estimates[~fit.estimates["parameter"].isin(apart)]]
    if not apart:
        tables.append(fit.derived)
    # The telling coefficients are those that say more than the estimates do, such as slopes and SDs.
    table = stacked(fit, [each for each in (*tables, fit.telling_coefficients) if len(each)])
    table = table[~has_status(table["note"], Status.CONFOUNDED, Status.FIXED)]
    table = table[~table["parameter"].isin([real.name for real, _ in missing.parameters])]
    design = row_labels(table.drop(columns=["parameter", *_NUMBERS, "note"]))
    return table.set_axis([f"{x}[{own}]" if own else x for x, own in zip(table["parameter"], design, strict=True)])


def _ranked(models: Mapping[str, Model]) -> pd.DataFrame:
    """Fit the models, and give each one's weight and whether it is the best."""
    table = compare({name: model.fit() for name, model in models.items()})
    return table[["weight"]].assign(is_best=np.arange(len(table)) == 0).reset_index()
