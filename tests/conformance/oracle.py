"""The probability of one animal's history, by listing every path it could have taken. Shares no code with bayescmr.

Parameters are functions of keyword arguments named as in formulas. Times count from 1. An animal's
``covariates`` include its ``initial_age``, and its ``sizes`` at each time.
"""

import functools
import itertools

import numpy as np
from scipy.linalg import expm


def _context(time, seen, lengths, covariates):
    first, elapsed = seen[0], np.append(0, np.cumsum(lengths))
    since = elapsed[time] - elapsed[first]
    times = {"time": time + 1, "cohort": first + 1, "since_marking": since, "age": covariates["initial_age"] + since}
    return times | covariates | {"size": covariates["sizes"][time]}


def _since(time, seen, inclusive):
    return time - max((t for t in seen if t < time + inclusive), default=time)


def _in_continuous_time(truth, states, length, at):
    """By pair of states, the chances of ending an interval alive in the second, and of having died in it."""
    n = len(states)
    generator = np.zeros((2 * n, 2 * n))
    for (i, state), (j, to_state) in itertools.product(enumerate(states), repeat=2):
        if i == j:
            generator[i, n + i] = -np.log(truth["phi"](**at, state=state))
        else:
            generator[i, j] = truth["q"](**at, state=state, to_state=to_state)
    chances = expm(length * (generator - np.diag(generator.sum(axis=1))))[:n]
    pairs = list(itertools.product(states, repeat=2))
    return [dict(zip(pairs, half.ravel(), strict=True)) for half in np.hsplit(chances, 2)]


def _intervals_of(seen, truth, states, lengths, covariates):
    """``_in_continuous_time`` for one animal, as a function of the time."""

    @functools.cache
    def interval(time):
        at = _context(time, seen, lengths, covariates) | {"since_capture": _since(time, seen, True)}
        return _in_continuous_time(truth, states, lengths[time], at)

    return interval


def multistate(history, recovery, lost, truth, states, sites, lengths, covariates):
    """``recovery`` is (interval, site) or None. ``truth`` has phi, p, and perhaps psi or q, tau, and f or lam."""
    seen = [t for t, code in enumerate(history) if code not in "0."]
    first, n_times = seen[0], seen[-1] + 1 if lost else len(history)
    total, interval = 0.0, _intervals_of(seen, truth, states, lengths, covariates)
    for length in range(n_times - first):
        for rest in itertools.product(states, repeat=length):
            path, chance = (history[first], *rest), 1.0
            last = first + length
            for time, state in enumerate(path, first):
                at = _context(time, seen, lengths, covariates) | {"state": state}
                if time > first and history[time] != ".":
                    p = 0 if state == "U" else truth["p"](**at, since_capture=_since(time, seen, False))
                    chance *= 1 - p if history[time] == "0" else p * (history[time] == state)
                at["since_capture"] = _since(time, seen, True)
                if time == n_times - 1 and (lost or not sites):
                    break
                final = time == len(history) - 1
                phi = 0 if final and "lam" not in truth else truth["phi"](**at) ** lengths[time]
                deaths = {state: 1 - phi}
                if "q" in truth and phi:
                    alive, dead = interval(time)
                    phi, deaths = sum(alive[state, to] for to in states), {to: dead[state, to] for to in states}
                    if time < last:
                        chance *= alive[state, path[time - first + 1]]
                        continue
                if time < last:
                    chance *= phi * (truth["psi"](**at, to_state=path[time - first + 1]) if len(states) > 1 else 1)
                    continue
                # Brownie's f goes by the state at the start, and Seber's lam by the one in which the animal dies.
                name, ways = ("f", {state: 1}) if "f" in truth else ("lam", deaths)
                found = {
                    site: sum(
                        share
                        * (truth["tau"](**at | {"state": where}, site=site) if len(sites) > 1 else 1)
                        * truth[name](**at | {"state": where}, site=site)
                        for where, share in ways.items()
                    )
                    for site in sites
                }
                if recovery:
                    chance *= found[recovery[1]] * (recovery[0] == time + 1)
                else:
                    chance *= 1 - sum(found.values()) - (0 if final else phi)
            total += chance * (last >= seen[-1])
    return total


def multievent(history, recovery, lost, truth, events, states, sites, lengths, covariates):
    """The sum of ``multistate`` over the states that the codes may stand for. ``truth`` also has pi and delta."""
    seen, total = [t for t, code in enumerate(history) if code not in "0."], 0.0
    for true in itertools.product(*(events.get(code, code) for code in history)):
        chance = multistate("".join(true), recovery, lost, truth, states, sites, lengths, covariates)
        for time in seen:
            at = _context(time, seen, lengths, covariates) | {"since_capture": _since(time, seen, False)}
            at |= {"state": true[time], "first": int(time == seen[0])}
            chance *= truth["delta"](**at, event=history[time]) * (truth["pi"](**at) if at["first"] else 1)
        total += chance
    return total


