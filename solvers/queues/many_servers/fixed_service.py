"""M/D/c (Crommelin for the queue, Franx for the wait)."""

import numpy as np
from scipy.special import gammainc

from solvers.chains.walk import FixedServiceWalk
from solvers.errors import require_stable
from solvers.laws.base import Law
from solvers.laws.composite import total
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.littles_law import wait_moments
from solvers.measures.results import Epochs, QueueResult, gap, passed
from solvers.numerics.inversion.tails import Estimate
from solvers.queues.model import Queue
from solvers.traffic.slots import MixedPoisson


class _Wait(Law):
    """In k services c·k customers leave, so the wait follows from the queue a little earlier."""

    def __init__(self, queue: Queue, in_queue: Count) -> None:
        self.queue, self.in_queue = queue, in_queue
        self.mean, self.variance = wait_moments(in_queue, queue.arrival.rate)

    @property
    def decay(self) -> float:
        return self.queue.arrival.rate * (1 / (self.in_queue.decay_rate or 1e-300) - 1)

    def moment(self, order: int) -> float:
        return self.mean if order == 1 else self.variance + self.mean**2

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        queue = self.queue
        rounds = int(time / queue.service.mean) + 1
        needed, coming = rounds * queue.servers, queue.arrival.rate * max(rounds * queue.service.mean - time, 0.0)
        if self.in_queue.tail_at(max(needed - 4 * queue.servers - 200, 0)) == 0 and needed > 4 * queue.servers + 200:
            return Estimate(0.0)
        pmf = self.in_queue.pmf(needed)
        return Estimate(float(pmf @ gammainc(needed - np.arange(needed), coming) + self.in_queue.tail(needed)[-1]))


def solve_fixed_service(queue: Queue) -> QueueResult:
    """One service time later, those who were waiting and those who came are the ones present."""
    rate, servers = queue.arrival.rate, queue.servers
    require_stable(queue.offered_load)
    walk = FixedServiceWalk(MixedPoisson(rate, queue.service), servers)
    in_queue = Count(lambda length: walk(length)[0], lambda: walk.ratio)
    in_system = in_queue.derived(lambda length: walk(max(length, servers))[0] @ walk(1)[1])
    wait = _Wait(queue, in_queue)
    busy = float(in_system.tail(servers).sum()) / servers
    checks = {
        "flow_balance": gap(busy, queue.offered_load),
        "littles_law": gap(in_system.mean, rate * (wait.mean + queue.service.mean)),
    }
    return QueueResult(
        method="random walk over one service time",
        accuracy=passed(checks),
        arrival_rate=rate,
        throughput=rate,
        offered_load=queue.offered_load,
        utilization=queue.offered_load,
        loss_probability=0.0,
        wait_probability=wait.sf(0.0).value,
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=Delay.of(wait),
        sojourn_time=Delay.of(total([queue.service, wait])),
        epochs=lambda: Epochs.alike(in_system, in_queue),
    )
