"""Arrival processes in continuous time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.errors import ModelError
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.roots import perron_root
from solvers.numerics.series import sums_beyond
from solvers.traffic.matrices import only_closed_class

Matrix = Sequence[Sequence[float]] | Array


class Bmap:
    """A batch Markovian arrival process: d[k] holds the rates of moves that bring k customers.

    The diagonal of d[0] follows from the other entries.
    """

    def __init__(self, d: Sequence[Matrix] | Array, symbol: str | None = None) -> None:
        blocks = np.array(d, dtype=float)
        rates = blocks.sum(axis=2)
        rates[0] = 0
        (used,) = rates.any(axis=1).nonzero()
        if not len(used):
            raise ModelError("No customer ever arrives: every arrival rate is 0.", "/arrival")
        self.d = blocks[: used[-1] + 1]
        self.batch_rates = rates[: len(self.d)]
        """Entry [k, i] is the rate of batches of k in phase i, and 0 for k = 0."""
        self.d[0] = gth.generator(self.d[0], rates.sum(axis=0)) if rates.shape[1] > 1 else -rates.sum()
        self.phases, self.largest_batch = self.d.shape[1], len(self.d) - 1
        self.poisson = self.phases == 1 and self.largest_batch == 1
        kind = "BMAP" if self.largest_batch > 1 else "MAP"
        self.symbol = symbol or ("M" if self.poisson else "M[X]" if self.phases == 1 else f"{kind}({self.phases})")

    @staticmethod
    def from_poisson(rate: float, batch_probabilities: Sequence[float] | Array = (1.0,)) -> Bmap:
        """Batches at `rate`; entry 0 of `batch_probabilities` is that of a batch of one."""
        return Bmap(rate * np.array([0.0, *batch_probabilities]).reshape(-1, 1, 1))

    @staticmethod
    def from_mmpp(generator: Matrix, rates: Sequence[float] | Array) -> Bmap:
        """Poisson arrivals at rates[i] while a Markov chain is in phase i."""
        return Bmap([generator, np.diag(rates)], f"MMPP({len(rates)})" if len(rates) > 1 else None)

    @staticmethod
    def from_on_off(sources: int, mean_on: float, mean_off: float, peak_rate: float) -> Bmap:
        """Sources that send at `peak_rate` while on. The phase is the number that are on."""
        afford("This number of sources", phases=sources + 1)
        on = np.arange(sources + 1.0)
        return Bmap.from_mmpp(np.diag(on[:0:-1] / mean_off, 1) + np.diag(on[1:] / mean_on, -1), on * peak_rate)

    @cached_property
    def generator(self) -> Array:
        return gth.generator(self.d.sum(axis=0))

    @cached_property
    def lasting(self) -> Array:
        """The phases that are not transient."""
        return only_closed_class(self.generator, "/arrival") if self.phases > 1 else np.zeros(1, dtype=int)

    def in_the_long_run(self) -> Bmap:
        """The same process without its transient phases."""
        if self.phases == 1 or len(self.lasting) == self.phases:
            return self
        return Bmap(self.d[:, self.lasting][:, :, self.lasting], self.symbol)

    @cached_property
    def stationary(self) -> Array:
        return gth.stationary(self.generator, self.lasting) if self.phases > 1 else np.ones(1)

    @cached_property
    def rate(self) -> float:
        """Customers per unit of time."""
        if self.poisson:
            return float(self.d[1, 0, 0])
        return float(np.arange(len(self.d)) @ self.batch_rates @ self.stationary)

    @cached_property
    def ahead_rates(self) -> Array:
        """Entry [j, i] is the rate in phase i of customers with j others ahead in their batch."""
        return sums_beyond(self.batch_rates)[:-1]

    @cached_property
    def event_rate(self) -> float:
        """The least rate that uniformizes the process."""
        return float(-self.d[0].diagonal().min())

    def growth(self, log_z: float) -> float:
        """The rate at which E[z^arrivals] grows: the Perron root of D(z)."""
        if log_z * self.largest_batch > 600:
            return math.inf
        extra = np.expm1(log_z * np.arange(len(self.d)))
        matrix = self.generator + (extra @ self.d.reshape(len(extra), -1)).reshape(self.generator.shape)
        # This similarity makes a reversible chain symmetric, and its eigenvalues well conditioned.
        scale = np.sqrt(self.stationary + 1e-300)
        matrix = matrix * scale[:, None] / scale
        root = perron_root(matrix)
        if self.phases == 1 or abs(root) > 1e-3 * self.event_rate:
            return root
        # Fast phases bury a small root in rounding. Its eigenvector gives it without the generator.
        roots, vectors = np.linalg.eig(matrix.T)
        left = vectors[:, roots.real.argmax()].real * scale
        return float(extra @ self.batch_rates @ left / left.sum())


@dataclass(frozen=True)
class Renewal:
    """Independent times between arrivals."""

    interarrival: Law

    @property
    def rate(self) -> float:
        return 1 / self.interarrival.mean

    @property
    def symbol(self) -> str:
        return self.interarrival.symbol

    def as_bmap(self) -> Bmap | None:
        afford("This interarrival law", phases=self.interarrival.phase_count)
        form = self.interarrival.phase_type()
        return (
            None
            if form is None
            else Bmap([form[1], np.outer(np.maximum(-form[1].sum(axis=1), 0), form[0])], self.symbol)
        )


@dataclass(frozen=True)
class FiniteSource:
    """Each of `sources` customers returns at `rate` while it is outside the queue."""

    sources: int
    rate: float
    symbol = "M"


Arrivals = Bmap | Renewal | FiniteSource
