"""Multinomial cohorts, the form in which a model gives its cells to the tests of fit.

A *unit* is the animals that share a history and all covariates, and a *stratum* those that the model does not tell
apart.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ...core.arrays import Bools, Floats, Ints, pool_rows, totals
from ...core.columns import Column
from ...core.labels import Label, label_text
from ...data.statistics import Statistics
from ...design.columns import stacked_column
from ...likelihood.observations import Terms

# A cohort is labelled by its name, time and state, and a cell by its kind, outcome and time.
Labels: TypeAlias = tuple[Label | None, ...]


@dataclass(frozen=True, eq=False)
class Parts:
    """The parts of some cohorts. A *part* is the animals of a cohort that the model does not tell apart.

    ``sizes`` has the number of animals in each part. ``gather`` is ``(cohort, part)``, with a 1 where the part belongs
    to the cohort. ``chances`` gives ``(part, cell)`` from the model's vector of values.
    """

    sizes: Floats
    gather: sparse.csr_array
    chances: Callable[[Floats], Floats]

    def expected(self, values: Floats) -> Floats:
        """The expected counts at these values, as ``(cohort, cell)``."""
        return self.gather @ (self.sizes[:, None] * self.chances(values))


@dataclass(frozen=True, eq=False)
class Cohorts:
    """Cohorts of animals, each of which falls into the same cells as a multinomial. Arrays are ``(cohort, cell)``.

    Attributes:
        cohorts, cells: their labels.
        observed: the number of animals in each cell.
        possible: whether an animal of the cohort could fall into the cell.
        parts: all the animals, with their chances.
        finished: the observed counts without the animals that are ``cut``.
        cut: the animals that were lost before their cell was settled, with their chances given what was seen of them.
    """

    cohorts: list[Labels]
    cells: list[Labels]
    observed: Floats
    possible: Bools
    parts: Parts
    finished: Floats
    cut: Parts | None = None


def count_table(cohort: Ints, cell: Ints, counts: Floats, shape: tuple[int, int]) -> Floats:
    """Add up the ``counts`` in a ``(cohort, cell)`` table of this ``shape``."""
    return totals(cohort * shape[1] + cell, counts, shape[0] * shape[1]).reshape(shape)


def pool_parts(
    cohort: Ints, kinds: list[Ints], counts: Floats, n_cohorts: int
) -> tuple[Ints, Floats, sparse.csr_array]:
    """Pool the entries that share their cohort and all their ``kinds`` into parts.

    Returns one entry of each part, the number of animals in each, and a ``(cohort, part)`` matrix that has a 1 where
    the part belongs to the cohort.
    """
    # ``part`` numbers the distinct combinations, and ``totals`` adds up the counts that have each number.
    part, example = pool_rows([cohort, *kinds], len(counts))
    entries = np.ones(len(example)), (cohort[example], np.arange(len(example)))
    return example, totals(part, counts), sparse.csr_array(entries, shape=(n_cohorts, len(example)))


def cohort_labels(stats: Statistics, unit: Ints, names: list[str], time: Ints, state: Ints) -> list[Labels]:
    """The label, time and state of each cohort. Its label is its name, followed by the group of its ``unit``."""
    # ``cohort_groups`` is a table with a row for each unit, and a column for each grouping variable such as sex.
    levels = [column.iloc[unit].tolist() for _, column in stats.cohort_groups.items()]
    groups = [", ".join(label_text(each[row]) for each in levels) for row in range(len(unit))]
    return [
        (f"{name} {group}".strip(), stats.times[t], stats.states[s])
        for name, group, t, s in zip(names, groups, time, state, strict=True)
    ]


def outcome_labels(stats: Statistics, n_steps: int) -> list[Labels]:
    """The kind, name and time of each outcome of a release.

    Each interval has a capture in each state and a recovery at each site. The last outcome is never to be seen again.
    """
    times = [*stats.times, None]
    labels = list[Labels]()
    for start, end in pairwise(times[: n_steps + 1]):
        for state in stats.states:
            in_state = f" {state}" if len(stats.states) > 1 else ""
            labels.append(("caught", f"caught {end}{in_state}", end))
        for site in stats.sites:
            at_site = f" at {site}" if len(stats.sites) > 1 else ""
            labels.append(("recovered", f"recovered {start}{at_site}", start))
    return [*labels, ("never", "never", None)]


def possible_outcomes(stats: Statistics, n_steps: int, released: Ints) -> Bools:
    """Which of the ``outcome_labels`` can follow a release at each of these times, as ``(release, outcome)``."""
    per_step = len(stats.states) + len(stats.sites)
    step, kind = np.divmod(np.arange(n_steps * per_step + 1), per_step)
    is_never = step == n_steps
    is_recovery = kind >= len(stats.states)
    ends_on_occasion = step < len(stats.times) - 1
    return (step >= released[:, None]) & (is_never | is_recovery | ends_on_occasion)


@dataclass(frozen=True, eq=False)
class TermTable:
    """The counts behind a model's binomial terms. The rows of the table are independent, given their sizes.

    Attributes:
        stratum, columns: the labels of each row.
        outcomes: the name of each column.
        counts: the observed counts, as ``(row, outcome)``.
        terms: what one animal adds to the likelihood. A cell's chance is the product of its terms.
        cell: the cell that each term belongs to, as an index into the flattened ``counts``.
        draw: takes each cell's chance and a generator, and gives new counts for rows of the same sizes.
    """

    stratum: Ints
    columns: dict[str, Column]
    outcomes: list[str]
    counts: Floats
    terms: Terms
    cell: Ints
    draw: Callable[[Floats, np.random.Generator], Floats]


def draw_rows(sizes: Floats, chances: Floats, rng: np.random.Generator, is_drawn: Bools | bool = True) -> Floats:
    """Draw new counts for a table whose rows are multinomials of these ``sizes``.

    Only the cells that ``is_drawn`` marks can get a count, and their ``chances`` are scaled to add up to 1.
    """
    chances = chances * is_drawn
    return 1.0 * rng.multinomial(np.round(sizes).astype(np.int64), chances / chances.sum(axis=-1, keepdims=True))


def joined_terms(one: Terms, other: Terms) -> Terms:
    """Two sets of terms, end to end."""
    return Terms(
        np.append(one.position, other.position),
        np.append(one.successes, other.successes),
        np.append(one.failures, other.failures),
    )


def joined_tables(upper: TermTable, lower: TermTable) -> TermTable:
    """Two tables as one, with the ``lower`` below the ``upper`` and to the right of it. The other cells stay empty."""
    counts = block_diag(upper.counts, lower.counts)
    n_rows, n_outcomes = upper.counts.shape
    upper_block, lower_block = np.s_[..., :n_rows, :n_outcomes], np.s_[..., n_rows:, n_outcomes:]
    cells = np.arange(counts.size).reshape(counts.shape)

    def draw(chances: Floats, rng: np.random.Generator) -> Floats:
        drawn = np.zeros(chances.shape)
        drawn[upper_block] = upper.draw(chances[upper_block], rng)
        drawn[lower_block] = lower.draw(chances[lower_block], rng)
        return drawn

    sizes = n_rows, len(lower.counts)
    names = upper.columns | lower.columns
    return TermTable(
        stratum=np.append(upper.stratum, lower.stratum),
        # A column that one of the tables lacks is blank in that table's rows.
        columns={name: stacked_column([upper.columns.get(name), lower.columns.get(name)], sizes) for name in names},
        outcomes=[*upper.outcomes, *lower.outcomes],
        counts=counts,
        terms=joined_terms(upper.terms, lower.terms),
        cell=np.append(cells[upper_block].ravel()[upper.cell], cells[lower_block].ravel()[lower.cell]),
        draw=draw,
    )
