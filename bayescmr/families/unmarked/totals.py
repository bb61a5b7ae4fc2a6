"""Numbers of animals summed over the groups.

A *position* is an index into the vector of all the numbers that the likelihood uses.

A ``Real`` describes one parameter's rows in a table, and ``fixed`` has an entry for each. That of a total has
``total_of``, with the ``name`` of the parameter that it sums and the ``total`` that each of its rows belongs to.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...core.arrays import Array, Floats, Ints, pool_rows, totals
from ...data.statistics import Statistics
from ...design.notes import Status, has_status
from ...design.reals import Real, Summands
from ...likelihood.expression_graph import ZERO, ExpressionGraph
from ...likelihood.kernel import Kernel
from ..parts.derived import Derived
from ..parts.mixture import Mixture


@dataclass(frozen=True, eq=False)
class WithTotals(Derived):
    """The rows of ``parts`` with their totals.

    The parts' values times the matrix ``widening`` give all the rows: the parts themselves, and the totals.
    """

    parts: Derived
    widening: sparse.csr_array

    @property
    def is_random(self) -> bool:
        return self.parts.is_random

    def evaluate(
        self, kernel: Kernel, points: Floats, mixture: Mixture | None, rng: np.random.Generator | None
    ) -> Floats:
        """The parts and their totals as ``(draw, row)``, for each row of free coordinates in ``points``."""
        return self.parts.evaluate(kernel, points, mixture, rng) @ self.widening

    def sampling_root(self, kernel: Kernel, free: Floats, mixture: Mixture | None) -> sparse.csr_array:
        return self.parts.sampling_root(kernel, free, mixture) @ self.widening

    def statements(self, has_draws: bool) -> list[str]:
        return self.parts.statements(has_draws)


def with_totals(
    parts: Derived, stats: Statistics, graph: ExpressionGraph, notes: Array | None = None, last: Collection[str] = ()
) -> Derived:
    """If the data have several groups, each number of animals gets a total, such as ``N_total`` for ``N``.

    ``notes`` has, for each row of a number of animals, what there is to say of the total that it belongs to.
    The parameters named in ``last``, and then their totals, come after all the other rows.
    """
    if not stats.group.any():
        return parts
    size = sum(len(real.fixed) for real in parts.reals)
    reals = list(parts.reals)
    blocks = [sparse.eye_array(size)]
    start = 0
    for real in parts.reals:
        rows = start + np.arange(len(real.fixed))
        start += len(rows)
        if real.is_count:
            total = _total(real, len(stats.cohort_groups.columns), graph, real.notes if notes is None else notes)
            reals.append(total)
            assert total.total_of is not None
            blocks.append(
                sparse.csr_array((np.ones(len(rows)), (rows, total.total_of.total)), (size, len(total.fixed)))
            )
    is_last = np.array([(real.total_of.name if real.total_of else real.name) in last for real in reals])
    order = np.argsort(is_last.repeat([len(real.fixed) for real in reals]), kind="stable")
    reals = [reals[number] for number in np.argsort(is_last, kind="stable")]
    return WithTotals(reals, parts.positions, parts, sparse.hstack(blocks, format="csr")[:, order])


def _total(real: Real, n_groups: int, graph: ExpressionGraph, notes: Array) -> Real:
    """The rows of ``real`` summed over the groups, which are its first ``n_groups`` columns whatever their names."""
    kept = dict(list(real.columns.items())[n_groups:])
    total_of_row, row_of_total = pool_rows([column.codes for column in kept.values()], len(real.fixed))

    def summed(values: Floats | float) -> Floats:
        return totals(total_of_row, np.broadcast_to(values, len(total_of_row)).astype(float))

    # A total takes the note of its first part, or of a confounded one: it cannot be estimated if a part cannot.
    row_with_note = row_of_total.copy()
    undetermined = np.flatnonzero(has_status(notes, Status.CONFOUNDED))
    row_with_note[total_of_row[undetermined]] = undetermined
    return replace(
        real,
        name=f"{real.name}_total",
        columns={name: column[row_of_total] for name, column in kept.items()},
        positions=_sums(real.positions, total_of_row, graph) if len(real.positions) else real.positions,
        fixed=summed(1.0 * ~real.fixed) == 0,
        notes=notes[row_with_note],
        low=summed(real.low),
        known_alive=summed(real.known_alive),
        total_of=Summands(real.name, total_of_row),
        includes=real.includes and f"{real.includes}_total",
    )


def _sums(positions: Ints, total: Ints, graph: ExpressionGraph) -> Ints:
    """The position of each total, given the ``positions`` of the rows and the ``total`` that each row belongs to."""
    sizes = np.bincount(total)
    order = np.argsort(total, kind="stable")
    table = np.full((len(sizes), sizes.max()), ZERO, np.int32)
    table[np.arange(sizes.max()) < sizes[:, None]] = positions[order]
    return graph.total(table)
