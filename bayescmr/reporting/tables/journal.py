"""A DataFrame as a journal would print it: words and symbols for headers, few digits, and notes as footnotes.

``words`` puts names into the reader's words, and its ``context`` has facts of the result, such as whether it is a
"posterior". A ``Note`` is the record of what is known of a row beside its numbers: its ``status`` (fixed, on a
boundary, confounded), where its ``interval`` comes from, and any levels that are ``pooled`` in it. *Rich text* is a
string with marks for italics and indices.

``value_columns`` names the columns of the estimate and its SE or SD, and is ``None`` if the table has no estimates.
``plain_columns`` gives a table's columns as text in a journal's words. ``PLAIN`` is the note that says nothing. A table
``has_levels`` if its column ``LEVEL`` has the level of each row's interval, such as 0.9.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from string import ascii_lowercase
from typing import Any

import pandas as pd

from ...core.labels import label_text, printable
from ...core.rendered import record_behind
from ...results.description import clock_word
from ...results.overview import LEVEL, is_undetermined
from ...results.records import PLAIN, Interval, Note, Status, quantity
from ..rich_text import joined, sentence, superscript
from ..words import C_HAT, Words, as_percent, symbol
from .columns import plain_columns
from .digits import DASH, are_bare, decimals, is_of_parameters, limits, number, share_of_draws, value_columns
from .grid import TextColumn
from .levels import has_levels, has_mixed_levels, levels_of
from .model_columns import is_of_models, model_columns

# A printout says what to call for these intervals. A reader of a paper is told only how things stand.
_FOR_A_READER = {Interval.AWAITED: "no interval was computed", Interval.UNRELIABLE: "no interval can be trusted here"}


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
    words = words_of_table(frame, labels)
    if not frame.columns.is_unique:
        return JournalTable(plain_columns(frame, words), title)
    frame, notes = without_notes(frame)
    # The ``general`` notes are on the whole table. The footnotes' letters go in the column numbered ``marked``.
    marked = 0
    if value_columns(frame):
        frame, notes = shared_levels(frame, notes)
        columns, marked = _estimates(frame, notes, words)
        general = on_estimates_table(frame, words)
        if "ess_bulk" in frame:
            interval = "" if are_bare(frame).all() else "CrI, equal-tailed credible interval; "
            general.append(f"{interval}ESS, bulk effective sample size.")
        # A fixed value says so in its own cell.
        notes = [without_fixed(note) for note in notes]
    elif is_of_models(frame):
        columns, general = model_columns(frame, words)
    else:
        columns, general = plain_columns(frame, words), []
    marks, footnotes = lettered(notes, words)
    if footnotes and columns:
        cells = [cell + mark for cell, mark in zip(columns[marked].cells, marks, strict=True)]
        columns[marked] = replace(columns[marked], cells=cells)
    return JournalTable(columns, title, [" ".join(general), *footnotes] if general else footnotes)


def words_of_table(frame: pd.DataFrame, labels: Mapping[str, str] | None) -> Words:
    """The words for a table, from the context that it carries and the user's ``labels``."""
    return Words.checked(_context(frame), labels)


