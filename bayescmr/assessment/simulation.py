"""Capture histories from a model: drawn at random, or as their exact expected counts.

Both follow the same tree. Animals that share a history so far are one branch, with a count for each hidden state, and
at every event the counts are either divided at random or multiplied by the probabilities.

A *unit* is the animals that share a history and all covariates, and a *stratum* those that the model does not tell
apart.
"""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Floats, Ints, pool_rows, sort_keys, totals
from ..core.errors import ModelError
from ..data.histories import CaptureHistories
from ..data.history_text import UNSAMPLED, as_text
from ..data.statistics import NEVER, Statistics
from ..design.formula.groupings import Smooth
from ..design.parameterisation.coordinates import Coordinates
from ..families.bound import BoundModel
from ..families.parts.losses import Losses
from ..families.unmarked.abundance import MOST_DRAWN
from ..families.unmarked.census import Census

_MOST_BRANCHES = 2_000_000


@dataclass(frozen=True, eq=False)
class _Branches:
    """Sets of animals that share a history so far.

    Attributes:
        unit: a unit of the data whose covariates the branch has.
        released: the time of its last release.
        hidden: the number of its animals in each true state, as ``(branch, state)``, with the unrecovered dead last.
        captures: the codes recorded so far, as ``(branch, occasion)``.
    """

    unit: Ints
    released: Ints
    hidden: Floats
    captures: Ints

    def take(self, hidden: Floats) -> "_Branches":
        """These branches with the counts ``hidden``, less any that are then empty."""
        rows = hidden.any(axis=1)
        return _Branches(self.unit[rows], self.released[rows], hidden[rows], self.captures[rows])


class _NewlyMarked(NamedTuple):
    """Kinds of newly marked animals: a unit that has their covariates, and their time, state and number."""

    unit: Ints
    cohort: Ints
    state: Ints
    counts: Floats


# Finished histories, whether they end in a loss, and any recovery.
_End: TypeAlias = tuple[_Branches, bool, tuple[int, str] | None]


def _joined(parts: list[_Branches]) -> _Branches:
    """All these branches as one set. Raises ``ModelError`` if they are too many."""
    branches = _Branches(
        *(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(_Branches))
    )
    _check_size(len(branches.unit))
    return branches


def _check_size(n_branches: int) -> None:
    if n_branches > _MOST_BRANCHES:
        raise ModelError(f"There are over {_MOST_BRANCHES:,} distinct histories. Use fewer occasions, or random draws.")


def marking(stats: Statistics) -> tuple[Ints, Ints, Ints, Floats]:
    """The animals newly marked: a unit that has their covariates, and their time, state and number."""
    if stats.cohort is not None and stats.first_state is not None:
        return np.arange(len(stats.counts)), stats.cohort, stats.first_state, stats.counts
    releases, patterns = stats.releases, stats.patterns
    if patterns is not None:
        # A robust design has a pattern for each session in which a unit was caught, with its ``previous`` such session.
        new = patterns.previous == NEVER
        unit = patterns.unit[new]
        return unit, patterns.session[new], np.zeros(len(unit), np.int64), stats.counts[unit]
    live = (releases.outcome != NEVER) & (releases.outcome < len(stats.states))
    # In an m-array, the new animals are those released less those that were recaptured then.
    unit = np.append(releases.unit, releases.unit[live])
    time = np.append(releases.time, releases.end[live])
    state = np.append(releases.state, releases.outcome[live])
    sign = np.repeat([1, -1], [len(live), live.sum()])
    kind, first = pool_rows([stats.group[unit], time, state], len(unit))
    return unit[first], time[first], state[first], totals(kind, sign * stats.counts[unit]).clip(min=0)


