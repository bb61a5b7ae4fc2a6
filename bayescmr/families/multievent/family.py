"""The declaration of the multievent family."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

from ...core.errors import ModelError
from ...core.facts import Facts
from ...data.base import CaptureData
from ...data.statistics import Statistics
from ...design.links import MLOGIT
from ...design.parameters import ModelOptions, Parameter
from ...design.reals import Design, make_design
from ..bound import BoundModel
from ..family import FormulaFamily, FormulaLike, option, parameter
from ..multistate.family import MultistateFamily, MultistateKeywords, marked_state
from ..parts.surveys import without_first_captures
from ..quantities import (
    Quantity,
)
from .model import multievent_model
from .parameters import Coding, checked_events, multievent_parameters, with_events


class MultieventFamily(MultistateKeywords):
    """The multistate model for states that are recorded with uncertainty or error (Pradel 2005).

    ``events`` gives for each code in the histories the states that it may come from, as in
    ``{"A": ["A"], "B": ["B"], "u": ["A", "B"]}``. By default each code is a state, but that ``u`` may be any.
    """

    name, model_name, title = "multievent", "Multievent", "Multievent"
    references = {
        "Pradel 2005": "Pradel, R. 2005. Multievent: an extension of multistate capture-recapture models to uncertain "
        "states. Biometrics 61:442-447.",
        **MultistateFamily.references,
    }
    assumptions = ""

    events: Mapping[str, Sequence[str]] | None = option(None, "lists", "The states that a code may come from: u=A,B.")
    delta: FormulaLike = parameter(
        "~state:event",
        Quantity("Assignment probability", "δ"),
        "The code that is recorded, given the state and a capture.",
    )
    pi: FormulaLike = parameter(
        "~state", Quantity("Initial state probability", "π", is_nuisance=True), "The state at first capture."
    )

    def normalised(self, data: CaptureData, version_1: bool) -> Self:
        return FormulaFamily.normalised(replace(self, events=checked_events(self.events, data)), data, version_1)

    def statistics(self, data: CaptureData) -> Statistics:
        return with_events(super().statistics(data), self.events or {})

    def parameters(self, stats: Statistics) -> list[Parameter]:
        return multievent_parameters(stats, Coding.of(stats, self.events or {}, self.unobservable), self.keywords)

    def states_of_codes(self, stats: Statistics) -> Mapping[str, Sequence[str]]:
        return self.events or {}

    def model(self, stats: Statistics, options: ModelOptions) -> BoundModel:
        parameters = self.all_parameters(stats)
        [pi] = (each for each in parameters if each.name == "pi")
        if options.effort is not None and (unsurveyed := without_first_captures(options.effort, stats, pi)):
            _check_link_of_pi(pi, options)
            # No animal can be first caught in a state that was not surveyed, so pi is fixed at 0 there.
            options = replace(options, fixed=[*options.fixed, *unsurveyed])
            parameters = [replace(pi, is_renormalised=True) if each is pi else each for each in parameters]
        return self.chain(stats, make_design(parameters, stats, options))

    def chain(self, stats: Statistics, design: Design) -> BoundModel:
        return multievent_model(stats, design, Coding.of(stats, self.events or {}, self.unobservable))

    def facts(self, bound: BoundModel) -> Facts:
        return [
            ("Events", "; ".join(f"{code} is {' or '.join(states)}" for code, states in (self.events or {}).items()))
        ]

    def sentence(self, stats: Statistics) -> str:
        if stats.sites:
            return "the multievent model (Pradel 2005) with dead recoveries"
        return "the multievent model (Pradel 2005)"

    def state_names(self, stats: Statistics) -> Sequence[str]:
        return [state for states in (self.events or {}).values() for state in states]

    def statements(self, bound: BoundModel) -> list[str]:
        uncertain = {code: states for code, states in (self.events or {}).items() if len(states) > 1}
        statements = super().statements(bound) + [
            f"An animal recorded as {marked_state(code)} could be in state {' or '.join(map(marked_state, states))}."
            for code, states in uncertain.items()
        ]
        if any(each.is_renormalised for each in bound.design.predictors):
            statements.append(
                "Where a state was not surveyed, the initial state probabilities of the others were scaled to sum to 1."
            )
        return statements


def _check_link_of_pi(pi: Parameter, options: ModelOptions) -> None:
    """Refuse a link under which one state would take the whole share of another that was not surveyed."""
    assert pi.across is not None
    link = options.links.get(pi.name, MLOGIT.name)
    if link != MLOGIT.name and pi.formula and len(pi.across[1].codes) > 2:
        raise ModelError(
            f"links: some states were not always surveyed, and under the link {link!r} the others cannot share pi in "
            f"proportion. Use {MLOGIT.name!r}, which is the default."
        )
