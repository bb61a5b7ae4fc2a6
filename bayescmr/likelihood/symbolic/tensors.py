"""The likelihood as plain PyTensor graphs, which any back end can run and PyTensor can differentiate twice.

Its first step leads from the free coordinates to the real parameters, and its second from those to the cells.

The equations are those of ``arrays.Predictors``, ``arrays.Expressions`` and ``forward``.

The *free coordinates* are the unbounded numbers in which the sampler moves, and the *real parameters* are those on
their natural scale. A *position* is an index into the vector of every number that the likelihood uses. A *cell* is one
outcome of a release in the m-array. A recursion is solved by *doubling*: each round joins results that span twice as
many steps, so that the graph needs no loop.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from scipy import sparse

from ...core.arrays import Ints
from ...data.statistics import NEVER
from .. import arrays as code
from ..arrays import Chain, EffectSteps, Predictors, Segments, SparseRows
from ..expression_graph import ONE, ZERO, ExpressionGraph
from ..observations import Cells
from ..operations import LEAST_BASE

Tensor: TypeAlias = Any

INVERSE_LINKS: dict[int, Callable[[Tensor], Tensor]] = {
    code.LOGIT: pt.sigmoid,
    code.PROBIT: lambda eta: 0.5 * pt.erfc(-eta / np.sqrt(2)),
    code.CLOGLOG: lambda eta: -pt.expm1(-pt.exp(eta)),
    code.LOGLOG: lambda eta: pt.exp(-pt.exp(-eta)),
    code.LOG: pt.exp,
    code.SIN: lambda eta: 0.5 * (1 + pt.sin(eta)),
    code.IDENTITY: lambda eta: eta,
}
LINKS: dict[int, Callable[[Tensor], Tensor]] = {
    code.LOGIT: lambda p: pt.log(p) - pt.log1p(-p),
    code.PROBIT: lambda p: -np.sqrt(2) * pt.erfcinv(2 * p),
    code.CLOGLOG: lambda p: pt.log(-pt.log1p(-p)),
    code.LOGLOG: lambda p: -pt.log(-pt.log(p)),
    code.LOG: pt.log,
}
_FACTORS: dict[int, Callable[[Tensor, Any], Tensor]] = {
    code.EXP: lambda y, _: pt.exp(y),
    code.TANH: lambda y, _: pt.tanh(y / 2),
    code.SECH: lambda y, _: 1 / pt.cosh(y / 2),
    code.CARRIED: lambda y, power: y**power,
    code.RENEWED: lambda y, power: pt.sqrt(1 - y ** (2 * power)),
}
_OPERATIONS: dict[int, Callable[[Tensor, Tensor], Tensor]] = {
    code.TIMES: lambda a, b: a * b,
    code.MINUS: lambda a, b: a - b,
    code.EITHER: lambda a, b: a + b * (1 - a),
    code.POWER: lambda a, b: pt.where(a > 0, pt.where(a > 0, a, 1) ** b, a),
    code.PLUS: lambda a, b: a + b,
    code.OVER: lambda a, b: pt.where(pt.neq(b, 0), a / pt.where(pt.neq(b, 0), b, 1), 0),
    code.MEAN_POWER: lambda a, _: pt.where(
        pt.eq(a, 1), (1 + a) / 2, (a - 1) / pt.log(pt.where(pt.eq(a, 1), 2, pt.maximum(a, LEAST_BASE)))
    ),
}


def take(vector: Tensor, index: Ints) -> Tensor:
    """The tensor ``vector[index]``, with a known shape.

    It uses a flat index, whose gradient is fast, and no indexing at all if that would leave the vector as it is.
    """
    flat = np.ravel(index).astype(np.int64)
    if vector.type.shape != (len(flat),) or (flat != np.arange(len(flat))).any():
        vector = pt.specify_shape(vector[flat], len(flat))
    return vector if np.ndim(index) == 1 else pt.specify_shape(vector.reshape(np.shape(index)), np.shape(index))


def safe_log(chance: Tensor) -> Tensor:
    """The log of a probability. At 0 it is minus infinity, with a gradient that is not NaN."""
    return pt.where(chance > 0, pt.log(pt.where(chance > 0, chance, 1)), -np.inf)


def real_parameters(free: Tensor, model: Predictors) -> Tensor:
    """The real parameters of one linear predictor, for an animal whose own random effect is 0.

    They are ``low + span * inverse_link(design @ (offset + mix @ free))``, with the fields of the ``model``. ``free``
    has its coordinates, with any shared random effects already in place of their standard normal deviates.
    """
    mix = _as_matrix(model.mix, n_columns=len(model.projection))
    design = _as_matrix(model.design, n_columns=len(model.offset))
    linear = free
    is_over_interval = model.projection > 0
    if is_over_interval.any():
        # These coordinates describe survival over a typical interval, and are carried to one unit of time.
        # Survival is raised to the ``power``, and its logits are projected back on the coordinates by least squares.
        logits = multiply(design, multiply(mix, free * is_over_interval))
        log_survival = -model.power * pt.softplus(-logits)
        per_unit = multiply(mix.T, multiply(design.T, log_survival - pt.log1mexp(log_survival)))
        linear = pt.where(is_over_interval, model.projection * per_unit, free)
    return _inverse_links(multiply(design, model.offset + multiply(mix, linear)), model)


def _as_matrix(rows: SparseRows, n_columns: int) -> sparse.csr_array:
    return sparse.csr_array((rows.weight, rows.column, rows.start), shape=(len(rows.start) - 1, n_columns))


def random_effects(free: Tensor, steps: EffectSteps) -> Tensor:
    """The shared random effects as ``(step,)``, from the standard normal deviates z and the SDs in ``free``.

    Each of the ``steps`` makes one effect: its ``own`` weight times the z at its ``place``, plus a weighted sum of its
    sources, which are earlier deviates or earlier effects. No step has more than one earlier effect among its sources,
    so those form chains. They are summed by doubling.
    """
    weights = _weights(free, steps)
    n_steps = len(steps.place)
    # ``step`` and ``is_effect`` have an entry for each source. The terms in the deviates are added up first.
    step = np.arange(n_steps).repeat(np.diff(steps.first_source))
    is_effect = steps.is_effect > 0
    effects = take(weights, steps.own) * take(free, steps.place)
    if (~is_effect).any():
        parts = take(weights, steps.weight[~is_effect]) * take(free, steps.source[~is_effect])
        of_step = step[~is_effect]
        sums = sparse.csr_array((np.ones(len(of_step)), (of_step, np.arange(len(of_step)))), (n_steps, len(of_step)))
        effects += multiply(sums, parts)
    # The first step of a chain follows itself, with a weight of 0.
    before, weight = np.arange(n_steps), np.full(n_steps, len(steps.unit))
    order = np.argsort(steps.place)
    before[step[is_effect]] = order[np.searchsorted(steps.place[order], steps.source[is_effect])]
    weight[step[is_effect]] = steps.weight[is_effect]
    carried, is_open = take(pt.concatenate([weights, np.zeros(1)]), weight), weight < len(steps.unit)
    # Each round adds the effect ``before`` each step, times the share ``carried`` from it, and then looks twice as far
    # back. A step ``is_open`` until that reaches the start of its chain.
    while is_open.any():
        effects += carried * take(effects, before)
        carried, is_open, before = carried * take(carried, before), is_open & is_open[before], before[before]
    return effects


def _weights(free: Tensor, steps: EffectSteps) -> Tensor:
    """The weights of the ``steps``, which hold the SDs and correlations. Each is its ``unit`` times its factors.

    A factor is a ``function`` of the coordinate ``argument``, and weight w has those from ``first_factor[w]`` on. The
    factors are computed a function at a time, and ``index``, ``(weight, factor)``, finds them again in that order.
    """
    order = np.argsort(steps.function, kind="stable")
    by_function = [
        _FACTORS[function](take(free, steps.argument[own]), steps.power[own])
        for function in np.unique(steps.function)
        for own in [steps.function == function]
    ]
    # The last is for the places that no factor fills.
    factors = pt.concatenate([*by_function, np.ones(1)])
    sizes = np.diff(steps.first_factor)
    has_factor = np.arange(sizes.max()) < sizes[:, None]
    index = np.full(has_factor.shape, len(order))
    index[has_factor] = np.argsort(order)
    weights = pt.as_tensor(steps.unit)
    for column in index.T:
        weights *= take(factors, column)
    return weights


def _inverse_links(eta: Tensor, model: Predictors) -> Tensor:
    """The real parameters from their linear predictors. A link's code -n starts a multinomial logit over n of them."""
    if (model.link < 0).any():
        # The sets are padded to one length with minus infinity, as (set, member), and each gets a softmax.
        sizes = -model.link[model.link < 0]
        exists = np.arange(sizes.max()) < sizes[:, None]
        by_set = pt.where(exists, take(eta, exists.cumsum().reshape(exists.shape) - 1), -np.inf)
        odds = pt.exp(by_set - disconnected_grad(by_set.max(axis=1, keepdims=True)))
        return model.span * take((odds / odds.sum(axis=1, keepdims=True)).ravel(), np.flatnonzero(exists))
    # Each link is applied to all its predictors at once, and the results are put back in their first order.
    by_link = [INVERSE_LINKS[link](take(eta, np.flatnonzero(model.link == link))) for link in np.unique(model.link)]
    place_by_link = np.argsort(np.argsort(model.link, kind="stable"))
    return model.low + model.span * take(pt.concatenate(by_link), place_by_link)


