"""A random study of each registered family, under its registered name. One that is missing here fails the suite."""

import numpy as np
import pandas as pd
from scipy.special import gammaln

import bayescmr as cmr
from conformance import oracle
from conformance.studies import BY_MARKING, INDIVIDUAL, Study, random_lengths, random_rows


def cjs(rng):
    n_times = int(rng.integers(2, 7))
    study = Study(rng, cmr.CJS, random_rows(rng, "1", n_times), random_lengths(rng, n_times - 1), n_times)
    study.add("phi", fixable_times=range(1, n_times))
    study.add("p", fixable_times=range(2, n_times + 1))
    study.chance = lambda _study, h, _, lost, truth, at: oracle.multistate(
        h, None, lost, truth, "1", "", study.lengths, at
    )
    return study


def robust(rng):
    secondary = [2, *rng.integers(1, 3, rng.integers(1, 4)).tolist()]
    secondary[rng.integers(len(secondary))] += 1
    n_times, emigration = len(secondary), int(rng.integers(3))
    rows, lengths = random_rows(rng, "1", sum(secondary)), random_lengths(rng, n_times - 1)
    study = Study(rng, cmr.RobustDesign, rows, lengths, n_times, layout={"secondary": secondary})
    study.keywords = {"emigration": ["none", "random", "markovian"][emigration], "end_constraint": False}
    for name in ["phi", "leave", "stay_away"][: 1 + emigration]:
        study.add(name, fixable_times=range(1 + (name == "stay_away"), n_times))
    recapture = rng.choice(["same", "formula", "power"])
    study.add("p", ["occasion", "recapture"] if recapture == "same" else ["occasion"], range(1, n_times + 1))
    if recapture == "formula":
        study.add("c", ["occasion"], [1])
    if recapture == "power":
        study.add("theta", low=0.5, high=2)
        study.keywords["c"] = "power"
    study.chance = lambda _study, h, _, lost, truth, at: oracle.robust(h, lost, truth, secondary, lengths, at)
    return study


def multistate(rng):
    n_times, observed = int(rng.integers(2, 5)), "ABC"[: rng.integers(1, 4)]
    states, sites = observed + "U" * (rng.random() < 0.3), "12"[: rng.integers(3)]
    study = _with_states(rng, cmr.Multistate, n_times, observed, states, sites)
    study.chance = lambda _study, h, found, lost, truth, at: oracle.multistate(
        h, found, lost, truth, states, sites, study.lengths, at
    )
    return study


def multievent(rng):
    """One state's code may be wrong, u may be either, or both."""
    records = [{"A": "Au", "B": "Bu"}, {"A": "AB", "B": "B"}, {"A": "Au", "B": "BAu"}][rng.integers(3)]
    codes = "".join(sorted(set("".join(records.values()))))
    events = {code: [state for state in records if code in records[state]] for code in codes}
    n_times, states, sites = int(rng.integers(3, 5)), "AB" + "U" * (rng.random() < 0.2), "1"[: rng.integers(2)]
    study = _with_states(rng, cmr.Multievent, n_times, codes, states, sites)
    study.keywords["events"] = events
    study.add("delta", ["first"], across="event", levels=records)
    study.add("pi", across="state", levels="AB")
    study.chance = lambda _study, h, found, lost, truth, at: oracle.multievent(
        h, found, lost, truth, events, states, sites, study.lengths, at
    )
    return study


def multistate_robust(rng):
    secondary, observed = [2, *rng.integers(1, 3, rng.integers(1, 3)).tolist()], "AB"[: rng.integers(1, 3)]
    states, n_times = observed + "U" * (len(observed) == 1 or rng.random() < 0.3), len(secondary)
    rows, lengths = random_rows(rng, "1", sum(secondary)), random_lengths(rng, n_times - 1)
    where = rng.choice(list(observed), (len(rows), n_times))
    where[0], where[1], where[1, 0] = observed[0], observed[-1], observed[0]
    rows["history"] = [
        "".join(state if code == "1" else code for code, state in zip(history, own.repeat(secondary), strict=True))
        for history, own in zip(rows["history"], where, strict=True)
    ]
    layout = {"secondary": secondary, "states": list(observed)}
    study = Study(rng, cmr.MultistateRobustDesign, rows, lengths, n_times, layout=layout)
    study.keywords, own_c = {"unobservable": list(states[len(observed) :])}, rng.random() < 0.4
    study.add("phi", ["state"], range(1, n_times))
    study.add("p", ["state", "occasion", *["recapture"] * (not own_c)], range(1, n_times + 1))
    if own_c:
        study.add("c", ["state", "occasion"], [1])
    study.add("psi", across="to_state", levels=states)
    study.chance = lambda _study, h, _, lost, truth, at: oracle.multistate_robust(
        h, lost, truth, states, secondary, lengths, at
    )
    return study


