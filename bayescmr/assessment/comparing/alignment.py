"""The parameters of several models of the same data, over the same rows.

A *stratum* is the animals that no model tells apart, and an *element* is a time, or a time and state. A *position* is
an index into one model's vector of values. A *class* is one of a finite mixture's kinds of animal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.columns import Column
from ...core.names import with_ours
from ...design.columns import telling_rows
from ...design.finite_classes import MIXTURE
from ...design.links import LOG, LOGIT
from ...design.notes import changed, plain_notes
from ...design.parameterisation.coordinates import Coordinates
from ...design.parameters import Parameter
from ...design.reals import Real
from ...design.strata import BY_COHORT, BY_RELEASE
from ...families.bound import BoundModel
from ...likelihood.expression_graph import ZERO
from ...likelihood.kernel import Kernel
from .age_classes import AGES, with_age_classes
from .matching import Matching, matching_positions, paired_classes


class Member(NamedTuple):
    """One of the models, with a ``typical`` point of its coordinates."""

    bound: BoundModel
    coordinates: Coordinates
    kernel: Kernel
    typical: Floats


@dataclass(frozen=True, eq=False)
class SharedPlaces:
    """The places at which some model has a value of one parameter. Arrays are ``(place,)``, or ``(model, place)``.

    A place is a ``stratum`` and an ``element`` of the ``matching``, and has each model's own number of its class.
    """

    matching: Matching
    stratum: Ints
    element: Ints
    classes: Ints
    positions: Ints
    columns: dict[str, Column]


@dataclass(frozen=True, eq=False)
class Alignment:
    """Several models, and the places at which their parameters match.

    The members' kernels have a value for each class. The parameters ``apart`` have classes that do not match.
    """

    members: list[Member]
    places: dict[str, SharedPlaces]
    apart: list[str]

    @classmethod
    def of(cls, members: Sequence[Member], weights: Floats) -> "Alignment":
        """Match the parameters that all ``members`` have.

        Classes follow the order of the model with the largest weight.
        """
        models = [member.bound for member in members]
        members = [_with_kernel_by_class(member) for member in members]
        class_counts = {bound.design.n_classes for bound in models}
        apart = []
        if len(class_counts - {1}) > 1:
            apart = sorted({name for bound in models for name in _by_class(bound)})
        matches = {}
        for name in models[0].pims:
            if all(name in bound.pims for bound in models) and name not in apart:
                matches[name] = matching_positions(name, models)
        # ``orders`` is (model, class), and has each model's own number for each of the shared classes.
        orders = np.tile(np.arange(max(class_counts)), (len(models), 1))
        if not apart and max(class_counts) > 1:
            values = [member.kernel.values(member.typical) for member in members]
            has_classes = [bool(bound.design.by_class) for bound in models]
            orders = paired_classes(matches, values, weights * has_classes)
        places = {name: _places(models, matching, orders) for name, matching in matches.items()}
        return cls(members, {name: each for name, each in places.items() if len(each.element)}, apart)

    def of_missing_covariates(self) -> list[list[Real]]:
        """Each model's version of every share, mean, SD and unmeasured value that all have, with the same rows."""
        by_name = [{real.name: real for real, _ in x.bound.design.missing.parameters} for x in self.members]
        shared = [[own[name] for own in by_name] for name in by_name[0] if all(name in own for own in by_name)]
        return [reals for reals in shared if all(real.frame.equals(reals[0].frame) for real in reals)]

    def reals(self, name: str) -> list[Real]:
        """The parameter in each model, over the rows that any of them tells apart."""
        places = self.places[name]
        models = [member.bound for member in self.members]
        kept = {*places.matching.pim.kept, *_beside_varying(name, models)}
        # Beside a covariate that changes, the columns that are kept already say which animals a row is of.
        ages = {} if kept & {"cohort", "last_capture"} else _ages(name, models, places)
        # A spare column is dropped, in this order, if the others tell the rows apart without it.
        spare = [key for key in places.columns if key not in kept]
        if ages:
            # Any two of cohort, time and age tell the third, so what no formula names is the first to go.
            used = {key for bound in models for key in _variables_of(name, bound)}
            unnamed = [key for key in spare if key not in used]
            named = [key for key in spare if key in used]
            spare = [*unnamed, *ages, *named]
        shown, rows = telling_rows(_beside_time(places.columns, ages), places.positions, spare)
        if left := [key for key in ages if key in shown]:
            shown, joined = with_age_classes(shown, places.positions[:, rows], left, models)
            rows = rows[joined]
        return [real_at(name, shown, own[rows], bound) for own, bound in zip(places.positions, models, strict=True)]


def _with_kernel_by_class(member: Member) -> Member:
    """The member, with a kernel that has a block of values for each class if its model has finite classes."""
    if not member.bound.design.by_class:
        return member
    return member._replace(kernel=member.bound.kernel_by_class(member.coordinates))


def _variables_of(name: str, bound: BoundModel) -> set[str]:
    """The variables in a parameter's formula. One that has no formula may follow those of any other."""
    if bound.design.source:
        return set(bound.design.variables_of(name))
    formulas = {each.name: each.formula for each in bound.design.parameters if each.formula}
    if name in formulas:
        return set(formulas[name].variables)
    return {variable for formula in formulas.values() for variable in formula.variables}


