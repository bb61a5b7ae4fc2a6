"""The data in a job's ``proc chmatrix``."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from string import ascii_letters
from typing import Any, NamedTuple

import numpy as np

from ....core.errors import DataError, warn
from ....core.limits import check_limit
from ....core.names import RESULT_COLUMNS, free_name
from ....data.groups import group_columns, labels_for
from ....data.histories import CaptureHistories
from ....data.origin import Places
from ...options import Options
from ...text import Source
from ..nest_records import read_nest_records
from ..records import read_records
from .statements import JobProcedure, JobStatement, as_text, procedures_of, title_in

GROUP = "group"
# A covariate with the name of another column of the results gains an underscore.
RESERVED_NAMES = {*RESULT_COLUMNS, GROUP, "label", "term", "fixed", "time", "cohort", "since_marking", "session"}
RESERVED_NAMES |= {"occasion", "state", "to_state", "site", "mixture"}
_OPTIONS = ("occasions", "groups", "etype", "icovar", "strata", "mixtures", "icmeans", "icuserspecified")
_OPTIONS_WITHOUT_EFFECT = ("hist", "nohist", "nodes")
_TYPE = re.compile(r"\betype\s*+=\s*+([^\s=]++)", re.IGNORECASE)
_GROUP_LABEL = re.compile(r"glabel\s*+\(\s*+(\w++)\s*+\)\s*+=(.*)", re.IGNORECASE | re.DOTALL)
_LIST = re.compile(r"(time\s++intervals?|icovariates|strata)\b\s*+=?(.*)", re.IGNORECASE | re.DOTALL)
_BLOCK = re.compile(r"(recovery\s++matrix|nest\s++survival)\s++group\s*+=\s*+(\w++)", re.IGNORECASE)
_ROW = re.compile(r"[\w.]++\s++[-+.\d]")


class DataType(NamedTuple):
    """How the data of one of MARK's types are written.

    Attributes:
        pairs: if a history has two characters for each occasion, the field of ``Options`` that says how to read them.
        blocks: if each group's rows come under a heading, the words of that heading.
    """

    name: str
    has_intervals: bool = True
    has_sessions: bool = False
    has_states: bool = False
    pairs: str = ""
    blocks: str = ""


DATA_TYPES = {
    each.name.lower(): each
    for each in (
        DataType("Live"),
        DataType("Multistrata", has_states=True),
        DataType("Both", pairs="ldld"),
        DataType("Barker", pairs="barker"),
        DataType("Brownie", pairs="ldld", blocks="recovery matrix"),
        DataType("Known", pairs="known_fates"),
        DataType("Nest", blocks="nest survival"),
        DataType("POPAN"),
        DataType("PradRec"),
        DataType("Closed", has_intervals=False),
        DataType("Huggins", has_intervals=False),
        DataType("FullHet", has_intervals=False),
        DataType("Robust", has_sessions=True),
        DataType("RDHuggins", has_sessions=True),
    )
}


@dataclass(eq=False)
class JobData:
    """What a ``proc chmatrix`` states.

    Attributes:
        groups: the label of each group.
        covariates: the data's name for each of the job's covariates, which is in lower case.
        states: the data's letter for each of the job's states. The two differ only for a state called ``0`` or ``.``.
        blocks: by group, the heading and the rows of a recovery matrix or of nests.
    """

    head: JobStatement
    kind: DataType
    n_occasions: int
    n_classes: int
    groups: list[str]
    covariates: dict[str, str] = field(default_factory=dict)
    states: dict[str, str] = field(default_factory=dict)
    intervals: list[float] | None = None
    rows: list[JobStatement] = field(default_factory=list)
    blocks: dict[int, list[JobStatement]] = field(default_factory=dict)


def type_of(procedure: JobProcedure) -> DataType:
    """The type of a job's data. One without a family here is refused by its name, before any of its options."""
    found = _TYPE.search(procedure.head.text)
    if found is None:
        raise procedure.head.error("proc chmatrix does not name the type of the data. Add it, such as etype=Live.")
    if found[1].lower() not in DATA_TYPES:
        raise procedure.head.error(
            f"this job is of the type {found[1][:40]}, for which bayescmr has no model. Use MARK for it. The types "
            f"that it runs are {', '.join(each.name for each in DATA_TYPES.values())}."
        )
    return DATA_TYPES[found[1].lower()]


