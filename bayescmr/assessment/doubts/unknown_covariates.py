"""Doubts on the model for the gaps in covariates, which ``missing=`` asks for.

A *position* is an index into the vector of all the numbers that the likelihood uses. A *unit* is the animals that share
a history and all covariates.
"""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Bools, Floats, Ints, pool_rows, totals
from ...core.labels import label_text, row_labels
from ...data.statistics import NEVER, Statistics
from ...design.missing.smoothness import degree_in
from ...design.parameterisation.coordinates import Coordinates
from ...families.bound import BoundModel
from ...families.parts.roughness import Roughness
from ...likelihood.kernel import Kernel

# Chance alone takes a test's z this far from 0 in one study of 200.
_TELLING_Z = 2.81
# A covariate is far from one normal distribution if two groups' means differ by this many SDs within groups.
_TELLING_DISTANCE = 1.0
_FEWEST_IN_GROUP = 20
# An error of the quadrature in -2 ln L raises a doubt from about this size.
_TELLING_ERROR = 0.02
# The standard normal deviates at which an unmeasured time is tried, and the share from which a second peak counts.
_DEVIATES, _TELLING_SHARE = np.linspace(-4, 4, 81), 0.05


def doubts_on_unknown_covariates(bound: BoundModel, kernel: Kernel, free: Floats) -> list[str]:
    """Doubts on gaps that go with the captures, and on the distribution of a number. ``free`` is a typical point."""
    stats, used = bound.stats, bound.design.variables.used if bound.design.variables else frozenset()
    if (completions := stats.completions) is None:
        return []
    doubts: list[str] = []
    # ``choice`` names the covariates whose gaps are modelled, and ``lacks`` marks the units that have a gap.
    for name in (name for name in completions.choice if name in used):
        is_gap = completions.lacks([name])
        doubts += _on_captures(name, stats, is_gap, is_group=name in completions.groups)
        if name in completions.numbers and is_gap.any():
            doubts += _on_groups(name, stats, is_gap, used)
            doubts += _on_quadrature(name, bound.roughness(kernel.values(free))[name])
    return doubts


def doubts_on_unmeasured_times(bound: BoundModel, coordinates: Coordinates, kernel: Kernel, free: Floats) -> list[str]:
    """Doubts on gaps in a time covariate whose effect is curved, so that two values far apart can suit them."""
    formulas = [each.formula for each in bound.design.parameters if each.formula]
    # By parameter, these are the indices of its own coordinates in ``free``.
    places = {basis.predictor.name: own for basis, own in coordinates.split(np.arange(len(free), dtype=float))}
    doubts = []
    # Each ``real`` is the parameter that holds a time covariate's values at its unmeasured times.
    for name, real in bound.design.missing.values_at_gaps.items():
        # An effect is curved if some formula is a polynomial in the covariate of degree 2 or more.
        if max(degree_in(formula, name) for formula in formulas if name in formula.variables) < 2:
            continue
        for place, position, label in zip(places[real.name], real.positions, row_labels(real.frame), strict=True):
            points = np.tile(free, (len(_DEVIATES), 1))
            points[:, int(place)] = _DEVIATES
            peaks = _peaks(np.array([kernel.evaluate(point)[0] for point in points]) - _DEVIATES**2 / 2)
            if len(peaks) > 1:
                values = " and ".join(f"{kernel.values(points[peak])[position]:.3g}" for peak in peaks)
                doubts.append(
                    f"The effect of {name} is curved, and the fates at {label} suit separate values of it, near "
                    f"{values}. One estimate does not describe those, and a fit's likelihood and AIC count only one of "
                    f"them. Look at the posterior's draws of {real.name}."
                )
    return doubts


def _peaks(logs: Floats) -> list[int]:
    """The places of the peaks of a log density, among those with a telling share of it."""
    heights = np.exp(logs - logs.max())
    troughs = 1 + np.flatnonzero((heights[1:-1] < heights[:-2]) & (heights[1:-1] <= heights[2:]))
    hills = np.split(np.arange(len(heights)), troughs)
    return [int(own[heights[own].argmax()]) for own in hills if heights[own].sum() > _TELLING_SHARE * heights.sum()]


