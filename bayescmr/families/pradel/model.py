"""Pradel's likelihood. A population of 1 grows, and its recruits arrive unmarked as in the Jolly-Seber model.

Animals that are lost on capture leave it before it grows. The share of captures that are losses is taken as observed.

A *position* is an index into the vector of all the numbers that the likelihood uses. The expression graph does
arithmetic on positions, and returns those of the results; its ``rest`` of x is 1 - x. A *stratum* is the animals that
the model does not tell apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints, totals
from ...core.columns import Column
from ...core.errors import ModelError
from ...data.statistics import Statistics
from ...design.columns import telling_rows
from ...design.covariates.timing import interval_lengths, typical_interval
from ...design.links import LOG, LOGIT
from ...design.parameters import Parameter
from ...design.reals import Design, Real
from ...design.usual_parameters import capture, survival
from ...likelihood.expression_graph import ONE
from ..bound import BoundModel
from ..parts.derived import Derived
from ..parts.pim import PIM
from ..unmarked.first_captures import FirstCaptureModel, losses_by_time

# The centre and scale of the default priors on the logs of growth and recruitment, over a typical interval.
_GROWTH_CENTRE, _GROWTH_SCALE = 0.0, 0.5
_RECRUITMENT_CENTRE, _RECRUITMENT_SCALE = -1.0, 0.8
# The parameters that set how fast a population grows.
DEMOGRAPHIC = "phi", "recruitment", "growth", "seniority"
_LOSSES = "Animals that were lost on capture are taken from the population first: growth is that of those left."


def on_losses(bound: BoundModel) -> list[str]:
    """For the methods, what growth means in a model of recruitment whose study lost animals on capture."""
    return [_LOSSES] if bound.has_losses_by_group else []


def pradel_parameters(stats: Statistics, phi: Any, p: Any, name: str, given: Any) -> list[Parameter]:
    """The parameters phi and p, and the rate called ``name``, whose formula is ``given``."""
    return [survival("phi", phi, stats), capture("p", p, stats, first=0), rate_parameter(name, given, stats)]


def rate_parameter(name: str, given: Any, stats: Statistics) -> Parameter:
    """The parameter recruitment, growth or seniority, whose formula is ``given``."""
    # The rate starts out like a survival: per unit of time, with a value for each interval.
    rate = survival(name, given, stats)
    length = typical_interval(stats)
    if name == "growth":
        rate = replace(rate, start=1.0, log_prior=(_GROWTH_CENTRE, _GROWTH_SCALE / length))
    elif name == "recruitment":
        # This recruitment per unit of time keeps a population steady if the share exp(centre) of it dies in a typical
        # interval.
        start = -float(np.expm1(np.log1p(-np.exp(_RECRUITMENT_CENTRE)) / length))
        rate = replace(rate, start=start, log_prior=(float(np.log(start)), _RECRUITMENT_SCALE))
    # Seniority is a probability, and is treated as a survival is. The other two can be any positive number.
    return replace(rate, positive=True, length=1.0) if rate.log_prior else rate


@dataclass(frozen=True, eq=False)
class GrowingPopulation:
    """A population of 1 that grows, and is sampled as it does.

    Attributes:
        rates: the positions of growth, recruitment and seniority, as ``(stratum, interval)``.
        set_by: the name of the one among them that has a formula.
        arrivals, unmarked: the positions of the animals that are new, and not yet marked, as ``(stratum, time)``.
        has_losses: some animals were lost on capture.
    """

    rates: dict[str, Ints]
    set_by: str
    arrivals: Ints
    unmarked: Ints
    has_losses: bool

    @classmethod
    def of(cls, stats: Statistics, design: Design, p: Ints) -> "GrowingPopulation":
        """The population whose animals are caught at each time with the chances ``p``, as ``(stratum, time)``."""
        graph = design.graph
        given = design.positions
        phi = given["phi"]
        lengths = graph.constant(interval_lengths(stats))
        if "growth" in given:
            growth = given["growth"]
        elif "seniority" in given:
            growth = graph.over(phi, given["seniority"])
        else:
            growth = graph.plus(phi, given["recruitment"])
        rates = {"growth": growth}
        rates["recruitment"] = given["recruitment"] if "recruitment" in given else graph.minus(growth, phi)
        rates["seniority"] = given["seniority"] if "seniority" in given else graph.over(phi, growth)
        if "growth" in given:
            # Seniority is phi / growth, so this keeps growth from falling below survival, and recruitment below 0.
            graph.limit(rates["seniority"])
        survive = graph.power(phi, lengths)
        grow = graph.power(growth, lengths)
        lost = _shares_lost(stats, design)
        # Per head of the first population: the share not lost at each time, those left after it, and the recruits.
        kept = graph.rest(graph.times(p[:, :-1], graph.constant(lost[:, :-1])))
        released = graph.times(graph.products(graph.times(kept, grow))[:, :-1], kept)
        arrivals = np.pad(graph.times(released, graph.minus(grow, survive)), [(0, 0), (1, 0)], constant_values=ONE)
        # The unmarked at each time are those that were missed at the last and survived, and the arrivals.
        unmarked = graph.recurrence(graph.times(graph.rest(p[:, :-1]), survive), arrivals)
        [set_by] = (name for name in rates if name in given)
        return cls(rates, set_by, arrivals, unmarked, bool(lost.any()))

    def added_to(self, model: BoundModel, names: Sequence[str]) -> BoundModel:
        """The ``model`` with the rates of these ``names``, of which those without a formula are derived."""
        stats, design = model.stats, model.design
        derived = [_derived(name, self.rates[name], stats, design) for name in names if name != self.set_by]
        return replace(
            model,
            pims=model.pims | {name: PIM.by_time(stats, self.rates[name]) for name in names},
            derived=[*model.derived, *derived],
            remarks=[*model.remarks, _LOSSES] if self.has_losses else model.remarks,
            has_losses_by_group=self.has_losses,
        )


def refuse_inherited_effects(design: Design, remedy: str) -> None:
    """Raise ``ModelError`` if ``(1 | animal)`` is on a parameter that sets how fast the population grows."""
    if inherited := [each.name for each in design.by_animal if each.name in DEMOGRAPHIC]:
        name = inherited[0]
        raise ModelError(
            f"With (1 | animal) on {name}, recruits would inherit their effect, and the population would come to be "
            f"made of its fastest-growing kind. Put it on p alone, or {remedy}."
        )


def pradel_model(stats: Statistics, design: Design) -> BoundModel:
    """Build Pradel's model. Of recruitment, growth and seniority, the two that have no formula are derived."""
    refuse_inherited_effects(design, "use JollySeber")
    phi, p = design.positions["phi"], design.positions["p"]
    population = GrowingPopulation.of(stats, design, p)
    # The likelihood is that of the time of each first capture, and of the recaptures as in CJS.
    model = FirstCaptureModel.of(
        stats,
        design,
        population.unmarked,
        p,
        phi,
        c=p[:, 1:],
        arrivals=population.arrivals,
        arrivals_set_by=population.set_by,
    )
    model = replace(model, likelihood_of="the histories in an open population, given capture")
    return population.added_to(model, list(population.rates))


