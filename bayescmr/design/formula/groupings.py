"""A random term at the rows of a design matrix: its levels, and how its effects enter the rows.

    components --basis--> an effect for each level --design--> rows

The components are what has a normal distribution with a sparse precision matrix. For most terms they are the levels'
effects themselves. Those of a random walk or a smooth are independent, and their basis holds the structure.

``are_uneven`` is whether some steps differ by more than rounding or, unless they are lengths, than the calendar
explains.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median_low

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import ModelError
from ...core.labels import Label, as_label, label_text
from ...data.cells.time_labels import are_uneven, scales, spans_packed_years
from ...data.language.penalised import signed
from .random_terms import ANIMAL, CLOCKS, WALK, RandomTerm
from .terms import Term

# A distance counts as a whole number of steps if it is this near to one.
_ROUNDING = 1e-6
# So does one between dates that is this near, since months and years differ in their numbers of days.
_CALENDAR_ROUNDING = 0.125


@dataclass(frozen=True, eq=False)
class Grouping:
    """A random term. Each level has an effect for each of ``terms``; ``(1 | animal)`` has no levels.

    Row i of the matrix adds ``x[i]`` times the effects of its level, ``codes[i]``. ``parts`` has, by the name of each
    level or series, its level of each of the ``dividers``. The likelihood does not depend on the ``idle_rows``, as it
    does not on a site's survival after its last survey.
    """

    term: RandomTerm
    levels: list[str]
    codes: Ints
    x: Floats
    columns: list[Term]
    parts: Mapping[str, Sequence[str]]
    idle_rows: Ints = field(default_factory=lambda: np.empty(0, np.int64), kw_only=True)

    @cached_property
    def is_informed(self) -> Bools:
        """Whether the data can say something of each row."""
        return ~np.isin(np.arange(len(self.codes)), self.idle_rows)

    @cached_property
    def levels_without_data(self) -> Ints:
        """The numbers of the levels that have rows, but only idle ones."""
        return np.setdiff1d(self.codes[self.idle_rows], self.codes[self.is_informed])

    @property
    def by(self) -> tuple[str, ...]:
        return self.term.by

    @property
    def name(self) -> str:
        """What the effects vary by, such as ``time``."""
        return ":".join(self.by) or ANIMAL

    @property
    def label(self) -> str:
        """What the names of the term's coefficients call it, such as ``time`` or ``ar1(time)``."""
        return self.term.process.label if self.term.process else self.name

    @cached_property
    def terms(self) -> list[str]:
        return list(map(str, self.columns))

    @property
    def is_animal(self) -> bool:
        return not self.levels

    @property
    def has_median_level(self) -> bool:
        """Whether an effect of 0 can be called the median level's.

        That of a random walk is only the mean of its effects, and "the median age" would be read as an age.
        """
        process = self.term.process
        return process is None or (process.kind != WALK and self.name.lower() in CLOCKS)

    @property
    def components(self) -> list[str]:
        return self.levels

    @property
    def dividers(self) -> tuple[str, ...]:
        """The variables whose levels have components that are independent of each other's."""
        return self.term.series if self.term.process else self.by

    def levels_of(self, divider: str) -> list[str]:
        """The level of one of the ``dividers`` that each component belongs to."""
        place, size = self.dividers.index(divider), len(self.components) // len(self.parts)
        return [own[place] for own in self.parts.values() for _ in range(size)]

    @property
    def basis(self) -> sparse.csr_array:
        """What each component adds to each level's effect, as ``(level, component)``."""
        return sparse.eye_array(len(self.levels), format="csr")

    def design(self, term: int) -> sparse.csr_array:
        """What the effect of each level on one of the ``terms`` adds to each row, as ``(row, level)``."""
        rows = np.flatnonzero(self.x[:, term])
        return sparse.csr_array((self.x[rows, term], (rows, self.codes[rows])), (len(self.codes), len(self.levels)))


