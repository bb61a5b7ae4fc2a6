"""The chain of a robust design, whose states are present and away, and what its sessions add to a model.

A *position* is an index into the vector of all the numbers that the likelihood uses. The expression graph does
arithmetic on positions, and returns those of the results; its ``rest`` of x is 1 - x. A *stratum* is the animals that
the model does not tell apart.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.columns import Column
from ...data.statistics import Statistics
from ...design.covariates.timing import interval_lengths
from ...design.reals import Design
from ...likelihood.arrays import Chain
from ...likelihood.expression_graph import ZERO
from ..bound import BoundModel
from ..cells.multinomials import ExtraTerms
from ..parts.pim import PIM
from .abundance import abundance_by_session
from .classes import MixedSessions
from .recruitment import SessionsAndFirstCaptures
from .sessions import Sessions

ALIASES = {
    "leave": "leave: present, then away at the next session (RDSURVIV GAM', MARK gamma'').",
    "stay_away": "stay_away: away, and still away at the next session (RDSURVIV GAM, MARK gamma').",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class RobustModel(BoundModel):
    """A robust design, bound to its data. Its ``sessions`` give the terms for the captures within each one."""

    sessions: Sessions

    @cached_property
    def extra_terms(self) -> ExtraTerms:
        if self.beginning.models_first_capture:
            return SessionsAndFirstCaptures(self.sessions, self.beginning.terms(self.stats, self.design.strata))
        return self.sessions

    def capture_chance(self, values: Floats, stratum: Ints, time: int, new: Bools, earlier: Ints) -> Floats:
        """The chance of capture on the next occasion of the session ``time``, as ``(animal, observed state)``.

        ``earlier`` has the captures so far in that session, which weight the classes. ``new`` animals are known to be
        caught in it.
        """
        # ``own`` has the positions of p and c as ``(class, animal and state, occasion)``, and of the classes' shares.
        own = self.sessions.captures(self.sessions.in_states(stratum), time, slice(None))
        within = earlier.shape[1]
        new, caught = (x.repeat(self.sessions.n_states, axis=0) for x in (new, earlier > 0))
        p, c = values[own.p], values[own.c]
        marked = np.cumsum(np.pad(caught, [(0, 0), (1, 0)]), axis=1) > 0
        chances = np.where(marked, c[..., : within + 1], p[..., : within + 1])
        weights = values[own.shares] * np.where(caught, chances[..., :-1], 1 - chances[..., :-1]).prod(axis=2)
        # A new animal that has not been caught yet is sure to be.
        will_be = np.where(new & ~marked[:, -1], 1 - (1 - p[..., within:]).prod(axis=2), 1)
        chance = (weights * chances[..., -1]).sum(axis=0) / (weights * will_be).sum(axis=0).clip(min=1e-300)
        return chance.reshape(len(stratum), self.sessions.n_states)

    def ways_of_capture(self, values: Floats, stratum: Ints, time: int) -> Floats:
        """How many patterns the session ``time`` has, and the sum of 1 / their chances: ``(2, stratum, state)``."""
        # These are the positions of p, as ``(stratum and state, occasion)``.
        at = self.sessions.p[self.sessions.in_states(stratum), time]
        # Over the patterns, 1 / probability sums to a product over occasions, if recaptures are like captures.
        p = values[at]
        missed = (1 - p).prod(axis=1)
        spread = np.where(p > 0, 1 / (p * (1 - p)), 1).prod(axis=1)
        rarity = np.where(missed < 1, (spread - 1 / missed) * (1 - missed), 0)
        return np.array([2.0 ** (at != ZERO).sum(axis=1) - 1, rarity]).reshape(2, len(stratum), -1)


def robust_model(
    stats: Statistics,
    design: Design,
    phi: Ints,
    leave: Ints | None,
    stay_away: Ints | None,
    p: Ints,
    c: Ints,
    classes: tuple[Ints, Ints, Ints] | None = None,
) -> RobustModel:
    """Build a robust design from the positions of its parameters.

    ``phi``, ``leave`` and ``stay_away`` are ``(stratum, interval)``, and p and c ``(stratum, session, occasion)``.

    Occasions that a session lacks are ``ZERO``. Without ``leave`` and ``stay_away`` there is no emigration.
    ``classes`` is given if animals draw their class anew in each session. It has the positions of p, of c and of the
    classes' weights, each with the class as a first axis.
    """
    graph = design.graph
    survive = graph.power(phi, graph.constant(interval_lengths(stats)))
    # The third argument is p*, the chance of being caught on any occasion of a session.
    sessions = Sessions(p, c, graph.any_of(*np.moveaxis(p, 2, 0)), stats, design.strata)
    sessions = MixedSessions.of(design, sessions, *classes) if classes else sessions
    transition = survive[..., None, None]
    detection = sessions.p_star[:, 1:, None]
    if leave is not None and stay_away is not None:
        away = np.stack([leave, stay_away], axis=-1)
        transition = graph.times(transition, np.stack([graph.rest(away), away], axis=-1))
        detection = np.concatenate([detection, np.full_like(detection, ZERO)], axis=-1)
    dead_unrecovered = np.broadcast_to(graph.rest(survive)[..., None], detection.shape)
    chain = Chain(transition, detection, np.empty((*detection.shape, 0), np.int32), dead_unrecovered)
    moves = {"phi": phi, "leave": leave, "stay_away": stay_away}
    pims = {name: PIM.by_time(stats, np.full_like(phi, ZERO) if x is None else x) for name, x in moves.items()}
    # An animal must have left before it can stay away, so this concerns only those released an interval earlier.
    pims["stay_away"] = replace(pims["stay_away"], latest=pims["stay_away"].latest - 1)
    pims |= pims_within(stats, p, c)
    switches = {"present": "leave", "away": "stay_away"}
    model = RobustModel(
        stats,
        design,
        chain,
        pims,
        starts=1 if leave is None else 3,
        switches=switches,
        state_labels=list(switches)[: chain.n_states],
        sessions=sessions,
        keeps_classes=not classes,
    )
    is_mixture = bool(design.by_animal or (design.by_class and not classes))
    # This adds p* and N for each session to the derived rows, with any doubts on them.
    return replace(model, **abundance_by_session(stats, design, sessions, is_mixture))


def pims_within(stats: Statistics, p: Ints, c: Ints) -> dict[str, PIM]:
    """The index matrices of p and c, from their positions as ``(stratum, session, occasion)``."""
    session, occasion = np.indices(p.shape[1:]).reshape(2, -1)
    within = {
        "session": Column.of_labels(stats.times, session),
        "occasion": Column.of_values(occasion + 1.0, factor=True),
    }
    return {name: PIM(x.reshape(len(x), -1), within, session) for name, x in (("p", p), ("c", c))}
