"""bayescmr beside its peers. A row is reported only if the two agree on the answer."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from functools import cache, partial
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import workloads

import bayescmr as cmr
from bayescmr.data.histories import arguments_of

PEERS = Path(__file__).parent / "peers"
OURS = """
import json, sys, bayescmr as cmr
table = cmr.Multistate(cmr.read(sys.argv[1]), p="~state:time").sample(seed=1, progress=False).estimates
print(json.dumps({"phi": table["mean"][:3].tolist()}))
"""
IN_PYMC = """
import json, sys, bayescmr as cmr, pymc as pm
with cmr.Multistate(cmr.read(sys.argv[1]), p="~state:time").to_pymc():
    idata = pm.sample(random_seed=1, progressbar=False)
print(json.dumps({"phi": idata.posterior["phi"].mean(["chain", "draw"]).values.tolist()}))
"""


def _run(*command, **environment):
    """The seconds that a process takes, and its last line of output."""
    start = time.perf_counter()
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    return time.perf_counter() - start, done.stdout.strip().splitlines()[-1]


@cache
def _has_r_package(name):
    found = (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", f"library({name})"], capture_output=True).returncode
    )
    if not found:
        print(f"The R package {name} is not installed, so it is left out.", file=sys.stderr)
    return bool(found)


def _timed(work, data):
    """Each run gets its own copy of the data, so that none profits from statistics that another has reduced."""
    fresh = cmr.CaptureHistories(**arguments_of(data))
    start = time.perf_counter()
    result = work(fresh)
    assert len(result.estimates)
    return time.perf_counter() - start, result


def _row(work, unit, ours, peer=None, theirs=np.nan):
    factor = ours / theirs if unit == "ESS/s" else theirs / ours
    return {"work": work, "unit": unit, "bayescmr": ours, "peer": peer, "peer's figure": theirs, "times better": factor}


def maximum_likelihood(folder, scratch, templates, repeats):
    geese = {"default starts": None, "one start": 1}
    cases = [
        ("dipper", workloads.dipper(folder), {"phi(t) p(t)": lambda d: cmr.CJS(d, phi="~time", p="~time").fit()}),
        (
            "geese",
            workloads.geese(folder),
            {name: lambda d, n=n: cmr.Multistate(d, **workloads.GEESE).fit(starts=n) for name, n in geese.items()},
        ),
        ("mass", workloads.with_mass(10_000), {"10,000 animals": lambda d: cmr.CJS(d, phi="~mass", p="~time").fit()}),
    ]
    if templates is None:
        print("No folder of marked's compiled templates was given, so marked is left out.", file=sys.stderr)
    for name, data, works in cases:
        theirs = {"seconds": np.nan}
        if templates is not None and _has_r_package("marked"):
            table = data.covariates.assign(ch=data.histories, freq=data.counts)
            table[["ch", "freq", *data.covariates]].to_csv(scratch / "histories.csv", index=False)
            count = min(repeats, 3) if name == "mass" else repeats
            theirs = json.loads(
                _run("Rscript", PEERS / "marked.R", name, scratch / "histories.csv", count, templates)[1]
            )
        for variant, work in works.items():
            seconds, fits = zip(*[_timed(work, data) for _ in range(repeats + 1)][1:], strict=True)
            if abs(fits[0].neg2lnl - theirs.get("neg2lnl", fits[0].neg2lnl)) > 0.01:
                raise RuntimeError(f"{name}: -2 ln L is {fits[0].neg2lnl} here and {theirs['neg2lnl']} in marked.")
            yield _row(f"MLE, {name}, {variant}", "s", statistics.median(seconds), "marked", theirs["seconds"])


def _write_m_array(data, path):
    np.savetxt(path, data.m_array().to_numpy()[:, 1:], fmt="%d", delimiter=",")


def posteriors(folder, scratch, repeats):
    dipper = workloads.dipper(folder)
    cases = [
        ("dipper, phi(.) p(.)", "dipper", dipper, cmr.CJS),
        ("dipper, phi(t) p(t)", "dipper_time", dipper, lambda d: cmr.CJS(d, phi="~time", p="~time")),
        ("geese", "geese", workloads.geese(folder), lambda d: cmr.Multistate(d, **workloads.GEESE)),
    ]
    for name, model_file, data, model in cases:
        ours, theirs = [], []
        for seed in range(repeats + 1):
            seconds, post = _timed(lambda d, seed=seed, model=model: model(d).sample(seed=seed, progress=False), data)
            ours.append(post.estimates["ess_bulk"].min() / seconds)
        _write_m_array(data, scratch / "m.csv")
        for seed in range(min(repeats, 3) if _has_r_package("rjags") else 0):
            files = PEERS / "jags.R", PEERS / f"{model_file}.jags", scratch / "m.csv"
            output = _run("Rscript", *files, len(data.states), 5000, seed, scratch / "draws.csv")[1]
            draws = pd.read_csv(scratch / "draws.csv")
            smallest = min(az.ess(column.to_numpy().reshape(4, -1)) for _, column in draws.items())
            theirs.append(smallest / json.loads(output)["seconds"])
            phi = post.estimates.query("parameter == 'phi'")
            if (np.abs(draws.filter(like="phi").mean().to_numpy() - phi["mean"]) > 0.2 * phi["sd"]).any():
                raise RuntimeError(f"{name}: the posterior means of phi differ from those of JAGS.")
        yield _row(
            f"Posterior, {name}", "ESS/s", statistics.median(ours[1:]), "JAGS", statistics.median(theirs or [np.nan])
        )


def animal_effects(folder, scratch, repeats):
    data, ours, theirs = workloads.animal_effects(folder), [], []
    for seed in range(repeats + 1):
        seconds, post = _timed(lambda d, s=seed: cmr.CJS(d, phi="~(1 | animal)").sample(seed=s, progress=False), data)
        table = pd.concat([post.estimates, post.coefficients.query("term == 'sd(animal)'")]).set_axis(
            ["phi", "p", "sd"]
        )
        ours.append(table["ess_bulk"].min() / seconds)
    caught = np.array([[int(code) for code in row] for row in np.repeat(data.histories, data.counts.astype(int))])
    np.savetxt(scratch / "h.csv", caught[caught[:, :-1].any(axis=1)], fmt="%d", delimiter=",")
    for seed in range(min(repeats, 3) if _has_r_package("rjags") else 0):
        files = PEERS / "jags.R", PEERS / "animal_effects.jags", scratch / "h.csv"
        output = _run("Rscript", *files, 0, 5000, seed, scratch / "draws.csv")[1]
        draws = pd.read_csv(scratch / "draws.csv")
        theirs.append(_agreeing_ess(draws, table, "(1 | animal)") / json.loads(output)["seconds"])
    ours, theirs = statistics.median(ours[1:]), statistics.median(theirs or [np.nan])
    yield _row("Posterior, phi(1 | animal)", "ESS/s", ours, "JAGS, latent states", theirs)


def jolly_seber(folder, scratch, repeats):
    """marked's -2 ln L has another constant, so the coefficients of phi, p and f0 are compared."""
    data, theirs = workloads.dipper(folder), {"seconds": np.nan}
    seconds, fits = zip(*[_timed(lambda d: cmr.JollySeber(d).fit(), data) for _ in range(repeats + 1)][1:], strict=True)
    if _has_r_package("marked"):
        pd.DataFrame({"ch": np.repeat(data.histories, data.counts.astype(int))}).to_csv(scratch / "h.csv", index=False)
        theirs = json.loads(_run("Rscript", PEERS / "marked.R", "jolly_seber", scratch / "h.csv", repeats, scratch)[1])
        ours, beta = fits[0].coefficients.iloc[[0, 1, -1]], np.array(theirs["beta"])[[0, 1, -1]]
        if (np.abs(ours["estimate"] - beta) > 0.02 * ours["se"]).any():
            raise RuntimeError(
                f"Jolly-Seber: the coefficients are {ours['estimate'].tolist()} here and {beta} in marked."
            )
    yield _row("MLE, dippers, Jolly-Seber", "s", statistics.median(seconds), "marked", theirs["seconds"])


