"""The model in a job's ``proc estimate``: its PIMs, design matrix, links, fixed values and labels.

A *real* is one of the job's numbered real parameters, and has a row of the design matrix. A PIM (parameter index
matrix) says which real holds for each cohort and time.
"""

import re
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.errors import choices
from ....core.limits import check_limit
from .cells import Cell, read_cells
from .statements import JobProcedure, JobStatement

_OPTIONS = "link", "varest", "noloop", "simanneal", "nostanddm"
_LINKS = "logit", "sin", "log", "identity", "loglog", "cloglog"
_EACH_ITS_OWN = "parm-specific"
NO_SET = -1


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text.replace(" ", r"\s*+"), re.IGNORECASE | re.DOTALL)


_MLOGIT = _pattern(r"mlogit \( (\w++) \)")
_PIM = _pattern(
    r"group = (\w++)(.{1,200}?)\brows = (\w++) cols = (\w++) (triang|square)\b(?: (time|constant) = (\w++))?"
)
_DESIGN = _pattern(r"design matrix constraints = (\w++) covariates = (\w++) (identity)?")
_NAME = _pattern(r"model =(.*)")
_FIXED = _pattern(r"fixed = (\w++)")
_PARM = _pattern(r"parm \( (\w++) \) = (.*)")
_LINK_LIST = _pattern(r"links = (\w++)")
_LABEL = _pattern(r"([brd])label \( (\w++) \) =(.*)")
_INITIAL = _pattern(r"initial\b =?(.*)")
_IC_VALUES = _pattern(r"icvalues\b =?(.*)")
_PROFILE = _pattern(r"profile intervals\b(?: chat = (\S++))?(.*)")


class JobPim(NamedTuple):
    """An index matrix, with reals counted from 0. A triangle's cells below the diagonal repeat the diagonal's.

    ``indices`` is ``(row, column)``, and has one row if the job gave all its rows at once.
    """

    statement: JobStatement
    group: int
    name: str
    is_triangle: bool
    n_rows: int
    indices: Ints


@dataclass(eq=False)
class JobModel:
    """What a ``proc estimate`` states. Reals and coefficients are counted from 0, and arrays are ``(real,)``.

    Attributes:
        design: the statement that heads the design matrix.
        cells: those of the design matrix that are not 0, each with its row and column.
        links: the name of each real's link. ``has_one_link`` if the job names one for all.
        sets: the number of each real's multinomial logit, or ``NO_SET``.
        fixed: each real's fixed value, or NaN.
        at: the covariates' values at which the job asks for its reals, if not at their means.
        profiled: the reals for which it asks for profile intervals, with ``profile_c_hat``.
    """

    head: JobStatement
    design: JobStatement
    pims: list[JobPim] = field(default_factory=list)
    cells: list[tuple[int, int, Cell]] = field(default_factory=list)
    links: list[str] = field(default_factory=list)
    has_one_link: bool = True
    sets: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    fixed: Floats = field(default_factory=lambda: np.empty(0))
    real_labels: list[str] = field(default_factory=list)
    column_labels: list[str] = field(default_factory=list)
    initial: list[float] = field(default_factory=list)
    at: list[float] = field(default_factory=list)
    profiled: list[int] = field(default_factory=list)
    profile_c_hat: float = 1.0

    @property
    def n_reals(self) -> int:
        return len(self.real_labels)

    @property
    def n_columns(self) -> int:
        return len(self.column_labels)


def name_of(procedure: JobProcedure) -> str:
    """The name of a model, without its braces. It is empty if there is none."""
    names = (found[1] for each in procedure.body if (found := _NAME.fullmatch(each.text)))
    return " ".join(next(names, "").strip().removeprefix("{").removesuffix("}").split())


