"""What is known of a row of estimates beside its numbers: its status, and whose value it is.

Inside the package the column ``note`` of a table holds these records. They become text only when the table is handed
to the user, and nothing reads that text again.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Ints
from ..core.labels import Label, label_text

_MOST_LISTED, MOST_PARTNERS = 6, 3
# For so few notes, a dictionary finds the distinct ones sooner than pandas does.
_FEW = 100


class Status(Enum):
    """Whether a row is estimated as usual, fixed, on a boundary or confounded.

    ``AT_SEEN`` and ``ENDLESS`` are the lower and the upper boundary of a number of animals.
    """

    ESTIMATED = auto()
    FIXED = auto()
    BOUNDARY = auto()
    AT_SEEN = auto()
    ENDLESS = auto()
    CONFOUNDED = auto()


class Interval(Enum):
    """Where a row's limits come from, if not from its standard error or its draws. The values are for the reader."""

    USUAL = ""
    PROFILE = "profile interval"
    ONE_SIDED = "one-sided profile interval"
    AWAITED = "profile() gives its interval"
    NOT_FOUND = "no profile limit was found"
    FULL_LIKELIHOOD = "limits from the full likelihood"
    RECOVERED = "approximate interval from profile limits"
    UNRELIABLE = "no interval can be trusted here, so use sample()"


class RowLabel(NamedTuple):
    """Which row of which parameter: ``levels`` pairs each design variable with its level."""

    parameter: str
    levels: tuple[tuple[str, str], ...] = ()

    def __str__(self) -> str:
        if not self.levels:
            return self.parameter
        return f"{self.parameter}[{', '.join(f'{name}={level}' for name, level in self.levels)}]"


class Pooled(NamedTuple):
    """The levels of a variable that one row stands for, in ``runs`` of neighbours."""

    variable: str
    runs: tuple[tuple[Label, ...], ...]

    @property
    def levels(self) -> list[Label]:
        return [level for run in self.runs for level in run]

    def text(self, between: str = " to ") -> str:
        """The levels as text: each of them if they are few, and otherwise the ends of each run."""
        is_short, parts = len(self.levels) <= _MOST_LISTED, list[str]()
        for run in self.runs:
            if is_short or len(run) <= 2:
                parts += map(label_text, run)
            else:
                parts.append(f"{label_text(run[0])}{between}{label_text(run[-1])}")
        return ", ".join(parts)


class Confounding(NamedTuple):
    """Why a row cannot be estimated: it moves with ``n_partners`` other rows, or else there is a ``cause``.

    ``partners`` are the first few of those. If ``keeps_product``, their product with it can be estimated, and a fit
    has that ``product``. If it ``is_void``, no function of it can be estimated, whatever the curvature says.
    """

    partners: tuple[RowLabel, ...] = ()
    n_partners: int = 0
    keeps_product: bool = False
    product: float | None = None
    cause: str = "these data do not determine it"
    is_void: bool = False


class EndConstraint(NamedTuple):
    """The last interval has the effect of the ``time`` before it. Another term can still keep the two from equality."""

    time: Label
    is_equal: bool


class Share(NamedTuple):
    """The models of an average that give a row this status: their ``weight``, and the ``outcome`` for the reader."""

    status: Status
    weight: float
    outcome: str


class OverEffects(NamedTuple):
    """What a row takes in place of one level's own effect, for the random effects of a ``grouping`` such as time.

    The ``choice`` is ``"zero"``, ``"average"`` or ``"new"``; or ``WITHOUT``, for a zero that is no median level's.
    """

    choice: str
    grouping: str

    def __str__(self) -> str:
        return _OVER_EFFECTS[self.choice].format(self.grouping)


class Distance(NamedTuple):
    """A forecast is so many ``steps`` after the last fitted ``level`` of a ``variable``, or before the first."""

    steps: float
    variable: str
    level: Label

    def __str__(self) -> str:
        size, side = f"{abs(self.steps):.4g}", "after" if self.steps > 0 else "before"
        return f"{size} {'step' if size == '1' else 'steps'} {side} {self.variable} {label_text(self.level)}"


