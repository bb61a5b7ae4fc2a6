"""The linear predictors of a job, which depend only on what its design matrix spans and not on how that is coded.

Each parameter has a predictor of its own wherever the matrix leaves it free of the others, even if they share a
column such as a common intercept. A ``Listing`` takes the predictors' coefficients back to the job's.

A *value* is one of the job's real parameters, by its number in a ``Linked``. For each value, ``linked.row`` is its row
of the design matrix ``linked.x``, ``linked.link`` its link's number in ``LINK_LIST``, ``linked.owner`` the number of
its parameter among those ``shown``, and ``linked.positions`` its place in the expression graph. The reference of a
multinomial logit has the row ``UNUSED``.

A *position* is an index into the vector of all the numbers that the likelihood uses.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...core.columns import ABSENT
from ...core.errors import ModelError
from ...core.names import free_name
from ...likelihood.expression_graph import ExpressionGraph
from ..columns import stacked_column
from ..formula.linear_algebra import compact, orthonormalise
from ..formula.matrices import Matrix
from ..formula.terms import Term
from ..links import LOGIT, MLOGIT, Link
from ..parameters import Parameter
from ..records import Listing, Predictor, Real
from ..tables import UNUSED
from .linking import Linked
from .numbered import LINK_LIST, places_within

# The most columns that are listed as aliased with one; the rest are only counted.
_MOST_NAMED = 3
# A column's part in a dropped one counts as rounding if it is less than this share of that one's length.
_NEGLIGIBLE = 1e-7
# Starting probabilities stay within these bounds where a value of 0 or 1 would be infinite on the link's scale.
_START_BOUNDS = 0.01, 0.99
# The way of differing that a design variable belongs to, if that does not have the variable's name.
_AXES = {"time": "time", "session": "time", "since_marking": "age"}
# The order of the ways in which rows differ.
_BY_TIME, _BY_DESIGN_VARIABLE, _BY_GROUP, _BY_COVARIATE = range(4)


class ShownParameter(NamedTuple):
    """A ``parameter``, its rows, and the position of the value behind each of those."""

    parameter: Parameter
    real: Real
    source: Ints


def independent_matrix(x: sparse.csr_array, labels: Sequence[str]) -> tuple[Matrix, Ints]:
    """The matrix of the columns that no earlier ones span, and the numbers of those columns."""
    columns = np.unique(x.indices).astype(np.int64)
    # If no row has more than one entry, no two columns overlap, and so all that are not 0 are independent.
    if np.diff(x.indptr).max() > 1:
        # Gram-Schmidt skips the spanned columns. ``compact`` keeps their inner products, in far fewer rows.
        independent, _ = orthonormalise(compact(x[:, columns]))
        columns = columns[independent]
    return Matrix(x[:, columns], [Term(caption=labels[k]) for k in columns]), columns


def linear_predictors(
    graph: ExpressionGraph, linked: Linked, shown: Sequence[ShownParameter], labels: Sequence[str], keeps_columns: bool
) -> tuple[list[Predictor], Listing]:
    """The predictors of all the values, and the job's coefficients, which have these ``labels``.

    With ``keeps_columns`` each coefficient is one of a predictor's own, so that it can take a prior.
    """
    predictors: list[Predictor] = []
    # For each column of the job: the first predictor that uses it, and its term. Unused columns keep these defaults.
    owners = [""] * len(labels)
    terms = [Term(caption=label, absorbed_by=("a column of zeros",)) for label in labels]
    # The job's coefficients are the weights times those of all the predictors in turn.
    weights = sparse.lil_array((len(labels), len(labels)))
    # In the end, each dropped column has here a change of the job's coefficients that moves no value.
    aliases = np.eye(len(labels))
    for blocks in _connected(linked, _blocks(linked)):
        x = linked.x[_rows(linked, np.concatenate(blocks))]
        whole, kept = independent_matrix(x, labels)
        parts = [np.concatenate(blocks)] if keeps_columns else _independent(linked, blocks, len(kept))
        first = sum(len(each.matrix.terms) for each in predictors)
        # If the values are split into parts, this takes the job's kept coefficients to those of each part.
        to_own = []
        for values in parts:
            own = linked.x[_rows(linked, values)]
            matrix = whole if len(parts) == 1 else independent_matrix(own, labels)[0]
            predictors.append(_predictor(graph, linked, np.sort(values), matrix, shown, predictors))
            for column in np.unique(own.indices).tolist():
                owners[column] = owners[column] or predictors[-1].name
            if len(parts) > 1:
                # ``fit`` gives the least-squares coefficients of each of these columns.
                to_own.append(matrix.fit(own[:, kept].toarray()))
                # These coefficients are not the job's, and must not pass for them.
                renamed = [replace(term, caption=f"own part of {term}") for term in matrix.terms]
                predictors[-1] = replace(predictors[-1], matrix=replace(predictors[-1].matrix, terms=renamed))
        if to_own:
            weights[np.ix_(kept, first + np.arange(len(kept)))] = np.linalg.inv(np.vstack(to_own))
        else:
            weights[kept, first + np.arange(len(kept))] = 1
        aliases[kept, kept] = 0
        dropped = np.setdiff1d(x.indices, kept)
        if len(dropped):
            aliases[np.ix_(kept, dropped)] = -whole.fit(x[:, dropped].toarray())
        for column, term in _aliased_terms(x, kept, dropped, aliases, labels).items():
            terms[column] = term
    size = sum(len(each.matrix.terms) for each in predictors)
    null = aliases[:, np.flatnonzero(aliases.diagonal())]
    return predictors, Listing(owners, terms, sparse.csr_array(weights)[:, :size], null)


def _rows(linked: Linked, values: Ints) -> Ints:
    """The distinct rows of the design matrix behind some values."""
    return np.setdiff1d(linked.row[values], [UNUSED])


def _blocks(linked: Linked) -> list[Ints]:
    """The values of each parameter under each link. A logit counts as a multinomial logit of two."""
    estimated = np.flatnonzero(linked.owner != UNUSED)
    link = np.where(linked.link == LINK_LIST.index(MLOGIT), LINK_LIST.index(LOGIT), linked.link)
    # This numbers each distinct pair of a parameter and a link, and gives the first value that has each.
    block, first = pool_rows([linked.owner[estimated], link[estimated]], len(estimated))
    return [estimated[block == number] for number in range(len(first))]


def _connected(linked: Linked, blocks: list[Ints]) -> list[list[Ints]]:
    """The blocks, gathered so that those which share a column are together."""
    touches = np.zeros((len(blocks), linked.x.shape[1]))
    for number, values in enumerate(blocks):
        touches[number, linked.x[_rows(linked, values)].indices] = 1
    n_parts, part = connected_components(sparse.csr_array(touches @ touches.T), directed=False)
    return [[blocks[k] for k in np.flatnonzero(part == number)] for number in range(n_parts)]


def _independent(linked: Linked, blocks: list[Ints], rank: int) -> list[Ints]:
    """The values of each block that is free of all the others, and those of the rest together."""
    if len(blocks) == 1:
        return blocks

    def rank_of(chosen: Sequence[Ints]) -> int:
        x = linked.x[_rows(linked, np.concatenate(chosen))]
        return len(independent_matrix(x, [""] * x.shape[1])[1])

    # A block is free if its rank and that of all the others add up to the ``rank`` of the whole.
    is_free = [rank_of([own]) + rank_of([*blocks[:k], *blocks[k + 1 :]]) == rank for k, own in enumerate(blocks)]
    parts = [own for own, free in zip(blocks, is_free, strict=True) if free]
    if rest := [own for own, free in zip(blocks, is_free, strict=True) if not free]:
        parts.append(np.concatenate(rest))
    return sorted(parts, key=lambda values: int(linked.owner[values].min()))


def _aliased_terms(
    x: sparse.csr_array, kept: Ints, dropped: Ints, aliases: Floats, labels: Sequence[str]
) -> dict[int, Term]:
    """The term of each column of ``x``, which names any others that the matrix cannot tell it from."""
    lengths = np.sqrt(x.power(2).sum(axis=0))
    is_needed = np.abs(aliases[np.ix_(kept, dropped)]) * lengths[kept, None] > _NEGLIGIBLE * lengths[dropped]
    is_constant = _are_all_ones(x)
    terms = {}
    for columns, others, table in (kept, dropped, is_needed), (dropped, kept, is_needed.T):
        for column, row in zip(columns.tolist(), table, strict=True):
            rivals = [labels[k] for k in others[row]]
            if len(rivals) > _MOST_NAMED:
                rivals = [*rivals[: _MOST_NAMED - 1], f"{len(rivals) - _MOST_NAMED + 1} other columns"]
            terms[column] = Term(
                caption=labels[column], absorbed_by=tuple(rivals), is_constant=bool(is_constant[column])
            )
    return terms


def _are_all_ones(x: sparse.csr_array) -> Bools:
    """Whether each column is an intercept."""
    return np.asarray((x.sum(axis=0) == x.shape[0]) & (x.power(2).sum(axis=0) == x.shape[0]))


def _predictor(
    graph: ExpressionGraph,
    linked: Linked,
    values: Ints,
    matrix: Matrix,
    shown: Sequence[ShownParameter],
    earlier: Sequence[Predictor],
) -> Predictor:
    """The predictor of some values, named for the first parameter that has any. ``matrix`` has their distinct rows."""
    owners = [shown[k].parameter for k in np.unique(linked.owner[values])]
    owner = shown[int(linked.owner[values].min())]
    links = [LINK_LIST[k] for k in np.unique(linked.link[values])]
    link = MLOGIT if MLOGIT in links else links[0]
    name = owner.parameter.name
    # A parameter with values under several links can have several predictors, and each needs its own name.
    if name in (taken := [each.name for each in earlier]):
        name = free_name(f"{name}_{link.name}", taken)
    # Each value's row in ``matrix``, rather than in the job's whole design matrix.
    row = np.where(linked.row[values] == UNUSED, UNUSED, np.searchsorted(_rows(linked, values), linked.row[values]))
    are_intercepts = _are_all_ones(matrix.x).tolist()
    terms = [replace(term, is_constant=is_one) for term, is_one in zip(matrix.terms, are_intercepts, strict=True)]
    matrix = _with_axes(replace(matrix, terms=terms), linked.positions[values], row, shown)
    start = np.array([each.parameter.start for each in shown])[linked.owner[values]]
    positive = all(each.positive for each in owners) and not link.bounded
    predictor = Predictor(
        name=name,
        part_of="" if name == owner.parameter.name else owner.parameter.name,
        link=link,
        matrix=matrix,
        positions=linked.positions[values],
        row=row,
        real_row=first_rows(owner.source, linked.positions[values]).clip(min=0),
        low=np.zeros(len(values)),
        span=np.ones(len(values)),
        start=start,
        positive=positive,
        length=owner.parameter.length if len(owners) == 1 else 1.0,
        is_count=all(each.seen for each in owners),
        log_prior=owner.parameter.log_prior if positive else None,
    )
    # There are three kinds: sets that sum to 1, values of mixed links or ranges, and values that are all alike.
    if link is MLOGIT and set(links) <= {MLOGIT, LOGIT}:
        return _in_sets(graph, predictor, linked, values, owner)
    if len(links) > 1 or len({each.positive and not link.bounded for each in owners}) > 1:
        return _with_mixed_links(graph, predictor, [LINK_LIST[k] for k in linked.link[values]], linked, values, shown)
    # The values of any other predictor are its matrix's rows in order.
    order = np.argsort(row)
    if not positive:
        # A probability must start below 1, where a link such as the logit is infinite.
        start = start.clip(max=1 - 1e-12)
    return replace(
        predictor,
        positions=predictor.positions[order],
        row=row[order],
        real_row=predictor.real_row[order],
        start=start[order],
    )


def first_rows(source: Ints, positions: Ints) -> Ints:
    """For each position, the first row of the ``source`` that has it, or ``UNUSED``."""
    first = np.full(max(source.max(initial=0), positions.max(initial=0)) + 1, UNUSED)
    # Rows are written from last to first, so that the first one with each position stays.
    first[source[::-1]] = np.arange(len(source))[::-1]
    return first[positions]


def _in_sets(
    graph: ExpressionGraph, predictor: Predictor, linked: Linked, values: Ints, owner: ShownParameter
) -> Predictor:
    """The predictor as a multinomial logit, in which a value with a plain logit gains a reference of its own."""
    alone = np.flatnonzero(linked.link[values] == LINK_LIST.index(LOGIT))
    positions = np.insert(predictor.positions, alone + 1, graph.reserve(len(alone)))
    row = np.insert(predictor.row, alone + 1, UNUSED)
    # Each set ends with its reference, which has no row of the matrix.
    sizes = np.diff(np.flatnonzero(row == UNUSED), prepend=-1)
    real_row = first_rows(owner.source, positions)
    # A prior on a whole set names its cells as the table's last variable does. Over time, the reference comes first.
    cell = places_within(sizes)
    if owner.parameter.across or owner.parameter.is_share:
        codes = [*owner.real.columns.values()][-1].codes + int(owner.parameter.is_share)
        cell = np.append(codes, 0)[real_row]
    return replace(
        predictor,
        positions=positions,
        row=row,
        real_row=np.where(row == UNUSED, real_row, real_row.clip(min=0)),
        low=np.zeros(len(row)),
        span=np.ones(len(row)),
        start=np.insert(predictor.start, alone + 1, 0.5).clip(*_START_BOUNDS),
        set_sizes=sizes,
        cell=cell,
    )


def _with_mixed_links(
    graph: ExpressionGraph,
    predictor: Predictor,
    links: list[Link],
    linked: Linked,
    values: Ints,
    shown: Sequence[ShownParameter],
) -> Predictor:
    """The predictor of values that share coefficients but not a link, or that are not all probabilities."""
    if MLOGIT in links:
        other = next(link for link in links if link not in (MLOGIT, LOGIT))
        raise ModelError(
            f"reals with an mlogit share coefficients with others under the {other.name} link. Give those the logit, "
            "or columns of their own in the design matrix."
        )
    is_positive = np.array([each.parameter.positive for each in shown])[linked.owner[values]]
    is_bounded = np.array([link.bounded for link in links])
    # Under a link such as the log, nothing else keeps a probability in its range.
    graph.limit(predictor.positions[~is_bounded & ~is_positive])
    start = np.where(is_positive & ~is_bounded, predictor.start, predictor.start.clip(*_START_BOUNDS))
    on_link = np.array([link.apply(value) for link, value in zip(links, start, strict=True)])
    codes = np.array([link.code for link in links])
    # The predictor's nominal link is the logit, so each start is the value whose logit is the start on its own link.
    return replace(predictor, link=LOGIT, link_codes=codes, start=LOGIT.invert(on_link), positive=False, log_prior=None)


def _with_axes(matrix: Matrix, positions: Ints, row: Ints, shown: Sequence[ShownParameter]) -> Matrix:
    """The matrix with the ways in which its rows differ, among which the default prior shares its variance.

    They are those of a formula: by time, by each other design variable, by group, and by individual covariate.
    """
    # For each parameter that has any of these values: their rows of the matrix, and their design variables.
    parts = []
    for each in shown:
        value = first_rows(positions[row != UNUSED], each.source)
        if len(entries := np.flatnonzero(value != UNUSED)):
            columns = {name: column[entries] for name, column in each.real.columns.items()}
            parts.append((row[row != UNUSED][value[entries]], columns))
    if not parts:
        return matrix
    sizes = [len(rows) for rows, _ in parts]
    axes: dict[tuple[int, str], list[Ints]] = {}
    for name in dict.fromkeys(name for _, columns in parts for name in columns):
        own = [columns.get(name) for _, columns in parts]
        example = next(column for column in own if column is not None)
        # Join the parameters' columns end to end. Equal levels from different parameters then get one code.
        values = stacked_column(own, sizes)
        codes = np.where(values.codes == ABSENT, ABSENT, np.unique(values.levels, return_inverse=True)[1][values.codes])
        if name == "group" or not example.factor:
            # A number with at most two values, such as 0 and 1 for sex, marks groups.
            axis = (_BY_GROUP if example.factor or len(example.levels) <= 2 else _BY_COVARIATE, "")
        else:
            axis = (_BY_TIME if _AXES.get(name) == "time" else _BY_DESIGN_VARIABLE, _AXES.get(name, name))
        axes.setdefault(axis, []).append(codes)
    if len(parts) > 1:
        # Parameters that share the matrix, as p and c may, differ in one more way: which of them a row belongs to.
        axes[_BY_DESIGN_VARIABLE, "recapture"] = [np.arange(len(parts)).repeat(sizes)]
    return replace(matrix, row=np.concatenate([rows for rows, _ in parts]), axes=[axes[key] for key in sorted(axes)])
