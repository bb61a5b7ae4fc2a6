"""Which of the tests that need no model can fail although a given model is true.

Each test takes some animals as alike. Whether a model does is read from its *positions*, the indices into the vector of
all the numbers that the likelihood uses: two values that are sure to be equal have one position. So a formula, a fixed
value and a job's design matrix all count for what they do. A *stratum* is the animals that the model does not tell
apart, and step t takes an animal from time t to t + 1.

A model's ``chain`` has the positions of its ``transition``, as ``(stratum, step, state, to_state)``, and of its
``detection``, as ``(stratum, step, state)``. ``ZERO`` is the position of the constant 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Array, Bools, Ints, pool_rows, sort_keys
from ...data.statistics import NEVER, Statistics
from ...families.bound import BoundModel
from ...likelihood.expression_graph import ZERO
from .history_tests import notes

_BY_AGE = {"age", "Age", "since_marking"}
# 2.CL can hold where 2.CT does not, but it goes with it: on its own it would give a very rough c-hat.
_OF_CAPTURE = "2.CT", "2.CL", "M.ITEC", "M.LTEC"


@dataclass(frozen=True)
class Allowance:
    """The names of the tests of an open population that can fail under a true model.

    Those ``by_past`` can because the model follows what happened to an animal: its marking, its last capture, or its
    going out of sight. For the ``direct`` ones among them, it has the very effect that they look for. ``by_animal``
    says that any other can, because animals with the same past differ.
    """

    by_past: set[str]
    direct: set[str]
    by_animal: bool

    @classmethod
    def of(cls, bound: BoundModel) -> "Allowance":
        strata = bound.design.strata
        marked = _ReleasedStrata.of(bound)
        direct: set[str] = set()
        if _sets_first_apart(bound, "phi", _BY_AGE, strata.cohort, 0):
            direct.update(notes.TRANSIENCE)
        # Only a model of temporary emigration has ``switches``: the names of its chances of leaving and of staying
        # away.
        hides = _emigrants_stay_away(bound) if bound.switches else marked.can_hide
        if hides or _sets_first_apart(bound, "p", {"since_capture"}, strata.start, 1):
            direct.update(_OF_CAPTURE)
        covariates = [column.codes[marked.stratum] for column in strata.covariates.values()]
        by_past = direct | marked.broken_tests(covariates)
        is_mixed = _is_mixed(bound, bound.chain.transition) or _is_mixed(bound, bound.chain.detection)
        return cls(by_past, direct, is_mixed or not marked.broken_tests([]) <= by_past)


def valid_tests_of_closure(bound: BoundModel) -> set[str]:
    """The tests of closure that hold under this model of a closed population.

    None holds with a response to capture. That of the spans needs each animal's p to be the same on all the occasions
    without a dot. Those of additions and losses need it to be alike in all the animals of a group.
    """
    strata = bound.design.strata
    p, c = bound.pims["p"].positions, bound.pims["c"].positions
    if (c != p[:, 1:]).any():
        return set()
    # ``unsampled`` marks the dots, as (stratum, occasion). It is None if there are none.
    is_sampled = np.ones(p.shape, bool) if strata.unsampled is None else ~strata.unsampled
    valid = set()
    if not _differs(p.T, is_sampled.T, np.zeros(p.shape[1], np.int64)):
        valid.add("span")
    group = _tested_group(bound.stats)
    _, unit = pool_rows([group, strata.first_of_unit], len(group))
    stratum = strata.first_of_unit[unit]
    if not (_is_mixed(bound, p) or _differs(p[stratum], is_sampled[stratum], group[unit])):
        valid.update(("additions", "losses"))
    return valid


@dataclass(frozen=True, eq=False)
class _ReleasedStrata:
    """The released animals, with a row for each ``stratum`` in each ``group`` that the tests keep apart.

    ``can_be_in`` is ``(row, step, state)``: whether any of them can be in that state as the step starts, and is still
    followed.
    """

    bound: BoundModel
    group: Ints
    stratum: Ints
    can_be_in: Bools

    @classmethod
    def of(cls, bound: BoundModel) -> "_ReleasedStrata":
        stats, releases = bound.stats, bound.stats.releases
        group = _tested_group(stats)[releases.unit]
        stratum = bound.design.strata.of(releases.unit, releases.time)
        row, first = pool_rows([group, stratum], len(group))
        n_steps = len(stats.times) - 1
        can_be_in = np.zeros((len(first), n_steps + 1, bound.chain.n_states), bool)
        can_be_in[row, releases.time, releases.state] = True
        can_move = (bound.chain.transition != ZERO)[stratum[first]]
        for step in range(n_steps):
            can_be_in[:, step + 1] |= (can_be_in[:, step, :, None] & can_move[:, step]).any(axis=1)
        until = np.zeros(len(first), np.int64)
        # ``followed_until`` has each history's first interval after its loss or recovery, or else the number of times.
        np.maximum.at(until, row, stats.followed_until(at_occasion=False)[releases.unit])
        is_followed = np.arange(n_steps) < until[:, None]
        return cls(bound, group[first], stratum[first], can_be_in[:, :-1] & is_followed[..., None])

    def _own(self, positions: Ints) -> Ints:
        """Each row's positions up to the last occasion, from those of the strata."""
        return positions[self.stratum, : self.can_be_in.shape[1]]

    @cached_property
    def _can_move(self) -> Bools:
        """The moves that can happen, as ``(row, step, state, to_state)``."""
        return self.can_be_in[..., None] & (self._own(self.bound.chain.transition) != ZERO)

    @cached_property
    def _is_sought(self) -> Bools:
        """As ``(row, step, state)``, whether animals can end the step in that state, and have no dot then."""
        stats, dots = self.bound.stats, self.bound.design.strata.unsampled
        can_arrive = np.asarray(self._can_move.any(axis=2))
        if dots is None:
            return can_arrive
        starts = np.cumsum([0, *(stats.secondary or [1] * len(stats.times))])[:-1]
        has_dot = np.logical_or.reduceat(dots, starts, axis=1)
        return can_arrive & ~has_dot[self.stratum, 1:, None]

    @property
    def can_hide(self) -> bool:
        """Whether animals can be in a state in which none is caught while others are, and yet be caught later.

        That state is unobservable, has a p of 0, or has a p of its own and no recapture. Leaving for good hides nobody:
        to the live captures it is a death.
        """
        stats = self.bound.stats
        detection = self._own(self.bound.chain.detection)
        outcomes = np.unique(stats.releases.outcome)
        recaptured = outcomes[(outcomes != NEVER) & (outcomes < len(stats.states))]
        is_seen = (detection != ZERO) & np.isin(detection, detection[:, :, recaptured])
        # Whether an animal that ends a step in a state can be caught at the end of a later one.
        is_seen_later = np.zeros_like(is_seen)
        for step in range(is_seen.shape[1] - 1, 0, -1):
            ahead = is_seen[:, step] | is_seen_later[:, step]
            is_seen_later[:, step - 1] = (self._can_move[:, step] & ahead[:, None]).any(axis=2)
        is_hidden = self._can_move.any(axis=2) & ~is_seen & is_seen.any(axis=2, keepdims=True)
        return bool((is_hidden & is_seen_later).any())

    def broken_tests(self, alike: Sequence[Array]) -> set[str]:
        """The tests that compare animals whose futures differ, among the rows that agree in the columns ``alike``.

        Test 3 compares animals that are released together, and WBWA only those among them that were marked before.
        Tests 2 and M compare animals whenever they were last released. All but 3.SR are of animals that were caught
        again, so that survival over the first step cancels.
        """
        strata = self.bound.design.strata
        start = strata.start[self.stratum]
        cohort = start if strata.cohort is None else strata.cohort[self.stratum]
        kind, _ = pool_rows([self.group, *alike], len(start))
        # Strata are ``by_release`` if a parameter follows the last capture, and ``start`` is then the time of that.
        released_together = pool_rows([kind, start], len(start))[0] if strata.by_release else kind
        # No test is about the first occasion.
        start = start.clip(min=1)
        broken: set[str] = set()
        if self._futures_differ(released_together, start, if_caught_again=False):
            broken.update(notes.TRANSIENCE)
        if self._futures_differ(released_together, start):
            broken.update(("3.Sm", "3G.Sm"))
        if self._futures_differ(released_together, np.maximum(start, cohort + 1)):
            broken.add("WBWA")
        if self._futures_differ(kind, start):
            broken.update(_OF_CAPTURE)
        return broken

    def _futures_differ(self, kind: Ints, since: Ints, if_caught_again: bool = True) -> bool:
        """Whether the live captures of any rows of one ``kind`` have other chances, from each row's step ``since`` on.

        With ``if_caught_again``, those are the chances of when and where they are next caught, given that they are.
        """
        chain = self.bound.chain
        steps = np.arange(self.can_be_in.shape[1])[:, None]
        is_ahead, is_first = steps >= since[:, None, None], steps == since[:, None, None]
        if _differs(self._own(chain.detection), self._is_sought & is_ahead, kind):
            return True
        moving = self.can_be_in & is_ahead
        surviving = moving & ~is_first if if_caught_again else moving
        if _differs(self._own(chain.transition), surviving[..., None], kind):
            return True
        return _differs(self._own(_movements(self.bound)), moving[..., None], kind)