def multiply(matrix: sparse.sparray, x: Tensor) -> Tensor:
    """The product ``matrix @ x``, by indexing alone, so that every back end can run it."""
    rows = sparse.csr_array(matrix)
    sizes = np.diff(rows.indptr)
    # Every row is padded with weights of 0 to the length of the longest.
    exists = np.arange(max(sizes.max(initial=0), 1)) < sizes[:, None]
    column, weight = np.zeros(exists.shape, np.int64), np.zeros(exists.shape)
    column[exists], weight[exists] = rows.indices, rows.data
    if exists.shape[1] == 1:
        return take(x, column[:, 0]) * weight[:, 0]
    return (take(x, column) * weight).sum(axis=1)


def values_at(graph: ExpressionGraph, wanted: Ints, known: Sequence[tuple[Ints, Callable[[], Tensor]]]) -> Tensor:
    """The values at the positions ``wanted``, computed by the graph's operations from those that are ``known``.

    Each of those is some positions, and a function that makes their tensor. It is called only if they are needed.
    """
    steps, needed = graph.steps(wanted, np.concatenate([np.empty(0, np.int64), *(at for at, _ in known)]))
    # The values are held in several tensors. The one at a position is ``parts[part[position]][place[position]]``.
    parts: list[Tensor] = []
    part, place = np.zeros((2, graph.size), np.int64)

    def provide(positions: Ints, tensor: Tensor) -> None:
        part[positions], place[positions] = len(parts), np.arange(len(positions))
        parts.append(pt.specify_shape(tensor, len(positions)))

    def gather(positions: Ints) -> Tensor:
        used, which = np.unique(part[positions], return_inverse=True)
        starts = np.cumsum([0, *(parts[k].type.shape[0] for k in used)])
        return take(pt.concatenate([parts[k] for k in used]), starts[which.reshape(positions.shape)] + place[positions])

    provide(*graph.constants)
    for positions, tensor in known:
        if needed[positions].any():
            provide(positions, tensor())
    for operation, left, right, result in (step.T for step in steps):
        is_copy = operation[0] == code.TIMES and (right == ONE).all()
        provide(result, gather(left) if is_copy else _OPERATIONS[operation[0]](gather(left), gather(right)))
    return gather(wanted)


