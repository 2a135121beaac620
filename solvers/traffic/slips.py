"""Why a typed matrix has the wrong row sums. Each function gives a sentence to add to the refusal, or nothing."""

import numpy as np

from solvers.arguments import ROUNDING
from solvers.numerics import Array, gth

_BY_COLUMNS = (
    " Its columns have the right sums, so it was probably written by columns. Transpose it: the entry in row i and "
    "column j is for the move from i to j."
)


def slip_in_rates(matrix: Array, others: Array, at_most: bool = False) -> str:
    """For rows of matrix + others, such as D0 + D1, that should sum to 0, or with `at_most` to 0 or less."""
    moves, diagonal = gth.off_diagonal(matrix) + others, matrix.diagonal()
    entering, leaving = moves.sum(axis=0), moves.sum(axis=1)
    if _agree(entering, -diagonal, at_most):
        return _BY_COLUMNS
    if diagonal.min() >= 0 and _agree(leaving + diagonal, np.ones(len(matrix))):
        return " Its rows sum to 1, as probabilities of a step do, but rates are needed here."
    if diagonal.min() >= 0:
        return " An entry on the diagonal must be negative: minus the whole rate of leaving that state."
    return ""


def slip_in_probabilities(total: Array, at_most: bool = False) -> str:
    """For the rows of a square matrix that should sum to 1, or with `at_most` to 1 or less."""
    return _BY_COLUMNS if _agree(total.sum(axis=0), np.ones(len(total)), at_most) else ""


def _agree(sums: Array, wanted: Array, at_most: bool = False) -> bool:
    misses = sums - wanted if at_most else abs(sums - wanted)
    return bool((misses <= ROUNDING * abs(wanted)).all())
