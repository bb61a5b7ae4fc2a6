"""Finding the rows that a user asks for by name: among the estimates, the coefficients, or predictions.

``Rows`` are the rows of a table, as a function of the free coordinates. Each of their ``reals`` describes one
parameter, with its design variables in ``columns``, and ``slices`` pairs those with their rows. A *source* is one set
of ``Rows`` from which a request can be answered. ``where`` has the user's keywords, such as ``sex="Male"``, with one
level or a list of them for each variable.

A ``Column`` has a variable's distinct ``levels``, and in ``codes`` the number of each row's level, or ``ABSENT`` if it
has none. It is a ``factor`` if it is categorical. A ``PIM``, or index matrix, has an *element* for each time and state
at which a parameter exists. Its ``columns`` describe those, and its ``positions`` say which of the model's values each
one uses, as a real's do for its rows. ``of_each(notes, function)`` is an array of what the function gives for each
note.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arguments import check_choice
from ..core.arrays import Bools, Ints, pool_rows
from ..core.columns import ABSENT, Column
from ..core.errors import ModelError, choices
from ..design.grid import RowGrid, grid_of
from ..design.links import IDENTITY
from ..design.notes import Note, of_each
from ..design.parameterisation.coordinates import Coordinates
from ..design.prediction.placed_effects import EFFECTS, FITTED
from ..design.reals import Real
from ..families.parts.pim import PIM
from .rows import Rows
from .unnamed_variables import AGES_AND_TIMES, Unnamed, measurements, own_measurements, steps_and_unnamed

# The least and greatest values of each kind of term.
_RANGES = {"coefficient": (-np.inf, np.inf), "sd": (0.0, np.inf), "cor": (-1.0, 1.0), "rho": (-1.0, 1.0)}


class Catalogue(NamedTuple):
    """What can be asked of a result beside the rows of its tables.

    ``predict(parameter, new, effects)`` gives rows at new values. ``covariates`` are the names of those of animals and
    of times. An average has no ``coefficients``. ``pims`` tell the times at which each parameter exists.
    Of the covariates, some are ``of_animals``, and some of those are ``changing`` over time.
    """

    predict: Callable[[str, pd.DataFrame, str], Rows]
    covariates: Collection[str]
    coefficients: Rows | None
    pims: Mapping[str, PIM]
    of_animals: Collection[str]
    changing: Collection[str]


@dataclass(frozen=True, eq=False)
class Selection:
    """Some rows of one parameter, and the keywords ``where`` that chose them.

    ``rows`` are their numbers among the rows ``of`` their source, which has the number ``source``. ``pim`` is the
    parameter's index matrix, if it has one, which tells the times at which it exists.
    """

    source: int
    rows: Ints
    of: Rows
    where: Mapping[str, Any]
    pim: PIM | None

    @cached_property
    def grid(self) -> RowGrid:
        """The layout of the rows as an array. Its entries are rows of the source."""
        distinct = np.unique(self.rows)
        real, part = _parameter_at(self.of, distinct[0])
        # The user gave either one level of a variable, or a list of them.
        single = [name for name, level in self.where.items() if not np.ndim(level)]
        listed = [name for name in self.where if name not in single]
        chosen, elements = real.at(distinct - part.start), self.pim.columns if self.pim else {}
        # ``grid_of`` lays out the chosen rows, with no axis for a variable that was given a single level.
        found = grid_of(chosen, elements, single, listed)
        # A fixed row and a pooled one may be told apart only by a variable that the first names and the other does not.
        mixed = [name for name in single if name in chosen.columns and (chosen.columns[name].codes == ABSENT).any()]
        if mixed and not found.axes.keys() <= chosen.columns.keys():
            wider = grid_of(chosen, elements, [name for name in single if name not in mixed], [*listed, *mixed])
            axes = {name: labels for name, labels in wider.axes.items() if name not in mixed}
            found = RowGrid(axes, wider.rows.reshape([len(labels) for labels in axes.values()]), wider.companions)
        # A negative entry marks a place of the array that has no row, and stays as it is.
        return RowGrid(found.axes, np.where(found.rows < 0, found.rows, distinct[found.rows]), found.companions)


class Selector:
    """Answers requests for rows, and remembers them.

    Attributes:
        sources: the rows that it can give: first the ``known`` ones end to end, then any others that were asked for.
    """

    def __init__(self, known: Sequence[Rows], catalogue: Catalogue) -> None:
        """The first of the ``known`` rows are the real parameters."""
        self._catalogue = catalogue
        self._reals = {real.name: real for real in known[0].reals}
        self._selections: dict[str, Selection] = {}
        reals = [real for rows in known for real in rows.reals]
        self._variables = {*catalogue.covariates, *(name for real in reals for name in real.columns)}
        self.sources = [Rows(reals, lambda points: np.hstack([rows.function(points) for rows in known]))]

    @property
    def read(self) -> dict[int, Ints]:
        """The rows that have been asked for so far, by the place of their source in ``sources``.

        After a user's function has run once, these are the rows that it depends on. Its result inherits their notes,
        such as "boundary", and only their sources need be computed at further points.
        """
        read: dict[int, Ints] = {}
        for each in self._selections.values():
            read[each.source] = np.union1d(read.get(each.source, each.rows), each.rows)
        return read

    @property
    def unnamed(self) -> list[Unnamed]:
        """The variables that requests for real parameters have left out, and that a result had better not combine."""
        # By source, parameter and variable: the rows of each request that left it out, and the variables of its steps.
        requests: dict[tuple[int, str, str], list[tuple[Ints, list[str]]]] = {}
        for each in self._selections.values():
            real, part = _parameter_at(each.of, each.rows[0])
            if real.name in self._reals and each.of is not self._catalogue.coefficients:
                rows = np.unique(each.rows)
                # ``steps`` are the variables, such as age, along which the rows were asked for. ``names`` are those
                # that still differ among the rows at one step.
                steps, names = steps_and_unnamed(real.at(rows - part.start), each.where, self._catalogue.changing)
                for name in names:
                    requests.setdefault((each.source, real.name, name), []).append((rows, steps))
        found = []
        for (source, parameter, name), own in requests.items():
            rows = np.unique(np.concatenate([rows for rows, _ in own]))
            real, part = _parameter_at(self.sources[source], rows[0])
            rows = rows[real.columns[name].codes[rows - part.start] != ABSENT]
            codes = {key: column.codes[rows - part.start] for key, column in real.columns.items()}
            # The rows of a measurement are its distinct values and not the animals, so not even their mean is of use.
            if name in own_measurements(real, self._catalogue.of_animals):
                found.append(Unnamed(parameter, name, source, rows, codes[name], None))
            elif along := [codes[key] for key in sorted({key for _, steps in own for key in steps})]:
                # ``pool_rows`` numbers the distinct combinations of those variables, and so gives each row its step.
                found.append(Unnamed(parameter, name, source, rows, codes[name], pool_rows(along, len(rows))[0]))
        return found

    def select(self, parameter: str, term: Any, where: Mapping[str, Any], *, has_labels: bool = True) -> Selection:
        """The rows of a parameter at the levels in ``where``; or, if there is a ``term``, of its coefficients.

        ``has_labels`` says that the user gets the rows with their labels, and not as bare numbers.
        """
        # A user's function repeats its requests at every point. The key is text because lists cannot be hashed.
        key = repr((parameter, term, has_labels, {name: (np.ndim(x), _levels(x)) for name, x in where.items()}))
        if key not in self._selections:
            effects, where = split_effects(where, self._variables)
            if term is None:
                source, rows = self._place(parameter, where, effects, has_labels)
            elif where or effects != FITTED:
                raise ModelError(f"A coefficient has one value, so it takes no {next(iter(where), 'effects')}=.")
            else:
                source, rows = self._place_of_terms(parameter, term)
                where = {"term": term}
            pim = self._catalogue.pims.get(parameter)
            self._selections[key] = Selection(source, rows, self.sources[source], where, pim)
        return self._selections[key]

    def _place(self, parameter: str, where: Mapping[str, Any], effects: str, has_labels: bool) -> tuple[int, Ints]:
        """The number of the source that has ``parameter`` at the levels in ``where``, and the rows of that source.

        The rows are selected from the tables of estimates (source 0) or predicted (a new source), by these rules:

        1. The tables hold the ``FITTED`` random effects, so any other choice of ``effects`` is predicted.
        2. A parameter that is asked for whole is selected. So is a derived one, unless only a prediction has it.
        3. A request that gives a numeric covariate but leaves out some other variable is predicted, if it can be.
           So is one for the bare numbers at a list of ages or times, if a measurement such as mass would multiply them.
        4. Any other is selected. If no row matches it is predicted, unless it gives only factors of a parameter that
           has a numeric covariate too. That is refused.
        """
        # {"sex": ["F", "M"], "time": 2} becomes [{"sex": "F", "time": 2}, {"sex": "M", "time": 2}].
        combinations = [dict(zip(where, own, strict=True)) for own in product(*map(_levels, where.values()))]

        def selected() -> tuple[int, Ints]:
            # An empty list of levels leaves no combination. It is passed on, to be refused in words.
            requests = combinations or [dict(where)]
            known = self.sources[0]
            # The index matrices of an average, which has no coefficients, are those of just one of its models.
            pim = self._catalogue.pims.get(parameter) if self._catalogue.coefficients else None
            found = [select_rows(known, parameter, each, by_own_labels=True, pim=pim) for each in requests]
            return 0, np.concatenate(found)

        def predicted(at_means: Collection[str] = ()) -> tuple[int, Ints]:
            rows = self._catalogue.predict(parameter, pd.DataFrame(combinations), effects)
            if at_means:
                rows = _within(rows, f"at the mean of {' and '.join(sorted(at_means))}")
            self.sources.append(rows)
            return len(self.sources) - 1, np.arange(sum(rows.sizes))

        if (real := self._reals.get(parameter)) is None:
            # Few derived parameters can be predicted. For the others, the tables give the more useful refusal.
            for way in (selected, predicted) if effects == FITTED else (predicted,):
                with suppress(ModelError):
                    return way()
            selected()
            raise ModelError(
                f"{parameter} is derived, and takes no effects={effects!r}. Derive it from the real parameters."
            )
        if effects != FITTED:
            return predicted()
        if not where:
            return selected()
        covariates = self._catalogue.covariates
        numeric = {name for name, column in real.columns.items() if name in covariates and not column.factor}
        given = set(where)
        left_out = real.columns.keys() - given
        # The rows at a value of a covariate would bring whatever else those animals or years happened to have.
        if numeric & given and left_out:
            with suppress(ModelError):
                return predicted()
        elif not has_labels and self._is_life_table(real, where):
            with suppress(ModelError):
                return predicted(at_means=measurements(real, self._catalogue.of_animals) - given)
        try:
            return selected()
        except ModelError:
            # The rows at other levels are at their own values of the covariate, so a prediction would not compare.
            gives_only_factors = given <= real.columns.keys() - numeric
            if numeric and gives_only_factors:
                raise ModelError(f"{parameter} has no row with {dict(where)}. Give {min(numeric)} too.") from None
            return predicted()

    def _is_life_table(self, real: Real, where: Mapping[str, Any]) -> bool:
        """Whether ``where`` lists ages or times, and leaves out measurements that can be held at their means."""
        if not any(name in AGES_AND_TIMES and np.ndim(levels) for name, levels in where.items()):
            return False
        catalogue = self._catalogue
        # Measurements are the animals' numeric covariates. The ``own`` ones make rows of their own, as mass does.
        measured = measurements(real, catalogue.of_animals) - set(where)
        # A mean is no value for a site's altitude, or for a covariate that changes along those ages.
        if not measured or not measured <= own_measurements(real, catalogue.of_animals) - set(catalogue.changing):
            return False
        # A prediction would cross each year with the rain of all the years, and not take its own.
        if (real.columns.keys() & catalogue.covariates) - set(catalogue.of_animals):
            return False
        # Nor does a formula know of an occasion on which nobody looked.
        with suppress(ModelError):
            rows = select_rows(self.sources[0], real.name, where)
            return not of_each(self.sources[0].joined("notes")[rows], lambda note: note.is_unsampled, bool).any()
        return True

    def _place_of_terms(self, parameter: str, terms: Any) -> tuple[int, Ints]:
        """The number of the source that holds the coefficients, and its rows for one or several ``terms``."""
        if (coefficients := self._catalogue.coefficients) is None:
            raise ModelError(
                "An average has no coefficients, since a term means something else in each model. Take it from one of "
                f"the models, or compare {parameter} at two values of the covariate."
            )
        parts = {real.name: (real, part) for real, part in coefficients.slices}
        if parameter not in parts:
            raise ModelError(f"{parameter!r} has no coefficients. {choices(parameter, parts)}")
        real, part = parts[parameter]
        names = real.columns["term"].values.tolist()
        # An empty list of terms is refused as an unknown term is.
        if unknown := [term for term in _levels(terms) if term not in names] or ([] if _levels(terms) else [terms]):
            raise ModelError(f"{parameter} has no coefficient {unknown[0]!r}. {choices(unknown[0], names)}")
        if coefficients not in self.sources:
            self.sources.append(coefficients)
        return self.sources.index(coefficients), part.start + np.array([names.index(term) for term in _levels(terms)])


def _within(rows: Rows, scope: str) -> Rows:
    """The rows, with notes that say of what they hold. A function of them inherits that."""
    reals = [replace(real, notes=of_each(real.notes, lambda note: note.within(scope))) for real in rows.reals]
    return replace(rows, reals=reals)


def split_effects(keywords: Mapping[str, Any], variables: Collection[str]) -> tuple[str, dict[str, Any]]:
    """Take the keyword ``effects``, which says what to do with random effects, out of the user's ``keywords``.

    It returns that choice, or else ``FITTED``, and the other keywords. If one of the model's ``variables`` is itself
    called "effects", the keyword means that variable, and stays.
    """
    others = dict(keywords)
    if "effects" in variables or "effects" not in others:
        return FITTED, others
    effects = others.pop("effects")
    return check_choice("effects", effects if isinstance(effects, str) else repr(effects), EFFECTS), others


def select_rows(
    rows: Rows, parameter: str, where: Mapping[str, Any], *, by_own_labels: bool = False, pim: PIM | None = None
) -> Ints:
    """The rows of a parameter that hold at these levels of design variables.

    A row that pools several levels is labelled with one of them. ``by_own_labels`` refuses to give it for another.
    The parameter's index matrix, ``pim``, tells which rows are in use at each time.
    """
    parts = {real.name: (real, part) for real, part in rows.slices}
    if parameter not in parts:
        raise ModelError(f"This model has no parameter {parameter!r}. {choices(parameter, parts)}")
    real, part = parts[parameter]
    keep = np.ones(len(real.fixed), bool)
    # This also admits the rows that have no level of a variable (``ABSENT``), since they hold whatever its level.
    holds_elsewhere, is_labelled = keep.copy(), keep.copy()
    # The codes of the levels that are asked for, by variable.
    wanted: dict[str, Ints] = {}
    for name, level in where.items():
        if name not in real.columns:
            raise ModelError(f"{parameter} does not vary with {name!r}. {choices(name, real.columns)}")
        column = real.columns[name]
        matches = np.any([column.matching(each) for each in _levels(level)], axis=0)
        # ``matches`` is by level and ``is_named`` by row. The code ``ABSENT`` picks the appended False.
        matches = np.broadcast_to(matches, len(column.levels))
        is_named = np.append(matches, False)[column.codes]
        holds = is_named | _pool_any(real, name, column.levels[matches].tolist())
        keep &= holds
        is_labelled &= is_named | ~holds
        wanted[name] = np.flatnonzero(matches)
        holds_elsewhere &= holds | _hold_without(real, name, wanted[name], pim)
    # A dot in a history means "not sampled", and gives that animal a row fixed at 0. That is not the value on an
    # occasion when others were sampled. If only such rows name the occasion, the rows that hold at any time answer.
    is_dotted = of_each(real.notes, lambda note: note.is_of_dotted_animals, bool)
    unnamed = holds_elsewhere & ~keep & ~is_dotted & keep.any()
    if where.keys() & {"time", "session", "occasion"}:
        keep &= ~is_dotted
    if unnamed.any():
        # A value that is fixed for females in one year leaves the males' row, which names no year, in force then.
        unnamed &= _in_force(real, (keep | unnamed) & ~is_dotted, wanted, pim)
        keep |= unnamed
    if not keep.any() or (by_own_labels and not is_labelled[keep].all()):
        raise ModelError(f"{parameter} has no row with {dict(where)}. See the table of estimates, or use predict().")
    chosen = np.flatnonzero(keep)
    if unnamed.any() and (others := [x.codes[chosen] for name, x in real.columns.items() if name not in where]):
        # A fixed value takes its place among the years, wherever the table has it.
        chosen = chosen[np.lexsort(others[::-1])]
    return part.start + chosen


def _hold_without(real: Real, name: str, wanted: Ints, pim: PIM | None) -> Bools:
    """Which rows have no level of the variable ``name``, and yet may hold at the levels with the ``wanted`` codes."""
    column = real.columns[name]
    is_absent = column.codes == ABSENT
    # If every estimate has a level, a fixed row without one is of a place that has none, such as a year without rain.
    if not is_absent.any() or (real.fixed[is_absent].all() and not real.fixed.all()):
        return np.zeros(len(is_absent), bool)
    if pim is None or name not in pim.columns or not len(real.positions):
        return is_absent
    # The row of an age that no animal had reached by then is in use, but only at other times.
    elements = np.isin(_element_codes(column, pim.columns[name]), wanted)
    is_in_use = np.isin(real.positions, pim.positions)
    return is_absent & (~is_in_use | np.isin(real.positions, pim.positions[:, elements]))


def _element_codes(column: Column, of_elements: Column) -> Ints:
    """The code that each element of an index matrix has in a table's ``column`` of the same variable."""
    codes = {level: code for code, level in enumerate(column.levels.tolist())}
    return np.array([codes.get(level, ABSENT) for level in of_elements.levels.tolist()])[of_elements.codes]


