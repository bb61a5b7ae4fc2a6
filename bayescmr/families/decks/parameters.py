"""A deck's numbered parameters, as positions in the expression graph, reported rows and predictors.

RDSURVIV and MSSRVRCV describe a model by whole numbers, its *entries*. A positive entry is the number of a free
parameter. The entry 0 stands for the value 0, the entry -1 for the value 1, and the entries -2, -3, ... for the values
in a list of fixed ones. A negative value in that list marks a probability that is computed from others.

A *position* is an index into the vector of all the numbers that the likelihood uses.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...core.columns import Column
from ...design.columns import telling_rows
from ...design.formula.matrices import Matrix
from ...design.formula.terms import Term
from ...design.indexed.numbered import distinct_column_labels
from ...design.indexed.predictors import first_rows, independent_matrix
from ...design.links import LOG, LOGIT
from ...design.notes import plain_notes
from ...design.reals import Design, Predictor, Real
from ...design.strata import Strata
from ...likelihood.expression_graph import ONE, ZERO, ExpressionGraph

# The starting value of each parameter in the search for the maximum.
_STARTS = {"phi": 0.65, "p": 0.4, "c": 0.4, "theta": 1.0, "leave": 0.2, "stay_away": 0.2, "f": 0.1, "lam": 0.1}


class DeckParameters:
    """A builder of a deck's ``design``. Ask it for positions, ``report`` each real parameter, and then ``finish``.

    Args:
        used: arrays that between them hold every entry of the deck.
        fixed: the values that the entries -2, -3, ... stand for.
        separate_rows: give each row of the tables a position of its own, so that a caller can put any value there.
        bounds: the range of each free parameter, if it is not 0 to 1.
        matrix: a design matrix. The logit of each free parameter is then its row times the coefficients.
    """

    def __init__(
        self,
        strata: Strata,
        *,
        used: Iterable[Ints],
        fixed: Sequence[float],
        separate_rows: bool,
        bounds: Sequence[Sequence[float]] | None = None,
        matrix: Sequence[Sequence[float]] | None = None,
    ) -> None:
        self.design = Design(strata, ExpressionGraph(separate_rows), reals=[], predictors=[], positions={})
        # The value of each entry that is not free, at minus that entry.
        self._fixed = np.array([0, 1, *fixed], float)
        self._constants = {ZERO, ONE}
        # For each real parameter that has been reported, the position behind each of its rows.
        self._sources = list[Ints]()
        numbers = np.unique(np.concatenate([entries[entries > 0] for entries in used]))
        # The position of each free parameter, by its number. One whose row of the matrix is all 0 has the logit 0, and
        # so keeps this constant.
        self._free = np.full(numbers.max(initial=0) + 1, self.constant(np.array([0.5]))[0])
        self._design_matrix = None
        row = np.arange(len(numbers))
        first = row
        if matrix is not None:
            rows = np.array(matrix, float)[numbers - 1]
            is_estimated = rows.any(axis=1)
            numbers, rows = numbers[is_estimated], rows[is_estimated]
            # Parameters with equal rows are one value.
            row, first = pool_rows(rows.T, len(rows))
            self._design_matrix = rows[first]
        # The position of each distinct free value, which a predictor fills in through its link.
        self._linked = self.design.graph.reserve(len(first))
        self._free[numbers] = self._linked[row]
        self._numbers = numbers[first]
        ranges = [(0, 1) if bounds is None else bounds[number - 1] for number in self._numbers]
        self._ranges = dict(zip(self._linked.tolist(), ranges, strict=True))

    def constant(self, values: Floats) -> Ints:
        """Add these constant ``values`` to the graph, and return their positions in the same shape."""
        positions = self.design.graph.constant(values.ravel())
        self._constants.update(positions.tolist())
        return positions.reshape(values.shape)

    def values(self, entries: Ints) -> Floats:
        """The value that each entry is fixed to: 0 for a free one, and negative for one computed from others."""
        return self._fixed[-entries.clip(max=0)]

    def is_computed_from_others(self, entries: Ints) -> Bools:
        """Whether each entry stands for a probability that is found by subtraction, or for a c that is p ** THETA."""
        return self.values(entries) < 0

    def positions(self, entries: Ints) -> Ints:
        """The position of each entry's value, which is ``ZERO`` for an entry that is computed from others."""
        return np.where(entries > 0, self._free[entries.clip(min=0)], self.constant(self.values(entries).clip(min=0)))

    def report(
        self,
        name: str,
        positions: Ints,
        columns: Mapping[str, Column],
        label: Callable[[int], str],
        kept: Sequence[str] = (),
    ) -> Ints:
        """Add a real parameter to the tables, and return the positions that the chain is to read in place of these.

        ``positions`` and ``columns`` have an item for each of the parameter's cells, and ``label`` gives the deck's
        name for the cell with a given index. The table shows the ``kept`` columns, and those on which the values
        depend.
        """
        # These columns are dropped if the values can be told apart without them. The last capture is tried first.
        spare = sorted(set(columns) - set(kept), key=lambda key: (key != "last_capture", key))
        # ``shown`` has the columns that are left, and ``rows`` one cell for each of their distinct combinations.
        shown, rows = telling_rows(columns, positions[None], spare)
        # These are the same positions, or with ``separate_rows`` new ones that copy their values.
        own = self.design.graph.rows(positions[rows])
        if len(rows):
            # theta is the only parameter of a deck that is no probability.
            usual = (0, np.inf if name == "theta" else 1)
            low, high = np.array([self._ranges.get(position, usual) for position in positions[rows].tolist()], float).T
            real = Real(
                name=name,
                columns=shown,
                positions=own,
                fixed=np.isin(positions[rows], list(self._constants)),
                notes=plain_notes(len(rows)),
                scale=LOG if name == "theta" else LOGIT,
                low=low,
                high=high,
                across=kept[-1] if kept else None,
                captions=np.array([label(row) for row in rows], object),
            )
            self.design.reals.append(real)
            self._sources.append(positions[rows])
        row_of_cell, _ = pool_rows([columns[key].codes for key in shown], len(positions))
        return own[row_of_cell]

    def finish(self) -> None:
        """Add a predictor for each real parameter, with the free values that it is the first to show."""
        reals = self.design.reals
        size = len(self._linked)
        # This is (real parameter, free value).
        shows = np.array([np.isin(self._linked, source) for source in self._sources]).reshape(len(reals), size)
        owner = shows.argmax(axis=0)
        if self._design_matrix is not None and size:
            # Values that share a coefficient must share a predictor.
            touches = sparse.csr_array(self._design_matrix != 0)
            part = connected_components(sparse.block_array([[None, touches], [touches.T, None]]))[1][:size]
            owner = np.array([owner[part == each].min() for each in part])
        for number in np.unique(owner):
            self.design.predictors.append(
                self._predictor(reals[number], self._sources[number], np.flatnonzero(owner == number))
            )

    def _predictor(self, real: Real, source: Ints, values: Ints) -> Predictor:
        """The predictor of the free ``values`` that the parameter ``real`` is the first to show.

        ``source`` has the position behind each row of ``real``. Without a design matrix, each value is a coefficient.
        """
        assert real.captions is not None
        positions = self._linked[values]
        # This is the first row of the table that shows each value.
        real_row = first_rows(source, positions).clip(min=0)
        if self._design_matrix is None:
            names = real.captions[real_row].tolist()
            # If two values have the same label, all go by their numbers in the deck.
            names = names if len(set(names)) == len(names) else [f"S({number})" for number in self._numbers[values]]
            matrix = Matrix(sparse.eye_array(len(values), format="csr"), [Term(caption=name) for name in names])
        else:
            # Columns that the earlier ones span are dropped.
            matrix, _ = independent_matrix(
                sparse.csr_array(self._design_matrix[values]),
                distinct_column_labels([""] * self._design_matrix.shape[1]),
            )
        low, high = np.array([self._ranges[position] for position in positions.tolist()], float).T
        # A parameter with no usual start holds the shares of a row, whose last column names its cells.
        usual = _STARTS.get(real.name) or 0.5 / len([*real.columns.values()][-1].levels)
        # A start is a share of the value's range. If the usual one is outside the deck's bounds, the middle is taken.
        start = (usual - low) / (high - low)
        has_bounds = (low != 0).any() or (high != 1).any()
        return Predictor(
            name=real.name,
            link=real.scale,
            matrix=matrix,
            positions=positions,
            row=np.arange(len(values)),
            real_row=real_row,
            low=low,
            span=high - low,
            start=np.where((start > 0) & (start < 1), start, 0.5),
            bounds_text=", stretched over its bounds in the deck" if has_bounds else "",
        )
