"""The `QueueResult` of a pool with a line, with or without retrials."""

from collections.abc import Callable
from functools import cache

from solvers.measures.delay import Delay
from solvers.measures.flow import Fate
from solvers.measures.results import Epochs, QueueResult, gap, passed
from solvers.numerics import Array
from solvers.queues.many_servers.pool.delays.line import Outcome, line_checks
from solvers.queues.many_servers.pool.equilibrium import Equilibrium
from solvers.queues.model import Queue


def pool_result(
    queue: Queue,
    solved: Equilibrium,
    outcome: Outcome,
    *,
    method: str,
    lost: float,
    accounted_for: float,
    serves_all: bool,
    sojourn_from_mean: Callable[[float], Delay],
    epochs: Callable[[], Epochs],
    fate: Callable[[Array], Fate],
) -> QueueResult:
    """`lost` is a rate. So is `accounted_for`, the sum over all that may happen to a customer, which is checked.

    Where the speed goes with the number at work, the sojourn is not the wait plus an independent service. Its mean is
    then that of Little's law, and `sojourn_from_mean` gives the rest.
    """
    rate, servers, law, in_system = queue.bmap.rate, queue.servers, solved.law, solved.in_system
    delays = outcome.delays()
    sojourn = delays.sojourn
    if law.pool.steady_speed is None:
        at_a_server = float(in_system.tail(servers).sum())
        sojourn = sojourn_from_mean(delays.wait.mean + at_a_server / outcome.served)
    checks = {"arrival_rate": gap(accounted_for, rate), **line_checks(law, outcome, delays)}
    return QueueResult(
        method=method,
        accuracy=passed(checks),
        arrival_rate=rate,
        throughput=rate if serves_all else min(outcome.served, rate),
        offered_load=queue.offered_load,
        utilization=law.mean_of(law.pool.serving) / servers,
        loss_probability=lost / rate,
        abandon_probability=outcome.fate(rate, lost).abandoned,
        wait_probability=delays.wait_probability,
        number_in_system=in_system,
        number_in_queue=in_system.lowered(servers),
        waiting_time=delays.wait,
        sojourn_time=sojourn,
        epochs=cache(epochs),
        fate=fate,
    )
