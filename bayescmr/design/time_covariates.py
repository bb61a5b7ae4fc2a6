"""Covariates of time: a list in the order of the study, or values by the labels of their times."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arguments import is_number
from ..core.errors import ModelError
from ..core.labels import Label, as_label, label_text
from .columns import ABSENT, Column
from .parameters import Parameter


def plain_time_covariates(given: Any, times: Sequence[Label]) -> Any:
    """A table as its columns, each indexed by any column ``time``, and every index as labels that can be saved."""
    if not hasattr(given, "items"):
        return given
    plain = dict(given.items())
    if isinstance(given, pd.DataFrame) and (key := _time_column(given, times)) is not None:
        plain = {name: column.set_axis(given[key]) for name, column in plain.items() if name != "time"}
    return {
        name: values.set_axis(_labels(values.index, times)) if isinstance(values, pd.Series) else values
        for name, values in plain.items()
    }


def _time_column(table: pd.DataFrame, times: Sequence[Label]) -> Any:
    """``time``; or a column of the study's own labels, unless the rows are in their order as they stand."""
    if "time" in table:
        return "time"
    for name, column in table.items() if not _counted(times) else ():
        labels, own = list(map(label_text, _labels(pd.Index(column), times))), list(map(label_text, times))
        in_order = labels in (own, own[:-1], own[1:])
        if not in_order and len(set(labels)) == len(labels) and len(set(labels) & set(own)) >= len(own) - 1:
            return name
    return None


def _labels(index: pd.Index, times: Sequence[Label]) -> list[Label]:
    """Dates are written as the times are: as years, months or days."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        own = set(map(label_text, times))
        forms = [list(index.strftime(form)) for form in ("%Y-%m-%d", "%Y-%m", "%Y", "%Y%m", "%Y%m%d")]
        return max(forms, key=lambda labels: len(own & set(labels)))
    return [as_label(label) for label in index]


def _counted(labels: Iterable[Any], first: int = 1) -> bool:
    return all(label == number for number, label in enumerate(labels, first))


@dataclass(frozen=True, eq=False)
class TimeCovariate:
    """``by_label`` has a value, or ``ABSENT``, for each time. ``in_order`` has one per interval or per occasion.

    A Series can have both. Its index is used, unless it does not name the times of the study.
    """

    name: str
    n_times: int
    by_label: Column | None
    in_order: Column | None

    @classmethod
    def of(cls, name: str, given: Any, times: Sequence[Label], by_position: bool) -> "TimeCovariate":
        has_labels = isinstance(given, Mapping) or (
            isinstance(given, pd.Series) and not (by_position or _counted(given.index, 0))
        )
        if not has_labels:
            return cls(name, len(times), None, _in_order(name, given, len(times)))
        values: dict[str, Any] = {}
        own = [label_text(time) for time in times]
        for label, value in given.items():
            if label_text(label) in own and values.setdefault(label_text(label), value) is not value:
                raise ModelError(f"time_covariates[{name!r}] has time {label_text(label)} twice. Keep one value.")
        # An index may be the row numbers of a larger table. Those can pass for the times 1, 2, ..., but not for years.
        fits = isinstance(given, pd.Series) and len(times) - 1 <= len(given) <= len(times) and given.notna().all()
        in_order = _in_order(name, given, len(times)) if fits and (not values or _counted(times)) else None
        known = {f"time {label}": values[label] for label in own if label in values and not _missing(values[label])}
        column = _column(name, known)
        codes = np.full(len(times), ABSENT)
        codes[[f"time {label}" in known for label in own]] = column.codes
        return cls(name, len(times), Column(codes, column.levels, column.factor), in_order)

    def uses_labels(self, parameter: Parameter) -> bool:
        return self.by_label is not None and (
            self.in_order is None or bool((self.by_label.codes[parameter.time] != ABSENT).all())
        )

    def column(self, parameter: Parameter) -> Column:
        """The value for each element. By label it is that of the element's own time.

        In a list of intervals, an occasion takes that of the interval that ends at it.
        """
        if self.by_label is not None and self.uses_labels(parameter):
            return self.by_label[parameter.time]
        assert self.in_order is not None
        size = len(self.in_order.codes)
        position = parameter.time - (parameter.at_occasion and size < self.n_times)
        if ((position < 0) | (position >= size)).any():
            raise ModelError(
                f"{parameter.name} needs {size + 1} values of {self.name!r}, one per occasion, not {size}."
            )
        return self.in_order[position]

    def doubt(self, parameter: Parameter) -> str:
        if self.by_label is None or self.uses_labels(parameter):
            return ""
        return (
            f"The index of the time covariate {self.name!r} does not name the times of {parameter.name}, so its values "
            "were taken in their order. Label the data with times=, or give a list to confirm that order."
        )


def _missing(value: Any) -> bool:
    return bool(pd.api.types.is_scalar(value) and pd.isna(value))


def _in_order(name: str, given: Any, n_times: int) -> Column:
    values = list(given) if np.iterable(given) and not isinstance(given, str) else []
    if len(values) not in (n_times - 1, n_times) or not values:
        raise ModelError(
            f"time_covariates[{name!r}] has {len(values)} values. Give one per interval ({n_times - 1}) or one per "
            f"occasion ({n_times}), or a dict by time."
        )
    return _column(name, {f"value {position}": value for position, value in enumerate(values, 1)})


def _column(name: str, values: Mapping[str, Any]) -> Column:
    """``values`` are by their place, for messages."""
    for place, value in values.items():
        if not (isinstance(value, str | bool | np.bool_) or is_number(value)):
            raise ModelError(f"time_covariates[{name!r}]: {place} is {value!r}. Give a number or a label.")
    if any(isinstance(value, str) for value in values.values()):
        codes, levels = pd.factorize(np.array([str(as_label(value)) for value in values.values()], object))
        return Column.of_labels(list(levels), codes)
    return Column.of_values(np.array(list(values.values()), float))
