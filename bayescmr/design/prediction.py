"""A parameter at new values of its variables, as a function of the free coordinates.

Values come in *sets* of *cells*. A set is one cell, or the probabilities that add up to 1, such as a row of psi; then
``parameter.across`` is the name of the variable that tells its cells apart, and a column with a label for each cell.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.arrays import Array, Bools, Floats, Ints, pool_rows
from ..core.columns import ABSENT, Column
from ..core.errors import ModelError, choices
from ..core.labels import label_text
from ..data.language.expressions import Scope, beyond_splines
from .covariates.effort import EFFORT
from .covariates.variables import Variables
from .formula.classes import classes_of
from .formula.matrices import new_rows, offsets_of
from .links import LOG, MLOGIT
from .notes import WITHOUT, OverEffects, changed, of_each, with_over_effects
from .parameterisation.bases import Basis
from .parameterisation.coordinates import Coordinates, fixed_effects
from .parameters import Parameter, about
from .pooling import widest_pooling
from .predicted_effects import (
    AVERAGE,
    FITTED,
    NEW,
    ZERO,
    Added,
    Averaged,
    placed_effect,
    placed_smooth,
    weighted_shifts,
)
from .reals import Design, Real
from .tables import apply_rules, choose_references


class NewLevelError(ModelError):
    """A fit was asked to predict at a new level of a random effect, which only a posterior can draw."""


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

    Unless the ``effects`` are the fitted ones, a variable that only names their levels makes no rows. The groupings
    that are ``kept`` have their own effects all the same; by default they are the ``kept_groupings`` of this formula.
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
    if kept is None:
        kept = kept_groupings([term.by for term in formula.random], set(new.columns))
    # How the effects of each random term are taken, and then the variables that make no rows.
    taken = [FITTED if term.by in kept else effects for term in formula.random]
    idle = set() if effects == FITTED else formula.grouping_only - set(new.columns)
    with about(name, parameter.given):
        whole_sets = new.drop(columns=[across]) if across in new.columns else new
        columns, pooled, given = _columns(design.variables, parameter, real, whole_sets, classes, idle)
        _check_effort(design.variables, parameter, new)
        chosen = _chosen_cells(parameter, new, given)
        fixed, reference = _fixed_and_reference(design, parameter, columns, len(pooled))
        sets, cells = np.nonzero(np.isnan(fixed) & ~reference)
        scope = Scope(_inputs(parameter, columns, classes, sets, cells), len(sets), matrix.learnt)
        x = new_rows(formula, matrix, scope)
        shift = offsets_of(formula, scope)
        added, averaged = _placed_effects(coordinates, name, scope, taken)
        _check_range(parameter, basis, taken)
    if not draws_new_levels:
        _refuse_new_levels(added, effects)

    def function(points: Floats) -> Floats:
        """The values as ``(draw, row)``, from ``points`` that are ``(draw, coordinate)``."""
        free = list(coordinates.split(points))[number][1]
        eta = fixed_effects(basis, free) @ x.T + shift + sum(each.added(points) for each in added)
        if not averaged:
            return _inverse(basis, eta, fixed, reference).reshape(len(points), -1)[:, chosen]
        # Under a multinomial logit a value depends on all the cells of its set, so those are averaged jointly.
        together = sets if basis.predictor.link is MLOGIT else np.arange(len(sets))
        mean: Floats = np.zeros((len(points), *fixed.shape))
        for weight, more in weighted_shifts(averaged, points, together):
            mean += weight * _inverse(basis, eta + more, fixed, reference)
        return np.where(np.isnan(fixed), mean, fixed).reshape(len(points), -1)[:, chosen]

    # The notes are (set, cell). They say which sets lie beyond a spline's range, and whose effects each value has.
    is_beyond = np.isin(np.arange(len(pooled)), sets[beyond_splines(formula.trees, scope)])
    notes = changed(pooled, is_beyond, is_extrapolated=True)[:, None].repeat(fixed.shape[1], axis=1)
    notes = _with_effects(notes, np.isnan(fixed), basis, taken)
    for each in added:
        is_new = np.isin(np.arange(len(pooled)), sets[each.is_new])
        notes = with_over_effects(notes, is_new[:, None] & np.isnan(fixed), OverEffects(NEW, each.effect.grouping.name))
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


def _check_effort(variables: Variables, parameter: Parameter, new: pd.DataFrame) -> None:
    """Refuse an effort at which nobody looked, since the formula of a chance of capture does not hold there."""
    is_chance_of_capture = parameter.sampling is not None
    if not is_chance_of_capture or not variables.effort or EFFORT not in new:
        return
    if (pd.to_numeric(new[EFFORT], errors="coerce") <= 0).any():
        raise ModelError("without effort it is 0, whatever the formula would give. Predict at efforts above 0.")


def _fixed_and_reference(
    design: Design, parameter: Parameter, columns: dict[str, Column], size: int
) -> tuple[Floats, Bools]:
    """Which cells of the sets to predict are fixed, and which are references. Both results are ``(set, cell)``.

    There are ``size`` sets, and ``columns`` has their variables. The first result has the values that the user's
    ``fixed`` rules give, and NaN in the free cells. The second marks the cell that takes what the others of its set
    leave.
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
    return fixed, choose_references(parameter, fixed, default, columns)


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


