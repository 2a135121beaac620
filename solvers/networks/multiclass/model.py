"""A multiclass network as a caller gives it, its closed part as the methods read it, and its result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, get_args

from solvers.arguments import require_choice, require_count, require_kind, require_non_negative, require_whole
from solvers.errors import ModelError
from solvers.measures.solved import Solved
from solvers.networks.stations import UTILIZATION_DIGITS
from solvers.numerics import Array

Sharing = Literal["processor_sharing", "infinite_server"]


@dataclass(frozen=True)
class SharedStation:
    """Each of n customers is served at the speed min(1, `servers` / n), or at 1 under `infinite_server`."""

    name: str
    servers: int = 1
    discipline: Sharing = "processor_sharing"

    def __post_init__(self) -> None:
        require_count(1, servers=self.servers)
        require_choice(get_args(Sharing), discipline=self.discipline)


@dataclass(frozen=True)
class CustomerClass:
    """Closed, with a `population`, or open, with an `arrival_rate`. `demands` are per pass, by station name."""

    name: str
    demands: Mapping[str, float]
    population: int | None = None
    think_time: float = 0.0
    arrival_rate: float | None = None

    def __post_init__(self) -> None:
        require_kind(Mapping, "a demand by the name of each station", demands=self.demands)
        for demand in self.demands.values():
            require_non_negative(demands=demand)
        require_whole(0, population=self.population)
        require_non_negative(think_time=self.think_time, arrival_rate=self.arrival_rate or 0.0)
        if not any(self.demands.values()):
            raise ModelError("demands must have an entry above 0.", "/demands")
        if (self.population is None) == (self.arrival_rate is None):
            raise ModelError("Give either a population or an arrival_rate.", "/population")
        if self.think_time and self.population is None:
            raise ModelError("An open class has no think_time.", "/think_time")


@dataclass(frozen=True)
class Closed:
    """The closed classes that have customers, at the stations where they may queue. `demands` is [station, class]."""

    demands: Array
    servers: Array
    open_loads: Array
    """The mean number of servers that the open classes keep busy."""
    populations: Array
    delays: Array
    """The think time, and the demands at stations where nobody queues."""

    @property
    def spare(self) -> Array:
        """The servers that the open classes leave."""
        return self.servers - self.open_loads


@dataclass(frozen=True)
class Stretches:
    """What a method finds. A *stretch* is a residence time over its demand: 1 for a customer that never shares."""

    throughputs: Array
    of_closed: Array
    """By [station, class]."""
    of_open: Array
    """By station. It is the same for every open class."""


@dataclass(frozen=True)
class CustomerClassResult:
    """The think time is no part of `response_time`, nor are those who think of `mean_number`."""

    name: str
    throughput: float
    response_time: float
    mean_number: float


@dataclass(frozen=True)
class ClassAtStation:
    name: str
    utilization: float
    mean_number: float
    residence_time: float


@dataclass(frozen=True)
class SharedStationResult:
    name: str
    utilization: float
    mean_number: float
    classes: list[ClassAtStation]


@dataclass(frozen=True)
class MulticlassResult(Solved):
    method: str
    accuracy: dict[str, float]
    classes: list[CustomerClassResult]
    stations: list[SharedStationResult]

    @property
    def bottleneck(self) -> str:
        """The name of the station with the highest utilization, and among equals with the most customers."""
        return max(self.stations, key=lambda each: (round(each.utilization, UTILIZATION_DIGITS), each.mean_number)).name
