"""Design matrices: one row per distinct real parameter, with aliased columns dropped.

A ``Scope`` has the variables' ``columns`` over ``n_rows`` rows, and the constants that transforms have ``learnt``.
``pool_rows`` numbers the distinct rows of some columns, and returns each row's number and the first row with each.
``compact`` gives a small dense matrix whose columns have the same inner products. ``orthonormalise`` returns the
numbers of the columns that no earlier ones span, and an orthonormal basis for them.
"""

import ast
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from math import prod

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints, pool_rows
from ...core.columns import Column
from ...core.errors import ModelError
from ...core.limits import check_limit
from ...data.language.expressions import Scope, evaluate, evaluate_basis
from ...data.language.transforms import Transform
from .aliasing import interactions_after_other_terms, lost_to_other_terms, with_aliasing
from .formulas import Factor, Formula, RandomTerm
from .groupings import Axis, Grouping
from .linear_algebra import compact, orthonormalise, row_blocks
from .processes import check_smooth, named_levels, series_of, smooth_of
from .terms import INTERCEPT, Term, TermPart

# The most correlated effects that one level of a random term may have.
_MOST_CORRELATED = 10
# A leverage above this is 1 but for rounding: the fit can match that row whatever the others are.
_FULL_LEVERAGE = 1 - 1e-7
# How far, absolutely and relatively, a dropped column at new values may be from what the kept columns imply.
_ALIAS_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Matrix:
    """A design matrix of full column rank. ``spare`` holds the columns that were dropped as aliased.

    Entry k of the design table has the matrix's row ``row[k]``. Each of ``axes`` holds the entries' codes on the
    variables of one way of differing, such as time and its covariates. The linear predictor is ``x @ beta + shift``,
    where ``shift`` is the sum of the formula's offsets. ``learnt`` holds its transforms. ``vanished`` has the terms
    that lost all their columns, each with the terms that span them. Of the ``random`` terms, smooths come last.
    """

    x: sparse.csr_array
    terms: list[Term]
    random: tuple[Grouping, ...] = ()
    spare: sparse.csr_array | None = None
    spare_names: Sequence[str] = ()
    row: Ints | None = None
    axes: Sequence[Sequence[Ints]] = ()
    offsets: Floats | None = None
    learnt: Mapping[str, Transform] = field(default_factory=dict)
    vanished: dict[str, tuple[str, ...]] = field(default_factory=dict)

    @cached_property
    def names(self) -> list[str]:
        return list(map(str, self.terms))

    @cached_property
    def intercept(self) -> int | None:
        """The number of the intercept's column, which in a job may have any label and any place."""
        found = (k for k, term in enumerate(self.terms) if term.is_constant or self.names[k] == INTERCEPT)
        return next(found, None)

    @property
    def shift(self) -> Floats:
        """The sum of the formula's offsets in each row, which is 0 if it has none."""
        return np.zeros(self.x.shape[0]) if self.offsets is None else self.offsets

    @property
    def absorbed(self) -> list[Grouping]:
        """The random terms of which the columns can take any effect, as those of time can of ``(1 | time)``."""

        def is_spanned(grouping: Grouping) -> bool:
            # If arbitrary effects are matched, then any are.
            # ``basis`` takes a term's components to its levels' effects, and ``design`` takes those to the rows.
            rng, size = np.random.default_rng(0), len(grouping.components)
            effects = [grouping.basis @ rng.normal(size=size) for _ in grouping.terms]
            added = np.sum([grouping.design(k) @ own for k, own in enumerate(effects)], axis=0)
            return bool(np.allclose(self.x @ self.fit(added), added, rtol=0, atol=1e-8))

        return [grouping for grouping in self.random if not grouping.is_animal and is_spanned(grouping)]

    def with_columns(self, columns: Sequence[int]) -> "Matrix":
        """The matrix of these columns alone, without random terms or offsets."""
        return Matrix(self.x[:, columns], [self.terms[k] for k in columns], row=self.row, axes=self.axes)

    def with_rows(self, rows: Ints) -> "Matrix":
        """The matrix of these rows alone, which are in increasing order, without random terms."""
        assert self.row is not None
        entries = np.flatnonzero(np.isin(self.row, rows))
        return Matrix(
            self.x[rows],
            self.terms,
            row=np.searchsorted(rows, self.row[entries]),
            axes=[[codes[entries] for codes in axis] for axis in self.axes],
            offsets=None if self.offsets is None else self.offsets[rows],
        )

    def alike(self, chosen: Bools) -> Iterator[tuple[Ints, Ints]]:
        """For each way in which rows differ, such as time, the pairs of ``chosen`` rows that do not differ in that way.

        The pairs are two arrays of row numbers. Nothing is yielded unless there are several such ways.
        """
        if self.row is None or len(self.axes) < 2:
            return
        entries = np.flatnonzero(chosen[self.row])
        row = self.row[entries]
        for codes in self.axes:
            place, first = pool_rows([each[entries] for each in codes], len(row))
            partner = row[first][place]
            _, distinct = pool_rows([row, partner], len(row))
            yield row[distinct], partner[distinct]

    @cached_property
    def whitener(self) -> Floats:
        """The upper triangular T for which ``x @ T`` has orthonormal columns."""
        small = compact(self.x)
        return np.linalg.inv(np.triu(orthonormalise(small)[1].T @ small))

    def free_rows(self) -> Bools:
        """Whether each row's value is free of all the others."""
        # The columns are independent, so a square matrix has a coefficient for every row.
        if self.x.shape[0] == self.x.shape[1]:
            return np.ones(self.x.shape[0], bool)
        leverages = np.concatenate([np.square(block @ self.whitener).sum(axis=1) for block in row_blocks(self.x)])
        free = leverages > _FULL_LEVERAGE
        # A row that dwarfs the rest of its column has such a leverage too, but the others still need that column.
        if free.any() and free.sum() + len(orthonormalise(compact(self.x[~free]))[0]) > self.x.shape[1]:
            free[:] = False
        return free

    def fit(self, eta: Floats) -> Floats:
        """The coefficients that come closest to ``eta``, by least squares."""
        return self.whitener @ (self.whitener.T @ (self.x.T @ eta))


