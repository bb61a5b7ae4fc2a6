"""Saving a result, and loading it."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.atomic import FilePath
from ..core.errors import DataError
from ..core.labels import label_text, printable
from ..core.names import free_name
from ..results.average import AverageResult
from ..results.fit import FitResult
from ..results.posterior import PosteriorResult
from ..results.result import Result
from .container import damaged, read_contents, write_contents
from .schema import contents_of, result_of
from .version_1 import from_version_1
from .version_2 import from_version_2
from .witness import differences, stored_table

_ROW = "estimates_row"
_TABLE_SUFFIXES = (".csv", ".xlsx", ".md", ".tex", ".txt", ".html", ".docx")


def save_result(result: Result | AverageResult, path: FilePath) -> None:
    """Write a result to a NetCDF file, with its table of estimates and any draws in groups that other programs read."""
    if Path(path).suffix.lower() in _TABLE_SUFFIXES:
        raise DataError(
            f"{path}: save() writes NetCDF, for load(). End the name in .nc; or for a table use "
            "result.summary().save(path), and for a page result.report(path)."
        )
    groups = dict(result.groups) if isinstance(result, PosteriorResult) else {}
    groups["estimates"] = _as_dataset(stored_table(result))
    if isinstance(result, FitResult):
        groups["estimates"].attrs["neg2lnl"] = result.neg2lnl
    contents = _average_contents(result) if isinstance(result, AverageResult) else contents_of(result)
    write_contents(path, contents, groups)


def _average_contents(average: AverageResult) -> dict[str, Any]:
    members = [{"name": name, "result": contents_of(result)} for name, result in average.named.items()]
    settings = {"method": average.method, "c_hat": average.c_hat, "weights": average.weights.to_numpy()}
    return {"average": settings | {"members": members}}


def load_result(path: FilePath) -> Result | AverageResult:
    """The fit, posterior or average that ``save_result`` wrote, in this or an earlier version of the format."""
    version, contents = read_contents(path)
    if (saved := contents.get("average")) is None:
        return _restored(path, contents, version)
    try:
        named = {member["name"]: _restored(path, member["result"], version) for member in saved["members"]}
        weights = pd.Series(np.array(saved["weights"], float), list(named), name="weight")
        return AverageResult(named=named, weights=weights, method=saved["method"], c_hat=saved["c_hat"])
    except (LookupError, TypeError) as error:
        raise damaged(path, f"its average lacks {error}") from None


def _restored(path: FilePath, contents: dict[str, Any], version: int) -> Result:
    """The result in a file's ``contents``, which are of this ``version`` of the format.

    Raises ``DataError`` unless it gives again the numbers that were saved as its witness.
    """
    try:
        if version == 1:
            contents = from_version_1(contents)
        if version <= 2:
            contents = from_version_2(contents)
        result, same_coordinates = result_of(contents)
        if not (wrong := differences(result, contents["witness"], same_coordinates)):
            return result
        cause = f"these differ: {', '.join(wrong)}"
    except (ArithmeticError, AssertionError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"{type(error).__name__}: {error}"
    raise DataError(
        f"{os.fspath(path)}: this version of bayescmr does not reproduce the saved result ({cause}). Load it with the "
        "version that saved it, or fit the model again. Its table can still be read, with "
        "xarray.open_dataset(path, group='estimates')."
    )


def _as_dataset(table: pd.DataFrame) -> xr.Dataset:
    """The table of estimates for other programs to read: a variable of numbers or text for each column."""
    columns: dict[str, tuple[str, np.ndarray]] = {}
    for name, column in table.items():
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(float, na_value=np.nan)
        else:
            values = np.array(["" if pd.isna(cell) else printable(label_text(cell)) for cell in column], str)
        columns[free_name(printable(name).replace("/", "_"), [*columns, _ROW])] = (_ROW, values)
    return xr.Dataset(columns)
