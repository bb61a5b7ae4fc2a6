"""The criterion by which the command ranks posteriors, or scores one.

``ranking`` has those of the ``criterion_options`` that were given, by name. ``fits`` and ``posteriors`` are by the
names of their models. ``CRITERIA`` has the keywords of ``compare`` that each criterion takes, and
``refuse(options, reason)`` stops the command if the list of options is not empty.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import cast

import click
import pandas as pd

from ..api.comparison import CRITERIA, compare, named_records, scores_of
from ..api.posterior import Posterior
from ..core.errors import BayescmrWarning, ModelError, warn
from ..results.fit import FitResult
from ..results.sets.model_table import comparison_table
from . import values
from .options import Keywords, bundle, count, option, refuse, switch
from .output import Output, shows_progress

# The keyword of ``compare`` for each option.
_KEYWORDS = {"refit": "refit", "folds": "k", "hold_out": "by", "predict_from": "start"}

criterion_options = bundle(
    "ranking",
    [
        click.Option(
            ["--criterion"],
            type=click.Choice([name for name in CRITERIA if name != "aicc"]),
            help="With --sample: rank a set by this, or score one model. By default loo.",
        ),
        switch("--refit", "For loo: sample again without each history whose Pareto k is high."),
        count("--folds", 2, "For kfold: how many. By default 10."),
        option("--hold-out", "GROUP", str, "For kfold: hold out the levels of this group, and not animals."),
        option("--predict-from", "TIME", values.label, "For future: the first time to predict. By default the middle."),
    ],
)


def check_criterion(ranking: Keywords, samples: bool, needs_loo: Sequence[str]) -> None:
    """Refuse options that would be ignored. Those in ``needs_loo`` were given, and would weigh a set by plain LOO.

    ``samples`` says that ``--sample`` was given.
    """
    if not samples:
        refuse(ranking, "is for a posterior. Add --sample.")
    for name in ranking.keys() & _KEYWORDS.keys():
        owner = next(criterion for criterion, keywords in CRITERIA.items() if _KEYWORDS[name] in keywords)
        if owner != ranking.get("criterion", "loo"):
            refuse([name], f"needs --criterion {owner}.")
    if ranking and ranking != {"criterion": "loo"}:
        refuse(
            needs_loo, "goes by LOO without refits, and could have another best model. Run it without the criterion."
        )


def comparison(
    fits: Keywords, posteriors: Keywords, ranking: Keywords, seed: int | None, executor: Executor | None
) -> pd.DataFrame:
    """The table that compares a set. Its AIC is that of the ``fits``, which had the user's starts and c-hat.

    Posteriors are ranked by the criterion. If they cannot be, and none was asked for, the fits are ranked instead.
    """
    if not posteriors:
        return compare(fits)
    # ``named_records`` gives the inner record of each result, by name. ``scores_of`` gives each posterior's elpd, or
    # None if no criterion or setting was given, and the table then uses plain LOO.
    named, maxima = named_records(posteriors), cast(dict[str, FitResult], named_records(fits) if fits else {})
    scores = scores_of(named, ranking.get("criterion"), _settings(ranking), seed, executor, shows_progress())
    try:
        return comparison_table(named, None, scores, maxima)
    except ModelError as error:
        if ranking or len(fits) < len(posteriors):
            raise
        warn(f"The comparison is by maximum likelihood alone. {error}", BayescmrWarning)
        return compare(fits)


def show_criterion(
    out: Output, posterior: Posterior, ranking: Keywords, seed: int | None, executor: Executor | None
) -> None:
    """Show one posterior's score, if a criterion was asked for."""
    if not ranking:
        return
    criterion = ranking.get("criterion", "loo")
    if criterion == "waic":
        score = posterior.waic()
    else:
        methods: Keywords = {"loo": posterior.loo, "kfold": posterior.kfold, "future": posterior.leave_future_out}
        score = methods[criterion](**_settings(ranking), seed=seed, executor=executor, progress=shows_progress())
    out.record(**{criterion: score})
    out.text(score)


def report_keywords(ranking: Keywords, seed: int | None, executor: Executor | None) -> Keywords:
    """The keywords with which a report ranks a set as ``comparison`` did, from the same refits."""
    shared = {"seed": seed, "executor": executor, "progress": shows_progress()}
    return {"criterion": ranking.get("criterion"), **_settings(ranking), **shared}


def _settings(ranking: Keywords) -> Keywords:
    """The options in ``ranking`` that tune the criterion, as keywords of ``compare``."""
    return {keyword: ranking[name] for name, keyword in _KEYWORDS.items() if name in ranking}
