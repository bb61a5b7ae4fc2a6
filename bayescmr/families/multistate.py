"""Multistate models with dead recoveries (Kendall, Conn and Hines 2006), and their special cases."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import ModelError
from ..core.limits import check_limit
from ..data.statistics import Statistics
from ..design.columns import Column
from ..design.parameters import Options, Parameter
from ..design.reals import Design, make_design
from ..design.timing import interval_lengths
from ..design.variables import Variables, survival
from ..likelihood.arrays import Chain
from ..likelihood.expression_graph import ZERO
from .bound import PIM, BoundModel


def multistate(
    stats: Statistics, options: Options, *, phi: Any, p: Any, psi: Any, f: Any, lam: Any, tau: Any, unobservable: Any
) -> BoundModel:
    states = _all_states(stats.states, unobservable)
    n, n_observed, n_sites, n_times = len(states), len(stats.states), len(stats.sites), len(stats.times)
    lengths, seber = interval_lengths(stats), lam is not None
    _check_recoveries(stats, f, lam, tau, len(lengths))

    def by_state(name: str, given: Any, times: Ints, size: int = n, **more: Any) -> Parameter:
        time, state = np.repeat(times, size), np.tile(np.arange(size), len(times))
        more = {"lag": (state >= n_observed).astype(int)} | more
        return Parameter(
            name=name, given=given, time=time, variables={"state": Column.of_labels(states, state)}, **more
        )

    steps, periods = np.arange(n_times - 1), np.arange(n_times)
    to_state = "to_state", Column.of_labels(states, np.arange(n))
    sampling = np.repeat(steps + 1, n_observed)
    parameters = [
        by_state("phi", phi, periods if seber else steps, **survival(stats)),
        by_state("p", p, steps + 1, n_observed, at_occasion=True, lag=1, sampling=sampling),
        by_state("psi", psi, steps, across=to_state, reference=np.tile(np.arange(n), len(steps)), start=0.5 / n),
    ]
    if n_sites:
        rate = by_state("lam" if seber else "f", lam if seber else "~site" if f is None else f, periods, start=0.1)
        element, site = np.divmod(np.arange(n_times * n * n_sites), n_sites)
        variables = {"state": rate.variables["state"][element], "site": Column.of_labels(stats.sites, site)}
        to_site = "site", Column.of_labels(stats.sites, np.arange(n_sites))
        parameters += [
            replace(rate, time=rate.time[element], variables=variables, lag=np.asarray(rate.lag)[element]),
            by_state(
                "tau", tau, periods, across=to_site, reference=np.zeros(n_times * n, int), start=1 / (n_sites + 1)
            ),
        ]
    design = make_design(parameters, Variables.of(stats, options), options)

    def shaped(name: str, *axes: int) -> Ints:
        positions = design.positions[name]
        return positions.reshape(len(positions), positions[0].size // int(np.prod(axes)), *axes)

    dead = {"tau": shaped("tau", n, n_sites), "rate": shaped(rate.name, n, n_sites)} if n_sites else {}
    live = shaped("phi", n), shaped("psi", n, n), shaped("p", n_observed)
    return multistate_model(stats, design, states, lengths, *live, **dead, seber=seber)


def multistate_model(
    stats: Statistics,
    design: Design,
    states: Sequence[str],
    lengths: Floats,
    phi: Ints,
    psi: Ints,
    p: Ints,
    *,
    tau: Ints | None = None,
    rate: Ints | None = None,
    seber: bool = False,
) -> BoundModel:
    """From positions, each with the leading axes ``(stratum, interval)``. Observed ``states`` come first.

    ``phi`` is by state, ``psi`` by state and to_state, ``p`` by observed state at the interval's end, and ``tau`` and
    ``rate`` (f or lam) by state and site. Those two have an interval after the last occasion, and so has Seber's phi.
    """
    graph, n_moves = design.graph, psi.shape[1]
    length = graph.constant(lengths[: phi.shape[1]])[:, None]
    survive = graph.power(phi, length)
    move = graph.times(survive[:, :n_moves, :, None], psi)
    caught = np.pad(p, [(0, 0), (0, 0), (0, len(states) - p.shape[2])], constant_values=ZERO)
    pims = {"phi": PIM.by_time(stats, phi, state=states), "p": PIM.by_time(stats, p, 1, state=stats.states)}
    if len(states) > 1:
        pims["psi"] = PIM.by_time(stats, psi, state=states, to_state=states)
    if tau is None or rate is None:
        chain = Chain(move, caught, np.empty((*caught.shape, 0), np.int32), graph.rest(survive))
        return BoundModel(stats, design, chain, pims)
    pims["lam" if seber else "f"] = PIM.by_time(stats, rate, state=states, site=stats.sites)
    if len(stats.sites) > 1:
        pims["tau"] = PIM.by_time(stats, tau, state=states, site=stats.sites)
    recovery = graph.times(tau, rate)

    def with_last(positions: Ints) -> Ints:
        return np.pad(positions, [(0, 0), (0, 1), *[(0, 0)] * (positions.ndim - 2)], constant_values=ZERO)

    if seber:
        recovery = graph.times(graph.rest(survive)[..., None], recovery)
    # After the last occasion, surviving is one more way of never being seen again.
    gone = graph.rest(with_last(survive[:, :n_moves]), *np.moveaxis(recovery, 3, 0))
    chain = Chain(with_last(move), with_last(caught), recovery, gone)
    if seber:
        return BoundModel(stats, design, chain, pims, remarks=["Recovery is Seber: (1 - phi) * tau * lam."])
    graph.limit(gone[:, :n_moves])
    remarks = ["Recovery is Brownie: tau * f, with phi + recovery at most 1."]
    return BoundModel(stats, design, chain, pims, remarks=remarks)


def _all_states(observed: Sequence[str], unobservable: Any) -> list[str]:
    hidden = [str(state) for state in (unobservable if isinstance(unobservable, list | tuple) else [unobservable])]
    states = [*observed, *hidden]
    if len(set(states)) < len(states):
        raise ModelError(
            f"unobservable={unobservable!r}: each must be a new label, but the data have {', '.join(observed)}. "
            "Name the unobservable states otherwise, say 'U'."
        )
    check_limit("states", len(states), "unobservable", ModelError)
    return states


def _check_recoveries(stats: Statistics, f: Any, lam: Any, tau: Any, n_intervals: int) -> None:
    if f is not None and lam is not None:
        raise ModelError("Both f (Brownie recovery) and lam (Seber recovery) are given. Choose one.")
    if not stats.sites and (f is not None or lam is not None or tau != "~state:site"):
        raise ModelError(
            "f, lam and tau describe dead recoveries, but these data have none. If the histories are live-dead "
            "pairs, read them with ldld=True."
        )
    if lam is not None and n_intervals < len(stats.times):
        raise ModelError(
            f"Seber recovery needs survival after the last occasion too. Give {len(stats.times)} intervals, the last "
            "being the length of the final recovery period."
        )
