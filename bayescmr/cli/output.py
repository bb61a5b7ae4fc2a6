"""A command's findings on standard output: as text while they arrive, or as one JSON object at the end."""

import copy
import json
import math
import sys
from collections.abc import Mapping
from typing import Any

import click

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of tables.")

# What the JSON holds of each kind of object: these attributes, under their own names.
_TABLES = "estimates coefficients derived doubts"
_ATTRIBUTES = {
    "Fit": "method neg2lnl n_parameters effective_sample_size aic aicc qaicc c_hat deviance converged information "
    f"interval_scale {_TABLES}",
    "Posterior": f"draws tune thin chains seed target_accept runs divergences {_TABLES}",
    "GoodnessOfFit": "pearson g df p_value g_p_value bootstrap_p_value c_hat verdict doubts cohorts cells",
    "Verdict": "kind finding c_hat reason advice source model",
    "PredictiveCheck": "p_value doubts cells",
    "Elpd": "elpd se p unit pareto_k warning refits mcse",
    "Average": "method c_hat estimates derived weights doubts",
}


class Output:
    """Where a command's findings go. ``document`` is this part of the JSON object, or ``None`` for text."""

    def __init__(self, as_json: bool) -> None:
        self.document: dict[str, Any] | None = {} if as_json else None
        # The method is bound to this object, so that the parts under it write through it too.
        self._echo, self._started, self._closed_pipe = self._write, False, False

    def under(self, key: str) -> "Output":
        """The output whose JSON goes under ``key``."""
        part = copy.copy(self)
        part.document = None if self.document is None else self.document.setdefault(key, {})
        return part

    def record(self, **values: Any) -> None:
        """Add values to the JSON. The text does not show them."""
        if self.document is not None:
            self.document |= plain(values)

    def record_result(self, result: Any) -> None:
        """Add the attributes of a fit or a posterior to the JSON, each under its own name."""
        if self.document is not None:
            self.document |= plain(result)

    def text(self, *lines: Any) -> None:
        """Print a block of lines, unless the output is JSON."""
        if self.document is None:
            self._echo("\n".join(map(str, lines)))

    def table(self, frame: Any, title: str) -> None:
        """Print a table, unless the output is JSON."""
        if self.document is None:
            from ..reporting.tables.table import Table

            self.text(Table(frame, title))

    def finding(self, key: str, frame: Any, title: str) -> None:
        """Give a table in whichever form the output has: under ``key`` in the JSON, or printed with its ``title``."""
        self.record(**{key: frame})
        self.table(frame, title)

    def close(self) -> None:
        """Print the JSON, if that is the output. The command then fails if its reader stopped reading early."""
        if self.document is not None:
            self._echo(json.dumps(self.document, indent=2, allow_nan=False))
        if self._closed_pipe:
            sys.exit(1)

    def _write(self, text: str) -> None:
        """Print a block of text, with an empty line between it and any before."""
        # Files that are still to be written must not depend on a reader such as head staying to the end.
        try:
            if not self._closed_pipe:
                click.echo(f"\n{text}" if self._started else text)
        except BrokenPipeError:
            self._closed_pipe, sys.stdout = True, None
        self._started = True


def shows_progress() -> bool:
    """Whether to show progress bars, which would only clutter a log."""
    return sys.stderr is not None and sys.stderr.isatty()


def plain(value: Any) -> Any:
    """The value as strict JSON holds it: a table as a list of rows, and ``None`` for what is missing or infinite.

    One of our results becomes a mapping of the attributes that ``_ATTRIBUTES`` lists for its class.
    """
    import numpy as np
    import pandas as pd

    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, pd.DataFrame):
        return plain(value.reset_index(drop=value.index.names == [None]).to_dict("records"))
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is pd.NA:
        return None
    return {name: plain(getattr(value, name)) for name in _ATTRIBUTES[type(value).__name__].split()}
