"""Sequences of non-negative matrices, with what lies beyond their end kept as moments."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array
from solvers.numerics.series.moments import ORDERS, moment_product, moments_of, moved, sums_beyond
from solvers.numerics.series.products import convolve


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