def _in_force(real: Real, candidates: Bools, wanted: Mapping[str, Ints], pim: PIM | None) -> Bools:
    """Which of the ``candidates`` give the value at some place that has the ``wanted`` codes.

    Where rows overlap, a fixed one goes before a free one, and then the one that names more variables, as in a grid.
    """
    # Each variable that tells places apart has the codes at which a row stands if it has none of its own. A measurement
    # tells none apart: a mass that no fixed row has is that of some other animal.
    everywhere = {}
    for name, column in real.columns.items():
        if name in wanted:
            everywhere[name] = wanted[name].tolist()
        elif pim is not None and name in pim.columns:
            everywhere[name] = np.unique(_element_codes(column, pim.columns[name])).tolist()
        elif column.factor or name in AGES_AND_TIMES or (column.codes[~real.fixed] == ABSENT).any():
            everywhere[name] = list(range(len(column.levels)))

    def codes_of(row: int, name: str) -> list[int]:
        # ``pooled`` has the ``levels`` that the row stands for if they are several, and is otherwise ``None``.
        column, pooled = real.columns[name], real.notes[row].pooled_in(name)
        if column.codes[row] == ABSENT:
            return everywhere[name] if (column.codes[candidates] != ABSENT).any() else [ABSENT]
        if pooled is None:
            return [column.codes[row]]
        return [code for code in everywhere[name] if column.levels[code] in pooled.levels]

    n_named = np.sum([column.codes != ABSENT for column in real.columns.values()], axis=0)
    precedence = n_named + (1 + len(real.columns)) * real.fixed
    places = {
        row: list(product(*(codes_of(row, name) for name in everywhere))) for row in np.flatnonzero(candidates).tolist()
    }
    best: dict[tuple[int, ...], int] = {}
    for row, own in places.items():
        best |= {place: max(best.get(place, 0), precedence[row]) for place in own}
    found = np.zeros(len(candidates), bool)
    found[list(places)] = [any(best[place] == precedence[row] for place in own) for row, own in places.items()]
    return found


