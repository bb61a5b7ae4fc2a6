"""A figure as the content of a file, in matplotlib's default style whatever the user's."""

import io
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

import matplotlib.style

from ...core.errors import ModelError
from ...core.isolation import ignoring
from .canvas import DRAWING, JournalFigure

FORMATS = (".pdf", ".svg", ".eps", ".png", ".tiff", ".tif")
# In SVG text stays text, so that the reader's fonts supply the letters that matplotlib's lack.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "bayescmr"}
_UNDATED: dict[str, dict[str, Any]] = {
    "svg": {"metadata": dict.fromkeys(("Creator", "Date", "Format", "Type"))},
    "pdf": {"metadata": {"CreationDate": None}},
    "tiff": {"pil_kwargs": {"compression": "tiff_lzw"}},
}


class Picture(NamedTuple):
    content: bytes
    inches: float


class _Drawable(Protocol):
    @property
    def draw(self) -> Callable[..., Any]: ...


_Drawing = TypeVar("_Drawing", bound=_Drawable)


def rendered(draw: Callable[..., Any], format: str) -> Picture:
    """``draw`` takes a figure as ``ax``."""
    about_fonts = ignoring(UserWarning, message="Glyph .* missing|Matplotlib currently does not support")
    with DRAWING, matplotlib.style.context(["default", _STYLE]), about_fonts:
        figure, buffer, format = JournalFigure(), io.BytesIO(), "tiff" if format == "tif" else format
        draw(ax=figure)
        figure.savefig(buffer, format=format, dpi=150 if format == "svg" else 600, **_UNDATED.get(format, {}))
    return Picture(buffer.getvalue(), float(figure.get_figwidth()))


def pictures(drawings: Iterable[_Drawing], format: str) -> list[tuple[_Drawing, Picture]]:
    """Those that can be drawn. A parameter may have too many matrices for a figure."""
    found = []
    for drawing in drawings:
        try:
            found.append((drawing, rendered(drawing.draw, format)))
        except ModelError:
            continue
    return found


def beside(path: Path, name: str, suffix: str) -> Path:
    """Such as ``dippers-phi.pdf``, in characters that LaTeX and any file system take."""
    return path.with_name(re.sub(r"[^A-Za-z0-9_]+", "-", f"{path.stem}-{name}") + suffix)
