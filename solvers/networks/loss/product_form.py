"""Sum the product form of a loss network.

The weight of n_k calls of each class is Π a_k^n_k / n_k!, wherever they fit. Only the calls that cross several links
are enumerated, and only by the units that they hold. Given those, the links are independent: each is a single link
for its own calls, with the units that are left. Links that can never be the only one to turn a call away are left out.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.limits import current_limits
from solvers.measures.results import gap
from solvers.networks.loss.link import Link
from solvers.networks.loss.model import Admission, Network
from solvers.numerics import Array

_ALWAYS_SUMMED = 100_000
"""So many states are summed however many links and classes there are."""
_MOST_STATES = 2_000_000
_MOST_LOOK_UPS = 3e7
"""States times the hops of all routes. With the last, it keeps a sum to about a second."""
_LARGEST_KEY = 2**62
"""States are merged by a key with a digit for each link, which must fit an integer."""
_COPIES = 2
"""Of the table of states while it grows, counted in floats. Its own entries are half as long."""


class TooManyStates(Exception):
    """The sum would be too long."""


@dataclass(frozen=True)
class States:
    """held[link, state] is the units of the calls that cross several links."""

    held: Array
    log_weights: Array


class ProductForm:
    """`network` is one part, all of whose classes fit. The link `kept` stays in even if it could be left out."""

    def __init__(self, network: Network, kept: int | None = None) -> None:
        self.network = network
        self.links = _deciding_links(network, kept)
        """The numbers of the links that stay in. Routes and states know each by its *place* in this list."""
        places = {link: place for place, link in enumerate(self.links)}
        self.routes = [tuple(places[link] for link in route if link in places) for route in network.routes]
        self._capacities = network.capacities[self.links]
        self._classes_on: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for index, route in enumerate(self.routes):
            self._classes_on[route].append(index)
        self.states = self._enumerated()
        self.alone = [self._as_one_link((place,)) for place in range(len(self.links))]
        """Each link with the classes that cross no other."""

    def _as_one_link(self, route: tuple[int, ...]) -> Link:
        classes, capacity = self._classes_on.get(route, []), int(self._capacities[list(route)].min())
        return Link.of(capacity, self.network.erlangs[classes], self.network.units[classes])

    def _enumerated(self) -> States:
        most = max(_ALWAYS_SUMMED, min(_MOST_STATES, _MOST_LOOK_UPS / sum(map(len, self.routes))))
        most = min(most, current_limits().max_numbers / (_COPIES * len(self.links)))
        states = States(np.zeros((len(self.links), 1), np.int32), np.zeros(1))
        # Long routes go first: short ones then fill the gaps between their states, and more of them merge.
        for route in sorted((route for route in self._classes_on if len(route) > 1), key=len, reverse=True):
            states = self._merged(self._extended(states, list(route), self._as_one_link(route).log_law, most))
        return states

    def _extended(self, states: States, route: list[int], log_law: Array, most: float) -> States:
        """Each state with each number of units that the calls on one more route can hold beside it."""
        amounts = np.flatnonzero(log_law > -math.inf)
        room = (self._capacities[route, None] - states.held[route]).min(axis=0)
        counts = np.searchsorted(amounts, room, side="right")
        if counts.sum() > most:
            raise TooManyStates
        # State i is repeated counts[i] times, and its k-th copy gets the k-th amount.
        first_copies = np.cumsum(counts) - counts
        added = amounts[np.arange(counts.sum()) - np.repeat(first_copies, counts)]
        held = np.repeat(states.held, counts, axis=1)
        held[route] += added.astype(np.int32)
        return States(held, np.repeat(states.log_weights, counts) + log_law[added])

    def _merged(self, states: States) -> States:
        """Those that hold the same units are one. With too many links for a key, they are left as they are."""
        sizes = (states.held.max(axis=1) + 1).tolist()
        if math.prod(sizes) > _LARGEST_KEY:
            return states
        keys = np.zeros(len(states.log_weights), np.int64)
        for size, units in zip(sizes, states.held, strict=True):
            keys = keys * size + units
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        return States(states.held[:, first], log_sums(group, states.log_weights))

    def log_weights(self, without: int | None = None) -> Array:
        """Of each state, with the calls that stay on one link summed out, on every link but the place `without`."""
        others = (place for place in range(len(self.links)) if place != without)
        return sum((self.alone[place].log_totals[self._free(place)] for place in others), self.states.log_weights)

    def _free(self, place: int) -> Array:
        return np.asarray(self._capacities[place] - self.states.held[place])

    def blocking(self, member: int, without: int | None = None) -> Array:
        """−log P(a call of this class is admitted) in each state, on all its links but the place `without`."""
        units, total = int(self.network.units[member]), np.zeros(len(self.states.log_weights))
        for place in self.routes[member]:
            link = self.alone[place]
            if place != without:
                # One state is the empty one, and needs no table over all capacities.
                total += link.blocking_by_capacity(units)[self._free(place)] if total.size > 1 else link.blocking[units]
        return total

    @cached_property
    def _law(self) -> Array:
        log_weights = self.log_weights()
        weights = np.exp(log_weights - log_weights.max())
        return np.asarray(weights / weights.sum())

    @cached_property
    def admission(self) -> Admission:
        in_states = (Admission.of(self.blocking(member)) for member in range(len(self.routes)))
        shares = np.array([(self._law @ each.lost, self._law @ each.admitted) for each in in_states])
        return Admission(*np.minimum(shares, 1.0).T)

    @property
    def residual(self) -> float:
        """Little's law: the mean units held, by their law and by the calls that are admitted."""
        return max(self._imbalances())

    def _imbalances(self) -> Iterator[float]:
        erlangs, units = self.network.erlangs, self.network.units
        for place, (number, link) in enumerate(zip(self.links, self.alone, strict=True)):
            own = self._classes_on.get((place,), [])
            yield gap(np.array(link.mean_held), (erlangs * units)[own] @ np.exp(-link.blocking[units[own]]))
            through = np.setdiff1d(self.network.crossing[number], own)
            carried = (erlangs * units * self.admission.admitted)[through].sum()
            yield gap(np.array(self._law @ self.states.held[place]), carried)


def log_sums(group: Array, logs: Array) -> Array:
    """log Σ exp(logs) within each group. The groups are numbered from 0, and none is empty."""
    peaks = np.full(group.max() + 1, -math.inf)
    np.maximum.at(peaks, group, logs)
    return np.asarray(peaks + np.log(np.bincount(group, np.exp(logs - peaks[group]))))


def _deciding_links(network: Network, kept: int | None) -> list[int]:
    """The links that stay in. One is left out if another, no larger, carries all its classes and so fills first."""
    classes = [set(each.tolist()) for each in network.crossing]
    deciding: set[int] = set()
    for link in sorted(range(len(classes)), key=lambda link: (network.capacities[link], -len(classes[link]))):
        candidates = deciding.intersection(network.routes[network.crossing[link][0]])
        if link == kept or not any(classes[link] <= classes[other] for other in candidates):
            deciding.add(link)
    return sorted(deciding)
