"""A parameter at new values of its variables, as a function of the free coordinates.

Values come in *sets* of *cells*. A set is one cell, or the probabilities that add up to 1, such as a row of psi; then
``parameter.across`` is the name of the variable that tells its cells apart, and a column with a label for each cell.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.arrays import Array, Bools, Floats, Ints, pool_rows
from ...core.columns import Column
from ...core.errors import ModelError, choices
from ...data.language.expressions import Scope, beyond_splines
from ..fixing import substitutes
from ..formula.classes import classes_of
from ..formula.matrices import Matrix, equal_rows
from ..links import MLOGIT
from ..notes import changed
from ..parameterisation.bases import Basis
from ..parameterisation.coordinates import Coordinates
from ..parameters import Parameter, about
from ..reals import Design, Real
from ..tables import UNUSED, apply_rules, choose_references
from .chosen_effects import (
    check_range,
    effects_at,
    kept_groupings,
    named_groupings,
    noted_effects,
    noted_new_levels,
    refuse_new_levels,
)
from .new_data import check_effort, chosen_cells, new_columns
from .placed_effects import FITTED, PlacedEffect, PlacedSeries, PlacedSmooth, weighted_shifts
from .pooled_sets import Pooling
from .unmeasured import FixedTerms
from .walk_means import WalkMean


def predicted(
    design: Design,
    coordinates: Coordinates,
    name: str,
    new: pd.DataFrame,
    draws_new_levels: bool = True,
    effects: str = FITTED,
    kept: Collection[tuple[str, ...]] | None = None,
) -> tuple[Real, Callable[[Floats], Floats]]:
    """The rows for ``new``, and their values for rows of the free coordinates.

    Variables that ``new`` lacks take each of their fitted values; an individual covariate takes its mean. A level of
    a random effect that the data lack has its effect drawn, or else is refused. Of probabilities that sum to 1 each
    row gives the whole set, unless ``new`` chooses among them, as ``to_state`` does.

    Unless the ``effects`` are the fitted ones, a variable that only names their levels makes no rows, and a level that
    is named keeps its own covariates. The groupings that are ``kept`` have their own effects all the same; by default
    they are the ``kept_groupings`` of this formula.
    """
    # A model from a job file has no formulas, so its source makes the rows.
    if design.source and design.listing:
        reals = {real.name: real for real in design.reals}
        if name not in reals:
            raise ModelError(f"predict: this model has no parameter {name!r}. {choices(name, reals)}")
        rows, of_coefficients = design.source.predicted(reals[name], new)
        return rows, lambda points: of_coefficients(coordinates.coefficients(points))
    number, parameter = _estimated(design, coordinates, name)
    basis = coordinates.bases[number]
    formula = parameter.formula
    matrix = basis.predictor.matrix
    real = next(real for real in design.reals if real.name == name)
    assert formula is not None and design.variables is not None
    across = parameter.across[0] if parameter.across else None
    # For each number that the table shows as the labelled classes of a cut(), a value from each class.
    classes = {
        key: each.examples
        for key, each in classes_of(formula, matrix).items()
        if real.columns[key].levels.dtype == object
    }
    # To name a level also names the groupings that it is nested in, as a site does its region.
    named = named_groupings(formula.groupings, set(new.columns), real.columns)
    if kept is None:
        kept = kept_groupings([term.by for term in formula.random], named)
    # How the effects of each random term are taken, and then the variables that make no rows.
    taken = [FITTED if term.by in kept else effects for term in formula.random]
    idle = set() if effects == FITTED else formula.grouping_only - named
    with about(name, parameter.given):
        whole_sets = new.drop(columns=[across]) if across in new.columns else new
        # A fitted row may stand for several levels. They are taken apart to be crossed with ``new``, and joined again
        # below where they are still equal. ``pooled`` has a note for each set, and ``given`` its row of ``new``.
        pooling = Pooling.of(design, parameter, real, matrix, classes)
        columns, pooled, given = new_columns(
            design.variables, parameter, pooling, whole_sets, classes, idle, keeps_own_covariates=effects != FITTED
        )
        check_effort(design.variables, parameter, new)
        left_out = {key: column for key, column in columns.items() if key not in new}
        if left_out.keys() & pooling.alike.keys() and len(given):
            value = _equal_values(design, parameter, matrix, columns, classes, len(given))
            remaining, pooled = pooling.joined(left_out, pooled, given, value)
            columns, given = {key: column[remaining] for key, column in columns.items()}, given[remaining]
        # These are the places in the flattened (set, cell) that the user asked for.
        chosen = chosen_cells(parameter, new, given)
        fixed, reference = _fixed_and_reference(design, parameter, columns, len(pooled))
        sets, cells = np.nonzero(np.isnan(fixed) & ~reference)
        scope = Scope(_inputs(parameter, columns, classes, sets, cells), len(sets), matrix.learnt)
        # The fixed terms, and each effect in ``added``, have a method that gives their part of the linear predictor.
        terms = FixedTerms(design, coordinates, number, formula, scope)
        added, averaged = effects_at(coordinates, name, scope, taken)
        check_range(parameter, basis, taken)
        normal = [each for each in averaged if isinstance(each, PlacedEffect)]
        walks = [each for each in averaged if isinstance(each, PlacedSeries)]
        # Random walks are averaged over their fitted times, and the normal effects by quadrature.
        over_walks = WalkMean.of(walks, sets, len(pooled))
    if not draws_new_levels:
        refuse_new_levels(added, walks, effects)

    def function(points: Floats) -> Floats:
        """The values as ``(draw, row)``, from ``points`` that are ``(draw, coordinate)``."""
        eta = terms.added(points) + sum(each.added(points) for each in added)
        if not averaged:
            return _inverse(basis, eta, fixed, reference).reshape(len(points), -1)[:, chosen]
        # Under a multinomial logit a value depends on all the cells of its set, so those are averaged jointly.
        together = sets if basis.predictor.link is MLOGIT else np.arange(len(sets))
        mean: Floats = np.zeros((len(points), *fixed.shape))
        for shares, walked in over_walks.weighted_shifts(points):
            for weight, more in weighted_shifts(normal, points, together):
                mean += weight * shares[:, None] * _inverse(basis, eta + walked + more, fixed, reference)
        return np.where(np.isnan(fixed), mean, fixed).reshape(len(points), -1)[:, chosen]

    # The notes are (set, cell). They say which sets lie beyond a spline's range, and whose effects each value has.
    by_curve = [each.is_beyond(basis.predictor.known_rows) for each in added if isinstance(each, PlacedSmooth)]
    is_beyond = np.isin(np.arange(len(pooled)), sets[np.any([beyond_splines(formula.trees, scope), *by_curve], axis=0)])
    notes = changed(pooled, is_beyond, is_extrapolated=True)[:, None].repeat(fixed.shape[1], axis=1)
    notes = noted_effects(notes, np.isnan(fixed), basis, taken)
    notes = noted_new_levels(notes, np.isnan(fixed), sets, added, walks)
    notes = over_walks.noted(notes, np.isnan(fixed))
    shown_set, shown_cell = np.divmod(chosen, fixed.shape[1])
    shown = {key: design.variables.as_shown(key, column)[shown_set] for key, column in columns.items()}
    if parameter.across:
        shown[parameter.across[0]] = parameter.across[1][shown_cell]
    rows = replace(
        real,
        columns=shown,
        positions=np.empty(0, np.int64),
        fixed=~np.isnan(fixed).ravel()[chosen],
        notes=notes.ravel()[chosen],
        high=np.inf if parameter.positive else 1.0,
        is_overall=effects != FITTED,
    )
    return rows, function


def _estimated(design: Design, coordinates: Coordinates, name: str) -> tuple[int, Parameter]:
    """The number of a parameter's basis, and the parameter, if a formula gives it a value at new variables."""
    bases = {basis.predictor.name: number for number, basis in enumerate(coordinates.bases)}
    parameters = {parameter.name: parameter for parameter in design.parameters if parameter.name in bases}
    if name not in parameters:
        raise ModelError(f"predict: no formula estimates a parameter {name!r}. {choices(name, parameters)}")
    if parameters[name].is_share:
        raise ModelError(
            f"predict: each {name} depends on all the others, and so has no value alone. See the estimates."
        )
    return bases[name], parameters[name]


