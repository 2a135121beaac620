"""Independent classes on their joint phases, which run in lexicographic order: the last class's changes fastest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from solvers.laws.base import Law
from solvers.numerics import Array, gth
from solvers.queues.shared.stand_in import residual_work
from solvers.traffic.bmap import Bmap

_FAST_MOVES = 10.0
"""With more phase moves than this in a service, forming G − I as T·Q loses more digits than it saves."""


@dataclass(frozen=True)
class Source:
    """One class, on its own phases."""

    arrival: Bmap
    service: Law

    @property
    def load(self) -> float:
        return self.arrival.rate * self.service.mean

    @cached_property
    def residual_work(self) -> float:
        return residual_work(self.arrival, self.service)

    def growth(self, rate: float) -> float:
        """The χ with which E[e^(rate·work that arrives by t)] grows like e^(χ·t)."""
        return self.arrival.growth(self.service.log_growth(rate))


@dataclass(frozen=True)
class Stream:
    """One class, on the joint phases: batches[n − 1] is its D_n. `fast` says that phases move often in one service."""

    source: Source
    batches: Array
    fast: bool

    @property
    def service(self) -> Law:
        return self.source.service


class Mix:
    """The work that `sources` bring. A `bystander` adds its phases, last, and brings no work."""

    def __init__(self, sources: Sequence[Source], bystander: Bmap | None = None) -> None:
        self.sources = list(sources)
        self._arrivals = [source.arrival for source in sources] + ([bystander] if bystander else [])
        self.sizes = [arrival.phases for arrival in self._arrivals]
        self.phases = math.prod(self.sizes)
        self.load = math.fsum(source.load for source in sources)
        self.event_rate = math.fsum(arrival.event_rate for arrival in self._arrivals)

    def _on_joint_phases(self, index: int, matrix: Array) -> Array:
        """The rates of one class's moves, on the joint phases."""
        before, after = math.prod(self.sizes[:index]), math.prod(self.sizes[index + 1 :])
        return np.kron(np.kron(np.eye(before), matrix), np.eye(after))

    def _joint(self, matrices: Sequence[Array]) -> Array:
        """The Kronecker sum of one matrix for each class."""
        moves = (self._on_joint_phases(index, matrix) for index, matrix in enumerate(matrices))
        return sum(moves, np.zeros((self.phases, self.phases)))

    @cached_property
    def generator(self) -> Array:
        """D, the generator of the joint phase."""
        return self._joint([arrival.generator for arrival in self._arrivals])

    @cached_property
    def quiet(self) -> Array:
        """D_0: the moves that bring no work, with all outflows on the diagonal."""
        bystanders = self._arrivals[len(self.sources) :]
        return self._joint([source.arrival.d[0] for source in self.sources] + [one.generator for one in bystanders])

    @cached_property
    def stationary(self) -> Array:
        return reduce(np.kron, [arrival.stationary for arrival in self._arrivals], np.ones(1))

    @cached_property
    def phase_rate(self) -> float:
        """The largest rate at which the joint phase changes."""
        return float(gth.off_diagonal(self.generator).sum(axis=1).max())

    @cached_property
    def streams(self) -> list[Stream]:
        streams = []
        for index, source in enumerate(self.sources):
            batches = np.array([self._on_joint_phases(index, block) for block in source.arrival.d[1:]])
            streams.append(Stream(source, batches, fast=self.phase_rate * source.service.mean > _FAST_MOVES))
        return streams

    @cached_property
    def residual_work(self) -> float:
        """As for one source, over the batches of all."""
        return math.fsum(source.load * source.residual_work for source in self.sources) / self.load

    def growth(self, rate: float) -> float:
        return sum(source.growth(rate) for source in self.sources)


def polynomial(blocks: Array, g: Array) -> Array:
    """Σ_n blocks[n]·G^n by Horner's rule. `g` may be a stack of matrices."""
    result: Array = blocks[-1]
    for block in blocks[-2::-1]:
        result = block + result @ g
    return result


def service_starts(batches: Array, g: Array) -> Array:
    """Σ_n D_n·(I + G + … + G^(n−1)): the rates at which services start, if each customer takes G."""
    return polynomial(np.cumsum(batches[::-1], axis=0)[::-1], g)