@dataclass(frozen=True, eq=False)
class _ExpandedTerm:
    """A term with a column for every combination of its factors' levels, and so one entry per row.

    Attributes:
        column, value: ``(row,)``: where that entry is among the term's ``columns``, and what it is.
        n_references: ``(column,)``: how many of the factors are at their first level.
        numbers: the factors that are numbers, and have no levels.
    """

    column: Ints
    value: Floats
    columns: list[Term]
    n_references: Ints
    numbers: frozenset[Factor]

    @property
    def numeric(self) -> bool:
        """Whether any factor of the term is a number, so that its entries need not be 1."""
        return bool(self.numbers)

    @cached_property
    def names(self) -> list[str]:
        return list(map(str, self.columns))


def design_matrix(formula: Formula, scope: Scope, axes: Sequence[Sequence[str]], clocks: Mapping[str, Axis]) -> Matrix:
    """The formula's matrix for the variables in ``scope``, with equal rows pooled and aliased columns dropped.

    ``axes`` sorts the formula's variables by the way in which they make rows differ: by time, by group, and so on.
    ``clocks`` say where the study's times lie, for a time series.
    """
    for smooth in formula.smooths:
        check_smooth(smooth, scope)
    terms = _terms(formula, scope)
    offsets = offsets_of(formula, scope) if formula.offsets else None
    check_limit("parameters", max(len(term.names) for term in terms), "it has too many columns", ModelError)
    random = [series_of(each, scope, clocks) if each.process else grouping_of(each, scope) for each in formula.random]
    random += [smooth_of(each, scope) for each in formula.smooths]
    # The matrix has only the distinct rows: ``row`` is each entry's, and ``first`` is an entry with each.
    row, first = _distinct_rows(terms, offsets, random, scope.n_rows)

    columns = [each for term in terms for each in term.columns]
    kept = _independent_columns(formula, terms, first)
    if len(kept) == 0:
        raise ModelError("every column is 0. Add an intercept, or give a number to fix the parameter.")
    dropped = np.delete(np.arange(len(columns)), kept)
    matrix = Matrix(
        x=_stack(terms, first, kept),
        terms=[columns[k] for k in kept],
        random=tuple(replace(each, codes=each.codes[first], x=each.x[first]) for each in random),
        spare=_stack(terms, first, dropped) if len(dropped) else None,
        spare_names=[str(columns[k]) for k in dropped],
        row=row,
        axes=[[scope.columns[name].codes for name in axis] for axis in axes],
        offsets=None if offsets is None else offsets[first],
        learnt=scope.learnt,
    )
    # Dropping a reference level is routine. Any other dropped column is recorded in the terms that absorb it.
    is_contrast = np.concatenate([_are_contrasts(term, terms) for term in terms])[dropped]
    if is_contrast.all() and not (len(dropped) and interactions_after_other_terms(formula.terms)):
        return matrix
    spare, (weights, shares) = [columns[k] for k in dropped], _spanning(matrix)
    numbers = frozenset().union(*(term.numbers for term in terms))
    # A column of an interaction may look like a reference level, and yet have made way for an unrelated term.
    is_contrast &= ~lost_to_other_terms(formula.terms, numbers, matrix.terms, spare, weights, shares)
    # ``marked`` are the kept columns, each of which now names the terms that it cannot be told from.
    marked, vanished = with_aliasing(matrix.terms, spare, is_contrast, shares)
    return replace(matrix, terms=marked, vanished=vanished)


