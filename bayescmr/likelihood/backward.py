"""Compiled: the adjoint of each equation in ``forward``, taken from the last step back to the release.

T, D, R and U are the chances of a transition, detection, recovery and unrecovered death. u is the chance of being alive
and not seen since the release, and a that of arriving in a state at the end of a step. A prime marks the gradient of
log L in a quantity, and each function adds to those in ``out``. ``weight`` is the gradient in a cell's probability: its
count over that probability.

So an *adjoint* is such a gradient. A *cell* is one outcome of a release: when and how its animals were next met, if
ever. In every function, ``path`` holds u and a from the forward pass, as ``(time, state)``. ``chain`` holds T, D, R and
U as indices into the vector ``values``, by ``stratum`` (animals that the model does not tell apart), step and state.
"""

from typing import NamedTuple

from ..core.arrays import Floats
from .arrays import Chain
from .forward import RESCALING, Path
from .jit.inlining import inner


class Adjoints(NamedTuple):
    """The gradients of log L that the backward pass carries.

    ``unseen`` (u') and ``arrived`` (a') are ``(state,)``, for the step in hand. ``cells`` has each cell's weight, and
    ``values`` gathers T', D', R' and U' at the indices that those have in the vector of values.
    """

    unseen: Floats
    arrived: Floats
    cells: Floats
    values: Floats


@inner
def missed(out: Adjoints, path: Path, chain: Chain, values: Floats, stratum: int, t: int) -> None:
    """Take the gradient back through being missed at the end of step t. It leaves u' at 0, to gather that of time t.

    a'(j) = u'(j) (1 - D(j));  D'(j) -= u'(j) a(j)
    """
    # If the forward pass multiplied u by a constant here, against underflow, its gradient takes that factor too.
    factor = RESCALING if path.rescalings[t + 1] > path.rescalings[t] else 1.0
    for j in range(len(out.unseen)):
        detection, later = chain.detection[stratum, t, j], out.unseen[j] * factor
        out.arrived[j], out.unseen[j] = later * (1.0 - values[detection]), -0.0
        out.values[detection] -= later * path.arrived[t, j]


@inner
def never(out: Adjoints, path: Path, chain: Chain, values: Floats, stratum: int, t: int, weight: float) -> None:
    """Add the gradient of dying unrecovered in step t, for the cell of those never seen again.

    u'(i) += weight U(i);  U'(i) += weight u(i)
    """
    for i in range(len(out.unseen)):
        dead = chain.dead_unrecovered[stratum, t, i]
        out.unseen[i] += weight * values[dead]
        out.values[dead] += weight * path.unseen[t, i]


@inner
def encounter(
    out: Adjoints, path: Path, chain: Chain, values: Floats, stratum: int, t: int, outcome: int, weight: float
) -> None:
    """Add the gradient of the cell that is next caught or recovered in step t.

    ``outcome`` is the state j of a capture, or the number of states plus the site k of a recovery.

        caught in j:      a'(j) += weight D(j);     D'(j) += weight a(j)
        recovered at k:   u'(i) += weight R(i, k);  R'(i, k) += weight u(i)
    """
    n_states = len(out.unseen)
    if outcome < n_states:
        detection = chain.detection[stratum, t, outcome]
        out.arrived[outcome] += weight * values[detection]
        out.values[detection] += weight * path.arrived[t, outcome]
        return
    for i in range(n_states):
        recovery = chain.recovery[stratum, t, i, outcome - n_states]
        out.unseen[i] += weight * values[recovery]
        out.values[recovery] += weight * path.unseen[t, i]


@inner
def transition(out: Adjoints, path: Path, chain: Chain, values: Floats, stratum: int, t: int) -> None:
    """Take the gradient back through surviving and moving in step t.

    u'(i) += sum_j T(i, j) a'(j);  T'(i, j) += u(i) a'(j)
    """
    for i in range(len(out.unseen)):
        total, unseen = -0.0, path.unseen[t, i]
        for j in range(len(out.unseen)):
            position = chain.transition[stratum, t, i, j]
            total += out.arrived[j] * values[position]
            out.values[position] += out.arrived[j] * unseen
        out.unseen[i] += total
