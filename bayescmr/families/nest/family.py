"""The declaration of the nest survival model."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np

from ...core.arguments import is_number
from ...core.errors import ModelError
from ...core.facts import Facts
from ...core.labels import label_text, listed
from ...data.base import CaptureData
from ...data.nests import NestStatistics
from ...data.statistics import Statistics
from ...design.covariates.timing import typical_interval
from ...design.missing.animals import evenly_completed
from ...design.parameters import Parameter
from ...design.reals import Design
from ...design.strata import BY_RELEASE
from ...design.usual_parameters import survival
from ..bound import BoundModel
from ..family import FormulaFamily, FormulaLike, option, parameter
from ..quantities import CUMULATIVE_SURVIVAL, SURVIVAL
from .age_doubts import follows_finding
from .model import NestModel, nest_model
from .needs import ages_given
from .schedule import Schedule


class NestSurvivalFamily(FormulaFamily):
    """Survival of nests, whose failures are known only to lie between two visits (Dinsmore, White and Knopf 2002).

    It also serves animals that are tracked at ragged times. The data come from ``read(path, format="nest")`` or
    ``NestHistories``. In formulas, ``Age`` is ``initial_age`` plus the days since finding.
    """

    name, model_name, title = "nest", "NestSurvival", "Nest survival"
    file_format = "nest"
    references = {
        "Dinsmore et al. 2002": "Dinsmore, S. J., G. C. White and F. L. Knopf. 2002. Advanced techniques for modeling "
        "avian nest survival. Ecology 83:3476-3488.",
    }
    other_quantities = {"survival": CUMULATIVE_SURVIVAL.called("Survival over the whole period")}

    phi: FormulaLike = parameter("~1", SURVIVAL, "Survival per day.")
    period: int | None = option(None, "count", "The days that a nest must last. Survival over them is derived.")

    def normalised(self, data: CaptureData, version_1: bool) -> Self:
        if self.period is not None and not (is_number(self.period) and 0 < self.period < np.inf):
            raise ModelError(f"period={self.period!r}: give the number of days that a nest must last, such as 28.")
        return super().normalised(data, version_1)

    def parameters(self, stats: Statistics) -> list[Parameter]:
        length = typical_interval(stats)
        # The search starts where 95% of the nests survive a day, whatever the unit of time.
        start = float(np.clip(0.95 ** (1 / length), 1e-300, 1 - 1e-12))
        phi = replace(survival("phi", self.phi, stats), start=start)
        if phi.formula and BY_RELEASE in phi.formula.variables and BY_RELEASE not in stats.covariates:
            raise ModelError(
                f"phi={self.phi!r}: nests have no {BY_RELEASE}. For the days since finding, use since_marking."
            )
        # phi is needed only until the last day on which each nest could have been visited.
        return [replace(phi, until=self._schedule(stats).horizon)]

    def chain(self, stats: Statistics, design: Design) -> BoundModel:
        return nest_model(stats, design, self._schedule(stats), self.period)

    def _schedule(self, stats: Statistics) -> Schedule:
        # A nest with a gap in a covariate has a copy for each way to fill it, and is split evenly among those.
        stats = evenly_completed(stats)
        assert isinstance(stats, NestStatistics)
        formula = survival("phi", self.phi, stats).formula
        follows_age = formula is not None and bool({"age", "Age"} & set(formula.variables))
        return Schedule.of(stats, self.initial_age if follows_age else None)

    def sentence(self, stats: Statistics) -> str:
        return "the nest survival model (Dinsmore et al. 2002)"

    def meanings_for(self, stats: Statistics) -> dict[str, str]:
        return {} if self.period is None else {"survival": f"Survival over {self._period_in_words(stats)}"}

    def statements(self, bound: BoundModel) -> list[str]:
        """Sentences for the methods paragraph, on the times of failure, on age and on survival over the period."""
        statements = ["A failure was known only to lie between two visits."]
        variables = bound.design.variables
        follows_age = variables is not None and bool({"age", "Age"} & set(variables.used))
        if follows_age and self.initial_age is None:
            statements.append("Age was the time since finding.")
        if isinstance(bound, NestModel) and bound.period is not None:
            # These are the changing covariates that rise day by day, and so are taken as the nests' ages.
            ages = ages_given(bound.design)
            start = ", from age 0" if follows_age or ages else ""
            if ages:
                start += f", with {listed(ages)} as the age"
            if follows_finding(bound.design):
                start += ", for a nest that was found at the start of that period"
            statements.append(
                f"Survival over {self._period_in_words(bound.stats)} was the product of daily survivals{start}."
            )
        return statements

    def facts(self, bound: BoundModel) -> Facts:
        return [] if self.period is None else [("Period", self._period_in_words(bound.stats))]

    def _period_in_words(self, stats: Statistics) -> str:
        assert self.period is not None
        unit = "days" if stats.step_name else "units of time"
        return f"{label_text(self.period)} {unit}"
