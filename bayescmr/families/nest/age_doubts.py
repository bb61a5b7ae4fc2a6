"""Doubts on whether survival over a period is that of a nest from age 0.

``stats.spans`` has the day on which each nest was ``found``, and that on which it was ``last_checked``. A design's
``variables`` know which names its formula has ``used``, and which of those the user has given as covariates.
"""

import ast

import numpy as np

from ...core.arrays import Floats
from ...core.labels import label_text
from ...data.nests import NestStatistics
from ...design.covariates.timing import elapsed_times, interval_lengths
from ...design.covariates.variables import SINCE_MARKING
from ...design.reals import Design
from .needs import ages_given, needs_of, variables_in, watched_values

# The share of the period that may lie outside the ages at which nests were watched, without a doubt.
_MOST_UNWATCHED = 0.25
# A day of initiation has at least this correlation with the day of finding, even if most nests start within a week.
_LEAST_CORRELATION = 0.2


def doubts_on_ages(stats: NestStatistics, design: Design, period: float) -> list[str]:
    """Reasons to think that the ages of the period are not those that the formula was fitted to."""
    variables = variables_in(design)
    doubts = _doubts_on_finding(design) + _doubts_on_dates(stats, design)
    # These are the changing covariates that rise day by day, and so are taken as the nests' ages.
    for name in ages_given(design):
        ages = watched_values(variables.varying[name])
        doubts += _doubts_on_range(float(np.nanmin(ages)), np.nanmax(ages + interval_lengths(stats)), period, name)
    if not any(name in variables.used and not variables.is_given(name) for name in ("age", "Age")):
        return doubts
    if variables.initial_age is None:
        return [
            *doubts,
            "Without initial_age, Age is the time since finding, so survival over the period is that of a nest from "
            "the day it was found, and not from its first day. Give each one's age at finding as initial_age, or "
            "initial_age=0 if all were found at the start.",
        ]
    elapsed, at_finding = elapsed_times(stats), variables.initial_age.values
    youngest = float(np.nanmin(at_finding))
    oldest = np.nanmax(at_finding + elapsed[stats.spans.last_checked] - elapsed[stats.spans.found])
    return doubts + _doubts_on_range(youngest, oldest, period, "initial_age")


def follows_finding(design: Design) -> bool:
    """Whether phi depends on the days since a nest was found, which the period counts from its own first day."""
    variables = variables_in(design)
    return SINCE_MARKING in variables.used and not variables.is_given(SINCE_MARKING)


def _doubts_on_finding(design: Design) -> list[str]:
    """A doubt if phi follows the days since finding, unless every nest is known to have been found at age 0."""
    initial_age = variables_in(design).initial_age
    if not follows_finding(design) or (initial_age is not None and (initial_age.values == 0).all()):
        return []
    return [
        f"{SINCE_MARKING} is the time since finding, whatever a nest's age. So survival over the period is that of a "
        "nest from the day it was found, and holds from its first day only if it was found then. For the effect of "
        "age, use Age with initial_age. If all were found at the start, give initial_age=0."
    ]


def _doubts_on_dates(stats: NestStatistics, design: Design) -> list[str]:
    """A doubt if phi follows the season and a covariate that dates each nest, as its day of initiation or AgeDay1 does.

    Together those give the nest's age, which the rows of the period then take for something else.
    """
    # ``needs`` says whether phi changes over the season, and its ``numbers`` are the nests' numeric covariates.
    needs = needs_of([design], variables_in(design))
    if not needs.follows_time:
        return []
    found = elapsed_times(stats)[stats.spans.found]
    return [
        f"{name} goes with a nest's date, but survival over the period holds it at its mean on every day of starting, "
        f"so the early and late rows are not of typical nests. If {name} is a day of initiation, or an age "
        "on a fixed day, they do not even start at age 0: do not report them. For the effect of age, use Age, with "
        "each nest's age at finding as initial_age."
        for name in stats.covariates
        if name in needs.numbers
        and (_is_added_to_time(name, design) or _are_correlated(stats.covariates[name].to_numpy(float), found, stats))
    ]


def _is_added_to_time(name: str, design: Design) -> bool:
    """Whether the formula has a sum or a difference of this covariate and Time, as in ``I(AgeDay1 + Time)``."""
    if (formula := design.parameters[0].formula) is None:
        return False
    for node in (node for tree in formula.trees for node in ast.walk(tree)):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
            if "Time" in names and name.lower() in map(str.lower, names):
                return True
    return False


def _are_correlated(values: Floats, found: Floats, stats: NestStatistics) -> bool:
    """Whether a covariate goes with the day on which a nest was ``found``, and by more than chance."""
    if np.ptp(values) == 0 or np.ptp(found) == 0:
        return False
    covariance = np.cov(values, found, aweights=stats.counts, ddof=0)
    correlation = abs(covariance[0, 1]) / np.sqrt(covariance[0, 0] * covariance[1, 1])
    return bool(correlation > max(_LEAST_CORRELATION, 3 / np.sqrt(stats.counts.sum())))


def _doubts_on_range(youngest: float, oldest: float, period: float, source: str) -> list[str]:
    """A doubt if the ages that were watched, which come from ``source``, leave out much of the period."""
    if min(oldest, period) - youngest >= (1 - _MOST_UNWATCHED) * period:
        return []
    return [
        f"Survival over the period runs from age 0 to {label_text(period)}, but the data have only the ages from "
        f"{youngest:g} to {oldest:g}. The rest extrapolates the formula. Check period and {source}."
    ]
