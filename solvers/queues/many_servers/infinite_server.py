"""M/G/∞: nobody waits, and the number present is Poisson with mean λ·E[S] for any service law."""

import numpy as np

from solvers.laws.atoms import ZERO
from solvers.limits import afford
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.results import QueueResult
from solvers.numerics.poisson import UNDERFLOW, poisson_pmf, poisson_reach
from solvers.numerics.series import Series
from solvers.queues.model import Queue
from solvers.queues.shared.lossless import count_checks, lossless_result

_NUMBERS_PER_LEVEL = 8
"""About how many arrays as long as the law `poisson_pmf` holds at once."""


def solve_infinite_server(queue: Queue) -> QueueResult:
    mean = queue.offered_load
    afford("This many customers in service", numbers=_NUMBERS_PER_LEVEL * mean)
    law = Series.scalar(poisson_pmf(np.arange(poisson_reach(mean, UNDERFLOW)), mean))
    in_system, sojourn = Count(lambda _: law), Delay.of(queue.service)
    return lossless_result(
        queue,
        method="Poisson law of M/G/inf",
        checks=count_checks(queue, in_system, sojourn),
        utilization=0.0,
        wait_probability=0.0,
        in_system=in_system,
        in_queue=Count.of(np.ones(1)),
        wait=Delay.of(ZERO),
        sojourn=sojourn,
    )