def _shares_lost(stats: Statistics, design: Design) -> Floats:
    """The share of captures that are losses, as ``(stratum, time)``.

    The shares are by group, whatever the formulas, so that all models of the data agree on them.
    """
    caught = stats.counts[:, None] * (stats.captures > 0)
    lost, caught = (np.array([totals(stats.group, each) for each in x.T]).T for x in (losses_by_time(stats), caught))
    # Where nobody was caught the share is 0. Each stratum takes the shares of its group.
    return (lost / caught.clip(min=1e-300))[stats.group[design.strata.example_unit]]


def _derived(name: str, positions: Ints, stats: Statistics, design: Design) -> Derived:
    """The derived rows of one rate, from its ``positions`` as ``(stratum, interval)``. Rows that are equal are one."""
    stratum, time = np.indices(positions.shape).reshape(2, -1)
    columns = {key: column[stratum] for key, column in design.strata.covariates.items()}
    columns["time"] = Column.of_labels(stats.times, time)
    # Columns that are not needed to tell the values apart are dropped, and ``rows`` has one cell for each row left.
    shown, rows = telling_rows(columns, positions.reshape(1, -1), list(columns))
    own = positions.ravel()[rows]
    fixed = design.graph.is_constant(own)
    if name == "seniority":
        real = Real.computed(
            name, shown, len(own), positions=own, fixed=fixed, scale=LOGIT, length=typical_interval(stats)
        )
    else:
        real = Real.computed(name, shown, len(own), positions=own, fixed=fixed, scale=LOG, high=np.inf)
    return Derived([real], own)
