"""What several test files share."""

from pathlib import Path

import numpy as np
import pytest

import bayescmr as cmr
from bayescmr.api.model import specification_of
from bayescmr.storage.container import read_contents, write_contents

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = ROOT.parent / "shared" / "reference"
needs_reference = pytest.mark.skipif(not REFERENCE.is_dir(), reason="the reference results are not beside the checkout")

# Lebreton et al. (1992), from data collected by G. Marzolin.
DIPPER_RELEASES = [22, 60, 78, 80, 88, 98]
DIPPER_RECAPTURES = [[11, 2, 0, 0, 0, 0], [24, 1, 0, 0, 0], [34, 2, 0, 0], [45, 1, 2], [51, 0], [52]]


def lose_recaptures(data, rate, seed=None):
    """The same study if this share of recaptures, and no first capture, were fatal: exactly, or at random."""
    rng, rows = np.random.default_rng(seed), []
    for history, count in zip(data.histories, data.counts, strict=True):
        for occasion in [at for at, code in enumerate(history) if code != "0"][1:]:
            lost = count * rate if seed is None else rng.binomial(int(count), rate)
            rows.append((history[: occasion + 1].ljust(len(history), "0"), -lost))
            count -= lost
        rows.append((history, count))
    return cmr.CaptureHistories(*zip(*rows, strict=True), secondary=data.secondary)


def with_data(model, data):
    return type(model)(data, **specification_of(model).family.keywords)


def assert_same_without_coordinates(result, folder):
    """The saved file, as a later version would find it whose coordinates and rows were in another order."""
    result.save(folder / "result.nc")
    _, contents = read_contents(folder / "result.nc")
    for points in filter(None, [(contents["maxima"] or {}).get("points"), contents.get("posterior", {}).get("draws")]):
        points.update(labels=points["labels"][::-1], values=points["values"][:, ::-1], coordinates=np.zeros((1, 1)))
    for name in "estimates", "spreads":
        contents["witness"][name] = contents["witness"][name][::-1]
    write_contents(folder / "result.nc", contents, {})
    numbers = ["estimate", "se"] if isinstance(result, cmr.Fit) else ["mean", "sd"]
    np.testing.assert_allclose(cmr.load(folder / "result.nc").estimates[numbers], result.estimates[numbers], 1e-3, 1e-7)


def quick_first(cases):
    """Parameters of which the quick run has only the first."""
    return [pytest.param(case, marks=[pytest.mark.thorough] * bool(number)) for number, case in enumerate(cases)]


def as_texts(captures):
    return ["".join(str(int(code)) for code in row) for row in captures]


def closed_study(p, seed, **covariates):
    """From each animal's chance on each occasion. Each covariate has a value for every animal, caught or not."""
    captures = np.random.default_rng(seed).random(np.shape(p)) < p
    caught = captures.any(axis=1)
    known = {name: np.asarray(values)[caught].tolist() for name, values in covariates.items()}
    return cmr.CaptureHistories(as_texts(captures[caught]), covariates=known or None)


def open_study(size, entry, phi, p, seed, occasions=1):
    """Each animal enters at one time, lives on with phi, and is caught with p on each occasion of each time."""
    rng, time = np.random.default_rng(seed), np.arange(len(entry))
    first = rng.choice(len(entry), size, p=entry)[:, None]
    alive = (time >= first) & (time < first + rng.geometric(1 - phi, (size, 1)))
    captures = alive.repeat(occasions, axis=1) & (rng.random((size, len(entry) * occasions)) < p)
    secondary = [occasions] * len(entry) if occasions > 1 else None
    return cmr.CaptureHistories(as_texts(captures[captures.any(axis=1)]), secondary=secondary)


def fates(deaths, intervals):
    """Pairs for animals that are watched from the start, and die in these intervals."""
    return [("10" * (death - 1) + "11").ljust(2 * intervals, "0")[: 2 * intervals] for death in deaths]


def without_captures(data, occasion, among=None):
    """The same study, had nobody looked on this occasion (from 0), or not for the rows ``among``."""
    among = np.ones(len(data.counts), bool) if among is None else np.asarray(among)
    histories = [
        history[:occasion] + "0" + history[occasion + 1 :] if is_chosen else history
        for history, is_chosen in zip(data.histories, among, strict=True)
    ]
    kept = np.flatnonzero([bool(history.strip("0")) for history in histories])
    covariates = data.covariates.iloc[kept]
    return cmr.CaptureHistories(
        [histories[row] for row in kept], data.counts[kept], covariates=covariates, secondary=data.secondary
    )


def rows_of(table, parameter):
    return table[table["parameter"] == parameter]


def said(result):
    return " ".join(result.doubts)
