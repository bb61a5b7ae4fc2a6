"""The cells of a multievent model's tests of fit: the first code, and after each capture what was next recorded.

A *unit* is the animals that share a history and all covariates, and a *stratum* those that the model does not tell
apart.

``pool_parts`` divides cohorts into *parts*, whose animals share their chances. It returns one entry of each part, the
number of its animals, and a matrix that sums the parts into their cohorts. In ``stats``, the codes stand in the place
of the states.
"""

import numpy as np

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...core.errors import ModelError
from ...core.limits import check_limit
from ...data.statistics import NEVER
from ...design.parameterisation.coordinates import Coordinates
from ...likelihood.observations import Cells
from ..bound import BoundModel
from ..cells.cohorts import Cohorts, Parts, cohort_labels, count_table, outcome_labels, pool_parts, possible_outcomes
from ..parts.trellis import Trellis


def first_codes(bound: BoundModel, codes: Ints) -> Cohorts:
    """The cohorts of newly marked animals by group and time, whose cells are the code recorded at marking.

    ``codes`` has the positions of the codes' chances, as ``(stratum, first capture or not, time, state, code)``.
    """
    stats = bound.stats
    weights = bound.mixture.weights if bound.mixture else np.ones(1)
    assert stats.cohort is not None and stats.first_state is not None
    time = stats.cohort
    cohort, unit_of_cohort = pool_rows([stats.group, stats.cohort], len(stats.counts))
    stratum = bound.design.strata.of(np.arange(len(time)), time)
    unit_of_part, sizes, gather = pool_parts(cohort, [stratum], stats.counts, len(unit_of_cohort))
    observed = count_table(cohort, stats.first_state, stats.counts, (len(unit_of_cohort), len(stats.states)))

    def chances(values: Floats) -> Floats:
        by_class = values.reshape(len(weights), -1)
        by_state = by_class[:, codes[stratum[unit_of_part], 1, time[unit_of_part]]]
        return np.tensordot(weights, by_state.sum(axis=2), 1)

    labels = cohort_labels(
        stats,
        unit_of_cohort,
        [f"u({stats.times[t]})" for t in time[unit_of_cohort]],
        time[unit_of_cohort],
        0 * unit_of_cohort,
    )
    cells = [("first capture", f"marked as {code}", None) for code in stats.states]
    labels = [(label, when, None) for label, when, _ in labels]
    return Cohorts(
        cohorts=labels,
        cells=[*cells],
        observed=observed,
        possible=np.ones(observed.shape, bool),
        parts=Parts(sizes, gather, chances),
        finished=observed,
    )


def next_codes(bound: BoundModel, codes: Ints, allowed: Bools) -> Cohorts:
    """The cohorts of releases, whose cells are the time and the code of the next record.

    An animal's state at release is as uncertain as its history so far leaves it. ``codes`` is as in ``first_codes``,
    and ``allowed`` marks the states that each code may come from, as ``(code, state)``.
    """
    stats, chain, releases = bound.stats, bound.chain, bound.stats.releases
    counts = stats.counts[releases.unit]
    per_step = len(allowed) + chain.n_sites
    n_cells = chain.n_steps * per_step + 1
    is_alive = releases.outcome < len(allowed)
    cell = np.where(releases.outcome == NEVER, n_cells - 1, (releases.end - is_alive) * per_step + releases.outcome)
    cohort, release_of_cohort = pool_rows([stats.group[releases.unit], releases.time, releases.state], len(cell))
    observed = count_table(cohort, cell, counts, (len(release_of_cohort), n_cells))

    # In a mixture the past tells of an animal's class, even if its state is certain.
    has_one_class = bound.mixture is None or len(bound.mixture.weights) == 1
    past = _pasts(bound, forgets=(allowed.sum(axis=1) == 1) & has_one_class)[releases.unit, releases.time]
    release_of_part, sizes, gather = pool_parts(cohort, [past], counts, len(release_of_cohort))
    check_limit("cells in a table", 4 * len(release_of_part) * n_cells, "The tests of fit", ModelError)
    next_records = _NextRecords(bound, codes, releases.unit[release_of_part], releases.time[release_of_part], n_cells)

    time, code = releases.time[release_of_cohort], releases.state[release_of_cohort]
    names = [f"R({stats.times[t]}, {stats.states[c]})" for t, c in zip(time, code, strict=True)]
    return Cohorts(
        cohorts=cohort_labels(stats, releases.unit[release_of_cohort], names, time, code),
        cells=outcome_labels(stats, chain.n_steps),
        observed=observed,
        possible=possible_outcomes(stats, chain.n_steps, time),
        parts=Parts(sizes, gather, next_records.chances),
        finished=observed,
    )


