"""Several models of the same data: one table of criteria, likelihood-ratio tests, and model averaging."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from ..assessment.comparing.elpd import Elpd
from ..core.arguments import check_choice
from ..core.errors import BayescmrWarning, ModelError, SamplingWarning, warn
from ..core.isolation import isolated
from ..core.progress import announced
from ..results.average import AverageResult
from ..results.posterior import PosteriorResult
from ..results.result import Result
from ..results.sets.comparison import chosen_c_hat, maxima, ratio_tests, require_same_data
from ..results.sets.model_table import NO_COMMON_CRITERION, comparison_table
from .average import Average
from .fit import Fit
from .posterior import Posterior
from .result import record_of
from .validation import Validation

Results: TypeAlias = Mapping[str, Fit | Posterior] | Sequence[Fit | Posterior]
CHat: TypeAlias = float | Literal["auto"] | None
Criterion: TypeAlias = Literal["aicc", "loo", "waic", "kfold", "future"]

# The keywords that each criterion takes.
CRITERIA = {"aicc": (), "loo": ("refit",), "waic": (), "kfold": ("k", "by"), "future": ("start",)}


@isolated
@announced("Comparing")
def compare(
    results: Results,
    *,
    c_hat: CHat = None,
    criterion: Criterion | None = None,
    refit: bool = False,
    k: int | None = None,
    by: str | None = None,
    start: Any = None,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """A row per model, best first: by default posteriors by LOO, and other sets by AICc.

    The columns are ``n_parameters``, ``neg2lnl``, ``deviance``, ``aic``, ``aicc`` (and with a c-hat ``qaicc``), its
    ``delta`` and ``weight``, and ``note``. Posteriors add ``elpd_loo`` with ``se_loo`` and ``p_loo``, ``elpd_diff``
    from the best with ``se_diff``, ``elpd_waic`` with ``se_waic``, ``p_waic``, ``waic_diff`` and ``se_waic_diff``, and
    ``stacking_weight``; their AIC is that of the same model's maximum. A weight is left out unless all models have one.

    The best posterior has the highest elpd of those with any stacking weight. ``attrs["rivals"]`` names the models
    that the best is not clearly better than, and ``attrs["advice"]`` says what to do about each note.

    Args:
        c_hat: ``"auto"`` is the one that ``verdict`` recommends.
        criterion: with ``"waic"``, ``"kfold"`` or ``"future"`` the table has that elpd alone, such as ``elpd_kfold``.
        refit, k, by, start, seed, executor, progress: as for a posterior's ``loo``, ``kfold`` and ``leave_future_out``.
            All the models have the same folds.
    """
    named = named_records(results)
    settings = {"refit": refit or None, "k": k, "by": by, "start": start}
    settings = {name: value for name, value in settings.items() if value is not None}
    scores = scores_of(named, criterion, settings, seed, executor, progress, has_c_hat=c_hat not in (None, 1))
    # This turns "auto" into a number. ``maxima`` gives each model's maximum likelihood fit, even for a posterior.
    chosen = chosen_c_hat(named, c_hat)
    table = comparison_table(maxima(named, chosen) if criterion == "aicc" else named, chosen, scores)
    if not table.attrs["criterion"]:
        warn(NO_COMMON_CRITERION, BayescmrWarning)
    return table


def scores_of(
    named: Mapping[str, Result],
    criterion: str | None,
    settings: Mapping[str, Any],
    seed: int | None,
    executor: Executor | None,
    progress: bool,
    has_c_hat: bool = False,
) -> dict[str, Elpd] | None:
    """Each posterior's elpd by this criterion, or ``None`` where the table needs none but its usual ones."""
    taken = CRITERIA[check_choice("criterion", criterion or "loo", list(CRITERIA))]
    if unused := [name for name in settings if name not in taken]:
        owner = next(each for each, keywords in CRITERIA.items() if unused[0] in keywords)
        raise ModelError(f"{unused[0]} is for criterion={owner!r}. Give that, or leave it out.")
    if criterion == "aicc" or not (criterion or settings):
        return None
    kind = criterion or "loo"
    posteriors = {name: each for name, each in named.items() if isinstance(each, PosteriorResult)}
    if fits := [name for name in named if name not in posteriors]:
        raise ModelError(f"criterion={kind!r} is for posteriors, but {fits[0]!r} is a fit. Use its model's sample().")
    if has_c_hat and kind != "loo":
        raise ModelError(f"A c_hat changes AIC alone, and would have no effect on criterion={kind!r}. Leave it out.")
    # Scores are compared history by history, so all the models must pool the animals in the same way.
    require_same_data(posteriors, same_units=True)
    if kind == "loo" and not settings:
        return None
    if kind == "waic":
        scores = {name: each.waic for name, each in posteriors.items()}
    else:
        validation = Validation(kind=kind, seed=seed, **{key: x for key, x in settings.items() if key != "refit"})
        # This samples each model again without parts of the data, and scores how well it predicts those parts.
        scores = validation.of_each(posteriors, executor, progress)
    for name, score in scores.items():
        if score.warning:
            warn(f"{name}: {score.warning}", SamplingWarning)
    return scores


@isolated
@announced("Comparing")
def likelihood_ratio_tests(results: Results, *, c_hat: CHat = None) -> pd.DataFrame:
    """A test for each pair in which the ``null`` model is a special case of the ``general`` one.

    The other columns are ``statistic`` (divided by c-hat), ``df``, ``p_value`` and ``note``. It is empty if no pair
    is nested.
    """
    named = named_records(results)
    return ratio_tests(named, chosen_c_hat(named, c_hat))


@isolated
@announced("Averaging")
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
    """The records of fits or posteriors of the same data, by name. In a list, each is named after its model."""
    items = []
    if isinstance(results, Mapping):
        items = list(results.values())
    elif np.iterable(results):
        items = list(results)
    if not items or not all(isinstance(item, Fit | Posterior) for item in items):
        raise ModelError("Give fits or posteriors by name, such as {'constant': model.fit(), 'time': other.fit()}.")
    names = [str(name) for name in results] if isinstance(results, Mapping) else [repr(item.model) for item in items]
    if len(set(names)) < len(names):
        raise ModelError("Two of the models have the same name. Give them in a dict, each under its own.")
    # A record is the frozen object behind a user's fit or posterior, which holds its numbers.
    named = dict(zip(names, map(record_of, items), strict=True))
    require_same_data(named, same_units=False)
    return named
