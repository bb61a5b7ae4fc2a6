"""The chain of a multistate model: surviving, moving, and being caught or recovered.

A *position* is an index into the vector of all the numbers that the likelihood uses. The expression graph does
arithmetic on positions, and returns those of the results; its ``rest`` of x is 1 - x.
"""

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from ...core.arrays import Ints
from ...data.statistics import Statistics
from ...design.covariates.timing import interval_lengths
from ...design.reals import Design
from ...likelihood.arrays import Chain
from ...likelihood.expression_graph import ONE, ZERO
from ..bound import BoundModel
from ..parts.derived import Derived
from ..parts.pim import PIM
from .rates import as_matrices, movement_in_a_unit, over_intervals

# With an unobservable state, the highest maximum may draw fewer than one start in ten.
_STARTS, _STARTS_IF_HIDDEN = 10, 48
_ON_RATES = "q and phi act at every moment, in the state that an animal is in. psi is what q gives without deaths."


def multistate_model(
    stats: Statistics,
    design: Design,
    states: Sequence[str],
    phi: Ints,
    psi: Ints | None,
    p: Ints,
    *,
    tau: Ints | None = None,
    rate: Ints | None = None,
    seber: bool = False,
) -> BoundModel:
    """Build a multistate model from the positions of its parameters, whose leading axes are ``(stratum, interval)``.

    Args:
        states: the observed states, and then the unobservable ones.
        phi: survival, by state. With ``seber`` it has one more interval, after the last occasion.
        psi: movement, by state and to_state. It is ``None`` if the ``design`` has the rates of movement q, and may be
        ``None`` if there is one state.
        p: capture at the interval's end, by observed state.
        tau: the chance of being exposed to recovery at a site, by state and site.
        rate: Brownie's f (dying and being reported), by state and site. It and ``tau`` have an interval after the last
        occasion.
        seber: ``rate`` is Seber's lam instead, the chance that a death is reported.
    """
    graph = design.graph
    n_moves = p.shape[1]
    has_rates = "q" in design.positions
    if len(states) > len(stats.states):
        starts = _STARTS_IF_HIDDEN
    elif len(states) > 1 or stats.sites:
        starts = _STARTS
    else:
        starts = 1
    lengths = graph.constant(interval_lengths(stats)[: phi.shape[1]])
    # An animal in an unobservable state is never caught.
    detection = np.pad(p, [(0, 0), (0, 0), (0, len(states) - p.shape[2])], constant_values=ZERO)
    pims = {
        "phi": PIM.by_time(stats, phi, state=states, is_entered_at_once=has_rates),
        "p": PIM.by_time(stats, p, shift=1, state=stats.states),
    }
    derived: list[Derived] = []
    remarks = []
    if has_rates:
        # The rates become ``(stratum, interval, state, to_state)``. From them come the chances of ending an interval
        # alive in each state, and of dying in it: for Seber's form, by the state in which that happens.
        q = as_matrices(design.positions["q"], len(states))
        alive, deaths = over_intervals(graph, q, phi, lengths, by_state=seber)
        transition = alive[:, :n_moves]
        dead = graph.total(deaths)
        # These are the index matrices of q and psi, and the derived rows of psi over one unit of time.
        of_movement, derived = movement_in_a_unit(stats, design, states)
        pims |= of_movement
        remarks.append(_ON_RATES)
    else:
        # With one state there is no psi, and a survivor is sure to stay.
        psi = np.full_like(phi[:, :n_moves], ONE)[..., None] if psi is None else psi
        survive = graph.power(phi, lengths[:, None])
        transition = graph.times(survive[:, :n_moves, :, None], psi)
        dead = graph.rest(survive)
        if len(states) > 1:
            pims["psi"] = PIM.by_time(stats, psi, state=states, to_state=states, whole=True)
    # Without dead recoveries, the chain has no sites at which an animal could be found.
    if tau is None or rate is None:
        chain = Chain(transition, detection, np.empty((*detection.shape, 0), np.int32), dead)
        return BoundModel(stats, design, chain, pims, starts, derived, remarks, state_labels=states)

    by_site = partial(PIM.by_time, stats, state=states, site=stats.sites, is_entered_at_once=has_rates and seber)
    pims["lam" if seber else "f"] = by_site(rate)
    if len(stats.sites) > 1:
        pims["tau"] = by_site(tau, whole=True)
    recovery = graph.times(tau, rate)
    if seber and has_rates:
        # The sum is over the state in which the animal dies.
        recovery = graph.total(graph.times(deaths[:, :, :, None], recovery.swapaxes(2, 3)[:, :, None]))
        remarks.append("Recovery is Seber: tau * lam, of the state in which an animal dies.")
    elif seber:
        recovery = graph.times(dead[..., None], recovery)
        remarks.append("Recovery is Seber: (1 - phi) * tau * lam.")
    else:
        remarks.append("Recovery is Brownie: tau * f, with phi + recovery at most 1.")
    # After the last occasion, surviving is one more way of never being seen again.
    dead_unrecovered = reduce(graph.minus, np.moveaxis(recovery, 3, 0), _with_last(dead[:, :n_moves], ONE))
    if not seber:
        # Brownie's f is free of phi, so nothing else keeps the recoveries from outnumbering the deaths.
        graph.limit(dead_unrecovered[:, :n_moves])
    chain = Chain(_with_last(transition, ZERO), _with_last(detection, ZERO), recovery, dead_unrecovered)
    return BoundModel(stats, design, chain, pims, starts, derived, remarks, state_labels=states)


def _with_last(positions: Ints, last: int) -> Ints:
    """The positions with one more interval, all of whose values are at the position ``last``."""
    return np.pad(positions, [(0, 0), (0, 1), *[(0, 0)] * (positions.ndim - 2)], constant_values=last)
