"""Doubts on occasions that lack captures or recoveries which the model takes to have been possible."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints, totals
from ..core.labels import as_label, label_text, some_listed
from ..data.statistics import Statistics
from ..families.bound import BoundModel
from .live_captures import LiveCaptures, live_captures

# Where so many captures are to be expected from the occasions on either side, none is unlikely.
_MANY = 10
_NOBODY_LOOKED = (
    "The model takes it that somebody looked, and found none. If nobody did, that biases the estimates unless p is "
    "free on that occasion: write a dot there in the histories, or fix p at 0, as in fixed=[{}]."
)


class _Kind(NamedTuple):
    """Some of the animals, which an entry of ``fixed`` selects by ``where``.

    ``captures`` marks their captures, and ``elements`` those of p's matrix at which they could have been caught.
    """

    who: str
    where: dict[str, Any]
    captures: Bools
    elements: Bools


def doubts_on_gaps(bound: BoundModel, values: Floats) -> Iterator[str]:
    """Doubts on occasions when nothing was caught, or nothing of one kind, although p is not fixed at 0 there.

    ``values`` are those of any point at which the probabilities that are estimated are above 0.
    """
    stats, pim, captures = bound.stats, bound.pims["p"], live_captures(bound.stats)
    edges = np.cumsum([0, *(stats.secondary or [1] * len(stats.times))])
    occasion = edges[pim.time] + (pim.columns["occasion"].codes if stats.secondary else 0)
    is_sought, models_new = values[pim.positions] > 0, bound.beginning.models_first_capture

    def caught(chosen: Bools) -> Floats:
        return totals(captures.occasion[chosen], stats.counts[captures.unit[chosen]], edges[-1])

    def sought(elements: Any) -> Bools:
        return np.isin(np.arange(edges[-1]), occasion[elements])

    is_empty = caught(np.ones(len(captures.unit), bool)) == 0
    if len(empty := np.flatnonzero(is_empty & sought(is_sought.any(axis=0)))):
        yield f"No animal was caught {_when(stats, empty)}. " + _NOBODY_LOOKED.format(_rule(stats, empty[0], {}))
    kinds = list(_kinds(bound, captures, is_sought))
    for who, where, chosen, elements in kinds:
        is_gap = _are_gaps(caught(chosen), ~is_empty, from_first=bool(where) and (models_new or bool(stats.secondary)))
        if len(gaps := np.flatnonzero(is_gap & sought(elements))):
            if not where:
                is_empty[gaps] = True
            yield (
                f"No {who} was caught {_when(stats, gaps)}, although many were at other times. "
                + _NOBODY_LOOKED.format(_rule(stats, gaps[0], where))
            )
    if models_new:
        among = {"": np.ones(len(captures.unit), bool)} | {f" of an {x.who}": x.captures for x in kinds if x.where}
        for who, chosen in among.items():
            is_counted = ~is_empty & (caught(chosen) > 0)
            if len(gaps := np.flatnonzero(_are_gaps(caught(chosen & captures.is_new), is_counted))):
                yield (
                    f"There is no first capture{who} {_when(stats, gaps)}, although there are many at other times. "
                    "This model needs every animal that was caught. If those were left out, as they can be for CJS, or "
                    "were not marked, it mistakes that for a smaller population."
                )
                break
    if stats.sites:
        yield from _on_recoveries(bound, values)


def _kinds(bound: BoundModel, captures: LiveCaptures, is_sought: Bools) -> Iterator[_Kind]:
    """The marked animals, each large group and each state. ``is_sought`` is ``(stratum, element)``."""
    stats, by_any = bound.stats, np.any(is_sought, axis=0)
    # A model of the marked animals alone says nothing of new ones.
    is_modelled = ~captures.is_new | bool(stats.secondary) | bound.beginning.models_first_capture
    if not stats.secondary:
        yield _Kind("marked animal", {}, ~captures.is_new, by_any)
    for name, column in stats.groups.items():
        codes = column.cat.codes.to_numpy()
        for code in np.flatnonzero(totals(codes[captures.unit], stats.counts[captures.unit]) >= 2 * _MANY).tolist():
            # With the last capture in a formula, an animal passes through several strata. Its first has every time.
            strata, level = np.unique(bound.design.strata.first_of_unit[codes == code]), column.cat.categories[code]
            chosen, elements = is_modelled & (codes[captures.unit] == code), np.any(is_sought[strata], axis=0)
            if stats.secondary and stats.cohort is not None:
                # A robust design has no p for the sessions before a group's first capture.
                elements &= bound.pims["p"].time >= stats.cohort[codes == code].min()
            yield _Kind(f"animal with {name} {label_text(level)}", {str(name): level}, chosen, elements)
    if len(bound.observed_states) > 1:
        for number, state in enumerate(bound.observed_states):
            if state in stats.states:
                chosen = is_modelled & (captures.state == stats.states.index(state))
                elements = by_any & (bound.pims["p"].columns["state"].codes == number)
                yield _Kind(f"animal in state {state}", {"state": state}, chosen, elements)


def _on_recoveries(bound: BoundModel, values: Floats) -> Iterator[str]:
    """A doubt on intervals in which no animal was found dead, although the chance of that is not fixed at 0."""
    stats, releases, name = bound.stats, bound.stats.releases, "lam" if "lam" in bound.pims else "f"
    if name not in bound.pims:
        return
    pim, is_dead = bound.pims[name], releases.outcome >= len(stats.states)
    counts = totals(releases.end[is_dead], stats.counts[releases.unit[is_dead]], len(stats.times))
    is_sought = np.isin(np.arange(len(counts)), pim.time[(values[pim.positions] > 0).any(axis=0)])
    if len(gaps := np.flatnonzero(_are_gaps(counts, is_sought))):
        rule = {"parameter": name, "time": stats.times[gaps[0]], "value": 0}
        yield (
            f"No animal was found dead after time {some_listed([stats.times[gap] for gap in gaps])} and before the "
            "next, although many were at other times. If those reports are missing or still to come, that biases the "
            f"estimates unless {name} is free there: fix it at 0, as in fixed=[{rule!r}]."
        )


def _are_gaps(counts: Floats, is_counted: Bools, from_first: bool = False) -> Bools:
    """Which counts are 0 where their neighbours lead one to expect many. Only those ``is_counted`` take part.

    Zeros at the start of the series are gaps only ``from_first``.
    """
    own, is_gap = counts[is_counted], np.zeros(len(counts), bool)
    filled = own[own > 0]
    if len(filled):
        at_start = _extrapolated(filled[::-1]) if from_first else 0.0
        expected = np.array([at_start, *np.minimum(filled[:-1], filled[1:]), _extrapolated(filled)])
        is_gap[is_counted] = (own == 0) & (expected[np.cumsum(own > 0)] >= _MANY)
    return is_gap


def _extrapolated(counts: Floats) -> float:
    """The count to expect after these: the last, lowered by as much as they were falling, or else by half."""
    ratio = min(counts[-1] / counts[-2], 1.0) if len(counts) > 1 else 0.5
    return float(counts[-1] * ratio)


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
