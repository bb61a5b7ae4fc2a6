"""The draws of a table's rows. A posterior keeps only its free coordinates, and computes rows when they are wanted.

A *row* is one quantity in a table, such as phi in one year. ``points`` has the draws of the free coordinates, from
which every row follows, as ``(draw, coordinate)``.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Floats, Ints
from ...core.blocks import blocks, from_draw, in_blocks
from ...core.progress import progress_bar
from ...likelihood.kernel import Kernel
from .chosen_values import ChosenValues

# The most values, draws times rows, that are held at once. They take 200 MB.
MOST_HELD = 25_000_000


@dataclass(frozen=True, eq=False)
class RowDraws:
    """The draws of ``n_rows`` rows. ``at`` gives those of some rows as ``(draw, row)``, with the chains end to end."""

    n_draws: int
    n_rows: int
    at: Callable[[Ints], Floats]

    @classmethod
    def of_function(
        cls, function: Callable[[Floats], Floats], points: Floats, n_rows: int, width: int = 0
    ) -> "RowDraws":
        """The rows of a function that takes ``(point, coordinate)`` to ``(point, row)``.

        ``width`` is how many further numbers it holds for each point.
        """

        def at(rows: Ints) -> Floats:
            # A function that adds noise of its own must know which draws it has, and these start at the first.
            with from_draw(0):
                return in_blocks(lambda block: function(block)[:, rows], points, n_rows + width)

        return cls(len(points), n_rows, at)

    @classmethod
    def of_positions(cls, kernel: Kernel, points: Floats, positions: Ints) -> "RowDraws":
        """The rows at these ``positions`` in the kernel's vector of values, which has all that the likelihood uses."""
        # ``values.at`` gives ``(draw, position)``, and in a large model computes only what those positions need.
        values = ChosenValues(kernel, points)
        return cls(len(points), len(positions), lambda rows: values.at(positions[rows]))

    @classmethod
    def joined(cls, parts: Sequence["RowDraws"], n_draws: int) -> "RowDraws":
        """The rows of several ``parts``, end to end."""
        ends = np.cumsum([0, *(part.n_rows for part in parts)])

        def at(rows: Ints) -> Floats:
            owner = np.searchsorted(ends, rows, side="right") - 1
            if len(owners := np.unique(owner)) == 1:
                return parts[owners[0]].at(rows - ends[owners[0]])
            draws = np.empty((n_draws, len(rows)))
            for number in owners:
                draws[:, owner == number] = parts[number].at(rows[owner == number] - ends[number])
            return draws

        return cls(n_draws, int(ends[-1]), at)

    def part(self, rows: Ints) -> "RowDraws":
        """Some of the rows."""
        return RowDraws(self.n_draws, len(rows), lambda own: self.at(rows[own]))


def by_rows(
    summary: Callable[..., Mapping[str, Array]], sources: Sequence[RowDraws], label: str = "Summarising"
) -> dict[str, Array]:
    """Columns with an entry for each row, from a ``summary`` of a few rows at a time.

    The ``sources`` have different draws of the same rows. ``summary`` is given the numbers of some rows, and then each
    source's draws of them as ``(draw, row)``.
    """
    rows, n_draws = np.arange(sources[0].n_rows), sum(source.n_draws for source in sources)
    parts: list[Mapping[str, Array]] = []

    def summarise_held(held: Ints) -> None:
        # Fetching may take a pass over all the draws, and so is done for many more rows than are summarised at once.
        draws = [source.at(held) for source in sources]
        for few in blocks(len(held), n_draws):
            parts.append(summary(held[few], *(each[:, few] for each in draws)))
            progress.advance(few.stop - few.start)

    with progress_bar(label, len(rows)) as progress:
        # ``blocks`` cuts the rows into slices of at most so many numbers, at ``n_draws`` for each row.
        for many in blocks(len(rows), n_draws, MOST_HELD):
            summarise_held(rows[many])
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
