"""The observed variable of a model that no m-array sums up: the number of animals with each history.

``bound`` is the model with its data. A *unit* is the animals that share a history and all covariates. A *gap* is a
covariate's missing value, and a *completion* is a copy of a unit with one possible value in each gap. For a numeric
covariate those are the *nodes* of a quadrature. A *class* is a finite class of animals, a node of the quadrature over
an effect among animals, or a pair of those.

``rows`` has a tensor for each real parameter, by name. From those the model computes its *values*, every number that
the likelihood uses, and a *position* is an index into them.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints, pool_rows, totals
from ...core.columns import Column
from ...data.completions import KNOWN
from ...data.histories import CaptureHistories, history_labels
from ...design.dimensions import distinct_labels
from ...design.reals import Predictor, Real
from ...design.tables import UNUSED
from ...families.bound import BoundModel
from ...likelihood.arrays import Chain
from ...likelihood.expression_graph import ONE
from ...likelihood.observations import Cells
from ...likelihood.symbolic.tensors import (
    INVERSE_LINKS,
    LINKS,
    Tensor,
    multiply,
    safe_log,
    segment_logs,
    take,
    values_at,
)
from .m_array import cell_logs_of, is_possible, require_possible

# These stand for the log of 0 where it must be finite: in the padding of a sum, and for an event that is impossible.
_LOG_OF_NOTHING, _LEAST_LOG = -1e30, -1e4


def add_histories(
    model: pm.Model,
    bound: BoundModel,
    data: CaptureHistories,
    tensors: tuple[Mapping[str, Tensor], Mapping[str, Tensor]],
    sds: list[Tensor],
    plain: bool,
) -> Callable[[Ints], Tensor]:
    """Add the observed counts of histories to the ``model``, and return a function for its values.

    ``tensors`` has the median animal's real parameters: their rows, and for any that has values at the nodes of a
    number with gaps, its rows with those. ``sds`` are the SDs of the effects among animals.

    The animals marked together are a multinomial over the histories that any of them had, and "any other". Where
    first captures are modelled, so are all the animals caught. The function that is returned gives the first class's
    values at any positions.
    """
    stats, strata = bound.stats, bound.design.strata
    assert stats.origin and stats.cohort is not None and stats.first_state is not None
    # These are each unit's time and state at marking, with 0 for whichever the model does not take as given.
    given = bound.beginning.given_part(stats.cohort, stats.first_state)
    rows, at_nodes = tensors
    # A unit is a record of the data. A cohort is the units that agree in all that the likelihood takes as given.
    keys = [strata.first_of_unit, *given]
    animal = np.arange(len(stats.counts))
    # An animal with a gap in a covariate has a unit for each way to complete it, and these share its cohort.
    if completions := stats.completions:
        keys, animal = [*keys, completions.kind], completions.animal
    # ``pool_rows`` numbers the distinct combinations, and gives one unit as an example of each.
    cohort, example = pool_rows([key[animal] for key in keys], len(animal))
    texts = np.array(history_labels(data))[stats.origin.rows]
    history, unit = pool_rows([cohort, texts], len(cohort))
    if completions:
        logs, values = _logs_over_completions(bound, unit, {**rows, **at_nodes}, sds, plain)
    else:
        logs, values = _history_logs(bound, bound.events.table[unit], rows, sds, plain)
    # Only histories that were not cut short, as by a loss on capture, are cells of the multinomial. ``listed`` sums
    # them by cohort, and "any other" is the rest.
    released = bound.are_whole[unit]
    listed = sparse.csr_array((1.0 * released, (cohort[unit], np.arange(len(unit)))))
    columns = {}
    if not bound.beginning.models_first_capture:
        columns["marked"] = Column.of_labels(stats.times, stats.cohort[example])
    if len(stats.states) > 1 and bound.beginning.first_states is None:
        columns["state"] = Column.of_labels(stats.states, stats.first_state[example])
    recorded = {name: stats.covariates[name].to_numpy()[example] for name in bound.design.missing.chances}
    # Each cohort is labelled by the variables that tell its stratum from the others, and by those further columns.
    cohorts = distinct_labels(bound.strata_table(strata.first_of_unit[example], **columns).assign(**recorded))
    labels = [f"{cohorts[cohort[each]]}: {texts[each]}" for each in unit]
    model.add_coords({(dim := model.name_for("histories_history")): labels + [f"{x}: any other" for x in cohorts]})
    observed = np.append(totals(history, stats.counts), np.zeros(len(example)))
    # Each entry's cohort, for drawing new data. A history that was cut short has none, and is never drawn.
    owner = np.append(np.where(released, cohort[unit], UNUSED), np.arange(len(example)))
    pm.CustomDist(
        "histories",
        pt.concatenate([logs, safe_log(1 - multiply(listed, pt.exp(logs)))]),
        is_possible(bound, rows),
        logp=lambda counts, logs, possible: pt.where(
            possible & (counts >= 0), counts * pt.where(counts > 0, logs, 0), -np.inf
        ),
        random=partial(_draw, owner, np.round(totals(cohort, stats.counts)).astype(np.int64)),
        support_point=lambda variable, *_: pt.zeros_like(variable) + observed,
        signature="(),()->()",
        class_name="Histories",
        observed=observed,
        dims=dim,
    )
    return values


def _draw(owner: Ints, marked: Ints, logs: Floats, possible: Bools, rng: np.random.Generator, size: Any) -> Floats:
    """Draw the count of each history. ``owner`` has its cohort, and ``marked`` the number of animals in each cohort."""
    require_possible(possible)
    chances = np.exp(logs if size is None else np.broadcast_to(logs, size))
    counts = np.zeros(chances.shape)
    for cohort, animals in enumerate(marked):
        own = chances[..., owner == cohort]
        counts[..., owner == cohort] = rng.multinomial(animals, own / own.sum(axis=-1, keepdims=True))
    return counts


def _logs_over_completions(
    bound: BoundModel, unit: Ints, rows: Mapping[str, Tensor], sds: list[Tensor], plain: bool
) -> tuple[Tensor, Callable[[Ints], Tensor]]:
    """The log probability of each ``unit``'s history, summed over its completions and given its known covariates.

    The other arguments and the second result are as for ``_history_logs``.
    """
    completions = bound.stats.completions
    assert completions is not None
    # ``ways`` has, for each of these units, the units that are its completions.
    ways = [completions.by_animal[each] for each in unit]
    logs, values = _history_logs(bound, bound.events.table[np.concatenate(ways)], rows, sds, plain)
    sizes = np.array(list(map(len, ways)))
    # Each unit's completions are padded with a last log, which adds nothing to their sum.
    index = np.full((len(unit), sizes.max()), sizes.sum())
    index[np.arange(sizes.max()) < sizes[:, None]] = np.arange(sizes.sum())
    total = pt.logsumexp(take(pt.concatenate([logs, [_LOG_OF_NOTHING]]), index), axis=1)
    # To condition on a known covariate is to divide by the chance of its value. ``ONE`` is the position of 1.
    for name, chances in bound.design.missing.chances.items():
        total -= safe_log(values(np.where(completions.choice[name][unit] == KNOWN, chances[unit], ONE)))
    return total, values


def _history_logs(
    bound: BoundModel, events: sparse.csr_array, rows: Mapping[str, Tensor], sds: list[Tensor], plain: bool
) -> tuple[Tensor, Callable[[Ints], Tensor]]:
    """The log probability of each history, and a function that gives the values at any positions.

    These are the equations of ``likelihood.mixture``. Each class has a copy of the chain, as further strata.
    ``events`` counts how often each event occurs in each history, as ``(history, event)``. The events are the cells,
    the segments, and the success and failure of each binomial term. ``rows`` and ``sds`` are as in ``add_histories``.
    """
    design, mixture, cells = bound.design, bound.mixture, bound.cells
    # A model that is no mixture has one class, of weight 1.
    nodes, weights = (mixture.nodes, mixture.weights) if mixture else (np.empty((1, 0)), np.ones(1))
    n_classes = len(weights)
    # A parameter that depends on a number with gaps has further rows, at the nodes. That form replaces its own.
    at_nodes = design.missing.at_nodes.values()
    every = {real.name: real for real in design.reals} | {each.real.name: each.real for each in at_nodes if each.real}
    wider = {each.predictor.name: each.predictor for each in at_nodes if each.predictor}
    # In each class, an effect among animals shifts its parameter by its SD times the class's node.
    shifts = {
        each.name: (wider.get(each.name, each), sd * x)
        for each, sd, x in zip(design.by_animal, sds, nodes.T, strict=True)
    }
    parts = [
        _shifted(real, rows[real.name], *shifts[real.name])
        if real.name in shifts
        else pt.broadcast_to(rows[real.name], (n_classes, len(real.fixed)))
        for real in every.values()
    ]
    # ``reals`` are the values at the ``known`` positions. The graph computes every other value from them.
    known = design.graph.in_copies(np.concatenate([real.positions for real in every.values()]), n_classes).ravel()
    graph = design.graph.repeated(mixture.own_numbers) if mixture else design.graph
    reals = pt.specify_shape(pt.concatenate(parts, axis=1).ravel(), len(known))
    chain, copies = _copies_by_class(bound, n_classes)
    logs = cell_logs_of(graph, chain, copies, known, reals, plain).reshape((n_classes, len(cells.counts)))
    values = partial(values_at, graph, known=[(known, lambda: reals)])
    if len(bound.segments.counts):
        in_segments = segment_logs(
            lambda at: values(design.graph.in_copies(at, n_classes)), logs, bound.segments.arrays, chain.n_states
        )
        logs = pt.concatenate([logs, in_segments], axis=1)
    if len(bound.terms.position):
        chance = values(design.graph.in_copies(bound.terms.position, n_classes))
        logs = pt.concatenate([logs, safe_log(pt.stack([chance, 1 - chance], axis=2)).reshape((n_classes, -1))], axis=1)
    # An event that does not count is multiplied by 0, and so must be finite.
    logs = pt.specify_shape(pt.maximum(logs, _LEAST_LOG).ravel(), n_classes * events.shape[1])
    by_class = multiply(sparse.kron(sparse.eye_array(n_classes), events, "csr"), logs).reshape((n_classes, -1))
    return pt.specify_shape(pt.logsumexp(by_class + np.log(weights)[:, None], axis=0), events.shape[0]), values


def _copies_by_class(bound: BoundModel, n_classes: int) -> tuple[Chain, Cells]:
    """The chain and its cells once for each class, with each class's strata after those of the one before."""
    graph, cells = bound.design.graph, bound.cells
    # The chain has the positions of the chances of survival, capture and recovery, with the stratum as a first axis.
    # ``in_copies`` gives the same positions in each class's copy of the values, with the class as a new first axis.
    chain = Chain(*(np.concatenate(graph.in_copies(positions, n_classes)) for positions in bound.chain))
    stratum = np.add.outer(len(bound.design.strata) * np.arange(n_classes), cells.stratum).ravel()
    time, state, step, outcome = (np.tile(x, n_classes) for x in (cells.time, cells.state, cells.step, cells.outcome))
    return chain, Cells(stratum, time, state, step, outcome, np.zeros(len(stratum)))


