"""A Poisson class under one on-off source that preempts it, both with exponential services, in 40 digits.

The work V of both has the transform V(σ) = σ·y·(σI + D(σ))⁻¹. The wait has the transform Σ V(σ_i)·u_i, over the two
roots σ_i of det((σ − s)·I + D_high(σ)) with a positive real part, where the null vectors u_i are scaled to sum to 1.
"""

import mpmath as mp
import numpy as np
from numpy.polynomial import polynomial


def _right_roots(*factors):
    """The two rightmost roots of a·b − c, for polynomials with rising coefficients."""
    a, b, c = (np.array(factor, dtype=object) for factor in factors)
    coefficients = polynomial.polysub(polynomial.polymul(a, b), c)
    companion = mp.matrix(np.eye(len(coefficients) - 1, k=1).tolist())
    companion[companion.rows - 1, :] = mp.matrix([list(-coefficients[:-1] / coefficients[-1])])
    return sorted(mp.eig(companion, right=False), key=lambda root: -mp.re(root))[:2]


@mp.workdps(40)
def low_wait(source, high_mean, low_rate, low_mean, time):
    """The mean of the lower class's wait, and its tail at `time`. The source's phase 0 is off."""
    to_on, to_off, peak = 1 / mp.mpf(source["mean_off"]), 1 / mp.mpf(source["mean_on"]), mp.mpf(source["peak_rate"])
    high, low, rate = 1 / mp.mpf(high_mean), 1 / mp.mpf(low_mean), mp.mpf(low_rate)

    def matrix(shift, sigma):
        return mp.matrix([[shift - to_on, to_on], [to_off, shift - to_off - peak * sigma / (high + sigma)]])

    def both(sigma):
        return matrix(sigma - rate * sigma / (low + sigma), sigma)

    off = [-to_on * low, low - to_on - rate, 1]
    on = polynomial.polysub(
        polynomial.polymul(np.array([-to_off * low, low - to_off - rate, 1]), np.array([high, 1])),
        np.array([0, peak * low, peak]),
    )
    rest = polynomial.polymul(np.array([low * low, 2 * low, 1]), np.array([high, 1])) * to_on * to_off
    zero = both(mp.re(_right_roots(off, on, rest)[0]))
    # y is orthogonal to the right null vector, as the rows of the singular matrix are.
    idle = mp.matrix([[zero[0, 0], zero[0, 1]]])
    idle *= (1 - rate / low - peak / high * to_on / (to_on + to_off)) / (idle[0] + idle[1])

    def transform(s):
        on = [(-s - to_off) * high, high - s - to_off - peak, 1]
        roots = _right_roots([-s - to_on, 1], on, [to_on * to_off * high, to_on * to_off])
        nulls = mp.matrix([[to_on, to_on], [to_on + s - root for root in roots]])
        scales = mp.lu_solve(nulls, mp.ones(2, 1))
        return sum((root * idle * both(root) ** -1 * nulls[:, i])[0] * scales[i] for i, root in enumerate(roots))

    small = mp.mpf(10) ** -13 * min(to_on, to_off, 1 / mp.mpf(time))
    with mp.workdps(70):
        mean = mp.re(1 - transform(small)) / small
    return float(mean), float(_euler(lambda s: (1 - transform(s)) / s, mp.mpf(time)))


def _euler(transform, time, terms=22):
    """Abate and Whitt's Euler algorithm, which gives about 0.6 digits for each of `terms`."""
    damping = terms * mp.log(10) / 3
    values = [(-1) ** k * mp.re(transform((damping + 1j * mp.pi * k) / time)) for k in range(2 * terms + 1)]
    sums = np.cumsum([values[0] / 2, *values[1:]])[terms:]
    return mp.exp(damping) / time * sum(mp.binomial(terms, k) * sums[k] for k in range(terms + 1)) / 2**terms