class _Tree:
    """The branching histories of one class of animals, at these ``values``.

    Without ``rng`` the counts are expected ones.
    """

    def __init__(self, bound: BoundModel, values: Floats, losses: Losses, rng: np.random.Generator | None) -> None:
        self.bound = bound
        self.values = values.clip(min=0)
        self.losses = losses
        self.rng = rng
        self.ends: list[_End] = []
        # By group and time, the animals marked earlier that are in the first state.
        self.present = np.zeros((bound.stats.group.max() + 1, len(bound.stats.times)))

    def divide(self, counts: Floats, chances: Floats) -> Floats:
        """Share ``counts`` out over the last axis of ``chances``."""
        chances = chances / chances.sum(axis=-1, keepdims=True).clip(min=1e-300)
        if self.rng is None:
            return counts[..., None] * chances
        return self.rng.multinomial(counts.astype(np.int64), chances).astype(float)

    def detect(self, branches: _Branches, occasion: int, chance: Floats) -> _Branches:
        """Split off the animals caught. ``chance`` is ``(branch, observed state)``."""
        n_observed = chance.shape[1]
        chance = chance.clip(0, 1)
        shares = self.divide(branches.hidden[:, :n_observed], np.stack([chance, 1 - chance], axis=-1))
        parts = [branches.take(np.hstack([shares[..., 1], branches.hidden[:, n_observed:]]))]
        for state in range(n_observed):
            caught = branches.take(np.outer(shares[:, state, 0], np.arange(branches.hidden.shape[1]) == state))
            stratum = self.bound.design.strata.of(caught.unit, caught.released)
            new = caught.captures.max(axis=1) == 0
            # This is the chance of each recorded code as (branch, code), or None if the state itself is recorded.
            codes = self.bound.code_chances(self.values, stratum, occasion, state, new)
            if codes is None:
                by_code = {state: caught}
            else:
                split = self.divide(caught.hidden, codes[:, None])
                by_code = {code: caught.take(split[..., code]) for code in range(split.shape[2])}
            for code, coded in by_code.items():
                coded.captures[:, occasion] = code + 1
                parts.append(self.release(coded, occasion, code))
        return _joined(parts)

    def release(self, caught: _Branches, occasion: int, state: int) -> _Branches:
        """The animals just caught, less those that are lost on this capture."""
        recaptured = caught.captures[:, :occasion].any(axis=1)
        # ``rates`` is the share of the data's captures that were losses. Where the model takes markings as given, a
        # unit that was lost ``at_marking`` is lost there again.
        rates = self.losses.rates[self.bound.stats.group[caught.unit], occasion, state]
        is_at_rate = recaptured | self.bound.beginning.models_first_capture
        rates = np.where(is_at_rate, rates, self.losses.at_marking[caught.unit])
        if not rates.any():
            return caught
        shares = self.divide(caught.hidden, np.column_stack([rates, 1 - rates])[:, None])
        self.ends.append((caught.take(shares[..., 0]), True, None))
        return caught.take(shares[..., 1])

    def sample(self, branches: _Branches, time: int, occasions: range) -> _Branches:
        """Catch animals on one occasion or session. Those released at ``time`` are new, and are sure to be caught."""
        for occasion in occasions:
            stratum = self.bound.design.strata.of(branches.unit, branches.released)
            new = branches.released == time
            earlier = branches.captures[:, occasions.start : occasion]
            chance = self.bound.capture_chance(self.values, stratum, time, new, earlier)
            branches = self.detect(branches, occasion, chance)
        seen = branches.captures[:, occasions.start : occasions.stop].any(axis=1)
        branches = replace(branches, released=np.where(seen, time, branches.released))
        return branches.take(branches.hidden * branches.captures.any(axis=1, keepdims=True))

    def advance(self, branches: _Branches, step: int) -> _Branches:
        """Take the animals through one interval of moving, dying and being recovered."""
        chain, n = self.bound.chain, self.bound.chain.n_states
        at = self.bound.design.strata.of(branches.unit, branches.released), step
        # These index the chances of each fate: alive in each state, dead unrecovered, and recovered at each site.
        fates = np.concatenate(
            [chain.transition[at], chain.dead_unrecovered[at][..., None], chain.recovery[at]], axis=2
        )
        arrived = self.divide(branches.hidden[:, :n], self.values[fates]).sum(axis=1)
        for site, label in enumerate(self.bound.stats.sites):
            self.ends.append((branches.take(arrived[:, [n + 1 + site]]), False, (step + 1, label)))
        arrived[:, n] += branches.hidden[:, n]
        return branches.take(arrived[:, : n + 1])

    def follow(self, unit: Ints, cohort: Ints, state: Ints, counts: Floats) -> list[_End]:
        """The histories of these newly marked animals over the whole study."""
        stats, chain = self.bound.stats, self.bound.chain
        edges = np.cumsum([0, *(stats.secondary or [1] * len(stats.times))]).tolist()
        hidden = counts[:, None] * (np.arange(chain.n_states + 1) == state[:, None])
        marked = _Branches(unit, cohort, hidden, np.zeros((len(unit), edges[-1]), np.int8))
        branches = marked.take(0 * hidden)
        for time in range(len(stats.times)):
            self.present[:, time] += totals(stats.group[branches.unit], branches.hidden[:, 0], len(self.present))
            branches = _joined([branches, marked.take(hidden * (cohort == time)[:, None])])
            branches = self.sample(branches, time, range(edges[time], edges[time + 1]))
            if time < chain.n_steps:
                branches = self.advance(branches, time)
        return [*self.ends, (branches, False, None)]


