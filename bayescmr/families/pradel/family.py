"""The declaration of Pradel's models."""

from __future__ import annotations

from ...core.errors import ModelError
from ...data.base import CaptureData
from ...data.statistics import Statistics
from ...design.parameters import Parameter
from ...design.reals import Design
from ..bound import BoundModel
from ..family import FormulaFamily, FormulaLike, parameter
from ..quantities import (
    APPARENT_SURVIVAL,
    CAPTURE,
    GROWTH,
    RECRUITMENT,
    Quantity,
    TimeScale,
)
from ..unmarked.first_captures import with_first_captures
from .model import on_losses, pradel_model, pradel_parameters

RATES = "recruitment", "growth", "seniority"


class PradelFamily(FormulaFamily):
    """Pradel's (1996) model of survival and recruitment.

    Give one of ``recruitment``, ``growth`` and ``seniority``. The other two are derived. All are per unit of time.
    """

    name, model_name, title = "pradel", "Pradel", "Pradel"
    references = {
        "Pradel 1996": "Pradel, R. 1996. Utilization of capture-mark-recapture for the study of recruitment and "
        "population growth rate. Biometrics 52:703-709.",
    }

    phi: FormulaLike = parameter("~1", APPARENT_SURVIVAL, "Apparent survival.")
    p: FormulaLike = parameter("~1", CAPTURE, "Capture, on the first occasion too.")
    recruitment: FormulaLike | None = parameter(None, RECRUITMENT, "New animals per head. '~1' is the default.")
    growth: FormulaLike | None = parameter(None, GROWTH, "phi + recruitment.")
    seniority: FormulaLike | None = parameter(
        None, Quantity("Seniority", "γ", TimeScale.PER_UNIT), "phi / growth: the share that was there before."
    )

    @classmethod
    def suits(cls, data: CaptureData) -> bool:
        return cls.has_one_state(data)

    def statistics(self, data: CaptureData) -> Statistics:
        # The likelihood gives a chance to each first capture, so the data must record when nobody looked before it.
        return with_first_captures(super().statistics(data), self.model_name, counts_missed=False)

    def parameters(self, stats: Statistics) -> list[Parameter]:
        given = {name: getattr(self, name) for name in RATES if getattr(self, name) is not None}
        if len(given) > 1:
            raise ModelError(f"{' and '.join(given)} are given, but each follows from the other and phi. Choose one.")
        [(name, formula)] = (given or {"recruitment": "~1"}).items()
        return pradel_parameters(stats, self.phi, self.p, name, formula)

    def chain(self, stats: Statistics, design: Design) -> BoundModel:
        return pradel_model(stats, design)

    def statements(self, bound: BoundModel) -> list[str]:
        return [*super().statements(bound), *on_losses(bound)]

    def sentence(self, stats: Statistics) -> str:
        return "the temporal symmetry model (Pradel 1996)"
