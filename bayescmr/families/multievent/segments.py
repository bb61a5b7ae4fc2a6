"""Histories cut wherever the state is certain: into cells of the m-array, and the segments that are left.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates, and a *stratum* those that the model does not tell apart.

``pool_rows`` numbers the distinct rows of some columns, and returns each row's number and one row with each number.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints, pool_rows, totals
from ...data.statistics import NEVER, Releases, Statistics
from ...design.reals import Design
from ...likelihood.arrays import Chain, Segments
from ...likelihood.expression_graph import ONE
from ...likelihood.observations import Cells, SegmentCounts, Terms


@dataclass(frozen=True, eq=False)
class Cut:
    """The histories, cut at every capture whose state is certain.

    The ``releases`` are certain at both ends, and each falls in one of the ``cells``. ``terms`` has the terms for their
    codes, with the unit and the time of each. The ``segments`` are the rest of the histories.
    """

    releases: Releases
    cells: Cells
    cell_of_release: Ints
    terms: tuple[Terms, Ints, Ints]
    segments: SegmentCounts

    @classmethod
    def of(cls, stats: Statistics, design: Design, chain: Chain, allowed: Bools, records: Ints) -> "Cut":
        """Cut the histories. ``allowed`` is ``(code, observable state)``.

        ``records`` is ``(stratum, first, time, state, code)``. It has the position of the chance of a code, which at a
        first capture includes the chance of the state.
        """
        links = _Links.of(stats, design, chain, allowed, records)
        is_plain = links.is_certain[links.code] & links.is_certain[links.target]
        plain = np.flatnonzero(is_plain)
        uncertain = np.flatnonzero(~is_plain)

        # A link that is certain at both ends gives the term of its code, and a cell unless it leads to a first capture.
        state_of_code = links.states.argmax(axis=1)
        before = state_of_code[links.code[plain]]
        after = state_of_code[links.target[plain]]
        terms = links.code_terms(plain, after)
        is_release = ~links.is_first[plain]
        released = plain[is_release]
        before = before[is_release]
        after = after[is_release]
        fates = links.fates(released, after, allowed.shape[1])
        releases = Releases(links.unit[released], links.time[released], before, links.end[released], fates)

        # The other links make up the segments, whose cells hold no animals of their own.
        uncertain = uncertain[np.lexsort((~links.is_first[uncertain], links.time[uncertain], links.unit[uncertain]))]
        kind, ways = _ways_through(links, uncertain)
        has_cell = ~links.is_first[ways.link]
        keys = links.cell_keys(
            np.append(released, ways.link[has_cell]),
            np.append(before, ways.before[has_cell]),
            np.append(after, ways.after[has_cell]),
        )
        # Equal keys are pooled into one cell of the m-array, and ``cell`` has that of each entry of the keys.
        cells, cell = Cells.pooled(keys, np.append(stats.counts[releases.unit], np.zeros(has_cell.sum())))
        cell_of_way = np.full(len(ways.link), -1)
        cell_of_way[has_cell] = cell[len(released) :]
        segments = _segments(links, uncertain, kind, ways, cell_of_way, stats.counts)
        return cls(releases, cells, cell[: len(released)], terms, segments)


@dataclass(frozen=True, eq=False)
class _Links:
    """The steps of the histories: one leads to each first capture, and one leads on from each release.

    Attributes:
        unit, stratum: whose each link is. These arrays and the next four are ``(link,)``.
        time, code: when it starts, and the code recorded then. Before a first capture that is ``n_codes``.
        end, outcome: when it ends, and how: in a code, in a recovery site after the codes, or in ``NEVER``.
        states: ``(code, state)``, the states that each code may come from. One more row, with a single state, stands
            in where there is no code, as before a first capture or after a death.
        records: the positions of the codes' chances, as ``(stratum, first, time, state, code)``.
    """

    unit: Ints
    stratum: Ints
    time: Ints
    code: Ints
    end: Ints
    outcome: Ints
    states: Bools
    records: Ints
    chain: Chain

    @classmethod
    def of(cls, stats: Statistics, design: Design, chain: Chain, allowed: Bools, records: Ints) -> "_Links":
        """The links of these data.

        ``allowed`` is ``(code, state)``, and marks the states that each code may come from.
        """
        assert stats.cohort is not None and stats.first_state is not None
        n_codes, n_states = allowed.shape
        n_units = len(stats.counts)
        # The first links lead to each unit's marking, at the time ``cohort`` and with the code ``first_state``.
        releases = stats.releases
        unit = np.append(np.arange(n_units), releases.unit)
        time = np.append(stats.cohort, releases.time)
        return cls(
            unit=unit,
            stratum=design.strata.of(unit, time),
            time=time,
            code=np.append(np.full(n_units, n_codes), releases.state),
            end=np.append(stats.cohort, releases.end),
            outcome=np.append(stats.first_state, releases.outcome),
            states=np.vstack([allowed, np.arange(n_states) == 0]),
            records=records,
            chain=chain,
        )

    @property
    def n_codes(self) -> int:
        return len(self.states) - 1

    @property
    def is_certain(self) -> Bools:
        """For each row of ``states``, whether it allows only one."""
        return self.states.sum(axis=1) == 1

    @cached_property
    def is_first(self) -> Bools:
        """Whether each link leads to a first capture."""
        return self.code == self.n_codes

    @cached_property
    def is_live(self) -> Bools:
        """Whether each link ends in a live capture."""
        return (self.outcome != NEVER) & (self.outcome < self.n_codes)

    @cached_property
    def target(self) -> Ints:
        """The row of ``states`` at the end of each link."""
        return np.where(self.is_live, self.outcome, self.n_codes)

    def fates(self, link: Ints, after: Ints, n_states: int) -> Ints:
        """How these links end: in the state ``after``, in a recovery site numbered from ``n_states``, or ``NEVER``."""
        outcome = self.outcome[link]
        if_not_caught = np.where(outcome == NEVER, NEVER, outcome - self.n_codes + n_states)
        return np.where(self.is_live[link], after, if_not_caught)

    def cell_keys(self, link: Ints, before: Ints, after: Ints) -> list[Ints]:
        """The stratum, time, state, last step and outcome of the cells of these links, between the given states."""
        step = np.where(self.outcome[link] == NEVER, self.chain.n_steps, self.end[link] - self.is_live[link])
        return [self.stratum[link], self.time[link], before, step, self.fates(link, after, self.chain.n_states)]

    def code_positions(self, link: Ints, after: Ints) -> Ints:
        """The position of the chance of the code that ends each link, in the state ``after``. With none, ``ONE``."""
        code = self.target[link].clip(max=self.n_codes - 1)
        position = self.records[self.stratum[link], 1 * self.is_first[link], self.end[link], after, code]
        return np.where(self.is_live[link], position, ONE)

    def code_terms(self, link: Ints, after: Ints) -> tuple[Terms, Ints, Ints]:
        """A term for each of these links that ends in a code whose chance is not 1, with its unit and its time."""
        position = self.code_positions(link, after)
        is_term = position != ONE
        terms = Terms(position[is_term], np.ones(is_term.sum()), np.zeros(is_term.sum()))
        return terms, self.unit[link][is_term], self.end[link][is_term]


class _Ways(NamedTuple):
    """The pairs of states, ``before`` and ``after``, that each kind of link may join. These are ``(way,)``.

    ``link`` is a link of the way's kind. The ways of kind ``k`` are those from ``edges[k]`` up to ``edges[k + 1]``.
    """

    link: Ints
    before: Ints
    after: Ints
    edges: Ints


def _ways_through(links: _Links, uncertain: Ints) -> tuple[Ints, _Ways]:
    """Pool the ``uncertain`` links that are alike. Returns the kind of each, and the ways through every kind."""
    columns = links.stratum, links.time, links.code, links.end, links.outcome
    kind, first = pool_rows([column[uncertain] for column in columns], len(uncertain))
    example = uncertain[first]
    may_join = links.states[links.code[example], :, None] & links.states[links.target[example], None]
    kind_of_way, before, after = np.nonzero(may_join)
    edges = np.searchsorted(kind_of_way, np.arange(len(example) + 1))
    return kind, _Ways(example[kind_of_way], before, after, edges)


def _segments(
    links: _Links, uncertain: Ints, kind: Ints, ways: _Ways, cell_of_way: Ints, counts: Floats
) -> SegmentCounts:
    """Join the ``uncertain`` links, which are in each history's order, into segments, and pool those that are alike.

    A segment starts wherever the state is certain. ``kind`` is that of each link, and ``counts`` is ``(unit,)``.
    """
    starts = np.flatnonzero(links.is_certain[links.code[uncertain]])
    sizes = np.diff(starts, append=len(uncertain))
    # Each row has the kinds of one segment's links, filled up with -1.
    sequences = np.full((len(starts), sizes.max(initial=0)), -1, np.int32)
    sequences[np.arange(sequences.shape[1]) < sizes[:, None]] = kind
    segment, first = pool_rows(sequences.T, len(starts))
    distinct = sequences[first]
    edges = np.append(0, sizes[first].cumsum())
    position = links.code_positions(ways.link, ways.after)
    # The kernel takes the kinds of each segment's links, the ways of each kind, and each way's cell and code.
    arrays = Segments(edges, distinct[distinct >= 0], ways.edges, ways.before, ways.after, cell_of_way, position)
    unit = links.unit[uncertain[starts]]
    return SegmentCounts(arrays, totals(segment, counts[unit]), unit, segment)
