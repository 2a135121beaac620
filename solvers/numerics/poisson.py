"""Poisson probabilities that keep their digits for any mean."""

import math

import numpy as np
from scipy.special import gammaln

from solvers.numerics import Array

NEGLIGIBLE = 52.0
"""−log of a share that can be dropped from a sum: about 3e-23."""
UNDERFLOW = 700.0
"""−log of the least probability that is kept at all."""


def poisson_pmf(count: Array, mean: Array | float) -> Array:
    """P(count), by the saddle-point form: n·log(mean) − log(n!) would lose log10(n) digits."""
    n = np.maximum(count, 1.0)
    inverse = 1 / (n * n)
    stirling = (1 / 12 - inverse * (1 / 360 - inverse * (1 / 1260 - inverse * (1 / 1680 - inverse / 1188)))) / n
    constant = np.where(n < 16, gammaln(n + 1) - n * np.log(n) + n, stirling + np.log(2 * math.pi * n) / 2)
    gap = (mean - n) / n
    with np.errstate(divide="ignore"):
        logarithm = np.where(gap > -0.5, np.log1p(gap), np.log(mean / n))
    return np.exp(np.where(count == 0, -mean, n * (logarithm - gap) - constant))


def poisson_reach(mean: float, log_odds: float = NEGLIGIBLE) -> int:
    """A count n with P(Poisson(mean) ≥ n) < exp(−log_odds), by Chernoff's bound."""
    if not mean >= 1e-300:
        return 1
    if mean > 1e15:
        return int(min(mean, 1e30) * (1 + 1e-5))
    n = mean + math.sqrt(2 * mean * log_odds) + log_odds
    for _ in range(5):
        slope = math.log(n) - math.log(mean)
        n -= (n * slope - n + mean - log_odds) / slope
    return int(n) + 2


def poisson_mixture(means: Array, masses: Array, count: int) -> Array:
    """Σ_j masses[..., j]·P(Poisson(means[j]) = n) for n < count. `means` must be sorted."""
    result = np.zeros((*masses.shape[:-1], count), dtype=masses.dtype)
    chunk = max(16, 200_000 // count)
    for start in range(0, len(means), chunk):
        part = means[start : start + chunk]
        low = int(max(0.0, part[0] - math.sqrt(2 * UNDERFLOW * part[0])))
        high = min(count, poisson_reach(part[-1], UNDERFLOW))
        if low < high:
            result[..., low:high] += masses[..., start : start + chunk] @ poisson_pmf(
                np.arange(low, high), part[:, None]
            )
    return result
