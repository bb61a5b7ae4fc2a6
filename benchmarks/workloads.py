"""The data of the benchmarks. Real data come from a folder; without it, simulated data of the same size stand in."""

from pathlib import Path

import numpy as np

import bayescmr as cmr

GEESE = {"phi": "~state", "p": "~state:time", "psi": "~state:to_state"}


def dipper(folder: Path) -> cmr.CaptureHistories:
    if (path := folder / "data" / "dipper_pooled.inp").exists():
        return cmr.read(path)
    return cmr.simulate([22, 49, 52, 45, 41, 46, 39], phi=0.56, p=0.9, seed=1)


def dipper_by_sex(folder: Path) -> cmr.CaptureHistories:
    if (path := folder / "data" / "dipper.inp").exists():
        return cmr.read(path, groups={"sex": ["Male", "Female"]})
    histories = np.repeat((data := dipper(folder)).histories, data.counts.astype(int)).tolist()
    return cmr.CaptureHistories(histories, covariates={"sex": np.resize(["Male", "Female"], len(histories))})


def robust_design(folder: Path) -> cmr.CaptureHistories:
    """6 sessions of 3 occasions."""
    if (path := folder / "data" / "robust_simulated.inp").exists():
        return cmr.read(path, secondary=[3] * 6)
    return cmr.simulate([60] * 6, phi=0.8, p=0.4, secondary=[3] * 6, leave=0.3, seed=1)


def geese(folder: Path) -> cmr.CaptureHistories:
    if (path := folder / "data" / "geese.inp").exists():
        return cmr.read(path)
    psi = [[0.75, 0.24, 0.01], [0.12, 0.86, 0.02], [0.05, 0.28, 0.67]]
    data = cmr.simulate([[1000, 1800, 770]] * 6, phi=[0.67, 0.68, 0.64], p=0.42, psi=psi, seed=1)
    return cmr.CaptureHistories([h.translate(str.maketrans("ABC", "123")) for h in data.histories], data.counts)


def animal_effects(folder: Path) -> cmr.CaptureHistories:
    if (path := folder / "data" / "bpa_animal_effects.inp").exists():
        return cmr.read(path)
    model = cmr.CJS(cmr.simulate([30] * 19 + [0], phi=0.65, p=0.4, seed=1), phi="~(1 | animal)")
    return model.simulate({"phi": {"Intercept": 0.62, "sd(animal)": 0.7}, "p": 0.4}, seed=1)


def closed_population(folder: Path) -> cmr.CaptureHistories:
    if (path := folder / "data" / "bpa_closed.inp").exists():
        return cmr.read(path)
    model = cmr.Closed(cmr.simulate(population=100, occasions=5, p=0.35, seed=1), p="~(1 | animal)")
    return model.simulate({"p": {"Intercept": -0.5, "sd(animal)": 0.9}}, seed=1)


def open_population(folder: Path) -> cmr.CaptureHistories:
    if (path := folder / "data" / "bpa_open.inp").exists():
        return cmr.read(path)
    return cmr.simulate(population=400, phi=0.7, p=0.5, entry=[0.11] * 6, seed=1)


def with_unknown_states(data: cmr.CaptureHistories, share: float, first_too: bool = True) -> cmr.CaptureHistories:
    """That share of the captures is recorded as u."""
    codes = np.array([list(history) for history in np.repeat(data.histories, data.counts.astype(int))])
    may_be = (codes != "0") & (first_too | ((codes != "0").cumsum(axis=1) > 1))
    codes[may_be & (np.random.default_rng(1).random(codes.shape) < share)] = "u"
    histories, counts = np.unique(["".join(row) for row in codes], return_counts=True)
    return cmr.CaptureHistories(histories.tolist(), counts, states=[*data.states, "u"])


def certain_at_first() -> cmr.CaptureHistories:
    values = {"phi": [0.8, 0.65], "p": [0.5, 0.7], "psi": [[0.7, 0.3], [0.2, 0.8]]}
    return with_unknown_states(cmr.simulate([[150, 100]] * 8 + [[0, 0]], **values, seed=1), 0.35, first_too=False)


