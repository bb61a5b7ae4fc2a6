"""Which random effects the likelihood leaves independent, so that a few gradients give its curvature in them all.

Animals at one site say nothing of another site's effects, given everything else. So with the effects in blocks by site,
one step in the k-th effect of every block at once gives the k-th column of every block's curvature.

A *place* is the number of a coordinate, and a *slot* is the k of that k-th effect. The *curvature* is minus the
Hessian. The ``kernel`` is the compiled likelihood, whose ``log_density(point, 0.0, 0.0)`` is ln L with its gradient.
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
# What ``EffectBlocks.owners`` gives an output that depends on no block, and one that depends on more than one.
NO_BLOCK, SEVERAL_BLOCKS = -1, -2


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
        """The division into blocks that takes the fewest gradients.

        Each variable that groups some effects, such as the site, is tried. Its blocks count only if the gradient of the
        likelihood shows that they do not interact.
        """
        # The fallback has no blocks: every effect is common, and takes a gradient of its own.
        best = cls(np.empty((0, 0), np.int64), coordinates.integrated)
        if len(best.common) < _FEWEST:
            return best
        names = dict.fromkeys(name for each in coordinates.shared.random for name in each.grouping.dividers)
        divisions = [cls._by(coordinates, name) for name in names]
        found = [each.with_nested(divisions, coordinates.start, kernel) for each in divisions]
        for blocks in sorted(found, key=lambda each: each.n_directions):
            if blocks.n_directions < best.n_directions and blocks.are_apart(coordinates, kernel):
                return blocks
        return best

    @classmethod
    def _by(cls, coordinates: Coordinates, name: str) -> "EffectBlocks":
        """A block for each level of the variable ``name``.

        A random term's ``dividers`` are the variables whose levels have independent effects in it. Its ``deviates`` are
        the places of those effects, with a row for each intercept or slope.
        """
        blocks: dict[str, list[int]] = {}
        for effect in (each for each in coordinates.shared.random if name in each.grouping.dividers):
            for level, places in zip(effect.grouping.levels_of(name), effect.deviates.T.tolist(), strict=True):
                blocks.setdefault(level, []).extend(places)
        return cls._of_lists(list(blocks.values()), coordinates.integrated)

    @classmethod
    def _of_lists(cls, blocks: list[list[int]], places: Ints) -> "EffectBlocks":
        """These blocks, with the rest of the ``places`` in common."""
        width = max(map(len, blocks))
        local = np.array([own + [-1] * (width - len(own)) for own in blocks], np.int64)
        return cls(local, np.setdiff1d(places, local))

    def with_nested(self, divisions: list["EffectBlocks"], point: Floats, kernel: Kernel) -> "EffectBlocks":
        """These blocks, joined by the common effects that lie within them, as plots do in regions.

        No formula need say so. Each of the other ``divisions`` whose effects are all common here is tried in turn. It
        is taken in if the gradient at ``point`` shows that each of its blocks interacts with at most one of these, its
        *home*. One that has no home becomes a block of its own.
        """
        result = self
        for finer in divisions:
            if len(finer.local) < len(self.local) or not np.isin(finer.local[finer.is_filled], result.common).all():
                continue
            owners = np.where(finer.is_filled, result.owners_of_gradient(point, kernel)[finer.local], NO_BLOCK)
            homes = owners.max(axis=1)
            if not ((owners == homes[:, None]) | (owners == NO_BLOCK)).all() or (owners == SEVERAL_BLOCKS).any():
                continue
            blocks = [places[places >= 0].tolist() for places in result.local]
            for home, places in zip(homes.tolist(), finer.local, strict=True):
                if home == NO_BLOCK:
                    blocks.append([])
                blocks[-1 if home == NO_BLOCK else home].extend(places[places >= 0].tolist())
            result = self._of_lists(blocks, self.places)
        return result

    def are_apart(self, coordinates: Coordinates, kernel: Kernel) -> bool:
        """Whether the gradient in each block's effects depends on no other block."""
        point = coordinates.start
        owners = self.owners_of_gradient(point, kernel)[self.local]
        is_own = (owners == np.arange(len(self.local))[:, None]) | (owners == NO_BLOCK)
        return bool(is_own[self.is_filled].all()) and kernel.log_density(point, 0.0, 0.0)[0] > -np.inf

    def owners_of_gradient(self, point: Floats, kernel: Kernel) -> Ints:
        """For each coordinate, the block on which that entry of the gradient of ln L depends, as in ``owners``."""
        before = kernel.log_density(point, 0.0, 0.0)[1]
        return self.owners(
            lambda other: ~np.isclose(kernel.log_density(other, 0.0, 0.0)[1], before, 1e-11, 1e-11), point, 0.01
        )

    def owners(self, changes: Callable[[Floats], Bools], point: Floats, step: float) -> Ints:
        """The block that each output of a function depends on, or else ``NO_BLOCK`` or ``SEVERAL_BLOCKS``.

        ``changes(other)`` says which outputs differ at another point. For each bit of the blocks' numbers, the blocks
        that have it are moved, and then those that lack it. An output of one block changes once in each such pair.
        """
        numbers = np.arange(len(self.local))
        bits = np.arange(max(len(numbers) - 1, 1).bit_length())
        has_bit = numbers >> bits[:, None] & 1 == 1
        with_bit, without = (
            np.array([changes(self.moved(point, own, step)) for own in side]) for side in (has_bit, ~has_bit)
        )
        # Both are ``(bit, output)``. The bits at which an output changed spell the number of its block.
        found = 2**bits @ with_bit
        is_single = (with_bit != without).all(axis=0) & (found < len(numbers))
        return np.where(is_single, found, np.where((with_bit | without).any(axis=0), SEVERAL_BLOCKS, NO_BLOCK))

    def moved(self, point: Floats, is_chosen: Bools, step: float) -> Floats:
        """The point with the effects of some blocks moved by about ``step``: unequally, so that no moves cancel."""
        chosen, other = self.is_filled & is_chosen[:, None], point.copy()
        other[self.local[chosen]] += step * self._unequal[chosen]
        return other

    @cached_property
    def _unequal(self) -> Floats:
        """A factor between 1 and 2 for each effect's move, as ``(block, slot)``. They are always the same."""
        return np.random.default_rng(0).uniform(1, 2, self.local.shape)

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

    def matrix(self, within: Floats, size: int) -> sparse.csr_array:
        """The ``(coordinate, coordinate)`` matrix that is 0 but for the entries ``within``, ``(block, slot, slot)``."""
        block, first, second = self._pairs
        entries = within[block, first, second], (self.local[block, first], self.local[block, second])
        return sparse.csr_array(entries, (size, size))

    def within(self, matrix: sparse.csr_array) -> Floats:
        """The entries of a ``(coordinate, coordinate)`` matrix that lie within blocks, as ``(block, slot, slot)``."""
        (block, first, second), found = self._pairs, np.zeros((*self.local.shape, self.local.shape[1]))
        if len(block):
            found[block, first, second] = np.ravel(matrix[self.local[block, first], self.local[block, second]])
        return found

    @cached_property
    def _pairs(self) -> tuple[Ints, ...]:
        """The block and the two slots of each pair of effects that share a block."""
        return np.nonzero(self.is_filled[:, :, None] & self.is_filled[:, None])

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
        """The whole curvature in the effects and some ``others``, as a sparse matrix.

        ``order`` has all those coordinates, in the order of its rows and columns. ``change`` and ``size`` are as for
        ``curvature``.
        """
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
