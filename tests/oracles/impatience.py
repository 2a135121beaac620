"""M/M/c/K with patience: as a chain that follows each waiting customer, and by an ODE for the offered wait."""

from itertools import pairwise

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp

from tests.oracles import laws
from tests.oracles.chain import Chain, count_fields, marginal
from tests.oracles.markov import absorption_fields


def _pool(request):
    return request["arrival"]["rate"], 1 / request["service"]["mean"], request["servers"]


def chain_fields(request, capacity):
    """For phase-type patience. A state is the number in service, and the phase of each who waits, oldest first."""
    (rate, mu, servers), (initial, generator, exits) = _pool(request), laws.phase_type(request["patience"])

    def ageing(line):
        for place, phase in enumerate(line):
            yield place, line[:place] + line[place + 1 :], exits[phase]
            for other in np.flatnonzero(generator[phase] > 0):
                yield None, (*line[:place], int(other), *line[place + 1 :]), generator[phase, other]

    def moves(state):
        busy, line = state
        if busy < servers:
            yield (busy + 1, ()), rate
        elif busy + len(line) < capacity:
            yield from (((busy, (*line, phase)), rate * share) for phase, share in enumerate(initial))
        yield ((busy, line[1:]) if line else (busy - 1, ())), busy * mu
        yield from (((busy, after), speed) for _, after, speed in ageing(line))

    law = Chain([(0, ())], moves).stationary()
    present = marginal(law, lambda state: state[0] + len(state[1]))
    ends = present * np.minimum(np.arange(len(present)), servers)
    fields = {
        "throughput": mu * ends.sum(),
        "utilization": ends.sum() / servers,
        "abandon_probability": sum(p * exits[list(line)].sum() for (_, line), p in law.items()) / rate,
        "wait_probability": present[servers:capacity].sum() / present[:capacity].sum(),
        "loss_probability": present[capacity] if "capacity" in request else 0.0,
    }
    length = request["report"]["max_length"] + 1
    fields |= count_fields("number_in_system", present, length)
    fields |= count_fields("number_in_queue", marginal(law, lambda state: len(state[1])), length)
    fields |= count_fields("epochs.departure", ends[1:] / ends.sum(), length)
    return fields | _served_delays(request, law, ageing, initial, capacity), present[-1]


def _served_delays(request, law, ageing, initial, capacity):
    """The tagged customer is the last of its line. Each move is weighted by its chance of being served after it."""
    _, mu, servers = _pool(request)

    def moves(line):
        if line:
            yield line[1:], servers * mu
            yield from ((after, speed) for place, after, speed in ageing(line) if place != len(line) - 1)

    start = {(): sum(p for (busy, _), p in law.items() if busy < servers)}
    for (busy, line), p in law.items():
        if busy == servers and busy + len(line) < capacity:
            start |= {(*line, phase): p * share for phase, share in enumerate(initial) if share}
    chain = Chain(start, moves)
    rates, served = chain.moves.toarray(), np.eye(len(chain.states))[0]
    outflow = [servers * mu + sum(speed for *_, speed in ageing(line)) for line in chain.states[1:]]
    served[1:] = np.linalg.solve(np.diag(outflow) - rates[1:, 1:], rates[1:, 0])
    chance = dict(zip(chain.states, served, strict=True))
    total = sum(p * chance[line] for line, p in start.items())
    start = {line: p * chance[line] / total for line, p in start.items()}

    def given_served(line):
        if line == ():
            yield (-1,), mu
        elif line != (-1,):
            yield from ((after, speed * chance[after] / chance[line]) for after, speed in moves(line))

    times = request["report"]["times"]
    waits = absorption_fields("waiting_time", start, given_served, times, lambda line: line not in ((), (-1,)))
    return waits | absorption_fields("sojourn_time", start, given_served, times, lambda line: line != (-1,))


def _sides(spec):
    """A function of time that gives P(T ≤ t) and P(T > t), and the times at which it is not smooth."""
    if table := laws.atoms(spec):
        values, masses = table
        return lambda t: np.array([masses @ (values <= t), masses @ (values > t)]), list(values)
    if law := laws.continuous(spec):
        return lambda t: np.array([law.cdf(t), law.sf(t)]), list(law.support())
    if spec["type"] == "sum":
        (values, masses), (rest, corners) = laws.atoms(spec["components"][0]), _sides(spec["components"][1])
        shifted = list(np.add.outer(values, corners).ravel())
        return lambda t: sum(mass * rest(t - value) for value, mass in zip(values, masses, strict=True)), shifted
    weights, parts = laws.branches(spec)
    functions, corners = zip(*map(_sides, parts), strict=True)
    return lambda t: sum(w * function(t) for w, function in zip(weights, functions, strict=True)), np.hstack(corners)


def offered_wait_fields(request, end):
    """With no capacity, the density f of the offered wait obeys f′ = (λ·P(patience > x) − cμ)·f, by level crossing.

    It is integrated up to `end` mean services, together with all that is summed over it.
    """
    (rate, mu, servers), (sides, corners) = _pool(request), _sides(request["patience"])
    load, times = rate / mu, np.array(request["report"]["times"]) * mu

    def slopes(x, state, low, high):
        leaving, staying = sides(np.clip(x, low * (1 + 1e-14), high * (1 - 1e-14)) / mu)
        ahead, density = state[0], np.exp(state[1])
        sums = [1, leaving, staying, staying * x, ahead, *(staying * (low >= times))]
        return [load * staying, load * staying - servers, *(density * np.array(sums))]

    state = np.zeros(7 + len(times))
    edges = np.unique(np.clip([0, end, *times, *np.array(corners) * mu], 0, end))
    for span in pairwise(edges):
        state = solve_ivp(slopes, span, state, "DOP853", args=span, rtol=3e-14, atol=1e-17).y[:, -1]
    free = stats.poisson.cdf(servers - 1, load) / stats.poisson.pmf(servers - 1, load) / load
    busy, left, stayed, waited, queue, *later = state[2:]
    fields = {
        "wait_probability": busy / (free + busy),
        "abandon_probability": left / (free + busy),
        "throughput": rate * (free + stayed) / (free + busy),
        "number_in_queue.mean": queue / (free + busy),
        "waiting_time.mean": waited / (free + stayed) / mu,
    }
    fields |= {f"waiting_time.tail.{index}.probability": tail / (free + stayed) for index, tail in enumerate(later)}
    return fields, np.exp(state[1]) / busy, left
