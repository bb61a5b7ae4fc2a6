"""A parameter's design table: its distinct values over all strata and elements, and which of them are fixed.

A *stratum* is the animals that the model does not tell apart, and an *element* is a time, or a time and state. The
table starts with a row for each *entry*, a place at which the parameter needs a value, and pools those that are equal.

``pool_rows`` numbers the distinct rows of some columns. It returns each row's number, and the first row with each.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Bools, Floats, Ints, pool_rows
from ..core.columns import ABSENT, Column
from ..core.errors import ModelError
from ..data.language.expressions import Scope, learn
from .covariates.effort import EFFORT
from .covariates.variables import Variables
from .entries import Entries
from .fixing import (
    EVERYTHING,
    apply_rules,
    choose_references,
    doubts_on_substitutes,
    set_with_mixed_references,
    substitutes,
)
from .formula.classes import classes_of, in_classes
from .formula.formulas import Formula
from .formula.matrices import Matrix, design_matrix
from .formula.processes import check_not_along_text
from .notes import PLAIN, EndConstraint, Note
from .parameters import Fixed, Parameter, about
from .pooling import first_alike_levels, in_boxes, in_order_of_rows, pooled_levels
from .strata import Strata

UNUSED = -1
# What a row's note will say: nothing, that the end constraint ties it, or that nobody looked, for all or for some.
_PLAIN, _TIED, _UNSAMPLED, _UNSAMPLED_FOR_SOME = range(4)


@dataclass(frozen=True, eq=False)
class DesignTable:
    """The distinct values of one parameter, with the design variables that tell them apart.

    The values come in *sets*. A set is one cell, or the probabilities that add up to 1, such as a row of psi.

    Attributes:
        columns: ``(set,)``: the design variables.
        notes: ``(set,)``: a ``Note`` for each set.
        fixed: ``(set, cell)``: the fixed values, and NaN in the free cells.
        reference: ``(set, cell)``: whether the cell takes what the others of its set leave. A set of a renormalised
            parameter may have no such cell.
        index: ``(stratum, element)``: the set that holds there, or ``UNUSED`` where no animal can be.
        row: ``(set, cell)``: the cell's row of the design matrix, or ``UNUSED`` for a fixed or reference cell.
        matrix: the design matrix, unless there is nothing to estimate.
        doubts: those that hold if the link is a multinomial logit.
    """

    columns: dict[str, Column]
    notes: Array
    fixed: Floats
    reference: Bools
    index: Ints
    row: Ints
    matrix: Matrix | None = None
    doubts: Sequence[str] = ()


class _Roles(NamedTuple):
    """The design variables of one parameter, by the reason that its table has them.

    Attributes:
        across: the variable that names the cells of a set, if there is one. It is in none of the others.
        used: those that the formula reads.
        selectors: those by which rules select the values to fix.
        places: those that keep rows apart even if the formula does not read them.
        occasion: those that name an occasion, or a place in the calendar of surveys, if the parameter is 0 at any that
            were not sampled.
    """

    across: str | None
    used: list[str]
    selectors: set[str]
    places: set[str]
    occasion: list[str]


class _Sets(NamedTuple):
    """A table in the making. ``fixed`` is ``(set, cell)`` and NaN where free. ``flag`` is the kind of a set's note."""

    columns: dict[str, Column]
    fixed: Floats
    flag: Array


def make_table(parameter: Parameter, rules: Sequence[Fixed], variables: Variables, strata: Strata) -> DesignTable:
    """The design table of a parameter, from its formula and the ``rules`` that fix some of its values."""
    roles = _roles(parameter, rules, variables, strata)
    entries = Entries.of(parameter, {*roles.used, *roles.selectors, *roles.occasion}, variables, strata)
    # For probabilities that sum to 1, the cell of each entry's set that takes what the others leave, unless it is
    # fixed.
    default_reference = None if parameter.reference is None else parameter.reference[entries.element]
    by_entry = _set_for_each_entry(entries, roles, rules, default_reference)

    has_fixed_cells = bool(rules) or parameter.allowed is not None
    sets, set_of_entry, example = _distinct(by_entry, has_fixed_cells)
    if default_reference is not None:
        default_reference = default_reference[example]
    reference = choose_references(parameter, sets.fixed, default_reference, sets.columns)

    matrix, row = _matrix_and_rows(entries, roles, sets, reference, set_of_entry)
    doubts = []
    if matrix is not None and default_reference is not None:
        # Where a set's default reference is fixed, its first free cell is the reference instead: its substitute.
        substitute = substitutes(sets.fixed, reference, default_reference)
        if substitute.any() and not parameter.is_renormalised:
            doubts = doubts_on_substitutes(parameter, sets.columns, matrix, row, substitute, default_reference)
        elif substitute.any():
            # The substitutes follow the formula like any other cell, unless their sets have coefficients of their own.
            # One of those would then be redundant.
            wider, wider_row = _matrix_and_rows(entries, roles, sets, reference & ~substitute, set_of_entry)
            assert wider is not None
            if set_with_mixed_references(wider, wider_row, substitute, default_reference) is not None:
                matrix, row, reference = wider, wider_row, reference & ~substitute

    index = np.full(entries.is_reached.shape, UNUSED, np.int32)
    index[entries.is_reached] = set_of_entry
    columns = _shown_columns(sets, roles, parameter.formula, matrix)
    notes = _notes(parameter, variables, sets.flag, row)
    table = DesignTable(columns, notes, sets.fixed, reference, index, row, matrix)
    # Each share of a whole keeps its own row, even if the formula makes two of them equal.
    if not parameter.is_share:
        table = _merged(table, roles, sets, parameter)
    # The entries were made once for each profile, which is the strata that are alike for this parameter.
    return replace(table, index=table.index[entries.profile], doubts=doubts)


