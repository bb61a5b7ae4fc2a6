"""Whether the random terms of one model are a special case of another's."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ...design.formula.random_terms import Process
from ...design.formula.terms import INTERCEPT
from ...design.links import Link
from ...design.parameterisation.coordinates import Coordinates
from ...design.parameterisation.random_effects import RandomEffect

# A count of boundaries that stands for a null distribution of no usual form.
_IRREGULAR = 2


class _Effect(NamedTuple):
    """One effect that each level of a grouping has. It has an SD of its own."""

    parameter: str
    link: Link
    by: frozenset[str]
    process: Process | None
    column: str
    is_slope: bool


def _effects_of(effect: RandomEffect, link: Link) -> list[_Effect]:
    """An effect for each column of one random term, such as its intercept and its slope."""
    # ``by`` names the grouping's variables. A ``process`` is that of a series or a smooth, and is None for independent
    # levels. A part of a column that has no level is a number, and makes the column a slope.
    by, process = frozenset(effect.grouping.by), effect.grouping.term.process
    return [
        _Effect(effect.parameter, link, by, process, str(column), any(part.level is None for part in column.parts))
        for column in effect.grouping.columns
    ]


@dataclass(frozen=True)
class RandomPart:
    """A model's random ``effects``, and the pairs of them that are ``correlated``.

    ``least_rho`` has the autoregressions among them, each with the lowest autocorrelation that it can have.
    """

    effects: frozenset[_Effect]
    correlated: frozenset[frozenset[_Effect]]
    least_rho: dict[_Effect, float]

    @classmethod
    def of(cls, coordinates: Coordinates) -> "RandomPart":
        links = {basis.predictor.name: basis.predictor.link for basis in coordinates.bases}
        effects = {each: _effects_of(each, links[each.parameter]) for each in coordinates.random}
        correlated = set()
        # A group is random terms that are correlated. Its first term has the ``pairs`` of columns for them all.
        for group in coordinates.shared.groups:
            columns = [effect for each in group for effect in effects[each]]
            correlated |= {frozenset((columns[m], columns[j])) for m, j in group[0].pairs}
        # ``limits(1)`` is the range that the prior allows an autoregression's correlation.
        least_rho = {own[0]: each.limits(1)[0] for each, own in effects.items() if each.has_rho}
        return cls(frozenset(effect for own in effects.values() for effect in own), frozenset(correlated), least_rho)

    def boundaries_within(self, general: "RandomPart") -> int | None:
        """How many boundaries of ``general`` these terms lie on, or ``None`` if they are no special case of it.

        One more effect per level is one boundary, with or without correlations (Stram and Lee 1994). A series or a
        smooth that vanishes has no such law, since its effects are not those of many independent levels.
        """
        own, count = self, 0
        for effect in self.effects - general.effects:
            if not (found := own._matched(effect, general)):
                return None
            own, n_boundaries = found
            count += n_boundaries
        if not own.correlated <= general.correlated:
            return None
        return count + sum(_IRREGULAR if each.process else 1 for each in general.effects - own.effects)

    def _matched(self, effect: _Effect, general: "RandomPart") -> tuple["RandomPart", int] | None:
        """Replace one ``effect``, which ``general`` lacks, by those of ``general`` of which it is a special case.

        Returns the new random part and the number of boundaries on which that special case lies, or ``None`` if there
        is none. Independent levels are an autoregression with no correlation. An effect that the levels of a factor
        share is one for each of them, all perfectly correlated.
        """
        if effect.process or effect.column != INTERCEPT or any(effect in pair for pair in self.correlated):
            return None
        rest = self.effects - {effect}
        for series, least in general.least_rho.items():
            by = series.by | set(series.process.by if series.process else ())
            if series not in self.effects and series._replace(by=by, process=None) == effect:
                return replace(self, effects=rest | {series}), 1 if least == 0 else 0
        levels = {each for each in general.effects if each._replace(column=INTERCEPT) == effect}
        if any(pair <= levels for pair in general.correlated):
            return replace(self, effects=rest | levels), len(levels) - 1
        return None
