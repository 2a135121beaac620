"""The Padé approximant of e^z with one more pole than zeros. It is 0 at infinity, so it damps what it cannot follow."""

import math
from functools import cache

import numpy as np

from solvers.numerics import Array

DEGREE = 10
REACH = 2.0
"""It equals e^z to rounding for |z| up to this."""


@cache
def roots() -> tuple[Array, Array]:
    """The zeros and the poles. The approximant is Π (1 − z / zero) over Π (1 − z / pole)."""

    def of_degree(degree: int) -> Array:
        terms = [math.comb(degree, k) / math.perm(2 * DEGREE - 1, k) for k in range(degree + 1)]
        return np.roots(terms[::-1])

    return of_degree(DEGREE - 1), -of_degree(DEGREE)


def _one_of_each_pair(values: Array) -> list[complex]:
    return sorted((root for root in values.tolist() if root.imag >= 0), key=lambda root: root.imag)


@cache
def real_factors() -> list[tuple[float, complex, complex]]:
    """For a real z it is also Π (constant + Re(residue / (pole − z))), with one pole of each conjugate pair."""
    zeros, poles = map(_one_of_each_pair, roots())
    factors = []
    for zero, pole in zip(zeros, poles, strict=True):
        above = (1 - pole / zero) * (1 - pole / zero.conjugate() if zero.imag else 1)
        residue = 2 * pole * above / (1 - pole / pole.conjugate())
        factors.append((1 - (residue / pole).real, residue, pole))
    return factors