def _roles(parameter: Parameter, rules: Sequence[Fixed], variables: Variables, strata: Strata) -> _Roles:
    """Sort the variables that a parameter's table needs by the reason for each; see ``_Roles``."""
    across = parameter.across[0] if parameter.across else None
    in_formula = parameter.formula.variables if parameter.formula else ()
    used = [name for name in in_formula if name != across]
    # Each state has its own set and reference cell, even if the formula does not read the state.
    if across is not None and "state" in parameter.variables and "state" not in used:
        used.append("state")
    selectors = {name for rule in rules for name in rule.where if name != across}
    places = variables.places(used, parameter)
    if parameter.is_share:
        # Every share depends on all the others of its whole, so each has a row.
        places = places | {"time", *selectors}
    occasion = []
    # A chance of capture is 0 where a history has a dot or the effort is 0, so its rows must name those occasions.
    # Only a robust design has the variable "occasion", which counts within a session.
    is_chance_of_capture = parameter.sampling is not None
    if is_chance_of_capture and strata.unsampled is not None:
        occasion = ["session", "occasion"] if "occasion" in parameter.variables else ["time"]
    if is_chance_of_capture and variables.effort:
        clock = "session" if "occasion" in parameter.variables else "time"
        occasion = list(dict.fromkeys([clock, *occasion, *variables.effort.keys]))
    return _Roles(across, used, selectors, places, occasion)


def _set_for_each_entry(
    entries: Entries, roles: _Roles, rules: Sequence[Fixed], default_reference: Ints | None
) -> _Sets:
    """The variables, fixed values and flag of every entry.

    A variable that only says where a value is fixed is absent from the other entries, so that those can be pooled.
    """
    parameter = entries.parameter
    names = entries.variables.in_order(sorted({*roles.used, *roles.selectors, *roles.places, *roles.occasion}))
    columns = {name: entries.column(name) for name in names}
    # ``selected_by`` has, for each variable that a rule selects by, the entries in which such a rule fixed a cell.
    fixed, selected_by = apply_rules(parameter, rules, columns, len(entries), default_reference)

    flag = np.full(len(entries), _PLAIN, np.int8)
    if parameter.tied is not None:
        flag[parameter.tied[entries.element] & np.isnan(fixed[:, 0])] = _TIED
    if roles.occasion:
        is_unsampled = _are_unsampled(entries)
        fixed[is_unsampled] = 0
        flag[is_unsampled] = _UNSAMPLED
        kind = _kinds_to_a_reader(entries, roles, columns, selected_by)
        has_sampled_twin = np.isin(kind, kind[~is_unsampled])
        flag[is_unsampled & has_sampled_twin] = _UNSAMPLED_FOR_SOME
        for name in roles.occasion:
            selected_by[name] = selected_by.get(name, False) | is_unsampled

    for name in [*roles.used, *sorted(roles.selectors)]:
        _check_has_values(entries, name, columns[name], fixed)
    for name in set(names) - set(roles.used) - roles.places:
        columns[name] = replace(columns[name], codes=np.where(selected_by[name], columns[name].codes, ABSENT))
    return _Sets(columns, fixed, flag)


def _are_unsampled(entries: Entries) -> Bools:
    """Whether nobody looked at each entry of a chance of capture: its animals have a dot there, or the effort is 0."""
    sampling, dots = entries.parameter.sampling, entries.strata.unsampled
    assert sampling is not None
    is_unsampled = np.zeros(len(entries), bool)
    if dots is not None:
        is_unsampled |= dots[entries.stratum, sampling[entries.element]]
    if entries.variables.effort:
        is_unsampled |= entries.column(EFFORT).codes == ABSENT
    return is_unsampled


