"""The description of a queue."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, get_args

from solvers.arguments import (
    finite_array,
    refuse,
    require_choice,
    require_count,
    require_flag,
    require_kind,
    require_non_negative,
    require_positive,
    require_whole,
)
from solvers.errors import LOAD_ROUNDING, ModelError, Unsupported
from solvers.laws.base import Law
from solvers.simulation.settings import Simulation
from solvers.traffic.bmap import Bmap, FiniteSource, Renewal
from solvers.traffic.superposition import Arrivals, as_bmap, as_periodic, is_markovian, simple_parts

Discipline = Literal[
    "fcfs", "lcfs", "lcfs_preemptive_resume", "lcfs_preemptive_repeat", "processor_sharing", "infinite_server"
]
OPTION_FIELDS = {
    "first_service": "first_service",
    "setup": "setup",
    "vacation": "vacation",
    "breakdowns": "breakdowns",
    "bulk": "bulk_size",
    "patience": "patience",
    "speeds": "speeds",
    "retrial": "retrial",
}
"""The options besides the discipline: the name of each in the HTTP API, and its field in `Queue`."""
SIMULATE_IT = 'Or set "approximate": true to have it simulated, with intervals.'
_PLAIN_BULK = {"bulk_minimum": 1, "bulk_linger": None, "bulk_per_customer": 0.0}
_DISCIPLINES = get_args(Discipline)


def require_law(**arguments: Law) -> None:
    require_kind(Law, "a time law, such as Exponential(mean)", **arguments)


def require_some_time(**arguments: Law) -> None:
    for name, law in arguments.items():
        if law.upper == 0:
            raise ModelError(f"{name} must be a law with a positive mean, but it takes no time.", f"/{name}")


@dataclass(frozen=True)
class Vacation:
    """With `multiple` the server leaves again until it finds a customer; with `single` it waits."""

    policy: Literal["multiple", "single"]
    duration: Law

    def __post_init__(self) -> None:
        require_choice(("multiple", "single"), policy=self.policy)
        require_law(duration=self.duration)
        if self.policy == "multiple":
            require_some_time(duration=self.duration)


@dataclass(frozen=True)
class Breakdowns:
    """Poisson failures while serving; the service resumes after the repair."""

    rate: float
    repair: Law

    def __post_init__(self) -> None:
        require_non_negative(rate=self.rate)
        require_law(repair=self.repair)


@dataclass(frozen=True)
class Retrial:
    """One who finds the system full tries again with this probability, after an exponential time of this rate."""

    probability: float
    rate: float

    def __post_init__(self) -> None:
        require_non_negative(probability=self.probability)
        if self.probability > 1:
            refuse("probability", "at most 1", self.probability)
        require_positive(rate=self.rate)


@dataclass(frozen=True)
class Queue:
    """A queue. The fields mean what they do in the HTTP API, where `bulk_size` is `bulk.size`, and so on."""

    arrival: Arrivals
    service: Law
    servers: int = 1
    capacity: int | None = None
    batch_admission: Literal["partial", "complete"] = "partial"
    discipline: Discipline = "fcfs"
    first_service: Law | None = None
    setup: Law | None = None
    vacation: Vacation | None = None
    breakdowns: Breakdowns | None = None
    bulk_size: int | None = None
    approximate: bool = False
    simulation: Simulation | None = None
    patience: Law | None = None
    speeds: Sequence[float] | None = None
    retrial: Retrial | None = None
    bulk_minimum: int = 1
    bulk_linger: float | None = None
    bulk_per_customer: float = 0.0

    def __post_init__(self) -> None:
        require_kind(Arrivals, "an arrival process, such as a Bmap, a Renewal or a FiniteSource", arrival=self.arrival)
        require_law(service=self.service)
        require_count(1, servers=self.servers)
        require_choice(("partial", "complete"), batch_admission=self.batch_admission)
        require_choice(_DISCIPLINES, discipline=self.discipline)
        require_flag(approximate=self.approximate)
        require_kind(Simulation | None, "a Simulation or None", simulation=self.simulation)
        if self.capacity is not None:
            self._check_capacity(self.capacity)
        if self.options:
            self._check_options()
        if not self.plain_bulk:
            self._check_bulk()

    def _check_capacity(self, capacity: int) -> None:
        require_count(1, capacity=capacity)
        if capacity < self.servers:
            raise ModelError(
                f"The capacity {capacity} counts those in service, so it must be at least the {self.servers} servers. "
                f"For {capacity} waiting places, set it to {self.servers + capacity}.",
                "/capacity",
            )

    def _check_options(self) -> None:
        require_kind(Law | None, "a time law or None", first_service=self.first_service, setup=self.setup)
        require_kind(Vacation | None, "a Vacation or None", vacation=self.vacation)
        require_kind(Breakdowns | None, "a Breakdowns or None", breakdowns=self.breakdowns)
        require_whole(1, bulk_size=self.bulk_size)
        require_kind(Retrial | None, "a Retrial or None", retrial=self.retrial)
        if self.patience is not None:
            require_law(patience=self.patience)
            require_some_time(patience=self.patience)
        if self.speeds is not None:
            speeds = finite_array("speeds", self.speeds, None)
            require_positive(speeds=float(speeds.min()))
            object.__setattr__(self, "speeds", tuple(speeds.tolist()))

    def _check_bulk(self) -> None:
        require_count(1, bulk_minimum=self.bulk_minimum)
        require_non_negative(bulk_per_customer=self.bulk_per_customer)
        if self.bulk_linger is not None:
            require_non_negative(bulk_linger=self.bulk_linger)
        if self.bulk_size is None or self.bulk_size < self.bulk_minimum:
            refuse("bulk_size", f"given, and at least the minimum of {self.bulk_minimum}", self.bulk_size)
        if self.bulk_linger is None and self.places is not None and self.places < self.bulk_minimum:
            raise ModelError(
                f"No service would ever start: the minimum is {self.bulk_minimum}, and at most {self.places} can be "
                "there. Lower the minimum, or give a linger.",
                "/bulk/minimum",
            )

    @property
    def plain_bulk(self) -> bool:
        """Whether batches, if there are any, have no minimum, no linger and no time for each customer."""
        return self.bulk_minimum == 1 and self.bulk_linger is None and self.bulk_per_customer == 0

    def without(self, option: str) -> "Queue":
        """This queue with one of its `options` left out."""
        if option == self.discipline:
            return replace(self, discipline="fcfs")
        cleared: dict[str, Any] = {OPTION_FIELDS[option]: None, **(_PLAIN_BULK if option == "bulk" else {})}
        return replace(self, **cleared)

    def speed(self, busy: int) -> float:
        """The speed of each busy server while this many are busy."""
        return self.speeds[min(max(busy, 1), len(self.speeds)) - 1] if self.speeds else 1.0

    @cached_property
    def options(self) -> tuple[str, ...]:
        """Everything that sets this queue apart from plain first come, first served."""
        given = [] if self.discipline == "fcfs" else [str(self.discipline)]
        for option, field in OPTION_FIELDS.items():
            if getattr(self, field) is not None:
                given.append(option)
        return tuple(given)

    @cached_property
    def full_bmap(self) -> Bmap:
        """The arrivals as a BMAP, transient phases included. The identical sources of a sum are counted."""
        if not (bmap := as_bmap(self.arrival)):
            raise Unsupported("These arrivals are not Markovian.", "/arrival")
        return bmap

    @cached_property
    def bmap(self) -> Bmap:
        """The arrivals as a BMAP, without transient phases."""
        return self.full_bmap.in_the_long_run()

    @property
    def markovian(self) -> bool:
        """Whether the arrivals can be written as a BMAP."""
        return is_markovian(self.arrival)

    @property
    def single_arrivals(self) -> bool:
        """Whether the arrivals are a MAP."""
        return self.markovian and (isinstance(self.arrival, Renewal) or self.bmap.largest_batch == 1)

    @property
    def poisson(self) -> bool:
        if isinstance(self.arrival, Renewal):
            return self.arrival.interarrival.exponential
        return self.markovian and self.bmap.poisson

    @property
    def preemptive(self) -> bool:
        return self.discipline in ("lcfs_preemptive_resume", "lcfs_preemptive_repeat")

    @property
    def single_unlimited(self) -> bool:
        """Whether there is one server and no capacity."""
        return self.servers == 1 and self.capacity is None

    @property
    def keeps_up_evenly(self) -> bool:
        """Whether periodic sources bring fixed services at a load of at most 1. A load of just 1 is then stable."""
        if isinstance(self.arrival, FiniteSource | Renewal) or not all(map(as_periodic, simple_parts(self.arrival))):
            return False
        only_the_work = set(self.options) <= {"lcfs", "lcfs_preemptive_resume", "processor_sharing"}
        return only_the_work and self.service.fixed and self.offered_load <= 1 + LOAD_ROUNDING

    @property
    def places(self) -> int | None:
        """The most customers that can be in the system."""
        if isinstance(self.arrival, FiniteSource):
            return min(self.arrival.sources, self.capacity or self.arrival.sources)
        return self.capacity

    @property
    def offered_load(self) -> float:
        """λ·E[S] / c. For a finite source, λ is the rate of one source."""
        return self.arrival.rate * self.service.mean / self.servers

    @property
    def kendall(self) -> str:
        """The name of the model, such as M/D/1/20, with any options that the notation lacks in brackets."""
        service = f"{self.service.symbol}[{self.bulk_size}]" if self.bulk_size else self.service.symbol
        servers = "inf" if self.discipline == "infinite_server" else str(self.servers)
        parts = [self.arrival.symbol, service, servers]
        if isinstance(self.arrival, FiniteSource):
            parts += [str(self.places), str(self.arrival.sources)]
        elif self.capacity:
            parts.append(str(self.capacity))
        extras = [name.replace("_", " ") for name in self.options if name not in ("bulk", "infinite_server")]
        notation = "/".join(parts)
        return f"{notation} ({', '.join(extras)})" if extras else notation
