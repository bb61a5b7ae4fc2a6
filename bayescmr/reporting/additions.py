"""The user's own results in a report: text, tables and figures under headings of their choice.

``words`` puts names into the reader's words, and its ``context`` has facts of the study such as the unit of time. *Rich
text* is a string with marks for italics and cross-references. A ``Note`` is what is known of one row of estimates
beside its numbers, and a *doubt* is a warning for the report's list of things to check.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.errors import DataError
from ..core.labels import printable
from ..results.overview import LEVEL
from ..results.records import Note, Status
from .drawings import Drawing
from .figures.canvas import explanations
from .prose.results import Quoter, quotable
from .quoting import MOST_LISTED
from .rich_text import citing, joined, reference, sentence
from .tables.crosstabs import crosstabs, is_of_named_rows
from .tables.digits import are_bare, share_of_draws, value_columns
from .tables.journal import JournalTable, journal_table, key_columns, without_notes, words_of_table
from .tables.levels import has_levels, has_mixed_levels, levels_of
from .tables.model_columns import is_of_models
from .tables.table import Table, contents_of
from .terms import levels_in_words
from .words import Words

# What ``derive`` calls the value of a function that gives it no name.
_UNNAMED = "derived"
# What a table that has lost its context, as in a merge, can take from the report's.
_OF_THE_STUDY = "family", "clock", "unit", "states", "meanings"
# What a row takes in place of one level's own random effect, by the name of that choice.
_TAKING = {
    "zero": "the median {one}",
    "without": "no effect of {one}",
    "average": "the mean over {all}",
    "new": "a new {one}",
}
_KINDS = "a DataFrame, a Table, a matplotlib figure or axes, text, or a list of those"


@dataclass
class Addition:
    """What the user placed under one heading, in rich text.

    ``findings`` are sentences that quote its small tables, and ``doubts`` are for the list to check.
    """

    heading: str
    paragraphs: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    tables: list[JournalTable] = field(default_factory=list)
    drawings: list[Drawing] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def text(self, first_table: int, first_figure: int) -> list[str]:
        """The paragraphs under the heading, which cite its tables and figures from these first numbers on.

        If the user wrote no text, the sentences that quote the tables stand in for it.
        """
        references = [
            reference("Table", first_table, len(self.tables)),
            reference("Figure", first_figure, len(self.drawings)),
        ]
        if not (references := [each for each in references if each]):
            return self.paragraphs
        if self.paragraphs or not self.findings:
            return [*self.paragraphs, f"These results are shown in {joined(references)}."]
        *first, last = self.findings
        return [" ".join(map(sentence, [*first, citing(last, references)]))]


def additions_of(add: Any, words: Words) -> list[Addition]:
    """The argument ``add`` of a report, checked and put in a journal's form."""
    if add is None:
        return []
    if not isinstance(add, Mapping):
        example = "add={'Longevity': table}"
        raise DataError(f"add needs a heading for each of your results, as in {example}, not a {type(add).__name__}.")
    additions = []
    for number, (heading, given) in enumerate(add.items(), 1):
        if not isinstance(heading, str) or not printable(heading).strip():
            raise DataError(f"add: {heading!r} is no heading. Give words, as in add={{'Longevity': table}}.")
        additions.append(_addition(heading, given, number, words))
    return additions


def _addition(heading: str, given: Any, number: int, words: Words) -> Addition:
    """Everything ``given`` under one heading. Its ``number``, from 1, names the files of its figures."""
    addition = Addition(printable(heading).strip())
    for item in _items(given):
        if isinstance(item, str):
            addition.paragraphs += _paragraphs(item)
        elif isinstance(item, Table | pd.DataFrame | pd.Series):
            _add_table(addition, item if isinstance(item, Table) else Table(item), words)
        elif isinstance(item, Figure | Axes):
            _add_figure(addition, item, number)
        else:
            raise DataError(f"add[{heading!r}] has a {type(item).__name__}, which a report cannot show. Give {_KINDS}.")
    if not (addition.paragraphs or addition.tables or addition.drawings):
        raise DataError(f"add[{heading!r}] is empty. Give {_KINDS}.")
    return addition


def _items(given: Any) -> Iterator[Any]:
    """The items of any lists, and of the arrays of axes that ``plot`` returns."""
    if isinstance(given, np.ndarray) and given.dtype == object:
        given = given.ravel().tolist()
    if isinstance(given, list | tuple):
        for each in given:
            yield from _items(each)
    else:
        yield given


def _paragraphs(text: str) -> list[str]:
    """The user's text, with a paragraph for each part between blank lines."""
    parts = (re.sub(" +", " ", printable(part)).strip() for part in re.split(r"\n\s*\n", text))
    return [part for part in parts if part]


def _add_figure(addition: Addition, item: Figure | Axes, number: int) -> None:
    """Add the whole figure, unless it is there already because some other of its axes were given."""
    # The figure of axes may be a subfigure, whose own is the whole.
    figure = item if isinstance(item, Figure) else item.figure.figure
    if not any(drawing.draw is figure for drawing in addition.drawings):
        name = f"added-{number}-{len(addition.drawings) + 1}"
        # ``explanations`` gives the sentences that our plots leave on their panels, as the labels of the axes.
        caption = " ".join([_caption(addition.heading), *map(printable, explanations(figure))])
        addition.drawings.append(Drawing(name, caption, figure))


