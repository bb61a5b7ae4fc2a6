"""The sufficient statistics as multinomial cohorts: what was observed, what a model expects, and replicates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.arrays import Bools, Floats, Ints, pool_rows, totals
from ..core.errors import ModelError
from ..core.labels import Label, label_text
from ..data.statistics import NEVER, Statistics
from ..design.coordinates import Coordinates
from ..families.bound import BoundModel
from ..families.sessions import Sessions
from ..likelihood.expression_graph import ZERO

# Past these sizes a session's cells are the number of times an animal was caught, not its whole pattern.
_MOST_OCCASIONS, _MOST_CHANCES = 10, 5_000_000
# Of a cohort its label, time and state; of a cell its kind, outcome and time.
_Labels: TypeAlias = tuple[Label | None, ...]


@dataclass(frozen=True, eq=False)
class _Parts:
    """A *part* is the animals of a cohort that the model does not tell apart.

    ``gather`` is ``(cohort, part)``, and ``chances`` gives ``(part, cell)`` from the vector of values.
    """

    sizes: Floats
    gather: sparse.csr_array
    chances: Callable[[Floats], Floats]

    def expected(self, values: Floats) -> Floats:
        return self.gather @ (self.sizes[:, None] * self.chances(values))


@dataclass(frozen=True, eq=False)
class _Block:
    """Cohorts with the same cells. ``observed``, ``possible`` and ``finished`` are ``(cohort, cell)``.

    ``cut`` are the animals whose loss left their cell open, and ``finished`` counts the others.
    """

    cohorts: list[_Labels]
    cells: list[_Labels]
    observed: Floats
    possible: Bools
    parts: _Parts
    finished: Floats
    cut: _Parts | None = None


def _table(cohort: Ints, cell: Ints, counts: Floats, shape: tuple[int, int]) -> Floats:
    return totals(cohort * shape[1] + cell, counts, shape[0] * shape[1]).reshape(shape)


def _parts(cohort: Ints, kinds: list[Ints], counts: Floats, n_cohorts: int) -> tuple[Ints, Floats, sparse.csr_array]:
    """An example entry of each part, the parts' sizes, and their cohorts."""
    part, example = pool_rows([cohort, *kinds], len(counts))
    entries = np.ones(len(example)), (cohort[example], np.arange(len(example)))
    return example, totals(part, counts), sparse.csr_array(entries, shape=(n_cohorts, len(example)))


