"""The PyMC model: a random variable for each piece of the coordinates, and the kernel's log likelihood."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ..data.arrays import Floats
from ..design.bases import SHARES, Piece
from ..design.coordinates import Coordinates
from ..design.dimensions import dimensions_of
from ..design.reals import Real
from ..likelihood import arrays as code
from ..likelihood.kernel import Kernel
from ..likelihood.ops import expressions
from .objectives import inside_limits


def build_pymc_model(reals: Sequence[Real], coordinates: Coordinates, kernel: Kernel) -> pm.Model:
    start = inside_limits(kernel, coordinates.start)
    # Stated initial values rule out some of PyMC's model transformations, so they are set only where needed.
    centre = np.zeros_like(start)
    needed = not kernel.feasible(kernel.values(centre) * (1 + 1e-6) - 5e-7) or kernel.evaluate(centre)[0] == -np.inf
    with pm.Model() as model:
        ends = np.cumsum([len(piece.start) for piece in coordinates.pieces], dtype=int)
        parts = [
            _coordinates(piece, first if needed else None)
            for piece, first in zip(coordinates.pieces, np.split(start, ends), strict=False)
        ]
        log_likelihood, values = expressions(kernel, pt.concatenate(parts) if parts else pt.zeros(0))
        for real in reals:
            dimensions = dimensions_of(real)
            model.add_coords(dimensions.coords)
            pm.Deterministic(real.name, values[real.positions[dimensions.rows]], dims=tuple(dimensions.coords))
        pm.Potential("log_likelihood", log_likelihood)
    return model


def _coordinates(piece: Piece, start: Floats | None) -> Any:
    """Add the piece's random variable to the model, and return its part of theta."""
    name, size = piece.name, len(piece.start)
    if piece.kind == SHARES:
        shares = None
        if start is not None:
            odds = np.exp(np.column_stack([start.reshape(len(piece.alpha), -1), np.zeros(len(piece.alpha))]))
            shares = odds / odds.sum(axis=1, keepdims=True)
        if piece.alpha.shape[1] > 2:
            logs = pt.log(pm.Dirichlet(name, piece.alpha, initval=shares))
            return (logs[:, :-1] - logs[:, -1:]).ravel()
        first = None if shares is None else shares[:, 0]
        if (piece.alpha == 1).all():
            return pm.math.logit(pm.Uniform(name, shape=size, initval=first))
        return pm.math.logit(pm.Beta(name, *piece.alpha.T, initval=first))
    if piece.kind == code.HALF_NORMAL:
        first = None if start is None else piece.scale * np.exp(start[0])
        return pt.log(pm.HalfNormal(name, piece.scale, initval=first) / piece.scale)[None]
    return {code.FLAT: pm.Flat, code.NORMAL: pm.Normal, code.LOGISTIC: pm.Logistic}[piece.kind](
        name, shape=size, initval=start
    )
