"""Poisson probabilities that keep their digits for any mean."""

import math

import numpy as np
from scipy.special import gammaincc, gammaln

from solvers.numerics import Array
from solvers.numerics.floats import TINY

NEGLIGIBLE = 52.0
"""−log of a share that can be dropped from a sum: about 3e-23."""
UNDERFLOW = 700.0
"""−log of the least probability that is kept at all."""

_STIRLING_FROM = 16
"""From this count on, the first term left out of Stirling's series is about 1e-16 or less."""
_LOG1P_ABOVE = -0.5
"""log1p keeps the digits of a small relative gap. Towards a gap of −1, the log of the ratio keeps more."""
_NEWTON_STEPS = 5
"""Newton's method comes down on Chernoff's count from above, so stopping early errs on the safe side."""
_VAST_MEAN = 1e15
"""Past this mean, Chernoff's exponent is the small difference of large terms, and a fixed margin replaces it."""
_VAST_MARGIN = 1e-5
"""As a share of a vast mean, this is over 300 standard deviations."""
_FRACTION_DEVIATIONS, _FRACTION_STEPS = 8, 24
"""This many standard deviations into the lower tail, so many steps of the continued fraction leave only rounding."""
_LARGEST_MEAN = 1e30
"""Turns an infinite mean into a count that is an integer, and still past every limit."""
_TABLE_NUMBERS = 200_000
"""Probabilities tabulated at a time. A smaller table stays in the cache and spans fewer counts, for more calls."""
_ANCHOR_STRIDE = 16
"""One count in this many takes logarithms, and the others products. A mean's power of this order stays in range."""
_LEAST_TABLE_ROWS = 16
"""Means tabulated at a time however many counts there are, so that they share the work that depends on n alone."""


def poisson_pmf(count: Array, mean: Array | float) -> Array:
    """P(Poisson(mean) = count), broadcast over both."""
    return np.exp(log_poisson_pmf(count, mean))


def log_poisson_pmf(count: Array, mean: Array | float) -> Array:
    """Its logarithm, by the saddle-point form of Loader (2000).

    With gap = mean/n − 1, log P(n) = n·(log(1 + gap) − gap) − log(n!·e^n/n^n). The textbook form
    n·log(mean) − mean − log(n!) would lose log10(n) digits.
    """
    n = np.maximum(count, 1.0)
    gap = (mean - n) / n
    with np.errstate(divide="ignore"):
        log_ratio = np.where(gap > _LOG1P_ABOVE, np.log1p(gap), np.log(mean / n))
    return np.where(count == 0, -mean, n * (log_ratio - gap) - _log_scaled_factorial(n))


def log_poisson_cdf(count: int, means: Array) -> Array:
    """log P(Poisson(mean) ≤ count). Where that is small, it is P(count) times Legendre's continued fraction."""
    far = means > count + _FRACTION_DEVIATIONS * math.sqrt(count + 1)
    result, large = np.empty(means.shape), means[far]
    result[~far] = np.log(gammaincc(count + 1, means[~far]))
    rest = np.zeros(len(large))
    for step in range(min(count, _FRACTION_STEPS), 0, -1):
        rest = step * (count + 1 - step) / (large - count + 2 * step + rest)
    result[far] = log_poisson_pmf(np.array(count), large) + np.log(large / (large - count + rest))
    return result


def _log_scaled_factorial(n: Array) -> Array:
    """log(n!·e^n/n^n)."""
    x = 1 / (n * n)
    stirling = (1 / 12 - x * (1 / 360 - x * (1 / 1260 - x * (1 / 1680 - x / 1188)))) / n
    direct: Array = gammaln(n + 1) - n * np.log(n) + n
    return np.where(n < _STIRLING_FROM, direct, stirling + np.log(2 * math.pi * n) / 2)


def poisson_reach(mean: float, log_odds: float = NEGLIGIBLE) -> int:
    """A count n with P(Poisson(mean) ≥ n) < exp(−log_odds).

    By Chernoff's bound, any n past the root of n·log(n/mean) − n + mean = log_odds will do.
    """
    if not mean >= TINY:
        return 1
    if mean > _VAST_MEAN:
        return int(min(mean, _LARGEST_MEAN) * (1 + _VAST_MARGIN))
    n = mean + math.sqrt(2 * mean * log_odds) + log_odds
    for _ in range(_NEWTON_STEPS):
        slope = math.log(n) - math.log(mean)
        n -= (n * slope - n + mean - log_odds) / slope
    return int(n) + 2


def poisson_mixture(means: Array, masses: Array, count: int) -> Array:
    """Σ_j masses[..., j]·P(Poisson(means[j]) = n) for n < count. `means` must be sorted.

    Neighbouring means are taken together, over just the counts at which they do not underflow.
    """
    result = np.zeros((*masses.shape[:-1], count), dtype=masses.dtype)
    means = means[: np.searchsorted(means - np.sqrt(2 * UNDERFLOW * means) >= count, True)]
    rows = max(_LEAST_TABLE_ROWS, _TABLE_NUMBERS // count)
    for start in range(0, len(means), rows):
        nearby = means[start : start + rows]
        low = int(max(0.0, nearby[0] - math.sqrt(2 * UNDERFLOW * nearby[0])))
        high = min(count, poisson_reach(nearby[-1], UNDERFLOW))
        if low < high:
            result[..., low:high] += masses[..., start : start + len(nearby)] @ _poisson_table(nearby, low, high)
    return result


def _poisson_table(means: Array, low: int, high: int) -> Array:
    """P(Poisson(mean) = n) as [mean, n − low] for low ≤ n < high, by P(n + j) = P(n)·mean^j·n!/(n + j)!."""
    anchors, offsets = np.arange(low, high, _ANCHOR_STRIDE), np.arange(_ANCHOR_STRIDE)
    divisors = np.where(offsets > 0, anchors[:, None] + offsets, 1.0).cumprod(axis=1)
    powers = np.vander(means, _ANCHOR_STRIDE, increasing=True)
    table = poisson_pmf(anchors, means[:, None])[:, :, None] * powers[:, None]
    table /= divisors
    return np.asarray(table.reshape(len(means), -1)[:, : high - low])
