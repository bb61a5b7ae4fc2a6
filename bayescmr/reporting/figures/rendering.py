"""A figure as the content of a file, in matplotlib's default style whatever the user's."""

import hashlib
import io
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from ...core.errors import BayescmrWarning, ModelError, warn
from ...core.isolation import ignoring
from .canvas import DRAWING, JournalFigure
from .fonts import fallback_for, lacking_in_usual_font

FORMATS = (".pdf", ".svg", ".eps", ".png", ".tiff", ".tif")
# In SVG text stays text, so that the reader's fonts supply the letters that matplotlib's lack.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "bayescmr"}
# The keywords that keep dates out of a file, so that the same figure always gives the same bytes.
_UNDATED: dict[str, dict[str, Any]] = {
    "svg": {"metadata": dict.fromkeys(("Creator", "Date", "Format", "Type"))},
    "pdf": {"metadata": {"CreationDate": None}},
}
# Dots per inch: for print, and for the parts of an SVG that are drawn as pixels.
_DPI, _SVG_DPI = 600, 150
# The inches that a page has for the height of a figure above its caption.
_TALLEST = 6.5


class Picture(NamedTuple):
    """A figure's file, and its width on a page."""

    content: bytes
    inches: float


class _Drawable(Protocol):
    @property
    def draw(self) -> Callable[..., Any] | Figure: ...


_Drawing = TypeVar("_Drawing", bound=_Drawable)


def rendered(draw: Callable[..., Any] | Figure, format: str) -> Picture:
    """A figure as the content of a file. ``draw`` takes a matplotlib figure as ``ax``, or is a finished one.

    Letters that no installed font has are warned of, once and with a remedy.
    """
    if isinstance(draw, Figure):
        return _as_it_is(draw, format)
    about_each_letter = ignoring(UserWarning, message="Glyph .* missing|Matplotlib currently does not support")
    # ``DRAWING`` is a lock, since matplotlib has one style for all threads. A ``JournalFigure`` embeds TrueType fonts.
    with DRAWING, matplotlib.style.context(["default", _STYLE]), about_each_letter:
        figure = JournalFigure()
        draw(ax=figure)
        lacking = lacking_in_usual_font("".join(text.get_text() for text in figure.findobj(Text)))
        if lacking and format != "svg":
            figure = _with_more_fonts(draw, lacking)
        content = _tiff(figure) if format in ("tif", "tiff") else _content(figure, format)
    return Picture(content, float(figure.get_figwidth()))


def _as_it_is(figure: Figure, format: str) -> Picture:
    """A user's finished figure as a file, with nothing cut off at its edges, and shrunk if need be to fit a page."""
    buffer, (width, height) = io.BytesIO(), figure.get_size_inches()
    shrinking = min(1.0, _TALLEST / height, _TALLEST / width)
    with DRAWING, matplotlib.style.context([_STYLE, {"pdf.fonttype": JournalFigure.font_type}]):
        dpi = _SVG_DPI if format == "svg" else _DPI * shrinking
        figure.savefig(buffer, format=format, dpi=dpi, bbox_inches="tight", **_UNDATED.get(format, {}))
    return Picture(buffer.getvalue(), float(width * shrinking))


def _with_more_fonts(draw: Callable[..., Any], letters: set[str]) -> JournalFigure:
    """Draw the figure again, with fonts that have these ``letters``. The caller must restore matplotlib's style."""
    # The fallback has the installed font ``families`` to add, and the letters that are ``lacking`` in all of them.
    fallback, figure = fallback_for(letters), JournalFigure()
    if fallback.lacking:
        warn(
            f"No font that matplotlib knows has the letters {' '.join(fallback.lacking[:20])}, so a figure shows boxes "
            "in their place. Give other words with labels=, or save it as .svg; or install a font that has them, such "
            f"as one of Noto, and delete matplotlib's list of fonts in {matplotlib.get_cachedir()}.",
            BayescmrWarning,
        )
    matplotlib.rcParams["font.family"] = [*matplotlib.rcParams["font.family"], *fallback.families]
    if not fallback.is_truetype:
        # Other outlines cannot be embedded as TrueType, and go into PDF and EPS files as Type 3.
        figure.font_type = 3
    draw(ax=figure)
    return figure


def _content(figure: JournalFigure, format: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format, dpi=_SVG_DPI if format == "svg" else _DPI, **_UNDATED.get(format, {}))
    return buffer.getvalue()


def _tiff(figure: JournalFigure) -> bytes:
    """The figure as a TIFF file in RGB. matplotlib's own has an alpha channel, which publishers refuse."""
    buffer = io.BytesIO()
    with Image.open(io.BytesIO(_content(figure, "tiff"))) as image:
        image.convert("RGB").save(buffer, "TIFF", compression="tiff_lzw", dpi=(_DPI, _DPI))
    return buffer.getvalue()


def pictures(drawings: Iterable[_Drawing], format: str) -> list[tuple[_Drawing, Picture]]:
    """Each drawing with its picture in this ``format``.

    One that cannot be drawn is left out, as when a parameter has too many matrices for a figure.
    """
    found = []
    for drawing in drawings:
        try:
            found.append((drawing, rendered(drawing.draw, format)))
        except ModelError:
            continue
    return found


def beside(path: Path, name: str, suffix: str) -> Path:
    """The path of a file that goes with ``path``, such as ``dippers-phi.pdf`` for ``dippers.pdf``.

    The user's own part of the name stays, but for hyphens in place of spaces and dots.
    """
    stem = re.sub(r"[ .-]+", "-", f"{path.stem}-")
    return path.with_name(stem + _portable(name) + suffix)


def beside_latex(path: Path, name: str, suffix: str) -> Path:
    """The path of a file that goes with a LaTeX document, named in characters that every LaTeX takes."""
    return path.with_name(_portable(beside(path, name, "").name) + suffix)


def _portable(name: str) -> str:
    """The name in letters and digits of ASCII.

    If other characters had to go, a digest keeps it apart from names that differ in those.
    """
    kept = re.sub(r"[^A-Za-z0-9_]+", "-", name)
    if re.fullmatch(r"[A-Za-z0-9_ .()-]*", name):
        return kept
    digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:8]
    return f"{kept.strip('-')}-{digest}".lstrip("-")
