"""Capture histories from a model: drawn at random, or as their exact expected counts.

Both follow the same tree. Animals that share a history so far are one branch, with a count for each hidden state, and
at every event the counts are either divided at random or multiplied by the probabilities.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Floats, Ints, pool_rows, totals
from ..core.errors import ModelError
from ..data.histories import CaptureHistories
from ..data.history_text import UNSAMPLED, as_text
from ..data.statistics import NEVER, Statistics
from ..families.bound import BoundModel
from .losses import Losses

_MOST_BRANCHES = 2_000_000


@dataclass(frozen=True, eq=False)
class _Branches:
    """``hidden`` is ``(branch, state)`` with the unrecovered dead last; ``captures`` is ``(branch, occasion)``."""

    unit: Ints
    released: Ints
    hidden: Floats
    captures: Ints

    def take(self, hidden: Floats) -> "_Branches":
        """The branches that hold animals, if their counts are ``hidden``."""
        rows = hidden.any(axis=1)
        return _Branches(self.unit[rows], self.released[rows], hidden[rows], self.captures[rows])


def _joined(parts: list[_Branches]) -> _Branches:
    branches = _Branches(
        *(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(_Branches))
    )
    if len(branches.unit) > _MOST_BRANCHES:
        raise ModelError(f"There are over {_MOST_BRANCHES:,} distinct histories. Use fewer occasions, or random draws.")
    return branches


def marking(stats: Statistics) -> tuple[Ints, Ints, Ints, Floats]:
    """The animals newly marked: a unit that has their covariates, and their time, state and number."""
    if stats.cohort is not None and stats.first_state is not None:
        return np.arange(len(stats.counts)), stats.cohort, stats.first_state, stats.counts
    releases, patterns = stats.releases, stats.patterns
    if patterns is not None:
        unit = patterns.unit[new := patterns.previous == NEVER]
        return unit, patterns.session[new], np.zeros(len(unit), np.int64), stats.counts[unit]
    live = (releases.outcome != NEVER) & (releases.outcome < len(stats.states))
    unit, time = np.append(releases.unit, releases.unit[live]), np.append(releases.time, releases.end[live])
    state, sign = np.append(releases.state, releases.outcome[live]), np.repeat([1, -1], [len(live), live.sum()])
    kind, first = pool_rows([stats.group[unit], time, state], len(unit))
    return unit[first], time[first], state[first], totals(kind, sign * stats.counts[unit]).clip(min=0)


class _Tree:
    def __init__(self, bound: BoundModel, values: Floats, rng: np.random.Generator | None) -> None:
        self.bound, self.values, self.rng = bound, values.clip(min=0), rng
        self.losses = Losses.of(bound.stats)
        self.ends: list[tuple[_Branches, bool, tuple[int, str] | None]] = []

    def divide(self, counts: Floats, chances: Floats) -> Floats:
        """Share ``counts`` out over the last axis of ``chances``."""
        chances = chances / chances.sum(axis=-1, keepdims=True).clip(min=1e-300)
        if self.rng is None:
            return counts[..., None] * chances
        return self.rng.multinomial(counts.astype(np.int64), chances).astype(float)

    def detect(self, branches: _Branches, occasion: int, chance: Floats) -> _Branches:
        """Split off the animals caught. ``chance`` is ``(branch, observed state)``."""
        n_observed, chance = chance.shape[1], chance.clip(0, 1)
        shares = self.divide(branches.hidden[:, :n_observed], np.stack([chance, 1 - chance], axis=-1))
        parts = [branches.take(np.hstack([shares[..., 1], branches.hidden[:, n_observed:]]))]
        for state in range(n_observed):
            caught = branches.take(np.outer(shares[:, state, 0], np.arange(branches.hidden.shape[1]) == state))
            caught.captures[:, occasion] = state + 1
            parts.append(self.release(caught, occasion, state))
        return _joined(parts)

    def release(self, caught: _Branches, occasion: int, state: int) -> _Branches:
        """The animals just caught, less those that are lost on this capture."""
        recaptured = caught.captures[:, :occasion].any(axis=1)
        rates = self.losses.rates[self.bound.stats.group[caught.unit], occasion, state]
        rates = np.where(recaptured, rates, self.losses.at_marking[caught.unit])
        if not rates.any():
            return caught
        shares = self.divide(caught.hidden, np.column_stack([rates, 1 - rates])[:, None])
        self.ends.append((caught.take(shares[..., 0]), True, None))
        return caught.take(shares[..., 1])

    def sample(self, branches: _Branches, time: int, occasions: range) -> _Branches:
        """One occasion or session. Animals released at ``time`` are the new ones, and are sure to be caught."""
        for occasion in occasions:
            stratum, new = self.bound.design.strata.of(branches.unit, branches.released), branches.released == time
            earlier = branches.captures[:, occasions.start : occasion]
            chance = self.bound.capture_chance(self.values, stratum, time, new, earlier)
            branches = self.detect(branches, occasion, chance)
        seen = branches.captures[:, occasions.start : occasions.stop].any(axis=1)
        branches = replace(branches, released=np.where(seen, time, branches.released))
        return branches.take(branches.hidden * branches.captures.any(axis=1, keepdims=True))

    def advance(self, branches: _Branches, step: int) -> _Branches:
        """One interval of moving, dying and being recovered."""
        chain, n = self.bound.chain, self.bound.chain.n_states
        at = self.bound.design.strata.of(branches.unit, branches.released), step
        fates = np.concatenate(
            [chain.transition[at], chain.dead_unrecovered[at][..., None], chain.recovery[at]], axis=2
        )
        arrived = self.divide(branches.hidden[:, :n], self.values[fates]).sum(axis=1)
        for site, label in enumerate(self.bound.stats.sites):
            self.ends.append((branches.take(arrived[:, [n + 1 + site]]), False, (step + 1, label)))
        arrived[:, n] += branches.hidden[:, n]
        return branches.take(arrived[:, : n + 1])


def simulate_histories(bound: BoundModel, values: Floats, rng: np.random.Generator | None) -> CaptureHistories:
    """A study that marks the same animals as the model's data, and loses them at the same rates."""
    stats, n_hidden = bound.stats, bound.chain.n_states + 1
    unit, cohort, state, counts = marking(stats)
    tree, stratum = _Tree(bound, values, rng), bound.design.strata.first_of_unit[unit]
    kind, first = pool_rows(
        [stratum, stats.group[unit], *_measured(stats, unit), cohort, state, tree.losses.at_marking[unit]], len(unit)
    )
    unit, cohort, state, counts = unit[first], cohort[first], state[first], totals(kind, counts)
    edges = np.cumsum([0, *(stats.secondary or [1] * len(stats.times))]).tolist()
    hidden = (counts if rng is None else np.round(counts))[:, None] * (np.arange(n_hidden) == state[:, None])
    marked = _Branches(unit, cohort, hidden, np.zeros((len(unit), edges[-1]), np.int8))
    branches = marked.take(0 * hidden)
    for time in range(len(stats.times)):
        branches = _joined([branches, marked.take(hidden * (cohort == time)[:, None])])
        branches = tree.sample(branches, time, range(edges[time], edges[time + 1]))
        if time < bound.chain.n_steps:
            branches = tree.advance(branches, time)
    covariates = bound.design.variables.covariates if bound.design.variables else stats.covariates
    return _as_histories(stats, covariates, [*tree.ends, (branches, False, None)])


def _measured(stats: Statistics, unit: Ints) -> list[Array]:
    return [column.to_numpy()[unit] for _, column in stats.covariates.select_dtypes("number").items()]


def _as_histories(
    stats: Statistics, covariates: pd.DataFrame, ends: list[tuple[_Branches, bool, tuple[int, str] | None]]
) -> CaptureHistories:
    unit = np.concatenate([branches.unit for branches, _, _ in ends])
    captures = np.concatenate([branches.captures for branches, _, _ in ends])
    dots: Bools | bool = False if stats.unsampled is None else stats.unsampled[unit]
    labels = {"secondary": stats.secondary, "sessions": stats.times} if stats.secondary else {"times": stats.times}
    return CaptureHistories(
        as_text(np.where(dots, UNSAMPLED, captures), stats.states),
        np.concatenate([branches.hidden.sum(axis=1) * (-1 if lost else 1) for branches, lost, _ in ends]),
        covariates=covariates.iloc[unit],
        recoveries=[recovery for branches, _, recovery in ends for _ in branches.unit] if stats.sites else None,
        states=stats.states,
        sites=stats.sites or None,
        intervals=stats.intervals,
        **labels,  # type: ignore[arg-type]
    )
