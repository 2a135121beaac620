"""What can be said of a queue without running it: its load, and what can never happen."""

import math
from dataclasses import dataclass
from functools import cached_property

from solvers.errors import require_stable
from solvers.queues.model import Queue
from solvers.queues.simulated.plan import speed, work_laws
from solvers.simulation.loops.state import FIRST_SERVICE, REPAIR, SERVICE, SETUP, VACATION
from solvers.simulation.rare import Bursts, bursts_of
from solvers.traffic.admission import Admission
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal
from solvers.traffic.envelope import most_in_turn, most_within
from solvers.traffic.paced import PacedOnOff, Periodic
from solvers.traffic.superposition import OpenArrivals, SimpleArrivals, simple_parts


@dataclass(frozen=True)
class Structure:
    queue: Queue

    def _has(self, *purposes: int) -> bool:
        return any(purpose in work_laws(self.queue) for purpose in purposes)

    @property
    def open(self) -> bool:
        """Whether the arrival rate is known, as it does not depend on the queue."""
        return not isinstance(self.queue.arrival, FiniteSource)

    @property
    def servers(self) -> float:
        return math.inf if self.queue.discipline == "infinite_server" else self.queue.servers

    @cached_property
    def _parts(self) -> list[SimpleArrivals]:
        arrival = self.queue.arrival
        return [] if isinstance(arrival, FiniteSource) else list(simple_parts(arrival))

    @cached_property
    def drain_rate(self) -> float:
        """Customers served in a unit of time while the queue is long, if no service is repeated."""
        return speed(self.queue) / self.queue.service.mean

    @property
    def load(self) -> float:
        return self.queue.arrival.rate / self.drain_rate if self.open else 0.0

    @property
    def repeats(self) -> bool:
        return self.queue.discipline == "lcfs_preemptive_repeat"

    def require_answerable(self) -> None:
        """Refuse what the exact methods refuse. With repeated services, only the run can show an overload.

        A queue in which nobody can wait, such as D/D/1, is stable even at a load of 1.
        """
        queue = self.queue
        self.require_admission()
        if self.most_present == math.inf and not (self.repeats or queue.keeps_up_evenly):
            what = "The offered load per place in a batch" if queue.bulk_size else "The offered load"
            require_stable(self.load, queue.offered_load, "With repairs, the load" if self._has(REPAIR) else what)

    def require_admission(self) -> None:
        first = self._parts[0] if self._parts else None
        if self.queue.capacity and isinstance(first, Bmap) and not any(map(self.admits, self._parts)):
            Admission(first.in_the_long_run().batch_rates, self.queue.capacity, complete=True)

    def admits(self, flow: OpenArrivals) -> bool:
        """Whether any customer of this flow can be let in."""
        if self.queue.capacity is None or self.queue.batch_admission != "complete":
            return True
        fitting = slice(self.queue.capacity + 1)
        parts = simple_parts(flow)
        return any(not isinstance(part, Bmap) or part.in_the_long_run().batch_rates[fitting].any() for part in parts)

    @property
    def service_is_whole(self) -> bool:
        """Whether a sojourn is a wait and then one time of the service law."""
        interrupted = self.queue.preemptive or self.queue.discipline == "processor_sharing"
        return not (interrupted or self._has(FIRST_SERVICE, REPAIR))

    @property
    def work_is_known(self) -> bool:
        """Whether each admitted customer takes just one time of the service law from the servers."""
        return not (self.repeats or self._has(FIRST_SERVICE) or (self.queue.bulk_size or 1) > 1)

    @property
    def without_chance(self) -> bool:
        arrival, laws = self.queue.arrival, work_laws(self.queue)
        paced = isinstance(arrival, Renewal) and arrival.interarrival.fixed
        return paced and REPAIR not in laws and all(law.fixed for law in laws.values())

    @property
    def infinite_variance(self) -> bool:
        return any(law.variance == math.inf for law in work_laws(self.queue).values())

    @property
    def infinite_wait(self) -> bool:
        """One server makes its customers wait for the rest of a time under way, whose mean is then infinite."""
        in_turn = self.queue.discipline in ("fcfs", "lcfs")
        return in_turn and self.queue.single_unlimited and self.open and self.infinite_variance

    @cached_property
    def _most_with_room(self) -> float:
        """With spaced arrivals and a bounded service, the most that are ever present if none is turned away."""
        queue, arrival = self.queue, self.queue.arrival
        if isinstance(arrival, FiniteSource):
            return arrival.sources
        if self._has(SETUP, VACATION, REPAIR):
            return math.inf
        longest = max(law.upper for law in work_laws(queue).values())
        if (in_service := most_within(arrival, longest)) <= self.servers:
            return in_service
        if not (queue.preemptive or queue.discipline == "processor_sharing"):
            return most_in_turn(arrival, longest, queue.servers)
        # Whatever the order, a server that clears one customer of each source within a gap never holds two of one.
        burst = most_within(arrival, longest)
        return burst if not self.repeats and most_within(arrival, burst * longest) == burst else math.inf

    @property
    def most_present(self) -> float:
        return min(self.queue.places or math.inf, self._most_with_room)

    @property
    def never_loses(self) -> bool:
        return self.queue.capacity is None or self._most_with_room <= self.queue.capacity

    @cached_property
    def most_waiting(self) -> float:
        if self._has(SETUP, VACATION):
            return self.most_present
        if self.queue.discipline in ("processor_sharing", "infinite_server"):
            return 0
        return max(self.most_present - self.servers, 0)

    @cached_property
    def never_waits(self) -> bool:
        one_by_one = all(not isinstance(part, Bmap) or part.largest_batch == 1 for part in self._parts)
        return self.most_waiting == 0 or (
            self.queue.preemptive and one_by_one and not self._has(SETUP, VACATION, REPAIR)
        )

    def bounds(self, name: str) -> tuple[float, float]:
        """The least and the most that a delay or a count of this name can be."""
        queue = self.queue
        services = [law for purpose, law in work_laws(queue).items() if purpose in (SERVICE, FIRST_SERVICE)]
        shortest, longest = min(law.lower for law in services), max(law.upper for law in services)
        longest_wait = 0.0 if self.never_waits else math.inf
        if queue.discipline == "fcfs" and 0 < self.most_waiting < math.inf and not self._has(SETUP, VACATION, REPAIR):
            longest_wait = math.ceil(self.most_waiting / queue.servers) * longest
        if name == "waiting_time":
            return 0.0, longest_wait
        if name == "sojourn_time":
            return shortest, longest_wait + longest if self.service_is_whole else math.inf
        if name == "busy_period":
            return shortest, math.inf
        if name.endswith("in_queue"):
            return 0, self.most_waiting
        return 0, self.most_present - (name == "epochs.departure")

    def most_brought(self, time: float) -> float:
        """About the most that a burst can add to the count within this time."""
        brought = sum(_most_brought(part, time) for part in self._parts)
        return min(self.most_present, brought) if self.open else self.most_present

    @cached_property
    def bursts(self) -> Bursts:
        queue, bursts = self.queue, Bursts.none()
        if not isinstance(queue.arrival, FiniteSource):
            bursts = bursts_of(queue.arrival, queue.service.mean, self.drain_rate)
        if queue.breakdowns and self._has(REPAIR):
            rate, repair = queue.breakdowns.rate, queue.breakdowns.repair
            offered = queue.arrival.rate * (queue.arrival.sources if isinstance(queue.arrival, FiniteSource) else 1)
            failures = rate * min(offered * queue.service.mean, self.servers)
            backlog = 1 + offered * repair.moment(2) / (2 * repair.mean) if repair.mean else 0.0
            bursts = bursts.adding(failures, min(failures * repair.mean, 1.0), min(backlog, 1e300))
        return bursts


def _most_brought(part: SimpleArrivals, time: float) -> float:
    if isinstance(part, Bmap):
        return part.largest_batch + float(part.ahead_rates.sum(axis=0).max()) * time
    return most_within(part, time) if isinstance(part, Periodic | PacedOnOff) else 1 + part.rate * time