def read_chmatrix(procedure: JobProcedure) -> JobData:
    """The declarations and the rows of a job's data."""
    kind, head = type_of(procedure), procedure.head
    options = procedure.options((*_OPTIONS, *_OPTIONS_WITHOUT_EFFECT))
    # ``whole`` reads a whole number, or refuses it under the name that it is given.
    n_occasions = head.whole(options.get("occasions", ""), "occasions=")
    n_groups = head.whole(options.get("groups", "1"), "groups=")
    n_covariates = head.whole(options.get("icovar", "0"), "icovar=", least=0)
    check_limit("occasions", n_occasions, head.place)
    check_limit("columns", n_groups + n_covariates, head.place)
    n_classes = head.whole(options.get("mixtures", "2"), "mixtures=", least=0)
    job = JobData(head, kind, n_occasions, n_classes, [f"Group {k}" for k in range(1, n_groups + 1)])
    lists = _read_statements(job, procedure.body)
    stated, seen = set(job.groups), {""}
    for group, label in enumerate(job.groups):
        if label in seen:
            # A blank or repeated label gains its group's number, and underscores if that is taken too.
            job.groups[group] = free_name(f"{label} ({group + 1})".strip(), stated)
        seen.add(label)
    if "time" in lists:
        job.intervals = [lists["time"].number(word, "a time interval") for word in lists["time"].text.split()]
    _name_covariates(job, lists.get("icovariates"), n_covariates)
    if kind.has_states:
        _name_states(job, lists.get("strata"), head.whole(options.get("strata", ""), "strata="))
    return job


def _read_statements(job: JobData, body: list[JobStatement]) -> dict[str, JobStatement]:
    """Put the groups' labels, the rows and the blocks among these statements into the ``job``.

    Returns the statements that list time intervals, covariates or states. Each is keyed by its first word, and has only
    the list left as its text.
    """
    lists: dict[str, JobStatement] = {}
    rows = job.rows
    for statement in body:
        if statement.text[0].isdigit():
            rows.append(statement)
        elif found := _GROUP_LABEL.fullmatch(statement.text):
            group = statement.whole(found[1], "the number of a group", most=len(job.groups))
            job.groups[group - 1] = " ".join(found[2].split())
        elif found := _LIST.fullmatch(statement.text):
            name = found[1].split()[0].lower()
            if name in lists:
                raise statement.error(f"{' '.join(found[1].split())} is given twice. Keep one.")
            lists[name] = statement._replace(text=found[2])
        elif (found := _BLOCK.fullmatch(statement.text)) and found[1].lower().split() == job.kind.blocks.split():
            group = statement.whole(found[2], "the number of a group", most=len(job.groups))
            if group - 1 in job.blocks:
                raise statement.error(f"group {group} has had its rows already. Correct the number.")
            rows = job.blocks[group - 1] = [statement]
        elif _ROW.match(statement.text):
            rows.append(statement)
        else:
            raise statement.error(
                f"{statement.quoted} is no history, and no statement that is known for {job.kind.name} data. Correct "
                "it, or put it in /* */."
            )
    return lists


def _name_covariates(job: JobData, listed: JobStatement | None, size: int) -> None:
    """Enter the job's ``size`` covariates in ``job.covariates``, from the design matrix's word to the data's name.

    ``listed`` is the statement that names them. Without one they are Var1, Var2 and so on.
    """
    names = listed.text.split() if listed else [f"Var{k}" for k in range(1, size + 1)]
    if listed and len(names) != size:
        raise listed.error(f"there are {len(names)} names of covariates, but icovar={size}. Correct one of them.")
    taken = {*RESERVED_NAMES, *names}
    uses = Counter(name.lower() for name in names)
    for number, name in enumerate(names, 1):
        if uses[name.lower()] > 1:
            # MARK cuts long names short. A design matrix cannot tell two alike apart, so it has no word for either.
            name = key = free_name(f"{name} {number}", taken)
        else:
            key = name.lower()
        job.covariates[key] = free_name(name, taken) if name in RESERVED_NAMES else name


def _name_states(job: JobData, listed: JobStatement | None, size: int) -> None:
    check_limit("states", size, job.head.place)
    codes = listed.text.split() if listed else []
    are_characters = all(re.fullmatch("[A-Za-z0-9.]", code) for code in codes)
    if len(set(codes)) != size or len(codes) != size or not are_characters:
        raise (listed or job.head).error(
            f"strata={size} needs a list of {size} different letters or digits, such as 'strata=A B;'. Correct it."
        )
    spare = [letter for letter in "UVWXYZ" + ascii_letters + "123456789" if letter not in codes]
    job.states = {code: spare.pop(0) if code in ("0", ".") else code for code in codes}


def recovery_matrices_of_job(source: Source, options: Options) -> CaptureHistories:
    """The data of a job that has them as recovery matrices, for ``read``."""
    options.only(source.name, "a job with recovery matrices", "ldld")
    procedures = procedures_of(source)
    [data] = (each for each in procedures if each.kind == "chmatrix")
    return histories_of_job(read_chmatrix(data), title_in(procedures))


