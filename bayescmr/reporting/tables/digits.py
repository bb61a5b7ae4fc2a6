"""Estimates and their limits as text, with the digits that a journal prints."""

import math

import numpy as np
import pandas as pd

from ...core.rendered import record_behind
from ...results.records import Term
from ..rich_text import superscript

MINUS, DASH = "\N{MINUS SIGN}", "\N{EM DASH}"


def value_columns(frame: pd.DataFrame) -> tuple[str, str] | None:
    """The names of the estimate and its spread, in a table that has them and their interval."""
    for pair in ("estimate", "se"), ("mean", "sd"):
        if all(name in frame and pd.api.types.is_float_dtype(frame[name]) for name in (*pair, "lower", "upper")):
            return pair
    return None


def is_of_parameters(frame: pd.DataFrame) -> bool:
    """Whether the table's rows are values of parameters, and not coefficients.

    A table of coefficients has the column "term". A user's covariate can be called that too, but is then listed in the
    table's ``attrs``, and its cells are not the names of coefficients that the package wrote.
    """
    if "parameter" not in frame or "term" not in frame:
        return "parameter" in frame
    # ``record_behind`` finds the ``Term`` from which the package wrote a cell, and gives ``None`` for any other text.
    return "term" in frame.attrs.get("covariates", ()) and not all(record_behind(cell, Term) for cell in frame["term"])


def decimals(frame: pd.DataFrame) -> np.ndarray:
    """The number of decimals for each row of a table of estimates.

    They are enough for two digits of the median SE of the row's parameter, and for one digit of the row's own SE. Where
    there is no SE at all, a value gets two decimals, or none from 10 up.
    """
    value, spread = (frame[name].to_numpy(float) for name in value_columns(frame) or ("", ""))
    # A row without an SE takes a quarter of its interval for one.
    spread = np.where(spread > 0, spread, np.abs(frame["upper"] - frame["lower"]).to_numpy(float) / 4)
    with np.errstate(all="ignore"):
        has_spread = (spread > 1e-10 * np.abs(value)) & (spread < np.inf)
        log_spread = pd.Series(np.where(has_spread, np.log10(spread), np.nan))
    by = frame["parameter"].to_numpy() if is_of_parameters(frame) else np.arange(len(frame))
    # The 0.002 counts an SE that rounds up to a power of 10, such as 0.0996, as that power.
    for_usual_spread = 1 - np.floor(log_spread.groupby(by).transform("median") + 0.002)
    for_own_spread = -np.floor(log_spread)
    without_spread = pd.Series(np.where(np.abs(value) < 10, 2, 0))
    return np.fmax(for_usual_spread, for_own_spread).fillna(without_spread).clip(0, 12).to_numpy(int)


def number(value: float, places: int) -> str:
    """A number with so many decimal ``places``, or with a power of 10 if it is huge or tiny.

    NaN gives an empty text.
    """
    value, places = float(value), int(places)
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return f"{MINUS}∞" if value < 0 else "∞"
    if abs(value) >= 1e9 or (places > 6 and 0 < abs(value) < 1e-4):
        mantissa, exponent = f"{value:.2e}".split("e")
        return f"{mantissa} × 10{superscript(str(int(exponent)))}".replace("-", MINUS)
    thousands = "," if abs(value) >= 1e3 else ""
    return f"{value:z{thousands}.{places}f}".replace("-", MINUS)


def limits(lower: float, upper: float, places: int) -> str:
    """The limits of an interval as text, such as "0.51, 0.61". It is empty if there are none."""
    texts = [number(value, places) for value in (lower, upper)]
    if not any(texts):
        return ""
    # A comma cannot separate numbers that have commas in them.
    separator = " to " if "," in "".join(texts) else ", "
    return separator.join(text or DASH for text in texts)


def are_bare(frame: pd.DataFrame) -> np.ndarray:
    """Whether each row is one number without a spread or limits. Of a posterior, that is a statement's probability."""
    value, spread = value_columns(frame) or ("", "")
    return (frame[value].between(0, 1) & frame[[spread, "lower", "upper"]].isna().all(axis=1)).to_numpy()


def share_of_draws(value: float) -> str:
    """A probability that was counted among draws, which cannot show it to be 0 or 1."""
    if value > 0.99:
        return "> 0.99"
    return "< 0.01" if value < 0.01 else number(value, 2)
