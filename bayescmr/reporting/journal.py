"""A DataFrame as a journal would print it: words and symbols for headers, few digits, and notes as footnotes."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd

from ..core.labels import label_text, printable
from ..core.rendered import record_behind
from ..results.description import clock_word
from ..results.records import PLAIN, Note, Status, Term, quantity
from .grid import TextColumn, text_columns
from .notation import model_names
from .rich_text import italic, joined, sentence, subscript, superscript
from .terms import term_in_words
from .words import AICC, C_HAT, CHI_SQUARE, R_HAT, Words, symbol

MINUS, DASH = "\N{MINUS SIGN}", "\N{EM DASH}"
_ELPD = "elpd" + subscript("LOO")
_HEADERS = {
    "n_parameters": italic("K"),
    "neg2lnl": f"{MINUS}2 ln {italic('L')}",
    "aic": "AIC",
    "aicc": AICC,
    "qaicc": f"Q{AICC}",
    "elpd_loo": _ELPD,
    "se_loo": "SE",
    "p_loo": italic("p") + subscript("LOO"),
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
    "never": "Never",
    "empirical_sd": "SD",
    "average_se": "Mean SE",
    "average_weight": "Mean weight",
}
_CAPITALISED = (
    "term model test deviance released found group observed expected residual pooled outcome label method estimate mean"
)
_CAPITALISED += " lower upper overlap prior likelihood starts truth average bias coverage usable chosen"
_DESIGN = "time", "state", "session", "occasion", "cohort"
# What the table of ``compare`` has that a reader can do without, given the rest.
_SPARE = {"aicc": ["deviance", "aic"], "qaicc": ["aicc"], "elpd_loo": ["neg2lnl", "aicc", "qaicc", "se_loo"]}
_SPARE["elpd_loo"] += ["elpd_waic", "se_waic", "p_waic", "waic_diff", "se_waic_diff"]


@dataclass(frozen=True)
class JournalTable:
    """A table as a journal prints it, all in rich text. ``notes`` go below the table."""

    columns: list[TextColumn]
    title: str = ""
    notes: Sequence[str] = ()

    @property
    def n_rows(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0


def journal_table(frame: pd.DataFrame, title: str = "", labels: Mapping[str, str] | None = None) -> JournalTable:
    """A DataFrame in a journal's form. ``title`` is rich text already."""
    words = Words.checked(_context(frame), labels)
    if not frame.columns.is_unique:
        return JournalTable(_plain_columns(frame, words), title)
    notes = [PLAIN] * len(frame)
    if "note" in frame and len(frame.columns) > 1:
        frame, notes = frame.drop(columns="note"), [_as_record(note) for note in frame["note"]]
    if pair := value_columns(frame):
        columns, general, notes, marked = _estimates(frame, pair, notes, words)
    else:
        columns, general = _comparison(frame, words) if "delta" in frame or "elpd_loo" in frame else ([], [])
        columns, marked = columns or _plain_columns(frame, words), 0
    texts = [_footnote(note, words) for note in notes]
    letters = dict(zip(dict.fromkeys(filter(None, texts)), _letters(), strict=False))
    if letters and columns:
        cells = [
            x + superscript(letters[text]) if text else x for x, text in zip(columns[marked].cells, texts, strict=True)
        ]
        columns[marked] = replace(columns[marked], cells=cells)
    footnotes = [f"{superscript(letter)} {sentence(text)}" for text, letter in letters.items()]
    if general:
        footnotes.insert(0, " ".join(general))
    return JournalTable(columns, title, footnotes)


def _as_record(note: Any) -> Note:
    """The record behind a cell's note. One that is the user's own, or has been through a file, is only a remark."""
    if record := record_behind(note, Note):
        return record
    return Note(remarks=(text,)) if (text := _text(note)) else PLAIN


def _footnote(note: Note, words: Words) -> str:
    if note.confounding and note.confounding.n_partners > len(note.confounding.partners):
        # Each of many that are confounded together names a few of the rest, and they would all need a footnote.
        note = replace(note, confounding=note.confounding._replace(partners=()))
    return note.text(words.row, words.typeset)


