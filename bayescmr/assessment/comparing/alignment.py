"""The parameters of several models of the same data, over the same rows.

A *stratum* is the animals that no model tells apart, and an *element* is a time, or a time and state. A *position* is
an index into one model's vector of values. A *class* is one of a finite mixture's kinds of animal. A
*placeholder* is a fixed value that has no effect on its model's likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints
from ...core.columns import ABSENT, Column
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
from .placeholders import Placeholders


class Member(NamedTuple):
    """One of the models, with a ``typical`` point of its coordinates.

    ``bound`` is the model with its data. Its ``kernel`` computes the vector of values at any such point.
    """

    name: str
    bound: BoundModel
    coordinates: Coordinates
    kernel: Kernel
    typical: Floats
    placeholders: Placeholders


@dataclass(frozen=True, eq=False)
class SharedPlaces:
    """The places at which some model has a value of one parameter. Arrays are ``(place,)``, or ``(model, place)``.

    A place is a ``stratum`` and an ``element`` of the ``matching``, and has each model's own number of its class.
    A placeholder has the position of 0, whatever its value. ``renamed`` has the covariate that each of the ``columns``
    holds, if that is not the column's own name.
    """

    matching: Matching
    stratum: Ints
    element: Ints
    classes: Ints
    positions: Ints
    is_placeholder: Bools
    columns: dict[str, Column]
    renamed: dict[str, str]

    @property
    def keys(self) -> Ints:
        """Numbers from 0 up, which are equal where a model has the same value. They tell a placeholder from a 0."""
        return np.where(self.is_placeholder, 0, self.positions + 1)


@dataclass(frozen=True, eq=False)
class Alignment:
    """Several models, and the places at which their parameters match.

    The members' kernels have a value for each class. The parameters ``apart`` have classes that do not match. The
    ``unused`` ones have nothing but placeholders.
    """

    members: list[Member]
    places: dict[str, SharedPlaces]
    apart: list[str]
    unused: list[str]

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
                matches[name] = _with_placeholders_at_zero(name, members)
        # ``orders`` is (model, class), and has each model's own number for each of the shared classes.
        orders = np.tile(np.arange(max(class_counts)), (len(models), 1))
        if not apart and max(class_counts) > 1:
            values = [member.kernel.values(member.typical) for member in members]
            has_classes = [bool(bound.design.by_class) for bound in models]
            orders = paired_classes(matches, values, weights * has_classes)
        every = {name: _places(name, members, matching, orders) for name, matching in matches.items()}
        places = {name: each for name, each in every.items() if len(each.element)}
        unused = [name for name in every if name not in places and all(x.placeholders[name].any() for x in members)]
        return cls(members, places, apart, unused)

    def of_missing_covariates(self) -> list[list[Real]]:
        """Each model's version of every share, mean, SD and unmeasured value that all have, with the same rows."""
        # ``missing.parameters`` pairs the rows of each such parameter with its predictor. A ``frame`` has the rows'
        # labels.
        by_name = [{real.name: real for real, _ in x.bound.design.missing.parameters} for x in self.members]
        shared = [[own[name] for own in by_name] for name in by_name[0] if all(name in own for own in by_name)]
        return [reals for reals in shared if all(real.frame.equals(reals[0].frame) for real in reals)]

    def reals(self, name: str) -> list[Real]:
        """The parameter in each model, over the rows that any of them tells apart."""
        places = self.places[name]
        models = [member.bound for member in self.members]
        # A parameter's ``pim`` is its index matrix, whose ``kept`` columns are shown even if no value depends on them.
        kept = {*places.matching.pim.kept, *_beside_varying(name, models)}
        kept |= {label for label, covariate in places.renamed.items() if covariate in kept}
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
        # This gives the columns that remain, at their distinct rows, and the place that stands for each row.
        shown, rows = telling_rows(_beside_time(places.columns, ages), places.keys, spare)
        if left := [key for key in ages if key in shown]:
            shown, joined = with_age_classes(shown, places.keys[:, rows], left, models)
            rows = rows[joined]
        return [
            real_at(name, shown, positions[rows], is_placeholder[rows], bound)
            for positions, is_placeholder, bound in zip(places.positions, places.is_placeholder, models, strict=True)
        ]


