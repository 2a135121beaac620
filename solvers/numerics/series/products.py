"""Products of matrix polynomials with no negative entry, in which small coefficients keep their digits."""

import numpy as np

from solvers.numerics import Array
from solvers.numerics.series.long_products import scalar_product

_MOST_SCALAR_CONVOLUTIONS = 32
"""Blocks whose product takes more multiplications than this are left to BLAS, however long the series are."""


def convolve(left: Array, right: Array, length: int | None = None) -> Array:
    """The first `length` coefficients of the product of two matrix polynomials, each [power, row, column].

    Small coefficients keep their digits. Of three ways to sum, this takes the one with the shortest loop.
    """
    if length is None:
        length = len(left) + len(right) - 1
    (_, rows, inner), (_, _, columns) = left.shape, right.shape
    result = np.zeros((length, rows, columns))
    left, right = _trimmed(left[:length]), _trimmed(right[:length])
    if not len(left) or not len(right):
        return result
    if rows * inner * columns <= min(len(left), len(right), _MOST_SCALAR_CONVOLUTIONS):
        _add_by_entries(result, left, right)
    elif len(right) <= len(left):
        _add_by_right_blocks(result, left, right)
    else:
        _add_by_left_blocks(result, left, right)
    return result


def _add_by_entries(result: Array, left: Array, right: Array) -> None:
    length, rows, columns = result.shape
    for i, k, j in np.ndindex(rows, left.shape[2], columns):
        product = scalar_product(left[:, i, k], right[:, k, j], length)
        result[: len(product), i, j] += product


def _add_by_right_blocks(result: Array, left: Array, right: Array) -> None:
    length, rows, columns = result.shape
    stacked = left.reshape(-1, left.shape[2])
    for shift, block in enumerate(right):
        kept = min(len(left), length - shift)
        result[shift : shift + kept] += (stacked[: kept * rows] @ block).reshape(kept, rows, columns)


def _add_by_left_blocks(result: Array, left: Array, right: Array) -> None:
    length, rows, columns = result.shape
    side_by_side = right.transpose(1, 0, 2).reshape(left.shape[2], -1)
    for shift, block in enumerate(left):
        kept = min(len(right), length - shift)
        product = block @ side_by_side[:, : kept * columns]
        result[shift : shift + kept] += product.reshape(rows, kept, columns).transpose(1, 0, 2)


def _trimmed(blocks: Array) -> Array:
    """`blocks` without the zero ones at the end."""
    if not len(blocks) or blocks[-1].any():
        return blocks
    used = np.flatnonzero(blocks.any(axis=(1, 2)))
    return blocks[: used[-1] + 1 if len(used) else 0]