def multistate_robust(history, lost, truth, states, secondary, lengths, covariates):
    """``truth`` has phi, psi or q, p, and perhaps c. U cannot be observed."""
    blocks = [history[a:b] for a, b in itertools.pairwise(np.cumsum([0, *secondary]))]
    seen = [t for t, block in enumerate(blocks) if block.strip("0.")]
    first, n_times = seen[0], seen[-1] + 1 if lost else len(blocks)
    blocks[seen[-1]], whole = blocks[seen[-1]].rstrip("0." * lost), list(blocks)

    def pattern(time, block, state):
        if state in ("U", "dead") or set(block) - {"0", ".", state}:
            return not block.strip("0.")
        at = _context(time, seen, lengths, covariates) | {"since_capture": _since(time, seen, False), "state": state}
        return _within(block.replace(state, "1"), truth, at)

    total, marked = 0.0, blocks[first].strip("0.")[0]
    interval = _intervals_of(seen, truth, states, lengths, covariates)
    for rest in itertools.product([*states, "dead"], repeat=n_times - first - 1):
        chance = pattern(first, blocks[first], marked) / sum(
            pattern(first, start, marked) for start in _first_captures(whole[first], marked)
        )
        for time, (before, state) in enumerate(itertools.pairwise((marked, *rest)), first):
            if before == "dead":
                chance *= state == "dead"
            elif chance and "q" in truth:
                alive, dead = interval(time)
                chance *= sum(dead[before, to] for to in states) if state == "dead" else alive[before, state]
            elif chance:
                at = _context(time, seen, lengths, covariates) | {"since_capture": _since(time, seen, True)}
                phi = truth["phi"](**at, state=before) ** lengths[time]
                chance *= 1 - phi if state == "dead" else phi * truth["psi"](**at, state=before, to_state=state)
            chance *= pattern(time + 1, blocks[time + 1], state)
        total += chance
    return total


def _first_captures(block, code):
    """The ways in which a session's captures can begin. Taking those of no capture from 1 would lose a tiny chance."""
    blank = block.replace(code, "0")
    return [blank[:occasion] + code for occasion in range(len(blank)) if blank[occasion] == "0"]


def _within(block, truth, at):
    """The chance of one session's 0s and 1s, for an animal that is present."""
    chance = 1.0
    for occasion, code in enumerate(block):
        if code == ".":
            continue
        marked = "1" in block[:occasion]
        p = truth["p"](**at, occasion=occasion + 1, recapture=int(marked))
        if marked and "c" in truth:
            p = truth["c"](**at, occasion=occasion + 1)
        if marked and "theta" in truth:
            p = p ** truth["theta"](**at)
        chance *= p if code == "1" else 1 - p
    return chance


def robust(history, lost, truth, secondary, lengths, covariates):
    """``truth`` has phi, p, and perhaps leave, stay_away, and c or theta."""
    edges = np.cumsum([0, *secondary])
    blocks = [history[a:b] for a, b in itertools.pairwise(edges)]
    seen = [t for t, block in enumerate(blocks) if "1" in block]
    first, n_times = seen[0], seen[-1] + 1 if lost else len(blocks)

    def pattern(time, block):
        at = _context(time, seen, lengths, covariates) | {"since_capture": _since(time, seen, False)}
        return _within(block, truth, at)

    def observed(time):
        block = blocks[time]
        return pattern(time, block[: block.rindex("1") + 1] if lost and time == seen[-1] else block)

    total = 0.0
    for rest in itertools.product(["present", "away", "dead"], repeat=n_times - first - 1):
        path = ("present", *rest)
        chance = observed(first) / sum(pattern(first, start) for start in _first_captures(blocks[first], "1"))
        for time, (before, state) in enumerate(itertools.pairwise(path), first):
            if before == "dead":
                chance *= state == "dead"
            else:
                at = _context(time, seen, lengths, covariates) | {"since_capture": _since(time, seen, True)}
                phi = truth["phi"](**at) ** lengths[time]
                move = truth.get("stay_away" if before == "away" and "stay_away" in truth else "leave")
                away = move(**at) if move and chance else 0
                chance *= {"present": phi * (1 - away), "away": phi * away, "dead": 1 - phi}[state]
            chance *= observed(time + 1) if state == "present" else "1" not in blocks[time + 1]
        total += chance
    return total


def unmarked(time, lengths, covariates):
    """The variables of an animal whether or not it has been caught."""
    return _context(time, [0], lengths, covariates)


def closed(history, lost, truth, lengths, covariates):
    """``truth`` has p, and perhaps c. The history may be empty."""
    chance = 1.0
    for time, code in enumerate(history[: history.rindex("1") + 1] if lost else history):
        at, marked = unmarked(time, lengths, covariates), "1" in history[:time]
        if code != ".":
            p = truth["c"](**at) if marked and "c" in truth else truth["p"](**at, recapture=int(marked))
            chance *= p if code == "1" else 1 - p
    return chance


def open_population(history, lost, truth, arrivals, lengths, covariates):
    """The sum over the first and last times present, given the ``arrivals`` before each. The history may be empty."""
    history, total = history[: history.rindex("1") + 1] if lost else history, 0.0
    for first, last in itertools.combinations_with_replacement(range(len(history)), 2):
        chance = arrivals[first] * ("1" not in history[:first] + history[last + 1 :])
        for time in range(first, last + 1) if chance else ():
            at = unmarked(time, lengths, covariates)
            if history[time] != ".":
                chance *= truth["p"](**at) if history[time] == "1" else 1 - truth["p"](**at)
            if time < len(history) - 1:
                phi = truth["phi"](**at) ** lengths[time]
                chance *= phi if time < last else 1 - phi
        total += chance
    return total


