"""The patterns of capture within a session, as cells for the tests of fit."""

from functools import partial

import numpy as np

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...data.statistics import NEVER, Statistics
from ...likelihood.expression_graph import ZERO
from ..cohorts import Cohorts, Parts, cohort_labels, count_table, pool_parts
from ..mixture import Mixture
from .sessions import Sessions

# Past these sizes a session's cells are the number of times an animal was caught, not its whole pattern.
_MOST_OCCASIONS, _MOST_CHANCES = 10, 5_000_000


def session_cohorts(stats: Statistics, sessions: Sessions, mixture: Mixture | None, session: int) -> Cohorts:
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

    def parts(chosen: Bools, given: Ints, moment: int) -> Parts:
        kinds = [stratum[chosen], *given[chosen].T, *[unit[chosen]] * bool(mixture)]
        example, sizes, gather = pool_parts(cohort[chosen], kinds, counts[chosen], len(first))
        at = np.flatnonzero(chosen)[example]
        chances = partial(_pattern_chances, p[at], c[at], given[at], whole)
        return Parts(
            sizes, gather, mixture.averaged(chances, unit[at], np.full(len(at), moment)) if mixture else chances
        )

    cut, shape = ((known < 0) & (c != ZERO)).any(axis=1), (len(first), len(outcomes))
    names = [f"u({times[session]})" if t == NEVER else f"m({times[t]},{times[session]})" for t in previous[first]]
    return Cohorts(
        cohort_labels(stats, unit[first], names, np.full(len(first), session), np.zeros(len(first), np.int64)),
        [("pattern", outcome, times[session]) for outcome in outcomes],
        count_table(cohort, cell, counts, shape),
        np.ones(shape, bool),
        parts(np.ones(len(rows), bool), np.full_like(known, -1), 2 * session),
        count_table(cohort, cell, counts * ~cut, shape),
        parts(cut, known, 2 * session + 1) if cut.any() else None,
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
