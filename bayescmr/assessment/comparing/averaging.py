"""Averages over models: with unconditional standard errors (Burnham and Anderson 2004), or as a mixture of draws.

A *placeholder* is a fixed value that has no effect on its model's likelihood. A row is averaged over the other models,
whose weights are scaled to add up to 1.

``Rows`` are the rows of a table of estimates, and each has a ``Note`` on how to read it. ``changed(notes, where,
field=value)`` gives a copy of some notes with that field set in the chosen ones.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...core.arrays import Array, Bools, Floats, pool_rows
from ...core.levels import normal_quantile, tails
from ...design.links import LOGIT
from ...design.notes import (
    Confounding,
    Note,
    Share,
    Status,
    are_on_boundary,
    are_placeholders,
    changed,
    has_status,
    is_over_effects,
    of_each,
    plain_notes,
    with_over_effects,
)
from ...inference.maximum.intervals import above_known, wald_limits, with_estimates_below, with_known_alive
from ...inference.rows import Rows

# These are shares of the weight. Models with less than the first go unmentioned. Those that cannot estimate a row are
# left out of it while they have less than the second.
SLIGHT, _MINOR = 0.001, 0.05
# An average is on the boundary if it is so in models with more than this share of the weight.
_MAJORITY = 0.5
# These are shares of a row's variance. A model of slight weight is left out if it adds more than the first to that of
# the others. A row gets a remark if models of minor weight make more than the second.
_OUTSIZED, _MOST_OF_VARIANCE = 0.1, 0.9
_NUMBERS = ["estimate", "se", "lower", "upper"]
_IN_NO_MODEL = Note(
    status=Status.CONFOUNDED, confounding=Confounding(cause="it has no effect in any model with weight")
)


def averaged_models(is_placeholder: Bools, weights: Floats) -> Iterator[tuple[Bools, list[int], Floats]]:
    """Each set of rows that are averaged over the same models, with the numbers of those models and their weights.

    ``is_placeholder`` is ``(model, row)``. Rows that are placeholders in every model are in no set.
    """
    set_of_row, examples = pool_rows(is_placeholder, is_placeholder.shape[1])
    for number, example in enumerate(examples):
        if models := np.flatnonzero(~is_placeholder[:, example]).tolist():
            yield set_of_row == number, models, weights[models] / weights[models].sum()


def _with_weight_averaged(notes: Array, weight: float) -> Array:
    """The notes on rows that are averaged over models with this share of the weight, the others having placeholders."""
    if weight >= 1 - SLIGHT:
        return notes
    share = f"{weight:.1%}" if weight >= SLIGHT else f"under {SLIGHT:.1%}"
    # ``within`` adds a phrase to those that say what a row's value is of.
    return of_each(notes, lambda note: note.within(f"of the models in which it has an effect ({share} of the weight)"))


def average_of_fits(
    rows: Sequence[Rows], tables: Sequence[pd.DataFrame], weights: Floats, level: float
) -> pd.DataFrame:
    """The table of model-averaged estimates, from each model's version of the same rows and its table of them."""
    is_placeholder = np.array([are_placeholders(table["note"]) for table in tables])
    numbers = np.full((len(tables[0]), len(_NUMBERS)), np.nan)
    notes = np.full(len(tables[0]), _IN_NO_MODEL, object)
    for where, models, own_weights in averaged_models(is_placeholder, weights):
        own_numbers, own_notes = _average_of_tables(rows[models[0]], [tables[k] for k in models], own_weights, level)
        numbers[where] = own_numbers[where]
        notes[where] = _with_weight_averaged(own_notes[where], float(weights[models].sum()))
    return rows[0].frame(**dict(zip(_NUMBERS, numbers.T, strict=True)), note=notes)


