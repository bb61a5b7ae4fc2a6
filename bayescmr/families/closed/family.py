"""The declaration of the closed-population models."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, Self

from ...core.facts import Facts
from ...data.base import CaptureData
from ...data.statistics import Statistics
from ...design.parameters import ModelOptions, Parameter
from ...design.reals import Design
from ..bound import BoundModel
from ..family import FormulaLike, MixtureFamily, f0_parameter, likelihood_option, parameter
from ..quantities import (
    ABUNDANCE,
    CAPTURE,
    RECAPTURE,
    TOTAL_ABUNDANCE,
)
from ..unmarked.census import never_caught
from ..unmarked.first_captures import with_first_captures
from .model import closed_model, closed_parameters


class ClosedFamily(MixtureFamily):
    """A closed population, by Huggins's (1989) conditional likelihood or by the full one (Otis et al. 1978).

    Beside ``time``, the formula for p has ``recapture``, which is 1 after an animal's first capture.
    """

    name, model_name, title = "closed", "Closed", "Closed-population"
    references = {
        "Huggins 1989": "Huggins, R. M. 1989. On the statistical analysis of capture experiments. Biometrika "
        "76:133-140.",
        "Otis et al. 1978": "Otis, D. L., K. P. Burnham, G. C. White and D. R. Anderson. 1978. Statistical inference "
        "from capture data on closed animal populations. Wildlife Monographs 62:3-135.",
        "Coull and Agresti 1999": "Coull, B. A. and A. Agresti. 1999. The use of mixed logit models to reflect "
        "heterogeneity in capture-recapture studies. Biometrics 55:294-301.",
        "Pledger 2000": "Pledger, S. 2000. Unified maximum likelihood estimates for closed capture-recapture models "
        "using mixtures. Biometrics 56:434-442.",
    }
    classes_source, quadrature_source = "Pledger 2000", "Coull and Agresti 1999"
    assumptions = "closed"
    other_quantities = {"N": ABUNDANCE, "N_total": TOTAL_ABUNDANCE}

    p: FormulaLike = parameter("~1", CAPTURE, "First capture.")
    c: FormulaLike | None = parameter(None, RECAPTURE, "Recapture. By default it is p.")
    likelihood: Literal["conditional", "full"] = likelihood_option()
    f0: FormulaLike | None = f0_parameter(needs=("likelihood", ("full",)))

    @classmethod
    def suits(cls, data: CaptureData) -> bool:
        return cls.has_one_state(data)

    def statistics(self, data: CaptureData) -> Statistics:
        # The likelihood gives a chance to each first capture, so the data must record when nobody looked before it.
        return with_first_captures(super().statistics(data), self.model_name, counts_missed=self.likelihood == "full")

    def parameters(self, stats: Statistics) -> list[Parameter]:
        parameters = closed_parameters(stats, self.p, self.c)
        if self.likelihood == "full":
            # This is f0, the number of animals that were never caught.
            parameters.append(never_caught(self.f0, stats))
        return parameters

    def model(self, stats: Statistics, options: ModelOptions) -> BoundModel:
        # No parameter belongs to an interval, so uneven times raise no doubt.
        return super().model(replace(stats, doubts=()), options)

    def chain(self, stats: Statistics, design: Design) -> BoundModel:
        return closed_model(stats, design)

    def with_full_likelihood(self) -> Self:
        return replace(self, likelihood="full")

    def facts(self, bound: BoundModel) -> Facts:
        return [("Likelihood", self.likelihood), *super().facts(bound)]

    def sentence(self, stats: Statistics) -> str:
        which = (
            "full likelihood (Otis et al. 1978)"
            if self.likelihood == "full"
            else "conditional likelihood (Huggins 1989)"
        )
        return f"a model of a closed population, by the {which}"

    def statements(self, bound: BoundModel) -> list[str]:
        if bound.design.ignores_recapture:
            return ["There was no behavioural response to capture.", *super().statements(bound)]
        return super().statements(bound)
