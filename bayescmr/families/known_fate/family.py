"""The declaration of the known-fate model."""

from __future__ import annotations

from dataclasses import replace

from ...data.statistics import Statistics
from ...design.parameters import Parameter
from ...design.reals import Design
from ...design.usual_parameters import survival
from ..bound import BoundModel
from ..family import FormulaFamily, FormulaLike, parameter
from ..quantities import CUMULATIVE_SURVIVAL, SURVIVAL
from .model import known_fate_model


class KnownFateFamily(FormulaFamily):
    """Survival of animals that are watched, as by radio, with staggered entry and censoring (Pollock et al. 1989).

    The data come from ``read(path, format="known_fate")`` or ``FateHistories``.
    """

    name, model_name, title = "known-fate", "KnownFate", "Known-fate"
    file_format = "known_fate"
    references = {
        "Pollock et al. 1989": "Pollock, K. H., S. R. Winterstein, C. M. Bunck and P. D. Curtis. 1989. Survival "
        "analysis in telemetry studies: the staggered entry design. Journal of Wildlife Management 53:7-15.",
    }
    other_quantities = {"survival": CUMULATIVE_SURVIVAL}

    phi: FormulaLike = parameter("~1", SURVIVAL, "Survival.")

    def parameters(self, stats: Statistics) -> list[Parameter]:
        phi = survival("phi", self.phi, stats)
        return [replace(phi, start=phi.start**0.25)]

    def chain(self, stats: Statistics, design: Design) -> BoundModel:
        return known_fate_model(stats, design)

    def sentence(self, stats: Statistics) -> str:
        return "the known-fate model with staggered entry (Pollock et al. 1989)"
