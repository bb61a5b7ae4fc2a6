"""Doubts on data that say too little, or that lack captures which the model takes to have been possible."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints, totals
from ..core.labels import as_label, label_text, some_listed
from ..data.statistics import NEVER, Statistics
from ..families.bound import BoundModel

# So many captures on either side of an occasion, or twice as many before the last, leave none at it unlikely.
_MANY = 10
_FEW_RECAPTURES = 10
NO_RELEASE = (
    "No animal was released before the last occasion on which it could be seen, so the data say nothing of survival. "
    "Check the histories, and any filter."
)
_NOBODY_LOOKED = (
    "The model takes it that somebody looked, and found none. If nobody did, the estimates are biased: write a dot "
    "there in the histories, or fix p at 0, as in fixed=[{}]."
)


class _LiveCaptures(NamedTuple):
    """The live captures. Arrays are ``(capture,)``, and ``occasion`` counts the secondary ones."""

    unit: Ints
    occasion: Ints
    state: Ints
    is_new: Bools


def says_nothing(bound: BoundModel) -> bool:
    """Whether the likelihood is the same whatever the parameters, for want of any release that could be followed."""
    return bound.effective_sample_size == 0 and not len(bound.terms.position) and not len(bound.segments.counts)


def doubts_on_data(bound: BoundModel, reading: Mapping[str, Any], values: Floats) -> list[str]:
    """Doubts on a lack of recaptures, on occasions without captures, and on filters that bias the model.

    ``values`` are those of any point at which the probabilities that are estimated are above 0.
    """
    if "p" not in bound.pims:
        return []
    return [*_on_recaptures(bound, values), *_on_gaps(bound, values), *_on_filters(bound, reading)]


def doubts_on_few_recaptures(bound: BoundModel) -> list[str]:
    """A doubt if an estimated number of animals rests on few recaptures. A removal study has none, and needs none."""
    captures = _captures(bound.stats)
    count = bound.stats.counts[captures.unit[~captures.is_new]].sum()
    if not 0 < count < _FEW_RECAPTURES:
        return []
    return [
        f"The number of recaptures is only {count:.4g}. With so few, the number of animals is hardly determined, and "
        "its estimate and its upper limit can be far too low. Use sample(), and report the median with its interval."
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


def _on_gaps(bound: BoundModel, values: Floats) -> Iterator[str]:
    """Doubts on occasions when nothing was caught, or nothing of one kind, although p is not fixed at 0 there."""
    stats, pim, captures = bound.stats, bound.pims["p"], _captures(bound.stats)
    edges = np.cumsum([0, *(stats.secondary or [1] * len(stats.times))])
    occasion = edges[pim.time] + (pim.columns["occasion"].codes if stats.secondary else 0)
    is_sought = values[pim.positions] > 0
    by_any: Any = is_sought.any(axis=0)

    def caught(chosen: Bools) -> Floats:
        return totals(captures.occasion[chosen], stats.counts[captures.unit[chosen]], edges[-1])

    def sought(elements: Bools) -> Bools:
        return np.isin(np.arange(edges[-1]), occasion[elements])

    is_empty = caught(np.ones(len(captures.unit), bool)) == 0
    if len(empty := np.flatnonzero(is_empty & sought(by_any))):
        yield f"No animal was caught {_when(stats, empty)}. " + _NOBODY_LOOKED.format(_rule(stats, empty[0], {}))
    # A model of the marked animals alone says nothing of new ones.
    is_modelled = ~captures.is_new | bool(stats.secondary) | (bound.first_captures is not None)
    kinds: list[tuple[str, dict[str, Any], Bools, Bools]] = []
    if not stats.secondary:
        kinds.append(("marked animal", {}, ~captures.is_new, by_any))
    for name, column in stats.groups.items():
        codes = column.cat.codes.to_numpy()
        for code in np.flatnonzero(totals(codes[captures.unit], stats.counts[captures.unit]) >= 2 * _MANY).tolist():
            # With the last capture in a formula, an animal passes through several strata. Its first has every time.
            strata, level = np.unique(bound.design.strata.first_of_unit[codes == code]), column.cat.categories[code]
            chosen = is_modelled & (codes[captures.unit] == code)
            kinds.append((f"animal with {name} {label_text(level)}", {name: level}, chosen, is_sought[strata].any(0)))
    if list(bound.observed_states) == list(stats.states) and len(stats.states) > 1:
        for code, state in enumerate(stats.states):
            elements = by_any & (pim.columns["state"].codes == code)
            kinds.append(
                (f"animal in state {state}", {"state": state}, is_modelled & (captures.state == code), elements)
            )
    for who, where, chosen, elements in kinds:
        if len(gaps := np.flatnonzero(_are_gaps(caught(chosen), ~is_empty) & sought(elements))):
            if not where:
                is_empty[gaps] = True
            yield (
                f"No {who} was caught {_when(stats, gaps)}, although many were at other times. "
                + _NOBODY_LOOKED.format(_rule(stats, gaps[0], where))
            )
    if bound.first_captures is not None and len(gaps := np.flatnonzero(_are_gaps(caught(captures.is_new), ~is_empty))):
        yield (
            f"There is no first capture {_when(stats, gaps)}, although there are many at other times. This model needs "
            "every animal that was caught. If those were left out, as they can be for CJS, or were not marked, it "
            "mistakes that for a smaller population."
        )


def _are_gaps(counts: Floats, is_counted: Bools) -> Bools:
    """Which counts are 0 between large ones, or end the series after a larger. Only those ``is_counted`` take part."""
    own, is_gap = counts[is_counted], np.zeros(len(counts), bool)
    filled = np.flatnonzero(own)
    if len(filled):
        later = np.searchsorted(filled, np.arange(len(own)))
        before, after = np.append(0, own[filled])[later], np.append(own[filled], own[filled[-1]] / 2)[later]
        is_gap[is_counted] = (own == 0) & (np.minimum(before, after) >= _MANY)
    return is_gap


def _on_filters(bound: BoundModel, reading: Mapping[str, Any]) -> Iterator[str]:
    filtered_on = reading.get("filtered_on", ())
    if "captures" in filtered_on:
        yield (
            "The animals were chosen by their number of captures, which is the very thing that the model describes. "
            "That biases every estimate. Leave that filter out; for transients, use phi='~I(since_marking > 0)'."
        )
    if "cohort" in filtered_on and (bound.first_captures is not None or bound.counts_animals):
        yield (
            "The animals were chosen by a filter on cohort, but numbers of animals and their trends rest on every "
            "first capture. The model mistakes their absence for a smaller population. Leave that filter out."
        )


def _captures(stats: Statistics) -> _LiveCaptures:
    """Every live capture. A summary does not tell its new animals apart, so each of its releases stands for one."""
    if (patterns := stats.patterns) is not None:
        assert stats.secondary is not None
        row, within = np.nonzero(patterns.caught == 1)
        is_new = (patterns.previous[row] == NEVER) & (np.diff(row, prepend=-1) > 0)
        occasion = np.cumsum([0, *stats.secondary])[patterns.session[row]] + within
        state = np.broadcast_to(patterns.state, len(patterns.unit))[row]
        return _LiveCaptures(patterns.unit[row], occasion, state, is_new)
    releases = stats.releases
    is_live = (releases.outcome != NEVER) & (releases.outcome < len(stats.states))
    again = releases.unit[is_live], releases.end[is_live], releases.outcome[is_live], np.zeros(is_live.sum(), bool)
    first = releases.unit, releases.time, releases.state
    if stats.cohort is not None and stats.first_state is not None:
        first = np.arange(len(stats.counts)), stats.cohort, stats.first_state
    return _LiveCaptures(*map(np.append, again, (*first, np.ones(len(first[0]), bool))))


def _place(stats: Statistics, occasion: int) -> dict[str, Any]:
    if not stats.secondary:
        return {"time": stats.times[occasion]}
    session = int(np.searchsorted(np.cumsum(stats.secondary), occasion, side="right"))
    return {"session": stats.times[session], "occasion": int(occasion - sum(stats.secondary[:session])) + 1}


def _when(stats: Statistics, occasions: Ints) -> str:
    places = [_place(stats, occasion) for occasion in occasions]
    if stats.secondary:
        return "on " + some_listed([f"occasion {each['occasion']} of session {each['session']}" for each in places])
    return f"at time{'s' if len(places) > 1 else ''} {some_listed([each['time'] for each in places])}"


def _rule(stats: Statistics, occasion: int, where: Mapping[str, Any]) -> str:
    levels = {name: as_label(level) for name, level in where.items()}
    return repr({"parameter": "p", **levels, **_place(stats, occasion), "value": 0})