def value_columns(frame: pd.DataFrame) -> tuple[str, str] | None:
    """The names of the estimate and its spread, in a table that has them and their interval."""
    for pair in ("estimate", "se"), ("mean", "sd"):
        if all(name in frame and pd.api.types.is_float_dtype(frame[name]) for name in (*pair, "lower", "upper")):
            return pair
    return None


def _is_of_parameters(frame: pd.DataFrame) -> bool:
    """Whether its rows are values of parameters, and no coefficients. A user's own variable can be called term."""
    if "parameter" not in frame or "term" not in frame:
        return "parameter" in frame
    return "term" in frame.attrs.get("covariates", ()) and not all(record_behind(cell, Term) for cell in frame["term"])


def decimals(frame: pd.DataFrame) -> np.ndarray:
    """The decimals of each row: enough for two digits of its parameter's usual SE, and at least one of its own."""
    value, spread = (frame[name].to_numpy(float) for name in value_columns(frame) or ())
    spread = np.where(spread > 0, spread, np.abs(frame["upper"] - frame["lower"]).to_numpy(float) / 4)
    with np.errstate(all="ignore"):
        own = pd.Series(np.where((spread > 1e-10 * np.abs(value)) & (spread < np.inf), np.log10(spread), np.nan))
    by = frame["parameter"].to_numpy() if _is_of_parameters(frame) else np.arange(len(frame))
    usual = 1 - np.floor(own.groupby(by).transform("median") + 0.002)
    return (
        np.fmax(usual, -np.floor(own)).fillna(pd.Series(np.where(np.abs(value) < 10, 2, 0))).clip(0, 12).to_numpy(int)
    )


def number(value: float, places: int) -> str:
    value, places = float(value), int(places)
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return f"{MINUS}∞" if value < 0 else "∞"
    if abs(value) >= 1e9 or (places > 6 and 0 < abs(value) < 1e-4):
        mantissa, exponent = f"{value:.2e}".split("e")
        return f"{mantissa} × 10{superscript(str(int(exponent)))}".replace("-", MINUS)
    thousands = "," if abs(value) >= 1e3 else ""
    return f"{value:z{thousands}.{places}f}".replace("-", MINUS)


def limits(lower: float, upper: float, places: int) -> str:
    """The limits of an interval as text, such as "0.51, 0.61". It is empty if there are none."""
    texts = [number(value, places) for value in (lower, upper)]
    if not any(texts):
        return ""
    return (" to " if "," in "".join(texts) else ", ").join(text or DASH for text in texts)


def shared_levels(frame: pd.DataFrame, notes: Sequence[Note]) -> tuple[pd.DataFrame, list[Note]]:
    """The table and its notes, with the levels that a row stands for moved from its note to their variable's column."""
    frame, kept = frame.copy(), []
    for row, note in enumerate(notes):
        if shown := [each for each in note.pooled if each.variable in frame]:
            note = replace(note, pooled=tuple(each for each in note.pooled if each.variable not in frame))
        for pooled in shown:
            frame[pooled.variable] = frame[pooled.variable].astype(object)
            frame.iloc[row, list(frame).index(pooled.variable)] = pooled.text()
        kept.append(note)
    return frame, kept


def _context(frame: pd.DataFrame) -> Mapping[str, Any]:
    """The context in a table's ``attrs``, over what can be guessed from its columns.

    A table that has lost its result's context, or never had one, may still show what its times are.
    """
    # Below a posterior's rows, those of a fit have a standard error and no effective sample size.
    has_fits = {"se", "ess_bulk"} <= set(frame) and (frame["ess_bulk"].isna() & (frame["se"] > 0)).any(axis=None)
    guessed: dict[str, Any] = {"posterior": "r_hat" in frame and not has_fits}
    if list(frame.columns).count("time") == 1 or "time" in frame.index.names:
        times = frame["time"] if "time" in frame else frame.index.get_level_values("time")
        guessed["clock"] = "year" if clock_word(times.dropna().unique().tolist()) == "year" else "time"
    return guessed | {str(key): value for key, value in frame.attrs.items()}


