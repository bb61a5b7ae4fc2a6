"""A parameter at new values of its variables, over the same rows in each of several models.

A variable such as time or sex chooses among the places that the models share, so that each model gets the values that
its own variables have there. A covariate is set, in the models that use it.

A *place* is one kind of animal at one time (and state) at which the parameter has a value. A *member* is one of the
models, and its *position* at a place is the index of that value in its own vector of values. The variables that pick
among the places are ``chosen``, those that take a given value at all of them are ``set_apart``, and those whose levels
keep their own random effects are ``named``. A variable that is ``opened`` has a level that no place has, as time has in
a forecast, and is set apart too.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...core.columns import ABSENT, Column
from ...core.errors import ModelError, choices
from ...core.labels import label_text
from ...data.language.transforms import Classes
from ...design.columns import stacked_column, telling_rows
from ...design.covariates.variables import shared_mean
from ...design.finite_classes import MIXTURE
from ...design.formula.classes import classes_of, in_classes
from ...design.formula.random_terms import CLOCKS
from ...design.parameters import Parameter
from ...design.prediction.chosen_effects import kept_groupings, named_groupings
from ...design.prediction.forecasts import noted_trend
from ...design.prediction.new_data import check_answered, given_column, looked_up
from ...design.prediction.placed_effects import FITTED
from ...design.prediction.rows import predicted
from ...inference.rows import Rows
from .age_classes import AGES, with_age_classes
from .alignment import Alignment, Member, SharedPlaces, real_at


class _Inputs(NamedTuple):
    """What gives one model's value at each place.

    ``parameter`` is the one whose formula gives it, or ``None`` if the value is computed from others. ``columns``
    has that formula's variables. ``cell`` says which of a set of probabilities that sum to 1 it is, and is
    otherwise 0. ``is_free`` is false where the value is a constant.
    """

    parameter: Parameter | None
    columns: dict[str, Column]
    cell: Ints
    is_free: Bools


@dataclass(frozen=True, eq=False)
class JointPrediction:
    """The parameter ``name`` in the aligned models. ``effects`` is how those with random effects take them."""

    alignment: Alignment
    name: str
    effects: str = FITTED

    @property
    def _places(self) -> SharedPlaces:
        return self.alignment.places[self.name]

    @cached_property
    def _inputs(self) -> list[_Inputs]:
        members = self.alignment.members
        return [_inputs(member, self.name, self._places, number) for number, member in enumerate(members)]

    @cached_property
    def variables(self) -> dict[str, Column]:
        """The variables of any model's formula, with their values at each place."""
        found: dict[str, Column] = {}
        for member, inputs in zip(self.alignment.members[::-1], self._inputs[::-1], strict=True):
            if known := member.bound.design.variables:
                # ``as_shown`` blanks the numbers that only stand in for a covariate's gaps.
                found |= {name: known.as_shown(name, column) for name, column in inputs.columns.items()}
        return found

    def _is_unmeasured(self, set_apart: Collection[str]) -> Bools:
        """Whether each place lacks the value of some time covariate that is not ``set_apart``."""
        names = {name for member in self.alignment.members for name in member.bound.design.missing.times}
        found = np.zeros(len(self._places.stratum), bool)
        for name in (names & self.variables.keys()) - set(set_apart):
            found |= self.variables[name].codes == ABSENT
        return found

    @cached_property
    def _covariates(self) -> dict[str, bool]:
        """The numeric covariates of any model's formula, and whether each is an individual covariate."""
        is_individual = {}
        for member, inputs in zip(self.alignment.members, self._inputs, strict=True):
            known = member.bound.design.variables
            for name, column in inputs.columns.items():
                # A variable that ``is_given`` is a covariate from the user, and not one that is built in.
                if not column.factor and known and known.is_given(name):
                    is_individual[name] = known.is_individual(name)
        return is_individual

    @cached_property
    def _measured(self) -> set[str]:
        """The individual covariates, which are at their means unless they are given."""
        return {name for name, is_individual in self._covariates.items() if is_individual}

    @cached_property
    def _changing(self) -> set[str]:
        """The individual covariates that change over time in any of the models."""
        known = [variables for member in self.alignment.members if (variables := member.bound.design.variables)]
        return {name for variables in known for name in variables.changing}

    def rows(self, new: pd.DataFrame, has_draws: bool) -> list[Rows]:
        """Each model's rows at the ``new`` values. The models' rows have the same labels, in the same order."""
        every = self.variables | self._places.columns
        if len(unknown := new.columns.difference(list(every))):
            raise ModelError(f"predict: {unknown[0]!r} enters {self.name} in no model. {choices(unknown[0], every)}")
        # The rows of ``new`` that have new levels of the same variables are predicted together.
        is_new = pd.DataFrame({name: ~_occur(every[name], new[name]) for name in self._open if name in new}, new.index)
        kind_of_row, row_of_kind = pool_rows(is_new.to_numpy(bool).T, len(new))
        parts = [
            self._rows(new[kind_of_row == number], is_new.columns[is_new.iloc[row].to_numpy(bool)].tolist(), has_draws)
            for number, row in enumerate(row_of_kind)
        ]
        return [_end_to_end(own) for own in zip(*parts, strict=True)]

    @cached_property
    def _open(self) -> list[str]:
        """The factors that can have new levels, as time has in a forecast: no model gives each level a fixed effect."""
        every = self.variables | self._places.columns
        # The ``clock`` is the name of the parameter's column of times.
        names = {name for by in self._groupings for name in by} | {self._places.matching.pim.clock}
        formulas = [each.parameter.formula for each in self._inputs if each.parameter and each.parameter.formula]
        fixed = {name for formula in formulas for name in set(formula.variables) - formula.grouping_only}
        return sorted(name for name in (names - fixed) & every.keys() if every[name].factor)

    def _with_trends(self, new: pd.DataFrame, opened: Collection[str]) -> pd.DataFrame:
        """The ``new`` values, with those of any trend that goes on at the new levels of the ``opened`` variables."""
        known = self.alignment.members[0].bound.design.variables
        for name in set(opened) & set(CLOCKS):
            # The numeric trend of a factor such as time is called Time. ``trend_at`` gives it for any time's label.
            trend = name.capitalize()
            if known and trend in self.variables and trend not in {*new, *self._covariates}:
                new = new.assign(**{trend: [known.trend_at(label) for label in new[name]]})
        return new

    def _rows(self, new: pd.DataFrame, opened: list[str], has_draws: bool) -> list[Rows]:
        """Each model's rows at ``new`` values, in all of which the ``opened`` variables have levels that are new."""
        self._check_covariates_given(new, opened)
        every, asked, new = self.variables | self._places.columns, set(new), self._with_trends(new, opened)
        # A variable is either chosen, and picks among the places, or set apart, and takes its value at all of them.
        chosen = [x for x in new if x not in {*self._covariates, *opened} and _chooses(x, every[x], new[x])]
        if opened:
            chosen = [name for name in chosen if every[name].factor]
        set_apart = [name for name in dict.fromkeys([*new, *sorted(self._measured)]) if name not in chosen]
        named = self._named(new)
        shown, place = self._distinct_places(chosen, set_apart, named, has_new_levels=bool(opened))
        given, row = _matching_pairs(new, chosen, shown, len(place))
        remedy = "See the average's estimates for the levels that go together, or predict from one of the models."
        # This refuses a value that was asked for and has no row, and warns of a combination that has none.
        check_answered(self.name, new[chosen], given, remedy)
        values = {name: self._values(name, new, open_ended=name in opened)[given] for name in set_apart}
        shown = {name: column[row] for name, column in shown.items()} | values
        # The models' own means of a covariate that changes may differ, so they are given the one that is shown.
        wanted = {name: column for name, column in values.items() if name in new or name in self._changing}
        # A trend that goes on by itself needs no column beside the time.
        shown = {name: column for name, column in shown.items() if name in asked or name not in new}
        members = [
            self._of_member(number, place[row], shown, set_apart, wanted, named, has_draws)
            for number in range(len(self._inputs))
        ]
        # A model that has only the trend is never told the time, so the distance is noted here.
        known = self.alignment.members[0].bound.design.variables
        for name in set(opened) & set(CLOCKS):
            if known and name.capitalize() in set(new) - asked:
                for real in (rows.reals[0] for rows in members):
                    real.notes[:] = noted_trend(real.notes, shown[name], known.clocks[name], every[name])
        return members

    def _check_covariates_given(self, new: pd.DataFrame, opened: Collection[str]) -> None:
        """Refuse new levels of the ``opened`` variables, if a model would look up a time covariate by those."""
        for member, inputs in zip(self.alignment.members, self._inputs, strict=True):
            known, parameter = member.bound.design.variables, inputs.parameter
            if known is None or parameter is None:
                continue
            # These are the time covariates that differ by group or state, and that ``new`` does not give.
            # ``known.places`` names the variables by which their values are found.
            covariates = looked_up(known, parameter, new)
            if names := [name for name in opened if covariates and name in known.places(covariates, parameter)]:
                raise ModelError(
                    f"predict: {self.name} has no row at {names[0]} {label_text(new[names[0]].iloc[0])}. See the "
                    f"estimates, or give {' and '.join(covariates)} too."
                )

    def _distinct_places(
        self, chosen: list[str], set_apart: list[str], named: set[str], has_new_levels: bool
    ) -> tuple[dict[str, Column], Ints]:
        """The places that differ in a chosen variable or in any model's value: their labels, and their numbers."""
        places = self._places
        of_formulas = {name: column for name, column in self.variables.items() if name not in places.columns}
        columns = {
            name: column
            for name, column in (places.columns | of_formulas).items()
            if name in chosen or not (name in set_apart or places.renamed.get(name) in self._measured)
        }
        keys = np.array([self._keys(number, set_apart, named) for number in range(len(self._inputs))])
        usable = self._usual_places(chosen, set_apart) if has_new_levels else np.arange(keys.shape[1])
        columns, keys = {name: column[usable] for name, column in columns.items()}, keys[:, usable]
        # A spare label is dropped if the others tell the rows apart. The formulas' factors are the last to go.
        spare = [name for name in columns if name not in (*chosen, *places.matching.pim.kept)]
        if self._is_unmeasured(set_apart).any():
            spare = [name for name in spare if name != places.matching.pim.clock]
        spare.sort(key=lambda name: (name in self.variables, name in self.variables and columns[name].factor))
        # This gives the labels that remain, at their distinct rows, and the usable place that stands for each row.
        shown, place = telling_rows(columns, keys, spare)
        ages = [name for name in spare if name in shown and name in AGES and name not in places.columns]
        if not ages or {"cohort", "last_capture"} & set(chosen):
            return shown, usable[place]
        models = [member.bound for member in self.alignment.members]
        shown, joined = with_age_classes(shown, keys[:, place], ages, models)
        return shown, usable[place[joined]]

    def _usual_places(self, chosen: Collection[str], set_apart: Collection[str]) -> Ints:
        """The places that can stand for a new level. A value that is fixed in one year is not so in a forecast."""
        every = self.variables | self._places.columns
        names = {*chosen, *self.variables} - {*set_apart, *self._covariates}
        codes = [*(every[name].codes for name in sorted(names)), *(each.cell for each in self._inputs)]
        # Probabilities that sum to 1 are told apart by their states and cells, even where one is fixed.
        codes += [column.codes for name, column in self._places.columns.items() if name in self._states_and_cells]
        n_free = np.sum([each.is_free for each in self._inputs], axis=0)
        # Nor does a gap in one year's covariate stand for another year.
        n_free[self._is_unmeasured(set_apart)] = -1
        # Among the places that are alike in those codes, the ones at which most models estimate the value are kept.
        kind, first = pool_rows(codes, len(n_free))
        most = np.zeros(len(first), np.int64)
        np.maximum.at(most, kind, n_free)
        return np.flatnonzero(n_free == most[kind])

    @cached_property
    def _states_and_cells(self) -> set[str]:
        across = {_across(each.parameter) for each in self._inputs if each.parameter}
        return {name for name in ("state", *across) if name}

    @cached_property
    def _groupings(self) -> list[tuple[str, ...]]:
        """The groupings of the random effects in any of the models."""
        formulas = [each.parameter.formula for each in self._inputs if each.parameter and each.parameter.formula]
        return [term.by for formula in formulas for term in formula.random]

    def _named(self, new: pd.DataFrame) -> set[str]:
        """The variables whose levels keep their own effects in the prediction.

        They are those that the user gives in ``new``, and those that are random in one model but fixed in another.
        """
        random = {name for each in self._inputs for name in self._idle(each)}
        fixed = {name for each in self._inputs for name in (random & each.columns.keys()) - self._idle(each)}
        groupings = {name for by in self._groupings for name in by}
        # To name a site is to name its region too. ``kept_groupings`` are those that then keep their levels' own
        # effects.
        named = named_groupings(groupings, {*map(str, new), *fixed}, self.variables)
        kept = {name for by in kept_groupings(self._groupings, named) for name in by}
        if lost := sorted(fixed - kept):
            raise ModelError(
                f"predict: one of the models gives each {lost[0]} a {self.name} of its own, with no distribution to "
                f"take effects={self.effects!r} over. Average only the models in which {lost[0]} is random or absent."
            )
        return named

    def _values(self, name: str, new: pd.DataFrame, open_ended: bool) -> Column:
        """A variable's value for each row of ``new``: as given there, or else the covariate's mean.

        With ``open_ended``, a level that the data lack is allowed.
        """
        if name in new:
            return given_column(name, new[name], self.variables.get(name) or self._places.columns[name], open_ended)
        return Column.of_values(np.full(len(new), self._means[name]))

    @cached_property
    def _means(self) -> dict[str, float]:
        """The value at which each individual covariate is held, in every model and for every parameter."""
        known = [variables for member in self.alignment.members if (variables := member.bound.design.variables)]
        return {name: shared_mean(name, known) for name in self._measured}

    def _keys(self, number: int, set_apart: Collection[str], named: set[str]) -> Ints:
        """A key for each place, which is equal for places at which model ``number`` will give the same value."""
        inputs, keys = self._inputs[number], self._places.keys[number]
        if not inputs.columns.keys() & set_apart and not self._replaces_effects(inputs):
            return keys
        unused = {*set_apart, *(self._idle(inputs) - named)}
        columns = {name: column for name, column in inputs.columns.items() if name not in unused}
        classes = _classes(self.alignment.members[number], inputs.parameter)
        columns |= {name: in_classes(columns[name], classes[name]) for name in columns.keys() & classes.keys()}
        codes = [inputs.cell, *(column.codes for column in columns.values())]
        kind_of_place, _ = pool_rows(codes, len(keys))
        # The new keys are negative, so that none equals that of a constant.
        return np.where(inputs.is_free, -1 - kind_of_place, keys)

    def _replaces_effects(self, inputs: _Inputs) -> bool:
        """Whether a model's formula has random effects that the prediction takes otherwise than as fitted."""
        formula = inputs.parameter and inputs.parameter.formula
        return self.effects != FITTED and bool(formula and formula.random)

    def _idle(self, inputs: _Inputs) -> set[str]:
        """The variables of a model's formula that make no difference once its effects are not the fitted ones."""
        formula = inputs.parameter and inputs.parameter.formula
        return formula.grouping_only if formula and self.effects != FITTED else set()

    def _of_member(
        self,
        number: int,
        place: Ints,
        shown: dict[str, Column],
        set_apart: Collection[str],
        wanted: Mapping[str, Column],
        named: set[str],
        has_draws: bool,
    ) -> Rows:
        """The rows of model ``number``, one for each entry of ``place``, with the labels ``shown``.

        ``wanted`` has the values that the user gave for variables that are ``set_apart``. ``has_draws`` says that
        the model is a posterior.
        """
        member, inputs = self.alignment.members[number], self._inputs[number]
        positions, is_placeholder = self._places.positions[number, place], self._places.is_placeholder[number, place]
        real = real_at(self.name, shown, positions, is_placeholder, member.bound)
        free = inputs.is_free[place]
        used = sorted(inputs.columns.keys() & set_apart)
        if self.effects != FITTED and inputs.parameter is None and member.coordinates.random and free.any():
            raise ModelError(
                f"predict: in one of the models {self.name} is computed from other parameters, so it takes no "
                "effects=. Predict those parameters, or use the estimates."
            )
        if not (used or self._replaces_effects(inputs)) or not free.any():
            return Rows.of([real], member.kernel)
        if inputs.parameter is None or inputs.parameter.is_share:
            raise ModelError(
                f"predict: in one of the models {self.name} is computed from other parameters, so it has no value at "
                f"a new {used[0] if used else 'effect'}. Predict those parameters, or use the estimates."
            )
        unused = {*set_apart, *(self._idle(inputs) - named)}
        own = {name: column[place] for name, column in inputs.columns.items() if name not in unused}
        own |= {name: column for name, column in wanted.items() if name in inputs.columns}
        new = pd.DataFrame({name: column.values[free] for name, column in own.items()}, range(free.sum()))
        kept = kept_groupings(self._groupings, named)
        # ``found`` has the predicted rows, and ``function`` gives their values from points of the model's coordinates.
        found, function = predicted(
            member.bound.design, member.coordinates, inputs.parameter.name, new, has_draws, self.effects, kept
        )
        # The prediction has every cell of a set for each row of ``new``, of which one is wanted.
        cells_per_row = len(found.fixed) // len(new)
        which = np.arange(len(new)) * cells_per_row + inputs.cell[place][free]
        real.notes[free] = found.notes[which]

        def values(points: Floats) -> Floats:
            whole = member.kernel.values_at(points, real.positions)
            whole[:, free] = function(points)[:, which]
            return whole

        return Rows([replace(real, positions=np.empty(0, np.int64))], values)


