"""Compiled: the probabilities of one release's cells, by the forward algorithm.

T, D, R and U are the chain's transition, detection, recovery and dead_unrecovered. For an animal released at time r in
state s, let u_t(j) be the chance that at time t it is alive, in state j, and not seen since:

    u_r(j)     = 1 if j = s, and otherwise 0
    a_t(j)     = sum_i u_t(i) T_t(i, j)               it arrives in j at the end of step t
    u_{t+1}(j) = a_t(j) (1 - D_t(j))                  and is missed

    P(next caught at t + 1, in j)   = a_t(j) D_t(j)
    P(recovered in step t, at k)    = sum_i u_t(i) R_t(i, k)
    P(never seen again)             = sum_t sum_i u_t(i) U_t(i) + sum_j u_last(j)

A cell is thus a segment of events in which all but the last are "missed". A segment with uncertain events differs only
in the factor that takes a_t to u_{t+1}.

A *cell* is one of those outcomes of a release. The ``chain`` holds T, D, R and U as indices into the vector ``values``,
by ``stratum`` (animals that the model does not tell apart), step and state. ``path`` holds u and a.
"""

import math
from typing import NamedTuple

from ..core.arrays import Floats
from .arrays import Chain
from .jit.inlining import inner

# u is multiplied by this whenever it falls below its inverse, so that a long study cannot underflow.
RESCALING = 1e100
LOG_RESCALING = math.log(RESCALING)


class Path(NamedTuple):
    """One release's ``unseen`` (u) and ``arrived`` (a), as ``(time, state)``.

    ``rescalings`` is ``(time,)``: how often u has been multiplied by ``RESCALING`` up to then. ``now`` is ``(state,)``:
    u for the step in hand.
    """

    unseen: Floats
    arrived: Floats
    rescalings: Floats
    now: Floats


@inner
def follow(path: Path, chain: Chain, values: Floats, stratum: int, state: int, time: int, end: int) -> None:
    """Fill ``path`` from a release at ``time`` in ``state`` up to the time ``end``."""
    n_states, rescalings = len(path.now), 0.0
    for j in range(n_states):
        path.unseen[time, j] = path.now[j] = 1.0 if j == state or n_states == 1 else 0.0
    path.rescalings[time] = rescalings
    for t in range(time, end):
        total = -0.0  # Unlike 0, the compiler may leave it out of a sum.
        for j in range(n_states):
            arrived = -0.0
            for i in range(n_states):
                arrived += path.now[i] * values[chain.transition[stratum, t, i, j]]
            missed = arrived * (1.0 - values[chain.detection[stratum, t, j]])
            path.arrived[t, j], path.unseen[t + 1, j] = arrived, missed
            total += missed
        for j in range(n_states):
            path.now[j] = path.unseen[t + 1, j]
        if total < 1.0 / RESCALING and total > 0.0:
            rescalings += 1.0
            for j in range(n_states):
                path.unseen[t + 1, j] = path.now[j] = path.now[j] * RESCALING
        path.rescalings[t + 1] = rescalings


@inner
def encounter(path: Path, chain: Chain, values: Floats, stratum: int, t: int, outcome: int) -> float:
    """The chance of being next caught or recovered in step t, rescaled as often as u_t was.

    ``outcome`` is the state of the capture, or the number of states plus the site of the recovery.
    """
    n_states, total = len(path.now), 0.0
    if outcome < n_states:
        return path.arrived[t, outcome] * values[chain.detection[stratum, t, outcome]]
    for i in range(n_states):
        total += path.unseen[t, i] * values[chain.recovery[stratum, t, i, outcome - n_states]]
    return total


@inner
def never(path: Path, chain: Chain, values: Floats, stratum: int, time: int) -> tuple[float, float]:
    """The chance that an animal released at ``time`` is never seen again, and how often that number was rescaled.

    It sums the chances of dying unrecovered in each step, and of outliving the study. The terms may have been rescaled
    a different number of times, so all are brought to the scale of the first that is not 0.
    """
    last, total, rescalings = len(path.rescalings) - 1, 0.0, 0.0
    for t in range(time, last + 1):
        term = -0.0
        for i in range(len(path.now)):
            term += path.unseen[t, i] * (values[chain.dead_unrecovered[stratum, t, i]] if t < last else 1.0)
        if total == 0.0:
            rescalings = path.rescalings[t]
        total += term * in_scale(path, t, rescalings)
    return total, rescalings


@inner
def in_scale(path: Path, t: int, rescalings: float) -> float:
    """The factor that undoes the rescalings which time t has had beyond the given number of ``rescalings``."""
    factor, left = 1.0, path.rescalings[t] - rescalings
    while left > 0.0:  # A call to exp here, however seldom made, would slow the loops around it.
        factor, left = factor / RESCALING, left - 1.0
    return factor


@inner
def log_of(chance: float, rescalings: float) -> float:
    """The log of the true probability behind a ``chance`` that has been multiplied by ``RESCALING`` so many times."""
    return math.log(chance) - rescalings * LOG_RESCALING if chance > 0.0 else -math.inf
