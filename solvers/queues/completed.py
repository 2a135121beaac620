"""For `approximate`: an exact `QueueResult`, with a simulated figure wherever the exact method has none."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from operator import attrgetter

from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.flow import Flow
from solvers.measures.results import BusySpell, Epochs, QueueResult, Seen
from solvers.numerics import Array
from solvers.queues.shared.fallback import Fallback


def completed(exact: QueueResult, simulate: Callable[[], QueueResult]) -> QueueResult:
    # Each figure of an epoch or of the busy period is asked for by itself, and must not start their work anew.
    both = Fallback(replace(exact, epochs=cache(exact.epochs), busy_period=cache(exact.busy_period)), simulate)
    abandons = exact.abandon_probability is not None

    def count(name: str) -> Count:
        return both.count(name, attrgetter(name))

    def delay(name: str) -> Delay:
        return both.delay(name, attrgetter(name))

    def in_progress(time: float, length: int) -> tuple[Array, Array]:
        return both.figure("service_in_progress", None, lambda result: result.service_in_progress(time, length))

    return replace(
        exact,
        number_in_system=count("number_in_system"),
        number_in_queue=count("number_in_queue"),
        waiting_time=delay("waiting_time"),
        sojourn_time=delay("sojourn_time"),
        epochs=lambda: Epochs(_seen(both, "departure"), _seen(both, "batch_arrival"), _seen(both, "arrival")),
        busy_period=lambda: _busy_period(both),
        service_in_progress=in_progress,
        flows=tuple(_flow(both, index, flow.arrival_rate, abandons) for index, flow in enumerate(exact.flows)),
        orbit=count("orbit") if exact.orbit else None,
        batch_size=count("batch_size") if exact.batch_size else None,
        interval=both.interval,
        late_notes=both.notes,
    )


def _seen(both: Fallback[QueueResult], epoch: str) -> Seen:
    def at_epoch(result: QueueResult) -> Seen:
        seen: Seen = getattr(result.epochs(), epoch)
        return seen

    return Seen(
        both.count(f"epochs.{epoch}", lambda result: at_epoch(result).in_system),
        both.count(f"epochs.{epoch}.in_queue", lambda result: at_epoch(result).in_queue),
    )


def _busy_period(both: Fallback[QueueResult]) -> BusySpell:
    served = both.figure("busy_period.customers_served", None, lambda result: result.busy_period().customers_served)
    return BusySpell(both.delay("busy_period", lambda result: result.busy_period().duration), served)


def _flow(both: Fallback[QueueResult], index: int, arrival_rate: float, abandons: bool) -> Flow:
    def figure(name: str) -> Callable[[], float]:
        return lambda: both.figure(f"flows.{index}.{name}", None, lambda each: float(getattr(each.flows[index], name)))

    wait = both.delay(f"flows.{index}.waiting_time", lambda result: result.flows[index].waiting_time)
    abandoned = figure("abandon_probability") if abandons else lambda: None
    return Flow(arrival_rate, figure("throughput"), figure("loss_probability"), wait, abandoned)
