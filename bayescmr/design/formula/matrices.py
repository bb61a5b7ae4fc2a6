"""Design matrices: one row per distinct real parameter, with aliased columns dropped."""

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
from .aliasing import with_aliasing
from .formulas import ANIMAL, Factor, Formula, RandomTerm
from .terms import Term, TermPart

_ALIASED = 1e-10
_CHUNK = 2_000_000
_MOST_CORRELATED = 10


@dataclass(frozen=True, eq=False)
class Grouping:
    """A random term. Each level has an effect for each of ``terms``; ``(1 | animal)`` has no levels.

    Row i of the matrix adds ``x[i]`` times the effects of its level, ``codes[i]``.
    """

    by: tuple[str, ...]
    levels: list[str]
    codes: Ints
    x: Floats
    columns: list[Term]

    @property
    def name(self) -> str:
        return ":".join(self.by) or ANIMAL

    @cached_property
    def terms(self) -> list[str]:
        return list(map(str, self.columns))

    @property
    def is_animal(self) -> bool:
        return not self.levels


@dataclass(frozen=True, eq=False)
class Matrix:
    """A design matrix of full column rank. ``spare`` holds the columns that were dropped as aliased.

    Entry k of the design table has the matrix's row ``row[k]``. Each of ``axes`` holds the entries' codes on the
    variables of one way of differing, such as time and its covariates. The linear predictor is ``x @ beta + shift``,
    where ``shift`` is the sum of the formula's offsets. ``learnt`` holds its transforms. ``vanished`` has the terms
    that lost all their columns, each with the terms that span them.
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

    @property
    def shift(self) -> Floats:
        return np.zeros(self.x.shape[0]) if self.offsets is None else self.offsets

    def with_columns(self, columns: Sequence[int]) -> "Matrix":
        return Matrix(self.x[:, columns], [self.terms[k] for k in columns], row=self.row, axes=self.axes)

    def alike(self, chosen: Bools) -> Iterator[tuple[Ints, Ints]]:
        """For each axis, if there are several, pairs among the ``chosen`` rows that are at one place on it."""
        if self.row is None or len(self.axes) < 2:
            return
        entries = np.flatnonzero(chosen[self.row])
        row = self.row[entries]
        for codes in self.axes:
            place, first = pool_rows([each[entries] for each in codes], len(row))
            distinct = pool_rows([row, row[first][place]], len(row))[1]
            yield row[distinct], row[first][place][distinct]

    @cached_property
    def whitener(self) -> Floats:
        """The upper triangular T for which ``x @ T`` has orthonormal columns."""
        small = compact(self.x)
        return np.linalg.inv(np.triu(orthonormalise(small)[1].T @ small))

    def free_rows(self) -> Bools:
        """Whether each row's value is free of all the others."""
        if self.x.shape[0] == self.x.shape[1]:
            return np.ones(self.x.shape[0], bool)
        leverages = np.concatenate([np.square(block @ self.whitener).sum(axis=1) for block in _blocks(self.x)])
        free = leverages > 1 - 1e-7
        # A row that dwarfs the rest of its column has such a leverage too, but the others still need that column.
        if free.any() and free.sum() + len(orthonormalise(compact(self.x[~free]))[0]) > self.x.shape[1]:
            free[:] = False
        return free

    def fit(self, eta: Floats) -> Floats:
        """The coefficients that come closest to ``eta``, by least squares."""
        return self.whitener @ (self.whitener.T @ (self.x.T @ eta))


@dataclass(frozen=True, eq=False)
class _ExpandedTerm:
    """A term with a column for every combination of its factors' levels, and so one entry per row."""

    column: Ints
    value: Floats
    columns: list[Term]
    n_references: Ints
    numbers: frozenset[Factor]

    @property
    def numeric(self) -> bool:
        return bool(self.numbers)

    @cached_property
    def names(self) -> list[str]:
        return list(map(str, self.columns))


