"""Queues whose laws are all phase-type, as chains on their whole state space."""

from collections import defaultdict

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import spsolve

from tests.oracles.chain import Chain, count_fields, marginal
from tests.oracles.laws import arrival_blocks, phase_type

DONE = (-1,)


class Pool:
    """FCFS servers. A state is (present, arrival phase, the sorted phases of the busy servers)."""

    def __init__(self, request, capacity):
        self.capacity, self.servers = capacity, request.get("servers", 1)
        self.complete = request.get("batch_admission") == "complete"
        self.initial, self.generator, self.exits = phase_type(request["service"])
        self.sources = request["arrival"]["sources"] if request["arrival"]["type"] == "finite_source" else None
        self.d = arrival_blocks(
            {"type": "poisson", "rate": request["arrival"]["rate"]} if self.sources else request["arrival"]
        )

    def started(self, busy, more):
        if more <= 0:
            return [(tuple(sorted(busy)), 1.0)]
        return [
            (state, share * rest)
            for phase, share in enumerate(self.initial)
            if share
            for state, rest in self.started((*busy, phase), more - 1)
        ]

    def batches(self, state):
        """(size, admitted, next phase, rate) of each arrival move."""
        present, phase, _ = state
        for size, target in np.argwhere(self.d[:, phase] > 0):
            room = self.capacity - present
            admitted = size if size <= room else 0 if self.complete else room
            yield (
                size,
                int(admitted),
                int(target),
                self.d[size, phase, target] * (self.sources - present if self.sources else 1),
            )

    def work(self, busy, waiting):
        """(departures, next phases, rate) of each service move."""
        for index, phase in enumerate(busy):
            others = busy[:index] + busy[index + 1 :]
            for target in np.flatnonzero(self.generator[phase] > 0):
                yield 0, tuple(sorted((*others, int(target)))), self.generator[phase, target]
            for state, share in self.started(others, int(waiting)):
                yield 1, state, self.exits[phase] * share

    def moves(self, state):
        present, phase, busy = state
        for _, admitted, target, rate in self.batches(state):
            for after, share in self.started(busy, min(present + admitted, self.servers) - len(busy)):
                yield (present + admitted, target, after), rate * share
        for left, after, rate in self.work(busy, present > self.servers):
            yield (present - left, phase, after), rate

    def tagged(self, state):
        """(1, departures still needed, the busy phases) while waiting, then (0, own phase)."""
        if state == DONE:
            return
        if state[0] == 0:
            yield DONE, self.exits[state[1]]
            yield from (((0, target), rate) for target, rate in enumerate(self.generator[state[1]]))
            return
        for left, after, rate in self.work(state[2], True):
            if state[1] - left:
                yield (1, state[1] - left, after), rate
            else:
                yield from (((0, phase), rate * share) for phase, share in enumerate(self.initial))


def _solve(matrix, right):
    """One round of refinement, since pivoting lets long, unlikely delays blur the short ones."""
    first = np.atleast_1d(spsolve(matrix, right))
    return first + spsolve(matrix, right - matrix @ first)


def absorption_fields(path, start, moves, times, running):
    """The moments and the tail of the time for which running(state) holds."""
    chain = Chain(start, moves)
    inside = np.array([running(state) for state in chain.states])
    fields = {
        f"{path}.tail.{index}.probability": sum(p for state, p in chain.at(start, time).items() if running(state))
        for index, time in enumerate(times)
    }
    first = second = 0.0
    if inside.any():
        matrix = (diags_array(chain.moves.sum(axis=1)) - chain.moves)[inside][:, inside].tocsc()
        means = np.atleast_1d(_solve(matrix, np.ones(inside.sum())))
        first, second = (
            chain.vector(start)[inside] @ np.atleast_1d(vector) for vector in (means, 2 * _solve(matrix, means))
        )
    return fields | {f"{path}.mean": first, f"{path}.variance": second - first**2}