def movement_rates(rng):
    """One of the families that have psi, with q in its place."""
    make = rng.choice([multistate, multievent, multistate_robust, multistate], p=[0.2, 0.2, 0.2, 0.4])
    while "psi" not in (study := make(rng)).model().formulas:
        pass
    psi = study.parameters.pop("psi")
    study.keywords["q"] = "~state:to_state"
    q = study.add("q", ["state", "to_state"], range(1, study.n_times), low=0.1, high=1.01)
    if psi.fixed:
        q.fixed = psi.fixed | {"value": float(rng.choice([0, 0.15]))}
    return study


def _with_states(rng, kind, n_times, codes, states, sites):
    rows, lengths = random_rows(rng, codes, n_times), random_lengths(rng, n_times - (not sites))
    study = Study(rng, kind, rows, lengths, n_times, layout={"states": list(codes)})
    study.keywords = {"unobservable": ["U"] * ("U" in states)}
    study.add("phi", ["state"], range(1, n_times), high=0.55)
    study.add("p", ["state"], range(2, n_times + 1))
    psi = study.add("psi", across="to_state", levels=states)
    if len(states) > 2 and rng.random() < 0.4:
        psi.fixed = {"state": states[0], "to_state": states[1], "value": 0.15}
    if sites:
        study.add(str(rng.choice(["f", "lam"])), ["state", "site"], range(1, n_times + 1), low=0.05, high=0.12)
        study.add("tau", across="site", levels=sites)
        study.layout["sites"] = list(sites)
        rows["recovery"] = [
            (int(rng.integers(len(history.rstrip("0.")), n_times + 1)), str(rng.choice(list(sites))))
            if count > 0 and rng.random() < 0.5
            else None
            for history, count in zip(rows["history"], rows["count"], strict=True)
        ]
    return study


def robust_full(rng):
    secondary = rng.integers(2, 4, rng.integers(2, 4)).tolist()
    n_times, lengths = len(secondary), random_lengths(rng, len(secondary) - 1)
    rows = random_rows(rng, "1", sum(secondary), dots=False)
    study = Study(rng, cmr.RobustDesign, rows, lengths, n_times, layout={"secondary": secondary}, excluded=INDIVIDUAL)
    study.keywords = {"likelihood": "full", "end_constraint": False}
    study.add("phi", fixable_times=range(1, n_times))
    study.add("leave")
    study.excluded += BY_MARKING
    study.add("p", ["occasion", "recapture"])
    _add_f0(study, "time")
    study.chance = lambda _study, h, _, lost, truth, at: oracle.robust(h, lost, truth, secondary, lengths, at)

    def populations(own):
        edges, truth = np.cumsum([0, *secondary]), own.truth()
        for _, rows in own.rows.groupby("sex"):
            for time in range(n_times):
                at = oracle.unmarked(time, lengths, own.covariates(next(rows.itertuples())))
                seen = rows["count"].abs() @ rows["history"].str[edges[time] : edges[time + 1]].str.contains("1")
                missed = np.prod([1 - truth["p"](**at, occasion=k + 1, recapture=0) for k in range(secondary[time])])
                yield seen, 1 - missed, truth["f0"](**at), 0

    study.populations = lambda own: list(populations(own))
    return study


def robust_recruitment(rng):
    secondary = [2, *rng.integers(1, 3, rng.integers(1, 4)).tolist()]
    secondary[rng.integers(len(secondary))] += 1
    n_times, lengths = len(secondary), random_lengths(rng, len(secondary) - 1)
    rows = random_rows(rng, "1", sum(secondary))
    study = Study(rng, cmr.RobustDesign, rows, lengths, n_times, layout={"secondary": secondary}, excluded=BY_MARKING)
    # A field study gives no formulas, and would be the plain robust design without this one.
    study.keywords = {"emigration": "none", "recruitment": "~1"}
    study.add("phi", fixable_times=range(1, n_times), high=0.7)
    recapture = rng.choice(["same", "formula", "power"])
    study.add("p", ["occasion", "recapture"] if recapture == "same" else ["occasion"], range(1, n_times + 1))
    study.add("recruitment", fixable_times=range(1, n_times), high=1.01)
    if recapture == "formula":
        study.add("c", ["occasion"], [1])
    if recapture == "power":
        study.add("theta", low=0.5, high=2)
        study.keywords["c"] = "power"

    def chance(own, history, _, lost, truth, at):
        rows = own.rows[own.rows["sex"] == at["sex"]]
        by_occasion = np.array([[code == "1" for code in each] for each in rows["history"]])
        caught = np.logical_or.reduceat(by_occasion, np.cumsum([0, *secondary[:-1]]), axis=1)
        return oracle.robust_recruitment(history, lost, truth, _shares_lost(rows, caught), secondary, lengths, at)

    def caught(own, history, _, lost, truth, at):
        blank = history.replace("1", "0")
        firsts = [blank[:k] + "1" + blank[k + 1 :] for k in range(len(blank)) if blank[k] == "0"]
        return sum(chance(own, first, None, True, truth, at) for first in firsts)

    study.chance, study.caught = chance, caught
    # The model takes each session's share of losses from the data, and a simulation loses animals capture by capture.
    study.rounds = 6 if (rows["count"] < 0).any() else 1
    return study


