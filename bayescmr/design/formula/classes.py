"""Variables that a formula sees only through one ``cut``. Tables show their classes in place of their values."""

import ast

import numpy as np

from ...core.columns import ABSENT, Column
from ...data.language.expressions import variables_of
from ...data.language.transforms import Classes
from .formulas import Formula
from .matrices import Matrix

# Tables and figures find a row's place in the study by these variables, so they always show their own values.
_CLOCKS = ("time", "session", "occasion")


def classes_of(formula: Formula, matrix: Matrix) -> dict[str, Classes]:
    """The classes of each variable that enters the formula only as the argument of one ``cut``."""
    found = {}
    for name in set(formula.variables) - set(_CLOCKS):
        match [tree for tree in formula.trees if name in variables_of(tree)]:
            case [ast.Call(args=[ast.Name(), *_]) as call] if not any(name in each.by for each in formula.random):
                # ``learnt`` has each transform by the text of its call. That of a cut is ``Classes``.
                if isinstance(classes := matrix.learnt.get(ast.unparse(call)), Classes):
                    found[name] = classes
    return found


def in_classes(column: Column, classes: Classes) -> Column:
    """A column of numbers as the factor of the classes that they fall in."""
    # Calling ``classes`` gives each number's class. An absent value has the code -1, and so stays absent.
    codes = np.append(classes(column.levels), ABSENT)[column.codes]
    return Column(codes, np.array(classes.labels, object), factor=True)
