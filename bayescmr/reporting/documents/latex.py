"""Text and tables in LaTeX. They need no package but booktabs, and compile with pdflatex, XeLaTeX and LuaLaTeX."""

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
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau upsilon"
_MATHS = {chr(0x3B1 + k): "o" if x == "o" else f"\\{x}" for k, x in enumerate(f"{_GREEK} phi chi psi omega".split())}
_MATHS |= {x: f"\\{unicodedata.name(x).split()[-1].title().replace('Lamda', 'Lambda')}" for x in "ΓΔΘΛΞΠΣΥΦΨΩ"}
_MATHS |= {"−": "-", "×": r"\times", "·": r"\cdot", "±": r"\pm", "∞": r"\infty", "′": "'", "″": "''", "µ": r"\mu"}
_MATHS |= {"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "→": r"\to", "°": r"^\circ", "²": "^2", "³": "^3"}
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
    parts = []
    for style, characters in spans(text):
        if kind := next((kind for kind, mark in REFERENCES.items() if mark == style), None):
            parts.append(rf"\ref{{{label_of(f'{kind} {characters}')}}}")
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
    letters = re.findall("(?s).[\u0300-\u036f]*", word)
    if is_long:
        return r"\allowbreak{}".join(_letter(letter) or _foreign(letter) for letter in letters)
    runs = groupby(letters, lambda letter: bool(_letter(letter)))
    return "".join("".join(map(_letter, run)) if is_known else _foreign("".join(run)) for is_known, run in runs)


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
    size = next((size for size, room in _ROOM.items() if natural_width(table.columns) <= room), r"\footnotesize")
    parts = [
        _tabular(block, rows)
        for block in (fitted_blocks(table.columns, _ROOM[size]) if table.columns else ())
        for rows in _pages(block, table.n_rows)
    ] or [[]]
    notes = [rf"\par {latex_text(note, breakable=True)}" for note in table.notes]
    room = _LINES_ON_A_PAGE * _ROOM[r"\footnotesize"]
    page_of_note = [int(sum(text_width(x) + 20 for x in table.notes[: k + 1]) / room + 0.7) for k in range(len(notes))]
    for page, own in groupby(zip(page_of_note, notes, strict=True), lambda pair: pair[0]):
        if page:
            parts.append([])
        parts[-1] = [*parts[-1], r"\par\smallskip{\footnotesize\raggedright", *(note for _, note in own), r"\par}"]
    lines = []
    for number, part in enumerate(parts):
        body = [rf"{{{size}\setlength{{\tabcolsep}}{{{GAP / 2}em}}%", *part, "}"]
        if table.title:
            label = rf"\label{{{label_of(name)}}}" if name else ""
            caption = rf"\caption{{{latex_text(table.title, breakable=True)}}}{label}"
            head = [r"\addtocounter{table}{-1}", r"\caption[]{Continued.}"] if number else [caption]
            body = [r"\begin{table}[!htbp]", r"\centering", *head, r"\smallskip", *body, r"\end{table}"]
            # LaTeX holds only so many tables that wait for a page.
            if number % 10 == 9:
                body.append(r"\clearpage")
        else:
            lines.append(r"\par\medskip\noindent" if number else r"\noindent")
        lines += body
    return "\n".join(lines) + "\n"


def _pages(block: list[Fitted], n_rows: int) -> list[range]:
    pages, first, used = list[range](), 0, 0
    for row in range(n_rows):
        lines = max(math.ceil(1.2 * text_width(x.column.cells[row]) / x.width) if x.wraps else 1 for x in block)
        if (used := used + max(lines, 1)) > _LINES_ON_A_PAGE and row > first:
            pages, first, used = [*pages, range(first, row)], row, lines
    return [*pages, range(first, n_rows)]


def _tabular(block: list[Fitted], rows: range) -> list[str]:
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