def cell_logs(values: Callable[[Ints], Tensor], chain: Chain, cells: Cells) -> Tensor:
    """The log probability of each cell of the m-array. ``values`` gives the values at any positions.

    The chance u of being alive and not yet seen again is, at every time, a row of a product of matrices. All the
    products are found by doubling, so that the graph has no loop, and grows with the log of the number of occasions.

    The ``chain`` has the positions of the chances of transition, detection, recovery and unrecovered death, each as
    ``(stratum, step, state, ...)``. The ``cells`` are sorted by release, and end at a ``step`` in an ``outcome``.
    """
    n_steps, n = chain.n_steps, chain.n_states
    last = cells.ends - 1  # The last cell of each release.
    stratum = cells.stratum[last]
    n_releases = len(last)
    # A first step that changes nothing, and more until the release. Axes are (release, step, state, ...).
    followed = np.arange(-1, n_steps) >= cells.time[last, None]

    def after_release(positions: Ints, before: Any) -> Tensor:
        """The values of a part of the chain in each step after a release, and until then those at ``before``."""
        own = np.concatenate([positions[stratum, :1], positions[stratum]], axis=1)
        return values(np.where(np.expand_dims(followed, tuple(range(2, own.ndim))), own, before))

    transition = after_release(chain.transition, np.where(np.eye(n), ONE, ZERO))
    detection = after_release(chain.detection, ZERO)
    product, log_scale = _running_products(transition * (1 - detection[:, :, None]), n_releases, n_steps)
    unseen = (product * np.eye(n)[cells.state[last], None, :, None]).sum(axis=2)

    # A step's fates are capture in each state, recovery at each site, and last of all an unrecovered death.
    dead = after_release(np.concatenate([chain.recovery, chain.dead_unrecovered[..., None]], axis=3), ZERO)
    fates = pt.concatenate([transition * detection[:, :, None], dead], axis=3)[:, 1:]
    chances = (unseen[:, :-1, :, None] * fates).sum(axis=2)
    # An animal that is never seen again dies unrecovered in some step, or outlives the study.
    ends = pt.concatenate([chances[:, :, -1], unseen[:, -1].sum(axis=1, keepdims=True)], axis=1)
    # The terms have different scales, so they are summed by log-sum-exp. The cap of 700 keeps exp from overflowing.
    top = disconnected_grad(pt.where(ends > 0, log_scale, np.float64(-1e300)).max(axis=1, keepdims=True))
    never = safe_log((ends * pt.exp(pt.minimum(log_scale - top, 700))).sum(axis=1)) + top[:, 0]
    # Each cell picks its log from (release, step, fate), or from the ``never`` of the releases, which follow those.
    shape = n_releases, n_steps, n + chain.n_sites + 1
    index = np.ravel_multi_index((cells.release, cells.step, cells.outcome), shape, mode="clip")
    logs = pt.concatenate([(safe_log(chances) + log_scale[:, :-1, None]).ravel(), never])
    return take(logs, np.where(cells.outcome == NEVER, np.prod(shape) + cells.release, index))


