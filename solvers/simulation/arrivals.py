"""Every kind of arrivals as one table for the loops: a phase lasts a gap, and then a move brings a batch."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from solvers.laws.base import Law
from solvers.laws.families import Exponential, Uniform
from solvers.measures.laws.residual import Residual
from solvers.numerics import Array
from solvers.simulation.loops.state import FIRST_GAP, FIRST_PHASE, GAP, MOVE, MOVE_OF_PHASE, Records
from solvers.simulation.sampling import Integers
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal

UNIT_GAP, EVEN_CHANCE = Exponential(1.0), Uniform(0.0, 1.0)


@dataclass(frozen=True)
class Source:
    """The arrays are those of `Station`. `sources` is 0 unless the source is finite."""

    gap: Law
    first_gap: Law
    mean_stay: Array
    first_move: Integers
    moves: Records
    sources: int = 0

    @property
    def single_renewals(self) -> bool:
        """Whether each gap ends with one customer. The one other move is that which picks the start."""
        return not self.sources and self.moves["batch"].tolist() == [1, 0]

    @property
    def laws(self) -> dict[int, Law | None]:
        chance = EVEN_CHANCE if len(self.moves) > len(self.first_move) - 1 else None
        return {GAP: self.gap, FIRST_GAP: self.first_gap, MOVE: chance, FIRST_PHASE: chance}


def _choices(weights: Array) -> Records:
    """Moves to each [batch, phase], with chances in proportion to these weights."""
    batches, phases = np.nonzero(weights > 0)
    moves = np.zeros(len(batches), MOVE_OF_PHASE)
    moves["batch"], moves["phase"] = batches, phases
    moves["up_to"] = np.cumsum(weights[batches, phases]) / weights[batches, phases].sum()
    return moves


def markovian_source(arrival: Bmap, start: Array) -> Source:
    """`start` is the law of the phase at time 0."""
    choices = [*(_choices(arrival.d[:, phase]) for phase in range(arrival.phases)), _choices(start[None])]
    first_move = np.cumsum([0, *map(len, choices)], dtype=np.int64)
    moves = np.concatenate(choices).astype(MOVE_OF_PHASE)
    return Source(UNIT_GAP, UNIT_GAP, -1 / arrival.d[0].diagonal(), first_move, moves)


def finite_source(arrival: FiniteSource) -> Source:
    return replace(markovian_source(Bmap.from_poisson(arrival.rate), np.ones(1)), sources=arrival.sources)


def renewal_source(arrival: Renewal, in_equilibrium: bool) -> Source:
    """With `in_equilibrium`, time 0 is a random time and not that of an arrival."""
    gap = arrival.interarrival
    plain = markovian_source(Bmap.from_poisson(1.0), np.ones(1))
    return replace(plain, gap=gap, first_gap=RestOfGap(gap) if in_equilibrium else gap)


class RestOfGap(Residual):
    """The time from a random moment to the next arrival, whose density is P(gap > t) / E[gap].

    It is drawn from a table of that density.
    """

    def __init__(self, gap: Law) -> None:
        super().__init__(gap)
        self._times = gap.fine_knots()
        masses = np.diff(self._times) * gap.survival((self._times[1:] + self._times[:-1]) / 2)
        self._below = np.append(0, np.cumsum(masses)) / masses.sum()

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.asarray(np.interp(rng.random(size), self._below, self._times))
