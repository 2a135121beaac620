"""Tail sums and binomial moments of a sequence. The moments are its Taylor coefficients at z = 1."""

import math

import numpy as np

from solvers.numerics import Array

ORDERS = 3
"""The binomial moments that are kept: orders 0, 1 and 2 give a tail, a mean and a variance."""
_TABULATED = 512
"""Series up to this length take their binomials from a table, since building them would outlast the product."""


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
