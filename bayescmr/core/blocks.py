"""Work on many draws, a block at a time, so that memory stays small, progress shows and Ctrl-C is heard."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from .arrays import Floats
from .progress import tracked

# A block has about so many numbers, which take 16 MB.
BLOCK = 2_000_000

_first_draw: ContextVar[int] = ContextVar("first_draw", default=0)


def blocks(size: int, width: int, most: int | None = None) -> list[slice]:
    """Slices that cut ``size`` items, of ``width`` numbers each, into blocks of at most ``most`` numbers.

    ``most`` is ``BLOCK`` by default. A block has at least one item, however wide, and no items give one empty slice.
    """
    step = max(1, (most or BLOCK) // max(width, 1))
    return [slice(start, min(start + step, size)) for start in range(0, max(size, 1), step)]


def in_blocks(function: Callable[[Floats], Floats], points: Floats, width: int, label: str = "Draws") -> Floats:
    """Compute ``function(points)`` a block of points at a time, under a progress bar with this ``label``.

    ``points`` has a row for each draw of the parameters, and ``function`` returns a row of results for each point that
    it is given. ``width`` is how many numbers it holds in memory for one point, which sets the size of a block.
    """
    parts = blocks(len(points), width)
    if len(parts) == 1:
        return function(points)
    result, start = np.empty(0), first_draw()
    with tracked(parts, label) as steps:
        for part in steps:
            with from_draw(start + part.start):
                values = function(points[part])
            if part.start == 0:
                result = np.empty((len(points), values.shape[1]))
            result[part] = values
    return result


@contextmanager
def from_draw(number: int) -> Iterator[None]:
    """Within this block, ``first_draw`` gives ``number``: the position among all draws of the first one in hand."""
    token = _first_draw.set(number)
    try:
        yield
    finally:
        _first_draw.reset(token)


def first_draw() -> int:
    """The number of the first draw of the block in hand, for a function that depends on more than the draws' values.

    With it, the effect of a new level in draw 500 is the same however the draws are cut into blocks.
    """
    return _first_draw.get()
