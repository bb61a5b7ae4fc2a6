"""The places at which a parameter needs a value, before those with equal values are pooled into its design table.

A *stratum* is the animals that the model does not tell apart, and a *profile* the strata that this one parameter does
not. An *element* is a time, or a time and state. An *entry* is a profile and an element that its animals can reach.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.arrays import Bools, Ints, pool_rows
from ..core.columns import Column
from ..core.errors import ModelError
from ..core.limits import check_limit
from .covariates.variables import Variables
from .parameters import Parameter
from .strata import BY_COHORT, BY_RELEASE, Strata


@dataclass(frozen=True, eq=False)
class Entries:
    """The entries of one parameter.

    Attributes:
        profile: ``(stratum,)``: the profile of each stratum.
        is_reached: ``(profile, element)``: whether that pair is an entry.
        stratum: ``(entry,)``: one stratum of the entry's profile.
        element: ``(entry,)``: the entry's element.
    """

    parameter: Parameter
    variables: Variables
    strata: Strata
    profile: Ints
    is_reached: Bools
    stratum: Ints
    element: Ints

    @classmethod
    def of(cls, parameter: Parameter, names: set[str], variables: Variables, strata: Strata) -> Self:
        """The entries of a parameter that depends on the design variables ``names``."""
        # ``sources`` adds to the names whatever they are computed from, such as the groups by which a covariate
        # differs.
        profile, example = _profiles(parameter, variables.sources(names), strata)
        # For probabilities that add up to 1, ``across`` is the name and the column of the variable that labels them.
        n_cells = 1 if parameter.across is None else len(parameter.across[1].codes)
        check_limit("cells in a table", len(strata) * len(parameter.time) * n_cells, parameter.name, ModelError)
        # A profile needs the parameter from ``lag`` steps after its earliest start, and before its latest ``until``.
        start = np.full(len(example), np.iinfo(np.int32).max)
        np.minimum.at(start, profile, _first_times(parameter, strata))
        is_reached = parameter.time - parameter.lag >= start[:, None]
        if parameter.until is not None:
            end = np.zeros(len(example), np.int64)
            np.maximum.at(end, profile, strata.latest_of(parameter.until))
            is_reached &= parameter.time < end[:, None]
        profile_of_entry, element = np.nonzero(is_reached)
        return cls(parameter, variables, strata, profile, is_reached, example[profile_of_entry], element)

    def __len__(self) -> int:
        return len(self.element)

    def column(self, name: str, chosen: Ints | slice = slice(None)) -> Column:
        """The values of a design variable at the ``chosen`` entries, or at all."""
        return self.variables.column(name, self.parameter, self.strata, self.stratum[chosen], self.element[chosen])

    def lacking(self, name: str, gaps: Ints) -> str:
        """The error message for the earliest of the entries ``gaps``, which have no value of the covariate ``name``.

        That is a time covariate, or an individual covariate that changes over time.
        """
        parameter, variables = self.parameter, self.variables
        times = parameter.time[self.element[gaps]]
        time = int(times.min())
        earliest = gaps[[times.argmin()]]
        if name in variables.by_time:
            keys = {key: self.column(key, earliest) for key in variables.keys(name, parameter)}
            levels = {key: column.text(column.codes[0]) for key, column in keys.items()}
            return variables.by_time[name].lacking(parameter, time, levels)
        # A unit is the animals that share a history and all covariates, and its cohort is its time of marking.
        cohort = variables.stats.cohort
        assert cohort is not None
        stratum = self.stratum[earliest]
        units = np.arange(len(cohort))
        # Find the units that would be in this entry's profile, if released at the time when its stratum starts.
        stratum_of_unit = self.strata.of(units, self.strata.start[stratum].repeat(len(units)))
        units = units[self.profile[stratum_of_unit] == self.profile[stratum]]
        # Those marked later share the entry, but may not need the value.
        marked_first = units[cohort[units] == cohort[units].min()]
        return variables.varying[name].lacking(parameter, time, marked_first)


def _profiles(parameter: Parameter, names: set[str], strata: Strata) -> tuple[Ints, Ints]:
    """The profile of each stratum, and one stratum of each profile, for a parameter that depends on ``names``."""
    # ``BY_COHORT`` are the variables that rest on an animal's first capture, and ``BY_RELEASE`` is since_capture.
    keys = [column.codes for name, column in strata.covariates.items() if name in names]
    if strata.cohort is not None and names & BY_COHORT:
        keys.append(strata.cohort)
    if BY_RELEASE in names:
        keys.append(strata.start)
    # A chance of capture also differs by the occasions on which a stratum was not looked for.
    if parameter.sampling is not None and strata.unsampled is not None:
        keys += list(strata.unsampled.T[strata.unsampled.any(axis=0)])
    return pool_rows(keys, len(strata))


def _first_times(parameter: Parameter, strata: Strata) -> Ints:
    """The time from which each stratum can need the parameter, before the parameter's own lag is added.

    An animal that is released again was caught at that occasion as a member of its previous stratum. So a parameter
    of capture applies at a stratum's first occasion only if animals are first marked into it.
    """
    # ``sampling`` is set for a detection probability, and ``strata.entry`` marks the strata of newly marked animals.
    is_of_capture = parameter.at_occasion and (parameter.sampling is not None or parameter.positive)
    if is_of_capture and np.all(parameter.lag == 0):
        return np.where(strata.entry, strata.start, strata.start + 1)
    return strata.start
