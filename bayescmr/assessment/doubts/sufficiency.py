"""Doubts on data that say too little, or whose animals were chosen or sorted by their own captures.

A *unit* is the animals that share a history and all covariates.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints, totals
from ...core.labels import label_text, some_listed
from ...data.live_captures import live_captures
from ...data.statistics import NEVER, Statistics
from ...design.notes import Status, has_status
from ...design.own_groups import never_seen_again, seldom_caught_again
from ...design.reals import Design
from ...families.bound import BoundModel
from ...families.unmarked.leading_dots import complaint_of_leading_dots
from .arrivals import doubts_on_arrivals
from .fast_movement import doubts_on_fast_movement
from .gaps import doubts_on_gaps
from .missing_values import doubts_on_missing_values

_FEW_RECAPTURES = 10
_MOST_LEVELS = 20
NO_RELEASE = (
    "No animal was released before the last occasion on which it could be seen, so the data say nothing of survival. "
    "Check the histories, and any filter."
)


def says_nothing(bound: BoundModel) -> bool:
    """Whether the likelihood is the same whatever the parameters, for want of any release that could be followed.

    Beside its releases, a likelihood can have binomial ``terms``, and ``segments`` of histories with uncertain states.
    """
    return bound.effective_sample_size == 0 and not len(bound.terms.position) and not len(bound.segments.counts)


def doubts_on_data(bound: BoundModel, reading: Mapping[str, Any], values: Floats, fitted: Floats) -> list[str]:
    """Doubts on a lack of recaptures, on occasions without captures, and on filters that bias the model.

    ``values`` are those of any point at which the probabilities that are estimated are above 0, and ``fitted`` are
    the estimates.
    """
    if "p" not in bound.pims:
        return list(doubts_on_missing_values(bound, reading))
    n_captures = np.bincount(live_captures(bound.stats).unit, minlength=len(bound.stats.counts))
    return [
        *_on_leading_dots(bound),
        *_on_recaptures(bound, values),
        *doubts_on_gaps(bound, values, fitted),
        *doubts_on_arrivals(bound, fitted),
        *doubts_on_fast_movement(bound, fitted),
        *_on_filters(bound, reading, n_captures),
        *_on_assigned(bound, reading, n_captures),
        *doubts_on_missing_values(bound, reading),
    ]


def doubts_on_few_recaptures(bound: BoundModel) -> list[str]:
    """A doubt if an estimated number of animals rests on few recaptures. A removal study has none, and needs none."""
    stats = bound.stats
    captures = live_captures(bound.stats)
    again = captures.unit[~captures.is_new]
    by_unit = totals(again, stats.counts[again], len(stats.counts))
    if not by_unit.any():
        return []
    if by_unit.sum() < _FEW_RECAPTURES:
        few = [f"{by_unit.sum():.4g}"]
    else:
        # These are the groups that have a p of their own, which rests on fewer recaptures than that.
        groups = seldom_caught_again(by_unit, _FEW_RECAPTURES, bound.design, stats)
        few = [f"{by_unit[group.units].sum():.4g} for {group}" for group in groups]
    if not few:
        return []
    return [
        f"The number of recaptures is only {some_listed(few)}. With so few, the number of animals is hardly "
        "determined, and its estimate and its upper limit can be far too low. Use sample(), and report the median "
        "with its interval."
    ]


def doubts_on_sure_capture(estimates: pd.DataFrame, notes_on_counts: pd.Series) -> list[str]:
    """A doubt if numbers of animals have standard errors although a p is estimated at 1, where it has none."""
    p = estimates[estimates["parameter"] == "p"]
    is_sure = has_status(p["note"], Status.BOUNDARY) & (p["estimate"].to_numpy() > 0.5)
    if not is_sure.any() or not has_status(notes_on_counts, Status.ESTIMATED).any():
        return []
    return [
        "A capture probability is estimated at 1, and the standard errors of the numbers of animals take that as "
        "known. Their intervals can then be far too short, and so can their profiles. Use sample() for those."
    ]


def _on_leading_dots(bound: BoundModel) -> Iterator[str]:
    """A doubt on dots for "not yet marked", if the likelihood reads any occasion before an animal's first capture."""
    reads_them = bound.beginning.models_first_capture or bound.stats.secondary
    if reads_them and (complaint := complaint_of_leading_dots(bound.stats)):
        yield complaint


def _on_recaptures(bound: BoundModel, values: Floats) -> Iterator[str]:
    """Doubts on data in which no animal, or none of a group, was seen again. A p or c of 0 in ``values`` is fixed."""
    stats = bound.stats
    has_survival = "phi" in bound.pims
    if has_survival and (not len(stats.releases.unit) or not stats.effective_sample_size):
        yield NO_RELEASE
    elif has_survival and not stats.encounters.any():
        when = " in a later session" if stats.secondary else ""
        yield (
            f"No animal was seen again{when} after it was marked. Without a recapture, the data cannot tell death from "
            "not being caught, so survival and whatever rests on it cannot be estimated."
        )
    elif has_survival and (unseen := never_seen_again(_with_positions(bound), stats)):
        yield (
            f"No animal with {some_listed(list(map(str, unseen)))} was seen again, and the model gives those "
            "animals a phi and a p of their own. Without a recapture, their survival and whatever rests on it cannot "
            "be estimated. Leave them out, or let them share p with the others."
        )
    can_recapture = "c" in bound.pims and values[bound.pims["c"].positions].any()
    is_removal = stats.lost is not None and stats.lost.all()
    if not can_recapture or is_removal:
        return
    # Only a robust design has ``patterns``. Their ``caught`` is (pattern, occasion within a session), and 1 is a
    # capture.
    if stats.patterns is not None and ((stats.patterns.caught == 1).sum(axis=1) < 2).all():
        yield "No animal was caught twice within a session, so the sessions say little of p or of the number present."
    elif stats.patterns is None and (stats.releases.outcome == NEVER).all():
        yield "No animal was caught twice. Without a recapture, the data say little of p or of the number of animals."