def _end_to_end(parts: Sequence[Rows]) -> Rows:
    """One model's rows of a parameter, from those for several parts of the new values."""
    if len(parts) == 1:
        return parts[0]
    reals, sizes = [rows.reals[0] for rows in parts], [rows.sizes[0] for rows in parts]
    names = dict.fromkeys(name for real in reals for name in real.columns)
    columns = {name: _stacked([real.columns.get(name) for real in reals], sizes) for name in names}
    by_row: dict[str, Any] = {
        key: np.concatenate([rows.joined(key) for rows in parts]) for key in ("fixed", "notes", "low", "high")
    }
    whole = replace(reals[0], columns=columns, positions=np.empty(0, np.int64), **by_row)
    return Rows([whole], lambda points: np.hstack([rows.function(points) for rows in parts]))


def _stacked(parts: Sequence[Column | None], sizes: Sequence[int]) -> Column:
    """The columns end to end, with each level once."""
    column = stacked_column(parts, sizes)
    codes, levels = pd.factorize(column.levels)
    return Column(np.append(codes, ABSENT)[column.codes], levels, any(part.factor for part in parts if part))


def _occur(column: Column, values: pd.Series) -> Bools:
    """Whether each of the ``values`` occurs at some place.

    ``column.matching`` marks the column's levels that equal a value, where 1, 1.0 and "1" are the same.
    """
    occurs = np.isin(np.arange(len(column.levels)), column.codes)
    found = [value for value in values.unique() if (column.matching(value) & occurs).any()]
    return values.isin(found).to_numpy()