def _text(value: Any) -> str:
    return "" if pd.api.types.is_scalar(value) and pd.isna(value) else printable(label_text(value))


def _letters() -> Iterable[str]:
    yield from ascii_lowercase
    yield from (first + second for first in _letters() for second in ascii_lowercase)


def _header(name: str, words: Words, is_variable: bool = False) -> str:
    if words.label(name) or not words.ours(name) or (name not in _HEADERS and (is_variable or name in _DESIGN)):
        return words.variable(name)
    return _HEADERS.get(name) or (name.capitalize() if name in _CAPITALISED.split() else name)


def _plain_columns(frame: pd.DataFrame, words: Words) -> list[TextColumn]:
    columns, is_labelled = [], "parameter" in frame
    for column in text_columns(frame, for_paper=True):
        cells, name = column.cells, column.header
        if words.ours(name) == "recapture" and is_labelled:
            cells, column = [cell and words.level(cell, name) for cell in cells], replace(column, numeric=False)
        elif name in ("state", "to_state"):
            cells = [words.level(cell, name) for cell in cells]
        elif column.numeric:
            cells = [re.sub("^-", MINUS, cell).replace("inf", "∞") for cell in cells]
        elif name in ("model", "null", "general"):
            cells = model_names(cells, frame.attrs.get("structure", {}), words)[0]
        elif name == "parameter":
            cells = [cell and words.parameter(cell) for cell in cells]
        elif name == "term" and list(frame).count(name) == 1 and not _is_of_parameters(frame):
            cells = [
                _term(given, words) or words.labels.get(cell, cell)
                for given, cell in zip(frame[name], cells, strict=True)
            ]
        else:
            cells = [words.labels.get(cell, cell) for cell in cells]
        header = "Parameter" if name == "parameter" else _header(name, words, is_labelled)
        columns.append(replace(column, header=header, cells=_once(cells) if name == "parameter" else cells))
    return columns


def _term(cell: Any, words: Words) -> str:
    """A coefficient in words. It is empty for any other text."""
    term = record_behind(cell, Term)
    return term_in_words(term, words) if term else ""


def _once(cells: list[str]) -> list[str]:
    return ["" if cell == before else cell for cell, before in zip(cells, ["", *cells], strict=False)]


def _estimates(
    frame: pd.DataFrame, pair: tuple[str, str], notes: list[Note], words: Words
) -> tuple[list[TextColumn], list[str], list[Note], int]:
    """The columns, the general notes, what is left of each row's, and the column that gets their letters."""
    frame, notes = shared_levels(frame, notes)
    if {"time", "session"} <= set(frame) and not (frame["time"].notna() & frame["session"].notna()).any():
        # In a robust design they are one thing, under the name that each parameter has for it.
        frame["time"] = frame["time"].astype(object).where(frame["time"].notna(), frame.pop("session").astype(object))
    # Before the estimates, a column of either name is a user's variable.
    overlap = {"overlap", "prior_overlap"} - set(frame.loc[:, : pair[0]])
    unshown = [*pair, "lower", "upper", "r_hat", "ess_bulk", *overlap]
    unshown += [name for name in words.context.get("single", ()) if name in frame and frame[name].nunique() <= 1]
    keys = frame.drop(columns=unshown, errors="ignore")
    columns = [replace(column, key=True) for column in _plain_columns(keys, words)]
    is_posterior = bool(words.context.get("posterior"))
    values, errors = [], []
    for row, places, note in zip(frame.to_dict("records"), decimals(frame), notes, strict=True):
        value, error = number(row[pair[0]], places), number(row[pair[1]], places) or DASH
        if note.status is Status.FIXED:
            value, error = f"{row[pair[0]]:.4g} (fixed)", ""
        elif note.status is Status.CONFOUNDED and not is_posterior:
            value = DASH
        elif interval := limits(row["lower"], row["upper"], places):
            value += f" ({interval})"
        values.append(value)
        errors.append(error)
    lead = f"{'Mean' if is_posterior else 'Estimate'} (95% {words.interval})"
    marked = len(columns)
    columns += [
        TextColumn(lead, values, False, False, True),
        TextColumn("SD" if is_posterior else "SE", errors, True, False),
    ]
    columns += [
        replace(x, key=False) for x in _plain_columns(frame.filter(["r_hat", "ess_bulk"]).reset_index(drop=True), words)
    ]
    notes = [replace(note, status=Status.ESTIMATED) if note.status is Status.FIXED else note for note in notes]
    return columns, _on_estimates(frame, words), notes, marked


