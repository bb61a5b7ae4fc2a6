"""The chain of a multistate model: surviving, moving, and being caught or recovered."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Ints
from ...data.statistics import Statistics
from ...design.covariates.timing import interval_lengths
from ...design.reals import Design
from ...likelihood.arrays import Chain
from ...likelihood.expression_graph import ONE, ZERO
from ..bound import BoundModel
from ..parts.pim import PIM

# With an unobservable state, the highest maximum may draw fewer than one start in ten.
_STARTS, _STARTS_IF_HIDDEN = 10, 48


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
    """Build a multistate model from positions, each with the leading axes ``(stratum, interval)``.

    The observed ``states`` come first.

    ``phi`` is by state, ``psi`` by state and to_state, ``p`` by observed state at the interval's end, and ``tau`` and
    ``rate`` (f or lam) by state and site. Those two have an interval after the last occasion, and so has Seber's phi.
    With one state, ``psi`` may be ``None``.
    """
    psi = np.full_like(phi, ONE)[..., None] if psi is None else psi
    graph = design.graph
    n_moves = psi.shape[1]
    if len(states) > len(stats.states):
        starts = _STARTS_IF_HIDDEN
    elif len(states) > 1 or stats.sites:
        starts = _STARTS
    else:
        starts = 1
    length = graph.constant(interval_lengths(stats)[: phi.shape[1]])[:, None]
    survive = graph.power(phi, length)
    transition = graph.times(survive[:, :n_moves, :, None], psi)
    detection = np.pad(p, [(0, 0), (0, 0), (0, len(states) - p.shape[2])], constant_values=ZERO)
    pims = {"phi": PIM.by_time(stats, phi, state=states), "p": PIM.by_time(stats, p, 1, state=stats.states)}
    if len(states) > 1:
        pims["psi"] = PIM.by_time(stats, psi, state=states, to_state=states, whole=True)
    if tau is None or rate is None:
        chain = Chain(transition, detection, np.empty((*detection.shape, 0), np.int32), graph.rest(survive))
        return BoundModel(stats, design, chain, pims, starts, state_labels=states)
    pims["lam" if seber else "f"] = PIM.by_time(stats, rate, state=states, site=stats.sites)
    if len(stats.sites) > 1:
        pims["tau"] = PIM.by_time(stats, tau, state=states, site=stats.sites, whole=True)
    recovery = graph.times(tau, rate)

    def with_last(positions: Ints) -> Ints:
        return np.pad(positions, [(0, 0), (0, 1), *[(0, 0)] * (positions.ndim - 2)], constant_values=ZERO)

    if seber:
        recovery = graph.times(graph.rest(survive)[..., None], recovery)
    # After the last occasion, surviving is one more way of never being seen again.
    dead_unrecovered = graph.rest(with_last(survive[:, :n_moves]), *np.moveaxis(recovery, 3, 0))
    chain = Chain(with_last(transition), with_last(detection), recovery, dead_unrecovered)
    if seber:
        remarks = ["Recovery is Seber: (1 - phi) * tau * lam."]
    else:
        graph.limit(dead_unrecovered[:, :n_moves])
        remarks = ["Recovery is Brownie: tau * f, with phi + recovery at most 1."]
    return BoundModel(stats, design, chain, pims, starts, state_labels=states, remarks=remarks)
