"""Holding the captures to the calendar of surveys.

A *unit* is the animals that share a history and all covariates.

An ``Effort`` is the calendar as a covariate of time. Its ``keys`` name the groups, state or occasion by which it
differs.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Ints
from ...core.columns import ABSENT, Column
from ...core.errors import ModelError
from ...core.labels import label_text
from ...data.live_captures import live_captures
from ...data.statistics import Statistics
from ...design.covariates.effort import Effort
from ...design.covariates.time_covariates import place_in_words, positions_among
from ...design.parameters import Parameter


def check_captures(
    calendar: pd.DataFrame, stats: Statistics, p: Parameter, states_of_code: Mapping[str, Sequence[str]]
) -> None:
    """Raise ``ModelError`` if an animal was caught where the effort is 0.

    ``states_of_code`` has the states that each code of the histories may come from. A model whose ``p`` begins at the
    second time needs no effort at the first, so its calendar may leave that time out altogether.
    """
    effort = Effort.of_calendar(calendar, stats)
    # Each has an entry for every capture: whose it is, its sampling occasion, its code, and whether it is the first.
    unit, occasion, code, is_new = live_captures(stats)
    # In a robust design a time has several occasions, and ``within`` counts them from 0. Otherwise it has one.
    sizes = stats.secondary or [1] * len(stats.times)
    time = np.repeat(np.arange(len(sizes)), sizes)[occasion]
    within = occasion - np.cumsum([0, *sizes])[time]
    places = {"occasion": Column.of_values(within + 1.0), "state": Column.of_labels(stats.states, code)}
    places |= {str(name): Column.of_series(levels)[unit] for name, levels in stats.groups.items()}
    places = {key: places[key] for key in effort.keys}
    # A group of the data may be called "state" too, and is then an ordinary group.
    is_by_state = "state" in places and "state" not in stats.groups
    if is_by_state and "state" not in p.variables:
        raise ModelError("effort has a column 'state', but this model has no states. Leave the column out.")
    for name, column in places.items():
        if (column.codes == ABSENT).any():
            raise ModelError(
                f"The effort is by {name}, but {stats.animal(unit[column.codes == ABSENT])} has no value of it. Fill "
                f"it in, or leave such animals out with data.filter('!is.na({name})')."
            )

    if is_by_state:
        # A capture is possible if there was a survey in any state that its code may come from.
        was_sought = np.zeros(len(unit), bool)
        for state in dict.fromkeys(state for states in states_of_code.values() for state in states):
            may_be = np.array([state in states_of_code[each] for each in stats.states])[code]
            in_state = places | {"state": Column.of_labels([state], 0 * code)}
            was_sought |= may_be & _are_surveyed(effort, p, time, in_state)
    else:
        was_sought = _are_surveyed(effort, p, time, places)
    p_skips_first_time = p.time.min(initial=1) > 0
    # The calendar has no row for the first time, whose position among the study's times is 0.
    if p_skips_first_time and 0 not in positions_among(calendar["time"].tolist(), stats.times):
        was_sought |= time == 0
    # Histories that no animal has are passed over. Of the impossible captures, the earliest is reported.
    if len(odd := np.flatnonzero(~was_sought & (stats.counts[unit] > 0))):
        first = odd[time[odd].argmin()]
        levels = {name: column.values[first] for name, column in places.items()}
        remedy = ""
        if is_new[odd].all() and p_skips_first_time:
            remedy = " If animals were marked there while none were looked for, give it an effort and fix p at 0."
        raise ModelError(
            f"{stats.animal(unit[[first]])} has a capture at {place_in_words(stats.times[time[first]], levels)}, where "
            f"the effort is 0 or has no row. Add that survey to effort, or correct the history.{remedy}"
        )


def without_first_captures(calendar: pd.DataFrame, stats: Statistics, pi: Parameter) -> list[dict[str, Any]]:
    """Entries of ``fixed`` that keep ``pi``, the state at first capture, out of the states where nobody looked.

    Where no state was surveyed, no animal was marked, and pi is not used.
    """
    effort = Effort.of_calendar(calendar, stats)
    if "state" not in effort.keys or "state" in stats.groups:
        return []
    assert pi.across is not None and stats.cohort is not None
    # This column has the state of each of the probabilities that add up to 1.
    states = pi.across[1]
    groups = [key for key in effort.keys if key != "state"]
    # ``stats.cohort`` is each unit's time of first capture. A group needs entries only from its earliest on.
    kinds = stats.groups[groups].assign(**{"first time": stats.cohort}).sort_values("first time")
    entries = []
    for *levels, first in (kinds.drop_duplicates(groups) if groups else kinds[:1]).itertuples(index=False):
        own = dict(zip(groups, levels, strict=True))
        time, state = np.indices((len(stats.times), len(states.codes))).reshape(2, -1)
        places = {name: Column.of_labels([level], 0 * time) for name, level in own.items()} | {"state": states[state]}
        is_surveyed = _are_surveyed(effort, pi, time, places).reshape(len(stats.times), -1)
        is_lacking = ~is_surveyed & is_surveyed.any(axis=1, keepdims=True)
        for label, lacks in zip(states.values, is_lacking.T, strict=True):
            if times := [stats.times[k] for k in np.flatnonzero(lacks) if k >= first]:
                entries.append({"parameter": pi.name, "value": 0, "state": label_text(label), "time": times, **own})
    return entries


def _are_surveyed(effort: Effort, parameter: Parameter, time: Ints, places: Mapping[str, Column]) -> Bools:
    """Whether the calendar has an effort above 0 at each ``time``, in the group, state or occasion in ``places``."""
    assert effort.by_label is not None
    # ``at`` looks up the effort, which is ABSENT where nobody looked. It needs the parameter only for its messages.
    return np.asarray(effort.by_label.at(parameter, time, places).codes != ABSENT)
