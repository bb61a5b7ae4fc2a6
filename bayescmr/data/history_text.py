"""Histories as text, from their codes: 0 for not seen, a state's number from 1, or ``UNSAMPLED`` for a dot."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Ints

UNSAMPLED = -1


def as_text(captures: Ints, states: Sequence[str]) -> list[str]:
    """A string for each row of ``captures``, which is ``(row, occasion)``. ``states`` has each state's character."""
    # The codes index a table of bytes, in which -1 picks the dot at the end. Each row's bytes then make one string.
    letters = np.frombuffer("".join(["0", *states, "."]).encode(), np.uint8)[captures]
    return np.ascontiguousarray(letters).view(f"S{captures.shape[1]}").ravel().astype(str).tolist()
