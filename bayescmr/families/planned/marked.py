"""Planned studies of marked animals, as models whose parameters are all constants.

A *position* is an index into the vector of all the numbers that the likelihood uses.

``spread`` broadcasts a user's values over the named axes, or refuses their shape. ``surveys.chances`` turns chances per
unit of effort into chances of capture, and ``surveys.keywords`` adds the effort to a model's formulas. ``Planned`` is a
pair: the model from which histories are drawn, and one with formulas that is true of them.
"""

from collections.abc import Sequence
from string import ascii_uppercase
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import ModelError
from ...data.base import statistics_of
from ...data.histories import CaptureHistories
from ...data.resightings import BarkerHistories
from ...data.statistics import Statistics
from ...data.validation import checked_secondary
from ...design.covariates.modelled_data import as_modelled
from ...design.covariates.timing import interval_lengths
from ...design.parameters import ModelOptions
from ...design.reals import Design
from ...design.strata import make_strata
from ...likelihood.expression_graph import ONE, ZERO, ExpressionGraph
from ..barker.family import BarkerFamily, check_last_period
from ..barker.model import barker_model
from ..cjs import CJSFamily
from ..multistate.chain import multistate_model
from ..multistate.family import MultistateFamily
from ..robust.chain import robust_model
from ..robust.family import RobustDesignFamily
from .plan import Planned, StudyPlan, checked_marked, checked_numbers, is_table, spread
from .surveys import Surveys

_ROBUST, _MULTISTATE = {"c", "leave", "stay_away"}, {"psi", "q", "f", "lam", "tau"}


def multistate_study(plan: StudyPlan) -> Planned:
    """A multistate study. CJS is the case of one state and no recoveries."""
    if misplaced := sorted(set(plan.given) & _ROBUST):
        raise ModelError(f"{misplaced[0]} needs secondary, the occasions in each session.")
    if {"f", "lam"} <= set(plan.given) or ("tau" in plan.given and not {"f", "lam"} & set(plan.given)):
        raise ModelError(
            "Give either f (Brownie recovery) or lam (Seber recovery), with tau if there are several sites."
        )
    if {"psi", "q"} <= set(plan.given):
        raise ModelError("Both psi (movement by interval) and q (rates of movement) are given. Choose one.")
    given = _probabilities(plan)
    seber = "lam" in given
    n_sites = 1 if "f" in given or seber else 0
    if "tau" in given and given["tau"].ndim:
        n_sites = given["tau"].shape[-1]
    stats, design, surveys = _laid_out(plan, _only_marked(_marked(plan), n_sites, secondary=None))
    n_times, n_observed = len(stats.times), len(stats.states)
    n_survivals = n_times if seber else n_times - 1
    if len(interval_lengths(stats)) < n_survivals:
        raise ModelError(f"Seber recovery needs {n_times} intervals, the last being the final recovery period.")

    psi = None
    if "q" in plan.given:
        q = _rates(plan.given["q"], n_observed, n_survivals)
        n_states = q.shape[-1]
        design.positions["q"] = _positions(design, q[:, ~np.eye(n_states, dtype=bool)].ravel())
    else:
        moves = _transitions(given.get("psi", np.ones((1, 1))), n_observed, n_times - 1)
        n_states, psi = moves.shape[-1], _positions(design, moves)
    of_recoveries = {}
    if n_sites:
        name = "lam" if seber else "f"
        rate = _positions(design, spread(name, given[name], intervals=n_times, sites=n_sites))[:, :, None]
        of_recoveries["rate"] = rate.repeat(n_states, axis=2)
        of_recoveries["tau"] = np.full_like(of_recoveries["rate"], ONE)
    if "tau" in given:
        if not np.allclose(np.atleast_1d(given["tau"]).sum(axis=-1), 1):
            raise ModelError("Each row of tau must add up to 1.")
        of_recoveries["tau"] = _positions(
            design, spread("tau", given["tau"], intervals=n_times, states=n_states, sites=n_sites)
        )
    unobservable = [f"U{number}" for number in range(n_states - n_observed)]
    phi = _positions(design, spread("phi", given["phi"], intervals=n_survivals, states=n_states))
    p = _positions(design, surveys.chances(spread("p", given["p"], occasions=n_times - 1, states=n_observed), first=1))
    bound = multistate_model(stats, design, [*stats.states, *unobservable], phi, psi, p, **of_recoveries, seber=seber)

    by_state, by_site = ["state"] if n_states > 1 else [], ["site"] if n_sites > 1 else []
    by_move, by_observed = ["state", "to_state"], ["state"] if n_observed > 1 else []
    formulas = plan.formulas(
        phi=by_state, p=by_observed, psi=by_move, q=by_move, f=by_site, lam=by_site, tau=[*by_state, "site"]
    )
    if n_states == 1 and not n_sites:
        return Planned(bound, CJSFamily(**surveys.keywords({name: formulas[name] for name in ("phi", "p")})))
    return Planned(bound, MultistateFamily(**surveys.keywords(formulas), unobservable=unobservable))


