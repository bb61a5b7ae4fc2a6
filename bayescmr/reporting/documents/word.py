"""Word documents (.docx): paragraphs, three-rule tables and figures, in styles that a manuscript can take over.

Texts are *rich text*: strings with marks for italics and indices, which ``spans`` takes apart. A ``block`` is the
columns of a table that fit across one page, each ``Fitted`` with its ``width`` in ems.
"""

import io
from typing import Any

import docx
import numpy as np
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Inches, Pt, RGBColor

from ..rich_text import ITALIC, SUBSCRIPT, SUPERSCRIPT, spans, unstyled
from ..tables.journal import JournalTable
from .layout import GAP, Fitted, fitted_blocks, natural_width

_FONT, _TEXT_WIDTH = "Times New Roman", Cm(16)
# In points: what Word's margins of a cell take beyond the gap between columns, and some to spare.
_PADDING = 4
# DejaVu Serif is wider than Times by this share.
_WIDER_FONT = 0.3
# However many columns a table has, their padding leaves them this share of the line.
_LEAST_ROOM = 0.8
# A table with fewer rows than this is kept on one page.
_LONG_TABLE = 30
# Word allows this many characters in a document's properties.
_LONGEST_TITLE = 255
# The size of type of each style, in points.
_SIZES = {
    "Normal": 12,
    "Title": 16,
    "Heading 1": 13,
    "Heading 2": 12,
    "Caption": 11,
    "Table Text": 10,
    "Table Note": 9,
    "Bibliography": 12,
}
# The points before and after a paragraph.
_SPACING = {"Table Text": (1, 1), "Table Note": (2, 0), "Caption": (12, 4), "Heading 1": (14, 6), "Heading 2": (10, 4)}


class WordDocument:
    """A document on A4 pages in a journal's plain style, to which paragraphs, tables and figures are added in turn."""

    def __init__(self, title: str = "") -> None:
        self._document = document = docx.Document()
        properties, page = document.core_properties, document.sections[0]
        properties.author = properties.comments = ""
        properties.title = unstyled(title)[:_LONGEST_TITLE]
        # The page is A4.
        page.page_width, page.page_height = Cm(21), Cm(29.7)
        page.left_margin = page.right_margin = Cm(2.5)
        for name, size in _SIZES.items():
            if name not in document.styles:
                document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            style = document.styles[name]
            # The template's own fonts and rules would outrank these.
            for each in style.element.xpath(".//w:rFonts | .//w:pBdr"):
                each.getparent().remove(each)
            style.font.name, style.font.size, style.font.color.rgb = _FONT, Pt(size), RGBColor(0, 0, 0)
        for name, (before, after) in _SPACING.items():
            spacing = document.styles[name].paragraph_format
            spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1
        hanging = document.styles["Bibliography"].paragraph_format
        hanging.left_indent, hanging.first_line_indent = Cm(1), Cm(-1)
        document.styles["Caption"].font.bold = False

    def paragraph(self, text: str, style: str = "Normal") -> Any:
        return _write(self._document.add_paragraph(style=style), text)

    def table(self, table: JournalTable, name: str = "") -> None:
        """Add a table with its caption and notes. ``name``, such as "Table 2", starts the caption.

        A table that is too wide gets type one point smaller, and if need be is split into blocks of columns.
        """
        if table.title:
            self._caption(name, table.title).paragraph_format.keep_with_next = True
        # ``natural_width`` is that of the table with nothing wrapped, and ``GAP`` the space between columns, in ems.
        room = _TEXT_WIDTH.pt - _PADDING * len(table.columns)
        size = _SIZES["Table Text"]
        if natural_width(table.columns) + GAP > room / size:
            size -= 1
        room_in_ems = max(room, _LEAST_ROOM * _TEXT_WIDTH.pt) / size - GAP
        blocks = fitted_blocks(table.columns, room_in_ems) if table.columns else []
        for number, block in enumerate(blocks):
            if number:
                self.paragraph("", "Table Note")
            self._block(block, table.n_rows, size)
        for note in table.notes or [""]:
            self.paragraph(note, "Table Note")

    def figure(self, png: bytes, inches: float, name: str, caption: str) -> None:
        """Add a picture that is ``inches`` wide, or as wide as the text if that is less.

        Its caption follows it, and starts with ``name``, such as "Figure 1".
        """
        holder = self.paragraph("")
        picture = holder.add_run().add_picture(io.BytesIO(png), width=min(Inches(inches), _TEXT_WIDTH))
        picture._inline.docPr.set("descr", unstyled(caption))  # noqa: SLF001
        holder.paragraph_format.keep_with_next, holder.paragraph_format.space_before = True, Pt(12)
        holder.paragraph_format.space_after = Pt(0)
        self._caption(name, caption)

    def to_bytes(self) -> bytes:
        self._document.save(buffer := io.BytesIO())
        return buffer.getvalue()

    def _caption(self, name: str, text: str) -> Any:
        """Add a caption. Its number is a field, which Word renumbers in the user's own manuscript."""
        caption = self.paragraph("", "Caption")
        if name:
            kind, number = name.split()
            caption.add_run(f"{kind} ").bold = True
            instruction = _element("instrText")
            instruction.text = rf"SEQ {kind} \* ARABIC"
            for part in (
                _element("fldChar", fldCharType="begin"),
                instruction,
                _element("fldChar", fldCharType="separate"),
            ):
                caption.add_run().element.append(part)
            caption.add_run(number).bold = True
            caption.add_run().element.append(_element("fldChar", fldCharType="end"))
            caption.add_run(". ").bold = True
        return _write(caption, text)

    def _block(self, block: list[Fitted], n_rows: int, size: int) -> None:
        """Add one Word table with these columns, in type of ``size`` points. Row -1 is its header."""
        table, style = self._document.add_table(0, len(block)), self._document.styles["Table Text"]
        table.autofit = False
        for column, width in zip(table.columns, _widths(block, size), strict=True):
            column.width = Pt(width)
        for number in range(-1, n_rows):
            row = table.add_row()
            is_header = number < 0
            # No row is split between pages, and the header is repeated on each page.
            properties = ["cantSplit", "tblHeader"] if is_header else ["cantSplit"]
            row._tr.get_or_add_trPr().extend(map(_element, properties))  # noqa: SLF001
            # The three rules are above the header, below it, and below the last row.
            sides = ["top"] if is_header else []
            if is_header or number == n_rows - 1:
                sides.append("bottom")
            for cell, (column, _, _) in zip(row.cells, block, strict=True):
                text = cell.paragraphs[0]
                text._p.style = style.style_id  # noqa: SLF001  The public setter searches all styles for each cell.
                _write(text, column.header if is_header else column.cells[number])
                text.alignment = WD_ALIGN_PARAGRAPH.RIGHT if column.numeric else WD_ALIGN_PARAGRAPH.LEFT
                text.paragraph_format.keep_with_next = True if n_rows < _LONG_TABLE else None
                if size != _SIZES["Table Text"]:
                    for run in text.runs:
                        run.font.size = Pt(size)
                if sides:
                    rules = _element("tcBorders")
                    cell._tc.get_or_add_tcPr().append(rules)  # noqa: SLF001
                    rules.extend(_element(side, val="single", sz="6", space="0", color="000000") for side in sides)


