"""Where a chain in continuous time is after a while: a matrix exponential, written into the expression graph.

The chain has living states, and may have ends that it never leaves, such as death. A matrix is ``(state, state or
end)``: the rows of the ends are left out. With Z the generator times 2 ** -13 of the time, and W = (I - Z / 2)^-1 Z,

    expm(Z) = I + W - W^3 / 12

to the third order, and squaring that 13 times gives the whole. The first step is stable however large the rates are,
so one sequence of operations serves for all of them, and every chance is right to about 1e-12. A diagonal is always
taken from the rest of its row, so that no rounding error is doubled by the squarings.

A *position* is an index into the vector of all the numbers that the likelihood uses. The expression graph does
arithmetic on positions, and returns those of the results.
"""

import numpy as np

from ...core.arrays import Bools, Ints, pool_rows
from ...core.errors import ModelError
from ...likelihood.expression_graph import ONE, ZERO, ExpressionGraph

_SQUARINGS = 13
# The last squarings keep their own diagonals, so that a very small chance of staying has all its digits.
_PLAIN_SQUARINGS = 3
_MOST_OPERATIONS = 50_000_000


def exponential(graph: ExpressionGraph, rates: Ints, lengths: Ints) -> Ints:
    """The positions of the chances of being in each state or end, after starting in each state.

    ``rates`` is ``(..., state, state or end)``, with 0 on its diagonal, and so is the result. ``lengths`` are the
    positions of the times that pass, for the leading axes.
    """
    shape = rates.shape
    flat = rates.reshape(-1, *shape[-2:])
    lengths = np.broadcast_to(lengths, shape[:-2]).ravel()
    # Equal matrices over equal lengths are computed once.
    distinct_matrix, example = pool_rows([lengths, *flat.reshape(len(flat), shape[-2] * shape[-1]).T], len(flat))
    _check_size(len(example), *shape[-2:])
    half_steps = graph.times(lengths[example], graph.constant(np.full(1, 0.5 ** (_SQUARINGS + 1))))
    chances = _first_step(graph, graph.times(flat[example], half_steps[:, None, None]))
    for squaring in range(_SQUARINGS):
        if squaring < _SQUARINGS - _PLAIN_SQUARINGS:
            chances = _with_sums(graph, _squared(graph, chances, has_diagonal=False), ONE)
        else:
            chances = _squared(graph, chances, has_diagonal=True)
    return chances[distinct_matrix].reshape(shape)


def _check_size(n_matrices: int, n_states: int, n_columns: int) -> None:
    if 2 * (_SQUARINGS + 3) * n_matrices * n_states**2 * n_columns > _MOST_OPERATIONS:
        raise ModelError(
            f"With q, this model needs {n_matrices:,} different matrices of {n_states} states, which is too many to "
            "compute. Round the individual covariates of phi and q so that animals share values, or use psi."
        )


def _first_step(graph: ExpressionGraph, halves: Ints) -> Ints:
    """The chances I + W - W^3 / 12, from the rates in Z / 2. With D = (I - Z / 2)^-1 - I, W is 2 D."""
    n_states = halves.shape[1]
    change = _with_sums(graph, _at_a_random_time(graph, halves), ZERO)
    among_living = change[..., :n_states]
    cube = _product(graph, among_living, _product(graph, among_living, change))
    two, two_thirds = graph.constant(np.array([2, 2 / 3]))
    return _with_sums(graph, graph.minus(graph.times(change, two), graph.times(cube, two_thirds)), ONE)


def _at_a_random_time(graph: ExpressionGraph, rates: Ints) -> Ints:
    """The matrix (I - generator)^-1: where the chain is when a clock that rings at the rate 1 stops it.

    The states are taken out one by one, and whoever would enter one is sent on to where it leads. That needs no
    subtraction, and so loses no digits (Grassmann, Taksar and Heyman 1985).
    """
    n_states = rates.shape[1]
    states = np.arange(n_states)
    stops = np.array(rates)
    stops[..., :n_states] = np.where(states[:, None] == states, ONE, ZERO)
    # Each row has the rates of moving to each state, and then those of stopping in each state or end.
    ways = np.concatenate([rates[..., :n_states], stops], axis=2)
    for state in states:
        onward = graph.over(ways[:, state], graph.total(ways[:, state])[:, None])
        entering = np.array(ways[:, :, state])
        ways[:, :, state] = ZERO
        ways = graph.plus(ways, graph.times(entering[..., None], onward[:, None]))
        # To come back to the same state is not to leave it.
        ways[:, states, states] = ZERO
    stops = ways[..., n_states:]
    return graph.over(stops, graph.total(stops)[..., None])


def _with_sums(graph: ExpressionGraph, matrices: Ints, total: int) -> Ints:
    """The matrices with the diagonals that make every row add up to the value at the position ``total``."""
    is_diagonal = _diagonal_of(matrices)
    diagonal = graph.minus(np.full(1, total, np.int32), graph.total(np.where(is_diagonal, ZERO, matrices)))
    return np.where(is_diagonal, diagonal[..., None], matrices)


def _diagonal_of(matrices: Ints) -> Bools:
    return np.eye(matrices.shape[1], matrices.shape[2], dtype=bool)


def _product(graph: ExpressionGraph, left: Ints, right: Ints) -> Ints:
    """The matrix products of two stacks of matrices, each ``(matrix, row, column)``."""
    return graph.total(graph.times(left[:, :, None, :], right.swapaxes(1, 2)[:, None]))


def _squared(graph: ExpressionGraph, chances: Ints, has_diagonal: bool) -> Ints:
    """The chances over twice the time. Without ``has_diagonal``, the diagonal is not computed and is left at 0."""
    n_states = chances.shape[1]
    is_wanted = np.logical_or(has_diagonal, ~_diagonal_of(chances))
    first_halves = np.where(is_wanted[..., None], chances[:, :, None, :n_states], ZERO)
    through_living = graph.total(graph.times(first_halves, chances.swapaxes(1, 2)[:, None]))
    ended_already = np.where(np.arange(chances.shape[2]) < n_states, ZERO, chances)
    return graph.plus(through_living, ended_already)
