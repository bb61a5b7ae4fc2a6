"""Several models of the same data: one table of criteria, likelihood-ratio tests, and model averaging."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from ..core.errors import ModelError
from ..core.isolation import isolated
from ..results.average import AverageResult
from ..results.comparison import chosen_c_hat, comparison_table, ratio_tests, require_same_data
from ..results.result import Result
from .average import Average
from .fit import Fit
from .posterior import Posterior
from .result import record_of

Results: TypeAlias = Mapping[str, Fit | Posterior] | Sequence[Fit | Posterior]
CHat: TypeAlias = float | Literal["auto"] | None


@isolated
def compare(results: Results, *, c_hat: CHat = None) -> pd.DataFrame:
    """A row per model, best first.

    The columns are ``n_parameters``, ``neg2lnl``, ``deviance``, ``aic``, ``aicc`` (and with a c-hat ``qaicc``), its
    ``delta`` and ``weight``, and ``note``. Posteriors add ``elpd_loo`` with ``se_loo`` and ``p_loo``, ``elpd_diff``
    from the best with ``se_diff``, ``elpd_waic`` with ``se_waic``, ``p_waic``, ``waic_diff`` and ``se_waic_diff``, and
    ``stacking_weight``; their AIC is that of the same model's maximum.

    A ``c_hat`` of ``"auto"`` is the one that ``verdict`` recommends.
    """
    named = named_records(results)
    return comparison_table(named, chosen_c_hat(named, c_hat))


@isolated
def likelihood_ratio_tests(results: Results, *, c_hat: CHat = None) -> pd.DataFrame:
    """A test for each pair in which the ``null`` model is a special case of the ``general`` one.

    The other columns are ``statistic`` (divided by c-hat), ``df``, ``p_value`` and ``note``. It is empty if no pair
    is nested.
    """
    named = named_records(results)
    return ratio_tests(named, chosen_c_hat(named, c_hat))


@isolated
def model_average(
    results: Results, *, c_hat: CHat = None, method: Literal["aicc", "stacking"] | None = None
) -> Average:
    """The real and derived parameters that all the models have, averaged.

    Fits are averaged by their AICc (or QAICc) weights, and posteriors are stacked. With ``method="aicc"`` or a
    ``c_hat``, posteriors stand for the maxima of their likelihoods.
    """
    named = named_records(results)
    return Average(AverageResult.of(named, chosen_c_hat(named, c_hat), method))


def named_records(results: Any) -> dict[str, Result]:
    items = list(results.values() if isinstance(results, Mapping) else results) if np.iterable(results) else []
    if not items or not all(isinstance(item, Fit | Posterior) for item in items):
        raise ModelError("Give fits or posteriors by name, such as {'constant': model.fit(), 'time': other.fit()}.")
    names = [str(name) for name in results] if isinstance(results, Mapping) else [repr(item.model) for item in items]
    if len(set(names)) < len(names):
        raise ModelError("Two of the models have the same name. Give them in a dict, each under its own.")
    named = dict(zip(names, map(record_of, items), strict=True))
    require_same_data(named, same_units=False)
    return named