def _with_positions(bound: BoundModel) -> Design:
    """The model's design. That of a deck does not say where each stratum's values are, so it gets those of its PIMs."""
    if bound.design.positions:
        return bound.design
    return replace(bound.design, positions={name: pim.positions for name, pim in bound.pims.items()})


def _on_filters(bound: BoundModel, reading: Mapping[str, Any], n_captures: Ints) -> Iterator[str]:
    """Doubts on animals that were chosen by their captures.

    ``n_captures`` is ``(unit,)``, and ``reading`` records the filters.
    """
    filtered_on = reading.get("filtered_on", ())
    if "captures" in filtered_on:
        yield (
            "The animals were chosen by their number of captures, which is the very thing that the model describes. "
            "That biases every estimate. Leave that filter out; for transients, use phi='~I(since_marking > 0)'."
        )
    else:
        yield from _on_lacking_histories(bound.stats, n_captures)
    if "cohort" in filtered_on and (bound.beginning.models_first_capture or bound.counts_animals):
        yield (
            "The animals were chosen by a filter on cohort, but numbers of animals and their trends rest on every "
            "first capture. The model mistakes their absence for a smaller population. Leave that filter out."
        )


def _on_lacking_histories(stats: Statistics, n_captures: Ints) -> Iterator[str]:
    """A doubt if the animals that were caught least often seem to have been left out, of all or of one group."""
    if stats.kind != "histories" or stats.cohort is None:
        return
    # Those marked at the last time had no chance of another capture, and are often kept when the others are not.
    had_chance = (stats.cohort < len(stats.times) - 1) | bool(stats.secondary)
    among = {"": had_chance}
    for name, (codes, levels) in stats.group_codes.items():
        if not _follows_from_captures(codes, n_captures, stats):
            for code, level in enumerate(levels[:_MOST_LEVELS]):
                among[f" with {name} {label_text(level)}"] = had_chance & (codes == code)
    for who, chosen in among.items():
        frequencies = totals(n_captures[chosen], stats.counts[chosen], int(n_captures.max()) + 2)
        for k in range(2, min(len(frequencies) - 1, 6)):
            n_fewer = frequencies[:k].sum()
            n_exactly = frequencies[k]
            n_one_more = frequencies[k + 1]
            # If captures are binomial or more variable, at least this many animals are caught k - 1 times.
            least = n_exactly**2 / (3 * n_one_more) if n_one_more > 0 and n_exactly >= 10 else 0
            if least >= 10 and n_fewer <= least / 10:
                yield (
                    f"Hardly any animal{who} was caught fewer than {k} times, although many were caught just that "
                    "often. If those were left out of the data, every estimate is biased. Put them back; for "
                    "transients, use phi='~I(since_marking > 0)'."
                )
                return


def _covariates_in_formulas(bound: BoundModel) -> list[str]:
    """The data's columns that the formulas read, directly or as the values of a changing covariate."""
    design = bound.design
    used = design.explanatory_variables
    for varying in design.variables.changing.values() if design.variables else ():
        used.update(source for source in varying.sources if source)
    # A group is ``pooled`` if it does not divide the animals into cohorts, as when some of them lack it.
    return [name for name in bound.stats.covariates if name in used and name not in bound.stats.pooled]


def _follows_from_captures(codes: Ints, n_captures: Ints, stats: Statistics) -> bool:
    """Whether a covariate is a function of the number of captures, over too many animals for that to be chance."""
    code_of_number = np.zeros(n_captures.max() + 1, np.int64)
    code_of_number[n_captures] = codes
    if stats.kind != "histories" or len(codes) < 10 or (code_of_number[n_captures] != codes).any():
        return False
    sizes = totals(codes, stats.counts)
    return bool(sizes.sum() - sizes.max() >= 10)


def _on_assigned(bound: BoundModel, reading: Mapping[str, Any], n_captures: Ints) -> Iterator[str]:
    """Doubts on the model's covariates that were made from what it describes."""
    stats = bound.stats
    for name in _covariates_in_formulas(bound):
        sources = reading.get("assigned_from", {}).get(name, ())
        if name in stats.group_codes:
            codes = stats.group_codes[name][0]
        else:
            codes = np.unique(stats.covariates[name].to_numpy(), return_inverse=True)[1]
        if "captures" in sources or _follows_from_captures(codes, n_captures, stats):
            yield (
                f"{name} follows from each animal's number of captures, which is the very thing that the model "
                "describes. That biases every estimate. Leave it out; for animals that differ in p, use a mixture or "
                "(1 | animal)."
            )
            return
        if "cohort" in sources and bound.beginning.models_first_capture:
            yield (
                f"{name} was made from the time of each animal's first capture, which this model describes too. That "
                "biases every estimate. Leave it out, or use CJS, which takes the first capture as given."
            )
            return
