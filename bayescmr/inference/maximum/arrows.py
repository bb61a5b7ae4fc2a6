"""The Cholesky factor of a curvature in blocks of effects that do not interact, with a border of common ones.

    H = | D   C' |        D is block diagonal.
        | C   E  |        S = E - C inv(D) C' is the curvature in the common effects, once the blocks are eliminated.

The work grows with the number of blocks, and not with its cube.

The effects are random effects, and ``EffectBlocks`` says which coordinate each has. Its ``local`` is ``(block, slot)``,
where ``is_filled`` marks the slots that hold an effect, and its ``common`` lists the rest. H is given in two arrays:
``within`` is D as ``(block, slot, slot)``, and ``rows`` has C and E as ``(common effect, coordinate)``.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.arrays import Floats
from ..sparsity import EffectBlocks


@dataclass(frozen=True, eq=False)
class Arrow:
    """A positive definite H, as directions v whose products v v' add up to its inverse.

    ``local`` is ``(block, direction, slot)``, for the directions that stay within a block. ``common`` is
    ``(direction, coordinate)``, for those that move common effects, with each block following them.
    """

    blocks: EffectBlocks
    local: Floats
    common: Floats
    log_determinant: float

    @classmethod
    def of(cls, blocks: EffectBlocks, within: Floats, rows: Floats, shift: float = 0.0) -> "Arrow | None":
        """The factor of H plus ``shift`` on its diagonal, or ``None`` if that is not positive definite.

        With the Cholesky factors D = L L' and S = M M', the local directions are the rows of inv(L). The common ones
        are the rows of inv(M) in the common effects, and of -inv(M) C inv(D) in the blocks.
        """
        is_filled, n_common = blocks.is_filled, len(blocks.common)
        # An empty slot gets a 1 on the diagonal, so that its block can be factored and its determinant is unchanged.
        added = np.where(is_filled, shift, 1.0)[:, :, None] * np.eye(is_filled.shape[1])
        corner = rows[:, blocks.common]
        try:
            # ``first`` is L, ``border`` is inv(L) C', ``eliminated`` is C inv(D) C', and ``last`` is M.
            first = np.linalg.cholesky(within + added)
            local = np.linalg.inv(first) * is_filled[:, None]
            border = local @ np.moveaxis(rows[:, blocks.local], 0, 2)
            eliminated = np.tensordot(border, border, ([0, 1], [0, 1]))
            last = np.linalg.cholesky((corner + corner.T) / 2 + shift * np.eye(n_common) - eliminated)
        except np.linalg.LinAlgError:
            return None
        common = np.zeros(rows.shape)
        common[:, blocks.common] = root = np.linalg.inv(last)
        common[:, blocks.local[is_filled]] = -root @ (local.transpose(0, 2, 1) @ border)[is_filled].T
        pivots = np.append(np.diagonal(first, axis1=1, axis2=2), np.diag(last))
        return cls(blocks, local, common, 2 * float(np.log(pivots).sum())) if np.isfinite(pivots).all() else None

    @classmethod
    def near(cls, blocks: EffectBlocks, within: Floats, rows: Floats) -> "Arrow":
        """The factor of H, with as much on its diagonal as makes it positive definite; failing that, the identity's."""
        for shift in 0.0, *4.0 ** np.arange(20):
            if arrow := cls.of(blocks, within, rows, shift):
                return arrow
        return cls.near(blocks, np.zeros(within.shape), np.zeros(rows.shape))

    @property
    def local_root(self) -> sparse.csr_array:
        """The directions that stay within a block, as the columns of a ``(coordinate, coordinate)`` matrix."""
        return self.blocks.matrix(self.local.transpose(0, 2, 1), self.common.shape[1])

    def directions(self) -> Floats:
        """The directions as ``(direction, coordinate)``: first the local ones, and then the common ones.

        Blocks do not interact, so the k-th directions of all the blocks are added into one, which one step can take.
        """
        blocks = self.blocks
        together = np.zeros((blocks.local.shape[1], self.common.shape[1]))
        together[:, blocks.local[blocks.is_filled]] = self.local.transpose(0, 2, 1)[blocks.is_filled].T
        return np.vstack([together, self.common])

    def solve(self, vector: Floats) -> Floats:
        """The inverse of H times a ``(coordinate,)`` vector. The result is 0 in the coordinates that are no effects."""
        blocks, result = self.blocks, self.common.T @ (self.common @ vector)
        if blocks.local.size:
            along = np.einsum("bds,bs->bd", self.local, vector[blocks.local])
            result[blocks.local[blocks.is_filled]] += np.einsum("bds,bd->bs", self.local, along)[blocks.is_filled]
        return result
