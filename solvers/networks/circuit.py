"""A closed network as its solvers take it, however it was given: by routing or by visits, with a think time or none."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arguments import refuse, require_non_negative
from solvers.errors import ModelError
from solvers.networks.stations import Station, checked_routing, given_visits
from solvers.numerics import Array, gth
from solvers.numerics.floats import LEAST
from solvers.traffic.matrices import only_closed_class


@dataclass(frozen=True)
class Circuit:
    """The first `shown` stations are the caller's. One more, with a server for everyone, holds those who think.

    `visits` are those in one pass.
    """

    stations: list[Station]
    routing: Array
    visits: Array
    shown: int


def circuit_of(stations: Sequence[Station], routing: Array | None, think_time: float, reference: str | None) -> Circuit:
    """A pass starts with the think time, and with routing it goes on with a visit to the station `reference`."""
    require_non_negative(think_time=think_time)
    thinking = [Station("think_time", 1 / think_time, discipline="infinite_server")] if think_time > LEAST else []
    if routing is None:
        if reference is not None:
            refuse("reference", "None where there is no routing", reference)
        visits = np.append(given_visits(stations), np.ones(len(thinking)))
        # All routings with the same visits give the same figures, so each next station is drawn afresh.
        routing = np.broadcast_to(visits / visits.sum(), (len(visits), len(visits)))
    else:
        routing = checked_routing(stations, routing, closed=True)
        shares = gth.stationary(routing, only_closed_class(routing, "/routing", "stations"))
        first = _reference(stations, shares, reference)
        visits = np.append(shares / shares[first], np.ones(len(thinking)))
        if thinking:
            routing = _with_station_before(routing, first)
    return Circuit([*stations, *thinking], routing, visits, len(stations))


def _with_station_before(routing: Array, station: int) -> Array:
    """The routing with one more station, through which every move to `station` now leads."""
    longer = np.pad(routing, (0, 1))
    longer[:, -1] = longer[:, station]
    longer[:, station] = 0
    longer[-1, station] = 1
    return longer


def _reference(stations: Sequence[Station], shares: Array, name: str | None) -> int:
    """The number of the station with this name, or else of the first with a share of the visits in the long run."""
    if name is None:
        return int((shares > LEAST).argmax())
    names = [station.name for station in stations]
    if name not in names:
        refuse("reference", "the name of a station", name)
    index = names.index(name)
    if not shares[index] > LEAST:
        raise ModelError(f"Customers never come back to {name!r}, so it cannot mark their passes.", "/reference")
    return index
