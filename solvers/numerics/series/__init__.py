"""Sequences of non-negative matrices, with what lies beyond their end kept as moments."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array
from solvers.numerics.series.long_products import scalar_product

ORDERS = 3
"""The binomial moments that are kept: orders 0, 1 and 2 give a tail, a mean and a variance."""
_TABULATED = 512
"""Series up to this length take their binomials from a table, since building them would outlast the product."""
_MOST_SCALAR_CONVOLUTIONS = 32
"""Blocks whose product takes more multiplications than this are left to BLAS, however long the series are."""


def binomials(values: Array, orders: int = ORDERS) -> Array:
    """C(value, j) for j < orders, one order a row."""
    table = np.ones((orders, len(values)))
    for order in range(1, orders):
        table[order] = table[order - 1] * (values - order + 1) / order
    return table


_SMALL_BINOMIALS = binomials(np.arange(_TABULATED), ORDERS + 1)


def sums_beyond(values: Array) -> Array:
    """Entry n is the sum of the entries after n."""
    sums = np.zeros(values.shape)
    if len(values) > 1:
        np.add.accumulate(values[:0:-1], axis=0, out=sums[-2::-1])
    return sums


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


def moments_of(blocks: Array, orders: int = ORDERS) -> Array:
    """Σ_k C(k, j)·blocks[k] for j < orders: the Taylor coefficients at z = 1."""
    count, shape = len(blocks), blocks.shape[1:]
    table = _SMALL_BINOMIALS[:orders, :count] if count <= _TABULATED else binomials(np.arange(count), orders)
    return np.asarray(table @ blocks.reshape(count, math.prod(shape))).reshape(orders, *shape)


def moment_product(left: Array, right: Array) -> Array:
    """The binomial moments of a product from those of its factors, by Leibniz's rule."""
    orders = min(len(left), len(right))
    return np.array([sum(left[i] @ right[j - i] for i in range(j + 1)) for j in range(orders)])


def moved(moments: Array, distance: int) -> Array:
    """Binomial moments after each index has grown by `distance`: C(k + d, j) = Σ_i C(d, j − i)·C(k, i)."""
    orders = range(len(moments))
    factors = np.array([[math.comb(distance, j - i) if i <= j else 0 for i in orders] for j in orders], dtype=float)
    return np.asarray(factors @ moments.reshape(len(moments), -1)).reshape(moments.shape)


@dataclass(frozen=True)
class Series:
    """Matrices a_0, a_1, …: `head` holds the first n, and far[j] = Σ_k C(k, j)·a_(n+k).

    `head` is [n, row, column], and `far`, the remainder, is [order, row, column]. With `far`, tails, means and
    variances are exact however heavy the tail is. Without it the sequence ends with its head. The operators
    `+` and `@` add and multiply the generating functions Σ a_k·z^k.
    """

    head: Array
    far: Array | None = None

    @staticmethod
    def of(*blocks: Array) -> Series:
        return Series(np.array([np.atleast_2d(block) for block in blocks], dtype=float))

    @staticmethod
    def scalar(values: Array, far: Array | None = None) -> Series:
        return Series(values.reshape(-1, 1, 1), None if far is None else far.reshape(-1, 1, 1))

    @property
    def known(self) -> float:
        """How many entries are known one by one."""
        return math.inf if self.far is None else len(self.head)

    def moments(self, orders: int = ORDERS) -> Array:
        """Σ_k C(k, j)·a_k over the whole sequence, for j < orders."""
        near = moments_of(self.head, orders)
        return near if self.far is None else near + moved(self.far[:orders], len(self.head))

    def total(self) -> Array:
        return np.asarray(self.head.sum(axis=0) + (0 if self.far is None else self.far[0]))

    def tails(self) -> Array:
        """Entry n is the sum of all entries after n."""
        return np.asarray(sums_beyond(self.head) + (0 if self.far is None else self.far[0]))

    def padded(self, length: int) -> Array:
        """The first `length` entries."""
        head = np.zeros((length, *self.head.shape[1:]))
        head[: len(self.head)] = self.head[:length]
        return head

    def cut(self, length: int, orders: int = ORDERS) -> Series:
        """The same sequence with a head of exactly `length` entries."""
        far = moments_of(self.head[length:], orders)
        if self.far is not None:
            if length > len(self.head):
                raise ValueError("a series cannot be cut beyond its known entries")
            far = far + moved(self.far[:orders], len(self.head) - length)
        return Series(self.padded(length), far)

    def shifted(self, steps: int) -> Series:
        """Move every entry up by `steps`. Going down drops the entries that fall below 0."""
        if steps >= 0:
            return Series(np.concatenate([np.zeros((steps, *self.head.shape[1:])), self.head]), self.far)
        return Series(self.padded(max(len(self.head), 1 - steps))[-steps:], self.far)

    def lowered(self, steps: int) -> Series:
        """The law of max(index − steps, 0)."""
        head = self.shifted(-steps).head
        head[0] += self.head[:steps].sum(axis=0)
        return Series(head, self.far)

    def times(self, matrix: Array) -> Series:
        """Every entry times `matrix` on the right."""
        matrix = matrix.reshape(len(matrix), -1)
        head = (self.head.reshape(-1, len(matrix)) @ matrix).reshape(*self.head.shape[:2], -1)
        return Series(head, None if self.far is None else self.far @ matrix)

    def transposed(self) -> Series:
        return Series(self.head.swapaxes(1, 2), None if self.far is None else self.far.swapaxes(1, 2))

    def summed(self) -> Series:
        """The row sums of every entry."""
        return self.times(np.ones(self.head.shape[2]))

    def __mul__(self, factor: float) -> Series:
        return Series(self.head * factor, None if self.far is None else self.far * factor)

    def __add__(self, other: Series) -> Series:
        known = min(self.known, other.known)
        if known == math.inf:
            length = max(len(self.head), len(other.head))
            return Series(self.padded(length) + other.padded(length))
        left, right = self.cut(int(known)), other.cut(int(known))
        return Series(left.head + right.head, np.add(left.beyond(), right.beyond()))

    def __matmul__(self, other: Series) -> Series:
        known = min(self.known, other.known)
        if known == math.inf:
            return Series(convolve(self.head, other.head))
        length = int(known)
        left = self.cut(length) if len(self.head) > length else self
        right = other.cut(length) if len(other.head) > length else other
        heads = Series(convolve(left.head, right.head)).cut(length)
        left_remainder_times_right = moment_product(left.beyond(), right.moments())
        left_head_times_remainder = moment_product(moments_of(left.head), right.beyond())
        return Series(heads.head, heads.beyond() + left_remainder_times_right + left_head_times_remainder)

    def beyond(self) -> Array:
        """`far`, with zeros for a sequence that ends."""
        return np.zeros((ORDERS, *self.head.shape[1:])) if self.far is None else self.far[:ORDERS]
