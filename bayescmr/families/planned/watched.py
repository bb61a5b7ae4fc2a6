"""Planned studies in which every fate becomes known: of animals that are tracked, and of nests.

Each is ``Planned`` as a pair. ``AtValues`` is the source of its histories: a model, data that only lay out the study,
and the parameters' values. The second part is the model that is true of those histories.
"""

import numpy as np

from ...core.arguments import check_count, is_number
from ...core.errors import ModelError
from ...core.limits import check_limit
from ...data.fates import FateHistories
from ...data.history_text import as_text
from ...data.nests import NestHistories
from ...data.visits import ALIVE, CHARACTERS
from ..known_fate.family import KnownFateFamily
from ..nest.family import NestSurvivalFamily
from .plan import AtValues, Planned, StudyPlan, checked_marked, checked_numbers, spread

_AGE_FOUND = "age_found"


def known_fate_study(plan: StudyPlan) -> Planned:
    """Animals enter at the start of each interval, and none is censored."""
    what, marked = "A study of known fates", plan.marked
    plan.require(["phi"], [], what)
    plan.refuse(["effort", "period", "visit_every"], what)
    plan.refuse_tables(what)
    if np.ndim(marked) != 1 or not all(is_number(n) and n >= 0 for n in marked) or not marked[0]:
        raise ModelError("marked: give the animals that enter at the start of each interval, with some in the first.")
    # Each interval is a pair: "00" before the animal enters, and "10" while it is watched and survives.
    histories = ["00" * time + "10" * (len(marked) - time) for time in range(len(marked))]
    data = FateHistories(histories, marked, intervals=plan.intervals)
    return Planned(AtValues(KnownFateFamily(phi="~time"), data, plan.given), KnownFateFamily(**plan.formulas()))


def nest_study(plan: StudyPlan) -> Planned:
    """Each nest is visited at even gaps from its finding, and on the day when it reaches the age ``period``."""
    what = "A study of nests"
    plan.require(["phi"], [], what)
    plan.refuse(["secondary", "intervals", "effort"], what)
    if plan.period is None or plan.visit_every is None:
        raise ModelError(f"{what} needs period, the days that a nest must last, and visit_every, those between visits.")
    check_count("period", plan.period)
    check_count("visit_every", plan.visit_every)
    found = checked_marked(plan.marked)
    if found.ndim not in (1, 2) or found.shape[1:] > (plan.period,) or not found.any():
        raise ModelError(
            "marked: give the nests that are found on each day, or a row per day with one for each age from 0 that "
            "is below period."
        )
    counts = found.reshape(len(found), -1)
    start, age = np.nonzero(counts)
    end = start + plan.period - age
    check_limit("occasions", end.max() + 1, "The season", ModelError)
    day = np.arange(end.max() + 1)
    since_finding = day - start[:, None]
    is_due = (since_finding >= 0) & (since_finding % plan.visit_every == 0) & (day < end[:, None])
    visits = np.where(is_due | (day == end[:, None]), ALIVE, 0)
    covariates = {_AGE_FOUND: 1.0 * age} if found.ndim == 2 else None
    all_lasting = NestHistories(as_text(visits, CHARACTERS), counts[start, age], covariates=covariates)

    phi = checked_numbers("phi", plan.given["phi"])
    formula, initial_age = "~age" if phi.ndim else "~1", _AGE_FOUND if covariates else 0
    # The model has no row for the ages below that of the youngest nest.
    values = {"phi": spread("phi", phi, ages=plan.period)[age.min() :] if phi.ndim else phi}
    source = AtValues(NestSurvivalFamily(phi=formula, initial_age=initial_age), all_lasting, values)
    return Planned(source, NestSurvivalFamily(phi=formula, initial_age=initial_age, period=plan.period))
