"""A first point at which the data are possible, or else an error that says which of them the model rules out.

A *unit* is a distinct history with its covariates, or a cell of a published summary. ``values`` is the vector of every
probability that the likelihood uses, and ``free`` a point in the optimiser's coordinates.
"""

import numpy as np

from ...core.arrays import Floats
from ...core.errors import ModelError
from ...design.parameterisation.coordinates import Coordinates
from ...families.bound import BoundModel
from ...likelihood.kernel import Kernel
from .objectives import Objective, inside_limits


def feasible_start(bound: BoundModel, coordinates: Coordinates, objective: Objective) -> Floats:
    """A point with moderate values that respect every limit. Raises ``ModelError`` if the model rules the data out."""
    kernel = objective.kernel
    # ``inside_limits`` looks for a point near by whose probabilities are all in range, and ``feasible`` tests that.
    free = inside_limits(kernel, coordinates.start)
    values = kernel.values(free)
    if not kernel.feasible(values):
        raise ModelError(
            "No values of the free parameters keep every probability between 0 and 1 (with Brownie recovery, phi + "
            "recovery is at most 1). Check the fixed values and links."
        )
    if objective(free)[0] > -np.inf:
        return free
    raise ModelError(_why_impossible(bound, kernel, values))


def _why_impossible(bound: BoundModel, kernel: Kernel, values: Floats) -> str:
    """A message that says what was observed but has no chance at these ``values``, and in which records.

    It looks first among the cells of the m-array, then among the segments (the parts of histories between two certain
    states), and last among the family's extra binomial terms. ``stats.origin``, if there is one, knows the place of
    each unit in the user's data.
    """
    stats, cells, segments = bound.stats, bound.cells, bound.segments
    n_cells = len(cells.counts)
    impossible = kernel.cell_logs(values) == -np.inf  # The cells, and then the segments.
    impossible_cells = np.flatnonzero(impossible[:n_cells] & (cells.counts > 0))
    if len(impossible_cells):
        what = _cell_in_words(bound, impossible_cells[0])
        units = bound.releases.unit[bound.cell_of_release == impossible_cells[0]]
    else:
        what = "Some captures"
        units = segments.unit[impossible[n_cells + segments.segment]]
    if not len(units):
        # Each term has the position of its chance, its successes and failures, and the unit and time that it is of.
        terms, unit, time = bound.extra_terms.by_unit
        chance = values[terms.position]
        wrong = np.flatnonzero(((chance <= 0) & (terms.successes != 0)) | ((chance >= 1) & (terms.failures != 0)))
        if len(wrong):
            # Name the term whose record comes first in the user's data.
            term = wrong[np.argsort(stats.origin.rows[unit[wrong]])][0] if stats.origin else wrong[0]
            what, units = f"{bound.extra_terms.subject} {stats.times[time[term]]}", unit[[term]]
    record = f"{stats.origin.describe(units)} cannot occur. " if stats.origin and len(units) else ""
    return f"{record}{what} are impossible under this model. Check the values that it fixes to 0 or 1."


def _cell_in_words(bound: BoundModel, cell: int) -> str:
    """The animals in one cell of the m-array, as in "3 animals released at time 1981 and never seen again"."""
    stats, cells, states = bound.stats, bound.cells, bound.observed_states
    # ``step`` is the interval during which the animals were recovered, or at whose end they were caught.
    outcome, step = cells.outcome[cell], cells.step[cell]
    several = len(states) > 1
    # Outcomes number the states of recapture and then the sites of recovery. "Never" is negative.
    if outcome < 0:
        event = "never seen again"
    elif outcome < bound.chain.n_states:
        event = f"next caught at time {stats.times[step + 1]}"
        if several:
            event += f" in state {states[outcome]}"
    else:
        event = f"recovered after time {stats.times[step]} at site {stats.sites[outcome - bound.chain.n_states]}"
    state = f" in state {states[cells.state[cell]]}" if several else ""
    return f"{cells.counts[cell]:g} animals released at time {stats.times[cells.time[cell]]}{state} and {event}"
