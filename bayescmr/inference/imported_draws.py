"""Draws that PyMC made from a model that holds ours, as its free coordinates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logit

from ..core.arrays import Array, Floats
from ..core.errors import ModelError, choices
from ..design.bases import PriorBlock
from ..design.coordinates import Coordinates
from ..design.dimensions import dimensions_of
from ..design.prior_variables import block_coordinates, variable_values
from ..design.reals import Real
from .draws import evaluate
from .rows import Rows
from .specification import Specification


def imported_draws(specification: Specification, idata: Any, name: str) -> tuple[Specification, Floats]:
    """``(chain, draw, coordinate)``, for a specification in which the parameters that the user has set are given."""
    read, reals = _Reader(idata, name), specification.bound.design.reals
    separate = replace(specification, given=())
    rows = {real.name: read.rows(real) for real in reals}
    parts = {block.name: read.coordinates(block) for block in separate.prior_coordinates.prior_blocks}
    # Whatever its variables do not explain was given as a tensor, or set by ``pm.do``.
    free = read.joined(
        [parts[block.name] for block in separate.prior_coordinates.prior_blocks], separate.prior_coordinates
    )
    given = []
    for real in separate.bound.design.reals:
        own = evaluate(Rows.of([real], separate.prior_kernel).function, free)
        if (found := rows[real.name]) is None and not np.isfinite(own).all():
            raise read.lacking(real.name)
        if found is not None and not np.allclose(own, found, rtol=1e-5, atol=1e-7):
            given.append(real.name)
            with np.errstate(divide="ignore"):
                parts[f"{real.name}_given"] = (np.log if np.max(real.high) > 1 else logit)(found).clip(-750, 750)
    chosen = replace(specification, given=tuple(given)) if given else specification
    free = read.joined([parts[block.name] for block in chosen.prior_coordinates.prior_blocks], chosen.prior_coordinates)
    if not np.isfinite(free).all():
        raise ModelError("from_idata: some draws are missing, or are no probabilities. Give the draws of this model.")
    if not free.shape[2]:
        raise ModelError("from_idata: every parameter is fixed, so there is no posterior. Give one a formula.")
    return chosen, free


def sampler_statistics(idata: Any, shape: tuple[int, ...]) -> dict[str, Array]:
    """Those that have one value per draw. Draws that come without any did not diverge."""
    group = _group(idata, "sample_stats")
    found = {
        str(key): each.to_numpy() for key, each in group.items() if each.shape == shape and each.dtype.kind in "biuf"
    }
    return {"diverging": np.zeros(shape, bool)} | found


def _group(idata: Any, name: str) -> Any:
    try:
        return idata[name].data_vars
    except (KeyError, TypeError, IndexError, AttributeError):
        return {}


class _Reader:
    def __init__(self, idata: Any, name: str) -> None:
        self._drawn, self._prefix = _group(idata, "posterior"), f"{name}::" * bool(name)
        self._constant = {**_group(idata, "observed_data"), **_group(idata, "constant_data")}
        if not self._drawn or not {"chain", "draw"} <= set(sizes := idata["posterior"].sizes):
            raise ModelError("from_idata: give what pm.sample returned, with the chains and draws of its posterior.")
        self._shape = sizes["chain"], sizes["draw"]

    def rows(self, real: Real) -> Floats | None:
        grid = dimensions_of(real).rows
        values = self._variable(real.name, grid.shape)
        return None if values is None else values.reshape(*self._shape, -1)[..., np.argsort(grid.ravel())]

    def coordinates(self, block: PriorBlock) -> Floats | None:
        values = self._variable(block.name, np.shape(variable_values(block, block.start)))
        return None if values is None else block_coordinates(block, values)

    def joined(self, parts: Sequence[Floats | None], coordinates: Coordinates) -> Floats:
        """With NaN for the blocks that are missing."""
        sizes = [len(block.start) for block in coordinates.prior_blocks]
        filled = [
            np.full((*self._shape, n), np.nan) if part is None else part for part, n in zip(parts, sizes, strict=True)
        ]
        return np.concatenate([np.empty((*self._shape, 0)), *filled], axis=2)

    def lacking(self, name: str) -> ModelError:
        return ModelError(
            f"from_idata: the draws have no variable {self._prefix + name!r}. Give the name that to_pymc was given, "
            f"and keep its variables when sampling. {choices(self._prefix + name, self._drawn)}"
        )

    def _variable(self, name: str, shape: tuple[int, ...]) -> Floats | None:
        if (key := self._prefix + name) in self._drawn:
            values = self._drawn[key].transpose("chain", "draw", ...).to_numpy()
        elif key in self._constant:
            # ArviZ gives a constant at least one axis.
            values = self._constant[key].to_numpy()
            values = values.reshape(1, 1, *(shape if values.size == 1 == np.prod(shape) else values.shape))
        else:
            return None
        if values.shape[2:] != shape:
            raise ModelError(
                f"from_idata: {key!r} has the shape {values.shape[2:]}, and in this model {shape}. Use the model whose "
                "to_pymc was sampled."
            )
        return np.broadcast_to(values, (*self._shape, *shape)).astype(float)
