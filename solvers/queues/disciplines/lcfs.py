"""M/G/1, last come first served, without preemption (Daigle, chapter 6)."""

from dataclasses import replace

from solvers.laws.composite import sometimes, total
from solvers.measures.delay import Delay
from solvers.measures.laws.interrupted import BusyPeriod
from solvers.measures.laws.residual import Residual
from solvers.measures.results import QueueResult, gap, passed
from solvers.queues.model import Queue


def with_lcfs_delays(queue: Queue, fcfs: QueueResult) -> QueueResult:
    """The result for `queue`, from that of the same queue under FCFS.

    The order of service changes neither the counts nor the mean wait. A customer who finds the server busy
    waits for the forward recurrence time of that service and for all who come later: a delay cycle, which is
    a busy period begun by that work.
    """
    service = queue.service
    wait = sometimes(BusyPeriod(Residual(service), queue.arrival.rate, service), queue.offered_load)
    checks = {**fcfs.accuracy, "conservation_law": gap(wait.mean, fcfs.waiting_time.mean)}
    return replace(
        fcfs,
        method=fcfs.method + "; delays as delay cycles",
        accuracy=passed(checks),
        waiting_time=Delay.of(wait),
        sojourn_time=Delay.of(total([wait, service])),
    )
