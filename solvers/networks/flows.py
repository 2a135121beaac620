"""Flows on fixed routes over links, and their results."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from solvers.measures.delay import Delay
from solvers.measures.solved import Solved


@dataclass(frozen=True)
class Route:
    """A flow of Poisson packets, and the names of the links that it crosses."""

    name: str
    links: Sequence[str]
    packets_per_second: float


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
    """`mean_sojourn` is the mean time from end to end, over all packets."""

    method: str
    accuracy: dict[str, float]
    links: list[LinkResult]
    flows: list[RouteResult]
    mean_sojourn: float