def _chooses(name: str, column: Column, values: pd.Series) -> bool:
    """Whether the ``values`` all occur at some places, and so choose among them.

    Raises ``ModelError`` if the variable is a factor and one of them does not occur.
    """
    occurs = np.isin(np.arange(len(column.levels)), column.codes)
    lacking = values[~_occur(column, values)].tolist()
    if lacking and column.factor:
        levels = map(label_text, column.levels[occurs])
        raise ModelError(f"predict: {name} has no level {label_text(lacking[0])!r}. {choices(lacking[0], levels)}")
    return not lacking


def _matching_pairs(new: pd.DataFrame, chosen: list[str], labels: dict[str, Column], n_rows: int) -> tuple[Ints, Ints]:
    """The pairs of a row of ``new`` and a labelled row that agree in every ``chosen`` variable."""
    given, row = np.arange(len(new)).repeat(n_rows), np.tile(np.arange(n_rows), len(new))
    for name in chosen:
        # The appended False is for a row without this label, whose code is -1.
        matches = np.array([np.append(labels[name].matching(value), False) for value in new[name]])
        keep = matches[given, labels[name].codes[row]]
        given, row = given[keep], row[keep]
    return given, row


def _inputs(member: Member, name: str, places: SharedPlaces, number: int) -> _Inputs:
    """The inputs of the parameter's own formula, or of another's that stands for it, as p's does for c."""
    design, joint = member.bound.design, places.matching.joint
    known, strata = design.variables, design.strata
    # This is the model's own stratum (the animals that it does not tell apart) at each place.
    stratum = strata.of(joint.example_unit, joint.start)[places.stratum]
    positions = member.bound.pims[name].positions[stratum, places.element]
    is_free = ~design.graph.is_constant(places.positions[number] % design.graph.size)
    nowhere = np.zeros(len(stratum), np.int64)
    if known is None or not is_free.any():
        return _Inputs(None, {}, nowhere, is_free)
    # Look for a formula whose values are these, trying the parameter's own first.
    reals = {real.name: real for real in design.reals}
    for parameter in sorted(design.estimated, key=lambda parameter: parameter.name != name):
        own = design.positions[parameter.name]
        found = _matching_entries(parameter, own, places, stratum, positions)
        if (found[is_free] != ABSENT).all():
            element, cell = np.divmod(found.clip(min=0), own.shape[2] if own.ndim == 3 else 1)
            names = design.variables_of(parameter.name)
            if parameter.across:
                names.append("state")
            names = [key for key in names if key in reals[parameter.name].columns and key != _across(parameter)]
            columns = {key: known.column(key, parameter, strata, stratum, element) for key in names}
            if MIXTURE in columns:
                columns[MIXTURE] = replace(columns[MIXTURE], codes=places.classes[number])
            return _Inputs(parameter, columns, cell, is_free)
    # No formula gives the value, so it may depend on any covariate that the model uses.
    measured = [key for key in sorted(known.used) if known.is_individual(key) and key in places.columns]
    timed = {key: Column.of_known(np.full(len(stratum), np.nan)) for key in known.used & known.by_time.keys()}
    return _Inputs(None, timed | {key: places.columns[key] for key in measured}, nowhere, is_free)