def _distinct_rows(
    terms: Sequence[_ExpandedTerm], offsets: Floats | None, random: Sequence[Grouping], n_rows: int
) -> tuple[Ints, Ints]:
    """Number the rows so that those with the same linear predictor share a number. Also returns one row of each."""
    keys: list[np.ndarray] = []
    for term in terms:
        # It does not matter which column a 0 is in.
        keys.append(np.where(term.value == 0, -1, term.column))
        if term.numeric:
            keys.append(term.value)
    if offsets is not None:
        keys.append(offsets)
    for grouping in random:
        keys += [grouping.codes, *grouping.x.T[::-1]]
    return pool_rows(keys, n_rows)


def _independent_columns(formula: Formula, terms: Sequence[_ExpandedTerm], rows: Ints) -> Ints:
    """The numbers of the columns to keep, in increasing order, so that none is spanned by the others at these rows."""
    # Columns at a reference level are tried last, so they are the ones dropped: treatment contrasts, as in R.
    by_term = []
    for term, start in zip(terms, _first_columns(terms), strict=False):
        last_first = -np.arange(len(term.names))
        by_term.append(start + np.lexsort((last_first, term.n_references)))
    order = np.concatenate(by_term)
    is_one_term = len(terms) == 1 or (len(terms) == 2 and formula.terms[0] == ())
    if is_one_term and not any(term.numeric for term in terms):
        # One term of factors, with or without an intercept, has as many independent columns as it has levels.
        return np.sort(order[: len(terms[-1].names)])
    independent, _ = orthonormalise(compact(_stack(terms, rows))[:, order])
    return np.sort(order[independent])


def _first_columns(terms: Sequence[_ExpandedTerm]) -> Ints:
    """Where each term's columns start when all stand side by side, and last the number of columns."""
    return np.cumsum([0, *(len(term.names) for term in terms)])


def _are_contrasts(term: _ExpandedTerm, terms: Sequence[_ExpandedTerm]) -> Bools:
    """The columns that are expected to be dropped: those at a reference level, if another term holds their sum."""
    has_margin = not term.numeric or any(other is not term and other.numbers == term.numbers for other in terms)
    return (term.n_references > 0) & has_margin


def _spanning(matrix: Matrix) -> tuple[Floats, Floats]:
    """The multiples of the kept columns that add up to each spare one, as ``(kept, spare)``.

    They are given twice: for the columns as they are, and for all of them scaled to length 1.
    """
    assert matrix.spare is not None
    weights = matrix.whitener @ (matrix.whitener.T @ (matrix.x.T @ matrix.spare).toarray())
    kept, spare = (np.sqrt(x.power(2).sum(axis=0)) for x in (matrix.x, matrix.spare))
    # The clip keeps a spare column of zeros from dividing by 0.
    return weights, weights * kept[:, None] / spare.clip(min=1e-300)


def grouping_of(random: RandomTerm, scope: Scope) -> Grouping:
    """The levels and the design matrix of a random term.

    A factor has an effect for each of its levels, so that the priors do not depend on which comes first.
    """
    codes, examples = pool_rows([scope.columns[name].codes for name in random.by], scope.n_rows)
    # By the name of each level, such as "A:2001", this has its level of each variable after the bar.
    levels = named_levels(random.by, scope.columns, examples) if random.by else {}
    terms = _terms(Formula(random.terms, (), ()), scope)
    if not any(term.numeric for term in terms):
        # The last term has a column for every level, so an intercept before it would add nothing.
        terms = terms[-1:]
    elif (slope := random.terms[-1][0]).function != "scale" or len(random.terms[-1]) > 1:
        name = ast.unparse(slope.tree)
        raise ModelError(
            f"a random slope needs a standardised number alone, as in (scale({name}) | {':'.join(random.by)}). If "
            f"{name} codes groups, write factor({name})."
        )
    names = [name for term in terms for name in term.names]
    if len(names) > _MOST_CORRELATED:
        raise ModelError(
            f"each {':'.join(random.by)} would have {len(names)} correlated effects, and the limit is "
            f"{_MOST_CORRELATED}. For independent ones write a term like (1 | site_name:time)."
        )
    x = _stack(terms, np.arange(scope.n_rows)).toarray()
    return Grouping(random, list(levels), codes, x, [each for term in terms for each in term.columns], levels)


def offsets_of(formula: Formula, scope: Scope) -> Floats:
    """The sum of the formula's offsets in each row."""
    total = np.zeros(scope.n_rows)
    for offset in formula.offsets:
        if (column := evaluate(offset.tree, scope)).factor:
            raise ModelError(f"{offset.text} is a factor, but an offset must be a number. Multiply it by one.")
        total += column.values
    return total


