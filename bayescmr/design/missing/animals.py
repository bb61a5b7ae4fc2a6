"""Gaps in the animals' own covariates: from the recorded statistics to those that list every completion.

A *unit* is the animals that share a history and all covariates, and a *completion* is one way to fill all its gaps. A
gap in a number is filled from *nodes*, whose ``places`` are evenly spaced, in SDs from the mean of the known values.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import ModelError, choices
from ...core.labels import BLANK, Label, label_text, listed
from ...data.completions import KNOWN, Completions, Nodes
from ...data.language.covariates import spelt
from ...data.statistics import Patterns, Releases, Statistics
from ..parameters import ModelOptions
from .keyword import is_read_as_blank
from .normal import centre_and_spread

_MOST_COMPLETIONS = 400_000

_ByUnit = TypeVar("_ByUnit", Releases, Patterns)


def with_completions(stats: Statistics, options: ModelOptions, nodes: Nodes) -> Statistics:
    """The statistics with a unit for each way to fill the gaps that ``missing`` names in animals' covariates."""
    codes = _codes_by_column(stats, options)
    if not codes:
        return stats
    if stats.kind != "histories":
        raise ModelError(
            f"missing: a gap in {listed(codes)} needs each animal's whole history, which a summary lacks. Use the "
            "histories."
        )
    recorded = stats.covariates.copy()
    is_gap, candidates = {}, {}
    for name, own in codes.items():
        if name in stats.groups:
            is_gap[name], candidates[name] = _levels(name, recorded[name], own)
        else:
            recorded[name] = _with_blanks(name, recorded[name], own)
            is_gap[name], candidates[name] = _nodes(name, recorded[name].to_numpy(), stats.counts, nodes)
    completions = _completions(recorded, is_gap, candidates, nodes)
    return _repeated(replace(stats, covariates=recorded), completions)


def as_if_known(stats: Statistics) -> Statistics:
    """The statistics with each completion's values in place of the gaps."""
    if stats.completions is None:
        return stats
    filled = {str(name): column for name, column in stats.completions.filled.items()}
    # ``pooled`` names the groups that do not divide the animals into cohorts. Once filled in, a group does.
    pooled = tuple(name for name in stats.pooled if name not in filled)
    return replace(stats, covariates=stats.covariates.assign(**filled), pooled=pooled)


def evenly_completed(stats: Statistics) -> Statistics:
    """The statistics in which animals with gaps are split evenly among the groups that they could be in.

    These name the rows of a derived parameter, but are no data.
    """
    if stats.completions is None:
        return stats
    return replace(as_if_known(stats), counts=stats.completions.split_evenly(stats.counts))


def _codes_by_column(stats: Statistics, options: ModelOptions) -> dict[str, Sequence[Label]]:
    """The codes for a gap in each of the data's covariates that ``missing`` names, in the order of the data."""
    found: dict[str, Sequence[Label]] = {}
    for name, codes in options.missing.items():
        if name in options.time_covariates:
            continue
        if name in options.varying_covariates:
            raise ModelError(
                f"missing: {name} changes over an animal's life, and the gaps of such a covariate cannot be modelled. "
                "Use its value at marking, or make classes of it the states of a Multistate model."
            )
        if (column := spelt(name, stats.covariates)) is None:
            known = [*map(str, stats.covariates), *options.time_covariates]
            raise ModelError(
                f"missing: there is no covariate {name!r}. {choices(name, known)} A column with blanks is read only if "
                f"it is asked for, as in covariates=[{name!r}] or groups=[{name!r}]."
            )
        found[column] = [*found.get(column, ()), *codes]
    return {str(name): found[name] for name in stats.covariates if name in found}


def _levels(name: str, column: pd.Series, codes: Sequence[Label]) -> tuple[Bools, pd.Index]:
    """Which units are in an unknown group, and the levels that the others have."""
    texts = [label_text(level) for level in column.cat.categories]
    for code in codes:
        if label_text(code) not in texts and not (BLANK in texts and is_read_as_blank(code)):
            raise ModelError(f"missing: {name} has no level {code!r}. {choices(code, texts)}")
    is_unknown = np.isin(texts, [BLANK, *map(label_text, codes)])
    if not is_unknown.any():
        raise ModelError(
            f"missing: {name} has no blanks. Say which of its levels ({listed(texts)}) stands for a gap, as in "
            f"missing={{{name!r}: {texts[-1]!r}}}; or if none does, leave it out of missing."
        )
    level = column.cat.codes.to_numpy()
    levels = column.cat.categories[~is_unknown & np.isin(np.arange(len(texts)), level)]
    if len(levels) < 2:
        raise ModelError(
            f"missing: the animals of known {name} have fewer than two levels of it, so its gaps cannot be filled. "
            "Leave it out of the model; or for groups that are never seen, use classes=2."
        )
    return is_unknown[level], pd.Index(levels.tolist())