def abundance(folder, scratch, repeats):
    yield from jolly_seber(folder, scratch, repeats)
    cases = {
        "closed": (workloads.closed_population(folder), 220, lambda d: cmr.Closed(d, p="~(1 | animal)")),
        "open": (workloads.open_population(folder), 520, cmr.JollySeber),
    }
    for name, (data, augmented, model) in cases.items():
        ours, theirs = [], []
        for seed in range(repeats + 1):
            seconds, post = _timed(lambda d, seed=seed, model=model: model(d).sample(seed=seed, progress=False), data)
            parts = (
                post.derived[:1],
                post.estimates.query("parameter != 'f0'"),
                post.coefficients.query("term == 'sd(animal)'"),
            )
            table = pd.concat(parts)
            ours.append(table["ess_bulk"].min() / seconds)
        table.index = (
            ["N", "p", "sd"]
            if name == "closed"
            else ["N", "phi", "p", *(f"entry[{t}]" for t in range(1, data.n_occasions))]
        )
        caught = np.array([[int(code) for code in row] for row in np.repeat(data.histories, data.counts.astype(int))])
        np.savetxt(scratch / "h.csv", np.pad(caught, [(0, augmented - len(caught)), (0, 0)]), fmt="%d", delimiter=",")
        for seed in range(_has_r_package("rjags")):
            files = PEERS / "jags.R", PEERS / f"{name}.jags", scratch / "h.csv"
            output = _run("Rscript", *files, -1, 5000, seed, scratch / "draws.csv")[1]
            theirs.append(
                _agreeing_ess(pd.read_csv(scratch / "draws.csv"), table, name) / json.loads(output)["seconds"]
            )
        ours, theirs = statistics.median(ours[1:]), statistics.median(theirs or [np.nan])
        yield _row(f"Posterior, {name} population", "ESS/s", ours, "JAGS, data augmentation", theirs)


