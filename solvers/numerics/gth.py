"""Inverses and stationary vectors without cancellation (Grassmann, Taksar and Heyman, 1985).

A matrix is given by its off-diagonal `moves` and by what each row loses, its `exits`. The diagonal
is never read, so rates and probabilities are treated alike.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from solvers.numerics import Array


class Trapped(ArithmeticError):
    """Some states have no way out, so the inverse does not exist."""


def off_diagonal(matrix: Array) -> Array:
    moves = np.array(matrix, dtype=float, order="C")
    moves.flat[:: len(moves) + 1] = 0
    return moves


def generator(moves: Array, exits: Array | float = 0.0) -> Array:
    """The matrix with these off-diagonal entries whose rows sum to −exits."""
    matrix = off_diagonal(moves)
    matrix.flat[:: len(matrix) + 1] = -matrix.sum(axis=1) - exits
    return matrix


def stochastic(rows: Array) -> Array:
    """`rows`, each scaled to a sum of 1. A row of zeros stays as it is."""
    sums = rows.sum(axis=1, keepdims=True)
    return np.asarray(rows / np.where(sums > 0, sums, 1.0))


def inverse(moves: Array, exits: Array) -> Array:
    """(−generator(moves, exits))⁻¹, each entry to full relative accuracy.

    Without row swaps, LU subtracts only in its pivots, and the identity inverse @ exits = 1 shows
    whether they suffered. If they did, halving the matrix rebuilds the pivots as sums.
    """
    size = len(exits)
    if size == 1:
        if not exits[0] > 1e-290:
            raise Trapped
        return np.array([[1 / exits[0]]])
    matrix = np.negative(moves, order="C", dtype=float)
    diagonal = matrix.ravel()[:: size + 1]
    diagonal[:] = 0
    diagonal[:] = exits - matrix.sum(axis=1)
    factors, swaps, failed = lapack.dgetrf(matrix.T, overwrite_a=True)
    if not failed and swaps.sum() == size * (size - 1) // 2:
        result: Array = lapack.dgetri(factors, swaps, lwork=64 * size, overwrite_lu=True)[0].T
        if abs(result @ exits - 1).max() < 2e-14 + 2e-16 * size:
            return result
    half = size // 2
    across, back = moves[:half, half:], moves[half:, :half]
    first = inverse(moves[:half, :half], exits[:half] + across.sum(axis=1))
    entering, returning = first @ across, back @ first
    second = inverse(moves[half:, half:] + back @ entering, exits[half:] + returning @ exits[:half])
    result = np.empty((size, size))
    result[half:, half:] = second
    result[half:, :half] = second @ returning
    result[:half, half:] = entering @ second
    result[:half, :half] = first + entering @ result[half:, :half]
    return result


def inverse_from_left(moves: Array, weights: Array, sums: Array) -> Array:
    """The inverse of the M-matrix M with these moves and weights @ M = sums, for positive weights."""
    reversed_in_time = moves.T * weights / weights[:, None]
    result: Array = inverse(reversed_in_time, sums / weights).T * weights / weights[:, None]
    return result


def closed_classes(moves: Array) -> list[Array]:
    """The sets of states that reach each other and nothing else. `moves` may be sparse."""
    linked = moves > 0
    if linked.diagonal(1).all() and linked.diagonal(-1).all():
        return [np.arange(moves.shape[0])]
    count, labels = connected_components(csr_array(linked), connection="strong")
    source, target = linked.nonzero()
    leaking = labels[source[labels[source] != labels[target]]]
    classes = [np.flatnonzero(labels == label) for label in np.setdiff1d(np.arange(count), leaking)]
    return sorted(classes, key=lambda states: states[0])


def stationary(moves: Array, states: Array | None = None) -> Array:
    """The stationary vector on the closed class `states`, which defaults to the first."""
    if len(moves) == 1:
        return np.ones(1)
    if states is None:
        states = closed_classes(moves)[0]
    result = np.zeros(len(moves))
    result[states] = _irreducible(off_diagonal(moves if len(states) == len(moves) else moves[np.ix_(states, states)]))
    return result


def _irreducible(moves: Array) -> Array:
    size = len(moves)
    vector = np.ones(size)
    if size > 1:
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                vector[1:] = moves[0, 1:] @ inverse(moves[1:, 1:], moves[1:, 0])
        except Trapped:
            vector[0] = np.inf
    if not vector.sum() < 1e290:
        vector = _state_by_state(moves)
    return np.asarray(vector / vector.sum())


def _state_by_state(moves: Array) -> Array:
    """Plain GTH with rescaling, for probabilities that span more than a float can."""
    size = len(moves)
    outflow = np.ones(size)
    for state in range(size - 1, 0, -1):
        outflow[state] = max(moves[state, :state].sum(), 1e-290)
        rows = np.flatnonzero(moves[:state, state])
        moves[rows, :state] += np.outer(moves[rows, state], moves[state, :state] / outflow[state])
    vector = np.ones(size)
    for state in range(1, size):
        vector[state] = vector[:state] @ moves[:state, state] / outflow[state]
        if vector[state] > 1:
            vector[: state + 1] /= vector[state]
    return vector
