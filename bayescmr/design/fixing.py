"""The fixed cells of a design table, and the reference cells that take what the others leave.

A *set* is one cell, or the probabilities that add up to 1, such as a row of psi. Arrays over cells are ``(set, cell)``.

Where a set's default reference is fixed, its first free cell is the *substitute*. The formula then gives the logits of
the others against that cell. This is harmless unless it uses the same coefficients for logits against another cell. A
parameter that is *renormalised* does without substitutes in that case, and any other gets a doubt.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats, Ints, pool_rows
from ..core.columns import ABSENT, Column
from ..core.errors import ModelError, choices
from ..core.labels import label_text
from .formula.linear_algebra import compact
from .formula.matrices import Matrix
from .parameters import Fixed, Parameter

# The fixed cells of a set may miss a sum of 1 by this much.
_SUM_TOLERANCE = 1e-9
# Fixed cells that add up to more than this leave nothing for the free ones.
EVERYTHING = 1 - 1e-12
# Rows of a design matrix that overlap with the others by less than this do so only through rounding.
_LEAST_OVERLAP = 1e-7


def apply_rules(
    parameter: Parameter,
    rules: Sequence[Fixed],
    columns: dict[str, Column],
    size: int,
    default: Ints | None,
    strict: bool = True,
) -> tuple[Floats, dict[str, Bools]]:
    """Apply the rules that fix values to ``size`` sets, whose design variables are ``columns``.

    Returns the value of each cell, which is NaN where it is free; and for each variable that a rule selects by, which
    sets such rules have fixed a cell of.

    ``default`` is each set's default reference cell, which only a rule that names cells can fix. If ``strict``, a rule
    that selects nothing is an error.
    """
    # ``across`` is the variable that names the cells of a set, such as to_state, and ``cells`` has its level in each.
    across, cells = parameter.across or ("", Column.of_values(np.zeros(1)))
    fixed = np.full((size, len(cells.codes)), np.nan)
    is_allowed = np.ones(fixed.shape, bool)
    if parameter.allowed is not None:
        # ``allowed`` is (state, cell), and marks the cells that can be above 0.
        is_allowed = parameter.allowed[columns["state"].codes]
    selected_by: dict[str, Bools] = {}
    for rule in rules:
        is_hit = np.ones(fixed.shape, bool)
        if default is not None and across not in rule.where:
            is_hit[np.arange(size), default] = False
        for name, wanted in rule.where.items():
            column = cells if name == across else columns[name]
            if strict:
                _check_levels(rule, name, column)
            is_wanted = _has_any(column, wanted)
            is_hit &= is_wanted[None, :] if name == across else is_wanted[:, None]
        if strict and rule.where and not is_hit.any():
            raise ModelError(
                f"{rule.text}: no {parameter.name} has this combination. See model.design({parameter.name!r})."
            )
        if strict and rule.value != 0 and across in rule.where and not (is_hit & is_allowed).any():
            raise ModelError(f"{rule.text}: events does not let that code come from that state. Add it there.")
        fixed[is_hit] = rule.value
        for name in rule.where:
            selected_by[name] = np.logical_or(selected_by.get(name, False), is_hit.any(axis=1))
    fixed[~is_allowed] = 0
    return fixed, selected_by


def _has_any(column: Column, wanted: Sequence[Any]) -> Bools:
    """Whether each row of the column has one of the ``wanted`` levels."""
    # The spare last place stays false, and is the one that the code of an absent value, -1, picks.
    is_wanted = np.zeros(len(column.levels) + 1, bool)
    for level in wanted:
        is_wanted[:-1] |= column.matching(level)
    return is_wanted[column.codes]


def _check_levels(rule: Fixed, name: str, column: Column) -> None:
    """Raise ``ModelError`` if the rule asks for a level of the variable ``name`` that no row of its column has."""
    present = np.unique(column.codes[column.codes != ABSENT])
    for level in rule.where[name]:
        if not column.matching(level)[present].any():
            valid = _valid_levels(level, [label_text(each) for each in column.levels[present]])
            raise ModelError(f"{rule.text}: {rule.parameter} has no {name} {level!r}. {valid}")


def _valid_levels(given: object, levels: list[str]) -> str:
    """What to write in place of a level that does not exist."""
    for level in levels:
        if level.casefold() == str(given).casefold():
            return f"Capitals count, so write {level!r}."
    return choices(given, levels)


def choose_references(parameter: Parameter, fixed: Floats, default: Ints | None, columns: dict[str, Column]) -> Bools:
    """Mark the cell of each set that takes what the others leave: its ``default``, or if that is fixed the first free.

    ``fixed`` is NaN in the free cells. It is changed: where the fixed cells take everything, the free ones other than
    the reference become 0. Raises ``ModelError`` if a set cannot add up to 1.
    """
    is_reference = np.zeros(fixed.shape, bool)
    if default is None:
        return is_reference
    is_free = np.isnan(fixed)
    total = np.nansum(fixed, axis=1)
    falls_short = ~is_free.any(axis=1) & (total < 1 - _SUM_TOLERANCE)
    is_wrong = (total > 1 + _SUM_TOLERANCE) | falls_short
    if is_wrong.any():
        wrong = int(is_wrong.argmax())
        raise ModelError(
            f"The fixed values of {parameter.name} ({_place(columns, wrong)}) add up to {total[wrong]:g}, but the "
            "whole row must add up to 1. Change them, or leave one cell free."
        )
    sets = np.arange(len(fixed))
    chosen = np.where(is_free[sets, default], default, is_free.argmax(axis=1))
    is_reference[sets, chosen] = True
    fixed[is_free & (total > EVERYTHING)[:, None] & ~is_reference] = 0
    return is_reference & is_free


def _place(columns: dict[str, Column], number: int) -> str:
    """The levels of the set with this ``number``, in words."""
    codes = {name: column.codes[number] for name, column in columns.items()}
    levels = [f"{name} {columns[name].text(code)}" for name, code in codes.items() if code != ABSENT]
    return ", ".join(levels) or "every row"


def substitutes(fixed: Floats, reference: Bools, default: Ints) -> Bools:
    """The references that take the place of a fixed one, in the sets that have something left to estimate."""
    is_default = np.arange(fixed.shape[1]) == default[:, None]
    has_several_free = np.isnan(fixed).sum(axis=1, keepdims=True) > 1
    return np.asarray(reference & ~is_default & has_several_free)


def set_with_mixed_references(matrix: Matrix, row: Ints, substitute: Bools, default: Ints) -> int | None:
    """A set whose ``substitute`` changes the meaning of coefficients that other sets use too, if there is one.

    ``row`` has each cell's row of the ``matrix``, and is negative for a cell that has none.
    """
    has_substitute = np.asarray(substitute.any(axis=1))
    # Sets are of one kind if the same cell takes the place of the same reference.
    kind, first = pool_rows([default, has_substitute, substitute.argmax(axis=1)], len(row))
    has_row = row >= 0
    for number in np.sort(first[has_substitute[first]]).tolist():
        is_alike = (kind == kind[number])[:, None]
        if _share_coefficients(matrix, np.unique(row[has_row & is_alike]), np.unique(row[has_row & ~is_alike])):
            return int(number)
    return None


def _share_coefficients(matrix: Matrix, rows: Ints, others: Ints) -> bool:
    """Whether the formula ties some ``rows`` of its matrix to the ``others``, however it is coded."""
    # A shared row ties them, and so does a shared level of a random term, whose ``codes`` are each row's level.
    if np.isin(rows, others).any() or any(np.isin(x.codes[rows], x.codes[others]).any() for x in matrix.random):
        return True
    # The columns are independent, so the rows of a square matrix are too.
    if matrix.x.shape[0] == matrix.x.shape[1]:
        return False
    # With orthonormal columns, each change of the coefficients moves either these rows alone or the others alone just
    # if every singular value of these rows is 1 or 0.
    # ``x @ whitener`` has such columns, and ``compact`` gives fewer rows that have the same singular values.
    shares = np.linalg.svd(compact(matrix.x[rows]) @ matrix.whitener, compute_uv=False) ** 2
    return bool((shares * (1 - shares) > _LEAST_OVERLAP).any())


def doubts_on_substitutes(
    parameter: Parameter, columns: dict[str, Column], matrix: Matrix, row: Ints, substitute: Bools, default: Ints
) -> list[str]:
    """A doubt if the same coefficients give logits against a ``substitute`` in some sets, and not in others."""
    number = set_with_mixed_references(matrix, row, substitute, default)
    if number is None:
        return []
    assert parameter.across is not None
    across, cells = parameter.across
    usual, taken = (cells.text(cells.codes[cell]) for cell in (default[number], substitute[number].argmax()))
    return [
        f"The reference of {parameter.name}, {across} {usual}, is fixed for {_place(columns, number)}, so {across} "
        f"{taken} takes its place there. The formula shares coefficients between those rows and rows with another "
        "reference, where they mean something else. So the free values do not keep their ratios, and the estimates "
        "depend on the order of the labels. Give those rows coefficients of their own, by an interaction with the "
        "variables that select them."
    ]
