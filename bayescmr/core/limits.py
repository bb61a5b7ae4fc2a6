"""Sizes past which input is refused at once, before it can exhaust time or memory."""

from typing import SupportsFloat

from .errors import DataError

LIMITS = {
    "occasions": 2_000,
    "characters in a history": 4_000,
    "states": 60,
    "classes": 6,
    "recovery sites": 60,
    "secondary occasions in a session": 200,
    "parameters": 5_000,
    "random effects": 20_000,
    "random effects in a fit": 2_000,
    "characters in a formula": 2_000,
    "terms in a formula": 200,
    "columns": 20_000,
    "bytes in a file": 500_000_000,
    "models in a deck": 500,
    "real parameters in a job": 500_000,
    "cells in a job's matrices": 20_000_000,
    "cells in a written deck": 5_000_000,
    "models in a set": 2_000,
    "cells in a table": 200_000_000,
}


def check_limit(what: str, size: SupportsFloat, place: str, error: type[ValueError] = DataError) -> None:
    """Raise ``error`` if ``size`` is past the limit on ``what``, a key of ``LIMITS``."""
    if float(size) > LIMITS[what]:
        raise error(
            f"{place}: {float(size):,.0f} {what} is past the limit of {LIMITS[what]:,}. "
            "Check that this size is what you meant; if it is, pool or split the analysis."
        )
