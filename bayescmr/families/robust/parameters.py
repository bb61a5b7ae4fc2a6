"""The real parameters of a robust design with formulas.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *stratum* is the animals that
the model does not tell apart. A parameter has an *element* for each time, or for each time and state or the like.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Ints
from ...core.columns import Column
from ...core.errors import ModelError
from ...data.statistics import Statistics
from ...design.finite_classes import MIXTURE, WEIGHTS
from ...design.links import LOGIT
from ...design.notes import changed
from ...design.parameters import Parameter, formula_of
from ...design.reals import Design, Real
from ...design.usual_parameters import survival
from ...likelihood.expression_graph import ZERO
from ..bound import BoundModel
from ..parts.derived import Derived
from ..parts.pim import PIM
from .chain import ALIASES, robust_model
from .recruitment import with_recruitment

# The chances of capture and of emigration from which a search starts.
_START_CAPTURE = 0.4
_START_EMIGRATION = 0.2


def robust_parameters(stats: Statistics, given: Mapping[str, Any], moves: Sequence[str]) -> list[Parameter]:
    """The parameters of survival, emigration and capture. ``moves`` names those of emigration.

    ``given`` has each formula by name. For c it may also be ``None``, and then p covers the recaptures too; or
    ``"power"``, and then c is p ** theta.
    """
    session, occasion, later = _occasions(stats)
    every = np.arange(len(session))
    c = given["c"]

    def within(name: str, elements: Ints, recapture: Ints | None = None) -> Parameter:
        """A chance of capture at the occasions ``elements``. ``recapture`` is 1 at those that are recaptures."""
        if {"time", "session"} <= _uses(name, given[name]):
            raise ModelError(
                f"{name}={given[name]!r}: time is the session here, so the two say the same. For the occasions within "
                "a session use occasion, as in '~session:occasion'."
            )
        numbers = np.arange(occasion.max() + 1) + 1.0
        # In lower case the variable is a factor, and with a capital it is a number.
        variables = {key: Column(occasion[elements], numbers, key.islower()) for key in ("occasion", "Occasion")}
        if recapture is not None:
            variables["recapture"] = Column(recapture, np.arange(2.0), factor=True)
        place: dict[str, Any] = {"time": session[elements], "at_occasion": True, "sampling": elements}
        return Parameter(name=name, given=given[name], variables=variables, start=_START_CAPTURE, **place)

    phi = survival("phi", given["phi"], stats)
    # Leaving comes first. Staying away has a lag of 1, since an animal must have left before it can stay away.
    between = [phi] + [
        Parameter(name=name, given=given[name], time=phi.time, lag=lag, start=_START_EMIGRATION)
        for lag, name in enumerate(moves)
    ]
    if c is None:
        return [*between, within("p", np.append(every, later), np.repeat([0, 1], [len(every), len(later)]))]
    if c == "power":
        time = np.unique(session[later])
        exponent = Parameter(name="theta", given=given["theta"], time=time, at_occasion=True, start=1.0, positive=True)
        return [*between, within("p", every), exponent]
    return [*between, within("p", every), within("c", later)]


def with_end_constraint(parameters: Sequence[Parameter], names: Collection[str]) -> list[Parameter]:
    """The parameters, of which those in ``names`` have their last interval tied to the one before.

    A formula then sees the same time in both intervals.
    """
    return [replace(each, tied=each.time == each.time[-1]) if each.name in names else each for each in parameters]


def varying_emigration(parameters: Sequence[Parameter], moves: Collection[str]) -> list[str]:
    """The kinds of emigration that have an effect of their own in each of the last two intervals."""
    return [
        each.name
        for each in parameters
        if each.name in moves and len(each.time) > 1 + each.lag and _uses(each.name, each.given) & {"time", "session"}
    ]


def model_of_design(stats: Statistics, design: Design, keeps_classes: bool = True) -> BoundModel:
    """Build the robust design from the positions that its formulas gave to the parameters.

    With ``keeps_classes`` an animal keeps its finite class for life, and otherwise it draws one anew in each session.
    """
    positions = design.positions
    classes = None
    if design.by_class and not keeps_classes:
        if between_sessions := sorted(set(design.by_class) - {"p", "c", "theta", WEIGHTS}):
            name = between_sessions[0]
            raise ModelError(
                f"{name} depends on {MIXTURE}, but animals draw their class anew in each session. "
                "Use class_span='life'."
            )
        # For each class, the positions of all parameters, with its own in place of those that differ by class.
        own = [{**positions, **{name: x[k] for name, x in design.by_class.items()}} for k in range(design.n_classes)]
        p, c = np.stack([capture_positions(stats, design, each) for each in own], axis=1)
        classes = p, c, design.by_class[WEIGHTS]
    leave = positions.get("leave")
    first, again = capture_positions(stats, design, positions)
    bound = robust_model(
        stats, design, positions["phi"], leave, positions.get("stay_away", leave), first, again, classes
    )
    remarks = [text for name, text in ALIASES.items() if name in positions]
    # There is a remark for leave and one for stay_away, so one alone means that leave serves for both.
    if len(remarks) == 1:
        remarks.append("Emigration is random: animals that are away stay away with the same probability.")
    powers_of_p = _recaptures(bound.pims["c"], design) if "theta" in positions and not design.by_class else []
    bound = replace(bound, remarks=remarks, derived=[*bound.derived, *powers_of_p])
    return with_recruitment(bound, bound.sessions) if "recruitment" in positions else bound


def capture_positions(stats: Statistics, design: Design, positions: Mapping[str, Ints]) -> Ints:
    """The positions of p and c, as ``(2, stratum, session, occasion)``."""
    session, occasion, later = _occasions(stats)
    both = np.full((2, len(positions["p"]), len(stats.times), occasion.max() + 1), ZERO, np.int32)
    # The elements of p are every occasion, and then the recaptures if no other parameter describes those.
    both[0][:, session, occasion], recaptures = np.split(positions["p"], [len(session)], axis=1)
    if "theta" in positions:
        # theta has an element only for each session that has more than one occasion.
        powers = positions["theta"][:, np.unique(session[later], return_inverse=True)[1]]
        recaptures = design.graph.power(positions["p"][:, later], powers)
    both[1][:, session[later], occasion[later]] = positions.get("c", recaptures)
    return both


def _occasions(stats: Statistics) -> tuple[Ints, Ints, Ints]:
    """The session of each occasion and its place there; and the occasions that are not the first of their session."""
    assert stats.secondary is not None
    occasion = np.concatenate([np.arange(size) for size in stats.secondary])
    return np.repeat(np.arange(len(stats.secondary)), stats.secondary), occasion, np.flatnonzero(occasion > 0)


def _recaptures(c: PIM, design: Design) -> list[Derived]:
    """The derived rows of c = p ** theta, or none unless c is the same for all strata."""
    # A stratum has the position ZERO, the lowest, where it has no value. So this finds another stratum's there.
    common = c.positions.max(axis=0)
    rows = np.flatnonzero(common != ZERO)
    if len(rows) == 0 or ((c.positions != common) & (c.positions != ZERO)).any():
        return []
    columns = {name: column[rows] for name, column in c.columns.items()}
    real = Real.computed("c", columns, len(rows), scale=LOGIT)
    # A row that depends on ``(1 | animal)`` gets the note that it is the median animal's.
    notes = changed(real.notes, design.follows_animal_effect(common[rows]), is_of_median_animal=True)
    return [Derived([replace(real, notes=notes)], common[rows])]


def _uses(name: str, given: Any) -> set[str]:
    """The variables in the formula that is ``given`` for the parameter ``name``. A number has none."""
    formula = formula_of(name, given)
    return set(formula.variables) if formula else set()