def with_new_effects(
    coordinates: Coordinates, free: Floats, rng: np.random.Generator | None, keeps_curves: bool = True
) -> Floats:
    """The same parameters, with the random effects that animals share drawn from their distribution.

    A smooth is a part of the truth and not of chance, so with ``keeps_curves`` it stays as it is.
    """
    redrawn = [each for each in coordinates.shared.random if not (keeps_curves and isinstance(each.grouping, Smooth))]
    # ``deviates`` index the standard normal effects in ``free``, and ``latent`` a covariate's unmeasured values.
    places = np.concatenate([*(each.deviates.ravel() for each in redrawn), coordinates.latent])
    if not len(places):
        return free
    if rng is None:
        raise ModelError(
            "Shared random effects, and the values at unmeasured times, are drawn anew for each study, so there are no "
            "exact expected counts. Leave out expected=True, or use a model that has that term as a factor."
        )
    drawn = free.copy()
    drawn[places] = rng.standard_normal(len(places))
    return drawn


def simulate_histories(bound: BoundModel, values: Floats, rng: np.random.Generator | None) -> CaptureHistories:
    """A study that marks the same animals as the model's data, and loses them at the same rates.

    Where first captures are modelled they are drawn too; and with a census, so is the number caught. If that is by
    session, the unmarked animals of each are whatever the marked ones leave of its population.
    """
    if bound.passes_limits(values):
        raise ModelError(
            "At these values survival plus recovery is above 1, so no animals can be simulated. Use the posterior, or "
            "fit the job's data with Multistate(data, p=0), which both keep within that limit."
        )
    # Gaps in covariates are filled first. ``simulated`` is None unless the family has its own way of simulating.
    bound = bound.with_gaps_drawn(values, rng)
    if (own_data := bound.simulated(values, rng)) is not None:
        return own_data
    stats = bound.stats
    losses = Losses.of(bound.stats)
    unit, cohort, state, counts = marking(stats)
    stratum = bound.design.strata.first_of_unit[unit]
    # A time or state of marking that the model draws itself becomes 0 here.
    cohort, state = bound.beginning.given_part(cohort, state)
    # Animals that are marked alike start as one kind. ``first`` has one entry of each kind.
    kind, first = pool_rows(
        [stratum, stats.group[unit], *_measured(stats, unit), cohort, state, losses.at_marking[unit]], len(unit)
    )
    unit = unit[first]
    cohort = cohort[first]
    state = state[first]
    counts = totals(kind, counts)
    marked = _NewlyMarked(unit, cohort, state, counts)
    if (census := bound.beginning.census) is None:
        ends, _ = _followed(bound, values, losses, rng, marked)
    else:
        ends = _followed_with_census(bound, census, values, losses, rng, marked)
    # Such a model may have classes, each of which was followed apart.
    if bound.is_of_histories:
        ends = _pooled(ends)
    return _as_histories(stats, bound.recorded_covariates, ends)


