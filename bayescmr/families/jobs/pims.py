"""A job's PIMs by name, checked against the size of its study.

A PIM (parameter index matrix) says which of the job's numbered real parameters, or *reals*, holds in each cell.

A ``JobPim`` has those reals as its ``indices``, and the job's ``statement`` of it, whose ``error`` names its place in
the file.
"""

import re

import numpy as np

from ...core.arrays import Ints
from ...core.limits import check_limit
from ...formats.mark.jobs.model import JobModel, JobPim

# A PIM of a state has a name such as "S A:Breeder", and is known by what comes before the colon.
_STATE_NAME = re.compile(r"(\S+ \S) ?:.*")


class JobPims:
    """Gives out each of a job's PIMs as an array over the groups, and knows which have not been asked for."""

    def __init__(self, model: JobModel, n_groups: int, n_times: int) -> None:
        self._model = model
        self._n_groups = n_groups
        self._n_times = n_times
        self._by_name: dict[str, dict[int, JobPim]] = {}
        for pim in model.pims:
            name = found[1] if (found := _STATE_NAME.fullmatch(pim.name)) else pim.name
            by_group = self._by_name.setdefault(name, {})
            if pim.group in by_group or pim.group > n_groups:
                raise pim.statement.error(
                    f"{name} needs one PIM for each of the {n_groups} groups, and this is one too many. Correct group=."
                )
            by_group[pim.group] = pim
        self._asked: set[str] = set()
        self._n_cells = 0

    def has(self, name: str) -> bool:
        """Whether the job has a PIM of this name."""
        return self._spelt(name) in self._by_name

    def n_rows(self, name: str) -> int:
        """The most rows that any group's PIM of this name has, or 0 if there is none."""
        return max((pim.n_rows for pim in self._by_name.get(self._spelt(name), {}).values()), default=0)

    def by_cohort(self, name: str, size: int) -> Ints:
        """The reals of a triangular PIM with ``size`` columns, as ``(group, cohort, column)``.

        A cohort for which the PIM has no row takes its last row.
        """
        rows = self._stacked(name, 1, size, is_triangle=True)
        self._n_cells += self._n_groups * self._n_times * size
        check_limit("cells in a job's matrices", self._n_cells, self._model.head.place)
        return rows[:, np.arange(self._n_times).clip(max=rows.shape[1] - 1)]

    def by_class(self, name: str, size: int, n_classes: int = 1) -> Ints:
        """The reals of a PIM that all cohorts share, as ``(group, 1, cell)``.

        The PIM has a row of ``size`` cells for each class, and the result has those rows end to end.
        """
        rows = self._stacked(name, n_classes, size, is_triangle=False)
        return np.broadcast_to(rows, (len(rows), n_classes, size)).reshape(len(rows), 1, n_classes * size)

    def check_all_used(self) -> None:
        """Refuse a PIM that has cells and was never asked for, since the model would silently ignore it."""
        for name, by_group in self._by_name.items():
            pim = next(iter(by_group.values()))
            if name not in self._asked and pim.indices.size:
                raise pim.statement.error(f"this type of data has no PIM called {name[:60]!r}. Correct or remove it.")

    def _spelt(self, name: str) -> str:
        """The job's own spelling of a name. Case counts only where it tells two PIMs apart, as with r and R."""
        if name in self._by_name:
            return name
        others = [own for own in self._by_name if own.lower() == name.lower() and own not in self._asked]
        return others[0] if len(others) == 1 else name

    def _stacked(self, name: str, n_rows: int, size: int, is_triangle: bool) -> Ints:
        """The reals of every group's PIM of this name, as ``(group, row, column)``. The PIM then counts as asked for.

        Each must have ``size`` columns and ``n_rows`` rows, or may be a triangle if ``is_triangle``. Otherwise the
        error names the job's statement. Where every group gave all its rows at once, the result has one row.
        """
        # The study is too short to have this parameter, so the job need not state it.
        if size <= 0:
            return np.zeros((self._n_groups, 1, 0), np.int64)
        name = self._spelt(name)
        self._asked.add(name)
        by_group = self._by_name.get(name, {})
        if missing := [group for group in range(1, self._n_groups + 1) if group not in by_group]:
            raise self._model.head.error(f"the model has no PIM of {name} for group {missing[0]}. Add it.")
        for pim in by_group.values():
            # A triangle of one column is a square too.
            is_rectangle = size == 1 or not pim.is_triangle
            has_its_rows = (is_triangle and pim.is_triangle) or (is_rectangle and pim.n_rows == n_rows)
            if pim.indices.shape[1] != size or not has_its_rows:
                shape = f"rows={size} cols={size} Triang" if is_triangle else f"rows={n_rows} cols={size} Square"
                raise pim.statement.error(f"with these data, the PIM of {name} must have {shape}. Correct it.")
        height = max(len(pim.indices) for pim in by_group.values())
        return np.array([np.broadcast_to(by_group[group].indices, (height, size)) for group in sorted(by_group)])
