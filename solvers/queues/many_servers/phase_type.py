"""BMAP/PH/c and BMAP/PH/c/K, as a Markov chain on the states of a `ServerPool`.

The level falls by one at a time, and its blocks repeat above c, so the chain is of M/G/1 type, and a QBD
under single arrivals. The steps are: solve π·Q = 0; sum out the servers for the counts; weight π by the
arrival rates for what customers find; and follow the line ahead of each for the delays.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from solvers.chains.levels import solve_levels
from solvers.chains.repeating import RepeatingChain
from solvers.errors import require_stable
from solvers.limits import afford
from solvers.measures.count import Count, Growing
from solvers.measures.flow import ALL_LOST, Fate
from solvers.measures.results import Epochs, QueueResult, Seen, gap, passed
from solvers.numerics import Array
from solvers.numerics.series import Series, sums_beyond
from solvers.numerics.steps import Steps
from solvers.queues.many_servers.allowance import leaving_time_for_a_run
from solvers.queues.many_servers.pool_delay import WaitingLine, line_delays
from solvers.queues.model import Queue
from solvers.queues.shared.decay import find_decay
from solvers.queues.shared.server_pool import ServerPool
from solvers.traffic.admission import Admission
from solvers.traffic.bmap import Bmap

_NUMBERS_PER_STATE = 2
"""The stationary vector of a finite buffer is held twice: level by level, and joined."""
_NEGLIGIBLE_QUEUE = 1e-200
"""Added to both sides of Little's law, so that a mean queue near underflow, with few digits, passes the check."""


@dataclass(frozen=True)
class _Stationary:
    """The stationary vector, over the states of the pool."""

    some_idle: list[Array]
    """The levels below c, which differ in size."""
    all_busy: Callable[[int], Series]
    """The levels from c on as rows, at least as many as asked for."""


@dataclass(frozen=True)
class _Customers:
    """The rates of customers by what happens to them, and the counts that they see."""

    throughput: float
    served_at_once: float
    lost: float
    epochs: Callable[[], Epochs]


@leaving_time_for_a_run
def solve_multi_server(queue: Queue) -> QueueResult:
    arrival, service, servers = queue.bmap, queue.service, queue.servers
    pool = ServerPool.of(arrival, service, servers)
    admission = _admission(queue, pool)
    stationary = _solve_finite(pool, admission) if admission else _solve_unlimited(queue, pool)

    joint = Growing(lambda length: _by_arrival_phase(pool, stationary, length))
    in_system = Count(
        joint,
        lambda: None if admission else find_decay(arrival, service, servers=servers).ratio,
        by_phase=lambda length: joint(length).head[:, 0],
    )
    in_queue = in_system.lowered(servers)

    def met_by(rates: Array) -> tuple[_Customers, WaitingLine]:
        """For the customers whose batches come at rates[batch size, phase]."""
        own, ahead_rates = admission and replace(admission, rates=rates), sums_beyond(rates)[:-1]
        ahead = Growing(lambda length: _waiting_ahead(pool, stationary, own, ahead_rates, length))
        if own:
            return _customers_with_loss(own, servers, joint), WaitingLine(pool, service, ahead)
        customers = _customers_without_loss(ahead_rates, arrival.stationary, servers, joint, in_system)
        return customers, WaitingLine(pool, service, ahead)

    def fate(rates: Array) -> Fate:
        return ALL_LOST if admission and not admission.admits(rates) else _fate(arrival, rates, *met_by(rates))

    customers, line = met_by(arrival.batch_rates)
    delays = line_delays(line, customers.throughput, customers.served_at_once)

    busy_servers = float(in_system.tail(servers).sum())
    mean_waiting = delays.wait.mean * customers.throughput
    checks = {
        "flow_balance": gap(busy_servers, customers.throughput * service.mean),
        "arrival_rate": gap(customers.served_at_once + line.joining_rate + customers.lost, arrival.rate),
        "littles_law": gap(mean_waiting + _NEGLIGIBLE_QUEUE, in_queue.mean + _NEGLIGIBLE_QUEUE),
    }
    return QueueResult(
        method="Markov chain with the servers counted by phase",
        accuracy=passed(checks),
        arrival_rate=arrival.rate,
        throughput=customers.throughput if admission else arrival.rate,
        offered_load=queue.offered_load,
        utilization=busy_servers / servers,
        loss_probability=customers.lost / arrival.rate,
        wait_probability=delays.wait_probability,
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=delays.wait,
        sojourn_time=delays.sojourn,
        epochs=cache(customers.epochs),
        fate=fate,
    )


def _fate(arrival: Bmap, rates: Array, customers: _Customers, line: WaitingLine) -> Fate:
    offered = float(np.arange(len(rates)) @ rates @ arrival.stationary)
    passed({"arrival_rate": gap(customers.served_at_once + line.joining_rate + customers.lost, offered)})
    return Fate(
        admitted=customers.throughput / offered if customers.lost else 1.0,
        lost=customers.lost / offered,
        wait=lambda: line_delays(line, customers.throughput, customers.served_at_once).wait,
    )


