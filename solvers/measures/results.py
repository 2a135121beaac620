"""What a solved queue holds, and the checks that it must pass."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from solvers.errors import Inaccurate, Note, Unsupported
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.flow import Fate, Flow
from solvers.numerics import Array

TOLERANCE = 3e-9
"""The largest relative residual that an answer may have."""
_NEGLIGIBLE_SIZE = 1e-250
"""Figures under this are near enough to underflow to have lost digits, and are not held to agree."""


def gap(first: Array | float, second: Array | float) -> float:
    """The largest relative difference of two things that should be equal."""
    if isinstance(first, float) and isinstance(second, float):
        return 0.0 if first == second else abs(first - second) / max(abs(first), abs(second))
    return float(
        np.max(np.abs(np.subtract(first, second)) / (np.maximum(np.abs(first), np.abs(second)) + _NEGLIGIBLE_SIZE))
    )


def passed(checks: Mapping[str, float], tolerance: float = TOLERANCE) -> dict[str, float]:
    """`checks`, if each residual is within the tolerance."""
    for name, residual in checks.items():
        if not residual <= tolerance:
            raise Inaccurate(
                f"The answer failed its check of {name.replace('_', ' ')}: the residual is {residual:.2g}, and "
                f"{tolerance:.0e} is allowed. Rates very far apart, or a load very near 1, can cause this."
            )
    return {name: float(residual) for name, residual in checks.items()}


def unavailable(reason: str) -> Callable[..., NoReturn]:
    """Stand in for a report item that a model cannot give."""

    def refuse(*_: object) -> NoReturn:
        raise Unsupported(reason)

    return refuse


_NO_BUSY_PERIOD = unavailable(
    "It is computed for one server in continuous time with Markovian arrivals, without patience, speeds or retrials, "
    "and under processor sharing for M/G/1 alone."
)
_NO_SERVICE_IN_PROGRESS = unavailable("It is computed for BMAP/G/1, BMAP/G/1/K and the finite-source M/G/1.")
_NO_FATE = unavailable("This method does not tell the flows apart.")


@dataclass(frozen=True)
class Seen:
    """The number in the system and the number waiting, at one kind of epoch."""

    in_system: Count
    in_queue: Count


@dataclass(frozen=True)
class Epochs:
    departure: Seen
    batch_arrival: Seen
    arrival: Seen

    @staticmethod
    def alike(in_system: Count, in_queue: Count) -> "Epochs":
        """Single arrivals, none lost: departures leave what arrivals find."""
        seen = Seen(in_system, in_queue)
        return Epochs(seen, seen, seen)


@dataclass(frozen=True)
class BusySpell:
    """The time from the start of a service after idleness until the system is empty."""

    duration: Delay
    customers_served: float


@dataclass(frozen=True)
class Interval:
    """A 99% confidence interval."""

    low: float
    high: float


def no_interval(measure: str, at: float | None) -> Interval | None:
    return None


@dataclass(frozen=True)
class QueueResult:
    """A queue in equilibrium. The fields mean what they do in the HTTP API.

    service_in_progress(time, length) gives P(N = n and the elapsed service > time) and the same for
    the remaining service, for n < length.

    interval(measure, at) gives the interval of a simulated figure, such as ("waiting_time.quantile", 0.99), and
    None for a figure that has none. A plain number or an entry of an array that a run cannot resolve is NaN.

    fate(rates) tells what happens to those of the customers whose batches come at rates[batch size, phase].

    Figures are worked out as they are read, so late_notes() tells what there is to know about those read so far.
    """

    method: str
    accuracy: dict[str, float]
    arrival_rate: float
    throughput: float
    offered_load: float
    utilization: float
    loss_probability: float
    wait_probability: float
    number_in_system: Count
    number_in_queue: Count
    waiting_time: Delay
    sojourn_time: Delay
    epochs: Callable[[], Epochs]
    busy_period: Callable[[], BusySpell] = _NO_BUSY_PERIOD
    service_in_progress: Callable[[float, int], tuple[Array, Array]] = _NO_SERVICE_IN_PROGRESS
    model: str = ""
    family: str = ""
    """The row of the table of models that solved it."""
    exact: bool = True
    in_slots: bool = False
    """Whether delays are whole numbers of slots."""
    notes: tuple[Note, ...] = ()
    interval: Callable[[str, float | None], Interval | None] = no_interval
    late_notes: Callable[[], tuple[Note, ...]] = tuple
    flows: tuple[Flow, ...] = ()
    """One for each component, if the arrivals are a sum."""
    fate: Callable[[Array], Fate] = _NO_FATE
    abandon_probability: float | None = None
    """None without patience, as the next two are without retrials and the last without bulk service."""
    blocking_probability: float | None = None
    orbit: Count | None = None
    batch_size: Count | None = None

    def service_level(self, time: float) -> float:
        """The share of offered customers whose service starts within `time`."""
        all_served = not (self.loss_probability or self.abandon_probability)
        served = 1.0 if all_served else min(self.throughput / self.arrival_rate, 1.0)
        return served * self.waiting_time.cdf(time)


def holder_of(result: QueueResult, measure: str) -> tuple[Any, str]:
    """The object that has a measure such as "busy_period.mean", and the name of the measure there."""
    *path, last = measure.split(".")
    holder: Any = result
    for name in path:
        holder = holder[int(name)] if name.isdecimal() else getattr(holder, name)
        holder = holder() if callable(holder) else holder
    if isinstance(holder, Seen):
        holder = holder.in_system
    if isinstance(holder, BusySpell) and last != "customers_served":
        holder = holder.duration
    return holder, last


def total_probability(count: Count) -> float:
    return gap(float(count.series(1).total().sum()), 1.0)