def _kinds_to_a_reader(
    entries: Entries, roles: _Roles, columns: dict[str, Column], selected_by: dict[str, Bools]
) -> Ints:
    """A number for each entry, which is equal where a reader would take two for the same animals and occasion."""
    # A number such as a mass does not say whose a row is: any animal could have it.
    naming = {
        name
        for name in {*roles.used, *roles.places}
        if columns[name].factor or not entries.variables.is_individual(name)
    }
    keys = [columns[name].codes for name in {*roles.occasion, *naming}]
    keys += [np.where(selected_by[name], columns[name].codes, ABSENT) for name in roles.selectors - naming]
    kind, _ = pool_rows(keys, len(entries))
    return kind


def _check_has_values(entries: Entries, name: str, column: Column, fixed: Floats) -> None:
    """Raise ``ModelError`` if the variable ``name`` is absent from an entry that has something to estimate."""
    gaps = np.flatnonzero(np.isnan(fixed).any(axis=1) & (column.codes == ABSENT))
    if entries.parameter.across:
        # A set with one free cell, or with nothing left for its free ones, is settled without the formula.
        has_several_free = np.isnan(fixed[gaps]).sum(axis=1) > 1
        has_some_left = np.nansum(fixed[gaps], axis=1) <= EVERYTHING
        gaps = gaps[has_several_free & has_some_left]
    if len(gaps):
        raise ModelError(entries.lacking(name, gaps))


def _distinct(by_entry: _Sets, has_fixed_cells: bool) -> tuple[_Sets, Ints, Ints]:
    """Pool the entries that are equal. Returns the distinct sets, the set of each entry, and one entry of each set."""
    keys = [*(column.codes for column in by_entry.columns.values()), by_entry.flag]
    if has_fixed_cells:
        keys += _as_keys(by_entry.fixed)
    set_of_entry, example = pool_rows(keys, len(by_entry.flag))
    columns = {name: column[example] for name, column in by_entry.columns.items()}
    return _Sets(columns, by_entry.fixed[example], by_entry.flag[example]), set_of_entry, example


def _as_keys(fixed: Floats) -> list[Array]:
    """The fixed values as a key for each cell, by which to pool sets. NaN equals nothing, so a free cell is -1."""
    return list(np.nan_to_num(fixed, nan=-1).T)


def _matrix_and_rows(
    entries: Entries, roles: _Roles, sets: _Sets, reference: Bools, set_of_entry: Ints
) -> tuple[Matrix | None, Ints]:
    """The design matrix of the free cells but the ``reference`` ones, if there are any; and each cell's row of it."""
    is_estimated = np.isnan(sets.fixed) & ~reference
    row = np.full(sets.fixed.shape, UNUSED)
    formula = entries.parameter.formula
    if formula is None or not is_estimated.any():
        return None, row
    matrix = _matrix(formula, entries, roles, sets, is_estimated, set_of_entry)
    row[is_estimated] = matrix.row
    return matrix, row


def _matrix(
    formula: Formula, entries: Entries, roles: _Roles, sets: _Sets, is_estimated: Bools, set_of_entry: Ints
) -> Matrix:
    """The formula's design matrix for the cells that are estimated. ``is_estimated`` is ``(set, cell)``."""
    parameter, variables = entries.parameter, entries.variables
    chosen, cells = np.nonzero(is_estimated)
    inputs = {name: sets.columns[name][chosen] for name in roles.used}
    # Under the end constraint, the formula sees a tied interval as the one before it.
    is_tied = sets.flag[chosen] == _TIED
    for name in {"time", "session"} & set(roles.used):
        codes = inputs[name].codes
        inputs[name] = replace(inputs[name], codes=np.where(is_tied, codes - 1, codes))
    if parameter.across:
        across, cell_labels = parameter.across
        inputs[across] = cell_labels[cells]

    def where_estimated(name: str) -> Column:
        """Any variable at every estimated cell of every entry, for transforms such as ``scale`` to learn from."""
        entry, cell = np.nonzero(is_estimated[set_of_entry])
        if parameter.across and name == roles.across:
            return parameter.across[1][cell]
        return entries.column(name, entry)

    with about(parameter.name, parameter.given):
        for smooth in formula.smooths:
            check_not_along_text(smooth, inputs)
        # Each transform finds its constants, such as the mean and SD of ``scale``, from a sample of its variables.
        transforms = learn(formula.trees, partial(variables.sample, parameter, where_estimated))
        scope = Scope(inputs, len(chosen), transforms)
        # ``clocks`` place the times for a time series. ``axes`` sorts the variables into time, age, group and so on.
        clocks = variables.clocks if formula.random else {}
        return design_matrix(formula, scope, variables.axes(formula.variables, inputs), clocks)