def _placeholders(name: str, members: Sequence[Member], matching: Matching) -> Bools:
    """Which of the positions of a parameter's ``matching`` are those of placeholders."""
    return np.array([matching.at_places(member.bound, member.placeholders[name]) for member in members])


def _with_placeholders_at_zero(name: str, members: Sequence[Member]) -> Matching:
    """The matching of a parameter, with 0 for each placeholder, so that nothing can depend on the value chosen."""
    matching = matching_positions(name, [member.bound for member in members])
    return matching._replace(positions=np.where(_placeholders(name, members, matching), ZERO, matching.positions))


def _with_kernel_by_class(member: Member) -> Member:
    """The member, with a kernel that has a block of values for each class if its model has finite classes."""
    if not member.bound.design.by_class:
        return member
    return member._replace(kernel=member.bound.kernel_by_class(member.coordinates))


def _variables_of(name: str, bound: BoundModel) -> set[str]:
    """The variables in a parameter's formula. One that has no formula may follow those of any other."""
    # A model that was read from a MARK job has a ``source`` in place of formulas.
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
        # This is the model's own stratum at each place, found through one animal of the ``joint`` stratum.
        stratum = design.strata.of(joint.example_unit, joint.start)[places.stratum]
        at_places = Parameter(name=name, given=None, time=pim.time)
        for age in AGES:
            # A variable that ``is_given`` is the user's own covariate of that name, and no built-in age.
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
    # ``follows_classes`` says of each position whether its value can differ between the classes.
    follows = bound.design.graph.follows_classes
    return {*bound.design.by_class, *(name for name, pim in bound.pims.items() if follows(pim.positions).any())}


def _places(name: str, members: Sequence[Member], matching: Matching, orders: Ints) -> SharedPlaces:
    """The places of a ``matching`` at which some model has a value, with the columns that label them.

    ``orders`` is ``(model, class)``, and has each model's own number for each of the shared classes.
    """
    stats = members[0].bound.stats
    # ``joint`` describes the strata of all the models together, and ``pim`` the parameter's elements.
    joint, pim, stratum, element, positions = matching
    n_classes = orders.shape[1]
    shape = len(members), n_classes, len(element)
    positions = positions.reshape(shape)[np.arange(len(members))[:, None], orders]
    is_placeholder = _placeholders(name, members, matching).reshape(shape)
    shared_class, place = np.nonzero((positions != ZERO).any(axis=0))
    stratum, element = stratum[place], element[place]
    time = pim.time[element]
    columns = _steady_covariates([member.bound for member in members], joint.example_unit[stratum])
    renamed = {}
    for covariate, by_label in _changing_covariates(name, members, joint.example_unit[stratum], time).items():
        for label, column in by_label.items():
            own = f"{label}_varying" if label in columns else label
            columns[own] = column
            if own != covariate:
                renamed[own] = covariate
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
    return SharedPlaces(
        matching,
        stratum,
        element,
        classes=orders[:, shared_class],
        positions=positions[:, shared_class, place],
        is_placeholder=is_placeholder[:, shared_class, place],
        columns=columns,
        renamed=renamed,
    )


def _steady_covariates(models: Sequence[BoundModel], unit: Ints) -> dict[str, Column]:
    """The groups and the individual covariates that do not change, which any model tells apart, for these units."""
    steady: dict[int, tuple[str, Column]] = {}
    for bound in models:
        strata, variables = bound.design.strata, bound.design.variables
        # ``sources`` adds to some variables the others that their values rest on.
        wanted = variables.sources(variables.used - set(variables.changing)) if variables else set(strata.covariates)
        for column_number, name in enumerate(map(str, bound.stats.covariates)):
            if name in wanted:
                steady.setdefault(column_number, (name, strata.covariates[name][strata.first_of_unit[unit]]))
    return dict(steady[column_number] for column_number in sorted(steady))


