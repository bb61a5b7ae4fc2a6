"""A simulated study of any size for each family, as a file to read and a model to fit."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from workloads import with_unknown_states

import bayescmr as cmr

PSI = [[0.7, 0.2, 0.1], [0.15, 0.7, 0.15], [0.1, 0.2, 0.7]]
PER_SESSION = 4


class Size(NamedTuple):
    """In a robust design, ``occasions`` counts the sessions."""

    animals: int
    occasions: int
    groups: int = 2


class Study(NamedTuple):
    """``read`` reads the file. ``model`` takes what it gave and a formula for the ``parameter``."""

    read: Callable
    model: Callable
    parameter: str = "phi"
    formula: str = "~1"


def covariates(n_animals: int, size: Size) -> dict:
    """A mass to a tenth of a gram, and a colony. Neither has an effect."""
    rng = np.random.default_rng(1)
    colonies = [f"c{number:03d}" for number in rng.integers(size.groups, size=n_animals)]
    return {"mass": rng.normal(30, 4, n_animals).round(1), "colony": colonies}


def written(data, size: Size, folder: Path, **keywords) -> Callable:
    """Write the histories with their ``covariates``, and return the call that reads them."""
    histories = np.repeat(data.histories, data.counts.astype(int))
    pd.DataFrame({"ch": histories, **covariates(len(histories), size)}).to_csv(folder / "study.csv", index=False)
    return partial(cmr.read, folder / "study.csv", groups=["colony"], covariates=["mass"], **keywords)


def marked(size: Size, states: int = 1):
    """The animals marked on each occasion, as ``cmr.simulate`` takes them."""
    each = max(1, size.animals // size.occasions // states)
    return [each if states == 1 else [each] * states] * size.occasions


def entries(size: Size):
    return [0.8 / (size.occasions - 1)] * (size.occasions - 1)


def cjs(size: Size, folder: Path) -> Study:
    data = cmr.simulate(marked(size), phi=0.75, p=0.4, seed=1)
    return Study(written(data, size, folder), partial(cmr.CJS, p="~time"))


def multistate(size: Size, folder: Path) -> Study:
    data = cmr.simulate(marked(size, 3), phi=0.75, p=0.5, psi=PSI, seed=1)
    return Study(written(data, size, folder), cmr.Multistate, formula="~state")


def rates(size: Size, folder: Path) -> Study:
    intervals = np.random.default_rng(1).uniform(0.5, 1.5, size.occasions - 1).round(2).tolist()
    data = cmr.simulate(marked(size, 3), phi=0.75, p=0.5, psi=PSI, intervals=intervals, seed=1)
    model = partial(cmr.Multistate, q="~state:to_state", intervals=intervals)
    return Study(written(data, size, folder), model, formula="~state")


def multievent(size: Size, folder: Path) -> Study:
    data = with_unknown_states(cmr.simulate(marked(size, 3), phi=0.75, p=0.5, psi=PSI, seed=1), 0.2)
    return Study(written(data, size, folder), cmr.Multievent, formula="~state")


def robust(size: Size, folder: Path) -> Study:
    secondary = [PER_SESSION] * size.occasions
    data = cmr.simulate(marked(size), phi=0.8, p=0.3, secondary=secondary, leave=0.2, seed=1)
    return Study(written(data, size, folder, secondary=secondary), cmr.RobustDesign)


def recruitment(size: Size, folder: Path) -> Study:
    secondary = [PER_SESSION] * size.occasions
    data = cmr.simulate(marked(size), phi=0.8, p=0.3, secondary=secondary, seed=1)
    model = partial(cmr.RobustDesign, recruitment="~1", emigration="none")
    return Study(written(data, size, folder, secondary=secondary), model)


def multistate_robust(size: Size, folder: Path) -> Study:
    secondary, length = [PER_SESSION] * size.occasions, PER_SESSION * size.occasions
    firsts = [("0" * start + pond).ljust(length, "0") for start in range(0, length, PER_SESSION) for pond in "AB"]
    released = cmr.CaptureHistories(firsts, np.ravel(marked(size, 2)), secondary=secondary)
    values = {"phi": [0.8, 0.7], "p": 0.3, "psi": [0.85, 0.15, 0.3, 0.7]}
    data = cmr.MultistateRobustDesign(released, p="~1").simulate(values, seed=1)
    return Study(written(data, size, folder, secondary=secondary), cmr.MultistateRobustDesign, formula="~state")


def closed(size: Size, folder: Path) -> Study:
    data = cmr.simulate(population=size.animals, occasions=size.occasions, p=1.5 / size.occasions, seed=1)
    return Study(written(data, size, folder), cmr.Closed, "p")


def jolly_seber(size: Size, folder: Path) -> Study:
    data = cmr.simulate(population=size.animals, phi=0.8, p=0.4, entry=entries(size), seed=1)
    return Study(written(data, size, folder), cmr.JollySeber)


def pradel(size: Size, folder: Path) -> Study:
    return jolly_seber(size, folder)._replace(model=cmr.Pradel)


def known_fate(size: Size, folder: Path) -> Study:
    rng, days = np.random.default_rng(1), size.occasions
    entry = rng.integers(1, days // 2, size.animals)
    end = entry + rng.geometric(1.5 / days, size.animals)
    fates = {"entry": entry, "exit": np.minimum(end, days), "fate": np.where(end <= days, "dead", "censored")}
    pd.DataFrame(fates | covariates(size.animals, size)).to_csv(folder / "fates.csv", index=False)
    read = partial(cmr.read, folder / "fates.csv", format="known_fate", groups=["colony"], covariates=["mass"])
    return Study(read, cmr.KnownFate, formula="~colony")


def nests(size: Size, folder: Path) -> Study:
    """Each nest is visited every four days, until it has failed or is four weeks old."""
    rng, visits = np.random.default_rng(1), []
    for number, nest in pd.DataFrame(covariates(size.animals, size)).iterrows():
        found, age, life = rng.integers(size.occasions), rng.integers(10), rng.geometric(0.03)
        for day in range(0, 29 - age, 4):
            date = pd.Timestamp("2024-01-01") + pd.Timedelta(days=found + day)
            status = "active" if day < life else "failed"
            visits.append({"nest": f"N{number}", "date": date, "status": status, "age_found": age, **nest})
            if status == "failed":
                break
    pd.DataFrame(visits).to_csv(folder / "nests.csv", index=False)
    model = partial(cmr.NestSurvival, initial_age="age_found", period=28)
    return Study(partial(cmr.read, folder / "nests.csv", format="nest"), model, formula="~Age")


def barker(size: Size, folder: Path) -> Study:
    firsts = [("00" * time + "1").ljust(2 * size.occasions, "0") for time in range(size.occasions)]
    values = {"phi": 0.8, "p": 0.5, "lam": 0.2, "resight": 0.3, "resight_dead": 0.15, "leave": 0.15, "stay_away": 0.7}
    data = cmr.Barker(cmr.BarkerHistories(firsts, marked(size))).simulate(values, seed=1)
    histories = np.repeat(data.histories, data.counts.astype(int)).tolist()
    cmr.write(cmr.BarkerHistories(histories, covariates=covariates(len(histories), size)), folder / "study.inp")
    groups = {"colony": [f"c{number:03d}" for number in range(size.groups)]}
    read = partial(cmr.read, folder / "study.inp", format="barker", groups=groups, covariates=["mass"])
    return Study(read, cmr.Barker)


def mark_job(size: Size, folder: Path) -> Study:
    """Two jobs of MARK for live recaptures, with p by time. Survival is by time in one, and constant in the other."""
    data, k = cmr.simulate(marked(size), phi=0.75, p=0.4, seed=1), size.occasions - 1
    (folder / "jobs").mkdir()
    for name, phi in ("constant", [1] * k), ("by_time", range(1, k + 1)):
        n_reals = phi[-1] + k
        lines = [
            f"proc title {name};",
            f"proc chmatrix occasions={k + 1} groups=1 etype=Live hist={len(data.histories)};",
            f"time interval {'1 ' * k};",
            "glabel(1)=All;",
            *(f"{history} {count:g};" for history, count in zip(data.histories, data.counts, strict=True)),
            "proc estimate link=Logit varest=2ndPart;",
            f"model={{{name}}};",
        ]
        for parameter, reals in ("Phi", phi), ("p", range(phi[-1] + 1, n_reals + 1)):
            lines.append(f"group=1 {parameter} rows={k} cols={k} Triang;")
            lines += [f"{' '.join(map(str, reals[cohort:]))};" for cohort in range(k)]
        lines.append(f"design matrix constraints={n_reals} covariates={n_reals};")
        lines += [f"{' '.join(map(str, row))};" for row in np.eye(n_reals, dtype=int)]
        (folder / "jobs" / f"{name}.inp").write_text("\n".join([*lines, "proc stop;"]))

    def model(jobs, phi):
        by_time, constant = jobs.models.values()
        return constant if phi == "~1" else by_time

    return Study(partial(cmr.read_deck, folder / "jobs"), model)


def birds(size: Size, folder: Path) -> Study:
    return cjs(size, folder)._replace(formula="~cut(Age, c(0, 1, 3)) * time")


def eight_states(size: Size, folder: Path) -> Study:
    psi = np.full((8, 8), 0.3 / 7) + (0.7 - 0.3 / 7) * np.eye(8)
    data = cmr.simulate(marked(size, 8), phi=0.75, p=0.4, psi=psi, seed=1)
    return Study(written(data, size, folder), cmr.Multistate, formula="~state")


def unequal_catchability(size: Size, folder: Path) -> Study:
    model = cmr.Closed(
        cmr.simulate(population=size.animals, occasions=size.occasions, p=0.1, seed=1), p="~(1 | animal)"
    )
    data = model.simulate({"p": {"Intercept": np.log(3 / size.occasions), "sd(animal)": 0.8}}, seed=1)
    return Study(written(data, size, folder), cmr.Closed, "p")
