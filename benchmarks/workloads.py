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


def with_mass(n_animals: int, n_occasions: int = 15) -> cmr.CaptureHistories:
    """Survival rises with an individual covariate, and capture varies by time."""
    rng = np.random.default_rng(1)
    first = rng.integers(n_occasions - 1, size=n_animals)
    marked = [("0" * time + "1").ljust(n_occasions, "0") for time in first]
    model = cmr.CJS(
        cmr.CaptureHistories(marked, covariates={"mass": rng.normal(size=n_animals)}), phi="~mass", p="~time"
    )
    return model.simulate({"phi": {"Intercept": 0.8, "mass": 0.5}, "p": rng.uniform(0.3, 0.7, n_occasions - 1)}, seed=1)