def encounters_of(stats: Statistics) -> Ints:
    """The number of times that an animal of each unit was met, alive or dead, its marking included."""
    releases, patterns, size = stats.releases, stats.patterns, len(stats.counts)
    if patterns is not None:
        return np.bincount(patterns.unit, (patterns.caught == 1).sum(axis=1), size).astype(np.int64)
    return 1 + np.bincount(releases.unit[releases.outcome != NEVER], minlength=size)


def _on_captures(name: str, stats: Statistics, is_gap: Bools, is_group: bool) -> Iterator[str]:
    """A doubt if animals with a gap were met more or less often than others that were marked with them."""
    assert stats.cohort is not None and stats.first_state is not None
    encounters, counts = encounters_of(stats), stats.counts
    cohort, _ = pool_rows([stats.cohort, stats.first_state, stats.group], len(counts))
    # This is Mantel's (1963) test of trend, within cohorts.
    sizes, n_gaps = totals(cohort, counts), totals(cohort, counts * is_gap)
    residuals = encounters - (totals(cohort, counts * encounters) / sizes)[cohort]
    squares = totals(cohort, counts * residuals**2)
    variance = (n_gaps * (sizes - n_gaps) / (sizes * (sizes - 1).clip(min=1))) @ squares
    if not abs((counts * is_gap) @ residuals) > _TELLING_Z * np.sqrt(variance) + 1e-6:
        return
    lacking, known = (np.average(encounters[own], weights=counts[own]) for own in (is_gap, ~is_gap))
    finding = f"Animals of unknown {name} were met {lacking:.2f} times on average, and the others {known:.2f} times"
    if is_group:
        yield (
            f"{finding}, as when {name} is learnt on recapture. The estimates hold only if, at any one capture, it is "
            "as easily told in every group. If it may not be, make the groups the states of a Multievent model, with a "
            "code for a capture at which it was not told."
        )
    else:
        yield (
            f"{finding}. The estimates hold only if the chance of a measurement did not also depend on {name} itself. "
            "If it may have, make classes of it the states of a Multievent model, with a code for a capture without "
            "one."
        )


def _on_groups(name: str, stats: Statistics, is_gap: Bools, used: frozenset[str]) -> Iterator[str]:
    """A doubt if a number differs plainly between groups that the model uses, since it has one mean for all."""
    values, counts = stats.covariates[name].to_numpy()[~is_gap], stats.counts[~is_gap]
    for group, column in stats.groups.items():
        codes, levels = column.cat.codes.to_numpy(np.int64)[~is_gap], column.cat.categories
        sizes = totals(codes, counts)
        large = np.flatnonzero(sizes >= _FEWEST_IN_GROUP)
        if group not in used or len(large) < 2:
            continue
        means = totals(codes, counts * values) / sizes.clip(min=1e-300)
        within = np.sqrt(np.average((values - means[codes]) ** 2, weights=counts))
        low, high = large[means[large].argmin()], large[means[large].argmax()]
        if means[high] - means[low] > _TELLING_DISTANCE * within:
            yield (
                f"The mean {name} is {means[low]:.4g} for {group} {label_text(levels[low])} and {means[high]:.4g} for "
                f"{group} {label_text(levels[high])}, but its gaps are filled from one distribution for all. That "
                f"biases the effects of both. Use each animal's difference from its own {group}'s mean instead."
            )


def _on_quadrature(name: str, roughness: Roughness) -> Iterator[str]:
    """A doubt if the nodes are still too far apart, or end too soon, when no more could be added.

    ``roughness`` has the errors in -2 ln L from those two causes, as ``of_step`` and ``of_reach``.
    """
    if (error := sum(roughness)) <= _TELLING_ERROR:
        return
    if roughness.of_step > roughness.of_reach:
        cause = "its effect is very steep, or has a corner"
    else:
        cause = "its fitted distribution, or the histories, call for values far outside the known ones"
    yield (
        f"The integral over the unknown values of {name} is rough here, and -2 ln L may be off by {error:.2g}: "
        f"{cause}. Compare the estimates with those from the animals of known {name} alone."
    )