@dataclass(frozen=True, eq=False)
class Axis:
    """Where the values of a variable such as time lie, in steps. ``labels`` are those that the data know, in order.

    Other labels have places too, if all are numbers, the text of numbers, or dates.
    """

    name: str
    labels: Sequence[Label]
    places: Floats

    def place_of(self, label: Label) -> float:
        """The label's place in steps. One that the data lack is placed by its number or date."""
        if (text := label_text(label)) in self._known:
            return self._known[text]
        if self._are_dates:
            return self._place_of_date(label)
        try:
            numbers, number = np.array(self.labels, float), float(label)
        except ValueError:
            numbers, number = np.zeros(2), np.nan
        if not (np.isfinite(number) and (np.diff(numbers) > 0).all()):
            raise self._unplaced(label, f"Label the levels of {self.name} with numbers that increase, such as years.")
        remedy = f"Label the levels of {self.name} with dates, or with numbers that grow as time does, such as 1, 2, 3."
        gaps = np.diff(numbers)
        # Labels with even gaps count the occasions, whatever the intervals. Any others must measure time.
        if are_uneven(gaps, are_lengths=True) and are_uneven(gaps / np.diff(self.places)):
            raise self._unplaced(label, f"Their differences are not in proportion to the intervals. {remedy}")
        if spans_packed_years(np.append(numbers, number)):
            raise self._unplaced(label, f"They look like years with a count that starts again in each. {remedy}")
        nearest = np.clip(number, numbers[0], numbers[-1])
        return float(np.interp(number, numbers, self.places) + (number - nearest) / self._stride(numbers))

    def _unplaced(self, label: Label, advice: str) -> ModelError:
        return ModelError(
            f"{self.name} has no level {label!r}, and the labels do not say how many steps away that is. {advice}"
        )

    @cached_property
    def _are_dates(self) -> bool:
        """Whether the labels are days, months or seasons. Those include 202012, which 202101 follows at once."""
        # ``scales`` lists every way to read the labels as times. The kind "length" reads them as plain numbers.
        kinds = {scale.kind for scale in scales(list(map(as_label, self.labels)))}
        return "date" in kinds and "length" not in kinds

    def _place_of_date(self, label: Label) -> float:
        """The place of a new date, if the steps follow the calendar, and every way to read the dates gives the same."""
        # Each of the ``scales`` is one way to read the labels as times, and has their ``places`` on a line. It has a
        # ``cycle`` if they lack a year, and so repeat.
        known = list(map(as_label, self.labels))
        # The new label must not change how the study's own are read, as 2020Q5 would turn quarters into months.
        own = [scale.places.tolist() for scale in scales(known) if scale.kind == "date"]
        readings = [x for x in scales([*known, as_label(label)]) if x.kind == "date" and x.places[:-1].tolist() in own]
        otherwise = f"Or else number the levels of {self.name}."
        if not readings:
            raise self._unplaced(label, f"Write it as a date in the form of {label_text(self.labels[-1])}. {otherwise}")
        if all(scale.cycle for scale in readings):
            raise self._unplaced(label, f"Give the dates their years. {otherwise}")
        found = []
        for scale in readings:
            dates, date = scale.places[:-1], scale.places[-1]
            rates = np.diff(dates) / np.diff(self.places)
            if scale.cycle or (rates <= 0).any() or are_uneven(rates):
                continue
            nearest = np.clip(date, dates[0], dates[-1])
            start = np.interp(date, dates, self.places)
            steps = (date - nearest) * np.ptp(self.places) / np.ptp(dates)
            if not np.allclose(rates, rates[0]) and abs(steps - round(steps)) < _CALENDAR_ROUNDING:
                steps = round(steps)
            found.append(float(start + steps))
        if not found:
            cause = "Read as dates, their differences are not in proportion to the intervals."
            raise self._unplaced(label, f"{cause} Give intervals that follow the dates. {otherwise}")
        if not np.allclose(found, found[0]):
            raise self._unplaced(label, f"They can be read in several ways, so write them like 2021-06-30. {otherwise}")
        return found[0]

    def _stride(self, numbers: Floats) -> float:
        """How much the labels, which are these ``numbers``, grow in a step beyond the data.

        Labels that measure time, as years do, keep their rate. Those that only count take a step for their usual gap.
        """
        rates = np.diff(numbers) / np.diff(self.places)
        return float(median_low(rates if np.allclose(rates, rates[0]) else np.diff(numbers)))

    @cached_property
    def _known(self) -> dict[str, float]:
        return dict(zip(map(label_text, self.labels), self.places.tolist(), strict=True))


def whole_where_near(steps: Floats) -> Floats:
    """Distances in steps, without the errors of rounding that would keep them from being whole."""
    return np.where(np.abs(steps - np.round(steps)) < _ROUNDING, np.round(steps), steps)


