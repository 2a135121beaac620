"""The measures of BMAP/G/1, with or without a set-up, a vacation or a first service."""

from functools import cache, reduce
from operator import add

import numpy as np

from solvers.errors import require_stable
from solvers.laws.atoms import ZERO
from solvers.laws.base import Law
from solvers.laws.composite import mixture, total
from solvers.measures.count import Count, Growing
from solvers.measures.delay import Delay
from solvers.measures.results import Epochs, QueueResult, Seen, gap, passed
from solvers.numerics import Array
from solvers.numerics.series import Series
from solvers.queues.model import Queue
from solvers.queues.shared.buffer import Buffer
from solvers.queues.shared.decay import afford_phases
from solvers.queues.single_server.busy_period import unlimited_busy_period
from solvers.queues.single_server.finite_buffer import FiniteBuffer
from solvers.queues.single_server.idle_arrivals import idle_delays
from solvers.queues.single_server.supplementary import service_in_progress
from solvers.queues.single_server.unlimited_chain import SingleServer
from solvers.queues.single_server.workload import WithFallback, Workload


def _present(solved: SingleServer, length: int, in_service: int) -> Series:
    """The law of the number waiting, plus `in_service` while a service is under way."""
    occupancy = solved.occupancy(length)
    parts = [stage.during.shifted(in_service * stage.serving) for stage in occupancy.stages]
    return reduce(add, parts, Series.of(occupancy.idle))


def _epochs(solved: SingleServer, in_system: Count) -> Epochs:
    arrival = solved.arrival
    batches = arrival.ahead_rates[0] / (arrival.stationary @ arrival.ahead_rates[0])
    ahead = Series(arrival.ahead_rates[:, :, None] / arrival.rate)

    def customer_in_queue(length: int) -> Series:
        occupancy = solved.occupancy(length)
        idle = (Series.of(occupancy.idle) @ ahead).lowered(1)
        return reduce(add, [stage.during @ ahead for stage in occupancy.stages], idle)

    left = in_system.derived(lambda length: solved.occupancy(length).departures * (1 / arrival.rate))
    by_batch = [in_system.derived(lambda length, k=k: _present(solved, length, k).times(batches)) for k in (1, 0)]  # type: ignore[misc]
    by_customer = in_system.derived(lambda length: _present(solved, length, 1) @ ahead)
    return Epochs(Seen(left, left.lowered(1)), Seen(*by_batch), Seen(by_customer, in_system.derived(customer_in_queue)))


def _with_fallback(solved: SingleServer, in_system: Count, delay: Law, after: Law) -> Law:
    """The workload cannot tell a very rare burst from rounding. The number ahead can, in a buffer
    so large that its loss cannot be seen."""
    if solved.queue.options or not solved.decay.rate:
        return delay

    @cache
    def with_capacity(capacity: int) -> Law:
        return FiniteBuffer(Buffer(solved.arrival, capacity), solved.service, solved.decay).busy_delay(after)

    def law(floor: float) -> Law:
        capacity = 64 + 2 * solved.arrival.largest_batch
        while in_system.tail_at(capacity - 2 * solved.arrival.largest_batch) > 1e-12 * max(floor, 1e-14):
            capacity *= 2
        return with_capacity(capacity)

    return WithFallback(delay, law)


def solve_unlimited_buffer(queue: Queue) -> QueueResult:
    arrival, service = queue.bmap, queue.service
    afford_phases(arrival)
    require_stable(queue.offered_load)
    solved = SingleServer(queue)
    joint = Growing(lambda length: _present(solved, length, 1))
    in_system = Count(
        joint,
        lambda: solved.decay.ratio,
        finite_moments=solved.finite_moments,
        by_phase=lambda length: joint(length).head[:, 0],
    )
    in_queue = in_system.derived(lambda length: _present(solved, length, 0))
    occupancy = solved.occupancy(1)

    work = Workload(solved)
    found_idle = arrival.ahead_rates @ occupancy.idle
    lead = queue.setup or ZERO
    waits, weights = idle_delays(service, found_idle, lead)
    wait = mixture([*waits, _with_fallback(solved, in_system, work, ZERO)], [*weights, work.rate])
    sojourns, weights = idle_delays(service, found_idle, total([lead, solved.first]))
    sojourn = mixture(
        [*sojourns, _with_fallback(solved, in_system, total([work, service]), service)], [*weights, work.rate]
    )

    serving = [stage for stage in occupancy.stages if stage.serving]
    busy = sum(float(stage.starts.total().sum()) * stage.law.mean for stage in serving)
    found = (joint(1) @ Series(arrival.ahead_rates[:, :, None])).head[:16].ravel()
    checks = {
        "total_probability": gap(float(joint(1).total().sum()), 1.0),
        "arrival_rate": gap(work.rate + float(found_idle.sum()), arrival.rate),
        "epoch_relation": gap(found + 1e-40, occupancy.departures.summed().head[:16].ravel() + 1e-40),
    }
    if not queue.options:
        checks["idle_probability"] = gap(float(occupancy.idle.sum()), 1 - queue.offered_load)
    if solved.finite_moments:
        checks["littles_law"] = gap(wait.mean * arrival.rate, in_queue.mean)

    def in_progress(time: float, length: int) -> tuple[Array, Array]:
        stages = [stage for stage in solved.occupancy(length).stages if stage.serving]
        buffer = Buffer(arrival, length + arrival.largest_batch)
        parts = []
        for stage in stages:
            starts = np.zeros((buffer.capacity + 1, arrival.phases))
            starts[1 : length + 1] = stage.starts.padded(length)[:, 0]
            parts.append(service_in_progress(buffer, stage.law, starts, time, length))
        elapsed, remaining = np.sum(parts, axis=0)
        return elapsed, remaining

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
        epochs=cache(lambda: _epochs(solved, in_system)),
        busy_period=lambda: unlimited_busy_period(solved, busy),
        service_in_progress=in_progress,
    )
