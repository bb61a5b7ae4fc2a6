"""Writing the findings: as a web page, as a manuscript, or as figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.atomic import FilePath, write_files
from ..core.errors import DataError, choices
from ..results.sets.findings import Findings
from .additions import additions_of
from .documents.manuscript import Manuscript
from .documents.page import web_page
from .drawings import main_drawings
from .figures.rendering import FORMATS, beside, pictures
from .words import words_for


def write_report(
    findings: Findings, path: FilePath, title: str | None, labels: Mapping[str, str] | None, add: Any = None
) -> None:
    """Write the ``findings`` of an analysis as a web page or a manuscript, as the suffix of ``path`` says.

    ``labels`` has the user's own words for names, and ``add`` has the user's own results by heading.
    """
    path, described, words = Path(path), findings.best.description, words_for(findings, labels)
    title = str(title or described.data_title or f"{described.title} analysis")
    additions = additions_of(add, words)
    match path.suffix.lower():
        case ".html" | ".htm":
            write_files({path: web_page(findings, words, title, additions)})
        case ".docx":
            write_files({path: Manuscript.of(findings, words, title, "png", additions).word()})
        case ".tex":
            write_files(Manuscript.of(findings, words, title, "pdf", additions).latex(path))
        case _:
            raise DataError(f"{path}: end the name in .html for a web page, or in .docx or .tex for a manuscript.")


def write_figures(findings: Findings, path: FilePath, labels: Mapping[str, str] | None) -> list[Path]:
    """Write each main figure to a file that is named after ``path`` and has its format. Returns the files' paths."""
    path, words = Path(path), words_for(findings, labels)
    if (suffix := path.suffix.lower()) not in FORMATS:
        raise DataError(f"{path}: the name must end in a suffix that says the format. {choices(suffix, FORMATS)}")
    # ``pictures`` renders each drawing that can be drawn. ``beside`` names its file, as birds-phi.pdf for birds.pdf.
    found = pictures(main_drawings(findings, words), suffix[1:])
    return write_files({beside(path, drawing.name, path.suffix): picture.content for drawing, picture in found})
