"""The methods' sentences on time series, smooths, and effects that are correlated between parameters.

``described.forms`` has each parameter's formula, with its ``random`` terms and ``smooths``. Such a term is grouped
``by`` some variables, and may be a ``process``: "ar1", "rw" (a random walk) or a smooth, with a separate one for each
level of its ``series``. Terms that have the same ``tie``, as the g in ``(1 |g| time)``, are correlated.
"""

from statistics import median_low

from ...results.description import Description
from ..rich_text import joined
from ..words import Words, symbol


def on_structures(described: Description, words: Words) -> list[str]:
    """Sentences for the methods paragraph, on autoregressions, random walks, smooth curves and tied random effects."""
    terms = [term for form in described.forms.values() for term in (*form.random, *form.smooths)]
    kinds = {term.process.kind for term in terms if term.process}
    # An autocorrelation or a walk's SD is per step. Where the intervals' ``lengths`` differ, a step is their median.
    step = "one interval"
    if len(set(described.lengths)) > 1:
        length = median_low(described.lengths)
        one, several = (words.unit, f"{words.unit}s") if words.unit else ("unit of time", "units of time")
        step = f"{length:.4g} {one if length == 1 else several}"
    if not all(name.lower() in ("time", "session", "cohort", "age") for x in terms if x.process for name in x.by):
        step += " or, along a covariate, the median gap between its values"
    sentences = []
    if "ar1" in kinds:
        sentences.append(
            f"Autoregressions were stationary and normal, and their autocorrelation is that over a step of {step}."
        )
    if "rw" in kinds:
        sentences.append(f"Random walks were normal and summed to 0, and their SD is that of a step of {step}.")
    if described.spline_sizes:
        sizes = joined(map(str, sorted(set(described.spline_sizes))), "or")
        sentences.append(
            f"Smooth curves were cubic P-splines (Eilers and Marx 1996) of {sizes} B-splines with a second-order "
            "penalty. A curve's coefficient is the slope of its straight line, and its departures from that line were "
            "normal random effects."
        )
    by = dict.fromkeys(name for term in terms for name in term.series)
    if by:
        sentences.append(
            f"The series or curves for each {joined(map(words.noun, by))} shared their variance parameters."
        )
    return sentences + _on_ties(described, words)


def _on_ties(described: Description, words: Words) -> list[str]:
    """A sentence for each set of parameters whose random effects are tied, and so correlated."""
    ties: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for name, form in described.forms.items():
        for term in (each for each in form.random if each.tie):
            ties.setdefault((term.tie, term.by), []).append(name)
    sentences = []
    for (_, by), names in ties.items():
        if len(names) > 1:
            timing = ", where an interval counts as the time at its start" if {"time", "session"} & set(by) else ""
            sentences.append(
                f"The random effects on {joined(map(symbol, names))} were correlated within each "
                f"{joined(map(words.noun, by))}{timing}."
            )
    return sentences