def _movements(bound: BoundModel) -> Ints:
    """The positions that decide where a survivor goes, as ``(stratum, step, state, any)``."""
    chain = bound.chain
    n_strata, n_states = len(chain.transition), chain.n_states
    if n_states == 1:
        return np.zeros_like(chain.transition)
    # A model of temporary emigration names in ``switches`` each state's chance of being away next.
    if bound.switches:
        return np.stack([bound.pims[name].positions for name in bound.switches.values()], axis=2)[..., None]
    # With rates of movement, survival has a part in it.
    if "psi" not in bound.pims or "q" in bound.pims:
        return chain.transition
    return bound.pims["psi"].positions.reshape(n_strata, -1, n_states, n_states)


def _differs(positions: Ints, is_used: Bools, kind: Ints) -> bool:
    """Whether two rows of one ``kind`` have different positions in a place that both use. Rows are the first axis."""
    order = np.argsort(kind, kind="stable")
    starts = np.unique(kind[order], return_index=True)[1]
    if len(starts) == len(kind):
        return False
    highest = np.maximum.reduceat(np.where(is_used, positions, -1)[order], starts)
    lowest = np.minimum.reduceat(np.where(is_used, positions, positions.max())[order], starts)
    return bool((lowest < highest).any())


def _tested_group(stats: Statistics) -> Ints:
    """For each unit, a number for its group in the tests, which pool over any group that some animals lack."""
    groups = stats.cohort_groups.drop(columns=list(stats.groups_with_blanks), errors="ignore")
    return pool_rows(sort_keys(groups), len(stats.counts))[0]