def _shown_columns(sets: _Sets, roles: _Roles, formula: Formula | None, matrix: Matrix | None) -> dict[str, Column]:
    """The variables that apply to any set. One that the formula only cuts into classes is shown as those."""
    shown = {name: column for name, column in sets.columns.items() if (column.codes != ABSENT).any()}
    if formula is not None and matrix is not None:
        # These are the variables that enter only through one cut(), each with the intervals that it is cut into.
        for name, classes in classes_of(formula, matrix).items():
            if name in shown and name not in {*roles.selectors, *roles.places, roles.across}:
                shown[name] = in_classes(shown[name], classes)
    return shown


def _notes(parameter: Parameter, variables: Variables, flag: Array, row: Ints) -> Array:
    """The ``Note`` of each set, from its ``flag`` and its cells' rows of the design matrix."""
    last_but_one = variables.stats.times[int(parameter.time.max(initial=1)) - 1]
    note_of_flag = {
        _PLAIN: PLAIN,
        _TIED: Note(end_constraint=EndConstraint(last_but_one, is_equal=True)),
        _UNSAMPLED: Note(is_unsampled=True),
        _UNSAMPLED_FOR_SOME: Note(is_unsampled=True, is_of_dotted_animals=True),
    }
    notes = np.array(list(note_of_flag.values()))[flag]
    if parameter.tied is not None:
        # Another term, or a fixed value, can still set a tied interval apart from the one before.
        equals_a_plain_row = np.isin(row[:, 0], row[flag == _PLAIN, 0])
        notes[(flag == _TIED) & ~equals_a_plain_row] = Note(end_constraint=EndConstraint(last_but_one, is_equal=False))
    return notes


def _merged(table: DesignTable, roles: _Roles, sets: _Sets, parameter: Parameter) -> DesignTable:
    """Join the sets that the formula makes equal, as ``~I(Age >= 1)`` does all later ages.

    The first set of each group stands for it, and its note lists the levels that it pools.
    """
    poolable = [name for name in roles.used if name in table.columns and name not in parameter.kept]
    # Sets of different states stay apart, since each has its own reference cell.
    if roles.across is not None and "state" in poolable:
        poolable.remove("state")
    group, first = _equal_sets(table, poolable, sets.flag)
    if len(first) == len(group):
        return table
    if len(poolable) > 1 and parameter.formula is not None:
        group = _rectangular(table, parameter.formula, {name: sets.columns[name] for name in poolable}, group, first)
    # Renumber the groups in the order of their first sets.
    group, first = in_order_of_rows(group)
    notes = table.notes[first]
    for name in poolable:
        others, _ = pool_rows([column.codes for key, column in table.columns.items() if key != name], len(group))
        for number, pooled in pooled_levels(name, table.columns[name], group, others).items():
            notes[number] = replace(notes[number], pooled=(*notes[number].pooled, pooled))
    return DesignTable(
        columns={name: column[first] for name, column in table.columns.items()},
        notes=notes,
        fixed=table.fixed[first],
        reference=table.reference[first],
        # An index of UNUSED is -1, and so picks the UNUSED that is appended.
        index=np.append(group, UNUSED).astype(np.int32)[table.index],
        row=table.row[first],
        matrix=table.matrix,
    )


def _equal_sets(table: DesignTable, poolable: Sequence[str], flag: Array) -> tuple[Ints, Ints]:
    """Group the sets that have no fixed cell and differ only in the ``poolable`` variables.

    Returns the group of each set and the first set of each group.
    """
    has_fixed_cell = ~np.isnan(table.fixed).all(axis=1)
    keys = []
    for name, column in table.columns.items():
        keys.append(np.where(has_fixed_cell, column.codes, 0) if name in poolable else column.codes)
    keys += [*table.row.T, flag]
    if has_fixed_cell.any():
        keys += _as_keys(table.fixed)
    return pool_rows(keys, len(flag))


def _rectangular(table: DesignTable, formula: Formula, columns: dict[str, Column], group: Ints, first: Ints) -> Ints:
    """The groups of equal sets, split until each holds at every combination of the levels that it pools.

    The false group of ``I(Age > 0 & Time > 3)`` has every age and every time, but not the old at the late times.
    """
    varying = {name: column for name, column in columns.items() if (column.codes != column.codes[first][group]).any()}
    if len(varying) < 2 or table.matrix is None:
        return group
    # A group need not have all the levels that the formula takes for one, as it cannot have an age of 5 at time 4.
    is_estimated = np.asarray((table.row != UNUSED).any(axis=1))
    # For each variable, each set's level is replaced by the first level that the formula cannot tell from it.
    levels = [
        first_alike_levels(formula, table.matrix.learnt, name, column[is_estimated])[column.codes]
        for name, column in varying.items()
    ]
    if all((codes == codes[first][group]).all() for codes in levels):
        return group
    # A box is a part of a group that has every combination of its own levels. This numbers each set's box.
    return in_boxes(group, levels)
