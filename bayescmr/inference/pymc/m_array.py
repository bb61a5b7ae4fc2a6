"""The observed variable: a row for each release, and for any other independent set of the family's counts.

A *release* is the animals of one stratum that were let go at one time and in one state, and a *cell* is one outcome for
them. ``bound`` is the model with its data. ``rows`` has a tensor for each real parameter, by name, with its values end
to end. From those the model's expression *graph* computes its *values*, every number that the likelihood uses, and a
*position* is an index into them. The *chain* has the positions of the chances of survival, capture and recovery.
"""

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

_NO_CELL = -1


def add_m_array(
    model: pm.Model, bound: BoundModel, rows: Mapping[str, Tensor], plain: bool
) -> Callable[[Ints], Tensor]:
    """Add the observed m-array to the ``model``, and return a function that gives the values at any positions.

    ``rows`` has every real parameter. With ``plain``, the graph does without the compiled kernel.
    """
    cells = bound.all_cells
    # This has any counts that the family models beside the m-array, as a row for each independent set of them.
    table = bound.extra_terms.table()
    labels, outcomes, index = _layout_of_releases(bound)
    n_releases, n_outcomes = index.shape
    logs = cell_logs_of(bound.design.graph, bound.chain, cells, _known(bound), _reals(bound, rows), plain)
    counts = cells.counts
    if table is not None:
        labels += distinct_labels(bound.strata_table(table.stratum, **table.columns))
        outcomes += table.outcomes
        logs = pt.concatenate([logs, _term_logs(bound, rows, table)])
        counts = np.append(counts, table.counts)
        check_limit("cells in a table", len(labels) * len(outcomes), "The m-array", ModelError)
        # The family's other counts form a second block, below the releases and to the right of their outcomes.
        index = np.pad(index, [(0, size) for size in table.counts.shape], constant_values=_NO_CELL)
        index[n_releases:, n_outcomes:] = np.arange(len(cells.counts), len(counts)).reshape(table.counts.shape)
    # A place without a cell reads one more entry, whose count is 0 and whose log probability is minus infinity.
    index[index == _NO_CELL] = len(counts)
    observed = np.append(counts, 0)[index]
    released = np.round(observed[:n_releases].sum(axis=1)).astype(np.int64)
    dims = model.name_for("m_array_release"), model.name_for("m_array_outcome")
    model.add_coords(dict(zip(dims, (labels, outcomes), strict=True)))
    pm.CustomDist(
        "m_array",
        take(pt.concatenate([logs, [-np.inf]]), index),
        is_possible(bound, rows),
        logp=_log_probability,
        random=partial(_draw, released, n_outcomes, table and table.draw),
        support_point=lambda variable, *_: pt.zeros_like(variable) + observed,
        signature="(outcome),()->(outcome)",
        class_name="MArray",
        observed=observed,
        dims=dims,
    )
    return partial(_values, bound, rows)


def _layout_of_releases(bound: BoundModel) -> tuple[list[str], list[str], Ints]:
    """The labels of the m-array's releases and of its outcomes, and a ``(release, outcome)`` table of its cells.

    The table has each cell's number in ``bound.all_cells``, and ``_NO_CELL`` where there is none.
    """
    stats, cells = bound.stats, bound.all_cells
    example = cells.ends - 1  # The last cell of each release.
    if not len(example):
        return [], [], np.empty((0, 0), np.int64)
    columns = {"time": Column.of_labels(stats.times, cells.time[example])}
    if len(stats.states) > 1:
        columns["state"] = Column.of_labels(stats.states, cells.state[example])
    releases = distinct_labels(bound.strata_table(cells.stratum[example], **columns))

    # Each outcome has a kind, a name and a time. ``cells.columns`` gives each cell's number in this list.
    every_outcome = outcome_labels(stats, bound.chain.n_steps)
    # Nobody is caught after the last occasion.
    exists = [kind != "caught" or time is not None for kind, _, time in every_outcome]
    outcomes = [str(name) for _, name, _ in compress(every_outcome, exists)]
    check_limit("cells in a table", len(releases) * len(outcomes), "The m-array", ModelError)
    outcome = cells.columns(bound.chain, len(stats.states))
    shown = np.flatnonzero(np.array(exists)[outcome])
    column_of_outcome = np.cumsum(exists) - 1
    index = np.full((len(releases), len(outcomes)), _NO_CELL)
    index[cells.release[shown], column_of_outcome[outcome[shown]]] = shown
    return releases, outcomes, index


