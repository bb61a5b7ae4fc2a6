"""The language that RDSURVIV and MSSRVRCV decks share: procedures of statements, their options, numbers and cohorts."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

from ...core.errors import DataError, choices, warn
from ...core.limits import LIMITS
from ...data.cells.time_labels import are_uneven, steps_between
from ...data.statistics import Statistics
from ..text import Source

NUMBER = r"[-+]?(?:[0-9]++(?:[.,][0-9]*+)?|[.,][0-9]++)(?:[eEdD][-+]?[0-9]++)?"
_MOST_MODELS, _MOST_CELLS = LIMITS["models in a deck"], LIMITS["cells in a written deck"]
_PROCEDURES = ("TITLE", "MODEL", "ESTIMATE", "TEST", "STOP")
_QUOTED = r"""'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_TITLE = re.compile(rf"\bproc[ \t]++title[ \t]*+(?:{_QUOTED})", re.IGNORECASE)
_OPTION = re.compile(rf"([^\s=]++)(?:\s*+=\s*+({_QUOTED}|\S++))?|=")
# Within a quoted title, ; and * are mere text. While the deck is split into statements they are hidden behind two
# characters that a cleaned text never has.
_HIDE, _SHOW = str.maketrans(";*", "\0\r"), str.maketrans("\0\r", ";*")


@dataclass(frozen=True)
class Statement:
    """The text of a deck's statement, up to its semicolon and without its comments, and where it starts."""

    text: str
    file: str
    line: int

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def match(self, pattern: str) -> re.Match[str] | None:
        """Match the whole statement against a pattern in which a space stands for any white space, or none."""
        return re.fullmatch(pattern.replace(" ", r"\s*+"), self.text, re.IGNORECASE | re.DOTALL | re.ASCII)

    def refuse(self, cause: str) -> NoReturn:
        raise DataError(f"{self.place}: {cause}")

    def unexpected(self, wanted: str) -> NoReturn:
        shown = " ".join(self.text[:200].split())[:60]
        self.refuse(f"{shown!r} is not understood here. Write {wanted}, and end each statement with a semicolon.")

    def options(self, skip: int, valid: Mapping[str, type]) -> dict[str, Any]:
        """The options after the first ``skip`` words. ``valid`` says whether each is a ``bool``, ``int`` or ``str``."""
        found: dict[str, Any] = {}
        for option in list(_OPTION.finditer(self.text))[skip:]:
            name, value = (option[1] or "=").upper(), option[2]
            if name not in valid:
                self.refuse(f"{name[:40]} is not an option here, or a semicolon is missing. {choices(name, valid)}")
            if name in found:
                self.refuse(f"{name} is given twice. Keep one.")
            if (valid[name] is bool) != (value is None):
                self.refuse(f"write this option as {name}{'' if valid[name] is bool else '=value'}.")
            if valid[name] is int and not re.fullmatch(r"[0-9]{1,12}\.?", value):
                self.refuse(f"{name}={value[:40]} is not a whole number. Correct it.")
            if valid[name] is bool:
                found[name] = True
            elif valid[name] is int:
                found[name] = int(value.rstrip("."))
            else:
                found[name] = _unquoted(value)
        return found


@dataclass(frozen=True)
class Procedure:
    """A PROC statement and those after it. ``lines`` is the same stretch of the file, as it was typed."""

    kind: str
    head: Statement
    body: list[Statement] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Estimate:
    """A PROC ESTIMATE, and whether its printout has the ``covariance`` matrix and the multinomial ``coefficients``."""

    name: str
    procedure: Procedure
    covariance: bool
    coefficients: bool


@dataclass(frozen=True)
class Cohort:
    """A COHORT statement, with its size and the counts of its cells.

    ``slack`` is how far the rounding of fractional counts, as they are printed, may put their sum out.
    """

    head: Statement
    size: float
    cells: list[float]
    slack: float

    def counts(self, n_cells: int, what: str) -> list[float]:
        """The counts of the first ``n_cells`` cells, and then the rest of the cohort, which the deck may also list.

        Counts that do not add up are refused, with ``what`` as the cohort's name.
        """
        rest = self.size - sum(self.cells)
        listed = len(self.cells)
        if listed not in (n_cells, n_cells + 1):
            self.head.refuse(f"{what} needs {n_cells} cells, but has {listed}. Look for a lost line or semicolon.")
        if rest < -self.slack:
            self.head.refuse(
                f"the cells of {what} add up to {sum(self.cells):g}, but the cohort has only {self.size:g} animals. "
                "Correct the counts."
            )
        if listed > n_cells and rest > self.slack:
            self.head.refuse(f"{what} needs {n_cells} cells, or one more that holds the rest. Remove the extra one.")
        if listed > n_cells:
            return self.cells
        is_only_rounding = rest <= 1e-9 * self.size
        return [*self.cells, 0.0 if is_only_rounding else rest]


