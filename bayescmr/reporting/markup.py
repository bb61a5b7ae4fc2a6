"""Tables in HTML, Markdown and LaTeX, in which a user's text is only ever text."""

import re
from html import escape

from ..core.labels import printable
from .grid import TextColumn

# An underscore inside a word, as in p_value, is no emphasis.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|~$&#!@]|(?<![^\W_])_|_(?![^\W_])")
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row these would be read as arguments of the line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_LONG_NOTE = 30


def html_text(text: str) -> str:
    return escape(printable(text))


def markdown_text(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", printable(text))


def latex_text(text: str) -> str:
    return printable(text).translate(str.maketrans(_LATEX))


def html_table(columns: list[TextColumn], title: str) -> str:
    """The two classes keep Jupyter from typesetting what lies between dollar signs."""

    def row(tag: str, cells: tuple[str, ...]) -> str:
        return (
            "<tr>"
            + "".join(f"<{tag}{a}>{escape(cell)}</{tag}>" for a, cell in zip(looks, cells, strict=True))
            + "</tr>"
        )

    looks = [
        ' class="note" style="text-align:left"'
        if column.header == "note"
        else f' style="text-align:{"right" if column.numeric else "left"}"'
        for column in columns
    ]
    lines = ['<table class="tex2jax_ignore mathjax_ignore">']
    lines += [f'<caption style="text-align:left">{html_text(title)}</caption>'] * bool(title)
    lines += ["<thead>", row("th", tuple(column.header for column in columns)), "</thead>", "<tbody>"]
    lines += [row("td", cells) for cells in zip(*(column.cells for column in columns), strict=True)]
    return "\n".join([*lines, "</tbody>", "</table>"])


def html_page(title: str, body: str) -> str:
    style = "body{font-family:sans-serif}table{border-collapse:collapse;margin:1em 0}td,th{padding:.15em .6em}"
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{html_text(title)}</title>\n<style>{style}</style>\n{body}\n</html>\n"
    )


def markdown_table(columns: list[TextColumn], title: str) -> str:
    padded = []
    for column in columns:
        header, *cells = map(markdown_text, [column.header, *column.cells])
        size = max(3, *map(len, [header, *cells]))
        rule = "-" * (size - 1) + ":" if column.numeric else "-" * size
        padded.append([cell.rjust(size) if column.numeric else cell.ljust(size) for cell in [header, rule, *cells]])
    lines = [f"**{markdown_text(title.strip())}**\n"] * bool(title.strip())
    return "\n".join(lines + [f"| {' | '.join(row)} |" for row in zip(*padded, strict=True)]) + "\n"


def latex_table(columns: list[TextColumn], title: str) -> str:
    """A ``tabular`` with the rules of booktabs, inside a ``table`` if it has a title."""
    kinds, texts = "", []
    for column in columns:
        long = column.header == "note" and max(map(len, column.cells), default=0) > _LONG_NOTE
        kinds += "r" if column.numeric else r"p{0.3\linewidth}" if long else "l"
        cells = [latex_text(cell) for cell in column.cells]
        texts.append([latex_text(column.header), *(re.sub("^-", "$-$", c) if column.numeric else c for c in cells)])
    rows = [" & ".join(row) + r" \\" for row in zip(*texts, strict=True)]
    lines = [rf"\begin{{tabular}}{{{kinds}}}", r"\toprule", *rows[:1], r"\midrule", *rows[1:], r"\bottomrule"]
    lines.append(r"\end{tabular}")
    if title:
        lines = [r"\begin{table}", r"\centering", rf"\caption{{{latex_text(title)}}}", *lines, r"\end{table}"]
    return "\n".join(lines) + "\n"