WITHOUT = "without"
_OVER_EFFECTS = {
    "zero": "for the median {}",
    WITHOUT: "without the effect of {}",
    "average": "the mean over the effects of {}",
    "new": "for a new {}",
}
NameOfRow: TypeAlias = Callable[[RowLabel], str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Note:
    """What is known of one row beside its numbers. Many rows share one note, so notes are compared by identity.

    Attributes:
        rests_on: for a function of other rows, those that gave it its status.
        shares: for an average, the models in which the row is no ordinary estimate.
        is_unsampled: nobody looked on this occasion, so the row is 0.
        is_of_dotted_animals: it is unsampled for the animals with dots alone. Others were sampled then, and the
            row's columns do not tell the two apart.
        is_placeholder: in one model of an average, it is or rests on a fixed value that has no effect on the
            likelihood.
        is_held_inside: it is far from its own bounds, but estimates that are on a boundary leave it no standard error.
        is_at_prior_limit: at the mode under the priors, it is held inside by a limit of one of them.
        takes_boundary_as_known: it has a standard error, which leaves out the doubt about estimates on a boundary.
        is_estimate_below_known: the estimate itself of a number of animals is below those known to be alive.
        is_extrapolated: it is predicted from a spline, outside the range of the data.
        has_effect_without_data: it has the random effect of a level on which the likelihood does not depend.
        distances: for a forecast of a series or a trend, how far outside the fitted times it was taken to be.
        is_below_known: the interval of a number of animals reaches below those known to be alive.
        is_of_median_animal: animals differ at random, and this is the value of one whose own effect is 0.
        scope: phrases that narrow which animals or which span it is of, such as "from time 5". Averages and
            functions keep them.
        over_effects: the random effects of which it is the median, the mean or a new draw.
        is_probability_of_statement: it is the share of the draws in which something is true, and so has no interval.
        remarks: anything else, for the reader alone.
    """

    status: Status = Status.ESTIMATED
    confounding: Confounding | None = None
    interval: Interval = Interval.USUAL
    rests_on: tuple[RowLabel, ...] = ()
    shares: tuple[Share, ...] = ()
    end_constraint: EndConstraint | None = None
    is_unsampled: bool = False
    is_of_dotted_animals: bool = False
    is_placeholder: bool = False
    is_held_inside: bool = False
    is_at_prior_limit: bool = False
    takes_boundary_as_known: bool = False
    is_estimate_below_known: bool = False
    is_extrapolated: bool = False
    has_effect_without_data: bool = False
    distances: tuple[Distance, ...] = ()
    is_below_known: bool = False
    pooled: tuple[Pooled, ...] = ()
    is_of_median_animal: bool = False
    scope: tuple[str, ...] = ()
    over_effects: tuple[OverEffects, ...] = ()
    is_probability_of_statement: bool = False
    remarks: tuple[str, ...] = ()

    @property
    def is_on_boundary(self) -> bool:
        return self.status in (Status.BOUNDARY, Status.AT_SEEN, Status.ENDLESS)

    def pooled_in(self, variable: str) -> Pooled | None:
        return next((each for each in self.pooled if each.variable == variable), None)

    def with_remark(self, remark: str) -> "Note":
        return replace(self, remarks=(*self.remarks, remark))

    def with_distances(self, *distances: Distance) -> "Note":
        return replace(self, distances=tuple(dict.fromkeys((*self.distances, *distances))))

    def within(self, *scope: str) -> "Note":
        return replace(self, scope=tuple(dict.fromkeys((*self.scope, *scope))))

    def __str__(self) -> str:
        return self.text()

    def text(self, name_of: NameOfRow = str, typeset: Callable[[str], str] = str) -> str:
        """The note as the user reads it.

        ``name_of`` writes the label of another row, and ``typeset`` any text that may be the user's.
        """
        return "; ".join(self._parts(name_of, typeset))

    def _parts(self, name_of: NameOfRow, typeset: Callable[[str], str]) -> Iterator[str]:
        """The phrases of the note, in order.

        ``name_of`` names other rows, and ``typeset`` styles the texts that it quotes.
        """
        explains_boundary = self.is_on_boundary and self.interval not in (Interval.USUAL, Interval.FULL_LIKELIHOOD)
        for share in self.shares:
            yield f"{_STATUSES[share.status]} in models with {share.weight:.1%} of the weight{share.outcome}"
        if self.status is Status.FIXED:
            yield "fixed"
        elif self.confounding:
            yield _confounding_text(self.confounding._replace(cause=typeset(self.confounding.cause)), name_of)
        elif self.is_on_boundary and not self.shares:
            yield f"boundary: {self.interval.value}" if explains_boundary else "boundary"
            if self.status is not Status.BOUNDARY:
                yield _STATUSES[self.status]
            if self.is_at_prior_limit:
                yield "it is on a limit of the prior"
            elif self.is_held_inside:
                yield "it follows from estimates that are on one"
        if self.rests_on:
            yield f"it rests on {_named(self.rests_on[:MOST_PARTNERS], len(self.rests_on), name_of)}"
        if self.takes_boundary_as_known:
            yield "its SE takes the estimates on a boundary as known"
        if tie := self.end_constraint:
            yield typeset(f"end constraint: {'set equal to' if tie.is_equal else 'has the effect of'} time {tie.time}")
        if self.is_unsampled:
            yield "not sampled, for the animals with dots only" if self.is_of_dotted_animals else "not sampled"
        if self.is_extrapolated:
            yield "extrapolates a spline beyond the data"
        if self.has_effect_without_data:
            yield "a prediction: one of its random effects has no data"
        if self.is_estimate_below_known:
            yield "the estimate is below the number known to be alive"
        elif self.is_below_known:
            yield "its interval reaches below the number known to be alive"
        yield from map(typeset, (*self.scope, *self.remarks))
        for each in self.pooled:
            yield typeset(f"for {each.variable} {each.text(' ... ')}")
        if self.is_of_median_animal:
            yield "for the median animal"
        yield from (typeset(str(each)) for each in (*self.over_effects, *self.distances))
        if self.is_probability_of_statement:
            yield "the probability that it is true"
        if self.interval is not Interval.USUAL and not explains_boundary:
            yield self.interval.value


PLAIN = Note()
_STATUSES = {
    Status.BOUNDARY: "boundary",
    Status.AT_SEEN: "no more than were seen",
    Status.ENDLESS: "it grows without end",
    Status.CONFOUNDED: "confounded",
}


def _confounding_text(confounding: Confounding, name_of: NameOfRow) -> str:
    if not confounding.n_partners:
        return f"confounded: {confounding.cause}"
    text = f"confounded with {_named(confounding.partners, confounding.n_partners, name_of)}"
    if not confounding.keeps_product:
        return text
    if confounding.product is None:
        return f"{text}: only their product is estimable"
    return f"{text}: only their product, {confounding.product:.4g}, is estimable"


def _named(first: tuple[RowLabel, ...], count: int, name_of: NameOfRow) -> str:
    if not first:
        return "several other values"
    names = ", ".join(map(name_of, first))
    return names if count == len(first) else f"{names} and {count - len(first):,} more"


def plain_notes(size: int) -> Array:
    return np.full(size, PLAIN, object)


def of_each(notes: Iterable[Note], function: Callable[[Note], Any], dtype: type = object) -> Array:
    """``function`` of every note in an array or a column. It is called once for each distinct note."""
    array = np.asarray(notes, object)
    if array.size <= _FEW:
        by_note = {note: function(note) for note in dict.fromkeys(array.flat)}
        return np.fromiter(map(by_note.get, array.flat), dtype, array.size).reshape(array.shape)
    which, distinct = pd.factorize(array.ravel())
    results: Array = np.empty(len(distinct), dtype)
    for number, note in enumerate(distinct):
        results[number] = function(note)
    return results[which].reshape(array.shape)


def changed(notes: Iterable[Note], where: Bools | Ints | slice, /, **fields: Any) -> Array:
    """A copy of the notes, with these fields set in some of them."""
    result = np.array(notes, object)
    if (chosen := result[where]).size:
        result[where] = of_each(chosen, lambda note: replace(note, **fields))
    return result


def is_over_effects(over: OverEffects, note: Note) -> bool:
    return over in note.over_effects


def with_over_effects(notes: Iterable[Note], where: Bools, over: OverEffects) -> Array:
    """A copy of the notes, of which some now say that their rows are taken ``over`` these random effects."""
    result = np.array(notes, object)
    result[where] = of_each(
        result[where], lambda note: replace(note, over_effects=tuple(dict.fromkeys((*note.over_effects, over))))
    )
    return result


def has_status(notes: Iterable[Note], *statuses: Status) -> Bools:
    return of_each(notes, lambda note: note.status in statuses, bool)


def are_on_boundary(notes: Iterable[Note]) -> Bools:
    return of_each(notes, lambda note: note.is_on_boundary, bool)


def are_held_inside(notes: Iterable[Note]) -> Bools:
    return of_each(notes, lambda note: note.is_held_inside, bool)


def are_placeholders(notes: Iterable[Note]) -> Bools:
    return of_each(notes, lambda note: note.is_placeholder, bool)


def are_void(notes: Iterable[Note]) -> Bools:
    """Whether each row is one of which the data say nothing, whatever the likelihood seems to."""
    return of_each(notes, lambda note: note.confounding is not None and note.confounding.is_void, bool)


def are_pooled(notes: Iterable[Note], *variables: str) -> Bools:
    """Whether each row stands for several levels of any of these variables."""
    return of_each(notes, lambda note: any(each.variable in variables for each in note.pooled), bool)
