"""Text tables, separated by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, repeat

from ...core.errors import DataError
from ...data.origin import record
from ...data.sheets.headings.header_row import LOOK_AHEAD, Row, find_start
from ..text import Source
from .layout import TableCells, filled_rows, gather, without

_SEPARATORS = "\t;|, "
_TWO_WORDS = re.compile(r"\b(tag|ring|band|capture|encounter) (number|no|history)\b", re.IGNORECASE)
_DECLARED = re.compile(r"\"?sep=(.)\"?[,;]*\n", re.IGNORECASE)
# A decimal comma stands between digits, and only once in a number.
_NO_DECIMAL_COMMA = re.compile(r"(?<!\d),|,(?!\d)|,\d+,")
# Within quotes, and in a path such as photos/*.jpg, /* is text.
_COMMENT = re.compile(r'"[^"\n]*+"|(?:(?<![^\s,;|])/\*|/\*(?=\s|[^\n*/]*+\*/))(.*?)(\*/|\Z)([ \t]*)', re.DOTALL)


def read_delimited(
    source: Source, declared: Sequence[object], skip: Sequence[int] | None = None
) -> tuple[TableCells, str]:
    """The table in a text file, and its separator. ``declared`` are the column names that the user gave."""
    source = _without_comments(source)
    # Excel may state the separator in a first line such as "sep=;". It is blanked, so that lines keep their numbers.
    stated = _DECLARED.match(source.text)
    if stated and stated[1] in _SEPARATORS:
        separator, lines = stated[1], ["", *source.text[stated.end() :].split("\n")]
    else:
        lines = source.text.split("\n")
        separator = _separator(source, lines, declared)
    rows = without(_rows(source, lines, separator), skip)
    record(separator=separator)
    # ``gather`` finds the table among the rows, and leaves out its titles and notes.
    return gather(rows, declared, source.name, source.prefix, separator), separator


def _without_comments(source: Source) -> Source:
    """The text without U-CARE's ``/* comments */``, and every line where it was."""

    def blank(found: re.Match[str]) -> str:
        comment, closing, spaces_after = found.groups()
        if comment is None:  # The match is text in quotes.
            return found[0]
        if not closing or ("/*" in comment and "\n" in comment):
            raise DataError(
                f"{source.place_at(found.start())}: this comment is never closed. End it with */, or if it is part "
                "of a value, put the value in quotes."
            )
        # A tab after a comment that starts its line would move every cell to the right.
        leading = "\n" in comment or source.text[found.start() - 1 : found.start()] in "\n"
        return "\n" * comment.count("\n") + ("" if leading else spaces_after)

    return replace(source, text=_COMMENT.sub(blank, source.text)) if "/*" in source.text else source


@dataclass(frozen=True)
class _Split:
    """What a separator makes of the first lines: a table from the row ``start``, with ``n_alike`` rows of one width.

    It is ``shown`` to be a table by its header or its histories, and ``plausible`` if most of its rows are split.
    """

    separator: str
    start: int
    n_alike: int
    shown: bool
    plausible: bool


def _separator(source: Source, lines: list[str], declared: Sequence[object]) -> str:
    """The first separator that shows a known header, or else the first that splits most rows alike.

    The semicolons in a comment can make its row look like a header. So a separator gives way to another whose table
    starts higher up, and has more rows of one width.
    """
    head = list(islice(filter(str.strip, lines), LOOK_AHEAD))
    best, plausible = None, []
    for separator in _SEPARATORS:
        split = _split(source, head, separator, declared)
        if split is None:
            continue
        if split.shown and (best is None or (split.start < best.start and split.n_alike > best.n_alike)):
            best = split
        if best is not None and best.start == 0:
            break
        if split.plausible:
            plausible.append(separator)
    if best is not None:
        return best.separator
    if plausible:
        return plausible[0]
    # As a last resort, take any separator but the space that the last of these lines has.
    last = head[-1] if head else ""
    return next((separator for separator in _SEPARATORS[:-1] if separator in last), ",")


def _split(source: Source, head: list[str], separator: str, declared: Sequence[object]) -> _Split | None:
    """What a separator makes of the lines in ``head``, or ``None`` if they give no rows."""
    try:
        sample = list(filled_rows(_rows(source, head, separator, lenient=True)))
    except DataError:
        return None
    if not sample:
        return None
    # ``start`` has the ``position`` of the table's first row, and whether that is a ``header``. It is ``known`` if its
    # content shows it to be the first, and ``named`` if it is a header of names that are not the usual ones.
    start = find_start(sample, declared)
    first_data_row = start.position + 1 if start.header else start.position
    first_width = len(sample[start.position][1])
    widths = Counter(len(cells) for _, cells in sample[first_data_row:])
    rows_by_width = [n for width, n in widths.items() if width > 1]
    splits_most = sum(rows_by_width) > widths.total() / 2
    has_known_start = start.known and (splits_most or separator != " ") and first_width > 1
    has_named_columns = start.named and splits_most and max(widths) <= first_width
    if separator == " " and first_width not in widths:
        # Spaces leave no empty cells, so words that no row matches in number are a title.
        has_named_columns = False
    # In "0101 12,5" the comma is a decimal one.
    has_spaces = separator == "," and all(re.fullmatch(r"\S+\s+\S.*", cells[0].strip()) for _, cells in sample[-3:])
    are_commas_decimal = not any(_NO_DECIMAL_COMMA.search(line) for line in [head[start.position], *head[-3:]])
    plausible = splits_most and not (has_spaces and are_commas_decimal)
    shown = has_known_start or has_named_columns
    return _Split(separator, start.position, max(rows_by_width, default=0), shown, plausible)


def _rows(source: Source, lines: list[str], separator: str, lenient: bool = False) -> Iterator[Row]:
    """Each row's cells, with the number of its first line. Unless ``lenient``, an unclosed quote is refused."""
    spaced = (_spaced(line) for line in lines) if separator == " " else lines
    reader = csv.reader(map(str.__add__, spaced, repeat("\n")), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and not lenient:
                # A quote that is never closed would swallow the rows that follow.
                whole = "\n".join(lines[number - 1 : reader.line_num])
                list(csv.reader([whole], delimiter=separator, skipinitialspace=True, strict=True))
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f'{source.place(number)}: a quote (") opens here and is not closed. Close or remove it.'
        ) from None


def _spaced(line: str) -> str:
    """A line of a space-separated table, with the two words of a header like ``Tag Number`` kept together."""
    line = line.replace("\t", " ").strip()
    return _TWO_WORDS.sub(r"\1_\2", line) if line[:1].isalpha() else line


def delimited_text(rows: Iterable[Sequence[object]], separator: str) -> str:
    """Rows as text, with a byte-order mark where a spreadsheet would need it."""
    rows = list(rows)
    # Outside quotes, /* would be read back as the start of a comment.
    for quoting in csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC:
        buffer = io.StringIO()
        csv.writer(buffer, delimiter=separator, lineterminator="\n", quoting=quoting).writerows(rows)  # type: ignore[arg-type]
        text = buffer.getvalue()
        if "/*" not in text:
            break
    return text if text.isascii() else "\ufeff" + text


def as_text(cell: str) -> str:
    """A cell that no spreadsheet will run as a formula."""
    needs_apostrophe = cell.lstrip().startswith(("=", "+", "-", "@", "'")) or cell.startswith(("\t", "\r"))
    return "'" + cell if needs_apostrophe else cell
