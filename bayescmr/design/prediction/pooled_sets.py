"""Predicting from a table whose rows pool several levels of a variable.

Under ``~flood:Time`` the years without a flood share a row, but they would differ if they had one. So the fitted rows
are taken apart before they are crossed with new values, and are joined again where the predictions are equal.

``pool_rows`` numbers the distinct rows of some columns. It returns each row's number, and the first row with each. A
note's ``pooled_in(name)`` has the ``levels`` of that variable for which its row stands, or is ``None`` if it has one.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Self

import numpy as np
import pandas as pd

from ...core.arrays import Array, Ints, pool_rows
from ...core.columns import ABSENT, Column
from ..formula.matrices import Matrix
from ..notes import PLAIN, Note, Pooled, of_each, plain_notes
from ..parameters import Parameter
from ..pooling import equal_sets, first_alike_levels, in_boxes, in_order_of_rows, with_levels
from ..reals import Design, Real


@dataclass(frozen=True, eq=False)
class Pooling:
    """The variables that the rows of a ``real`` pool, other than the measurements of animals.

    For each, ``alike`` gives every level the first that no prediction can tell from it. The ``fitted`` levels are
    those for which some row stands. Both are codes.
    """

    real: Real
    alike: dict[str, Ints]
    fitted: dict[str, Ints]

    @classmethod
    def of(cls, design: Design, parameter: Parameter, real: Real, matrix: Matrix, classes: Collection[str]) -> Self:
        """``classes`` names the numbers that the rows show as the classes of a ``cut``."""
        formula, variables = parameter.formula, design.variables
        assert formula is not None and variables is not None
        # More than the formula reads these: a rule that fixes values, a covariate's table, or the end constraint.
        apart = {name for rule in design.rules if rule.parameter == parameter.name for name in rule.where}
        apart |= {*classes, *variables.places(formula.variables, parameter)}
        if parameter.tied is not None:
            apart |= {"time", "session"}
        poolings = {each for note in pd.unique(real.notes) for each in note.pooled}
        alike, fitted = {}, {}
        for name, column in real.columns.items():
            levels = {level for each in poolings if each.variable == name for level in each.levels}
            if not levels or (variables.is_individual(name) and not column.factor):
                continue
            estimated = np.union1d(column.codes[~real.fixed], _codes(column, levels))
            tried = estimated[:0] if name in apart else estimated
            alike[name] = first_alike_levels(formula, matrix.learnt, name, replace(column, codes=tried))
            fitted[name] = np.setdiff1d(np.union1d(estimated, column.codes), ABSENT)
        return cls(real, alike, fitted)

    def combinations(self, names: list[str], rows: Ints) -> tuple[dict[str, Column], Array]:
        """The combinations of these variables for which some fitted ``rows`` stand, in order, and a note on each.

        Levels stay pooled only if they are ``alike``.
        """
        columns = {name: self.real.columns[name] for name in names}
        keys = [column.codes[rows] for column in columns.values()]
        pooled = [name for name in names if name in self.alike]
        if not pooled:
            examples = rows[pool_rows(keys, len(rows))[1]]
            return {name: column[examples] for name, column in columns.items()}, plain_notes(len(examples))

        @cache
        def parts(name: str, code: int, pooling: Pooled | None) -> dict[int, list[int]]:
            """The codes for which a row stands, under the first that is alike."""
            if pooling is None:
                return {self.alike[name][code] if name in pooled else code: [code]}
            found: dict[int, list[int]] = {}
            for each in np.union1d(_codes(columns[name], pooling.levels), code).tolist():
                found.setdefault(self.alike[name][each] if name in pooled else each, []).append(each)
            return found

        poolings = of_each(self.real.notes[rows], lambda note: tuple(map(note.pooled_in, pooled)))
        # For each combination, the codes of each variable in every row that has a part in it.
        members: dict[tuple[int, ...], list[tuple[list[int], ...]]] = {}
        for row in rows[pool_rows([*keys, pd.factorize(poolings)[0]], len(rows))[1]]:
            note = self.real.notes[row]
            split = [parts(name, int(column.codes[row]), note.pooled_in(name)) for name, column in columns.items()]
            for key, codes in zip(product(*split), product(*(each.values() for each in split)), strict=True):
                members.setdefault(key, []).append(codes)
        notes = {}
        for own in members.values():
            note = PLAIN
            for name in pooled:
                note = self._with_codes(note, name, [code for codes in own for code in codes[names.index(name)]])
            notes[min(tuple(each[0] for each in codes) for codes in own)] = note
        labels = sorted(notes)
        shown = {name: replace(columns[name], codes=x) for name, x in zip(names, np.array(labels).T, strict=True)}
        return shown, np.array([notes[label] for label in labels], object)

    def joined(self, left_out: Mapping[str, Column], notes: Array, given: Ints, value: Ints) -> tuple[Ints, Array]:
        """The sets that remain once the equal ones are pooled again, and their notes. Arrays are ``(set,)``.

        ``left_out`` has the variables that the user did not give, and ``given`` the user's row. Sets have the same
        ``value`` if they are equal. Levels are pooled only if that is so in all the user's rows, so that a curve along
        a covariate is of the same levels throughout.
        """
        names = [name for name in left_out if name in self.alike]
        remarks, _ = pd.factorize(of_each(notes, lambda note: note.remarks))
        combination, example = pool_rows([column.codes for column in left_out.values()], len(given))
        outcome, _ = pool_rows([given, value, remarks], len(given))
        others = [column.codes[example] for name, column in left_out.items() if name not in names]
        # ``equal_sets`` gives one number to the combinations that have the same set of outcomes.
        group, _ = pool_rows([equal_sets(combination, outcome), *others], len(example))
        # A box is a part of a group that has every combination of its own levels, so that one note can list them.
        box = in_boxes(group, [self.alike[name][left_out[name].codes[example]] for name in names])
        # Keep the first set of each box for each of the user's rows, in their original order.
        _, remaining = in_order_of_rows(pool_rows([given, box[combination]], len(given))[0])

        @cache
        def widened(note: Note, number: int) -> Note:
            for name in names:
                column, codes = left_out[name], list[int]()
                for row in example[box == number]:
                    pooling = notes[row].pooled_in(name)
                    codes += [column.codes[row], *_codes(column, pooling.levels if pooling else ())]
                note = self._with_codes(note, name, codes)
            return note

        found = notes[remaining]
        boxes = box[combination[remaining]]
        for place in np.flatnonzero(np.bincount(box)[boxes] > 1):
            found[place] = widened(found[place], int(boxes[place]))
        return remaining, found

    def _with_codes(self, note: Note, name: str, codes: list[int]) -> Note:
        """The note of a set that stands for the levels of a variable that have these ``codes``."""
        every = self.fitted[name]
        return with_levels(note, name, self.real.columns[name].levels[every], np.isin(every, codes))


def _codes(column: Column, levels: Collection[object]) -> Ints:
    """The codes that these levels have in the column."""
    return np.flatnonzero(pd.Index(column.levels).isin(levels))