def robust_study(plan: StudyPlan) -> Planned:
    """A robust design. By default c is p, leave is 0, and stay_away is leave."""
    if misplaced := sorted(set(plan.given) & _MULTISTATE):
        raise ModelError(f"{misplaced[0]} is not part of a robust design.")
    given = _probabilities(plan)
    marked = _marked(plan)
    if marked.shape[1] > 1:
        raise ModelError("A robust design has no states here. Give marked a number for each session.")
    stats, design, surveys = _laid_out(plan, _only_marked(marked, n_sites=0, secondary=plan.secondary))
    assert stats.secondary is not None
    sizes = np.array(stats.secondary)
    exists = np.arange(sizes.max()) < sizes[:, None]

    def capture(name: str) -> Ints:
        """The positions of p or c as ``(1, session, occasion)``, from one value, or one per session or occasion."""
        values = given.get(name, given["p"])
        if is_table(values) and not (exists.all() and values.shape == exists.shape):
            table = f", or a table of {len(sizes)} sessions x {sizes[0]} occasions" if exists.all() else ""
            raise ModelError(
                f"{name} has the shape {values.shape}. Give one number, a list for the {len(sizes)} sessions or for "
                f"all {sizes.sum()} occasions{table}."
            )
        if values.shape == sizes.shape:
            values = values.repeat(sizes)
        elif values.ndim:
            values = values.ravel()
        positions = np.full((1, *exists.shape), ZERO, np.int32)
        positions[:, exists] = _positions(design, surveys.chances(spread(name, values, occasions=int(sizes.sum()))))
        return positions

    leave = given.get("leave", np.zeros(()))
    moves = {"phi": given["phi"], "leave": leave, "stay_away": given.get("stay_away", leave)}
    phi, leaving, staying = (_positions(design, spread(name, x, intervals=len(sizes) - 1)) for name, x in moves.items())
    bound = robust_model(stats, design, phi, leaving, staying, capture("p"), capture("c"))

    formulas = plan.formulas()
    for name in {"p", "c"} & set(given):
        if given[name].ndim and given[name].any():
            formulas[name] = "~session" if given[name].shape == sizes.shape else "~session:occasion"
    keywords = surveys.keywords(formulas)
    if "stay_away" in given:
        return Planned(bound, RobustDesignFamily(**keywords, emigration="markovian"))
    return Planned(bound, RobustDesignFamily(**keywords, emigration="random" if "leave" in given else "none"))


def barker_study(plan: StudyPlan) -> Planned:
    """A study with resightings between the occasions. By default none is found dead, and none leaves."""
    what = "A study with resightings"
    plan.refuse(["secondary"], what)
    plan.require(["phi", "p", "resight", "resight_dead"], ["lam", "leave", "stay_away"], what)
    if ("leave" in plan.given) != ("stay_away" in plan.given):
        raise ModelError(f"{what} takes leave and stay_away together. If animals leave for good, stay_away is 1.")
    defaults = {"lam": 0, "leave": 0, "stay_away": 1}
    given = {name: np.array(value, float) for name, value in defaults.items()} | _probabilities(plan)
    marked = _marked(plan)
    if marked.shape[1] > 1:
        raise ModelError(f"{what} has no states. Give marked a number for each occasion.")
    n_times = len(marked)
    histories = [("00" * time + "10").ljust(2 * n_times, "0") for time in range(n_times)]
    stats, design, surveys = _laid_out(plan, BarkerHistories(histories, marked.ravel()))
    check_last_period(stats)
    values = {name: spread(name, given[name], periods=n_times) for name in ("phi", "lam", "resight", "resight_dead")}
    values |= {name: spread(name, given[name], intervals=n_times - 1) for name in ("leave", "stay_away")}
    values["p"] = surveys.chances(spread("p", given["p"], occasions=n_times - 1), first=1)
    design.positions.update({name: _positions(design, each) for name, each in values.items()})

    formulas = defaults | plan.formulas()
    # Leaving for good is a kind of study, as the absence of recoveries is, and no value to be estimated.
    if (given["stay_away"] == 1).all() or not given["leave"].any():
        formulas["stay_away"] = 1
    return Planned(barker_model(stats, design), BarkerFamily(**surveys.keywords(formulas)))


