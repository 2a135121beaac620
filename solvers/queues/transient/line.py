"""The wait of a customer who joins the line, while the servers stay as they are.

Those behind it do not matter, so its wait is the time to absorption of a chain on the number ahead and the occupancy of
the servers. With exponential service that chain has a closed form.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import betainc, betaincc, gammaincc

from solvers.limits import afford
from solvers.measures.count import Growing
from solvers.numerics import Array
from solvers.numerics.poisson import poisson_pmf, poisson_reach
from solvers.queues.transient.pool_states import Moves, Saturated, Service
from solvers.traffic.occupancy import occupancy_count

_LOG_ODDS = 42
"""Poisson counts are cut where e^−42, about 6e-19, is left."""
_DRAINED = 1e-22
"""Once this share of those who joined is left in the line, it counts as empty."""
_STEP_OVERHEAD, _WORK_PER_ENTRY = 5000, 200
"""A step costs this many entries more than it has. An entry counts ten times what it takes, so one tail may take
only a tenth of the limit on work."""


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
    """The line before `servers` servers, at least one."""

    @abstractmethod
    def outcomes(self, length: int) -> Outcomes:
        """For those with fewer than `length` ahead."""

    @abstractmethod
    def late(self, joining: Array) -> Callable[[float], float]:
        """time → the share that is served later than that, of those who join as [number ahead, occupancy]."""


def line_before(service: Service, servers: int) -> Line:
    return _ExponentialLine(service, servers) if service.phases == 1 else _PhaseLine(service, servers)


class _ExponentialLine(Line):
    """With j ahead, a customer moves up at the rate c·μ + j·θ, and leaves at θ.

    One who is served has thus spent exponential times of the rates c·μ + (j + 1)·θ. The number of those that end by a
    time is negative binomial, or Poisson without patience.
    """

    def __init__(self, service: Service, servers: int) -> None:
        self._rate = servers * float(service.speed(servers) * service.exits[0])
        self._abandon_rate = service.abandon_rate

    def outcomes(self, length: int) -> Outcomes:
        leaving = self._abandon_rate * np.arange(1, length + 1)[:, None]
        stays = 1 / (self._rate + leaving)
        served, mean, variance = self._rate * stays, np.cumsum(stays, axis=0), np.cumsum(stays**2, axis=0)
        return Outcomes(served, leaving * stays, served * mean, served * (variance + mean**2))

    def late(self, joining: Array) -> Callable[[float], float]:
        served, stages = (joining * self.outcomes(len(joining)).served).ravel(), np.arange(1, len(joining) + 1)
        return lambda time: float(served @ self._longer(stages, time))

    def _longer(self, stages: Array, time: float) -> Array:
        """The beta function is taken from the end at which its argument keeps its digits."""
        if not self._abandon_rate:
            return np.asarray(gammaincc(stages, self._rate * time))
        shape, exponent = self._rate / self._abandon_rate + 1, self._abandon_rate * time
        if exponent < 1:
            return np.asarray(betaincc(stages, shape, -np.expm1(-exponent)))
        return np.asarray(betainc(shape, stages, np.exp(-exponent)))


@dataclass(frozen=True)
class _Absorbing:
    generator: sparse.csr_array
    outcomes: Outcomes


class _PhaseLine(Line):
    def __init__(self, service: Service, servers: int) -> None:
        self._service, self._moves = service, Saturated.of(service, servers)
        self._width = int(occupancy_count(servers, service.phases))
        self._chain = Growing(self._absorbing)

    def _absorbing(self, length: int) -> _Absorbing:
        width, abandon_rate, restarting = self._width, self._service.abandon_rate, self._moves.restarting
        starts, behind = width * np.arange(length), np.arange(width, length * width)
        cyclic = np.tril(self._service.moves).any()
        afford("The wait", numbers=length * width * (width if cyclic else self._service.phases**2))
        moves = Moves.joined(
            self._moves.changing.repeated(starts, starts),
            restarting.repeated(starts[1:], starts[:-1]),
            Moves.of(behind, behind - width, abandon_rate * (behind // width)),
        ).matrix(length * width)
        starting = np.bincount(restarting.sources, restarting.rates, length * width)
        generator = sparse.csr_array(moves - sparse.diags_array(moves.sum(axis=1) + starting + abandon_rate))
        # With the longest line first, a law whose phases only rise gives a triangular matrix, and no fill.
        order = np.arange(length * width).reshape(length, width)[::-1].ravel()
        factors = splu(sparse.csc_array(-generator[order][:, order]), permc_spec="NATURAL", diag_pivot_thresh=0)

        def integral(rewards: Array) -> Array:
            return np.asarray(factors.solve(rewards.ravel()[order])[order].reshape(length, width))

        served = integral(starting)
        first = integral(served)
        abandoning = integral(np.full(length * width, abandon_rate))
        return _Absorbing(generator, Outcomes(served, abandoning, first, 2 * integral(first)))

    def outcomes(self, length: int) -> Outcomes:
        return Outcomes(*(each[:length] for each in vars(self._chain(length).outcomes).values()))

    def late(self, joining: Array) -> Callable[[float], float]:
        generator = self._chain(len(joining)).generator[: joining.size, : joining.size]
        return _Uniformized(generator, joining.ravel(), self.outcomes(len(joining)).served.ravel())


class _Uniformized:
    """time → start·e^(generator·time)·served. The terms of the series are kept, as a quantile asks for many times."""

    def __init__(self, generator: sparse.csr_array, start: Array, served: Array) -> None:
        self._rate = float(-generator.diagonal().min())
        self._jumps = sparse.csr_array((sparse.eye_array(len(start)) + generator / self._rate).T)
        self._vector, self._served, self._terms = start, served, [float(start @ served)]

    def __call__(self, time: float) -> float:
        terms, count = self._terms, poisson_reach(self._rate * time, _LOG_ODDS)
        while len(terms) < count and terms[-1] > _DRAINED * terms[0]:
            afford("The wait's tail", work=_WORK_PER_ENTRY * len(terms) * (self._jumps.nnz + _STEP_OVERHEAD))
            self._vector = self._jumps @ self._vector
            terms.append(float(self._vector @ self._served))
        known = terms[:count]
        return float(poisson_pmf(np.arange(len(known)), self._rate * time) @ known)
