"""The generator of BMAP/PH/c with the servers counted by phase, level by level in dense blocks.

The level is the number in the system. The servers are alike, so their state is an occupancy: how many
of the busy ones are in each phase of the service law. A state of a level is an occupancy of its
min(level, c) busy servers and an arrival phase, and the arrival phase runs fastest.

Breakdowns add phases to a customer's `Stay`, speeds scale the rates of its work, and patience adds a way down.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from solvers.limits import afford
from solvers.numerics import Array, gth
from solvers.numerics.series.steps import Steps
from solvers.queues.model import Queue
from solvers.queues.shared.pool.stay import Stay
from solvers.queues.shared.pool.tagged_server import Pace, TaggedServer
from solvers.traffic.admission import Admission
from solvers.traffic.bmap import Bmap
from solvers.traffic.occupancy import occupancies, occupancy_count, with_one_more

LEVEL_OVERHEAD = 3e6
"""The arithmetic charged for the Python calls that build and eliminate one level, however small it is."""
_BIRTH_DEATH_OVERHEAD = 1e5
"""The same where a level is one state, and all levels are worked out together."""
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


def is_pool(queue: Queue) -> bool:
    """Whether the laws of `queue` suit a `ServerPool`: all are made of phases, and any patience of just one."""
    exponential_patience = queue.patience is None or queue.patience.exponential
    return queue.markovian and Stay.phase_count(queue.service, queue.breakdowns) > 0 and exponential_patience


class ServerPool:
    """`servers` servers under the arrivals `arrival`. Each customer who waits gives up at the rate `impatience`."""

    def __init__(
        self, arrival: Bmap, servers: int, stay: Stay, pace: Pace = np.ones_like, impatience: float = 0.0
    ) -> None:
        self.arrival, self.servers, self.stay, self.pace, self.impatience = arrival, servers, stay, pace, impatience
        self.starting, self.working = cache(self._starting), cache(self._working)

    @staticmethod
    def of(queue: Queue, arrival: Bmap, servers: int) -> ServerPool:
        """The pool with the service, speeds, breakdowns and patience of a queue for which `is_pool` holds.

        Under processor sharing and `infinite_server` nobody waits. `servers` must then be the most who can be present,
        since each counts as having a server of its own, which is slower if it is shared.
        """
        assert queue.patience is None or queue.patience.exponential
        impatience = 1 / queue.patience.mean if queue.patience else 0.0
        return ServerPool(arrival, servers, Stay.of(queue.service, queue.breakdowns), _pace_of(queue), impatience)

    @staticmethod
    def for_equilibrium(queue: Queue, servers: int | None = None) -> ServerPool:
        """The same under the arrivals of the long run. It is refused if its levels are too large to eliminate."""
        servers = queue.servers if servers is None else servers
        afford_levels(queue.bmap, Stay.phase_count(queue.service, queue.breakdowns), servers)
        return ServerPool.of(queue, queue.bmap, servers)

    def with_servers(self, servers: int) -> ServerPool:
        return ServerPool(self.arrival, servers, self.stay, self.pace, self.impatience)

    def beside(self, serving: int) -> ServerPool:
        """The other servers, beside one that is taken. That one is at work if `serving` is 1, and in repair if 0."""
        return ServerPool(self.arrival, self.servers - 1, self.stay, lambda n: self.pace(n + serving), self.impatience)

    @property
    def full_speed(self) -> float:
        """The speed of the servers while all are at work."""
        return float(self.pace(np.array([self.servers]))[0])

    @cached_property
    def steady_speed(self) -> float | None:
        """The speed of the servers, if it is the same however many are at work."""
        speeds = self.pace(np.arange(1, self.servers + 1))
        return float(speeds[0]) if (speeds == speeds[0]).all() else None

    @cached_property
    def serving(self) -> Array:
        """The number of servers at work, for each occupancy of 0, 1, …, c servers in turn."""
        return self._summed_over_servers(self.stay.serving)

    @cached_property
    def finishing_rates(self) -> Array:
        """The rate at which services end, for the same occupancies."""
        return np.asarray(self._summed_over_servers(self.stay.exits) * self.pace(self.serving))

    def _summed_over_servers(self, by_phase: Array) -> Array:
        if self.stay.phases == 1:
            return np.asarray(np.arange(self.servers + 1) * by_phase[0])
        return np.concatenate([occupancies(busy, self.stay.phases) @ by_phase for busy in range(self.servers + 1)])

    def size(self, level: int) -> int:
        """The number of states in `level`."""
        return int(occupancy_count(min(level, self.servers), self.stay.phases) * self.arrival.phases)

    def sizes(self, levels: int) -> Array:
        """`size` for each level below `levels`."""
        if self.stay.phases == 1:
            return np.full(levels, self.arrival.phases)
        rising = [self.size(level) for level in range(min(levels, self.servers + 1))]
        return np.append(rising, np.full(levels - len(rising), rising[-1])).astype(int)

    def _starting(self, busy: int, more: int) -> Array:
        """The law of the occupancy after `more` services start, one row for each occupancy of `busy` others."""
        law = np.eye(int(occupancy_count(busy, self.stay.phases)))
        if self.stay.phases == 1:
            return law
        for count in range(busy, busy + more):
            law = self.after_a_start(law, count)
        return law

    def after_a_start(self, law: Array, busy: int) -> Array:
        """From a law whose second axis is the occupancy of `busy` servers, to that after one more service starts."""
        added, initial = with_one_more(busy, self.stay.phases), self.stay.initial
        larger = np.zeros((len(law), int(occupancy_count(busy + 1, self.stay.phases)), *law.shape[2:]))
        for phase in np.flatnonzero(initial):
            larger[:, added[:, phase]] += initial[phase] * law
        return larger

    def _working(self, busy: int) -> ServerRates:
        """The rates of `busy` servers, where one that finishes falls idle."""
        stay = self.stay
        if busy == 0 or stay.phases == 1:
            finishing = self.finishing_rates[busy] if busy else 0.0
            return ServerRates(changing=np.zeros((1, 1)), finishing=np.array([[finishing]]))
        tagged = TaggedServer.among_busy(stay, self.pace, busy)
        size, one_fewer = int(occupancy_count(busy, stay.phases)), len(tagged.others)
        return ServerRates(tagged.changing().dense(size, size), tagged.finishing().dense(size, one_fewer))

    @cached_property
    def saturated(self) -> ServerRates:
        """The rates of all servers while customers wait, so that one that finishes starts again at once."""
        rates = self.working(self.servers)
        return ServerRates(rates.changing, rates.finishing @ self.starting(self.servers - 1, 1))

    def blocks(self, level: int, admission: Admission | None = None) -> dict[int, Array]:
        """The off-diagonal rates from `level`, by the level that they lead to."""
        busy, d = min(level, self.servers), self.arrival.d
        rates = self.saturated if level > self.servers else self.working(busy)
        leaving = rates.finishing
        if self.impatience and level > busy:
            leaving = leaving + (level - busy) * self.impatience * np.eye(len(leaving))
        same_phase = np.eye(self.arrival.phases)
        blocks = {level: _kron(rates.changing, same_phase)}
        if level:
            blocks[level - 1] = _kron(leaving, same_phase)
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
        if self.stay.phases == 1 and 0 < level < admission.tight:
            return int(offsets[level - 1]), self._row_of_one_phase(level)
        blocks = self.blocks(level, admission)
        first = int(offsets[min(blocks)])
        matrix = np.zeros((len(blocks[level]), offsets[max(blocks) + 1] - first))
        for target, block in blocks.items():
            matrix[:, offsets[target] - first : offsets[target + 1] - first] = block
        return first, matrix

    def _row_of_one_phase(self, level: int) -> Array:
        """Where every batch fits, such levels differ only in the rate down. Pools of thousands are mostly these."""
        busy = min(level, self.servers)
        down, arriving = self._unit_rows
        return np.asarray(arriving + (self.finishing_rates[busy] + (level - busy) * self.impatience) * down)

    @cached_property
    def _unit_rows(self) -> tuple[Array, Array]:
        d = self.arrival.d
        arriving = np.hstack([np.zeros(d.shape[1:]), gth.off_diagonal(d[0]), *d[1:]])
        return np.eye(*arriving.shape), arriving

    def repeating(self) -> Steps:
        """The blocks of every level above c in an unlimited buffer that nobody abandons, by the change of level."""
        level = self.servers + 1
        return Steps.from_blocks({target - level: block for target, block in self.blocks(level).items()})


def _pace_of(queue: Queue) -> Pace:
    """The speed at which each customer is served while n are. Under processor sharing they share c servers."""
    speeds = np.array(queue.speeds or [1.0])
    shared = queue.discipline == "processor_sharing"

    def pace(served: Array) -> Array:
        served = np.maximum(served, 1)
        busy = np.minimum(served, queue.servers) if shared else served
        return np.asarray(speeds[np.minimum(busy, len(speeds)) - 1] * (busy / served))

    return pace


def afford_levels(arrival: Bmap, service_phases: int, servers: int) -> None:
    """Refuse a pool whose levels are too large to eliminate.

    With p service phases, level n has about n^(p − 1) states. So over the c lowest levels the squares of the sizes
    average 1 / (2p − 1) of the largest, and the cubes 1 / (3p − 2).
    """
    size = arrival.phases * occupancy_count(servers, service_phases)
    overhead = _BIRTH_DEATH_OVERHEAD if size == 1 and arrival.poisson else LEVEL_OVERHEAD
    afford(
        f"Counting {servers} servers of {service_phases} phases, with {arrival.phases} arrival phases,",
        phases=size,
        numbers=servers * size**2 / (2 * service_phases - 1),
        work=servers * (overhead + _ELIMINATION_COST * size**3 / (3 * service_phases - 2)),
    )


def _kron(left: Array, right: Array) -> Array:
    """`np.kron` for two matrices, without the overhead of its general case."""
    return (left[:, None, :, None] * right[:, None]).reshape(len(left) * len(right), -1)
