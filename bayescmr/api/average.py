"""An average over models."""

from typing import Any, Self

import pandas as pd

from ..results.average import AverageResult
from ..results.sets.findings import Findings
from .result import Shown


class Average(Shown):
    """What ``model_average`` returns. It prints, predicts, derives, plots, reports and saves as a fit does.

    ``estimates`` and ``derived`` have the columns of a ``Fit``'s. Of stacked posteriors, ``estimate`` and ``se`` are
    the mean and SD of the mixture of their draws, and the interval is its equal-tailed one.

    Attributes:
        method: ``"aicc"`` or ``"stacking"``.
        c_hat: that of the QAICc weights and the variances.
    """

    _record: AverageResult

    def __init__(self, record: AverageResult) -> None:
        self._record = record
        self.method, self.c_hat = record.method, record.c_hat

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._record,)

    @property
    def weights(self) -> pd.Series:
        """The weight of each model, by its name."""
        return self._record.weights.copy()

    def _with_record(self, record: Any) -> Self:
        return type(self)(record)

    def _findings(self) -> Findings:
        # The findings are all that a report or a methods paragraph says: here the models' ranking and this average.
        return Findings.of_average(self._record)
