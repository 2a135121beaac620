"""An exact result, with a simulated figure wherever the exact method has none."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from operator import attrgetter
from typing import TypeVar

from solvers.errors import Note
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.flow import Flow
from solvers.measures.results import BusySpell, Epochs, Interval, QueueResult, Seen
from solvers.numerics import Array
from solvers.queues.shared.fallback import Fallback

T = TypeVar("T")


def _remembering(result: QueueResult) -> QueueResult:
    """Each figure of an epoch or of the busy period is asked for by itself, and must not start their work anew."""
    return replace(result, epochs=cache(result.epochs), busy_period=cache(result.busy_period))


class _Pair(Fallback[QueueResult]):
    """The intervals and the warnings of a queue's simulated figures."""

    def interval(self, measure: str, at: float | None) -> Interval | None:
        if measure == "service_level":
            is_simulated = ("waiting_time.tail", at) in self._supplied
        else:
            is_simulated = (measure, at) in self._supplied or (measure, None) in self._supplied
        return self._simulated.interval(measure, at) if is_simulated else None

    def notes(self) -> tuple[Note, ...]:
        if not self._supplied:
            return ()
        names, simulated = self._supplied_names, self._simulated
        message = (
            f"The exact method does not give all of {names}. What it lacks is approximate. Unless another warning "
            f"names it, it comes from a {simulated.method}."
        )
        return (Note("simulated", message), *simulated.late_notes())


class _CompletedDelay(Delay):
    def __init__(self, pair: _Pair, name: str, of: Callable[[QueueResult], Delay]) -> None:
        self._pair, self._name, self._of = pair, name, of

    def _figure(self, part: str, at: float | None, get: Callable[[Delay], T]) -> T:
        return self._pair.figure(f"{self._name}.{part}", at, lambda result: get(self._of(result)))

    @cached_property
    def mean(self) -> float:
        return self._figure("mean", None, lambda delay: delay.mean)

    @cached_property
    def variance(self) -> float:
        return self._figure("variance", None, lambda delay: delay.variance)

    def tail(self, time: float) -> float:
        return self._figure("tail", time, lambda delay: delay.tail(time))

    def cdf(self, time: float) -> float:
        return self._figure("tail", time, lambda delay: delay.cdf(time))

    def quantile(self, probability: float) -> float:
        return self._figure("quantile", probability, lambda delay: delay.quantile(probability))


class _CompletedCount(Count):
    def __init__(self, pair: _Pair, name: str, of: Callable[[QueueResult], Count]) -> None:
        self._pair, self._name, self._of = pair, name, of
        super().__init__(
            lambda length: self._figure("pmf", None, lambda count: count.series(length)),
            lambda: self._figure("decay_rate", None, lambda count: count.decay_rate),
            by_phase=lambda length: self._figure("by_phase", None, lambda count: count.by_phase(length)),
        )

    def _figure(self, part: str, at: float | None, get: Callable[[Count], T]) -> T:
        return self._pair.figure(f"{self._name}.{part}", at, lambda result: get(self._of(result)))

    @property
    def mean(self) -> float:
        return self._figure("mean", None, lambda count: count.mean)

    @property
    def variance(self) -> float:
        return self._figure("variance", None, lambda count: count.variance)

    @property
    def heavy_tailed(self) -> bool:
        return self._figure("tail", None, lambda count: count.heavy_tailed)

    def pmf(self, length: int) -> Array:
        return self._figure("pmf", None, lambda count: count.pmf(length))

    def tail(self, length: int) -> Array:
        return self._figure("tail", None, lambda count: count.tail(length))

    def tail_at(self, n: int) -> float:
        return self._figure("tail", n, lambda count: count.tail_at(n))

    def quantile(self, probability: float) -> int:
        return self._figure("quantile", probability, lambda count: count.quantile(probability))


def _seen(pair: _Pair, epoch: str) -> Seen:
    def at_epoch(result: QueueResult) -> Seen:
        seen: Seen = getattr(result.epochs(), epoch)
        return seen

    return Seen(
        _CompletedCount(pair, f"epochs.{epoch}", lambda result: at_epoch(result).in_system),
        _CompletedCount(pair, f"epochs.{epoch}.in_queue", lambda result: at_epoch(result).in_queue),
    )


def _flow(pair: _Pair, index: int, arrival_rate: float, abandons: bool) -> Flow:
    def figure(name: str) -> Callable[[], float]:
        return lambda: pair.figure(f"flows.{index}.{name}", None, lambda each: float(getattr(each.flows[index], name)))

    wait = _CompletedDelay(pair, f"flows.{index}.waiting_time", lambda each: each.flows[index].waiting_time)
    abandoned = figure("abandon_probability") if abandons else lambda: None
    return Flow(arrival_rate, figure("throughput"), figure("loss_probability"), wait, abandoned)


def completed(exact: QueueResult, simulate: Callable[[], QueueResult]) -> QueueResult:
    pair, abandons = _Pair(_remembering(exact), simulate), exact.abandon_probability is not None

    def count(name: str) -> Count:
        return _CompletedCount(pair, name, attrgetter(name))

    def busy_period() -> BusySpell:
        served = pair.figure("busy_period.customers_served", None, lambda each: each.busy_period().customers_served)
        return BusySpell(_CompletedDelay(pair, "busy_period", lambda each: each.busy_period().duration), served)

    def in_progress(time: float, length: int) -> tuple[Array, Array]:
        return pair.figure("service_in_progress", None, lambda each: each.service_in_progress(time, length))

    return replace(
        exact,
        number_in_system=count("number_in_system"),
        number_in_queue=count("number_in_queue"),
        waiting_time=_CompletedDelay(pair, "waiting_time", lambda each: each.waiting_time),
        sojourn_time=_CompletedDelay(pair, "sojourn_time", lambda each: each.sojourn_time),
        epochs=lambda: Epochs(*(_seen(pair, epoch) for epoch in ("departure", "batch_arrival", "arrival"))),
        busy_period=busy_period,
        service_in_progress=in_progress,
        flows=tuple(_flow(pair, index, flow.arrival_rate, abandons) for index, flow in enumerate(exact.flows)),
        orbit=count("orbit") if exact.orbit else None,
        batch_size=count("batch_size") if exact.batch_size else None,
        interval=pair.interval,
        late_notes=pair.notes,
    )