def _shares_lost(rows, caught):
    """By time, the share of the animals caught that were lost. ``caught`` is ``(row, time)``."""
    last = caught & (caught[:, ::-1].cumsum(axis=1)[:, ::-1] == 1)
    return (-rows["count"].clip(upper=0) @ last) / (rows["count"].abs() @ caught).clip(min=1e-300)


def _add_f0(study, *crossed):
    f0 = study.add("f0", low=100, high=400)
    f0.terms, f0.offset = [("sex", *crossed)], False


def _with_first_captures(rng, kind, fewest, is_full, probability):
    """``probability(study, history, lost, truth, covariates)`` is not conditional on anything."""
    n_times = int(rng.integers(fewest, 6))
    rows, excluded = random_rows(rng, "1", n_times, dots=not is_full), BY_MARKING + INDIVIDUAL * is_full
    study = Study(rng, kind, rows, random_lengths(rng, n_times - 1), n_times, excluded=excluded)
    study.chance = lambda own, h, _, lost, truth, at: probability(own, h, lost, truth, at)

    def caught(own, history, _, lost, truth, at):
        """An animal's first capture ends the part of its history that is needed."""
        blank = history.replace("1", "0")
        firsts = [blank[:t] + "1" + blank[t + 1 :] for t in range(n_times) if blank[t] == "0"]
        return sum(probability(own, first, True, truth, at) for first in firsts)

    def populations(own):
        for _, rows in own.rows.groupby("sex"):
            at, counts = own.covariates(next(rows.itertuples())), rows["count"].abs()
            new = counts.groupby(rows["history"].str.find("1")).sum()
            f0 = own.truth()["f0"](**oracle.unmarked(0, own.lengths, at))
            p_star = 1 - probability(own, "0" * n_times, False, own.truth(), at)
            yield counts.sum(), p_star, f0, -gammaln(new + 1).sum() * (kind is cmr.JollySeber)

    study.caught, study.populations = caught, (lambda own: list(populations(own))) if is_full else None
    return study


def closed(rng):
    is_full = bool(rng.random() < 0.5)
    study = _with_first_captures(
        rng, cmr.Closed, 3, is_full, lambda own, h, lost, truth, at: oracle.closed(h, lost, truth, own.lengths, at)
    )
    own_c = rng.random() < 0.4
    study.add("p", [] if own_c else ["recapture"], range(1, study.n_times + 1), low=0.15, high=0.5)
    if own_c:
        study.add("c", fixable_times=range(2, study.n_times + 1))
    if is_full:
        study.keywords = {"likelihood": "full"}
        _add_f0(study)
    return study


def jolly_seber(rng):
    def probability(own, history, lost, truth, at):
        odds = [1, *(truth["entry"](**oracle.unmarked(t, own.lengths, at)) for t in range(own.n_times - 1))]
        return oracle.open_population(history, lost, truth, np.divide(odds, sum(odds)), own.lengths, at)

    study = _with_first_captures(rng, cmr.JollySeber, 3, True, probability)
    study.add("phi", fixable_times=range(1, study.n_times))
    study.add("p", fixable_times=range(1, study.n_times + 1))
    entry = study.add("entry", low=0.3, high=1.5)
    entry.link = "mlogit"
    _add_f0(study)
    return study


