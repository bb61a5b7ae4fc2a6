"""The robust design's extra term: the captures within each session, given that an animal was caught in it.

A *pattern* is one unit's captures in one session: 1 for caught, 0 for missed and -1 for not at risk. p* is the chance
of being caught at least once in a session.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates, and a *stratum* those that the model does not tell apart.

Each of the ``patterns`` has its ``unit``, ``session`` and ``state``, what was ``caught``, and the ``previous`` session
in which the unit was caught, or ``NEVER``. ``Terms`` are binomial: positions, with their successes and failures.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from ...core.arrays import Bools, Floats, Ints, pool_rows, totals
from ...core.columns import Column
from ...data.statistics import NEVER, Patterns, Statistics
from ...design.strata import Strata
from ...likelihood.expression_graph import ONE
from ...likelihood.observations import Terms
from ..cells.cohorts import Cohorts, TermTable, cohort_labels
from ..cells.multinomials import ExtraTerms, UnitTerms
from ..cells.patterns import CaptureProbabilities, pattern_cohorts
from ..parts.mixture import Mixture


@dataclass(frozen=True, eq=False)
class Sessions(ExtraTerms):
    """The captures within the sessions of a robust design, and their probabilities.

    ``p`` and ``c`` have the positions of the chances of first capture and recapture, as ``(stratum, session,
    occasion)``, and ``p_star`` those of p*, as ``(stratum, session)``. A pattern's log probability is linear in logs of
    these, so patterns pool into binomial terms and the possible ones are never listed.

    A *catch* is the animals of one stratum caught in one session. With several observable states, each state of a
    stratum is a stratum here.
    """

    p: Ints
    c: Ints
    p_star: Ints
    stats: Statistics
    strata: Strata

    @property
    def subject(self) -> str:
        return "Some captures within session"

    @property
    def patterns(self) -> Patterns:
        assert self.stats.patterns is not None
        return self.stats.patterns

    @cached_property
    def counts(self) -> Floats:
        """The number of animals with each pattern."""
        return self.stats.counts[self.patterns.unit]

    @cached_property
    def stratum(self) -> Ints:
        """The stratum of each pattern."""
        patterns = self.patterns
        released = np.where(patterns.previous == NEVER, patterns.session, patterns.previous)
        return self.strata.of(patterns.unit, released) * self.n_states + patterns.state

    @property
    def n_states(self) -> int:
        return len(self.p) // len(self.strata)

    def in_states(self, stratum: Ints) -> Ints:
        """The strata of the sessions that belong to these strata of the model, one for each state in turn."""
        return np.add.outer(stratum * self.n_states, np.arange(self.n_states)).ravel()

    @cached_property
    def catches(self) -> tuple[Ints, Ints, Ints]:
        """The catch of each pattern, and each catch's stratum and session."""
        catch, first = pool_rows([self.stratum, self.patterns.session], len(self.stratum))
        return catch, self.stratum[first], self.patterns.session[first]

    def captures(self, stratum: Ints, session: Ints | int, occasions: slice) -> CaptureProbabilities:
        """The positions of p and c on these ``occasions``, for patterns of these strata and sessions, as one class."""
        p, c = (x[None, stratum, session, occasions] for x in (self.p, self.c))
        return CaptureProbabilities(p, c, np.full(p.shape[:2], ONE), np.ones(1))

    @cached_property
    def by_unit(self) -> UnitTerms:
        """The terms of each pattern: in p until its first capture, in c after that, and one that divides by p*."""
        caught = self.patterns.caught
        where = (self.stratum, self.patterns.session)
        marked = np.cumsum(caught == 1, axis=1) > (caught == 1)
        position = np.column_stack([np.where(marked, self.c[where], self.p[where]), self.p_star[where]])
        successes = np.column_stack([caught == 1, np.full(len(caught), -1.0)])
        failures = np.column_stack([caught == 0, np.zeros(len(caught))])
        used = np.nonzero((successes != 0) | (failures != 0))
        terms = Terms(position[used], successes[used], failures[used])
        return UnitTerms(terms, self.patterns.unit[used[0]], self.patterns.session[used[0]])

    def expected_counts(self, values: Floats) -> Floats:
        """The expected first captures, recaptures and later misses per animal caught, as ``(3, catch, occasion)``."""
        _, stratum, session = self.catches
        p, c = values[self.p[stratum, session]], values[self.c[stratum, session]]
        first = p * np.cumprod(np.column_stack([np.ones(len(p)), 1 - p[:, :-1]]), axis=1)
        first /= first.sum(axis=1, keepdims=True)
        marked = np.cumsum(np.column_stack([np.zeros(len(first)), first[:, :-1]]), axis=1)
        return np.array([first, marked * c, marked * (1 - c)])

    def expected(self, values: Floats, rng: np.random.Generator | None = None) -> Terms:
        shares = self.expected_counts(values)
        counts = np.where(shares > 1e-12, shares, 0) * totals(self.catches[0], self.counts)[:, None]
        if rng is None and (unseen := self.patterns.caught < 0).any():
            # A lost animal gives no information on the rest of its session.
            gone = np.zeros(counts.shape[1:])
            np.add.at(gone, self.catches[0], unseen * self.counts[:, None])
            counts[1:] *= (1 - gone / counts[1:].sum(axis=0).clip(min=1e-300)).clip(min=0)
        return self.terms_of(counts if rng is None else rng.standard_normal(counts.shape) * (counts > 0))

    def expected_by(self, other: Self, values: Floats) -> Terms:
        each = other.expected_counts(values)[:, other.catches[0]] * other.counts[:, None]
        counts = np.zeros((len(self.catches[1]), 3, each.shape[2]))
        np.add.at(counts, self.catches[0], each.swapaxes(0, 1))
        return self.terms_of(counts.swapaxes(0, 1))

    def terms_of(self, counts: Floats) -> Terms:
        """The terms for counts in the form of ``expected_counts``."""
        (first, again, missed), (_, stratum, session) = counts, self.catches
        # The animals that were first caught after an occasion are the failures of its p.
        later = np.cumsum(np.column_stack([np.zeros(len(first)), first[:, :0:-1]]), axis=1)[:, ::-1]
        return Terms(
            np.column_stack(
                [self.p[stratum, session], self.c[stratum, session], self.p_star[stratum, session]]
            ).ravel(),
            np.column_stack([first, again, -first.sum(axis=1)]).ravel(),
            np.column_stack([later, missed, np.zeros(len(first))]).ravel(),
        )

    def cohorts(self, mixture: Mixture | None) -> list[Cohorts]:
        return [self._cohorts_in(session, mixture) for session in range(len(self.stats.times))]

    def _cohorts_in(self, session: int, mixture: Mixture | None) -> Cohorts:
        """The cohorts of one session, whose cells are the patterns of capture within it."""
        stats = self.stats
        assert stats.secondary is not None
        patterns = self.patterns
        size = stats.secondary[session]
        times = stats.times
        rows = np.flatnonzero(patterns.session == session)
        unit = patterns.unit[rows]
        previous = patterns.previous[rows]
        stratum = self.stratum[rows]
        state = stratum % len(stats.states)
        # A cohort is the animals of a group and state that were last caught in the same session, or never before.
        cohort, first = pool_rows([stats.group[unit], state, previous], len(rows))
        names = [f"u({times[session]})" if t == NEVER else f"m({times[t]},{times[session]})" for t in previous[first]]
        if len(stats.states) > 1:
            names = [f"{name} in {stats.states[s]}" for name, s in zip(names, state[first], strict=True)]

        def averaged(chances: Callable[[Floats], Floats], at: Ints, is_after: bool) -> Callable[[Floats], Floats]:
            """The mean of the ``chances`` of the patterns ``at`` over any classes.

            The classes are weighted by each history up to this session, and with ``is_after`` by its captures in the
            session too.
            """
            return mixture.averaged(chances, unit[at], np.full(len(at), 2 * session + is_after)) if mixture else chances

        return pattern_cohorts(
            labels=cohort_labels(stats, unit[first], names, np.full(len(first), session), state[first]),
            time=times[session],
            cohort=cohort,
            counts=self.counts[rows],
            known=patterns.caught[rows, :size],
            captures=self.captures(stratum, session, slice(size)),
            kinds=[stratum, unit] if mixture else [stratum],
            averaged=averaged,
        )

    def catch_labels(self) -> tuple[Ints, dict[str, Column]]:
        """The model's own stratum for each catch, and the columns that tell that stratum's catches apart."""
        (_, stratum, session), states = self.catches, self.stats.states
        stratum, state = np.divmod(stratum, len(states))
        columns = {"state": Column.of_labels(states, state)} if len(states) > 1 else {}
        return stratum, columns | {"session": Column.of_labels(self.stats.times, session)}

    def table(self) -> TermTable:
        """A row for each catch, with the counts of ``expected_counts`` side by side."""
        catch, stratum, _ = self.catches
        caught = self.patterns.caught
        width = self.p.shape[2]
        marked = np.cumsum(caught == 1, axis=1) > (caught == 1)
        counts = np.zeros((len(stratum), 3 * width))
        events = np.hstack([(caught == 1) & ~marked, (caught == 1) & marked, (caught == 0) & marked])
        np.add.at(counts, catch, events * self.counts[:, None])
        every = np.arange(width)
        terms, cell = self._terms_of_table()
        # For each catch and occasion, whether any of its animals was at risk.
        sampled = totals((catch[:, None] * width + every).ravel(), 1.0 * (caught >= 0).ravel()).reshape(-1, width) > 0
        sizes = np.round(counts[:, :width].sum(axis=1)).astype(np.int64)
        model_stratum, columns = self.catch_labels()
        return TermTable(
            stratum=model_stratum,
            columns=columns,
            outcomes=[
                f"{event} on occasion {k + 1}"
                for event in ("first caught", "caught again", "missed again")
                for k in every
            ],
            counts=counts,
            terms=terms,
            cell=cell,
            draw=partial(_draw, sizes, sampled),
        )

    def _terms_of_table(self) -> tuple[Terms, Ints]:
        """The terms that one animal in each cell of ``table`` adds, and the flat number of each term's cell.

        A first capture has p on its own occasion, 1 - p on each earlier one, and is divided by p*. A recapture has c,
        and a later miss 1 - c.
        """
        _, stratum, session = self.catches
        p, c = self.p[stratum, session], self.c[stratum, session]
        width = self.p.shape[2]
        every = np.arange(width)
        later, earlier = np.tril_indices(width, -1)
        parts = [  # Positions, their cells, successes and failures.
            (p, every, 1, 0),
            (p[:, earlier], later, 0, 1),
            (self.p_star[stratum, session, None].repeat(width, axis=1), every, -1, 0),
            (c, width + every, 1, 0),
            (c, 2 * width + every, 0, 1),
        ]
        position, cell, successes, failures = (
            np.hstack([np.broadcast_to(part[k], part[0].shape) for part in parts]) for k in range(4)
        )
        start_of_row = 3 * width * np.arange(len(stratum))[:, None]
        return Terms(position.ravel(), successes.ravel(), failures.ravel()), (cell + start_of_row).ravel()


def _draw(sizes: Ints, sampled: Bools, chances: Floats, rng: np.random.Generator) -> Floats:
    """Draw first captures, recaptures and later misses by occasion, side by side on the last axis.

    ``chances`` has the same layout. ``sizes`` has the number of animals in each catch, and ``sampled`` is ``(catch,
    occasion)``.
    """
    first, again, _ = np.split(chances, 3, axis=-1)
    new = rng.multinomial(sizes, first / first.sum(axis=-1, keepdims=True))
    marked = (np.cumsum(new, axis=-1) - new) * sampled
    caught = rng.binomial(marked, again.clip(0, 1))
    return np.concatenate([new, caught, marked - caught], axis=-1)