def _log_probability(counts: Tensor, logs: Tensor, possible: Tensor) -> Tensor:
    """The log probability of each row of counts, without a multinomial coefficient.

    ``logs`` has that of each cell. Where the parameters are not ``possible``, the result is minus infinity.
    """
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
    """Draw a new table of counts from its log probabilities, for PyMC's predictive sampling.

    The first rows are multinomials of the ``released`` animals over the first ``n_outcomes`` columns. Any other rows
    and columns are the family's own, which ``draw_others`` draws.
    """
    require_possible(possible)
    chances = np.exp(logs if size is None else np.broadcast_to(logs, (*size, logs.shape[-1])))
    counts = np.zeros(chances.shape)
    own = np.s_[..., : len(released), :n_outcomes]
    if len(released):
        counts[own] = rng.multinomial(released, chances[own] / chances[own].sum(axis=-1, keepdims=True))
    if draw_others is not None:
        others = np.s_[..., len(released) :, n_outcomes:]
        counts[others] = draw_others(chances[others], rng)
    return counts


def _values(bound: BoundModel, rows: Mapping[str, Tensor], positions: Ints) -> Tensor:
    """The model's values at any ``positions``, computed from the ``rows`` of its real parameters."""
    # ``values_at`` takes pairs of some positions and a function that gives their tensor, and calls only those it needs.
    known = [(real.positions, partial(rows.get, real.name)) for real in bound.design.reals]
    return values_at(bound.design.graph, positions, known)


def require_possible(possible: Bools) -> None:
    """Raise ``ModelError`` unless every draw of the parameters is ``possible``, so that data can be drawn from it."""
    if not np.all(possible):
        raise ModelError(
            "No data can be drawn at these values: a probability is outside [0, 1], a row of a matrix does not add "
            "up to 1, or phi + recovery is above 1. Use priors that rule this out, or model.sample_prior()."
        )


def _known(bound: BoundModel) -> Ints:
    """The positions of the rows of all real parameters, end to end."""
    return np.concatenate([real.positions for real in bound.design.reals])


def _reals(bound: BoundModel, rows: Mapping[str, Tensor]) -> Tensor:
    """The rows of all real parameters, end to end."""
    return pt.concatenate([rows[real.name] for real in bound.design.reals])


def _given(graph: ExpressionGraph, chain: Chain, known: Ints) -> Expressions:
    """The expressions that give the chain from the real parameters, which are at the ``known`` positions."""
    wanted = np.concatenate([positions.ravel() for positions in chain])
    # ``given`` cuts the graph down to the operations that this takes, and ``arrays`` lays those out for the kernel.
    return graph.given(known, wanted).arrays(known, np.empty(0, np.int64))


def cell_logs_of(graph: ExpressionGraph, chain: Chain, cells: Cells, known: Ints, reals: Tensor, plain: bool) -> Tensor:
    """Each cell's log probability, if the ``known`` positions hold the ``reals``.

    With ``plain`` it is an ordinary PyTensor graph. Otherwise it is an Op that runs the compiled kernel, and has that
    graph to fall back on.
    """
    if not len(cells.counts):
        return pt.zeros(0)

    def as_graph(reals: Tensor) -> Tensor:
        return cell_logs(lambda at: values_at(graph, at, [(known, lambda: reals)]), chain, cells)

    # This kernel has no formulas, priors or binomial terms, so its input is the real parameters themselves.
    kernel = Kernel.assemble(*without_predictors(), _given(graph, chain, known), chain, cells, Terms())
    return as_graph(reals) if plain else CellLogs(kernel, as_graph)(reals)


def _term_logs(bound: BoundModel, rows: Mapping[str, Tensor], table: TermTable) -> Tensor:
    """The log probability of each cell of the family's ``table`` of other counts, as a flat vector.

    A cell's probability is a product of ``terms``. Each is a chance to the power of its ``successes``, or else 1 less
    that chance to the power of its ``failures``. ``table.cell`` has the cell of each term.
    """
    terms = table.terms
    chance = _values(bound, rows, table.terms.position)
    logs = (terms.successes + terms.failures) * safe_log(pt.where(terms.failures != 0, 1 - chance, chance))
    return pt.inc_subtensor(pt.zeros(table.counts.size)[table.cell], logs)


def is_possible(bound: BoundModel, rows: Mapping[str, Tensor]) -> Tensor:
    """Whether the probabilities lie in [0, 1] and add up to 1 where they must, whoever has set them."""
    shares = [real for real in bound.design.reals if np.max(real.high) <= 1]
    # ``with_limits`` has the positions of the probabilities that no link keeps in range, such as 1 - phi - recovery.
    with_limits = _given(bound.design.graph, bound.chain, _known(bound)).limited
    limited = _values(bound, rows, np.concatenate([with_limits, *(real.positions for real in shares)]))
    possible = (abs(limited - 0.5) <= 0.5 + SLACK).all()
    # The rows of such a parameter come in consecutive sets, which add up to 1 over the column ``across``.
    for real in (real for real in shares if real.across):
        width = len(np.unique(real.columns[str(real.across)].codes))
        possible &= (abs(rows[real.name].reshape((-1, width)).sum(axis=1) - 1) < 1e-6).all()
    return possible
