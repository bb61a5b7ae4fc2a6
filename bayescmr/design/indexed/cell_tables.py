"""The cells of a parameter's index matrices, pooled into the rows that results show.

A *real* is one of a MARK job's numbered real parameters. A *set* of cells is one cell, or the probabilities that add up
to 1, such as a row of psi.

A *stratum* is the animals that the model does not tell apart. A parameter has an *element* for each time, or for each
time and state or the like.

``pool_rows`` numbers the distinct rows of some columns. It returns each row's number, and the first row with each.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...core.arrays import Array, Bools, Ints, pool_rows
from ...core.columns import Column
from ...data.statistics import Statistics
from ...formats.mark.jobs.data import GROUP
from ..columns import telling_rows
from ..covariates.timing import ages
from ..covariates.variables import SINCE_MARKING
from ..notes import plain_notes
from ..parameters import Parameter
from ..pooling import pooled_levels
from ..strata import Strata
from .numbered import NumberedReals

# In place of a real's index: the cell takes what the others of its set leave, or the likelihood has no such value.
REST, NOWHERE = -1, -2


@dataclass(frozen=True, eq=False)
class Indexed:
    """A parameter with the real of each of its cells. ``index`` is ``(group, cohort, element, cell)``.

    Either of the first two axes may have length 1.
    """

    parameter: Parameter
    index: Ints

    def simplified(self, reals: NumberedReals) -> Self:
        """The same parameter without an axis of groups or cohorts along which its values cannot differ."""
        index = self.index
        for axis in 0, 1:
            alike = first_alike(index, reals)
            if (alike == alike.take([0], axis)).all():
                index = index.take([0], axis)
        return replace(self, index=index)

    @property
    def is_by_group(self) -> bool:
        return self.index.shape[0] > 1

    @property
    def is_by_cohort(self) -> bool:
        return self.index.shape[1] > 1


def first_alike(index: Ints, reals: NumberedReals) -> Ints:
    """The index with each real replaced by the first that is sure to have its value."""
    return np.where(index >= 0, reals.first_alike[index.clip(min=0)], index)


@dataclass(frozen=True, eq=False)
class IndexTable:
    """The distinct sets of one parameter, whatever the individual covariates.

    Attributes:
        columns, notes: ``(set,)``: the design variables that tell the sets apart, and the levels that each pools.
        index: ``(set, cell)``: the reals of one place at which the set holds, and ``alike`` their ``first_alike``.
        stratum, element, own: ``(entry,)``: an *entry* is a stratum and an element at which the likelihood needs a
            value, and ``own`` has the set that holds there.
    """

    parameter: Parameter
    columns: dict[str, Column]
    notes: Array
    index: Ints
    alike: Ints
    stratum: Ints
    element: Ints
    own: Ints

    @classmethod
    def of(cls, indexed: Indexed, reals: NumberedReals, stats: Statistics, strata: Strata, group: Column) -> Self:
        """The table of a parameter. ``group`` has the job's number of each stratum's group."""
        parameter = indexed.parameter
        # A stratum needs the parameter from ``lag`` steps after its start, and before its animals' latest ``until``.
        is_reached = parameter.time - parameter.lag >= strata.start[:, None]
        if parameter.until is not None:
            is_reached &= parameter.time < strata.latest_of(parameter.until)[:, None]
        stratum, element = np.nonzero(is_reached)
        own_group = group.codes[stratum] if indexed.is_by_group else 0 * stratum
        cohort = strata.cohort[stratum] if indexed.is_by_cohort and strata.cohort is not None else 0 * stratum
        is_there = indexed.index[own_group, cohort, element, 0] != NOWHERE
        stratum, element, own_group, cohort = (x[is_there] for x in (stratum, element, own_group, cohort))

        # A place is one cell of the job's PIMs: a group, a cohort and an element. Many entries may share one.
        place_of_entry, entry_of_place = pool_rows([own_group, cohort, element], len(element))
        index = indexed.index[own_group[entry_of_place], cohort[entry_of_place], element[entry_of_place]]
        alike = first_alike(index, reals)
        columns = {GROUP: replace(group, codes=own_group[entry_of_place])} if indexed.is_by_group else {}
        columns |= _variables(
            parameter, stats, element[entry_of_place], cohort[entry_of_place] if indexed.is_by_cohort else None
        )
        kept = {"state"} if parameter.across else set()
        if parameter.is_share:
            kept = {"time", GROUP}
        shown, rows = _fewest_rows(columns, alike, kept)
        row_of_place, _ = pool_rows([columns[name].codes for name in shown], len(entry_of_place))
        set_of_row, examples, notes = _pooled(shown, alike[rows], kept)
        shown = {name: column[examples] for name, column in shown.items()}
        chosen = rows[examples]
        return cls(
            parameter,
            shown,
            notes,
            index[chosen],
            alike[chosen],
            stratum,
            element,
            set_of_row[row_of_place[place_of_entry]],
        )

    def covariates(self, reals: NumberedReals) -> dict[str, Bools]:
        """For each individual covariate of this parameter, whether each set depends on it."""
        # ``reals.covariates`` has, by name, whether each real depends on it. Cells without a real pick the False.
        found = {
            name: np.asarray(np.append(uses, False)[self.alike].any(axis=1)) for name, uses in reals.covariates.items()
        }
        return {name: uses for name, uses in found.items() if uses.any()}

    def described(self, sets: Ints, given: dict[str, Column], reals: NumberedReals) -> dict[str, Any]:
        """The fields of a ``Real`` that name each cell of these ``sets``: its columns, notes and captions.

        ``given`` has more columns, with a value for each set: its covariates, or the one level to show of a variable in
        which it pools several.
        """
        index = self.index[sets]
        of_cell = np.arange(len(sets)).repeat(index.shape[1])
        columns = {name: column[sets] for name, column in self.columns.items()} | given
        columns = {name: column[of_cell] for name, column in columns.items()}
        if self.parameter.is_share:
            columns["time"] = columns.pop("time")  # It comes last, as it does with a formula.
        if self.parameter.across:
            across, cells = self.parameter.across
            columns[across] = cells[np.tile(np.arange(index.shape[1]), len(sets))]
        captions = np.append(reals.labels, "by subtraction")[index.ravel()]
        notes = self.notes.copy()
        for number, note in enumerate(notes):
            if any(each.variable in given for each in note.pooled):
                notes[number] = replace(note, pooled=tuple(x for x in note.pooled if x.variable not in given))
        return {"columns": columns, "notes": notes[sets][of_cell], "captions": captions}

    def have_levels(self, name: str, sets: Ints, codes: Ints) -> Bools:
        """Whether each of these ``sets`` holds at the level of the variable ``name`` that its entry of ``codes`` picks.

        A set holds at its own level, and at every level that it pools.
        """
        column = self.columns[name]
        holds = column.codes[:, None] == np.arange(len(column.levels))
        for number, note in enumerate(self.notes):
            if pooled := note.pooled_in(name):
                holds[number] = np.isin(column.levels, pooled.levels)
        return holds[sets, codes]


def _variables(parameter: Parameter, stats: Statistics, element: Ints, cohort: Ints | None) -> dict[str, Column]:
    """The design variables of some elements, each in a ``cohort`` if that matters, in the order that tables have."""
    own = {name: column[element] for name, column in parameter.variables.items() if name.islower()}
    columns = {"state": own.pop("state")} if "state" in own else {}
    time = parameter.time[element]
    if cohort is not None:
        columns["cohort"] = Column.of_labels(stats.times, cohort)
    columns["session" if stats.secondary and parameter.at_occasion else "time"] = Column.of_labels(stats.times, time)
    if cohort is not None:
        columns[SINCE_MARKING] = ages(stats, factor=True)[time, cohort]
    return columns | own


def _fewest_rows(columns: dict[str, Column], alike: Ints, kept: set[str]) -> tuple[dict[str, Column], Ints]:
    """The columns that tell the sets apart in the fewest rows, and the numbers of those rows.

    Any two of cohort, time and age tell the third, so the order in which they are dropped matters. Each is tried as the
    last to go. The ``kept`` columns always stay.
    """
    clocks = [name for name in ("time", SINCE_MARKING, "cohort") if name in columns and name not in kept]
    others = [name for name in columns if name not in (*clocks, *kept)]
    # ``telling_rows`` drops needless columns in such an order, and returns those left and their distinct rows.
    orders = [[*(name for name in clocks[::-1] if name != last), last] for last in clocks] or [[]]
    return min((telling_rows(columns, alike.T, [*others, *order]) for order in orders), key=lambda found: len(found[1]))


def _pooled(columns: dict[str, Column], alike: Ints, kept: set[str]) -> tuple[Ints, Ints, Array]:
    """Join the rows that have the same reals, and differ only in time, age or cohort.

    Returns the set of each row, the first row of each set, and the sets' notes.
    """
    poolable = [name for name in ("time", SINCE_MARKING, "cohort") if name in columns and name not in kept]
    keys = [column.codes for name, column in columns.items() if name not in poolable]
    if len(poolable) > 1:
        # Levels that are pooled in two variables at once would read as all their combinations.
        last = SINCE_MARKING if SINCE_MARKING in poolable else "cohort"
        keys += [columns[name].codes for name in poolable if name != last]
        poolable = [last]
    set_of_row, row_of_set = pool_rows([*keys, *alike.T], len(alike))
    order = np.argsort(row_of_set)
    set_of_row, row_of_set = np.argsort(order)[set_of_row], row_of_set[order]
    notes = plain_notes(len(row_of_set))
    for name in poolable:
        others, _ = pool_rows([column.codes for key, column in columns.items() if key != name], len(set_of_row))
        # For each set that joins several levels of this variable, the note lists them.
        for number, pooled in pooled_levels(name, columns[name], set_of_row, others).items():
            notes[number] = replace(notes[number], pooled=(pooled,))
    return set_of_row, row_of_set, notes