def _widths(block: list[Fitted], size: int) -> list[float]:
    """The columns' widths in points, with room for the wider font that stands in where Times is not installed.

    Word breaks a number that does not fit. So numbers get their room first, if need be from the columns of words.
    """
    widths = np.array([(each.width + GAP) * size + _PADDING for each in block])
    # ``extra`` is what each column would need beyond that in the wider font. A column of words can wrap, and so may
    # give up as much as half of its own ``extra`` to the numbers.
    extra = np.array([each.width * size * _WIDER_FONT for each in block])
    is_number = np.array([each.column.numeric for each in block])
    # The cells of a column that ``is_unbroken``, such as estimates with their intervals, are never wrapped.
    is_words = np.array([not (each.column.numeric or each.column.is_unbroken) for each in block])
    spare, from_words = max(_TEXT_WIDTH.pt - widths.sum(), 0), extra * is_words / 2
    for_numbers = min(extra[is_number].sum(), spare + from_words.sum())
    widths += _shared(for_numbers, extra * is_number)
    if for_numbers > spare:
        widths -= _shared(for_numbers - spare, from_words)
    else:
        widths += _shared(min(spare - for_numbers, extra[~is_number].sum()), extra * ~is_number)
    return list(widths)


def _shared(total: float, claims: np.ndarray) -> np.ndarray:
    """The ``total``, shared out in proportion to the ``claims``."""
    return total * claims / claims.sum() if claims.any() else claims


def _element(tag: str, **attributes: str) -> Any:
    """An element of Word's XML, for what python-docx has no method for."""
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})


def _write(paragraph: Any, text: str) -> Any:
    """Add rich text to a Word paragraph, and return the paragraph."""
    for style, characters in spans(text):
        font = paragraph.add_run(characters).font
        if name := {ITALIC: "italic", SUBSCRIPT: "subscript", SUPERSCRIPT: "superscript"}.get(style):
            setattr(font, name, True)
    return paragraph
