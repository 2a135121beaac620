"""What open and closed networks share: their stations, the checks of their arguments, and their results."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from solvers.arguments import (
    non_negative_array,
    refuse,
    require_choice,
    require_count,
    require_each,
    require_kind,
    require_non_negative,
    require_positive,
    require_row_sums,
)
from solvers.laws.families import Exponential
from solvers.measures.count import Count
from solvers.measures.delay import Delay
from solvers.measures.solved import Solved
from solvers.numerics import Array

StationDiscipline = Literal["fcfs", "processor_sharing", "lcfs_preemptive_resume", "infinite_server"]
_DISCIPLINES = get_args(StationDiscipline)
UTILIZATION_DIGITS = 12
"""Utilizations that agree to this many decimals differ by rounding, so the longer queue is the bottleneck."""


@dataclass(frozen=True)
class Station:
    """Exponential servers. `arrival_rate` comes from outside an open network, and a closed one ignores it.

    `visits`, the mean number in one pass of a customer, is read only where a network has no routing.
    """

    name: str
    service_rate: float
    servers: int = 1
    discipline: StationDiscipline = "fcfs"
    arrival_rate: float = 0.0
    visits: float | None = None

    def __post_init__(self) -> None:
        require_positive(service_rate=self.service_rate)
        require_count(1, servers=self.servers)
        require_choice(_DISCIPLINES, discipline=self.discipline)
        require_non_negative(arrival_rate=self.arrival_rate, visits=0.0 if self.visits is None else self.visits)

    @property
    def service(self) -> Exponential:
        return Exponential(1 / self.service_rate)

    @property
    def infinite_server(self) -> bool:
        return self.discipline == "infinite_server"

    def departure_rates(self, present: Array) -> Array:
        """The rate of departures with each of these numbers present."""
        busy = present if self.infinite_server else np.minimum(present, self.servers)
        return self.service_rate * busy

    def load(self, throughput: float) -> float:
        """The work offered to each server; of infinitely many, that is 0."""
        return 0.0 if self.infinite_server else throughput / (self.service_rate * self.servers)

    def utilization(self, throughput: float) -> float:
        """The share of servers that are busy."""
        return min(self.load(throughput), 1.0)

    def mean_sojourn(self, mean: float) -> Delay:
        return Delay.moments_only(f"Under {self.discipline} only the mean time per visit is computed.", mean)


def _require_stations(stations: Sequence[Station]) -> None:
    require_kind(Collection, "a list of stations", stations=stations)
    require_each(Station, "stations", "stations", stations)


def given_visits(stations: Sequence[Station]) -> Array:
    """The visits of a network that has no routing."""
    _require_stations(stations)
    visits = [station.visits for station in stations]
    if None in visits or not any(visits):
        refuse("routing", "a matrix, unless every station has its visits and not all are 0", None)
    return np.array(visits, dtype=float)


def checked_routing(stations: Sequence[Station], routing: Array, closed: bool) -> Array:
    """`routing` as an array, once it and `stations` are known to describe a network."""
    _require_stations(stations)
    matrix = non_negative_array("routing", routing, len(stations), len(stations))
    require_row_sums("routing", matrix, may_leak=not closed)
    return matrix


@dataclass(frozen=True)
class StationResult:
    """`sojourn_time` is that of one visit."""

    name: str
    throughput: float
    utilization: float
    number_in_system: Count
    sojourn_time: Delay


@dataclass(frozen=True)
class NetworkResult(Solved):
    """`visits` has those to each station in one pass of a customer, and `throughput` counts such passes.

    `response_time` is the mean time of a pass at the stations, which leaves out any think time.
    """

    method: str
    accuracy: dict[str, float]
    stations: list[StationResult]
    visits: Array
    throughput: float
    response_time: float

    @property
    def bottleneck(self) -> str:
        """The name of the station with the highest utilization."""

        def congestion(station: StationResult) -> tuple[float, float]:
            return round(station.utilization, UTILIZATION_DIGITS), station.number_in_system.mean

        return max(self.stations, key=congestion).name

    @property
    def mean_number(self) -> float:
        return sum(station.number_in_system.mean for station in self.stations)
