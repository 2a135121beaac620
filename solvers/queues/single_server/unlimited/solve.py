"""The measures of BMAP/G/1, with or without a set-up, a vacation or a first service."""

from functools import cache, partial, reduce
from operator import add

import numpy as np

from solvers.errors import require_stable
from solvers.laws.atoms import ZERO
from solvers.laws.base import Law
from solvers.laws.composite import total
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.flow import Fate
from solvers.measures.results import Epochs, QueueResult, Seen, gap, passed
from solvers.numerics import Array
from solvers.numerics.series import Series, sums_beyond
from solvers.queues.model import Queue
from solvers.queues.shared.one_server.buffer import Buffer
from solvers.queues.shared.one_server.decay import afford_phases
from solvers.queues.single_server.common.idle_arrivals import Customers, idle_arrivals, overall_delay
from solvers.queues.single_server.common.supplementary import service_in_progress
from solvers.queues.single_server.unlimited.busy_period import unlimited_busy_period
from solvers.queues.single_server.unlimited.chain import Occupancy, UnlimitedChain
from solvers.queues.single_server.unlimited.far_count import FarCounts
from solvers.queues.single_server.unlimited.ladder_workload import workload_of
from solvers.queues.single_server.unlimited.rare_bursts import with_fallback
from solvers.queues.single_server.unlimited.workload import Workload
from solvers.traffic.admission import epoch_gap

_CHECKED_LEVELS = 16
"""The epoch relation is checked on this many levels. The shortest solve has them all, so the check adds none."""


def solve_unlimited_buffer(queue: Queue) -> QueueResult:
    """Find G and the chain at departures, and from them the counts at a random time and the workload."""
    arrival = queue.bmap
    require_stable(queue.offered_load)
    afford_phases(arrival.phases)
    chain = UnlimitedChain(queue)
    counts = FarCounts(chain)
    by_level = counts.of(_in_system)
    in_system = by_level.with_phases(lambda length: by_level.joint(length).head[:, 0])
    in_queue = counts.of(_in_queue)
    workload = workload_of(chain, arrival.ahead_rates)
    wait, sojourn = _wait(workload, in_system), _sojourn(workload, in_system)
    busy = sum(float(stage.starts.total().sum()) * stage.law.mean for stage in chain.occupancy(1).services)

    checks = _balance_checks(chain, by_level.joint(1), workload)
    if chain.finite_moments:
        checks["littles_law"] = gap(wait.mean * arrival.rate, in_queue.mean)
    return QueueResult(
        method="matrix-analytic: G, then Ramaswami's recursion",
        accuracy=passed(checks),
        arrival_rate=arrival.rate,
        throughput=arrival.rate,
        offered_load=queue.offered_load,
        utilization=busy if queue.first_service else queue.offered_load,
        loss_probability=0.0,
        wait_probability=wait.sf(0.0).value,
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=Delay.of(wait),
        sojourn_time=Delay.of(sojourn),
        epochs=cache(lambda: _epochs(counts)),
        busy_period=partial(unlimited_busy_period, chain, busy),
        service_in_progress=partial(_service_in_progress, chain),
        fate=partial(_fate, chain, in_system),
    )


def _in_system(occupancy: Occupancy) -> Series:
    """The law of the number in the system and the phase, at a random time."""
    serving = [stage.during.shifted(1) for stage in occupancy.services]
    pausing = [stage.during for stage in occupancy.pauses]
    return reduce(add, serving + pausing, Series.of(occupancy.idle))


def _in_queue(occupancy: Occupancy) -> Series:
    """The same for the number waiting."""
    return reduce(add, [stage.during for stage in occupancy.stages], Series.of(occupancy.idle))


def _found_idle(workload: Workload) -> Array:
    """The rate of customers who find the server idle, by the number ahead in their batch."""
    return np.asarray(workload.ahead_rates @ workload.occupancy.idle)


def _overall(workload: Workload, first_customer: Law, when_busy: Law) -> Law:
    """From the delay of the first of a batch at an idle server, and that of any customer at a busy one."""
    at_idle = idle_arrivals(workload.service, _found_idle(workload), first_customer)
    return overall_delay([*at_idle, Customers(when_busy, workload.rate)])


