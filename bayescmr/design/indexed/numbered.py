"""A job's numbered real parameters: their links, fixed values and rows of the design matrix.

A *linked set* is the reals of one multinomial logit, or else one real by itself. A *profile* is one combination of
values of the individual covariates.

``pool_rows`` numbers the distinct rows of some columns. It returns each row's number, and the first row with each.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ...core.arrays import Array, Bools, Floats, Ints, pool_rows
from ...core.errors import ModelError
from ...core.limits import check_limit
from ...formats.mark.jobs.cells import Cell, covariates_in, value_of
from ...formats.mark.jobs.model import NO_SET, JobModel
from ..links import LINKS, MLOGIT, Link

LINK_LIST = list(LINKS.values())


@dataclass(frozen=True, eq=False)
class NumberedReals:
    """The reals of a job. Arrays are ``(real,)``, unless they say otherwise.

    Attributes:
        link: the place of each one's link in ``LINK_LIST``.
        linked_set: the number of each one's linked set.
        fixed: its fixed value, or NaN.
        factors: the number 1, and then each distinct cell of the design matrix that is a covariate or a function.
        template: the design matrix as ``(real, slot)``. A *slot* is a pair of a column and a factor, and an entry of
            the matrix is its slot's weight times the value of that factor.
        column, factor: ``(slot,)``: each slot's column, and its index in ``factors``.
    """

    link: Ints
    linked_set: Ints
    fixed: Floats
    template: sparse.csr_array
    column: Ints
    factor: Ints
    factors: Sequence[Cell]
    labels: Array
    column_labels: Sequence[str]

    @classmethod
    def of(cls, model: JobModel, links: Sequence[str]) -> Self:
        """The reals of a job's model, with these ``links``."""
        factors: dict[Cell, int] = {1.0: 0}
        slots = {(column, 0): column for column in range(model.n_columns)}
        entries = []
        # These are the design matrix's cells that are not 0. Each is a number, a covariate's name or a function.
        for real, column, cell in model.cells:
            if isinstance(cell, float):
                entries.append((real, column, cell))
            else:
                factor = factors.setdefault(cell, len(factors))
                entries.append((real, slots.setdefault((column, factor), len(slots)), 1.0))
        row, slot, weight = np.reshape(entries, (-1, 3)).T
        template = sparse.csr_array((weight, (row.astype(int), slot.astype(int))), shape=(model.n_reals, len(slots)))
        link = np.array([list(LINKS).index(name) for name in links])
        # ``model.sets`` has the number of each real's multinomial logit. Any other real is a set by itself.
        in_set = (model.sets != NO_SET) & (link == LINK_LIST.index(MLOGIT))
        linked_set, _ = pool_rows([in_set, np.where(in_set, model.sets, np.arange(model.n_reals))], model.n_reals)
        column_of_slot, factor_of_slot = np.array(list(slots)).T
        labels = np.array([label or f"real {k}" for k, label in enumerate(model.real_labels, 1)], object)
        return cls(
            link=link,
            linked_set=linked_set,
            fixed=model.fixed,
            template=template,
            column=column_of_slot,
            factor=factor_of_slot,
            factors=list(factors),
            labels=labels,
            column_labels=distinct_column_labels(model.column_labels),
        )

    @property
    def is_free(self) -> Bools:
        return np.isnan(self.fixed)

    def link_of(self, real: int) -> Link:
        return LINK_LIST[self.link[real]]

    @cached_property
    def set_sizes(self) -> Ints:
        return np.bincount(self.linked_set)

    @cached_property
    def _in_order_of_sets(self) -> Ints:
        return np.argsort(self.linked_set, kind="stable")

    @cached_property
    def place_in_set(self) -> Ints:
        place = np.empty(len(self.link), np.int64)
        place[self._in_order_of_sets] = places_within(self.set_sizes)
        return place

    def members(self, sets: Ints) -> Ints:
        """The reals of each of these linked sets in turn."""
        sizes = self.set_sizes[sets]
        return self._in_order_of_sets[starts_of(self.set_sizes)[sets].repeat(sizes) + places_within(sizes)]

    @cached_property
    def covariates(self) -> dict[str, Bools]:
        """For each covariate in the design matrix, whether each real depends on it."""
        factors_with: dict[str, list[int]] = {}
        for number, cell in enumerate(self.factors):
            for name in covariates_in(cell):
                factors_with.setdefault(name, []).append(number)
        check_limit("cells in a table", len(factors_with) * len(self.link), "The design matrix", ModelError)
        found = {}
        for name, factors in factors_with.items():
            in_own_row = self.template @ np.isin(self.factor, factors).astype(float)
            found[name] = (np.bincount(self.linked_set, in_own_row) > 0)[self.linked_set] & self.is_free
        return found

    @cached_property
    def distinct_row(self) -> Ints:
        """For each real, the number of its row among the distinct rows of the design matrix."""
        return pool_ragged(np.diff(self.template.indptr), self.template.indices, self.template.data)[0]

    @cached_property
    def first_alike(self) -> Ints:
        """For each real, the first real that is sure to have the same value.

        Two free reals are alike if their linked sets have the same links and rows of the design matrix, and they have
        the same rank within those sets. Two fixed reals are alike if their values are equal.
        """
        members = self._in_order_of_sets
        # A fixed member of a set can stand for no other, but its row still counts in the set's sum.
        key = (2 * self.distinct_row + self.is_free) * len(LINK_LIST) + self.link
        kind, rank = pool_sets(self.set_sizes, key[members])
        keys = np.zeros((2, len(members)), np.int64)
        keys[:, members] = kind.repeat(self.set_sizes), rank
        in_order = np.where(self.is_free, keys, -1)[:, members]
        alike, first = pool_rows([*in_order, np.nan_to_num(self.fixed[members])], len(members))
        found = np.empty(len(members), np.int64)
        found[members] = members[first[alike]]
        return found

    def factors_at(self, covariates: Mapping[str, Floats], n_profiles: int) -> Floats:
        """The ``factors`` as ``(factor, profile)``, from each covariate's value in each profile."""
        check_limit("cells in a table", len(self.factors) * n_profiles, "The design matrix", ModelError)
        known = dict.fromkeys(self.covariates, np.zeros(n_profiles)) | dict(covariates)
        return np.array([np.broadcast_to(value_of(cell, known), n_profiles) for cell in self.factors])

    def rows(self, real: Ints, profile: Ints, factors: Floats) -> sparse.csr_array:
        """The rows of the design matrix for these reals, each in its ``profile`` of the ``factors``."""
        slots = self.template[real]
        factor = self.factor[slots.indices]
        weights = slots.data * factors[factor, profile.repeat(np.diff(slots.indptr))]
        if len(wrong := np.flatnonzero(~(np.abs(weights) < 1e100))):
            cell = self.factors[factor[wrong[0]]] if factor[wrong[0]] else weights[wrong[0]]
            raise ModelError(
                f"the cell {str(cell)[:200]} of the design matrix has no value for some animals, or an endless one. "
                "Correct it, or their covariates."
            )
        x = sparse.csr_array((weights, self.column[slots.indices], slots.indptr), (len(real), len(self.column_labels)))
        x.eliminate_zeros()
        x.sort_indices()
        return x


