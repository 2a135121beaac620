"""BMAP/PH/∞ where the customers are too many to count by their phase.

One who came u ago is still there with the probability g(u) = P(S > u), whatever the others do. So the number present
is a count of the arrivals, each kept with that probability. Its law P, by count and arrival phase, is carried from the
distant past to the present by

    dP(z)/dt = P(z)·D(1 − g + g·z),

in which the count never falls. The cost grows with the mean count, and hardly with the phases of the service.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.integrate import DOP853
from scipy.linalg import expm
from scipy.special import comb, factorial

from solvers.errors import Inaccurate
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.traffic.bmap import Bmap

_FORGOTTEN = 1e-18
"""The mean number still present of those who came before the integration starts."""
_RELATIVE_ERROR = 1e-12
"""Allowed in each step, for each probability."""
_FLOOR = 1e-40
"""Smaller probabilities are not followed to that accuracy, and are given as 0."""
_SERIES_TERMS = 20
"""These leave less than 1e-18 of the Poisson law with a mean of at most 1."""
_STEPS_KEPT = 16
"""One step of the integration looks at no more times than this."""
_STABLE_STEP = 3.0
"""A step is at most about this long, in units of the fastest change of the arrival phase."""
_EVALUATION_OVERHEAD = 2e6
"""The arithmetic charged for the Python calls of one evaluation."""
_OPERATIONS_PER_ENTRY = 300
"""The same for each probability, besides the products with the blocks."""


def law_by_thinning(arrival: Bmap, service: Law, top: int) -> Array:
    """P(n present, arrival phase) for n up to `top`, where the last level takes all that is beyond it."""
    form = service.phase_type()
    assert form
    initial, generator = form
    start = np.zeros((top + 1, arrival.phases))
    start[0] = arrival.stationary
    thinned, survival = _Thinned(arrival), _survival(initial, generator)
    memory = _memory(arrival, service, initial, generator)

    def change(time: float, law: Array) -> Array:
        return thinned.change(law.reshape(start.shape), survival(-time)).ravel()

    solver = DOP853(change, -memory, start.ravel(), 0.0, rtol=_RELATIVE_ERROR, atol=_RELATIVE_ERROR * _FLOOR)
    one_evaluation = _EVALUATION_OVERHEAD + start.size * (_OPERATIONS_PER_ENTRY + 2 * arrival.d[:, 0].size)
    fewest_evaluations = solver.n_stages * memory * float(-arrival.generator.diagonal().min()) / _STABLE_STEP
    while solver.status == "running":
        evaluations = max(solver.nfev, fewest_evaluations)
        afford("Following these arrivals through a service", work=evaluations * one_evaluation)
        solver.step()
    if solver.status == "failed":
        raise Inaccurate("The law of the number present could not be integrated.")
    law = solver.y.reshape(start.shape)
    return np.where(law > _FLOOR, law, 0.0)


def _survival(initial: Array, generator: Array) -> Callable[[float], float]:
    """P(S > u). A matrix exponential for each u would take most of the time, so one serves a whole uniformized step."""
    rate, terms = float(-generator.diagonal().min()), np.arange(_SERIES_TERMS)
    jumps = np.eye(len(initial)) + generator / rate
    series = np.column_stack([np.linalg.matrix_power(jumps, k).sum(axis=1) for k in terms]) / factorial(terms)

    @lru_cache(maxsize=_STEPS_KEPT)
    def coefficients(steps: float) -> Array:
        return np.asarray(initial @ expm(steps / rate * generator) @ series)

    def survival(time: float) -> float:
        steps, rest = divmod(rate * max(time, 0.0), 1.0)
        return min(math.exp(-rest) * float(coefficients(steps) @ rest**terms), 1.0)

    return survival


def _memory(arrival: Bmap, service: Law, initial: Array, generator: Array) -> float:
    """How long ago the oldest who matter came."""
    time_left = gth.inverse(generator, np.maximum(-generator.sum(axis=1), 0)).sum(axis=1)
    allowed = _FORGOTTEN * min(1 / arrival.rate, service.mean)
    time = service.mean
    while (left := float(initial @ expm(time * generator) @ time_left)) > allowed:
        time += min(time, (1 + math.log(left / allowed)) / service.decay)
    return time


class _Thinned:
    """The arrivals, of which a batch of n counts as k with a binomial probability."""

    def __init__(self, arrival: Bmap) -> None:
        self._d, self._sizes = arrival.d[1:], np.arange(1, len(arrival.d))
        self._kept = np.arange(len(arrival.d))[:, None]
        self._ways, self._dropped = comb(self._sizes, self._kept), np.maximum(self._sizes - self._kept, 0)
        self._d0 = arrival.d[0]

    def change(self, law: Array, share: float) -> Array:
        """law·Q, where Q counts each arrival with the probability `share`."""
        chances = self._ways * share**self._kept * (1 - share) ** self._dropped
        blocks = (chances @ self._d.reshape(len(self._d), -1)).reshape(-1, *self._d0.shape)
        change = law @ gth.generator(self._d0 + blocks[0], blocks[1:].sum(axis=(0, 2)))
        for count, block in enumerate(blocks[1:], 1):
            moved = law @ block
            change[count:] += moved[:-count]
            change[-1] += moved[-count:].sum(axis=0)
        return np.asarray(change)
