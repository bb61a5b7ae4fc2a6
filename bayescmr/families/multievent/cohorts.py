"""The cells of a multievent model's tests of fit: the first code, and after each capture what was next recorded."""

import numpy as np

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...core.errors import ModelError
from ...core.limits import check_limit
from ...data.statistics import NEVER
from ...design.parameterisation.coordinates import Coordinates
from ...likelihood.observations import Cells
from ..bound import BoundModel
from ..cells.cohorts import Cohorts, Parts, cohort_labels, count_table, outcome_labels, pool_parts
from ..parts.trellis import Trellis


def first_codes(bound: BoundModel, codes: Ints) -> Cohorts:
    stats, weights = bound.stats, bound.mixture.weights if bound.mixture else np.ones(1)
    assert stats.cohort is not None and stats.first_state is not None
    time, (cohort, first) = stats.cohort, pool_rows([stats.group, stats.cohort], len(stats.counts))
    stratum = bound.design.strata.of(np.arange(len(time)), time)
    unit, sizes, gather = pool_parts(cohort, [stratum], stats.counts, len(first))
    observed = count_table(cohort, stats.first_state, stats.counts, (len(first), len(stats.states)))

    def chances(values: Floats) -> Floats:
        return np.tensordot(
            weights, values.reshape(len(weights), -1)[:, codes[stratum[unit], 1, time[unit]]].sum(axis=2), 1
        )

    labels = cohort_labels(stats, first, [f"u({stats.times[t]})" for t in time[first]], time[first], 0 * first)
    cells = [("first capture", f"marked as {code}", None) for code in stats.states]
    labels = [(label, when, None) for label, when, _ in labels]
    return Cohorts(labels, [*cells], observed, np.ones(observed.shape, bool), Parts(sizes, gather, chances), observed)


def next_codes(bound: BoundModel, codes: Ints, allowed: Bools) -> Cohorts:
    """The cohorts of releases, whose cells are the time and the code of the next record.

    An animal's state at release is as uncertain as its history so far leaves it.
    """
    stats, chain, releases = bound.stats, bound.chain, bound.stats.releases
    (n_codes, n_states), weights = allowed.shape, bound.mixture.weights if bound.mixture else np.ones(1)
    kinds, counts = n_codes + chain.n_sites, stats.counts[releases.unit]
    width, dead = chain.n_steps * kinds + 1, releases.outcome >= n_codes
    cell = np.where(releases.outcome == NEVER, width - 1, (releases.end - ~dead) * kinds + releases.outcome)
    cohort, first = pool_rows([stats.group[releases.unit], releases.time, releases.state], len(cell))
    past = _pasts(bound, (allowed.sum(axis=1) == 1) & (len(weights) == 1))[releases.unit, releases.time]
    at, sizes, gather = pool_parts(cohort, [past], counts, len(first))
    check_limit("cells in a table", 4 * len(at) * width, "The tests of fit", ModelError)
    (units, row), time = np.unique(releases.unit[at], return_inverse=True), releases.time[at]
    trellis, stratum = Trellis(bound, units), bound.design.strata.of(releases.unit[at], time)
    start, example = pool_rows([stratum, time], len(at))
    which, state = np.indices((len(example), n_states)).reshape(2, -1)
    same = np.ones(len(which), np.int64)
    unseen = Cells(stratum[example][which], time[example][which], state, chain.n_steps * same, NEVER * same, 0.0 * same)
    cells = unseen.completed(chain, n_states)
    kernel, place = bound.kernel(Coordinates([]), cells), (cells.release, cells.columns(chain, n_states))
    # After the last occasion nobody is caught, and any code will do.
    later = codes[stratum[example], 0][:, np.arange(1, chain.n_steps + 1).clip(max=len(stats.times) - 1)]
    rows = [np.flatnonzero(start == number) for number in range(len(example))]

    def chances(values: Floats) -> Floats:
        by_class = values.reshape(len(weights), -1)
        states, logs = zip(*(map(np.array, zip(*trellis.forward(own), strict=True)) for own in by_class), strict=True)
        logs_so_far = np.array([log[time, row] for log in logs])
        shares = weights[:, None] * np.exp(logs_so_far - logs_so_far.max(axis=0))
        result = np.zeros((len(at), width))
        for own, filtered, share in zip(by_class, states, shares / shares.sum(axis=0), strict=True):
            table = np.zeros((len(which), chain.n_steps * (n_states + chain.n_sites) + 1))
            table[place] = np.exp(kernel.cell_logs(own))
            steps = table[:, :-1].reshape(len(example), n_states, chain.n_steps, n_states + chain.n_sites)
            coded = np.concatenate(
                [np.einsum("risj,rsjc->risc", steps[..., :n_states], own[later]), steps[..., n_states:]], axis=3
            )
            table = np.column_stack([coded.reshape(len(which), width - 1), table[:, -1]]).reshape(
                len(example), n_states, width
            )
            mix = filtered[time, row, :n_states] * share[:, None]
            for number, own_rows in enumerate(rows):
                result[own_rows] += mix[own_rows] @ table[number]
        return result

    step, kind = np.divmod(np.arange(width), kinds)
    possible = (step >= releases.time[first, None]) & (
        (step == chain.n_steps) | (kind >= n_codes) | (step < len(stats.times) - 1)
    )
    names = [
        f"R({stats.times[t]}, {stats.states[s]})"
        for t, s in zip(releases.time[first], releases.state[first], strict=True)
    ]
    labels = cohort_labels(stats, releases.unit[first], names, releases.time[first], releases.state[first])
    observed = count_table(cohort, cell, counts, (len(first), width))
    return Cohorts(
        labels, outcome_labels(stats, chain.n_steps), observed, possible, Parts(sizes, gather, chances), observed
    )


def _pasts(bound: BoundModel, forgets: Bools) -> Ints:
    """A number for each ``(unit, time)`` that is equal where the histories so far say the same about the state.

    Nothing before a code that ``forgets`` bears on the state.
    """
    captures, stratum = bound.stats.captures, bound.design.strata.first_of_unit
    pasts, past = np.empty(captures.shape, np.int32), np.zeros(len(captures), np.int64)
    for time, code in enumerate(captures.T):
        kept = np.where(np.append(False, forgets)[code], 0, past + 1)
        pasts[:, time] = past = pool_rows([stratum, kept, code], len(code))[0]
    return pasts