def new_rows(formula: Formula, matrix: Matrix, scope: Scope) -> sparse.csr_array:
    """The rows of ``matrix.x`` for other values of the variables, if the fitted rows determine them."""
    terms = _terms(formula, scope)
    full = _stack(terms, np.arange(scope.n_rows))
    names = [name for term in terms for name in term.names]
    position = {name: number for number, name in enumerate([*matrix.names, *matrix.spare_names])}
    for number, name in enumerate(names):
        if name not in position and full[:, [number]].count_nonzero():
            raise ModelError(f"the fitted data have no {name}, so it cannot be predicted. Use levels that they have.")
    known = [number for number, name in enumerate(names) if name in position]
    # Put the columns in the fitted order: those of the matrix, and then those that it dropped.
    targets = [position[names[number]] for number in known]
    full = full @ sparse.csr_array((np.ones(len(known)), (known, targets)), shape=(len(names), len(position)))
    x = full[:, : len(matrix.names)]
    spare = full[:, len(matrix.names) :].toarray()
    if spare.size and matrix.spare is not None:
        # In the fitted rows each dropped column is a combination of the kept ones. A new row in which it is not would
        # have a value that depends on which column was dropped.
        implied = x @ (matrix.whitener @ (matrix.whitener.T @ (matrix.x.T @ matrix.spare).toarray()))
        if not np.allclose(implied, spare, rtol=_ALIAS_TOLERANCE, atol=_ALIAS_TOLERANCE):
            raise ModelError("its terms are aliased in the fitted data, which do not determine these new combinations.")
    return sparse.csr_array(x)


def equal_rows(formula: Formula, scope: Scope) -> Ints:
    """A number for each row of the ``scope``, which is equal for rows that are sure to have one linear predictor."""
    row, _ = _distinct_rows(_terms(formula, scope), offsets_of(formula, scope), (), scope.n_rows)
    names = formula.random_variables & scope.columns.keys()
    return pool_rows([row, *(scope.columns[name].codes for name in sorted(names))], scope.n_rows)[0]


def _terms(formula: Formula, scope: Scope) -> list[_ExpandedTerm]:
    """The formula's terms, expanded. A term with ``poly`` or ``bs`` in it gives one for each of their columns."""
    # ``evaluate_basis`` gives the numbered columns of poly or bs, and for any other factor one column under None.
    bases = {
        factor: [(TermPart(factor, number), column) for number, column in evaluate_basis(factor.tree, scope).items()]
        for factor in dict.fromkeys(factor for term in formula.terms for factor in term)
    }
    size = sum(prod(len(bases[factor]) for factor in term) for term in formula.terms)
    # One term is taken off, for the intercept.
    check_limit("terms in a formula", size - 1, "it expands too far", ModelError)
    expanded = []
    for term in formula.terms:
        for parts in product(*(bases[factor] for factor in term)):
            expanded.append(_term(dict(parts), scope.n_rows))
    return expanded


def _term(factors: Mapping[TermPart, Column], n_rows: int) -> _ExpandedTerm:
    """The product of these factors: a column for each combination of levels, which holds the product of the numbers."""
    discrete = [column for column in factors.values() if column.factor]
    column_of_row, examples = pool_rows([column.codes for column in discrete], n_rows)
    value = np.ones(n_rows)
    n_references = np.zeros(len(examples), np.int64)
    for column in factors.values():
        if column.factor:
            n_references += column.codes[examples] == column.codes.min()
        else:
            value = value * column.values
    columns = []
    for row in examples:
        parts = [
            TermPart(part.factor, column.text(column.codes[row])) if column.factor else part
            for part, column in factors.items()
        ]
        columns.append(Term(tuple(parts)))
    numbers = frozenset(part.factor for part, column in factors.items() if not column.factor)
    return _ExpandedTerm(column_of_row, value, columns, n_references, numbers)


def _stack(terms: Sequence[_ExpandedTerm], rows: Ints, columns: Ints | None = None) -> sparse.csr_array:
    """The terms side by side as a sparse matrix, at these ``rows``.

    It has only the given ``columns``, which are in increasing order, or else all of them.
    """
    starts = _first_columns(terms)
    if columns is None:
        columns = np.arange(starts[-1])
    # Where each column goes in the result, or -1 if it is left out.
    place = np.full(starts[-1], -1, np.int32)
    place[columns] = np.arange(len(columns))
    # These are (row, term), since each term has one entry in a row.
    index = np.column_stack([place[term.column[rows] + start] for term, start in zip(terms, starts, strict=False)])
    values = np.column_stack([term.value[rows] for term in terms])
    is_kept = index >= 0
    row_starts = np.append(0, is_kept.sum(axis=1).cumsum()).astype(np.int32 if index.size < 2**31 else np.int64)
    return sparse.csr_array((values[is_kept], index[is_kept], row_starts), shape=(len(rows), len(columns)))