def multievent(folder, scratch, repeats):
    """marked's model needs a certain first state, and is conditional on it. So pi's part of -2 ln L is taken out."""
    data, theirs = workloads.certain_at_first(), {"seconds": np.nan}
    work = partial(cmr.Multievent, fixed=[{"parameter": "delta", "event": "u", "first": 1, "value": 0}])
    seconds, fits = zip(*[_timed(lambda d: work(d).fit(), data) for _ in range(repeats + 1)][1:], strict=True)
    if _has_r_package("marked"):
        table = pd.DataFrame({"ch": [",".join(history.upper()) for history in data.histories], "freq": data.counts})
        table.to_csv(scratch / "h.csv", index=False)
        command = PEERS / "marked.R", "multievent", scratch / "h.csv", min(repeats, 3), scratch
        theirs = json.loads(_run("Rscript", *command)[1])
        marked = table.groupby(table["ch"].str.strip("0,").str[0])["freq"].sum()
        if abs((ours := fits[0].neg2lnl + 2 * marked @ np.log(marked / marked.sum())) - theirs["neg2lnl"]) > 0.01:
            raise RuntimeError(f"Multievent: -2 ln L is {ours} here and {theirs['neg2lnl']} in marked.")
    yield _row("MLE, multievent, 2,000 animals", "s", statistics.median(seconds), "marked", theirs["seconds"])

    geese, seconds = workloads.geese(folder), {}
    for kind in cmr.Multievent, cmr.Multistate:
        runs = [_timed(lambda d, kind=kind: kind(d, **workloads.GEESE).fit(), geese)[0] for _ in range(repeats + 1)]
        seconds[kind] = statistics.median(runs[1:])
    yield _row("MLE, geese, Multievent", "s", seconds[cmr.Multievent], "Multistate", seconds[cmr.Multistate])

    data, ours, theirs = workloads.shearwaters(folder), [], []
    events = {"N": ["N"], "B": ["B"], "u": ["N", "B"]}
    for seed in range(repeats + 1):
        seconds, post = _timed(lambda d, s=seed: cmr.Multievent(d, events=events).sample(seed=s, progress=False), data)
        table = post.estimates.query("parameter in ('phi', 'p', 'pi') or event == 'u' or to_state.notna()")
        table = table[table["state"].astype(str) != table["to_state"].astype(str)][:-1]
        table.index = [*(f"{name}[{state}]" for name in ("phi", "p", "psi", "delta") for state in (1, 2)), "pi"]
        ours.append(table["ess_bulk"].min() / seconds)
    codes = [["0NBu".index(code) for code in row] for row in np.repeat(data.histories, data.counts.astype(int))]
    np.savetxt(scratch / "h.csv", codes, fmt="%d", delimiter=",")
    for seed in range(_has_r_package("rjags")):
        files = PEERS / "jags.R", PEERS / "multievent.jags", scratch / "h.csv"
        output = _run("Rscript", *files, 0, 1500, seed, scratch / "draws.csv")[1]
        theirs.append(
            _agreeing_ess(pd.read_csv(scratch / "draws.csv"), table, "Multievent") / json.loads(output)["seconds"]
        )
    ours, theirs = statistics.median(ours[1:]), statistics.median(theirs or [np.nan])
    yield _row("Posterior, shearwaters, multievent", "ESS/s", ours, "JAGS, latent states", theirs)


