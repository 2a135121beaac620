"""Packets on fixed routes, under Kleinrock's independence assumption."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solvers.errors import ModelError, Unstable
from solvers.laws.families import Exponential
from solvers.laws.phase_type import PhaseType
from solvers.measures.delay import Delay
from solvers.measures.results import gap, passed


@dataclass(frozen=True)
class Route:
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


@dataclass(frozen=True)
class LinksResult:
    accuracy: dict[str, float]
    links: list[LinkResult]
    flows: list[tuple[str, Delay]]
    mean_sojourn: float


def _carried(names: Sequence[str], flows: Sequence[Route]) -> dict[str, float]:
    packets = dict.fromkeys(names, 0.0)
    for index, flow in enumerate(flows):
        for hop, name in enumerate(flow.links):
            if name not in packets:
                known = ", ".join(map(repr, names[:20]))
                detail = f"Flow {flow.name!r} is routed through {name!r}, which is not a link. The links are {known}."
                raise ModelError(detail, f"/flows/{index}/route/{hop}")
            packets[name] += flow.packets_per_second
    return packets


def _square_root_spares(packets: Mapping[str, float], bits: float, total: float) -> dict[str, float]:
    """The least mean delay comes from sharing the spare speed by the square roots of the traffic."""
    needed = bits * math.fsum(packets.values())
    if needed >= total * (1 - 1e-12):
        detail = f"The flows need {needed:.6g} bits per second over all links; total_bits_per_second must be more."
        raise Unstable(detail, needed / total, "/total_bits_per_second")
    roots = math.fsum(math.sqrt(rate) for rate in packets.values())
    return {name: (total - needed) * math.sqrt(rate) / roots for name, rate in packets.items()}


def solve_links(
    links: Mapping[str, float | None], flows: Sequence[Route], mean_packet_bytes: float, total: float | None = None
) -> LinksResult:
    """`links` maps names to bits per second. Given `total` instead, the speeds are assigned."""
    bits, packets = 8 * mean_packet_bytes, _carried(list(links), flows)
    if total is None:
        spares = {name: (speed or 0.0) - bits * packets[name] for name, speed in links.items()}
    else:
        spares = _square_root_spares(packets, bits, total)
    results = []
    for index, (name, spare) in enumerate(spares.items()):
        speed = links[name] or spare + bits * packets[name]
        load = bits * packets[name] / speed if speed else 0.0
        if load >= 1 - 1e-12:
            detail = f"Link {name!r} is offered a load of {load:.6g}; its capacity in bits per second must be more."
            raise Unstable(detail, load, f"/links/{index}")
        results.append(LinkResult(name, speed, load, Delay.of(Exponential(bits / spare)) if speed else None))
    delays = []
    for flow in flows:
        rates = np.array([spares[name] / bits for name in flow.links])
        delays.append((flow.name, Delay.of(PhaseType(np.eye(len(rates))[0], np.diag(rates[:-1], 1) - np.diag(rates)))))
    offered = math.fsum(flow.packets_per_second for flow in flows)
    mean = (
        math.fsum(flow.packets_per_second * delay.mean for flow, (_, delay) in zip(flows, delays, strict=True))
        / offered
    )
    in_flight = math.fsum(bits * packets[name] / spare for name, spare in spares.items() if spare)
    return LinksResult(passed({"littles_law": gap(mean * offered, in_flight)}), results, delays, mean)
