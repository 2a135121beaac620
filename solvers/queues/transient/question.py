"""A question about a queue over time, checked, and put in the terms of its methods."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.arguments import non_negative_array, require_count, require_kind, require_whole
from solvers.errors import ModelError, Unsupported
from solvers.numerics import Array, gth
from solvers.queues.model import SIMULATE_IT, Queue, require_some_time
from solvers.queues.shared.pool.server_pool import is_pool
from solvers.queues.shared.schedule import Period, Step, periods_of
from solvers.queues.transient.pool.chain import PoolChain
from solvers.queues.transient.state import Start
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal
from solvers.traffic.matrices import only_closed_class
from solvers.traffic.superposition import Superposition, simple_parts


@dataclass(frozen=True)
class Question:
    """`present` customers and the arrival `phase` make the start. Without a schedule there is one period."""

    queue: Queue
    times: Sequence[float]
    present: int
    phase: int | None
    periods: Sequence[Period]
    scheduled: bool

    @staticmethod
    def checked(
        queue: Queue, times: Sequence[float], present: int, phase: int | None, schedule: Sequence[Step]
    ) -> "Question":
        require_kind(Queue, "a Queue", queue=queue)
        require_some_time(service=queue.service)
        times = non_negative_array("times", times, None).tolist()
        require_count(0, present=present)
        require_whole(0, phase=phase)
        if queue.discipline == "infinite_server" and queue.servers > 1:
            raise Unsupported("Under infinite_server everyone has a server, so leave servers out.", "/servers")
        if queue.capacity is not None and present > queue.capacity:
            raise ModelError(f"The start is above the capacity {queue.capacity}.", "/present")
        if isinstance(queue.arrival, FiniteSource) and present > queue.arrival.sources:
            raise ModelError(f"The start is above the {queue.arrival.sources} sources.", "/present")
        return Question(queue, times, present, phase, periods_of(queue, schedule), bool(schedule))

    @property
    def model(self) -> str:
        """Kendall's notation, with c(t) for servers that change."""
        if not self.scheduled:
            return self.queue.kendall
        arrival, service, rest = self.queue.kendall.split("/", 2)
        if self.queue.discipline != "infinite_server":
            counts = {period.servers for period in self.periods}
            servers = "c(t)" if len(counts) > 1 else str(counts.pop())
            rest = servers + rest.removeprefix(str(self.queue.servers))
        return f"{arrival}/{service}/{rest} on a schedule"

    @property
    def has_chain(self) -> bool:
        """Whether `PoolChain` covers the queue."""
        return set(self.queue.options) <= {"patience", "speeds", "breakdowns"} and is_pool(self.queue)

    def require_chain(self) -> None:
        if not self.has_chain:
            raise Unsupported(
                f"There is no transient method for {self.model}. The nearest that work are BMAP/PH/c/K (a phase-type "
                "service law), which may have a schedule, speeds, exponential patience and phase-type repairs; "
                "and with none of those, BMAP/G/1 (one server, no capacity) and MAP/G/1 with "
                f"lcfs_preemptive_repeat. {SIMULATE_IT}"
            )

    @cached_property
    def _renewals_are_scaled(self) -> bool:
        """A renewal process is scaled with the moves between its phases, which any other arrivals keep as they are."""
        arrival = self.queue.arrival
        if isinstance(arrival, FiniteSource) or all(period.arrival_scale == 1 for period in self.periods):
            return False
        return any(isinstance(part, Renewal) for part in simple_parts(arrival))

    @property
    def counted_sum(self) -> Superposition | None:
        """The arrivals, if they are a sum that the methods take with its identical sources counted."""
        arrival = self.queue.arrival
        return arrival if isinstance(arrival, Superposition) and not self._renewals_are_scaled else None

    @cached_property
    def _arrival(self) -> Bmap:
        """The arrivals as the methods take them."""
        arrival = self.queue.arrival
        return arrival.total if isinstance(arrival, Superposition) and not self.counted_sum else self.queue.full_bmap

    def require_phase(self) -> None:
        """The arrivals must have the phase that was given, or else a single equilibrium to start in."""
        arrival = self.queue.arrival if isinstance(self.queue.arrival, Superposition) else self.queue.full_bmap
        if self.phase is None and isinstance(arrival, Bmap):
            only_closed_class(arrival.generator, "/arrival", advice="Give the initial phase, or connect them.")
        if self.phase is not None and self.phase >= arrival.phases:
            raise ModelError(f"The arrivals have phases 0 to {arrival.phases - 1}.", "/phase")

    def start(self) -> Start:
        self.require_phase()
        if self.phase is None:
            return Start(self.present, self._arrival.stationary)
        phase = self.counted_sum.counted().phase_of(self.phase) if self.counted_sum else self.phase
        return Start(self.present, np.eye(1, self._arrival.phases, phase).ravel())

    def chain(self) -> tuple[PoolChain, Start]:
        start = self.start()
        return PoolChain(self.queue, self._arrival, self._renewal_moves()), start

    def _renewal_moves(self) -> Array:
        """The moves of the arrival phase that bring nobody and yet go with the scale, as a Kronecker sum."""
        moves, arrival = np.zeros((1, 1)), self.queue.arrival
        if isinstance(arrival, FiniteSource) or not self._renewals_are_scaled:
            return moves
        for part in simple_parts(arrival):
            bmap = part.as_bmap() if isinstance(part, Renewal) else part
            assert isinstance(bmap, Bmap)
            own = gth.off_diagonal(bmap.d[0]) * isinstance(part, Renewal)
            moves = np.kron(moves, np.eye(bmap.phases)) + np.kron(np.eye(len(moves)), own)
        return moves