def _changing_covariates(name: str, members: Sequence[Member], unit: Ints, time: Ints) -> dict[str, dict[str, Column]]:
    """For each changing covariate that the parameter follows, its labelled columns for these units at these times.

    That is one column under its own name, unless the models give the name to different values, say to last year's mass
    and this year's. Then each has a column that names the model, such as ``mass_in_lagged``.
    """
    by_model: dict[str, dict[str, Column]] = {}
    for member in members:
        design = member.bound.design
        own = next((real for real in design.reals if real.name == name), None)
        for covariate, each in design.variables.changing.items() if design.variables else ():
            # A parameter without rows of its own is computed from others, and may follow any covariate.
            if own is None or covariate in own.columns:
                by_model.setdefault(covariate, {})[member.name] = each.column[unit, time]
    found = {}
    for covariate, columns in by_model.items():
        if (merged := _merged(list(columns.values()))) is not None:
            found[covariate] = {covariate: merged}
        else:
            found[covariate] = {f"{covariate}_in_{model}": column for model, column in columns.items()}
    return found


def _merged(columns: Sequence[Column]) -> Column | None:
    """The column that has a value wherever any of these has, or ``None`` if two of them disagree."""
    merged, *others = columns
    for other in others:
        is_known = merged.codes != ABSENT
        in_both = is_known & (other.codes != ABSENT)
        if merged.factor != other.factor or (merged.values[in_both] != other.values[in_both]).any():
            return None
        if merged.factor:
            levels = pd.Index(merged.levels).union(pd.Index(other.levels), sort=False)
            codes = np.append(levels.get_indexer(pd.Index(other.levels)), ABSENT)[other.codes]
            merged = Column.of_labels(levels.tolist(), np.where(is_known, merged.codes, codes))
        else:
            values = np.where(other.codes == ABSENT, np.nan, other.values)
            merged = Column.of_known(np.where(is_known, merged.values, values))
    return merged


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
            # These are the variables used, and those that they rest on. ``BY_COHORT`` names the built-in variables that
            # follow an animal's first capture, and ``BY_RELEASE`` the one that follows its last.
            sources = variables.sources(used)
            kept |= sources
            if sources & BY_COHORT:
                kept.add("cohort")
            if BY_RELEASE in sources:
                kept.add("last_capture")
    return kept if changes else set()


def real_at(name: str, columns: dict[str, Column], positions: Ints, is_placeholder: Bools, bound: BoundModel) -> Real:
    """The parameter ``name`` with a row for each of these ``positions``, which the ``columns`` label.

    Each row has the range and the notes that its value has in the model ``bound``.
    """
    design = bound.design
    reals = [*design.reals, *(real for each in bound.derived for real in each.reals if len(real.positions))]
    own = next((real for real in reals if real.name == name), None)
    # A model with classes repeats its ``graph.size`` values for each class. This is the position within one class.
    place = positions % design.graph.size
    is_rate = own is not None and np.max(own.high) > 1
    low = np.zeros(design.graph.size)
    high = np.full(design.graph.size, np.inf if is_rate else 1.0)
    for real in design.reals:
        low[real.positions[~real.fixed]] = np.broadcast_to(real.low, len(real.fixed))[~real.fixed]
        high[real.positions[~real.fixed]] = np.broadcast_to(real.high, len(real.fixed))[~real.fixed]
    # ``changed`` sets fields in the chosen notes. A ``scope`` has phrases such as "over one unit of time".
    notes = changed(plain_notes(len(place)), slice(None), scope=bound.pims[name].scope)
    notes = design.noted_lack_of_data(changed(notes, is_placeholder, is_placeholder=True), place)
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
        uneven=own.uneven if own else (),
    )