def pool_fields(request, capacity):
    """BMAP/PH/c/K or a finite source. Also returns the probability of a full buffer."""
    pool, report = Pool(request, capacity), request["report"]
    law, length, servers = Chain([(0, 0, ())], pool.moves).stationary(), report["max_length"] + 1, pool.servers
    customers, batches, left = np.zeros((3, capacity + 1))
    tagged, lost, opening = defaultdict(float), 0.0, defaultdict(float)
    for state, probability in law.items():
        present, _, busy = state
        for size, admitted, target, rate in pool.batches(state):
            flow = probability * rate
            batches[present] += flow * (size > 0)
            customers[present : present + admitted] += flow
            customers[present + admitted] += flow * (size - admitted)
            lost += flow * (size - admitted)
            for ahead in range(present, present + admitted):
                if ahead < servers:
                    for phase, share in enumerate(pool.initial):
                        tagged[0, phase] += flow * share
                else:
                    for after, share in pool.started(busy, servers - len(busy)):
                        tagged[1, ahead - servers + 1, after] += flow * share
            for after, share in pool.started((), 1) if admitted and not present else ():
                opening[admitted, target, after] += flow * share
        left[present - 1] += probability * sum(pool.exits[phase] for phase in busy)
    pmf, throughput = marginal(law, lambda state: state[0]), left.sum()
    tagged = {state: flow / throughput for state, flow in tagged.items()}
    fields = {
        "loss_probability": lost / customers.sum(),
        "throughput": throughput,
        "utilization": sum(probability * len(state[2]) for state, probability in law.items()) / servers,
        "wait_probability": sum(share for state, share in tagged.items() if state[0]),
        **count_fields("number_in_system", pmf, length),
        **count_fields("number_in_queue", marginal(law, lambda state: max(state[0] - servers, 0)), length),
        **absorption_fields("waiting_time", tagged, pool.tagged, report.get("times", []), lambda state: state[0] == 1),
        **absorption_fields("sojourn_time", tagged, pool.tagged, report.get("times", []), lambda state: state != DONE),
    }
    for name, rates in (("departure", left), ("batch_arrival", batches), ("arrival", customers)):
        waiting = np.append(rates[: servers + 1].sum(), rates[servers + 1 :])
        fields |= count_fields(f"epochs.{name}", rates / rates.sum(), length)
        fields |= count_fields(f"epochs.{name}.in_queue", waiting / rates.sum(), length)
    for (present, phase, _), probability in law.items() if report.get("by_phase") else ():
        if present < length:
            key = f"number_in_system.by_phase.{present}.{phase}"
            fields[key] = fields.get(key, 0) + probability
    if report.get("busy_period"):
        rate = sum(opening.values())
        start = {state: flow / rate for state, flow in opening.items()}
        fields |= absorption_fields(
            "busy_period", start, lambda s: pool.moves(s) if s[0] else (), report.get("times", []), lambda s: s[0] > 0
        )
        fields["busy_period.customers_served"] = throughput / rate
    return fields, pmf[capacity - len(pool.d) + 2 :].sum()


def variant_chain(request, capacity):
    """One server that pauses, restarts or serves in bulk.

    A state is (present, arrival phase, activity, its phase, a detail): the detail is the service
    phase during a repair, and otherwise the number in service.
    """
    d, vacation, breakdowns = arrival_blocks(request["arrival"]), request.get("vacation"), request.get("breakdowns")
    specs = {
        "serve": request["service"],
        "first": request.get("first_service", request["service"]),
        "setup": request.get("setup"),
        "away": vacation and vacation["duration"],
        "repair": breakdowns and breakdowns["repair"],
    }
    laws = {name: phase_type(spec) for name, spec in specs.items() if spec}
    size, restarts = request.get("bulk", {"size": 1})["size"], request.get("discipline") == "lcfs_preemptive_repeat"

    def begin(present, phase, activity, rate, detail=None):
        detail = min(present, size) * (activity in ("serve", "first")) if detail is None else detail
        return [
            ((present, phase, activity, stage, detail), rate * share) for stage, share in enumerate(laws[activity][0])
        ]

    def moves(state):
        present, phase, activity, stage, detail = state
        for target, (quiet, arriving) in enumerate(d[:, phase].T):
            yield (present, target, activity, stage, detail), quiet
            more = min(present + 1, capacity)
            if activity == "idle" or restarts:
                yield from begin(more, target, "setup" if "setup" in laws else "first", arriving)
            else:
                yield (more, target, activity, stage, detail), arriving
        if activity == "idle":
            return
        _, generator, exits = laws[activity]
        yield from (((present, phase, activity, target, detail), rate) for target, rate in enumerate(generator[stage]))
        if activity == "repair":
            yield (present, phase, "serve", detail, 1), exits[stage]
            return
        if breakdowns:
            yield from begin(present, phase, "repair", breakdowns["rate"], stage)
        if present - detail:
            yield from begin(present - detail, phase, "serve", exits[stage])
        elif vacation and (activity != "away" or vacation["policy"] == "multiple"):
            yield from begin(0, phase, "away", exits[stage])
        else:
            yield (0, phase, "idle", 0, 0), exits[stage]

    return moves, begin


