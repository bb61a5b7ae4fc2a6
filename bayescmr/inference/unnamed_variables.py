"""The variables that a request for rows leaves out, and in which those rows differ all the same.

``v("phi", Age=range(10))`` looks like ten numbers, but if phi follows habitat too it has ten for each habitat, and
their product means nothing. ``where`` has the user's keywords, with one level or a list of them for each variable.

A ``Real`` describes the rows of one parameter, with their variables in ``columns``. A ``Column`` has a variable's
distinct ``levels``, and in ``codes`` the number of each row's level, or ``ABSENT`` if it has none. It is a ``factor``
if it is categorical.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Ints, pool_rows
from ..core.columns import ABSENT
from ..design.covariates.variables import SINCE_MARKING
from ..design.reals import Real
from ..design.strata import BY_RELEASE

# The variables that move on as an animal lives, and along which its survival is multiplied.
AGES_AND_TIMES = {"age", "Age", SINCE_MARKING, BY_RELEASE, "time", "Time", "session", "Session", "occasion", "Occasion"}


class Unnamed(NamedTuple):
    """A ``variable`` that was not given one value, with its ``levels`` in some ``rows`` of one ``source``.

    ``steps`` numbers the ages, times or listed values for which those rows were asked. To combine the levels at one
    step, as in a total over the sites in a year, is usual. It is ``None`` if even that is suspect.
    """

    parameter: str
    variable: str
    source: int
    rows: Ints
    levels: Ints
    steps: Ints | None


def measurements(real: Real, of_animals: Collection[str]) -> set[str]:
    """The numeric covariates ``of_animals`` that the rows have."""
    return {name for name, column in real.columns.items() if name in of_animals and not column.factor}


def own_measurements(real: Real, of_animals: Collection[str]) -> set[str]:
    """The measurements that make rows of their own, as mass does. A site's altitude only goes with its site."""
    measured = measurements(real, of_animals)
    others = [name for name in real.columns if name not in measured]
    return {name for name in measured if _varies_within(real, name, others)}


def steps_and_unnamed(real: Real, where: Mapping[str, Any], changing: Collection[str]) -> tuple[list[str], list[str]]:
    """The variables along which the rows of ``real`` were asked for, and those that differ at one step along them.

    ``changing`` are the covariates that change as an animal lives.
    """
    given = [name for name in where if name in real.columns]
    moving = [name for name in given if name in AGES_AND_TIMES or name in changing]
    # A list of ages is crossed with a list of times, and not paired. So the second has several values at each step.
    crossed = [name for name in moving if np.ndim(where[name])][1:]
    named = [name for name in given if name not in crossed]
    steps = [name for name in named if name in moving or np.ndim(where[name])]
    return steps, [name for name in real.columns if name not in named and _varies_within(real, name, named)]


def _varies_within(real: Real, name: str, others: Sequence[str]) -> bool:
    """Whether a variable differs among some rows that agree in all the ``others``."""
    known = np.flatnonzero(real.columns[name].codes != ABSENT)
    if len(known) < 2:
        return False
    codes = [real.columns[other].codes[known] for other in others]
    with_it = [*codes, real.columns[name].codes[known]]
    # The second result of ``pool_rows`` has one row for each distinct combination of the codes.
    return len(pool_rows(with_it, len(known))[1]) > len(pool_rows(codes, len(known))[1])
