"""The declaration of Barker's model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import ModelError
from ...data.statistics import Statistics
from ...design.covariates.timing import interval_lengths
from ...design.parameters import Parameter
from ...design.reals import Design
from ...design.usual_parameters import capture, survival
from ..bound import BoundModel
from ..family import FormulaLike, MixtureFamily, parameter
from ..quantities import CAPTURE, LEAVING, REPORTING, STAYING_AWAY, SURVIVAL, Quantity, TimeScale
from .model import barker_model


class BarkerFamily(MixtureFamily):
    """Recaptures, with resightings and dead recoveries from anywhere between the occasions (Barker 1997).

    The data come from ``read(path, format="barker")`` or ``BarkerHistories``.
    """

    name, model_name, title = "barker", "Barker", "Barker"
    file_format = "barker"
    references = {
        "Barker 1997": "Barker, R. J. 1997. Joint modeling of live-recapture, tag-resight, and tag-recovery data. "
        "Biometrics 53:666-677.",
    }

    phi: FormulaLike = parameter("~1", SURVIVAL, "Survival, wherever the animal is: MARK's S.")
    p: FormulaLike = parameter("~1", CAPTURE, "Capture of an animal that is here. 0 if none is caught again.")
    lam: FormulaLike = parameter("~1", REPORTING, "That a death is reported: MARK's r.")
    resight: FormulaLike = parameter(
        "~1",
        Quantity("Resighting probability", "R", TimeScale.INTERVAL, is_nuisance=True),
        "That an animal which survives a period is resighted in it: MARK's R.",
    )
    resight_dead: FormulaLike = parameter(
        "~1",
        Quantity("Probability of resighting before death", "R′", TimeScale.INTERVAL, is_nuisance=True),
        "That one which dies unreported in a period was resighted in it first: MARK's R'.",
    )
    leave: FormulaLike = parameter(
        "~1", LEAVING.called("Probability of leaving"), "Here, and away at the next occasion: MARK's 1 - F."
    )
    stay_away: FormulaLike = parameter("~1", STAYING_AWAY, "Away, and still away at the next: MARK's 1 - F'.")

    def parameters(self, stats: Statistics) -> list[Parameter]:
        """The real parameters. Survival, recovery and resighting also have a period after the last occasion."""
        periods = np.arange(len(stats.times))
        check_last_period(stats)
        return [
            # ``survival`` and ``capture`` make the usual parameters, with a value for each interval and later occasion.
            replace(survival("phi", self.phi, stats), time=periods),
            capture("p", self.p, stats),
            Parameter(name="lam", given=self.lam, time=periods, start=0.1),
            Parameter(name="resight", given=self.resight, time=periods, start=0.3),
            Parameter(name="resight_dead", given=self.resight_dead, time=periods, start=0.15),
            Parameter(name="leave", given=self.leave, time=periods[:-1], start=0.2),
            Parameter(name="stay_away", given=self.stay_away, time=periods[:-1], lag=1),
        ]

    def chain(self, stats: Statistics, design: Design) -> BoundModel:
        return barker_model(stats, design)

    def sentence(self, stats: Statistics) -> str:
        return "the joint model for live recaptures, resightings and dead recoveries (Barker 1997)"


def check_last_period(stats: Statistics) -> None:
    """Refuse intervals that lack the length of the period after the last occasion."""
    if len(interval_lengths(stats)) < len(stats.times):
        raise ModelError(
            f"Barker's model needs survival after the last occasion too. Give {len(stats.times)} intervals, the last "
            "being the length of the final period of reports."
        )