def distinct_column_labels(labels: Sequence[str]) -> list[str]:
    """A name for each column: its label, led by its number as MARK prints it if another has the same."""
    own = [label or f"column {k}" for k, label in enumerate(labels, 1)]
    while len(set(own)) < len(own):
        names, counts = np.unique(own, return_counts=True)
        repeated = set(names[counts > 1].tolist())
        own = [f"{k}:{label}" if label in repeated else label for k, label in enumerate(own, 1)]
    return own


def starts_of(sizes: Ints) -> Ints:
    """Where each run starts, if runs of these ``sizes`` lie end to end."""
    return np.cumsum(sizes) - sizes


def places_within(sizes: Ints) -> Ints:
    """The place of each item within its run, if runs of these ``sizes`` lie end to end."""
    return np.arange(sizes.sum()) - starts_of(sizes).repeat(sizes)


def pool_ragged(sizes: Ints, *values: Array) -> tuple[Ints, Ints]:
    """Number the distinct rows among some of unequal ``sizes``, which lie end to end in each of the ``values``.

    Returns each row's number, and for each number the first row that has it.
    """
    width = int(sizes.max(initial=0))
    check_limit("cells in a table", width * len(sizes), "The design matrix", ModelError)
    keys = [sizes]
    for each in values:
        padded = np.zeros((width, len(sizes)), each.dtype)
        padded[places_within(sizes), np.arange(len(sizes)).repeat(sizes)] = each
        keys += list(padded)
    return pool_rows(keys, len(sizes))


def pool_sets(sizes: Ints, keys: Ints) -> tuple[Ints, Ints]:
    """Number the sets of these ``sizes`` so that those whose members have the same ``keys``, in any order, are one.

    Returns each set's number, and the rank of each member's key within its set.
    """
    order = np.lexsort((keys, np.arange(len(sizes)).repeat(sizes)))
    rank = np.empty(len(keys), np.int64)
    rank[order] = places_within(sizes)
    return pool_ragged(sizes, keys[order])[0], rank
