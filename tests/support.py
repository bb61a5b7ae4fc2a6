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
