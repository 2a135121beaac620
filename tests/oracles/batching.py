"""Bulk service under Poisson arrivals, from the point of view of a tagged customer."""

from collections import defaultdict

import numpy as np
from scipy import stats

from tests.oracles import laws
from tests.oracles.chain import Chain, count_fields, marginal, stationary
from tests.oracles.markov import absorption_fields


def _rule(request):
    bulk = request["bulk"]
    return request["arrival"]["rate"], bulk["size"], bulk.get("minimum", 1)


def phase_fields(request, longest):
    """For phase-type service. A state is (waiting, in service, phase)."""
    (rate, size, least), (initial, generator, exits) = _rule(request), laws.phase_type(request["service"])

    def freed(waiting, speed):
        batch = min(waiting, size)
        if batch < least:
            return [((waiting, 0, 0), speed)]
        return [((waiting - batch, batch, phase), speed * share) for phase, share in enumerate(initial)]

    def moves(state):
        waiting, batch, phase = state
        if not batch:
            return freed(waiting + 1, rate)
        turns = [((waiting, batch, other), speed) for other, speed in enumerate(generator[phase])]
        return [((min(waiting + 1, longest), batch, phase), rate), *turns, *freed(waiting, exits[phase])]

    law, length = Chain([(0, 0, 0)], moves).stationary(), request["report"]["max_length"] + 1
    ends = {state: p * exits[state[2]] for state, p in law.items() if state[1]}
    fields = {
        "utilization": sum(law[state] for state in ends),
        **count_fields("number_in_system", marginal(law, lambda state: state[0] + state[1]), length),
        **count_fields("number_in_queue", waiting := marginal(law, lambda state: state[0]), length),
        **count_fields("batch_size", marginal(ends, lambda state: state[1]), min(length, size + 1)),
    }

    def offered(ahead, behind, speed):
        """A tagged state is (stage, ahead, behind, phase), in the stages gathering, waiting, in service and gone."""
        if ahead + 1 + behind < least:
            return [((0, ahead, behind, 0), speed)]
        after = (1, ahead - size, behind) if ahead >= size else (2, 0, 0)
        return [((*after, phase), speed * share) for phase, share in enumerate(initial)]

    def tagged(state):
        stage, ahead, behind, phase = state
        if stage in (0, 3):
            return [] if stage else offered(ahead, behind + 1, rate)
        turns = [((stage, ahead, behind, other), speed) for other, speed in enumerate(generator[phase])]
        if stage == 2:
            return [*turns, ((3, 0, 0, 0), exits[phase])]
        return [*turns, ((1, ahead, min(behind + 1, least - 1), phase), rate), *offered(ahead, behind, exits[phase])]

    start, times = defaultdict(float), request["report"]["times"]
    for (ahead, batch, phase), p in law.items():
        for state, share in [((1, ahead, 0, phase), p)] if batch else offered(ahead, 0, p):
            start[state] += share
    fields["wait_probability"] = sum(p for state, p in start.items() if state[0] < 2)
    fields |= absorption_fields("waiting_time", start, tagged, times, lambda state: state[0] < 2)
    return fields | absorption_fields("sojourn_time", start, tagged, times, lambda state: state[0] < 3), waiting[-1]


def _starts(request, longest):
    """The law of the batch and of the number left, as a service starts. Entry k is for k present, up to `longest`."""
    (rate, size, least), bulk = _rule(request), request["bulk"]
    moves, linger = np.zeros((longest + 1, longest + 1)), bulk.get("linger")
    in_service = laws.poisson_weights(request["service"], rate, longest + 1)[0]
    for present in range(1, longest + 1):
        extra, left = bulk.get("per_customer", 0) * min(present, size), max(present - size, 0)
        counts = np.convolve(in_service, stats.poisson.pmf(np.arange(longest + 1), rate * extra))
        moves[present, left:] = counts[: longest + 1 - left]
        row, few = moves[present], np.arange(least)
        if linger is None:
            row[least], row[:least] = row[: least + 1].sum(), 0
        elif not left:
            late = row[0] * np.exp(rate * linger)
            row[:least] = np.maximum(row[:least] - late * stats.poisson.pmf(few, rate * linger), 0) * (few > 0)
            row[1 : least + 1] += late * stats.poisson.pmf(few, rate * linger)
    return np.append(0, stationary(moves[1:, 1:]))


