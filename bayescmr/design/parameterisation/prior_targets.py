"""What each stated prior of a parameter is on. One that does not suit its target is refused here.

A prior's *key* is the name under which the user gave it, or ``EVERY`` if it has none. ``prior.curve.lower`` and
``prior.curve.upper`` are the least and the greatest value that it allows.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ...core.errors import ModelError, choices
from ..formula.terms import INTERCEPT
from ..reals import Predictor
from .prior_classes import Prior
from .priors import BASELINE, EVERY, Key

# The log of a number of animals that no study has missed. A prior centred above it was meant for the number itself.
_ABSURD_LOG = 25
# The most coefficients that a message lists.
_MOST_LISTED = 8
_REMEDIES = {
    "probability": "Use Beta, or Uniform or TruncatedNormal with lower and upper between 0 and 1.",
    "positive": "Use HalfNormal, Exponential, Gamma, LogNormal, or Uniform or TruncatedNormal with lower=0 or more.",
}


@dataclass
class Targets:
    """The stated priors of one parameter, by the kind of thing that they are on, and then by key.

    A baseline is among the ``coefficients``, under the name of the intercept. ``shrunk`` has the horseshoe's.
    """

    values: dict[str, Prior] = field(default_factory=dict)
    coefficients: dict[str, Prior] = field(default_factory=dict)
    sds: dict[str, Prior] = field(default_factory=dict)
    correlations: dict[str, Prior] = field(default_factory=dict)
    autocorrelations: dict[str, Prior] = field(default_factory=dict)
    baseline: str | None = None
    shrunk: list[str] = field(default_factory=list)


def targets_of(predictor: Predictor, stated: Mapping[Key, Prior]) -> Targets:
    """Sort a parameter's ``stated`` priors by what they are on.

    A horseshoe's key is a tuple of terms. It is placed last, since without named terms it takes the slopes that have no
    other prior.
    """
    targets = Targets()
    name = predictor.name
    for key, prior in stated.items():
        if isinstance(key, str):
            _place(targets, predictor, key, prior)
    for key, prior in stated.items():
        if isinstance(key, tuple):
            if targets.shrunk:
                raise ModelError(f"priors: {name} is given two horseshoes. Put all their terms in one.")
            targets.shrunk = _shrunk(predictor, key, prior, targets.coefficients)
            targets.coefficients |= dict.fromkeys(targets.shrunk, prior)
    return targets


def _place(targets: Targets, predictor: Predictor, key: str, prior: Prior) -> None:
    """Add one prior to the ``targets``, under the kind of thing that it is on, or raise ``ModelError``.

    The key decides where it can. Without one, the prior's range does: a prior that is unbounded below is for the
    coefficients, one for positive numbers is for the SDs of any random effects, and any other is for the values.
    """
    name = predictor.name
    names = predictor.matrix.names
    # Such a predictor is of a number that can have any size, as a covariate's mean can.
    if predictor.is_unbounded and key not in (EVERY, INTERCEPT):
        raise ModelError(f"priors: {name} is one number, and has no {key!r}. Give its prior without a key.")
    if key.startswith("rho("):
        if prior.name in ("LKJ", "Dirichlet"):
            raise ModelError(f"priors: {prior!r} does not suit {key} of {name}. Use Uniform, Beta or TruncatedNormal.")
        targets.autocorrelations[key] = prior
    elif prior.name == "LKJ":
        targets.correlations[key] = prior
    elif prior.name == "Dirichlet":
        targets.values[key] = prior
    elif key.startswith("cor("):
        raise ModelError(f"priors: {prior!r} does not suit {key} of {name}. Use LKJ(eta).")
    elif key in names or (key == EVERY and (prior.curve.lower == -math.inf or predictor.is_unbounded)):
        _check_coefficient(predictor, key, prior)
        _add_coefficient(targets, name, key, prior)
    elif key.startswith("sd(") or (key == EVERY and _is_for_sds(predictor, prior)):
        _check_range(prior, f"{key} of {name}", "positive")
        targets.sds[key] = prior
    elif key == BASELINE:
        _check_baseline(predictor, prior)
        targets.baseline = _intercept_of(predictor)
        _add_coefficient(targets, name, targets.baseline, prior)
    elif key == EVERY or "=" in key or _can_be_value(predictor, prior):
        # A key such as "time=3" labels one value. Whether that exists is checked when the values get their priors.
        what = name if key == EVERY else f"{name} for {key}"
        _check_range(prior, what, "positive" if predictor.positive else "probability", names)
        targets.values[key] = prior
    else:
        raise ModelError(
            f"priors: {prior!r} is given for {key!r}, which is no coefficient of {name}. "
            f"{choices(key, [EVERY, *names, BASELINE, *(f'sd({each.label})' for each in predictor.matrix.random)])}"
        )


def _intercept_of(predictor: Predictor) -> str:
    """The name that the intercept has, or would have."""
    matrix = predictor.matrix
    return INTERCEPT if matrix.intercept is None else matrix.names[matrix.intercept]


def _add_coefficient(targets: Targets, name: str, key: str, prior: Prior) -> None:
    """Add a coefficient's prior. Only the intercept can come twice, by its own name and as the baseline."""
    if key in targets.coefficients:
        raise ModelError(f"priors: the baseline of {name} is its Intercept on another scale. Give a prior for one.")
    targets.coefficients[key] = prior