def recruits(history, truth, shares_lost, lengths, covariates):
    """The arrivals in a population that starts at 1."""
    arrivals, size = [1.0], 1.0
    for time, length in enumerate(lengths):
        at = unmarked(time, lengths, covariates)
        phi = truth["phi"](**at)
        if "growth" in truth:
            growth = truth["growth"](**at)
        else:
            growth = phi / truth["seniority"](**at) if "seniority" in truth else phi + truth["recruitment"](**at)
        size *= 1 if history[time] == "." else 1 - truth["p"](**at) * shares_lost[time]
        arrivals.append(size * (growth**length - phi**length))
        size *= growth**length
    return arrivals


def nest(history, truth, lengths, covariates):
    """The sum over the days on which the nest could have failed. A visit finds it alive (1) or failed (2)."""
    alive = [time for time, code in enumerate(history) if code == "1"]

    def daily(time):
        return truth["phi"](**_context(time, alive, lengths, covariates)) ** lengths[time]

    def lasts_until(end):
        return np.prod([daily(time) for time in range(alive[0], end)])

    if "2" not in history:
        return lasts_until(alive[-1])
    return sum(lasts_until(time) * (1 - daily(time)) for time in range(alive[-1], history.index("2")))


def barker(history, lost, truth, lengths, covariates):
    """The sum over where the animal was on each occasion of its life, and over whether it outlived the study."""
    captures, reports = history[::2], history[1::2]
    seen = [t for t, code in enumerate(captures) if code == "1"]
    first, n_times, total = seen[0], seen[-1] + 1 if lost else len(captures), 0.0

    @functools.cache
    def value(name, time):
        at = _context(time, seen, lengths, covariates) | {"since_capture": _since(time, seen, name != "p")}
        return truth[name](**at) ** (lengths[time] if name == "phi" else 1)

    def outlives(time):
        resight = value("resight", time)
        return value("phi", time) * {"0": 1 - resight, "1": 0, "2": resight}[reports[time]]

    def dies(time):
        lam, resight = value("lam", time), value("resight_dead", time)
        reported = {"0": (1 - lam) * (1 - resight), "1": lam, "2": (1 - lam) * resight}[reports[time]]
        return (1 - value("phi", time)) * reported * (not history[2 * time + 2 :].strip("0."))

    for last in range(seen[-1], n_times):
        for rest in itertools.product(["here", "away"], repeat=last - first):
            chance = 1 if lost else dies(last) + (outlives(last) if last == n_times - 1 else 0)
            for time, (before, place) in enumerate(itertools.pairwise(("here", *rest)), first):
                if not chance:
                    break
                away = value("leave" if before == "here" else "stay_away", time)
                p = value("p", time + 1) if place == "here" and captures[time + 1] != "." else 0
                chance *= outlives(time) * (away if place == "away" else 1 - away)
                chance *= p if captures[time + 1] == "1" else 1 - p
            total += chance
    return total


def robust_recruitment(history, lost, truth, shares_lost, secondary, lengths, covariates):
    """The sum over the first and last sessions present, per head of the first session's population."""
    blocks = [history[a:b] for a, b in itertools.pairwise(np.cumsum([0, *secondary]))]
    contexts = [unmarked(time, lengths, covariates) for time in range(len(blocks))]
    survive = [truth["phi"](**at) ** length for at, length in zip(contexts, lengths, strict=False)]
    arrivals, size = [1.0], 1.0
    for time, length in enumerate(lengths):
        at = contexts[time]
        size *= 1 - shares_lost[time] * (1 - _within(blocks[time].replace("1", "0"), truth, at))
        grown = size * (truth["phi"](**at) + truth["recruitment"](**at)) ** length
        arrivals.append(grown - size * survive[time])
        size = grown
    seen = [time for time, block in enumerate(blocks) if "1" in block]
    if lost:
        blocks = [*blocks[: seen[-1]], blocks[seen[-1]].rstrip("0.")]
    patterns = [_within(block, truth, at) for block, at in zip(blocks, contexts, strict=False)]
    total = 0.0
    for first, last in itertools.product(range(seen[0] + 1), range(seen[-1], len(blocks))):
        gone = 1 - survive[last] if last < len(blocks) - 1 else 1
        total += arrivals[first] * np.prod(patterns[first : last + 1]) * np.prod(survive[first:last]) * gone
    return total


def known_fate(history, truth, lengths, covariates):
    pairs, chance = [history[k : k + 2] for k in range(0, len(history), 2)], 1.0
    watched = [time for time, pair in enumerate(pairs) if pair != "00"]
    for time in watched:
        phi = truth["phi"](**_context(time, watched, lengths, covariates)) ** lengths[time]
        chance *= phi if pairs[time] == "10" else 1 - phi
    return chance