def _shifted(real: Real, rows: Tensor, predictor: Predictor, shift: Tensor) -> Tensor:
    """The ``rows`` in each class, as ``(class, row)``, with the class's ``shift`` added on the scale of the link."""
    if real.across is None:
        # Fixed rows get a stand-in and the rest are kept off their bounds, so that the link and its slope are finite.
        inside = pt.where(real.fixed, 0.5, pt.clip(rows, 1e-300, np.inf if predictor.positive else 1 - 1e-16))
        link = predictor.link.code
        return pt.where(real.fixed, rows, INVERSE_LINKS[link](LINKS[link](inside) + shift[:, None]))
    # These rows are sets that add up to 1. The shift multiplies the odds of all but each set's reference. A reference
    # has no row in the design matrix (``UNUSED``), and ``real_row`` says which row shows each value.
    moves = np.isin(np.arange(len(real.fixed)), predictor.real_row[predictor.row != UNUSED])
    grid = np.arange(len(moves)).reshape(-1, len(np.unique(real.columns[real.across].codes)))
    free = take(rows * ~real.fixed, grid)
    odds = free * pt.exp(shift[:, None, None] * moves[grid])
    shares = odds / pt.maximum(odds.sum(axis=2, keepdims=True), 1e-100) * free.sum(axis=1, keepdims=True)
    return pt.where(real.fixed, rows, shares.reshape((-1, len(moves))))