def design_matrix(formula: Formula, scope: Scope, axes: Sequence[Sequence[str]]) -> Matrix:
    """The matrix of the distinct rows. ``axes`` sorts the formula's variables into ways of differing."""
    columns, n_rows = scope.columns, scope.n_rows
    terms, shift = _terms(formula, scope), offsets_of(formula, scope)
    check_limit("parameters", max(len(term.names) for term in terms), "it has too many columns", ModelError)
    keys: list[np.ndarray] = []
    for term in terms:
        keys.append(np.where(term.value == 0, -1, term.column))
        if term.numeric:
            keys.append(term.value)
    if formula.offsets:
        keys.append(shift)
    random = [grouping_of(each, scope) for each in formula.random]
    row, first = pool_rows([*keys, *(key for each in random for key in (each.codes, *each.x.T[::-1]))], n_rows)
    # Columns at a reference level are tried last, so they are the ones dropped: treatment contrasts, as in R.
    starts = np.cumsum([0, *(len(term.names) for term in terms)])
    order = np.concatenate(
        [
            start + np.lexsort((-np.arange(len(t.names)), t.n_references))
            for t, start in zip(terms, starts, strict=False)
        ]
    )
    if not any(term.numeric for term in terms) and (len(terms) == 1 or (len(terms) == 2 and not formula.terms[0])):
        kept = np.sort(order[: len(terms[-1].names)])
    else:
        kept = np.sort(order[orthonormalise(compact(_stack(terms, first))[:, order])[0]])
    if len(kept) == 0:
        raise ModelError("every column is 0. Add an intercept, or give a number to fix the parameter.")
    dropped, every = np.delete(np.arange(len(order)), kept), [each for term in terms for each in term.columns]
    groupings = tuple(replace(each, codes=each.codes[first], x=each.x[first]) for each in random)
    codes = [[columns[name].codes for name in axis] for axis in axes]
    spare = _stack(terms, first, dropped) if len(dropped) else None, [str(every[i]) for i in dropped]
    offsets = shift[first] if formula.offsets else None
    x = _stack(terms, first, kept)
    matrix = Matrix(x, [every[i] for i in kept], groupings, *spare, row, codes, offsets, scope.learnt)
    is_contrast = np.concatenate([_are_contrasts(term, terms) for term in terms])[dropped]
    if is_contrast.all():
        return matrix
    marked, vanished = with_aliasing(matrix.terms, [every[i] for i in dropped], is_contrast, _spanning(matrix))
    return replace(matrix, terms=marked, vanished=vanished)


def _are_contrasts(term: _ExpandedTerm, terms: Sequence[_ExpandedTerm]) -> Bools:
    """The columns that are expected to be dropped: those at a reference level, if another term holds their sum."""
    has_margin = not term.numeric or any(other is not term and other.numbers == term.numbers for other in terms)
    return (term.n_references > 0) & has_margin


def _spanning(matrix: Matrix) -> Floats:
    """The multiples of the kept columns that add up to each spare one, as ``(kept, spare)``.

    All the columns are scaled to length 1.
    """
    assert matrix.spare is not None
    weights = matrix.whitener @ (matrix.whitener.T @ (matrix.x.T @ matrix.spare).toarray())
    kept, spare = (np.sqrt(x.power(2).sum(axis=0)) for x in (matrix.x, matrix.spare))
    return weights * kept[:, None] / spare.clip(min=1e-300)


def grouping_of(random: RandomTerm, scope: Scope) -> Grouping:
    """The levels and the design matrix of a random term.

    A factor has an effect for each of its levels, so that the priors do not depend on which comes first.
    """
    codes, examples = pool_rows([scope.columns[name].codes for name in random.by], scope.n_rows)
    levels = level_names(random.by, scope.columns, examples) if random.by else []
    terms = _terms(Formula(random.terms, (), ()), scope)
    if not any(term.numeric for term in terms):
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
    return Grouping(random.by, levels, codes, x, [each for term in terms for each in term.columns])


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
    full, names = _stack(terms, np.arange(scope.n_rows)), [name for term in terms for name in term.names]
    position = {name: number for number, name in enumerate([*matrix.names, *matrix.spare_names])}
    for number, name in enumerate(names):
        if name not in position and full[:, [number]].count_nonzero():
            raise ModelError(f"the fitted data have no {name}, so it cannot be predicted. Use levels that they have.")
    known = [number for number, name in enumerate(names) if name in position]
    entries = np.ones(len(known)), (known, [position[names[number]] for number in known])
    full = full @ sparse.csr_array(entries, shape=(len(names), len(position)))
    x, spare = full[:, : len(matrix.names)], full[:, len(matrix.names) :].toarray()
    if spare.size and matrix.spare is not None:
        implied = x @ (matrix.whitener @ (matrix.whitener.T @ (matrix.x.T @ matrix.spare).toarray()))
        if not np.allclose(implied, spare, rtol=1e-4, atol=1e-4):
            raise ModelError("its terms are aliased in the fitted data, which do not determine these new combinations.")
    return sparse.csr_array(x)


