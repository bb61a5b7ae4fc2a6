"""Movement in continuous time: the rates q, and the chances over an interval that they give.

With Q the matrix of rates and h = -ln phi the mortality in each state, an interval's matrix is
expm((Q - diag(h)) x length). So an animal may move several times between two occasions, and dies at the rate of the
state that it is in.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *stratum* is the animals that
the model does not tell apart.

The expression graph does arithmetic on positions, and returns those of the results.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Ints
from ...core.columns import Column
from ...core.errors import ModelError
from ...data.statistics import Statistics
from ...design.columns import telling_rows
from ...design.covariates.timing import typical_interval
from ...design.finite_classes import MIXTURE
from ...design.links import LOGIT
from ...design.notes import changed, plain_notes
from ...design.parameters import Parameter
from ...design.reals import Design, Real
from ...likelihood.expression_graph import ONE, ZERO, ExpressionGraph
from ..parts.derived import Derived
from ..parts.pim import PIM
from .exponential import exponential

# The default prior on log q is centred where an animal makes this many moves in a typical interval, and has this scale.
# The likelihood levels off as q grows, so q has a posterior mean only if the scale is below 1.
_MOVES, _SCALE = 0.5, 0.8
# The mortality in a state whose phi is fixed at 0: whoever enters it dies at once.
_AT_ONCE = 1e30
_PER_UNIT = ("over one unit of time",)


def movement_rates(given: Any, stats: Statistics, states: Sequence[str], intervals: Ints) -> Parameter:
    """The parameter q, with an element for each of the ``intervals`` and each pair of different states."""
    if len(states) == 1:
        raise ModelError(
            f"q={given!r} is for movement between states, but this model has only one. Leave q out, or name a state "
            "in which animals cannot be caught, as in unobservable=['U']."
        )
    state, to_state = np.nonzero(~np.eye(len(states), dtype=bool))
    start = _MOVES / (len(states) - 1) / typical_interval(stats)
    return Parameter(
        name="q",
        given=given,
        time=intervals.repeat(len(state)),
        variables={
            "state": Column.of_labels(states, np.tile(state, len(intervals))),
            "to_state": Column.of_labels(states, np.tile(to_state, len(intervals))),
        },
        kept=("state", "to_state"),
        positive=True,
        start=start,
        log_prior=(float(np.log(start)), _SCALE),
    )


def as_matrices(positions: Ints, n_states: int) -> Ints:
    """The positions of q, from ``(..., element)`` to ``(..., interval, state, to_state)`` with 0 on the diagonal."""
    is_move = ~np.eye(n_states, dtype=bool)
    n_intervals = positions.shape[-1] // int(is_move.sum())
    matrices = np.full((*positions.shape[:-1], n_intervals, n_states, n_states), ZERO, np.int32)
    matrices[..., is_move] = positions.reshape(*matrices.shape[:-2], int(is_move.sum()))
    return matrices


def over_intervals(graph: ExpressionGraph, q: Ints, phi: Ints, lengths: Ints, by_state: bool) -> tuple[Ints, Ints]:
    """The chances of being alive in each state at the end of each interval, and those of having died.

    ``q`` and the results are ``(stratum, interval, state, to_state)``. Deaths are told apart by the state in which they
    happen if ``by_state``, and otherwise their last axis has one place.
    """
    mortality = np.where(phi == ZERO, graph.constant(np.full(1, _AT_ONCE)), graph.minus_log(phi))[..., None]
    n_states = phi.shape[2]
    if by_state:
        mortality = np.where(np.eye(n_states, dtype=bool), mortality, ZERO)
    chances = exponential(graph, np.concatenate([q, mortality], axis=3), lengths)
    is_fatal = (phi == ZERO)[..., None] | (phi == ZERO)[..., None, :]
    return np.where(is_fatal, ZERO, chances[..., :n_states]), chances[..., n_states:]


def movement_in_a_unit(
    stats: Statistics, design: Design, states: Sequence[str]
) -> tuple[dict[str, PIM], list[Derived]]:
    """The parameter index matrices of q and psi, and the derived rows of psi.

    Here psi is expm(Q): the chances of movement over one unit of time, without deaths. It has no rows if no animal was
    released before any interval, or if q itself has no rows, as in a planned study.
    """
    graph = design.graph
    q = as_matrices(design.positions["q"], len(states))
    by_class = as_matrices(design.by_class["q"], len(states)) if "q" in design.by_class else q[None]
    psi = exponential(graph, by_class, np.full(1, ONE))
    # Before a stratum's first release its rates are 0 only because nothing uses them.
    is_reached = np.arange(q.shape[1]) >= design.strata.start[:, None]
    psi = np.where(is_reached[..., None, None], psi, ZERO)
    # With finite classes, the likelihood of each class reads that class's own matrices.
    own_psi = graph.of_own_class(psi) if len(psi) > 1 else psi[0]
    pims = {
        name: PIM.by_time(stats, positions, state=states, to_state=states, whole=True, is_entered_at_once=True)
        for name, positions in (("q", q), ("psi", own_psi))
    }
    pims["psi"] = replace(pims["psi"], scope=_PER_UNIT)
    has_rows = is_reached.any() and any(real.name == "q" for real in design.reals)
    return pims, [_derived_psi(stats, design, states, by_class, psi)] if has_rows else []


def _derived_psi(stats: Statistics, design: Design, states: Sequence[str], q: Ints, psi: Ints) -> Derived:
    """The derived rows of each distinct matrix in ``psi``.

    Both ``q`` and ``psi`` have positions, as ``(class, stratum, interval, state, to_state)``.
    """
    strata, n_states = design.strata, len(states)
    [rates] = (real for real in design.reals if real.name == "q")
    # Rates that have no rows, as at the nodes of an integral over a missing covariate, get no psi either.
    has_rows = (np.isin(q, rates.positions) | (q == ZERO)).all(axis=(3, 4))
    finite_class, stratum, time = np.nonzero(has_rows & (psi != ZERO).any(axis=(3, 4)))
    matrices = psi[finite_class, stratum, time].reshape(len(time), n_states**2)
    columns = {name: column[stratum] for name, column in strata.covariates.items()}
    if strata.cohort is not None:
        columns["cohort"] = Column.of_labels(stats.times, strata.cohort[stratum])
    if strata.by_release:
        columns["last_capture"] = Column.of_labels(stats.times, strata.start[stratum])
    columns["time"] = Column.of_labels(stats.times, time)
    if len(psi) > 1:
        columns[MIXTURE] = Column.of_values(finite_class + 1.0, factor=True)
    # Columns that are not needed to tell the matrices apart are dropped. Those that q's own table has are tried last.
    shown, chosen = telling_rows(columns, matrices.T, sorted(columns, key=lambda name: name in rates.columns))

    matrix, state, to_state = np.indices((len(chosen), n_states, n_states)).reshape(3, -1)
    shown = {name: column[matrix] for name, column in shown.items()}
    shown |= {"state": Column.of_labels(states, state), "to_state": Column.of_labels(states, to_state)}
    positions = matrices[chosen].ravel()
    # A chance is fixed unless it is computed from some rate that is estimated.
    is_fixed = ~design.graph.following(rates.positions[~rates.fixed])[positions]
    notes = changed(plain_notes(len(positions)), slice(None), scope=_PER_UNIT)
    notes = changed(notes, design.follows_animal_effect(positions), is_of_median_animal=True)
    real = Real.computed(
        "psi", shown, len(positions), positions=positions, fixed=is_fixed, notes=notes, scale=LOGIT, across="to_state"
    )
    return Derived([real], positions)