def _admission(queue: Queue, pool: ServerPool) -> Admission | None:
    """The rule of a finite buffer, or None for an unlimited one."""
    if queue.capacity is None:
        return None
    afford("This capacity", numbers=_NUMBERS_PER_STATE * queue.capacity * pool.size(pool.servers))
    return Admission(pool.arrival.batch_rates, queue.capacity, queue.batch_admission == "complete")


def _solve_unlimited(queue: Queue, pool: ServerPool) -> _Stationary:
    """The levels up to c are the boundary, and the others follow from Ramaswami's recursion."""
    require_stable(queue.offered_load)
    servers = pool.servers
    sizes = pool.sizes(servers + 1)
    chain = RepeatingChain(pool.repeating(), sizes, lambda level: Steps.from_blocks(pool.blocks(level)))
    return _Stationary(
        some_idle=chain.lower[:servers],
        all_busy=lambda length: chain.upper(length).shifted(1) + Series.of(chain.lower[servers]),
    )


def _solve_finite(pool: ServerPool, admission: Admission) -> _Stationary:
    """Block elimination. The rows repeat from above c for as long as every batch fits."""
    servers = pool.servers
    sizes = pool.sizes(admission.capacity + 1)
    offsets = np.append(0, np.cumsum(sizes))
    repeats = range(servers + 1, admission.tight)
    vector = solve_levels(sizes, lambda level: pool.row(level, offsets, admission), 1, repeats)
    *some_idle, all_busy = np.split(vector, offsets[1 : servers + 1])
    return _Stationary(some_idle, lambda _: Series(all_busy.reshape(-1, 1, sizes[-1])))


def _by_arrival_phase(pool: ServerPool, stationary: _Stationary, length: int) -> Series:
    """P(n present, arrival phase), with the occupancy of the servers summed out."""
    phases, servers = pool.arrival.phases, pool.servers
    below = np.array([level.reshape(-1, phases).sum(axis=0) for level in stationary.some_idle])
    summing = np.tile(np.eye(phases), (pool.size(servers) // phases, 1))
    above = stationary.all_busy(max(length - servers, 1)).times(summing)
    return Series(np.concatenate([below[:, None], above.head]), above.far)


def _customers_with_loss(admission: Admission, servers: int, joint: Callable[[int], Series]) -> _Customers:
    law = joint(1).head
    admitted = admission.admitted(law)[:, 0]
    return _Customers(
        throughput=float(admitted.sum()),
        served_at_once=float(admitted[:servers].sum()),
        lost=float(admission.lost(law).sum()),
        epochs=lambda: admission.epochs(law[:, 0], admitted, servers),
    )


def _customers_without_loss(
    ahead_rates: Array, phase_law: Array, servers: int, joint: Callable[[int], Series], in_system: Count
) -> _Customers:
    """A customer finds those present and those ahead in its batch. Departures leave the same law behind."""
    rate = float(ahead_rates.sum(axis=0) @ phase_law)
    ahead_in_batch = Series(ahead_rates[:, :, None] / rate)
    by_customers = in_system.derived(lambda length: joint(length) @ ahead_in_batch)

    def epochs() -> Epochs:
        batch_rates = ahead_rates[0]
        weights = batch_rates / (phase_law @ batch_rates)
        by_batches = in_system.derived(lambda length: joint(length).times(weights))
        return Epochs(
            departure=Seen(by_customers, by_customers.lowered(servers)),
            batch_arrival=Seen(by_batches, by_batches.lowered(servers)),
            arrival=Seen(by_customers, by_customers.lowered(servers)),
        )

    served_at_once = rate * float(by_customers.pmf(servers).sum())
    return _Customers(throughput=rate, served_at_once=served_at_once, lost=0.0, epochs=epochs)


def _waiting_ahead(
    pool: ServerPool, stationary: _Stationary, admission: Admission | None, ahead_rates: Array, length: int
) -> Series:
    """Entry n is the rate of admitted customers who must wait behind n others, by the occupancy of all c servers."""
    arrival, servers = pool.arrival, pool.servers
    # No batch that finds fewer than this leaves anybody waiting.
    lowest = max(servers - arrival.largest_batch + 1, 0)
    met = _with_servers_filled(pool, stationary, lowest, length)
    if admission is None:
        ahead = met @ Series(ahead_rates[:, :, None])
    elif admission.capacity > lowest:
        from_lowest = Admission(admission.rates, admission.capacity - lowest, admission.complete)
        ahead = Series(from_lowest.admitted(met.head)[:, :, None])
    else:
        ahead = Series(np.zeros((1, met.head.shape[1], 1)))
    return ahead.shifted(lowest - servers).transposed()


def _with_servers_filled(pool: ServerPool, stationary: _Stationary, lowest: int, length: int) -> Series:
    """The levels from `lowest` on, each as [occupancy of all c servers, arrival phase].

    A batch that finds servers idle fills them before any of its members waits, so those services count as started.
    """
    servers, phases = pool.servers, pool.arrival.phases
    all_busy = stationary.all_busy(length)
    shape = (-1, pool.size(servers) // phases, phases)
    filled = [
        pool.starting(level, servers - level).T @ stationary.some_idle[level].reshape(-1, phases)
        for level in range(lowest, servers)
    ]
    head = np.concatenate([np.reshape(filled, shape), all_busy.head.reshape(shape)])
    return Series(head, all_busy.beyond().reshape(shape))
