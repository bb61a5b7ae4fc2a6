"""The derivatives of a function of many random effects, from few evaluations.

A *block* is some effects that the likelihood leaves independent of the other blocks, such as those of one site.
``blocks.local`` has the coordinate of each effect as ``(block, slot)``, and -1 in a slot that is empty.
A row of a table depends, as a rule, on one block of effects. So a step in the k-th effect of every block at once gives
every row its slope in the k-th effect of its own block. Only rows that join blocks, as a mean over sites does, need a
step in each of their effects.
"""

from collections.abc import Callable
from math import isqrt

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints
from ..sparsity import SEVERAL_BLOCKS, EffectBlocks
from .ascent import STEP, jacobian

# An output that changes by less than this share of itself has only been rounded in another way.
_ROUNDING = 1e-15


def slopes_in_blocks(function: Callable[[Floats], Floats], x: Floats, blocks: EffectBlocks) -> sparse.csr_array:
    """The derivatives of a function at ``x`` in the effects that are in blocks, as ``(output, coordinate)``.

    The ``function`` takes ``(point, coordinate)`` to ``(point, output)``. The other coordinates' columns are 0.
    """
    before = function(x[None])[0]
    shape = len(before), len(x)
    if not blocks.local.size:
        return sparse.csr_array(shape)

    def changes(point: Floats) -> Bools:
        """Which outputs differ between ``x`` and this point."""
        return ~np.isclose(function(point[None])[0], before, rtol=_ROUNDING, atol=0, equal_nan=True)

    # ``owners`` has the block that each output depends on, and is negative if that is none or several.
    owners = blocks.owners(changes, x, STEP)
    single, joining = np.flatnonzero(owners >= 0), np.flatnonzero(owners == SEVERAL_BLOCKS)
    # Each part has some entries of the result: their rows, columns and values. The outputs of one block come first.
    parts: list[tuple[Ints, Ints, Floats]] = [(single[:0], single[:0], np.empty(0))]
    for places in blocks.local.T if len(single) else ():
        moves = STEP * np.isin(np.arange(len(x)), places)
        above, below = function(np.array([x + moves, x - moves]))
        rows = single[places[owners[single]] >= 0]
        parts.append((rows, places[owners[rows]], (above[rows] - below[rows]) / (2 * STEP)))
    # The outputs that join blocks need a step in each effect. The blocks are tried in batches first, so that a contrast
    # of two of them passes over most.
    batches = np.arange(len(blocks.local)) // isqrt(len(blocks.local))
    for batch in np.unique(batches) if len(joining) else ():
        rows = joining[changes(blocks.moved(x, batches == batch, STEP))[joining]]
        if len(rows):
            places = blocks.local[blocks.is_filled & (batches == batch)[:, None]]
            slopes = jacobian(function, x, places)[rows]
            row, column = np.nonzero(slopes)
            parts.append((rows[row], places[column], slopes[row, column]))
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape)