def _classes(member: Member, parameter: Parameter | None) -> dict[str, Classes]:
    """The classes of each variable that a parameter's formula sees only through ``cut``."""
    if parameter is None or parameter.formula is None or member.bound.design.source:
        return {}
    [matrix] = (each.matrix for each in member.bound.design.predictors if each.name == parameter.name)
    return classes_of(parameter.formula, matrix)


def _across(parameter: Parameter) -> str | None:
    """The variable that names the cells, if the parameter is a set of probabilities that sum to 1."""
    return parameter.across[0] if parameter.across else None


def _matching_entries(parameter: Parameter, own: Ints, places: SharedPlaces, stratum: Ints, positions: Ints) -> Ints:
    """For each place, the entry of ``own[stratum].ravel()`` that has its time, labels and position, or ``ABSENT``.

    ``own`` has the positions of the ``parameter``, as ``(stratum, element)`` or ``(stratum, element, cell)``.
    ``stratum`` and ``positions`` are the model's at each place.
    """
    element, cell = np.indices((own.shape[1], own.shape[2] if own.ndim == 3 else 1)).reshape(2, -1)
    labels = {name: column[element] for name, column in parameter.variables.items()}
    if parameter.across:
        labels[parameter.across[0]] = parameter.across[1][cell]
    shared = places.matching.pim.columns
    alike = shared["session" if "session" in shared else "time"].codes[:, None] == parameter.time[element]
    for name in shared.keys() & labels.keys() - {"time", "session"}:
        alike &= shared[name].values[:, None] == labels[name].values
    found, own = np.full(len(stratum), ABSENT), own.reshape(len(own), -1)
    # ``alike`` is (shared element, entry). Try the first entry that is alike for each, then the second, and so on.
    for entry in np.argsort(~alike, axis=1, kind="stable").T[: alike.sum(axis=1).max()]:
        tried = entry[places.element]
        found = np.where(alike[places.element, tried] & (own[stratum, tried] == positions), tried, found)
    return found