def _followed(
    bound: BoundModel, values: Floats, losses: Losses, rng: np.random.Generator | None, new: _NewlyMarked
) -> tuple[list[_End], Floats]:
    """The histories of these animals, and how many of them are present at each later time, by group."""
    (unit, cohort, state, counts), mixture, strata = new, bound.mixture, bound.design.strata
    weights = mixture.weights if mixture else np.ones(1)
    by_class = values.reshape(len(weights), -1)
    # ``ways`` is (kind, way): the ``time`` and ``state`` of each possible marking, and the index of its ``chance``
    # among the values. ``class_of_unit`` has the index of the chance of being in a class.
    ways = bound.beginning.markings(strata, unit, cohort, state)
    # The chances are ``(kind, class, way of marking)``.
    chances = (weights * by_class[:, bound.class_of_unit[unit]].T)[..., None]
    chances = chances * by_class[:, ways.chance].swapaxes(0, 1).clip(min=0)
    counts = counts if rng is None else np.round(counts)
    shape = chances.shape
    sizes: Floats = counts[:, None, None] * chances
    if rng is not None and chances[0].size > 1:
        flat = chances.reshape(len(unit), -1)
        sizes = 1.0 * rng.multinomial(counts.astype(np.int64), flat / flat.sum(axis=1, keepdims=True)).reshape(shape)
    marked = unit.repeat(shape[2]), ways.time.ravel(), ways.state.ravel()
    classes = list(zip(by_class, sizes.swapaxes(0, 1).reshape(len(weights), -1), strict=True))
    classes = [pair for pair in classes if pair[1].any()] or classes[:1]
    ends: list[_End] = []
    present = []
    for own, size in classes:
        tree = _Tree(bound, own, losses, rng)
        ends += tree.follow(*marked, size)
        present.append(tree.present)
        if mixture:
            _check_size(sum(len(branches.unit) for branches, _, _ in ends))
    return ends, np.sum(present, axis=0)


def _followed_with_census(
    bound: BoundModel,
    census: Census,
    values: Floats,
    losses: Losses,
    rng: np.random.Generator | None,
    marked: _NewlyMarked,
) -> list[_End]:
    """The histories when the numbers caught are drawn too, cohort by cohort. ``marked`` gives the kinds of animal."""
    stats = bound.stats
    ends: list[_End] = []
    # By group and time, the animals that earlier cohorts have left in the population.
    present: Floats = np.zeros((stats.group.max() + 1, len(stats.times)))
    for time in np.unique(marked.cohort):
        own = _NewlyMarked._make(column[marked.cohort == time] for column in marked)
        caught = _caught(census, time, values, stats.group[own.unit], own.counts, present[:, time], rng)
        more, alive = _followed(bound, values, losses, rng, own._replace(counts=caught))
        ends += more
        present = present + alive
    return ends


def _caught(
    census: Census,
    time: int,
    values: Floats,
    group: Ints,
    counts: Floats,
    marked: Floats,
    rng: np.random.Generator | None,
) -> Floats:
    """The number of new animals of each kind that are caught, from the populations that are counted from this ``time``.

    ``group`` and ``counts`` have each kind's group and its number in the data. A population's size is the animals seen
    plus f0. ``marked`` has by group how many of those are marked already, and so are not new. The catch is shared among
    the kinds in proportion to their ``counts``.
    """
    drawn = np.zeros(len(counts))
    for number in np.flatnonzero((census.time == time) & np.isin(census.group, group[counts > 0])):
        own = group == census.group[number]
        # ``caught`` and ``f0`` index the population's chance of being caught at all, and its number never caught.
        chance = values[census.caught[number]].clip(0, 1)
        unmarked = max(census.seen[number] + values[census.f0[number]] - marked[census.group[number]], 0)
        shares = counts[own] / counts[own].sum()
        if rng is None:
            drawn[own] = unmarked * chance * shares
        elif unmarked > MOST_DRAWN:
            raise ModelError("These values have no finite number of animals to simulate. Use a model that bounds it.")
        else:
            drawn[own] = rng.multinomial(rng.binomial(round(unmarked), chance), shares)
    return drawn


def _pooled(ends: list[_End]) -> list[_End]:
    """One branch for each history, whatever the classes of its animals."""
    pooled = []
    for kind in dict.fromkeys(end[1:] for end in ends):
        whole = _joined([end[0] for end in ends if end[1:] == kind])
        history, first = pool_rows([whole.unit, *whole.captures.T], len(whole.unit))
        counts = totals(history, whole.hidden.sum(axis=1))[:, None]
        pooled.append((_Branches(whole.unit[first], whole.released[first], counts, whole.captures[first]), *kind))
    return pooled


def _measured(stats: Statistics, unit: Ints) -> list[Array]:
    """The values of each covariate that makes no cohorts, for these units."""
    return [key[unit] for key in sort_keys(stats.covariates.drop(columns=list(stats.cohort_groups)))]


def _as_histories(stats: Statistics, covariates: pd.DataFrame, ends: list[_End]) -> CaptureHistories:
    """The finished branches as capture histories, with the covariates and the dots of the units that they stand for."""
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