def _probabilities(plan: StudyPlan) -> dict[str, Floats]:
    return {name: checked_numbers(name, value) for name, value in plan.given.items() if name != "q"}


def _marked(plan: StudyPlan) -> Floats:
    """The animals that are newly marked, as ``(time, state)``."""
    marked = checked_marked(plan.marked)
    if marked.ndim not in (1, 2) or marked.shape[1:] > (len(ascii_uppercase),) or not marked.any():
        raise ModelError(
            "marked: give the animals newly marked on each occasion, or a row per occasion with one per state."
        )
    return marked.reshape(len(marked), -1)


def _only_marked(marked: Floats, n_sites: int, secondary: Sequence[int] | None) -> CaptureHistories:
    """Data in which these animals are marked, and never seen again."""
    states = list(ascii_uppercase[: marked.shape[1]]) if marked.shape[1] > 1 else ["1"]
    if secondary is not None and (np.ndim(secondary) != 1 or len(secondary) != len(marked)):
        raise ModelError(
            f"secondary={secondary!r}: give the occasions in each of the {len(marked)} sessions of marked."
        )
    sizes = [1] * len(marked) if secondary is None else checked_secondary(secondary, int(np.sum(secondary)), ModelError)
    histories = [
        ("0" * sum(sizes[:time]) + state).ljust(sum(sizes), "0") for time in range(len(marked)) for state in states
    ]
    dead: dict[str, Any] = {"recoveries": [None] * len(histories), "sites": range(1, n_sites + 1)} if n_sites else {}
    return CaptureHistories(histories, marked.ravel(), states=states, secondary=secondary, **dead)


def _laid_out(plan: StudyPlan, only_marked: CaptureHistories) -> tuple[Statistics, Design, Surveys]:
    """The statistics with the plan's intervals, a design that has no parameter yet, and the surveys."""
    stats = statistics_of(only_marked)
    design = Design(make_strata(stats, ()), ExpressionGraph(), reals=[], predictors=[], positions={})
    surveys = Surveys.of(plan.effort, stats)
    surveys.check_marking(_marked(plan), stats)
    return as_modelled(stats, ModelOptions(intervals=plan.intervals), ()), design, surveys


def _positions(design: Design, values: Floats) -> Ints:
    """The positions of constants, with a first axis for the one stratum."""
    return design.graph.constant(values.ravel()).reshape(1, *values.shape)


def _transitions(psi: Floats, n_observed: int, n_intervals: int) -> Floats:
    """The user's psi, as ``(interval, state, to_state)``."""
    n = psi.shape[-1] if psi.ndim > 1 else 0
    if n < n_observed or not np.allclose(psi.sum(axis=-1), 1):
        raise ModelError(
            f"Give psi as a square matrix for the {n_observed} marked states and any unobservable ones after them, "
            "whose rows add up to 1; or give q, the rates of movement."
        )
    return spread("psi", psi, intervals=n_intervals, states=n, destinations=n)


def _rates(given: Any, n_observed: int, n_intervals: int) -> Floats:
    """The user's q, as ``(interval, state, to_state)``. One number is the rate of every move."""
    q = checked_numbers("q", given, 1e12, "rates that are 0 or more (0 from a state to itself)")
    n = q.shape[-1] if q.ndim else n_observed
    if q.ndim == 1 or n < max(n_observed, 2) or (q.ndim and np.diagonal(q, 0, -2, -1).any()):
        raise ModelError(
            f"Give q as a square matrix of rates for the {n_observed} marked states and any unobservable ones after "
            "them, with 0 from each state to itself. With several marked states, one number will do for all moves."
        )
    return spread("q", q, intervals=n_intervals, states=n, destinations=n)
