"""The printout of a result.

``_model`` and ``_measures`` are pairs of a label and a text: on the data and the model, and on how well it was fitted.
``_doubts`` are warnings, and a ``JournalTable`` is columns of text with a title and notes.

``weights`` gives an average's table of model weights, and ``shown_tables`` the tables of estimates, derived parameters
and coefficients, each by its title. ``text_columns`` rounds a table and keeps its names, whereas ``journal_table``
words it for a paper. ``announced`` shows a progress bar while a method runs.
"""

from collections.abc import Mapping
from pathlib import Path

from ...core.atomic import FilePath
from ...core.errors import BayescmrWarning, warn
from ...core.isolation import isolate_methods
from ...core.labels import printable
from ...core.progress import announced
from ...results.excerpts import Excerpt, excerpts
from ...results.overview import shown_tables, stacked
from ...results.reported import Reported
from ..documents.markup import html_page, html_table, html_text, markdown_table, markdown_text
from ..rich_text import joined
from ..tables.grid import text_columns
from ..tables.journal import JournalTable, journal_table
from ..tables.table import FILE_WIDTH, UNLABELLED, save_by_suffix, table_writers
from .facts import heading, prior_facts, result_facts, weights
from .terminal import paragraph, table_text, terminal_width


@isolate_methods
class Printout:
    """What ``summary()`` returns: print it, show it in a notebook, or ``save`` it.

    Printed or saved it is whole. As the value of a notebook's cell or at a prompt, long tables are cut to a screenful.
    """

    def __init__(self, result: Reported) -> None:
        described = result.description
        self._result, self._heading = result, heading(result)
        self._model = described.data_facts + described.model_facts + prior_facts(result)
        self._remarks = described.remarks
        self._measures = result_facts(result)
        self._doubts = result.doubts

    @announced("Summary")
    def __repr__(self) -> str:
        return self._text(terminal_width(), self._short_tables())

    @announced("Summary")
    def __str__(self) -> str:
        return self._text(terminal_width(), self._whole_tables())

    @announced("Summary")
    def _repr_html_(self) -> str:
        return self._html(self._short_tables())

    def _whole_tables(self) -> list[JournalTable]:
        """The tables with all their rows, though without the profile intervals that are slow to find."""
        frames = weights(self._result) | shown_tables(self._result, brief=True)
        return [JournalTable(text_columns(frame), printable(title)) for title, frame in frames.items()]

    def _short_tables(self) -> list[JournalTable]:
        """The tables cut to a screenful, each with a note on the rows that it leaves out."""
        tables = [JournalTable(text_columns(frame), title) for title, frame in weights(self._result).items()]
        # An excerpt has the ``rows`` that are kept of one of the result's tables.
        for each in excerpts(self._result):
            tables.append(JournalTable(text_columns(each.rows), printable(each.title), _on_the_rest(each)))
        return tables

    def _html(self, tables: list[JournalTable]) -> str:
        """The printout as a piece of HTML. Its classes keep Jupyter from typesetting what lies between dollar signs."""
        left = 'style="text-align:left"'
        facts = "".join(
            f"<tr><th {left}>{html_text(name)}</th><td {left}>{html_text(text)}</td></tr>"
            for name, text in self._model + self._measures
        )
        parts = [f"<h3>{html_text(self._heading)}</h3>", f"<table>{facts}</table>"]
        parts += [f"<p>{html_text(remark)}</p>" for remark in self._remarks]
        parts += [html_table(table) for table in tables]
        if self._doubts:
            parts.append("<h4>Doubts</h4><ul>" + "".join(f"<li>{html_text(d)}</li>" for d in self._doubts) + "</ul>")
        return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"

    def save(self, path: FilePath, *, labels: Mapping[str, str] | None = None) -> None:
        """Write the printout as .txt, .md or .html; its tables and doubts as .docx or .tex; or a .csv or .xlsx file.

        The last four wait for any profile intervals that the printout leaves out. ``labels`` are as for ``Table``:
        with them, .md and .html have the journals' tables too. The columns of .txt and .csv keep their names.
        """
        if labels and Path(path).suffix.lower() in UNLABELLED:
            warn(f"{path}: this format keeps the package's own names, so the labels are not used.", BayescmrWarning)

        def journal_tables() -> list[JournalTable]:
            return [journal_table(frame, printable(title), labels) for title, frame in tables.items()]

        def page_tables() -> list[JournalTable]:
            if not labels:
                return self._whole_tables()
            of_weights = [journal_table(frame, title, labels) for title, frame in weights(self._result).items()]
            return [*of_weights, *journal_tables()]

        pages = {
            ".txt": lambda: self._text(FILE_WIDTH, self._whole_tables()) + "\n",
            ".md": lambda: self._markdown(page_tables()),
            ".html": lambda: html_page(self._heading, self._html(page_tables())),
        }
        tables = shown_tables(self._result, brief=Path(path).suffix.lower() in pages)
        # For .csv, .xlsx, .docx and .tex, this has the function that makes the file's content. ``stacked`` joins the
        # tables end to end.
        written = table_writers(
            stacked(self._result, list(tables.values())),
            journal_tables,
            [printable(doubt) for doubt in self._doubts],
        )
        save_by_suffix(path, {**written, **pages})

    def _text(self, width: int, tables: list[JournalTable]) -> str:
        """The printout as plain text of this ``width``: the model, remarks, measures, ``tables`` and doubts."""
        size = max(len(name) for name, _ in self._model + self._measures) + 2
        model = [paragraph(text, width, printable(name).ljust(size)) for name, text in self._model]
        measures = [paragraph(text, width, printable(name).ljust(size)) for name, text in self._measures]
        blocks = [
            [paragraph(self._heading, width), *model],
            [paragraph(line, width) for line in self._remarks],
            measures,
        ]
        for table in tables:
            blocks.append([table_text(table.columns, table.title, width), *(paragraph(x, width) for x in table.notes)])
        if self._doubts:
            blocks.append(["Doubts", *(paragraph(doubt, width, "- ") for doubt in self._doubts)])
        return "\n\n".join("\n".join(block) for block in blocks if block)

    def _markdown(self, tables: list[JournalTable]) -> str:
        """The printout in Markdown, with these ``tables``."""
        blocks = [f"## {markdown_text(self._heading)}\n"]
        facts = self._model + self._measures
        blocks.append("".join(f"- **{markdown_text(name)}:** {markdown_text(text)}\n" for name, text in facts))
        blocks += [markdown_text(remark) + "\n" for remark in self._remarks]
        blocks += [markdown_table(table) for table in tables]
        if self._doubts:
            blocks.append("**Doubts**\n\n" + "".join(f"- {markdown_text(doubt)}\n" for doubt in self._doubts))
        return "\n".join(blocks)


def _on_the_rest(excerpt: Excerpt) -> list[str]:
    """The line below a table that was cut short, which says where the rest is.

    ``left_out`` counts the missing rows by parameter, and ``attribute`` names the result's table that has them all.
    """
    if not excerpt.left_out:
        return []
    counts = joined(f"{count:,} of {name}" for name, count in excerpt.left_out.items())
    return [f"Rows not shown: {counts}. See .{excerpt.attribute}, or print .summary() for everything."]
