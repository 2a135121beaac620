"""Answers about networks of queues."""

from schemas.base import Output
from schemas.results import Answer, Count, Delay, Heading, Mean, Provenance, Simulated


class _Named(Output):
    name: str
    """The name from the request."""


class StationAnswer(_Named):
    """One station of a network."""

    visits: float | None = None
    """The mean number of visits that a customer makes in one pass. Always given."""
    throughput: float | None
    """Visits per unit of time. Like `utilization`, it is null only if a simulation cannot resolve it."""
    utilization: float | None
    """The mean share of servers that are busy; 0 for infinitely many."""
    sojourn_time: Delay
    """The time of one visit."""
    number_in_system: Count
    """The customers at this station."""


class _Bottleneck(Heading):
    bottleneck: str
    """The name of the station with the highest utilization."""


class _Stations(Simulated, Provenance):
    stations: list[StationAnswer]
    """The stations, in the order of the request."""


class _ClosedFigures(_Bottleneck):
    throughput: float | None = None
    """Passes per unit of time. Like `response_time`, it is always given, and null only if a run cannot resolve it."""
    response_time: float | None = None
    """The mean time of one pass, without the think time."""


class ClosedNetworkAnswer(_Stations, _ClosedFigures):
    """A closed network."""


class _OpenFigures(_Bottleneck):
    throughput: float
    """Customers through the network per unit of time."""
    number_in_system: Mean
    """The customers in the whole network."""
    sojourn_time: Mean
    """The time from entering the network to leaving it."""


class OpenNetworkAnswer(_Stations, _OpenFigures):
    """An open network."""


class LinkAnswer(_Named):
    """One link."""

    bits_per_second: float
    """The given or assigned speed."""
    utilization: float
    """The share of time that it sends."""
    sojourn_time: Delay | None
    """The delay on this link; null for an unused link that was assigned no speed."""


class FlowAnswer(_Named):
    """One flow."""

    sojourn_time: Delay
    """The delay from end to end."""
    assumed_sojourn_time: Delay | None = None
    """With `simulation`, the same under the independence assumption: Poisson packets, sized anew on each link."""


class LinksAnswer(Simulated, Answer):
    """Flows over links."""

    sojourn_time: Mean
    """The delay from end to end, weighted by traffic."""
    assumed_sojourn_time: Mean | None = None
    """With `simulation`, the same under the independence assumption."""
    links: list[LinkAnswer]
    """The links, in the order of the request."""
    flows: list[FlowAnswer]
    """The flows, in the order of the request."""
