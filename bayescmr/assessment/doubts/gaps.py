"""Doubts on occasions that lack captures or recoveries which the model takes to have been possible.

A parameter's matrix is ``(stratum, element)``: a *stratum* is the animals that the model does not tell apart, and an
*element* is a time, or a time and state. A *unit* is a distinct history.

A *position* is an index into the vector of all the numbers that the likelihood uses.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints, totals
from ...core.labels import as_label, label_text, some_listed
from ...data.live_captures import LiveCaptures, live_captures, were_marked_in_turn
from ...data.statistics import Statistics
from ...families.bound import BoundModel
from ...families.unmarked.leading_dots import unsampled_sessions

# Where so many captures are to be expected from the occasions on either side, none is unlikely.
_MANY = 10
# A model whose estimate of a chance is below this has allowed for the lack of any encounter.
_SLIGHT = 0.002
# Where fewer first captures than this are to be expected, an occasion without any is no surprise.
_SOME = 3
# The catch of a group that dwindles by itself is taken to fall to this share from one occasion to the next.
_DWINDLING = 0.7
_NOBODY_LOOKED = (
    "The model takes it that somebody looked, and found none. If so, nothing is amiss. If nobody did, that biases the "
    "estimates unless p is free on that occasion: write a dot there in the histories, or fix p at 0, {}."
)
# Chance explains the absence of groups up to this many standard deviations above what it gives on average.
_DEVIATIONS = 4


class _Kind(NamedTuple):
    """Some of the animals: ``who`` names them in a message, and ``where`` selects them in an entry of ``fixed``.

    ``captures`` has the indices of all their captures. ``strata`` and ``elements`` pick the part of p's matrix that is
    theirs.
    """

    who: str
    where: dict[str, Any]
    captures: Ints
    strata: Ints
    elements: Bools


class _Trapping(NamedTuple):
    """The captures and the capture probabilities, by occasion. In a robust design those are the secondary ones.

    ``p`` has the estimates as ``(stratum, element)``, and ``is_sought`` marks those that are not fixed at 0.
    ``occasion`` has each element's occasion, and ``animals`` the number of animals behind each of the ``captures``.
    """

    captures: LiveCaptures
    animals: Floats
    p: Floats
    is_sought: Bools
    occasion: Ints
    n_occasions: int

    @classmethod
    def of(cls, bound: BoundModel, captures: LiveCaptures, is_sought: Bools, p: Floats) -> "_Trapping":
        stats = bound.stats
        pim = bound.pims["p"]
        edges = np.cumsum([0, *(stats.secondary or [1] * len(stats.times))])
        within_session = pim.columns["occasion"].codes if stats.secondary else 0
        return cls(captures, stats.counts[captures.unit], p, is_sought, edges[pim.time] + within_session, edges[-1])

    def caught(self, chosen: Bools | Ints) -> Floats:
        """The number of animals on each occasion, among the ``chosen`` captures."""
        return totals(self.captures.occasion[chosen], self.animals[chosen], self.n_occasions)

    def occasions_of(self, elements: Bools) -> Bools:
        """For each occasion, whether any of these ``elements`` of p belongs to it."""
        return np.bincount(self.occasion[elements], minlength=self.n_occasions) > 0


def doubts_on_gaps(bound: BoundModel, values: Floats, fitted: Floats) -> Iterator[str]:
    """Doubts on occasions when nothing was caught, or nothing of one kind, although p is not fixed at 0 there.

    ``values`` are those of any point at which the probabilities that are estimated are above 0, and ``fitted`` are
    the estimates.
    """
    stats = bound.stats
    captures = live_captures(bound.stats)
    p = bound.pims["p"].positions
    is_sought = values[p] > 0
    trapping = _Trapping.of(bound, captures, is_sought, fitted[p])
    catch = trapping.caught(np.ones(len(captures.unit), bool))
    is_sampled = trapping.occasions_of(np.asarray(is_sought.any(axis=0)))
    models_new = bound.beginning.models_first_capture or bool(stats.secondary)
    modelled = trapping.caught(~captures.is_new | models_new)
    is_empty = catch == 0
    # A fall in the catch from one session to the next does not show that the animals were running out.
    is_odd = is_sampled & is_empty
    if is_odd.any() and not stats.secondary:
        # Nor does a fall that comes of an end to marking, so the recaptures are judged by themselves too.
        is_odd &= _are_oddly_empty(catch, is_sampled) | (modelled.any() & _are_oddly_empty(modelled, is_sampled))
    if len(empty := np.flatnonzero(is_odd)):
        yield f"No animal was caught {_when(stats, empty)}. " + _NOBODY_LOOKED.format(_rule(bound, empty[0], {}))

    kinds = list(_kinds(bound, captures))
    for kind in kinds:
        gaps = _gaps_of_kind(kind, trapping, modelled, is_empty, models_new)
        if not len(gaps):
            continue
        if not kind.where:
            # An occasion that lacks all marked animals is not reported again for each group.
            is_empty[gaps] = True
        yield (
            f"No {kind.who} was caught {_when(stats, gaps)}, although many were at other times. "
            + _NOBODY_LOOKED.format(_rule(bound, gaps[0], kind.where))
        )
    if models_new:
        yield from _on_first_captures(bound, captures, kinds, fitted)
    if stats.secondary and bound.counts_animals:
        yield from _on_absent_groups(bound, captures, is_sought)
    if stats.sites:
        yield from _on_recoveries(bound, values, fitted)


def _gaps_of_kind(kind: _Kind, trapping: _Trapping, modelled: Floats, is_empty: Bools, models_new: bool) -> Ints:
    """The occasions on which many animals of this ``kind`` were to be expected, and none was caught.

    Args:
        modelled: for each occasion, the number of captures of all kinds that the model describes.
        is_empty: the occasions that have a doubt already.
        models_new: the model describes first captures too.
    """
    is_new = trapping.captures.is_new
    has_new = models_new and bool(kind.where)
    own = kind.captures if has_new else kind.captures[~is_new[kind.captures]]
    counts = trapping.caught(own)
    was_sought = trapping.occasions_of(trapping.is_sought[kind.strata].any(axis=0) & kind.elements)
    is_lacking = (counts == 0) & ~is_empty & was_sought
    if not is_lacking.any():
        return np.empty(0, np.int64)
    expected = _expected(counts, ~is_empty, from_first=has_new)
    if not has_new:
        # Young animals may stay away at first, and the model may allow for that.
        is_possible = trapping.occasions_of((trapping.p[kind.strata] > _SLIGHT).any(axis=0) & kind.elements)
        released_before = np.append(0, trapping.caught(kind.captures)[:-1])
        expected += _expected_at_first(counts, released_before) * is_possible
    effort = _effort(counts, (modelled - counts).round(9))
    expected *= effort
    if kind.where:
        expected = np.maximum(expected, _expected_after_the_end(counts, effort * is_lacking))
    return np.flatnonzero((expected >= _MANY) & is_lacking)


def _are_oddly_empty(catch: Floats, is_sampled: Bools) -> Bools:
    """Which occasions have no capture, unless the catches were running out anyway, as in a removal study.

    A run of empty occasions is judged as a whole. A low estimate of p excuses nothing, since the gap itself lowers it.
    """
    is_empty = is_sampled & (catch == 0)
    if not is_empty.any() or not catch.any():
        return is_empty
    expected = _expected(catch, is_empty | (catch > 0), from_first=True)
    run = np.cumsum(catch > 0, dtype=int)
    return is_empty & (totals(run, expected)[run] >= 1)


def _on_first_captures(bound: BoundModel, captures: LiveCaptures, kinds: list[_Kind], fitted: Floats) -> Iterator[str]:
    """A doubt on the times at which only marked animals were caught, among all the animals or else of one kind."""
    stats, beginning = bound.stats, bound.beginning
    time = np.repeat(np.arange(len(stats.times)), stats.secondary or 1)[captures.occasion]
    among = {"": np.arange(len(time))} | {f" of an {kind.who}": kind.captures for kind in kinds if kind.where}
    for who, chosen in among.items():
        is_new = captures.is_new[chosen]
        new, again = (
            totals(time[own], stats.counts[captures.unit[own]], len(stats.times))
            for own in (chosen[is_new], chosen[~is_new])
        )
        expected = _expected(new, new + again > 0) * _effort(new, again)
        # ``first_captures`` has the positions of the chances of first capture. Without ``arrivals`` no animal enters.
        if beginning.first_captures is not None and beginning.arrivals is None and bound.mixture is None:
            # A closed population runs out of unmarked animals, as after a night on which nearly all were caught.
            units = captures.unit[chosen[is_new]]
            chances = fitted[beginning.first_captures][bound.design.strata.first_of_unit[units]]
            expected[stats.counts[units] @ chances < _SOME] = 0
        if len(gaps := np.flatnonzero(expected >= _MANY)):
            when = f"{'in session' if stats.secondary else 'at time'} {some_listed([stats.times[k] for k in gaps])}"
            yield (
                f"There is no first capture{who} {when}, although there are many at other times. Numbers of animals "
                "and their trends rest on every animal that was caught. If those were left out, as they can be for "
                "CJS, or were not marked, the model mistakes that for a smaller population."
            )
            return


def _on_absent_groups(bound: BoundModel, captures: LiveCaptures, is_sought: Bools) -> Iterator[str]:
    """A doubt on a session of a robust design in which more of the groups have no capture than chance would explain.

    A group's catch is taken as Poisson, with its mean over all the sessions. ``is_sought`` says
    where p is above 0, as ``(stratum, element)``.
    """
    stats = bound.stats
    is_known_unsampled = _without_sampling(bound, is_sought)
    session = np.repeat(np.arange(len(stats.times)), stats.secondary or 1)[captures.occasion]
    unit, session = np.unique(np.column_stack([captures.unit, session]), axis=0).T
    for name, (codes, levels) in stats.group_codes.items():
        # Levels that took turns at marking, as observers may, are absent by design.
        if were_marked_in_turn(codes, stats):
            continue
        catch = np.zeros((len(levels), len(stats.times)))
        np.add.at(catch, (codes[unit], session), stats.counts[unit])
        usual = catch.mean(axis=1)
        was_sampled = np.zeros(catch.shape, bool)
        np.logical_or.at(was_sampled, codes, ~is_known_unsampled)
        are_absent = was_sampled & (catch == 0) & (usual > 0)[:, None]
        for time, is_absent in enumerate(are_absent.T):
            if _are_too_many_absent(catch[:, time], usual, was_sampled[:, time], is_absent):
                absent = some_listed([levels[code] for code in np.flatnonzero(is_absent)])
                yield (
                    f"No animal with {name} {absent} was caught in session "
                    f"{label_text(stats.times[time])}, and the total of that session counts none. If they were not "
                    "sampled then, it is too low: write dots there in their histories."
                )
                return


def _are_too_many_absent(catch: Floats, usual: Floats, was_sampled: Bools, is_absent: Bools) -> bool:
    """Whether the groups absent from one session usually hold more animals than chance would leave uncaught.

    All arrays are ``(group,)``. ``catch`` is that of this session, and ``usual`` the mean over the sessions.
    """
    # On a poor session every group's catch is small.
    effort = min(float(catch.sum()) / max(float(usual[catch > 0].sum()), 1e-9), 1)
    means = usual * effort * was_sampled
    chance_of_none = np.exp(-means)
    sd = np.sqrt(means**2 @ (chance_of_none * (1 - chance_of_none)))
    by_chance = means @ chance_of_none + _DEVIATIONS * sd
    return bool(means[is_absent].sum() >= max(by_chance, _MANY))


def _without_sampling(bound: BoundModel, is_sought: Bools) -> Bools:
    """Whether dots, the effort or a p fixed at 0 tell the model that a unit was not sampled, as ``(unit, session)``."""
    stats = bound.stats
    strata = bound.design.strata
    sessions = np.arange(len(bound.stats.times))
    has_p = np.column_stack([is_sought[:, bound.pims["p"].time == session].any(axis=1) for session in sessions])
    # Before a stratum's first capture its p is 0 only because nothing uses it.
    is_fixed_at_0 = ~has_p & (sessions >= strata.start[:, None])
    is_unsampled = is_fixed_at_0[strata.first_of_unit] | unsampled_sessions(stats)
    if (variables := bound.design.variables) is not None and variables.effort:
        _, examples = np.unique(stats.group, return_index=True)
        is_unsampled |= np.array([variables.effort.unsurveyed(stats, unit) for unit in examples])[stats.group]
    return np.asarray(is_unsampled)


def _kinds(bound: BoundModel, captures: LiveCaptures) -> Iterator[_Kind]:
    """The kinds of animal whose captures are checked: all marked animals, each large group, and each state."""
    stats = bound.stats
    pim = bound.pims["p"]
    all_strata = np.arange(len(pim.positions))
    all_elements = np.ones(len(pim.time), bool)
    if not stats.secondary:
        yield _Kind("marked animal", {}, np.arange(len(captures.unit)), all_strata, all_elements)
    used = bound.design.explanatory_variables
    for name, (codes, levels) in stats.group_codes.items():
        # A group that no formula uses is passed over if its levels took turns at marking, as observers may.
        if name not in used and were_marked_in_turn(codes, stats):
            continue
        units_of, captures_of = _members(codes), _members(codes[captures.unit])
        for code in np.flatnonzero(totals(codes[captures.unit], stats.counts[captures.unit]) >= _MANY).tolist():
            # With the last capture in a formula, an animal passes through several strata. Its first has every time.
            strata = np.unique(bound.design.strata.first_of_unit[units_of[code]])
            elements = all_elements
            if stats.secondary and stats.cohort is not None:
                # A robust design has no p for the sessions before a group's first capture.
                elements = pim.time >= stats.cohort[units_of[code]].min()
            who = f"animal with {name} {label_text(levels[code])}"
            yield _Kind(who, {name: levels[code]}, captures_of[code], strata, elements)
    if len(bound.observed_states) > 1:
        for number, state in enumerate(bound.observed_states):
            if state in stats.states:
                chosen = np.flatnonzero(captures.state == stats.states.index(state))
                elements = pim.columns["state"].codes == number
                yield _Kind(f"animal in state {state}", {"state": state}, chosen, all_strata, elements)


def _members(codes: Ints) -> list[Ints]:
    """For each code, the places that have it."""
    return np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])


def _on_recoveries(bound: BoundModel, values: Floats, fitted: Floats) -> Iterator[str]:
    """A doubt on intervals in which no animal was found dead, although the chance of that is not fixed at 0."""
    stats = bound.stats
    releases = bound.stats.releases
    # The chance of a recovery is called lam in Seber's form, and f in Brownie's.
    name = "lam" if "lam" in bound.pims else "f"
    if name not in bound.pims:
        return
    pim = bound.pims[name]
    # An outcome past the live states is a recovery, in the interval that starts at the release's ``end``.
    is_dead = releases.outcome >= len(stats.states)
    counts = totals(releases.end[is_dead], stats.counts[releases.unit[is_dead]], len(stats.times))
    times = np.arange(len(counts))
    is_sought = np.isin(times, pim.time[(values[pim.positions] > 0).any(axis=0)])
    is_fitted = np.isin(times, pim.time[(fitted[pim.positions] > _SLIGHT).any(axis=0)])
    released = totals(releases.time, stats.counts[releases.unit], len(stats.times))
    expected = _expected(counts, is_sought) + _expected_at_first(counts, released) * is_fitted
    if len(gaps := np.flatnonzero(expected >= _MANY)):
        rule = {"parameter": name, "time": stats.times[gaps[0]], "value": 0}
        yield (
            f"No animal was found dead after time {some_listed([stats.times[gap] for gap in gaps])} and before the "
            "next, although many were at other times. If those reports are missing or still to come, that biases the "
            f"estimates unless {name} is free there: fix it at 0, {_how_to_fix(bound, rule)}."
        )


def _expected(counts: Floats, is_counted: Bools, from_first: bool = False) -> Floats:
    """For each count that is 0, what its neighbours lead one to expect. Only those that ``is_counted`` marks take part.

    Nothing is expected of the zeros at the start of the series, unless ``from_first`` is set.
    """
    own = counts[is_counted]
    expected = np.zeros(len(counts))
    filled = own[own > 0]
    if len(filled):
        at_start = _extrapolated(filled[::-1]) if from_first else 0.0
        # Each run of zeros is expected to have the smaller of the counts on either side of it.
        between = np.array([at_start, *np.minimum(filled[:-1], filled[1:]), _extrapolated(filled)])
        expected[is_counted] = np.where(own == 0, between[np.cumsum(own > 0)], 0)
    return expected


def _expected_after_the_end(counts: Floats, effort: Floats) -> Floats:
    """For each zero at the end of a series, what to expect of all those zeros together.

    A small group is missed on one occasion by chance, but not on several in a row. Its catch is taken to dwindle,
    starting from its overall mean or from the mean of its last two counts, whichever is lower.
    """
    expected = np.zeros(len(counts))
    filled = np.flatnonzero(counts)
    if len(filled) > 1:
        end = filled[-1] + 1
        level = min(counts[filled[0] : end].mean(), counts[end - 2 : end].mean())
        expected[end:] = level * effort[end:] @ _DWINDLING ** np.arange(1, len(counts) - end + 1)
    return expected


def _expected_at_first(counts: Floats, released: Floats) -> Floats:
    """What to expect of the zeros at the start of a series of encounters, from the animals ``released`` just before.

    The rate at which they turn up is taken to be the first count above 0, divided by all the animals released by then.
    """
    expected = np.zeros(len(counts))
    first = int(np.argmax(counts > 0))
    if counts[first] > 0 and (total := released[: first + 1].sum()) > 0:
        expected[:first] = released[:first] * counts[first] / total
    return expected


def _effort(counts: Floats, others: Floats) -> Floats:
    """For each occasion, how good the catch of the ``others`` was, as a share of their usual catch that is at most 1.

    Their usual catch is interpolated between the nearest occasions that have any ``counts``. On a poor night, few are
    expected of any kind.
    """
    filled = np.flatnonzero(counts)
    if not len(filled):
        return np.ones(len(counts))
    usual = np.interp(np.arange(len(counts)), filled, others[filled])
    return np.divide(others, usual, out=np.ones(len(counts)), where=usual > others)


def _extrapolated(counts: Floats) -> float:
    """The count to expect after these: the last, lowered by as much as they were falling, or else by half."""
    ratio = min(counts[-1] / counts[-2], 1.0) if len(counts) > 1 else 0.5
    return float(counts[-1] * ratio)


def _place(stats: Statistics, occasion: int) -> dict[str, Any]:
    """The keys that select an occasion in an entry of ``fixed``: its time, or its session and its number there."""
    if not stats.secondary:
        return {"time": stats.times[occasion]}
    session = int(np.searchsorted(np.cumsum(stats.secondary), occasion, side="right"))
    return {"session": stats.times[session], "occasion": int(occasion - sum(stats.secondary[:session])) + 1}


def _when(stats: Statistics, occasions: Ints) -> str:
    """The words for these occasions, such as "at times 3 and 5"."""
    places = [_place(stats, occasion) for occasion in occasions]
    if stats.secondary:
        return "on " + some_listed([f"occasion {each['occasion']} of session {each['session']}" for each in places])
    return f"at time{'s' if len(places) > 1 else ''} {some_listed([each['time'] for each in places])}"


def _how_to_fix(bound: BoundModel, rule: Mapping[str, Any]) -> str:
    """The words that say how to fix what this entry of ``fixed`` does. A job has no such keyword."""
    # Only a model that was read from a MARK job has a ``source``.
    if bound.design.source:
        return "with a real of its own in the job's PIM"
    return f"as in fixed=[{rule!r}]"


def _rule(bound: BoundModel, occasion: int, where: Mapping[str, Any]) -> str:
    """The words that say how to set p to 0 on this occasion, for the animals that ``where`` selects."""
    levels = {name: as_label(level) for name, level in where.items()}
    return _how_to_fix(bound, {"parameter": "p", **levels, **_place(bound.stats, occasion), "value": 0})
