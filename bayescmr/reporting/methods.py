"""The methods of an analysis as an author would write them, from what was run."""

from collections.abc import Callable, Iterable, Mapping

from ..core.atomic import FilePath
from ..core.immutable import Immutable
from ..results.sets.findings import Findings
from .documents.latex import latex_paragraph
from .documents.markup import html_page, html_text, markdown_text
from .printouts.terminal import paragraph, terminal_width
from .prose.assessment import on_assessment
from .prose.estimation import on_estimation
from .prose.models import on_models
from .prose.references import bibtex, cited, key_of
from .rich_text import unstyled
from .tables.table import save_by_suffix
from .words import Words, words_for


class Methods(Immutable):
    """What ``methods`` returns: print it, or ``save`` it.

    Attributes:
        text: the paragraphs.
        references: the works that they cite.
        bibtex: the same, as the text of a .bib file.
    """

    def __init__(self, findings: Findings, labels: Mapping[str, str] | None) -> None:
        self._paragraphs, self._works = methods_of(findings, words_for(findings, labels))
        self.text = "\n\n".join(map(unstyled, self._paragraphs))
        self.references = list(self._works.values())
        self.bibtex = "\n".join(bibtex(*item) for item in self._works.items())

    def __repr__(self) -> str:
        blocks = [*self.text.split("\n\n"), *self.references]
        return "\n\n".join(paragraph(text, min(terminal_width(), 100)) for text in blocks)

    def _repr_html_(self) -> str:
        return "\n".join(f"<p>{html_text(text)}</p>" for text in (*self._paragraphs, *self.references))

    def save(self, path: FilePath) -> None:
        """Write a .docx, .md, .html or .txt file; or .tex with natbib's citations, and .bib for those."""
        blocks, keys = [*self._paragraphs, *self.references], {each: key_of(each) for each in self._works}
        writers: dict[str, Callable[[], str | bytes]] = {
            ".docx": self._word,
            ".md": lambda: "\n\n".join(map(markdown_text, blocks)) + "\n",
            ".html": lambda: html_page("Methods", self._repr_html_()),
            ".txt": lambda: "\n\n".join(map(unstyled, blocks)) + "\n",
            ".tex": lambda: "\n".join(latex_paragraph(text, keys) for text in self._paragraphs),
            ".bib": lambda: self.bibtex,
        }
        save_by_suffix(path, writers)

    def _word(self) -> bytes:
        from .documents.word import WordDocument

        document = WordDocument("Methods")
        for text in (*self._paragraphs, *self.references):
            document.paragraph(text, "Bibliography" if text in self.references else "Normal")
        return document.to_bytes()


def methods_of(findings: Findings, words: Words, others: Iterable[str] = ()) -> tuple[list[str], dict[str, str]]:
    """The paragraphs of the methods, and the full reference of each work that is cited, by its citation.

    ``findings`` has the results of the analysis, and ``words`` the reader's names for things. The paragraphs are rich
    text, with marks for italics. ``others`` are a document's other texts, whose citations need references too.
    """
    parts = on_models(findings, words), on_estimation(findings, words), on_assessment(findings, words)
    paragraphs = [" ".join(sentences) for sentences in parts]
    # Each model's family has works of its own. ``cited`` picks, from those and the general ones, all that a text cites.
    own = {key: work for result in findings.results.values() for key, work in result.description.references.items()}
    return paragraphs, cited(" ".join([*paragraphs, *others]), own)
