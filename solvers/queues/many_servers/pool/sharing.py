"""Pools in which service starts on arrival: processor sharing, and a server for everyone.

Each customer counts as having a server of its own, at the speed min(1, c/n) if c servers are shared. With exponential
service the number present then moves as it does under first come, first served, and that chain is solved instead.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from solvers.laws.atoms import ZERO
from solvers.laws.families import Exponential
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.flow import ALL_LOST, Fate
from solvers.measures.laws.interrupted import Interrupted
from solvers.measures.results import Epochs, QueueResult, Seen, gap, passed
from solvers.numerics import Array
from solvers.queues.many_servers.allowance import leaving_time_for_a_run
from solvers.queues.many_servers.infinite_server import solve_infinite_server
from solvers.queues.many_servers.markov import solve_markov
from solvers.queues.many_servers.pool.customers import customers_of
from solvers.queues.many_servers.pool.delays.sojourn import sojourn_among_others
from solvers.queues.many_servers.pool.equilibrium import Equilibrium, PoolLaw, solve_ample_pool, solve_pool
from solvers.queues.many_servers.pool.saturation import stay_at_speed
from solvers.queues.model import Queue
from solvers.queues.shared.pool.server_pool import ServerPool
from solvers.traffic.bmap import FiniteSource
from solvers.traffic.occupancy import occupancy_count

_NOBODY = Count.of(np.ones(1))
_MOST_FOLLOWED_STATES = 400
"""Past this many in a level, the variance of the sojourn would make an answer of milliseconds take many seconds."""
_MEAN_ONLY = (
    "Where customers slow each other, more than the mean sojourn time is computed for Markovian arrivals with "
    "exponential service, or with phase-type service where few enough can be present."
)


@leaving_time_for_a_run
def solve_sharing(queue: Queue) -> QueueResult:
    """For Markovian arrivals and phase-type service. Under processor sharing, that is exponential or has a capacity."""
    arrival, shared = queue.bmap, queue.discipline == "processor_sharing"
    solved = _equilibrium(queue)
    law, in_system, admission = solved.law, solved.in_system, solved.admission
    customers = customers_of(solved, arrival.batch_rates)

    def fate(rates: Array) -> Fate:
        if admission and not admission.admits(rates):
            return ALL_LOST
        own = customers_of(solved, rates)
        offered = own.admitted + own.lost
        return Fate(own.admitted / offered, own.lost / offered, lambda: Delay.of(ZERO))

    checks = {
        "flow_balance": gap(law.mean_of(law.pool.finishing_rates), customers.admitted),
        "arrival_rate": gap(customers.admitted + customers.lost, arrival.rate),
    }
    return QueueResult(
        method="Markov chain with the customers counted by phase",
        accuracy=passed(checks),
        arrival_rate=arrival.rate,
        throughput=customers.admitted if admission else arrival.rate,
        offered_load=queue.offered_load,
        utilization=float(in_system.tail(queue.servers).sum()) / queue.servers if shared else 0.0,
        loss_probability=customers.lost / arrival.rate,
        wait_probability=0.0,
        number_in_system=in_system,
        number_in_queue=_NOBODY,
        waiting_time=Delay.of(ZERO),
        sojourn_time=_sojourn(queue, solved, in_system.mean / customers.admitted),
        epochs=cache(lambda: _with_nobody_waiting(customers.epochs())),
        fate=fate,
    )


def _equilibrium(queue: Queue) -> Equilibrium:
    if queue.discipline == "infinite_server":
        return solve_ample_pool(queue)
    seats = queue.servers if queue.service.phase_count == 1 else queue.capacity
    return solve_pool(queue, ServerPool.for_equilibrium(queue, servers=seats))


def _sojourn(queue: Queue, solved: Equilibrium, mean: float) -> Delay:
    """Where the count came from a pool with a line, a customer is followed in one that serves all at once."""
    pool = solved.law.pool
    if pool.stay.phases == 1 and queue.discipline == "processor_sharing":

        def with_a_seat_for_each(top: int) -> PoolLaw:
            return PoolLaw.listed(ServerPool.for_equilibrium(queue, servers=top), solved.law.through(top))

        return sojourn_among_others(solved, mean, with_a_seat_for_each)
    if pool.steady_speed is None:
        return sojourn_among_others(solved, mean)
    return Delay.of(stay_at_speed(queue, pool, pool.steady_speed))


def _with_nobody_waiting(epochs: Epochs) -> Epochs:
    return Epochs(**{name: Seen(seen.in_system, _NOBODY) for name, seen in vars(epochs).items()})


def solve_insensitive(solve: Callable[[Queue], QueueResult], queue: Queue) -> QueueResult:
    """Poisson arrivals that are served at once, at a speed that depends only on the number present.

    Such a queue is symmetric in Kelly's sense, so its counts depend on the service only through the mean. `solve` gives
    them for exponential service, and the rest of the sojourn where the law is phase-type and the chain small.
    """
    if queue.service.exponential:
        return solve(queue)
    result = solve(replace(queue, service=Exponential(queue.service.mean)))
    sojourn = Delay.moments_only(_MEAN_ONLY, result.sojourn_time.mean)
    phases, most_present = queue.service.phase_count, queue.capacity
    if queue.discipline == "infinite_server":
        most_present = len(result.number_in_system.series(1).head)
    if phases and most_present and occupancy_count(most_present, phases) <= _MOST_FOLLOWED_STATES:
        by_phases = cache(lambda: solve(queue).sojourn_time)
        sojourn = Delay(sojourn.mean, lambda: by_phases().variance, by_phases)
    return replace(result, method=f"{result.method}; the counts depend only on the mean service", sojourn_time=sojourn)


def solve_shared_by_finite_source(queue: Queue) -> QueueResult:
    """It too has the counts of exponential service in order of arrival, whatever its law."""
    assert isinstance(queue.arrival, FiniteSource)
    result = solve_markov(replace(queue, discipline="fcfs", service=Exponential(queue.service.mean)))
    return replace(
        result,
        method=f"{result.method}; the counts depend only on the mean service",
        wait_probability=0.0,
        number_in_queue=_NOBODY,
        waiting_time=Delay.of(ZERO),
        sojourn_time=Delay.moments_only(_MEAN_ONLY, result.sojourn_time.mean),
        epochs=lambda: _with_nobody_waiting(result.epochs()),
    )


def solve_infinite_server_with_breakdowns(queue: Queue) -> QueueResult:
    """M/G/∞ in which a service and its repairs count as one."""
    assert queue.breakdowns
    completion = Interrupted(queue.service, queue.breakdowns.rate, queue.breakdowns.repair)
    result = solve_infinite_server(replace(queue, service=completion, breakdowns=None))
    return replace(result, offered_load=queue.offered_load)
