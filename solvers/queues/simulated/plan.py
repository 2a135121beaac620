"""Put a queue in the terms of the simulator."""

from solvers.laws.base import Law
from solvers.laws.families import Exponential
from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.simulation.arrivals import Source, finite_source, markovian_source, renewal_source
from solvers.simulation.loops import state
from solvers.simulation.loops.lindley import run_lindley
from solvers.simulation.loops.servers import run_servers
from solvers.simulation.loops.sharing import run_sharing
from solvers.simulation.station import Plan
from solvers.traffic.bmap import Bmap, FiniteSource

WORK = (state.SERVICE, state.FIRST_SERVICE, state.NEW_SERVICE, state.SETUP, state.VACATION, state.REPAIR)
"""The purposes of the times that keep a server from the next customer."""


def work_laws(queue: Queue) -> dict[int, Law]:
    """The laws that this queue has for `WORK`. Among infinitely many servers, nobody misses those on vacation."""
    vacation = None if queue.discipline == "infinite_server" else queue.vacation
    laws = {
        state.SERVICE: queue.service,
        state.FIRST_SERVICE: queue.first_service,
        state.NEW_SERVICE: queue.service if queue.discipline == "lcfs_preemptive_repeat" else None,
        state.SETUP: queue.setup,
        state.VACATION: vacation.duration if vacation else None,
        state.REPAIR: queue.breakdowns.repair if queue.breakdowns and queue.breakdowns.rate else None,
    }
    return {purpose: law for purpose, law in laws.items() if law}


def source_of(queue: Queue, from_random_time: bool = False) -> Source:
    arrival = queue.arrival
    if isinstance(arrival, Bmap):
        return markovian_source(arrival, arrival.stationary)
    return finite_source(arrival) if isinstance(arrival, FiniteSource) else renewal_source(arrival, from_random_time)


def plan_of(queue: Queue, source: Source, present: int = 0, looks: Array | None = None) -> Plan:
    laws: dict[int, Law | None] = dict(work_laws(queue))
    if queue.breakdowns and state.REPAIR in laws:
        laws[state.UPTIME] = Exponential(1 / queue.breakdowns.rate)
    shares = queue.discipline == "processor_sharing"
    rules = {
        "servers": state.UNLIMITED if queue.discipline == "infinite_server" else queue.servers,
        "capacity": queue.capacity or state.UNLIMITED,
        "bulk": queue.bulk_size or 1,
        "present_at_start": present,
        "shares": shares,
        "whole_batches": queue.batch_admission == "complete",
        "newest_first": queue.discipline == "lcfs" or queue.preemptive,
        "preempts": queue.preemptive,
        "repeats": state.NEW_SERVICE in laws,
        "first_service": state.FIRST_SERVICE in laws,
        "setup": state.SETUP in laws,
        "vacations": state.VACATION in laws,
        "more_vacations": queue.vacation is not None and queue.vacation.policy == "multiple",
        "fails": state.REPAIR in laws,
    }
    loop = run_sharing if shares else run_servers
    if looks is not None:
        return Plan(loop, source, laws, rules, looks)
    return Plan(
        run_lindley if source.single_renewals and queue.single_unlimited and not queue.options else loop,
        source,
        laws,
        rules,
    )
