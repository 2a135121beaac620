"""The Markov chain of BMAP/PH/c, with the servers counted by phase."""

from functools import cache

import numpy as np

from solvers.errors import Unsupported
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.steps import Steps
from solvers.traffic.admission import Admission
from solvers.traffic.bmap import Bmap
from solvers.traffic.occupancy import occupancies, occupancy_count, with_one_more


def _kron(left: Array, right: Array) -> Array:
    return (left[:, None, :, None] * right[:, None]).reshape(len(left) * len(right), -1)


class ServerPool:
    """A state of level n is a state of the min(n, servers) busy servers, then an arrival phase."""

    def __init__(self, arrival: Bmap, service: Law, servers: int) -> None:
        stages = service.phase_count
        size = arrival.phases * occupancy_count(servers, stages)
        what = f"Counting {servers} servers of {stages} phases, with {arrival.phases} arrival phases,"
        afford(
            what,
            phases=size,
            numbers=servers * size**2 / (2 * stages - 1),
            work=servers * (3e6 + 6 * size**3 / (3 * stages - 2)),
        )
        form = service.phase_type()
        if form is None:
            raise Unsupported("Several servers need a phase-type service law.", "/service")
        self.arrival, self.servers, self.stages = arrival, servers, stages
        self.initial, self.moves = form[0], gth.off_diagonal(form[1])
        self.exits = np.maximum(-form[1].sum(axis=1), 0)
        self.starting, self.working = cache(self._starting), cache(self._working)

    def size(self, level: int) -> int:
        return int(occupancy_count(min(level, self.servers), self.stages) * self.arrival.phases)

    def sizes(self, levels: int) -> Array:
        rising = [self.size(level) for level in range(min(levels, self.servers + 1))]
        return np.append(rising, np.full(levels - len(rising), rising[-1])).astype(int)

    def _starting(self, busy: int, more: int) -> Array:
        """The states after `more` services start beside `busy` others."""
        matrix = np.eye(int(occupancy_count(busy, self.stages)))
        for count in range(busy, busy + more if self.stages > 1 else busy):
            added, larger = (
                with_one_more(count, self.stages),
                np.zeros((len(matrix), len(occupancies(count + 1, self.stages)))),
            )
            for phase in np.flatnonzero(self.initial):
                larger[:, added[:, phase]] += self.initial[phase] * matrix
            matrix = larger
        return matrix

    def _working(self, busy: int) -> tuple[Array, Array]:
        """The rates at which `busy` servers change phase, and at which one of them finishes."""
        if busy == 0 or self.stages == 1:
            return np.zeros((1, 1)), np.array([[busy * self.exits[0]]])
        added, counts = with_one_more(busy - 1, self.stages), occupancies(busy, self.stages)
        changing, finishing = np.zeros((len(counts),) * 2), np.zeros((len(counts), len(added)))
        for phase in range(self.stages):
            states = added[:, phase]
            finishing[states, np.arange(len(added))] += counts[states, phase] * self.exits[phase]
            for target in np.flatnonzero(self.moves[phase]):
                changing[states, added[:, target]] += counts[states, phase] * self.moves[phase, target]
        return changing, finishing

    def saturated(self) -> tuple[Array, Array]:
        """`working` for all servers, where one that finishes starts again at once."""
        changing, finishing = self.working(self.servers)
        return changing, finishing @ self.starting(self.servers - 1, 1)

    def blocks(self, level: int, admission: Admission | None = None) -> dict[int, Array]:
        """The rates from `level`, by the level that they lead to."""
        busy, d = min(level, self.servers), self.arrival.d
        changing, finishing = self.saturated() if level > self.servers else self.working(busy)
        identity, sizes = np.eye(self.arrival.phases), np.arange(len(d))
        blocks = {level: _kron(changing, identity)}
        if level:
            blocks[level - 1] = _kron(finishing, identity)
        for rates, target in zip(
            d, (admission.landing(level, sizes) if admission else level + sizes).tolist(), strict=True
        ):
            if rates.any():
                blocks[target] = blocks.get(target, 0) + _kron(
                    self.starting(busy, min(target, self.servers) - busy), rates
                )
        np.fill_diagonal(blocks[level], 0)
        return blocks

    def row(self, level: int, starts: Array, admission: Admission) -> tuple[int, Array]:
        """The rates from `level` as one matrix, and the first state that it covers."""
        blocks = self.blocks(level, admission)
        first = int(starts[min(blocks)])
        matrix = np.zeros((len(blocks[level]), starts[max(blocks) + 1] - first))
        for target, block in blocks.items():
            matrix[:, starts[target] - first : starts[target + 1] - first] = block
        return first, matrix

    def repeating(self) -> Steps:
        level = self.servers + 1
        return Steps.from_blocks({target - level: block for target, block in self.blocks(level).items()})
