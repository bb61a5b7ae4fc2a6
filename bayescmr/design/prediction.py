"""A parameter at new values of its variables, as a function of the free coordinates."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.arrays import Array, Floats, Ints, pool_rows
from ..core.columns import ABSENT, Column
from ..core.errors import ModelError, choices
from ..core.labels import label_text
from ..data.language.expressions import Scope, beyond_splines
from .covariates.variables import Variables
from .formula.classes import classes_of
from .formula.matrices import Grouping, grouping_of, new_rows, offsets_of
from .links import MLOGIT
from .notes import changed, of_each
from .parameterisation.bases import Basis
from .parameterisation.coordinates import Coordinates, fixed_effects
from .parameters import Parameter, about
from .pooling import widest_pooling
from .reals import Design, Real
from .tables import apply_rules, choose_references


class NewLevelError(ModelError):
    """A fit was asked to predict at a new level of a random effect, which only a posterior can draw."""


def predicted(
    design: Design, coordinates: Coordinates, name: str, new: pd.DataFrame, draws_new_levels: bool = True
) -> tuple[Real, Callable[[Floats], Floats]]:
    """The rows for ``new``, and their values for rows of the free coordinates.

    Variables that ``new`` lacks take each of their fitted values; an individual covariate takes its mean. A level of
    a random effect that the data lack has its effect drawn, or else is refused. Of probabilities that sum to 1 each
    row gives the whole set, unless ``new`` chooses among them, as ``to_state`` does.
    """
    bases = {basis.predictor.name: number for number, basis in enumerate(coordinates.bases)}
    parameters = {parameter.name: parameter for parameter in design.parameters if parameter.name in bases}
    if name not in parameters:
        raise ModelError(f"predict: no formula estimates a parameter {name!r}. {choices(name, parameters)}")
    parameter, basis = parameters[name], coordinates.bases[bases[name]]
    real, formula = next(real for real in design.reals if real.name == name), parameter.formula
    assert formula is not None and design.variables is not None
    if parameter.is_share:
        raise ModelError(
            f"predict: each {name} depends on all the others, and so has no value alone. See the estimates."
        )
    across, matrix = parameter.across[0] if parameter.across else None, basis.predictor.matrix
    classes = {
        key: each for key, each in classes_of(formula, matrix).items() if real.columns[key].levels.dtype == object
    }
    with about(name, parameter.given):
        whole_sets = new.drop(columns=[across]) if across in new.columns else new
        columns, pooled, given = _columns(design.variables, parameter, real, whole_sets, classes)
        chosen = _chosen_cells(parameter, new, given)
        size = len(pooled)
        rules = [r for r in design.rules if r.parameter == name and set(r.where) <= {*columns, across}]
        default = None
        if parameter.reference is not None and "state" not in parameter.variables:
            default = np.full(size, parameter.reference[0])
        elif parameter.reference is not None:
            default = parameter.reference[
                np.argmax(parameter.variables["state"].codes == columns["state"].codes[:, None], 1)
            ]
        fixed = apply_rules(parameter, rules, columns, size, default, strict=False)[0]
        reference = choose_references(parameter, fixed, default, columns)
        sets, cells = np.nonzero(np.isnan(fixed) & ~reference)
        inputs = {key: column[sets] for key, column in columns.items()}
        for key in classes:
            if inputs[key].factor:
                inputs[key] = Column(inputs[key].codes, classes[key].examples, factor=False)
        if parameter.across:
            inputs[parameter.across[0]] = parameter.across[1][cells]
        if parameter.tied is not None:
            for key in {"time", "session"} & set(inputs):
                codes = inputs[key].codes
                inputs[key] = replace(inputs[key], codes=codes - (codes == parameter.time.max()))
        scope = Scope(inputs, len(sets), matrix.learnt)
        x, shift = new_rows(formula, matrix, scope), offsets_of(formula, scope)
        random = [
            (effect, *_placed(grouping_of(term, scope), effect.grouping))
            for term, effect in zip(formula.random, basis.random, strict=True)
            if term.by
        ]
    notes, beyond = (
        pooled[:, None].repeat(fixed.shape[1], axis=1),
        np.unique(sets[beyond_splines(formula.trees, scope)]),
    )
    notes = changed(notes, np.isin(np.arange(size), beyond)[:, None].repeat(fixed.shape[1], 1), is_extrapolated=True)
    if any(grouping.is_animal for grouping in matrix.random):
        notes = changed(notes, np.isnan(fixed), is_of_median_animal=True)
    for effect, *_, new_levels in random:
        if new_levels and not draws_new_levels:
            raise NewLevelError(
                f"predict: the data have no such {effect.grouping.name}, and a fit has effects only for the levels "
                "that they have. Predict from the posterior, which draws a new one, or see the coefficients."
            )

    def function(points: Floats) -> Floats:
        free = list(coordinates.split(points))[bases[name]][1]
        eta = fixed_effects(basis, free) @ x.T + shift
        for effect, own, level, new_levels in random:
            deviates = np.empty((len(free), effect.n_terms, len(new_levels)))
            for k, label in enumerate(new_levels):  # A level has the same draws in every call, and shares none.
                rng = np.random.default_rng([*f"{name} {effect.grouping.name} {label}".encode()])
                deviates[:, :, k] = rng.standard_normal(deviates.shape[:2])
            unseen = effect.effects(free, deviates)
            eta = eta + (np.concatenate([effect.effects(free), unseen], axis=2)[:, :, level] * own.T).sum(axis=1)
        return _inverse(basis, eta, fixed, reference).reshape(len(points), -1)[:, chosen]

    shown_set, shown_cell = np.divmod(chosen, fixed.shape[1])
    shown = {key: column[shown_set] for key, column in columns.items()}
    if parameter.across:
        shown[parameter.across[0]] = parameter.across[1][shown_cell]
    rows = replace(
        real,
        columns=shown,
        positions=np.empty(0, np.int64),
        fixed=~np.isnan(fixed).ravel()[chosen],
        notes=notes.ravel()[chosen],
        high=np.inf if parameter.positive else 1.0,
    )
    return rows, function


def _chosen_cells(parameter: Parameter, new: pd.DataFrame, given: Ints) -> Ints:
    """The places in the flattened ``(set, cell)`` that were asked for. Set k comes from row ``given[k]`` of ``new``."""
    if parameter.across is None:
        return np.arange(len(given))
    name, cells = parameter.across
    if name not in new:
        return np.arange(len(given) * len(cells.codes))
    wanted = given_column(name, new[name], cells, open_ended=False)
    return np.flatnonzero(wanted.codes[given, None] == cells.codes)


def _columns(
    variables: Variables, parameter: Parameter, real: Real, new: pd.DataFrame, classes: Collection[str]
) -> tuple[dict[str, Column], Array, Ints]:
    """The design variables of the rows to predict.

    Also returns each row's note on the levels that it stands for, and the row of ``new`` that it comes from.
    """
    formula = parameter.formula
    assert formula is not None
    across = parameter.across[0] if parameter.across else None
    # A time covariate by group or state takes its own value at each place, unless it is given.
    places = variables.places([name for name in formula.variables if name not in new], parameter)
    wanted = [
        name
        for name in real.columns
        if name != across and (name in {*formula.variables, *places} or (across and name == "state"))
    ]
    for name in new.columns:
        if name not in wanted:
            valid = [*wanted, across] if across else wanted
            raise ModelError(f"cannot predict at values of {name!r}, which does not enter it. {choices(name, valid)}")
    measured = [name for name in wanted if variables.is_individual(name) and not real.columns[name].factor]
    measured = [name for name in measured if name not in places]
    others = [name for name in wanted if name in places or (name not in new and name not in measured)]
    # A row that something outside the formula fixes, such as a dot, may have levels that the formula never saw.
    set_apart = [real.columns[name].codes != ABSENT for name in real.columns if name not in (*wanted, across)]
    set_apart += [real.columns[name].codes == ABSENT for name in others]
    is_unsampled = of_each(real.notes, lambda note: note.is_unsampled, bool)
    sampled = np.flatnonzero(~is_unsampled & ~(real.fixed & np.any(set_apart, axis=0)))
    kind, first = pool_rows([real.columns[name].codes[sampled] for name in others], len(sampled))
    examples = sampled[first]
    pooled = widest_pooling(real.notes[sampled], kind, {name: real.columns[name] for name in others})
    given, example = np.arange(len(new)).repeat(len(examples)), np.tile(examples, len(new))
    columns = {}
    for name in wanted:
        if name in new:
            open_ended = any(name in each.by for each in formula.random)
            by_value = name in classes and not any(isinstance(value, str) for value in new[name])
            fitted = replace(real.columns[name], factor=False) if by_value else real.columns[name]
            columns[name] = given_column(name, new[name], fitted, open_ended)[given]
        elif name in measured:
            columns[name] = Column.of_values(np.full(len(given), variables.mean(name)))
        else:
            columns[name] = real.columns[name][example]
    keep = np.ones(len(given), bool)
    for name in places & set(new):
        keep &= columns[name].values == real.columns[name][example].values
    if not keep.any():
        raise ModelError(f"it has no row at those values of {' and '.join(sorted(places & set(new)))}. See its table.")
    return {name: column[keep] for name, column in columns.items()}, np.tile(pooled, len(new))[keep], given[keep]


def given_column(name: str, values: pd.Series, fitted: Column, open_ended: bool) -> Column:
    """A user's values of a variable. Only one that is ``open_ended`` may have levels that were not ``fitted``."""
    if not fitted.factor:
        numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
        if not np.isfinite(numbers).all():
            raise ModelError(f"{name} must be a number, not {values.iloc[int(np.isfinite(numbers).argmin())]!r}.")
        return Column.of_values(numbers)
    levels, codes = list(fitted.levels), []
    which, distinct = pd.factorize(values)
    for value in distinct:
        matches = fitted.matching(value)
        codes.append(int(matches.argmax()) if matches.any() else len(levels))
        if not matches.any():
            if not open_ended:
                raise ModelError(f"{name} has no level {value!r}. {choices(value, map(label_text, fitted.levels))}")
            levels.append(value)
    if (which == ABSENT).any():
        raise ModelError(f"a value of {name} is missing. Fill it in, or leave the column out.")
    return Column.of_labels(levels, np.array(codes)[which])