def histories_of_job(job: JobData, title: str) -> CaptureHistories:
    """The histories in a job. Those of a recovery matrix are written out."""
    if job.kind.blocks == "nest survival":
        return _of_nests(job, title)
    if job.blocks and job.rows:
        raise job.rows[0].error(f"this row comes before the first '{job.kind.blocks} group=1;'. Move or remove it.")
    if job.blocks:
        return _of_recovery_matrices(job, title)
    if not job.rows:
        raise job.head.error("no histories follow. MARK's output does not repeat them, so use the job's own file.")
    size = job.n_occasions * (2 if job.kind.pairs else 1)
    codes = {"0", ".", *(job.states or "1")}
    if job.kind.pairs == "barker":
        codes.add("2")
    for row in job.rows:
        history = row.text.split(maxsplit=1)[0]
        if len(history) != size or not codes.issuperset(history):
            raise row.error(
                f"the history {history[:80]!r} must have {size} characters, each one of {' '.join(sorted(codes))}. "
                "Correct it, or the options of proc chmatrix."
            )
    rows = [row for row in job.rows if row.text[:size].strip("0.")] or job.rows
    if len(rows) < len(job.rows):
        first = next(row for row in job.rows if not row.text[:size].strip("0."))
        warn(
            f"{first.place}: this history has no encounter, and so says nothing. All {len(job.rows) - len(rows):,} "
            "such rows were left out."
        )
    options = Options(covariates=tuple(job.covariates.values()), intervals=_intervals(job))
    extras: dict[str, Any] = {"title": title}
    if job.kind.pairs:
        options = replace(options, **{job.kind.pairs: True})  # type: ignore[arg-type]
    # The data are ordinary captures, and not known fates or Barker's pairs.
    if not options.own_format:
        # As in any other data, the states that occur come in the order of their letters.
        seen = set("".join(row.text[:size] for row in job.rows))
        extras["states"] = sorted(job.states.values() or "1", key=lambda state: (state not in seen, state))
    if job.kind.has_sessions and 0 not in (job.intervals or ()):
        raise job.head.error("a robust design needs its time intervals, with a 0 between the occasions of a session.")
    return read_records(Source(job.head.file, as_text(rows)), options, extras, job.groups)


def _intervals(job: JobData) -> list[float] | None:
    """The lengths of the intervals, unless all are 1 or the population is closed."""
    if not job.kind.has_intervals or job.intervals is None:
        return None
    size = job.n_occasions if job.kind.pairs else job.n_occasions - 1
    # The last day of a study of nests may have a length too.
    lengths = job.intervals[:size] if job.kind.blocks and len(job.intervals) == job.n_occasions else job.intervals
    if len(lengths) != size or min(lengths, default=1) < 0 or (0 in lengths and not job.kind.has_sessions):
        raise job.head.error(
            f"these data need {size} time intervals, of which only a robust design can have any that are 0, and the "
            f"job has {len(job.intervals)}, from {min(job.intervals, default=0):g} up. Correct them."
        )
    return lengths if set(lengths) - {1} else None


def _of_nests(job: JobData, title: str) -> CaptureHistories:
    statements = [*job.rows, *(each for block in job.blocks.values() for each in block)]
    source = Source(job.head.file, as_text(statements))
    options = Options(covariates=tuple(job.covariates.values()), intervals=_intervals(job), nests=True)
    names = dict(enumerate(job.groups, 1))
    return read_nest_records(source, options, names, {"title": title}, source.text, job.n_occasions)


def _of_recovery_matrices(job: JobData, title: str) -> CaptureHistories:
    """The job's recovery matrices, one for each group, as live-dead histories with counts."""
    size = job.n_occasions
    if job.covariates:
        raise job.head.error("a recovery matrix has no individual covariates. Remove icovar=, or give histories.")
    check_limit("cells in a table", len(job.blocks) * size**3, job.head.place)
    histories, counts, groups, lines = [], [], [], []
    for group, (heading, *rows) in job.blocks.items():
        numbers = [[row.number(word, "a count") for word in row.text.split()] for row in rows]
        *recovered, released = numbers or [[]]
        # Recoveries may go on after the last release.
        if not 0 < len(released) == len(recovered) <= size:
            raise heading.error(
                f"a row of recoveries for each of the {size} occasions must follow, and then a row with the number "
                "released on each. Check the rows and their semicolons."
            )
        for time, (row, dead) in enumerate(zip(rows, recovered, strict=False)):
            if len(dead) != size - time or min(dead) < 0 or sum(dead) > released[time]:
                raise row.error(
                    f"this row needs {size - time} counts of recoveries, none negative and together at most the "
                    f"{released[time]:g} that were released. Correct it."
                )
            live = "00" * time + "10" + "00" * (size - 1 - time)
            histories += [live[: 2 * end + 1] + "1" + live[2 * end + 2 :] for end in range(time, size)] + [live]
            counts += [*dead, released[time] - sum(dead)]
            groups += [group] * (len(dead) + 1)
            lines += [row.line] * (len(dead) + 1)
    if not any(counts):
        raise DataError(f"{job.head.place}: no animals were released. Check the last row of each recovery matrix.")
    return CaptureHistories(
        histories,
        counts,
        covariates=group_columns(labels_for(None, job.groups, "groups", job.head.place), np.array(groups)),
        ldld=True,
        states=["1"],
        intervals=_intervals(job),
        title=title,
        where=Places(f"{job.head.file}, line ", np.array(lines, np.int32)),
    )
