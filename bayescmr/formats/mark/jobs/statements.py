"""The statements of a job file, its procedures, and the options and numbers in them."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from ....core.errors import DataError, choices
from ...text import Source

NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?", re.IGNORECASE | re.ASCII)
_COUNT = re.compile(r"\d{1,9}", re.ASCII)
_PROC = re.compile(r"proc\s++(\w++)(.*)", re.IGNORECASE | re.DOTALL)
_OPTION = re.compile(r"([^\s=]++)(?:\s*+=\s*+([^\s=]*+))?|=")
_COMMENT = re.compile(r"/\*.*?(\*/|\Z)", re.DOTALL)
_ECHO = re.compile(r"^ *+INPUT --- *+proc chmatrix", re.IGNORECASE | re.MULTILINE)
_ANY_PROC = re.compile(r"\bproc\b", re.IGNORECASE)
_OF_A_JOB = [
    re.compile(rf"(?:^|;)\s*+proc\s++{kind}", re.IGNORECASE) for kind in (r"chmatrix\b[^;]*?\betype\b", r"estimate\b")
]


class JobStatement(NamedTuple):
    """The ``text`` between two semicolons, and the ``line`` of the ``file`` on which it starts."""

    file: str
    line: int
    text: str

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    @property
    def quoted(self) -> str:
        """The start of the text on one line, for a message."""
        return repr(" ".join(self.text[:200].split())[:60])

    def error(self, problem: str) -> DataError:
        return DataError(f"{self.place}: {problem}")

    def whole(self, word: str, what: str, least: int = 1, most: int | None = None) -> int:
        """A whole number in this statement, which is ``what`` in a message."""
        if _COUNT.fullmatch(word) and least <= int(word) and (most is None or int(word) <= most):
            return int(word)
        wanted = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise self.error(f"{what} must be a whole number {wanted}, not {word[:40]!r}. Correct it.")

    def number(self, word: str, what: str) -> float:
        """A finite number in this statement, which is ``what`` in a message."""
        if NUMBER.fullmatch(word) and math.isfinite(float(word)):
            return float(word)
        raise self.error(f"{what} must be a number, not {word[:40]!r}. Correct it, or add a missing semicolon.")


class JobProcedure(NamedTuple):
    """A ``proc`` statement, whose ``head`` is what follows its ``kind``, and the statements up to the next."""

    kind: str
    head: JobStatement
    body: list[JobStatement]

    def options(self, known: Collection[str]) -> dict[str, str]:
        """The value of each option by its name in lower case, which is empty for a switch. Any other is refused."""
        options: dict[str, str] = {}
        for found in _OPTION.finditer(self.head.text):
            name = found[1] or "="
            if name.lower() not in known:
                raise self.head.error(
                    f"proc {self.kind} has the option {name[:40]!r}, whose effect on the model is not known here. "
                    f"Remove it if it has none. {choices(name[:40].lower(), known)}"
                )
            if options.setdefault(name.lower(), found[2] or "") != (found[2] or ""):
                raise self.head.error(f"{name} is given twice, with different values. Keep one.")
        return options


def is_job(source: Source) -> bool:
    """Whether a file has both the data and a model of one of MARK's types. Most .inp files have only data."""
    if "=" not in source.text:
        return False
    text = _COMMENT.sub(" ", source.text)
    return all(pattern.search(text) for pattern in _OF_A_JOB)


def refuse_part_of_job(source: Source) -> None:
    """Refuse one of MARK's files that is no job, with what it lacks."""
    text = _COMMENT.sub(" ", source.text)
    if _ECHO.search(text):
        problem = (
            "this is MARK's output, which does not repeat the data. Give the job beside it, whose name ends in .inp"
        )
    elif _OF_A_JOB[0].search(text):
        problem = "this file has MARK's data, but no model in a proc estimate. Check that it is whole, or use read()"
    elif source.name.lower().endswith(".inp") and not _ANY_PROC.search(text):
        problem = (
            "this file has no model. For its data use read() or 'bayescmr fit'. A job, such as RMark's mark001.inp, "
            "has proc chmatrix and proc estimate"
        )
    else:
        return
    raise DataError(f"{source.name}: {problem}.")


def statements_of(file: str, text: str, line: int = 1) -> Iterator[JobStatement]:
    """The statements of a text without comments, which starts on this ``line``."""
    for part in text.split(";"):
        if own := part.strip():
            yield JobStatement(file, line + part.count("\n", 0, len(part) - len(part.lstrip())), own)
        line += part.count("\n")


def as_text(statements: Sequence[JobStatement], line: int = 1) -> str:
    """A text that starts on this ``line``, and has each statement on the line where it was."""
    parts = []
    for each in statements:
        parts.append("\n" * (each.line - line) + each.text + ";")
        line = each.line + each.text.count("\n")
    return "".join(parts)


def title_in(procedures: Sequence[JobProcedure]) -> str:
    return next((" ".join(each.head.text.split()) for each in procedures if each.kind == "title"), "")


def text_of(procedure: JobProcedure) -> str:
    """The text of a procedure from its first line on, without the comments."""
    head = procedure.head._replace(text=f"proc {procedure.kind}{procedure.head.text}")
    return as_text([head, *procedure.body], head.line)


def procedure_in(file: str, text: str, line: int) -> JobProcedure:
    """The procedure whose ``text_of`` this is."""
    head, *body = list(statements_of(file, text, line)) or [JobStatement(file, line, "")]
    if not (found := _PROC.fullmatch(head.text)):
        raise head.error("the text of a model must start with proc estimate.")
    return JobProcedure(found[1].lower(), head._replace(text=found[2]), body)


def procedures_of(source: Source) -> list[JobProcedure]:
    """The procedures of a job, up to its ``proc stop``."""
    procedures: list[JobProcedure] = []
    for statement in statements_of(source.name, source.without_comments().text):
        if found := _PROC.fullmatch(statement.text):
            kind = found[1].lower()
            if kind == "stop":
                break
            if kind not in ("title", "chmatrix", "estimate"):
                raise statement.error(f"proc {found[1][:40]} is not known. A job has title, chmatrix and estimate.")
            procedures.append(JobProcedure(kind, statement._replace(text=found[2]), []))
        elif procedures:
            procedures[-1].body.append(statement)
        else:
            raise statement.error(f"{statement.quoted} comes before any proc. Remove it, or put it in /* */.")
    kinds = [each.kind for each in procedures if each.kind != "title"]
    if kinds[:2] != ["chmatrix", "estimate"] or "chmatrix" in kinds[1:]:
        raise DataError(
            f"{source.name}: a job has one proc chmatrix with the data, and then proc estimate with the model. Check "
            "their order and the semicolons before them, and give each data set its own file."
        )
    return procedures
