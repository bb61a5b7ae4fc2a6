"""The records of one parameter: its rows as results report them, and the linear predictor that gives their values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.arrays import Array, Bools, Floats, Ints
from ..core.columns import ABSENT, Column
from ..core.names import RESULT_COLUMNS, apart_from
from .formula.matrices import Matrix
from .formula.terms import Term
from .links import Link
from .notes import RowLabel, are_pooled, plain_notes
from .parameters import Parameter


class Summands(NamedTuple):
    """The rows of the parameter ``name`` that add up to totals. ``total`` has the number of each row's total."""

    name: str
    total: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Real:
    """The rows that results report for one real parameter, such as phi in each year. Arrays are ``(row,)``.

    Attributes:
        columns: the design variables that tell the rows apart.
        positions: each row's place in the kernel's vector of values. It is empty if the rows are computed from that.
        fixed: whether the row's value is known without estimation.
        notes: a ``Note`` for each row, with what is known before any estimate.
        scale: the link on which Wald intervals are formed.
        low, high: the least and the greatest value that a row can reach.
        captions: a deck's own labels for the rows, which tables show as ``label``.
        length: for a survival per unit of time, the typical interval over which its nearness to 0 or 1 is judged.
        uneven: for such a survival, the time and the length of each interval, if those differ.
        across: for probabilities that add up to 1, the column over which they do.
        seen: for a number of animals, how many the whole study caught. Its interval is formed above ``low``.
        known_alive: the animals that are known to be alive where ``low`` is 0 all the same.
        total_of: for totals, the rows of another parameter that add up to them.
        includes: for a number of animals, the other one whose rows are each a part of these.
        period: for survival over a set time, its length. A row's time is then that of its start.
        is_overall: the rows are of no one level of the random effects, or are functions of such rows.
        origin, unit: for rows in a covariate's own units, where its known values lie and how far they spread.
    """

    name: str
    columns: dict[str, Column]
    positions: Ints
    fixed: Bools
    notes: Array
    scale: Link
    low: Floats | float = 0.0
    high: Floats | float = 1.0
    captions: Array | None = None
    length: Floats | float = 1.0
    uneven: tuple[tuple[Any, float], ...] = ()
    across: str | None = None
    seen: float = 0.0
    known_alive: Floats | float = 0.0
    total_of: Summands | None = None
    includes: str | None = None
    period: float = 0.0
    is_overall: bool = False
    origin: float = 0.0
    unit: float = 1.0

    @property
    def is_count(self) -> bool:
        return self.seen > 0

    @property
    def own_length(self) -> Floats | float:
        """The ``length``, which for a row of one interval among uneven ones is that interval's own."""
        clock = "session" if "session" in self.columns else "time"
        if not self.uneven or clock not in self.columns:
            return self.length
        column, lengths = self.columns[clock], dict(self.uneven)
        # The code of a row without a time picks the last entry.
        own = np.array([*(lengths.get(level, np.nan) for level in column.levels.tolist()), np.nan])[column.codes]
        # A row that stands for several times has no one interval, and so keeps the typical length.
        return np.where(np.isnan(own) | are_pooled(self.notes, clock), self.length, own)

    @classmethod
    def computed(cls, name: str, columns: dict[str, Column], size: int, **more: Any) -> "Real":
        """A parameter of ``size`` rows that are a function of the values. ``more`` gives any other fields.

        If those include ``positions``, the rows can be profiled.
        """
        defaults: dict[str, Any] = {
            "fixed": np.zeros(size, bool),
            "notes": plain_notes(size),
            "positions": np.empty(0, np.int64),
        }
        # A column that is named as one of the results' own, such as "estimate", is renamed.
        return cls(name=name, columns=apart_from(columns, RESULT_COLUMNS), **(defaults | more))

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The design variables of the rows, as a table."""
        series = {name: column.series() for name, column in self.columns.items()}
        return pd.DataFrame(series, index=pd.RangeIndex(len(self.fixed)))

    def at(self, rows: Ints) -> "Real":
        """The same parameter with only these rows, in this order."""
        by_row: dict[str, Any] = {}
        for each in fields(self):
            value = getattr(self, each.name)
            has_one_per_row = isinstance(value, np.ndarray) and value.ndim > 0 and len(value) > 0
            if has_one_per_row:
                by_row[each.name] = value[rows]
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, columns=columns, total_of=None, includes=None, **by_row)

    def row_labels(self, rows: Ints | slice = slice(None)) -> list[RowLabel]:
        """For each of these rows, the parameter's name with the level of every variable that applies to the row."""
        codes = {name: column.codes[rows].tolist() for name, column in self.columns.items()}
        labels = []
        for row in range(len(self.fixed[rows])):
            levels = [(name, self.columns[name].text(own[row])) for name, own in codes.items() if own[row] != ABSENT]
            labels.append(RowLabel(self.name, tuple(levels)))
        return labels

    def labels(self, rows: Ints | slice = slice(None)) -> list[str]:
        """The label of each row, such as ``phi[time=3]``."""
        return list(map(str, self.row_labels(rows)))

    @property
    def has_end_constraint(self) -> bool:
        return any(note.end_constraint for note in set(self.notes))


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictor:
    """A linear predictor and its link, giving the values ``low + span * inverse_link(x @ beta)``.

    Arrays are ``(value,)``.

    Attributes:
        positions: each value's place in the kernel's vector of values.
        row: each value's row of the matrix, or ``UNUSED`` for the reference cell of a multinomial logit.
        real_row: a row of the ``Real`` of this name that shows the value, or -1 for a reference that none shows.
        start: a starting value, as a share of the span.
        set_sizes: for a multinomial logit, how many consecutive values make up each set.
        cell: for a multinomial logit, which of its set's cells each value is.
        is_renormalised: sets with fewer cells are parts of whole ones, and may lack the reference.
        positive: the values are any positive numbers, not probabilities.
        length: for survival, the length of the interval that the coordinates and default priors describe.
        bounds_text: the words that end the description of the prior.
        is_given: the prior is in the user's PyMC model.
        is_count: the values are numbers of animals.
        log_prior: for a positive rate, the centre and scale of the default prior on its log; and for a number that
            is unbounded, of that on the number itself.
        part_of: the parameter whose rows show the values, if that has another predictor too and so this another name.
        link_codes: the kernel's code of each value's link, if they differ. ``link`` then only sets the priors' scale.
        is_unbounded: the values are any numbers.
        is_of_covariate: the values describe a covariate with gaps, and not the animals' fates.
        is_latent: the values are standard normal deviates, which are no parameters.
        known_rows: if some of the matrix's rows are at trial values of a covariate with gaps, the others.
    """

    name: str
    link: Link
    matrix: Matrix
    positions: Ints
    row: Ints
    real_row: Ints
    low: Floats
    span: Floats
    start: Floats
    set_sizes: Ints | None = None
    cell: Ints | None = None
    is_renormalised: bool = False
    positive: bool = False
    length: float = 1.0
    bounds_text: str = ""
    is_given: bool = False
    is_count: bool = False
    log_prior: tuple[float, float] | None = None
    link_codes: Ints | None = None
    part_of: str = ""
    is_unbounded: bool = False
    is_of_covariate: bool = False
    is_latent: bool = False
    known_rows: Ints | None = None

    def at_known_rows(self) -> "Predictor":
        """The predictor with only its ``known_rows``, which are the ones that priors and users' values describe."""
        if self.known_rows is None:
            return self
        # The spare last place is for the reference cells, whose row is -1.
        number = np.full(self.matrix.x.shape[0] + 1, -1)
        number[self.known_rows] = np.arange(len(self.known_rows))
        is_kept = (number[self.row] >= 0) | (self.row < 0)
        sizes = self.set_sizes
        if sizes is not None:
            is_whole = np.logical_and.reduceat(is_kept, np.cumsum(sizes) - sizes)
            is_kept, sizes = is_whole.repeat(sizes), sizes[is_whole]
        return replace(
            self,
            matrix=self.matrix.with_rows(self.known_rows),
            positions=self.positions[is_kept],
            row=number[self.row[is_kept]],
            real_row=self.real_row[is_kept],
            low=self.low[is_kept],
            span=self.span[is_kept],
            start=self.start[is_kept],
            set_sizes=sizes,
            cell=None if self.cell is None else self.cell[is_kept],
            known_rows=np.arange(len(self.known_rows)),
        )

    def positions_following(self, rows: Ints) -> Ints:
        """The positions of the values that depend on these rows of the matrix, as a whole multinomial logit does."""
        follows = np.isin(self.row, rows)
        if (sizes := self.set_sizes) is not None:
            follows = np.logical_or.reduceat(follows, np.cumsum(sizes) - sizes).repeat(sizes)
        return self.positions[follows]

    @property
    def lacks_references(self) -> bool:
        """Whether some set of a multinomial logit has no reference, so that all its values follow the formula."""
        return self.set_sizes is not None and int(np.count_nonzero(self.row < 0)) < len(self.set_sizes)

    @property
    def interval_text(self) -> str:
        if self.length == 1:
            return ""
        return f" over an interval of {self.length:.4g}"


@dataclass(frozen=True, eq=False)
class Listing:
    """The coefficients as a design matrix from a file lists them, with the ``parameters`` and ``terms`` of its columns.

    They are ``weights`` times the coefficients of all the predictors, so that a redundant one is 0. ``null`` is
    ``(column, direction)``: the ways in which they could move without changing any value.
    """

    parameters: Sequence[str]
    terms: Sequence[Term]
    weights: sparse.csr_array
    null: Floats


class DesignSource(ABC):
    """What a design was made from, if not from formulas."""

    @property
    @abstractmethod
    def parameters(self) -> list[Parameter]: ...

    @abstractmethod
    def variables_of(self, name: str) -> list[str]:
        """The variables on which a parameter depends."""

    @property
    @abstractmethod
    def compared(self) -> set[str]:
        """The covariates that are compared with something, as ``ifelse`` does in a formula."""

    @abstractmethod
    def predicted(self, real: Real, new: pd.DataFrame) -> tuple[Real, Callable[[Floats], Floats]]:
        """A parameter's rows at ``new`` values of its variables, and their values for rows of the coefficients."""
