"""Orthonormal bases and small stand-ins for tall design matrices."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints

# A column is aliased if earlier ones span all but this share of its length.
_ALIASED = 1e-10
# A block of rows has about this many entries.
_CHUNK = 2_000_000


def orthonormalise(vectors: Floats, tolerance: float = _ALIASED) -> tuple[Ints, Floats]:
    """Gram-Schmidt on the columns in order, skipping those that earlier ones span. Returns which, and the basis.

    Unlike a pivoted factorisation it gives the same basis on every machine, and saved results depend on that.
    """
    basis = np.empty((min(vectors.shape), len(vectors)))
    kept: list[int] = []
    for number, vector in enumerate(np.ascontiguousarray(vectors.T)):
        if len(kept) == len(basis):
            break
        known = basis[: len(kept)]
        rest = vector - (known @ vector) @ known
        rest -= (known @ rest) @ known
        if (size := np.sqrt(rest @ rest)) > tolerance * np.sqrt(vector @ vector):
            basis[len(kept)] = rest / size
            kept.append(number)
    return np.array(kept, np.int64), basis[: len(kept)].T


def row_blocks(x: sparse.csr_array) -> Iterator[sparse.csr_array]:
    """The matrix in blocks of rows that are small enough to be made dense."""
    n_rows, n_columns = x.shape
    size = max(_CHUNK // n_columns, 2 * n_columns)
    if n_rows <= size:
        yield x
        return
    for start in range(0, n_rows, size):
        yield x[start : start + size]


def compact(x: sparse.csr_array) -> Floats:
    """A small dense matrix whose columns have the same inner products as those of ``x``."""
    result = np.empty((0, x.shape[1]))
    for block in row_blocks(x):
        result = np.vstack([result, block.toarray()])
        if len(result) > x.shape[1]:
            result = np.asarray(np.linalg.qr(result, mode="r"))
    return result
