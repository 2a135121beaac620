"""Pools with patience, speeds, breakdowns, retrials or shared servers, as chains on their whole state space."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

from tests.oracles.chain import Chain, count_fields, marginal
from tests.oracles.flows import marked_blocks
from tests.oracles.laws import arrival_blocks, phase_type

WORKING = -1
"""The repair phase of a server that has not failed."""


class State(NamedTuple):
    """`busy` is the sorted (service phase, repair phase) of each server that has a customer. Each flow has an orbit."""

    orbit: tuple
    waiting: int
    phase: int
    busy: tuple

    @property
    def present(self):
        return self.waiting + len(self.busy)


class Followed(NamedTuple):
    """One customer, with `ahead` before it in line or at a server in the state `own`, and all the others."""

    ahead: int
    own: tuple
    others: State


NOBODY = State((), 0, 0, ())
SERVED, GONE = Followed(-3, (), NOBODY), Followed(-2, (), NOBODY)


class Pool:
    def __init__(self, request, capacity, orbit=0):
        arrival, self.discipline = request["arrival"], request.get("discipline", "fcfs")
        self.flows = marked_blocks(arrival) if arrival["type"] == "superposition" else arrival_blocks(arrival)[None]
        self.capacity, self.most_in_orbit, self.servers = capacity, orbit, request.get("servers", 1)
        self.seats = self.servers if self.discipline == "fcfs" else capacity
        self.complete = request.get("batch_admission") == "complete" and "capacity" in request
        self.service, self.speeds = phase_type(request["service"]), request.get("speeds", [1])
        self.failing = request.get("breakdowns", {}).get("rate", 0)
        self.repair = phase_type(request["breakdowns"]["repair"]) if self.failing else None
        self.impatience = 1 / request["patience"]["mean"] if "patience" in request else 0
        self.again, self.retrying = (request.get("retrial", {}).get(key, 0) for key in ("probability", "rate"))
        self.behind_matters = "speeds" in request or self.discipline == "processor_sharing"

    def speed(self, busy):
        at_work = max(sum(repair == WORKING for _, repair in busy), 1)
        used = min(at_work, self.servers) if self.discipline == "processor_sharing" else at_work
        return self.speeds[min(used, len(self.speeds)) - 1] * used / at_work

    def fresh(self):
        return [((phase, WORKING), share) for phase, share in enumerate(self.service[0]) if share]

    def seated(self, state, seats):
        """The law of the state once free seats are filled from the line."""
        if not state.waiting or len(state.busy) >= seats:
            return {state: 1.0}
        law = defaultdict(float)
        for server, share in self.fresh():
            taken = state._replace(waiting=state.waiting - 1, busy=tuple(sorted((*state.busy, server))))
            for after, rest in self.seated(taken, seats).items():
                law[after] += share * rest
        return law

    def server_moves(self, server, speed):
        """To another state, or to None when the service ends."""
        phase, repair = server
        if repair != WORKING:
            yield (phase, WORKING), self.repair[2][repair]
            yield from (((phase, to), rate) for to, rate in enumerate(self.repair[1][repair]) if rate > 0)
            return
        yield None, speed * self.service[2][phase]
        yield from (((to, WORKING), speed * rate) for to, rate in enumerate(self.service[1][phase]) if rate > 0)
        if self.failing:
            yield from (((phase, to), self.failing * share) for to, share in enumerate(self.repair[0]))

    def work(self, state, speed):
        """(whether a service ends, the state before anybody takes its place, the rate)."""
        for server in set(state.busy):
            others = list(state.busy)
            others.remove(server)
            for after, rate in self.server_moves(server, speed):
                busy = tuple(sorted([*others, after] if after else others))
                yield after is None, state._replace(busy=busy), rate * state.busy.count(server)

    def tries(self, state, room):
        """(flow, first try or not, how many try, how many get in, the state before they do, the rate)."""
        for flow, size, to in np.argwhere(self.flows[:, :, state.phase] > 0).tolist():
            admitted = size if size <= room else 0 if self.complete else room
            yield flow, True, size, admitted, state._replace(phase=to), self.flows[flow, size, state.phase, to]
        for flow, count in enumerate(state.orbit):
            if count:
                yield flow, False, 1, min(room, 1), self.with_orbit(state, flow, -1), count * self.retrying

    def with_orbit(self, state, flow, more):
        more = min(more, self.most_in_orbit - sum(state.orbit))
        return state._replace(orbit=tuple(count + more * (index == flow) for index, count in enumerate(state.orbit)))

    def arrivals(self, state, room, seats):
        for flow, _, size, admitted, before, rate in self.tries(state, room):
            failed = size - admitted
            for back in range(failed + 1):
                chance = math.comb(failed, back) * self.again**back * (1 - self.again) ** (failed - back)
                joined = self.with_orbit(before, flow, back)._replace(waiting=state.waiting + admitted)
                yield from ((after, rate * chance * share) for after, share in self.seated(joined, seats).items())

    def moves(self, state, own=()):
        """Beside the servers `own`, which take a seat and a place each."""
        seats = self.seats - len(own)
        if self.behind_matters or not own:
            yield from self.arrivals(state, self.capacity - len(own) - state.present, seats)
        for _, before, rate in self.work(state, self.speed(state.busy + own)):
            yield from ((after, rate * share) for after, share in self.seated(before, seats).items())
        yield state._replace(waiting=state.waiting - 1), state.waiting * self.impatience

    def followed(self, ahead, own, others):
        """What cannot matter to the customer is forgotten, to keep its chain small."""
        if self.behind_matters:
            return Followed(ahead, own, others._replace(orbit=()))
        return Followed(ahead, own, NOBODY if own else State((), ahead, 0, others.busy))

    def followed_moves(self, state):
        ahead, own, others = state
        if own:
            for after, rate in self.server_moves(own, self.speed((*others.busy, own))):
                yield self.followed(-1, after, others) if after else SERVED, rate
            yield from ((self.followed(-1, own, after), rate) for after, rate in self.moves(others, (own,)))
        elif ahead >= 0:
            yield from self.moves_in_line(ahead, others)

    def moves_in_line(self, ahead, others):
        yield GONE, self.impatience
        shorter = others._replace(waiting=others.waiting - 1)
        yield self.followed(ahead - 1, (), shorter), ahead * self.impatience
        yield self.followed(ahead, (), shorter), (others.waiting - ahead) * self.impatience
        if self.behind_matters:
            for after, rate in self.arrivals(others, self.capacity - 1 - others.present, self.seats):
                yield self.followed(ahead, (), after), rate
        for ended, before, rate in self.work(others, self.speed(others.busy)):
            if ended and not ahead:
                yield from ((self.followed(-1, own, before), rate * share) for own, share in self.fresh())
            else:
                for after, share in self.seated(before, self.seats).items():
                    yield self.followed(ahead - ended, (), after), rate * share

    def entering(self, state, admitted):
        """The state of each customer of a batch that has come in, with its chance."""
        others = state._replace(waiting=state.waiting + admitted - 1)
        for before in range(state.present, state.present + admitted):
            if before < self.seats:
                for after, share in self.seated(others, self.seats - 1).items():
                    yield from ((self.followed(-1, own, after), share * chance) for own, chance in self.fresh())
            else:
                for after, share in self.seated(others, self.seats).items():
                    yield self.followed(before - self.seats, (), after), share


class Fates:
    """The chain of a followed customer, for customers who start at the rates `start`."""

    def __init__(self, pool, start):
        self.start, self.chain = start, Chain([*start, SERVED, GONE], pool.followed_moves)
        self.generator = (diags_array(self.chain.moves.sum(axis=1)) - self.chain.moves).tocsr()
        self.rates, self.living = self.chain.vector(start), np.array([state.ahead >= -1 for state in self.chain.states])
        self.served, self.gone = (self.chance_of(end) for end in (SERVED, GONE))

    def solver(self, inside):
        matrix = self.generator[inside][:, inside].tocsc()
        factors = splu(matrix, diag_pivot_thresh=0, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})

        def solve(right):
            result = np.zeros(len(inside))
            result[inside] = factors.solve(right[inside])
            return result

        return solve

    def chance_of(self, end):
        return self.solver(self.living)(self.chain.moves @ self.chain.vector({end: 1.0}))

    def delay_fields(self, path, times, running):
        inside = self.living & np.array([running(state) for state in self.chain.states])
        total, first, second = self.rates @ self.served, 0.0, 0.0
        if inside.any():
            solve = self.solver(inside)
            first, second = (self.rates @ each / total for each in (solve(self.served), 2 * solve(solve(self.served))))
        laws = (np.array(list(self.chain.at(self.start, time).values())) for time in times)
        tails = {f"{path}.tail.{n}.probability": law @ (inside * self.served) / total for n, law in enumerate(laws)}
        return tails | {f"{path}.mean": first, f"{path}.variance": second - first**2}


def _customer_fields(pool, law, flows, request, prefix=""):
    """The figures of the customers of these flows."""
    start, offered, blocked, lost = defaultdict(float), 0.0, 0.0, 0.0
    for state, probability in law.items():
        for flow, first, size, admitted, before, rate in pool.tries(state, pool.capacity - state.present):
            if flow in flows and (rate := rate * probability):
                offered, blocked = offered + first * rate * size, blocked + first * rate * (size - admitted)
                lost += rate * (size - admitted) * (1 - pool.again)
                for followed, share in pool.entering(before, admitted):
                    start[followed] += rate * share
    fields = {"arrival_rate": offered, "loss_probability": lost / offered if "capacity" in request else 0.0}
    if start:
        fates, times = Fates(pool, start), request["report"].get("times", [])
        fields |= {"throughput": fates.rates @ fates.served}
        fields |= {"abandon_probability": fates.rates @ fates.gone / offered} if pool.impatience else {}
        fields |= fates.delay_fields("waiting_time", times, lambda state: not state.own)
    if not prefix:
        fields["wait_probability"] = sum(rate for state, rate in start.items() if not state.own) / sum(start.values())
        fields |= {"blocking_probability": blocked / offered} if "retrial" in request else {}
        if not (pool.again and pool.behind_matters):
            fields |= fates.delay_fields("sojourn_time", times, lambda state: True)
    return {prefix + path: value for path, value in fields.items()}


def _epoch_fields(pool, law, length):
    customers, batches, left = np.zeros((3, pool.capacity + 1))
    for state, probability in law.items():
        present = state.present
        for _, first, size, admitted, _, rate in pool.tries(state, pool.capacity - present):
            rate *= probability * first
            batches[present] += rate * (size > 0)
            customers[present : present + admitted] += rate
            customers[present + admitted] += rate * (size - admitted)
        left[present - 1] += probability * sum(rate * end for end, _, rate in pool.work(state, pool.speed(state.busy)))
    fields = {}
    for name, rates in (("departure", left), ("batch_arrival", batches), ("arrival", customers)):
        waiting = np.append(rates[: pool.seats + 1].sum(), rates[pool.seats + 1 :])
        fields |= count_fields(f"epochs.{name}", rates / rates.sum(), length)
        fields |= count_fields(f"epochs.{name}.in_queue", waiting / rates.sum(), length)
    return fields


def pool_fields(request, capacity, orbit=0):
    """What the answer should say. `capacity` and `orbit` cut what has no limit; the mass at those cuts comes second."""
    pool, report = Pool(request, capacity, orbit), request["report"]
    flows, length = range(len(pool.flows)), report["max_length"] + 1
    law = Chain([State((0,) * len(flows), 0, 0, ())], pool.moves).stationary()
    at_work = marginal(law, lambda state: min(sum(repair == WORKING for _, repair in state.busy), pool.servers))
    fields = {
        "utilization": (pool.discipline != "infinite_server") * at_work @ np.arange(len(at_work)) / pool.servers,
        **_customer_fields(pool, law, flows, request),
        **count_fields("number_in_system", marginal(law, lambda state: state.present), length),
        **count_fields("number_in_queue", marginal(law, lambda state: state.waiting), length),
        **(count_fields("orbit", marginal(law, lambda state: sum(state.orbit)), length) if orbit else {}),
        **(_epoch_fields(pool, law, length) if report.get("epochs") else {}),
    }
    for flow in flows if len(flows) > 1 else ():
        fields |= _customer_fields(pool, law, [flow], request, f"flows.{flow}.")
    for state, probability in law.items() if report.get("by_phase") else ():
        if state.present < length:
            key = f"number_in_system.by_phase.{state.present}.{state.phase}"
            fields[key] = fields.get(key, 0) + probability
    reach = pool.flows.shape[1] - 1
    if orbit:
        return fields, sum(p for state, p in law.items() if sum(state.orbit) > orbit - reach)
    return fields, sum(p for state, p in law.items() if state.present > capacity - reach) * ("capacity" not in request)
