"""Rich text and tables in HTML and Markdown, in which a user's text is only ever text.

*Rich text* is a string with marks for italics and indices. ``spans`` takes it apart into pairs of a style and its text.
"""

import re
from html import escape

from ..rich_text import ITALIC, SUBSCRIPT, SUPERSCRIPT, spans
from ..tables.journal import JournalTable

# An underscore inside a word, as in p_value, is no emphasis.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|~$&#!@]|(?<![^\W_])_|_(?![^\W_])")
_TAGS = {ITALIC: "<var>%s</var>", SUBSCRIPT: "<sub>%s</sub>", SUPERSCRIPT: "<sup>%s</sup>"}


def html_text(text: str) -> str:
    return "".join(_TAGS.get(style, "%s") % escape(part) for style, part in spans(text))


def markdown_text(text: str) -> str:
    """Rich text in Markdown, with a backslash before each character that Markdown would take for markup."""
    tags = _TAGS | {ITALIC: "*%s*"}
    return "".join(tags.get(style, "%s") % _MARKDOWN.sub(r"\\\g<0>", part) for style, part in spans(text))


def html_table(table: JournalTable) -> str:
    """A table in HTML. Its two classes keep Jupyter from typesetting what lies between dollar signs."""

    columns, left = table.columns, 'style="text-align:left"'
    styles = ['style="text-align:right"' if column.numeric else left for column in columns]

    def row(tag: str, cells: tuple[str, ...]) -> str:
        elements = [f"<{tag} {style}>{html_text(cell)}</{tag}>" for style, cell in zip(styles, cells, strict=True)]
        return f"<tr>{''.join(elements)}</tr>"

    lines = ['<table class="tex2jax_ignore mathjax_ignore">']
    if table.title:
        lines.append(f"<caption {left}>{html_text(table.title)}</caption>")
    lines += ["<thead>", row("th", tuple(column.header for column in columns)), "</thead>", "<tbody>"]
    lines += [row("td", cells) for cells in zip(*(column.cells for column in columns), strict=True)]
    notes = [f'<tr><td colspan="{len(columns)}" {left}>{html_text(note)}</td></tr>' for note in table.notes]
    lines.append("</tbody>")
    if notes:
        lines += ["<tfoot>", *notes, "</tfoot>"]
    return "\n".join([*lines, "</table>"])


def html_page(title: str, body: str) -> str:
    """A whole web page around ``body``, which is HTML already. The ``title`` is rich text."""
    style = (
        "body{font-family:sans-serif}table{border-collapse:collapse;margin:1em 0}td,th{padding:.15em .6em}"
        "thead,tbody{border-block:1px solid}tfoot{font-size:smaller}"
    )
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{html_text(title)}</title>\n<style>{style}</style>\n{body}\n</html>\n"
    )


def markdown_table(table: JournalTable) -> str:
    """A table in Markdown, padded so that its columns line up in plain text too."""
    padded = []
    for column in table.columns:
        header, *cells = map(markdown_text, [column.header, *column.cells])
        size = max(3, *map(len, [header, *cells]))
        rule = "-" * (size - 1) + ":" if column.numeric else "-" * size
        padded.append([cell.rjust(size) if column.numeric else cell.ljust(size) for cell in [header, rule, *cells]])
    lines = [f"**{markdown_text(table.title.strip())}**\n"] if table.title.strip() else []
    lines += [f"| {' | '.join(row)} |" for row in zip(*padded, strict=True)]
    return "\n".join(lines + [f"\n{markdown_text(note)}" for note in table.notes]) + "\n"