def variant_fields(request, capacity):
    law = Chain([(0, 0, "idle", 0, 0)], variant_chain(request, capacity)[0]).stationary()
    pmf, length = marginal(law, lambda state: state[0]), request["report"]["max_length"] + 1
    waiting = marginal(law, lambda state: state[0] - (1 if state[2] == "repair" else state[4]))
    d = arrival_blocks(request["arrival"])
    flows = {state: probability * d[1, state[1]].sum() for state, probability in law.items()}
    rate = sum(flows.values())
    fields = {
        "utilization": sum(probability for state, probability in law.items() if state[2] in ("serve", "first")),
        "sojourn_time.mean": pmf @ np.arange(len(pmf)) / rate,
        **count_fields("number_in_system", pmf, length),
        **count_fields("number_in_queue", waiting, length),
        **count_fields("epochs.arrival", marginal(flows, lambda state: state[0]), length),
    }
    if "discipline" not in request and "bulk" not in request:
        fields |= _variant_delays(request, flows, capacity)
    return fields, pmf[-1]


def _variant_delays(request, flows, capacity):
    """A customer leaves when the queue that it joined would be empty without later arrivals."""
    moves, begin = variant_chain(request | {"arrival": {"type": "poisson", "rate": 0}}, capacity)
    start, rate = defaultdict(float), sum(flows.values())
    for (present, _, activity, stage, detail), flow in flows.items():
        joined = [((present + 1, 0, activity, stage, detail), flow)]
        for state, share in (
            begin(1, 0, "setup" if "setup" in request else "first", flow) if activity == "idle" else joined
        ):
            start[state] += share / rate

    def until_empty(state):
        return moves(state) if state[0] else ()

    times = request["report"].get("times", [])
    waits = absorption_fields(
        "waiting_time", start, until_empty, times, lambda s: s[0] > 1 or (s[0] == 1 and s[2] in ("away", "setup"))
    )
    return waits | absorption_fields("sojourn_time", start, until_empty, times, lambda state: state[0] > 0)


def priority_fields(request, capacities):
    """Two classes. A state is (low present, high present, class in service, high phase, low phase)."""
    rates = [member["arrival"]["rate"] for member in request["classes"]]
    laws = [phase_type(member["service"]) for member in request["classes"]]
    preemptive = request.get("preemption") == "resume"

    def dispatch(present, phases, rate, serving=-1):
        if serving < 0 or preemptive:
            serving = 0 if present[0] else 1 if present[1] else -1
        for stage, share in enumerate(laws[serving][0]) if serving >= 0 and phases[serving] < 0 else [(None, 1)]:
            after = [stage if index == serving and stage is not None else phase for index, phase in enumerate(phases)]
            yield (present[1], present[0], serving, *after), rate * share

    def moves(state):
        present, serving, phases = (state[1], state[0]), state[2], state[3:]
        for index in (0, 1):
            if present[index] < capacities[index]:
                yield from dispatch([n + (i == index) for i, n in enumerate(present)], phases, rates[index], serving)
        if serving >= 0:
            _, generator, exits = laws[serving]
            for target, rate in enumerate(generator[phases[serving]]):
                yield (*state[:3], *(target if i == serving else phase for i, phase in enumerate(phases))), rate
            after = [-1 if i == serving else phase for i, phase in enumerate(phases)]
            yield from dispatch([n - (i == serving) for i, n in enumerate(present)], after, exits[phases[serving]])

    law, fields, full = Chain([(0, 0, -1, -1, -1)], moves).stationary(), {}, 0.0
    for index in (0, 1):
        pmf = marginal(law, lambda state, index=index: state[1 - index])
        fields |= count_fields(f"classes.{index}.number_in_system", pmf, request["report"]["max_length"] + 1)
        fields[f"classes.{index}.sojourn_time.mean"] = pmf @ np.arange(len(pmf)) / rates[index]
        full = max(full, pmf[-1])
    return fields, full


def transient_fields(request, capacity):
    present, phase = request["initial"]["number_in_system"], request["initial"]["phase"]
    if "discipline" in request:
        moves, begin = variant_chain(request, capacity)
        start = dict(begin(present, phase, "serve", 1.0)) if present else {(0, phase, "idle", 0, 0): 1.0}
    else:
        pool, start = Pool(request, capacity), defaultdict(float)
        moves = pool.moves
        for busy, share in pool.started((), min(present, pool.servers)):
            start[present, phase, busy] += share
    chain, fields, full = Chain(start, moves), {}, 0.0
    for index, time in enumerate(request["times"]):
        pmf = marginal(chain.at(start, time), lambda state: state[0])
        fields |= count_fields(f"points.{index}.number_in_system", pmf, request["report"]["max_length"] + 1)
        full = max(full, pmf[-1])
    return fields, full
