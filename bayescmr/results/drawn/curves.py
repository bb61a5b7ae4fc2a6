"""The figures that a parameter has in a report beside its usual one: a curve over each covariate."""

from dataclasses import dataclass

from ...core.errors import ModelError
from ...design.notes import WITHOUT, are_pooled
from ...design.reals import Real
from ..overview import individual_covariates
from ..reported import Reported
from .means import groupings_of
from .points import MOST_CURVES, clock, points, time_covariates
from .series import default_x


@dataclass(frozen=True)
class CovariateCurve:
    """What the figure of a parameter over the covariate ``x`` shows.

    Attributes:
        at_median: the groupings of random effects, such as time, whose median level the curve is for.
        without: the groupings whose effects it leaves out.
        held: the value at which each other covariate is held.
        has_points: each time's own estimate is drawn beside the curve.
    """

    x: str
    at_median: list[str]
    without: list[str]
    held: dict[str, float]
    has_points: bool


def usual_x(result: Reported, real: Real) -> str:
    """The variable along which a parameter is drawn if none is chosen, or an empty text."""
    return next(iter(default_x(result, real, where={})), "")


def curves_of(result: Reported, real: Real) -> list[CovariateCurve]:
    """A curve for each numeric covariate that makes one, and for a trend that has random effects around it."""
    numbers = [*individual_covariates(result, real), *time_covariates(result)]
    # The groupings are the variables by which the parameter has random effects.
    if groupings_of(result, real):
        numbers += ["Time", "Session"]
    # ``are_pooled`` marks the rows that stand for several values of a variable, over which there is no curve.
    names = [name for name in result.variables_of(real) if name in numbers and not are_pooled(real.notes, name).any()]
    curves = [_curve(result, real, name) for name in names]
    return [curve for curve in curves if curve]


def clock_of(result: Reported, real: Real) -> str:
    """What the parameter calls its times, if its formula has them. Otherwise it is empty."""
    name = clock(result, real)
    return name if name in result.variables_of(real) else ""


def _curve(result: Reported, real: Real, x: str) -> CovariateCurve | None:
    """The curve over ``x``, unless that has only two values, or there would be too many lines to read."""
    try:
        shown = points(result, real, x, where={}, effects=None)
    except ModelError:
        return None
    if not shown.curve:
        return None
    # The rows at one x, within one cell of any matrix, each belong to a line of their own.
    of_matrix = [name for name in ("state", real.across) if name in shown.table]
    lines = shown.table.groupby([x, *of_matrix], observed=True)
    if lines.size().max() > MOST_CURVES:
        return None
    # A note's ``over_effects`` say what its row takes in place of a level's own effect, for each grouping. The choice
    # is ``WITHOUT`` if that is a zero which is no median level's.
    notes = dict.fromkeys(shown.table["note"])
    taken = dict.fromkeys(over for note in notes for over in note.over_effects)
    at_median = [over.grouping for over in taken if over.choice != WITHOUT]
    without = [over.grouping for over in taken if over.choice == WITHOUT]
    if any(note.is_of_median_animal for note in notes):
        at_median.append("animal")
    return CovariateCurve(
        x, at_median=list(dict.fromkeys(at_median)), without=without, held=shown.held, has_points=shown.own is not None
    )
