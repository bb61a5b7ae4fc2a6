"""Cross-validation that scores many animals jointly: the levels of a group, or the occasions to come."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.cautions import Caution
from ...core.errors import ModelError, choices
from ...core.labels import label_text, listed, some_listed
from ...families.earlier import last_time
from ...inference.specification import Specification
from ...likelihood.arrays import FLAT
from ..comparing.elpd import Elpd
from ..comparing.pointwise import informative_units
from .evidence import PortionPosterior, log_mean, log_predictive
from .portions import Portion, unlearnt_parameters
from .refits import Refitting, doubts_on_refits

# A block is certain if it changes the log likelihood by no more than this share, which is rounding.
_CERTAIN = 1e-10


def by_levels(refitting: Refitting, k: int, by: str) -> Elpd:
    """Hold out each level of a group, or with more levels than ``k`` a random fold of them."""
    specification, bound = refitting.specification, refitting.specification.bound
    codes, levels = pd.factorize(bound.stats.covariates[by], sort=True, use_na_sentinel=False)
    present = np.unique(codes[informative_units(bound)])
    if len(present) < 2:
        raise ModelError(f"by={by!r}: the data have only one level of it to learn from. Leave out by.")
    folds = np.array_split(np.random.default_rng(refitting.seed).permutation(present), min(k, len(present)))
    folds = sorted(map(np.sort, folds), key=min)
    portions = [Portion(specification, np.where(np.isin(codes, fold), 0, bound.stats.counts)) for fold in folds]
    names = [" + ".join(label_text(levels[code]) for code in fold) for fold in folds]
    unit = by if len(folds) == len(present) else f"fold of {by} levels"
    return _predicted(refitting, portions, [len(folds)] * len(folds), names, "kfold", unit)


def by_occasions(refitting: Refitting, first: int) -> Elpd:
    """Predict the time numbered ``first``, and each later one, from all the times before it."""
    specification, stats = refitting.specification, refitting.specification.bound.stats
    times = range(first, last_time(specification.bound) + 1)
    # Each portion has all the animals, as they were seen up to the time before the one that is predicted.
    portions = [Portion(specification, stats.counts, time - 1) for time in times]
    names = [*map(label_text, stats.times), f"after {label_text(stats.times[-1])}"]
    unit = "session" if stats.secondary else "occasion"
    return _predicted(refitting, portions, range(1, len(times) + 1), [names[time] for time in times], "future", unit)


def first_predicted(specification: Specification, start: Any) -> int:
    """The number of the time whose label is ``start``. By default the later half of the times are predicted."""
    labels = list(map(label_text, specification.bound.stats.times))
    if len(labels) < 2:
        raise ModelError("The data have one time, and so no future to predict. Use loo() or kfold().")
    if start is None:
        return (len(labels) + 1) // 2
    if label_text(start) not in labels[1:]:
        raise ModelError(
            f"start={start!r}: give a time after the first, since each is predicted from those before it. "
            f"{choices(start, labels[1:])}"
        )
    return labels.index(label_text(start))


def check_group(specification: Specification, by: str) -> None:
    """Refuse a group whose levels cannot be predicted from one another."""
    stats = specification.bound.stats
    if not isinstance(by, str) or by not in stats.covariates:
        raise ModelError(
            f"by={by!r} is no group of the animals. {choices(by, stats.covariates)} To hold out times, use "
            "leave_future_out()."
        )
    # ``missing.chances`` is keyed by the animals' covariates whose gaps are modelled.
    if by in specification.bound.design.missing.chances:
        raise ModelError(
            f"{by} has gaps, so it is not known which animals belong to a level that is held out. Hold out another "
            "group, or leave out by to hold out animals."
        )
    for predictor in specification.bound.design.predictors:
        # The numbers caught are not predicted, so f0 may differ between the levels.
        is_used = any(by in part.factor.variables for term in predictor.matrix.terms for part in term.parts)
        if is_used and by in stats.groups and not predictor.is_count:
            raise ModelError(
                f"{predictor.name} has a fixed effect of {by}, so the other levels say nothing of one that is held "
                f"out. Make it a random effect, (1 | {by}), or leave out by to hold out animals."
            )


def check_future(specification: Specification) -> None:
    """Refuse data that cannot be cut short at a time."""
    if specification.bound.stats.kind == "totals":
        raise ModelError("A SURGE file has totals over all the occasions, which hide the past. Read the histories.")
    # A census is the populations whose sizes are parameters. ``expected_catch.places`` has an entry for each one whose
    # catch the sampler takes as a parameter of its own, in place of f0, the number never caught.
    if census := specification.bound.beginning.census:
        n_counted = np.count_nonzero(~census.is_known | (census.seen > 0))
        if len(specification.expected_catch.places) < n_counted:
            raise ModelError(
                "Here f0 is fixed, shared or given a prior, so the numbers caught in the whole study inform "
                "the other parameters, and the future cannot be left out. Use the default f0, or loo() or kfold()."
            )


def _predicted(
    refitting: Refitting, portions: Sequence[Portion], targets: Sequence[int], names: list[str], kind: str, unit: str
) -> Elpd:
    """The elpd of blocks of data, which have these ``names``.

    Block ``k`` is predicted from a refit to ``portions[k]``, and is what ``portions[targets[k]]`` has in addition.
    A target of ``len(portions)`` stands for the whole data. ``kind`` and ``unit`` label the result.
    """
    every = [*portions, refitting.whole]
    # For each block, these are the parameters with a fixed effect that it informs and the data without it do not.
    unlearnt = [unlearnt_parameters(known, every[target]) for known, target in zip(portions, targets, strict=True)]
    cautions = _doubts_on_priors(refitting.specification, dict(zip(names, unlearnt, strict=True)))
    refits = refitting.refits(portions)
    draws = [*(refit.draws for refit in refits), refitting.draws]
    posteriors = [PortionPosterior(*pair, refitting.seed) for pair in zip(every, draws, strict=True)]
    # Each is the log density of a block given the data without it, and the Monte Carlo error of that.
    densities = [log_predictive(posteriors[k], posteriors[target]) for k, target in enumerate(targets)]
    scores, errors = np.array(densities).T
    # The effective number of parameters is how much better the blocks score under the posterior that has seen them.
    fitted = [portion.log_likelihoods(refitting.draws) for portion in every]
    gains = [fitted[target] - fitted[k] for k, target in enumerate(targets)]
    fitted_score = sum(map(log_mean, gains))
    # A block that is certain, such as an occasion without a survey, is no sample of how well the model predicts.
    is_counted = np.array([np.abs(gain).max() > _CERTAIN * (1 + np.abs(fitted[-1]).max()) for gain in gains])
    if not is_counted.any():
        statement = f"There is nothing to predict in {some_listed(names)}, so the score says nothing of the model."
        cautions.append(Caution(statement, "Start at an earlier time."))
        is_counted[:] = True
    return Elpd(
        kind=kind,
        unit=unit,
        p=float(fitted_score - scores.sum()),
        pointwise=scores,
        counts=is_counted.astype(float),
        cautions=(*cautions, *doubts_on_refits(refits, names)),
        blocks=tuple(names),
        refits=len(refits),
        mcse=float(np.linalg.norm(errors)),
    )


def _doubts_on_priors(specification: Specification, unlearnt: dict[str, list[str]]) -> list[Caution]:
    """A caution if some blocks, by their names, are predicted with parameters that only the prior informs."""
    parameters = list(dict.fromkeys(name for names in unlearnt.values() for name in names))
    if not parameters:
        return []
    blocks = some_listed([block for block, names in unlearnt.items() if names])
    for basis in specification.prior_coordinates.bases:
        if basis.predictor.name in parameters and any(each.kind == FLAT for each in basis.prior_blocks):
            raise ModelError(
                f"The prediction of {blocks} would rest on the prior of {basis.predictor.name} alone, and a flat prior "
                "predicts nothing. Leave out priors='flat'."
            )
    statement = (
        f"The prediction of {blocks} rests on the prior alone for a fixed effect in {listed(parameters)}, of which the "
        "data that were kept say nothing."
    )
    return [
        Caution(statement, "The score then judges that prior. Use a random effect or a covariate, or keep more data.")
    ]