def _with_blanks(name: str, column: pd.Series, codes: Sequence[Label]) -> pd.Series:
    """A numeric covariate with NaN in place of the ``codes``."""
    for code in codes:
        if isinstance(code, str) and not is_read_as_blank(code):
            raise ModelError(
                f"missing: {name} is a number, and so cannot be {code!r}. For its blanks give [{name!r}], and write a "
                "code such as -999 without quotes."
            )
    column = column.mask(column.isin([code for code in codes if not isinstance(code, str)]))
    if codes and not column.isna().any():
        raise ModelError(f"missing: no animal has a {name} of {listed(codes)}, or a blank. Check the code.")
    return column


def _nodes(name: str, values: Floats, counts: Floats, nodes: Nodes) -> tuple[Bools, pd.Index]:
    """Which units lack a number, and the nodes over which it is integrated."""
    is_gap = np.isnan(values)
    centre, spread = centre_and_spread(name, values[~is_gap], counts[~is_gap])
    return is_gap, pd.Index(centre + spread * nodes.places)


def _completions(
    recorded: pd.DataFrame, is_gap: Mapping[str, Bools], candidates: dict[str, pd.Index], nodes: Nodes
) -> Completions:
    """Every combination of the candidates for each unit's gaps."""
    sizes = {name: np.where(own, len(candidates[name]), 1) for name, own in is_gap.items()}
    n_ways = np.prod(list(sizes.values()), axis=0, dtype=float)
    if n_ways.sum() - len(recorded) > _MOST_COMPLETIONS:
        raise ModelError(
            f"missing: the gaps in {listed(is_gap)} can be filled in {n_ways.sum():,.0f} ways, and the limit is "
            f"{_MOST_COMPLETIONS:,}. Name fewer numbers, or drop the covariates that no model uses with data.drop()."
        )
    n_ways = n_ways.astype(np.int64)
    animal = np.arange(len(recorded)).repeat(n_ways)
    way = np.arange(len(animal)) - (np.cumsum(n_ways) - n_ways)[animal]
    is_first = way == 0
    # The number of a unit's completion has a digit for each of its gaps.
    choice = {}
    is_node = np.zeros(len(animal), bool)
    for name, size in sizes.items():
        way, digit = np.divmod(way, size[animal])
        choice[name] = np.where(is_gap[name][animal], digit, KNOWN)
        if not isinstance(recorded[name].dtype, pd.CategoricalDtype):
            is_node |= digit > 0
    order = np.lexsort((~is_first, is_node))
    choice = {name: own[order] for name, own in choice.items()}
    filled = {name: _filled(recorded[name].iloc[animal[order]], own, candidates[name]) for name, own in choice.items()}
    return Completions(animal[order], pd.DataFrame(filled), choice, candidates, is_node[order], nodes)


def _filled(recorded: pd.Series, choice: Ints, candidates: pd.Index) -> Any:
    if isinstance(recorded.dtype, pd.CategoricalDtype):
        known = candidates.get_indexer(recorded.cat.categories)[recorded.cat.codes.to_numpy()]
        return pd.Categorical.from_codes(np.where(choice == KNOWN, known, choice), candidates)
    return np.where(choice == KNOWN, recorded.to_numpy(), candidates.to_numpy()[choice])


def _repeated(stats: Statistics, completions: Completions) -> Statistics:
    """The statistics with all that is known of a recorded unit repeated for each of its completions."""
    animal = completions.animal
    # Every array of the statistics has the unit as its first axis.
    by_unit: dict[str, Any] = {}
    for each in fields(stats):
        if isinstance(values := getattr(stats, each.name), np.ndarray):
            by_unit[each.name] = values[animal]
    by_unit["counts"] = np.pad(stats.counts, (0, len(animal) - len(stats.counts)))
    assert stats.origin is not None
    return replace(
        stats,
        covariates=stats.covariates.iloc[animal].reset_index(drop=True),
        releases=_for_each(stats.releases, animal),
        patterns=None if stats.patterns is None else _for_each(stats.patterns, animal),
        origin=replace(stats.origin, rows=stats.origin.rows[animal]),
        completions=completions,
        pooled=tuple(dict.fromkeys([*completions.groups, *stats.pooled])),
        **by_unit,
    )


def _for_each(entries: _ByUnit, animal: Ints) -> _ByUnit:
    """Releases or patterns, which are in the order of their units, with those of ``animal[k]`` given to unit k."""
    n_own = np.bincount(entries.unit, minlength=animal.max() + 1)
    sizes = n_own[animal]
    unit = np.arange(len(animal)).repeat(sizes)
    place_in_unit = np.arange(len(unit)) - (np.cumsum(sizes) - sizes)[unit]
    source = (np.cumsum(n_own) - n_own)[animal[unit]] + place_in_unit
    arrays = {each.name: getattr(entries, each.name) for each in fields(entries)}
    repeated = {name: values[source] for name, values in arrays.items() if np.ndim(values)}
    return replace(entries, **repeated | {"unit": unit})
