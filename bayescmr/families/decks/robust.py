"""The robust design as an RDSURVIV deck states it: an entry for each of S(1), S(2), ...

A *position* is an index into the vector of all the numbers that the likelihood uses. A *stratum* is the animals that
the model does not tell apart.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Ints
from ...core.columns import Column
from ...data.statistics import Statistics
from ...design.strata import make_strata
from ...formats.surviv.rdsurviv import standard_labels
from ...likelihood.expression_graph import ZERO
from ..bound import BoundModel, Listed
from ..robust.chain import ALIASES, robust_model
from .parameters import DeckParameters

# The fewest starting points that a search for the maximum tries.
_FEWEST_STARTS = 3


def robust_deck(
    stats: Statistics,
    labels: Sequence[str],
    entries: Sequence[int],
    fixed: Sequence[float],
    bounds: Sequence[Sequence[float]],
    separate_rows: bool,
) -> BoundModel:
    """Build the model of an RDSURVIV deck.

    Args:
        labels: the deck's name for each of S(1), S(2), ...
        entries: what each of those is. A positive entry is the number of a free parameter. The entry 0 stands for the
        value 0, the entry -1 for the value 1, and the entries -2, -3, ... for the first, second, ... value in
        ``fixed``.
        fixed: the deck's other fixed values. A negative value is no probability: it marks a c that is p ** THETA.
        bounds: the lowest and highest value of each free parameter.
        separate_rows: give each row of the tables a position of its own, so that a caller can put any value there. The
        chain then has a state for being away, even if the deck allows no emigration.
    """
    assert stats.secondary is not None
    given = np.array(entries)
    strata = make_strata(stats, variables=())
    parameters = DeckParameters(strata, used=[given], fixed=fixed, bounds=bounds, separate_rows=separate_rows)
    layout = _DeckLayout.of(stats.secondary)
    positions = parameters.positions(given)
    # Each c that is a power of p takes the THETA of its session.
    is_power = parameters.is_computed_from_others(given[layout.c])
    session_of_c = layout.session[layout.is_later]
    exponents = positions[layout.theta[session_of_c]]
    powers = parameters.design.graph.power(positions[layout.p_beside_c][is_power], exponents[is_power])
    positions[layout.c[is_power]] = powers

    # Two parameters that the deck makes equal have the same position in the graph.
    effects = _DeckEffects(
        has_emigration=bool((positions[layout.leave] != ZERO).any()),
        is_markovian=bool((positions[layout.stay_away] != positions[layout.leave[1:]]).any()),
        has_behaviour=bool((positions[layout.c] != positions[layout.p_beside_c]).any()),
        has_theta=bool(is_power.any() or (given[layout.theta] > 0).any()),
    )
    positions = _reported(parameters, positions, layout, effects, stats, labels)
    parameters.finish()

    p, c = layout.by_session(positions)
    # The chain takes a first axis for the strata, of which a deck has one.
    leave = positions[layout.leave][None] if effects.has_emigration or separate_rows else None
    # Nobody is away in the first session, so nobody stays away over the first interval.
    stay_away = np.append(ZERO, positions[layout.stay_away])[None]
    bound = robust_model(stats, parameters.design, positions[layout.phi][None], leave, stay_away, p, c)
    # Each remark, and whether it applies.
    remarks = {
        ALIASES["leave"]: effects.has_emigration,
        ALIASES["stay_away"]: effects.is_markovian,
        "Emigration is random: GAM equals GAM'.": effects.has_emigration and not effects.is_markovian,
        "c equals p.": len(layout.c) > 0 and not effects.has_behaviour,
        "c = p ** THETA where the deck sets it to -1.": is_power.any(),
    }
    # The printout numbers the values in ``fixed`` -1, -2, ..., and gives the constants 0 and 1 the number 0.
    listed = [
        Listed(number=number, unique=entry + 1 if entry < 0 else entry, label=label, position=int(position))
        for number, (entry, label, position) in enumerate(zip(entries, labels, positions, strict=True), 1)
    ]
    return replace(
        bound, remarks=[remark for remark, applies in remarks.items() if applies], listed=listed, starts=_FEWEST_STARTS
    )


class _DeckLayout(NamedTuple):
    """Which of S(1), S(2), ... belong to each parameter, counted from 0.

    For each p, ``session`` has its session and ``occasion`` its place there. A session's first occasion has no c.
    """

    p: Ints
    c: Ints
    phi: Ints
    leave: Ints
    stay_away: Ints
    theta: Ints
    session: Ints
    occasion: Ints

    @classmethod
    def of(cls, secondary: Sequence[int]) -> "_DeckLayout":
        """The layout of a study whose sessions have these numbers of ``secondary`` occasions."""
        # The standard labels name S(1), S(2), ... in order, each by its kind and then its indices in brackets.
        kinds = np.array([label.partition("(")[0] for label in standard_labels(secondary)])
        return cls(
            p=np.flatnonzero(kinds == "p"),
            c=np.flatnonzero(kinds == "c"),
            phi=np.flatnonzero(kinds == "PHI"),
            leave=np.flatnonzero(kinds == "GAM'"),
            stay_away=np.flatnonzero(kinds == "GAM"),
            theta=np.flatnonzero(kinds == "THETA"),
            session=np.repeat(np.arange(len(secondary)), secondary),
            occasion=np.concatenate([np.arange(size) for size in secondary]),
        )

    @property
    def is_later(self) -> Bools:
        """Whether each occasion comes after the first of its session."""
        return self.occasion > 0

    @property
    def p_beside_c(self) -> Ints:
        """For each c, the p of the same occasion."""
        return self.p[self.is_later]

    def by_session(self, positions: Ints) -> tuple[Ints, Ints]:
        """The positions of p and of c as ``(1, session, occasion)``, from those of all the deck's parameters."""
        p, c = np.full((2, 1, self.session.max() + 1, self.occasion.max() + 1), ZERO, np.int32)
        p[0, self.session, self.occasion] = positions[self.p]
        c[0, self.session[self.is_later], self.occasion[self.is_later]] = positions[self.c]
        return p, c


