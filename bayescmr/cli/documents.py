"""The options that write reports and figures, for any command that has results.

``documents`` has those of the ``document_options`` that were given, by name.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .. import report, save_figures
from ..core.errors import BayescmrWarning, warn
from ..reporting.tables.table import UNLABELLED
from . import values
from .options import Keywords, bundle, option, refuse
from .paths import FIGURE_SUFFIXES, REPORT_SUFFIXES, check_outputs


def _label(text: str) -> dict[str, str]:
    """The user's words for a name, from ``NAME=WORDS`` or from a mapping in JSON."""
    if given := values.literal(text):
        return given
    name, _, words = text.partition("=")
    if not name.strip() or not words.strip():
        raise ValueError("it must be a name, = and your words for it")
    return {name.strip(): words.strip()}


document_options = bundle(
    "documents",
    [
        option(
            "--report", "FILE", lambda text: [text], "Write a web page (.html) or a manuscript (.docx, .tex).", True
        ),
        option("--figures", "FILE", str, "Write each figure, as FILE-phi.pdf and so on: .pdf .svg .eps .png .tiff."),
        option("--labels", "NAME=WORDS", _label, "Your words in tables and figures: 'mass=Body mass (g)'.", True),
    ],
)


def check_documents(documents: Keywords, inputs: Iterable[str], others: Mapping[str, str | None]) -> None:
    """Refuse documents that could not be written. ``others`` are the command's other outputs, by option."""
    if documents.keys() == {"labels"}:
        if not (table := others.get("--table")):
            refuse(documents, "is for what is written. Add --report, --figures or --table.")
        elif not labels_for(table, documents):
            warn(f"--labels are not used in {table}, which keeps our names. Write a .md or .docx.", BayescmrWarning)
    # Without a report, one pass is still needed for the other outputs.
    for path in documents.get("report", [None]):
        own = {"--report": path, "--figures": documents.get("figures")}
        # This refuses a path that cannot be written, has a wrong suffix, or is also an input or another output.
        check_outputs({**others, **own}, inputs, {"--report": REPORT_SUFFIXES, "--figures": FIGURE_SUFFIXES})


def labels_for(table: str, documents: Keywords) -> Mapping[str, str] | None:
    """The user's labels, if the file ``table`` is of a format that takes them."""
    return None if Path(table).suffix.lower() in UNLABELLED else documents.get("labels")


def write_documents(results: Any, documents: Keywords, c_hat: float | None = None, **ranking: Any) -> None:
    """Write the reports and figures that were asked for, on a result or on several by name.

    ``c_hat`` corrects them for overdispersion, and ``ranking`` has the keywords by which a set is compared.
    """
    if not documents.keys() - {"labels"}:
        return
    for path in documents.get("report", ()):
        report(results, path, c_hat=c_hat, labels=documents.get("labels"), **ranking)
    if "figures" in documents:
        save_figures(results, documents["figures"], c_hat=c_hat, labels=documents.get("labels"), **ranking)
