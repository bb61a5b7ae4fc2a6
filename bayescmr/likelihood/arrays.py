"""A model and its data as the named arrays that compiled code reads. Every family has these same types.

    free coordinates --Predictors--> real parameters --Expressions--> values --Chain, CellIndex--> cell probabilities

``values`` is the vector of every number that the likelihood uses. A *position* is an index into it.
"""

from typing import NamedTuple

from .packing import Floats1, Ints1, Ints3, Ints4, Nested, Size, unpacker

# Links. A negative code -n starts a multinomial logit over n consecutive real parameters.
LOGIT, PROBIT, CLOGLOG, LOG, SIN, IDENTITY, LOGLOG = range(7)
# Operations on two values: a b, a - b, 1 - (1 - a) (1 - b), a ** b, a + b, and a / b.
TIMES, MINUS, EITHER, POWER, PLUS, OVER = range(6)
# Priors. A positive code n starts n coordinates that are the multinomial logits of a Dirichlet vector.
FLAT, NORMAL, LOGISTIC, HALF_NORMAL = 0, -1, -2, -3
# Functions of a coordinate y: exp(y) is a standard deviation, tanh(y / 2) a partial correlation r, and sech(y / 2) is
# sqrt(1 - r^2).
EXP, TANH, SECH = range(3)


class SparseRows(NamedTuple):
    """A matrix whose row i has the entries from ``start[i]`` up to ``start[i + 1]``."""

    start: Ints1
    column: Ints1
    weight: Floats1


class Predictors(NamedTuple):
    """coefficients = (offset + mix @ free) * the product of its factors
    reals = low + span * inverse_link(design @ coefficients)

    Only random effects have ``factors``: each is a function, whose code is the weight, of the coordinate in its column.
    ``projection`` is ``(free,)`` and ``power`` is ``(real,)``, as in ``design.time_unit``; both are empty unless some
    coordinates describe survival over a typical interval.
    """

    mix: SparseRows
    offset: Floats1
    factors: SparseRows
    design: SparseRows
    link: Ints1
    low: Floats1
    span: Floats1
    projection: Floats1
    power: Floats1


class Priors(NamedTuple):
    """``(free,)``. The two concentrations are those of a Dirichlet vector's cell, and of its reference cell."""

    kind: Ints1
    alpha: Floats1
    reference_alpha: Floats1


class Expressions(NamedTuple):
    """Where the real parameters and the constants go, and then in turn values[result] = values[left] op values[right].

    The ``limited`` values must lie in [0, 1], though no link ensures it.
    """

    n_values: Size
    real_position: Ints1
    constant_position: Ints1
    constant: Floats1
    operation: Ints1
    left: Ints1
    right: Ints1
    result: Ints1
    limited: Ints1


class Chain(NamedTuple):
    """The hidden Markov chain, as positions. Step t takes an animal from time t to t + 1. Observed states come first.

    Attributes:
        transition: T, ``(stratum, step, state, to_state)``: surviving the step, and moving.
        detection: D, ``(stratum, step, state)``: being caught at the end of the step.
        recovery: R, ``(stratum, step, state, site)``: dying in the step, and being recovered.
        dead_unrecovered: U, ``(stratum, step, state)``: dying in it otherwise.
    """

    transition: Ints4
    detection: Ints3
    recovery: Ints4
    dead_unrecovered: Ints3

    @property
    def n_steps(self) -> int:
        return self.transition.shape[1]

    @property
    def n_states(self) -> int:
        return self.transition.shape[2]

    @property
    def n_sites(self) -> int:
        return self.recovery.shape[3]


class CellIndex(NamedTuple):
    """The m-array. Release r, in ``stratum``, at ``time`` and in ``state``, has the cells ``start[r] : start[r + 1]``.

    Those are sorted by ``step``, the one that ends in the next encounter. ``outcome`` is a state, or the number of
    states plus a recovery site. The cell "never seen again" has a step past the last, and so comes last.
    """

    stratum: Ints1
    time: Ints1
    state: Ints1
    start: Ints1
    step: Ints1
    outcome: Ints1


class Segments(NamedTuple):
    """As in ``segments``. Segment s has the links ``link[start[s] : start[s + 1]]``, which have their entries likewise.

    An entry leads from the state ``before`` to the state ``after``. It is a ``cell``, or -1, times the value at
    ``position``. Wherever cells are counted or their logs are listed, the segments come after them.
    """

    start: Ints1
    link: Ints1
    first_entry: Ints1
    before: Ints1
    after: Ints1
    cell: Ints1
    position: Ints1


class Classes(NamedTuple):
    """A mixture, if there is any ``log_weight``. The values then come in equal blocks, one for each class.

    ``events`` has a row per distinct history: how often it counts in each cell, and then as a success and as a failure
    in each binomial term.
    """

    log_weight: Floats1
    events: SparseRows


class Populations(NamedTuple):
    """Those whose size is a parameter, as in ``census``: the positions of P*, P0 and f0, and the animals ``seen``."""

    caught: Ints1
    missed: Ints1
    f0: Ints1
    seen: Floats1
    constant: Floats1
    is_poisson: Ints1


class ModelArrays(NamedTuple):
    """``term_position`` has the probability of each binomial term. ``batches`` are those of ``batching``, if any."""

    predictors: Predictors
    priors: Priors
    expressions: Expressions
    chain: Chain
    cells: CellIndex
    term_position: Ints1
    classes: Classes
    populations: Populations
    segments: Segments
    batches: Nested


unpack = unpacker(ModelArrays)
