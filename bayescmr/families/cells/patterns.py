"""The patterns of capture in a closed population or session, as cells for the tests of fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.labels import Label
from ...likelihood.expression_graph import ZERO
from .cohorts import Cohorts, Labels, Parts, count_table, pool_parts

# Past these sizes the cells are the number of times an animal was caught, not its whole pattern.
_MOST_OCCASIONS, _MOST_CHANCES = 10, 5_000_000


@dataclass(frozen=True, eq=False)
class CaptureProbabilities:
    """The positions of the probabilities of first capture and recapture behind some capture patterns.

    ``p`` and ``c`` are ``(class, pattern, occasion)``. ``shares``, ``(class, pattern)``, has the positions of the
    classes' shares of the population, which are multiplied by ``weights``.
    """

    p: Ints
    c: Ints
    shares: Ints
    weights: Floats

    def __getitem__(self, patterns: Ints) -> "CaptureProbabilities":
        return CaptureProbabilities(self.p[:, patterns], self.c[:, patterns], self.shares[:, patterns], self.weights)

    def chances(self, given: Ints, whole: bool, values: Floats) -> Floats:
        """The cell probabilities as ``(pattern, cell)``, for an animal that is caught at least once.

        ``given`` is ``(pattern, occasion)``: 1 or 0 where the animal is known to have been caught or missed, and -1
        where either may happen. With ``whole`` the cells are whole patterns, and otherwise numbers of captures.
        """
        # The table is (class, pattern, cell). It grows occasion by occasion, and its last cell is "not caught yet".
        table = (self.weights[:, None] * values[self.shares])[..., None]
        for occasion, known in enumerate(given.T[:, :, None]):
            hit = table * values[self.c[..., occasion, None]]
            hit[..., -1] = table[..., -1] * values[self.p[..., occasion]]
            hit, miss, none = hit * (known != 0), (table - hit) * (known != 1), np.zeros_like(table[..., :1])
            if whole:
                table = np.stack([hit, miss], axis=3).reshape(*table.shape[:2], 2 * table.shape[2])
            else:
                table = np.concatenate([hit, none], axis=2) + np.concatenate([none, miss], axis=2)
        table = table[..., :-1].sum(axis=0)
        return table / table.sum(axis=1, keepdims=True)


def pattern_cohorts(
    labels: list[Labels],
    time: Label | None,
    cohort: Ints,
    counts: Floats,
    known: Ints,
    captures: CaptureProbabilities,
    kinds: Sequence[Ints],
    averaged: Callable[[Callable[[Floats], Floats], Ints, bool], Callable[[Floats], Floats]] | None = None,
    is_sparse: bool = False,
) -> Cohorts:
    """The cohorts of a closed sample, whose cells are capture patterns, or numbers of captures if those are too many.

    Args:
        labels: those of the cohorts.
        time: the label of the session, if there are sessions.
        cohort, counts: the cohort of each observed pattern, and the number of animals that have it.
        known: ``(pattern, occasion)``: 1 for caught, 0 for missed and -1 for not at risk.
        kinds: arrays over the patterns, of which the first is the stratum. Patterns that agree in all share their
        chances.
        averaged: turns a function that gives chances into their mean over a mixture's classes. It also takes the
        patterns concerned, and whether their own captures count in weighting the classes.
        is_sparse: there are too few animals for whole patterns, so the cells are numbers of captures.
    """
    n_occasions = known.shape[1]
    caught = known == 1
    whole = (
        not is_sparse
        and n_occasions <= _MOST_OCCASIONS
        and len(captures.p) * len(np.unique(kinds[0])) * 2**n_occasions <= _MOST_CHANCES
    )
    if whole:
        # The patterns are in falling order as binary numbers, from 11...1 to 00...1.
        cell = ~caught @ 2 ** np.arange(n_occasions)[::-1]
        outcomes = [f"{n:0{n_occasions}b}" for n in range(2**n_occasions - 1, 0, -1)]
    else:
        cell = n_occasions - caught.sum(axis=1)
        outcomes = [f"{n} captures" for n in range(n_occasions, 0, -1)]

    def parts(chosen: Bools, given: Ints, is_after: bool) -> Parts:
        """The ``chosen`` patterns, with their chances ``given`` some captures, which have happened if ``is_after``."""
        alike = [*(kind[chosen] for kind in kinds), *given[chosen].T]
        # Alike patterns of a cohort form a part. Each has an example pattern and a number of animals, and the matrix
        # ``gather`` sums the parts into their cohorts.
        example, sizes, gather = pool_parts(cohort[chosen], alike, counts[chosen], len(labels))
        at = np.flatnonzero(chosen)[example]
        chances = partial(captures[at].chances, given[at], whole)
        return Parts(sizes, gather, averaged(chances, at, is_after) if averaged else chances)

    # A pattern is cut short if its animal was not at risk on an occasion when others could be recaptured.
    cut = ((known < 0) & (captures.c != ZERO).any(axis=0)).any(axis=1)
    shape = (len(labels), len(outcomes))
    return Cohorts(
        cohorts=labels,
        cells=[("pattern", outcome, time) for outcome in outcomes],
        observed=count_table(cohort, cell, counts, shape),
        possible=np.ones(shape, bool),
        parts=parts(np.ones(len(cohort), bool), given=np.full_like(known, -1), is_after=False),
        finished=count_table(cohort, cell, counts * ~cut, shape),
        cut=parts(cut, given=known, is_after=True) if cut.any() else None,
    )
