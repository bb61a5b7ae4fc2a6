"""The effort of a planned study. Each unit of it gives the same chance, so that an effort e gives 1 - (1 - p) ** e."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import ModelError
from ...data.sheets.times.seasons import Seasons
from ...data.statistics import Statistics
from ...design.covariates.effort import EFFORT, plain_calendar
from ...design.covariates.time_covariates import positions_among
from .plan import checked_numbers

_OF_CAPTURE = "p", "c"


@dataclass(frozen=True)
class Surveys:
    """The effort as ``(occasion, state)``, and as the ``calendar`` of a model. Without one, every effort is 1."""

    effort: Floats
    calendar: Any = None

    @classmethod
    def of(cls, given: Any, stats: Statistics) -> Self:
        """The surveys of any ``effort`` that a model takes, or of an array by session, or by occasion and state."""
        sizes = stats.secondary or [1] * len(stats.times)
        shape = sum(sizes), len(stats.states)
        if given is None:
            return cls(np.ones(shape))
        given = _as_a_model_takes_it(given, stats)
        # This is a table with a row for each survey: its effort, and its time and any state or occasion.
        calendar = plain_calendar(given, stats, {}, Seasons())
        # Each of these has the labels along its axis, and the position among them of each place that could be surveyed.
        occasion, state = np.indices(shape)
        time = np.repeat(np.arange(len(sizes)), sizes)[occasion]
        axes: dict[str, Any] = {"time": (stats.times, time), "state": (stats.states, state)}
        axes["occasion"] = range(1, max(sizes) + 1), occasion - np.cumsum([0, *sizes])[time]
        effort = np.zeros(shape)
        for survey in calendar.to_dict("records"):
            amount = survey.pop(EFFORT)
            matches = [axes[str(key)][1] == positions_among([x], axes[str(key)][0])[0] for key, x in survey.items()]
            if not (is_here := np.all(matches, axis=0)).any():
                place = ", ".join(f"{key} {label}" for key, label in survey.items())
                raise ModelError(
                    f"effort has {place}, but the study has not. Its times are 1, 2, ... and states A, B, ..."
                )
            effort[is_here] = amount
        return cls(effort, given)

    def chances(self, per_unit: Floats, first: int = 0) -> Floats:
        """The chances of capture from the occasion ``first`` on, given those of a unit of effort in the same shape."""
        effort = self.effort[first:].reshape(per_unit.shape)
        return np.where(effort == 1, per_unit, 1 - (1 - per_unit) ** effort)

    def check_marking(self, marked: Floats, stats: Statistics) -> None:
        """Refuse animals that are ``marked``, as ``(time, state)``, where nobody looks."""
        sizes = stats.secondary or [1] * len(stats.times)
        by_time = np.add.reduceat(self.effort, np.cumsum([0, *sizes[:-1]]))
        if len(unsurveyed := np.argwhere((marked > 0) & (by_time == 0))):
            time, state = unsurveyed[0]
            where = f" in state {stats.states[state]}" if len(stats.states) > 1 else ""
            raise ModelError(
                f"Animals are marked at time {stats.times[time]}{where}, where the effort is 0 or has no row. Mark "
                "none there, or give it an effort."
            )

    def keywords(self, formulas: dict[str, Any]) -> dict[str, Any]:
        """The keywords of a model that has these ``formulas``, and whose chances of capture follow the effort.

        Efforts other than 0 and 1 enter as an offset on the cloglog link, which gives 1 - (1 - p) ** e.
        """
        if self.calendar is None:
            return formulas
        if np.isin(self.effort, [0, 1]).all():
            return formulas | {EFFORT: self.calendar}
        free = [name for name in _OF_CAPTURE if isinstance(formulas.get(name), str)]
        with_offsets = {name: f"{formulas[name]} + offset(log({EFFORT}))" for name in free}
        return formulas | with_offsets | {EFFORT: self.calendar, "links": dict.fromkeys(free, "cloglog")}


def _as_a_model_takes_it(given: Any, stats: Statistics) -> Any:
    """An array by session, or by occasion and state, as a table. Anything else stays as it is."""
    if not isinstance(given, list | tuple | np.ndarray) or any(
        isinstance(row, dict) for row in np.array(given, object).flat
    ):
        return given
    effort = checked_numbers(EFFORT, given, np.finfo(float).max, "numbers that are 0 or more")
    if stats.secondary and effort.shape == (len(stats.times),):
        return pd.DataFrame({"session": stats.times, EFFORT: effort})
    if len(stats.states) > 1 and effort.shape == (len(stats.times), len(stats.states)):
        places = pd.MultiIndex.from_product([stats.times, stats.states], names=["time", "state"])
        return places.to_frame(index=False).assign(**{EFFORT: effort.ravel()})
    if effort.ndim > 1:
        raise ModelError(
            f"effort has the shape {effort.shape}. Give a number for each occasion, or with several states a row for "
            "each occasion with one per state."
        )
    return given
