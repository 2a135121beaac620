"""M/D/c (Crommelin for the queue, Franx for the wait).

One service time D after any moment, those then in service have left, and nobody else has. So the number
waiting is the random walk Q' = max(Q + A − c, 0), where A is Poisson with mean λ·D, and the number
present is Q + A.
"""

import numpy as np
from scipy.special import gammainc

from solvers.chains.repeating.walk import FixedServiceWalk
from solvers.errors import require_stable
from solvers.laws.base import Law, require_order
from solvers.laws.composite import total
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.littles_law import wait_moments
from solvers.measures.results import QueueResult, gap
from solvers.numerics.floats import TINY
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.series import Series
from solvers.queues.model import Queue, require_some_time
from solvers.queues.shared.lossless import lossless_result
from solvers.traffic.slots import MixedPoisson

_MOST_ARRIVALS_PER_SERVER = 4
"""The part of the next bound that grows with the number of servers c."""
_MOST_ARRIVALS_BESIDES = 200
"""A stable queue gets under c arrivals in a service on average, and over 4c + 200 with probability under 1e-200."""


def solve_fixed_service(queue: Queue) -> QueueResult:
    rate, servers = queue.arrival.rate, queue.servers
    require_some_time(service=queue.service)
    require_stable(queue.offered_load)
    walk = FixedServiceWalk(MixedPoisson(rate, queue.service), servers)

    def waiting(length: int) -> Series:
        law, _ = walk(length)
        return law

    def present(length: int) -> Series:
        law, arrivals = walk(max(length, servers))
        return law @ arrivals

    in_queue = Count(waiting, lambda: walk.ratio)
    in_system = in_queue.derived(present)
    wait = _Wait(queue, in_queue, *wait_moments(in_queue, rate))
    busy_share = float(in_system.tail(servers).sum()) / servers
    checks = {
        "flow_balance": gap(busy_share, queue.offered_load),
        "littles_law": gap(in_system.mean, rate * (wait.mean + queue.service.mean)),
    }
    return lossless_result(
        queue,
        method="random walk over one service time",
        checks=checks,
        wait_probability=wait.sf(0.0).value,
        in_system=in_system,
        in_queue=in_queue,
        wait=Delay.of(wait),
        sojourn=Delay.of(total([queue.service, wait])),
    )


class _Wait(Law):
    """The wait W, from the number waiting Q. For (k − 1)·D ≤ t < k·D,

        P(W > t) = P(Q + A ≥ k·c),    with A Poisson of mean λ·(k·D − t).

    Q is taken k·D − t before the arrival. In the k service times from then, c·k of those ahead start service.
    """

    def __init__(self, queue: Queue, in_queue: Count, mean: float, variance: float) -> None:
        self.queue, self.in_queue, self.mean, self.variance = queue, in_queue, mean, variance

    @property
    def decay(self) -> float:
        return self.queue.arrival.rate * (1 / (self.in_queue.decay_rate or TINY) - 1)

    def moment(self, order: int) -> float:
        require_order(order, highest=2)
        return self.mean if order == 1 else self.variance + self.mean**2

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        queue, duration = self.queue, self.queue.service.mean
        services = int(time / duration) + 1
        needed = services * queue.servers
        if self._out_of_reach(needed):
            return Estimate(0.0)
        mean_arrivals = queue.arrival.rate * max(services * duration - time, 0.0)
        # gammainc(n, x) is the probability that a Poisson count of mean x is at least n.
        with_arrivals = self.in_queue.pmf(needed) @ gammainc(needed - np.arange(needed), mean_arrivals)
        return Estimate(float(with_arrivals + self.in_queue.tail(needed)[-1]))

    def _out_of_reach(self, needed: int) -> bool:
        """Whether Q + A stays under `needed`. This spares a very late time from listing Q that far."""
        least_waiting = needed - _MOST_ARRIVALS_PER_SERVER * self.queue.servers - _MOST_ARRIVALS_BESIDES
        return least_waiting > 0 and self.in_queue.tail_at(least_waiting) == 0
