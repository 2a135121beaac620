"""BMAP/PH/c and BMAP/PH/c/K."""

from functools import cache

import numpy as np

from solvers.chains.levels import solve_levels
from solvers.chains.repeating import RepeatingChain
from solvers.errors import require_stable
from solvers.laws.atoms import ZERO
from solvers.laws.base import Law
from solvers.laws.composite import mixture
from solvers.limits import afford
from solvers.measures.count import Count, Growing
from solvers.measures.delay import Continuous, Delay
from solvers.measures.results import Epochs, QueueResult, Seen, gap, passed
from solvers.numerics import Array
from solvers.numerics.series import Series
from solvers.numerics.steps import Steps
from solvers.queues.many_servers.pool_delay import Line, Queueing
from solvers.queues.model import Queue
from solvers.queues.shared.decay import find_decay
from solvers.queues.shared.server_pool import ServerPool
from solvers.traffic.admission import Admission

_METHOD = "Markov chain with the servers counted by phase"


def solve_multi_server(queue: Queue) -> QueueResult:
    arrival, service, servers, capacity = queue.bmap, queue.service, queue.servers, queue.capacity
    phases, pool = arrival.phases, ServerPool(queue.bmap, service, servers)
    admission = None
    if capacity is None:
        require_stable(queue.offered_load)
        sizes = pool.sizes(servers + 1)
        chain = RepeatingChain(pool.repeating(), sizes, lambda level: Steps.from_blocks(pool.blocks(level)))
        lower = chain.lower[:servers]

        def full(length: int) -> Series:
            return chain.upper(length).shifted(1) + Series.of(chain.lower[servers])

    else:
        afford("This capacity", numbers=2 * capacity * pool.size(servers))
        admission = Admission(arrival.batch_rates, capacity, queue.batch_admission == "complete")
        sizes = pool.sizes(capacity + 1)
        starts, rule = np.append(0, np.cumsum(sizes)), admission
        flat = solve_levels(sizes, lambda level: pool.row(level, starts, rule), 1, range(servers + 1, rule.tight))
        lower = np.split(flat[: starts[servers]], starts[1:servers])

        def full(length: int) -> Series:
            return Series(flat[starts[servers] :].reshape(-1, 1, sizes[-1]))

    states = pool.size(servers) // phases
    below = np.array([vector.reshape(-1, phases).sum(axis=0) for vector in lower])[:, None]

    def by_arrival_phase(length: int) -> Series:
        above = full(max(length - servers, 1)).times(np.tile(np.eye(phases), (states, 1)))
        return Series(np.concatenate([below, above.head]), above.far)

    joint = Growing(by_arrival_phase)
    in_system = Count(
        joint,
        lambda: None if capacity else find_decay(arrival, service, servers=servers).ratio,
        by_phase=lambda n: joint(n).head[:, 0],
    )
    needs = Growing(lambda length: _waiting(pool, lower, full(length), admission))
    if admission:
        law = joint(1).head
        admitted, lost = admission.admitted(law)[:, 0], float(admission.lost(law).sum())
        throughput, served_at_once = float(admitted.sum()), float(admitted[:servers].sum())
        epochs = cache(lambda: rule.epochs(law[:, 0], admitted, servers))
    else:
        ahead = Series(arrival.ahead_rates[:, :, None] / arrival.rate)
        found = in_system.derived(lambda length: joint(length) @ ahead)
        batches = arrival.ahead_rates[0] / (arrival.stationary @ arrival.ahead_rates[0])
        by_batch = in_system.derived(lambda length: joint(length).times(batches))
        lost, throughput, served_at_once = 0.0, arrival.rate, arrival.rate * float(found.pmf(servers).sum())
        epochs = cache(lambda: Epochs(*(Seen(count, count.lowered(servers)) for count in (found, by_batch, found))))

    line, in_queue = Line(pool, service, needs), in_system.lowered(servers)
    waiting = line.rate
    mean, second = (moment / throughput for moment in line.moments()) if waiting > 1e-280 * throughput else (0.0, 0.0)

    def distribution(after: Law) -> Continuous:
        if not mean:
            return Continuous(after)
        queueing = Queueing(line, after, mean * throughput / waiting)
        return Continuous(mixture([queueing, after], [waiting, served_at_once]))

    busy = float(in_system.tail(servers).sum())
    checks = {
        "flow_balance": gap(busy, throughput * service.mean),
        "arrival_rate": gap(served_at_once + waiting + lost, arrival.rate),
        "littles_law": gap(mean * throughput + 1e-200, in_queue.mean + 1e-200),
    }
    variance = max(second - mean * mean, 0.0)
    return QueueResult(
        method=_METHOD,
        accuracy=passed(checks),
        arrival_rate=arrival.rate,
        throughput=throughput,
        offered_load=queue.offered_load,
        utilization=busy / servers,
        loss_probability=lost / arrival.rate,
        wait_probability=waiting / throughput,
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=Delay(mean, lambda: variance, lambda: distribution(ZERO)),
        sojourn_time=Delay(mean + service.mean, lambda: variance + service.variance, lambda: distribution(service)),
        epochs=epochs,
    )


def _waiting(pool: ServerPool, lower: list[Array], full: Series, admission: Admission | None) -> Series:
    """The rate of admitted customers with n waiting ahead, by the state of the servers.

    A batch that finds servers free fills them first, so its view is that of all servers busy.
    """
    arrival, servers, phases = pool.arrival, pool.servers, pool.arrival.phases
    first = max(servers - arrival.largest_batch + 1, 0)
    filled = [pool.starting(n, servers - n).T @ lower[n].reshape(-1, phases) for n in range(first, servers)]
    states = full.head.shape[2] // phases
    head = np.concatenate([np.reshape(filled, (-1, states, phases)), full.head.reshape(-1, states, phases)])
    if admission:
        rule = (
            Admission(admission.rates, admission.capacity - first, admission.complete)
            if admission.capacity > first
            else None
        )
        found = Series(rule.admitted(head)[:, :, None] if rule else np.zeros((1, states, 1)))
    else:
        law = Series(head, full.beyond().reshape(-1, states, phases))
        found = law @ Series(arrival.ahead_rates[:, :, None])
    return found.shifted(first - servers).transposed()
