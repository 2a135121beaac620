"""Sparse matrices that are sums of Kronecker products, as the generator of a chain with several parts is."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from scipy import sparse

from solvers.limits import afford
from solvers.numerics import Array

Sparse: TypeAlias = sparse.csr_array
_NUMBERS_PER_RATE = 5
"""A rate is held with its row and its column, and once more in the finished matrix."""


def kronecker_sum(terms: Iterable[tuple[Sparse, Array]]) -> Sparse:
    """Σ left ⊗ right over at least one term, each with a large, sparse left factor and a small right one."""
    rates, rows, columns, count = [], [], [], 0
    for left, right in terms:
        outer, (row, column), (height, width) = left.tocoo(), np.nonzero(right), right.shape
        count += outer.nnz * len(row)
        afford("Listing the moves of this chain", numbers=_NUMBERS_PER_RATE * count)
        rates.append(np.multiply.outer(outer.data, right[row, column]).ravel())
        rows.append(np.add.outer(outer.row * height, row).ravel())
        columns.append(np.add.outer(outer.col * width, column).ravel())
    shape = (outer.shape[0] * height, outer.shape[1] * width)
    return Sparse((np.concatenate(rates), (np.concatenate(rows), np.concatenate(columns))), shape)


def diagonal(values: Array) -> Sparse:
    return moving(np.arange(len(values)), values, len(values))


def moving(targets: Array, rates: Array | float, width: int) -> Sparse:
    """The matrix with rates[i] in row i and column targets[i]. Where a rate is 0, the target does not matter."""
    rates = np.broadcast_to(rates, targets.shape).astype(float)
    used = rates != 0
    return Sparse((rates[used], targets[used], np.append(0, np.cumsum(used))), (len(targets), width))


def without_diagonal(matrix: Sparse) -> Sparse:
    """A move that leads back to its own state is no move."""
    entries = matrix.tocoo()
    kept = (entries.row != entries.col) & (entries.data != 0)
    return Sparse((entries.data[kept], (entries.row[kept], entries.col[kept])), matrix.shape)
