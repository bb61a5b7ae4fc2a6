"""What state each animal was in, and in which class: the chances given its whole history, and the likeliest path."""

import math

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, pool_rows, totals
from ..core.columns import Column
from ..core.errors import ModelError
from ..core.limits import check_limit
from ..core.names import renaming
from ..data.histories import CaptureHistories, history_labels
from ..design.finite_classes import MIXTURE
from ..families.bound import BoundModel
from ..families.parts.trellis import Trellis
from ..likelihood.kernel import Kernel

# The most numbers that are held at once.
_CHUNK = 10_000_000
# A class with a smaller share than this of every history is skipped.
_LEAST_SHARE = 1e-9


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
    history, unit = pool_rows([strata.first_of_unit, texts.astype(str)], len(texts))
    finite = mixture.finite if mixture else np.zeros(1, np.int64)
    names = [*bound.state_names, "dead"]
    if bound.beginning.arrivals is not None:
        names.append("not yet arrived")
    shape = len(unit), len(stats.times), int(finite.max()) + 1, bound.chain.n_states + 2
    check_limit("cells in a table", 4 * math.prod(shape), "The state probabilities", ModelError)
    chances = []
    paths = []
    last = []
    for part in np.array_split(unit, 1 + math.prod(shape) * shape[3] // _CHUNK):
        trellis = Trellis(bound, part)
        pairs = _mean_pairs(trellis, kernel, points, finite)
        chances.append(pairs.sum(axis=4))
        paths.append(_likeliest(pairs))
        last.append(trellis.last)
    row, time, number, state = np.indices((*shape[:3], len(names))).reshape(4, -1)
    keep = (time >= stats.followed_from[unit][row]) & (time <= np.concatenate(last)[row])
    row = row[keep]
    time = time[keep]
    number = number[keep]
    state = state[keep]
    columns = {"time": Column.of_labels(stats.times, time), "state": Column.of_labels(names, state)}
    if shape[2] > 1:
        columns[MIXTURE] = Column.of_values(number + 1.0, factor=True)
    table = bound.strata_table(strata.first_of_unit[unit][row], **columns).drop(columns="cohort", errors="ignore")
    table = table.rename(columns=renaming(table.columns, ("history", "probability", "most_likely", "count")))
    table.insert(0, "history", texts[unit][row])
    return table.assign(
        probability=np.concatenate(chances)[row, time, number, state],
        most_likely=np.concatenate(paths)[row, time] == number * shape[3] + state,
        count=totals(history, stats.counts)[row],
    )


def _mean_pairs(trellis: Trellis, kernel: Kernel, points: Floats, finite: Ints) -> Floats:
    """The chances of successive states as ``(row, time, finite class, state, next state)``, averaged over ``points``.

    ``finite`` has the finite class of each of the mixture's classes, which may also be nodes of a quadrature.
    """
    bound, mixture = trellis.bound, trellis.bound.mixture
    n_rows = len(trellis.unit)
    n_states = bound.chain.n_states + 2  # With the dead, and those that have not yet arrived.
    pairs = np.zeros((n_rows, len(bound.stats.times), int(finite.max()) + 1, n_states, n_states))
    events = mixture.events.table[trellis.unit] if mixture else None
    for values in map(kernel.values, points):
        shares = mixture.posterior(values, events)[1] if mixture else np.ones((n_rows, 1))
        for number, share, own in zip(finite, shares.T, values.reshape(len(finite), -1), strict=True):
            if share.max(initial=0) > _LEAST_SHARE:
                pairs[:, :, number] += np.nan_to_num(trellis.pairs(own)) * share[:, None, None, None] / len(points)
    return pairs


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
    number, state = np.divmod(best.reshape(n_rows, -1).argmax(axis=1), n_states)
    path = [state]
    for origin in origins[::-1]:
        path.append(origin[np.arange(n_rows), number, path[-1]])
    return np.column_stack(path[::-1]) + (number * n_states)[:, None]