def _parameter_at(rows: Rows, row: int) -> tuple[Real, slice]:
    """The parameter that has this row, and the slice of all its rows."""
    return next((real, part) for real, part in rows.slices if part.start <= row < part.stop)


def _pool_any(real: Real, name: str, levels: Collection[Any]) -> Bools:
    """Whether each row stands for several levels of the variable ``name``, among them one of these ``levels``."""

    def pools_one(note: Note) -> bool:
        pooled = note.pooled_in(name)
        return pooled is not None and not set(levels).isdisjoint(pooled.levels)

    return of_each(real.notes, pools_one, bool)


def coefficient_rows(coordinates: Coordinates) -> Rows:
    """The coefficients, SDs and correlations of each parameter, as its rows by ``term``."""
    reals = []
    for name, own in places_of_coefficients(coordinates).items():
        terms = [coordinates.terms[place] for place in own]
        low, high = np.reshape([_RANGES[term.kind] for term in terms], (-1, 2)).T
        notes = np.array([term.note for term in terms], object)
        column = Column.of_labels(list(map(str, terms)), np.arange(len(terms)))
        reals.append(Real.computed(name, {"term": column}, len(terms), scale=IDENTITY, low=low, high=high, notes=notes))
    order = [place for own in places_of_coefficients(coordinates).values() for place in own]
    return Rows(reals, lambda points: coordinates.coefficients(points)[:, order])


def places_of_coefficients(coordinates: Coordinates) -> dict[str, list[int]]:
    """The places of each parameter's coefficients among all. In a job's design matrix they need not be neighbours."""
    places: dict[str, list[int]] = {}
    for place, (name, _) in enumerate(coordinates.coefficient_names):
        places.setdefault(name, []).append(place)
    return places


def _levels(given: Any) -> list[Any]:
    """One level or several, as a flat list."""
    return np.ravel(np.array(given, object)).tolist()
