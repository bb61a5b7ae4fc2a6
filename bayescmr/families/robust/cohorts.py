"""The patterns of capture within a session, as cells for the tests of fit."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats, Ints, pool_rows
from ...data.statistics import NEVER, Statistics
from ..cohorts import Cohorts, cohort_labels
from ..mixture import Mixture
from ..patterns import pattern_cohorts
from .sessions import Sessions


def session_cohorts(stats: Statistics, sessions: Sessions, mixture: Mixture | None, session: int) -> Cohorts:
    assert stats.secondary is not None
    patterns, size, times = sessions.patterns, stats.secondary[session], stats.times
    rows = np.flatnonzero(patterns.session == session)
    unit, previous, stratum = patterns.unit[rows], patterns.previous[rows], sessions.stratum[rows]
    state = stratum % len(stats.states)
    cohort, first = pool_rows([stats.group[unit], state, previous], len(rows))
    names = [f"u({times[session]})" if t == NEVER else f"m({times[t]},{times[session]})" for t in previous[first]]
    if len(stats.states) > 1:
        names = [f"{name} in {stats.states[s]}" for name, s in zip(names, state[first], strict=True)]

    def averaged(chances: Callable[[Floats], Floats], at: Ints, is_after: bool) -> Callable[[Floats], Floats]:
        return mixture.averaged(chances, unit[at], np.full(len(at), 2 * session + is_after)) if mixture else chances

    return pattern_cohorts(
        cohort_labels(stats, unit[first], names, np.full(len(first), session), state[first]),
        times[session],
        cohort,
        sessions.counts[rows],
        patterns.caught[rows, :size],
        sessions.captures(stratum, session, slice(size)),
        [stratum, unit] if mixture else [stratum],
        averaged,
    )
