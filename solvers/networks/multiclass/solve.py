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


def solve_multiclass_network(
    stations: Sequence[SharedStation], classes: Sequence[CustomerClass], approximate: bool = False
) -> MulticlassResult:
    """`approximate` allows Linearizer where the exact method is past the limits."""
    require_flag(approximate=approximate)
    network = _network(stations, classes)
    _require_stable(network, stations, classes)
    closed, open_loads = network.populations > 0, network.open_loads
    visitors = (network.demands > 0) @ network.populations
    # An open customer may queue behind as many closed ones as there are servers, even if none of those ever does.
    is_met_by_open = (network.demands[:, network.is_open] > 0).any(axis=1)
    queueing = (visitors > np.where(is_met_by_open, 0, network.servers)) & (network.servers < math.inf)
    part = Closed(
        network.demands[queueing][:, closed],
        network.servers[queueing],
        open_loads[queueing],
        network.populations[closed],
        (network.think_times + network.demands[~queueing].sum(axis=0))[closed],
    )
    found, method = _solve_closed(part, approximate)

    throughputs, stretches = network.arrival_rates.copy(), np.where(network.is_open | closed, 1.0, 0.0)
    throughputs[closed], stretches = found.throughputs, np.tile(stretches, (len(stations), 1))
    only_open = is_met_by_open & ~queueing & (network.servers < math.inf)
    stretches[np.ix_(only_open, network.is_open)] = _open_stretch(network.servers[only_open], open_loads[only_open])
    stretches[np.ix_(queueing, network.is_open)] = found.of_open[:, None]
    stretches[np.ix_(queueing, closed)] = found.of_closed
    return _result(network, stations, classes, throughputs, network.demands * stretches, method)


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
        demands,
        np.array([math.inf if each.discipline == "infinite_server" else each.servers for each in stations], float),
        np.array([each.population or 0 for each in classes]),
        np.array([each.think_time for each in classes], float),
        np.array([each.arrival_rate or 0 for each in classes], float),
        np.array([each.population is None for each in classes]),
    )


def _require_stable(network: _Network, stations: Sequence[SharedStation], classes: Sequence[CustomerClass]) -> None:
    loads = network.open_loads / network.servers
    if (load := float(loads[worst := int(loads.argmax())])) >= FULL_LOAD:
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
    exact, closed = method not in _ERRORS, network.populations > 0
    responses, numbers = residences.sum(axis=0), residences * throughputs
    customers = throughputs * (network.think_times + responses)
    checks = {"population": gap(customers[closed], network.populations[closed]) if closed.any() else 0.0}
    loads = network.demands * throughputs / network.servers[:, None]
    utilizations = loads / np.maximum(loads.sum(axis=1, keepdims=True), 1)
    names = [each.name for each in classes]
    return MulticlassResult(
        method,
        passed(checks),
        list(map(CustomerClassResult, names, throughputs.tolist(), responses.tolist(), numbers.sum(axis=0).tolist())),
        [
            SharedStationResult(
                station.name, min(sum(busy), 1.0), sum(present), list(map(ClassAtStation, names, busy, present, times))
            )
            for station, busy, present, times in zip(
                stations, utilizations.tolist(), numbers.tolist(), residences.tolist(), strict=True
            )
        ],
        exact=exact,
        notes=()
        if exact
        else (Note("approximated", f"The network is too large for the exact method. {_ERRORS[method]}"),),
    )
