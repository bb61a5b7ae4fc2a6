"""How a history begins: what a model takes as given about an animal's first capture, and what it gives a chance.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates, and a *stratum* those that the model does not tell apart.

``stats.cohort`` and ``stats.first_state`` are the time and the state of each unit's marking. ``stats.history_maximum``
is the log likelihood of the saturated model.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Ints, multinomial_maximum, pool_rows, totals
from ...core.columns import Column
from ...core.errors import ModelError
from ...data.statistics import Outset, Statistics
from ...design.strata import Strata
from ...likelihood.arrays import Populations
from ...likelihood.expression_graph import ONE
from ...likelihood.kernel import NO_POPULATIONS
from ..cells.multinomials import ExtraTerms, Multinomials
from ..unmarked.census import Census


class Markings(NamedTuple):
    """The ways in which some kinds of animal can be marked. The arrays are ``(kind, way)``.

    Each way has a ``time``, a ``state``, and in ``chance`` the position of its probability.
    """

    chance: Ints
    time: Ints
    state: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Beginning:
    """How a model's histories begin. By default, as in CJS, it takes each animal's marking as given.

    A model may have ``first_captures`` or ``first_states``, but not both. Its statistics must then have come from
    ``with_first_captures`` or ``with_first_states``.

    Attributes:
        first_captures: the positions of the chances of first capture, given capture, as ``(stratum, time)``.
        first_states: those of the chances of the state at marking, as ``(stratum, time, observed state)``.
        arrivals: where animals enter unseen, the positions of how many do, as ``(stratum, time)``.
        capture_at_outset: with ``arrivals``, those of the chance of capture at the first time, as ``(stratum,)``.
        arrivals_set_by: the name of the parameter whose formula says when they enter.
        census: the populations whose sizes are parameters, if the number caught is modelled too.
    """

    first_captures: Ints | None = None
    first_states: Ints | None = None
    arrivals: Ints | None = None
    capture_at_outset: Ints | None = None
    arrivals_set_by: str | None = None
    census: Census | None = None

    @property
    def models_first_capture(self) -> bool:
        return self.first_captures is not None

    @property
    def models_the_unmarked(self) -> bool:
        """Whether the likelihood says anything of animals before they are caught."""
        return self.models_first_capture or self.census is not None

    @property
    def is_given(self) -> bool:
        """Whether the likelihood is conditional on the number marked, and on the time and state of each marking."""
        return not self.models_the_unmarked and self.first_states is None

    def given_part(self, time: Ints, state: Ints) -> tuple[Ints, Ints]:
        """The times and states of some markings, with 0 for whichever the model does not take as given."""
        if self.first_captures is not None:
            return np.zeros_like(time), state
        if self.first_states is not None:
            return time, np.zeros_like(state)
        return time, state

    def markings(self, strata: Strata, unit: Ints, time: Ints, state: Ints) -> Markings:
        """The ways in which animals like those of each unit can be marked.

        The ``time`` and ``state`` stay as they are, except that the one which the model gives a chance takes every
        value.
        """
        times, states = time[:, None], state[:, None]
        if self.first_captures is not None:
            chance = self.first_captures[strata.first_of_unit[unit]]
            times = np.arange(chance.shape[1])
        elif self.first_states is not None:
            chance = self.first_states[strata.of(unit, time), time]
            states = np.arange(chance.shape[1])
        else:
            chance = np.full((len(unit), 1), ONE)
        return Markings(*np.broadcast_arrays(chance, times, states))

    def terms(self, stats: Statistics, strata: Strata) -> ExtraTerms:
        """What the time or the state of each animal's marking adds to the likelihood."""
        if self.first_captures is not None:
            return _first_capture_trials(stats, strata, self.first_captures)
        if self.first_states is not None:
            return _first_state_trials(stats, strata, self.first_states)
        return ExtraTerms()

    def populations(self, form: str) -> Populations:
        """The kernel's arrays for the numbers caught.

        ``form`` is that of their likelihood: ``"binomial"``, ``"poisson"`` or ``"catch"``. An empty text leaves them
        out.
        """
        return self.census.arrays(form) if self.census and form else NO_POPULATIONS

    @property
    def estimated_f0(self) -> Ints:
        """The positions of the numbers never caught, one for each population whose size is estimated."""
        return self.census.f0[~self.census.is_known] if self.census else np.empty(0, np.int64)

    @property
    def populations_key(self) -> list[float]:
        """A key that is equal for likelihoods that count the same populations."""
        return sorted(self.census.seen.astype(np.float32).tolist()) if self.census else []

    @property
    def saturated(self) -> float:
        """The most that the numbers caught can add to the log likelihood."""
        return self.census.saturated if self.census else 0.0


def with_first_states(stats: Statistics, model: str) -> Statistics:
    """The statistics for a model that gives a chance to what was recorded at each animal's marking."""
    if stats.kind != "histories":
        raise ModelError(f"{model} needs each animal's whole history, which a summary lacks. Use the histories.")
    assert stats.cohort is not None and stats.first_state is not None and stats.history_maximum is not None
    # The saturated log likelihood gains a multinomial over the states at marking, for each group and time of marking.
    cohort_of_unit, _ = pool_rows([stats.group, stats.cohort], len(stats.counts))
    cell_of_unit, unit_of_cell = pool_rows([cohort_of_unit, stats.first_state], len(cohort_of_unit))
    most = stats.history_maximum + multinomial_maximum(totals(cell_of_unit, stats.counts), cohort_of_unit[unit_of_cell])
    return replace(stats, history_maximum=most, outset=Outset.MARKING)


def _first_capture_trials(stats: Statistics, strata: Strata, chances: Ints) -> Multinomials:
    """A trial for each unit, whose outcome is the time of its first capture."""
    assert stats.outset is Outset.STUDY and stats.cohort is not None
    return Multinomials(
        stats=stats,
        positions=chances[:, None],
        unit=np.arange(len(stats.counts)),
        stratum=strata.first_of_unit,
        outcome=stats.cohort,
        start=np.zeros_like(stats.cohort),
        time=stats.cohort,
        outcomes=[("first capture", f"first caught {time}", time) for time in stats.times],
        cohort_names=["u"],
        row_labels={"animals": Column.of_labels(["all caught"], np.zeros(1, np.int64))},
        events="First captures at time",
    )


def _first_state_trials(stats: Statistics, strata: Strata, chances: Ints) -> Multinomials:
    """A trial for each unit, whose outcome is its state at marking."""
    assert stats.outset is Outset.MARKING and stats.cohort is not None and stats.first_state is not None
    unit = np.arange(len(stats.counts))
    return Multinomials(
        stats=stats,
        positions=chances,
        unit=unit,
        stratum=strata.of(unit, stats.cohort),
        outcome=stats.first_state,
        start=stats.cohort,
        time=stats.cohort,
        outcomes=[("first capture", f"marked as {state}", None) for state in stats.states],
        cohort_names=[f"u({time})" for time in stats.times],
        row_labels={"marked": Column.of_labels(stats.times, np.arange(len(stats.times)))},
        events="Some states at marking at time",
    )
