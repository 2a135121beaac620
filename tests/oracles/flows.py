"""The flows of a superposition, on the full product of its components' phases, with no source counted."""

import math
from collections import defaultdict

import numpy as np
from scipy import stats

from tests.oracles.chain import Chain, stationary
from tests.oracles.embedded import _delay_tails
from tests.oracles.laws import arrival_blocks, atoms, moment, poisson_weights
from tests.oracles.markov import Pool, absorption_fields


def marked_blocks(spec):
    """[component, batch size, phase, next phase]."""
    parts = [
        marked_blocks(part).sum(axis=0) if part["type"] == "superposition" else arrival_blocks(part)
        for part in spec["components"]
    ]
    sizes = [part.shape[1] for part in parts]
    d = np.zeros((len(parts), max(map(len, parts)), math.prod(sizes), math.prod(sizes)))
    for index, part in enumerate(parts):
        before, after = np.eye(math.prod(sizes[:index])), np.eye(math.prod(sizes[index + 1 :]))
        d[index, : len(part)] = [np.kron(np.kron(before, block), after) for block in part]
    return d


def multiplied_out(request):
    """The same request with one BMAP for its arrivals."""
    return request | {"arrival": {"type": "bmap", "d": marked_blocks(request["arrival"]).sum(axis=0).tolist()}}


def _found_and_lost(request, d, capacity):
    """As [level, phase, number found] the rate of admitted customers, and as [level, phase] that of lost ones."""
    found, lost = np.zeros((capacity + 1, d.shape[1], capacity)), np.zeros((capacity + 1, d.shape[1]))
    for level, size in np.ndindex(capacity + 1, len(d)):
        room = capacity - level
        admitted = size if size <= room else 0 if request.get("batch_admission") == "complete" else room
        found[level, :, level : level + admitted] += d[size].sum(axis=1)[:, None]
        lost[level] += (size - admitted) * d[size].sum(axis=1)
    return found, lost


def _rates(path, admitted, lost):
    offered = admitted + lost
    return {f"{path}.arrival_rate": offered, f"{path}.throughput": admitted, f"{path}.loss_probability": lost / offered}


def pool_flow_fields(request, capacity):
    """Phase-type servers. Also returns the probability of a full buffer."""
    pool = Pool(multiplied_out(request), capacity)
    law, fields = Chain([(0, 0, ())], pool.moves).stationary(), {}
    for index, d in enumerate(marked_blocks(request["arrival"])):
        (found, lost), tagged = _found_and_lost(request, d, capacity), defaultdict(float)
        for (present, phase, busy), probability in law.items():
            for ahead in np.flatnonzero(found[present, phase]).tolist():
                for after, share in pool.started(busy, pool.servers - len(busy)):
                    state = (0, 0) if ahead < pool.servers else (1, ahead - pool.servers + 1, after)
                    tagged[state] += probability * found[present, phase, ahead] * share
        admitted, path = sum(tagged.values()), f"flows.{index}"
        fields |= _rates(path, admitted, sum(p * lost[state[:2]] for state, p in law.items()))
        if admitted:
            start, times = (
                {state: rate / admitted for state, rate in tagged.items()},
                request["report"].get("times", []),
            )
            fields |= absorption_fields(f"{path}.waiting_time", start, pool.tagged, times, lambda state: state[0] == 1)
    return fields, sum(p for state, p in law.items() if state[0] > capacity - len(pool.d) + 1)


def _beyond(values):
    return np.append(np.cumsum(values[:0:-1])[::-1], 0)


def single_server_flow_fields(request, capacity):
    """One server with a light-tailed service, through the chain at departures and uniformization within a service."""
    marked, service = marked_blocks(request["arrival"]), request["service"]
    d, phases = marked.sum(axis=0), marked.shape[2]
    generator = np.zeros((capacity + 1, phases, capacity + 1, phases))
    for level, size in np.ndindex(capacity + 1, len(d)):
        overflow = level if request.get("batch_admission") == "complete" else capacity
        generator[level, :, level + size if level + size <= capacity else overflow] += d[size]
    generator = generator.reshape((capacity + 1) * phases, -1)
    rate, count = 1.1 * -generator.diagonal().min(), capacity + 50
    while (weights := poisson_weights(service, rate, count))[1][-1] > 1e-80:
        count *= 2
    jump, (exactly, more) = np.eye(len(generator)) + generator / rate, weights
    idling, starting = np.linalg.inv(-generator[:phases, :phases]), np.eye(len(generator))[:-phases]
    starting[:phases] = np.hstack([0 * idling, idling @ generator[:phases, phases:]])
    power, ending = starting, 0.0
    for weight in exactly:
        ending, power = ending + weight * power, power @ jump
    left = stationary(ending[:, phases:])
    steps, idle = [left @ starting], np.append(left[:phases] @ idling, np.zeros(capacity * phases))
    for _ in exactly[1:]:
        steps.append(steps[-1] @ jump)
    steps = np.array(steps)
    # For each departure: the time in each state, that time weighted by the service left, and by half its square.
    busy, rest, half_square = (
        more @ steps / rate,
        _beyond(more) @ steps / rate**2,
        _beyond(_beyond(more)) @ steps / rate**3,
    )
    cycle, mean, square = (busy + idle).sum(), moment(service, 1), moment(service, 2)
    ahead, fields = np.arange(capacity), {}

    def of_services(number):
        return number * square + number * (number - 1) * mean**2

    def spent(time):
        return stats.poisson.sf(np.arange(len(steps)), rate * np.maximum(time, 0)[..., None]) @ steps / rate

    for index, own in enumerate(marked):
        found, lost = _found_and_lost(request, own, capacity)
        found, path = found.reshape(len(generator), capacity), f"flows.{index}"
        admitted = ((busy + idle) @ found).sum()
        fields |= _rates(path, admitted / cycle, (busy + idle) @ lost.ravel() / cycle)
        if not admitted:
            continue
        found = found / admitted
        first = mean * (idle @ found @ ahead + busy @ found @ (ahead - 1)) + (rest @ found).sum()
        second = idle @ found @ of_services(ahead) + busy @ found @ of_services(ahead - 1)
        second += 2 * mean * rest @ found @ (ahead - 1) + 2 * (half_square @ found).sum()
        fields |= {f"{path}.waiting_time.mean": first, f"{path}.waiting_time.variance": second - first**2}
        if table := atoms(service):
            tails = _delay_tails(table, spent, found, idle @ found, request["report"].get("times", []))
            fields |= {f"{path}.{name}": tail for name, tail in tails.items() if name.startswith("waiting_time")}
    return fields, busy[(capacity - len(d) + 2) * phases :].sum() / cycle
