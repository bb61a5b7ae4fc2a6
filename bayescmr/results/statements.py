"""The rows of a user's function that are true or false, such as whether one survival exceeds another."""

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..design.notes import changed, of_each

_NO_PROBABILITY = "true (1) or false (0) at the estimates: only a posterior gives its probability"


def are_zero_or_one(draws: Floats) -> Bools:
    """Which rows, along the last axis, are 0 in some draws and 1 in all the others."""
    flat = draws.reshape(-1, draws.shape[-1])
    return np.isin(flat, (0, 1)).all(axis=0) & (np.ptp(flat, axis=0) > 0)


def with_statements(table: pd.DataFrame, are_statements: Bools, spread: str, has_draws: bool) -> pd.DataFrame:
    """The table, in which a statement has one number: its probability, or without draws its truth at the estimates."""
    if not are_statements.any():
        return table
    table = table.copy()
    table.loc[are_statements, [spread, "lower", "upper"]] = np.nan
    notes = table["note"].to_numpy(object, copy=True)
    if has_draws:
        return table.assign(note=changed(notes, are_statements, is_probability_of_statement=True))
    notes[are_statements] = of_each(notes[are_statements], lambda note: note.with_remark(_NO_PROBABILITY))
    return table.assign(note=notes)
