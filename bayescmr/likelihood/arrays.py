"""A model and its data as the named arrays that compiled code reads. Every family has these same types.

    free coordinates --Predictors--> real parameters --Expressions--> values --Chain, CellIndex--> cell probabilities

The *free coordinates* are the unbounded numbers in which the optimiser and the sampler move. The *real parameters* are
those on their natural scale, such as a survival probability. ``values`` is the vector of every number that the
likelihood uses, and a *position* is an index into it.

A *release* is the animals let go at one time, in one state and in one *stratum*, which is a set of animals that the
model does not tell apart. A *cell* is one outcome of a release: when and how it was next met, if ever.
"""

from typing import NamedTuple

from .jit.packing import Floats1, Ints1, Ints3, Ints4, Nested, Size, unpacker

# Links. A negative code -n starts a multinomial logit over n consecutive real parameters.
LOGIT, PROBIT, CLOGLOG, LOG, SIN, IDENTITY, LOGLOG = range(7)
# Operations on two values: a b, a - b, 1 - (1 - a) (1 - b), a ** b, a + b, and a / b.
TIMES, MINUS, EITHER, POWER, PLUS, OVER = range(6)
# The mean of a ** u over u from 0 to 1, which is (a - 1) / ln a. It does not read b.
MEAN_POWER = 6
# Priors. A positive code n starts n coordinates that are the multinomial logits of a Dirichlet vector.
# A STATED coordinate has a row of ``Densities``, and a SHRUNK one a row of ``Shrinkage``.
FLAT, NORMAL, LOGISTIC, HALF_NORMAL, STATED, SHRUNK = 0, -1, -2, -3, -4, -5
# With FLAT, NORMAL and LOGISTIC, the shapes of ``Densities``.
STUDENT, LAPLACE, GAMMA, INVERSE_GAMMA, LOG_NORMAL, BETA = range(-6, -12, -1)
# Functions of a coordinate y: exp(y) is a standard deviation, tanh(y / 2) a partial correlation r, and sech(y / 2) is
# sqrt(1 - r^2). Over d steps, an autocorrelation y carries y^d of an effect, and renews sqrt(1 - y^2d).
EXP, TANH, SECH, CARRIED, RENEWED = range(5)


class SparseRows(NamedTuple):
    """A matrix whose row i has the entries from ``start[i]`` up to ``start[i + 1]``."""

    start: Ints1
    column: Ints1
    weight: Floats1


class Ranges(NamedTuple):
    """The coordinates that a prior confines. Arrays are ``(stated coordinate,)``.

    Each stands for ``centre + width * free``, bent smoothly to stay between ``lower`` and ``upper``, which may be
    infinite. The module ``stated`` has the equations.
    """

    coordinate: Ints1
    centre: Floats1
    width: Floats1
    lower: Floats1
    upper: Floats1


class Shrinkage(NamedTuple):
    """The coefficients under a horseshoe prior. Arrays are ``(shrunk coordinate,)``.

    ``local``, ``overall`` and ``slab`` are the coordinates of the logs of its local scale, its global scale and its
    slab's variance. ``noise`` is about the coefficient's standard error.
    """

    coordinate: Ints1
    local: Ints1
    overall: Ints1
    slab: Ints1
    noise: Floats1


class Densities(NamedTuple):
    """The priors that the user stated. Arrays are ``(stated coordinate,)``, in the order of ``Ranges``.

    Each prior is on the inverse ``link`` of what its coordinate stands for. ``shape`` is the code of its distribution.
    ``a`` and ``b`` are a location and a scale, or the two usual parameters of a gamma, an inverse gamma or a beta.
    ``c`` is the degrees of freedom of Student's t.
    """

    link: Ints1
    shape: Ints1
    a: Floats1
    b: Floats1
    c: Floats1