def _on_estimates(frame: pd.DataFrame, words: Words) -> list[str]:
    context, notes = words.context, []
    if _is_of_parameters(frame):
        names = list(frame["parameter"].unique())
        timed = frame.loc[frame["time"].notna(), "parameter"].unique() if "time" in frame else []
        if starts := [symbol(name) for name in timed if quantity(name).is_of_interval]:
            notes.append(f"For {joined(starts)}, the {words.variable('time').lower()} is the start of the interval.")
        if rates := [name for name in names if words.per_unit(name)]:
            notes.append(
                f"{joined(map(symbol, rates))} {'is' if len(rates) == 1 else 'are'}{words.per_unit(rates[0])}."
            )
    if context.get("averaged") and not context.get("posterior"):
        notes.append("Standard errors are unconditional on the model.")
    if context.get("c_hat", 1) != 1:
        notes.append(f"Variances were multiplied by {C_HAT} = {context['c_hat']:.4g}.")
    if "ess_bulk" in frame:
        notes.append("CrI, equal-tailed credible interval; ESS, bulk effective sample size.")
    return notes


def _comparison(frame: pd.DataFrame, words: Words) -> tuple[list[TextColumn], list[str]]:
    """The columns and notes of a table from ``compare``, or two empty lists for any other table.

    Spare columns are dropped from the whole table, but none from a user's own choice of them.
    """
    if not {"weight", "stacking_weight"} & set(frame):
        return [], []
    if "qaicc" in frame or frame.attrs.get("c_hat", 1) != 1:
        criterion = f"Q{AICC}"
    elif "aicc" in frame or "structure" in frame.attrs:
        criterion = AICC
    else:
        # After a join, pandas keeps nothing that would tell AICc from QAICc.
        criterion = ""
    is_whole = {"deviance", "aic"} <= set(frame) or {"se_waic_diff", "p_waic"} <= set(frame)
    frame = frame.drop(
        columns=[x for name in _SPARE if name in frame and is_whole for x in _SPARE[name]], errors="ignore"
    )
    columns = _plain_columns(
        frame, replace(words, labels={**words.labels, "delta": f"Δ{criterion}", "weight": italic("w")})
    )
    if frame.index.name == "model":
        written = model_names(list(map(str, frame.index)), frame.attrs.get("structure", {}), words)[1]
        if any(written):
            columns.insert(1, TextColumn("Structure", written, False, False))
    meanings = {
        "n_parameters": f"{italic('K')}, number of estimable parameters",
        "delta": f"Δ{criterion}, difference from the best model",
        "weight": f"{italic('w')}, Akaike weight",
        "elpd_loo": f"{_ELPD}, expected log predictive density by leave-one-out cross-validation",
        "p_loo": f"{_HEADERS['p_loo']}, effective number of parameters",
        "elpd_diff": "Δelpd, difference from the best model",
    }
    texts = "".join(cell for column in columns[:2] for cell in column.cells)
    key = [text for name, text in meanings.items() if name in frame]
    key += [text for mark, text in _MARKS.items() if mark in texts]
    notes = ["; ".join(key) + "."] if key else []
    if frame.attrs.get("c_hat", 1) != 1:
        notes.append(f"{criterion} uses {C_HAT} = {frame.attrs['c_hat']:.4g}.")
    return columns, notes


_MARKS = {
    "(·)": "(·), constant",
    italic("t"): f"{italic('t')}, a value for each time",
    italic("T"): f"{italic('T')}, a linear trend",
    ":": "a:b, the interaction of a and b",
}
