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
_NEG2LNL, _N_PARAMETERS, _AIC = (
    re.compile(_RESULT.format(words), re.MULTILINE | re.DOTALL | re.IGNORECASE)
    for words in ("-2logL", "Number of Estimated Parameters", "AIC")
)
_COEFFICIENTS, _REALS = "Link Function Parameters of", "Real Function Parameters of"
_FAILURE = re.compile(r"ERROR -- Numerical convergence never reached", re.IGNORECASE)


def printed_for(job: str, model: str) -> dict[str, Any] | None:
    """What MARK printed for this ``model`` in the output beside the file ``job``, or ``None`` if there is no output.

    The result has the output's name as ``file``, and ``failed``, which says whether MARK reported that it did not
    converge. Each of these other entries is ``None`` if the output lacks it for a model of this name:

    - ``neg2lnl`` and ``n_parameters``, as they are printed;
    - ``n_in_aic``, the count in MARK's AIC, which can differ from the printed one;
    - ``coefficients``, the list of their estimates.
    """
    paths = [os.path.splitext(Path(job).expanduser())[0] + suffix for suffix in (".out", ".OUT")]
    path = next(filter(os.path.isfile, paths), None)
    if path is None:
        return None
    try:
        text = read_text(path).text
    except DataError:
        text = ""

    def last(pattern: re.Pattern[str]) -> re.Match[str] | None:
        own = [found for found in pattern.finditer(text) if _without_spaces(found[1]) == _without_spaces(model)]
        return own[-1] if own else None

    neg2lnl, count, aic = map(last, (_NEG2LNL, _N_PARAMETERS, _AIC))
    return {
        "file": os.path.basename(path),
        "neg2lnl": float(neg2lnl[2]) if neg2lnl else None,
        "n_parameters": float(count[2]) if count else None,
        "n_in_aic": round((float(aic[2]) - float(neg2lnl[2])) / 2, 0) if aic and neg2lnl else None,
        "coefficients": _coefficients(text[neg2lnl.end() :]) if neg2lnl else None,
        "failed": bool(_FAILURE.search(text)),
    }


def _coefficients(text: str) -> list[float] | None:
    """The estimates in the first table of coefficients. A row has a number and a label, the estimate, SE and limits."""
    table = text.partition(_COEFFICIENTS)[2].partition(_REALS)[0]
    estimates: list[float] = []
    for words in map(str.split, table.splitlines()):
        if len(words) > 4 and words[0].startswith(f"{len(estimates) + 1}:") and all(map(NUMBER.fullmatch, words[-4:])):
            estimates.append(float(words[-4]))
    return estimates or None


def _without_spaces(name: str) -> str:
    return "".join(name.split())
