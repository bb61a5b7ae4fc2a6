"""A parameter's design table: its distinct values over all strata and elements, and which of them are fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.arrays import Array, Bools, Floats, Ints, pool_rows
from ..core.columns import ABSENT, Column
from ..core.errors import ModelError, choices
from ..core.labels import label_text
from ..core.limits import check_limit
from ..data.language.expressions import Scope, learn
from .covariates.variables import Variables
from .formula.classes import classes_of, in_classes
from .formula.matrices import Matrix, design_matrix
from .notes import PLAIN, EndConstraint, Note
from .parameters import Fixed, Parameter, about
from .pooling import pooled_levels
from .strata import BY_COHORT, BY_RELEASE, Strata

UNUSED = -1
# What an entry's note will say: nothing, that the end constraint ties it, or that nobody looked, for all or for some.
_PLAIN, _TIED, _UNSAMPLED, _UNSAMPLED_FOR_SOME = range(4)


@dataclass(frozen=True, eq=False)
class DesignTable:
    """The distinct values of one parameter, with the design variables that tell them apart.

    Sets of ``width`` cells: one cell, or the probabilities that sum to 1. Cell arrays are ``(set, width)``.

    ``columns`` and ``notes`` are ``(set,)``. ``fixed`` is NaN where free. ``row`` is each cell's row of the matrix,
    or ``UNUSED`` for a fixed or reference cell. ``index`` is ``(stratum, element)``: a set, or ``UNUSED`` where no
    animal can be.
    """

    columns: dict[str, Column]
    notes: Array
    fixed: Floats
    reference: Bools
    index: Ints
    row: Ints
    matrix: Matrix | None = None


def make_table(parameter: Parameter, rules: Sequence[Fixed], variables: Variables, strata: Strata) -> DesignTable:
    formula = parameter.formula
    across = parameter.across[0] if parameter.across else None
    used = [name for name in (formula.variables if formula else ()) if name != across]
    if across is not None and "state" in parameter.variables and "state" not in used:
        used.append("state")
    selectors = {name for rule in rules for name in rule.where} - {across}
    # Every share depends on all the others of its whole, so each has a row.
    apart = {"time", *selectors} if parameter.is_share else set()
    dotted = parameter.sampling is not None and strata.unsampled is not None
    profile, active, stratum, element = _entries(parameter, variables.sources({*used, *selectors}), strata, dotted)
    when = ["session", "occasion"] if "occasion" in parameter.variables else ["time"]
    places = variables.places(used, parameter) | apart
    names = variables.in_order(sorted({*used, *selectors, *places, *(when if dotted else ())}))
    columns = {name: variables.column(name, parameter, strata, stratum, element) for name in names}

    default = None if parameter.reference is None else parameter.reference[element]
    fixed, shown = apply_rules(parameter, rules, columns, len(element), default)
    flag = np.full(len(element), _PLAIN, np.int8)
    if parameter.tied is not None:
        flag[parameter.tied[element] & np.isnan(fixed[:, 0])] = _TIED
    if parameter.sampling is not None and strata.unsampled is not None:
        unsampled = strata.unsampled[stratum, parameter.sampling[element]]
        fixed[unsampled], flag[unsampled] = 0, _UNSAMPLED
        # A number such as a mass does not say whose a row is: any animal could have it.
        naming = {name for name in {*used, *places} if columns[name].factor or not variables.is_individual(name)}
        keys = [columns[name].codes for name in {*when, *naming}]
        keys += [np.where(shown[name], columns[name].codes, ABSENT) for name in selectors - naming]
        alike = pool_rows(keys, len(element))[0]
        flag[unsampled & np.isin(alike, alike[~unsampled])] = _UNSAMPLED_FOR_SOME
        shown |= {name: shown.get(name, False) | unsampled for name in when}
    for name in [*used, *sorted(selectors)]:
        gaps = np.flatnonzero(np.isnan(fixed).any(axis=1) & (columns[name].codes == ABSENT))
        # A set has nothing to estimate if it has one free cell, or if its fixed cells take everything.
        if across is not None:
            gaps = gaps[(np.isnan(fixed[gaps]).sum(axis=1) > 1) & (np.nansum(fixed[gaps], axis=1) <= 1 - 1e-12)]
        if len(gaps):
            gap = gaps[[parameter.time[element[gaps]].argmin()]]
            raise ModelError(_lacking(name, parameter, variables, strata, profile, stratum[gap], element[gap]))
    for name in set(names) - set(used) - places:
        columns[name] = replace(columns[name], codes=np.where(shown[name], columns[name].codes, ABSENT))
    fixed_keys = list(np.nan_to_num(fixed, nan=-1).T) if rules or parameter.allowed is not None else []
    which, first = pool_rows([*(column.codes for column in columns.values()), flag, *fixed_keys], len(element))
    columns = {name: column[first] for name, column in columns.items()}
    known = {name for name, column in columns.items() if (column.codes != ABSENT).any()}
    fixed, flag = fixed[first], flag[first]

    reference = choose_references(parameter, fixed, None if default is None else default[first], columns)
    row, matrix = np.full(fixed.shape, UNUSED), None
    sets, cells = np.nonzero(np.isnan(fixed) & ~reference)
    if formula is not None and len(sets):
        inputs = {name: columns[name][sets] for name in used}
        for name in {"time", "session"} & set(used):
            inputs[name] = replace(inputs[name], codes=inputs[name].codes - (flag[sets] == _TIED))
        if parameter.across:
            inputs[parameter.across[0]] = parameter.across[1][cells]

        def in_free_entries(name: str) -> Column:
            entry, cell = np.nonzero((np.isnan(fixed) & ~reference)[which])
            if parameter.across and name == across:
                return parameter.across[1][cell]
            return variables.column(name, parameter, strata, stratum[entry], element[entry])

        with about(parameter.name, parameter.given):
            scope = Scope(
                inputs, len(sets), learn(formula.trees, partial(variables.sample, parameter, in_free_entries))
            )
            matrix = design_matrix(formula, scope, variables.axes(formula.variables, inputs))
        row[sets, cells] = matrix.row
        for name, classes in classes_of(formula, matrix).items():
            if name not in {*selectors, *places, across}:
                columns[name] = in_classes(columns[name], classes)
    columns = {name: column for name, column in columns.items() if name in known}
    before = variables.stats.times[int(parameter.time.max(initial=1)) - 1]
    note_of_flag = {
        _PLAIN: PLAIN,
        _TIED: Note(end_constraint=EndConstraint(before, is_equal=True)),
        _UNSAMPLED: Note(is_unsampled=True),
        _UNSAMPLED_FOR_SOME: Note(is_unsampled=True, is_of_dotted_animals=True),
    }
    notes = np.array(list(note_of_flag.values()))[flag]
    if parameter.tied is not None:  # Another term, or a fixed value, can still set the two apart.
        is_apart = (flag == _TIED) & ~np.isin(row[:, 0], row[flag == _PLAIN, 0])
        notes[is_apart] = Note(end_constraint=EndConstraint(before, is_equal=False))
    index = np.full(active.shape, UNUSED, np.int32)
    index[active] = which
    table = DesignTable(columns, notes, fixed, reference, index, row, matrix)
    table = table if parameter.is_share else _merged(table, used, flag, across is not None)
    return replace(table, index=table.index[profile])


def _lacking(
    name: str, parameter: Parameter, variables: Variables, strata: Strata, profile: Ints, stratum: Ints, element: Ints
) -> str:
    """The error message for an entry that has no value of a time covariate, or of a varying individual covariate."""
    time, cohort = int(parameter.time[element[0]]), variables.stats.cohort
    if name in variables.by_time:
        keys = {
            key: variables.column(key, parameter, strata, stratum, element) for key in variables.keys(name, parameter)
        }
        return variables.by_time[name].lacking(parameter, time, {k: x.text(x.codes[0]) for k, x in keys.items()})
    assert cohort is not None
    units = np.arange(len(cohort))
    units = units[profile[strata.of(units, strata.start[stratum].repeat(len(units)))] == profile[stratum]]
    # Those marked later share its row, but may not need the value.
    return variables.varying[name].lacking(parameter, time, units[cohort[units] == cohort[units].min()])


def _entries(parameter: Parameter, names: set[str], strata: Strata, dotted: bool) -> tuple[Ints, Bools, Ints, Ints]:
    """Merge the strata that this parameter does not tell apart into profiles.

    Returns each stratum's profile; whether animals can reach each ``(profile, element)``; and for each pair that they
    can reach, an example stratum and the element.
    """
    keys = [column.codes for name, column in strata.covariates.items() if name in names]
    if strata.cohort is not None and names & BY_COHORT:
        keys.append(strata.cohort)
    if BY_RELEASE in names:
        keys.append(strata.start)
    if dotted and strata.unsampled is not None:
        keys += list(strata.unsampled.T[strata.unsampled.any(axis=0)])
    profile, example = pool_rows(keys, len(strata))
    width = 1 if parameter.across is None else len(parameter.across[1].codes)
    check_limit("cells in a table", len(strata) * len(parameter.time) * width, parameter.name, ModelError)
    start = np.full(len(example), np.iinfo(np.int32).max)
    np.minimum.at(
        start,
        profile,
        strata.start
        + (
            parameter.at_occasion
            & ~strata.entry
            & (parameter.sampling is not None or parameter.positive)
            & np.all(parameter.lag == 0)
        ),
    )
    active = parameter.time - parameter.lag >= start[:, None]
    which, element = np.nonzero(active)
    return profile, active, example[which], element


def apply_rules(
    parameter: Parameter,
    rules: Sequence[Fixed],
    columns: dict[str, Column],
    size: int,
    default: Ints | None,
    strict: bool = True,
) -> tuple[Floats, dict[str, Bools]]:
    """Each set's fixed values, and the sets that each selecting variable has set apart.

    ``default`` is each set's default reference cell. If ``strict``, a rule that selects nothing is an error.
    """
    across, cells = parameter.across or ("", Column.of_values(np.zeros(1)))
    fixed = np.full((size, len(cells.codes)), np.nan)
    shown: dict[str, Bools] = {}
    for rule in rules:
        hit = np.ones(fixed.shape, bool)
        if default is not None and across not in rule.where:
            hit[np.arange(size), default] = False
        for name, wanted in rule.where.items():
            column = cells if name == across else columns[name]
            present = np.unique(column.codes[column.codes != ABSENT])
            chosen = np.zeros(len(column.levels), bool)
            for level in wanted:
                chosen |= (matches := column.matching(level))
                if strict and not matches[present].any():
                    valid = _valid_levels(level, [label_text(each) for each in column.levels[present]])
                    raise ModelError(f"{rule.text}: {parameter.name} has no {name} {level!r}. {valid}")
            chosen = np.append(chosen, False)
            hit &= chosen[column.codes] if name == across else chosen[column.codes, None]
        if strict and rule.where and not hit.any():
            raise ModelError(
                f"{rule.text}: no {parameter.name} has this combination. See model.design({parameter.name!r})."
            )
        allowed = hit if parameter.allowed is None else parameter.allowed[columns["state"].codes]
        if strict and rule.value and across in rule.where and not (hit & allowed).any():
            raise ModelError(f"{rule.text}: events does not let that code come from that state. Add it there.")
        fixed[hit] = rule.value
        shown |= {name: np.logical_or(shown.get(name, False), hit.any(axis=1)) for name in rule.where}
    if parameter.allowed is not None:
        fixed[~parameter.allowed[columns["state"].codes]] = 0
    return fixed, shown


def _valid_levels(given: object, levels: list[str]) -> str:
    """What to write in place of a level that does not exist."""
    for level in levels:
        if level.casefold() == str(given).casefold():
            return f"Capitals count, so write {level!r}."
    return choices(given, levels)


def choose_references(parameter: Parameter, fixed: Floats, default: Ints | None, columns: dict[str, Column]) -> Bools:
    """The cell of each set that takes what the others leave: the default one, or if that is fixed the first free."""
    reference = np.zeros(fixed.shape, bool)
    if default is None:
        return reference
    free, sets, total = np.isnan(fixed), np.arange(len(fixed)), np.nansum(fixed, axis=1)
    is_wrong = (total > 1 + 1e-9) | (~free.any(axis=1) & (total < 1 - 1e-9))
    if is_wrong.any():
        wrong = is_wrong.argmax()
        place = ", ".join(f"{name} {c.text(c.codes[wrong])}" for name, c in columns.items() if c.codes[wrong] != ABSENT)
        raise ModelError(
            f"The fixed values of {parameter.name} ({place or 'every row'}) add up to {total[wrong]:g}, but the whole "
            "row must add up to 1. Change them, or leave one cell free."
        )
    reference[sets, np.where(free[sets, default], default, free.argmax(axis=1))] = True
    # Where the fixed cells take everything, the free ones are 0 and have nothing to estimate.
    fixed[free & (total > 1 - 1e-12)[:, None] & ~reference] = 0
    return reference & free


def _merged(table: DesignTable, used: Sequence[str], flag: Array, by_state: bool) -> DesignTable:
    """Join the sets that the formula makes equal, as ``~I(Age >= 1)`` does all later ages."""
    varying = [name for name in used if name in table.columns and not (by_state and name == "state")]
    is_fixed = ~np.isnan(table.fixed).all(axis=1)
    keys = [np.where(is_fixed | (name not in varying), column.codes, 0) for name, column in table.columns.items()]
    keys += [*table.row.T, flag, *(np.nan_to_num(table.fixed, nan=-1).T if is_fixed.any() else ())]
    group, first = pool_rows(keys, len(flag))
    if len(first) == len(flag):
        return table
    order = np.argsort(first)
    group, first = np.argsort(order)[group], first[order]
    notes = table.notes[first]
    for name in varying:
        others = pool_rows([column.codes for key, column in table.columns.items() if key != name], len(group))[0]
        for number, pooled in pooled_levels(name, table.columns[name], group, others).items():
            notes[number] = replace(notes[number], pooled=(*notes[number].pooled, pooled))
    index = np.append(group, UNUSED).astype(np.int32)[table.index]
    columns = {name: column[first] for name, column in table.columns.items()}
    return DesignTable(
        columns, notes, table.fixed[first], table.reference[first], index, table.row[first], table.matrix
    )
