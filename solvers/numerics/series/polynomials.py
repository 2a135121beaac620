"""Long polynomials with real coefficients at many complex points, by matrix products."""

import math

import numpy as np

from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.series.products import convolve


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


def composed(outer: Array, inner: Array) -> Array:
    """The series Σ_k outer[k]·inner(z)^k, as long as `outer`, in the same blocks. Neither has a negative term."""
    length, block = len(outer), math.isqrt(len(outer)) + 1
    afford("This composition of power series", work=4.0 * block * length**2, numbers=2.0 * block * length)

    def product(left: Array, right: Array) -> Array:
        return convolve(left[:, None, None], right[:, None, None], length).ravel()

    powers = [np.eye(1, length)[0]]
    for _ in range(block):
        powers.append(product(powers[-1], inner))
    result = np.zeros(length)
    for partial_sum in (np.pad(outer, (0, -length % block)).reshape(-1, block) @ np.array(powers[:-1]))[::-1]:
        result = product(result, powers[-1]) + partial_sum
    return result
