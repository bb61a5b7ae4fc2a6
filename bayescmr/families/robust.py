"""Pollock's robust design with temporary emigration (Kendall, Nichols and Hines 1997): states present and away."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import ModelError, choices
from ..data.statistics import Statistics
from ..design.columns import Column
from ..design.links import LOGIT
from ..design.parameters import Options, Parameter, formula_of
from ..design.reals import Design, Real, make_design
from ..design.tables import END_CONSTRAINT
from ..design.timing import interval_lengths
from ..design.variables import Variables, survival
from ..likelihood.arrays import Chain
from ..likelihood.expression_graph import ZERO
from .bound import PIM, BoundModel
from .sessions import Sessions

_EMIGRATION = ("none", "random", "markovian")
ALIASES = {
    "leave": "leave: present, then away at the next session (RDSURVIV GAM', MARK gamma'').",
    "stay_away": "stay_away: away, and still away at the next session (RDSURVIV GAM, MARK gamma').",
}


def robust_design(
    stats: Statistics,
    options: Options,
    *,
    phi: Any,
    p: Any,
    c: Any,
    theta: Any,
    emigration: str,
    leave: Any,
    stay_away: Any,
    end_constraint: Collection[str],
) -> BoundModel:
    """``end_constraint`` names the kinds of emigration whose last interval takes the time of the one before."""
    assert stats.secondary is not None
    _check_arguments(p, c, theta, emigration, leave, stay_away)
    steps = np.arange(len(stats.times) - 1)
    session = np.repeat(np.arange(len(stats.secondary)), stats.secondary)
    occasion = np.concatenate([np.arange(size) for size in stats.secondary])
    every, later = np.arange(len(session)), np.flatnonzero(occasion > 0)

    def capture(name: str, given: Any, elements: Ints, recapture: Ints | None = None) -> Parameter:
        numbers = np.arange(occasion.max() + 1) + 1.0
        variables = {key: Column(occasion[elements], numbers, key.islower()) for key in ("occasion", "Occasion")}
        if recapture is not None:
            variables["recapture"] = Column(recapture, np.arange(2.0), factor=True)
        return Parameter(
            name=name,
            given=given,
            time=session[elements],
            variables=variables,
            at_occasion=True,
            sampling=elements,
            start=0.4,
        )

    lengths = interval_lengths(stats)
    parameters = [Parameter(name="phi", given=phi, time=steps, **survival(stats))]
    moves = [("leave", leave), ("stay_away", stay_away)][: _EMIGRATION.index(emigration)]
    for lag, (name, given) in enumerate(moves):
        tied = steps == steps[-1] if name in end_constraint else None
        parameters.append(Parameter(name=name, given=given, time=steps, lag=lag, tied=tied, start=0.2))
    if c is None:
        parameters.append(capture("p", p, np.append(every, later), np.repeat([0, 1], [len(every), len(later)])))
    elif c == "power":
        repeated = np.unique(session[later])
        exponent = Parameter(name="theta", given=theta, time=repeated, at_occasion=True, start=1.0, positive=True)
        parameters += [capture("p", p, every), exponent]
    else:
        parameters += [capture("p", p, every), capture("c", c, later)]

    design = make_design(parameters, Variables.of(stats, options), options)
    graph, positions = design.graph, design.positions
    first, again = np.full((2, len(design.strata), len(stats.secondary), max(stats.secondary)), ZERO, np.int32)
    first[:, session, occasion] = positions["p"][:, every]
    if c == "power":
        powers = positions["theta"][:, np.searchsorted(repeated, session[later])]
        again[:, session[later], occasion[later]] = graph.power(positions["p"][:, later], powers)
    else:
        again[:, session[later], occasion[later]] = positions["p"][:, len(every) :] if c is None else positions["c"]
    leaving = positions.get("leave")
    staying = positions.get("stay_away", leaving)
    bound = robust_model(stats, design, lengths, positions["phi"], leaving, staying, first, again)
    remarks = [ALIASES[name] for name, _ in moves]
    remarks += ["Emigration is random: animals that are away stay away with the same probability."] * (len(moves) == 1)
    for real in design.reals:
        if tied_notes := [note for note in real.notes if note.startswith(END_CONSTRAINT)]:
            how = "equals that in" if all("equal" in note for note in tied_notes) else "has the time effect of"
            where = ", where it is not fixed" * bool(real.fixed.any())
            remarks.append(f"End constraint: {real.name} in the last interval {how} the one before{where}.")
    return replace(bound, remarks=remarks, derived=_recaptures(bound.pims["c"]) if c == "power" else [])


def varying_emigration(stats: Statistics, emigration: str, leave: Any, stay_away: Any) -> list[str]:
    """The kinds of emigration that have an effect of their own in each of the last two intervals."""
    moves = [("leave", leave), ("stay_away", stay_away)][
        : _EMIGRATION.index(emigration) if emigration in _EMIGRATION else 0
    ]
    return [
        name
        for lag, (name, given) in enumerate(moves)
        if len(stats.times) > 2 + lag and _uses(name, given) & {"time", "session"}
    ]


def robust_model(
    stats: Statistics,
    design: Design,
    lengths: Floats,
    phi: Ints,
    leave: Ints | None,
    stay_away: Ints | None,
    p: Ints,
    c: Ints,
) -> BoundModel:
    """From positions: ``(stratum, interval)`` for the first three, ``(stratum, session, occasion)`` for ``p`` and ``c``.

    Occasions that a session lacks are ``ZERO``. Without ``leave`` and ``stay_away`` there is no emigration.
    """
    assert stats.patterns is not None
    graph = design.graph
    survive = graph.power(phi, graph.constant(lengths))
    p_star = graph.any_of(*np.moveaxis(p, 2, 0))
    move, caught = survive[..., None, None], p_star[:, 1:, None]
    if leave is not None and stay_away is not None:
        away = np.stack([leave, stay_away], axis=-1)
        move = graph.times(move, np.stack([graph.rest(away), away], axis=-1))
        caught = np.concatenate([caught, np.full_like(caught, ZERO)], axis=-1)
    gone = np.broadcast_to(graph.rest(survive)[..., None], caught.shape)
    chain = Chain(move, caught, np.empty((*caught.shape, 0), np.int32), gone)
    sessions = Sessions(p, c, p_star, stats.patterns, stats.counts[stats.patterns.unit], design.strata)
    moves = {"phi": phi, "leave": leave, "stay_away": stay_away}
    pims = {name: PIM.by_time(stats, np.full_like(phi, ZERO) if x is None else x) for name, x in moves.items()}
    pims["stay_away"] = replace(pims["stay_away"], latest=pims["stay_away"].latest - 1)
    session, occasion = np.indices(p.shape[1:]).reshape(2, -1)
    within = {"session": Column.of_labels(stats.times, session), "occasion": Column.of_values(occasion + 1.0, True)}
    pims |= {name: PIM(x.reshape(len(x), -1), within, session) for name, x in (("p", p), ("c", c))}
    return BoundModel(stats, design, chain, pims, sessions)


def _recaptures(c: PIM) -> list[Real]:
    """c = p ** theta as derived rows, if it is the same for all animals."""
    common = c.positions.max(axis=0)
    rows = np.flatnonzero(common != ZERO)
    if len(rows) == 0 or ((c.positions != common) & (c.positions != ZERO)).any():
        return []
    columns = {name: column[rows] for name, column in c.columns.items()}
    fixed, notes = np.zeros(len(rows), bool), np.full(len(rows), "", object)
    return [Real(name="c", columns=columns, positions=common[rows], fixed=fixed, notes=notes, scale=LOGIT)]


def _uses(name: str, given: Any) -> set[str]:
    formula = formula_of(name, given)
    return set(formula.variables) if formula else set()


def _check_arguments(p: Any, c: Any, theta: Any, emigration: str, leave: Any, stay_away: Any) -> None:
    if emigration not in _EMIGRATION:
        raise ModelError(f"emigration={emigration!r} is not known. {choices(emigration, _EMIGRATION)}")
    for name, given, default, needs, unused in (
        ("leave", leave, "~1", "emigration='random' or 'markovian'", emigration == "none"),
        ("stay_away", stay_away, "~1", "emigration='markovian'", emigration != "markovian"),
        ("theta", theta, "~session", "c='power'", c != "power"),
    ):
        if unused and given != default:
            raise ModelError(f"{name}={given!r} would have no effect in this model. Leave it out, or use {needs}.")
    for name, given in ("p", p), ("c", 0 if c is None or c == "power" else c):
        if {"time", "session"} <= _uses(name, given):
            raise ModelError(
                f"{name}={given!r}: time is the session here, so the two say the same. For the occasions within a "
                "session use occasion, as in '~session:occasion'."
            )