def read_procedures(source: Source) -> list[Procedure]:
    """The procedures up to PROC STOP, of which exactly one is a PROC MODEL, before any that need it."""
    found: list[Procedure] = []
    for statement in _statements(source):
        if start := statement.match(r"proc\s++([a-z]++).*"):
            kind = start[1].upper()
            if kind not in _PROCEDURES:
                statement.refuse(f"a deck has no PROC {kind[:40]}. {choices(kind, _PROCEDURES)} For data use read().")
            found.append(Procedure(kind, statement))
            if kind == "STOP":
                break
        elif found and found[-1].kind in ("MODEL", "ESTIMATE"):
            found[-1].body.append(statement)
        else:
            statement.unexpected("a PROC statement, such as PROC MODEL before the counts of a deck")
    working = [procedure for procedure in found if procedure.kind not in ("TITLE", "STOP")]
    if not working:
        raise DataError(f"{source.name}: this is no deck, as it has no PROC MODEL. For a file of data use read().")
    for number, procedure in enumerate(working):
        if (procedure.kind == "MODEL") != (number == 0):
            procedure.head.refuse("a deck has one PROC MODEL, before its other procedures. Give each its own file.")
        if procedure.kind == "TEST" and not procedure.head.match(r"proc\s++test"):
            warn(f"{procedure.head.place}: the options of PROC TEST are ignored. The AIC table is in the printout.")
    lines = source.text.split("\n")
    starts = [0, *(procedure.head.line - 1 for procedure in found[1:])]
    ends = [*starts[1:], starts[-1] + 1 if found[-1].kind == "STOP" else len(lines)]
    return [replace(each, lines=lines[start:end]) for each, start, end in zip(found, starts, ends, strict=True)]


def _statements(source: Source) -> Iterator[Statement]:
    """The deck's statements in order, without comments and remarks."""
    uncommented = replace(
        source, text=_TITLE.sub(lambda title: title[0].translate(_HIDE), source.text)
    ).without_comments()
    line, offset = 1, 0
    for found in uncommented.statements():
        line += uncommented.text.count("\n", offset, found.start())
        offset = found.start()
        statement = Statement(found[0].rstrip().translate(_SHOW), source.name, line)
        remark = statement.match(r"rem\b.*")
        # A remark or title takes any text, so without its semicolon it would swallow the next statement unseen.
        swallows = re.search(r"\n[ \t]*+proc\s", statement.text, re.IGNORECASE) or (remark and "\n" in statement.text)
        if swallows or (found.end() == len(uncommented.text) and not statement.match(r"proc\s++(stop|test)")):
            statement.refuse("this statement lacks its semicolon. Add one, and check that the file is complete.")
        if not remark:
            yield statement


def title_of(procedures: Sequence[Procedure]) -> str:
    """The text of the first PROC TITLE, or an empty one."""
    titles = [each.head.match(r"proc\s++title(.*)") for each in procedures if each.kind == "TITLE"]
    return next((_unquoted(" ".join(title[1].split())).strip() for title in titles if title), "")


def title_statement(title: str) -> str:
    quoted = " ".join(title.split()).replace("'", "''")
    return f"PROC TITLE '{quoted}';"


def require_room(stats: Statistics, n_cells: float, what: str) -> None:
    """Refuse to write a deck that would be huge, or whose constant survival would mean another model."""
    if n_cells > _MOST_CELLS:
        raise DataError(
            f"{what} lists the empty cells too, and {n_cells:.3g} is past the limit of {_MOST_CELLS:,}. "
            "Fit the histories themselves."
        )
    if stats.intervals and max(stats.intervals) > (1 + 1e-9) * min(stats.intervals):
        raise DataError(f"{what} cannot hold the unequal intervals {list(stats.intervals)}. Write a .inp file instead.")
    if stats.intervals:
        return
    # Without intervals, the labels of the times give the steps. They ``are_lengths`` if the user chose their unit.
    # Other steps, such as those between dates, count as uneven only past what the calendar explains.
    steps, are_lengths = steps_between(stats.times)
    if are_lengths and are_uneven(steps, are_lengths):
        raise DataError(
            f"{what} cannot hold the unequal intervals between the times {list(stats.times)}. Write a .inp file "
            "instead, or give the data intervals of 1 if that is what they are."
        )
    occasions = stats.origin.occasions if stats.origin else ()
    if are_uneven(steps) or (occasions and are_uneven(steps_between(occasions, stats.secondary)[0])):
        warn(f"{what} takes every interval as 1, but these times are unevenly spaced. A .inp file keeps them.")


