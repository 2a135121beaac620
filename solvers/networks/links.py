"""Packets on fixed routes, under Kleinrock's independence assumption.

A packet's size is taken to be exponential and drawn anew on each link, so each link is an M/M/1 queue. With
packets of b bits on average there, the sojourn on a link is exponential with mean b / spare, where its spare speed is
what is left of its bits per second after its traffic. The delay on a route is the sum over its links.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from solvers.errors import FULL_LOAD, ModelError, Note, Unstable, Unsupported
from solvers.laws.families import Exponential
from solvers.laws.phase_type import PhaseType
from solvers.measures.delay import Delay
from solvers.measures.results import gap, passed
from solvers.networks.flows import LinkResult, LinksResult, Route, RouteResult
from solvers.simulation.settings import Simulation

_MOST_NAMED = 20
"""How many links a message lists."""
_INDEPENDENCE = Note("independence_assumed", "Packet sizes are taken to be exponential, and drawn anew on each link.")


def solve_links(
    links: Mapping[str, float | None],
    flows: Sequence[Route],
    total: float | None = None,
    simulation: Simulation | None = None,
) -> LinksResult:
    """`links` maps names to bits per second. Given `total` instead, the speeds are assigned.

    A `simulation` does without the independence assumption, at the same speeds.
    """
    traffic, bits = traffic_on_links(list(links), flows)
    if total is None:
        spares = {name: (speed or 0.0) - traffic[name] for name, speed in links.items()}
    else:
        spares = _square_root_spares(traffic, total)
    by_link = [
        _solve_link(index, name, speed, traffic[name], spares[name], bits[name])
        for index, (name, speed) in enumerate(links.items())
    ]
    by_route = [RouteResult(flow.name, _end_to_end(flow, spares, bits)) for flow in flows]

    # The mean number of packets in the network, by Little's law over the routes and by M/M/1 over the links.
    on_routes = math.fsum(
        flow.arrival.rate * result.sojourn_time.mean for flow, result in zip(flows, by_route, strict=True)
    )
    on_links = math.fsum(traffic[name] / spare for name, spare in spares.items() if spare)
    mean_sojourn = on_routes / math.fsum(flow.arrival.rate for flow in flows)
    checks = {"littles_law": gap(on_routes, on_links)}
    speeds = "" if total is None else ", speeds by the square-root rule"
    method = "independent M/M/1 links" + speeds
    assumed = LinksResult(method, passed(checks), by_link, by_route, mean_sojourn, exact=False, notes=(_INDEPENDENCE,))
    if simulation is None:
        _require_plain(flows)
        return assumed
    from solvers.networks.simulated.links.solve import simulate_links

    result = simulate_links(by_link, flows, bits, simulation)
    return replace(result, method=result.method + speeds, assumed=assumed)


def _require_plain(flows: Sequence[Route]) -> None:
    """Bursts can make delays a hundred times as long, so they are not passed over with a warning."""
    for index, flow in enumerate(flows):
        if not flow.is_plain:
            raise Unsupported(
                f"Flow {flow.name!r} has {'sizes of its own' if flow.is_poisson else 'arrivals that are not Poisson'}, "
                'which only a simulation takes. Add "simulation": {}. Its answer also holds that of the independence '
                "assumption.",
                f"/flows/{index}/{'bytes' if flow.is_poisson else 'arrival'}",
            )


def traffic_on_links(names: Sequence[str], flows: Sequence[Route]) -> tuple[dict[str, float], dict[str, float]]:
    """For each link, the bits per second, and the mean bits of a packet. An unused link has those of all packets."""
    traffic, packets = dict.fromkeys(names, 0.0), dict.fromkeys(names, 0.0)
    for index, flow in enumerate(flows):
        for hop, name in enumerate(flow.links):
            if name not in packets:
                known = ", ".join(map(repr, names[:_MOST_NAMED]))
                detail = f"Flow {flow.name!r} is routed through {name!r}, which is not a link. The links are {known}."
                raise ModelError(detail, f"/flows/{index}/route/{hop}")
            traffic[name] += flow.bits_per_second
            packets[name] += flow.arrival.rate
    usual = math.fsum(flow.bits_per_second for flow in flows) / math.fsum(flow.arrival.rate for flow in flows)
    return traffic, {name: traffic[name] / rate if rate else usual for name, rate in packets.items()}


def _square_root_spares(traffic: Mapping[str, float], total: float) -> dict[str, float]:
    """The least mean delay comes from sharing the spare speed by the square roots of the traffic."""
    needed = math.fsum(traffic.values())
    if needed >= total * FULL_LOAD:
        detail = f"The flows need {needed:.6g} bits per second over all links; total_bits_per_second must be more."
        raise Unstable(detail, needed / total, "/total_bits_per_second")
    roots = math.fsum(math.sqrt(rate) for rate in traffic.values())
    return {name: (total - needed) * math.sqrt(rate) / roots for name, rate in traffic.items()}


def _solve_link(index: int, name: str, given: float | None, traffic: float, spare: float, bits: float) -> LinkResult:
    """`given`, `traffic` and `spare` are in bits per second. With no given speed, a link has `traffic` + `spare`."""
    speed = given or spare + traffic
    if not speed:
        return LinkResult(name, speed, 0.0, None)
    load = traffic / speed
    if load >= FULL_LOAD:
        detail = f"Link {name!r} is offered a load of {load:.6g}; raise its bits_per_second."
        raise Unstable(detail, load, f"/links/{index}")
    return LinkResult(name, speed, load, Delay.of(Exponential(bits / spare)))


def _end_to_end(flow: Route, spares: Mapping[str, float], bits: Mapping[str, float]) -> Delay:
    """A sum of exponential sojourns is phase-type, with one phase for each hop."""
    rates = np.array([spares[name] / bits[name] for name in flow.links])
    first_hop = np.eye(len(rates))[0]
    return Delay.of(PhaseType(first_hop, np.diag(rates[:-1], 1) - np.diag(rates)))
