"""The keyword ``missing``, as users give it and as a model keeps it."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...core.arguments import is_number
from ...core.errors import ModelError
from ...core.labels import Label, as_label
from ...data.cells.numbers import MISSING

_EXAMPLE = "Give names, as in ['mass', 'rain'], or the code that stands for a gap, as in {'sex': 'U'}."


def plain_missing(given: Any) -> dict[str, list[Label]] | None:
    """For each covariate that ``given`` names, the codes that stand for a gap beside a blank."""
    if given is None:
        return None
    parts = given if isinstance(given, list | tuple) else [given]
    codes: dict[str, list[Label]] = {}
    for part in parts:
        if not isinstance(part, str | Mapping):
            raise ModelError(f"missing={given!r}: {part!r} is no name of a covariate. {_EXAMPLE}")
        for name, own in ({part: None} if isinstance(part, str) else part).items():
            listed = own if isinstance(own, list | tuple) else [own]
            listed = [code for code in listed if not (pd.api.types.is_scalar(code) and pd.isna(code))]
            if not all(isinstance(code, str) or is_number(code) for code in listed):
                raise ModelError(f"missing={given!r}: {own!r} is no code for a gap in {name}. {_EXAMPLE}")
            codes.setdefault(str(name), []).extend(as_label(code) for code in listed if code != "")
    return codes or None


def is_read_as_blank(code: Label) -> bool:
    """Whether a code, such as ``?`` or ``NA``, became a blank when its file was read."""
    return isinstance(code, str) and code.lower() in MISSING
