"""Requests about networks of queues."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import (
    FILLED,
    Input,
    Name,
    Natural,
    ProbabilityMatrix,
    broken,
    require_distinct,
    require_shape,
)
from schemas.report import Report
from schemas.simulation import Simulation
from schemas.units import BitRate, PositiveRate, Rate, Size


class Station(Input):
    """Identical exponential servers."""

    name: Name
    """A name for the answer to use."""
    service_rate: PositiveRate
    """The rate of one server."""
    servers: Natural = 1
    """The number of servers."""
    discipline: Literal["fcfs", "processor_sharing", "lcfs_preemptive_resume", "infinite_server"] = "fcfs"
    """The order of service; `infinite_server` makes a pure delay."""
    arrival_rate: Rate = 0.0
    """The rate of arrivals from outside an open network."""

    @model_validator(mode="after")
    def _no_idle_option(self) -> Self:
        if self.discipline == "infinite_server" and self.servers != 1:
            raise broken("/servers", "An infinite_server station has a server for everyone; leave servers out.")
        return self


class OpenNetworkRequest(Input):
    """A Jackson network."""

    stations: Annotated[list[Station], FILLED]
    """The stations."""
    routing: ProbabilityMatrix
    """routing[i][j] is the probability of going from station i to j. In an open network the rest of a row leaves."""
    simulation: Simulation | None = None
    """Simulate in place of the exact method."""
    report: Report = Field(default_factory=Report)
    """What to compute."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_distinct("/stations", [station.name for station in self.stations])
        require_shape("/routing", self.routing, len(self.stations))
        return self


class ClosedNetworkRequest(OpenNetworkRequest):
    """A network in which a fixed population circulates."""

    population: Natural
    """The number of customers."""

    @model_validator(mode="after")
    def _nobody_enters(self) -> Self:
        for index, station in enumerate(self.stations):
            if station.arrival_rate:
                raise broken(f"/stations/{index}/arrival_rate", "Nobody enters a closed network; leave this out.")
        return self


class Link(Input):
    """A one-way link."""

    name: Name
    """The name that routes use."""
    bits_per_second: BitRate | None = None
    """Its speed. Leave it out of every link to have `total_bits_per_second` assigned."""


class Flow(Input):
    """Poisson packets on a fixed route."""

    name: Name
    """A name for the answer to use."""
    route: Annotated[list[Name], Field(min_length=1, max_length=100, fail_fast=True)]
    """The names of the links, in order."""
    packets_per_second: PositiveRate
    """The rate of packets."""


class LinksRequest(Input):
    """Flows over links. Unless they are simulated, a packet's size is assumed to be drawn anew on each link."""

    links: Annotated[list[Link], FILLED]
    """The links."""
    flows: Annotated[list[Flow], FILLED]
    """The flows."""
    mean_packet_bytes: Size
    """The mean of the exponential packet size."""
    total_bits_per_second: BitRate | None = None
    """A budget to share among the links so that the mean delay is least."""
    simulation: Simulation | None = None
    """Simulate packets that keep their sizes from link to link."""
    report: Report = Field(default_factory=Report)
    """What to compute. Times are in seconds."""

    @model_validator(mode="after")
    def _speeds_or_budget(self) -> Self:
        require_distinct("/links", [link.name for link in self.links])
        require_distinct("/flows", [flow.name for flow in self.flows])
        for index, link in enumerate(self.links):
            if (link.bits_per_second is None) == (self.total_bits_per_second is None):
                detail = "Give either a speed for every link, or total_bits_per_second and no link speeds."
                raise broken(f"/links/{index}/bits_per_second", detail)
        return self
