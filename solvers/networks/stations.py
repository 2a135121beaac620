"""What open and closed networks share."""

from dataclasses import dataclass
from typing import Literal

from solvers.laws.families import Exponential
from solvers.measures.count import Count
from solvers.measures.delay import Delay

StationDiscipline = Literal["fcfs", "processor_sharing", "lcfs_preemptive_resume", "infinite_server"]


@dataclass(frozen=True)
class Station:
    """Exponential servers. `arrival_rate` comes from outside an open network."""

    name: str
    service_rate: float
    servers: int = 1
    discipline: StationDiscipline = "fcfs"
    arrival_rate: float = 0.0

    @property
    def service(self) -> Exponential:
        return Exponential(1 / self.service_rate)

    def utilization(self, throughput: float) -> float:
        """The share of servers that are busy; of infinitely many, that is 0."""
        return (
            0.0 if self.discipline == "infinite_server" else min(throughput / (self.service_rate * self.servers), 1.0)
        )

    def mean_sojourn(self, mean: float) -> Delay:
        return Delay.moments_only(f"Under {self.discipline} only the mean time per visit is computed.", mean)


@dataclass(frozen=True)
class StationResult:
    name: str
    throughput: float
    utilization: float
    number_in_system: Count
    sojourn_time: Delay


@dataclass(frozen=True)
class NetworkResult:
    method: str
    accuracy: dict[str, float]
    stations: list[StationResult]

    @property
    def bottleneck(self) -> str:
        return max(
            self.stations, key=lambda station: (round(station.utilization, 12), station.number_in_system.mean)
        ).name

    @property
    def mean_number(self) -> float:
        return sum(station.number_in_system.mean for station in self.stations)
