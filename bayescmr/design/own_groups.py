"""The groups to which formulas give parameters of their own, so that other animals say nothing about them."""

import ast
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, pool_rows
from ..core.labels import Label, as_label, label_text
from ..data.statistics import Statistics
from .formula.formulas import Factor
from .reals import Design


class OwnGroup(NamedTuple):
    """The ``units`` that have these ``levels`` of one or more of the data's groups."""

    levels: dict[str, Label]
    units: Bools

    def __str__(self) -> str:
        return " and ".join(f"{name} {label_text(level)}" for name, level in self.levels.items())


def groups_with_own(parameters: tuple[str, ...], design: Design, stats: Statistics) -> Iterator[OwnGroup]:
    """The groups that have a free effect in the formula of every one of these parameters, the widest first."""
    formulas = {each.name: each.formula for each in design.parameters}
    crossings = []
    for name in parameters:
        formula = formulas.get(name)
        crossings.append([_groups_in(term, stats) for term in formula.terms] if formula else [])
    # Take one term from each formula, in every way, and keep the groups that all of those terms set apart.
    shared = {tuple(sorted(set.intersection(*each))) for each in product(*crossings)} - {()}
    for names in sorted(shared, key=lambda names: (len(names), names)):
        own = {name: stats.group_codes[name] for name in names}
        cell, examples = pool_rows([codes for codes, _ in own.values()], len(stats.counts))
        if len(examples) > 1:
            for number, unit in enumerate(examples):
                named = {name: as_label(levels[codes[unit]]) for name, (codes, levels) in own.items()}
                yield OwnGroup(named, cell == number)


def _groups_in(term: tuple[Factor, ...], stats: Statistics) -> set[str]:
    """The groups whose levels a term sets apart. One that has a slope or a function in it sets none apart."""
    names = {name for factor in term for name in factor.variables}
    is_plain = all(isinstance(factor.tree, ast.Name) for factor in term)
    if not is_plain or names - {*stats.group_codes, "time", "session", "occasion", "state"}:
        return set()
    return names & set(stats.group_codes)


def never_seen_again(design: Design, stats: Statistics) -> list[OwnGroup]:
    """The groups with their own phi and p of which animals were released, and none was encountered again."""
    releases = stats.releases
    found: list[OwnGroup] = []
    for group in groups_with_own(("phi", "p"), design, stats):
        was_released = group.units[releases.unit].any()
        is_new = not any(np.all(earlier.units[group.units]) for earlier in found)
        if is_new and was_released and not stats.encounters[group.units].any():
            found.append(group)
    return found