def _equal_values(
    design: Design,
    parameter: Parameter,
    matrix: Matrix,
    columns: dict[str, Column],
    classes: Mapping[str, Array],
    size: int,
) -> Ints:
    """A number for each of ``size`` sets, which is equal for those that have the same values at any coefficients."""
    assert parameter.formula is not None
    fixed, reference = _fixed_and_reference(design, parameter, columns, size)
    sets, cells = np.nonzero(np.isnan(fixed) & ~reference)
    row = np.full(fixed.shape, UNUSED)
    if len(sets):
        scope = Scope(_inputs(parameter, columns, classes, sets, cells), len(sets), matrix.learnt)
        row[sets, cells] = equal_rows(parameter.formula, scope)
    return pool_rows([*row.T, *np.nan_to_num(fixed, nan=-1).T], size)[0]


def _fixed_and_reference(
    design: Design, parameter: Parameter, columns: dict[str, Column], size: int
) -> tuple[Floats, Bools]:
    """Which cells of the sets to predict are fixed, and which are references. Both results are ``(set, cell)``.

    There are ``size`` sets, and ``columns`` has their variables. The first result has the values that the user's
    ``fixed`` rules give, and NaN in the free cells. The second marks the cell that takes what the others of its set
    leave. As in the fitted rows, a set of a renormalised parameter may have none.
    """
    across = parameter.across[0] if parameter.across else None
    # A rule that selects by a variable which these sets lack, such as time under "~1", fixes only some of the cases
    # that a set stands for. It is passed over, and the formula gives the prediction.
    rules = [
        rule for rule in design.rules if rule.parameter == parameter.name and set(rule.where) <= {*columns, across}
    ]
    default = _default_references(parameter, columns, size)
    # The rules were checked against the fitted rows, so it is no error if one selects none of the new ones.
    fixed, _ = apply_rules(parameter, rules, columns, size, default, strict=False)
    reference = choose_references(parameter, fixed, default, columns)
    if default is not None and any(each.lacks_references for each in design.predictors if each.name == parameter.name):
        # In such a model no free cell takes the place of a reference that is fixed.
        reference &= ~substitutes(fixed, reference, default)
    return fixed, reference


