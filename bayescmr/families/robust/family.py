"""The declaration of the robust design."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Literal, Self

from ...core.arguments import check_choice
from ...core.errors import DataError, ModelError, choices
from ...core.facts import Facts
from ...data.base import CaptureData, statistics_of
from ...data.statistics import Statistics
from ...data.timing import split_intervals
from ...data.validation import checked_secondary
from ...design.parameters import ModelOptions, Parameter
from ...design.reals import Design, make_design
from ..bound import BoundModel
from ..closed.family import ClosedFamily
from ..family import FormulaFamily, FormulaLike, MixtureFamily, f0_parameter, likelihood_option, option, parameter
from ..pradel.family import PradelFamily
from ..pradel.model import on_losses, rate_parameter
from ..quantities import (
    ABUNDANCE,
    APPARENT_SURVIVAL,
    CAPTURE,
    GROWTH,
    LEAVING,
    RECAPTURE,
    RECRUITMENT,
    STAYING_AWAY,
    TOTAL_ABUNDANCE,
    Quantity,
)
from ..unmarked.census import never_caught
from ..unmarked.first_captures import with_first_captures
from .abundance import empty_sessions
from .parameters import model_of_design, robust_parameters, varying_emigration, with_end_constraint

_MOVES = {"none": (), "random": ("leave",), "markovian": ("leave", "stay_away")}

_EMIGRATION = {
    "none": "There was no temporary emigration.",
    "random": "Temporary emigration was random.",
    "markovian": "Temporary emigration was Markovian.",
}


class SessionFamily(FormulaFamily):
    """A family whose occasions come in closed sessions."""

    other_quantities = {
        "p_star": Quantity("Capture probability per session", "p*"),
        "N": ABUNDANCE.called("Number present"),
        "N_total": TOTAL_ABUNDANCE.called("Total number present"),
    }

    secondary: Sequence[int] | None = None

    def statistics(self, data: CaptureData) -> Statistics:
        self.refuse_other_kinds(data)
        secondary = data.secondary if self.secondary is None else self.secondary
        return statistics_of(data, checked_secondary(secondary, data.n_occasions, ModelError))

    def normalised(self, data: CaptureData, version_1: bool) -> Self:
        secondary = data.secondary if self.secondary is None else self.secondary
        # As in MARK, intervals of 0 may join occasions into sessions. Only those between the sessions are kept.
        secondary, intervals = split_intervals(data.n_occasions, secondary, self.intervals, ModelError)
        timed = replace(self, secondary=self.secondary if data.secondary else secondary, intervals=intervals)
        return super(SessionFamily, timed).normalised(data, version_1)

    def statements(self, bound: BoundModel) -> list[str]:
        if bound.design.ignores_recapture:
            return ["There was no behavioural response to capture within sessions."]
        return []


class RobustDesignFamily(SessionFamily, MixtureFamily):
    """The robust design with temporary emigration (Kendall, Nichols and Hines 1997).

    ``secondary`` is the number of occasions in each session, unless the data know it. With ``recruitment`` and
    ``emigration="none"``, first captures follow Pradel's (1996) model across the sessions, and ``growth`` is derived.
    """

    name, model_name, title = "robust", "RobustDesign", "Robust design"
    references = {
        "Kendall et al. 1997": "Kendall, W. L., J. D. Nichols and J. E. Hines. 1997. Estimating temporary emigration "
        "using capture-recapture data with Pollock's robust design. Ecology 78:563-578.",
        "Pollock 1982": "Pollock, K. H. 1982. A capture-recapture design robust to unequal probability of capture. "
        "Journal of Wildlife Management 46:752-757.",
        "Pledger 2000": ClosedFamily.references["Pledger 2000"],
        "Pradel 1996": PradelFamily.references["Pradel 1996"],
    }
    other_quantities = {**SessionFamily.other_quantities, "growth": GROWTH}

    phi: FormulaLike = parameter("~1", APPARENT_SURVIVAL, "Survival between sessions.")
    p: FormulaLike = parameter("~session", CAPTURE, "First capture within a session.")
    c: FormulaLike | None = parameter(
        None, RECAPTURE, "Recapture within a session, or 'power' for p ** theta. By default it is p."
    )
    emigration: Literal["none", "random", "markovian"] = option(
        "random", "word", "none, random (the default) or markovian."
    )
    leave: FormulaLike = parameter(
        "~1",
        LEAVING,
        "Present, then away. Under random emigration, away whatever came before.",
        needs=("emigration", ("random", "markovian")),
    )
    stay_away: FormulaLike = parameter(
        "~1",
        STAYING_AWAY,
        "Away, and still away at the next session.",
        needs=("emigration", ("markovian",)),
    )
    theta: FormulaLike = parameter(
        "~session", Quantity("Recapture exponent", "θ"), "The exponent when c is 'power'.", needs=("c", ("power",))
    )
    recruitment: FormulaLike | None = parameter(
        None,
        RECRUITMENT,
        "New animals per head, as in Pradel's model. A robust design has it only if it is given.",
        needs=("emigration", ("none",)),
    )
    end_constraint: bool | Literal["always"] = option(
        True, "switch", "Tie the last two intervals of emigration, where that resolves confounding."
    )
    likelihood: Literal["conditional", "full"] = likelihood_option()
    f0: FormulaLike | None = f0_parameter(needs=("likelihood", ("full",)))
    class_span: Literal["life", "session"] | None = option(
        None, "word", "How long an animal keeps its class: life, or session, which is the full likelihood's default."
    )

    @classmethod
    def suits(cls, data: CaptureData) -> bool:
        return bool(data.secondary) and len(data.states) == 1

    def statistics(self, data: CaptureData) -> Statistics:
        if len(data.states) > 1:
            origin = statistics_of(data, by_occasion=True).origin
            raise DataError(
                "RobustDesign has one observable state, but these data have more. Use MultistateRobustDesign, or "
                "data.merge_states()." + (origin.rarest_state() if origin else "")
            )
        stats = super().statistics(data)
        if self.recruitment is None:
            return stats
        # Recruitment is learnt from the sessions of first capture, so the statistics must serve a model of those.
        return with_first_captures(stats, "RobustDesign with recruitment", counts_missed=False)

    def normalised(self, data: CaptureData, version_1: bool) -> Self:
        """Check the robust design's own keywords, and return the model with all of them in the form that is saved.

        ``version_1`` says that the model comes from that version of the saved format.
        """
        if self.emigration not in list(_MOVES):
            raise ModelError(f"emigration={self.emigration!r} is not known. {choices(self.emigration, _MOVES)}")
        if self.class_span is not None:
            check_choice("class_span", self.class_span, ("life", "session"))
            if self.classes == 1:
                raise ModelError(
                    f"class_span={self.class_span!r} would have no effect. Leave it out, or give classes=2."
                )
        # The switch is True or False itself, and never that word as a text.
        if str(self.end_constraint) not in ("True", "False", "always") or self.end_constraint in ("True", "False"):
            raise ModelError(f"end_constraint={self.end_constraint!r}: give True or False, or 'always'.")
        if self.recruitment is not None:
            self._check_suits_recruitment()
        return super().normalised(data, version_1)

    def _check_suits_recruitment(self) -> None:
        if self.emigration != "none":
            raise ModelError(
                "With recruitment, nobody leaves for a time, since an unmarked animal that came back could not be told "
                f"from a recruit. Give emigration='none' in place of {self.emigration!r}, or leave recruitment out."
            )
        if self.likelihood == "full":
            raise ModelError(
                "With likelihood='full' every session has its own number of animals, so recruitment cannot also set "
                "their trend. Use likelihood='conditional', or leave recruitment out."
            )

    def parameters(self, stats: Statistics) -> list[Parameter]:
        missed = [never_caught(self.f0, stats, len(stats.times))] if self.likelihood == "full" else []
        recruits = [] if self.recruitment is None else [rate_parameter("recruitment", self.recruitment, stats)]
        return robust_parameters(stats, self.keywords, _MOVES[self.emigration]) + recruits + missed

    def n_times_of_classes(self, stats: Statistics) -> int:
        return super().n_times_of_classes(stats) if self._keeps_classes else len(stats.times)

    @property
    def _keeps_classes(self) -> bool:
        return self.class_span == "life" or (self.class_span is None and self.likelihood != "full")

    def with_full_likelihood(self) -> Self:
        # The two likelihoods have different defaults for how long an animal keeps its class.
        span: Literal["life", "session"] = "life" if self._keeps_classes else "session"
        return replace(self, likelihood="full", class_span=span if self.classes > 1 else None)

    def model(self, stats: Statistics, options: ModelOptions) -> BoundModel:
        """Build the model, with the end constraint if it is to be imposed always.

        Otherwise the model lists its constrained versions, to take its place if they are less confounded.
        """

        def constrained(names: Collection[str]) -> BoundModel:
            return self.chain(stats, make_design(with_end_constraint(parameters, names), stats, options))

        parameters = self.all_parameters(stats)
        if self.likelihood == "full":
            # f0 is fixed at 0 wherever a group had no capture in a session.
            options = replace(options, fixed=[*options.fixed, *empty_sessions(stats)])
        # The end constraint ties the last two intervals of emigration. It concerns the kinds that vary with time.
        varying = varying_emigration(parameters, _MOVES[self.emigration])[::-1] if self.end_constraint else []
        if self.end_constraint == "always" or options.version_1:
            return constrained(varying)
        subsets = [names for size in range(len(varying)) for names in combinations(varying, size + 1)]
        return replace(constrained(()), constrained=[partial(constrained, names) for names in subsets])

    def chain(self, stats: Statistics, design: Design) -> BoundModel:
        return model_of_design(stats, design, self._keeps_classes)

    def facts(self, bound: BoundModel) -> Facts:
        facts: Facts = [("Emigration", self.emigration)]
        if self.likelihood == "full":
            facts.append(("Likelihood", "full"))
        if bound.design.ignores_recapture:
            facts.append(("c", "equal to p"))
        elif self.c == "power":
            facts.append(("c", "p ** theta"))
        span = "kept for life" if self._keeps_classes else "drawn anew in each session"
        return facts + [(label, f"{text}, {span}") for label, text in super().facts(bound)]

    def sentence(self, stats: Statistics) -> str:
        return "the robust design (Pollock 1982, Kendall et al. 1997)"

    def statements(self, bound: BoundModel) -> list[str]:
        """Sentences for the methods paragraph, on the likelihood, emigration, recruitment, recapture and classes."""
        statements = SessionFamily.statements(self, bound)
        emigration = "none" if self.leave == 0 else self.emigration
        statements += [f"The {self.likelihood} likelihood was used within sessions.", _EMIGRATION[emigration]]
        if self.recruitment is not None:
            statements.append(
                "The sessions of first capture were modelled too, which gave recruitment and population growth "
                "(Pradel 1996)."
            )
            statements += on_losses(bound)
        if self.c == "power":
            statements.append("Recapture probability was a power of the probability of first capture.")
        if self._keeps_classes:
            return statements + MixtureFamily.statements(self, bound)
        if self.classes > 1:
            statements.append(f"In each session, animals fell anew into {self.classes} hidden classes (Pledger 2000).")
        return statements
