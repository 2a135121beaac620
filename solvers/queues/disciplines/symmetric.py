"""M/G/1 under processor sharing or LCFS preemptive resume.

Both are symmetric queues in Kelly's sense: service starts on arrival, and P(N = n) = (1 − ρ)·ρ^n for any
service law. So both have the mean sojourn E[S] / (1 − ρ), which is also the mean busy period.
"""

import numpy as np

from solvers.errors import require_stable
from solvers.laws.atoms import ZERO
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import QueueResult
from solvers.queues.disciplines.busy_period import poisson_busy_period
from solvers.queues.model import Queue
from solvers.queues.shared.lossless import count_checks, lossless_result


def solve_symmetric(queue: Queue) -> QueueResult:
    load = queue.offered_load
    require_stable(load)
    in_system = Count.geometric(np.array([1 - load]), load, 1 - load)
    busy_period = poisson_busy_period(queue.service, queue.arrival.rate)
    if queue.discipline == "processor_sharing":
        reason = "Under processor sharing only the mean sojourn time is computed."
        in_queue, sojourn = Count.of(np.ones(1)), Delay.moments_only(reason, busy_period.duration.mean)
    else:
        # A customer leaves when it and all who came after it are served, which is a busy period.
        in_queue, sojourn = in_system.lowered(1), busy_period.duration
    return lossless_result(
        queue,
        method="insensitive geometric law",
        checks=count_checks(queue, in_system, sojourn),
        wait_probability=0.0,
        in_system=in_system,
        in_queue=in_queue,
        wait=Delay.of(ZERO),
        sojourn=sojourn,
        busy_period=lambda: busy_period,
    )