def _unquoted(text: str) -> str:
    return text[1:-1].replace(text[0] * 2, text[0]) if re.fullmatch(_QUOTED, text) else text


def model_options(model: Procedure, **more: type) -> dict[str, Any]:
    """The options of PROC MODEL by name. ``more`` has those of one kind of deck, each with its type."""
    options = model.head.options(2, {"NPAR": int, "ADDCELL": bool, "NORMALIZE": bool, **more})
    if "NORMALIZE" in options and "ADDCELL" not in options:
        model.head.refuse("NORMALIZE would leave the rest of each cohort out of the model. Use ADDCELL instead.")
    return options


def read_estimates(procedures: Sequence[Procedure]) -> list[Estimate]:
    """Each PROC ESTIMATE, under a name of its own."""
    valid = {"NAME": str, "NOVAR": bool, "MAXFN": int, "NSIG": int, "NOBINCOF": bool}
    estimates: dict[str, Estimate] = {}
    for number, procedure in enumerate((each for each in procedures if each.kind == "ESTIMATE"), 1):
        if number > _MOST_MODELS:
            procedure.head.refuse(f"a deck can have {_MOST_MODELS} models, and this has more. Split it.")
        options = procedure.head.options(2, valid)
        given = name = model_name(options.get("NAME") or f"MODEL{number}")
        while name in estimates:
            name += f"_{number}"
        if name != given:
            warn(f"{procedure.head.place}: an earlier model is named {given} too, so this one is called {name}.")
        estimates[name] = Estimate(name, procedure, "NOVAR" not in options, "NOBINCOF" not in options)
    return list(estimates.values())


def model_name(text: str) -> str:
    """A model's name with M(θ) as M(0), since the scanned manual has θ in place of 0."""
    return re.sub(r"\([θΘ]\)", "(0)", text)


def read_numbers(words: Sequence[tuple[Statement, str]]) -> list[float]:
    """The value of each word. The words must share one decimal mark, and each comes with its statement for messages."""
    for statement, word in words:
        if not re.fullmatch(NUMBER, word):
            statement.refuse(f"{word[:40]!r} is not a number. Correct it, or add the semicolon that it should follow.")
    commas = [(statement, word) for statement, word in words if "," in word]
    thousands = all(re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", word) for _, word in commas)
    if commas and (thousands or any(re.search(r"\.[0-9]", word) for _, word in words)):
        commas[0][0].refuse(f"the comma in {commas[0][1]!r} is ambiguous. Use a decimal point, and no other marks.")
    values = [float(word.lower().replace(",", ".").replace("d", "e")) for _, word in words]
    for (statement, word), value in zip(words, values, strict=True):
        if value and not 1e-90 < abs(value) < 1e15:
            statement.refuse(f"{word[:40]} is too large or small. Correct it.")
    return values


def read_cohorts(model: Procedure, statements: Sequence[Statement]) -> list[Cohort]:
    """Each COHORT statement with the counts of its cells, which may or may not end in colons."""
    words: list[tuple[Statement, str]] = []
    starts = []
    for statement in statements:
        if found := statement.match(rf"cohort = ({NUMBER})"):
            starts.append(len(words))
        else:
            found = statement.match(rf"({NUMBER})[:\s]*+")
        if not found or not starts:
            statement.unexpected("COHORT=size, and after it the count of each cell")
        words.append((statement, found[1]))
    values = read_numbers(words)
    for (statement, word), value in zip(words, values, strict=True):
        if value < 0:
            statement.refuse(f"{word} is negative. For losses on capture, subtract them from the cohort's size.")
    if not any(values):
        model.head.refuse("PROC MODEL has no animals. Give the COHORT statements after it.")
    cohorts = []
    for start, end in zip(starts, [*starts[1:], len(words)], strict=True):
        slack = sum(_rounding(words[k][1], values[k]) for k in range(start, end))
        cohorts.append(Cohort(words[start][0], values[start], values[start + 1 : end], slack))
    return cohorts


def _rounding(word: str, value: float) -> float:
    """How far a printed count may be out: half a unit in its last place, or next to nothing for a whole number."""
    decimals = re.search(r"[.,]([0-9]*)", word)
    if value.is_integer() or not decimals:
        return 1e-12 * value
    return 1e-12 * value + 0.5 * 0.1 ** len(decimals[1])
