"""Text and tables in LaTeX. They need no package but booktabs, and compile with pdflatex, XeLaTeX and LuaLaTeX.

*Rich text* is a string with marks for italics, indices and cross-references, which ``spans`` takes apart. Widths are in
ems. A ``block`` is the columns of a table that fit across one page, each ``Fitted`` with its ``width`` and with whether
it ``wraps``.
"""

import math
import re
import unicodedata
from collections.abc import Mapping
from itertools import groupby

from ..rich_text import ITALIC, REFERENCES, SUBSCRIPT, SUPERSCRIPT, spans
from ..tables.journal import JournalTable
from .layout import GAP, LONGEST_WORD, NARROWEST_PAGE, Fitted, fitted_blocks, natural_width, text_width

# The ems in a line of the article class, at 10, 11 or 12 points, for each size of type.
_ROOM = {"": 32.5, r"\small": 35.0, r"\footnotesize": NARROWEST_PAGE}
_LINES_ON_A_PAGE = 30
# Wrapped text takes this many times its width, since its lines are ragged.
_RAGGEDNESS = 1.2
# Notes start this far down a page, as a share of it, and each leaves about this many ems of its last line empty.
_START_OF_NOTES, _END_OF_NOTE = 0.7, 20
# LaTeX holds only so many tables that wait for a page, so a page is cleared after this many parts.
_MOST_WAITING = 10
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau upsilon"
_GREEK += " phi chi psi omega"
# What stands for a character in mathematics. The small Greek letters are in Unicode's order; omicron is a Latin o.
_MATHS = {chr(ord("α") + place): "o" if name == "o" else f"\\{name}" for place, name in enumerate(_GREEK.split())}
_MATHS |= {x: f"\\{unicodedata.name(x).split()[-1].title().replace('Lamda', 'Lambda')}" for x in "ΓΔΘΛΞΠΣΥΦΨΩ"}
_MATHS |= {"−": "-", "×": r"\times", "·": r"\cdot", "±": r"\pm", "∞": r"\infty", "′": "'", "″": "''", "µ": r"\mu"}
_MATHS |= {"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "→": r"\to", "°": r"^\circ", "²": "^2", "³": "^3"}
# LaTeX's command for each combining accent.
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0323", "`'^~=u.\"rHvcd", strict=True)
)
_CHARACTERS = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\symbol{34}}",
    # At the start of a row these would be read as arguments of the line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "♀": r"\mbox{\kern.1em\rlap{\raise.5ex\hbox{$\circ$}}\kern-.06em\lower.1ex\hbox{$\scriptstyle+$}}",
    "♂": r"\mbox{$\circ$\kern-.14em\raise.75ex\hbox{$\scriptscriptstyle\nearrow$}}",
    "\N{NO-BREAK SPACE}": "~",
}
_CHARACTERS |= dict(zip("–—‘’“”…", ["--", "---", "`", "'", "``", "''", r"\dots{}"], strict=True))
_CHARACTERS |= {
    x: rf"\{name}{{}}"
    for x, name in zip("øØæÆœŒßłŁı", ["o", "O", "ae", "AE", "oe", "OE", "ss", "l", "L", "i"], strict=True)
}
_CHARACTERS |= {character: f"${{{command}}}$" for character, command in _MATHS.items()}
_STYLES = {ITALIC: r"\textit{%s}", SUBSCRIPT: r"\textsubscript{%s}", SUPERSCRIPT: r"\textsuperscript{%s}", "": "%s"}


def latex_text(text: str, breakable: bool = False) -> str:
    """Rich text in LaTeX. If it is ``breakable``, a line can end inside any long word."""
    # ``REFERENCES`` has the style that marks the number of a "Table", and that of a "Figure".
    kinds_of_reference = {mark: kind for kind, mark in REFERENCES.items()}
    parts = []
    for style, characters in spans(text):
        if style in kinds_of_reference:
            label = label_of(f"{kinds_of_reference[style]} {characters}")
            parts.append(rf"\ref{{{label}}}")
        else:
            words = characters.split(" ")
            is_long = [breakable and text_width(word) > LONGEST_WORD for word in words]
            parts.append(_STYLES[style] % " ".join(map(_word, words, is_long)))
    return "".join(parts)


def latex_paragraph(text: str, keys: Mapping[str, str] | None = None) -> str:
    """A paragraph of rich text in LaTeX. ``keys`` are the BibTeX keys of the works that it may cite, by citation."""
    written = latex_text(text, breakable=True)
    for citation, key in (keys or {}).items():
        written = written.replace(latex_text(citation), rf"\citealp{{{key}}}")
    return written + "\n"


def label_of(name: str) -> str:
    """The LaTeX label of a table or figure, such as ``table:2`` for "Table 2"."""
    return name.lower().replace(" ", ":")


def _word(word: str, is_long: bool) -> str:
    """One word in LaTeX. If it ``is_long``, a line may break between any two of its letters."""
    # A letter is a character with any combining accents that follow it.
    letters = re.findall("(?s).[\u0300-\u036f]*", word)
    if is_long:
        return r"\allowbreak{}".join(_letter(letter) or _foreign(letter) for letter in letters)
    parts: list[str] = []
    for is_known, run in groupby(letters, lambda letter: bool(_letter(letter))):
        if is_known:
            parts.extend(map(_letter, run))
        else:
            parts.append(_foreign("".join(run)))
    return "".join(parts)


def _letter(letter: str) -> str:
    """A character with its accents, in LaTeX. It is empty if the standard fonts lack it."""
    if letter in _CHARACTERS or letter.isascii():
        return _CHARACTERS.get(letter, letter)
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if not (base.isascii() and base.isalpha() and set(accents) <= set(_ACCENTS)):
        return ""
    for accent in accents:
        base = f"\\{_ACCENTS[accent]}{{{base}}}"
    return base


def _foreign(characters: str) -> str:
    """LaTeX for characters that the standard fonts lack.

    An engine that reads Unicode gets the characters, and pdflatex their codes in place of an error.
    """
    codes = r"\allowbreak{}".join(f"{{[}}U+{ord(character):04X}{{]}}" for character in characters)
    return rf"\ifdefined\Umathchar {characters}\else{codes}\fi{{}}"


def latex_table(table: JournalTable, name: str = "") -> str:
    """A table in LaTeX. A wide or long one is continued in further parts.

    With a title it is a ``table`` environment, which ``name`` labels.
    """
    size = _type_size(table)
    lines = []
    for number, part in enumerate(_parts(table, size)):
        body = [rf"{{{size}\setlength{{\tabcolsep}}{{{GAP / 2}em}}%", *part, "}"]
        if table.title:
            label = rf"\label{{{label_of(name)}}}" if name else ""
            caption = rf"\caption{{{latex_text(table.title, breakable=True)}}}{label}"
            # Each later part keeps the number of the first, and is left out of the list of tables.
            head = [r"\addtocounter{table}{-1}", r"\caption[]{Continued.}"] if number else [caption]
            body = [r"\begin{table}[!htbp]", r"\centering", *head, r"\smallskip", *body, r"\end{table}"]
            if (number + 1) % _MOST_WAITING == 0:
                body.append(r"\clearpage")
        else:
            lines.append(r"\par\medskip\noindent" if number else r"\noindent")
        lines += body
    return "\n".join(lines) + "\n"


def _type_size(table: JournalTable) -> str:
    """The command for the largest type in which the table fits a line, or else for the smallest."""
    # ``natural_width`` is the table's width with nothing wrapped.
    for size, room in _ROOM.items():
        if natural_width(table.columns) <= room:
            return size
    return r"\footnotesize"


def _parts(table: JournalTable, size: str) -> list[list[str]]:
    """The lines of each part of a table that fits one page, in this ``size`` of type. The notes come last."""
    parts: list[list[str]] = [[]]
    if table.columns:
        blocks = fitted_blocks(table.columns, _ROOM[size])
        parts = [_tabular(block, rows) for block in blocks for rows in _pages(block, table.n_rows)]
    # Long notes run on to further pages. Each note's page is reckoned from the length of all the notes up to it.
    ems_on_a_page = _LINES_ON_A_PAGE * _ROOM[r"\footnotesize"]
    notes_by_page: dict[int, list[str]] = {}
    ems = 0.0
    for note in table.notes:
        ems += text_width(note) + _END_OF_NOTE
        page = int(ems / ems_on_a_page + _START_OF_NOTES)
        notes_by_page.setdefault(page, []).append(rf"\par {latex_text(note, breakable=True)}")
    for page, notes in notes_by_page.items():
        if page:
            parts.append([])
        parts[-1] += [r"\par\smallskip{\footnotesize\raggedright", *notes, r"\par}"]
    return parts


def _pages(block: list[Fitted], n_rows: int) -> list[range]:
    """The rows that go on each page, given how many lines the wrapped cells of these columns take."""
    pages = []
    first_row = lines_used = 0
    for row in range(n_rows):
        lines = 1
        for fitted in block:
            if fitted.wraps:
                lines = max(lines, math.ceil(_RAGGEDNESS * text_width(fitted.column.cells[row]) / fitted.width))
        lines_used += lines
        if lines_used > _LINES_ON_A_PAGE and row > first_row:
            pages.append(range(first_row, row))
            first_row, lines_used = row, lines
    return [*pages, range(first_row, n_rows)]


def _tabular(block: list[Fitted], rows: range) -> list[str]:
    """The lines of a ``tabular`` environment with these ``rows`` of the columns in ``block``.

    A cell that is too wide is wrapped in a box, which is aligned at its bottom in the header and at its top below.
    """

    def cell(text: str, fitted: Fitted, place: str) -> str:
        if not fitted.wraps or text_width(text) <= fitted.width:
            return latex_text(text)
        ragged = r"\raggedleft" if fitted.column.numeric else r"\raggedright"
        return rf"\parbox[{place}]{{{fitted.width:.2f}em}}{{{ragged} {latex_text(text, breakable=True)}\strut}}"

    header = " & ".join(cell(each.column.header, each, "b") for each in block) + r" \\"
    body = [" & ".join(cell(each.column.cells[row], each, "t") for each in block) + r" \\" for row in rows]
    kinds = "".join("r" if each.column.numeric else "l" for each in block)
    return [
        rf"\begin{{tabular}}{{@{{}}{kinds}@{{}}}}",
        r"\toprule",
        header,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}%",
    ]