@dataclass(frozen=True, eq=False)
class Series(Grouping):
    """Effects along an ``axis``. Each of the ``series`` in turn has a level at each of the ``places``, in order.

    ``labels`` are the values of the variable at those places. A series need not have a row at each of them.
    """

    series: list[str]
    axis: Axis
    places: Floats
    labels: Sequence[Label]

    @property
    def series_of_row(self) -> Ints:
        return self.codes // len(self.places)

    @property
    def place_of_row(self) -> Ints:
        return self.codes % len(self.places)

    @cached_property
    def gaps(self) -> Floats:
        return whole_where_near(np.diff(self.places))

    @property
    def has_whole_steps(self) -> bool:
        """Whether every interval is a whole number of steps. If not, a negative correlation has no meaning."""
        gaps = np.append(self.gaps, whole_where_near(np.diff(self.axis.places)))
        return bool((gaps == np.round(gaps)).all())


@dataclass(frozen=True, eq=False)
class RandomWalk(Series):
    """A series whose changes are independent, with a variance of 1 for each step, and which sums to 0.

    Its components are the eigenvectors of its precision matrix, the smoothest first.
    """

    @property
    def components(self) -> list[str]:
        return _numbered(self.series, len(self.gaps))

    @cached_property
    def basis(self) -> sparse.csr_array:
        changes = np.diff(np.eye(len(self.places)), axis=0) / np.sqrt(self.gaps)[:, None]
        precisions, vectors = np.linalg.eigh(changes.T @ changes)
        # The first eigenvector is the constant, and is left out. ``signed`` gives the same signs on every machine.
        return _for_each(self.series, signed(vectors[:, 1:]) / np.sqrt(precisions[1:]))


@dataclass(frozen=True, eq=False)
class Smooth(Grouping):
    """A penalised spline for each of the ``series``, less its straight line. The levels are its B-splines.

    Row i adds ``x[i]`` times the effects of four levels, from ``codes[i]`` on. ``wiggles`` is the basis of one curve.
    """

    series: list[str]
    wiggles: Floats

    @property
    def name(self) -> str:
        return self.label

    @property
    def components(self) -> list[str]:
        return _numbered(self.series, self.wiggles.shape[1])

    @cached_property
    def basis(self) -> sparse.csr_array:
        return _for_each(self.series, self.wiggles)

    @cached_property
    def levels_without_data(self) -> Ints:
        """There are none, since a curve's rows have no effects of their own."""
        return np.empty(0, np.int64)

    def lacks(self, rows: "Smooth", known_rows: Ints | None) -> Bools:
        """Whether each of some ``rows`` lies beyond the data of its own curve, if there are several curves.

        If some fitted rows are at trial values of a covariate with gaps, ``known_rows`` are the others.
        """
        if len(self.series) == 1:
            return np.zeros(len(rows.codes), bool)
        counted = np.flatnonzero(self.is_informed)
        if known_rows is not None:
            counted = np.intersect1d(counted, known_rows)
        (own_curve, own_place), (curve, place) = self.curves_and_places, rows.curves_and_places
        low, high = np.full(len(self.series), np.inf), np.full(len(self.series), -np.inf)
        np.minimum.at(low, own_curve[counted], own_place[counted])
        np.maximum.at(high, own_curve[counted], own_place[counted])
        return (place < low[curve] - _ROUNDING) | (place > high[curve] + _ROUNDING)

    @property
    def curves_and_places(self) -> tuple[Ints, Floats]:
        """Each row's curve, and its place along that: the mean number of its B-splines, which is linear in x."""
        curve, first = np.divmod(self.codes, len(self.wiggles))
        return curve, first + self.x @ np.arange(self.x.shape[1])

    def design(self, term: int) -> sparse.csr_array:
        n_rows, width = self.x.shape
        levels = self.codes[:, None] + np.arange(width)
        entries = self.x.ravel(), levels.ravel(), width * np.arange(n_rows + 1)
        return sparse.csr_array(entries, (n_rows, len(self.levels)))


def within_series(series: Sequence[str], names: Sequence[str]) -> list[str]:
    """Each of the ``names`` within each of the ``series`` in turn. A single series has an empty name."""
    return [f"{own}:{name}" if own else name for own in series for name in names]


def _numbered(series: Sequence[str], size: int) -> list[str]:
    return within_series(series, [f"component {number + 1}" for number in range(size)])


def _for_each(series: Sequence[str], basis: Floats) -> sparse.csr_array:
    return sparse.csr_array(sparse.kron(sparse.eye_array(len(series)), basis, format="csr"))