def kept_groupings(groupings: Collection[tuple[str, ...]], named: Collection[str]) -> set[tuple[str, ...]]:
    """The groupings of random effects that keep their levels' own, because the user has ``named`` those levels.

    So ``site="A", effects="average"`` is site A's mean year. If every grouping is named, ``effects`` must be meant for
    some of them: for those over time, and without any for all.
    """
    kept = {by for by in groupings if by and all(name in named for name in by)}
    if kept != set(groupings):
        return kept
    timeless = {by for by in kept if not {"time", "session"} & set(by)}
    return timeless if timeless != kept else set()


def _placed_effects(
    coordinates: Coordinates, name: str, scope: Scope, taken: Sequence[str]
) -> tuple[list[Added], list[Averaged]]:
    """A parameter's random terms and smooths whose effects are added, and the terms that are averaged over.

    ``taken`` says how each random term is taken. One that is taken as zero is in neither list. Nor is an animal's
    fitted effect: it has none of its own, and so is the median animal.
    """
    shared = coordinates.shared
    # The random terms come first, in the order of ``taken``, and the smooths after them.
    own = [each for each in coordinates.random if each.parameter == name]
    added: list[Added] = [placed_smooth(shared, effect, scope) for effect in own[len(taken) :]]
    averaged = []
    for effect, how in zip(own, taken, strict=False):
        if how == AVERAGE:
            averaged.append(placed_effect(shared, effect, scope, how))
        elif how == NEW or (how == FITTED and not effect.grouping.is_animal):
            added.append(placed_effect(shared, effect, scope, how))
    return added, averaged


def _check_range(parameter: Parameter, basis: Basis, taken: Sequence[str]) -> None:
    """Refuse new or averaged effects, which can be of any size, unless the link keeps every value in range."""
    link = basis.predictor.link
    stays_in_range = link.bounded or link is MLOGIT or (parameter.positive and link is LOG)
    if {AVERAGE, NEW} & set(taken) and not stays_in_range:
        raise ModelError(
            f"under the {link.name} link, some of the effects that there might be would put it out of its range. Use "
            "effects='zero', or the logit link."
        )


def _refuse_new_levels(placed: Sequence[Added], effects: str) -> None:
    """Raise ``NewLevelError`` if any row needs the effect of a level that the data lack."""
    unknown = [each.effect.grouping.name for each in placed if each.is_new.any()]
    if not unknown:
        return
    cause = f"the data have no such {unknown[0]}" if effects == FITTED else f"effects='new' is for a new {unknown[0]}"
    raise NewLevelError(
        f"predict: {cause}, and a fit has effects only for the levels that the data have. Predict from the posterior, "
        "which draws a new one; or give effects='zero' for the median, or 'average' for the mean."
    )


