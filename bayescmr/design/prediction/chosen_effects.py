"""How a prediction takes each of a parameter's random terms, under the user's choice of ``effects``.

A *placed* effect is a random term at the rows to predict. It marks the rows whose effect must be drawn (``is_new``),
those at a level where this parameter was not fitted (``is_unseen``), and those at a fitted level on which the
likelihood does not depend (``lacks_data``).
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ...core.arrays import Array, Bools, Ints
from ...core.columns import Column
from ...core.errors import ModelError
from ...data.language.expressions import Scope
from ..links import LOG, MLOGIT
from ..notes import WITHOUT, OverEffects, changed, with_over_effects
from ..parameterisation.bases import Basis
from ..parameterisation.coordinates import Coordinates
from ..parameters import Parameter
from .forecasts import noted_distances
from .new_data import implied_by
from .placed_effects import (
    AVERAGE,
    FITTED,
    NEW,
    ZERO,
    Added,
    Averaged,
    PlacedEffect,
    PlacedSeries,
    PlacedSmooth,
    placed_effect,
    placed_smooth,
)


class NewLevelError(ModelError):
    """A fit was asked to predict at a new level of a random effect, which only a posterior can draw."""


def named_groupings(groupings: Collection[str], named: Collection[str], fitted: Mapping[str, Column]) -> set[str]:
    """The ``named`` variables, with any of the ``groupings`` that those settle in the ``fitted`` rows.

    To name a site is to name its region too.
    """
    columns = {name: fitted[name] for name in groupings if name in fitted}
    return {*named, *(name for grouping in columns.keys() & set(named) for name in implied_by(grouping, columns))}


def kept_groupings(groupings: Collection[tuple[str, ...]], named: Collection[str]) -> set[tuple[str, ...]]:
    """The groupings of random effects that keep their levels' own, because the user has ``named`` those levels.

    So ``site="A", effects="average"`` is site A's mean year. If every grouping is named, ``effects`` must be meant for
    some of them: for those over time, and without any for all.
    """
    kept = {by for by in groupings if by and all(name in named for name in by)}
    if kept != set(groupings):
        return kept
    timeless = {by for by in kept if not {"time", "session"} & set(by)}
    return timeless if timeless != kept else set()


def effects_at(
    coordinates: Coordinates, name: str, scope: Scope, taken: Sequence[str]
) -> tuple[list[Added], list[Averaged]]:
    """A parameter's random terms and smooths whose effects are added, and the terms that are averaged over.

    ``taken`` says how each random term is taken. One that is taken as zero is in neither list. Nor is an animal's
    fitted effect: it has none of its own, and so is the median animal.
    """
    shared = coordinates.shared
    # The random terms come first, in the order of ``taken``, and the smooths after them.
    own = [each for each in coordinates.random if each.parameter == name]
    added: list[Added] = [placed_smooth(shared, effect, scope) for effect in own[len(taken) :]]
    averaged = []
    for effect, how in zip(own, taken, strict=False):
        if how == AVERAGE:
            averaged.append(placed_effect(shared, effect, scope, how))
        elif how == NEW or (how == FITTED and not effect.grouping.is_animal):
            added.append(placed_effect(shared, effect, scope, how))
    return added, averaged


def check_range(parameter: Parameter, basis: Basis, taken: Sequence[str]) -> None:
    """Refuse new or averaged effects, which can be of any size, unless the link keeps every value in range."""
    link = basis.predictor.link
    stays_in_range = link.bounded or link is MLOGIT or (parameter.positive and link is LOG)
    if {AVERAGE, NEW} & set(taken) and not stays_in_range:
        raise ModelError(
            f"under the {link.name} link, some of the effects that there might be would put it out of its range. Use "
            "effects='zero', or the logit link."
        )


def refuse_new_levels(placed: Sequence[Added], walks: Sequence[PlacedSeries], effects: str) -> None:
    """Raise ``NewLevelError`` if any row needs the effect of a level that the data lack.

    The effects that are ``placed`` are added, and the ``walks`` are averaged over.
    """
    for each in (*placed, *walks):
        if isinstance(each, PlacedSeries) and each.is_new_series.any():
            name = each.names[each.series[each.is_new_series][0]]
            raise NewLevelError(
                f"predict: the data have no {':'.join(each.grouping.term.series)} {name}, and a fit has "
                f"{each.grouping.label} only for those that they have. Predict from the posterior, which draws a new "
                "series, or give effects='zero'."
            )
    unknown = [each.effect.grouping.name for each in placed if each.is_new.any()]
    if not unknown:
        return
    cause = f"the data have no such {unknown[0]}" if effects == FITTED else f"effects='new' is for a new {unknown[0]}"
    raise NewLevelError(
        f"predict: {cause}, and a fit has effects only for the levels that the data have. Predict from the posterior, "
        "which draws a new one; or give effects='zero' for the median, or 'average' for the mean."
    )


def noted_effects(notes: Array, is_free: Bools, basis: Basis, taken: Sequence[str]) -> Array:
    """The notes, which now say whose value each free row is, given how each random term is ``taken``."""
    for grouping, how in zip(basis.predictor.matrix.random, taken, strict=False):
        if grouping.is_animal and how in (FITTED, ZERO):
            notes = changed(notes, is_free, is_of_median_animal=True)
        # An effect of 0 is not always a median level's: for a random walk it is only the mean of the effects.
        elif how == ZERO and not grouping.has_median_level:
            notes = with_over_effects(notes, is_free, OverEffects(WITHOUT, grouping.name))
        elif how != FITTED:
            notes = with_over_effects(notes, is_free, OverEffects(how, grouping.name))
    return notes


def noted_new_levels(
    notes: Array, is_free: Bools, sets: Ints, placed: Sequence[Added], walks: Sequence[PlacedSeries]
) -> Array:
    """The ``(set, cell)`` notes, which now say where a free cell has an effect at which the parameter was not fitted.

    They also say where its effect has no data, and how far a forecast reaches.

    The effects that are ``placed`` are added, and the ``walks`` are averaged over. Row i of each is in ``sets[i]``.
    """
    unseen = [(":".join(walk.grouping.term.series), walk.is_new_series) for walk in walks]
    for each in placed:
        grouping = each.effect.grouping
        if isinstance(each, PlacedEffect):
            unseen.append((grouping.name, each.is_unseen))
        elif isinstance(each, PlacedSeries):
            # The study had that time, but this series did not, as before a site joined.
            in_series = ":".join((*grouping.term.series, *grouping.by))
            unseen += [(grouping.name, each.is_new), (in_series, each.is_unseen & ~each.is_new)]
    for name, rows in unseen:
        is_new = np.isin(np.arange(len(notes)), sets[rows])
        notes = with_over_effects(notes, is_new[:, None] & is_free, OverEffects(NEW, name))
    lacking = [each.lacks_data for each in placed if not isinstance(each, PlacedSmooth)]
    for rows in (*lacking, *(walk.is_series_without_data for walk in walks)):
        is_lacking = np.isin(np.arange(len(notes)), sets[rows])
        notes = changed(notes, is_lacking[:, None] & is_free, has_effect_without_data=True)
    for each in placed:
        if isinstance(each, PlacedSeries):
            places = np.full(is_free.shape, each.grouping.places[0])
            places[sets] = each.places[:, None]
            notes[is_free] = noted_distances(notes[is_free], places[is_free], each.grouping.axis, each.grouping.labels)
    return notes
