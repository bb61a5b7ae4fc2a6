"""The one statement of how a model's shared random effects follow from their deviates.

A *deviate* is a standard normal coordinate. A term's *components* are its effects, or the coefficients of a smooth or a
random walk from which its effects follow. Each component is made by one *step*: a weighted sum of its own deviate, and
of earlier deviates or components.

Every kind of term is written here as the kernel's ``EffectSteps``. The kernel, the sampler and the PyMC model run those
steps, and tables, predictions and intervals read them through ``SharedEffects``.

A ``RandomEffect`` is one term. From ``first`` on, its coordinates are the logs of its ``n_terms`` SDs, each in its
``units``; then the partial correlations of its ``pairs``, or an autocorrelation if it ``has_rho``; and then its
``deviates``, which are ``(term, component)``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...likelihood import arrays as code
from ...likelihood.arrays import EffectSteps
from ...likelihood.effects import deviates_at, effects_at, weights_at
from ...likelihood.jit.packing import Packed, pack, view
from ..formula.groupings import Series
from .random_effects import RandomEffect


@dataclass(frozen=True, eq=False)
class SharedEffects:
    """The random terms that animals share, with their places in the coordinates of the whole model.

    All points here are ``(draw, coordinate)`` in those coordinates.
    """

    random: Sequence[RandomEffect]

    @cached_property
    def groups(self) -> list[list[RandomEffect]]:
        """The terms, with those that are correlated together. Coarse groupings come before fine ones."""
        leaders = [each for each in self.random if self.group_of(each)[0] is each]
        return [self.group_of(each) for each in sorted(leaders, key=lambda each: each.deviates.shape[1])]

    def group_of(self, effect: RandomEffect) -> list[RandomEffect]:
        """The terms that are tied to this one, itself included. The first has the correlations."""
        return [each for each in self.random if each.tied is effect.tied] if effect.tied else [effect]

    @cached_property
    def packed(self) -> Packed:
        writer = _StepWriter()
        for group in self.groups:
            if group[0].has_rho:
                _write_autoregression(writer, group[0])
            else:
                _write_levels(writer, group)
        # The compiled functions take all the steps' arrays as one buffer, which ``view`` unpacks again.
        return pack(writer.steps())

    @cached_property
    def steps(self) -> EffectSteps:
        return view(self.packed, EffectSteps)

    def _unbent(self, points: Floats) -> Floats:
        values = np.array(points, float, order="C")
        for each in self.random:
            # Undo the transform that keeps an SD or an autocorrelation within the limits of its prior.
            values[:, each.first : each.first + len(each.names)] = each.unbent(points)
        return values

    def with_effects(self, points: Floats) -> Floats:
        """The points with each term's components in place of their deviates."""
        result = np.array(points, float, order="C")
        if self.random:
            effects_at(self._unbent(points), self.packed, result)
        return result

    def with_deviates(self, points: Floats) -> Floats:
        """The inverse of ``with_effects``."""
        result = np.array(points, float, order="C")
        if self.random:
            deviates_at(self._unbent(points), self.packed, result)
        return result

    def at_levels(self, effect: RandomEffect, points: Floats) -> Floats:
        """The effects of one term, as ``(draw, term, level)``."""
        components = self.with_effects(points)[:, effect.deviates]
        levels = components.reshape(-1, components.shape[2]) @ effect.grouping.basis.T
        return levels.reshape(len(points), effect.n_terms, -1)

    def root(self, effect: RandomEffect, points: Floats) -> Floats:
        """What each deviate of a new level adds to each of its effects, as ``(draw, term, deviate)``.

        The deviates are those of all the terms that are tied together. A term of ``(1 | animal)`` can be given too.
        """
        group = self.group_of(effect)
        first = sum(each.n_terms for each in group[: group.index(effect)])
        return effect.sds(points)[:, :, None] * group[0].cholesky(points)[:, first : first + effect.n_terms]

    def matrices(self, point: Floats) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The lower triangular matrices A and I - B at one point, which have the steps as rows and columns.

        With z the deviates and u the components, u = A z + B u.
        """
        steps, weights = self.steps, weights_at(self._unbent(point[None])[0], self.packed)
        size = len(steps.place)
        step_of = np.zeros(len(point), np.int64)
        step_of[steps.place] = np.arange(size)

        def matrix(diagonal: Floats, others: Floats) -> sparse.csr_array:
            rows = np.append(np.arange(size), np.arange(size).repeat(np.diff(steps.first_source)))
            columns = np.append(np.arange(size), step_of[steps.source])
            values = np.append(diagonal, others)
            kept = np.append(np.ones(size, bool), others != 0)
            return sparse.csr_array((values[kept], (rows[kept], columns[kept])), (size, size))

        # This has the weight of each source of each step. ``is_effect`` is 1 if that is a component, and 0 if a
        # deviate.
        others = weights[steps.weight]
        of_deviates = matrix(weights[steps.own], others * (1 - steps.is_effect))
        recursion = matrix(np.ones(size), -others * steps.is_effect)
        return of_deviates, recursion

    def covariance_root(self, point: Floats) -> sparse.csr_array:
        """What each deviate adds to each component at one point, as ``(coordinate, coordinate)``."""
        root, recursion = self.matrices(point)
        # The inverse of I - B is (I + B)(I + B^2)(I + B^4)..., which ends since B is strictly triangular.
        power = sparse.eye_array(root.shape[0], format="csr") - recursion
        while power.count_nonzero():
            root, power = root + power @ root, power @ power
        entries, place = sparse.coo_array(root), self.steps.place
        return sparse.csr_array((entries.data, (place[entries.row], place[entries.col])), (len(point), len(point)))


_Factor = tuple[int, int, float]


class _StepWriter:
    """Gathers ``EffectSteps``. A factor of a weight is its function, its coordinate and its power."""

    def __init__(self) -> None:
        self._units: list[float] = []
        self._factors: list[Sequence[_Factor]] = []
        self._steps: list[tuple[int, int]] = []
        self._sources: list[list[tuple[int, bool, int]]] = []

    def weight(self, unit: float, factors: Sequence[_Factor]) -> int:
        """Add a weight, and return its number."""
        self._units.append(unit)
        self._factors.append(factors)
        return len(self._units) - 1

    def step(self, place: int, own: int, sources: list[tuple[int, bool, int]]) -> None:
        """Add a step, which makes the component at the coordinate ``place``. ``own`` is the weight of its own deviate.

        Each of its ``sources`` is a coordinate, whether the effect or the deviate there is meant, and a weight. Weights
        are given by their numbers.
        """
        self._steps.append((place, own))
        self._sources.append(sources)

    def steps(self) -> EffectSteps:
        place, own = np.reshape(self._steps, (-1, 2)).T
        source, is_effect, weight = np.reshape([each for own in self._sources for each in own], (-1, 3)).T
        function, argument, power = np.reshape([each for own in self._factors for each in own], (-1, 3)).T
        first_source, first_factor = (np.cumsum([0, *map(len, each)]) for each in (self._sources, self._factors))
        units = np.array(self._units, float)
        return EffectSteps(
            place, own, first_source, source, is_effect, weight, units, first_factor, function, argument, power
        )


def _write_levels(writer: _StepWriter, group: Sequence[RandomEffect]) -> None:
    """Independent levels, each with the effects sd * (L @ z), where L is the Cholesky factor of their correlations."""
    leader = group[0]
    partial = {pair: leader.first + leader.n_terms + k for k, pair in enumerate(leader.pairs)}
    columns = [(effect, term) for effect in group for term in range(effect.n_terms)]
    places = [effect.deviates[term][_matching(leader, effect)].tolist() for effect, term in columns]
    for j, (effect, term) in enumerate(columns):
        # Of their coordinates, EXP gives an SD, TANH a partial correlation r, and SECH sqrt(1 - r^2).
        factors: list[_Factor] = [(code.EXP, effect.first + term, 1)]
        earlier = {}
        for m in (m for m in range(j) if (m, j) in partial):
            earlier[m] = writer.weight(effect.units[term], [*factors, (code.TANH, partial[m, j], 1)])
            factors.append((code.SECH, partial[m, j], 1))
        own = writer.weight(effect.units[term], factors)
        for level, place in enumerate(places[j]):
            writer.step(place, own, [(places[m][level], False, weight) for m, weight in earlier.items()])


def _matching(leader: RandomEffect, effect: RandomEffect) -> Ints:
    """The number that each of the ``leader``'s components has in a term that is tied to it."""
    if effect is leader:
        return np.arange(leader.deviates.shape[1])
    numbers = {name: number for number, name in enumerate(effect.grouping.components)}
    return np.array([numbers[name] for name in leader.grouping.components], np.int64)


def _write_autoregression(writer: _StepWriter, effect: RandomEffect) -> None:
    """Stationary series: d steps after an effect u comes rho^d u + sd sqrt(1 - rho^2d) z."""
    assert isinstance(effect.grouping, Series)
    gaps, unit, rho = effect.grouping.gaps.tolist(), effect.units[0], effect.first + 1
    sd = code.EXP, effect.first, 1
    first = writer.weight(unit, [sd])
    # Over d steps, RENEWED is sqrt(1 - rho^2d), and CARRIED is rho^d.
    renewed = {gap: writer.weight(unit, [sd, (code.RENEWED, rho, gap)]) for gap in dict.fromkeys(gaps)}
    carried = {gap: writer.weight(1, [(code.CARRIED, rho, gap)]) for gap in dict.fromkeys(gaps)}
    for places in effect.deviates.reshape(-1, len(gaps) + 1).tolist():
        writer.step(places[0], first, [])
        for before, place, gap in zip(places, places[1:], gaps, strict=False):
            writer.step(place, renewed[gap], [(before, True, carried[gap])])
