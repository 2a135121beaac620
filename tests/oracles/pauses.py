"""BMAP/G/1/K with a set-up, a vacation, a first service or breakdowns: state by state, and by dense matrices."""

from collections import defaultdict

import numpy as np
from scipy import stats

from tests.oracles import laws
from tests.oracles.chain import Chain, count_fields, marginal, stationary
from tests.oracles.embedded import _over
from tests.oracles.markov import absorption_fields, variant_chain

IDLE = (0, 0, "idle", 0, 0)


def _fitting(request, present, size, capacity):
    room = capacity - present
    return size if size <= room else 0 if request.get("batch_admission") == "complete" else room


def phase_fields(request, capacity):
    """For phase-type laws, in the states of `variant_chain`, which here moves only the server."""
    d, report = laws.arrival_blocks(request["arrival"]), request["report"]
    always_failing, begin = variant_chain(request | {"arrival": {"type": "poisson", "rate": 0}}, capacity)

    def server_moves(state):
        return [move for move in always_failing(state) if move[0][2] != "repair" or state[2] not in ("away", "setup")]

    def joined(state, count, rate):
        if state[2] == "idle" and count:
            return begin(count, state[1], "setup" if "setup" in request else "first", rate)
        return [((state[0] + count, *state[1:]), rate)]

    def in_phase(state, phase):
        return state[0], phase, *state[2:]

    def moves(state):
        yield from ((in_phase(after, state[1]), rate) for after, rate in server_moves(in_phase(state, 0)))
        for size, phase in np.ndindex(d.shape[:2]):
            count = _fitting(request, state[0], size, capacity)
            yield from joined(in_phase(state, phase), count, d[size, state[1], phase])

    def waiting(state):
        return state[0] - (state[2] in ("serve", "first", "repair"))

    law, tagged, seen, lost = Chain([IDLE], moves).stationary(), defaultdict(float), defaultdict(float), 0.0
    for (state, probability), size in ((entry, size) for entry in law.items() for size in range(1, len(d))):
        rate, count = probability * d[size, state[1]].sum(), _fitting(request, state[0], size, capacity)
        lost += rate * (size - count)
        for place in range(size):
            for found, flow in joined(state, min(place, count), rate):
                seen[found] += flow
            for start, flow in joined(in_phase(state, 0), place + 1, rate) if place < count else ():
                tagged[start] += flow
    throughput, length = sum(tagged.values()), report["max_length"] + 1
    tagged = {state: flow / throughput for state, flow in tagged.items()}
    present = marginal(law, lambda state: state[0])

    def until_empty(state):
        return server_moves(state) if state[0] else ()

    return {
        "throughput": throughput,
        "loss_probability": lost / (lost + throughput),
        "utilization": sum(p for state, p in law.items() if state[2] in ("serve", "first")),
        "wait_probability": sum(p for state, p in tagged.items() if waiting(state)),
        **count_fields("number_in_system", present, length),
        **count_fields("number_in_queue", marginal(law, waiting), length),
        **count_fields("epochs.arrival", marginal(seen, lambda state: state[0]), length),
        **count_fields("epochs.arrival.in_queue", marginal(seen, waiting), length),
        **absorption_fields("waiting_time", tagged, until_empty, report["times"], lambda state: waiting(state) > 0),
        **absorption_fields("sojourn_time", tagged, until_empty, report["times"], lambda state: state[0] > 0),
    }, present[-len(d) :].sum()


def _buffer(request, d, capacity):
    """The generator of the arrivals, and by state the rate of those admitted behind n others and of those lost."""
    phases = d.shape[1]
    generator = np.zeros((capacity + 1, phases, capacity + 1, phases))
    ahead, lost = np.zeros((capacity + 1, phases, capacity)), np.zeros((capacity + 1, phases))
    for level, size in np.ndindex(capacity + 1, len(d)):
        count = _fitting(request, level, size, capacity)
        generator[level, :, level + count] += d[size]
        ahead[level, :, level : level + count] += d[size].sum(axis=1)[:, None]
        lost[level] += (size - count) * d[size].sum(axis=1)
    return generator.reshape(lost.size, -1), ahead.reshape(lost.size, -1), lost.ravel()


