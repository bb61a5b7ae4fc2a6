"""The declaration of the multistate family."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...data.statistics import Statistics
from ...design.parameters import Parameter
from ...design.reals import Design
from ..bound import BoundModel
from ..family import FormulaFamily, FormulaLike, MixtureFamily, option, parameter
from ..quantities import (
    CAPTURE,
    REPORTING,
    SURVIVAL,
    TRANSITION,
    TRANSITION_RATE,
    Quantity,
    TimeScale,
)
from .parameters import EVERY_MOVE, all_states, model_of_design, multistate_parameters

RATES_SOURCE = {
    "Mews et al. 2022": "Mews, S., R. Langrock, R. King and N. Quick. 2022. Multistate capture-recapture models for "
    "irregularly sampled data. Annals of Applied Statistics 16:982-998.",
}


def rates_parameter() -> Any:
    """The field of the keyword ``q``, for the families that allow movement in continuous time."""
    return parameter(None, TRANSITION_RATE, "Rates of movement per unit of time, in place of psi: '~state:to_state'.")


def on_rates(q: FormulaLike | None) -> list[str]:
    """The sentences for the methods paragraph on movement in continuous time, or none without ``q``."""
    if q is None:
        return []
    return [
        "Movement was modelled in continuous time (Mews et al. 2022), so that an animal could move several times "
        "between two occasions, and at each moment had the mortality of the state that it was in.",
        "From the rates of movement we derived the transition probabilities over one unit of time, without deaths.",
    ]


def on_states(observed: Sequence[str], unobservable: Sequence[str]) -> list[str]:
    """The sentence that lists the states in the methods paragraph, or none if there is only one state."""
    hidden = [unobservable] if isinstance(unobservable, str) else list(unobservable)
    if len(states := list(dict.fromkeys([*observed, *hidden]))) == 1:
        return []
    never = f", and animals in {' or '.join(map(marked_state, hidden))} could not be caught" if hidden else ""
    return [f"There were {len(states)} states ({', '.join(map(marked_state, states))}){never}."]


def marked_state(label: str) -> str:
    """A state's label, marked up so that the methods paragraph can put the state's name in its place."""
    return f"`state={label}`"


class MultistateKeywords(FormulaFamily):
    """The keywords of survival, movement, capture and recovery, which multistate and multievent models share."""

    phi: FormulaLike = parameter("~state", SURVIVAL, "Survival, by the state at the start of the interval.")
    p: FormulaLike = parameter("~state", CAPTURE, "Capture. 0 gives a recovery-only model.")
    psi: FormulaLike = parameter(EVERY_MOVE, TRANSITION, "Movement, given survival.")
    q: FormulaLike | None = rates_parameter()
    f: FormulaLike | None = parameter(
        None,
        Quantity("Recovery probability", "f", TimeScale.INTERVAL),
        "Brownie recovery: dying and being reported. '~site' is the default for recoveries.",
    )
    lam: FormulaLike | None = parameter(None, REPORTING, "Seber recovery: that a death is reported.")
    tau: FormulaLike = parameter(
        "~state:site",
        Quantity("Exposure to the recovery site", "τ", TimeScale.INTERVAL),
        "The site at which an animal can be recovered.",
    )
    unobservable: Sequence[str] = option((), "words", "Labels for states in which animals cannot be caught.")

    def state_names(self, stats: Statistics) -> Sequence[str]:
        return stats.states

    def meanings_for(self, stats: Statistics) -> dict[str, str]:
        return {} if stats.sites else {"phi": "Apparent survival"}

    def statements(self, bound: BoundModel) -> list[str]:
        statements = on_states(self.state_names(bound.stats), self.unobservable) + on_rates(self.q)
        if bound.stats.sites and self.lam is None:
            statements.append("Dead recoveries were modelled with recovery probabilities (Brownie et al. 1985).")
        elif bound.stats.sites:
            statements.append("Dead recoveries were modelled with reporting probabilities (Seber 1970).")
        return statements + super().statements(bound)


class MultistateFamily(MultistateKeywords, MixtureFamily):
    """The multistate model with dead recoveries (Kendall, Conn and Hines 2006), and its special cases."""

    name, model_name, title = "multistate", "Multistate", "Multistate"
    references = {
        "Brownie et al. 1985": "Brownie, C., D. R. Anderson, K. P. Burnham and D. S. Robson. 1985. Statistical "
        "inference from band recovery data: a handbook. Second edition. U.S. Fish and Wildlife Service Resource "
        "Publication 156.",
        "Brownie et al. 1993": "Brownie, C., J. E. Hines, J. D. Nichols, K. H. Pollock and J. B. Hestbeck. 1993. "
        "Capture-recapture studies for multiple strata including non-Markovian transitions. Biometrics 49:1173-1187.",
        "Kendall et al. 2006": "Kendall, W. L., P. B. Conn and J. E. Hines. 2006. Combining multistate "
        "capture-recapture data with tag recoveries to estimate demographic parameters. Ecology 87:169-177.",
        "Burnham 1993": "Burnham, K. P. 1993. A theory for combined analysis of ring recovery and recapture data. "
        "Pages 199-213 in J.-D. Lebreton and P. M. North, editors. Marked individuals in the study of bird "
        "population. Birkhäuser, Basel.",
        "Seber 1970": "Seber, G. A. F. 1970. Estimating time-specific survival and reporting rates for adult birds "
        "from band returns. Biometrika 57:313-318.",
        **RATES_SOURCE,
    }

    def parameters(self, stats: Statistics) -> list[Parameter]:
        return multistate_parameters(stats, all_states(stats.states, self.unobservable), self.keywords)

    def chain(self, stats: Statistics, design: Design) -> BoundModel:
        return model_of_design(stats, design, all_states(stats.states, self.unobservable))

    def title_for(self, stats: Statistics) -> str:
        if len(stats.states) > 1 or self.unobservable or not stats.sites:
            return self.title
        return "Dead-recovery" if self.p == 0 else "Recapture and recovery"

    def sentence(self, stats: Statistics) -> str:
        if self.title_for(stats) != self.title:
            if self.p == 0:
                return f"the model for dead recoveries ({'Brownie et al. 1985' if self.lam is None else 'Seber 1970'})"
            return "the model for live recaptures and dead recoveries (Burnham 1993)"
        if stats.sites:
            return "the multistate model with dead recoveries (Kendall et al. 2006)"
        return "the multistate model (Brownie et al. 1993)"