class _DeckEffects(NamedTuple):
    """What a deck's constraints leave in the model. It ``has_behaviour`` if any c differs from its p."""

    has_emigration: bool
    is_markovian: bool
    has_behaviour: bool
    has_theta: bool


def _reported(
    parameters: DeckParameters,
    positions: Ints,
    layout: _DeckLayout,
    effects: _DeckEffects,
    stats: Statistics,
    labels: Sequence[str],
) -> Ints:
    """Add the real parameters that the tables show, and return the positions that the chain is to read instead.

    A parameter that only repeats another, as c may repeat p, is not shown, and takes the other's positions.
    """
    positions = positions.copy()
    n_sessions = len(stats.times)
    levels = {"occasion": range(1, layout.occasion.max() + 2), "session": stats.times, "time": stats.times}

    def report(name: str, numbers: Ints, **codes: Ints) -> None:
        """Add the parameter made of the deck's S(...) with these ``numbers``. ``codes`` gives their variables."""
        columns = {key: Column.of_labels(levels[key], code) for key, code in codes.items()}
        # ``report`` adds the table, and returns the positions that the likelihood is to read in place of these.
        positions[numbers] = parameters.report(name, positions[numbers], columns, lambda row: labels[numbers[row]])

    report("phi", layout.phi, time=np.arange(n_sessions - 1))
    report("leave", layout.leave, time=np.arange(n_sessions - 1))
    if effects.is_markovian:
        report("stay_away", layout.stay_away, time=np.arange(1, n_sessions - 1))
    else:
        positions[layout.stay_away] = positions[layout.leave[1:]]
    report("p", layout.p, session=layout.session, occasion=layout.occasion)
    if effects.has_behaviour:
        report("c", layout.c, session=layout.session[layout.is_later], occasion=layout.occasion[layout.is_later])
    else:
        positions[layout.c] = positions[layout.p_beside_c]
    if effects.has_theta:
        report("theta", layout.theta, session=np.arange(n_sessions))
    return positions