def _agreeing_ess(draws, table, name):
    """The smallest of JAGS's, if its means are ours to within their Monte Carlo errors."""
    sizes = draws[table.index].apply(lambda column: az.ess(column.to_numpy().reshape(4, -1)))
    errors = table["sd"] * (1 / sizes + 1 / table["ess_bulk"]) ** 0.5
    if (np.abs(draws[table.index].mean() - table["mean"]) > 4 * errors).any():
        raise RuntimeError(f"{name}: the posterior means differ from those of JAGS.")
    return sizes.min()


def whole_processes(folder, scratch, repeats):
    geese = workloads.geese(folder)
    cmr.write(geese, scratch / "geese.inp")
    _write_m_array(geese, scratch / "m.csv")
    times, answers = {}, []
    for who, command in (
        ("ours", ["-c", OURS, scratch / "geese.inp"]),
        ("to_pymc", ["-c", IN_PYMC, scratch / "geese.inp"]),
        ("theirs", [PEERS / "by_hand.py", scratch / "m.csv"]),
    ):
        for _ in range(min(repeats, 3)):
            caches = Path(tempfile.mkdtemp(dir=scratch))
            empty = {"NUMBA_CACHE_DIR": str(caches / "numba"), "PYTENSOR_FLAGS": f"base_compiledir={caches}"}
            for run in "first ever", "warm":
                seconds, output = _run(sys.executable, *command, **empty)
                times.setdefault((who, run), []).append(seconds)
        answers.append(json.loads(output)["phi"])
    if not np.allclose(answers[:2], answers[2], atol=2e-3):
        raise RuntimeError(f"The posterior means of phi differ from those of the hand-written model: {answers}.")
    for run in "warm", "first ever":
        ours, theirs = (statistics.median(times[who, run]) for who in ("ours", "theirs"))
        yield _row(f"Posterior, geese, whole process, {run}", "s", ours, "PyMC by hand", theirs)
        ours = statistics.median(times["to_pymc", run])
        yield _row(f"pm.sample on to_pymc(), geese, whole process, {run}", "s", ours, "PyMC by hand", theirs)


def gradients(folder, repeats):
    """In PyMC's default mode, with survival as the model has it and as the user's own tensor."""
    model, seconds = cmr.Multistate(workloads.geese(folder), **workloads.GEESE), []
    for own in False, True:
        with pm.Model() as joint:
            model.to_pymc(**{"phi": pm.math.invlogit(pm.Normal("level", shape=3))} if own else {})
        gradient, point = joint.compile_dlogp(), joint.initial_point()
        seconds.append(statistics.median(timeit.repeat(partial(gradient, point), number=1000, repeat=repeats)))
    yield _row("A gradient in PyMC, geese, with the user's phi", "ms", seconds[1], "without", seconds[0])


def commands(folder, scratch, repeats):
    if not (deck := folder / "decks" / "rdsurviv_example.in").exists():
        data = cmr.simulate([19584, 2406, 605, 180], phi=0.7, p=0.4, secondary=[3] * 4, leave=0.2, seed=1)
        (deck,) = cmr.write(data, scratch / "deck.in", format="rdsurviv")
    for name, arguments in ("bayescmr run, ten models", ["run", deck]), ("bayescmr --help", ["--help"]):
        seconds = [_run(sys.executable, "-m", "bayescmr", *arguments)[0] for _ in range(repeats + 1)]
        yield _row(name, "s", statistics.median(seconds[1:]))
