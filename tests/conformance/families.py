"""A random study of each registered family, under its registered name. One that is missing here fails the suite."""

import bayescmr as cmr
from conformance import oracle
from conformance.studies import Study, random_lengths, random_rows


def cjs(rng):
    n_times = int(rng.integers(2, 7))
    study = Study(rng, cmr.CJS, random_rows(rng, "1", n_times), random_lengths(rng, n_times - 1), n_times)
    study.add("phi", fixable_times=range(1, n_times))
    study.add("p", fixable_times=range(2, n_times + 1))
    study.chance = lambda h, _, lost, truth, at: oracle.multistate(h, None, lost, truth, "1", "", study.lengths, at)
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
    study.chance = lambda h, _, lost, truth, at: oracle.robust(h, lost, truth, secondary, lengths, at)
    return study


def multistate(rng):
    n_times, observed = int(rng.integers(2, 5)), "ABC"[: rng.integers(1, 4)]
    states, sites = observed + "U" * (rng.random() < 0.3), "12"[: rng.integers(3)]
    rows, lengths = random_rows(rng, observed, n_times), random_lengths(rng, n_times - (not sites))
    study = Study(rng, cmr.Multistate, rows, lengths, n_times, layout={"states": list(observed)})
    study.keywords = {"unobservable": list(states[len(observed) :])}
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
    study.chance = lambda h, found, lost, truth, at: oracle.multistate(
        h, found, lost, truth, states, sites, lengths, at
    )
    return study
