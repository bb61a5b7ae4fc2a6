"""What daily survival depends on, which decides the rows of survival over a period.

A *unit* is the nests that share a history and all covariates. A design's ``variables`` know which names its formula
uses, and of what kind each is: ``by_time`` for all nests, or ``varying`` from day to day for each nest.
"""

import ast
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import ModelError
from ...design.covariates.timing import elapsed_times, interval_lengths
from ...design.covariates.variables import Variables
from ...design.covariates.varying import Varying
from ...design.reals import Design

_TRENDS, _DAYS = {"Time", "Cohort"}, {"time", "cohort"}
# Two ages that are closer than this differ only by rounding.
_SAME_AGE = 1e-4


class Needs(NamedTuple):
    """What the phi of some models depends on.

    Attributes:
        groups: the variables whose levels each get a row.
        numbers: the covariates that are held at one value, with their means.
        follows_time: phi changes over the season, so each day of starting gets a row.
        by_day: phi has a value for each day and no mere trend, so it is known only on the days that a group's nests
        could reach.
    """

    groups: list[str]
    numbers: dict[str, float]
    follows_time: bool
    by_day: bool


def needs_of(designs: Sequence[Design], own: Variables, idle: Collection[str] = ()) -> Needs:
    """What any of the ``designs`` depends on, but for the ``idle`` variables.

    A covariate is named as in ``own``, whatever case a formula gave it.
    """
    groups, numbers, clocks = set[str](), dict[str, float](), set[str]()
    for design in designs:
        variables = variables_in(design)
        spelt = dict(zip(variables.covariates, own.covariates, strict=True))
        for name in (name for name in names_read(design) if name not in idle):
            if name in variables.by_time:
                clocks.add("time")
                # A time covariate's ``keys`` are the groups by which it differs.
                groups.update(spelt[key] for key in variables.by_time[name].keys if key in spelt)
            elif name in variables.stats.groups or (name in spelt and name in _labels_in(design)):
                groups.add(spelt[name])
            elif name in ages_given(design):
                clocks.add("Age")
            elif name in variables.varying and _changes(variables.varying[name]):
                raise ModelError(
                    f"{name} changes from day to day, and no one value stands for a nest's course of it. If it is the "
                    "same for all nests, give it in time_covariates; if it follows their age, use Age and initial_age. "
                    f"Otherwise multiply v('phi', {name}=...) along one course of it in derive()."
                )
            elif variables.is_individual(name):
                numbers[spelt.get(name, name)] = variables.mean(name)
            else:
                clocks.add(name)
    groups |= _constant_within_groups(own.covariates, sorted(groups), list(numbers))
    numbers = {name: mean for name, mean in numbers.items() if name not in groups}
    in_order = [str(name) for name in own.covariates if name in groups]
    return Needs(in_order, numbers, bool(clocks & (_TRENDS | _DAYS)), bool(clocks & _DAYS))


def _constant_within_groups(covariates: pd.DataFrame, groups: list[str], numbers: list[str]) -> set[str]:
    """The ``numbers`` that have one value in each of the ``groups``, as a site's altitude has. These need no mean."""
    if not groups:
        return set()
    by_group = covariates.groupby(groups, observed=True)
    return {name for name in numbers if name in covariates and by_group[name].nunique(dropna=False).max() == 1}


def _labels_in(design: Design) -> set[str]:
    """The variables whose numbers the formula takes as labels: in ``factor(year)``, or in ``(1 | year)``."""
    if (formula := design.parameters[0].formula) is None:
        return set()
    names = {name for term in formula.random for name in term.by}
    for node in (node for tree in formula.trees for node in ast.walk(tree)):
        match node:
            case ast.Call(func=ast.Name(id=function), args=[ast.Name(id=name), *_]) if function.endswith("factor"):
                names.add(name)
    return names


def names_read(design: Design) -> list[str]:
    """The variables that the formula or the fixed values read."""
    return sorted(variables_in(design).used)


def variables_in(design: Design) -> Variables:
    assert design.variables is not None
    return design.variables


def ages_given(design: Design) -> list[str]:
    """The changing covariates that the model uses and that are the nests' ages, as NestAge is in MARK's jobs.

    An age is never negative, and rises with the days for every nest. So does a date, but that is the same for all.
    """
    names = []
    for name, covariate in variables_in(design).changing.items():
        if covariate.column.factor or not _changes(covariate):
            continue
        values = watched_values(covariate)
        on_first_day = values - elapsed_times(covariate.stats)[: values.shape[1]]
        rises_daily = _greatest_range(on_first_day) < _SAME_AGE
        if rises_daily and np.nanmin(values) >= 0 and _greatest_range(values.T) >= _SAME_AGE:
            names.append(name)
    return names


def _changes(covariate: Varying) -> bool:
    """Whether a covariate with a value for each day has no one number that holds throughout each nest's watch."""
    return covariate.column.factor or _greatest_range(watched_values(covariate)) > 0


def watched_values(covariate: Varying) -> Floats:
    """A changing number as ``(unit, interval)``, with NaN wherever the likelihood does not read it."""
    # The covariate's values are its column's ``levels[codes]``, and ``followed`` marks those that are read.
    values = np.where(covariate.followed, covariate.column.levels[covariate.column.codes], np.nan)
    return values[:, : len(interval_lengths(covariate.stats))]


def _greatest_range(values: Floats) -> float:
    """The greatest difference between two values in one row, leaving out NaN."""
    return float(np.nanmax(np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1), initial=0))
