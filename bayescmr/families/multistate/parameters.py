"""The real parameters of a multistate model with formulas."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Ints
from ...core.columns import Column
from ...core.errors import ModelError
from ...core.limits import check_limit
from ...data.statistics import Statistics
from ...design.covariates.timing import interval_lengths
from ...design.covariates.variables import capture, survival
from ...design.parameters import Parameter
from ...design.reals import Design
from ..bound import BoundModel
from ..parts.unequal_intervals import lengths_sharing
from .chain import multistate_model
from .rates import movement_rates

# The default formula of psi, which gives each move a value of its own.
EVERY_MOVE = "~state:to_state"


def multistate_parameters(stats: Statistics, states: Sequence[str], given: Mapping[str, Any]) -> list[Parameter]:
    """The parameters phi, p, and psi or q; and with dead recoveries, f or lam, and tau.

    ``states`` has the observed states first, and ``given`` has each parameter's formula by its name.
    """
    n = len(states)
    n_observed = len(stats.states)
    n_sites = len(stats.sites)
    n_times = len(stats.times)
    _check_recoveries(stats, given["f"], given["lam"], given["tau"], len(interval_lengths(stats)))
    steps = np.arange(n_times - 1)
    periods = np.arange(n_times)
    # Seber's form has the chance lam that a dead animal is reported, and Brownie's the recovery rate f.
    seber = given["lam"] is not None

    has_rates = given["q"] is not None
    if has_rates and given["psi"] != EVERY_MOVE:
        raise ModelError("Both psi (movement by interval) and q (rates of movement) are given. Choose one.")

    def in_states(parameter: Parameter, size: int = n, **more: Any) -> Parameter:
        """The parameter for each of the first ``size`` states, with ``more`` of its fields replaced."""
        # With rates, an animal can die in an unobservable state in its first interval. Only f goes by where it began.
        is_at_once = has_rates and (seber or parameter.name == "phi")
        return replace(by_state(parameter, states[:size], n if is_at_once else n_observed), **more)

    phi = survival("phi", given["phi"], stats)
    p = capture("p", given["p"], stats)
    if seber:
        # To be reported after the last occasion an animal must die then, so that period has a survival too.
        phi = replace(phi, time=periods)
    if has_rates:
        movement = movement_rates(given["q"], stats, states, phi.time)
    else:
        movement = in_states(
            Parameter(name="psi", given=given["psi"], time=steps, start=0.5 / n),
            across=("to_state", Column.of_labels(states, np.arange(n))),
            # Staying in the same state takes what the moves leave.
            reference=np.tile(np.arange(n), len(steps)),
        )
    parameters = [in_states(phi), in_states(p, n_observed), movement]
    if not n_sites:
        return parameters
    name = "lam" if seber else "f"
    rate = in_states(
        Parameter(name=name, given="~site" if given[name] is None else given[name], time=periods, start=0.1)
    )
    # The rate has an element for each period, state and site. tau is a set over the sites, with the first as reference.
    element, site = np.divmod(np.arange(n_times * n * n_sites), n_sites)
    variables = {"state": rate.variables["state"][element], "site": Column.of_labels(stats.sites, site)}
    tau = Parameter(name="tau", given=given["tau"], time=periods, start=1 / (n_sites + 1))
    return [
        *parameters,
        replace(rate, time=rate.time[element], variables=variables, lag=np.asarray(rate.lag)[element]),
        in_states(
            tau,
            across=("site", Column.of_labels(stats.sites, np.arange(n_sites))),
            reference=np.zeros(n_times * n, int),
        ),
    ]


def by_state(parameter: Parameter, states: Sequence[str], n_observed: int) -> Parameter:
    """The parameter with each of its elements repeated for each state.

    No animal is released in a state after the first ``n_observed``, so those matter only from one step later.
    """
    element, state = np.divmod(np.arange(len(parameter.time) * len(states)), len(states))
    variables = {name: column[element] for name, column in parameter.variables.items()}
    return replace(
        parameter,
        time=parameter.time[element],
        variables={"state": Column.of_labels(states, state)} | variables,
        lag=parameter.lag + (state >= n_observed),
        sampling=None if parameter.sampling is None else parameter.sampling[element],
    )


def model_of_design(stats: Statistics, design: Design, states: Sequence[str]) -> BoundModel:
    """Build the multistate model, after giving each parameter's flat positions their axes of states and sites."""
    n = len(states)
    n_sites = len(stats.sites)
    seber = "lam" in design.positions

    def shaped(name: str, *axes: int) -> Ints:
        """The positions of a parameter's values as ``(stratum, time, *axes)``."""
        positions = design.positions[name]
        return positions.reshape(len(positions), positions[0].size // int(np.prod(axes)), *axes)

    dead = {"tau": shaped("tau", n, n_sites), "rate": shaped("lam" if seber else "f", n, n_sites)} if n_sites else {}
    psi = shaped("psi", n, n) if "psi" in design.positions else None
    model = multistate_model(
        stats, design, states, shaped("phi", n), psi, shaped("p", len(stats.states)), **dead, seber=seber
    )
    return replace(model, doubts=doubts_on_shared_psi(stats, design))


def doubts_on_shared_psi(stats: Statistics, design: Design) -> list[str]:
    """A doubt if intervals of unequal lengths share an estimate of psi, which takes no account of length."""
    if (lengths := lengths_sharing("psi", stats, design)) is None:
        return []
    return [
        f"Intervals of lengths {lengths[0]:.4g} and {lengths[1]:.4g} share one psi, so an animal is taken to "
        "be as likely to move in the short one as in the long one. If animals can move at any time, give rates of "
        "movement in place of psi, as in q='~state:to_state'."
    ]


def all_states(observed: Sequence[str], unobservable: Any) -> list[str]:
    """The observed states, followed by the ``unobservable`` ones, which are one label or a list of them."""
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
    """Raise ``ModelError`` if the formulas for recoveries contradict each other, or do not suit the data."""
    if f is not None and lam is not None:
        raise ModelError("Both f (Brownie recovery) and lam (Seber recovery) are given. Choose one.")
    is_tau_given = tau != "~state:site"  # That is its default.
    if not stats.sites and (f is not None or lam is not None or is_tau_given):
        raise ModelError(
            "f, lam and tau describe dead recoveries, but these data have none. If the histories are live-dead "
            "pairs, read them with ldld=True."
        )
    if lam is not None and n_intervals < len(stats.times):
        raise ModelError(
            f"Seber recovery needs survival after the last occasion too. Give {len(stats.times)} intervals, the last "
            "being the length of the final recovery period."
        )
