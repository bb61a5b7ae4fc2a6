"""The superpopulation, and the animals present and born at each time: as MARK expects them, or as they were.

A *position* is an index into the vector of all the numbers that the likelihood uses. The expression graph does
arithmetic on positions: its ``recurrence(a, b)`` is x with x(0) = b(0) and x(t + 1) = a(t) x(t) + b(t + 1). The
``census`` describes each group as a population: the number ``seen``, and the position of ``f0``, the number never
caught. The ``kernel`` computes the vector of values at each of some ``points``, which are draws of the coefficients.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, totals
from ...core.blocks import in_blocks
from ...core.columns import Column
from ...core.names import with_ours
from ...data.statistics import Statistics
from ...design.links import LOG
from ...design.reals import Real
from ...likelihood.expression_graph import ZERO
from ...likelihood.kernel import Kernel
from ..cells.cohorts import count_table
from ..parts.derived import Derived
from ..parts.mixture import Mixture
from ..unmarked.abundance import MOST_DRAWN, FullAbundance, poisson
from ..unmarked.first_captures import FirstCaptureModel, losses_by_time
from .gross import gross_rows, short_lived_arrivals

# Past so many values, by time, draw, group and class, the numbers are drawn in blocks. Those use the generator in
# another order, so a change here would change the draws of N in a posterior that was saved.
_MOST_AT_ONCE = 10_000_000


@dataclass(frozen=True, eq=False)
class Demography(Derived):
    """The derived rows of a Jolly-Seber model: the superpopulation N_super, abundance N and net births B.

    The gross births and the gross superpopulation follow them.

    ``arrivals``, ``p``, ``survive`` and ``short_lived`` are positions by ``(group, time)``, and ``shares`` those of pi
    by group. ``short_lived`` are the animals that arrive and die within an interval, per head of N_super.
    """

    stats: Statistics
    whole: FullAbundance
    arrivals: Ints
    p: Ints
    survive: Ints
    short_lived: Ints
    shares: Ints

    def statements(self, has_draws: bool) -> list[str]:
        return ["For the gross numbers, we took animals to arrive evenly over each interval."]

    @classmethod
    def of(cls, model: FirstCaptureModel, arrivals: Ints, p: Ints, survive: Ints) -> "Demography":
        """Build the rows from positions by stratum, with N(t + 1) = (N(t) - losses(t)) phi(t) + B(t)."""
        stats = model.stats
        design = model.design
        graph = model.design.graph
        census = model.beginning.census
        assert census is not None
        whole = FullAbundance.of("N_super", design, census)
        stratum = design.strata.first_of_unit[model.group_example]
        arrivals = arrivals[stratum]
        p = p[stratum]
        survive = survive[stratum]
        added = born = graph.times(whole.reals[0].positions[:, None], arrivals)
        lost = np.array([totals(stats.group, each) for each in losses_by_time(stats).T]).T
        if lost.any():
            # Losses fall on the classes as captures would without them.
            caught = graph.times(graph.recurrence(survive, arrivals), p)
            gone = graph.times(graph.constant(lost), graph.over(caught, design.class_mean(caught, stratum[:, None])))
            added = graph.minus(
                born, np.pad(graph.times(gone[:, :-1], survive), [(0, 0), (1, 0)], constant_values=ZERO)
            )
        reals = [*whole.reals]
        known_alive = _known_alive(stats).ravel()
        for name, own, least in ("N", graph.recurrence(survive, added), known_alive), ("B", born[:, 1:], 0.0):
            # In a mixture, the numbers are averaged over the hidden classes by their weights.
            positions = design.class_mean(own, stratum[:, None])
            reals.append(_numbers_by_time(name, positions, model, least))
        short_lived = short_lived_arrivals(graph, arrivals[:, 1:], survive)
        reals += gross_rows(design, stratum, reals[0], reals[-1], short_lived)
        positions = np.concatenate([real.positions for real in reals])
        shares = model.class_of_unit[model.group_example]
        return cls(reals, positions, stats, whole, arrivals, p, survive, short_lived, shares)

    @property
    def is_random(self) -> bool:
        return True

    def evaluate(
        self, kernel: Kernel, points: Floats, mixture: Mixture | None, rng: np.random.Generator | None
    ) -> Floats:
        """The rows as ``(draw, row)``: their expected values, or with ``rng`` a draw of the actual numbers."""
        if rng is None:
            return super().evaluate(kernel, points, mixture, rng)
        width = self.arrivals.size * (len(mixture.weights) if mixture else 1)
        if len(points) * width <= _MOST_AT_ONCE:
            return self._drawn(kernel, points, mixture, rng)
        return in_blocks(lambda block: self._drawn(kernel, block, mixture, rng), points, width)

    def _drawn(self, kernel: Kernel, points: Floats, mixture: Mixture | None, rng: np.random.Generator) -> Floats:
        """A draw of the actual numbers at each point, as ``(draw, row)``.

        The arrivals and deaths that were not seen are drawn for all alike animals at once, in arrays that are ``(time,
        draw, group, class)``.
        """
        weights = mixture.weights if mixture else np.ones(1)
        n_times = len(self.stats.times)
        shifts = np.arange(len(weights)) * (kernel.n_values // len(weights))
        # Each call of the kernel computes every value at every draw, so one call serves for them all.
        parts = self.arrivals, self.p, self.survive, self.shares[:, None], self.short_lived
        positions = np.add.outer(np.hstack(parts).T, shifts)
        values = kernel.values_at(points, positions.ravel()).clip(min=0).reshape(len(points), *positions.shape)
        ends = np.cumsum([part.shape[1] for part in parts[:-1]])
        arrivals, p, survive, shares, short_lived = np.split(np.ascontiguousarray(values.swapaxes(0, 1)), ends)
        miss = 1 - p
        unmarked = _unmarked(arrivals, miss, survive)
        unseen = _never_seen_after(miss, survive)
        whole = self.whole.evaluate(kernel, points, mixture, rng)
        # The animals that were never caught are shared among their times of arrival and their classes.
        of_class = weights * shares
        chances = np.moveaxis(of_class * arrivals * miss * unseen, 0, 2)
        flat = chances.reshape(*whole.shape, -1) + 1e-300
        missed = np.round(whole - self.whole.census.seen).clip(0, MOST_DRAWN).astype(np.int64)
        born = np.moveaxis(rng.multinomial(missed, flat / flat.sum(2, keepdims=True)).reshape(chances.shape), 2, 0)
        first, last = self._ends(kernel, points, mixture, rng)
        present = born.copy()
        pool = 0 * born[0]
        for t in range(n_times - 1):  # Those present at t, and never caught afterwards.
            stay = survive[t] * miss[t + 1] * unseen[t + 1] / unseen[t].clip(min=1e-300)
            pool = rng.binomial(pool + last[t] + born[t], stay.clip(0, 1))
            present[t + 1] += pool
        pool = 0 * born[0]
        for t in range(n_times - 1, 0, -1):  # Those unmarked at t, and caught then or later.
            new = rng.binomial(pool + first[t], (arrivals[t] / unmarked[t].clip(min=1e-300)).clip(0, 1))
            born[t] = born[t] + new
            pool = pool + first[t] - new
            present[t - 1] += pool
        unknown, births = (np.moveaxis(x.sum(axis=3), 0, 2).reshape(len(points), -1) for x in (present, born[1:]))
        per_head = np.moveaxis((of_class * short_lived).sum(axis=3), 0, 2)
        size = self._mean_size(kernel, points, whole, flat.sum(axis=2))
        # With a generator of their own, the gross numbers change no draw of the others.
        died = poisson(size[..., None] * per_head, rng.spawn(1)[0])
        gross = births + died.reshape(births.shape), whole + died.sum(axis=2)
        return np.hstack([whole, unknown + _known_alive(self.stats).ravel(), births, *gross])

    def _mean_size(self, kernel: Kernel, points: Floats, whole: Floats, never_caught: Floats) -> Floats:
        """The mean of the Poisson number N_super, from its draws ``whole`` and P0. Arrays are ``(draw, group)``.

        In a posterior, f0 is that mean times P0. If f0 is fixed, so is N_super.
        """
        census = self.whole.census
        return np.where(census.is_known, whole, kernel.values_at(points, census.f0) / never_caught)

    def _ends(
        self, kernel: Kernel, points: Floats, mixture: Mixture | None, rng: np.random.Generator
    ) -> tuple[Ints, Ints]:
        """The numbers of animals first caught at each time, and last released then, as ``(time, draw, group, class)``.

        In a mixture each animal's class is drawn, given its history. Otherwise one draw stands for all.
        """
        stats = self.stats
        n_groups = len(self.shares)
        assert stats.cohort is not None and stats.lost is not None
        counts = np.round(stats.counts).astype(np.int64)
        table = mixture and mixture.events.table
        ends = np.zeros(
            (2, len(stats.times), len(points) if mixture else 1, n_groups, len(mixture.weights) if mixture else 1),
            np.int64,
        )
        for draw, point in enumerate(points[: ends.shape[2]]):
            drawn = counts[:, None]
            if mixture:
                # This is the chance of each class given each distinct history, as ``(history, class)``.
                shares = mixture.posterior(kernel.values(point), table)[1]
                drawn = rng.multinomial(counts, shares / shares.sum(axis=1, keepdims=True))
            np.add.at(ends[0, :, draw], (stats.cohort, stats.group), drawn)
            np.add.at(ends[1, :, draw], (stats.last_capture, stats.group), drawn * ~stats.lost[:, None])
        return ends[0], ends[1]


def _numbers_by_time(name: str, positions: Ints, model: FirstCaptureModel, known_alive: Floats | float) -> Real:
    """The rows of a number of animals, whose ``positions`` are ``(group, time)``."""
    census = model.beginning.census
    assert census is not None
    group, time = np.indices(positions.shape).reshape(2, -1)
    columns = {key: column[group] for key, column in census.columns.items()}
    return Real.computed(
        name,
        with_ours(columns, {"time": Column.of_labels(model.stats.times, time)}),
        len(time),
        scale=LOG,
        positions=positions.ravel(),
        high=np.inf,
        seen=census.seen.sum(),
        fixed=model.design.graph.is_constant(positions.ravel()),
        known_alive=known_alive,
    )


def _unmarked(arrivals: Floats, miss: Floats, survive: Floats) -> Floats:
    """The share of all animals that are present and not yet marked. Time is the first axis of every array."""
    unmarked = arrivals.copy()
    for time in range(len(arrivals) - 1):
        unmarked[time + 1] += unmarked[time] * miss[time] * survive[time]
    return unmarked


def _never_seen_after(miss: Floats, survive: Floats) -> Floats:
    """The chance that an animal that is present is never caught later. Time is the first axis of every array."""
    unseen = np.ones_like(miss)
    for time in range(len(miss) - 2, -1, -1):
        unseen[time] = 1 - survive[time] + survive[time] * miss[time + 1] * unseen[time + 1]
    return unseen


def _known_alive(stats: Statistics) -> Floats:
    """The number of animals between their first capture and their last, as ``(group, time)``."""
    assert stats.cohort is not None
    shape = int(stats.group.max()) + 1, len(stats.times) + 1
    # These count the animals by group and time: that of their first capture, and the one after their last.
    come, go = (count_table(stats.group, at, stats.counts, shape) for at in (stats.cohort, stats.last_capture + 1))
    return np.cumsum(come - go, axis=1)[:, :-1]
