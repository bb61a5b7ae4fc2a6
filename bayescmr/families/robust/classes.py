"""Sessions in which every animal draws its class anew (Pledger 2000), so that a pattern's chance is a sum.

A *position* is an index into the vector of all the numbers that the likelihood uses. The expression graph does
arithmetic on positions, and returns those of the results; its ``rest`` of x is 1 - x. A *stratum* is the animals that
the model does not tell apart.

A *pattern* is one history's captures in one session. ``patterns.caught`` is ``(pattern, occasion)``: 1 for caught, 0
for missed and -1 for not at risk. The base class's ``catches`` has the catch of each pattern, and then each catch's
stratum and session. ``pool_rows`` numbers the distinct rows of some columns, and returns each row's number and one row
with each number.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...core.arrays import Bools, Floats, Ints, pool_rows, totals
from ...design.reals import Design
from ...likelihood.expression_graph import ONE, ZERO, reduced
from ...likelihood.observations import Terms
from ..cells.cohorts import TermTable, count_table, draw_rows
from ..cells.multinomials import UnitTerms
from ..cells.patterns import CaptureProbabilities
from .sessions import Sessions


@dataclass(frozen=True, eq=False)
class MixedSessions(Sessions):
    """Sessions whose capture patterns follow a finite mixture.

    A *catch* is the animals of one stratum that were caught in one session.

    Attributes:
        classes: each class's p, c and share, with the leading axes ``(class, stratum, session)``.
        position: for each pattern, the position of its chance given that the animal was caught in the session.
        are_whole: for each pattern, that no loss on capture cut it short.
        other: for each catch, the position of the chance of all the patterns that none of its animals had.
    """

    classes: CaptureProbabilities
    position: Ints
    are_whole: Bools
    other: Ints

    @classmethod
    def of(cls, design: Design, plain: Sessions, p: Ints, c: Ints, shares: Ints) -> "MixedSessions":
        """The ``plain`` sessions, with each pattern's chance summed over the classes.

        ``p`` and ``c`` are positions as ``(class, stratum, session, occasion)``, and ``shares`` lacks the last axis.
        """
        graph, caught = design.graph, plain.patterns.caught
        p_star_by_class = graph.any_of(*np.moveaxis(p, 3, 0))
        p_star = graph.total(np.moveaxis(graph.times(shares, p_star_by_class), 0, -1))

        # These arrays are (class, pattern, occasion).
        stratum, session = plain.stratum, plain.patterns.session
        own_p, own_c = p[:, stratum, session], c[:, stratum, session]
        was_caught_before = np.cumsum(caught == 1, axis=1) > (caught == 1)
        chance = np.where(was_caught_before, own_c, own_p)
        if_not_caught = np.where(caught == 0, graph.rest(chance), ONE)
        factors = np.where(caught == 1, chance, if_not_caught)
        by_class = graph.times(shares[:, stratum, session], reduced(graph.times, factors))
        position = graph.over(graph.total(by_class.T), p_star[stratum, session])

        are_whole = ~((caught < 0) & (own_c != ZERO).any(axis=0)).any(axis=1)
        catch, stratum_of_catch, _ = plain.catches
        kind, example = pool_rows(caught.T, len(caught))
        listed = np.full((len(stratum_of_catch), len(example)), ZERO, np.int32)
        listed[catch[are_whole], kind[are_whole]] = position[are_whole]
        return cls(
            p=plain.p,
            c=plain.c,
            p_star=p_star,
            stats=plain.stats,
            strata=plain.strata,
            classes=CaptureProbabilities(p, c, shares, np.ones(len(p))),
            position=position,
            are_whole=are_whole,
            other=graph.rest(graph.total(listed)),
        )

    def captures(self, stratum: Ints, session: Ints | int, occasions: slice) -> CaptureProbabilities:
        own = self.classes
        p, c = (x[:, stratum, session, occasions] for x in (own.p, own.c))
        return CaptureProbabilities(p, c, own.shares[:, stratum, session], own.weights)

    @cached_property
    def by_unit(self) -> UnitTerms:
        size = len(self.position)
        return UnitTerms(Terms(self.position, np.ones(size), np.zeros(size)), self.patterns.unit, self.patterns.session)

    def expected(self, values: Floats, rng: np.random.Generator | None = None) -> Terms:
        """The terms of the patterns that were seen, which stand in for all the possible ones."""
        counts = self.counts if rng is None else rng.standard_normal(len(self.counts))
        return Terms(self.position, counts, np.zeros(len(counts))).pooled()

    def table(self) -> TermTable:
        """A row for each catch, with a count for each pattern that occurs in the data, and one for any other."""
        caught = self.patterns.caught
        catch, _, _ = self.catches
        kind, example = pool_rows(caught.T, len(caught))
        stratum, columns = self.catch_labels()
        shape = len(stratum), len(example) + 1
        position = np.full(shape, ZERO, np.int32)
        is_drawn = np.ones(shape, bool)
        position[catch, kind] = self.position
        position[:, -1] = self.other
        is_drawn[catch, kind] = self.are_whole
        return TermTable(
            stratum=stratum,
            columns=columns,
            # The code -1, for an occasion on which the animal was not at risk, picks the dot.
            outcomes=["".join("01."[code] for code in row) for row in caught[example]] + ["any other pattern"],
            counts=count_table(catch, kind, self.counts, shape),
            terms=Terms(position.ravel(), np.ones(position.size), np.zeros(position.size)),
            cell=np.arange(position.size),
            draw=partial(draw_rows, totals(catch, self.counts), is_drawn=is_drawn),
        )
