"""The methods and results of a manuscript, for Word or LaTeX.

``findings`` has the results of an analysis, best first. Its ``table`` compares the models of a set, and is ``None`` if
there is only one model. ``words`` puts names into the reader's words.
"""

from dataclasses import dataclass
from pathlib import Path

from ...core.labels import printable
from ...results.sets.findings import Findings
from ..additions import Addition
from ..doubts import doubts_on
from ..drawings import Drawing, main_drawings
from ..exhibits import estimate_tables, model_table, references_to, subjects
from ..figures.rendering import Picture, beside_latex, pictures, rendered
from ..methods import methods_of
from ..prose.references import bibtex, key_of
from ..prose.results import on_estimates, on_fit, on_priors
from ..prose.selection import on_selection
from ..rich_text import reference
from ..tables.journal import JournalTable
from ..words import Words
from .latex import label_of, latex_paragraph, latex_table, latex_text

# In a set, a table of any result but the leading one is left out if it has more rows than this.
_MOST_FURTHER_ROWS = 40
# A figure wider than this is scaled to LaTeX's line.
_LINE_INCHES = 4.7
# A page is cleared after this many tables.
_MOST_WAITING = 8
_CHECKS = "To check before submitting"
_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage{booktabs,graphicx}
\usepackage[round]{natbib}
\setcitestyle{aysep={}}
\setlength{\emergencystretch}{4em}
\begin{document}
"""


@dataclass(frozen=True)
class Manuscript:
    """The parts of a manuscript. Tables and figures are numbered in the order of their lists.

    ``methods`` and ``results`` are paragraphs. ``added`` has the user's own headings within the results, each with its
    paragraphs. ``works`` has each full reference by its citation, such as "Link 2003". ``doubts`` are the warnings that
    end the document, for the author to check.
    """

    title: str
    methods: list[str]
    results: list[str]
    added: list[tuple[str, list[str]]]
    tables: list[JournalTable]
    figures: list[tuple[Drawing, Picture]]
    works: dict[str, str]
    doubts: list[str]

    @classmethod
    def of(
        cls, findings: Findings, words: Words, title: str, figure_format: str, additions: list[Addition]
    ) -> "Manuscript":
        """Write the text, and draw the figures in ``figure_format``, such as "png".

        ``additions`` are the user's own text, tables and figures, which follow ours.
        """
        # These are pairs of a drawing and its finished picture. One that cannot be drawn is left out.
        figures = pictures(main_drawings(findings, words), figure_format)
        results = [on_fit(findings, words)]
        tables = []
        is_set = findings.table is not None
        if is_set:
            results.append(on_selection(findings, words, f" ({reference('Table', 1)})"))
            tables.append(model_table(findings, words))
        # A subject is a result whose estimates are presented, such as the best model or the average. Each gets its
        # tables and a paragraph that cites them. Only the first paragraph cites the figures.
        for number, subject in enumerate(subjects(findings)):
            own = estimate_tables(subject.result, words, subject.whose)
            # A second set of long tables would bury the first.
            if is_set and number:
                own = [each for each in own if each.table.n_rows <= _MOST_FURTHER_ROWS]
            if not own:
                continue
            drawn = [] if number else [drawing.parameter for drawing, _ in figures]
            # For each parameter, these are the cross-references to its table and figures.
            shown = references_to(own, len(tables) + 1, drawn)
            results.append(on_estimates(subject.result, words, shown, subject.lead))
            tables += [each.table for each in own]
        if paragraph := on_priors(findings, words):
            results.append(paragraph)
        doubts, notes = doubts_on(findings), [note for table in tables for note in table.notes]
        methods, works = methods_of(findings, words, [*results, *notes, *doubts])
        added = []
        for each in additions:
            # ``text`` gives the user's paragraphs, which cite their tables and figures from these numbers on.
            added.append((each.heading, each.text(len(tables) + 1, len(figures) + 1)))
            tables += each.tables
            figures += [(drawing, rendered(drawing.draw, figure_format)) for drawing in each.drawings]
            doubts += each.doubts
        return cls(printable(title), methods, results, added, tables, figures, works, doubts)

    def word(self) -> bytes:
        """The manuscript as the content of a Word file."""
        from .word import WordDocument

        document = WordDocument(self.title)
        document.paragraph(self.title, "Title")
        for heading, texts in ("Methods", self.methods), ("Results", self.results):
            document.paragraph(heading, "Heading 1")
            for text in texts:
                document.paragraph(text)
        for heading, texts in self.added:
            document.paragraph(heading, "Heading 2")
            for text in texts:
                document.paragraph(text)
        for number, table in enumerate(self.tables, 1):
            document.table(table, f"Table {number}")
        for number, (drawing, picture) in enumerate(self.figures, 1):
            document.figure(picture.content, picture.inches, f"Figure {number}", drawing.caption)
        for heading, texts, style in (
            ("References", [*self.works.values()], "Bibliography"),
            (_CHECKS, self.doubts, "List Bullet"),
        ):
            if texts:
                document.paragraph(heading, "Heading 1")
            for text in texts:
                document.paragraph(printable(text), style)
        return document.to_bytes()

    def latex(self, path: Path) -> dict[Path, str | bytes]:
        """The content of each file by its path: the document at ``path``, and its figures and BibTeX file beside it.

        The document holds its references too, so that it compiles without BibTeX.
        """
        keys = {citation: key_of(citation) for citation in self.works}
        entries = [bibtex(citation, work) for citation, work in self.works.items()]
        # ``beside_latex`` names a file after the document, as paper-references.bib for paper.tex.
        files: dict[Path, str | bytes] = {beside_latex(path, "references", ".bib"): "\n".join(entries)}
        parts = [_PREAMBLE + rf"\begin{{center}}\Large {latex_text(self.title, breakable=True)}\end{{center}}" + "\n"]
        for heading, texts in ("Methods", self.methods), ("Results", self.results):
            parts += [rf"\section*{{{heading}}}", *(latex_paragraph(text, keys) for text in texts)]
        for heading, texts in self.added:
            parts += [rf"\subsection*{{{latex_text(heading, breakable=True)}}}", *map(latex_paragraph, texts)]
        for number, table in enumerate(self.tables, 1):
            parts.append(latex_table(table, f"Table {number}"))
            # LaTeX holds only so many tables that wait for a page.
            if number % _MOST_WAITING == 0:
                parts.append(r"\clearpage")
        for number, (drawing, picture) in enumerate(self.figures, 1):
            own = beside_latex(path, drawing.name, ".pdf")
            files[own] = picture.content
            size = r"[width=\linewidth]" if picture.inches > _LINE_INCHES else f"[width={picture.inches:.2f}in]"
            caption = (
                rf"\caption{{{latex_text(drawing.caption, breakable=True)}}}\label{{{label_of(f'Figure {number}')}}}"
            )
            lines = (
                r"\begin{figure}[!htbp]",
                r"\centering",
                rf"\includegraphics{size}{{{own.name}}}",
                caption,
                r"\end{figure}",
            )
            parts.append("\n".join(lines) + "\n")
        items = []
        for citation, work in self.works.items():
            # A citation ends in a space and its year, as "Link 2003" does.
            authors, year = citation[:-5], citation[-4:]
            items.append(rf"\bibitem[{latex_text(authors)}({year})]{{{keys[citation]}}} {latex_text(work)}")
        parts.append("\n".join([r"\clearpage", r"\begin{thebibliography}{9}", *items, r"\end{thebibliography}"]) + "\n")
        if self.doubts:
            items = [rf"\item {latex_text(printable(doubt), breakable=True)}" for doubt in self.doubts]
            parts.append(
                "\n".join([rf"\section*{{{_CHECKS}}}", r"\begin{itemize}\raggedright", *items, r"\end{itemize}"])
            )
        return files | {path: "\n".join([*parts, r"\end{document}"]) + "\n"}
