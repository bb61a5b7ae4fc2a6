"""The robust design with recruitment: Pradel's (1996) model across the sessions, with p* as its chance of capture.

The session of each animal's first capture is one more multinomial, beside the m-array and the patterns in sessions.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import ModelError
from ...design.finite_classes import MIXTURE
from ...likelihood.observations import Terms
from ..bound import BoundModel
from ..cells.cohorts import Cohorts, TermTable, joined_tables, joined_terms
from ..cells.multinomials import ExtraTerms, UnitTerms
from ..parts.mixture import Mixture
from ..pradel.model import DEMOGRAPHIC, GrowingPopulation, refuse_inherited_effects
from ..unmarked.first_captures import beginning_of_unmarked
from .sessions import Sessions


def with_recruitment(model: BoundModel, sessions: Sessions) -> BoundModel:
    """The robust design ``model``, which has no emigration, with its first captures modelled and growth derived."""
    design = model.design
    refuse_inherited_effects(design, "leave recruitment out")
    if inherited := [name for name in design.by_class if name in DEMOGRAPHIC]:
        name = inherited[0]
        raise ModelError(
            f"With {MIXTURE} in {name}, recruits would inherit their class, and the population would come to be made "
            "of its fastest-growing one. Put it in p alone, or leave recruitment out."
        )
    # The population has its ``arrivals`` and its ``unmarked`` animals at each session, which give the chance of each
    # session of first capture. ``set_by`` names the parameter that sets its growth.
    population = GrowingPopulation.of(model.stats, design, sessions.p_star)
    beginning, _ = beginning_of_unmarked(
        design, population.unmarked, sessions.p_star, population.arrivals, population.set_by, model.keeps_classes
    )
    model = replace(model, beginning=beginning, likelihood_of="each animal's session of marking, and what followed")
    return population.added_to(model, ["recruitment", "growth"])


@dataclass(frozen=True, eq=False)
class SessionsAndFirstCaptures(ExtraTerms):
    """The terms for the captures within ``sessions``, and then those for the session of each ``first`` capture."""

    sessions: Sessions
    first: ExtraTerms

    @property
    def subject(self) -> str:
        return "Some captures in session"

    @cached_property
    def by_unit(self) -> UnitTerms:
        within, first = self.sessions.by_unit, self.first.by_unit
        terms = joined_terms(within.terms, first.terms)
        return UnitTerms(terms, np.append(within.unit, first.unit), np.append(within.time, first.time))

    @property
    def moments(self) -> Ints:
        # Being first caught in session t is the moment 2 t, and so comes before the pattern in it, at 2 t + 1.
        return np.append(self.sessions.moments, 2 * self.first.by_unit.time)

    def expected(self, values: Floats, rng: np.random.Generator | None = None) -> Terms:
        return joined_terms(self.sessions.expected(values, rng), self.first.expected(values, rng))

    def expected_by(self, other: Self, values: Floats) -> Terms:
        within = self.sessions.expected_by(other.sessions, values)
        return joined_terms(within, self.first.expected_by(other.first, values))

    def cohorts(self, mixture: Mixture | None) -> list[Cohorts]:
        return [*self.first.cohorts(mixture), *self.sessions.cohorts(mixture)]

    def table(self) -> TermTable:
        first = self.first.table()
        assert first is not None
        return joined_tables(self.sessions.table(), first)
