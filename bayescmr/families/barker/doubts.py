"""Doubts on periods whose resightings are not like those of the others.

A *position* is an index into the vector of all the numbers that the likelihood uses.

``design.positions`` has each parameter's positions as ``(stratum, period)``, and ``stats.reports`` what was reported of
each distinct history in each period. ``design.source`` is set if the model comes from a MARK job and has no formulas.
"""

import numpy as np

from ...core.arrays import Floats
from ...core.labels import some_listed
from ...data.resightings import RESIGHTED, BarkerStatistics
from ...design.reals import Design
from ..parts.unequal_intervals import lengths_sharing

# A period that should have had this many resightings is doubted if it has none.
_MANY = 5
# The last period's share of resightings is compared with the lowest share in the other periods. It is doubted if it
# is below this fraction of that share, and also more than this many standard deviations below it.
_PART, _DEVIATIONS = 0.8, 3.1


def doubts_on_resightings(stats: BarkerStatistics, design: Design, at_risk: Floats, resighted: Floats) -> list[str]:
    """Doubts on periods with no resightings or too few, and on periods of unequal lengths that share an estimate.

    For each period, ``at_risk`` counts the animals that were met just before it, and ``resighted`` those of them that
    were seen in it.
    """
    return [
        *_on_empty_periods(stats, design, at_risk, resighted),
        *_on_the_last_period(stats, design, at_risk, resighted),
        *_on_unequal_periods(stats, design),
    ]


def _on_empty_periods(stats: BarkerStatistics, design: Design, at_risk: Floats, resighted: Floats) -> list[str]:
    """A doubt on the periods in which nobody was resighted, although even the poorest of the others promises many."""
    if not resighted.any():
        return []
    least_share = (resighted[resighted > 0] / at_risk[resighted > 0]).min()
    empty = np.flatnonzero(~(stats.reports == RESIGHTED).any(axis=0) & (least_share * at_risk >= _MANY))
    if not len(empty):
        return []
    rule = [{"parameter": name, "time": stats.times[empty[0]], "value": 0} for name in ("resight", "resight_dead")]
    how = "with reals of their own in the job's PIMs of R and R'" if design.source else f"as in fixed={rule!r}"
    return [
        f"No animal was resighted in the period from time {some_listed([stats.times[each] for each in empty])}, "
        "although many were in others. If nobody looked, or those reports are still to come, that biases the "
        f"estimates unless resight is free there: fix it at 0, {how}."
    ]


def _on_the_last_period(stats: BarkerStatistics, design: Design, at_risk: Floats, resighted: Floats) -> list[str]:
    """A doubt if the last period has some resightings, but far fewer than the others with which it shares resight."""
    positions = design.positions["resight"]
    estimated = positions[~design.graph.is_constant(positions[:, -1]), -1]
    others = np.flatnonzero(np.isin(positions[:, :-1], estimated).any(axis=0) & (resighted[:-1] >= _MANY))
    if not len(others) or not at_risk[-1] or not (stats.reports[:, -1] == RESIGHTED).any():
        return []
    share, least = resighted[-1] / at_risk[-1], (resighted[others] / at_risk[others]).min()
    if share >= _PART * least or least - share <= _DEVIATIONS * np.sqrt(least * (1 - least) / at_risk[-1]):
        return []
    formula = f"~I(time == {stats.times[-1]!r})"
    how = f"as in resight={formula!r}, and likewise for resight_dead and lam"
    if design.source:
        how = "in the job's PIMs of R, R' and r"
    return [
        f"Of the animals met just before the last period, from time {stats.times[-1]}, {share:.1%} were resighted in "
        f"it, against at least {least:.1%} in the others. If its reports stop early, or are still coming in, that "
        f"biases the estimates. Give it values of its own, {how}."
    ]


def _on_unequal_periods(stats: BarkerStatistics, design: Design) -> list[str]:
    # These are the shortest and the longest period that share one estimate, if they differ much.
    if (lengths := lengths_sharing("resight", stats, design)) is None:
        return []
    return [
        f"Periods of lengths {lengths[0]:.4g} and {lengths[1]:.4g} share one resight, so an animal is taken to be as "
        "likely to be resighted in the short one as in the long one. If people look all the time, that biases the "
        "estimates: let resight and resight_dead vary with time, or with the length as a time covariate."
    ]
