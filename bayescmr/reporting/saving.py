"""What a saved result holds, and the test that a restored result is the one that was saved."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.atomic import FilePath
from ..core.errors import DataError
from ..core.labels import label_text, printable
from ..data.base import CaptureData
from ..data.histories import CaptureHistories
from ..data.summaries import MArray, Summary
from .netcdf import write_contents
from .overview import is_fit, is_posterior, shown_estimates, value_columns

if TYPE_CHECKING:
    from ..result import Result

# Room for other processors and libraries. Standard errors pass through a matrix inverse, and so get more.
_TOLERANCE = {"spreads": 1e-4}
_USUAL_TOLERANCE = 1e-8
_TABLE_SUFFIXES = (".csv", ".xlsx", ".md", ".tex", ".txt", ".html")


def save_result(result: "Result", path: FilePath) -> None:
    if Path(path).suffix.lower() in _TABLE_SUFFIXES:
        raise DataError(
            f"{path}: save() writes NetCDF, for load(). End the name in .nc; or for a table use "
            "result.summary().save(path), and for a page result.report(path)."
        )
    model, (settings, arrays) = result.model, result._state()
    contents = {
        "result": "Posterior" if is_posterior(result) else "Fit",
        "model": type(model).__name__,
        "arguments": model._arguments,
        "version_1": model._version_1,
        "data": _data_contents(model.data) | {"reading": model.data.reading},
        "settings": settings,
        "state": arrays,
        "software": result._software,
        "witness": (witness := _witness(result)),
    }
    groups = dict(result._groups) if is_posterior(result) else {}
    groups["estimates"] = _as_dataset(_stored_table(result))
    if is_fit(result):
        groups["estimates"].attrs["neg2lnl"] = witness["neg2lnl"][0]
    write_contents(path, contents, groups)


def restored_data(contents: Mapping[str, Any]) -> CaptureData:
    if contents["kind"] == "CaptureHistories":
        histories = CaptureHistories(**contents["arguments"])
        histories._reading = dict(contents.get("reading", {}))
        return histories
    # An MArray differs from a Summary only in its constructor.
    kinds: dict[str, type[Summary]] = {"MArray": MArray, "Summary": Summary}
    data = object.__new__(kinds[contents["kind"]])
    Summary.__init__(data, contents["statistics"], contents["title"])
    data._reading = dict(contents.get("reading", {}))
    return data


def differences(result: "Result", saved: Mapping[str, Any]) -> list[str]:
    """Which of the saved values the restored result fails to reproduce."""
    wrong = []
    for name, values in _witness(result).items():
        same = np.shape(values) == np.shape(saved[name])
        if same:
            close = np.isclose(
                values, saved[name], rtol=_TOLERANCE.get(name, _USUAL_TOLERANCE), atol=1e-9, equal_nan=True
            )
            # Rounding can tip a row at the very edge between having a standard error and having none.
            same = (close | (np.isnan(values + saved[name]) & (name == "spreads"))).all()
        wrong += [name] * (not same)
    return wrong


def _data_contents(data: CaptureData) -> dict[str, Any]:
    if isinstance(data, CaptureHistories):
        return {"kind": "CaptureHistories", "arguments": data._arguments()}
    kind = "MArray" if isinstance(data, MArray) else "Summary"
    return {"kind": kind, "statistics": data._statistics(data.secondary), "title": data.title}


def _stored_table(result: "Result") -> pd.DataFrame:
    return shown_estimates(result) if is_posterior(result) else result._estimates


def _witness(result: "Result") -> dict[str, Any]:
    """Numbers that depend on the data, on the model, on its priors and on the meaning of every coordinate."""
    kernel, table, (centre, spread) = result._kernel, _stored_table(result), value_columns(result)
    points = np.array(result._free[:, -1] if is_posterior(result) else [result._typical])
    neg2lnl = [-2 * kernel.evaluate(free)[0] for free in points]
    if is_posterior(result) and result._maximum is not None:
        neg2lnl.append(-2 * result._maximum.log_likelihood)
    with_prior = not (is_fit(result) and result.method == "mle")
    return {
        "neg2lnl": np.array(neg2lnl),
        "prior": np.array([kernel.add_prior(free, np.zeros(len(free))) for free in points if with_prior]),
        "estimates": table[centre].to_numpy(float),
        "spreads": table[spread].to_numpy(float),
    }


def _as_dataset(table: pd.DataFrame) -> xr.Dataset:
    columns = {}
    for name, column in table.items():
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(float, na_value=np.nan)
        else:
            values = np.array(["" if pd.isna(cell) else printable(label_text(cell)) for cell in column], str)
        columns[printable(name).replace("/", "_")] = ("estimates_row", values)
    return xr.Dataset(columns)
