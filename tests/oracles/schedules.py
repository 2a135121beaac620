"""A queue over a schedule, as a chain on listed states, with dense matrix exponentials.

A state is (present, arrival phase, the sorted phases of the taken servers). A server's phase is that of its service,
with that of its repair or −1.
"""

from collections import defaultdict
from itertools import combinations, combinations_with_replacement

import numpy as np
from scipy.linalg import expm

from tests.oracles.chain import count_fields
from tests.oracles.laws import arrival_blocks, phase_type


def _scaled(arrival, factor):
    """The blocks of the arrivals at this factor, with anything on the diagonal of the first."""
    if arrival["type"] == "superposition":
        first, second = (_scaled(part, factor) for part in arrival["components"])
        d = np.zeros((max(len(first), len(second)), *np.kron(first[0], second[0]).shape))
        d[: len(first)] += [np.kron(block, np.eye(len(second[0]))) for block in first]
        d[: len(second)] += [np.kron(np.eye(len(first[0])), block) for block in second]
        return d
    d = np.array(arrival_blocks(arrival), dtype=float)
    d[0 if arrival["type"] == "renewal" else 1 :] *= factor
    return d


class _Pool:
    def __init__(self, request, capacity, servers):
        self.request, self.capacity, self.servers = request, capacity, servers
        self.initial, self.generator, self.exits = phase_type(request["service"])
        self.failures = request.get("breakdowns", {"rate": 0})["rate"]
        self.repair = phase_type(request["breakdowns"]["repair"]) if self.failures else ([], [], [])
        self.theta = 1 / request["patience"]["mean"] if "patience" in request else 0.0
        self.kinds = [(phase, mend) for phase in range(len(self.initial)) for mend in range(-1, len(self.repair[0]))]

    def seatings(self, taken):
        return list(combinations_with_replacement(self.kinds, taken))

    def seated(self, taken, present):
        """(the servers' phases, probability) once as many are taken as should be."""
        wanted = min(present, self.servers)
        if len(taken) >= wanted:
            kept = list(combinations(sorted(taken), wanted))
            return [(each, 1 / len(kept)) for each in kept]
        return [
            (after, share * rest)
            for phase, share in enumerate(self.initial)
            if share
            for after, rest in self.seated((*taken, (phase, -1)), present)
        ]

    def work(self, taken):
        """(whether a service ends, the phases of those still taken, rate)."""
        speeds = self.request.get("speeds", [1])
        speed = speeds[min(sum(mend < 0 for _, mend in taken), len(speeds)) - 1]
        for index, (phase, mend) in enumerate(taken):
            others = taken[:index] + taken[index + 1 :]
            if mend < 0:
                yield True, others, speed * self.exits[phase]
                ways = [((to, -1), speed * rate) for to, rate in enumerate(self.generator[phase])]
                ways += [((phase, to), self.failures * share) for to, share in enumerate(self.repair[0])]
            else:
                ways = [((phase, to), rate) for to, rate in enumerate(self.repair[1][mend])]
                ways += [((phase, -1), self.repair[2][mend])]
            yield from ((False, (*others, kind), rate) for kind, rate in ways if rate > 0)

    def admitted(self, present, size):
        room = self.capacity - present
        return size if size <= room else 0 if self.request.get("batch_admission") == "complete" else room

    def forward(self, d):
        states = [
            (present, phase, taken)
            for present in range(self.capacity + 1)
            for phase in range(d.shape[1])
            for taken in self.seatings(min(present, self.servers))
        ]
        index = {state: number for number, state in enumerate(states)}
        rates = np.zeros((len(states), len(states)))
        for (present, phase, taken), row in index.items():
            moves = [(present - ends, phase, after, rate) for ends, after, rate in self.work(taken)]
            moves += [(present - 1, phase, taken, self.theta * (present - len(taken)))]
            moves += [
                (present + self.admitted(present, size), to, taken, d[size, phase, to])
                for size, to in np.argwhere(d[:, phase] > 0)
            ]
            for level, to, after, rate in moves:
                for seats, share in self.seated(after, level) if rate > 0 else ():
                    rates[row, index[level, to, seats]] += rate * share
        return index, rates - np.diag(rates.sum(axis=1))

    def tagged(self):
        """The chain of one who waits, on (the others present, the servers' phases), and its rates of being served."""
        levels = range(self.servers, self.capacity)
        states = [(present, taken) for present in levels for taken in self.seatings(self.servers)]
        index = {state: number for number, state in enumerate(states)}
        rates, served = np.zeros((len(states), len(states))), np.zeros(len(states))
        for (present, taken), row in index.items():
            moves = [*self.work(taken), (True, taken, self.theta * (present - self.servers))]
            for ends, after, rate in moves:
                if ends and present == self.servers:
                    served[row] += rate
                    continue
                for seats, share in self.seated(after, present - ends):
                    rates[row, index[present - ends, seats]] += rate * share
        return index, rates - np.diag(rates.sum(axis=1) + served + self.theta), served