def embedded_fields(request, longest):
    """For any service: the batches. For a fixed one, also the tails of the delays."""
    starts, size, report = _starts(request, longest), request["bulk"]["size"], request["report"]
    batches = np.append(starts[:size], starts[size:].sum())
    fields = count_fields("batch_size", batches / batches.sum(), min(report["max_length"], size) + 1)
    each, per_cycle = request["bulk"].get("per_customer", 0), fields["batch_size.mean"]
    fields["utilization"] = request["arrival"]["rate"] * (laws.moment(request["service"], 1) / per_cycle + each)
    if request["service"]["type"] == "deterministic":
        for index, time in enumerate(report["times"]):
            fields[f"waiting_time.tail.{index}.probability"] = _late(request, starts, time, 0) / per_cycle
            if not (each and "linger" in request["bulk"]) and (rest := time - request["service"]["value"]) >= 0:
                fields[f"sojourn_time.tail.{index}.probability"] = _late(request, starts, rest, each) / per_cycle
    return fields, starts[-size:].sum()


def _late(request, starts, time, step):
    """The customers of a cycle whose wait, plus `step` for each of their batch, is over `time`."""
    (rate, size, least), bulk = _rule(request), request["bulk"]
    linger, numbers = bulk.get("linger"), np.arange(size + 1)
    lengths = request["service"]["value"] + bulk.get("per_customer", 0) * numbers
    points, weights = np.polynomial.legendre.leggauss(24)
    total, rows = 0.0, len(starts) // size + 2
    for batch in np.flatnonzero(starts[: size + 1]):
        length, left = lengths[batch], starts[size:] if batch == size else starts[batch : batch + 1]
        corners = length - time + np.add.outer(np.arange(rows) * lengths[-1], step * numbers).ravel()
        edges = np.unique(np.clip([*np.linspace(0, length, 4), *corners], 0, length))
        elapsed = (edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2).ravel()
        arrived = stats.poisson.pmf(np.arange(rows * size), rate * elapsed[:, None])
        found = np.array([np.convolve(row, left)[: rows * size] for row in arrived]).reshape(-1, rows, size)
        until_turn = (length - elapsed)[:, None, None] + np.arange(rows)[:, None] * lengths[-1]
        late = (found * _late_given_turn(request, until_turn, time, step)).sum(axis=(1, 2))
        total += rate * late @ np.outer(np.diff(edges), weights / 2).ravel()
        if linger is None:
            ended = np.convolve(left[:least], stats.poisson.pmf(np.arange(least), rate * length))[:least]
            missing, rest = least - 1 - np.arange(least), time - step * least
            total += np.cumsum(ended) @ (stats.poisson.cdf(missing - 1, rate * rest) if rest >= 0 else np.ones(least))
        elif time < linger:
            # Still held at a time y past the service: nobody came before y − linger, and too few since.
            total += left[0] * np.exp(-rate * (length - linger)) * stats.poisson.cdf(least - 2, rate * linger)
    return total


def _late_given_turn(request, until_turn, time, step):
    """By the number ahead in its own batch, for a customer whose turn comes after this time."""
    rate, size, least = _rule(request)
    ahead = np.arange(size)
    if "linger" in request["bulk"]:
        return until_turn > time
    if step:
        fitting = np.maximum(np.floor((time - until_turn) / step), least - 1)
        over = np.where(fitting < size, stats.poisson.sf(fitting - ahead - 1, rate * until_turn), 0)
    else:
        over = (until_turn > time) * stats.poisson.sf(least - ahead - 2, rate * until_turn)
    rest = time - step * least
    return over + stats.poisson.cdf(least - ahead - 2, rate * np.maximum(until_turn, rest))


def simulated_delays(request, count, seed=1):
    """The waits and sojourns of `count` customers, batch by batch."""
    (rate, size, least), bulk, rng = _rule(request), request["bulk"], np.random.default_rng(seed)
    arrivals = np.cumsum(rng.exponential(1 / rate, count + size)).tolist()
    services, starts, ends, free = iter(laws.sample(request["service"], rng, count).tolist()), [], [], 0.0
    while (first := len(starts)) < count:
        start = max(free, min(arrivals[first + least - 1], arrivals[first] + bulk.get("linger", np.inf)))
        batch = sum(time <= start for time in arrivals[first : first + size])
        free = start + next(services) + batch * bulk.get("per_customer", 0)
        starts += [start] * batch
        ends += [free] * batch
    return (np.array([starts, ends]) - arrivals[: len(starts)])[:, :count]
