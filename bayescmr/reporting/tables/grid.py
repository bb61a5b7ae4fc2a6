"""A DataFrame as columns of text, with the digits that each kind of number deserves."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...core.labels import label_text, printable

_ESTIMATES = ("estimate", "mean", "se", "sd", "lower", "upper")
_CRITERIA = re.compile(
    r"neg2lnl|deviance|q?aicc?|delta|(elpd|se|p)_(loo|waic|kfold|future)|(elpd|se|waic|se_waic)_diff"
)
_DECIMALS = {"r_hat": 3, "ess_bulk": 0, "overlap": 2, "stacking_weight": 3, "expected": 2, "residual": 2, "signed": 2}
_DECIMALS |= {"bias": 4, "prior_overlap": 2}
_STATISTICS = "statistic", "pearson", "g", "chi_square", "z"
_DECIMALS |= dict.fromkeys((*_STATISTICS, "prior", "likelihood"), 3)


@dataclass(frozen=True)
class TextColumn:
    """A column of a table, as text.

    A ``key`` column says which row this is, and is repeated where a table is too wide for one block.

    The cells of one that ``is_unbroken`` are never wrapped. Those of one that ``is_stacked`` may have their interval
    below their estimate.
    """

    header: str
    cells: list[str]
    numeric: bool
    key: bool
    is_unbroken: bool = False
    is_stacked: bool = False


def index_levels(frame: pd.DataFrame) -> int:
    """How many levels of the index say more than the number of the row."""
    plain = frame.index.names == [None] and (frame.empty or pd.api.types.is_integer_dtype(frame.index))
    return 0 if plain else frame.index.nlevels


def named_columns(frame: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    """The name and values of each column to show: any levels of the index that matter, and then the table's columns."""
    levels = [frame.index.get_level_values(level) for level in range(index_levels(frame))]
    columns = [("" if level.name is None else str(level.name), pd.Series(level)) for level in levels]
    for name, column in frame.items():
        columns.append((" ".join(map(str, name)) if isinstance(name, tuple) else str(name), column))
    return columns


def text_columns(frame: pd.DataFrame, for_paper: bool = False) -> list[TextColumn]:
    """A table's columns as text. Cells that do not apply are blank, and a column that applies to no row is left out.

    ``for_paper`` gives test statistics and P-values one decimal less than a printout has.
    """
    columns = named_columns(frame)
    names = [name for name, _ in columns]
    # The keys are the columns that say what a row is of. They end where the estimates start.
    first_estimate = next((place for place, name in enumerate(names) if name in _ESTIMATES), 1)
    n_keys = max(index_levels(frame), first_estimate)
    decimals_by_row, before_release = _row_decimals(dict(columns)), _before_release(frame)

    def rounded_as(name: str, is_key: bool) -> str:
        """The name of the statistic whose rule of rounding a column follows, or none for a user's own numbers."""
        # Weight is also a usual name for a covariate, and a result's tables know which of their columns are such.
        if name in frame.attrs.get("covariates", ()) or (is_key and name not in _DECIMALS):
            return ""
        # An Akaike weight is rounded as a stacking weight is, and an m-array's counts as expected counts are.
        if name == "weight" and "delta" in names:
            return "stacking_weight"
        return "expected" if before_release else name

    result = []
    for place, (name, column) in enumerate(columns):
        is_key = place < n_keys
        is_numeric = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
        if not pd.api.types.is_float_dtype(column):
            cells = [_text(value) for value in column.tolist()]
        elif decimals_by_row is not None and name in _ESTIMATES:
            cells = list(map(_rounded, column.to_numpy(float, na_value=np.nan), decimals_by_row))
        else:
            cells = _numbers(column.to_numpy(float, na_value=np.nan), rounded_as(name, is_key), for_paper)
        if name in before_release:
            cells = ["" if blank else cell for cell, blank in zip(cells, before_release[name], strict=True)]
        if any(cells) or frame.empty or name in before_release or name in _ESTIMATES:
            result.append(TextColumn(printable(name), cells, is_numeric, is_key))
    return result


def _text(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    # This is one line without control characters, and a whole number has no decimals.
    return printable(label_text(value))


def _rounded(value: float, decimals: int) -> str:
    """A number with so many ``decimals``, or with an exponent if it is huge or tiny. NaN gives an empty text."""
    if math.isnan(value):
        return ""
    if abs(value) >= 1e12 or (decimals > 8 and 0 < abs(value) < 1e-4):
        return f"{value:.3e}"
    return f"{value:z.{min(decimals, 12)}f}"


def _numbers(values: np.ndarray, name: str, for_paper: bool) -> list[str]:
    """A column's values as text, rounded by the rule for the statistic ``name``.

    Where there is no rule, they get the fewest decimals that show them all exactly, up to four.
    """
    if name.endswith("p_value"):
        places = 3 if for_paper else 4
        return [f"<{10**-places:.{places}f}" if value < 10**-places else _rounded(value, places) for value in values]
    if for_paper and name in _STATISTICS:
        return [_rounded(value, 2) for value in values]
    if name in _DECIMALS or _CRITERIA.fullmatch(name):
        return [_rounded(value, _DECIMALS.get(name, 2)) for value in values]
    known = values[np.isfinite(values)]
    exact = (places for places in range(5) if np.allclose(known, known.round(places), rtol=1e-12, atol=0))
    decimals = next(exact, 4)
    return [f"{value:.3g}" if 0 < abs(value) < 1e-3 else _rounded(value, decimals) for value in values]


def _row_decimals(columns: dict[str, pd.Series]) -> list[int] | None:
    """The decimals of each row of estimates: four, or one from 100 up, but enough for two digits of its SE."""
    pair = next((pair for pair in (("estimate", "se"), ("mean", "sd")) if set(pair) <= set(columns)), None)
    if pair is None or not all(pd.api.types.is_numeric_dtype(columns[name]) for name in pair):
        return None
    size, spread = (np.abs(columns[name].to_numpy(float, na_value=np.nan)) for name in pair)
    with np.errstate(all="ignore"):
        needed = 1 - np.floor(np.log10(spread))
    needed = np.where(np.isfinite(needed) & (spread > 1e-10 * size), needed, 0)
    return np.maximum(np.where(size >= 100, 1, 4), needed).astype(int).tolist()


def _before_release(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """For each column of an m-array, which cells are left blank because they come before the row's release.

    Any other table gives an empty dict.
    """
    headers = [str(name) for name in frame.columns]
    if "time" not in frame.index.names or headers[:1] + headers[-1:] != ["released", "never"]:
        return {}
    headers, is_zero = headers[1:-1], frame.iloc[:, 1:-1].to_numpy() == 0
    released = [str(time) for time in frame.index.get_level_values("time")]
    # A header is a time, or a time followed by a state. The arrays below are (row, column).
    times = np.array(headers if set(headers) & set(released) else [name.rpartition(" ")[0] for name in headers])
    is_at_release = times == np.array(released, str)[:, None]
    # A column is up to the release if it, or any column to its right, is at the release.
    is_up_to_release = np.cumsum(is_at_release[:, ::-1], axis=1)[:, ::-1] > 0
    # A recovery can fall in the interval that starts with the release; a recapture cannot.
    is_blank = is_zero & is_up_to_release & (~is_at_release | is_zero[is_at_release].all())
    return dict(zip(headers, is_blank.T, strict=True))
