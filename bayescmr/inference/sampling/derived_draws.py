"""The draws of a posterior's derived parameters.

A *row* is one quantity in a table, such as the abundance in one year. ``points`` has the draws of the free coordinates
as ``(draw, coordinate)``. A row is *held* if its draws are kept in memory. ``Rows`` have a ``function`` that computes
them from such points, and ``RowDraws`` gives the draws of any rows on request.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import Bools, Floats, Ints, frozen
from ...core.blocks import first_draw, from_draw
from ...core.progress import progress_bar
from ...families.parts.derived import Derived
from ...families.parts.mixture import Mixture
from ...likelihood.kernel import Kernel
from ..rows import Rows, derived_rows
from . import row_draws
from .row_draws import RowDraws

# A quantity with no more rows than this is held, however many draws there are.
MOST_ROWS = 5_000


@dataclass(frozen=True, eq=False)
class DerivedDraws:
    """The draws of derived rows at the ``points``. Each of the ``parts`` has some rows, in order.

    A part is an array ``(draw, row)``, or else ``Rows`` that are too many to hold and are computed on demand.
    """

    points: Floats
    parts: Sequence[Floats | Rows]

    @classmethod
    def of(
        cls,
        quantities: Sequence[Derived],
        kernel: Kernel,
        mixture: Mixture | None,
        points: Floats,
        rng: np.random.Generator,
        given: Sequence[Floats],
    ) -> "DerivedDraws":
        """The draws of the ``quantities``, followed by some that are ``given`` as ``(draw, row)``.

        A quantity that is random even at known parameters, such as a number of animals, is always held.
        """
        parts: list[Floats | Rows] = []
        for quantity in quantities:
            rows = derived_rows([quantity], kernel, mixture, rng)
            is_huge = sum(rows.sizes) > MOST_ROWS and len(points) * sum(rows.sizes) > row_draws.MOST_HELD
            # ``from_draw(0)`` tells a function that adds noise of its own that these points start at the first draw.
            with from_draw(0), progress_bar("Derived parameters"):
                parts.append(rows if is_huge and not quantity.is_random else rows.function(points))
        return cls(points, [*parts, *given])

    @property
    def rows(self) -> RowDraws:
        """The draws of all the parts' rows, end to end."""
        return RowDraws.joined([self._draws_of(part) for part in self.parts], len(self.points))

    @property
    def are_held(self) -> Bools:
        """Whether each row's draws are at hand."""
        is_held = [not isinstance(part, Rows) for part in self.parts]
        return np.array(is_held, bool).repeat([self._draws_of(part).n_rows for part in self.parts])

    def of_block(self, points: Floats) -> Floats:
        """All the rows as ``(draw, row)``, for the block of draws that the caller is working through.

        ``points`` only gives the size of that block. ``first_draw`` says where it starts.
        """
        block = slice(first_draw(), first_draw() + len(points))
        parts = [part.function(self.points[block]) if isinstance(part, Rows) else part[block] for part in self.parts]
        return np.hstack([np.empty((len(points), 0)), *parts])

    def _draws_of(self, part: Floats | Rows) -> RowDraws:
        """The draws of one part, whether they are held or computed on demand."""
        if isinstance(part, Rows):
            return RowDraws.of_function(part.function, self.points, sum(part.sizes))
        return RowDraws(len(part), part.shape[1], partial(_columns, part))


def _columns(draws: Floats, rows: Ints) -> Floats:
    """Some columns of draws that are held. A run of them is not copied, and so is read-only."""
    is_run = len(rows) > 0 and (np.diff(rows) == 1).all()
    return frozen(draws[:, rows[0] : rows[-1] + 1]) if is_run else draws[:, rows]
