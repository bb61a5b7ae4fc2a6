"""What several test files share."""

from pathlib import Path

import numpy as np
import pytest

import bayescmr as cmr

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