def _placed(new: Grouping, fitted: Grouping) -> tuple[Floats, Ints, list[str]]:
    """The ``x`` and ``codes`` of new rows in the fitted grouping; and the levels that it lacks, which come last."""
    if unfitted := sorted(set(new.terms) - set(fitted.terms)):
        raise ModelError(
            f"the fitted data have no {unfitted[0]}, so it cannot be predicted. Use levels that they have."
        )
    numbers = {name: number for number, name in enumerate(dict.fromkeys([*fitted.levels, *new.levels]))}
    x = new.x @ (np.array(new.terms, object)[:, None] == np.array(fitted.terms, object))
    return x, np.array([numbers[name] for name in new.levels], np.int64)[new.codes], [*numbers][len(fitted.levels) :]


def _inverse(basis: Basis, eta: Floats, fixed: Floats, reference: np.ndarray) -> Floats:
    """The probabilities as ``(draw, set, cell)``, from the linear predictors of free, non-reference cells."""
    link, estimated = basis.predictor.link, np.isnan(fixed)
    values = np.repeat(np.where(estimated, 0, fixed)[None], len(eta), axis=0)
    if link is MLOGIT:
        logits = np.repeat(np.where(reference, 0, -np.inf)[None], len(eta), axis=0)
        logits[:, estimated & ~reference] = eta
        odds = np.exp(logits - logits.max(2, keepdims=True, initial=0))
        return values + (1 - values.sum(2, keepdims=True)) * odds / odds.sum(2, keepdims=True).clip(min=1)
    values[:, estimated & ~reference] = link.invert(eta)
    return values + reference * (1 - values.sum(2, keepdims=True))
