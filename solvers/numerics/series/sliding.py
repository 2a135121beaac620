"""Products and quotients of matrix power series, where each coefficient is one matrix product.

With the blocks of one series side by side, and those of the other stacked in reverse, Σ_j a_(k−j)·b_j is a window
of the first times the second. Series are [power, row, column]. Nothing is subtracted.
"""

import numpy as np

from solvers.numerics import Array
from solvers.numerics.series.long_products import LONG_SERIES
from solvers.numerics.series.products import convolve

_COPIED_NUMBERS = 2**16
"""The windows of a series of single rows are copied into a matrix, this many numbers at a time, to stay in cache."""
_FEWEST_COPIED_ROWS = 96
"""With fewer, reading the other series would take longer than multiplying by it."""


def product(left: Array, right: Array, length: int) -> Array:
    """The first `length` coefficients of left(z)·right(z)."""
    (_, rows, inner), right = left.shape, right[:length]
    if inner == 1 and len(right) >= LONG_SERIES:
        return convolve(left, right, length)
    lead, stacked = len(right) - 1, right[::-1].reshape(-1, right.shape[2])
    padded = np.zeros((rows, lead + length, inner))
    padded[:, lead : lead + len(left)] = left[:length].swapaxes(0, 1)
    by_row, by_power, by_column = padded.strides
    windows = np.ndarray((length, rows, len(stacked)), buffer=padded, strides=(by_power, by_row, by_column))
    if rows > 1:
        return np.asarray(windows @ stacked)
    result, chunk = np.empty((length, right.shape[2])), max(_COPIED_NUMBERS // len(stacked), _FEWEST_COPIED_ROWS)
    for start in range(0, length, chunk):
        np.dot(windows[start : start + chunk, 0].copy(), stacked, out=result[start : start + chunk])
    return result[:, None]


def quotient(
    numerator: Array, stay: Array, onward: Array, length: int, times: Array | None = None
) -> tuple[Array, Array]:
    """The first `length` of x_k = (numerator_k + Σ_(j≥1) x_(k−j)·onward[j − 1])·stay, and of x(z)·times(z).

    The product reads the same windows of x, so it costs less here than by itself.
    """
    _, rows, size = numerator.shape
    times = np.zeros((1, size, 0)) if times is None else times
    # A window ends with numerator_k, where x_k will be.
    by_age = np.zeros((max(len(onward) + 1, len(times)), size, size + times.shape[2]))
    by_age[0, :, :size], by_age[1 : len(onward) + 1, :, :size] = stay, onward @ stay
    by_age[:, :, size:] = by_age[:, :, :size] @ times[0]
    by_age[1 : len(times), :, size:] += times[1:]
    stacked = by_age[::-1].reshape(-1, by_age.shape[2])
    solution, both = np.zeros((rows, length * size)), np.empty((length, rows, stacked.shape[1]))
    solution[:, : len(numerator) * size] = numerator[:length].swapaxes(0, 1).reshape(rows, -1)
    for end, terms in zip(range(size, (length + 1) * size, size), both, strict=True):
        start = end - len(stacked)
        np.matmul(solution[:, max(start, 0) : end], stacked[max(-start, 0) :], out=terms)
        solution[:, end - size : end] = terms[:, :size]
    return both[:, :, :size].copy(), both[:, :, size:].copy()
