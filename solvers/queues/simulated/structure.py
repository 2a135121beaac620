"""What can be said of a queue without running it: its load, and what can never happen."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from solvers.errors import require_stable
from solvers.numerics.floats import HUGE
from solvers.queues.model import Queue
from solvers.queues.simulated.plan import largest_arrival, least_batch, speed, starts_on_arrival, work_laws
from solvers.queues.simulated.regimes import Regimes, regimes_of
from solvers.simulation.estimates.rare import Bursts, bursts_of
from solvers.simulation.loops.station.state import FIRST_SERVICE, REPAIR, SERVICE, SETUP, VACATION
from solvers.traffic.admission import Admission
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal
from solvers.traffic.envelope import most_in_turn, most_within
from solvers.traffic.paced import PacedOnOff, Periodic
from solvers.traffic.superposition import OpenArrivals, SimpleArrivals, simple_parts

_FOR_AN_ORBIT = "Bring it under 1, lower retrial.probability, or ask /v1/queue/transient for the queue over time."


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

    @property
    def retry_chance(self) -> float:
        return self.queue.retrial.probability if self.queue.retrial else 0.0

    @property
    def orbit_may_grow(self) -> bool:
        """Nobody gives up retrying, so the orbit is stable only if a full system clears more than arrive."""
        return self.retry_chance == 1 and self.most_in_orbit == math.inf

    @property
    def _sheds_overload(self) -> bool:
        """Whether customers can give up in a long queue. Those whose service starts on arrival cannot."""
        may_wait = self._gathers or not (self.queue.discipline == "processor_sharing" or self.never_waits)
        return self.queue.patience is not None and may_wait

    @property
    def only_a_run_shows_overload(self) -> bool:
        """With no capacity, whether the work that each customer leaves to the servers depends on the run."""
        depends = self.repeats or (starts_on_arrival(self.queue) and (self._gathers or self._sheds_overload))
        return depends and self.queue.places is None

    def require_answerable(self) -> None:
        """Refuse what the exact methods refuse, and any load that is sure to be too much.

        A queue in which nobody can wait, such as D/D/1, is stable even at a load of 1.
        """
        queue = self.queue
        self.require_admission()
        if self.repeats or queue.keeps_up_evenly or self._sheds_overload:
            return
        if self.most_present == math.inf:
            require_stable(self.load, queue.offered_load, self._name_of_load)
        elif self.orbit_may_grow and self._never_beats_its_drain_rate:
            servers = queue.capacity if queue.capacity and self.servers == math.inf else queue.servers
            full = Structure(replace(queue, discipline="fcfs", servers=servers))
            require_stable(full.load, queue.offered_load, "Nobody gives up retrying, and the load", _FOR_AN_ORBIT)

    @property
    def _never_beats_its_drain_rate(self) -> bool:
        """A full system with little room may still give first services, or keep few servers busy, and be faster so."""
        queue = self.queue
        pauses = self._has(SETUP, VACATION) or self._gathers
        return not (self._has(FIRST_SERVICE) or (pauses and (queue.speeds or queue.patience)))

    @property
    def _name_of_load(self) -> str:
        if self._changes_work:
            return "With all servers busy, the load"
        if self._has(REPAIR):
            return "With repairs, the load"
        return "The offered load per place in a batch" if self.queue.bulk_size else "The offered load"

    def require_admission(self) -> None:
        """If no batch ever fits, `Admission` refuses the queue in the same words as for an exact method."""
        first = self._parts[0] if self._parts else None
        if self.queue.capacity and isinstance(first, Bmap) and not any(map(self.admits, self._parts)):
            Admission(first.in_the_long_run().batch_rates, self.queue.capacity, complete=True)

    def admits(self, flow: OpenArrivals) -> bool:
        """Whether any customer of this flow can be let in."""
        if self.queue.capacity is None or self.queue.batch_admission != "complete" or self.retry_chance:
            return True
        fitting = slice(self.queue.capacity + 1)
        parts = simple_parts(flow)
        return any(not isinstance(part, Bmap) or part.in_the_long_run().batch_rates[fitting].any() for part in parts)

    @property
    def _changes_work(self) -> bool:
        return bool(self.queue.speeds or self.queue.bulk_per_customer)

    @property
    def _gathers(self) -> bool:
        """Whether customers may wait for a batch while a server is free."""
        return least_batch(self.queue) > 1

    @property
    def _may_stand_still(self) -> bool:
        """Whether a server may do nothing while customers wait."""
        return self._has(SETUP, VACATION, REPAIR) or self._gathers

    @cached_property
    def _service_range(self) -> tuple[float, float]:
        """The least and the most time for which a server works on one job."""
        queue = self.queue
        laws = [law for purpose, law in work_laws(queue).items() if purpose in (SERVICE, FIRST_SERVICE)]
        speeds = (queue.speeds or [1.0])[: None if self.servers == math.inf else queue.servers]
        fewest, most = self.bounds("batch_size")
        return (
            (min(law.lower for law in laws) + fewest * queue.bulk_per_customer) / max(speeds),
            (max(law.upper for law in laws) + most * queue.bulk_per_customer) / min(speeds),
        )

    @property
    def service_is_whole(self) -> bool:
        """Whether a sojourn is a wait and then one time of the service law."""
        interrupted = self.queue.preemptive or self.queue.discipline == "processor_sharing"
        return not (interrupted or self._has(FIRST_SERVICE, REPAIR) or self._changes_work)

    @property
    def work_is_known(self) -> bool:
        """Whether each admitted customer takes just one time of the service law from the servers."""
        return not (self.repeats or self._changes_work or self._has(FIRST_SERVICE) or (self.queue.bulk_size or 1) > 1)

    @property
    def without_chance(self) -> bool:
        arrival, laws = self.queue.arrival, work_laws(self.queue)
        paced = isinstance(arrival, Renewal) and arrival.interarrival.fixed
        fixed = all(law.fixed for law in (*laws.values(), self.queue.patience) if law)
        return paced and fixed and REPAIR not in laws and not self.retry_chance

    @property
    def infinite_variance(self) -> bool:
        return any(law.variance == math.inf for law in work_laws(self.queue).values())

    def is_heavy(self, name: str) -> bool:
        """Whether a time of infinite variance passes it on to this delay or count. Giving up cuts its effect short."""
        if not self.infinite_variance:
            return False
        if name == "orbit":
            return self.retry_chance == 1 and self.open
        patience = self.queue.patience
        cut_short = patience and patience.variance < math.inf and not starts_on_arrival(self.queue)
        if name in ("waiting_time", "sojourn_time", "busy_period"):
            return not (cut_short and name == "waiting_time")
        return not cut_short and self.bounds(name)[1] == math.inf

    @property
    def infinite_wait(self) -> bool:
        """One server makes its customers wait for the rest of a time under way, whose mean is then infinite."""
        in_turn = self.queue.discipline in ("fcfs", "lcfs") and not self.queue.patience
        return in_turn and self.queue.single_unlimited and self.open and self.infinite_variance

    @cached_property
    def _most_with_room(self) -> float:
        """With spaced arrivals and a bounded service, the most that are ever present if none is turned away."""
        queue, arrival = self.queue, self.queue.arrival
        if isinstance(arrival, FiniteSource):
            return arrival.sources
        if self._may_stand_still:
            return math.inf
        _, longest = self._service_range
        if (in_service := most_within(arrival, longest)) <= self.servers:
            return in_service
        if not starts_on_arrival(queue):
            return most_in_turn(arrival, longest, queue.servers)
        # Whatever the order, a server that clears one customer of each source within a gap never holds two of one.
        clears = not self.repeats and most_within(arrival, in_service * longest) == in_service
        return in_service if clears else math.inf

    @property
    def most_present(self) -> float:
        return min(self.queue.places or math.inf, self._most_with_room)

    @property
    def never_blocks(self) -> bool:
        return self.queue.capacity is None or self._most_with_room <= self.queue.capacity

    @property
    def never_loses(self) -> bool:
        return self.never_blocks or self.retry_chance == 1

    @property
    def never_abandons(self) -> bool:
        return self.queue.patience is None or self.never_waits or self._longest_wait < self.queue.patience.lower

    @property
    def serves_all(self) -> bool:
        return self.never_loses and self.never_abandons

    def never(self, fate: str) -> bool:
        """Whether nobody is ever `blocked`, `lost` or `abandoned`."""
        return {"blocked": self.never_blocks, "lost": self.never_loses, "abandoned": self.never_abandons}[fate]

    @property
    def most_in_orbit(self) -> float:
        if self.never_blocks or not self.retry_chance:
            return 0
        return math.inf if self.open else self._most_with_room - self.most_present

    @cached_property
    def most_waiting(self) -> float:
        if self._has(SETUP, VACATION) or self._gathers:
            return self.most_present
        if self.queue.discipline in ("processor_sharing", "infinite_server"):
            return 0
        return max(self.most_present - self.servers, 0)

    @cached_property
    def never_waits(self) -> bool:
        one_by_one = largest_arrival(self._parts) == 1
        return self.most_waiting == 0 or (self.queue.preemptive and one_by_one and not self._may_stand_still)

    @property
    def _longest_wait(self) -> float:
        """Of a customer who does not give up."""
        queue = self.queue
        if queue.discipline == "fcfs" and 0 < self.most_waiting < math.inf and not self._may_stand_still:
            _, longest = self._service_range
            return math.ceil(self.most_waiting / queue.servers) * longest
        return 0.0 if self.never_waits else math.inf

    def bounds(self, name: str) -> tuple[float, float]:
        """The least and the most that a delay or a count of this name can be."""
        queue = self.queue
        if name == "batch_size":
            fewest = queue.bulk_minimum if queue.bulk_linger is None else 1
            return fewest, min(queue.bulk_size or 1, queue.places or math.inf)
        if name == "orbit":
            return 0, self.most_in_orbit
        shortest, longest = self._service_range
        longest_wait = min(self._longest_wait, queue.patience.upper if queue.patience else math.inf)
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

    @property
    def watched(self) -> list[str]:
        """The counts that tell whether a run has settled."""
        return ["number_in_system", "orbit"] if self.most_in_orbit else ["number_in_system"]

    @cached_property
    def regimes(self) -> Regimes | None:
        return regimes_of(self.queue)

    @cached_property
    def bursts(self) -> Bursts:
        """Those of the arrivals, and the repairs."""
        queue, bursts = self.queue, Bursts.none()
        if not isinstance(queue.arrival, FiniteSource):
            bursts = bursts_of(queue.arrival, queue.service.mean, self.drain_rate)
        if queue.breakdowns and self._has(REPAIR):
            rate, repair = queue.breakdowns.rate, queue.breakdowns.repair
            offered = queue.arrival.rate * (queue.arrival.sources if isinstance(queue.arrival, FiniteSource) else 1)
            failures = rate * min(offered * queue.service.mean, self.servers)
            backlog = 1 + offered * repair.moment(2) / (2 * repair.mean) if repair.mean else 0.0
            bursts = bursts.adding(failures, min(failures * repair.mean, 1.0), min(backlog, HUGE))
        return bursts


def _most_brought(part: SimpleArrivals, time: float) -> float:
    if isinstance(part, Bmap):
        return part.largest_batch + float(part.ahead_rates.sum(axis=0).max()) * time
    return most_within(part, time) if isinstance(part, Periodic | PacedOnOff) else 1 + part.rate * time
