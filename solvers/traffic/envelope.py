"""The most customers that arrivals with a least gap can bring in a given time."""

import math
from typing import NamedTuple

from solvers.errors import FULL_LOAD, LOAD_ROUNDING
from solvers.traffic.bmap import Renewal
from solvers.traffic.paced import PacedOnOff, Periodic
from solvers.traffic.superposition import OpenArrivals, SimpleArrivals, simple_parts


class Spaced(NamedTuple):
    """Each of these sources leaves at least `gap` between two of its customers."""

    sources: int
    gap: float


def _spaced(part: SimpleArrivals) -> Spaced | None:
    if isinstance(part, Periodic):
        return Spaced(part.sources, part.period)
    if isinstance(part, PacedOnOff):
        return Spaced(part.sources, 1 / part.peak_rate)
    return Spaced(1, part.interarrival.lower) if isinstance(part, Renewal) and part.interarrival.lower else None


def spacings(arrival: OpenArrivals) -> list[Spaced] | None:
    """One for each simple part, or None if the customers of some part can come arbitrarily close together."""
    found = [spaced for part in simple_parts(arrival) if (spaced := _spaced(part))]
    return found if len(found) == len(list(simple_parts(arrival))) else None


def burst_and_rate(arrival: OpenArrivals) -> tuple[int, float] | None:
    """b and r such that at most b + r·t customers come in any closed interval of length t."""
    if not (spaced := spacings(arrival)):
        return None
    return sum(each.sources for each in spaced), math.fsum(each.sources / each.gap for each in spaced)


def most_within(arrival: OpenArrivals, time: float) -> float:
    """The most customers in an interval of this length that is open at one end."""
    spaced = spacings(arrival)
    if not spaced or time / min(each.gap for each in spaced) == math.inf:
        return math.inf
    return sum(each.sources * math.ceil(time / each.gap * FULL_LOAD) for each in spaced)


def most_in_turn(arrival: OpenArrivals, longest_service: float, servers: int) -> float:
    """The most customers present at servers that finish each service once begun, and keep up with the peak rate.

    In the time t since the last server became busy, b + r·t have come. Each server has finished all but one of the
    services that fit in t, and one server alone began its first with the first of those customers.
    """
    if not (envelope := burst_and_rate(arrival)):
        return math.inf
    burst, rate = envelope
    return math.inf if rate * longest_service > servers * (1 + LOAD_ROUNDING) else burst + 2 * (servers - 1)
