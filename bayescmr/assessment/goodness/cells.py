"""The sufficient statistics as multinomial cohorts: what was observed, what a model expects, and replicates.

A *cohort* is a set of animals with the same possible outcomes, such as one release, and a *cell* is one outcome.
A *block* is a set of cohorts with the same cells. A *part* is the animals of a cohort that the model does not tell
apart, and a block's ``cut`` holds those that were lost within a session. ``values`` is the vector of all the numbers
that the likelihood uses, at one point of the parameters.

A *unit* is the animals that share a history and all covariates.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...core.errors import ModelError
from ...core.labels import listed
from ...design.parameterisation.coordinates import Coordinates
from ...families.bound import BoundModel
from ...families.cells.cohorts import (
    Cohorts,
    Parts,
    cohort_labels,
    count_table,
    outcome_labels,
    pool_parts,
    possible_outcomes,
)


class CellTable:
    """The cells of the family's own cohorts and then of the m-array, kept apart by group. Arrays are ``(cell,)``."""

    def __init__(self, bound: BoundModel, coordinates: Coordinates) -> None:
        if bound.stats.kind == "totals":
            raise ModelError("A SURGE file holds totals per cohort, and no cells to test. Read the capture histories.")
        if bound.has_untested_gaps:
            raise ModelError(
                f"This family has no cells to test when the gaps in {listed(bound.design.missing.chances)} are "
                "modelled. Test the same model on the animals that have no gap, without missing=."
            )
        # The family's own cohorts are those of its terms beside the m-array, such as the captures within sessions.
        self._blocks = bound.extra_terms.cohorts(bound.mixture)
        if bound.tests_releases:
            self._blocks.append(_release_cohorts(bound, coordinates))

    def _flat(self, tables: list[np.ndarray]) -> np.ndarray:
        """Join the blocks' ``(cohort, cell)`` tables into one vector of the cells that are possible."""
        return np.concatenate([table[block.possible] for table, block in zip(tables, self._blocks, strict=True)])

    @cached_property
    def observed(self) -> Floats:
        return self._flat([block.observed for block in self._blocks])

    @cached_property
    def cohort(self) -> Ints:
        """The number of each cell's cohort, from 0."""
        sizes = np.concatenate([block.possible.sum(axis=1) for block in self._blocks])
        return np.arange(len(sizes)).repeat(sizes)

    @cached_property
    def cohorts(self) -> pd.DataFrame:
        """A table with the ``label``, ``time`` and ``state`` of each cohort."""
        rows = [labels for block in self._blocks for labels in block.cohorts]
        return pd.DataFrame(rows, columns=["label", "time", "state"], dtype=object)

    def frame(self, keep: Bools, **numbers: np.ndarray) -> pd.DataFrame:
        """A table of the cells to ``keep``, with their cohort and cell numbered from 1, their labels, and the
        ``numbers``.
        """
        rows = [
            block.cohorts[cohort] + block.cells[cell]
            for block in self._blocks
            for cohort, cell in np.argwhere(block.possible).tolist()
        ]
        names = ["label", "time", "state", "kind", "outcome", "outcome_time"]
        cohort = self.cohort[keep]
        labels = np.array(rows, object).reshape(-1, len(names))[keep].T
        place = {"cohort": cohort + 1, "cell": np.arange(len(cohort)) - np.searchsorted(cohort, cohort) + 1}
        return pd.DataFrame(place | dict(zip(names, labels, strict=True)) | numbers)

    def expected(self, values: Floats) -> Floats:
        """The expected count of each cell at these ``values``."""
        return self._flat([block.parts.expected(values) for block in self._blocks])

    def completed(self, values: Floats, rng: np.random.Generator | None = None) -> Floats:
        """``observed``, with each animal lost within a session shared among the patterns that it might have had.

        Leaving it out would select for few captures. With ``rng`` whole animals get one of those patterns at random.
        """
        tables = []
        for block in self._blocks:
            if (cut := block.cut) is None:
                tables.append(block.finished)
                continue
            chances = cut.chances(values)
            if rng is None:
                shared_out = cut.sizes[:, None] * chances
            else:
                whole = np.floor(cut.sizes)
                shared_out = rng.multinomial(whole.astype(np.int64), chances) + (cut.sizes - whole)[:, None] * chances
            # ``finished`` counts the animals that were not cut short, and ``gather`` adds up parts into their cohorts.
            tables.append(block.finished + cut.gather @ shared_out)
        return self._flat(tables)

    def pooled(self, values: Floats, least: float) -> Ints:
        """Number the pooled cells. In each cohort the smallest are joined until none expects fewer than ``least``.

        A cell that the model rules out gets -1.
        """
        expected = self.expected(values)
        merged = np.full(len(self.cohort), -1)
        count = 0
        possible = np.flatnonzero(expected > 0)
        for cells in np.split(possible, np.flatnonzero(np.diff(self.cohort[possible])) + 1):
            # Cells that expect the same must not be ordered by rounding.
            order = cells[np.argsort(expected[cells].astype(np.float32), kind="stable")]
            n_sparse = int((expected[cells] < least).sum())
            n_to_reach_least = int((np.cumsum(expected[order]) < least).sum()) + 1
            joined = max(n_sparse, n_to_reach_least)
            merged[order] = count + (np.arange(len(order)) - joined + 1).clip(min=0)
            count += max(len(order) - joined, 0) + 1
        return merged

    def covariances(self, values: Floats, merged: Ints) -> Iterator[tuple[Ints, Floats]]:
        """For each cohort that is not one multinomial, its pooled cells and the covariance of their counts.

        ``merged`` is what ``pooled`` gives. The counts are those of ``completed``.
        """
        merged_by_cohort = iter(np.split(merged, np.flatnonzero(np.diff(self.cohort)) + 1))
        for block in self._blocks:
            # Each term has the parts' sizes, their chances, and the edges between the cohorts' parts.
            terms = [(block.parts.sizes, block.parts.chances(values), block.parts.gather.indptr)]
            if block.cut is not None:
                # Sharing out the animals that were cut short takes their variance away.
                terms.append((-block.cut.sizes, block.cut.chances(values), block.cut.gather.indptr))
            for cohort, possible in enumerate(block.possible):
                own = next(merged_by_cohort)
                n_parts = sum(edges[cohort + 1] - edges[cohort] for *_, edges in terms)
                if n_parts <= 1:
                    continue
                cells = np.unique(own[own >= 0])
                covariance = np.zeros((len(cells), len(cells)))
                for sizes, chances, edges in terms:
                    rows = slice(edges[cohort], edges[cohort + 1])
                    pooled = chances[rows, possible] @ (own[:, None] == cells)
                    covariance += np.diag(sizes[rows] @ pooled) - (pooled.T * sizes[rows]) @ pooled
                yield cells, covariance

    def replicate(self, values: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Draw a new count for each cell.

        Returns the expected counts of the data, the drawn counts, and the expectations of the drawn counts. The two
        expectations differ if the numbers released are not whole, since they are rounded for the draw.
        """
        tables: list[list[Floats]] = []
        for parts in (block.parts for block in self._blocks):
            chances = parts.chances(values)
            whole = np.round(parts.sizes).astype(np.int64)
            chances /= chances.sum(axis=1, keepdims=True)
            counts = parts.sizes[:, None] * chances, rng.multinomial(whole, chances), whole[:, None] * chances
            tables.append([parts.gather @ each for each in counts])
        expected, drawn, drawn_expected = (self._flat(list(column)) for column in zip(*tables, strict=True))
        return expected, drawn, drawn_expected


def _release_cohorts(bound: BoundModel, coordinates: Coordinates) -> Cohorts:
    """The m-array as cohorts: one for each group, time and state of release, and for each marking time if that matters.

    Its cells are in the order of ``outcome_labels``: for each interval the states and the recovery sites, and at last
    never seen again.
    """
    stats = bound.stats
    chain = bound.chain
    seen = bound.cells
    cells = bound.all_cells
    releases = stats.releases
    times = stats.times
    n_observed = len(stats.states)
    kinds = n_observed + chain.n_sites
    width = chain.n_steps * kinds + 1

    keys = [stats.group[releases.unit], releases.time, releases.state]
    marked = None
    if bound.design.strata.cohort is not None and stats.cohort is not None:
        marked = stats.cohort[releases.unit]
        keys.insert(1, marked)
    # For each release in the data, these are the model's pooled release and the m-array's column of what followed.
    release = seen.release[bound.cell_of_release]
    cell = seen.columns(chain, n_observed)[bound.cell_of_release]
    cohort, release_of_cohort = pool_rows(keys, len(cell))
    counts = stats.counts[releases.unit]
    observed = count_table(cohort, cell, counts, (len(release_of_cohort), width))
    mixture = bound.mixture
    kinds_of_animal = [release, releases.unit] if mixture else [release]
    # Each part gets one of its releases and its number of animals. ``gather`` is (cohort, part), with a 1 for a member.
    release_of_part, sizes, gather = pool_parts(cohort, kinds_of_animal, counts, len(release_of_cohort))
    kernel = bound.kernel(coordinates, cells)
    place = (cells.release, cells.columns(chain, n_observed))

    def chances(values: Floats) -> Floats:
        table = np.zeros((len(cells.ends), width))
        table[place] = np.exp(kernel.cell_logs(values))
        return table[release[release_of_part]]

    possible = possible_outcomes(stats, chain.n_steps, releases.time[release_of_cohort])
    names = [
        f"R({times[t]}, {stats.states[s]})" if n_observed > 1 else f"R({times[t]})"
        for t, s in zip(releases.time[release_of_cohort], releases.state[release_of_cohort], strict=True)
    ]
    if marked is not None:
        names = [f"{name} marked {times[t]}" for name, t in zip(names, marked[release_of_cohort], strict=True)]
    cohorts = cohort_labels(
        stats,
        releases.unit[release_of_cohort],
        names,
        releases.time[release_of_cohort],
        releases.state[release_of_cohort],
    )
    outcomes = outcome_labels(stats, chain.n_steps)
    mean: Callable[[Floats], Floats] = chances
    if mixture:
        # Classes are weighted by what was known at the release. Moment 2t is just before time t, and 2t + 1 just after.
        mean = mixture.averaged(chances, releases.unit[release_of_part], 2 * releases.time[release_of_part] + 1)
    return Cohorts(
        cohorts=cohorts,
        cells=outcomes,
        observed=observed,
        possible=possible,
        parts=Parts(sizes, gather, mean),
        finished=observed,
    )