def _average_of_tables(
    rows: Rows, tables: Sequence[pd.DataFrame], weights: Floats, level: float
) -> tuple[Floats, Array]:
    """The ``_NUMBERS`` of each row, as ``(row, 4)``, and its note, over all of these models.

    Arrays here are ``(model, row)``.
    """
    values, errors = (np.array([table[name].to_numpy(float) for table in tables]) for name in ("estimate", "se"))
    notes = np.array([table["note"].to_numpy(object) for table in tables])
    # A number of animals that grows without end is no estimate to average.
    on_boundary, endless = are_on_boundary(notes), has_status(notes, Status.ENDLESS)
    variances = np.where(on_boundary & np.isnan(errors), 0, errors**2)
    unknown = endless | has_status(notes, Status.CONFOUNDED) | ~np.isfinite(values + variances)
    on_boundary &= ~unknown
    # For each row, the weight of the models that cannot estimate it, and of those that have it on a boundary.
    lacking, bounded = weights @ unknown, weights @ on_boundary
    counted = ~(unknown & (lacking < _MINOR))
    slight = weights < SLIGHT * weights.max()
    _, variance_parts = _moments(values, variances, weights, averaged=counted & ~slight[:, None], counted=counted)
    # An abundance can be a million times too large without being confounded.
    outsized = slight[:, None] & (variance_parts > _OUTSIZED * variance_parts[~slight].sum(axis=0))
    outsized &= ~has_status(notes, Status.FIXED)
    mean, variance_parts = _moments(
        values, variances, weights, averaged=counted & ~outsized, counted=counted & ~outsized
    )
    se = np.where((lacking >= _MINOR) | (bounded > _MAJORITY), np.nan, np.sqrt(variance_parts.sum(axis=0)))
    reals = [replace(real, low=0.0, high=1.0) if real.scale is LOGIT else real for real in rows.reals]
    lower, upper = wald_limits(Rows(reals, rows.function), mean, se, normal_quantile(level))
    # For a number of animals, the lower limit is raised to the animals that are known to be alive.
    known_alive = rows.joined("known_alive")
    lower = np.where(mean > known_alive, above_known(lower, mean, known_alive), lower)
    from_minor_models = variance_parts[weights < _MINOR * weights.max()].sum(axis=0)
    rests_on_minor_models = from_minor_models > _MOST_OF_VARIANCE * variance_parts.sum(axis=0)
    confounded = weights @ (unknown & ~endless)
    unbounded = weights @ endless
    row_notes = _shared_notes(notes, weights, varies=values.max(axis=0) > values.min(axis=0))
    # The notes then say which estimates, and which lower limits, still lie below those known to be alive.
    row_notes = with_known_alive(with_estimates_below(row_notes, mean, known_alive), lower, known_alive)
    for row in np.flatnonzero(np.maximum(lacking, bounded) > SLIGHT):
        shares = float(confounded[row]), float(unbounded[row]), float(bounded[row])
        row_notes[row] = _with_shares(row_notes[row], *shares)
    for remark, where in (
        ("leaves out a model of almost no weight that would inflate its SE", outsized.any(axis=0)),
        ("models of little weight make most of its SE", rests_on_minor_models),
    ):
        for row in np.flatnonzero(where & (se > 0)):
            row_notes[row] = row_notes[row].with_remark(remark)
    return np.column_stack([mean, se, lower, upper]), row_notes


def _with_shares(note: Note, confounded: float, endless: float, on_boundary: float) -> Note:
    """The note on an average of fits, given the weights of the models in which its row has each status."""
    is_known = confounded + endless < _MINOR
    # Each ``Share`` has a status, the weight of the models that give it, and words on what follows for the reader.
    left_out = ", which are left out" if is_known else ""
    bounded = ": see their profile intervals" if on_boundary > _MAJORITY else ", where its SE is taken as 0"
    shares = (
        Share(Status.CONFOUNDED, confounded, left_out),
        Share(Status.ENDLESS, endless, left_out),
        Share(Status.BOUNDARY, on_boundary, bounded),
    )
    if not is_known:
        status = Status.CONFOUNDED if confounded > SLIGHT else Status.ENDLESS
    else:
        status = Status.BOUNDARY if on_boundary > _MAJORITY else Status.ESTIMATED
    return replace(note, status=status, shares=tuple(share for share in shares if share.weight > SLIGHT))


def mixture_summary(draws: Sequence[Floats], is_placeholder: Bools, weights: Floats, level: float) -> Floats:
    """The mean, SD and equal-tailed limits of each row, as ``(4, row)``, from each model's ``(draw, row)``.

    ``is_placeholder`` is ``(model, row)``.
    """
    summary = np.full((len(_NUMBERS), is_placeholder.shape[1]), np.nan)
    for where, models, own_weights in averaged_models(is_placeholder, weights):
        summary[:, where] = _summary_of_draws([draws[k][:, where] for k in models], own_weights, level)
    return summary


def _summary_of_draws(draws: Sequence[Floats], weights: Floats, level: float) -> Floats:
    """The ``mixture_summary`` over all of these models."""
    pooled = np.concatenate(draws)
    shares = np.concatenate([np.full(len(own), weight / len(own)) for own, weight in zip(draws, weights, strict=True)])
    # A constant row keeps its exact value, which a weighted sum would round.
    mean = np.where((pooled == pooled[0]).all(axis=0), pooled[0], shares @ pooled)
    limits = np.quantile(pooled, tails(level), axis=0, weights=shares, method="inverted_cdf")
    return np.array([mean, np.sqrt(shares @ np.square(pooled - mean)), *limits])