def _ages(name: str, models: Sequence[BoundModel], places: SharedPlaces) -> dict[str, Column]:
    """The ages that any model gives this parameter, at each place. An age on which two models disagree is left out."""
    joint, pim = places.matching.joint, places.matching.pim
    found: dict[str, list[Column]] = {}
    for bound in models:
        design = bound.design
        used = _variables_of(name, bound)
        if (variables := design.variables) is None:
            continue
        stratum = design.strata.of(joint.example_unit, joint.start)[places.stratum]
        at_places = Parameter(name=name, given=None, time=pim.time)
        for age in AGES:
            if age in used and age not in places.columns and not variables.is_given(age):
                column = variables.column(age, at_places, design.strata, stratum, places.element)
                found.setdefault(age, []).append(column)
    agreed = {}
    for age, (first, *others) in found.items():
        if all((other.values == first.values).all() for other in others):
            agreed[age] = first
    return agreed


def _beside_time(columns: dict[str, Column], ages: dict[str, Column]) -> dict[str, Column]:
    """The columns with the ages after the time, where a single model's table has them."""
    names = list(columns)
    end = names.index("time") + 1 if "time" in names else len(names)
    return {name: columns[name] for name in names[:end]} | ages | {name: columns[name] for name in names[end:]}


def _by_class(bound: BoundModel) -> set[str]:
    """The parameters that differ between classes, with those that stand for one of them, as c does for p."""
    follows = bound.design.graph.follows_classes
    return {*bound.design.by_class, *(name for name, pim in bound.pims.items() if follows(pim.positions).any())}


def _places(models: Sequence[BoundModel], matching: Matching, orders: Ints) -> SharedPlaces:
    """The places of a ``matching`` at which some model has a value, with the columns that label them.

    ``orders`` is ``(model, class)``, and has each model's own number for each of the shared classes.
    """
    stats = models[0].stats
    joint, pim, stratum, element, positions = matching
    n_classes = orders.shape[1]
    positions = positions.reshape(len(models), n_classes, len(element))[np.arange(len(models))[:, None], orders]
    shared_class, place = np.nonzero((positions != ZERO).any(axis=0))
    stratum, element = stratum[place], element[place]
    time = pim.time[element]
    columns = _covariates(models, joint.example_unit[stratum], time)
    ours = {}
    if joint.cohort is not None:
        ours["cohort"] = Column.of_labels(stats.times, joint.cohort[stratum])
    if joint.by_release:
        ours["last_capture"] = Column.of_labels(stats.times, joint.start[stratum])
    ours |= {key: column[element] for key, column in pim.columns.items()}
    if n_classes > 1:
        ours[MIXTURE] = Column.of_values(shared_class + 1.0, factor=True)
    # A model with one state has no variable of that name, so a formula's state is the user's own.
    columns = with_ours(columns, {key: x for key, x in ours.items() if key not in columns or len(x.levels) > 1})
    return SharedPlaces(matching, stratum, element, orders[:, shared_class], positions[:, shared_class, place], columns)


def _covariates(models: Sequence[BoundModel], unit: Ints, time: Ints) -> dict[str, Column]:
    """The groups and individual covariates that any model tells apart, for these units at these times."""
    steady: dict[int, tuple[str, Column]] = {}
    changing: dict[str, Column] = {}
    for bound in models:
        strata, variables = bound.design.strata, bound.design.variables
        varying = variables.changing if variables else {}
        wanted = variables.sources(variables.used - set(varying)) if variables else set(strata.covariates)
        for column_number, name in enumerate(map(str, bound.stats.covariates)):
            if name in wanted:
                steady.setdefault(column_number, (name, strata.covariates[name][strata.first_of_unit[unit]]))
        for name, each in varying.items():
            # Models may give one name to different columns, say to last year's mass and this year's.
            column = each.column[unit, time]
            label = name
            number = 1
            while label in changing and not np.array_equal(changing[label].codes, column.codes):
                number += 1
                label = f"{name}_{number}"
            changing.setdefault(label, column)
    columns = dict(steady[column_number] for column_number in sorted(steady))
    return columns | {f"{name}_varying" if name in columns else name: column for name, column in changing.items()}


def _beside_varying(name: str, models: Sequence[BoundModel]) -> set[str]:
    """The columns that the parameter's table must keep if it follows a covariate that changes over an animal's
    life.

    That covariate's values tell the rows apart, but not which animals and times they are of.
    """
    kept = {"time", "session"}
    changes = False
    for bound in models:
        used = [key for real in bound.design.reals if real.name == name for key in real.columns]
        if variables := bound.design.variables:
            changes |= any(key in variables.changing for key in used)
            sources = variables.sources(used)
            kept |= sources
            if sources & BY_COHORT:
                kept.add("cohort")
            if BY_RELEASE in sources:
                kept.add("last_capture")
    return kept if changes else set()


def real_at(name: str, columns: dict[str, Column], positions: Ints, bound: BoundModel) -> Real:
    """The parameter ``name`` with a row for each of these ``positions``, which the ``columns`` label.

    Each row has the range and the notes that its value has in the model ``bound``.
    """
    design = bound.design
    reals = [*design.reals, *(real for each in bound.derived for real in each.reals if len(real.positions))]
    own = next((real for real in reals if real.name == name), None)
    place = positions % design.graph.size
    is_rate = own is not None and np.max(own.high) > 1
    low = np.zeros(design.graph.size)
    high = np.full(design.graph.size, np.inf if is_rate else 1.0)
    for real in design.reals:
        low[real.positions[~real.fixed]] = np.broadcast_to(real.low, len(real.fixed))[~real.fixed]
        high[real.positions[~real.fixed]] = np.broadcast_to(real.high, len(real.fixed))[~real.fixed]
    notes = changed(plain_notes(len(place)), slice(None), scope=bound.pims[name].scope)
    return Real(
        name=name,
        columns=columns,
        positions=positions,
        fixed=design.graph.is_constant(place),
        notes=changed(notes, design.follows_animal_effect(place), is_of_median_animal=True),
        scale=LOG if is_rate else LOGIT,
        low=low[place],
        high=high[place],
        length=own.length if own else 1.0,
    )
