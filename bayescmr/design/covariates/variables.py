"""The variables that a formula can use, and their values for given strata and elements.

A *stratum* is the animals that the model does not tell apart, and an *element* is a time, or a time and state, at which
a parameter has a value. A built-in name in lower case, such as ``time``, is a factor, and ``Time`` is the number.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints, pool_rows
from ...core.columns import ABSENT, Column
from ...core.errors import ModelError, choices
from ...core.labels import Label
from ...core.names import RESULT_COLUMNS
from ...data.statistics import Outset, Statistics
from ..finite_classes import MIXTURE
from ..formula.groupings import Axis
from ..formula.random_terms import CLOCKS
from ..missing.animals import as_if_known
from ..missing.stand_ins import StandIns, with_stand_ins
from ..parameters import ModelOptions, Parameter
from ..strata import BY_COHORT, BY_RELEASE, Strata, make_strata
from .effort import EFFORT, Effort
from .initial_ages import InitialAge
from .time_covariates import TimeCovariate
from .timing import ages, elapsed_times, interval_lengths, typical_interval
from .varying import Varying, completed

SINCE_MARKING = "since_marking"
# The variables that rest on an animal's first or last capture.
BY_MARKING = frozenset({*BY_COHORT, SINCE_MARKING, BY_RELEASE})
_AGES = ("age", "Age")
# The order in which tables show the built-in variables.
_ORDER = [
    "state",
    "to_state",
    "cohort",
    "Cohort",
    "session",
    "Session",
    "time",
    "Time",
    "age",
    "Age",
    SINCE_MARKING,
    BY_RELEASE,
]


@dataclass(frozen=True, eq=False)
class Variables:
    """The design variables of one set of data.

    Attributes:
        stats: the data. Where ``missing`` names an individual covariate, they have a copy of an animal for each value
        that could fill its gap.
        covariates: those of ``stats``, with the changing ones filled in after an animal was lost or found dead.
        by_time: the time covariates.
        varying: the individual covariates that change over time.
        used: the names that the model's formulas and fixed values read.
        version_1: compute times and ages as version 1 of the saved format did.
        stand_ins: for each time covariate that ``missing`` names, the numbers that hold the places of its gaps.
    """

    stats: Statistics
    covariates: pd.DataFrame
    by_time: dict[str, TimeCovariate]
    varying: dict[str, Varying]
    initial_age: InitialAge | None
    used: frozenset[str]
    version_1: bool
    stand_ins: dict[str, StandIns]

    @classmethod
    def of(cls, stats: Statistics, options: ModelOptions, uses: Mapping[Parameter, Collection[str]]) -> "Variables":
        """The variables of these data. ``uses`` has the names that each parameter's formula and rules read."""
        # Each copy of an animal that has a gap in a covariate now holds one of the values that could fill it.
        stats = as_if_known(stats)
        # In a time covariate that ``missing`` names, each gap holds a number of its own that stands in for its value.
        by_time, stand_ins = with_stand_ins(stats, options, uses)
        if options.effort is not None:
            if EFFORT in by_time:
                raise ModelError("effort is given, and is among the time_covariates too. Give it only as effort=.")
            by_time[EFFORT] = Effort.of_calendar(options.effort, stats)
        declared = {
            str(name): Varying.of(str(name), given, stats, [each for each, names in uses.items() if name in names])
            for name, given in options.varying_covariates.items()
        }
        # After an animal is lost or found dead, its last value is carried on into any gaps.
        varying, covariates = completed(declared, stats)
        initial_age = None if options.initial_age is None else InitialAge.of(options.initial_age, stats)
        used = frozenset(name for names in uses.values() for name in names)
        if options.effort is not None:
            # Whatever the formulas use, animals that were surveyed differently have different chances of capture.
            used |= set(by_time[EFFORT].keys)
        return cls(stats, covariates, by_time, varying, initial_age, used, options.version_1, stand_ins)

    @property
    def effort(self) -> Effort | None:
        """The calendar of surveys, if the model has one."""
        effort = self.by_time.get(EFFORT)
        return effort if isinstance(effort, Effort) else None

    @property
    def changing(self) -> dict[str, Varying]:
        """The varying covariates that the model uses."""
        return {name: each for name, each in self.varying.items() if each.users}

    def is_individual(self, name: str) -> bool:
        """Whether the name is that of a group or covariate of the animals, constant or changing over time."""
        return name in self.stats.covariates or name in self.varying

    def is_given(self, name: str) -> bool:
        """Whether the name is that of a covariate from the user, of any kind, and not built in."""
        return self.is_individual(name) or name in self.by_time

    def sources(self, names: Collection[str]) -> set[str]:
        """These names, with whatever else strata must keep apart if each variable is to have one value in each."""
        sources: set[str | None] = set(names)
        for name in names:
            if name in self.varying:
                sources.update(self.varying[name].sources)
            elif name in self.by_time:
                sources.update(self.by_time[name].keys)
            elif name in _AGES and self.initial_age:
                sources.add(self.initial_age.source)
            elif name == SINCE_MARKING and not self.is_given(name):
                sources.add("Cohort")
        return {name for name in sources if name is not None}

    def strata(self) -> Strata:
        """The fewest classes of animals within which no variable that the model uses differs."""
        return make_strata(replace(self.stats, covariates=self.covariates), self.sources(self.used))

    def keys(self, name: str, parameter: Parameter) -> list[str]:
        """For a time covariate, the groups and design variables by which it differs in this parameter."""
        keys = self.by_time[name].keys if name in self.by_time else []
        return [key for key in keys if key in parameter.variables or key in self.stats.covariates]

    def places(self, names: Collection[str], parameter: Parameter) -> set[str]:
        """The variables that tell a parameter's rows apart, whether or not its formula reads them.

        They are the parameter's ``kept`` variables. If a time covariate among ``names`` differs by group or state,
        those groups or states and the time count too.
        """
        keys = {key for name in names for key in self.keys(name, parameter)}
        if not keys:
            return set(parameter.kept)
        return keys | {self.clock_of(parameter), *parameter.kept}

    @staticmethod
    def clock_of(parameter: Parameter) -> str:
        """The variable that names the times of a parameter's rows."""
        # Only a parameter within the sessions of a robust design has the variable "occasion".
        by_time = parameter.formula is not None and "time" in parameter.formula.variables
        return "session" if "occasion" in parameter.variables and not by_time else "time"

    @cached_property
    def _elapsed(self) -> Floats:
        """The time from the first occasion to each. A model saved in version 1 keeps that version's rounding."""
        if self.version_1:
            return np.round(np.append(0, np.cumsum(interval_lengths(self.stats)))[: len(self.stats.times)], 10)
        return elapsed_times(self.stats)

    @cached_property
    def clocks(self) -> dict[str, Axis]:
        """For each variable of time or age, where its values lie in steps of the typical interval."""
        labels = self.stats.times
        # One time has no interval by which to measure steps.
        if len(labels) < 2:
            return {}
        step = typical_interval(self.stats)
        # An ``Axis`` pairs a variable's labels with their places in steps. ``CLOCKS`` are time, session and cohort.
        by_label = {name: Axis(name, labels, self._elapsed / step) for name in CLOCKS}
        # These variables are elapsed time already, so two points fix their scale.
        numbers = *_AGES, *(name.capitalize() for name in CLOCKS)
        return by_label | {name: Axis(name, [0.0, step], np.arange(2.0)) for name in numbers}

    def _ages(self, factor: bool) -> Column:
        """The time since marking, as ``(time, cohort)``."""
        if self.version_1:
            return Column.of_values(np.round(np.abs(self._elapsed[:, None] - self._elapsed), 9), factor)
        return ages(self.stats, factor)

    def built_in(self, parameter: Parameter) -> list[str]:
        """The names of the variables that this parameter has without any covariate."""
        sessions = ["session", "Session"] if self.stats.secondary else []
        cells = list(parameter.variables)
        if parameter.across:
            cells.append(parameter.across[0])
        # A user's covariate called since_marking takes the place of the built-in one.
        since = [BY_RELEASE] if self.is_given(SINCE_MARKING) else [SINCE_MARKING, BY_RELEASE]
        return ["time", "Time", *sessions, "cohort", "Cohort", *_AGES, *since, *cells]

    def check(self, parameter: Parameter, name: str) -> None:
        """Raise ``ModelError`` unless ``name`` means exactly one thing for this parameter and these data."""
        built_in = self.built_in(parameter)
        self._check_one_meaning(parameter, name, built_in)
        self._check_data_tell(name, is_built_in=name in built_in)
        if name in self.by_time:
            keys = self.keys(name, parameter)
            if all(key in parameter.variables for key in keys):
                # This raises an error if there are too few values, or two for one element.
                own = {key: parameter.variables[key] for key in keys}
                self.by_time[name].column(parameter, np.arange(len(parameter.time)), own)
        if name not in self.varying:
            self._check_none_missing(name)

    def _check_one_meaning(self, parameter: Parameter, name: str, built_in: list[str]) -> None:
        """Refuse a name that is no variable, and one that could mean two things.

        ``built_in`` has the parameter's own variables. A covariate that differs from one of those only in case is a
        clash too, and so is one that is named as a column of the results is.
        """
        of_data = self.stats.covariates.columns.tolist()
        covariates = [*of_data, *self.by_time, *self.varying]
        n_meanings = sum(name in names for names in (built_in, of_data, self.by_time, self.varying))
        if n_meanings == 0 and name == MIXTURE:
            raise ModelError(f"{MIXTURE} is the class of an animal, and there is only one. Give classes=2.")
        if n_meanings == 0:
            raise ModelError(
                f"{parameter.name} has no variable {name!r}. {choices(name, [*built_in, *covariates])} Others can come "
                "from the data (groups, covariates), time_covariates or varying_covariates."
            )
        # The column of ages at marking may be called Age while the formula uses age, or the reverse.
        at_marking = self.initial_age.source if self.initial_age else None
        twins = [own for own in covariates if own.casefold() == name.casefold()]
        twins = [own for own in twins if own == name or own != at_marking]
        if n_meanings > 1 or name in RESULT_COLUMNS or (name in built_in and twins):
            example = f", as in data.rename({twins[0]}='{name.lower()}_class')" if twins[0] in of_data else ""
            raise ModelError(
                f"{name!r} has a meaning of its own here, and is also the covariate {twins[0]!r}. Rename the "
                f"covariate{example}."
            )

    def _check_data_tell(self, name: str, is_built_in: bool) -> None:
        """Refuse a variable that rests on first or last captures, where the data or the model do not have those."""
        if is_built_in and name in {*BY_COHORT, SINCE_MARKING} and self.stats.cohort is None:
            raise ModelError(f"{name} needs each animal's first capture, which an m-array lacks. Use the histories.")
        # A model whose outset is the study's start, and not each animal's marking, has values for unmarked animals.
        if is_built_in and name in BY_MARKING and self.stats.outset is Outset.STUDY:
            raise ModelError(
                f"{name} is known only for animals that have been marked, but this model describes the unmarked too. "
                "Use groups or time, or model the marked animals alone with CJS."
            )
        # Data of this kind have only each cohort's totals.
        if name == BY_RELEASE and self.stats.kind == "totals":
            raise ModelError(f"{name} needs each animal's last capture, which a SURGE file lacks. Use the histories.")

    def _check_none_missing(self, name: str) -> None:
        """Refuse a variable that rests on a covariate of which some animal has no value."""
        for source in sorted(self.sources([name]) & set(self.stats.covariates.columns)):
            if len(missing := self.stats.gaps[source]):
                raise ModelError(
                    f"{self.stats.animal(missing)} has no value of {source!r}. Give missing=[{source!r}] to model such "
                    f"gaps, fill them in, or leave those animals out with data.filter('!is.na({source})')."
                )

    def in_order(self, names: Sequence[str]) -> list[str]:
        """The names in the order in which tables show them: groups, then state, then times, then the rest."""
        groups = list(self.stats.groups) if len(names) > 1 else []
        order = [*groups, *_ORDER, "occasion", "Occasion", "recapture", "first", MIXTURE]
        return sorted(names, key=lambda name: order.index(name) if name in order else len(order))

    def axes(self, names: Sequence[str], columns: Mapping[str, Column]) -> list[list[str]]:
        """The variables grouped by the way in which rows differ (time, age, group, ...), in an order of their own.

        No way of writing the formula changes that order.
        """

        def axis(name: str) -> tuple[int, str]:
            """Time comes first, then each other built-in variable, then all groups, and then individual numbers."""
            if self.is_individual(name):
                # A number with two values is a group, coded by hand.
                is_group = columns[name].factor or len(columns[name].levels) <= 2
                return (2, "") if is_group else (3, "")
            if name in self.by_time or name.lower() in ("time", "session"):
                return 0, ""
            return 1, "age" if name == SINCE_MARKING else name.lower()

        return [list(members) for _, members in groupby(sorted(names, key=axis), axis)]

    def column(self, name: str, parameter: Parameter, strata: Strata, stratum: Ints, element: Ints) -> Column:
        """The variable for each pair of stratum and element."""
        time = parameter.time[element]
        if name in parameter.variables:
            return parameter.variables[name][element]
        if name in self.stats.covariates:
            return strata.covariates[name][stratum]
        if name in self.by_time:
            keys = {key: self.column(key, parameter, strata, stratum, element) for key in self.keys(name, parameter)}
            column = self.by_time[name].column(parameter, element, keys)
            if name in parameter.shifts:
                # Each gap's stand-in is moved to a trial value, by ``shifts`` times the SD of the known values.
                return self.stand_ins[name].shifted(column, parameter.shifts[name][element])
            return column
        if name in self.varying:
            return self.varying[name].column[strata.example_unit[stratum], time]
        if name == BY_RELEASE:
            # With this variable each stratum starts at a release, so this is the number of steps since the last
            # capture.
            return Column(time - strata.start[stratum], np.arange(len(self.stats.times), dtype=float), factor=True)
        if name in BY_COHORT or name == SINCE_MARKING:
            assert strata.cohort is not None
            cohort = strata.cohort[stratum]
            if name in ("cohort", "Cohort"):
                return self._times(cohort, as_factor=name == "cohort")
            since_marking = self._ages(factor=name == "age")[time, cohort]
            if name == SINCE_MARKING or self.initial_age is None:
                return since_marking
            shortest = float(interval_lengths(self.stats).min())
            # The age is that at marking plus the time since. ``example_unit`` has one history of each stratum.
            return self.initial_age.plus(since_marking, strata.example_unit[stratum], shortest)
        # What is left are the factors time and session, and the numbers Time and Session.
        return self._times(time, as_factor=name.islower())

    def _times(self, time: Ints, as_factor: bool) -> Column:
        """These times of the study by their labels, or as numbers that go on from the first label by elapsed time."""
        labels = self.stats.times
        if as_factor:
            return Column.of_labels(labels, time)
        # Labels that are text give no number to go on from, so the count starts at 1.
        first = 1 if isinstance(labels[0], str) else labels[0]
        return Column(time, self._elapsed + first, factor=False)

    def as_shown(self, name: str, column: Column) -> Column:
        """A variable's column without the values that only stand in for gaps."""
        if name not in self.stand_ins:
            return column
        is_blank = self.stand_ins[name].are_among(column) | (column.codes == ABSENT)
        return Column.of_known(np.where(is_blank, np.nan, column.values))

    def trend_at(self, label: Label) -> float:
        """The value of Time at the time with this label, which may lie outside the study."""
        first = self._times(np.zeros(1, np.int64), as_factor=False).values[0]
        return round(float(first + self.clocks["time"].place_of(label) * typical_interval(self.stats)), 9)

    def of_animals(self, names: Sequence[str]) -> tuple[dict[str, Column], Floats]:
        """A table of the named individual covariates, as its columns and the number of animals in each of its rows.

        A row is a unit: the animals that share a history and all covariates. If any of these covariates changes over
        time, a unit has a row for every time at which all the changing ones are known and enter its likelihood.
        An animal with a gap in any of them has no row.
        """
        changing = {name: self.varying[name] for name in names if name in self.varying}
        columns = {}
        if changing:
            is_used_by_unit_and_time = np.all([covariate.followed for covariate in changing.values()], axis=0)
            unit_of_row, time_of_row = np.nonzero(is_used_by_unit_and_time)
            for name, covariate in changing.items():
                columns[name] = covariate.column[unit_of_row, time_of_row]
        else:
            unit_of_row = np.arange(len(self.stats.counts))
        for name in names:
            if name not in changing:
                columns[name] = Column.of_series(self.covariates[name])[unit_of_row]
        rows = np.arange(len(unit_of_row))
        # The units after the recorded ones are copies with trial values in the gaps, and are no more animals.
        if completions := self.stats.completions:
            rows = rows[~completions.lacks(list(names))[unit_of_row] & (unit_of_row < completions.n_recorded)]
        return {name: columns[name][rows] for name in names}, self.stats.counts[unit_of_row[rows]]

    def mean(self, name: str) -> float:
        """The mean of an individual covariate over the animals."""
        columns, counts = self.of_animals([name])
        return float(np.average(columns[name].values, weights=counts))

    def sample(
        self, parameter: Parameter, column: Callable[[str], Column], names: Sequence[str]
    ) -> tuple[dict[str, Column], Floats]:
        """The values and weights from which a transform of these variables, such as ``scale``, learns its constants.

        ``column`` gives any variable by name, with a value wherever the parameter is estimated. Individual covariates
        count once for each animal, time covariates for each time, and others for each value.
        """
        if names and all(map(self.is_individual, names)):
            return self.of_animals(names)
        places = [key for name in names if name in self.by_time for key in ("time", *self.keys(name, parameter))]
        if not names:
            places = ["time"]
        columns = {name: column(name) for name in [*names, *places]}
        codes = [each.codes for each in columns.values()]
        # One row stands for each distinct combination of values.
        _, rows = pool_rows(codes, len(codes[0]))
        # A value that only stands in for a gap must not shift what the transform learns.
        for name in self.stand_ins.keys() & set(names):
            rows = rows[np.isin(columns[name][rows].values, self.stand_ins[name].known)]
        return {name: columns[name][rows] for name in names}, np.ones(len(rows))


def shared_mean(name: str, models: Iterable[Variables]) -> float:
    """The one mean at which an individual covariate is held in all the ``models`` that use it, whatever their order.

    Models may follow a changing covariate over different times. The mean is that of the one that follows most of it.
    """
    users = [each for each in models if name in each.used]
    return max((each.of_animals([name])[1].sum(), each.mean(name)) for each in users)[1]