def _is_mixed(bound: BoundModel, positions: Ints) -> bool:
    """Whether any of these values differs between animals by a hidden class or a random effect."""
    design = bound.design
    if design.by_class and design.graph.follows_classes(positions).any():
        return True
    return bool(design.follows_animal_effect(positions).any())


def _emigrants_stay_away(bound: BoundModel) -> bool:
    """Whether a model of emigration lets animals stay away, and then come back.

    Random emigration does not: it only lowers p. Nor does leaving for good, which to the live captures is a death.
    """
    if bound.chain.n_states == 1:
        return False
    # ``switches`` names the chance of being away next for an animal that is present (state 0), and for one that is
    # away.
    leave, stay_away = (bound.pims[name].positions for name in bound.switches.values())
    steps = np.arange(leave.shape[1])
    can_return = bound.chain.transition[:, steps, 1, 0] != ZERO
    can_leave = (steps >= bound.design.strata.start[:, None]) & (leave != ZERO)
    # An animal can be away once it could leave in an earlier step.
    can_be_away = can_leave.cumsum(axis=1) - can_leave > 0
    # Emigration is random where both states have one and the same chance of being away next.
    return bool((can_be_away & can_return & (leave != stay_away)).any())


def _sets_first_apart(bound: BoundModel, name: str, variables: set[str], since: Ints | None, lag: int) -> bool:
    """Whether the parameter ``name`` has a value of its own just after an event, through any of these ``variables``.

    ``since`` has each stratum's time of that event. The value ``lag`` times later is compared with the next one.
    """
    design = bound.design
    if since is None or name not in design.positions or not variables.intersection(design.variables_of(name)):
        return False
    pim = bound.pims[name]
    time = pim.time
    steps = time - since[:, None] - lag
    is_inner = (time > time.min()) & (time < time.max())
    return bool(len(np.setdiff1d(pim.positions[(steps == 0) & is_inner], pim.positions[steps == 1])))
