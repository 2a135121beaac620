"""The distributional form of Little's law, which ties a count to a delay under Poisson arrivals."""

import math

import numpy as np

from solvers.laws.base import Law
from solvers.measures.count import Count
from solvers.numerics.series import Series


def arrivals_during(delay: Law, rate: float) -> Count:
    """The Poisson arrivals during a delay.

    Where customers leave in order, this is the number that a departure leaves behind, and so the number at a random
    time (Keilson and Servi).
    """

    def series(length: int) -> Series:
        counts, tails = delay.counts_and_tails(rate, length)
        return Series.scalar(counts, np.array([tails[-1], 0, 0]))

    mean = rate * delay.mean
    return Count(
        series,
        lambda: rate / (rate + delay.decay) if 0 < delay.decay < math.inf else None,
        moments=(mean, mean + rate**2 * delay.variance),
    )


def wait_moments(in_queue: Count, rate: float) -> tuple[float, float]:
    """The mean and variance of a FCFS wait, during which Poisson arrivals form the queue.

    The factorial moments of the queue are those of the wait: E[Q] = λ·E[W] and E[Q(Q − 1)] = λ²·E[W²].
    """
    if in_queue.variance == math.inf:
        return in_queue.mean / rate, math.inf
    series = in_queue.series(1)
    _, first, pairs = series.moments().ravel()
    return float(first) / rate, max(float(2 * pairs - first * first), 0.0) / rate**2