def without_notes(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """The table without its column of notes, and the record behind each of those."""
    if "note" in frame and len(frame.columns) > 1:
        return frame.drop(columns="note"), [_as_record(note) for note in frame["note"]]
    return frame, [PLAIN] * len(frame)


def without_fixed(note: Note) -> Note:
    """The note without the status "fixed", which the row's own cell shows and which needs no footnote."""
    return replace(note, status=Status.ESTIMATED) if note.status is Status.FIXED else note


def lettered(notes: Sequence[Note], words: Words) -> tuple[list[str], list[str]]:
    """The superscript letter for each row's note, and the footnotes. Notes that read alike share a letter.

    A note that says nothing has an empty text for its letter.
    """
    texts = [_footnote(note, words) for note in notes]
    distinct = dict.fromkeys(text for text in texts if text)
    letters = {text: superscript(letter) for text, letter in zip(distinct, _letters(), strict=False)}
    footnotes = [f"{mark} {sentence(text)}" for text, mark in letters.items()]
    return [letters.get(text, "") for text in texts], footnotes


def _as_record(note: Any) -> Note:
    """The record behind a cell's note. One that is the user's own, or has been through a file, is only a remark."""
    # The package keeps the ``Note`` behind each such text that it writes, and this looks it up.
    if record := record_behind(note, Note):
        return record
    return Note(remarks=(text,)) if (text := _text(note)) else PLAIN


def _footnote(note: Note, words: Words) -> str:
    """A row's note as a paper gives it, without the advice that a printout has for the analyst."""
    if note.confounding and note.confounding.n_partners > len(note.confounding.partners):
        # Each of many that are confounded together names a few of the rest, and they would all need a footnote.
        note = replace(note, confounding=note.confounding._replace(partners=()))
    if note.interval in _FOR_A_READER:
        note = replace(note, interval=Interval.USUAL).with_remark(_FOR_A_READER[note.interval])
    # A posterior's estimate is not itself on the boundary, though the maximum is. In an average, ``shares`` has the
    # weight of the models that give the row each status, with an ``outcome`` that a paper does not need.
    if note.status is Status.BOUNDARY and words.context.get("posterior") and not note.shares:
        note = replace(note, status=Status.ESTIMATED).with_remark("the likelihood is highest on a boundary")
    elif note.status is Status.BOUNDARY and not words.context.get("posterior"):
        shares = (each._replace(outcome="") if each.status is Status.BOUNDARY else each for each in note.shares)
        note = replace(note, shares=tuple(shares))
    # ``row`` words any other rows that the note names, and ``typeset`` puts symbols for shorthand such as c-hat.
    return note.text(words.row, words.typeset)


def shared_levels(frame: pd.DataFrame, notes: Sequence[Note]) -> tuple[pd.DataFrame, list[Note]]:
    """The table and its notes, with the levels that a row stands for moved from its note to their variable's column.

    A row for all of the ages 1 to 9 then shows "1 to 9" as its age, and needs no footnote.
    """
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
    if "parameter" in frame:
        # Namesakes are levels that are called as a parameter is, such as a colony N. Only a parameter has a ``symbol``.
        texts = frame.drop(columns="parameter").select_dtypes(exclude="number").to_numpy().ravel()
        guessed["namesakes"] = sorted({text for text in texts if isinstance(text, str) and quantity(text).symbol})
    context = guessed | {str(key): value for key, value in frame.attrs.items()}
    if has_levels(frame) and len(frame):
        context["level"] = levels_of(frame)[0]
    return context


def _text(value: Any) -> str:
    return "" if pd.api.types.is_scalar(value) and pd.isna(value) else printable(label_text(value))


def _letters() -> Iterable[str]:
    """The letters of footnotes, without end: a to z, and then aa, ab and so on."""
    yield from ascii_lowercase
    yield from (first + second for first in _letters() for second in ascii_lowercase)


def estimate_cells(frame: pd.DataFrame, notes: Sequence[Note], words: Words) -> tuple[list[str], list[str]]:
    """Two lists with a text for each row: its estimate with its interval, and its SE or SD.

    A value that the data do not determine is a dash. A posterior's *bare* number, which has no spread or limits, is the
    probability of a statement.
    """
    centre, spread = value_columns(frame) or ("", "")
    is_posterior = bool(words.context.get("posterior"))
    values, errors = [], []
    for row, places, is_bare, note in zip(
        frame.to_dict("records"), decimals(frame), are_bare(frame), notes, strict=True
    ):
        value, error = number(row[centre], places), number(row[spread], places) or DASH
        if note.status is Status.FIXED:
            value, error = f"{row[centre]:.4g} (fixed)", ""
        elif note.status is Status.CONFOUNDED and not is_posterior:
            value = DASH
        elif is_undetermined(note):
            # This is a posterior's confounded row. In an average, it is so in models with most of the weight.
            value, error = DASH, DASH
        elif is_bare and is_posterior:
            value, error = share_of_draws(row[centre]), ""
        elif interval := limits(row["lower"], row["upper"], places):
            value += f" ({interval})"
        values.append(value)
        errors.append(error)
    return values, errors


def key_columns(frame: pd.DataFrame, words: Words) -> pd.DataFrame:
    """The columns of a table of estimates that say which row is which."""
    pair = value_columns(frame) or ("", "")
    # Before the estimates, a column of either name is a user's variable.
    overlap = {"overlap", "prior_overlap"} - set(frame.loc[:, : pair[0]])
    unshown = [*pair, "lower", "upper", "r_hat", "ess_bulk", *overlap]
    if has_levels(frame):
        unshown.append(LEVEL)
    # The context lists as "single" the variables that have only one level in the study.
    unshown += [name for name in words.context.get("single", ()) if name in frame and frame[name].nunique() <= 1]
    return frame.drop(columns=unshown, errors="ignore")


def _with_one_clock(frame: pd.DataFrame) -> pd.DataFrame:
    """A robust design's table with its ``session`` merged into its ``time``, since each row has only one of them."""
    if not {"time", "session"} <= set(frame) or (frame["time"].notna() & frame["session"].notna()).any():
        return frame
    times = frame["time"].astype(object).where(frame["time"].notna(), frame["session"].astype(object))
    return frame.assign(time=times).drop(columns="session")


def _estimates(frame: pd.DataFrame, notes: Sequence[Note], words: Words) -> tuple[list[TextColumn], int]:
    """The columns for a table of estimates, and the number of the column that holds the estimates themselves.

    They are the keys that say which row is which, the estimate with its interval, the SE or SD, and any diagnostics of
    sampling. If the intervals have different levels, such as 90% and 95%, a further column gives those.
    """
    keys = [replace(each, key=True) for each in plain_columns(key_columns(_with_one_clock(frame), words), words)]
    values, errors = estimate_cells(frame, notes, words)
    is_posterior = bool(words.context.get("posterior"))
    if is_posterior and len(frame) and are_bare(frame).all():
        numbers = [TextColumn("Posterior probability", values, numeric=True, key=False)]
    else:
        interval = words.interval if has_mixed_levels(frame) else f"{words.percent} {words.interval}"
        lead = f"{'Mean' if is_posterior else 'Estimate'} ({interval})"
        spread = TextColumn("SD" if is_posterior else "SE", errors, numeric=True, key=False)
        numbers = [TextColumn(lead, values, numeric=False, key=False, is_unbroken=True), spread]
        if has_mixed_levels(frame):
            percents = [as_percent(level) for level in levels_of(frame)]
            cells = ["" if is_bare else text for text, is_bare in zip(percents, are_bare(frame), strict=True)]
            numbers.insert(1, TextColumn(f"Level of {words.interval}", cells, numeric=True, key=False))
    mixing = plain_columns(frame.filter(["r_hat", "ess_bulk"]).reset_index(drop=True), words)
    return [*keys, *numbers, *(replace(each, key=False) for each in mixing)], len(keys)


def on_estimates_table(frame: pd.DataFrame, words: Words) -> list[str]:
    """The sentences below a table of estimates, on its times, its units and its errors."""
    context, notes = words.context, []
    if is_of_parameters(frame):
        names = list(frame["parameter"].unique())
        timed = frame.loc[frame["time"].notna(), "parameter"].unique() if "time" in frame else []
        # A parameter ``is_of_interval`` if, like survival, it spans two occasions. ``per_unit`` is such as " per year".
        if starts := [symbol(name) for name in timed if quantity(name).is_of_interval]:
            notes.append(f"For {joined(starts)}, the {words.within('time')} is the start of the interval.")
        if rates := [name for name in names if words.per_unit(name)]:
            notes.append(
                f"{joined(map(symbol, rates))} {'is' if len(rates) == 1 else 'are'}{words.per_unit(rates[0])}."
            )
    if context.get("averaged") and not context.get("posterior"):
        notes.append("Standard errors are unconditional on the model.")
    if context.get("c_hat", 1) != 1:
        notes.append(f"Variances were multiplied by {C_HAT} = {context['c_hat']:.4g}.")
    return notes
