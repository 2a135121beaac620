"""Sums of many waves at evenly spaced frequencies, which is where a Fourier series asks for a transform.

With k = j·B + i for a block length B, a wave e^(k·a) is the product e^(jB·a)·e^(i·a). So two tables of about √K rows
and one matrix product give all K sums. The tables hold each wave less 1, so that a slow one keeps its digits.
"""

import math

import numpy as np
from scipy.special import expm1

from solvers.numerics import Array

_EVEN_WITHIN = 1e-15
"""Points count as evenly spaced if they miss by no more than this share of the largest, which is their rounding."""
_TABLE_NUMBERS = 30_000
"""Entries of a table that are held at a time. At half a megabyte, they stay in the processor's cache."""


def even_step(s: Array) -> complex | None:
    """The step from each point to the next, if they are evenly spaced along a vertical line."""
    step = complex(s[-1] - s[0]) / max(len(s) - 1, 1)
    misses = abs(s[0] + step * np.arange(len(s)) - s)
    return step if step.imag and not step.real and misses.max() <= _EVEN_WITHIN * abs(s).max() else None


def wave_sums(amplitudes: Array, exponents: Array, count: int) -> Array:
    """Σ_v amplitudes[v]·(e^(k·exponents[v]) − 1) for each k < count. The exponents are imaginary."""
    block = 2 ** round(math.log2(count) / 2)
    sums, waves = np.zeros((math.ceil(count / block), block), complex), max(_TABLE_NUMBERS // block, 1)
    for start in range(0, len(amplitudes), waves):
        part = slice(start, start + waves)
        within, across = _less_one(exponents[part], block), _less_one(block * exponents[part], len(sums))
        # (1 + across)·(1 + within) − 1 = across + (1 + across)·within
        across *= amplitudes[part]
        sums += across.sum(axis=1, keepdims=True) + (amplitudes[part] + across) @ within.T
    return sums.ravel()[:count]


def _less_one(exponents: Array, count: int) -> Array:
    """e^(k·exponent) − 1 as [k, wave]. Each fresh exponential doubles the rows, so few roundings add up."""
    table, done = np.zeros((count, len(exponents)), complex), 1
    while done < count:
        shift, later = expm1(done * exponents), table[done : 2 * done]
        np.multiply(table[: len(later)], 1 + shift, out=later)
        later += shift
        done *= 2
    return table
