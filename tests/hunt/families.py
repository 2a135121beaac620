"""Each family draws a request, and gives (route, request, the fields that its answer should have).

An oracle on a finite state space cannot check a queue whose tail outgrows it. Such a draw is given
that capacity where the route allows one, and otherwise returns None and is drawn again.
"""

import itertools
import math

import mpmath as mp
import numpy as np
from scipy import stats
from scipy.linalg import expm

from tests import support as build
from tests.hunt import (
    backlogs,
    bursty,
    crowds,
    flows,
    general_laws,
    long_buffers,
    passages,
    planning,
    pools,
    schedules,
    tails,
    trunks,
    walks,
)
from tests.oracles import embedded, laws, markov, precise, slots
from tests.oracles.chain import Chain, count_fields, marginal, stationary

UNSEEN = 1e-19


def _within(request, oracle, room):
    """The fields for the request's capacity, or for one so large that it makes no difference."""
    fields, full = oracle(request, request.get("capacity", room))
    if "capacity" not in request:
        if full > UNSEEN:
            request["capacity"] = room
        else:
            fields = _above(fields, full) | {"loss_probability": 0.0}
    return fields


def _above(fields, full):
    return {
        path: value
        for path, value in fields.items()
        if not ((".pmf" in path or ".tail" in path or "by_phase" in path) and value < 1e12 * full)
    }


def _buffer(draw, request, least=1):
    if finite := draw.pick(0, 1):
        request["capacity"] = least + draw.pick(0, 1, 2, 5, 12, 40)
        request["batch_admission"] = draw.pick("partial", "complete")
    return finite


def _admits(request):
    d = laws.arrival_blocks(request["arrival"])
    return request.get("batch_admission") != "complete" or d[1 : request["capacity"] + 1].any()


