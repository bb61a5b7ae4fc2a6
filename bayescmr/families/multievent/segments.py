"""Histories cut wherever the state is certain: into cells of the m-array, and the segments that are left."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Ints, pool_rows, totals
from ...data.statistics import NEVER, Releases, Statistics
from ...design.reals import Design
from ...likelihood.arrays import Chain, Segments
from ...likelihood.expression_graph import ONE
from ...likelihood.observations import Cells, SegmentCounts, Terms


@dataclass(frozen=True, eq=False)
class Cut:
    """The histories, cut at every capture whose state is certain.

    The ``releases`` that are certain at both ends, and the ``terms`` of their codes with their units and times.
    """

    releases: Releases
    cells: Cells
    cell_of_release: Ints
    terms: tuple[Terms, Ints, Ints]
    segments: SegmentCounts

    @classmethod
    def of(cls, stats: Statistics, design: Design, chain: Chain, allowed: Bools, records: Ints) -> "Cut":
        """Cut the histories. ``allowed`` is ``(code, observable state)``.

        ``records`` is ``(stratum, first, time, state, code)``. It has the position of the chance of a code, which at a
        first capture includes the chance of the state.
        """
        assert stats.cohort is not None and stats.first_state is not None
        (n_codes, n_states), old, n_units = allowed.shape, stats.releases, len(stats.counts)
        # A link leads to each first capture, from the code ``n_codes``, and on from each release.
        unit, time = np.append(np.arange(n_units), old.unit), np.append(stats.cohort, old.time)
        code, outcome = np.append(np.full(n_units, n_codes), old.state), np.append(stats.first_state, old.outcome)
        end, is_first = np.append(stats.cohort, old.end), code == n_codes
        stratum, live = design.strata.of(unit, time), (outcome != NEVER) & (outcome < n_codes)
        # The states at each end. Where there are none, as after a death, one slot stands in.
        slots, target = np.vstack([allowed, np.arange(n_states) == 0]), np.where(live, outcome, n_codes)
        is_certain = slots.sum(axis=1) == 1

        def placed(link: Ints, before: Ints, after: Ints) -> tuple[list[Ints], Ints]:
            """The keys of the cells, and the positions of the codes."""
            never, alive = outcome[link] == NEVER, live[link]
            step = np.where(never, chain.n_steps, end[link] - alive)
            fate = np.where(alive, after, np.where(never, NEVER, outcome[link] - n_codes + chain.n_states))
            position = records[stratum[link], 1 * is_first[link], end[link], after, target[link].clip(max=n_codes - 1)]
            return [stratum[link], time[link], before, step, fate], np.where(alive, position, ONE)

        plain = np.flatnonzero(is_certain[code] & is_certain[target])
        before, after = slots.argmax(axis=1)[code[plain]], slots.argmax(axis=1)[target[plain]]
        keys, position = placed(plain, before, after)
        coded, moved = position != ONE, ~is_first[plain]
        terms = (
            Terms(position[coded], np.ones(coded.sum()), np.zeros(coded.sum())),
            unit[plain][coded],
            end[plain][coded],
        )
        fates = np.where(
            live[plain], after, np.where(outcome[plain] == NEVER, NEVER, outcome[plain] - n_codes + n_states)
        )
        releases = Releases(*(x[moved] for x in (unit[plain], time[plain], before, end[plain], fates)))

        rest = np.flatnonzero(~(is_certain[code] & is_certain[target]))
        rest = rest[np.lexsort((~is_first[rest], time[rest], unit[rest]))]
        link, example = pool_rows([x[rest] for x in (stratum, time, code, end, outcome)], len(rest))
        which, before, after = np.nonzero(slots[code[rest[example]], :, None] & slots[target[rest[example]], None])
        more, position = placed(rest[example][which], before, after)
        has_cell = ~is_first[rest[example][which]]
        cells, cell = Cells.pooled(
            [np.append(own[moved], other[has_cell]) for own, other in zip(keys, more, strict=True)],
            np.append(stats.counts[releases.unit], np.zeros(has_cell.sum())),
        )
        entry_cell = np.full(len(which), -1)
        entry_cell[has_cell] = cell[moved.sum() :]
        entries = np.searchsorted(which, np.arange(len(example) + 1)), before, after, entry_cell, position

        starts = np.flatnonzero(is_certain[code[rest]])
        sizes = np.diff(starts, append=len(rest))
        sequences = np.full((len(starts), sizes.max(initial=0)), -1, np.int32)
        sequences[np.arange(sequences.shape[1]) < sizes[:, None]] = link
        segment, first = pool_rows(sequences.T, len(starts))
        arrays = Segments(np.append(0, sizes[first].cumsum()), sequences[first][sequences[first] >= 0], *entries)
        owner = unit[rest[starts]]
        segments = SegmentCounts(arrays, totals(segment, stats.counts[owner]), owner, segment)
        return cls(releases, cells, cell[: moved.sum()], terms, segments)
