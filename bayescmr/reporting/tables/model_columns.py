"""The columns of a table of candidate models: those of the criterion that ranks them.

Such a table comes from ``compare``, and has each model's formulas in ``attrs["structure"]``. A model's *notation* is a
short name such as φ(t) p(·), and ``words`` puts names into the reader's words.
"""

from dataclasses import replace

import pandas as pd

from ..documents.layout import NARROWEST_PAGE, fitted_blocks
from ..notation import model_names
from ..rich_text import italic
from ..words import AICC, C_HAT, Words
from .columns import HEADERS, plain_columns
from .grid import TextColumn

# The kinds of cross-validation, and the criterion that stands in for it, by the ends of their columns' names.
CROSS_VALIDATIONS = {
    "kfold": f"{italic('K')}-fold cross-validation",
    "future": "leave-future-out cross-validation",
    "loo": "leave-one-out cross-validation",
    "waic": "the widely applicable information criterion",
}
# What ``compare`` gives beside the criteria. A table that has one of these sets is whole, and no choice of the user's.
_SIGNS_OF_WHOLE = [{"deviance", "aic"}, {"se_waic_diff", "p_waic"}]
_SIGNS_OF_WHOLE += [{f"se_{kind}", "se_diff"} for kind in ("kfold", "future", "waic")]
_OF_FITS = ["n_parameters", "neg2lnl", "deviance", "aic", "aicc", "qaicc", "delta", "weight"]
_OF_POSTERIORS = [f"{measure}_{kind}" for kind in CROSS_VALIDATIONS for measure in ("elpd", "se", "p")]
_OF_POSTERIORS += ["elpd_diff", "se_diff", "waic_diff", "se_waic_diff", "stacking_weight"]
_MARKS = {
    "(·)": "(·), constant",
    italic("t"): f"{italic('t')}, a value for each time",
    italic("T"): f"{italic('T')}, a linear trend",
    ":": "a:b, the interaction of a and b",
}


def cross_validation_in(table: pd.DataFrame) -> str:
    """The kind of cross-validation that a table of models has, or an empty text."""
    return next((kind for kind in CROSS_VALIDATIONS if f"elpd_{kind}" in table), "")


def is_of_models(frame: pd.DataFrame) -> bool:
    """Whether this is a table from ``compare``, or a choice of its columns."""
    has_criterion = "delta" in frame or bool(cross_validation_in(frame))
    return has_criterion and (bool({"weight", "stacking_weight"} & set(frame)) or "structure" in frame.attrs)


def model_columns(frame: pd.DataFrame, words: Words) -> tuple[list[TextColumn], list[str]]:
    """The columns and notes of a table of models.

    A whole table from ``compare`` is cut down to the columns of its criterion. A user's choice of columns is kept.
    """
    if "qaicc" in frame or frame.attrs.get("c_hat", 1) != 1:
        criterion = f"Q{AICC}"
    elif "aicc" in frame or "structure" in frame.attrs:
        criterion = AICC
    else:
        # After a join, pandas keeps nothing that would tell AICc from QAICc.
        criterion = ""
    if any(signs <= set(frame) for signs in _SIGNS_OF_WHOLE):
        users_own = [name for name in frame if name not in (*_OF_FITS, *_OF_POSTERIORS)]
        frame = frame[[*(name for name in _of_criterion(frame) if name in frame), *users_own]]
    labels = {**words.labels, "delta": f"Δ{criterion}", "weight": italic("w")}
    columns = plain_columns(frame, replace(words, labels=labels))
    written = []
    if frame.index.name == "model":
        # These are the notations. One is empty where it is the model's name already.
        written = model_names(list(map(str, frame.index)), frame.attrs.get("structure", {}), words)[1]
    notes = _key(frame, criterion, "".join([*columns[0].cells, *written]))
    if any(written):
        columns = _with_structure(columns, written)
    if frame.attrs.get("c_hat", 1) != 1 and "delta" in frame:
        notes.append(f"{criterion} uses {C_HAT} = {frame.attrs['c_hat']:.4g}.")
    return columns, notes


def _of_criterion(frame: pd.DataFrame) -> list[str]:
    """The columns to show. Posteriors are ranked by cross-validation, and a set with any fit in it by AICc."""
    kind, aicc = cross_validation_in(frame), "qaicc" if "qaicc" in frame else "aicc"
    if not kind:
        return ["n_parameters", "neg2lnl", aicc, "delta", "weight"]
    if frame[f"elpd_{kind}"].isna().any():
        return ["n_parameters", aicc, "delta", "weight", f"elpd_{kind}"]
    return [f"elpd_{kind}", "elpd_diff", "se_diff", f"p_{kind}", "stacking_weight"]


def _with_structure(columns: list[TextColumn], written: list[str]) -> list[TextColumn]:
    """The columns with each model's ``written`` notation added.

    It gets a column of its own, or follows the name in the first column if a page has no room for another.
    """
    names, *numbers = columns
    apart = [names, TextColumn("Structure", written, numeric=False, key=False), *numbers]
    # ``fitted_blocks`` splits the columns into as many blocks as the page's width calls for.
    if len(fitted_blocks(apart, NARROWEST_PAGE)) == 1:
        return apart
    cells = [f"{name}: {own}" if own else name for name, own in zip(names.cells, written, strict=True)]
    return [replace(names, cells=cells), *numbers]


def _key(frame: pd.DataFrame, criterion: str, names: str) -> list[str]:
    """The note that explains the headers, and any marks such as (·) in ``names``, the models' names run together."""
    meanings = {
        "n_parameters": f"{italic('K')}, number of estimable parameters",
        "delta": f"Δ{criterion}, difference from the best model",
        "weight": f"{italic('w')}, Akaike weight",
    }
    for kind, method in CROSS_VALIDATIONS.items():
        meanings[f"elpd_{kind}"] = f"{HEADERS[f'elpd_{kind}']}, expected log predictive density by {method}"
        meanings[f"p_{kind}"] = f"{HEADERS[f'p_{kind}']}, effective number of parameters"
    meanings["elpd_diff"] = "Δelpd, difference from the best model"
    key = [meanings[name] for name in frame if name in meanings and frame[name].notna().any()]
    key += [text for mark, text in _MARKS.items() if mark in names]
    return ["; ".join(key) + "."] if key else []