class _NextRecords:
    """The chances of what is next recorded of some animals, each of a ``unit`` and released at a ``time``.

    A *start* is a stratum and a time of release. Given its state, an animal's chances depend on its start alone.
    """

    def __init__(self, bound: BoundModel, codes: Ints, unit: Ints, time: Ints, n_cells: int) -> None:
        chain = bound.chain
        self._chain, self._time, self._n_cells = chain, time, n_cells
        self._n_states = len(bound.observed_states)
        self._weights = bound.mixture.weights if bound.mixture else np.ones(1)
        units, self._row = np.unique(unit, return_inverse=True)
        # The trellis runs the forward algorithm over these units' histories.
        self._trellis = Trellis(bound, units)

        stratum = bound.design.strata.of(unit, time)
        start, example = pool_rows([stratum, time], len(unit))
        self._animals_by_start = [np.flatnonzero(start == number) for number in range(len(example))]
        # The kernel has every cell that can follow a release from each start in each state.
        which, state = np.indices((len(example), self._n_states)).reshape(2, -1)
        ones = np.ones(len(which), np.int64)
        released = example[which]
        unseen = Cells(stratum[released], time[released], state, chain.n_steps * ones, NEVER * ones, 0.0 * ones)
        cells = unseen.completed(chain, self._n_states)
        self._kernel = bound.kernel(Coordinates([]), cells)
        # This is the row and the column of each cell in an m-array.
        self._place = cells.release, cells.columns(chain, self._n_states)
        # After the last occasion nobody is caught, and any code will do.
        occasions = np.arange(1, chain.n_steps + 1).clip(max=len(bound.stats.times) - 1)
        self._codes = codes[stratum[example], 0][:, occasions]

    def chances(self, values: Floats) -> Floats:
        """The chances as ``(animal, cell)``, averaged over each animal's states and classes given its past."""
        by_class = values.reshape(len(self._weights), -1)
        states, logs = zip(*map(self._at_release, by_class), strict=True)
        odds = self._weights[:, None] * np.exp(np.array(logs) - np.max(logs, axis=0))
        result = np.zeros((len(self._time), self._n_cells))
        for own_values, state, share in zip(by_class, states, odds / odds.sum(axis=0), strict=True):
            by_state = self._given_state(own_values)
            weights = state * share[:, None]
            for start, animals in enumerate(self._animals_by_start):
                result[animals] += weights[animals] @ by_state[start]
        return result

    def _at_release(self, values: Floats) -> tuple[Floats, Floats]:
        """In one class, the chances ``(animal, state)`` at release, and the log chance of each history until then."""
        # ``forward`` yields both for every time, with a row for each of the trellis's units.
        states, logs = map(np.array, zip(*self._trellis.forward(values), strict=True))
        return states[self._time, self._row, : self._n_states], logs[self._time, self._row]

    def _given_state(self, values: Floats) -> Floats:
        """In one class, the chances of the next record as ``(start, state at release, cell)``."""
        n_starts = len(self._animals_by_start)
        n_states, n_steps = self._n_states, self._chain.n_steps
        per_step = n_states + self._chain.n_sites
        m_array = np.zeros((n_starts * n_states, n_steps * per_step + 1))
        m_array[self._place] = np.exp(self._kernel.cell_logs(values))
        met = m_array[:, :-1].reshape(n_starts, n_states, n_steps, per_step)
        never = m_array[:, -1]
        # The axes are start (r), state at release (i), step (s), state at capture (j) and code (c).
        coded = np.einsum("risj,rsjc->risc", met[..., :n_states], values[self._codes])
        records = np.concatenate([coded, met[..., n_states:]], axis=3).reshape(len(never), self._n_cells - 1)
        return np.column_stack([records, never]).reshape(n_starts, n_states, self._n_cells)


def _pasts(bound: BoundModel, forgets: Bools) -> Ints:
    """A number for each ``(unit, time)`` that is equal where the histories so far say the same about the state.

    ``forgets`` marks the codes that leave no doubt, so that nothing recorded before them matters any more.
    """
    captures, stratum = bound.stats.captures, bound.design.strata.first_of_unit
    pasts = np.empty(captures.shape, np.int32)
    past = np.zeros(len(captures), np.int64)
    for time, code in enumerate(captures.T):
        kept = np.where(np.append(False, forgets)[code], 0, past + 1)
        past, _ = pool_rows([stratum, kept, code], len(code))
        pasts[:, time] = past
    return pasts
