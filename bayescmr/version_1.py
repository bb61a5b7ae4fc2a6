"""Where a result from version 1 of the saved format rests on something that a new model would do otherwise."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .core.errors import ModelError
from .design.reals import Design
from .design.tables import END_CONSTRAINT
from .fit import Fit
from .likelihood.arrays import FLAT, HALF_NORMAL
from .model import Model, remake

if TYPE_CHECKING:
    from .result import Result

_LEAD = "This model was saved by an earlier bayescmr, "
_REMEDY = " Build it anew from its data, and fit or sample again."


def outdated(result: "Result") -> list[str]:
    old, is_mle = result.model, isinstance(result, Fit) and result.method == "mle"
    try:
        new = remake(type(old), old.data, old._arguments, version_1=False)
    except ModelError as error:
        return [f"{_LEAD}and would now be refused: {error}"]
    before, now = old._bound.design, new._bound.design
    same_intervals = old._bound.stats.intervals == new._bound.stats.intervals
    causes = {
        "which took every interval as 1 although the times are unevenly spaced.": not same_intervals,
        "which let rounding tell equal ages apart.": same_intervals and _age_classes(before) != _age_classes(now),
        "which imposed the end constraint where it resolves no confounding.": _constrained(before) > _constrained(now),
        "whose default priors for it depended on the unit of time, or piled up near 0 and 1. It keeps those priors.": (
            not is_mle and _priors_differ(old, new)
        ),
        "whose search for the maximum missed a higher one.": _missed_maximum(result),
    }
    doubts = [_LEAD + cause + _REMEDY for cause, applies in causes.items() if applies]
    doubts += [
        f"{_LEAD}which took the values of the time covariate {name!r} in their order, whatever their index. If that "
        "was not the order of the times, the result is wrong."
        for name in _indexed_covariates(old)
    ]
    return doubts + new._doubts * same_intervals


def _age_classes(design: Design) -> list[object]:
    """For each formula that uses age: its number of coefficients and, if they are classes, who is in which."""
    by_age = {real.name for real in design.reals if {"age", "Age"} & set(real.columns)}
    found: list[object] = []
    for name, (n_rows, n_columns) in ((each.name, each.matrix.x.shape) for each in design.predictors):
        if name in by_age:
            classes = pd.factorize(design.positions[name].ravel())[0].tolist() if n_rows == n_columns else None
            found.append((n_columns, classes))
    return found


def _priors_differ(old: Model, new: Model) -> bool:
    for a, b in zip(old._prior_coordinates.bases, new._prior_coordinates.bases, strict=True):
        if b.weights.any():
            return True
        # A formula that has changed has a doubt of its own, and a flat prior is flat on any scale.
        if a.mix.shape == b.mix.shape and all(prior_block.kind != FLAT for prior_block in a.prior_blocks):
            spreads = [np.sum(np.square(basis.predictor.matrix.x @ basis.mix)) for basis in (a, b)]
            scales = [
                sum(prior_block.scale for prior_block in basis.prior_blocks if prior_block.kind == HALF_NORMAL)
                for basis in (a, b)
            ]
            if not (math.isclose(*spreads) and math.isclose(*scales)):
                return True
    return False


def _constrained(design: Design) -> set[str]:
    return {real.name for real in design.reals if any(note.startswith(END_CONSTRAINT) for note in real.notes)}


def _missed_maximum(result: "Result") -> bool:
    found = result._estimation if isinstance(result, Fit) else getattr(result, "_maximum", None)
    if found is None or sum(optimum.starts for optimum in found.optima) >= result.model._default_starts[1]:
        return False
    return result.model._maximise(None, 0, None, found.best.objective.with_prior).best.value > found.best.value + 0.01


def _indexed_covariates(model: Model) -> list[str]:
    """Those that may have had years as an index. The file holds the values of such a Series as a bare array."""
    times, design = model._bound.stats.times, model._bound.design
    used = {name for real in design.reals for name in real.columns}
    given = model._arguments.get("time_covariates")
    if given is None or times == tuple(range(1, len(times) + 1)):
        return []
    return [name for name, values in given.items() if name in used and not isinstance(values, list | tuple)]