def _can_be_value(predictor: Predictor, prior: Prior) -> bool:
    """Whether the prior allows only values that the parameter can take."""
    return prior.curve.lower >= 0 and (predictor.positive or prior.curve.upper <= 1)


def _is_for_sds(predictor: Predictor, prior: Prior) -> bool:
    """Whether a prior with no key is for the SDs of random effects: there are some, and it is for positive numbers."""
    if not predictor.matrix.random or prior.curve.lower < 0 or prior.curve.upper < math.inf:
        return False
    if predictor.positive and prior.name != "HalfNormal":
        raise ModelError(
            f"priors: {prior!r} could be for {predictor.name} itself, or for the SD of its random effects. Give it "
            f"under 'baseline' or 'sd({predictor.matrix.random[0].label})'."
        )
    return True


def _check_range(prior: Prior, what: str, kind: str, coefficients: list[str] | None = None) -> None:
    """Refuse a prior that allows values which ``what`` cannot take. ``kind`` is "probability" or "positive".

    The message offers any ``coefficients`` as other things to put it on.
    """
    curve = prior.curve
    is_probability = kind == "probability"
    if curve.lower < 0 or (is_probability and curve.upper > 1):
        outside = "below 0" if curve.lower < 0 else "above 1"
        nature = "is a probability" if is_probability else "cannot be negative"
        other = (
            f" Or give it for a coefficient by name: {', '.join(coefficients[:_MOST_LISTED])}." if coefficients else ""
        )
        raise ModelError(f"priors: {prior!r} allows values {outside}, but {what} {nature}. {_REMEDIES[kind]}{other}")


def _check_coefficient(predictor: Predictor, key: str, prior: Prior) -> None:
    """Refuse a prior on the log of a number of animals whose centre, ``curve.a``, shows it was meant for the number."""
    is_on_intercept = key in (EVERY, _intercept_of(predictor))
    if predictor.is_count and is_on_intercept and prior.curve.lower < 0 and prior.curve.a > _ABSURD_LOG:
        raise ModelError(
            f"priors: {prior!r} would be on the log of {predictor.name}. For the number itself use Gamma(mu, sigma), "
            "or TruncatedNormal with lower=0."
        )


def _check_baseline(predictor: Predictor, prior: Prior) -> None:
    """Refuse a prior on the baseline unless the intercept alone gives one value, and the prior suits that value."""
    name = predictor.name
    names = predictor.matrix.names
    if predictor.matrix.intercept is None:
        raise ModelError(
            f"priors: {name} has no intercept, and so no baseline. Put priors on its values, or on its coefficients: "
            f"{', '.join(names[:_MOST_LISTED])}."
        )
    # Only a multinomial logit has ``set_sizes``, the number of values in each set that adds up to 1.
    if predictor.set_sizes is not None and predictor.set_sizes.max() > 2:
        raise ModelError(
            f"priors: the values of {name} add up to 1 in sets of more than two, so its intercept gives no one "
            "baseline. Use Dirichlet, or a prior on Intercept, the log of the odds against the reference."
        )
    # The values lie between ``low`` and ``low + span``.
    if (predictor.low != 0).any() or (predictor.span != 1).any():
        raise ModelError(
            f"priors: bounds or fixed values confine {name}, so its intercept gives no one baseline. Put a prior on "
            "its values, or on Intercept."
        )
    kind = "positive" if predictor.positive else "probability"
    _check_range(prior, f"the baseline of {name}", kind, [_intercept_of(predictor)])


def _shrunk(predictor: Predictor, key: tuple[str, ...], prior: Prior, taken: Mapping[str, Prior]) -> list[str]:
    """The coefficients under a horseshoe. A factor's name stands for all of its own, and no key for all the slopes."""
    name, matrix = predictor.name, predictor.matrix
    # The term of each coefficient but the intercept, by the name of the coefficient.
    slopes = {
        str(term): ":".join(part.factor.text for part in term.parts) for term in matrix.terms if not term.is_intercept
    }
    if key == (EVERY,):
        found = [slope for slope in slopes if slope not in taken]
    elif unknown := [term for term in key if term not in {*slopes, *slopes.values()}]:
        raise ModelError(
            f"priors: {prior!r} is given for {unknown[0]!r}, which is no slope or effect of {name}. "
            f"{choices(unknown[0], slopes)}"
        )
    else:
        found = [slope for slope, term in slopes.items() if slope in key or term in key]
    if twice := [slope for slope in found if slope in taken]:
        raise ModelError(f"priors: {twice[0]!r} of {name} is given two priors. Keep one.")
    if prior.expected >= len(found):
        raise ModelError(
            f"priors: {prior!r} expects {prior.expected:g} effects among {len(found)} coefficients of {name}. Give it "
            "a tuple of more terms than that, such as ('rain', 'frost', 'wind')."
        )
    return found
