"""The report as one HTML file that needs nothing else, and runs nothing."""

import base64
from importlib.resources import files

import jinja2

from ...core.errors import ModelError
from ...core.labels import printable
from ...results.sets.findings import Findings
from ..additions import Addition
from ..drawings import Drawing
from ..figures.rendering import rendered
from ..rich_text import unstyled
from ..tables.journal import JournalTable
from ..words import Words
from .markup import html_table, html_text
from .sections import sections_of

# A figure of a journal's column would be small on a screen.
_PIXELS_PER_INCH = 140


def web_page(findings: Findings, words: Words, title: str, additions: list[Addition]) -> str:
    """The text of the HTML file, from the template ``page.html``.

    ``findings`` has the results of the analysis, ``words`` the reader's names for things, and ``additions`` the user's
    own sections.
    """
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"line": printable, "rich": html_text, "unstyled": unstyled, "table": html_table}
    environment.tests["table"] = lambda part: isinstance(part, JournalTable)
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(title=title, sections=sections_of(findings, words, additions), image=_image)


def _image(drawing: Drawing) -> dict[str, object]:
    """The figure as a data URL with its width, or the reason why there is none."""
    # ``rendered`` draws the figure, and gives the ``content`` of its file and its width in ``inches``.
    try:
        picture = rendered(drawing.draw, "svg")
    except ModelError as error:
        return {"url": "", "reason": str(error)}
    url = "data:image/svg+xml;base64," + base64.b64encode(picture.content).decode()
    return {"url": url, "width": round(picture.inches * _PIXELS_PER_INCH)}