def _wait(workload: Workload, in_system: Count, flow: Array | None = None) -> Law:
    chain, found = workload.chain, _found_idle(workload)
    when_busy = with_fallback(chain, in_system, workload, ZERO, flow)
    if not (chain.queue.first_service and found[1:].any()):
        return _overall(workload, chain.queue.setup or ZERO, when_busy)
    behind_first = idle_arrivals(workload.service, found[1:], chain.first_service)
    return overall_delay([Customers(ZERO, float(found[0])), *behind_first, Customers(when_busy, workload.rate)])


def _sojourn(workload: Workload, in_system: Count) -> Law:
    chain, service = workload.chain, workload.service
    when_busy = with_fallback(chain, in_system, total([workload, service]), service)
    return _overall(workload, total([chain.queue.setup or ZERO, chain.first_service]), when_busy)


def _fate(chain: UnlimitedChain, in_system: Count, rates: Array) -> Fate:
    def wait() -> Delay:
        workload = workload_of(chain, sums_beyond(rates)[:-1])
        offered = float(workload.ahead_rates.sum(axis=0) @ chain.arrival.stationary)
        passed({"arrival_rate": gap(workload.rate + float(_found_idle(workload).sum()), offered)})
        return Delay.of(_wait(workload, in_system, rates))

    return Fate.lossless(wait)


def _balance_checks(chain: UnlimitedChain, in_system: Series, workload: Workload) -> dict[str, float]:
    arrival, occupancy = chain.arrival, chain.occupancy(1)
    found = (in_system @ Series(arrival.ahead_rates[:, :, None])).head[:_CHECKED_LEVELS].ravel()
    left = occupancy.departures.summed().head[:_CHECKED_LEVELS].ravel()
    checks = {
        "total_probability": gap(float(in_system.total().sum()), 1.0),
        "arrival_rate": gap(workload.rate + float(_found_idle(workload).sum()), arrival.rate),
        "epoch_relation": epoch_gap(found, left),
    }
    if not chain.queue.options:
        checks["idle_probability"] = gap(float(occupancy.idle.sum()), 1 - chain.queue.offered_load)
    return checks


def _epochs(counts: FarCounts) -> Epochs:
    """Arrivals see the law at a random time, weighted by their rate in each phase (Kim, Chae and Lee, section 3)."""
    arrival, count = counts.chain.arrival, counts.of
    batch_rates = arrival.ahead_rates[0]
    batch_weights = batch_rates / (arrival.stationary @ batch_rates)
    in_batch = Series(arrival.ahead_rates[:, :, None] / arrival.rate)

    def waiting_ahead(occupancy: Occupancy) -> Series:
        """The first of a batch at an idle server goes into service and does not count, unless a set-up holds it."""
        at_idle = Series.of(occupancy.idle) @ in_batch
        at_idle = at_idle if counts.chain.queue.setup else at_idle.lowered(1)
        return reduce(add, [stage.during @ in_batch for stage in occupancy.stages], at_idle)

    left = count(lambda occupancy: occupancy.departures * (1 / arrival.rate))
    return Epochs(
        departure=Seen(left, left.lowered(1)),
        batch_arrival=Seen(
            count(lambda occupancy: _in_system(occupancy).times(batch_weights)),
            count(lambda occupancy: _in_queue(occupancy).times(batch_weights)),
        ),
        arrival=Seen(count(lambda occupancy: _in_system(occupancy) @ in_batch), count(waiting_ahead)),
    )


def _service_in_progress(chain: UnlimitedChain, time: float, length: int) -> tuple[Array, Array]:
    """The level only rises during a service, so a buffer one batch past `length` is exact for the levels below it."""
    services = chain.occupancy(length).services
    buffer = Buffer(chain.arrival, length + chain.arrival.largest_batch)
    parts = []
    for stage in services:
        starts = np.zeros((buffer.capacity + 1, buffer.phases))
        starts[1 : length + 1] = stage.starts.padded(length)[:, 0]
        parts.append(service_in_progress(buffer, stage.law, starts, time, length))
    elapsed, remaining = np.sum(parts, axis=0)
    return elapsed, remaining
