"""Which format a text file is in, judged by its first lines."""

import re
from itertools import islice
from pathlib import PurePath
from string import ascii_lowercase

from ..core.errors import DataError
from ..data.cells import headers
from .mark.inp import OTHER_DATA
from .mark.release import find_chmatrix
from .mark.triangle import HEADING
from .options import Options
from .surviv.cnvmsrcv import is_record
from .text import Source

# Only this many characters at the start of a file are looked at.
_HEAD = 200_000
# A deck is known by whole statements, since a title or a note may well speak of a model or a cohort.
_DECK = re.compile(
    r"(?:^|;)[ \t]*+(proc\s++model\b(?:[^;]{0,200}\b(?:npar|nyrs|addcell)\b[^;]{0,200};|[^;]{0,200};\s*+cohort\s*+=)"
    r"|cohort\s*+=\s*+[\d.]++\s*+;\s*+[\d.]++\s*+:++\s*+;)",
    re.IGNORECASE | re.MULTILINE,
)
_RECORDS = re.compile(r"(\s*+[\w.]++\s++[-+]?[\d.][^;]*+;)++\s*")
_COMMENT = re.compile(r"/\*.*?(\*/|\Z)", re.DOTALL)
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)


def refuse_deck(source: Source) -> None:
    """Refuse an RDSURVIV or MSSRVRCV deck, which holds models as well as data and has its own reader."""
    uncommented = _head_without_comments(source)
    # ``find_chmatrix`` matches a PROC CHMATRIX, with its options as group 1. With options, the file is RELEASE's or
    # MARK's.
    deck, histories = _DECK.search(uncommented.text), find_chmatrix(uncommented.text)
    if deck and not (histories and "=" in histories[1]):
        place = uncommented.place_at(deck.start(1))
        raise DataError(
            f"{place}: this is an RDSURVIV or MSSRVRCV deck, with models as well as counts. "
            "Read it with read_deck(path), or run it with 'bayescmr run'."
        )


def _head_without_comments(source: Source) -> Source:
    """The start of the file without its comments, closed or not, and every line where it was."""
    return Source(source.name, _COMMENT.sub(lambda found: "\n" * found[0].count("\n") or " ", source.text[:_HEAD]))


def detect(source: Source, options: Options) -> str | None:
    """The name of the file's format, or ``None`` for a table of any shape."""
    head, suffix = source.text[:_HEAD], PurePath(source.name).suffix.lower()
    uncommented = _head_without_comments(source)
    lines = [line for _, line in islice(uncommented.lines(), 200)]
    if len(source.text) > _HEAD and len(lines) > 1:
        lines.pop()  # The head may end in the middle of a line.
    if find_chmatrix(uncommented.text) or re.match(r"\s*proc\s+title\b", uncommented.text, re.IGNORECASE):
        return "release"
    if suffix != ".inp" and any(map(_is_header, lines[:3])):
        return None
    # MARK's .inp files show in records that end in a semicolon, in /* comments */, or in labels of groups.
    # They also show in a heading of nests or known fates (OTHER_DATA), or of a recovery matrix (HEADING).
    records = sum(bool(_RECORDS.fullmatch(line)) for line in lines)
    ended = any(line.rstrip().endswith(";") or _RECORDS.match(line) for line in lines)
    commented = ended and bool(re.search(r"^[ \t]*/\*|\bglabel\s*\(", head, re.MULTILINE | re.IGNORECASE))
    if (
        records >= len(lines) / 2
        or commented
        or OTHER_DATA.search(uncommented.text)
        or HEADING.match(uncommented.text.lstrip())
    ):
        return "inp"
    if suffix == ".inp" and ended:
        return "inp"
    if options.columns is not None or options.transposed is not None or options.nests or options.barker:
        return None
    rows = [line.split() for line in lines]
    if suffix == ".sur" or _is_surge(rows):
        return "surge"
    if options.covariates:
        return None
    if _is_cnvmsrcv(rows):
        return "cnvmsrcv"
    if _is_cnvrdsrv(rows, options):
        return "cnvrdsrv"
    return None


def _is_header(line: str) -> bool:
    """Whether a line starts with the name of a column of histories, which no other format has."""
    word = re.split(r"[\s,;|]", line.strip(), maxsplit=1)[0].strip('"')
    # A plain "H" or "CH" could itself be a history of states, and so is no proof of a header.
    return headers.role(word) == "history" and (word.islower() or len(word) > 2 or word.endswith(":"))


def _is_surge(rows: list[list[str]]) -> bool:
    """Whether the words start as a SURGE file does: the number of recapture occasions alone, then rows of counts."""
    if len(rows) < 4 or len(rows[0]) != 1 or not re.fullmatch(r"[1-9]\d{0,3}", rows[0][0]):
        return False
    numeric = all(_NUMBER.fullmatch(word) for row in rows[:3] for word in row)
    return numeric and (len(rows[1]) > 1 or (rows[0] == ["1"] and len(rows) == 4))


def _is_cnvmsrcv(rows: list[list[str]]) -> bool:
    """Whether most rows are CNVMSRCV records.

    A history, a letter and a number could be a sex and a weight, so the letters must run from ``a`` unless a record has
    a recovery.
    """
    records = [row for row in rows if is_record(row) and _NUMBER.fullmatch(row[-1]) and row[1].islower()]
    letters = "".join(sorted({row[1] for row in records}))
    lettered = ascii_lowercase.startswith(letters) or any(len(row) == 5 for row in records)
    return len(records) > len(rows) / 2 and lettered


def _is_cnvrdsrv(rows: list[list[str]], options: Options) -> bool:
    """Whether most rows are CNVRDSRV records: blocks of 0 and 1, then a count.

    Blocks of one character could be the counts of groups, so they need ``secondary``.
    """
    records = [
        row for row in rows if len(row) > 1 and not "".join(row[:-1]).strip("01.") and _NUMBER.fullmatch(row[-1])
    ]
    if len(records) <= len(rows) / 2 or options.groups is not None:
        return False
    spacings = {tuple(map(len, row[:-1])) for row in records}
    if rows[0] not in records and spacings == {(1,) * (len(rows[0]) - 1)}:
        return False  # a header above a column per occasion
    return options.secondary is not None or all(max(spacing[1:], default=0) > 1 for spacing in spacings)
