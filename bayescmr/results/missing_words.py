"""The model for covariates with gaps, in the words of printouts and of the methods paragraph.

The ``subject`` is what each history is of, such as an animal.

A model's ``design.missing`` has the ``names`` of all such covariates. Those of animals are the keys of its ``chances``,
and those of time the keys of its ``times``. Its ``parameters`` are the shares, means, SDs and unmeasured values.
"""

from itertools import pairwise

from ..core.facts import Facts
from ..core.labels import listed, some_listed
from ..data.statistics import Outset
from ..families.bound import BoundModel


def meanings(bound: BoundModel, subject: str) -> dict[str, str]:
    """The meaning of each share, mean and SD, and of the values at unmeasured times, by its parameter's name."""
    found, sample = {}, _sample(bound, subject)
    for name in bound.design.missing.names:
        among = f"among the {sample}" if name in bound.design.missing.chances else "over time"
        found[f"share_{name}"] = f"Share of the {sample} by {name}"
        found[f"mean_{name}"] = f"Mean of {name} {among}"
        found[f"sd_{name}"] = f"Standard deviation of {name} {among}"
        found[f"missing_{name}"] = f"Unmeasured {name}"
    return {real.name: found[real.name] for real, _ in bound.design.missing.parameters}


def facts(bound: BoundModel, subject: str) -> Facts:
    missing = bound.design.missing
    lines = [("Missing", f"{name} of {_animals(name, bound, subject)}") for name in missing.chances]
    return lines + [("Missing", f"{name} at {_times(name, bound)}") for name in missing.times]


def remarks(bound: BoundModel, subject: str) -> list[str]:
    """The sentence of a printout on whom the shares, means and SDs of the animals' covariates describe."""
    missing = bound.design.missing
    own = {f"{kind}_{name}" for name in missing.chances for kind in ("share", "mean", "sd")}
    names = [real.name for real, _ in missing.parameters if real.name in own]
    if not names:
        return []
    verb = "describes" if len(names) == 1 else "describe"
    return [f"{listed(names)} {verb} the {_sample(bound, subject)}, and not the whole population."]


def statements(bound: BoundModel, subject: str, has_draws: bool) -> list[str]:
    """The sentences for the methods paragraph, with variables in backticks."""
    missing, completions = bound.design.missing, bound.stats.completions
    if not missing.names:
        return []
    sentences, among = [], f"among the {_sample(bound, subject)}"
    for name in missing.chances:
        lacking = f"The `{name}` of {_animals(name, bound, subject)} was not known"
        # ``completions`` are the ways to fill the animals' gaps, and its ``groups`` are the categorical covariates.
        if completions and name in completions.groups:
            sentences.append(f"{lacking}; we summed over its levels, whose shares {among} we estimated.")
        else:
            sentences.append(
                f"{lacking}; we integrated numerically over a normal distribution, whose mean and SD {among} we "
                "estimated."
            )
    for name in missing.times:
        sentence = f"We took the values of `{name}` as independent and normal, with a mean and SD that we estimated"
        if name in missing.values_at_gaps:
            how = "sampled" if has_draws else "integrated by Laplace's method over"
            sentence += f", and {how} its unmeasured values ({_times(name, bound)})"
        sentences.append(f"{sentence}.")
    return [
        *sentences,
        "The likelihood was that of the histories and the known values together, and assumed that the gaps depended "
        "only on what was observed.",
    ]


def _sample(bound: BoundModel, subject: str) -> str:
    """Those whom a covariate's distribution describes. Every model with gaps is conditional on their being in the data.

    So it is not the population's, in which those that are hard to catch are commoner.
    """
    if subject != "animal":
        return f"{subject}s found"
    # The outset is the moment from which the model describes an animal: here the study's start, or else a later one.
    return "animals caught" if bound.stats.outset is Outset.STUDY else "marked animals"


def _animals(name: str, bound: BoundModel, subject: str) -> str:
    stats = bound.stats
    assert stats.completions is not None
    # ``counts`` has the animals of each distinct history, and ``lacks`` marks those with a gap in this covariate.
    return f"{stats.counts[stats.completions.lacks([name])].sum():,.10g} of the {stats.counts.sum():,.10g} {subject}s"


def _times(name: str, bound: BoundModel) -> str:
    if (real := bound.design.missing.values_at_gaps.get(name)) is None:
        return "no time that the model needs"
    times = list(dict.fromkeys(real.frame["time"]))
    # Some parameter takes the value at the end of its interval, so each gap is named by the whole interval.
    if bound.design.missing.times[name].stand_ins.taken_at_end:
        following = dict(pairwise(bound.stats.times))
        times = [f"{time} to {following[time]}" for time in times]
    return some_listed(times)
