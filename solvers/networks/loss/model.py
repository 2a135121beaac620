"""A loss network as a caller gives it and as the methods read it, and its result."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solvers.arguments import refuse, require_count, require_each, require_kind, require_non_negative
from solvers.errors import ModelError
from solvers.measures.solved import Solved
from solvers.numerics import Array


@dataclass(frozen=True)
class CallClass:
    """Poisson calls that each hold `units` on the links named in `route`. With one link, that may be left out."""

    name: str
    erlangs: float
    units: int = 1
    route: Sequence[str] = ()

    def __post_init__(self) -> None:
        require_non_negative(erlangs=self.erlangs)
        require_count(1, units=self.units)
        require_kind(list | tuple, "a list of names of links", route=self.route)


@dataclass(frozen=True)
class Network:
    """Links and classes by number. A class wider than every link has just one unit more than the largest."""

    capacities: Array
    erlangs: Array
    units: Array
    routes: Sequence[tuple[int, ...]]

    @staticmethod
    def of(capacities: Mapping[str, int], classes: Sequence[CallClass]) -> "Network":
        if not (isinstance(capacities, Mapping) and capacities):
            refuse("capacities", "the units of one or more links by their names", capacities)
        require_kind(Collection, "a list of classes", classes=classes)
        require_each(CallClass, "classes of calls", "classes", classes)
        for capacity in capacities.values():
            require_count(1, capacities=capacity)
        numbers = {name: number for number, name in enumerate(capacities)}
        routes = [_route(each, index, numbers) for index, each in enumerate(classes)]
        too_wide = max(capacities.values()) + 1
        return Network(
            np.array(list(capacities.values())),
            np.array([each.erlangs for each in classes], dtype=float),
            np.array([min(each.units, too_wide) for each in classes]),
            routes,
        )

    @cached_property
    def crossing(self) -> list[Array]:
        """For each link, the classes that cross it."""
        classes: list[list[int]] = [[] for _ in self.capacities]
        for index, route in enumerate(self.routes):
            for link in route:
                classes[link].append(index)
        return [np.array(each, dtype=int) for each in classes]

    @cached_property
    def fits(self) -> Array:
        """For each class, whether the empty network has room for a call."""
        return self.units <= np.array([self.capacities[list(route)].min() for route in self.routes])

    def held(self, calls: Array) -> Array:
        """The units on each link, for these numbers of calls of each class."""
        return np.array([calls[classes] @ self.units[classes] for classes in self.crossing])

    def with_capacity(self, link: int, capacity: int) -> "Network":
        return replace(self, capacities=np.where(np.arange(len(self.capacities)) == link, capacity, self.capacities))

    def parts(self) -> list["Part"]:
        """The independent networks into which this one falls, without the classes that never fit."""
        fitting: Array = np.flatnonzero(self.fits)
        routes = [self.routes[each] for each in fitting]
        # Each link of a route is joined to its first.
        pairs = np.array([(route[0], link) for route in routes for link in route], dtype=int).reshape(-1, 2)
        joined = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(self.capacities),) * 2)
        _, part_of_link = connected_components(joined, directed=False)
        part_of_class = part_of_link[[route[0] for route in routes]]
        return [
            self._part(np.flatnonzero(part_of_link == part), fitting[part_of_class == part])
            for part in np.unique(part_of_class)
        ]

    def _part(self, links: Array, classes: Array) -> "Part":
        numbers = {int(link): number for number, link in enumerate(links)}
        routes = [tuple(numbers[link] for link in self.routes[each]) for each in classes]
        return Part(links, classes, Network(self.capacities[links], self.erlangs[classes], self.units[classes], routes))


@dataclass(frozen=True)
class Part:
    """`links` and `classes` are the numbers that those of `network` have in the whole."""

    links: Array
    classes: Array
    network: Network


def _route(member: CallClass, index: int, numbers: Mapping[str, int]) -> tuple[int, ...]:
    if not member.route and len(numbers) > 1:
        raise ModelError("With several links, each class needs a route.", f"/classes/{index}/route")
    for hop, name in enumerate(member.route):
        if name not in numbers or name in member.route[:hop]:
            raise ModelError(f"The link {name!r} is unknown, or on the route twice.", f"/classes/{index}/route/{hop}")
    return tuple(sorted(numbers[name] for name in member.route)) or (0,)


@dataclass(frozen=True)
class Admission:
    """The shares of calls that are lost and admitted. They add up to 1, but either may be too small to subtract."""

    lost: Array
    admitted: Array

    @staticmethod
    def of(blocking: Array) -> "Admission":
        """`blocking` is −log P(admitted), which adds up over independent links."""
        return Admission(-np.expm1(-blocking), np.exp(-blocking))


@dataclass(frozen=True)
class CallClassResult:
    name: str
    loss_probability: float
    carried_erlangs: float


@dataclass(frozen=True)
class LossLinkResult:
    name: str
    utilization: float
    offered_load: float


@dataclass(frozen=True)
class LossResult(Solved):
    """`loss_probability` is the share of all erlangs that are lost."""

    method: str
    accuracy: dict[str, float]
    loss_probability: float
    classes: list[CallClassResult]
    links: list[LossLinkResult]
