"""Families of product-form networks."""

import mpmath as mp
import numpy as np

from tests.hunt.families.room import fields_above
from tests.oracles.chain import Chain, count_fields, marginal


def networks(draw):
    """Small networks as chains on the number at each station."""
    size, closed = draw.pick(2, 3), draw.pick(0, 1)
    stations = [{"name": f"s{index}", "service_rate": draw.between(0.3, 30) / draw.unit} for index in range(size)]
    for station in stations:
        station |= draw.pick({}, {"servers": 3}, {"discipline": "infinite_server"}, {"discipline": "processor_sharing"})
    routing = (np.array([draw.shares(size, 0.3) for _ in stations]) + np.roll(np.eye(size), 1, axis=1)) / 2
    request = {"stations": stations, "routing": routing.tolist(), "report": {"max_length": 6}}
    if closed:
        request["population"] = room = draw.pick(1, 4, 25)
    else:
        stations[:], routing, room = stations[:2], routing[:2, :2] / 2, 26
        request["routing"], stations[0]["arrival_rate"] = routing.tolist(), 0.05 / draw.unit

    def moves(state):
        if not closed and sum(state) < room:
            yield (state[0] + 1, state[1]), stations[0]["arrival_rate"]
        for source, (station, count) in enumerate(zip(stations, state, strict=True)):
            rate = station["service_rate"] * min(
                count, room if station.get("discipline") == "infinite_server" else station.get("servers", 1)
            )
            for target, share in enumerate([*routing[source], 0 if closed else 1 - routing[source].sum()]):
                yield tuple(n - (i == source) + (i == target) for i, n in enumerate(state)), rate * share

    law, fields = Chain([(room * closed, *[0] * (len(stations) - 1))], moves).stationary(), {}
    for index in range(len(stations)):
        fields |= count_fields(
            f"stations.{index}.number_in_system", marginal(law, lambda state, index=index: state[index]), 7
        )
    full = 0 if closed else marginal(law, sum)[-1]
    return (f"network/{'closed' if closed else 'open'}", request, fields_above(fields, full)) if full < 1e-16 else None


def links(draw):
    speeds, time = [draw.between(2e6, 1e9) for _ in range(3)], draw.between(1e-5, 0.03)
    request = {
        "links": [{"name": str(index), "bits_per_second": speed} for index, speed in enumerate(speeds)],
        "flows": [{"name": "f", "route": ["0", "1", "2"], "packets_per_second": (rate := draw.between(1, 499))}],
        "mean_packet_bytes": 500,
        "report": {"times": [time]},
    }
    with mp.workdps(50):
        rates = [mp.mpf(speed) / 4000 - rate for speed in speeds]
        tail = sum(mp.exp(-a * time) * mp.fprod(b / (b - a) for b in rates if b != a) for a in rates)
    return (
        "network/links",
        request,
        {"flows.0.sojourn_time.tail.0.probability": float(tail), "sojourn_time.mean": float(sum(1 / a for a in rates))},
    )
