"""What state each animal was in, and in which class: the chances given its whole history, and the likeliest path.

A *unit* is the animals that share a history and all covariates, and a *stratum* those that the model does not tell
apart.
"""

import math

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, pool_rows, totals
from ..core.blocks import blocks
from ..core.columns import Column
from ..core.errors import ModelError
from ..core.limits import check_limit
from ..core.names import renaming
from ..core.progress import tracked
from ..data.histories import CaptureHistories, history_labels
from ..design.finite_classes import MIXTURE
from ..families.bound import BoundModel
from ..families.parts.smoothing import Smoother
from ..families.parts.trellis import Trellis
from ..likelihood.kernel import Kernel

# The most numbers that are held at once.
_CHUNK = 10_000_000
# So many numbers stay in the processor's cache.
_IN_CACHE = 50_000


def state_table(bound: BoundModel, data: CaptureHistories, kernel: Kernel, points: Floats) -> pd.DataFrame:
    """The table of state probabilities for each history and time, averaged over the rows of ``points``."""
    stats, strata, mixture = bound.stats, bound.design.strata, bound.mixture
    if stats.origin is None or not bound.chain.n_steps:
        lacking = "Known fates hide no state" if stats.known_fates else "A summary has no animal's whole history"
        raise ModelError(f"{lacking}, so there are no state probabilities. They are for capture histories.")
    if stats.completions:
        raise ModelError(
            "There are no state probabilities for a model with gaps in its animals' covariates. Use a model without "
            "missing=; or for an unknown group, make the groups the states of a Multievent model."
        )
    texts = np.array(history_labels(data), object)[stats.origin.rows]
    # Units with the same history in the same stratum share their rows. ``unit`` has one of each such history.
    history, unit = pool_rows([strata.first_of_unit, texts.astype(str)], len(texts))
    # A mixture sums over finite classes, quadrature nodes or both. ``finite`` has the finite class of each of its
    # terms.
    finite = mixture.finite if mixture else np.zeros(1, np.int64)
    names = [*bound.state_names, "dead"]
    if bound.beginning.arrivals is not None:
        names.append("not yet arrived")
    shape = len(unit), len(stats.times), int(finite.max()) + 1, bound.chain.n_states + 2
    check_limit("cells in a table", 4 * math.prod(shape), "The state probabilities", ModelError)
    chances = []
    paths = []
    last = []
    with tracked(blocks(len(unit), math.prod(shape[1:]) * shape[3], _CHUNK), "State probabilities") as steps:
        for part in steps:
            # A trellis holds the steps of these histories, and the ``last`` time at which each was in the study.
            trellis = Trellis(bound, unit[part])
            pairs = _mean_pairs(trellis, kernel, points, finite)
            chances.append(pairs.sum(axis=4))
            paths.append(_likeliest(pairs))
            last.append(trellis.last)
    row, time, finite_class, state = np.indices((*shape[:3], len(names))).reshape(4, -1)
    keep = (time >= stats.followed_from[unit][row]) & (time <= np.concatenate(last)[row])
    row = row[keep]
    time = time[keep]
    finite_class = finite_class[keep]
    state = state[keep]
    columns = {"time": Column.of_labels(stats.times, time), "state": Column.of_labels(names, state)}
    if shape[2] > 1:
        columns[MIXTURE] = Column.of_values(finite_class + 1.0, factor=True)
    table = bound.strata_table(strata.first_of_unit[unit][row], **columns).drop(columns="cohort", errors="ignore")
    # A covariate of the user's gets another name if it clashes with one of the columns that are added.
    table = table.rename(columns=renaming(table.columns, ("history", "probability", "most_likely", "count")))
    table.insert(0, "history", texts[unit][row])
    return table.assign(
        probability=np.concatenate(chances)[row, time, finite_class, state],
        most_likely=np.concatenate(paths)[row, time] == finite_class * shape[3] + state,
        count=totals(history, stats.counts)[row],
    )


def _mean_pairs(trellis: Trellis, kernel: Kernel, points: Floats, finite: Ints) -> Floats:
    """The chances of successive states as ``(row, time, finite class, state, next state)``, averaged over ``points``.

    ``finite`` has the finite class of each of the mixture's classes, which may also be nodes of a quadrature.
    """
    bound, mixture = trellis.bound, trellis.bound.mixture
    n_rows = len(trellis.unit)
    n_states = bound.chain.n_states + 2  # With the dead, and those that have not yet arrived.
    smoother = Smoother.of(trellis)
    # ``moves`` has the row, time, state and next state of each possible move. Its ``source`` is its index in the result
    # of ``smoother.chances``, or -1 if the move is certain.
    row, source = smoother.moves[0], smoother.source
    is_open = source >= 0
    sums = np.zeros((int(finite.max()) + 1, len(source)))
    events = mixture.events.table[trellis.unit] if mixture else None
    width = max(kernel.n_values, len(finite) * max(smoother.n_chances, smoother.n_stretches * n_states, n_rows))
    # The share of each finite class in each history, and without classes the sum of each chance, over the points.
    in_class, plain = np.zeros((len(sums), n_rows)), np.zeros(smoother.n_chances)
    with tracked(blocks(len(points), width), "Draws") as steps:
        for block in steps:
            values = np.array([kernel.values(point) for point in points[block]])
            chances = smoother.chances(np.ascontiguousarray(values.reshape(len(values) * len(finite), -1).T))
            if mixture is None:
                in_class += len(values)
                plain += chances.sum(axis=1)
                continue
            # Like the chances, the shares have a column for each class at each point.
            shares = np.nan_to_num(np.hstack([mixture.posterior(own, events)[1] for own in values]))
            for number in range(len(sums)):
                is_own = np.tile(finite == number, len(values))
                in_class[number] += shares[:, is_own].sum(axis=1)
                sums[number, is_open] += _products(shares[:, is_own], row[is_open], chances[:, is_own], source[is_open])
    if mixture is None:
        sums[0, is_open] = plain[source[is_open]]
    sums[:, ~is_open] = in_class[:, row[~is_open]]
    pairs = np.zeros((n_rows, len(bound.stats.times), len(sums), n_states, n_states))
    _, time, state, next_state = smoother.moves
    pairs[row, time, :, state, next_state] = sums.T / len(points)
    return pairs


def _products(left: Floats, left_rows: Ints, right: Floats, right_rows: Ints) -> Floats:
    """The dot product of each of some rows of ``left`` with its row of ``right``."""
    left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
    parts = blocks(len(left_rows), left.shape[1], _IN_CACHE)
    return np.concatenate([np.einsum("ij,ij->i", left[left_rows[part]], right[right_rows[part]]) for part in parts])


def _likeliest(pairs: Floats) -> Ints:
    """Viterbi's path, from the chances of successive states as ``(row, time, class, state, next state)``.

    The result is ``(row, time)``. Each entry is the class times the number of states, plus the state.
    """
    n_rows, n_times, _, n_states, _ = pairs.shape
    chances = pairs.sum(axis=4)
    with np.errstate(divide="ignore"):
        best = np.log(chances[:, 0])
        steps = np.log(pairs / chances[..., None].clip(min=1e-300))
        origins = []
    for time in range(n_times - 1):
        onward = best[..., None] + steps[:, time]
        best = onward.max(axis=2)
        origins.append(onward.argmax(axis=2))
    finite_class, state = np.divmod(best.reshape(n_rows, -1).argmax(axis=1), n_states)
    path = [state]
    for origin in origins[::-1]:
        path.append(origin[np.arange(n_rows), finite_class, path[-1]])
    return np.column_stack(path[::-1]) + (finite_class * n_states)[:, None]
