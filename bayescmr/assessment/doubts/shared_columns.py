"""Doubts on an average whose models take the same columns of the data as different variables, or the reverse."""

from collections.abc import Mapping
from itertools import permutations

from ...core.labels import label_text, some_listed
from ...design.reals import Design

# By variable, the data's column that gives its value at each time, or ``None``.
_Sources = dict[str, list[str | None]]


def doubts_on_shared_columns(designs: Mapping[str, Design]) -> list[str]:
    """Doubts about covariates that change over time, and that the named models do not all take in the same way."""
    known = {model: design.variables for model, design in designs.items() if design.variables}
    if not any(variables.changing for variables in known.values()):
        return []
    times = next(iter(known.values())).stats.times
    sources = {model: _sources(designs[model]) for model in known}
    # The first pair of models that shows a fault stands for all that do.
    doubts: dict[tuple[str, ...], str] = {}
    for first, second in permutations(known, 2):
        for parameter, own in sources[first].items():
            other = sources[second].get(parameter, {})
            for name in (name for name in own if name in known[first].changing):
                if name in other:
                    pairs = zip(times, own[name], other[name], strict=False)
                    if unlike := [(time, a, b) for time, a, b in pairs if a and b and a != b]:
                        time, a, b = unlike[0]
                        doubts.setdefault(
                            (parameter, name),
                            f"For {parameter} at time {label_text(time)}, {name} is {a} in {first!r} but {b} in "
                            f"{second!r}. The average's predictions and figures give both the same value. If they are "
                            "not to be taken as one measurement, average these models separately.",
                        )
                    continue
                columns = set(own[name]) - {None}
                if apart := [key for key in other if key not in own and columns & set(other[key])]:
                    doubts.setdefault(
                        (parameter, *sorted([name, *apart])),
                        f"{parameter} follows {name} in {first!r}, and {some_listed(apart)} in {second!r}. These come "
                        "from the same columns of the data, but the average takes them as separate variables. A "
                        f"prediction or figure over {name} leaves the second model at its means, which flattens the "
                        "curve. Give predict a value for each, or average these models separately.",
                    )
    return list(doubts.values())


def _sources(design: Design) -> dict[str, _Sources]:
    """The individual covariates of each parameter, with their columns at the times that the parameter has."""
    variables = design.variables
    assert variables is not None
    times = range(len(variables.stats.times))
    found: dict[str, _Sources] = {}
    for parameter in design.estimated:
        own = set(parameter.time.tolist())
        found[parameter.name] = {}
        for name in filter(variables.is_individual, design.variables_of(parameter.name)):
            # A covariate that changes over time has, in ``sources``, the data's column for each time.
            columns = variables.varying[name].sources if name in variables.varying else [name] * len(times)
            found[parameter.name][name] = [columns[time] if time in own else None for time in times]
    return found