def _default_references(parameter: Parameter, columns: dict[str, Column], size: int) -> Ints | None:
    """The cell of each of ``size`` sets that is its reference unless it is fixed; ``None`` if sets need not sum to 1.

    ``parameter.reference`` has that cell for each of the parameter's elements, which are its times and states. It
    differs only by state, as staying in A is the reference of the moves from A.
    """
    if parameter.reference is None:
        return None
    if "state" not in parameter.variables:
        return np.full(size, parameter.reference[0])
    # This is (set, element). Any element in a set's state will do, so the first is taken.
    is_same_state = parameter.variables["state"].codes == columns["state"].codes[:, None]
    return parameter.reference[np.argmax(is_same_state, axis=1)]


def _inputs(
    parameter: Parameter, columns: dict[str, Column], classes: Mapping[str, Array], sets: Ints, cells: Ints
) -> dict[str, Column]:
    """The formula's variables at each free cell. ``classes`` has a number from each class of a variable that is cut.

    Free cell k is cell ``cells[k]`` of set ``sets[k]``.
    """
    inputs = {key: column[sets] for key, column in columns.items()}
    for key, examples in classes.items():
        if inputs[key].factor:
            inputs[key] = Column(inputs[key].codes, examples, factor=False)
    if parameter.across:
        inputs[parameter.across[0]] = parameter.across[1][cells]
    # Under the end constraint, the formula sees the last interval as the one before it.
    if parameter.tied is not None:
        for key in {"time", "session"} & set(inputs):
            codes = inputs[key].codes
            inputs[key] = replace(inputs[key], codes=codes - (codes == parameter.time.max()))
    return inputs


def _inverse(basis: Basis, eta: Floats, fixed: Floats, reference: np.ndarray) -> Floats:
    """The probabilities as ``(draw, set, cell)``, from the linear predictors of free, non-reference cells.

    ``eta`` is ``(draw, free cell)``; ``fixed`` and ``reference`` are ``(set, cell)``, and ``fixed`` is NaN where free.
    """
    link = basis.predictor.link
    estimated = np.isnan(fixed)
    values = np.repeat(np.where(estimated, 0, fixed)[None], len(eta), axis=0)
    if link is MLOGIT:
        # The free cells share what the fixed ones leave. A reference has the logit 0, and a fixed cell gets no share.
        logits = np.repeat(np.where(reference, 0, -np.inf)[None], len(eta), axis=0)
        logits[:, estimated & ~reference] = eta
        largest = logits.max(2, keepdims=True)
        odds = np.exp(logits - np.where(estimated.any(axis=1, keepdims=True), largest, 0))
        # The largest odds of a set are 1, so the clip only keeps a set that is all fixed from dividing by 0.
        return values + (1 - values.sum(2, keepdims=True)) * odds / odds.sum(2, keepdims=True).clip(min=1)
    values[:, estimated & ~reference] = link.invert(eta)
    return values + reference * (1 - values.sum(2, keepdims=True))
