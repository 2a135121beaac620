"""Sequences of non-negative matrices, with what lies beyond their end kept as moments."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array

ORDERS = 3


def binomials(values: Array, orders: int = ORDERS) -> Array:
    """C(value, j) for j < orders, one order a row."""
    table = np.ones((orders, len(values)))
    for order in range(1, orders):
        table[order] = table[order - 1] * (values - order + 1) / order
    return table


_SMALL_BINOMIALS = binomials(np.arange(512), ORDERS + 1)


def sums_beyond(values: Array) -> Array:
    """Entry n is the sum of the entries after n."""
    sums = np.zeros(values.shape)
    if len(values) > 1:
        np.add.accumulate(values[:0:-1], axis=0, out=sums[-2::-1])
    return sums


def convolve(left: Array, right: Array, length: int | None = None) -> Array:
    """The product of two matrix polynomials. No FFT: it would drown the small coefficients."""
    if length is None:
        length = len(left) + len(right) - 1
    result = np.zeros((length, left.shape[1], right.shape[2]))
    left, right = _trimmed(left[:length]), _trimmed(right[:length])
    (rows, inner), columns = left.shape[1:], right.shape[2]
    if not len(left) or not len(right):
        return result
    if rows * inner * columns <= min(len(left), len(right), 32):
        for i, k, j in np.ndindex(rows, inner, columns):
            product = np.convolve(left[:, i, k], right[:, k, j])[:length]
            result[: len(product), i, j] += product
    elif len(right) <= len(left):
        stacked = left.reshape(-1, inner)
        for shift, block in enumerate(right):
            kept = min(len(left), length - shift)
            result[shift : shift + kept] += (stacked[: kept * rows] @ block).reshape(kept, rows, columns)
    else:
        wide = right.transpose(1, 0, 2).reshape(inner, -1)
        for shift, block in enumerate(left):
            kept = min(len(right), length - shift)
            product = block @ wide[:, : kept * columns]
            result[shift : shift + kept] += product.reshape(rows, kept, columns).transpose(1, 0, 2)
    return result


def _trimmed(blocks: Array) -> Array:
    if not len(blocks) or blocks[-1].any():
        return blocks
    used = np.flatnonzero(blocks.any(axis=(1, 2)))
    return blocks[: used[-1] + 1 if len(used) else 0]


def moments_of(blocks: Array, orders: int = ORDERS) -> Array:
    """Σ_k C(k, j)·blocks[k] for j < orders: the Taylor coefficients at z = 1."""
    flat = blocks.reshape(len(blocks), math.prod(blocks.shape[1:]))
    return np.asarray(
        (_SMALL_BINOMIALS[:orders, : len(flat)] if len(flat) <= 512 else binomials(np.arange(len(flat)), orders)) @ flat
    ).reshape(orders, *blocks.shape[1:])


def moment_product(left: Array, right: Array) -> Array:
    """The binomial moments of a product from those of its factors."""
    orders = min(len(left), len(right))
    return np.array([sum(left[i] @ right[j - i] for i in range(j + 1)) for j in range(orders)])


def moved(moments: Array, distance: int) -> Array:
    """Binomial moments after each index has grown by `distance`."""
    orders = range(len(moments))
    factors = np.array([[math.comb(distance, j - i) if i <= j else 0 for i in orders] for j in orders], dtype=float)
    return np.asarray(factors @ moments.reshape(len(moments), -1)).reshape(moments.shape)


@dataclass(frozen=True)
class Series:
    """Matrices a_0, a_1, …: `head` holds the first n, and far[j] = Σ_k C(k, j)·a_(n+k).

    With `far`, tails, means and variances are exact however heavy the tail is. Without it the
    sequence ends with its head.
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
        rest = self.shifted(-steps)
        rest.head[0] += self.head[:steps].sum(axis=0)
        return rest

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
        left, right = (part.cut(length) if len(part.head) > length else part for part in (self, other))
        product = Series(convolve(left.head, right.head)).cut(length)
        far = product.beyond() + moment_product(left.beyond(), right.moments())
        return Series(product.head, far + moment_product(moments_of(left.head), right.beyond()))

    def beyond(self) -> Array:
        """`far`, with zeros for a sequence that ends."""
        return np.zeros((ORDERS, *self.head.shape[1:])) if self.far is None else self.far[:ORDERS]