def read_model(procedure: JobProcedure, covariates: Mapping[str, str]) -> JobModel:
    """The model of a ``proc estimate``. ``covariates`` has the data's name for each of the job's, in lower case."""
    model = _with_sizes(procedure)
    options = procedure.options(_OPTIONS)
    if options.get("varest", "2ndpart").lower() not in ("2ndpart", "hessian"):
        raise model.head.error(f"varest={options['varest'][:40]} is not known. Use 2ndPart or Hessian.")
    if "link" not in options:
        raise model.head.error("proc estimate names no link. Add the one that the model has, such as link=Logit.")
    model.has_one_link = options["link"].lower() != _EACH_ITS_OWN
    if model.has_one_link:
        model.links = [_link_name(model.head, options["link"])] * model.n_reals
    waiting = deque(procedure.body)
    n_indices = 0
    while waiting:
        statement = waiting.popleft()
        if found := _PIM.fullmatch(statement.text):
            model.pims.append(_pim(statement, found, waiting, model.n_reals))
            n_indices += model.pims[-1].indices.size
            check_limit("cells in a job's matrices", n_indices, statement.place)
        elif statement is model.design:
            _read_design(model, waiting, covariates)
        elif found := _LINK_LIST.fullmatch(statement.text):
            _read_links(model, statement, found[1], waiting)
        elif found := _FIXED.fullmatch(statement.text):
            _read_fixed(model, statement, found[1], waiting)
        else:
            _read_single(model, statement, len(covariates))
    if not model.links:
        raise model.head.error("link=Parm-Specific needs a link for each real. Add links=N; and the list of them.")
    return model


def _with_sizes(procedure: JobProcedure) -> JobModel:
    """An empty model with the numbers of reals and coefficients, which a job states only after their first use."""
    designs = [(each, found) for each in procedure.body if (found := _DESIGN.fullmatch(each.text))]
    if len(designs) != 1:
        raise procedure.head.error(
            "the model needs one statement such as 'design matrix constraints=2 covariates=2 identity;'. Check that "
            "it is there, with a semicolon before and after it."
        )
    [(design, found)] = designs
    n_reals, n_columns = design.whole(found[1], "constraints"), design.whole(found[2], "covariates")
    check_limit("real parameters in a job", n_reals, design.place)
    check_limit("parameters", n_columns, design.place)
    return JobModel(
        procedure.head,
        design,
        sets=np.full(n_reals, NO_SET),
        fixed=np.full(n_reals, np.nan),
        real_labels=[""] * n_reals,
        column_labels=[""] * n_columns,
    )


def _next(waiting: deque[JobStatement], n_wanted: int, owner: JobStatement, what: str) -> list[JobStatement]:
    """The statements that belong to their ``owner``, such as the rows of a matrix."""
    if len(waiting) < n_wanted:
        raise owner.error(f"{n_wanted:,} {what} must follow, but the model ends first. Check that the file is whole.")
    return [waiting.popleft() for _ in range(n_wanted)]


def _pim(statement: JobStatement, found: re.Match[str], waiting: deque[JobStatement], n_reals: int) -> JobPim:
    """The PIM that this ``statement`` heads. Its rows, if it has any, are taken from the ``waiting`` statements.

    ``found`` is the statement's match with ``_PIM``. Its groups are the group's number, the name, the numbers of rows
    and columns, the shape, and for a PIM without rows the word time or constant with the first real.
    """
    group, name = statement.whole(found[1], "group"), " ".join(found[2].split())
    n_rows, n_columns = statement.whole(found[3], "rows", least=0), statement.whole(found[4], "cols", least=0)
    check_limit("occasions", max(n_rows, n_columns), statement.place)
    is_triangle = found[5].lower() == "triang"
    if is_triangle and n_rows != n_columns:
        raise statement.error("a triangular PIM has as many rows as columns. Correct rows= or cols=.")
    if found[6]:
        steps = np.arange(n_columns) if found[6].lower() == "time" else np.zeros(n_columns, np.int64)
        first = statement.whole(found[7], f"{found[6]}=", most=max(1, n_reals - int(steps.max(initial=0))))
        indices = (first - 1 + steps)[None]
        if indices.max(initial=0) >= n_reals:
            raise statement.error(f"this PIM runs past the {n_reals:,} rows of the design matrix. Correct one of them.")
        return JobPim(statement, group, name, is_triangle, n_rows, indices)
    indices = np.zeros((n_rows, n_columns), np.int64)
    for number, row in enumerate(_next(waiting, n_rows if n_columns else 0, statement, "rows of this PIM")):
        first, words = number if is_triangle else 0, row.text.split()
        if len(words) != n_columns - first:
            raise row.error(
                f"row {number + 1} of the PIM of {name} needs {n_columns - first} indices, but has {len(words)}. "
                "Correct it, or add a missing semicolon."
            )
        indices[number, :first] = indices.diagonal()[:first]
        indices[number, first:] = [row.whole(word, "an index of a PIM", most=n_reals) - 1 for word in words]
    return JobPim(statement, group, name, is_triangle, n_rows, indices)


