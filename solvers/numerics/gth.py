"""Inverses and stationary vectors without cancellation (Grassmann, Taksar and Heyman, 1985).

A matrix is given by its off-diagonal `moves` and by what each row loses, its `exits`. The diagonal
is never read, so rates and probabilities are treated alike.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from solvers.numerics import Array
from solvers.numerics.floats import LEAST

_IDENTITY_SLACK, _IDENTITY_SLACK_PER_STATE = 2e-14, 2e-16
"""How far rounding alone takes inverse @ exits from 1: about a hundred roundings, and one for each term of the sum."""
_INVERSE_WORKSPACE = 64
"""LAPACK's workspace for each row. With the default, it could not invert in blocks."""
_LARGEST_SUM = 1e290
"""A vector that sums to more, with its first entry at 1, makes that state's probability less than `LEAST`."""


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
    """The fundamental matrix (−generator(moves, exits))⁻¹, each entry to full relative accuracy.

    `moves` is n × n and `exits` has n entries. Entry (i, j) is the mean time in j before the exit, from i.
    """
    if len(exits) == 1:
        if not exits[0] > LEAST:
            raise Trapped
        return np.array([[1 / exits[0]]])
    if len(exits) == 2:
        return _inverse_of_two(moves, exits)
    result = _inverse_by_lu(moves, exits)
    return _inverse_by_censoring(moves, exits) if result is None else result


def _inverse_of_two(moves: Array, exits: Array) -> Array:
    """`_inverse_by_censoring` in plain numbers. Two phases are common, and numpy's calls would outlast the work."""
    (_, across), (back, _) = moves.tolist()
    first_exit, second_exit = exits.tolist()
    if not (leaving := first_exit + across) > LEAST:
        raise Trapped
    if not (censored_exit := second_exit + back * (first_exit / leaving)) > LEAST:
        raise Trapped
    entering, in_second = across / leaving, 1 / censored_exit
    in_first = in_second * (back / leaving)
    return np.array([[1 / leaving + entering * in_first, entering * in_second], [in_first, in_second]])


def _inverse_by_lu(moves: Array, exits: Array) -> Array | None:
    """LAPACK's inverse, or None if it has lost digits.

    Without row swaps, LU subtracts only in its pivots, and the identity inverse @ exits = 1 shows
    whether they suffered. The transpose is factored: its columns are diagonally dominant, so it needs no swaps.
    """
    size = len(exits)
    matrix = np.negative(moves, order="C", dtype=float)
    diagonal = matrix.ravel()[:: size + 1]
    diagonal[:] = 0
    diagonal[:] = exits - matrix.sum(axis=1)
    factors, pivot_rows, failed = lapack.dgetrf(matrix.T, overwrite_a=True)
    # Pivot i comes from row i or a later one, so any swap raises the sum above 0 + 1 + … + (size − 1).
    if failed or pivot_rows.sum() != size * (size - 1) // 2:
        return None
    transposed, _ = lapack.dgetri(factors, pivot_rows, lwork=_INVERSE_WORKSPACE * size, overwrite_lu=True)
    result: Array = transposed.T
    slack = _IDENTITY_SLACK + _IDENTITY_SLACK_PER_STATE * size
    return result if abs(result @ exits - 1).max() < slack else None


def _inverse_by_censoring(moves: Array, exits: Array) -> Array:
    """Block GTH: invert the first half of the states, and then the chain censored to the second half.

    The exits of each half are sums of rates, so its pivots are rebuilt with no subtraction.
    """
    size = len(exits)
    first, second = slice(0, size // 2), slice(size // 2, size)
    across, back = moves[first, second], moves[second, first]
    within_first = inverse(moves[first, first], exits[first] + across.sum(axis=1))
    entering, returning = within_first @ across, back @ within_first
    censored = inverse(moves[second, second] + back @ entering, exits[second] + returning @ exits[first])
    result = np.empty((size, size))
    result[second, second] = censored
    result[second, first] = censored @ returning
    result[first, second] = entering @ censored
    result[first, first] = within_first + entering @ result[second, first]
    return result


def inverse_from_left(moves: Array, weights: Array, sums: Array) -> Array:
    """The inverse of the M-matrix M with these moves and weights @ M = sums, for positive weights.

    Reversing time with respect to `weights` turns the known column sums into row sums.
    """
    reversed_in_time = moves.T * weights / weights[:, None]
    result: Array = inverse(reversed_in_time, sums / weights).T * weights / weights[:, None]
    return result


def closed_classes(moves: Array) -> list[Array]:
    """The sets of states that reach each other and nothing else. `moves` may be sparse."""
    linked = moves > 0
    neighbours_linked = linked.diagonal(1).all() and linked.diagonal(-1).all()
    if neighbours_linked:
        return [np.arange(moves.shape[0])]
    count, labels = connected_components(csr_array(linked), connection="strong")
    source, target = linked.nonzero()
    leaking = labels[source[labels[source] != labels[target]]]
    classes = [np.flatnonzero(labels == label) for label in np.setdiff1d(np.arange(count), leaking)]
    return sorted(classes, key=lambda states: states[0])


def stationary(moves: Array, states: Array | None = None) -> Array:
    """The π with π·generator(moves) = 0 and sum 1, on the closed class `states`, which defaults to the first."""
    if len(moves) == 1:
        return np.ones(1)
    if states is None:
        states = closed_classes(moves)[0]
    within = moves if len(states) == len(moves) else moves[np.ix_(states, states)]
    result = np.zeros(len(moves))
    result[states] = _irreducible(off_diagonal(within))
    return result


def _irreducible(moves: Array) -> Array:
    """π is in proportion to the mean time in each state between two visits to state 0."""
    size = len(moves)
    vector = np.ones(size)
    if size > 1:
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                vector[1:] = moves[0, 1:] @ inverse(moves[1:, 1:], moves[1:, 0])
        except Trapped:
            vector[0] = np.inf
    if not vector.sum() < _LARGEST_SUM:
        vector = _state_by_state(moves)
    return np.asarray(vector / vector.sum())


def _state_by_state(moves: Array) -> Array:
    """Plain GTH with rescaling, for probabilities that span more than a float can. It overwrites `moves`."""
    size = len(moves)
    outflow = np.ones(size)
    for state in range(size - 1, 0, -1):
        outflow[state] = max(moves[state, :state].sum(), LEAST)
        rows = np.flatnonzero(moves[:state, state])
        moves[rows, :state] += np.outer(moves[rows, state], moves[state, :state] / outflow[state])
    vector = np.ones(size)
    for state in range(1, size):
        vector[state] = vector[:state] @ moves[:state, state] / outflow[state]
        if vector[state] > 1:
            vector[: state + 1] /= vector[state]
    return vector
