"""Where a result from an earlier version of the saved format rests on something that a new model would do otherwise."""

import math

import numpy as np
import pandas as pd

from ...core.errors import ModelError
from ...design.parameterisation.bases import Basis
from ...design.reals import Design
from ...inference.maximum.estimation import Estimation
from ...inference.maximum.search import default_starts
from ...inference.specification import Specification
from ...likelihood.arrays import FLAT, HALF_NORMAL

_LEAD = "This model was saved by an earlier bayescmr, "
_REMEDY = " Build it anew from its data, and fit or sample again."
# A maximum is higher than another if it exceeds it by more than this.
_HIGHER = 0.01


def outdated(old: Specification, maximum: Estimation | None, uses_priors: bool) -> list[str]:
    """The doubts on a result that was saved under earlier conventions. A new result has none.

    ``old.conventions`` is the version of the saved format under which the model was made.
    """
    doubts = []
    if old.conventions == 1:
        doubts += _changed_in_version_2(old, maximum, uses_priors)
    if old.conventions <= 2:
        doubts += _changed_in_version_3(old)
    if old.conventions <= 3:
        doubts += _changed_after_version_3(old)
    return doubts


def _changed_after_version_3(old: Specification) -> list[str]:
    """Doubts on derived rows that version 3 of the format defined otherwise than today.

    ``as_in_version_3`` gives a derived quantity as that version defined it, which is the same object if nothing
    changed.
    """
    return [
        f"{_LEAD}whose {each.reals[0].name} takes in the risks of late entrants at every step, and can be far from "
        f"the chance of living from the start. It keeps that meaning.{_REMEDY}"
        for each in old.bound.derived
        if each.as_in_version_3() is not each
    ]


def _changed_in_version_3(old: Specification) -> list[str]:
    """Doubts on formulas and derived rows that meant something else before version 3 of the format.

    ``old.reworded`` has the formulas that would now mean something else, as they were typed. A derived quantity has
    changed if its ``as_in_version_2`` and ``as_in_version_3`` give different objects.
    """
    doubts = [
        f"{_LEAD}which read {name}={typed!r} as {old.family.keywords[name]!r}, unlike R. It keeps that meaning. If "
        "you meant another, build the model anew from its data, and fit or sample again."
        for name, typed in old.reworded.items()
    ]
    for each in old.bound.derived:
        if each.as_in_version_2() is not each.as_in_version_3():
            doubts.append(
                f"{_LEAD}whose {each.reals[0].name} is that of the median animal, and can be far from that of the "
                f"population. It keeps that meaning.{_REMEDY}"
            )
    return doubts


def _changed_in_version_2(old: Specification, maximum: Estimation | None, uses_priors: bool) -> list[str]:
    """Doubts on a result from version 1 of the format, found by building its model anew and comparing the two."""
    try:
        new = Specification.checked(old.family, old.data)
    except ModelError as error:
        return [f"{_LEAD}and would now be refused: {error}"]
    before, now = old.bound.design, new.bound.design
    same_intervals = old.bound.stats.intervals == new.bound.stats.intervals
    causes = {
        "which took every interval as 1 although the times are unevenly spaced.": not same_intervals,
        "which let rounding tell equal ages apart.": same_intervals and _age_classes(before) != _age_classes(now),
        "which imposed the end constraint where it resolves no confounding.": _constrained(before) > _constrained(now),
        "whose default priors for it depended on the unit of time, or piled up near 0 and 1. It keeps those priors.": (
            uses_priors and _priors_differ(old, new)
        ),
        "whose search for the maximum missed a higher one.": _missed_maximum(old, maximum),
    }
    doubts = [_LEAD + cause + _REMEDY for cause, applies in causes.items() if applies]
    doubts += [
        f"{_LEAD}which took the values of the time covariate {name!r} in their order, whatever their index. If that "
        "was not the order of the times, the result is wrong."
        for name in _indexed_covariates(old)
    ]
    if same_intervals:
        doubts += now.doubts
    return doubts


def _age_classes(design: Design) -> list[object]:
    """For each formula that uses age: its number of coefficients and, if they are classes, who is in which."""
    by_age = {real.name for real in design.reals if {"age", "Age"} & set(real.columns)}
    found: list[object] = []
    for predictor in design.predictors:
        if predictor.name in by_age:
            n_rows, n_columns = predictor.matrix.x.shape
            classes = None
            if n_rows == n_columns:
                classes = pd.factorize(design.positions[predictor.name].ravel())[0].tolist()
            found.append((n_columns, classes))
    return found


def _priors_differ(old: Specification, new: Specification) -> bool:
    """Whether the default priors of the ``old`` model differ from those that the ``new`` one gets."""
    # A basis holds one parameter's coordinates, which ``mix`` turns into its coefficients. It has ``weights`` only
    # where a prior is on survival over a typical interval, and not over a unit of time.
    for before, now in zip(old.prior_coordinates.bases, new.prior_coordinates.bases, strict=True):
        if now.weights.any():
            return True
        # A formula that has changed has a doubt of its own, and a flat prior is flat on any scale.
        if before.mix.shape == now.mix.shape and all(block.kind != FLAT for block in before.prior_blocks):
            spreads = [np.sum(np.square(basis.predictor.matrix.x @ basis.mix)) for basis in (before, now)]
            has_same_scale = math.isclose(_half_normal_scale(before), _half_normal_scale(now))
            if not (math.isclose(*spreads) and has_same_scale):
                return True
    return False


def _half_normal_scale(basis: Basis) -> float:
    """The sum of the scales of a parameter's half-normal priors."""
    return sum(block.scale for block in basis.prior_blocks if block.kind == HALF_NORMAL)


def _constrained(design: Design) -> set[str]:
    """The names of the parameters that have the end constraint."""
    return {real.name for real in design.reals if real.has_end_constraint}


def _missed_maximum(model: Specification, found: Estimation | None) -> bool:
    """Whether today's search, if it has more starts than the saved one had, finds a higher maximum."""
    if found is None:
        return False
    n_tried = sum(optimum.starts for optimum in found.optima)
    _, n_today = default_starts(model.bound, model.coordinates, model.kernel)
    if n_tried >= n_today:
        return False
    return model.maximise(with_prior=found.best.objective.with_prior).best.value > found.best.value + _HIGHER


def _indexed_covariates(model: Specification) -> list[str]:
    """The time covariates that may have had years as an index. The file holds such a Series as a bare array."""
    times, design = model.bound.stats.times, model.bound.design
    used = {name for real in design.reals for name in real.columns}
    given = model.family.keywords.get("time_covariates")
    if given is None or times == tuple(range(1, len(times) + 1)):
        return []
    return [name for name, values in given.items() if name in used and not isinstance(values, list | tuple)]
