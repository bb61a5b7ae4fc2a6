"""Words for a parameter's mean over its random effects, and for the covariates that are held.

A ``MeanOverEffects`` has the ``groupings`` of the parameter's random terms, such as ``("time",)``, and the covariates
that are ``held`` at their means. ``words`` puts names into the reader's words.
"""

from collections.abc import Mapping

from ...results.drawn.means import MeanOverEffects, means_over_effects
from ...results.sets.findings import Findings
from ..rich_text import joined
from ..terms import levels_in_words
from ..words import Words, symbol


def over_what(mean: MeanOverEffects, words: Words) -> str:
    """The words that follow a parameter, such as "in the mean year" or "as a mean over animals"."""
    if _is_of_years(mean, words):
        return "in the mean year"
    return f"as a mean over {joined(levels_in_words(by, words) for by in mean.groupings)}"


def values_in_words(values: Mapping[str, float], words: Words) -> str:
    """Covariates with their values, such as "rain (484.2 mm) and mass (30 g)"."""
    return joined(f"{words.noun(name)} ({words.with_unit(_rounded(x), name)})" for name, x in values.items())


def at_means(held: Mapping[str, float], words: Words) -> str:
    """The clause on covariates that are held, with the comma that leads it. It is empty if there are none."""
    return f", at the mean of {values_in_words(held, words)}" if held else ""


def on_means(findings: Findings, words: Words) -> list[str]:
    """The methods' sentence on how the means over random effects were found, or none if no result has any.

    It covers the results that the report shows in full, and the model average if there is one.
    """
    # Where there is no average, ``findings.average`` is a text that says why.
    averages = [] if isinstance(findings.average, str) else [findings.average]
    results = [*findings.shown.values(), *averages]
    # For each phrase such as "in the mean year", the symbols that it applies to, once each and in order.
    names: dict[str, dict[str, None]] = {}
    held: dict[str, float] = {}
    walks = ""
    # Each parameter with random effects has a mean, which ``has_walk`` if some of them follow a random walk.
    for result in results:
        for name, mean in means_over_effects(result).items():
            names.setdefault(over_what(mean, words), {})[symbol(name)] = None
            held |= mean.held
            if mean.has_walk:
                walks = " or, for a random walk, over the values of each series that entered the likelihood"
    if not names:
        return []
    means = joined(f"{joined(symbols)} {over}" for over, symbols in names.items())
    covariates = joined(map(words.noun, held))
    their_means = "its mean" if len(held) == 1 else "their means"
    at = f", with {covariates} at {their_means}" if held else ""
    return [
        f"To give {means}, we back-transformed from the link scale and then averaged over the normal distribution of "
        f"the random effects{walks}{at}."
    ]


def _is_of_years(mean: MeanOverEffects, words: Words) -> bool:
    """Whether the only random effects are those of time, in a study whose times are years."""
    return mean.groupings in ([("time",)], [("session",)]) and words.noun("time") == "year"


def _rounded(value: float) -> str:
    # The mean of a centred covariate is 0 but for rounding.
    text = f"{value:,.0f}" if abs(value) >= 10_000 else f"{round(value, 9):z.4g}"
    return text.replace("-", "\N{MINUS SIGN}")
