"""Doubts on data that say too little, or whose animals were chosen or sorted by their own captures."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..core.arrays import Floats, totals
from ..core.labels import some_listed
from ..data.statistics import NEVER
from ..design.own_groups import groups_with_own, never_seen_again
from ..families.bound import BoundModel
from .gaps import doubts_on_gaps
from .live_captures import live_captures

_FEW_RECAPTURES = 10
NO_RELEASE = (
    "No animal was released before the last occasion on which it could be seen, so the data say nothing of survival. "
    "Check the histories, and any filter."
)


def says_nothing(bound: BoundModel) -> bool:
    """Whether the likelihood is the same whatever the parameters, for want of any release that could be followed."""
    return bound.effective_sample_size == 0 and not len(bound.terms.position) and not len(bound.segments.counts)


def doubts_on_data(bound: BoundModel, reading: Mapping[str, Any], values: Floats) -> list[str]:
    """Doubts on a lack of recaptures, on occasions without captures, and on filters that bias the model.

    ``values`` are those of any point at which the probabilities that are estimated are above 0.
    """
    if "p" not in bound.pims:
        return []
    return [
        *_on_recaptures(bound, values),
        *doubts_on_gaps(bound, values),
        *_on_filters(bound, reading),
        *_on_assigned(bound, reading),
    ]


def doubts_on_few_recaptures(bound: BoundModel) -> list[str]:
    """A doubt if an estimated number of animals rests on few recaptures. A removal study has none, and needs none."""
    stats, captures = bound.stats, live_captures(bound.stats)
    again = captures.unit[~captures.is_new]
    by_unit = totals(again, stats.counts[again], len(stats.counts))
    if not by_unit.any():
        return []
    counts = {str(group): by_unit[group.units].sum() for group in groups_with_own(("p",), bound.design, stats)}
    few = [f"{count:.4g} for {group}" for group, count in counts.items() if count < _FEW_RECAPTURES]
    if by_unit.sum() < _FEW_RECAPTURES:
        few = [f"{by_unit.sum():.4g}"]
    if not few:
        return []
    return [
        f"The number of recaptures is only {some_listed(few)}. With so few, the number of animals is hardly "
        "determined, and its estimate and its upper limit can be far too low. Use sample(), and report the median "
        "with its interval."
    ]


def _on_recaptures(bound: BoundModel, values: Floats) -> Iterator[str]:
    stats, has_survival = bound.stats, "phi" in bound.pims
    if has_survival and (not len(stats.releases.unit) or not stats.effective_sample_size):
        yield NO_RELEASE
    elif has_survival and (stats.releases.outcome == NEVER).all():
        when = " in a later session" if stats.secondary else ""
        yield (
            f"No animal was seen again{when} after it was marked. Without a recapture, the data cannot tell death from "
            "not being caught, so survival and whatever rests on it cannot be estimated."
        )
    elif has_survival and (unseen := never_seen_again(bound.design, stats)):
        yield (
            f"No animal with {some_listed(list(map(str, unseen)))} was seen again, and the formulas give those "
            "animals a phi and a p of their own. Without a recapture, their survival and whatever rests on it cannot "
            "be estimated. Leave them out, or let them share p with the others."
        )
    if (
        "c" not in bound.pims
        or not values[bound.pims["c"].positions].any()
        or (stats.lost is not None and stats.lost.all())
    ):
        return
    if stats.patterns is not None and ((stats.patterns.caught == 1).sum(axis=1) < 2).all():
        yield "No animal was caught twice within a session, so the sessions say little of p or of the number present."
    elif stats.patterns is None and (stats.releases.outcome == NEVER).all():
        yield "No animal was caught twice. Without a recapture, the data say little of p or of the number of animals."


def _on_filters(bound: BoundModel, reading: Mapping[str, Any]) -> Iterator[str]:
    filtered_on = reading.get("filtered_on", ())
    if "captures" in filtered_on:
        yield (
            "The animals were chosen by their number of captures, which is the very thing that the model describes. "
            "That biases every estimate. Leave that filter out; for transients, use phi='~I(since_marking > 0)'."
        )
    elif _lacks_single_captures(bound):
        yield (
            "No animal was caught only once, although many were caught twice. If those were left out of the data, "
            "every estimate is biased. Put them back; for transients, use phi='~I(since_marking > 0)'."
        )
    if "cohort" in filtered_on and (bound.beginning.models_first_capture or bound.counts_animals):
        yield (
            "The animals were chosen by a filter on cohort, but numbers of animals and their trends rest on every "
            "first capture. The model mistakes their absence for a smaller population. Leave that filter out."
        )


def _lacks_single_captures(bound: BoundModel) -> bool:
    """Whether nobody was caught just once, where the numbers caught twice and three times call for ten or more.

    If captures are binomial or more variable, the number caught once is at least twice ** 2 / (3 * thrice).
    """
    stats = bound.stats
    if stats.kind != "histories":
        return False
    n_captures = np.bincount(live_captures(stats).unit, minlength=len(stats.counts))
    once, twice, thrice = (stats.counts[n_captures == n].sum() for n in (1, 2, 3))
    return bool(once == 0 and thrice > 0 and twice >= 10 and twice**2 >= 30 * thrice)


def _on_assigned(bound: BoundModel, reading: Mapping[str, Any]) -> Iterator[str]:
    """Doubts on the model's covariates that were made from what it describes."""
    used = bound.design.variables.used if bound.design.variables else set()
    for name, sources in reading.get("assigned_from", {}).items():
        if name in used and "captures" in sources:
            yield (
                f"{name} was made from each animal's number of captures, which is the very thing that the model "
                "describes. That biases every estimate. Leave it out; for animals that differ in p, use a mixture or "
                "(1 | animal)."
            )
        elif name in used and "cohort" in sources and bound.beginning.models_first_capture:
            yield (
                f"{name} was made from the time of each animal's first capture, which this model describes too. That "
                "biases every estimate. Leave it out, or use CJS, which takes the first capture as given."
            )
