"""Every kind of arrivals as one table for the loops: a phase lasts a gap, and then a move brings a batch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solvers.laws.base import Law
from solvers.laws.families import Exponential, Uniform
from solvers.measures.laws.residual import Residual
from solvers.numerics import Array
from solvers.simulation.loops.moves import MOVE_OF_PHASE
from solvers.simulation.loops.records import Records
from solvers.simulation.loops.station.state import FIRST_GAP, FIRST_PHASE, GAP, MOVE
from solvers.simulation.sampling import Integers
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal

UNIT_GAP, EVEN_CHANCE = Exponential(1.0), Uniform(0.0, 1.0)


@dataclass(frozen=True)
class Source:
    """Phase i lasts mean_stay[i] times a draw from `gap`, and ends with one of the moves in row i of the table.

    One more row picks the phase at the start. The arrays are those of `Station`, and `sources` is 0 unless the source
    is finite.
    """

    gap: Law
    first_gap: Law
    mean_stay: Array
    steady: Array
    first_move: Integers
    moves: Records
    sources: int = 0

    @property
    def single_renewals(self) -> bool:
        """Whether each gap ends with one customer. The one other move is that which picks the start."""
        return not self.sources and self.moves["batch"].tolist() == [1, 0]

    @property
    def laws(self) -> dict[int, Law | None]:
        """By purpose. If each row has just one move, no chances are drawn."""
        chance = EVEN_CHANCE if len(self.moves) > len(self.first_move) - 1 else None
        return {GAP: self.gap, FIRST_GAP: self.first_gap, MOVE: chance, FIRST_PHASE: chance}


class RenewalPhases(Bmap):
    """A renewal process, by the phases of its gaps. A factor on its arrivals speeds up all its moves."""


def choices(weights: Array) -> Records:
    """Moves to each [batch, phase], with chances in proportion to these weights."""
    batches, phases = np.nonzero(weights > 0)
    moves = np.zeros(len(batches), MOVE_OF_PHASE)
    moves["batch"], moves["phase"] = batches, phases
    sums = np.cumsum(weights[batches, phases])
    moves["up_to"] = sums / sums[-1:]
    return moves


def move_table(rows: Sequence[Records]) -> tuple[Integers, Records]:
    """`first_move` and `moves`, for these rows of choices."""
    return np.cumsum([0, *map(len, rows)], dtype=np.int64), np.concatenate(rows).astype(MOVE_OF_PHASE)


def steady_moves(arrival: Bmap) -> Array:
    """[phase, next phase]: the rates that a factor on the arrivals leaves alone."""
    if isinstance(arrival, RenewalPhases):
        return np.zeros((arrival.phases, arrival.phases))
    return np.asarray(np.maximum(arrival.d[0], 0))


def markovian_source(arrival: Bmap, start: Array, steady: Array | None = None) -> Source:
    """`start` is the law of the phase at time 0, and `steady` stands in for the arrival's own `steady_moves`."""
    steady = steady_moves(arrival) if steady is None else steady
    rows, shares = [], np.ones(arrival.phases + 1)
    for phase, own in enumerate(steady):
        # The steady moves go first, as if they had a batch size of their own before 0, which is then taken off again.
        moves = choices(np.vstack([own, arrival.d[0, phase] * (own == 0), arrival.d[1:, phase]]))
        shares[phase] = moves["up_to"][moves["batch"] == 0].max(initial=0.0)
        moves["batch"] = np.maximum(moves["batch"] - 1, 0)
        rows.append(moves)
    table = move_table([*rows, choices(start[None])])
    return Source(UNIT_GAP, UNIT_GAP, -1 / arrival.d[0].diagonal(), shares, *table)


def poisson_source(rate: float = 1.0) -> Source:
    return markovian_source(Bmap.from_poisson(rate), np.ones(1))


def finite_source(arrival: FiniteSource) -> Source:
    return replace(poisson_source(arrival.rate), sources=arrival.sources)


def renewal_source(arrival: Renewal, in_equilibrium: bool) -> Source:
    """With `in_equilibrium`, time 0 is a random time and not that of an arrival."""
    gap = arrival.interarrival
    return replace(poisson_source(), gap=gap, first_gap=RestOfGap(gap) if in_equilibrium else gap)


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
