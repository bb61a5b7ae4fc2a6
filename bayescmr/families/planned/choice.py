"""Which kind of study the keywords of ``simulate`` describe.

A ``StudyPlan`` holds those keywords. ``Planned`` is a pair: the source from which histories are drawn, and the model
that is true of them.
"""

from dataclasses import fields
from typing import Any

from ...core.errors import ModelError
from .marked import barker_study, multistate_study, robust_study
from .plan import Planned, StudyPlan
from .populations import population_study
from .watched import known_fate_study, nest_study


def planned(**keywords: Any) -> Planned:
    """The models of a study. Any keyword that does not lay the study out is a parameter, unless it is ``None``."""
    layout = {each.name: keywords.pop(each.name) for each in fields(StudyPlan) if each.name in keywords}
    plan = StudyPlan(**layout, given={name: values for name, values in keywords.items() if values is not None})
    if (plan.marked is None) == (plan.population is None) or (plan.known_fate and plan.marked is None):
        raise ModelError("Give either the animals marked on each occasion, or the whole population.")
    has_idle_sessions = plan.secondary is not None and (plan.known_fate or plan.marked is None)
    if has_idle_sessions or (plan.population is None and plan.occasions is not None):
        raise ModelError(
            "occasions is for a population, and secondary for marked animals that are caught. Leave it out."
        )
    if plan.known_fate:
        return known_fate_study(plan)
    if plan.population is not None:
        plan.refuse(["period", "visit_every"], "A population")
        return population_study(plan)
    if plan.period is not None or plan.visit_every is not None:
        return nest_study(plan)
    if {"resight", "resight_dead"} & set(plan.given):
        return barker_study(plan)
    if "entry" in plan.given or not {"phi", "p"} <= set(plan.given):
        raise ModelError("Marked animals need phi and p, and have no entry. For that, give population in their place.")
    return multistate_study(plan) if plan.secondary is None else robust_study(plan)
