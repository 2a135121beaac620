"""The generator of BMAP/PH/c, with the servers counted by phase.

The level is the number in the system. The servers are alike, so their state is an occupancy: how many
of the busy ones are in each phase of the service law. A state of a level is an occupancy of its
min(level, c) busy servers and an arrival phase, and the arrival phase runs fastest.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from solvers.errors import Unsupported
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.steps import Steps
from solvers.traffic.admission import Admission
from solvers.traffic.bmap import Bmap
from solvers.traffic.occupancy import occupancies, occupancy_count, with_one_more

_LEVEL_OVERHEAD = 3e6
"""The arithmetic charged for the Python calls that build and eliminate one level, however small it is."""
_ELIMINATION_COST = 6
"""Operations per cubed block size to eliminate one level: an inverse and two products."""


@dataclass(frozen=True)
class ServerRates:
    """The rates at which busy servers move, as [occupancy before, occupancy after]."""

    changing: Array
    """One of them goes to another phase."""
    finishing: Array
    """One of them ends its service."""

    @property
    def outflow(self) -> Array:
        return np.asarray(self.changing.sum(axis=1) + self.finishing.sum(axis=1))


class ServerPool:
    """`servers` servers under the arrivals `arrival`. Build one with `ServerPool.of`.

    A service starts in a phase drawn from `initial`, changes phase at the rates `moves` and ends at the
    rates `exits`.
    """

    def __init__(self, arrival: Bmap, servers: int, initial: Array, moves: Array, exits: Array) -> None:
        self.arrival, self.servers = arrival, servers
        self.initial, self.moves, self.exits = initial, moves, exits
        self.service_phases = len(initial)
        self.starting, self.working = cache(self._starting), cache(self._working)

    @staticmethod
    def of(arrival: Bmap, service: Law, servers: int) -> ServerPool:
        _afford_pool(arrival, service.phase_count, servers)
        form = service.phase_type()
        if form is None:
            raise Unsupported("Several servers need a phase-type service law.", "/service")
        initial, generator = form
        exits = np.maximum(-generator.sum(axis=1), 0)
        return ServerPool(arrival, servers, initial, gth.off_diagonal(generator), exits)

    def size(self, level: int) -> int:
        """The number of states in `level`."""
        return int(occupancy_count(min(level, self.servers), self.service_phases) * self.arrival.phases)

    def sizes(self, levels: int) -> Array:
        """`size` for each level below `levels`."""
        rising = [self.size(level) for level in range(min(levels, self.servers + 1))]
        return np.append(rising, np.full(levels - len(rising), rising[-1])).astype(int)

    def _starting(self, busy: int, more: int) -> Array:
        """The law of the occupancy after `more` services start, one row for each occupancy of `busy` others."""
        law = np.eye(int(occupancy_count(busy, self.service_phases)))
        if self.service_phases == 1:
            return law
        for count in range(busy, busy + more):
            added = with_one_more(count, self.service_phases)
            larger = np.zeros((len(law), len(occupancies(count + 1, self.service_phases))))
            for phase in np.flatnonzero(self.initial):
                larger[:, added[:, phase]] += self.initial[phase] * law
            law = larger
        return law

    def _working(self, busy: int) -> ServerRates:
        """The rates of `busy` servers, where one that finishes falls idle."""
        if busy == 0 or self.service_phases == 1:
            return ServerRates(changing=np.zeros((1, 1)), finishing=np.array([[busy * self.exits[0]]]))
        # added[k, i] is the occupancy in which the server that moves is in phase i, and the others are in k.
        added, counts = with_one_more(busy - 1, self.service_phases), occupancies(busy, self.service_phases)
        changing, finishing = np.zeros((len(counts), len(counts))), np.zeros((len(counts), len(added)))
        for phase in range(self.service_phases):
            states = added[:, phase]
            in_phase = counts[states, phase]
            finishing[states, np.arange(len(added))] += in_phase * self.exits[phase]
            for target in np.flatnonzero(self.moves[phase]):
                changing[states, added[:, target]] += in_phase * self.moves[phase, target]
        return ServerRates(changing, finishing)

    @cached_property
    def saturated(self) -> ServerRates:
        """The rates of all servers while customers wait, so that one that finishes starts again at once."""
        rates = self.working(self.servers)
        return ServerRates(rates.changing, rates.finishing @ self.starting(self.servers - 1, 1))

    def blocks(self, level: int, admission: Admission | None = None) -> dict[int, Array]:
        """The off-diagonal rates from `level`, by the level that they lead to."""
        busy, d = min(level, self.servers), self.arrival.d
        rates = self.saturated if level > self.servers else self.working(busy)
        same_phase = np.eye(self.arrival.phases)
        blocks = {level: _kron(rates.changing, same_phase)}
        if level:
            blocks[level - 1] = _kron(rates.finishing, same_phase)
        batch_sizes = np.arange(len(d))
        targets = admission.landing(level, batch_sizes) if admission else level + batch_sizes
        for arriving, target in zip(d, targets.tolist(), strict=True):
            if arriving.any():
                started = self.starting(busy, min(target, self.servers) - busy)
                blocks[target] = blocks.get(target, 0) + _kron(started, arriving)
        np.fill_diagonal(blocks[level], 0)
        return blocks

    def row(self, level: int, offsets: Array, admission: Admission) -> tuple[int, Array]:
        """`blocks` side by side, after the number of the first state that they lead to.

        offsets[n] is the number of the first state of level n. This is the form that `solve_levels` takes.
        """
        blocks = self.blocks(level, admission)
        first = int(offsets[min(blocks)])
        matrix = np.zeros((len(blocks[level]), offsets[max(blocks) + 1] - first))
        for target, block in blocks.items():
            matrix[:, offsets[target] - first : offsets[target + 1] - first] = block
        return first, matrix

    def repeating(self) -> Steps:
        """The blocks of every level above c in an unlimited buffer, by the change of level."""
        level = self.servers + 1
        return Steps.from_blocks({target - level: block for target, block in self.blocks(level).items()})


def _afford_pool(arrival: Bmap, service_phases: int, servers: int) -> None:
    """With p service phases, level n has about n^(p − 1) states.

    So over the c lowest levels the squares of the sizes average 1 / (2p − 1) of the largest, and the cubes
    1 / (3p − 2).
    """
    size = arrival.phases * occupancy_count(servers, service_phases)
    afford(
        f"Counting {servers} servers of {service_phases} phases, with {arrival.phases} arrival phases,",
        phases=size,
        numbers=servers * size**2 / (2 * service_phases - 1),
        work=servers * (_LEVEL_OVERHEAD + _ELIMINATION_COST * size**3 / (3 * service_phases - 2)),
    )


def _kron(left: Array, right: Array) -> Array:
    """`np.kron` for two matrices, without the overhead of its general case."""
    return (left[:, None, :, None] * right[:, None]).reshape(len(left) * len(right), -1)
