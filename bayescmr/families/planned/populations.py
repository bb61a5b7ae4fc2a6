"""Planned studies of a whole population, of which some animals are never caught."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.arguments import check_count, is_number
from ...core.errors import ModelError
from ...core.limits import check_limit
from ...data.base import statistics_of
from ...data.histories import CaptureHistories
from ..closed.family import ClosedFamily
from ..jolly_seber.family import JollySeberFamily
from .plan import AtValues, Planned, StudyPlan, checked_numbers, spread
from .surveys import Surveys


def population_study(plan: StudyPlan) -> Planned:
    """A study of a closed population, or of an open one if phi or entry is given.

    The histories come from a full likelihood with a value for each time. It is laid out on data of one animal, and the
    rest of the population is its f0.
    """
    if not is_number(plan.population) or plan.population < 2:
        raise ModelError(f"population={plan.population!r}: give the number of animals, 2 or more.")
    is_open = bool({"phi", "entry"} & set(plan.given))
    if is_open:
        plan.require(["phi", "p", "entry"], [], "An open population")
    else:
        plan.require(["p"], ["c"], "A closed population")
    plan.refuse_tables("A population")
    occasions = _occasions_in({**plan.given, "effort": plan.effort}) if plan.occasions is None else plan.occasions
    check_count("occasions", occasions, 2)
    check_limit("occasions", occasions, "occasions", ModelError)

    surveys = Surveys.of(plan.effort, statistics_of(CaptureHistories(["1" * occasions])))
    history = "".join("1" if effort else "0" for effort in surveys.effort[:, 0])
    one_animal = CaptureHistories([history], states=["1"], intervals=plan.intervals)
    # f0 is the number of animals that were never caught.
    values = {**plan.given, "f0": plan.population - 1}
    for name, first in (("p", 0), ("c", 1)):
        if name in values and plan.effort is not None:
            per_unit = spread(name, checked_numbers(name, values[name]), occasions=occasions - first)
            values[name] = surveys.chances(per_unit, first)

    # The histories are drawn from a model with these keywords, at the ``values``. The true model, which the result also
    # holds, has formulas with only as many values as were given.
    by_time: dict[str, Any] = dict.fromkeys(plan.given, "~time") | {"effort": surveys.calendar}
    true = surveys.keywords(plan.formulas())
    if is_open:
        return Planned(AtValues(JollySeberFamily(**by_time), one_animal, values), JollySeberFamily(**true))
    return Planned(AtValues(ClosedFamily(**by_time, likelihood="full"), one_animal, values), ClosedFamily(**true))


def _occasions_in(given: Mapping[str, Any]) -> Any:
    """The number of occasions that the first list implies: p and effort have one for each, and the others one fewer."""
    for name, values in given.items():
        if np.ndim(values) == 1:
            return np.size(values) if name in ("p", "effort") else np.size(values) + 1
    return None
