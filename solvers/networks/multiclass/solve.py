"""Solve a multiclass network: set the open classes and the delays aside, and solve the closed classes that are left."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arguments import require_each, require_flag, require_kind
from solvers.errors import FULL_LOAD, ModelError, Note, TooLarge, Unstable
from solvers.measures.results import gap, passed
from solvers.networks.multiclass.convolution import Convolution
from solvers.networks.multiclass.linearizer import LINEARIZER, UNCORRECTED, approximated
from solvers.networks.multiclass.model import (
    ClassAtStation,
    Closed,
    CustomerClass,
    CustomerClassResult,
    MulticlassResult,
    SharedStation,
    SharedStationResult,
    Stretches,
)
from solvers.networks.multiclass.pool import pool_stretch
from solvers.numerics import Array

_EXACT = "product form by scaled convolution"
_WITHOUT_SUMS = "product form of independent stations"
_ERRORS = {
    LINEARIZER: "On networks that it can check, 19 of 20 figures are within 2%, and the worst are about 10% off.",
    UNCORRECTED: "Linearizer's corrections could not be made either. Without them, on networks that it can check, 19 "
    "of 20 figures are within 10%, and the worst are about 25% off.",
}


@dataclass(frozen=True)
class _Network:
    """`demands` is [station, class]. A class has 0 for what it lacks, and a delay has infinitely many servers."""

    demands: Array
    servers: Array
    populations: Array
    think_times: Array
    arrival_rates: Array
    is_open: Array

    @property
    def open_loads(self) -> Array:
        return np.asarray(self.demands @ self.arrival_rates)

    @property
    def is_closed(self) -> Array:
        """Whether each class is closed, and has customers."""
        return self.populations > 0

    @property
    def is_met_by_open(self) -> Array:
        """Whether an open class visits each station."""
        return np.asarray((self.demands[:, self.is_open] > 0).any(axis=1))

    @property
    def is_queueing(self) -> Array:
        """Whether closed customers can delay anybody at each station. For them, any other station is a delay.

        An open customer may queue behind as many closed ones as there are servers, even if none of those ever does.
        """
        visitors = (self.demands > 0) @ self.populations
        return np.asarray((visitors > np.where(self.is_met_by_open, 0, self.servers)) & (self.servers < math.inf))

    def closed_part(self) -> Closed:
        closed, queueing = self.is_closed, self.is_queueing
        return Closed(
            demands=self.demands[queueing][:, closed],
            servers=self.servers[queueing],
            open_loads=self.open_loads[queueing],
            populations=self.populations[closed],
            delays=(self.think_times + self.demands[~queueing].sum(axis=0))[closed],
        )

    def residence_times(self, found: Stretches) -> Array:
        """By [station, class], from what was `found` for the closed part. A class with no customers has 0."""
        closed, queueing = self.is_closed, self.is_queueing
        only_open = self.is_met_by_open & ~queueing & (self.servers < math.inf)
        stretches = np.zeros(self.demands.shape)
        stretches[:, self.is_open | closed] = 1.0
        stretches[np.ix_(only_open, self.is_open)] = _open_stretch(self.servers[only_open], self.open_loads[only_open])
        stretches[np.ix_(queueing, self.is_open)] = found.of_open[:, None]
        stretches[np.ix_(queueing, closed)] = found.of_closed
        return np.asarray(self.demands * stretches)


def solve_multiclass_network(
    stations: Sequence[SharedStation], classes: Sequence[CustomerClass], approximate: bool = False
) -> MulticlassResult:
    """`approximate` allows Linearizer where the exact method is past the limits."""
    require_flag(approximate=approximate)
    network = _network(stations, classes)
    _require_stable(network, stations, classes)
    found, method = _solve_closed(network.closed_part(), approximate)
    throughputs = network.arrival_rates.copy()
    throughputs[network.is_closed] = found.throughputs
    return _result(network, stations, classes, throughputs, network.residence_times(found), method)


def _network(stations: Sequence[SharedStation], classes: Sequence[CustomerClass]) -> _Network:
    require_kind(Collection, "a list", stations=stations, classes=classes)
    require_each(SharedStation, "shared stations", "stations", stations)
    require_each(CustomerClass, "classes of customers", "classes", classes)
    numbers = {station.name: number for number, station in enumerate(stations)}
    if len(numbers) < len(stations):
        raise ModelError("Two stations have the same name.", "/stations")
    demands = np.zeros((len(stations), len(classes)))
    for index, member in enumerate(classes):
        for name, demand in member.demands.items():
            if name not in numbers:
                raise ModelError(f"No station is named {name!r}.", f"/classes/{index}/demands")
            demands[numbers[name], index] = demand
    return _Network(
        demands=demands,
        servers=np.array([math.inf if s.discipline == "infinite_server" else s.servers for s in stations], float),
        populations=np.array([each.population or 0 for each in classes]),
        think_times=np.array([each.think_time for each in classes], float),
        arrival_rates=np.array([each.arrival_rate or 0 for each in classes], float),
        is_open=np.array([each.population is None for each in classes]),
    )


def _require_stable(network: _Network, stations: Sequence[SharedStation], classes: Sequence[CustomerClass]) -> None:
    loads = network.open_loads / network.servers
    worst, load = int(loads.argmax()), float(loads.max())
    if load >= FULL_LOAD:
        heaviest = int((network.demands[worst] * network.arrival_rates).argmax())
        raise Unstable(
            f"The open classes offer the station {stations[worst].name!r} a load of {load:.6g}, so its queue grows "
            f"without bound. Most of it is from {classes[heaviest].name!r}. Raise the servers, or lower "
            f"/classes/{heaviest}/arrival_rate or the demand.",
            load,
            f"/stations/{worst}",
        )


def _open_stretch(servers: Array, loads: Array) -> Array:
    """That of M/M/c, as a column."""
    return np.asarray(1 / (servers - loads) + pool_stretch(servers, loads)[0])[:, None]


def _solve_closed(network: Closed, approximate: bool) -> tuple[Stretches, str]:
    if not network.demands.size:
        return Stretches(network.populations / network.delays, network.demands, np.ones(0)), _WITHOUT_SUMS
    try:
        convolution = Convolution(network, lambda _: 'Set "approximate": true to allow Linearizer, or merge classes.')
    except TooLarge:
        if not approximate:
            raise
        return approximated(network)
    return convolution.solve(), _EXACT


def _result(
    network: _Network,
    stations: Sequence[SharedStation],
    classes: Sequence[CustomerClass],
    throughputs: Array,
    residences: Array,
    method: str,
) -> MulticlassResult:
    closed = network.is_closed
    responses, numbers = residences.sum(axis=0), residences * throughputs
    customers = throughputs * (network.think_times + responses)
    checks = {"population": gap(customers[closed], network.populations[closed]) if closed.any() else 0.0}
    loads = network.demands * throughputs / network.servers[:, None]
    utilizations = loads / np.maximum(loads.sum(axis=1, keepdims=True), 1)
    names = [each.name for each in classes]

    def of_station(index: int) -> SharedStationResult:
        busy, present, times = utilizations[index].tolist(), numbers[index].tolist(), residences[index].tolist()
        by_class = list(map(ClassAtStation, names, busy, present, times))
        return SharedStationResult(stations[index].name, min(sum(busy), 1.0), sum(present), by_class)

    in_network = numbers.sum(axis=0)
    return MulticlassResult(
        method=method,
        accuracy=passed(checks),
        classes=list(map(CustomerClassResult, names, throughputs.tolist(), responses.tolist(), in_network.tolist())),
        stations=[of_station(index) for index in range(len(stations))],
        exact=method not in _ERRORS,
        notes=_notes(method),
    )


def _notes(method: str) -> tuple[Note, ...]:
    if method not in _ERRORS:
        return ()
    return (Note("approximated", f"The network is too large for the exact method. {_ERRORS[method]}"),)
