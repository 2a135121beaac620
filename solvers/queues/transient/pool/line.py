"""The wait of a customer who joins the line, while the servers stay as they are.

Those behind it do not matter, so its wait is the time to absorption of a chain on the number ahead and the occupancy of
the servers. With exponential service that chain has a closed form.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betaincc, gammaincc

from solvers.chains.absorbing.chain import AbsorbingChain, AbsorptionTime
from solvers.limits import afford
from solvers.measures.count import Growing
from solvers.measures.delay import Continuous
from solvers.numerics import Array
from solvers.queues.shared.pool.line import line_chain
from solvers.queues.shared.pool.server_pool import ServerPool
from solvers.traffic.occupancy import occupancy_count

_DENSE_BLOCKS = 4
"""The moves of the busy servers are held in about so many dense matrices."""


@dataclass(frozen=True)
class Outcomes:
    """Each is [number ahead, occupancy], for a customer who joins the line there."""

    served: Array
    abandoning: Array
    """1 − served, without the subtraction."""
    first: Array
    """E[the wait, counted as 0 unless it is served]."""
    second: Array
    """The same for the square of the wait."""


class Line(ABC):
    """The line of a pool with at least one server."""

    @abstractmethod
    def outcomes(self, length: int) -> Outcomes:
        """For those with fewer than `length` ahead."""

    @abstractmethod
    def late(self, joining: Array) -> Callable[[float], float]:
        """time → the share that is served later than that, of those who join as [number ahead, occupancy]."""


def line_before(pool: ServerPool) -> Line:
    return _ExponentialLine(pool) if pool.stay.phases == 1 else _PhaseLine(pool)


class _ExponentialLine(Line):
    """With j ahead, a customer moves up at the rate c·μ + j·θ, and leaves at θ.

    One who is served has thus spent exponential times of the rates c·μ + (j + 1)·θ. The number of those that end by a
    time is negative binomial, or Poisson without patience.
    """

    def __init__(self, pool: ServerPool) -> None:
        self._rate = pool.servers * float(pool.full_speed * pool.stay.exits[0])
        self._impatience = pool.impatience

    def outcomes(self, length: int) -> Outcomes:
        leaving = self._impatience * np.arange(1, length + 1)[:, None]
        mean_steps = 1 / (self._rate + leaving)
        served = self._rate * mean_steps
        mean, variance = np.cumsum(mean_steps, axis=0), np.cumsum(mean_steps**2, axis=0)
        return Outcomes(served, leaving * mean_steps, served * mean, served * (variance + mean**2))

    def late(self, joining: Array) -> Callable[[float], float]:
        served, stages = (joining * self.outcomes(len(joining)).served).ravel(), np.arange(1, len(joining) + 1)
        return lambda time: float(served @ self._longer(stages, time))

    def _longer(self, stages: Array, time: float) -> Array:
        """P(so many stages last longer than `time`). The beta function is taken from the end that keeps its digits."""
        if not self._impatience:
            return np.asarray(gammaincc(stages, self._rate * time))
        shape, exponent = self._rate / self._impatience + 1, self._impatience * time
        if exponent < 1:
            return np.asarray(betaincc(stages, shape, -np.expm1(-exponent)))
        return np.asarray(betainc(shape, stages, np.exp(-exponent)))


class _PhaseLine(Line):
    """By the absorbing chain of `line_chain`."""

    def __init__(self, pool: ServerPool) -> None:
        self._pool, self._width = pool, int(occupancy_count(pool.servers, pool.stay.phases))
        self._chain = Growing(self._absorbing)

    def _absorbing(self, length: int) -> AbsorbingChain:
        afford("The wait", numbers=_DENSE_BLOCKS * self._width**2)
        return line_chain(self._pool, length)

    def outcomes(self, length: int) -> Outcomes:
        chain = self._chain(length)
        abandoning = chain.failure if self._pool.impatience else np.zeros(len(chain.ending))
        parts = chain.success, abandoning, chain.first_moments, chain.second_moments
        return Outcomes(*(each.reshape(-1, self._width)[:length] for each in parts))

    def late(self, joining: Array) -> Callable[[float], float]:
        chain = self._chain(len(joining))
        start = np.pad(joining.ravel(), (0, len(chain.ending) - joining.size))
        wait, served = Continuous(AbsorptionTime(chain, start)), float(start @ chain.success)
        return lambda time: served * wait.tail(time)
