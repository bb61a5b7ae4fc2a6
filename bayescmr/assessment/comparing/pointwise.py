"""The log likelihood of each unit: a distinct history, or a cell of a summary.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates.
"""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ...core.arrays import Floats, Ints
from ...core.errors import ModelError
from ...core.labels import label_text, row_labels
from ...core.progress import tracked
from ...data.history_text import as_text
from ...data.statistics import NEVER, Statistics
from ...families.bound import BoundModel
from ...likelihood.kernel import Kernel
from ..extremes import Lowest, draw_blocks


class LikelihoodSummary(NamedTuple):
    """All that LOO and WAIC need of each unit's log likelihood in ``n_draws`` draws. Arrays are ``(unit, ...)``.

    ``log_mean`` is the log of the mean likelihood. ``variance`` and ``spread``, the range, are of the log likelihood.
    ``lowest`` has its lowest few draws, and ``others`` is the log of the sum of 1 / likelihood over the rest.
    """

    n_draws: int
    log_mean: Floats
    variance: Floats
    spread: Floats
    lowest: Floats
    others: Floats


def likelihood_summary(
    bound: BoundModel, kernel: Kernel, points: Floats, units: Ints, n_lowest: int = 0
) -> LikelihoodSummary:
    """The summary of the units' log likelihoods at the ``points``, from one pass that never holds them all."""
    of_point, lowest = _log_likelihoods(bound, kernel, units), Lowest(n_lowest, len(units))
    total, others, least_negated, most = np.full((4, len(units)), -np.inf)
    mean, squares = np.zeros((2, len(units)))
    with tracked(points, "Log likelihoods") as steps, np.errstate(invalid="ignore"):
        for block in draw_blocks(len(points), len(units)):
            logs = np.array([of_point(point) for point in islice(steps, block.stop - block.start)])
            total = np.logaddexp(total, logsumexp(logs, axis=0))
            least_negated, most = np.maximum(least_negated, -logs.min(axis=0)), np.maximum(most, logs.max(axis=0))
            # The block's own mean and sum of squares are merged with those before it (Chan et al. 1979).
            shift, share = logs.mean(axis=0) - mean, len(logs) / block.stop
            squares += len(logs) * logs.var(axis=0) + np.square(shift) * block.start * share
            mean += shift * share
            # ``lowest.add`` keeps the lowest draws so far, and returns the others as (unit, draw).
            if n_lowest and (rest := lowest.add(logs)).size:
                others = np.logaddexp(others, logsumexp(-rest, axis=1))
    size = len(points)
    return LikelihoodSummary(size, total - np.log(size), squares / size, most + least_negated, lowest.values, others)


def unit_log_likelihoods(
    bound: BoundModel, kernel: Kernel, points: Floats, units: Ints | slice = slice(None)
) -> Floats:
    """The log likelihood of one animal of each unit, as ``(draw, unit)``. An effect of its own is integrated out."""
    of_point = _log_likelihoods(bound, kernel, units)
    result = np.empty((len(points), len(bound.stats.counts[units])))
    with tracked(points, "Log likelihoods") as steps:
        for row, point in enumerate(steps):
            result[row] = of_point(point)
    return result


def _log_likelihoods(bound: BoundModel, kernel: Kernel, units: Ints | slice) -> Callable[[Floats], Floats]:
    """The function from one point to the log likelihood of one animal of each unit."""
    # ``table`` is (unit, event), and counts each factor of the likelihood in a unit's history. A ``mixture`` sums over
    # hidden classes, and over any ``completions``: the copies of a unit with each value that could fill its gaps.
    mixture, table = bound.mixture, bound.events.table
    if mixture and mixture.completions:
        animal = mixture.completions.animal[units]
        return lambda point: mixture.over_completions(kernel.values(point), table)[0][animal]
    table, positions = table[units], bound.terms.position
    if mixture:
        return lambda point: mixture.posterior(kernel.values(point), table)[0]
    # A term's success and its failure follow the cells. Only the sides that some unit has need their logs.
    sides = np.unique(table.indices[table.indices >= kernel.n_cells]) - kernel.n_cells
    successes, failures = sides[sides % 2 == 0], sides[sides % 2 == 1]
    places = [kernel.n_cells + each for each in (successes, failures)]
    sources = [positions[each // 2] for each in (successes, failures)]
    logs = np.zeros(table.shape[1])

    def of_point(point: Floats) -> Floats:
        values = kernel.values(point)
        with np.errstate(all="ignore"):
            logs[: kernel.n_cells] = kernel.cell_logs(values)
            logs[places[0]] = np.log(values[sources[0]])
            logs[places[1]] = np.log1p(-values[sources[1]])
            return table @ logs

    return of_point


def informative_units(bound: BoundModel) -> Ints:
    """The units whose likelihood is not a constant 1."""
    if bound.stats.kind == "totals":
        raise ModelError("LOO and WAIC leave out animals, which a SURGE file does not hold. Read the histories.")
    # The units as they were recorded come first. The others are copies of them with their covariates' gaps filled.
    if completions := bound.stats.completions:
        return np.arange(completions.n_recorded)
    # A unit counts if it has a release, a stretch of uncertain states (a segment), or a binomial term.
    return np.union1d(np.append(bound.stats.releases.unit, bound.segments.unit), bound.extra_terms.by_unit.unit)


def describe_units(bound: BoundModel, chosen: Ints) -> pd.DataFrame:
    """The ``place`` in the data, the ``history`` and the ``covariates`` of some of the informative units, as text.

    The place is that of the first animal with the history. A summary's units are releases, with what followed them.
    """
    stats = bound.stats
    units = informative_units(bound)[chosen]
    # ``origin`` leads from a unit back to its first row in the user's data. A summary has none.
    if origin := stats.origin:
        places = [origin.places(int(row)) for row in origin.rows[units]]
        histories = list(as_text(origin.captures[origin.rows[units]], origin.states)) if len(units) else []
    else:
        pairs = [_release_in_words(stats, unit) for unit in units]
        places = [release for release, _ in pairs]
        histories = [fate for _, fate in pairs]
    covariates = row_labels(stats.covariates.iloc[units])
    return pd.DataFrame({"place": places, "history": histories, "covariates": covariates})


def _release_in_words(stats: Statistics, unit: int) -> tuple[str, str]:
    """The first release of a unit, and what was next seen of its animals."""
    releases = stats.releases
    n_states = len(stats.states)
    if not len(own := np.flatnonzero(releases.unit == unit)):
        return "a pattern within a session", "not released"

    def at(time: int, state: int) -> str:
        return label_text(stats.times[time]) + (f" in {stats.states[state]}" if n_states > 1 else "")

    # An outcome is the state of a live capture at the time ``end``. Past the states, it is a dead recovery.
    time, state, end, outcome = (x[own[0]] for x in (releases.time, releases.state, releases.end, releases.outcome))
    if outcome == NEVER:
        fate = "never seen again"
    elif outcome < n_states:
        fate = f"next caught at {at(end, outcome)}"
    else:
        fate = f"recovered after {label_text(stats.times[end])}"
    return f"released at {at(time, state)}", fate
