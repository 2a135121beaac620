"""Families for loss and multiclass networks."""

import itertools
import math

from tests.oracles import calls, classes

_MOST_STATES = 30_000


def loss_request(draw, links, count, capacities, loads=(0.01, 30)):
    """Each link is offered at most about one load between `loads`."""
    sizes = [round(draw.between(*capacities)) for _ in range(links)]
    load, members = draw.between(*loads), []
    for index in range(count):
        route = sorted(draw.rng.choice(links, min(draw.pick(1, 2, 2, 3), links), replace=False))
        least = min(sizes[link] for link in route)
        units = draw.pick(1, round(draw.between(1, 1.2 * least)), round(draw.between(1, 1.2 * least)))
        erlangs = load * least / units * draw.between(0.1, 1) * min(links / count, 1)
        members.append({"name": f"c{index}", "erlangs": erlangs, "units": units, "route": [f"l{n}" for n in route]})
    return {"links": [{"name": f"l{n}", "capacity": size} for n, size in enumerate(sizes)], "classes": members}


def _states(request):
    sizes = {link["name"]: link["capacity"] for link in request["links"]}
    return math.prod(min(map(sizes.get, each["route"])) // each["units"] + 1 for each in request["classes"])


def multirate_link(draw):
    request = loss_request(draw, 1, draw.pick(1, 2, 3, 6), (1, 1200), draw.pick((0.01, 30), (0.5, 1.5), (1e-9, 1e9)))
    return "network/loss", request, calls.one_link(request)


def loss_network(draw):
    request = loss_request(draw, draw.pick(2, 3, 5), draw.pick(2, 4, 7), (2, 300), draw.pick((0.01, 30), (1e-9, 1e9)))
    request["classes"][0]["erlangs"] *= draw.pick(0, 1, 1, 1)
    return ("network/loss", request, calls.every_state(request)) if _states(request) <= _MOST_STATES else None


def least_capacity(draw, most_states=3000):
    """Every capacity of one link is tried in turn."""
    request = loss_request(draw, draw.pick(1, 1, 2, 3), draw.pick(2, 3, 4), (8, 60), (0.3, 1.5))
    crossing = [index for index, each in enumerate(request["classes"]) if "l0" in each["route"]]
    if not crossing:
        return None
    path, bound = f"classes.{draw.pick(*crossing)}.loss_probability", draw.between(1e-4, 0.3)
    for capacity in itertools.count(1):
        request["links"][0]["capacity"] = capacity
        if capacity > 200 or _states(request) > most_states:
            return None
        if calls.every_state(request)[path] <= bound:
            break
    request["links"][0]["capacity"] = round(draw.between(1, 1000))
    targets = [{"measure": path, "at_most": bound}]
    return "dimension", {"loss": request, "vary": "links.0.capacity", "targets": targets}, {"value": capacity}


def multiclass_request(draw, count, populations, open_classes=0, spread=30):
    """The demands of a server are up to `spread` apart, and a think time brings its class to about saturation."""
    stations = [{"name": f"s{n}", "servers": draw.pick(1, 1, 2, round(draw.between(2, 64)))} for n in range(count)]
    if count > 1 and draw.pick(0, 0, 1):
        stations[-1] = {"name": "delay", "discipline": "infinite_server"}

    def demands():
        visited = [each for each in stations if draw.pick(0, 1, 1, 1)] or stations
        return {each["name"]: draw.unit * each.get("servers", 1) * draw.between(1 / spread, 1) for each in visited}

    members = [
        {"population": size, "think_time": draw.pick(0, 1, 1) * draw.unit * sum(populations) * draw.between(0.03, 3)}
        for size in populations
    ]
    members += [{"arrival_rate": draw.pick(0.01, 0.5, 0.95) / open_classes / draw.unit} for _ in range(open_classes)]
    return {
        "stations": stations,
        "classes": [{"name": f"c{n}", "demands": demands(), **each} for n, each in enumerate(members)],
    }


def multiclass_network(draw, sizes=([], [250], [60, 12], [25, 25], [20, 6, 4], [3, 3, 3, 2, 2])):
    most = draw.pick(*sizes)
    populations = [round(draw.between(1, size)) * draw.pick(0, *[1] * 9) for size in most]
    open_classes = draw.pick(0, 0, 1, 2) if most else 3
    request = multiclass_request(draw, draw.pick(1, 2, 3, 5), populations, open_classes, draw.pick(1.01, 30, 1e9))
    return "network/multiclass", request, classes.mean_values(request)


FAMILIES = [multirate_link, loss_network, least_capacity, multiclass_network]