def _with_effects(notes: Array, is_free: Bools, basis: Basis, taken: Sequence[str]) -> Array:
    """The notes, which now say whose value each free row is, given how each random term is ``taken``."""
    for grouping, how in zip(basis.predictor.matrix.random, taken, strict=False):
        if grouping.is_animal and how in (FITTED, ZERO):
            notes = changed(notes, is_free, is_of_median_animal=True)
        elif how == ZERO and not grouping.has_median_level:
            notes = with_over_effects(notes, is_free, OverEffects(WITHOUT, grouping.name))
        elif how != FITTED:
            notes = with_over_effects(notes, is_free, OverEffects(how, grouping.name))
    return notes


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
    variables: Variables,
    parameter: Parameter,
    real: Real,
    new: pd.DataFrame,
    classes: Collection[str],
    idle: Collection[str],
) -> tuple[dict[str, Column], Array, Ints]:
    """The design variables of the sets to predict, without the ``idle`` ones.

    Each row of ``new`` is crossed with each fitted combination of the variables that it leaves out. ``real`` has the
    fitted rows, and ``classes`` names the numbers that those show as the classes of a ``cut``.

    Also returns each set's note on the levels that it stands for, and the row of ``new`` that it comes from.
    """
    formula = parameter.formula
    assert formula is not None
    across = parameter.across[0] if parameter.across else None
    needed = [name for name in formula.variables if name not in idle]
    # A time covariate by group or state takes its own value at each place, unless it is given.
    places = variables.places([name for name in needed if name not in new], parameter)
    # Probabilities that sum to 1 have a set for each state, even if the formula does not read the state.
    wanted = [
        name for name in real.columns if name != across and (name in {*needed, *places} or (across and name == "state"))
    ]
    for name in new.columns:
        if name not in wanted:
            valid = [*wanted, across] if across else wanted
            raise ModelError(f"cannot predict at values of {name!r}, which does not enter it. {choices(name, valid)}")
    # Unless they are given, an animal's measurements take their mean, and the others each of their fitted values.
    measured = [name for name in wanted if variables.is_individual(name) and not real.columns[name].factor]
    measured = [name for name in measured if name not in places]
    others = [name for name in wanted if name in places or (name not in new and name not in measured)]
    # A row that something outside the formula fixes, such as a dot, may have levels that the formula never saw.
    set_apart = [real.columns[name].codes != ABSENT for name in real.columns if name not in (*wanted, across)]
    set_apart += [real.columns[name].codes == ABSENT for name in others]
    is_unsampled = of_each(real.notes, lambda note: note.is_unsampled, bool)
    # At a time when a covariate was not measured, there is no value to predict at.
    is_unmeasured = np.any([real.columns[name].codes == ABSENT for name in variables.stand_ins if name in others], 0)
    sampled = np.flatnonzero(~is_unsampled & ~is_unmeasured & ~(real.fixed & np.any(set_apart, axis=0)))
    # One fitted row is the example of each combination of the others.
    kind, first = pool_rows([real.columns[name].codes[sampled] for name in others], len(sampled))
    examples = sampled[first]
    pooled = widest_pooling(real.notes[sampled], kind, {name: real.columns[name] for name in others})
    given = np.arange(len(new)).repeat(len(examples))
    example = np.tile(examples, len(new))
    columns = {}
    for name in wanted:
        if name in new:
            # Only the grouping of a random effect can take a level that was not fitted.
            open_ended = any(name in each.by for each in formula.random)
            # A variable that is cut may be given as numbers, or by the labels of its classes.
            by_value = name in classes and not any(isinstance(value, str) for value in new[name])
            fitted = replace(real.columns[name], factor=False) if by_value else real.columns[name]
            columns[name] = given_column(name, new[name], fitted, open_ended)[given]
        elif name in measured:
            columns[name] = Column.of_values(np.full(len(given), variables.mean(name)))
        else:
            columns[name] = real.columns[name][example]
    # A place that the user gives selects among the examples, so that its time covariates keep their own values.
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
    levels = list(fitted.levels)
    codes = []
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
        odds = np.exp(logits - logits.max(2, keepdims=True, initial=0))
        # The largest odds of a set are 1, so the clip only keeps a set that is all fixed from dividing by 0.
        return values + (1 - values.sum(2, keepdims=True)) * odds / odds.sum(2, keepdims=True).clip(min=1)
    values[:, estimated & ~reference] = link.invert(eta)
    return values + reference * (1 - values.sum(2, keepdims=True))