def _customer_fields(path, pool, law):
    request, d = pool.request, _scaled(pool.request["arrival"], 1)
    index, generator, ending = pool.tagged()
    offered, lost, at_once, start = 0.0, 0.0, 0.0, np.zeros(len(index))
    for (present, phase, taken), mass in law.items():
        for size in range(1, len(d)):
            rate, admitted = mass * d[size, phase].sum(), pool.admitted(present, size)
            offered, lost = offered + size * rate, lost + (size - admitted) * rate
            for others in range(present, present + admitted):
                at_once += rate * (others < pool.servers)
                for seats, share in pool.seated(taken, others) if others >= pool.servers else ():
                    start[index[others, seats]] += rate * share
    fields = {"loss_probability": lost / offered} if offered and "capacity" in request else {}
    if pool.servers and at_once + start.sum() > 1e-6 * offered > 0:
        visits = np.linalg.inv(-generator)
        success = visits @ ending
        served = at_once + start @ success
        mean = start @ visits @ success / served
        fields |= {
            "wait_probability": start.sum() / (at_once + start.sum()),
            "waiting_time.mean": mean,
            "waiting_time.variance": 2 * start @ visits @ visits @ success / served - mean**2,
        }
        if pool.theta:
            fields["abandon_probability"] = pool.theta * (start @ visits).sum() / offered
        for number, time in enumerate(request.get("report", {}).get("times", [])):
            late = start @ expm(generator * time) @ success if len(start) else 0.0
            fields[f"waiting_time.tail.{number}.probability"] = late / served
            fields[f"service_level.{number}.probability"] = (served - late) / offered
    return {f"{path}.{name}": float(value) for name, value in fields.items()}


def schedule_fields(request, capacity, length=6):
    """The fields of the answer, and the greatest probability of being full. The start needs its phase."""
    steps = {step["from"]: step for step in request.get("schedule", [])}
    scale, servers, now, fields, full = 1, request.get("servers", 1), 0, {}, 0.0
    law = {(request["initial"].get("number_in_system", 0), request["initial"]["phase"], ()): 1.0}
    pool = None
    for moment in sorted({0, *request["times"], *steps}):
        if pool:
            index, generator = pool.forward(_scaled(request["arrival"], scale))
            vector = np.array([law.get(state, 0.0) for state in index]) @ expm(generator * (moment - now))
            law = dict(zip(index, vector, strict=True))
        step, now = steps.get(moment, {}), moment
        scale, servers = step.get("arrival_scale", scale), step.get("servers", servers)
        pool, before, law = _Pool(request, capacity, servers), law, defaultdict(float)
        for (present, phase, taken), mass in before.items():
            for seats, share in pool.seated(taken, present):
                law[present, phase, seats] += mass * share
        pmf = np.bincount([state[0] for state in law], list(law.values()), capacity + 1)
        full = max(full, pmf[-1])
        for point in np.flatnonzero(np.equal(request["times"], moment)):
            fields |= count_fields(f"points.{point}.number_in_system", pmf, length)
            fields |= _customer_fields(f"points.{point}", pool, law)
    return fields, full