def _read_design(model: JobModel, waiting: deque[JobStatement], covariates: Mapping[str, str]) -> None:
    """Fill ``model.cells`` with the design matrix's nonzero cells, taking its rows from the ``waiting`` statements.

    ``covariates`` has the data's name for each of the job's covariates.
    """
    if model.design.text.lower().endswith("identity"):
        if model.n_reals != model.n_columns:
            raise model.design.error("an identity matrix has as many covariates as constraints. Correct one of them.")
        model.cells = [(real, real, 1.0) for real in range(model.n_reals)]
        return
    check_limit("cells in a job's matrices", model.n_reals * model.n_columns, model.design.place)
    for real, row in enumerate(_next(waiting, model.n_reals, model.design, "rows of the design matrix")):
        cells = read_cells(row, covariates)
        if len(cells) != model.n_columns:
            raise row.error(
                f"row {real + 1} of the design matrix needs {model.n_columns} cells, but has {len(cells)}. Correct "
                "it, or add a missing semicolon."
            )
        model.cells += [(real, column, cell) for column, cell in enumerate(cells) if cell != 0]


def _link_name(statement: JobStatement, word: str) -> str:
    name = word.lower().replace("-", "")
    if name not in _LINKS:
        known = choices(word[:40].lower(), [*_LINKS, "mlogit(1)"])
        raise statement.error(f"the link {' '.join(word[:40].split())!r} is not known. {known}")
    return name


def _read_links(model: JobModel, statement: JobStatement, size: str, waiting: deque[JobStatement]) -> None:
    if model.links:
        raise statement.error("the links are given twice. A list of them needs link=Parm-Specific, and comes once.")
    if statement.whole(size, "links") != model.n_reals:
        raise statement.error(f"links={size}, but the design matrix has {model.n_reals} rows. Give a link for each.")
    for real, each in enumerate(_next(waiting, model.n_reals, statement, "links")):
        if found := _MLOGIT.fullmatch(each.text):
            model.sets[real] = each.whole(found[1], "the number of an mlogit", least=0)
            model.links.append("mlogit")
        else:
            model.links.append(_link_name(each, each.text))


def _read_fixed(model: JobModel, statement: JobStatement, size: str, waiting: deque[JobStatement]) -> None:
    for each in _next(waiting, statement.whole(size, "fixed", least=0), statement, "fixed values"):
        if not (found := _PARM.fullmatch(each.text)):
            raise each.error(f"fixed={size} needs as many statements like parm(3)=1, but here is {each.quoted}.")
        real = each.whole(found[1], "the index of a fixed real", most=model.n_reals) - 1
        value = each.number(found[2], "a fixed value")
        if not np.isnan(model.fixed[real]) and model.fixed[real] != value:
            raise each.error(f"real {real + 1} is fixed twice, at different values. Keep one.")
        model.fixed[real] = value


def _read_single(model: JobModel, statement: JobStatement, n_covariates: int) -> None:
    """Add to the model what a statement says that stands alone: a label, initial values, covariates or profiles."""
    if found := _LABEL.fullmatch(statement.text):
        labels = {"b": model.column_labels, "r": model.real_labels}.get(found[1].lower(), [])
        # A label changes no number, so one that has no row is passed over, as are those of derived parameters.
        if (index := statement.whole(found[2], "the index of a label")) <= len(labels):
            labels[index - 1] = " ".join(found[3].split())
    elif found := _INITIAL.fullmatch(statement.text):
        model.initial = _numbers(statement, found[1], model.n_columns, "initial", "column of the design matrix")
    elif found := _IC_VALUES.fullmatch(statement.text):
        model.at = _numbers(statement, found[1], n_covariates, "icvalues", "covariate")
    elif found := _PROFILE.fullmatch(statement.text):
        model.profile_c_hat = statement.number(found[1] or "1", "chat")
        words = found[2].split()
        model.profiled = [statement.whole(word, "a real to profile", most=model.n_reals) - 1 for word in words]
    elif not _NAME.fullmatch(statement.text):
        raise statement.error(
            f"{statement.quoted} is no statement of a model that is known here. Correct it, add a missing semicolon, "
            "or remove it if it has no effect on the model."
        )


def _numbers(statement: JobStatement, text: str, size: int, what: str, each: str) -> list[float]:
    """The numbers in ``text``, which must be ``size``. A message calls them ``what``, with one for ``each`` thing."""
    words: Sequence[str] = text.replace(",", " ").split()
    if len(words) != size:
        raise statement.error(f"{what} has {len(words)} values, and needs {size}: one for each {each}. Correct it.")
    return [statement.number(word, f"a value of {what}") for word in words]
