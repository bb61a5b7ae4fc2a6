"""The report as one HTML file that needs nothing else, and runs nothing."""

import base64
import io
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from ..core.atomic import FilePath, write_files
from ..core.errors import DataError, ModelError
from ..core.isolation import ignoring
from ..core.labels import printable
from ..results.comparison import Comparison
from ..results.result import Result
from .figures.canvas import DRAWING
from .grid import text_columns
from .markup import html_table
from .sections import Contents, Drawing

# Text stays text, so that the reader's fonts supply the letters that matplotlib's lack.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "bayescmr"}
_PIXELS_PER_INCH = 90


def write_report(
    results: Mapping[str, Result], comparison: Comparison | None, path: FilePath, title: str | None
) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise DataError(f"{path}: a report is a web page. End the name in .html.")
    described = next(iter(results.values())).description
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["line"] = printable
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    page = template.render(
        title=title or described.data_title or f"{described.title} analysis",
        sections=Contents(results, comparison).sections,
        image=_image,
        untitled=lambda frame: html_table(text_columns(frame), ""),
    )
    write_files({Path(path): page})


def _image(drawing: Drawing) -> dict[str, object]:
    """The figure as a data URL with its width, or the reason why there is none."""
    about_fonts = ignoring(UserWarning, message="Glyph .* missing|Matplotlib currently does not support")
    with DRAWING, matplotlib.style.context(["default", _STYLE]), about_fonts:
        figure, buffer = Figure(), io.BytesIO()
        try:
            drawing.draw(ax=figure)
        except ModelError as error:
            return {"url": "", "reason": str(error)}
        figure.savefig(buffer, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    url = "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
    return {"url": url, "width": round(figure.get_figwidth() * _PIXELS_PER_INCH)}