def pradel(rng):
    def probability(own, history, lost, truth, at):
        rows = own.rows[own.rows["sex"] == at["sex"]]
        caught = np.array([[code == "1" for code in each] for each in rows["history"]])
        shares = _shares_lost(rows, caught)
        return oracle.open_population(
            history, lost, truth, oracle.recruits(history, truth, shares, own.lengths, at), own.lengths, at
        )

    study = _with_first_captures(rng, cmr.Pradel, 3, False, probability)
    study.add("phi", fixable_times=range(1, study.n_times), high=0.7)
    study.add("p", fixable_times=range(1, study.n_times + 1))
    name = str(rng.choice(["recruitment", "growth", "seniority"]))
    low, high = {"recruitment": (0.2, 1.01), "growth": (0.9, 1.3), "seniority": (0.4, 0.8)}[name]
    study.add(name, fixable_times=range(1, study.n_times), low=low, high=high)
    return study


def nest(rng):
    """Some studies record every visit, and others only the three days of MARK's format."""
    n_times, has_every_visit, histories = int(rng.integers(3, 7)), rng.random() < 0.5, []
    for row in range(14):
        found, last = np.sort(rng.choice(n_times, 2, replace=False)) if row > 1 else (0, n_times - 1)
        visits = ["1" if t == found or (found < t < last and rng.random() < 0.5) else "0" for t in range(n_times)]
        visits[last] = "2" if row > 1 and rng.random() < 0.5 else "1"
        last_alive = "".join(visits).rindex("1")
        if not has_every_visit:
            visits[found + 1 : last_alive] = "." * (last_alive - found - 1)
        histories.append("".join(visits))
    rows = {"history": histories, "count": rng.uniform(50, 400, 14), "recovery": [None] * 14}
    rows |= {"sex": ["F", "M", *rng.choice(["F", "M"], 12)], "mass": rng.uniform(-2, 2, 14).round(2)}
    lengths = random_lengths(rng, n_times - 1)
    study = Study(rng, cmr.NestSurvival, pd.DataFrame(rows), lengths, n_times, excluded=("since_capture",))
    study.add("phi", fixable_times=range(1, n_times), low=0.6, high=0.9)
    study.keywords = {"period": 2} if rng.random() < 0.7 else {}
    study.chance = lambda _study, h, _, lost, truth, at: oracle.nest(h, truth, lengths, at)
    return study


def barker(rng):
    n_times = int(rng.integers(2, 5))
    rows, lengths = random_rows(rng, "1", n_times), random_lengths(rng, n_times)
    for row, (captures, count) in enumerate(zip(rows["history"], rows["count"], strict=True)):
        first, last = captures.index("1"), captures.rindex("1")
        end = last if count < 0 else int(rng.integers(last, n_times + 1))
        reports = ["2" if first <= t < end and rng.random() < 0.4 else "0" for t in range(n_times)]
        if count > 0 and end < n_times and row > 1:
            reports[end], rows.at[row, "recovery"] = "1", (end + 1, "1")
        rows.at[row, "history"] = "".join(map("".join, zip(captures, reports, strict=True)))
    study = Study(rng, cmr.Barker, rows, lengths, n_times)
    study.add("phi", fixable_times=range(1, n_times + 1))
    study.add("p", fixable_times=range(2, n_times + 1))
    for name in "lam", "resight", "resight_dead":
        study.add(name, fixable_times=range(1, n_times + 1))
    study.add("leave", fixable_times=range(1, n_times), high=0.5)
    study.add("stay_away", fixable_times=range(2, n_times))
    study.chance = lambda _study, h, _, lost, truth, at: oracle.barker(h, lost, truth, lengths, at)
    return study


def known_fate(rng):
    n_times, histories = int(rng.integers(2, 7)), []
    for row in range(14):
        entry, watched = rng.integers(n_times - 1) * (row > 1), rng.random(n_times - 1) < (0.8 if row > 1 else 1)
        pairs = ["10" if t == entry or (t > entry and watched[t]) else "00" for t in range(n_times - 1)]
        history = "".join(pairs).rstrip("0")
        histories.append((history + "01"[int(row > 1 and rng.random() < 0.5)]).ljust(2 * n_times - 2, "0"))
    rows = {"history": histories, "count": rng.uniform(50, 400, 14), "recovery": [None] * 14}
    rows |= {"sex": ["F", "M", *rng.choice(["F", "M"], 12)], "mass": rng.uniform(-2, 2, 14).round(2)}
    lengths = random_lengths(rng, n_times - 1)
    study = Study(rng, cmr.KnownFate, pd.DataFrame(rows), lengths, n_times, excluded=("since_capture",))
    study.add("phi", fixable_times=range(1, n_times))
    study.chance = lambda _study, h, _, lost, truth, at: oracle.known_fate(h, truth, lengths, at)
    return study