def mixture_draws(draws: Sequence[Floats], weights: Floats) -> Floats:
    """Draws of the mixture, as ``(draw, row)``, from each model's own. There are as many as the longest model has.

    Each model gives its share, spread evenly over its draws. Which those are depends on no value, so the draws of
    one parameter go with those of any other.
    """
    total = max(map(len, draws))
    shares = np.diff(np.round(total * np.append(0, np.cumsum(weights)))).astype(int)
    parts = [own[np.arange(share) * len(own) // max(share, 1)] for own, share in zip(draws, shares, strict=True)]
    return np.random.default_rng(0).permutation(np.concatenate(parts))


def average_of_draws(rows: Sequence[Rows], summary: Floats, notes: Sequence[Array], weights: Floats) -> pd.DataFrame:
    """The table of a ``mixture_summary``, given each model's ``notes`` on the rows."""
    every = np.array(notes)
    averaged = np.full(every.shape[1], _IN_NO_MODEL, object)
    _, sd, _, _ = summary
    for where, models, own_weights in averaged_models(are_placeholders(every), weights):
        own = _notes_on_draws(every[models][:, where], own_weights, varies=sd[where] > 0)
        averaged[where] = _with_weight_averaged(own, float(weights[models].sum()))
    return rows[0].frame(**dict(zip(_NUMBERS, summary, strict=True)), note=averaged)


def _notes_on_draws(every: Array, weights: Floats, varies: Bools) -> Array:
    """The note on each row of a mixture of draws, from those of ``every`` model, which are ``(model, row)``."""
    averaged = _shared_notes(every, weights, varies)
    lacking, bounded = weights @ has_status(every, Status.CONFOUNDED), weights @ are_on_boundary(every)
    for row in np.flatnonzero(np.maximum(lacking, bounded) > SLIGHT):
        shares = (
            Share(Status.CONFOUNDED, float(lacking[row]), ", where it rests on the priors"),
            Share(Status.BOUNDARY, float(bounded[row]), ", at their maximum likelihood"),
        )
        status = Status.BOUNDARY if bounded[row] > _MAJORITY else Status.ESTIMATED
        averaged[row] = replace(
            averaged[row],
            status=Status.CONFOUNDED if lacking[row] > SLIGHT else status,
            shares=tuple(share for share in shares if share.weight > SLIGHT),
        )
    return averaged


def _shared_notes(notes: Array, weights: Floats, varies: Bools) -> Array:
    """What each row of the average takes from the models' ``notes``, which are ``(model, row)``, apart from doubts.

    In a model without an effect for each animal, every animal is the median one. So if any model gives the median
    animal's value, the average is of the median animal too. A row that ``varies`` between the models is not fixed,
    even if each of them fixes it.
    """
    weighty = notes[weights > SLIGHT]

    def in_any(function: Callable[[Note], bool]) -> Bools:
        return np.max(of_each(weighty, function, bool), axis=0)

    is_fixed = np.min(has_status(notes, Status.FIXED), axis=0)
    shared = changed(plain_notes(len(is_fixed)), is_fixed & ~varies, status=Status.FIXED)
    shared = changed(shared, is_fixed & varies, scope=("from the different values at which the models fix it",))
    is_median = in_any(lambda note: note.is_of_median_animal)
    shared = changed(shared, is_median, is_of_median_animal=True)
    alike = weights @ ~of_each(notes, lambda note: note.is_of_median_animal, bool)
    for weight in np.unique(alike[is_median & (alike > SLIGHT)]):
        remark = f"animals are alike in models with {weight:.1%} of the weight"
        shared = changed(shared, is_median & (alike == weight), remarks=(remark,))
    # A note's ``scope`` has the phrases that say what its value is of, and ``within`` adds to them.
    for row in np.flatnonzero(in_any(lambda note: bool(note.scope))):
        shared[row] = shared[row].within(*(phrase for note in weighty[:, row] for phrase in note.scope))
    # A row that any model averages over some random effects says so in the average too.
    distinct_notes = dict.fromkeys(weighty.ravel())
    for over in dict.fromkeys(each for note in distinct_notes for each in note.over_effects):
        shared = with_over_effects(shared, in_any(partial(is_over_effects, over)), over)
    # A note's ``distances`` say how far its row lies from the times that have data.
    for row in np.flatnonzero(in_any(lambda note: bool(note.distances))):
        shared[row] = shared[row].with_distances(*(each for note in weighty[:, row] for each in note.distances))
    shared = changed(shared, in_any(lambda note: note.has_effect_without_data), has_effect_without_data=True)
    shared = changed(shared, in_any(lambda note: note.takes_boundary_as_known), takes_boundary_as_known=True)
    return changed(shared, in_any(lambda note: note.is_extrapolated), is_extrapolated=True)


def _moments(
    values: Floats, variances: Floats, weights: Floats, averaged: Bools, counted: Bools
) -> tuple[Floats, Floats]:
    """Each row's weighted mean over the models, and what each model adds to its unconditional variance.

    ``weights`` is ``(model,)``, and the rest are ``(model, row)``. ``averaged`` marks the entries that enter the
    mean, and ``counted`` those that enter the variance.
    """
    total = (weights @ averaged).clip(min=1e-300)
    mean = weights @ np.where(averaged, values, 0) / total
    with np.errstate(invalid="ignore", over="ignore"):
        return mean, np.where(counted, weights[:, None] * (variances + np.square(values - mean)), 0) / total
