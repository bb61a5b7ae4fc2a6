"""Saving a result, and loading it.

A result's *contents* are the dict of plain values and arrays from which it can be made again. They include a *witness*:
numbers such as -2 ln L and the estimates, which the restored result must give too.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.atomic import FilePath
from ..core.errors import BayescmrWarning, DataError, cause_of, warn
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

# The name of the dimension along the rows of the table of estimates.
_ROW = "estimates_row"
_TABLE_SUFFIXES = (".csv", ".xlsx", ".md", ".tex", ".txt", ".html", ".docx")


def save_result(result: Result | AverageResult, path: FilePath) -> None:
    """Write a result to a NetCDF file, with its table of estimates and any draws in groups that other programs read.

    Draws are costly to make again. So if the tables of a result with draws cannot be made, as for lack of memory, the
    draws are saved without them, with a warning.
    """
    if Path(path).suffix.lower() in _TABLE_SUFFIXES:
        raise DataError(
            f"{path}: save() writes NetCDF, for load(). End the name in .nc; or for a table use "
            "result.summary().save(path), and for a page result.report(path)."
        )
    try:
        _save_with_tables(result, path)
    except (OSError, DataError):
        raise
    except Exception as error:
        if not result.has_draws:
            raise
        # What the failed attempt held is let go before the next.
        cause = cause_of(error)
    else:
        return
    save_draws(result, path)
    warn(
        f"{os.fspath(path)}: the draws are saved, and load() gives the whole result. The tables for other programs are "
        f"left out, since they could not be made ({cause}).",
        BayescmrWarning,
    )


def save_draws(result: Result | AverageResult, path: FilePath) -> None:
    """Write all that ``load_result`` needs of a posterior, or of an average of them. No table is computed."""
    write_contents(path, _contents(result, with_table=False), {})


def _save_with_tables(result: Result | AverageResult, path: FilePath) -> None:
    """Write the result, with groups for other programs: the estimates, and for a posterior those of ArviZ."""
    groups = dict(result.groups) if isinstance(result, PosteriorResult) else {}
    groups["estimates"] = _as_dataset(stored_table(result))
    if isinstance(result, FitResult):
        groups["estimates"].attrs["neg2lnl"] = result.neg2lnl
    write_contents(path, _contents(result, with_table=True), groups)


def _contents(result: Result | AverageResult, with_table: bool) -> dict[str, Any]:
    """The contents of a result, or of an average with its weights and each of its models.

    ``with_table`` says whether the witness includes the estimates, which takes computing their table.
    """
    if not isinstance(result, AverageResult):
        return contents_of(result, with_table)
    members = [{"name": name, "result": contents_of(member, with_table)} for name, member in result.named.items()]
    settings = {"method": result.method, "c_hat": result.c_hat, "weights": result.weights.to_numpy()}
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
        # A result whose internal coordinates have changed since it was saved is allowed wider tolerances.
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
        # A name in NetCDF cannot hold a slash. One that is taken already gains an underscore.
        columns[free_name(printable(name).replace("/", "_"), [*columns, _ROW])] = (_ROW, values)
    return xr.Dataset(columns)
