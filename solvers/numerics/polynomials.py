"""Long polynomials with real coefficients at many complex points, by matrix products."""

import math

import numpy as np

from solvers.numerics import Array


def power_table(points: Array, count: int) -> Array:
    """points^n as [n, point] for n < count. Each pass doubles the rows."""
    table, done = np.ones((count, len(points)), complex), 1
    while done < count:
        later = table[done : 2 * done]
        np.multiply(table[: len(later)], table[done - 1] * points, out=later)
        done *= 2
    return table


def real_times_complex(real: Array, other: Array) -> Array:
    """The matrix product, at half the work of a complex one."""
    return np.asarray((real @ np.ascontiguousarray(other).view(float)).view(complex))


def polynomial(coefficients: Array, points: Array) -> Array:
    """Σ_n coefficients[n]·points^n: blocks of terms that share one table of powers, and Horner's rule over blocks."""
    block = math.isqrt(len(coefficients)) + 1
    powers = power_table(points, block + 1)
    by_block = np.pad(coefficients, (0, -len(coefficients) % block)).reshape(-1, block)
    result = np.zeros(len(points), complex)
    for partial_sum in real_times_complex(by_block, powers[:-1])[::-1]:
        result = result * powers[-1] + partial_sum
    return result
