"""What MARK printed for a job, in the ``.out`` file beside it."""

import os
import re
from pathlib import Path
from typing import Any

from ....core.errors import DataError
from ...text import read_text
from .statements import NUMBER

# A model's name may run over several lines, and may hold braces.
_RESULT = r"^[ \t]*{}\s*\{{(.{{0,2000}}?)\}}\s*=\s*(" + NUMBER.pattern + r")\s*$"
_NEG2LNL, _N_PARAMETERS = (
    re.compile(_RESULT.format(words), re.MULTILINE | re.DOTALL | re.IGNORECASE)
    for words in ("-2logL", "Number of Estimated Parameters")
)
_FAILURE = re.compile(r"ERROR -- Numerical convergence never reached", re.IGNORECASE)


def printed_for(job: str, model: str) -> dict[str, Any] | None:
    """The name of the output beside the file ``job``, with its ``neg2lnl`` and ``n_parameters`` for this model.

    It is ``None`` without an output. Either number is ``None`` if the output does not have it for a model of this name.
    ``failed`` says whether MARK reported that it did not converge.
    """
    paths = [os.path.splitext(Path(job).expanduser())[0] + suffix for suffix in (".out", ".OUT")]
    path = next(filter(os.path.isfile, paths), None)
    if path is None:
        return None
    try:
        text = read_text(path).text
    except DataError:
        text = ""

    def number(pattern: re.Pattern[str]) -> float | None:
        own = [float(value) for name, value in pattern.findall(text) if _bare(name) == _bare(model)]
        return own[-1] if own else None

    return {
        "file": os.path.basename(path),
        "neg2lnl": number(_NEG2LNL),
        "n_parameters": number(_N_PARAMETERS),
        "failed": bool(_FAILURE.search(text)),
    }


def _bare(name: str) -> str:
    return "".join(name.split())
