"""The fixed values on which a model's likelihood does not depend at all.

Where no animal leaves, the chance of staying away must be given some value, and any will do. Such a *placeholder* says
nothing, so it enters no average and no test of nesting. It is found by putting another value in its place. A
parameter that is left free is one too, if the fixed values of others rob it of all effect, or of all in one state.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *stratum* is the animals that
the model does not tell apart. A parameter has an *element* for each time, or for each time and state or the like.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...design.parameterisation.coordinates import Coordinates
from ...design.reals import Real
from ...inference.identifiability import arbitrary_point
from ...inference.specification import Specification
from ...likelihood.jit.packing import pack
from ...likelihood.kernel import Kernel

# By parameter, whether each value is a placeholder, as ``(stratum, element)``.
Placeholders: TypeAlias = Mapping[str, Bools]
# Values between these are tried in place of the model's own. No user is likely to have chosen them.
_OTHER_VALUES = 0.3718281828, 0.1414213562
# Log likelihoods that differ by less than this share are the same but for rounding.
_ROUNDING = 1e-12


def placeholders_of(specification: Specification) -> Placeholders:
    """Where each of a model's parameters has a placeholder, or a value that is computed from one."""
    bound = specification.bound
    found = {name: np.zeros(pim.positions.shape, bool) for name, pim in bound.pims.items()}
    if any(real.fixed.any() for real in bound.design.reals):
        found |= _among_fixed_values(specification)
    return found


def _among_fixed_values(specification: Specification) -> Placeholders:
    """The values that change when the rows that leave the likelihood alone are given another value."""
    # Equal constants usually share one position. In this version of the model each row has its own.
    bound = specification.family.bind(specification.data, specification.version_1, True, specification.gap_nodes)
    bound = bound.without_random_effects(shared_too=True)
    coordinates, size = Coordinates.of(bound.design), bound.design.graph.size
    kernel = bound.kernel(coordinates, census="binomial")
    # At the maximum, an estimate on a boundary could hide the effect of a fixed value.
    free = arbitrary_point(coordinates, kernel)
    height, _ = kernel.evaluate(free)
    if not np.isfinite(height):
        return {}
    # Each change that has no effect is kept, so that the placeholders have none together either.
    altered, values = kernel, kernel.values(free)
    for real in bound.design.reals:
        for rows in _rows_to_try(real, values[real.positions]):
            tried = _with_other_value(altered, real.positions[rows], size)
            if np.isclose(tried.evaluate(free)[0], height, rtol=_ROUNDING, atol=_ROUNDING):
                altered = tried
    # A mixture has a block of values for each class.
    before, after = (each.values(free).reshape(-1, size) for each in (kernel, altered))
    has_changed = np.asarray(~np.isclose(before, after, rtol=1e-9, atol=1e-12, equal_nan=True).any(axis=0))
    return {name: has_changed[pim.positions] for name, pim in bound.pims.items()}


def _rows_to_try(real: Real, values: Floats) -> Iterator[Bools]:
    """The sets of a parameter's rows, which have these ``values``, that may be placeholders together.

    They are all the rows of a state, and those of them that are fixed at one value. So a value that matters at some
    times or ages is no placeholder at the others, where the data may merely lack animals.
    """
    state = real.columns["state"].codes if "state" in real.columns else np.zeros(len(values), np.int64)
    is_fixed = real.fixed
    if real.across:
        # No probability can change without the others with which it adds up to 1.
        keys = [column.codes for name, column in real.columns.items() if name != real.across]
        set_of_row, _ = pool_rows(keys, len(values))
        is_fixed, values = ~np.isin(set_of_row, set_of_row[~real.fixed]), np.zeros(len(values))
    for code in np.unique(state):
        in_state = state == code
        if not is_fixed[in_state].all():
            yield in_state
        for value in np.unique(values[in_state & is_fixed]):
            yield in_state & is_fixed & (values == value)


def _with_other_value(kernel: Kernel, positions: Ints, size: int) -> Kernel:
    """The kernel with another value at each of these positions, in each class's block of ``size`` values."""
    # Each of the expressions sets values[result] from values[left] and values[right]. Those that set these positions
    # are dropped, and constants take their place.
    own = kernel.arrays.expressions
    is_kept = ~np.isin(own.result % size, positions)
    replaced = own.result[~is_kept]
    distinct, which = np.unique(replaced % size, return_inverse=True)
    expressions = own._replace(
        constant_position=np.append(own.constant_position, replaced),
        constant=np.append(own.constant, np.linspace(*_OTHER_VALUES, len(distinct))[which]),
        operation=own.operation[is_kept],
        left=own.left[is_kept],
        right=own.right[is_kept],
        result=own.result[is_kept],
    )
    return replace(kernel, packed=pack(kernel.arrays._replace(expressions=expressions)))
