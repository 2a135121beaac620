"""Requests about networks of queues."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.arrivals import Arrivals
from schemas.base import (
    FILLED,
    NAMES_SHOWN,
    SMALLEST,
    Input,
    Name,
    Natural,
    NonNegative,
    ProbabilityMatrix,
    Weights,
    broken,
    require_distinct,
    require_no_idle_servers,
    require_shape,
    require_weights,
    unknown,
)
from schemas.kinds import IN_PACKETS
from schemas.ports import Bytes
from schemas.report import Report
from schemas.simulation import Simulation
from schemas.units import BitRate, PositiveRate, Rate, Size, Time


class Station(Input):
    """A queue with identical servers, whose service times are exponential."""

    name: Name
    """A name for the answer to use."""
    service_rate: PositiveRate
    """How many one server can serve per unit of time."""
    servers: Natural = 1
    """The number of servers."""
    discipline: Literal["fcfs", "processor_sharing", "lcfs_preemptive_resume", "infinite_server"] = "fcfs"
    """The order of service; `infinite_server` makes a pure delay."""
    arrival_rate: Rate = Field(default=0.0, examples=["50/s"])
    """The rate of arrivals from outside an open network."""
    visits: NonNegative | None = None
    """The mean number of visits that a customer makes in one pass. Give it to every station, in place of `routing`."""

    @model_validator(mode="after")
    def _no_idle_option(self) -> Self:
        require_no_idle_servers(self.discipline, self.servers)
        return self


class NetworkRequest(Input):
    """Stations, joined by `routing` or by their `visits`."""

    stations: Annotated[list[Station], FILLED]
    """The stations."""
    routing: ProbabilityMatrix | None = Field(default=None, examples=[[[0, 1], [0.2, 0]]])
    """Row i, column j is the probability of going from station i to j. In an open network the rest of a row leaves."""
    simulation: Simulation | None = None
    """Simulate in place of the exact method."""
    report: Report = Field(default_factory=Report)
    """What to give beyond the means, such as quantiles."""

    @model_validator(mode="after")
    def _routing_or_visits(self) -> Self:
        require_distinct("/stations", [station.name for station in self.stations])
        visits = [station.visits for station in self.stations]
        if self.routing:
            require_shape("/routing", self.routing, len(self.stations))
        elif visits.count(None) == len(visits):
            raise broken("/routing", "Give routing, or the visits of every station.")
        for index, given in enumerate(visits):
            if (given is None) == (self.routing is None):
                raise broken(f"/stations/{index}/visits", "Give either routing, or the visits of every station.")
        if not (self.routing or sum(filter(None, visits)) >= SMALLEST):
            raise broken("/stations/0/visits", "The visits are all 0, so no station is ever visited.")
        return self

    def _require_no_arrivals(self, detail: str) -> None:
        for index, station in enumerate(self.stations):
            if station.arrival_rate:
                raise broken(f"/stations/{index}/arrival_rate", detail)


class OpenNetworkRequest(NetworkRequest):
    """A network that customers enter and leave: a Jackson network."""

    arrival_rate: PositiveRate | None = None
    """The rate of customers into a network that is given by `visits`."""

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        if self.routing and self.arrival_rate:
            raise broken("/arrival_rate", "With routing, give an arrival_rate to each station where customers enter.")
        if not self.routing:
            self._require_no_arrivals("With visits, give one arrival_rate to the whole network, beside stations.")
            if self.arrival_rate is None:
                raise broken("/arrival_rate", "A network that is given by visits needs the rate of its customers.")
        return self


class ClosedNetworkRequest(NetworkRequest):
    """A network in which a fixed population circulates."""

    population: Natural
    """The number of customers."""
    think_time: Time = 0.0
    """The mean time that a customer spends away from the stations, once in each pass."""
    reference: Name | None = None
    """With `routing`, the station that is visited once in each pass. By default, the first that is visited at all."""

    @model_validator(mode="after")
    def _is_closed(self) -> Self:
        self._require_no_arrivals("Nobody enters a closed network; leave this out.")
        if self.reference and not self.routing:
            raise broken("/reference", "The visits already say what one pass is; leave this out.")
        if self.reference and self.reference not in (names := [station.name for station in self.stations]):
            raise broken("/reference", unknown("station", self.reference, names, NAMES_SHOWN))
        return self


class Link(Input):
    """A one-way link."""

    name: Name
    """The name that routes use."""
    bits_per_second: BitRate | None = Field(default=None, examples=["10Mbit/s"])
    """Its speed. Leave it out of every link to have `total_bits_per_second` shared out."""


class Flow(Input):
    """Packets on a fixed route. Give `packets_per_second` or `arrival`."""

    name: Name
    """A name for the answer to use."""
    route: Annotated[list[Name], Field(min_length=1, max_length=100, fail_fast=True)]
    """The names of the links, in order."""
    packets_per_second: PositiveRate | None = Field(default=None, examples=[500])
    """The rate of packets that come at Poisson times."""
    arrival: Annotated[Arrivals | None, IN_PACKETS] = None
    """How its packets come, as in a flow of a port. Any but `poisson` needs `simulation`."""
    bytes: Annotated[list[Bytes], FILLED] | None = None
    """The sizes of its packets, which need `simulation`. Without them they are exponential."""
    weights: Weights | None = None
    """How common each size is, in any scale. All are equally common by default."""

    @model_validator(mode="after")
    def _is_a_flow(self) -> Self:
        if (self.packets_per_second is None) == (self.arrival is None):
            raise broken("/packets_per_second", "Give either packets_per_second or arrival, and not both.")
        if self.arrival and self.arrival.type == "finite_source":
            detail = "A finite_source waits for its own packets, and a flow does not. Use on_off or periodic."
            raise broken("/arrival/type", detail)
        if self.weights is not None:
            if self.bytes is None:
                raise broken("/bytes", "weights needs bytes, the sizes that they belong to.")
            require_weights("/weights", self.weights, len(self.bytes), "size")
        return self


class LinksRequest(Input):
    """Flows over links. Unless they are simulated, a packet's size is assumed to be drawn anew on each link."""

    links: Annotated[list[Link], FILLED]
    """The links."""
    flows: Annotated[list[Flow], FILLED]
    """The flows."""
    mean_packet_bytes: Size | None = Field(default=None, examples=[1000])
    """The mean of the exponential packet size, for the flows that have no `bytes`."""
    total_bits_per_second: BitRate | None = None
    """A budget to share among the links so that the mean delay is least."""
    simulation: Simulation | None = None
    """Simulate packets that keep their sizes from link to link."""
    report: Report = Field(default_factory=Report)
    """What to give beyond the means. Times are in seconds."""

    @model_validator(mode="after")
    def _speeds_or_budget(self) -> Self:
        require_distinct("/links", [link.name for link in self.links])
        require_distinct("/flows", [flow.name for flow in self.flows])
        for index, link in enumerate(self.links):
            if (link.bits_per_second is None) == (self.total_bits_per_second is None):
                detail = "Give either a speed for every link, or total_bits_per_second and no link speeds."
                raise broken(f"/links/{index}/bits_per_second", detail)
        if self.mean_packet_bytes is None and any(flow.bytes is None for flow in self.flows):
            raise broken("/mean_packet_bytes", "This field is required, unless every flow has its bytes.")
        return self
