"""Cormack-Jolly-Seber: one hidden state, alive."""

from __future__ import annotations

from ..core.errors import ModelError
from ..data.base import CaptureData
from ..data.statistics import Statistics
from ..design.parameters import Parameter
from ..design.reals import Design
from ..design.usual_parameters import capture, survival
from .bound import BoundModel
from .family import FormulaLike, MixtureFamily, parameter
from .multistate.chain import multistate_model
from .quantities import (
    APPARENT_SURVIVAL,
    CAPTURE,
)


class CJSFamily(MixtureFamily):
    """The Cormack-Jolly-Seber model."""

    name, model_name, title = "cjs", "CJS", "Cormack-Jolly-Seber"
    references = {
        "Lebreton et al. 1992": "Lebreton, J.-D., K. P. Burnham, J. Clobert and D. R. Anderson. 1992. Modeling "
        "survival and testing biological hypotheses using marked animals: a unified approach with case studies. "
        "Ecological Monographs 62:67-118.",
        "Gimenez and Choquet 2010": "Gimenez, O. and R. Choquet. 2010. Individual heterogeneity in studies on marked "
        "animals using numerical integration: capture-recapture mixed models. Ecology 91:951-957.",
        "Pledger et al. 2003": "Pledger, S., K. H. Pollock and J. L. Norris. 2003. Open capture-recapture models with "
        "heterogeneity: I. Cormack-Jolly-Seber model. Biometrics 59:786-794.",
    }
    classes_source, quadrature_source = "Pledger et al. 2003", "Gimenez and Choquet 2010"

    phi: FormulaLike = parameter("~1", APPARENT_SURVIVAL, "Apparent survival.")
    p: FormulaLike = parameter("~1", CAPTURE, "Capture.")

    @classmethod
    def suits(cls, data: CaptureData) -> bool:
        return cls.has_one_state(data)

    def parameters(self, stats: Statistics) -> list[Parameter]:
        if len(stats.states) > 1:
            raise ModelError(
                f"CJS is for one state, but these data have {', '.join(stats.states)}. Use the multistate model, or "
                "data.merge_states() to ignore the states." + (stats.origin.rarest_state() if stats.origin else "")
            )
        if stats.sites:
            raise ModelError("CJS is for live captures, but these data have dead recoveries. Use the multistate model.")
        return [survival("phi", self.phi, stats), capture("p", self.p, stats)]

    def chain(self, stats: Statistics, design: Design) -> BoundModel:
        # CJS is a multistate model of one state, so the indices of its values, ``(stratum, interval)``, gain that axis.
        phi, p = (design.positions[name][..., None] for name in ("phi", "p"))
        return multistate_model(stats, design, stats.states, phi, psi=None, p=p)

    def sentence(self, stats: Statistics) -> str:
        return "the Cormack-Jolly-Seber model (Lebreton et al. 1992)"