class CellTable:
    """Within-session cohorts, then those of the m-array, each kept apart by group. Arrays are ``(cell,)``."""

    def __init__(self, bound: BoundModel, coordinates: Coordinates) -> None:
        stats, sessions = bound.stats, bound.sessions
        if stats.kind == "totals":
            raise ModelError("A SURGE file holds totals per cohort, and no cells to test. Read the capture histories.")
        self._blocks = [] if sessions is None else [_session_block(stats, sessions, t) for t in range(len(stats.times))]
        self._blocks.append(_release_block(bound, coordinates))

    def _flat(self, tables: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([table[block.possible] for table, block in zip(tables, self._blocks, strict=True)])

    @cached_property
    def observed(self) -> Floats:
        return self._flat([block.observed for block in self._blocks])

    @cached_property
    def cohort(self) -> Ints:
        """The number of each cell's cohort, from 0."""
        sizes = np.concatenate([block.possible.sum(axis=1) for block in self._blocks])
        return np.arange(len(sizes)).repeat(sizes)

    @cached_property
    def cohorts(self) -> pd.DataFrame:
        """``label``, ``time`` and ``state`` of each cohort."""
        rows = [labels for block in self._blocks for labels in block.cohorts]
        return pd.DataFrame(rows, columns=["label", "time", "state"], dtype=object)

    def frame(self, keep: Bools, **numbers: np.ndarray) -> pd.DataFrame:
        """A row for each cell to ``keep``: its place, its labels, and ``numbers``, which are for those cells."""
        rows = [
            block.cohorts[cohort] + block.cells[cell]
            for block in self._blocks
            for cohort, cell in np.argwhere(block.possible).tolist()
        ]
        names, cohort = ["label", "time", "state", "kind", "outcome", "outcome_time"], self.cohort[keep]
        labels = np.array(rows, object).reshape(-1, len(names))[keep].T
        place = {"cohort": cohort + 1, "cell": np.arange(len(cohort)) - np.searchsorted(cohort, cohort) + 1}
        return pd.DataFrame(place | dict(zip(names, labels, strict=True)) | numbers)

    def expected(self, values: Floats) -> Floats:
        return self._flat([block.parts.expected(values) for block in self._blocks])

    def completed(self, values: Floats, rng: np.random.Generator | None = None) -> Floats:
        """``observed``, with each animal lost within a session shared among the patterns that it might have had.

        Leaving it out would select for few captures. With ``rng`` whole animals get one of those patterns at random.
        """
        tables = []
        for block in self._blocks:
            if (cut := block.cut) is None:
                tables.append(block.finished)
                continue
            chances, whole = cut.chances(values), np.floor(cut.sizes) * (rng is not None)
            drawn = 0 if rng is None else rng.multinomial(whole.astype(np.int64), chances)
            tables.append(block.finished + cut.gather @ (drawn + (cut.sizes - whole)[:, None] * chances))
        return self._flat(tables)

    def pooled(self, values: Floats, least: float) -> Ints:
        """Number the pooled cells. In each cohort the smallest are joined until none expects fewer than ``least``.

        A cell that the model rules out gets -1.
        """
        expected, merged, count = self.expected(values), np.full(len(self.cohort), -1), 0
        possible = np.flatnonzero(expected > 0)
        for cells in np.split(possible, np.flatnonzero(np.diff(self.cohort[possible])) + 1):
            # Cells that expect the same must not be ordered by rounding.
            order = cells[np.argsort(expected[cells].astype(np.float32), kind="stable")]
            joined = max(int((expected[cells] < least).sum()), int((np.cumsum(expected[order]) < least).sum()) + 1)
            merged[order] = count + (np.arange(len(order)) - joined + 1).clip(min=0)
            count += max(len(order) - joined, 0) + 1
        return merged

    def covariances(self, values: Floats, merged: Ints) -> Iterator[tuple[Ints, Floats]]:
        """For each cohort that is not one multinomial, its pooled cells and the covariance of their counts.

        ``merged`` is what ``pooled`` gives. The counts are those of ``completed``.
        """
        numbers = iter(np.split(merged, np.flatnonzero(np.diff(self.cohort)) + 1))
        for block in self._blocks:
            signed = [(1, block.parts)] + ([] if block.cut is None else [(-1, block.cut)])
            terms = [(sign * parts.sizes, parts.chances(values), parts.gather.indptr) for sign, parts in signed]
            for cohort, possible in enumerate(block.possible):
                own = next(numbers)
                if sum(edges[cohort + 1] - edges[cohort] for *_, edges in terms) > 1:
                    cells = np.unique(own[own >= 0])
                    covariance = np.zeros((len(cells), len(cells)))
                    for sizes, chances, edges in terms:
                        rows = slice(edges[cohort], edges[cohort + 1])
                        pooled = chances[rows, possible] @ (own[:, None] == cells)
                        covariance += np.diag(sizes[rows] @ pooled) - (pooled.T * sizes[rows]) @ pooled
                    yield cells, covariance

    def replicate(self, values: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Expected counts; then a replicate of the counts and its own expectation, for whole numbers released."""
        tables: list[list[Floats]] = []
        for parts in (block.parts for block in self._blocks):
            chances, whole = parts.chances(values), np.round(parts.sizes).astype(np.int64)
            chances /= chances.sum(axis=1, keepdims=True)
            counts = parts.sizes[:, None] * chances, rng.multinomial(whole, chances), whole[:, None] * chances
            tables.append([parts.gather @ each for each in counts])
        expected, drawn, drawn_expected = (self._flat(list(column)) for column in zip(*tables, strict=True))
        return expected, drawn, drawn_expected


def _cohort_labels(stats: Statistics, unit: Ints, names: list[str], time: Ints, state: Ints) -> list[_Labels]:
    levels = [column.iloc[unit].tolist() for _, column in stats.groups.items()]
    groups = [", ".join(label_text(each[row]) for each in levels) for row in range(len(unit))]
    return [
        (f"{name} {group}".strip(), stats.times[t], stats.states[s])
        for name, group, t, s in zip(names, groups, time, state, strict=True)
    ]


def _release_block(bound: BoundModel, coordinates: Coordinates) -> _Block:
    stats, chain, seen, cells = bound.stats, bound.chain, bound.cells, bound.all_cells
    releases, times, n_observed = stats.releases, stats.times, len(stats.states)
    kinds = n_observed + chain.n_sites
    width = chain.n_steps * kinds + 1

    def column(step: Ints, outcome: Ints) -> Ints:
        return step * kinds + np.where(
            outcome >= chain.n_states, outcome - chain.n_states + n_observed, outcome.clip(min=0)
        )

    marked = None if bound.design.strata.cohort is None or stats.cohort is None else stats.cohort[releases.unit]
    keys = [stats.group[releases.unit], *([] if marked is None else [marked]), releases.time, releases.state]
    release, cell = seen.release[bound.cell_of_release], column(seen.step, seen.outcome)[bound.cell_of_release]
    (cohort, first), counts = pool_rows(keys, len(cell)), stats.counts[releases.unit]
    observed = _table(cohort, cell, counts, (len(first), width))
    example, sizes, gather = _parts(cohort, [release], counts, len(first))
    kernel, place = bound.kernel(coordinates, cells), (cells.release, column(cells.step, cells.outcome))

    def chances(values: Floats) -> Floats:
        table = np.zeros((len(cells.ends), width))
        table[place] = np.exp(kernel.cell_logs(values))
        return table[release[example]]

    step, kind = np.divmod(np.arange(width), kinds)
    live, never = kind < n_observed, step == chain.n_steps
    possible = (step >= releases.time[first, None]) & (never | ~live | (step < len(times) - 1))
    names = [
        f"R({times[t]}{f', {stats.states[s]}' * (n_observed > 1)})"
        for t, s in zip(releases.time[first], releases.state[first], strict=True)
    ]
    if marked is not None:
        names = [f"{name} marked {times[t]}" for name, t in zip(names, marked[first], strict=True)]
    cohorts = _cohort_labels(stats, releases.unit[first], names, releases.time[first], releases.state[first])
    outcomes = _outcome_labels(stats, chain.n_steps)
    return _Block(cohorts, outcomes, observed, possible, _Parts(sizes, gather, chances), observed)


def _outcome_labels(stats: Statistics, n_steps: int) -> list[_Labels]:
    times, labels = [*stats.times, None], list[_Labels]()
    for start, end in pairwise(times[: n_steps + 1]):
        labels += [("caught", f"caught {end}" + f" {state}" * (len(stats.states) > 1), end) for state in stats.states]
        labels += [
            ("recovered", f"recovered {start}" + f" at {site}" * (len(stats.sites) > 1), start) for site in stats.sites
        ]
    return [*labels, ("never", "never", None)]


def _session_block(stats: Statistics, sessions: Sessions, session: int) -> _Block:
    assert stats.secondary is not None
    patterns, size, times = sessions.patterns, stats.secondary[session], stats.times
    rows = np.flatnonzero(patterns.session == session)
    unit, previous, known = patterns.unit[rows], patterns.previous[rows], patterns.caught[rows, :size]
    stratum, counts, caught = sessions.stratum[rows], sessions.counts[rows], known == 1
    whole = size <= _MOST_OCCASIONS and len(np.unique(stratum)) * 2**size <= _MOST_CHANCES
    if whole:
        cell, outcomes = ~caught @ 2 ** np.arange(size)[::-1], [f"{n:0{size}b}" for n in range(2**size - 1, 0, -1)]
    else:
        cell, outcomes = size - caught.sum(axis=1), [f"{n} captures" for n in range(size, 0, -1)]
    cohort, first = pool_rows([stats.group[unit], previous], len(rows))
    p, c = sessions.p[stratum, session, :size], sessions.c[stratum, session, :size]

    def parts(chosen: Bools, given: Ints) -> _Parts:
        example, sizes, gather = _parts(cohort[chosen], [stratum[chosen], *given[chosen].T], counts[chosen], len(first))
        at = np.flatnonzero(chosen)[example]
        return _Parts(sizes, gather, partial(_pattern_chances, p[at], c[at], given[at], whole))

    cut, shape = ((known < 0) & (c != ZERO)).any(axis=1), (len(first), len(outcomes))
    names = [f"u({times[session]})" if t == NEVER else f"m({times[t]},{times[session]})" for t in previous[first]]
    return _Block(
        _cohort_labels(stats, unit[first], names, np.full(len(first), session), np.zeros(len(first), np.int64)),
        [("pattern", outcome, times[session]) for outcome in outcomes],
        _table(cohort, cell, counts, shape),
        np.ones(shape, bool),
        parts(np.ones(len(rows), bool), np.full_like(known, -1)),
        _table(cohort, cell, counts * ~cut, shape),
        parts(cut, known) if cut.any() else None,
    )


def _pattern_chances(p: Ints, c: Ints, given: Ints, whole: bool, values: Floats) -> Floats:
    """``(part, cell)``, from ``(part, occasion)``: positions of p and c, and the captures ``given``, or -1 if open.

    It is built up occasion by occasion. The last column is always "not caught yet".
    """
    table = np.ones((len(p), 1))
    for first, again in zip(*(np.where(given < 0, values[at], given).T for at in (p, c)), strict=True):
        hit = table * again[:, None]
        hit[:, -1] = table[:, -1] * first
        if whole:
            table = np.stack([hit, table - hit], axis=2).reshape(len(p), 2 * table.shape[1])
        else:
            table = np.pad(hit, [(0, 0), (0, 1)]) + np.pad(table - hit, [(0, 0), (1, 0)])
    return table[:, :-1] / table[:, :-1].sum(axis=1, keepdims=True)
