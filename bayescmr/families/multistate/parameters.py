"""The real parameters of a multistate model with formulas.

They are survival (phi), capture (p), and movement as a chance per interval (psi) or as a rate (q). Dead recoveries add
either Brownie's f, the chance of dying and being reported, or Seber's lam, the chance that a death is reported. tau is
the chance that an animal in a given state is exposed to recovery at each site, and adds up to 1 over the sites.

A *position* is an index into the vector of all the numbers that the likelihood uses. A parameter has an *element* for
each time, or for each time and state or the like.
"""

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
from ...design.parameters import Parameter
from ...design.reals import Design
from ...design.usual_parameters import capture, survival
from ..bound import BoundModel
from ..parts.unequal_intervals import lengths_sharing
from .chain import multistate_model
from .rates import movement_rates

# The default formula of psi, which gives each move a value of its own.
EVERY_MOVE = "~state:to_state"


def multistate_parameters(stats: Statistics, states: Sequence[str], given: Mapping[str, Any]) -> list[Parameter]:
    """The parameters of survival, capture and movement; and with dead recoveries, of reporting and of the site.

    ``states`` has the observed states first, and ``given`` has each parameter's formula by its name.
    """
    n_states = len(states)
    n_observed = len(stats.states)
    n_sites = len(stats.sites)
    n_times = len(stats.times)
    _check_recoveries(stats, given["f"], given["lam"], given["tau"], len(interval_lengths(stats)))
    # A step leads from one occasion to the next. Recoveries have one more period, after the last occasion.
    steps = np.arange(n_times - 1)
    periods = np.arange(n_times)
    # Seber's form has the chance lam that a dead animal is reported, and Brownie's the recovery rate f.
    seber = given["lam"] is not None

    has_rates = given["q"] is not None
    if has_rates and given["psi"] != EVERY_MOVE:
        raise ModelError("Both psi (movement by interval) and q (rates of movement) are given. Choose one.")

    def in_states(parameter: Parameter, size: int = n_states, **more: Any) -> Parameter:
        """The parameter for each of the first ``size`` states, with ``more`` of its fields replaced."""
        # No animal is released in an unobservable state, so as a rule that state's values matter only from the second
        # interval on. With rates, an animal can move there and die within its first interval, so they matter at once
        # for phi, and for Seber's recoveries. Brownie's recoveries depend on the state at the start of the interval.
        matters_in_first_interval = has_rates and (seber or parameter.name == "phi")
        n_without_lag = n_states if matters_in_first_interval else n_observed
        return replace(by_state(parameter, states[:size], n_without_lag), **more)

    phi = survival("phi", given["phi"], stats)
    p = capture("p", given["p"], stats)
    if seber:
        # To be reported after the last occasion an animal must die then, so that period has a survival too.
        phi = replace(phi, time=periods)
    if has_rates:
        movement = movement_rates(given["q"], stats, states, phi.time)
    else:
        movement = in_states(
            Parameter(name="psi", given=given["psi"], time=steps, start=0.5 / n_states),
            across=("to_state", Column.of_labels(states, np.arange(n_states))),
            # Staying in the same state takes what the moves leave.
            reference=np.tile(np.arange(n_states), len(steps)),
        )
    parameters = [in_states(phi), in_states(p, size=n_observed), movement]
    if not n_sites:
        return parameters
    name = "lam" if seber else "f"
    rate = in_states(
        Parameter(name=name, given="~site" if given[name] is None else given[name], time=periods, start=0.1)
    )
    # f or lam has an element for each period, state and site. For each period and state, tau is a set of chances over
    # the sites, in which the first site takes what the others leave.
    element, site = np.divmod(np.arange(n_times * n_states * n_sites), n_sites)
    variables = {"state": rate.variables["state"][element], "site": Column.of_labels(stats.sites, site)}
    tau = Parameter(name="tau", given=given["tau"], time=periods, start=1 / (n_sites + 1))
    return [
        *parameters,
        replace(rate, time=rate.time[element], variables=variables, lag=np.asarray(rate.lag)[element]),
        in_states(
            tau,
            across=("site", Column.of_labels(stats.sites, np.arange(n_sites))),
            reference=np.zeros(n_times * n_states, int),
        ),
    ]


def by_state(parameter: Parameter, states: Sequence[str], n_without_lag: int) -> Parameter:
    """The parameter with each of its elements repeated for each state.

    The states after the first ``n_without_lag`` are those in which no animal can be until a step after its release.
    Their elements get one more step of ``lag``, so that no value is estimated for a time when none can matter.
    """
    element, state = np.divmod(np.arange(len(parameter.time) * len(states)), len(states))
    variables = {name: column[element] for name, column in parameter.variables.items()}
    return replace(
        parameter,
        time=parameter.time[element],
        variables={"state": Column.of_labels(states, state)} | variables,
        lag=parameter.lag + (state >= n_without_lag),
        sampling=None if parameter.sampling is None else parameter.sampling[element],
    )


def model_of_design(stats: Statistics, design: Design, states: Sequence[str]) -> BoundModel:
    """Build the multistate model, after giving each parameter's flat positions their axes of states and sites."""
    n_states = len(states)
    n_sites = len(stats.sites)
    seber = "lam" in design.positions

    def shaped(name: str, *axes: int) -> Ints:
        """The positions of a parameter's values as ``(stratum, time, *axes)``."""
        positions = design.positions[name]
        return positions.reshape(len(positions), positions[0].size // int(np.prod(axes)), *axes)

    of_recoveries = (
        {"tau": shaped("tau", n_states, n_sites), "rate": shaped("lam" if seber else "f", n_states, n_sites)}
        if n_sites
        else {}
    )
    psi = shaped("psi", n_states, n_states) if "psi" in design.positions else None
    model = multistate_model(
        stats,
        design,
        states,
        shaped("phi", n_states),
        psi,
        shaped("p", len(stats.states)),
        **of_recoveries,
        seber=seber,
    )
    return replace(model, doubts=doubts_on_shared_psi(stats, design))


def doubts_on_shared_psi(stats: Statistics, design: Design) -> list[str]:
    """A doubt if intervals of unequal lengths share an estimate of psi, which takes no account of length."""
    # These are the shortest and the longest interval that share one estimate, if they differ much.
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