def _add_table(addition: Addition, table: Table, words: Words) -> None:
    """Add a user's table in a journal's form, with any doubts on it and, if it is small, sentences that quote it."""
    frame, own_labels = contents_of(table)
    frame, labels = frame.copy(), {**words.labels, **own_labels}
    title = printable(table.title).strip() or addition.heading
    if not frame.columns.is_unique:
        addition.tables.append(journal_table(frame, _caption(title), labels))
        return
    # Estimates that have lost the context in their ``attrs``, as in a merge, take the report's.
    # ``value_columns`` names the columns of the estimate and its SE or SD, and is None for any other kind of table.
    if not frame.attrs and value_columns(frame):
        frame.attrs = {key: words.context[key] for key in _OF_THE_STUDY if key in words.context}
        frame.attrs["posterior"] = "mean" in frame and "estimate" not in frame
        usual = Words().percent
        # ``has_levels`` looks for a column with the level of each row's interval, such as 0.9.
        if not has_levels(frame) and usual != words.percent:
            addition.doubts.append(
                f"{title}: the table does not say the level of its intervals, so they are called {usual}. If they "
                f"are {words.percent}, give it the column {LEVEL}, after the limits."
            )
    # In a table from ``compare``, the notes are warnings for the author and not for the reader.
    if is_of_models(frame) and "note" in frame:
        addition.doubts += [f"{title}: {name}: {note}." for name, note in frame["note"].dropna().items() if note]
        frame = frame.drop(columns="note")
    labels.setdefault(_UNNAMED, title)
    own_words = words_of_table(frame, labels)
    # A parameter that varies in two ways gets a two-way table of its own. The others share one list.
    two_way = crosstabs(frame, labels)
    for name, each in two_way.items():
        meaning = own_words.parameter(name)
        own_title = title if meaning.casefold() == title.casefold() else f"{title.rstrip('.')}: {meaning}"
        addition.tables.append(replace(each, title=_caption(own_title)))
    listed = frame[~frame["parameter"].isin(list(two_way))] if two_way else frame
    if len(listed) or not two_way:
        addition.tables.append(journal_table(listed, _caption(title), labels))
    # Only estimates of parameters can be quoted, and only if the columns, and not the index, say which row is which.
    if is_of_named_rows(frame) and len(frame) <= MOST_LISTED:
        addition.findings += _findings(frame.reset_index(drop=True), own_words)


def _caption(text: str) -> str:
    return text if text.endswith((".", "?", "!")) else f"{text}."


def _findings(frame: pd.DataFrame, words: Words) -> list[str]:
    """A sentence for each parameter of a small table of estimates, such as "survival was 0.56 (95% CI ...) in 1983".

    There are none if any row has a note that a sentence could not carry, such as that it is on a boundary. The table
    and its footnotes then speak for themselves.
    """
    frame, notes = without_notes(frame)
    if not all(map(_is_plain, notes)):
        return []
    openings = pd.Series([_taking(note, words) for note in notes])
    interval_levels, is_mixed = levels_of(frame), has_mixed_levels(frame)
    estimate_column = (value_columns(frame) or ("", ""))[0]
    # The columns that say what a row is of are among those up to the upper limit.
    last_column = frame.columns[frame.columns.get_loc("upper")]
    design = key_columns(frame.loc[:, :last_column], words).drop(columns="parameter")
    # ``quoted`` has each row's value and limits as text, and the quoter joins those, naming the interval only once.
    quoter, quoted, is_bare = Quoter(words), quotable(frame), are_bare(frame)
    sentences = []
    for (key, opening), rows in frame.groupby([frame["parameter"], openings], sort=False):
        name, texts = str(key), []
        # In a posterior's table, a bare number without limits is the probability of a statement.
        is_probability = bool(words.context.get("posterior")) and is_bare[rows.index].all()
        for row in rows.index:
            if is_mixed:
                quoter = Quoter(replace(words, context={**words.context, "level": interval_levels[row]}))
            value = share_of_draws(rows[estimate_column][row]) if is_probability else quoter.value(quoted.loc[row])
            # This says which row the value is of, such as "for males in 1983".
            place = words.place(design.astype(object).loc[row].dropna().to_dict(), name)
            texts.append(f"{value} {place}".strip())
        if is_probability:
            subject = f"the posterior probability of “{words.labels.get(name) or printable(name)}”"
        else:
            subject = words.subject(name) + words.per_unit(name)
        sentences.append(f"{opening}{subject} was {joined(texts)}")
    return sentences


def _is_plain(note: Note) -> bool:
    """Whether a sentence can say all that the note does.

    That is so for an ordinary estimate whose note says at most how it takes random effects, or that it is the
    probability of a statement.
    """
    rest = replace(note, is_probability_of_statement=False, over_effects=())
    return note.status is Status.ESTIMATED and not str(rest)


def _taking(note: Note, words: Words) -> str:
    """The words that start a sentence on a row over random effects, such as "taking the mean over years, "."""
    # For each ``grouping`` of random effects, such as time, the note has the ``choice`` of how the row treats them.
    taken = joined(
        _TAKING[over.choice].format(one=words.noun(over.grouping), all=levels_in_words([over.grouping], words))
        for over in note.over_effects
    )
    return f"taking {taken}, " if taken else ""
