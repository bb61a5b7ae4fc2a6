"""The likelihood of Barker's model: a multinomial term for each period in which an animal was in the study.

An animal is here, away or dead. In each period it may be resighted or found dead wherever it is, and at the period's
end it may be caught if it is here. With a(i) the joint chance of state i and of what was seen since the last capture,
and M(o, i, j) that of the outcome o and the next state j,

    P(o | the past) = sum_i a(i) sum_j M(o, i, j) / sum_i a(i)          and then  a'(j) = sum_i a(i) M(o, i, j)

The chance of a resighting is the same here and away. So those ratios depend on the past only through the last capture
and the last resighting, and the animals that share both are one row of trials.

A *position* is an index into the vector of all the numbers that the likelihood uses. The expression graph does
arithmetic on positions, and returns those of the results; its ``rest`` of x is 1 - x. A *unit* is the animals that
share a history and all covariates, and a *stratum* those that the model does not tell apart.

``pool_rows`` numbers the distinct rows of some columns, and returns each row's number and one row with each number.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints, pool_rows, totals
from ...core.columns import Column
from ...data.resightings import FOUND_DEAD, RESIGHTED, BarkerHistories, BarkerStatistics
from ...data.statistics import NO_RELEASES, Releases, Statistics
from ...design.covariates.timing import interval_lengths
from ...design.reals import Design
from ...likelihood.arrays import Chain
from ...likelihood.expression_graph import ONE, ZERO
from ..bound import BoundModel
from ..cells.cohorts import Labels
from ..cells.multinomials import Multinomials
from ..parts.pim import PIM
from .doubts import doubts_on_resightings
from .outcomes import AWAY, BOTH, CAUGHT, DEAD, HERE, NOTHING, RECOVERED, SIGHTED
from .simulation import encounters_drawn, simulate_reports

# The likelihood can have several maxima where animals leave, and the highest may draw few of the starts.
_STARTS = 24
_OUTCOMES: list[Labels] = [
    ("never", "not met", None),
    ("resighted", "resighted", None),
    ("caught", "caught", None),
    ("resighted and caught", "resighted and caught", None),
    ("recovered", "found dead", None),
]
# The cohorts of the tests of fit, by what is known of an animal at the start of a period.
_PASTS = ("Caught at {}", "Resighted before {}", "Not met at {}")
_REMARK = (
    "In MARK's terms phi is S, lam is r, resight is R, resight_dead is R', leave is 1 - F and stay_away is 1 - F'."
)


class _Trials(NamedTuple):
    """A trial for each ``period`` in which each ``unit`` was followed.

    Attributes:
        caught: the occasion of the animal's last capture before the trial.
        met: that occasion, or the one that followed its last resighting if that is later.
        row: a number that is shared by the trials with the same chances.
        example: one trial of each row.
    """

    unit: Ints
    period: Ints
    stratum: Ints
    outcome: Ints
    caught: Ints
    met: Ints
    row: Ints
    example: Ints

    @classmethod
    def of(cls, stats: BarkerStatistics, design: Design) -> "_Trials":
        assert stats.cohort is not None
        time, outcomes = np.arange(len(stats.times)), _outcomes(stats)
        last_caught = np.maximum.accumulate(time * (stats.captures > 0), axis=1)
        was_resighted = np.pad(stats.reports[:, :-1] == RESIGHTED, [(0, 0), (1, 0)])
        last_met = np.maximum(last_caught, np.maximum.accumulate(time * was_resighted, axis=1))
        # A unit is followed from its marking (``cohort``) until it is found dead or lost, or the study ends.
        unit, period = np.nonzero(
            (time >= stats.cohort[:, None]) & (time < stats.followed_until(at_occasion=False)[:, None])
        )
        caught, met = last_caught[unit, period], last_met[unit, period]
        # A unit's stratum may depend on the time of its last release.
        stratum = design.strata.of(unit, caught)
        row, example = pool_rows([stratum, period, caught, met], len(unit))
        return cls(unit, period, stratum, outcomes[unit, period], caught, met, row, example)


@dataclass(frozen=True, eq=False, kw_only=True)
class BarkerModel(BoundModel):
    """Barker's model, bound to its data.

    ``moves`` has the positions of M, as ``(stratum, period, outcome, state, next state)``, and ``chances`` those of
    the outcomes in each row of ``trials``. The chain has the same model without its resightings.
    """

    tests_releases = False

    stats: BarkerStatistics
    moves: Ints
    trials: _Trials
    chances: Ints

    @property
    def releases(self) -> Releases:
        return NO_RELEASES

    @property
    def n_encounters(self) -> float:
        return float(self.stats.encounters @ self.stats.counts)

    @cached_property
    def extra_terms(self) -> Multinomials:
        """A trial for each period of each unit."""
        times, trials = self.stats.times, self.trials
        # The index in ``_PASTS`` of what is known of the animal at the start of each trial.
        past = np.select([trials.caught == trials.period, trials.met == trials.period], [0, 1], 2)
        labelled = {"time": trials.period, "last_caught": trials.caught, "last_met": trials.met}
        return Multinomials(
            stats=self.stats,
            positions=self.chances,
            unit=trials.unit,
            stratum=trials.stratum,
            outcome=trials.outcome,
            start=trials.period,
            time=trials.period,
            row=trials.row,
            cohort=len(_PASTS) * trials.period + past,
            outcomes=_OUTCOMES,
            cohort_names=[each.format(time) for time in times for each in _PASTS],
            row_labels={name: Column.of_labels(times, time[trials.example]) for name, time in labelled.items()},
            events="Some reports or next captures in the period from time",
            are_of_intervals=True,
        )

    def own_step(self, unit: Ints, stratum: Ints, time: int) -> Ints:
        return self.moves[stratum, time, _outcomes(self.stats)[unit, time]]

    def simulated(self, values: Floats, rng: np.random.Generator | None) -> BarkerHistories:
        return simulate_reports(self, self.moves, values, rng)

    def own_encounters(self, by_class: Floats, which: Ints, unit: Ints, rng: np.random.Generator) -> Ints:
        return encounters_drawn(self, self.moves, by_class, which, unit, rng)


def barker_model(stats: Statistics, design: Design) -> BoundModel:
    """Build the model from the positions of its seven parameters, as ``(stratum, period)``.

    Those of ``p``, ``leave`` and ``stay_away`` lack the last period, and ``p`` is of the occasion that ends each.
    """
    assert isinstance(stats, BarkerStatistics)
    chain = _chain(stats, design)
    moves, trials = _moves(design, chain), _Trials.of(stats, design)
    names = "phi", "p", "lam", "resight", "resight_dead", "leave", "stay_away"
    pims = {name: PIM.by_time(stats, design.positions[name], shift=int(name == "p")) for name in names}
    # An animal must have left before it can stay away, so this concerns only those released an interval earlier.
    pims["stay_away"] = replace(pims["stay_away"], latest=pims["stay_away"].latest - 1)
    return BarkerModel(
        stats=stats,
        design=design,
        chain=chain,
        pims=pims,
        starts=_STARTS,
        remarks=[_REMARK],
        doubts=doubts_on_resightings(stats, design, *_resightings_by_period(stats, design, trials)),
        switches={"here": "leave", "away": "stay_away"},
        state_labels=["here", "away"],
        # An animal that is away at random cannot be told from one that is here and is missed.
        ridge={"p": 1, "leave": 1, "stay_away": 1},
        likelihood_of="the captures, resightings and recoveries after each animal's marking",
        moves=moves,
        trials=trials,
        chances=_chances(design, moves, trials),
    )


def _resightings_by_period(stats: BarkerStatistics, design: Design, trials: _Trials) -> tuple[Floats, Floats]:
    """For each period, the animals that were met just before it and were looked for, and those of them resighted."""
    is_sought = ~design.graph.is_constant(design.positions["resight"])[trials.stratum, trials.period]
    # Nearly all of these were alive at the start of the period.
    counts = stats.counts[trials.unit] * (is_sought & (trials.met == trials.period))
    resighted = counts * np.isin(trials.outcome, [SIGHTED, BOTH])
    return totals(trials.period, counts, len(stats.times)), totals(trials.period, resighted, len(stats.times))


def _outcomes(stats: BarkerStatistics) -> Ints:
    """What was seen of each unit in each period and at its end, as ``(unit, period)``."""
    is_caught: Bools = np.pad(stats.captures[:, 1:] > 0, [(0, 0), (0, 1)])
    is_resighted = stats.reports == RESIGHTED
    cases = [stats.reports == FOUND_DEAD, is_caught & is_resighted, is_caught, is_resighted]
    return np.select(cases, [RECOVERED, BOTH, CAUGHT, SIGHTED], NOTHING)


def _chain(stats: Statistics, design: Design) -> Chain:
    """Surviving, moving, and being caught or found dead. After the last occasion nobody moves or is caught."""
    graph, positions = design.graph, design.positions
    p, leave, stay_away = (
        np.pad(positions[name], [(0, 0), (0, 1)], constant_values=last)
        for name, last in (("p", ZERO), ("leave", ZERO), ("stay_away", ONE))
    )
    survive = graph.power(positions["phi"], graph.constant(interval_lengths(stats)))
    goes_away = np.stack([leave, stay_away], axis=2)
    transition = graph.times(survive[..., None, None], np.stack([graph.rest(goes_away), goes_away], axis=3))
    reported = np.stack([positions["lam"], graph.rest(positions["lam"])])
    found, unfound = graph.times(graph.rest(survive), reported)[..., None].repeat(2, axis=3)
    # The parts are the chances of surviving and moving, of capture, of being found dead, and of dying unfound.
    return Chain(transition, np.stack([p, np.full_like(p, ZERO)], axis=2), found[..., None], unfound)


def _moves(design: Design, chain: Chain) -> Ints:
    """The positions of M, as ``(stratum, period, outcome, state, next state)``."""
    graph, living = design.graph, [HERE, AWAY]
    # These have a first axis for not being resighted, and for being so.
    of_survivor, of_dying = (
        np.stack([graph.rest(design.positions[name]), design.positions[name]]) for name in ("resight", "resight_dead")
    )
    survives = graph.times(chain.transition, of_survivor[..., None, None])
    missed = graph.times(survives, graph.rest(chain.detection)[:, :, None])
    caught = graph.times(survives[..., HERE], chain.detection[..., [HERE]])
    dies = graph.times(chain.dead_unrecovered, of_dying[..., None])
    moves = np.full((*chain.detection.shape[:2], len(_OUTCOMES), 3, 3), ZERO, np.int32)
    for resighted, (if_missed, if_caught) in enumerate([(NOTHING, CAUGHT), (SIGHTED, BOTH)]):
        moves[:, :, if_missed, :DEAD, :DEAD] = missed[resighted]
        moves[:, :, if_missed, living, DEAD] = dies[resighted]
        moves[:, :, if_caught, living, HERE] = caught[resighted]
    moves[:, :, RECOVERED, living, DEAD] = chain.recovery[..., 0]
    moves[:, :, NOTHING, DEAD, DEAD] = ONE
    return moves


def _chances(design: Design, moves: Ints, trials: _Trials) -> Ints:
    """The positions of the chance of each outcome, as ``(row, outcome)``."""
    graph, example = design.graph, trials.example
    stratum, period = trials.stratum[example], trials.period[example]
    # This is a(i) of the formula at the head of the file, for each row and each of the three states.
    joint = np.full((len(example), 3), ZERO, np.int32)
    is_released = trials.caught[example] == period
    joint[is_released, HERE] = ONE
    for time in np.unique(period[~is_released]):
        rows = np.flatnonzero(~is_released & (period == time))
        # A unit's trials stand in order, so the previous trial is the same unit's previous period.
        before = example[rows] - 1
        step = moves[stratum[rows], time - 1, trials.outcome[before]]
        joint[rows] = graph.total(graph.times(joint[trials.row[before]][:, None], step.swapaxes(1, 2)))
    by_state = graph.total(moves)[stratum, period]
    return graph.over(graph.total(graph.times(joint[:, None], by_state)), graph.total(joint)[:, None])
