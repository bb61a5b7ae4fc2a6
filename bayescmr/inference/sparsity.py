"""Which random effects the likelihood leaves independent, so that a few gradients give its curvature in them all.

Animals at one site say nothing of another site's effects, given everything else. So with the effects in blocks by site,
one step in the k-th effect of every block at once gives the k-th column of every block's curvature.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.arrays import Bools, Floats, Ints
from ..design.parameterisation.coordinates import Coordinates
from ..likelihood.kernel import Kernel

# With fewer effects, there is little to save.
_FEWEST = 16


def gradient_change(
    function: Callable[[Floats], tuple[float, Floats]], point: Floats, step: float, places: Ints
) -> Floats:
    """Minus the slope of a function's gradient along a step in all these ``places``, by a central difference.

    Where one side is impossible, the difference is on the other. If no difference can be taken, the result is 0.
    """
    moves = np.zeros(len(point))
    moves[places] = step
    found = {side: function(point + side * moves) for side in (-1, 1)}
    if min(value for value, _ in found.values()) == -np.inf:
        found[0] = function(point)
    sides = [side for side, (value, _) in found.items() if value > -np.inf]
    if len(sides) < 2:
        return np.zeros(len(point))
    return (found[min(sides)][1] - found[max(sides)][1]) / (step * (max(sides) - min(sides)))


@dataclass(frozen=True, eq=False)
class EffectBlocks:
    """The places of the shared effects. ``local`` is ``(block, slot)``, with -1 in a slot that a block does not fill.

    No two blocks interact. The ``common`` effects, such as those of the years, may interact with any.
    """

    local: Ints
    common: Ints

    @classmethod
    def of(cls, coordinates: Coordinates, kernel: Kernel) -> "EffectBlocks":
        """The blocks that take the fewest gradients, among those by each variable that the kernel bears out."""
        # The fallback has no blocks: every effect is common, and takes a gradient of its own.
        best = cls(np.empty((0, 0), np.int64), coordinates.integrated)
        if len(best.common) < _FEWEST:
            return best
        names = dict.fromkeys(name for each in coordinates.shared.random for name in each.grouping.dividers)
        for blocks in sorted((cls._by(coordinates, name) for name in names), key=lambda each: each.n_directions):
            if blocks.n_directions < best.n_directions and blocks.are_apart(coordinates, kernel):
                return blocks
        return best

    @classmethod
    def _by(cls, coordinates: Coordinates, name: str) -> "EffectBlocks":
        """A block for each level of the variable ``name``."""
        blocks: dict[str, list[int]] = {}
        for effect in (each for each in coordinates.shared.random if name in each.grouping.dividers):
            for level, places in zip(effect.grouping.levels_of(name), effect.deviates.T.tolist(), strict=True):
                blocks.setdefault(level, []).extend(places)
        width = max(map(len, blocks.values()))
        local = np.array([places + [-1] * (width - len(places)) for places in blocks.values()], np.int64)
        return cls(local, np.setdiff1d(coordinates.integrated, local))

    def are_apart(self, coordinates: Coordinates, kernel: Kernel) -> bool:
        """Whether moving some blocks leaves the gradient in the others as it was, for splits that part every pair."""
        rng = np.random.default_rng(0)
        point = coordinates.start
        value, before = kernel.log_density(point, 0.0, 0.0)
        # Each split goes by one bit of the blocks' numbers. Any two numbers differ in some bit.
        for bit in range(len(self.local).bit_length()):
            is_moved = (np.arange(len(self.local)) >> bit & 1 == 1)[:, None]
            moved, still = (self.local[self.is_filled & side] for side in (is_moved, ~is_moved))
            other = point.copy()
            other[moved] += rng.uniform(0.01, 0.02, len(moved))
            if not np.allclose(kernel.log_density(other, 0.0, 0.0)[1][still], before[still], rtol=1e-11, atol=1e-11):
                return False
        return value > -np.inf

    @cached_property
    def is_filled(self) -> Bools:
        """Which slots hold an effect, as ``(block, slot)``."""
        return self.local >= 0

    @cached_property
    def places(self) -> Ints:
        """The places of all the effects, in order."""
        return np.union1d(self.local[self.is_filled], self.common)

    @property
    def n_directions(self) -> int:
        """How many steps give the whole curvature: one for each slot, and one for each common effect."""
        return self.local.shape[1] + len(self.common)

    def curvature(self, change: Callable[[Ints], Floats], border: Ints, size: int) -> tuple[Floats, Floats]:
        """The curvature within the blocks, as ``(block, slot, slot)``, and its rows for the coordinates ``border``.

        ``change(places)`` is minus the slope of the gradient, of this ``size``, along a step in those places at once.
        An empty slot has a curvature of 0.
        """
        within = np.zeros((*self.local.shape, self.local.shape[1]))
        for slot, places in enumerate(self.local.T):
            within[:, slot] = change(places[places >= 0])[self.local]
        within *= self.is_filled[:, :, None] & self.is_filled[:, None]
        rows = np.array([change(place) for place in border[:, None]]).reshape(len(border), size)
        return (within + within.transpose(0, 2, 1)) / 2, rows

    def sparse_curvature(
        self, change: Callable[[Ints], Floats], others: Ints, order: Ints, size: int
    ) -> sparse.csc_array:
        """The curvature in the coordinates ``order``, which are the effects and the ``others`` in any order."""
        border = np.union1d(others, self.common)
        within, rows = self.curvature(change, border, size)
        number = np.zeros(size, np.int64)
        number[order] = np.arange(len(order))
        # Each entry is added together with its mirror image, so those that are listed twice are halved.
        halved = rows[:, order] * np.where(np.isin(order, border), 0.5, 1)
        row, column = np.nonzero(halved)
        block, first, second = np.nonzero(within)
        i = np.append(number[border[row]], number[self.local[block, first]])
        j = np.append(column, number[self.local[block, second]])
        values = np.append(halved[row, column], within[block, first, second] / 2)
        return sparse.csc_array((np.tile(values, 2), (np.append(i, j), np.append(j, i))), (len(order), len(order)))
