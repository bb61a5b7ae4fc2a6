"""The distinct values that a job's free reals take, and their positions in the kernel's vector of values.

A *real* is one of the job's numbered real parameters. A *linked set* is the reals of one multinomial logit, or else one
real by itself. A *profile* is one combination of values of the individual covariates.

A *kind* is the linked sets that have one link and the same rows of the design matrix, in any profile. Each kind has a
value for each of its members in the order of their rows, and if it is a multinomial logit one more, its reference.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints, pool_rows
from ...likelihood.expression_graph import ExpressionGraph
from ..links import MLOGIT
from ..tables import UNUSED
from .numbered import LINK_LIST, NumberedReals, pool_ragged, pool_sets, starts_of


@dataclass(frozen=True, eq=False)
class Linked:
    """The values that links give. Arrays are ``(value,)``, with the values of a kind side by side.

    Attributes:
        x: the distinct rows of the design matrix.
        row: each value's row of that, or ``UNUSED`` for a reference.
        owner: the first parameter that has a value of its kind. It is ``UNUSED`` if no coefficient enters that kind.
    """

    x: sparse.csr_array
    row: Ints
    link: Ints
    owner: Ints
    positions: Ints

    @classmethod
    def of(
        cls, graph: ExpressionGraph, reals: NumberedReals, factors: Floats, real: Ints, profile: Ints, owner: Ints
    ) -> tuple[Self, Ints, Ints]:
        """Add to the graph the values that are wanted.

        ``real``, ``profile`` and ``owner`` have an entry for each wanted value: a free real, the profile in which it is
        wanted, and the number of the parameter that wants it. ``factors`` has the values of the design matrix's
        covariate cells, as ``(factor, profile)``.

        Returns the distinct values, the position of each wanted one, and for each the position of its kind's last
        value, which in a multinomial logit is the reference.
        """
        has_covariates = np.any([np.zeros(len(reals.link), bool), *reals.covariates.values()], axis=0)
        profile = np.where(has_covariates[real], profile, 0)
        # An instance is one linked set in one profile.
        instance, first = pool_rows([reals.linked_set[real], profile], len(real))
        sets = reals.linked_set[real[first]]
        sizes = reals.set_sizes[sets]
        members = reals.members(sets)
        # ``x`` has a row of the design matrix for each real of each instance in turn. Equal rows then share a number.
        x = reals.rows(members, profile[first].repeat(sizes), factors)
        row_of_member, distinct = pool_ragged(np.diff(x.indptr), x.indices, x.data)
        # Instances whose members have the same rows and links, in any order, are one kind. ``rank`` orders the members.
        kind_of_instance, rank = pool_sets(sizes, row_of_member * len(LINK_LIST) + reals.link[members])
        _, example = np.unique(kind_of_instance, return_index=True)

        link = reals.link[real[first[example]]]
        n_values = sizes[example] + (link == LINK_LIST.index(MLOGIT))
        value_of_member = starts_of(n_values)[kind_of_instance].repeat(sizes) + rank
        kind = np.arange(len(example)).repeat(n_values)
        row = np.full(len(kind), UNUSED)
        row[value_of_member] = row_of_member
        x = x[distinct]
        # A kind whose rows of the design matrix are all 0 is constant, at what its link gives for 0.
        is_estimated = np.bincount(kind, np.append(np.diff(x.indptr), 0)[row], len(example)) > 0

        positions = np.empty(len(kind), np.int32)
        positions[is_estimated[kind]] = graph.reserve(int(n_values[is_estimated].sum()))
        at_zero = np.array([each.invert(np.zeros(())) for each in LINK_LIST], float)[link]
        at_zero = np.where(link == LINK_LIST.index(MLOGIT), 1 / n_values, at_zero)
        positions[~is_estimated[kind]] = graph.constant(at_zero[kind[~is_estimated[kind]]])
        first_owner = np.full(len(example), owner.max(initial=0))
        np.minimum.at(first_owner, kind_of_instance[instance], owner)

        linked = cls(x, row, link[kind], np.where(is_estimated, first_owner, UNUSED)[kind], positions)
        own = positions[value_of_member[starts_of(sizes)[instance] + reals.place_in_set[real]]]
        return linked, own, positions[(np.cumsum(n_values) - 1)[kind_of_instance[instance]]]
