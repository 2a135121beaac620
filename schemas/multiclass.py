"""Product-form networks with several classes, in the terms of capacity planning."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import (
    FILLED,
    NAMES_SHOWN,
    SMALLEST,
    Flag,
    Input,
    Name,
    Natural,
    Output,
    Paced,
    Whole,
    broken,
    pointer_to,
    require_distinct,
    require_no_idle_servers,
    unknown,
)
from schemas.results import Heading, Provenance
from schemas.units import Rate, Time


class SharedStation(Input):
    """Identical servers, shared among the customers present. A customer uses at most one."""

    name: Name
    """The name that demands use."""
    servers: Natural = 1
    """The number of servers."""
    discipline: Literal["processor_sharing", "infinite_server"] = "processor_sharing"
    """`infinite_server` makes a pure delay. Sharing stands for FCFS too, if all visits have one exponential time."""

    @model_validator(mode="after")
    def _no_idle_option(self) -> Self:
        require_no_idle_servers(self.discipline, self.servers)
        return self


class Workload(Paced):
    """A closed class, with a `population`, or an open one, with an `arrival_rate`."""

    rates_per_time = ("arrival_rate",)

    name: Name
    """A name for the answer to use."""
    demands: dict[Name, Time]
    """For each station, by its name: the service that one pass needs there on average, over all its visits."""
    population: Whole | None = Field(default=None, examples=[200])
    """The customers of a closed class, who think, make a pass, and think again."""
    think_time: Time = Field(default=0.0, examples=["5s"])
    """The mean time between the passes of one customer of a closed class."""
    arrival_rate: Rate | None = None
    """The rate of the Poisson arrivals of an open class, who make one pass and leave."""

    @model_validator(mode="after")
    def _closed_or_open(self) -> Self:
        if self.population is None and self.arrival_rate is None:
            raise broken("/population", "Give a population for a closed class, or an arrival_rate for an open one.")
        if self.population is not None and self.arrival_rate is not None:
            raise broken("/arrival_rate", "A class is closed or open: give population or arrival_rate, and not both.")
        if self.think_time and self.population is None:
            detail = "An open class does not think. For a delay within its pass, add an infinite_server station."
            raise broken("/think_time", detail)
        if not sum(self.demands.values()) >= SMALLEST:
            raise broken("/demands", f"The class {self.name!r} visits no station. Give it a demand above 0.")
        # In one order, so that the hash is the same however they were written.
        self.demands = dict(sorted(self.demands.items()))
        return self


class MulticlassRequest(Input):
    """Closed and open classes at shared stations. Only the means of their times matter."""

    stations: Annotated[list[SharedStation], FILLED]
    """The stations."""
    classes: Annotated[list[Workload], FILLED]
    """The classes."""
    approximate: Flag = False
    """Where the populations are too large for the exact method, allow an approximate one (Linearizer)."""

    @model_validator(mode="after")
    def _stations_are_known(self) -> Self:
        names = [station.name for station in self.stations]
        require_distinct("/stations", names)
        require_distinct("/classes", [each.name for each in self.classes])
        known = set(names)
        for index, each in enumerate(self.classes):
            for name in each.demands:
                if name not in known:
                    detail = unknown("station", name, names, NAMES_SHOWN)
                    raise broken(f"/classes/{index}/demands{pointer_to(name)}", detail)
        return self


class WorkloadAnswer(Output):
    """One class, over all stations. Every figure of a class with a population of 0 is 0."""

    name: str
    """The name from the request."""
    throughput: float
    """Passes per unit of time."""
    response_time: float
    """The mean time of one pass, without the think time."""
    mean_number: float
    """Its customers at the stations, without those who think."""


class ClassAtStation(Output):
    """One class at one station. Every figure is 0 where it has no demand."""

    name: str
    """The name of the class."""
    utilization: float
    """Its part of the station's utilization."""
    mean_number: float
    """Its customers here."""
    residence_time: float
    """The mean time that one pass spends here, over all its visits."""


class SharedStationAnswer(Output):
    """One station."""

    name: str
    """The name from the request."""
    utilization: float
    """The mean share of servers that are busy; 0 for infinitely many."""
    mean_number: float
    """The customers of all classes here."""
    classes: list[ClassAtStation]
    """Every class, in the order of the request."""


class _MulticlassFigures(Heading):
    bottleneck: str
    """The name of the station with the highest utilization."""


class MulticlassAnswer(Provenance, _MulticlassFigures):
    """A multiclass network in equilibrium."""

    classes: list[WorkloadAnswer]
    """The classes, in the order of the request."""
    stations: list[SharedStationAnswer]
    """The stations, in the order of the request."""
