"""The result of a queue with single arrivals and no capacity, which serves everyone who comes."""

from collections.abc import Callable
from typing import Any

from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.flow import Fate
from solvers.measures.results import TOLERANCE, BusySpell, Epochs, QueueResult, gap, passed, total_probability
from solvers.numerics import Array
from solvers.queues.model import Queue


def count_checks(queue: Queue, in_system: Count, sojourn: Delay) -> dict[str, float]:
    """The count sums to 1, and its mean agrees with that of the sojourn."""
    return {
        "total_probability": total_probability(in_system),
        "littles_law": gap(queue.arrival.rate * sojourn.mean, in_system.mean),
    }


def lossless_result(
    queue: Queue,
    *,
    method: str,
    checks: dict[str, float],
    wait_probability: float,
    in_system: Count,
    in_queue: Count,
    wait: Delay,
    sojourn: Delay,
    tolerance: float = TOLERANCE,
    utilization: float | None = None,
    epochs: Callable[[], Epochs] | None = None,
    busy_period: Callable[[], BusySpell] | None = None,
    wait_of_flow: Callable[[Array], Delay] | None = None,
) -> QueueResult:
    """Unless they are given, the utilization is the offered load and arrivals see time averages (PASTA)."""
    rate, load = queue.arrival.rate, queue.offered_load
    optional: dict[str, Any] = {"busy_period": busy_period} if busy_period else {}
    if wait_of_flow:
        optional["fate"] = lambda rates: Fate.lossless(lambda: wait_of_flow(rates))
    return QueueResult(
        method=method,
        accuracy=passed(checks, tolerance),
        arrival_rate=rate,
        throughput=rate,
        offered_load=load,
        utilization=load if utilization is None else utilization,
        loss_probability=0.0,
        wait_probability=wait_probability,
        number_in_system=in_system,
        number_in_queue=in_queue,
        waiting_time=wait,
        sojourn_time=sojourn,
        epochs=epochs or (lambda: Epochs.alike(in_system, in_queue)),
        **optional,
    )
