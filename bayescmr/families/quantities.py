"""What a parameter is to a reader: its meaning, symbol, role and time scale. Also those that families share."""

from dataclasses import dataclass, replace
from enum import Enum, auto


class TimeScale(Enum):
    """What a parameter's value at a time refers to."""

    OCCASION = auto()  # That occasion or session, or no time at all.
    INTERVAL = auto()  # The whole interval that starts then.
    PER_UNIT = auto()  # One unit of time within that interval.
    CUMULATIVE = auto()  # All the intervals so far, so that the last value is the finding.


@dataclass(frozen=True)
class Quantity:
    """A real or derived parameter, as tables, figures and reports present it.

    Attributes:
        meaning: a few words that can head an axis.
        symbol: that of the literature, if it has one. What follows an underscore is a subscript.
        is_nuisance: it is seldom the aim of a study, so a report draws the others first.
    """

    meaning: str
    symbol: str = ""
    time_scale: TimeScale = TimeScale.OCCASION
    is_nuisance: bool = False

    def called(self, meaning: str) -> "Quantity":
        """The same quantity, with other words for its meaning."""
        return replace(self, meaning=meaning)

    @property
    def is_per_unit(self) -> bool:
        return self.time_scale is TimeScale.PER_UNIT

    @property
    def is_of_interval(self) -> bool:
        """Whether its time is the start of an interval."""
        return self.time_scale in (TimeScale.INTERVAL, TimeScale.PER_UNIT)

    @property
    def is_cumulative(self) -> bool:
        return self.time_scale is TimeScale.CUMULATIVE


SURVIVAL = Quantity("Survival", "φ", TimeScale.PER_UNIT)
APPARENT_SURVIVAL = SURVIVAL.called("Apparent survival")
CUMULATIVE_SURVIVAL = Quantity("Cumulative survival", "S", TimeScale.CUMULATIVE)
CAPTURE = Quantity("Capture probability", "p", is_nuisance=True)
RECAPTURE = Quantity("Recapture probability", "c", is_nuisance=True)
TRANSITION = Quantity("Transition probability", "ψ", TimeScale.INTERVAL)
REPORTING = Quantity("Reporting probability", "λ", TimeScale.INTERVAL)
LEAVING = Quantity("Temporary emigration", "γ″", TimeScale.INTERVAL)
STAYING_AWAY = Quantity("Probability of staying away", "γ′", TimeScale.INTERVAL)
TRANSITION_RATE = Quantity("Transition rate", "q", TimeScale.PER_UNIT)
RECRUITMENT = Quantity("Recruitment rate", "f", TimeScale.PER_UNIT)
GROWTH = Quantity("Population growth rate", "λ", TimeScale.PER_UNIT)
CLASS_PROPORTION = Quantity("Class proportion", "π", is_nuisance=True)
NEVER_CAUGHT = Quantity("Number never caught", "f_0", is_nuisance=True)
ABUNDANCE = Quantity("Abundance", "N")
TOTAL_ABUNDANCE = Quantity("Total abundance", "N_total")
