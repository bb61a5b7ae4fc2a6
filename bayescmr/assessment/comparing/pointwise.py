"""The log likelihood of each unit: a distinct history, or a cell of a summary."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import ModelError
from ...core.labels import label_text, row_labels
from ...data.history_text import as_text
from ...data.statistics import NEVER, Statistics
from ...families.bound import BoundModel
from ...likelihood.kernel import Kernel


def unit_log_likelihoods(
    bound: BoundModel, kernel: Kernel, points: Floats, units: Ints | slice = slice(None)
) -> Floats:
    """The log likelihood of one animal of each unit, as ``(draw, unit)``. An effect of its own is integrated out."""
    if (mixture := bound.mixture) and mixture.completions:
        every, animal = bound.events.table, mixture.completions.animal[units]
        logs = [mixture.over_completions(values, every)[0][animal] for values in map(kernel.values, points)]
        return np.reshape(logs, (len(points), len(animal)))
    table = bound.events.table[units]
    positions = bound.terms.position
    result = np.empty((len(points), table.shape[0]))
    for row, values in enumerate(map(kernel.values, points)):
        if bound.mixture:
            result[row] = bound.mixture.posterior(values, table)[0]
            continue
        with np.errstate(all="ignore"):
            terms = np.column_stack([np.log(values[positions]), np.log1p(-values[positions])])
            result[row] = table @ np.append(kernel.cell_logs(values), terms)
    return result


def informative_units(bound: BoundModel) -> Ints:
    """The units whose likelihood is not a constant 1."""
    if bound.stats.kind == "totals":
        raise ModelError("LOO and WAIC leave out animals, which a SURGE file does not hold. Read the histories.")
    if completions := bound.stats.completions:
        return np.arange(completions.n_recorded)
    return np.union1d(np.append(bound.stats.releases.unit, bound.segments.unit), bound.extra_terms.by_unit.unit)


def describe_units(bound: BoundModel, chosen: Ints) -> pd.DataFrame:
    """The ``place`` in the data, the ``history`` and the ``covariates`` of some of the informative units, as text.

    The place is that of the first animal with the history. A summary's units are releases, with what followed them.
    """
    stats = bound.stats
    units = informative_units(bound)[chosen]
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

    time, state, end, outcome = (x[own[0]] for x in (releases.time, releases.state, releases.end, releases.outcome))
    if outcome == NEVER:
        fate = "never seen again"
    elif outcome < n_states:
        fate = f"next caught at {at(end, outcome)}"
    else:
        fate = f"recovered after {label_text(stats.times[end])}"
    return f"released at {at(time, state)}", fate