def shearwaters(folder: Path) -> cmr.CaptureHistories:
    if (path := folder / "data" / "titi.inp").exists():
        return cmr.read(path)
    data = cmr.simulate([[100, 45]] * 7, phi=0.82, p=0.58, psi=[[0.78, 0.22], [0.23, 0.77]], seed=1)
    data = cmr.CaptureHistories([history.replace("A", "N") for history in data.histories], data.counts)
    return with_unknown_states(data, 0.6)


def ten_uncertain_states(n_animals: int) -> cmr.CaptureHistories:
    """30 occasions, with a fifth of the captures in an unknown state."""
    marked = np.diff(np.linspace(0, n_animals, 301).round()).reshape(30, 10)
    return with_unknown_states(cmr.simulate(marked, phi=0.75, p=0.5, psi=0.03 + 0.7 * np.eye(10), seed=1), 0.2)


def two_ponds(per_session: int) -> cmr.CaptureHistories:
    """10 sessions of 4 occasions."""
    marked = [("0000" * session + pond).ljust(40, "0") for session in range(10) for pond in "AB"]
    model = cmr.MultistateRobustDesign(
        cmr.CaptureHistories(marked, [per_session // 2] * 20, secondary=[4] * 10), p="~1"
    )
    return model.simulate({"phi": [0.8, 0.6], "p": 0.3, "psi": [0.85, 0.15, 0.3, 0.7]}, seed=1)


def portal(folder: Path) -> cmr.CaptureHistories:
    if (path := folder / "data" / "portal_120.inp").exists():
        return cmr.read(path, groups={"species": list("abcde")}).merge_states()
    return cmr.simulate([3] * 120, phi=0.8, p=0.6, seed=1)


def with_mass(n_animals: int, n_occasions: int = 15) -> cmr.CaptureHistories:
    """Survival rises with an individual covariate, and capture varies by time."""
    rng = np.random.default_rng(1)
    first = rng.integers(n_occasions - 1, size=n_animals)
    marked = [("0" * time + "1").ljust(n_occasions, "0") for time in first]
    model = cmr.CJS(
        cmr.CaptureHistories(marked, covariates={"mass": rng.normal(size=n_animals)}), phi="~mass", p="~time"
    )
    return model.simulate({"phi": {"Intercept": 0.8, "mass": 0.5}, "p": rng.uniform(0.3, 0.7, n_occasions - 1)}, seed=1)


def with_varying_mass(n_animals: int, n_occasions: int = 15) -> cmr.CaptureHistories:
    """The same, with another mass for each animal at each time."""
    rng = np.random.default_rng(1)
    first, mass = rng.integers(n_occasions - 1, size=n_animals), rng.normal(size=(n_occasions, n_animals))
    caught, alive = np.arange(n_occasions)[:, None] == first, np.ones(n_animals, bool)
    for time, p in enumerate(rng.uniform(0.3, 0.7, n_occasions - 1)):
        alive &= (time < first) | (rng.logistic(size=n_animals) < 0.8 + 0.5 * mass[time])
        caught[time + 1] |= alive & (time >= first) & (rng.random(n_animals) < p)
    histories = ["".join(row) for row in np.where(caught.T, "1", "0")]
    return cmr.CaptureHistories(histories, covariates={f"mass{time}": x for time, x in enumerate(mass, 1)})


def many_animals(n_animals: int) -> cmr.CaptureHistories:
    """A row per animal, as a file would have them."""
    data = cmr.simulate([n_animals // 10] * 10, phi=0.7, p=0.5, seed=1)
    return cmr.CaptureHistories(np.repeat(data.histories, data.counts.astype(int)).tolist())


def many_states(per_release: int) -> cmr.CaptureHistories:
    """30 occasions and 6 states, with recoveries."""
    rng = np.random.default_rng(1)
    phi, p, f = rng.uniform(0.55, 0.75, (29, 6)), rng.uniform(0.4, 0.7, (29, 6)), rng.uniform(0.05, 0.12, 30)
    return cmr.simulate([[per_release] * 6] * 30, phi=phi, p=p, psi=0.06 + 0.64 * np.eye(6), f=f, seed=1)


def many_occasions(per_session: int) -> cmr.CaptureHistories:
    """A robust design of 20 sessions with 15 occasions each."""
    return cmr.simulate([per_session] * 20, phi=0.8, p=0.1, secondary=[15] * 20, leave=0.2, stay_away=0.4, seed=1)
