"""Priority classes on any number of servers, listed state by state, with each line cut at a capacity.

A state has one entry for each class: (arrival phase, customers yet to start, stages of those who have, oldest first).
"""

from collections import defaultdict
from functools import cache

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import splu

from tests.oracles.chain import Chain, count_fields
from tests.oracles.laws import arrival_blocks, phase_type


def _blocks(spec):
    if spec["type"] != "superposition":
        return arrival_blocks(spec)
    total = np.zeros((1, 1, 1))
    for own in map(_blocks, spec["components"]):
        joint = np.zeros((max(len(total), len(own)), *[len(total[0]) * len(own[0])] * 2))
        joint[: len(total)] += np.kron(total, np.eye(len(own[0])))
        joint[: len(own)] += np.kron(np.eye(len(total[0])), own)
        total = joint
    return total


def _with(state, index, entry):
    return (*state[:index], entry, *state[index + 1 :])


class Classes:
    """The classes past those with a capacity are overloaded: the first of them always has a customer waiting."""

    def __init__(self, request, capacities):
        self.members, self.capacities = request["classes"][: len(capacities) + 1], capacities
        self.blocks = [_blocks(member["arrival"]) for member in self.members[: len(capacities)]]
        self.laws = [[np.asarray(part).tolist() for part in phase_type(member["service"])] for member in self.members]
        self.servers, self.preemptive = request.get("servers", 1), request.get("preemption") == "resume"
        self._starts, self._arrivals = cache(self._list_starts), cache(self._list_arrivals)

    def served(self, state):
        """How many of each class have a server, and how many servers the classes before it leave."""
        left = self.servers if self.preemptive else self.servers - sum(len(stages) for *_, stages in state)
        for _, waiting, stages in state:
            yield (min(len(stages), left), left - len(stages)) if self.preemptive else (len(stages), left)
            left = max(left - waiting - len(stages), 0) if self.preemptive else left

    def settled(self, state, rate):
        """Start all who can start."""
        return [(target, rate * share) for target, share in self._starts(state)]

    def _list_starts(self, state):
        for index, (_, free) in enumerate(self.served(state)):
            phase, waiting, stages = state[index]
            if waiting and free > 0:
                waiting -= index < len(self.capacities)
                starts = []
                for stage, share in enumerate(self.laws[index][0]):
                    if share:
                        starts += self.settled(_with(state, index, (phase, waiting, (*stages, stage))), share)
                return starts
        return [(state, 1.0)]

    def arrivals(self, state, index):
        """(size, next phase, rate) for each move of a class's arrivals."""
        return self._arrivals(index, state[index][0])

    def _list_arrivals(self, index, phase):
        rates = self.blocks[index][:, phase]
        return [(size, target, float(rates[size, target])) for size, target in np.argwhere(rates > 0).tolist()]

    def moves(self, state, arriving=None, tagged=None):
        """Only the first `arriving` classes go on coming. The last customer of the class `tagged` ends the chain."""
        for index, (serving, _) in enumerate(self.served(state)):
            phase, waiting, stages = state[index]
            for size, target, rate in self.arrivals(state, index) if index < len(self.blocks[:arriving]) else ():
                line = min(waiting + size, self.capacities[index])
                yield from self.settled(_with(state, index, (target, line, stages)), rate)
            _, generator, exits = self.laws[index]
            for place, stage in enumerate(stages[:serving]):
                before, after = stages[:place], stages[place + 1 :]
                for target, rate in enumerate(generator[stage]):
                    yield _with(state, index, (phase, waiting, (*before, target, *after))), rate
                if index == tagged and not (waiting or after):
                    yield (), exits[stage]
                else:
                    yield from self.settled(_with(state, index, (phase, waiting, before + after)), exits[stage])

    def stationary(self):
        empty = tuple((0, int(index >= len(self.capacities)), ()) for index in range(len(self.members)))
        chain = Chain([state for state, _ in self.settled(empty, 1.0)], self.moves)
        generator = (sparse.diags_array(chain.moves.sum(axis=1)) - chain.moves).tocsc()
        # A time of 1e13 stands for the long run, and repeating it takes out all trace of the start.
        later = _factored(generator + sparse.eye_array(len(chain.states)) * 1e-13 * generator.diagonal().max())
        law = np.eye(1, len(chain.states))[0]
        for _ in range(6):
            law = later.solve(law, "T")
            law /= law.sum()
        return dict(zip(chain.states, law, strict=True))

    def found(self, law, index):
        """The law of the state just after a customer of this class has come, without those behind it."""
        found = defaultdict(float)
        for state, probability in law.items():
            for size, _, rate in self.arrivals(state, index):
                for place in range(1, size + 1):
                    own = (0, state[index][1] + place, state[index][2])
                    lower = ((0, 0, () if self.preemptive else stages) for *_, stages in state[index + 1 :])
                    for target, weight in self.settled((*state[:index], own, *lower), probability * rate):
                        found[target] += weight
        total = sum(found.values())
        return {state: weight / total for state, weight in found.items()}


def _factored(matrix):
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _delay_fields(path, chain, start, running, times):
    kept = np.flatnonzero([running(state) for state in chain.states])
    outflow, moves = chain.moves.sum(axis=1)[kept], chain.moves[kept][:, kept]
    start, factors = chain.vector(start)[kept], _factored(sparse.diags_array(outflow) - moves)
    first = factors.solve(np.ones(len(kept)))
    mean = start @ first
    fields = {f"{path}.mean": mean, f"{path}.variance": 2 * start @ factors.solve(first) - mean**2}
    rate = outflow.max()
    jump, alive, left = moves / rate + sparse.diags_array(1 - outflow / rate), np.ones(len(kept)), []
    longest = rate * max(times, default=0)
    for _ in range(int(longest + 12 * longest**0.5 + 60)):
        left.append(start @ alive)
        alive = jump @ alive
    tails = [stats.poisson.pmf(np.arange(len(left)), rate * time) @ left for time in times]
    return fields | {f"{path}.tail.{place}.probability": tail for place, tail in enumerate(tails)}


def priority_chain_fields(request, capacities):
    """What the answer should hold, and the probability that a line is full."""
    classes, report = Classes(request, capacities), request.get("report", {})
    law, fields, full = classes.stationary(), {}, 0.0
    for index, capacity in enumerate(capacities):
        path = f"classes.{index}"
        pmf = np.bincount([state[index][1] + len(state[index][2]) for state in law], list(law.values()))
        fields |= count_fields(f"{path}.number_in_system", pmf, report.get("max_length", 5) + 1)
        full = max(full, sum(probability for state, probability in law.items() if state[index][1] == capacity))
        start = classes.found(law, index)
        chain = Chain(start, lambda state, index=index: classes.moves(state, index, index) if state else ())
        for name, running in (
            ("waiting_time", lambda state, index=index: state and state[index][1]),
            ("sojourn_time", bool),
        ):
            fields |= _delay_fields(
                f"{path}.{name}", chain, start, lambda state, test=running: bool(test(state)), report.get("times", [])
            )
    return fields, full
