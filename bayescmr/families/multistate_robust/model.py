"""The multistate robust design: a multistate chain between the sessions, and capture patterns within them.

The chain's chance of capture in each state is p*, the chance of being caught at least once in the session.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *stratum* is the animals that
the model does not tell apart.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.columns import Column
from ...core.errors import ModelError
from ...data.statistics import Statistics
from ...design.parameters import Parameter
from ...design.reals import Design
from ..bound import BoundModel
from ..multistate.chain import multistate_model
from ..multistate.parameters import all_states, by_state, doubts_on_shared_psi, multistate_parameters
from ..parts.pim import PIM
from ..robust.abundance import abundance_by_session
from ..robust.chain import RobustModel, pims_within
from ..robust.parameters import capture_positions, robust_parameters
from ..robust.sessions import Sessions


def multistate_robust_parameters(stats: Statistics, given: Mapping[str, Any]) -> list[Parameter]:
    """The multistate model's phi and psi or q, and the robust design's p and any c for each observed state."""
    if given["c"] == "power":
        raise ModelError("c='power' is for RobustDesign. Give c a formula, or add recapture to that of p.")
    states = all_states(stats.states, given["unobservable"])
    without_recoveries = {"f": None, "lam": None, "tau": "~state:site"}
    phi, _, movement = multistate_parameters(stats, states, {**given, **without_recoveries})
    # The robust design's first parameter is its own phi, which is not used.
    _, *captures = robust_parameters(stats, given, moves=())
    return [phi, movement, *(by_state(each, stats.states, len(stats.states)) for each in captures)]


def multistate_robust_model(stats: Statistics, design: Design, unobservable: Any) -> BoundModel:
    """Build the sessions, and between them a multistate chain whose detection is each session's p*."""
    states = all_states(stats.states, unobservable)
    n_observed = len(stats.states)
    n_strata = len(design.strata)
    # Within a session, each state of each stratum is a kind of animal.
    within = {
        name: x.reshape(n_strata, -1, n_observed).swapaxes(1, 2).reshape(n_strata * n_observed, -1)
        for name, x in design.positions.items()
        if name in ("p", "c")
    }
    # These are ``(kind, session, occasion)``. ``Sessions`` gives the likelihood of the captures within sessions.
    p, c = capture_positions(stats, design, within)
    p_star = design.graph.any_of(*np.moveaxis(p, 2, 0))
    sessions = Sessions(p, c, p_star, stats, design.strata)
    phi = design.positions["phi"].reshape(n_strata, -1, len(states))
    psi = design.positions["psi"].reshape(*phi.shape, len(states)) if "psi" in design.positions else None
    between = multistate_model(
        stats, design, states, phi, psi, p_star.reshape(n_strata, n_observed, -1).swapaxes(1, 2)[:, 1:]
    )
    pims = dict(between.pims)
    for name, pim in pims_within(stats, p, c).items():
        state, element = np.indices((n_observed, len(pim.latest))).reshape(2, -1)
        columns = {"state": Column.of_labels(stats.states, state)} | {key: x[element] for key, x in pim.columns.items()}
        pims[name] = PIM(pim.positions.reshape(n_strata, -1), columns, pim.latest[element])
    model = RobustModel(stats, design, between.chain, pims, between.starts, sessions=sessions, state_labels=states)
    # This adds p* and N for each session to the derived rows, with any doubts on them.
    model = replace(model, **abundance_by_session(stats, design, sessions, is_mixture=bool(design.by_animal)))
    return replace(
        model,
        derived=[*model.derived, *between.derived],
        remarks=between.remarks,
        doubts=[*model.doubts, *doubts_on_shared_psi(stats, design)],
    )
