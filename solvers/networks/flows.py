"""Flows on fixed routes over links, and their results."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from solvers.laws.atoms import Discrete
from solvers.laws.families import Exponential
from solvers.measures.delay import Delay
from solvers.measures.solved import Solved
from solvers.ports.model import BITS_IN_A_BYTE
from solvers.traffic.bmap import Bmap
from solvers.traffic.superposition import OpenArrivals


@dataclass(frozen=True)
class Route:
    """A flow of packets with this law of their `size` in bytes, and the names of the links that it crosses."""

    name: str
    links: Sequence[str]
    arrival: OpenArrivals
    size: Discrete | Exponential

    @property
    def bits_per_second(self) -> float:
        return self.arrival.rate * (BITS_IN_A_BYTE * self.size.mean)

    @property
    def is_poisson(self) -> bool:
        return isinstance(self.arrival, Bmap) and self.arrival.phases == self.arrival.largest_batch == 1

    @property
    def is_plain(self) -> bool:
        """Whether it has Poisson arrivals and exponential sizes, as the independence assumption needs."""
        return self.is_poisson and isinstance(self.size, Exponential)


@dataclass(frozen=True)
class LinkResult:
    """`sojourn_time` is None for an unused link that was given no speed."""

    name: str
    bits_per_second: float
    utilization: float
    sojourn_time: Delay | None


class RouteResult(NamedTuple):
    name: str
    sojourn_time: Delay


@dataclass(frozen=True)
class LinksResult(Solved):
    """`mean_sojourn` is the mean time from end to end, over all packets.

    A simulated result has beside it the one that is `assumed` by taking the links to be independent.
    """

    method: str
    accuracy: dict[str, float]
    links: list[LinkResult]
    flows: list[RouteResult]
    mean_sojourn: float
    assumed: "LinksResult | None" = None
