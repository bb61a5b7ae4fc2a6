"""The columns of any DataFrame in a journal's words: its headers, and the names of parameters, levels and models.

``words`` has those words, with the user's own ``labels``. ``words.ours(name)`` is the name if it has the package's
meaning, and is empty if it is one of the user's covariates that happens to be called the same.
"""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from ...core.rendered import record_behind
from ...results.overview import LEVEL
from ...results.records import Term
from ..notation import model_names
from ..rich_text import italic, subscript
from ..terms import term_in_words
from ..words import AICC, CHI_SQUARE, R_HAT, Words
from .digits import MINUS, is_of_parameters
from .grid import TextColumn, text_columns

HEADERS = {
    "n_parameters": italic("K"),
    "neg2lnl": f"{MINUS}2 ln {italic('L')}",
    "aic": "AIC",
    "aicc": AICC,
    "qaicc": f"Q{AICC}",
    "elpd_loo": "elpd" + subscript("LOO"),
    "se_loo": "SE",
    "p_loo": italic("p") + subscript("LOO"),
    "elpd_kfold": "elpd" + subscript("CV"),
    "se_kfold": "SE",
    "p_kfold": italic("p") + subscript("CV"),
    "elpd_future": "elpd" + subscript("LFO"),
    "se_future": "SE",
    "p_future": italic("p") + subscript("LFO"),
    "elpd_diff": "Δelpd",
    "se_diff": "SE of Δ",
    "elpd_waic": "elpd" + subscript("WAIC"),
    "se_waic": "SE",
    "p_waic": italic("p") + subscript("WAIC"),
    "waic_diff": "Δelpd" + subscript("WAIC"),
    "se_waic_diff": "SE of Δ",
    "stacking_weight": "Stacking weight",
    "null": "Reduced model",
    "general": "General model",
    "statistic": CHI_SQUARE,
    "pearson": CHI_SQUARE,
    "chi_square": CHI_SQUARE,
    "df": "df",
    "p_value": italic("P"),
    "signed": italic("z"),
    "z": italic("z"),
    "se": "SE",
    "sd": "SD",
    "r_hat": R_HAT,
    "ess_bulk": "ESS",
    LEVEL: "Level",
    "never": "Never",
    "empirical_sd": "SD",
    "average_se": "Mean SE",
    "average_weight": "Mean weight",
}
# The columns whose header is their name with a capital.
_CAPITALISED = (
    "term model test deviance released found group observed expected residual pooled outcome label method estimate mean"
)
_CAPITALISED += " lower upper overlap prior likelihood starts truth average bias coverage usable chosen"
_DESIGN = "time", "state", "session", "occasion", "cohort"


def _header(name: str, words: Words, is_variable: bool = False) -> str:
    """A column's header for a journal. With ``is_variable``, a name that is not in ``HEADERS`` is a variable's."""
    # ``label`` is the user's own words for the name, if any. ``variable`` gives those or ours, with any unit.
    is_users = words.label(name) or not words.ours(name)
    if is_users:
        return words.variable(name)
    if name in HEADERS:
        return HEADERS[name]
    if is_variable or name in _DESIGN:
        return words.variable(name)
    return name.capitalize() if name in _CAPITALISED.split() else name


def plain_columns(frame: pd.DataFrame, words: Words) -> list[TextColumn]:
    """A table's columns as text, with headers and cells in a journal's words. A parameter is named on its first row."""
    columns, is_labelled = [], "parameter" in frame
    for column in text_columns(frame, for_paper=True):
        cells, name = column.cells, column.header
        # Levels, models, parameters and terms each have their own wording. Blank cells stay blank.
        if words.ours(name) == "recapture" and is_labelled:
            cells, column = [cell and words.level(cell, name) for cell in cells], replace(column, numeric=False)
        elif name in ("state", "to_state"):
            cells = [words.level(cell, name) for cell in cells]
        elif column.numeric:
            cells = [re.sub("^-", MINUS, cell).replace("inf", "∞") for cell in cells]
        elif name in ("model", "null", "general"):
            # A name that is made of formulas becomes a short one, such as φ(t) p(·).
            cells = model_names(cells, frame.attrs.get("structure", {}), words)[0]
        elif name == "parameter":
            cells = [cell and words.parameter(cell) for cell in cells]
        elif name == "term" and list(frame).count(name) == 1 and not is_of_parameters(frame):
            cells = [
                _term(given, words) or words.labels.get(cell, cell)
                for given, cell in zip(frame[name], cells, strict=True)
            ]
        else:
            cells = [words.labels.get(cell, cell) for cell in cells]
        header = "Parameter" if name == "parameter" else _header(name, words, is_labelled)
        columns.append(replace(column, header=header, cells=once(cells) if name == "parameter" else cells))
    return columns


def _term(cell: Any, words: Words) -> str:
    """The words for the coefficient that a cell names. They are empty if the package did not write that cell."""
    # The package keeps the ``Term``, which says what a coefficient is of, behind each such text that it writes.
    term = record_behind(cell, Term)
    return term_in_words(term, words) if term else ""


def once(cells: list[str]) -> list[str]:
    """The cells, with a blank for each that repeats the one above."""
    return ["" if cell == before else cell for cell, before in zip(cells, ["", *cells], strict=False)]
