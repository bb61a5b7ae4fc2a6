"""The observed variable: a row for each release, and for any other independent set of the family's counts."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ...core.arrays import Bools, Floats, Ints
from ...core.columns import Column
from ...core.errors import ModelError
from ...core.limits import check_limit
from ...design.dimensions import distinct_labels
from ...design.parameterisation.kernel_arrays import without_predictors
from ...families.bound import BoundModel
from ...families.cells.cohorts import TermTable, outcome_labels
from ...likelihood.arrays import Chain, Expressions
from ...likelihood.expression_graph import ExpressionGraph
from ...likelihood.kernel import Kernel
from ...likelihood.observations import Cells, Terms
from ...likelihood.operations import SLACK
from ...likelihood.symbolic.ops import CellLogs
from ...likelihood.symbolic.tensors import Tensor, cell_logs, safe_log, take, values_at


def add_m_array(
    model: pm.Model, bound: BoundModel, rows: Mapping[str, Tensor], plain: bool
) -> Callable[[Ints], Tensor]:
    """Add the observed m-array to the ``model``, and return a function that gives the values at any positions.

    ``rows`` has every real parameter. With ``plain``, the graph does without the compiled kernel.
    """
    stats, cells, table = bound.stats, bound.all_cells, bound.extra_terms.table()
    last, outcomes = cells.ends - 1, [str(label) for _, label, _ in outcome_labels(stats, bound.chain.n_steps)]
    columns = {"time": Column.of_labels(stats.times, cells.time[last])}
    if len(stats.states) > 1:
        columns["state"] = Column.of_labels(stats.states, cells.state[last])
    labels = distinct_labels(bound.strata_table(cells.stratum[last], **columns)) if len(last) else []
    # Nobody is caught after the last occasion.
    exists = [
        bool(labels) and (kind != "caught" or end is not None)
        for kind, _, end in outcome_labels(stats, bound.chain.n_steps)
    ]
    column = cells.columns(bound.chain, len(stats.states))
    kept = np.flatnonzero(np.array(exists)[column])
    outcomes, n_releases = list(compress(outcomes, exists)), len(labels)
    n_outcomes, logs, counts = (
        len(outcomes),
        cell_logs_of(bound.design.graph, bound.chain, cells, _known(bound), _reals(bound, rows), plain),
        cells.counts,
    )
    if table is not None:
        labels += distinct_labels(bound.strata_table(table.stratum, **table.columns))
        outcomes += table.outcomes
        logs, counts = pt.concatenate([logs, _term_logs(bound, rows, table)]), np.append(counts, table.counts)
    check_limit("cells in a table", len(labels) * len(outcomes), "The m-array", ModelError)
    index = np.full((len(labels), len(outcomes)), len(counts))
    index[cells.release[kept], (np.cumsum(exists) - 1)[column[kept]]] = kept
    if table is not None:
        index[n_releases:, n_outcomes:] = np.arange(len(cells.counts), len(counts)).reshape(table.counts.shape)
    observed = np.append(counts, 0)[index]
    dims = model.name_for("m_array_release"), model.name_for("m_array_outcome")
    model.add_coords(dict(zip(dims, (labels, outcomes), strict=True)))
    pm.CustomDist(
        "m_array",
        take(pt.concatenate([logs, [-np.inf]]), index),
        is_possible(bound, rows),
        logp=_log_probability,
        random=partial(
            _draw, np.round(observed[:n_releases].sum(axis=1)).astype(np.int64), n_outcomes, table and table.draw
        ),
        support_point=lambda variable, *_: pt.zeros_like(variable) + observed,
        signature="(outcome),()->(outcome)",
        class_name="MArray",
        observed=observed,
        dims=dims,
    )
    return partial(_values, bound, rows)


def _log_probability(counts: Tensor, logs: Tensor, possible: Tensor) -> Tensor:
    """The log probability of each row of counts, without a multinomial coefficient."""
    return pt.where(
        possible & (counts >= 0).all(axis=-1), (counts * pt.where(counts > 0, logs, 0)).sum(axis=-1), -np.inf
    )


def _draw(
    released: Ints,
    n_outcomes: int,
    draw_others: Any,
    logs: Floats,
    possible: Bools,
    rng: np.random.Generator,
    size: Any,
) -> Floats:
    require_possible(possible)
    chances = np.exp(logs if size is None else np.broadcast_to(logs, (*size, logs.shape[-1])))
    counts, own = np.zeros(chances.shape), np.s_[..., : len(released), :n_outcomes]
    if len(released):
        counts[own] = rng.multinomial(released, chances[own] / chances[own].sum(axis=-1, keepdims=True))
    if draw_others is not None:
        others = np.s_[..., len(released) :, n_outcomes:]
        counts[others] = draw_others(chances[others], rng)
    return counts


def _values(bound: BoundModel, rows: Mapping[str, Tensor], positions: Ints) -> Tensor:
    known = [(real.positions, partial(rows.get, real.name)) for real in bound.design.reals]
    return values_at(bound.design.graph, positions, known)


def require_possible(possible: Bools) -> None:
    if not np.all(possible):
        raise ModelError(
            "No data can be drawn at these values: a probability is outside [0, 1], a row of a matrix does not add "
            "up to 1, or phi + recovery is above 1. Use priors that rule this out, or model.sample_prior()."
        )


def _known(bound: BoundModel) -> Ints:
    return np.concatenate([real.positions for real in bound.design.reals])


def _reals(bound: BoundModel, rows: Mapping[str, Tensor]) -> Tensor:
    return pt.concatenate([rows[real.name] for real in bound.design.reals])


def _given(graph: ExpressionGraph, chain: Chain, known: Ints) -> Expressions:
    """The expressions that give the chain from the real parameters, which are at the ``known`` positions."""
    wanted = np.concatenate([positions.ravel() for positions in chain])
    return graph.given(known, wanted).arrays(known, np.empty(0, np.int64))


def cell_logs_of(graph: ExpressionGraph, chain: Chain, cells: Cells, known: Ints, reals: Tensor, plain: bool) -> Tensor:
    """Each cell's log probability, if the ``known`` positions hold the ``reals``."""
    if not len(cells.counts):
        return pt.zeros(0)

    def as_graph(reals: Tensor) -> Tensor:
        return cell_logs(lambda at: values_at(graph, at, [(known, lambda: reals)]), chain, cells)

    kernel = Kernel.assemble(*without_predictors(), _given(graph, chain, known), chain, cells, Terms())
    return as_graph(reals) if plain else CellLogs(kernel, as_graph)(reals)


def _term_logs(bound: BoundModel, rows: Mapping[str, Tensor], table: TermTable) -> Tensor:
    terms, chance = table.terms, _values(bound, rows, table.terms.position)
    logs = (terms.successes + terms.failures) * safe_log(pt.where(terms.failures != 0, 1 - chance, chance))
    return pt.inc_subtensor(pt.zeros(table.counts.size)[table.cell], logs)


def is_possible(bound: BoundModel, rows: Mapping[str, Tensor]) -> Tensor:
    """Whether the probabilities lie in [0, 1] and add up to 1 where they must, whoever has set them."""
    shares = [real for real in bound.design.reals if np.max(real.high) <= 1]
    limited = _values(
        bound,
        rows,
        np.concatenate(
            [_given(bound.design.graph, bound.chain, _known(bound)).limited, *(real.positions for real in shares)]
        ),
    )
    possible = (abs(limited - 0.5) <= 0.5 + SLACK).all()
    for real in (real for real in shares if real.across):
        width = len(np.unique(real.columns[str(real.across)].codes))
        possible &= (abs(rows[real.name].reshape((-1, width)).sum(axis=1) - 1) < 1e-6).all()
    return possible