def level_names(names: Sequence[str], columns: Mapping[str, Column], rows: Ints) -> list[str]:
    """The combination of levels in each of ``rows``, as text."""
    return [":".join(columns[name].text(columns[name].codes[row]) for name in names) for row in rows]


def orthonormalise(vectors: Floats, tolerance: float = _ALIASED) -> tuple[Ints, Floats]:
    """Gram-Schmidt on the columns in order, skipping those that earlier ones span. Returns which, and the basis.

    Unlike a pivoted factorisation it gives the same basis on every machine, and saved results depend on that.
    """
    basis = np.empty((min(vectors.shape), len(vectors)))
    kept: list[int] = []
    for number, vector in enumerate(np.ascontiguousarray(vectors.T)):
        if len(kept) == len(basis):
            break
        known = basis[: len(kept)]
        rest = vector - (known @ vector) @ known
        rest -= (known @ rest) @ known
        if (size := np.sqrt(rest @ rest)) > tolerance * np.sqrt(vector @ vector):
            basis[len(kept)] = rest / size
            kept.append(number)
    return np.array(kept, np.int64), basis[: len(kept)].T


def _terms(formula: Formula, scope: Scope) -> list[_ExpandedTerm]:
    """The formula's terms, expanded. A term with ``poly`` or ``bs`` in it gives one for each of their columns."""
    bases = {
        factor: [(TermPart(factor, number), column) for number, column in evaluate_basis(factor.tree, scope).items()]
        for factor in dict.fromkeys(factor for term in formula.terms for factor in term)
    }
    size = sum(prod(len(bases[factor]) for factor in term) for term in formula.terms)
    check_limit("terms in a formula", size - 1, "it expands too far", ModelError)
    return [
        _term(dict(parts), scope.n_rows) for term in formula.terms for parts in product(*map(bases.__getitem__, term))
    ]


def _term(factors: Mapping[TermPart, Column], n_rows: int) -> _ExpandedTerm:
    discrete = [column for column in factors.values() if column.factor]
    column, first = pool_rows([part.codes for part in discrete], n_rows)
    value, n_references = np.ones(n_rows), np.zeros(len(first), np.int64)
    for part in factors.values():
        if part.factor:
            n_references += part.codes[first] == part.codes.min()
        else:
            value = value * part.values
    columns = []
    for row in first:
        parts = (own._replace(level=x.text(x.codes[row])) if x.factor else own for own, x in factors.items())
        columns.append(Term(tuple(parts)))
    numbers = frozenset(own.factor for own, x in factors.items() if not x.factor)
    return _ExpandedTerm(column, value, columns, n_references, numbers)


def _stack(terms: Sequence[_ExpandedTerm], rows: Ints, columns: Ints | None = None) -> sparse.csr_array:
    """The terms side by side as a sparse matrix, at these ``rows``.

    It has only the given ``columns``, which are in increasing order, or else all of them.
    """
    starts = np.cumsum([0, *(len(term.names) for term in terms)])
    columns, place = np.arange(starts[-1]) if columns is None else columns, np.full(starts[-1], -1, np.int32)
    place[columns] = np.arange(len(columns))
    index = np.column_stack([place[term.column[rows] + start] for term, start in zip(terms, starts, strict=False)])
    values, is_kept = np.column_stack([term.value[rows] for term in terms]), index >= 0
    pointer = np.append(0, is_kept.sum(axis=1).cumsum()).astype(np.int32 if index.size < 2**31 else np.int64)
    return sparse.csr_array((values[is_kept], index[is_kept], pointer), shape=(len(rows), len(columns)))


def _blocks(x: sparse.csr_array) -> Iterator[sparse.csr_array]:
    size = max(_CHUNK // x.shape[1], 2 * x.shape[1])
    return iter([x]) if x.shape[0] <= size else (x[start : start + size] for start in range(0, x.shape[0], size))


def compact(x: sparse.csr_array) -> Floats:
    """A small dense matrix whose columns have the same inner products as those of ``x``."""
    result = np.empty((0, x.shape[1]))
    for block in _blocks(x):
        result = np.vstack([result, block.toarray()])
        if len(result) > x.shape[1]:
            result = np.asarray(np.linalg.qr(result, mode="r"))
    return result