def dense_fields(request):
    """For any laws. Each kind of interval is a row of blocks in one chain, at the starts of all intervals."""
    d, capacity = laws.arrival_blocks(request["arrival"]), request["capacity"]
    (generator, ahead, lost), phases = _buffer(request, d, capacity), d.shape[1]
    size, vacation, first = len(lost), request.get("vacation"), request.get("first_service")
    stage = vacation["duration"] if vacation else request.get("setup", first)
    if breakdowns := request.get("breakdowns"):
        repaired, in_repair, *_ = _over(breakdowns["repair"], generator)
        ended, serving, *_ = _over(request["service"], generator + breakdowns["rate"] * (repaired - np.eye(size)))
        in_service = serving + breakdowns["rate"] * serving @ in_repair
    else:
        ended, in_service, *_ = _over(request["service"], generator)
    staged, in_stage, *_ = _over(stage, generator) if stage else (np.eye(size), 0 * generator)
    leave, empty, idling = np.eye(size, k=-phases), np.arange(size) < phases, np.zeros((size, size))
    idling[:phases, :phases] = np.linalg.inv(-generator[:phases, :phases])
    # The intervals are a service, the stage and an idle time.
    moves = np.zeros((3, size, 3, size))
    for kind, after in enumerate([ended @ leave, staged @ leave if first else staged]):
        leaves_again = vacation and (kind == 0 or vacation["policy"] == "multiple")
        moves[kind, :, 0], moves[kind, :, 1 if leaves_again else 2] = after * ~empty, after * empty
    moves[2, :, 0 if vacation or not stage else 1] = idling @ generator * ~empty
    moves = moves.reshape(3 * size, -1)
    possible = np.flatnonzero(np.concatenate([~empty, empty if vacation else ~empty & bool(stage), empty]))
    starts = np.zeros(3 * size)
    starts[possible] = stationary(moves[np.ix_(possible, possible)])
    starts = starts.reshape(3, size)
    times = np.array([starts[0] @ in_service, starts[1] @ in_stage, starts[2] @ idling])
    law, total = times.sum(axis=0), times.sum()
    pmf, admitted = law.reshape(-1, phases).sum(axis=1) / total, (law @ ahead).sum()
    fields = {
        "loss_probability": law @ lost / (law @ lost + admitted),
        "throughput": admitted / total,
        "sojourn_time.mean": pmf @ np.arange(capacity + 1) * total / admitted,
        **count_fields("number_in_system", pmf, request["report"]["max_length"] + 1),
    }
    if stage and request["service"]["type"] == "deterministic" and laws.atoms(stage):
        for index, time in enumerate(request["report"]["times"]):
            fields[f"waiting_time.tail.{index}.probability"] = (
                _late(request, stage, generator, ahead, starts, times[2], time) / admitted
            )
    return fields


def _late(request, stage, generator, ahead, starts, idle, time):
    """The customers who wait past `time`, for a fixed service: those who come early enough in their interval."""
    service, (values, masses), number = request["service"]["value"], laws.atoms(stage), np.arange(ahead.shape[1])
    rate, has_first = -1.1 * generator.diagonal().min(), "first_service" in request
    steps = [starts[:2]]
    for _ in range(int(1.5 * rate * max(service, *values) + 120)):
        steps.append(steps[-1] + steps[-1] @ generator / rate)
    found, late = np.array(steps) @ ahead, 0.0
    for kind, length, mass in [(0, service, 1), *((1, *atom) for atom in zip(values, masses, strict=True))]:
        early = np.clip(length + (number - (kind == 0 or has_first)) * service - time, 0, length)
        late += mass * (stats.poisson.sf(np.arange(len(steps))[:, None], rate * early) * found[:, kind]).sum() / rate
    waits = np.add.outer(values * ("vacation" not in request), (number - has_first) * service)
    return late + masses @ ((waits > time) * (number >= has_first)) @ (idle @ ahead)


def repeat_fields(request, capacity):
    """Under preemptive repeat, a customer leaves when the level is back at what it found."""
    d, times = laws.arrival_blocks(request["arrival"]), request["report"]["times"]
    moves, begin = variant_chain(request, capacity)
    law, fields = Chain([IDLE], moves).stationary(), {}
    for path, level in (("sojourn_time", capacity), ("busy_period", 0)):
        rates = sum(p * d[1, state[1]] for state, p in law.items() if state[0] <= level)
        start = {
            state: p for phase, rate in enumerate(rates / rates.sum()) for state, p in begin(1, phase, "serve", rate)
        }
        fields |= absorption_fields(path, start, lambda s: moves(s) if s[0] else (), times, lambda s: s[0] > 0)
    return fields, marginal(law, lambda state: state[0])[-1]
