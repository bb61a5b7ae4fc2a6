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
    """Cut ``size`` items, of ``width`` numbers each, into one or more blocks of at ``most`` so many numbers."""
    step = max(1, (most or BLOCK) // max(width, 1))
    return [slice(start, min(start + step, size)) for start in range(0, max(size, 1), step)]


def in_blocks(function: Callable[[Floats], Floats], points: Floats, width: int, label: str = "Draws") -> Floats:
    """``function(points)`` as ``(point, row)``, for a function that holds ``width`` numbers for each point."""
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
    """Within this, the points that functions are given start at the draw with this number."""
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