def phase_type_servers(draw):
    servers, stiff = draw.pick(1, 1, 2, 3), draw.pick(0, 0, 1)
    request = {"servers": servers, "service": draw.phase_type(draw.unit, stiff)}
    if not stiff and servers == 1 and draw.pick(0, 0, 1):
        request["service"] = build.erlang(13, draw.unit)
    request["arrival"] = draw.arrivals(draw.load(_buffer(draw, request, servers)) * servers / draw.unit, stiff=stiff)
    request["report"] = {"max_length": 25, "epochs": True, "by_phase": True} | (
        {} if stiff else {"times": draw.times()}
    )
    states = laws.arrival_blocks(request["arrival"]).shape[1] * math.comb(
        len(laws.phase_type(request["service"])[0]) + servers - 1, servers
    )
    return (
        ("queue", request, _within(request, markov.pool_fields, min(250, 1600 // states))) if _admits(request) else None
    )


def busy_periods(draw):
    request = {
        "service": draw.phase_type(draw.unit),
        "report": {"max_length": 3, "epochs": True, "busy_period": True, "times": draw.times()},
    }
    _buffer(draw, request)
    request["arrival"] = draw.arrivals(draw.between(0.05, 0.8) / draw.unit)
    return ("queue", request, _within(request, markov.pool_fields, 170)) if _admits(request) else None


def general_service(draw):
    heavy = draw.pick(0, 0, 1)
    request = {"service": draw.pick(draw.light, draw.table)(draw.unit)}
    finite = _buffer(draw, request)
    if heavy:
        request |= {"service": draw.heavy(draw.unit), "capacity": draw.pick(1, 4, 30)}
    # The oracle's series is too long for a heavy tail at a low load, which `extreme_loads` covers.
    request["arrival"] = draw.arrivals(min(max(draw.load(finite), 0.05 * heavy), 8) / draw.unit)
    request["report"] = {"max_length": 25, "epochs": True}
    if table := laws.atoms(request["service"]):
        kinks = [float(table[0][-1]), float(table[0][0] + table[0][-1]), float(table[0][0] * 3 * (1 + 1e-5))]
        request["report"] |= {"times": [*kinks, draw.unit * draw.between(1, 9)], "service_times": [0.4 * draw.unit]}
    return ("queue", request, _within(request, embedded.single_server_fields, 60)) if _admits(request) else None


def extreme_loads(draw):
    """Any law against Pollaczek-Khinchine. Phases with equal rates are Poisson, however stiff."""
    service, rate = (
        draw.pick(draw.light, draw.heavy)(draw.unit),
        draw.pick(1e-6, 1e-3, 0.5, 0.9, 0.999, 0.9999) / draw.unit,
    )
    moves = draw.moves(2, True)
    arrival = draw.pick(
        build.poisson(rate),
        {"type": "mmpp", "generator": (moves - np.diag(moves.sum(axis=1))).tolist(), "rates": [rate] * 2},
    )
    request = {"arrival": arrival, "service": service, "report": {"max_length": draw.pick(10, 150)}}
    return "queue", request, precise.pollaczek_khinchine(rate, service, request["report"]["max_length"] + 1)


def stiff_phases(draw):
    service = draw.pick(draw.phase_type(draw.unit, True), build.erlang(2, draw.unit))
    arrival = draw.arrivals(draw.pick(1e-6, 0.3, 0.7, 0.99, 0.9999) / draw.unit, batches=False, stiff=True)
    return (
        "queue",
        {"arrival": arrival, "service": service, "report": {"max_length": 40}},
        precise.matrix_geometric(arrival, service, 41),
    )


def slow_critical_phases(draw):
    """Very slow sources, some number of which just about fill the server."""
    sources, on = draw.pick(1, 2, 4), draw.unit * draw.between(1e2, 1e7)
    peak = (1 + draw.pick(-1, 1, 1) * draw.between(1e-5, 0.3)) / draw.rng.integers(1, sources + 1)
    arrival = {
        "type": "on_off",
        "sources": sources,
        "mean_on": on,
        "mean_off": on * draw.between(1.1, 10) * max(sources * peak, 1),
        "peak_rate": peak / draw.unit,
    }
    service = build.erlang(draw.pick(1, 2), draw.unit)
    return (
        "queue",
        {"arrival": arrival, "service": service, "report": {"max_length": 9}},
        precise.matrix_geometric(arrival, service, 10),
    )


def waits_at_kinks(draw):
    service, rate = draw.table(draw.unit), draw.pick(1e-4, 0.2, 0.6, 0.9, 0.999) / draw.unit
    values = laws.atoms(service)[0]
    times = [
        float(values[0]),
        float(values[-1]),
        float(values[0] + values[-1]),
        float(values[-1] * (1 + 1e-4)),
        draw.unit * draw.between(0.1, 7),
    ]
    request = {"arrival": build.poisson(rate), "service": service, "report": {"times": times}}
    return (
        "queue",
        request,
        {
            f"waiting_time.tail.{i}.probability": precise.wait_tail_with_atoms(rate, service, t)
            for i, t in enumerate(times)
        },
    )


def delay_transforms(draw):
    """Smooth laws under each discipline, against inversion in 40 digits."""
    service, rate = build.gamma(draw.between(0.3, 6), draw.unit), draw.between(0.02, 0.9) / draw.unit
    time, wait = draw.unit * draw.between(0.1, 60), precise.wait_transform(rate, service)
    request = {"arrival": build.poisson(rate), "service": service, "report": {"times": [time]}}
    kind, path, route = draw.pick("fcfs", "pareto", "lcfs", "busy", "priority"), "waiting_time", "queue"
    if kind == "pareto":
        shape = draw.pick(1.3, 1.8, 2.5, 3.5)
        request["service"], time = (
            build.pareto(shape, draw.unit * (shape - 1) / shape),
            draw.unit * draw.between(30, 1e4),
        )
        request["report"]["times"], load = [time], rate * draw.unit

        def function(s):
            return (1 - load) * s / (s - rate + rate * precise.transform(request["service"], s))
    elif kind == "fcfs":
        path, function = "sojourn_time", lambda s: wait(s) * precise.transform(service, s)
    elif kind == "busy":
        request["report"]["busy_period"] = True
        path, function = "busy_period", lambda s: precise.transform(service, precise.busy_exponent(rate, service, s))
    elif kind == "lcfs":
        request["discipline"], load = "lcfs", mp.mpf(rate) * draw.unit

        def function(s):
            return 1 - load + (1 - s / precise.busy_exponent(rate, service, s))
    else:
        half = {"arrival": build.poisson(rate / 2), "service": service}
        request = {"classes": [{"name": "a", **half}, {"name": "b", **half}], "report": request["report"]}
        route, path, function = (
            "priority",
            "classes.1.waiting_time",
            lambda s: wait(precise.busy_exponent(rate / 2, service, s)),
        )
    return route, request, {f"{path}.tail.0.probability": precise.tail_from_transform(function, time)}


def pausing_servers(draw):
    kind, other = (
        draw.pick("multiple", "single", "setup", "first_service", "breakdowns", "bulk", "repeat"),
        draw.phase_type(draw.unit * draw.between(0.01, 4)),
    )
    rate = draw.pick(draw.between(1e-5, 0.1), draw.between(0.1, 0.6)) / draw.unit
    request = {"service": draw.phase_type(draw.unit), "arrival": draw.arrivals(rate, batches=False)}
    if kind == "bulk":
        request |= {"bulk": {"size": (size := draw.pick(1, 2, 5))}, "arrival": build.poisson(rate * size)}
    elif kind == "breakdowns":
        request |= {
            kind: {"rate": draw.between(1e-4, 0.15) / draw.unit, "repair": other},
            "arrival": build.poisson(rate),
        }
    elif kind == "repeat":
        request["discipline"] = "lcfs_preemptive_repeat"
    else:
        request |= (
            {"vacation": {"policy": kind, "duration": other}} if kind in ("multiple", "single") else {kind: other}
        )
    request["report"] = {"max_length": 20, "epochs": True} | (
        {} if kind in ("bulk", "repeat") else {"times": draw.times()}
    )
    fields, full = markov.variant_fields(request, 120)
    return ("queue", request, _above(fields, full)) if full < UNSEEN else None


def finite_sources(draw):
    sources, servers = draw.pick(1, 2, 7, 40), draw.pick(1, 1, 3)
    arrival = {"type": "finite_source", "sources": sources, "rate": draw.load(True) * servers / sources / draw.unit}
    service = draw.phase_type(draw.unit) if servers == 1 else build.exponential(draw.unit)
    request = {
        "arrival": arrival,
        "service": service,
        "servers": servers,
        "report": {"max_length": 20, "epochs": True, "times": draw.times()},
    }
    _buffer(draw, request, servers)
    return "queue", request, markov.pool_fields(request, min(sources, request.get("capacity", sources)))[0]


def renewal_arrivals(draw):
    service = draw.pick(build.exponential(draw.unit), draw.phase_type(draw.unit))
    request = {"service": service, "report": {"max_length": 15, "epochs": True, "times": draw.times()}}
    form, finite = laws.phase_type(service), False
    if len(form[0]) == 1:
        request["servers"] = draw.pick(1, 2, 9)
        finite = _buffer(draw, request, request["servers"])
    gap = draw.unit / request.get("servers", 1) / min(max(draw.load(finite), 0.02), 5)
    request["arrival"] = build.renewal(draw.pick(draw.light, draw.light, draw.heavy)(gap))
    fields = _within(request, lambda request, room: embedded.renewal_fields(request, room, *form), 70)
    return ("queue", request, fields) if len(form[0]) == 1 or "capacity" not in request else None


def fixed_servers(draw):
    """M/D/c is the slotted queue with Poisson arrivals and c departures."""
    servers = draw.pick(2, 5, 40)
    mean = draw.load(False) * servers
    twin = {"arrival": {"type": "poisson", "mean": mean}, "service": build.fixed(servers), "report": {"max_length": 30}}
    fields, full = slots.slotted_fields(twin, 350)
    request = {
        "arrival": build.poisson(mean / draw.unit),
        "service": build.deterministic(draw.unit),
        "servers": servers,
        "report": twin["report"],
    }
    return (
        ("queue", request, {path: value for path, value in _above(fields, full).items() if path.startswith("number")})
        if full < UNSEEN
        else None
    )


def priorities(draw):
    means = [draw.unit * draw.between(0.3, 2) for _ in "ab"]
    classes = [
        {"name": name, "arrival": build.poisson(draw.between(1e-4, 0.08) / mean), "service": draw.phase_type(mean)}
        for name, mean in zip("ab", means, strict=True)
    ]
    request = {"classes": classes, "preemption": draw.pick("none", "resume"), "report": {"max_length": 4}}
    fields, full = markov.priority_fields(request, (19, 19))
    return ("priority", request, _above(fields, full)) if full < 1e-16 else None


def transients(draw):
    request = {"service": draw.phase_type(draw.unit), "times": draw.times(), "report": {"max_length": 20}}
    kind = draw.pick("servers", "servers", "repeat", "general")
    if kind == "servers":
        request["servers"] = draw.pick(1, 2)
        _buffer(draw, request, request["servers"])
    elif kind == "repeat":
        request["discipline"] = "lcfs_preemptive_repeat"
    else:
        request |= {"service": build.erlang(31, draw.unit), "times": draw.times(0.25)}
    request["arrival"] = draw.arrivals(draw.between(0.05, 1.6) / draw.unit, batches=kind != "repeat")
    request["initial"] = {"number_in_system": min(draw.pick(0, 1, 4), request.get("capacity", 9)), "phase": 0}
    fields, full = markov.transient_fields(request, request.get("capacity", 70 if kind == "general" else 130))
    return (
        ("queue/transient", request, fields) if _admits(request) and ("capacity" in request or full < 1e-15) else None
    )


def transients_with_atoms(draw):
    """With fixed service, those who waited and those who came are present one service later (Crommelin)."""
    arrival, present, room = draw.arrivals(draw.between(0.05, 1.6) / draw.unit), draw.pick(0, 1, 3), 150
    d, rounds, part = laws.arrival_blocks(arrival), draw.pick(0, 1, 2, 9), draw.pick(0, 0.3, 0.999)
    generator = sum(np.kron(np.eye(room, k=size), block) for size, block in enumerate(d))
    law, whole = expm(generator * part * draw.unit)[present * d.shape[1]], expm(generator * draw.unit)
    for _ in range(rounds):
        levels = law.reshape(room, -1)
        law = np.vstack([levels[:2].sum(axis=0), levels[2:], 0 * levels[0]]).ravel() @ whole
    pmf = law.reshape(room, -1).sum(axis=1)
    request = {"arrival": arrival, "service": build.deterministic(draw.unit), "times": [(rounds + part) * draw.unit]}
    request |= {"initial": {"number_in_system": present, "phase": 0}, "report": {"max_length": 20}}
    return (
        ("queue/transient", request, count_fields("points.0.number_in_system", pmf, 21))
        if pmf[-10:].sum() < 1e-15
        else None
    )


def slotted(draw):
    request, kind = (
        {"report": {"max_length": 20, "epochs": True, "times": [0, 1, 4, 17]}},
        draw.pick("one", "fixed", "random", "slots"),
    )
    if kind == "slots":
        request["service_slots"] = {"type": "counts", "probabilities": [0, *draw.shares(draw.pick(1, 3), 0.3)]}
    elif kind != "one":
        request["service"] = build.fixed(draw.pick(2, 5)) if kind == "fixed" else draw.slot_count(draw.between(0.5, 3))
    speed = (
        1 / slots.mean_count(request["service_slots"])
        if kind == "slots"
        else slots.mean_count(request.get("service", build.fixed(1)))
    )
    finite = _buffer(draw, request)
    request["arrival"] = draw.slot_count(mean := min(draw.load(finite), 3) * speed, draw.pick(1, 1, 3))
    if finite and draw.pick(0, 0, 0, 1):
        request["arrival"] = {"type": "mixed_poisson", "rate": mean, "duration": draw.pick(draw.light, draw.heavy)(1.0)}
    states = slots.count_blocks(request["arrival"], 0).shape[1] * (3 if kind in ("slots", "random") else 1)
    try:
        fields = _within(request, slots.slotted_fields, min(200, 1200 // states))
    except ValueError:
        return None  # Periodic phases made several closed classes.
    return ("slotted", request, fields) if fields["throughput"] > 0 else None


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
    return (f"network/{'closed' if closed else 'open'}", request, _above(fields, full)) if full < 1e-16 else None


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


def finite_chains(draw):
    size, time = draw.pick(2, 4, 7), draw.unit * draw.between(1e-3, 1e9)
    moves = draw.moves(size, True)
    request = {
        "generator": (moves - np.diag(moves.sum(axis=1))).tolist(),
        "initial": np.eye(size)[0].tolist(),
        "times": [time],
    }
    with mp.workdps(60):
        generator = mp.matrix(moves) - mp.diag(list(mp.matrix(moves) * mp.ones(size, 1)))
        later = mp.expm(generator * time)[0, :]
    fields = {f"stationary.{state}": value for state, value in enumerate(stationary(moves))}
    return (
        "chain/finite",
        request,
        fields | {f"points.0.probabilities.{state}": float(value) for state, value in enumerate(later)},
    )


def birth_deaths(draw):
    size, drift = draw.pick(1, 10, 2000), draw.between(0.5, 2)
    birth, death = ([draw.between(0.1, 10) * factor / draw.unit for _ in range(size)] for factor in (drift, 1))
    return (
        "chain/birth-death",
        {"birth": birth, "death": death, "report": {"max_length": 12}},
        count_fields("level", precise.birth_death(birth, death), 13),
    )


def structured_chains(draw):
    size, down, up, room = draw.pick(1, 2, 4), draw.pick(1, 1, 3), draw.pick(1, 1, 4), 260
    rng, discrete = draw.rng, draw.pick(0, 1)
    rise = draw.pick(1e-5, 0.2, 0.5) * down / up**2

    def row(lowest):
        blocks = {
            step: rng.random((size, size)) * (rng.random((size, size)) < 0.7) * (rise if step > 0 else 1)
            for step in range(lowest, up + 1)
        }
        blocks[0] += 0.05
        blocks[1] += np.eye(size) * rise / 9
        blocks[lowest] += np.eye(size) * 0.3
        totals = sum(block.sum(axis=1) for block in blocks.values())
        return {
            step: block / totals[:, None] if discrete else (block - np.diag(totals) * (step == 0)) / draw.unit
            for step, block in blocks.items()
        }

    rows = [row(-min(level, down)) for level in range(down + draw.pick(1, 3))]
    matrix = np.zeros((room, size, room, size))
    for level in range(room):
        for step, block in rows[min(level, len(rows) - 1)].items():
            matrix[level, :, min(level + step, room - 1)] += block
    pmf = stationary(matrix.reshape(room * size, -1)).reshape(room, size).sum(axis=1)
    *boundary, blocks = ({str(step): block.tolist() for step, block in each.items()} for each in rows)
    request = {
        "time": "discrete" if discrete else "continuous",
        "blocks": blocks,
        "boundary": boundary,
        "report": {"max_length": 30},
    }
    return ("chain/structured", request, _above(count_fields("level", pmf, 31), pmf[-1])) if pmf[-1] < UNSEEN else None


def dimensioning(draw):
    """Erlang's loss recursion and the M/M/1 formulas, turned around."""
    target, service, kind = (
        draw.between(1e-12, 0.1),
        build.exponential(draw.unit),
        draw.pick("servers", "capacity", "service_speed", "arrival_scale"),
    )
    load = draw.between(0.1, 5000) if kind == "servers" else draw.between(0.01, 0.999)
    model, goal = (
        {"arrival": build.poisson(load / draw.unit), "service": service},
        {"measure": "loss_probability", "at_most": target},
    )
    if kind == "servers":
        model["capacity"] = 1
        value = next(
            n
            for n in itertools.count(1)
            if stats.poisson.logpmf(n, load) - math.log(target) <= stats.poisson.logcdf(n, load) > -700
            and n > load * 0.8
        )
    elif kind == "capacity":
        value = next(n for n in itertools.count(1) if (1 - load) * load**n / (1 - load ** (n + 1)) <= target)
    else:
        spare = draw.between(1e-3, 0.9)
        goal = {"measure": "sojourn_time.tail", "at": -math.log(target) * draw.unit / spare, "at_most": target}
        value = load + spare if kind == "service_speed" else (1 - spare) / load
    return "dimension", {"queue": model, "vary": kind, "targets": [goal]}, {"value": value}


FAMILIES = [
    *[phase_type_servers, general_service, slotted] * 3,
    *[extreme_loads, stiff_phases, pausing_servers, renewal_arrivals] * 2,
    *(busy_periods, waits_at_kinks, delay_transforms, finite_sources, fixed_servers, priorities, transients),
    *(
        slow_critical_phases,
        transients_with_atoms,
        networks,
        links,
        finite_chains,
        birth_deaths,
        structured_chains,
        dimensioning,
    ),
    *walks.FAMILIES,
    *trunks.FAMILIES,
    *schedules.FAMILIES,
    *pools.FAMILIES,
    *general_laws.FAMILIES,
    *passages.FAMILIES,
    *tails.FAMILIES,
    *long_buffers.FAMILIES,
    *crowds.FAMILIES,
    *planning.FAMILIES,
    *bursty.FAMILIES,
    *flows.FAMILIES,
    *backlogs.FAMILIES,
]
