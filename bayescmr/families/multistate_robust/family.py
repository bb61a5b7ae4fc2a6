"""The declaration of the multistate robust design."""

from __future__ import annotations

from collections.abc import Sequence

from ...data.base import CaptureData
from ...data.statistics import Statistics
from ...design.parameters import Parameter
from ...design.reals import Design
from ..bound import BoundModel
from ..family import FormulaLike, option, parameter
from ..multistate.family import RATES_SOURCE, on_rates, on_states, rates_parameter
from ..multistate.parameters import EVERY_MOVE
from ..quantities import (
    APPARENT_SURVIVAL,
    CAPTURE,
    RECAPTURE,
    TRANSITION,
)
from ..robust.family import SessionFamily
from .model import multistate_robust_model, multistate_robust_parameters


class MultistateRobustFamily(SessionFamily):
    """The robust design with several states, in one of which an animal stays throughout a session.

    ``secondary`` is the number of occasions in each session, unless the data know it.
    """

    name, model_name, title = "multistate-robust", "MultistateRobustDesign", "Multistate robust design"
    references = {
        "Nichols and Coffman 1999": "Nichols, J. D. and C. J. Coffman. 1999. Demographic parameter estimation for "
        "experimental landscape studies on small mammal populations. Pages 287-309 in G. W. Barrett and J. D. Peles, "
        "editors. Landscape ecology of small mammals. Springer, New York.",
        **RATES_SOURCE,
    }

    phi: FormulaLike = parameter("~state", APPARENT_SURVIVAL, "Survival between sessions, by the state that is left.")
    p: FormulaLike = parameter("~state:session", CAPTURE, "First capture within a session.")
    c: FormulaLike | None = parameter(None, RECAPTURE, "Recapture within a session. By default it is p.")
    psi: FormulaLike = parameter(EVERY_MOVE, TRANSITION, "Movement, given survival.")
    q: FormulaLike | None = rates_parameter()
    unobservable: Sequence[str] = option((), "words", "Labels for states in which animals cannot be caught.")

    @classmethod
    def suits(cls, data: CaptureData) -> bool:
        return bool(data.secondary)

    def parameters(self, stats: Statistics) -> list[Parameter]:
        return multistate_robust_parameters(stats, self.keywords)

    def chain(self, stats: Statistics, design: Design) -> BoundModel:
        return multistate_robust_model(stats, design, self.unobservable)

    def sentence(self, stats: Statistics) -> str:
        return "the multistate robust design (Nichols and Coffman 1999)"

    def statements(self, bound: BoundModel) -> list[str]:
        return [*on_states(bound.stats.states, self.unobservable), *on_rates(self.q), *super().statements(bound)]
