"""The declaration of the Jolly-Seber model."""

from __future__ import annotations

from ...data.base import CaptureData
from ...data.statistics import Statistics
from ...design.parameters import Parameter
from ...design.reals import Design
from ...design.usual_parameters import capture, survival
from ..bound import BoundModel
from ..family import FormulaLike, MixtureFamily, f0_parameter, parameter
from ..quantities import (
    ABUNDANCE,
    APPARENT_SURVIVAL,
    CAPTURE,
    TOTAL_ABUNDANCE,
    Quantity,
    TimeScale,
)
from ..unmarked.census import never_caught
from ..unmarked.first_captures import with_first_captures
from .model import jolly_seber_model


class JollySeberFamily(MixtureFamily):
    """The Jolly-Seber model with a superpopulation (POPAN; Schwarz and Arnason 1996)."""

    name, model_name, title = "jolly-seber", "JollySeber", "Jolly-Seber"
    references = {
        "Schwarz and Arnason 1996": "Schwarz, C. J. and A. N. Arnason. 1996. A general methodology for the analysis "
        "of capture-recapture experiments in open populations. Biometrics 52:860-873.",
        "Pledger et al. 2010": "Pledger, S., K. H. Pollock and J. L. Norris. 2010. Open capture-recapture models with "
        "heterogeneity: II. Jolly-Seber model. Biometrics 66:883-890.",
    }
    classes_source = "Pledger et al. 2010"
    other_quantities = {
        "N_super": Quantity("Superpopulation size", "N_super"),
        "N": ABUNDANCE,
        "B": Quantity("Net births", "B", TimeScale.INTERVAL),
        "N_super_total": Quantity("Total superpopulation size", "N_super total"),
        "N_total": TOTAL_ABUNDANCE,
        "B_total": Quantity("Total net births", "B_total", TimeScale.INTERVAL),
        "B_gross": Quantity("Gross births", "B*", TimeScale.INTERVAL, is_nuisance=True),
        "N_gross": Quantity("Gross superpopulation size", "N*", is_nuisance=True),
        "B_gross_total": Quantity("Total gross births", "B*_total", TimeScale.INTERVAL, is_nuisance=True),
        "N_gross_total": Quantity("Total gross superpopulation size", "N*_total", is_nuisance=True),
    }

    phi: FormulaLike = parameter("~1", APPARENT_SURVIVAL, "Apparent survival.")
    p: FormulaLike = parameter("~1", CAPTURE, "Capture, on the first occasion too.")
    entry: FormulaLike = parameter(
        "~time",
        Quantity("Entry probability", "b", TimeScale.INTERVAL),
        "The share of all animals that arrive in an interval, and are alive at its end.",
    )
    f0: FormulaLike | None = f0_parameter()

    @classmethod
    def suits(cls, data: CaptureData) -> bool:
        return cls.has_one_state(data)

    def statistics(self, data: CaptureData) -> Statistics:
        # The likelihood gives a chance to each first capture, so the data must record when nobody looked before it.
        return with_first_captures(super().statistics(data), self.model_name, counts_missed=True)

    def parameters(self, stats: Statistics) -> list[Parameter]:
        phi = survival("phi", self.phi, stats)
        entry = Parameter(name="entry", given=self.entry, time=phi.time, is_share=True, start=0.3)
        return [phi, capture("p", self.p, stats, first=0), entry, never_caught(self.f0, stats)]

    def chain(self, stats: Statistics, design: Design) -> BoundModel:
        return jolly_seber_model(stats, design)

    def sentence(self, stats: Statistics) -> str:
        return "the Jolly-Seber model with a superpopulation (Schwarz and Arnason 1996)"
