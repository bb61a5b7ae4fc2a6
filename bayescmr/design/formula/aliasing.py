"""Terms of a formula that say the same, as a yearly covariate does beside a free effect for each year.

A design matrix drops the columns that earlier ones span. Most of those are the reference levels of factors, which
leaves the usual contrasts. Any other leaves coefficients that are not what their names say.

A ``Term`` is one column. Each of its ``parts`` is a factor with its level, or with ``None`` if that is a number.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, Floats
from .formulas import Factor
from .groupings import Grouping
from .terms import Term

# A smaller share of a column in a combination is only rounding.
_LEAST_SHARE = 1e-6


def interactions_after_other_terms(formula: Sequence[tuple[Factor, ...]]) -> list[int]:
    """The places of the interactions in a formula that follow a term which is no part of them."""
    return [
        place
        for place, own in enumerate(formula)
        if len(own) > 1 and any(not set(earlier) <= set(own) for earlier in formula[:place])
    ]


def lost_to_other_terms(
    formula: Sequence[tuple[Factor, ...]],
    numbers: frozenset[Factor],
    kept: Sequence[Term],
    dropped: Sequence[Term],
    weights: Floats,
    shares: Floats,
) -> Bools:
    """Which ``dropped`` columns of interactions were lost to an earlier term by an accident of the data.

    In ``~rain + sex:time``, a column of ``sex:time`` makes way for rain, and may pass for one more reference level. A
    true reference level makes way only for a *margin*: the factors that the interaction shares with an earlier term.

    ``numbers`` are the factors that have no levels. ``weights`` is ``(kept, dropped)``: the multiples of the kept
    columns that add up to each dropped one. ``shares`` is the same for columns of length 1.
    """
    is_lost = np.zeros(len(dropped), bool)
    is_involved = np.abs(shares) > _LEAST_SHARE
    for place in interactions_after_other_terms(formula):
        own = set(formula[place])
        own_kept = [k for k, term in enumerate(kept) if set(_factors(term)) == own]
        # A column of zeros involves no other, and is left out.
        own_dropped = [k for k, term in enumerate(dropped) if set(_factors(term)) == own and is_involved[:, k].any()]
        outside = [k for k, term in enumerate(kept) if not set(_factors(term)) <= own]
        if not is_involved[np.ix_(outside, own_dropped)].any():
            continue
        # For each dropped column, this is the combination of the interaction's columns that the earlier terms span.
        spanned = np.vstack([-weights[np.ix_(own_kept, own_dropped)], np.eye(len(own_dropped))])
        margins = [own & set(earlier) for earlier in formula[:place] if numbers & set(earlier) == numbers & own]
        cells = _cells_of_margins([*(kept[k] for k in own_kept), *(dropped[k] for k in own_dropped)], margins)
        beyond_margins = spanned - cells @ np.linalg.lstsq(cells, spanned)[0]
        is_lost[own_dropped] = np.abs(beyond_margins).max(axis=0) > _LEAST_SHARE
    return is_lost


def _cells_of_margins(columns: Sequence[Term], margins: Sequence[set[Factor]]) -> Floats:
    """Which combination of levels each column has in each margin, as indicators ``(column, cell)``."""
    blocks = [np.empty((len(columns), 0))]
    for margin in margins:
        levels = [tuple(part for part in column.parts if part.factor in margin) for column in columns]
        number = {each: k for k, each in enumerate(dict.fromkeys(levels))}
        blocks.append(np.eye(len(number))[[number[each] for each in levels]])
    return np.hstack(blocks)


def with_aliasing(
    kept: Sequence[Term], dropped: Sequence[Term], is_contrast: Bools, weights: Floats
) -> tuple[list[Term], dict[str, tuple[str, ...]]]:
    """Find what it means for the ``kept`` columns of a design matrix that others were ``dropped``.

    Returns the kept columns, each with the terms that it cannot be told from; and by name the terms that lost every
    column, each with the terms that took them.

    ``is_contrast`` marks the dropped columns that are only a reference level. ``weights`` is ``(kept, dropped)``: the
    share of each kept column in the combination that equals a dropped one.
    """
    marked = list(kept)
    vanished: dict[str, tuple[str, ...]] = {}
    surviving = {_factors(term) for term in kept}
    for number in np.flatnonzero(~is_contrast).tolist():
        own = _factors(dropped[number])
        involved = np.flatnonzero(np.abs(weights[:, number]) > _LEAST_SHARE).tolist()
        # An interaction may lack cells, and then its own margins span some of its columns.
        others = [_factors(kept[k]) for k in involved if not set(_factors(kept[k])) <= set(own)]
        if not others:
            if own not in surviving and len(own) == 1:
                vanished[_name(own)] = ()
            continue
        if own not in surviving:
            vanished[_name(own)] = _extended(vanished.get(_name(own), ()), others)
            # The levels of a factor still mean what they say, but a slope now carries the effect of the lost term.
            involved = [k for k in involved if any(part.level is None for part in kept[k].parts)]
        for k in involved:
            rivals = [factors for factors in (own, *others) if factors != _factors(kept[k])]
            marked[k] = replace(marked[k], absorbed_by=_extended(marked[k].absorbed_by, rivals))
    return marked, vanished


def _extended(names: Sequence[str], terms: Sequence[tuple[Factor, ...]]) -> tuple[str, ...]:
    """The names followed by those of these terms, each only once."""
    return tuple(dict.fromkeys([*names, *map(_name, terms)]))


def doubts_on_aliasing(parameter: str, terms: Sequence[Term], vanished: dict[str, tuple[str, ...]]) -> list[str]:
    """A warning for each term of a formula that ``vanished``, and one for all the ``terms`` that absorb others."""
    doubts = []
    for name, others in vanished.items():
        if others:
            cause = f"the model is the same without it: {' and '.join(others)} can already take any effect of {name}"
        else:
            cause = f"it has the same value wherever {parameter} is estimated"
        doubts.append(f"In the formula for {parameter}, {name} has no coefficient, since {cause}.")
    if absorbed := dict.fromkeys(_name(_factors(term)) for term in terms if term.absorbed_by and term.parts):
        absorbed |= dict.fromkeys(name for term in terms for name in term.absorbed_by if name in vanished)
        doubts.append(
            f"In the formula for {parameter}, the effects of {' and '.join(absorbed)} cannot be told apart, so do not "
            f"report their coefficients. The rows of {parameter} are not affected. Leave one out. A factor can "
            "instead be a random effect, as in (1 | time)."
        )
    return doubts


def doubts_on_absorbed_effects(parameter: str, absorbed: Sequence[Grouping]) -> list[str]:
    """A warning for each random term that the formula's fixed terms leave nothing to explain."""
    return [
        f"In the formula for {parameter}, the fixed terms can already take any effect of {each.label}, so the data say "
        "nothing of the SD of its random term. Do not report that SD or its interval. Keep only one of the two."
        for each in absorbed
    ]


def _factors(term: Term) -> tuple[Factor, ...]:
    return tuple(part.factor for part in term.parts)


def _name(factors: tuple[Factor, ...]) -> str:
    return ":".join(factor.text for factor in factors)