class EffectSteps(NamedTuple):
    """Normal effects u from standard normal deviates z, one at a time. This is every random effect that animals share.

        u[place[i]] = w[own[i]] z[place[i]] + sum_k w[weight[k]] (u if is_effect[k] else z)[source[k]]

    The sum runs from ``first_source[i]`` up to ``first_source[i + 1]``, over the places of earlier steps. In matrices,
    u = A z + B u, so the effects have the precision matrix K' K, where K = inv(A) (I - B) is sparse and triangular.

    The weights w hold the SDs and correlations. Each is its ``unit`` times its factors, which start at
    ``first_factor``. A factor is a ``function`` of the coordinate ``argument``, over ``power`` steps.
    """

    place: Ints1
    own: Ints1
    first_source: Ints1
    source: Ints1
    is_effect: Ints1
    weight: Ints1
    unit: Floats1
    first_factor: Ints1
    function: Ints1
    argument: Ints1
    power: Floats1


class Predictors(NamedTuple):
    """The map from the free coordinates to the real parameters, in two stages.

    The coefficients are ``offset + mix @ free``. The real parameters are
    ``low + span * inverse_link(design @ coefficients)``. Before that, some of the coordinates are replaced, in this
    order:

      1. Those with a stated prior become the values that they stand for, by ``ranges`` and ``shrinkage``.
      2. Those that describe survival over a typical interval are carried to one unit of time, as in
         ``design.parameterisation.time_unit``. ``projection`` is ``(free,)``, and is 0 for the others. ``power`` is
         ``(real,)``: 1 over the length of that interval. In the kernel both are empty if there are no such coordinates.
      3. The ``steps`` put random effects in the places of their standard normal deviates.
      4. Each of the ``log_sds``, which are the logs of SDs among animals, gives way to its exponential.
    """

    mix: SparseRows
    offset: Floats1
    steps: EffectSteps
    log_sds: Ints1
    design: SparseRows
    link: Ints1
    low: Floats1
    span: Floats1
    projection: Floats1
    power: Floats1
    ranges: Ranges
    shrinkage: Shrinkage


class Priors(NamedTuple):
    """The prior of each free coordinate. Arrays are ``(free,)``.

    ``kind`` is one of the codes of priors above. ``alpha`` is the concentration of one share of a Dirichlet vector, and
    ``reference_alpha`` that of the share whose logit is fixed at 0.
    """

    kind: Ints1
    alpha: Floats1
    reference_alpha: Floats1
    densities: Densities


class Expressions(NamedTuple):
    """The operations that compute the values, after the real parameters and constants are put in their positions.

    Each in turn sets ``values[result] = values[left] op values[right]``.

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
    """The stretches of histories in which states are uncertain, each a chain of links from one capture to the next.

    Segment s has the links ``link[start[s] : start[s + 1]]``, and ``first_entry`` gives each link's entries likewise.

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


class MixtureClasses(NamedTuple):
    """The classes of a mixture, if there is any ``log_weight``. The values then come in a block for each class.

    A row of ``events`` has how often a history counts in each cell, and then as a success and as a failure in each
    binomial term. Distinct history h has the rows from ``first_row[h]`` up to ``first_row[h + 1]``: one for each way
    to fill the gaps in its covariates.
    """

    log_weight: Floats1
    events: SparseRows
    first_row: Ints1


class Populations(NamedTuple):
    """The populations whose size is a parameter, with the number of animals ``seen`` in each.

    ``caught`` and ``missed`` are the positions of the chances of being caught at all (P*) and never (P0), and ``f0``
    those of the number never caught. The module ``census`` has the equations.

    ``constant`` is added to the binomial form, so that it agrees with MARK. A population that ``is_poisson`` takes the
    Poisson form instead.
    """

    caught: Ints1
    missed: Ints1
    f0: Ints1
    seen: Floats1
    constant: Floats1
    is_poisson: Ints1


class ModelArrays(NamedTuple):
    """Everything that compiled code reads of a model, except the counts.

    ``term_position`` has the position of each binomial term's probability. ``batches`` are those of the module
    ``batching``, if there are any. ``known_values`` has the positions of the densities of time covariates' values,
    which are factors of the likelihood whatever the counts.
    """

    predictors: Predictors
    priors: Priors
    expressions: Expressions
    chain: Chain
    cells: CellIndex
    term_position: Ints1
    classes: MixtureClasses
    populations: Populations
    segments: Segments
    batches: Nested
    known_values: Ints1


unpack = unpacker(ModelArrays)