def _running_products(matrices: Tensor, n_releases: int, n_steps: int) -> tuple[Tensor, Tensor]:
    """The product of ``(release, step, state, to_state)`` matrices up to each step, of which there are ``n_steps + 1``.

    Each product is scaled so that it cannot underflow. The logs of the scales are returned too, as ``(release, step)``.
    """
    product = matrices
    log_scale = pt.zeros((n_releases, n_steps + 1))
    for shift in (2**k for k in range(n_steps.bit_length())):
        joined = (product[:, :-shift, :, :, None] * product[:, shift:, None]).sum(axis=3)
        scale = disconnected_grad(pt.maximum(joined.sum(axis=(2, 3)), 1e-100))
        product = pt.concatenate([product[:, :shift], joined / scale[:, :, None, None]], axis=1)
        scales = log_scale[:, :-shift] + log_scale[:, shift:] + pt.log(scale)
        log_scale = pt.concatenate([log_scale[:, :shift], scales], axis=1)
    return product, log_scale


def segment_logs(values: Callable[[Ints], Tensor], cell_logs: Tensor, segments: Segments, n_states: int) -> Tensor:
    """The log probability of each segment, a stretch of history with uncertain states, as ``(class, segment)``.

    That is 1' L_1 ... L_n 1, where each link L is a matrix of cells times the chance of what was recorded.
    ``cell_logs`` and what ``values`` returns have the class as a first axis.
    """
    n_links, sizes = len(segments.first_entry) - 1, np.diff(segments.start)
    cells = pt.concatenate([pt.exp(cell_logs), pt.ones((cell_logs.shape[0], 1))], axis=1)
    chances = cells[:, segments.cell.astype(np.int64)] * values(segments.position)
    # ``index`` finds each link's matrix among the chances, which are padded with a 0 and then a 1.
    # A last link, which changes nothing, follows the segments that have ended.
    index = np.full((n_links + 1, n_states, n_states), len(segments.cell))
    link_of_entry = np.arange(n_links).repeat(np.diff(segments.first_entry))
    index[link_of_entry, segments.before, segments.after] = np.arange(len(segments.cell))
    index[-1] += np.eye(n_states, dtype=np.int64)
    padded = pt.concatenate([chances, pt.zeros_like(chances[:, :1]), pt.ones_like(chances[:, :1])], axis=1)
    links = np.full((len(sizes), sizes.max()), n_links)
    links[np.arange(sizes.max()) < sizes[:, None]] = segments.link
    # This is the forward algorithm for all segments at once. ``ahead`` is (class, segment, state), and is rescaled at
    # each link so that it cannot underflow.
    ahead, logs = pt.ones((1, len(sizes), n_states)), pt.zeros(())
    for link in links.T:
        ahead = (ahead[..., None] * padded[:, index[link].ravel()].reshape((-1, *index[link].shape))).sum(axis=2)
        scale = disconnected_grad(pt.maximum(ahead.sum(axis=2), 1e-100))
        ahead, logs = ahead / scale[..., None], logs + pt.log(scale)
    return logs + safe_log(ahead.sum(axis=2))
