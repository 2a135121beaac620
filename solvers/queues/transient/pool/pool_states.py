"""The states and the moves of a pool of servers, for all levels at once.

A state says how many busy servers are in each phase of the service law, and how many customers wait. States are in
order of their level, the number in the system, so those up to one level are the first of those up to any higher one.
A schedule needs a new chain at every step, so unlike in `ServerPool` no block is dense or built level by level.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.limits import afford
from solvers.numerics import Array
from solvers.queues.model import Queue
from solvers.queues.shared.pool.stay import Stay
from solvers.traffic.occupancy import occupancies, occupancy_count, with_one_more


@dataclass(frozen=True)
class Moves:
    """Move i leads from sources[i] to targets[i], at rates[i]. The rates may be probabilities."""

    sources: Array
    targets: Array
    rates: Array

    @staticmethod
    def of(sources: Array, targets: Array, rates: Array | float) -> "Moves":
        """From arrays that broadcast to one shape."""
        return Moves(*(each.ravel() for each in np.broadcast_arrays(sources, targets, rates)))

    @staticmethod
    def joined(*parts: "Moves") -> "Moves":
        return Moves(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))

    def repeated(self, from_starts: Array, to_starts: Array) -> "Moves":
        """A copy for each of the starts, which are added to the numbers of the states."""
        return Moves.of(from_starts[:, None] + self.sources, to_starts[:, None] + self.targets, self.rates)

    def with_phases(self, block: Array) -> "Moves":
        """The Kronecker product with a block over the arrival phases, which run fastest."""
        before, after = block.nonzero()
        sources, targets = (len(block) * states[:, None] for states in (self.sources, self.targets))
        return Moves.of(sources + before, targets + after, self.rates[:, None] * block[before, after])

    def matrix(self, states: int) -> sparse.csr_array:
        return sparse.csr_array((self.rates, (self.sources, self.targets)), (states, states))


@dataclass(frozen=True)
class Service:
    """How customers leave: after a `stay` at a server, or from the line at `abandon_rate` each."""

    stay: Stay
    speeds: Array
    """Entry n − 1 holds while n servers are at work, and the last repeats."""
    abandon_rate: float

    @staticmethod
    def of(queue: Queue) -> "Service":
        afford("This service law", phases=Stay.phase_count(queue.service, queue.breakdowns))
        abandon_rate = 1 / queue.patience.mean if queue.patience else 0.0
        return Service(Stay.of(queue.service, queue.breakdowns), np.array(queue.speeds or [1.0]), abandon_rate)

    @property
    def phases(self) -> int:
        return self.stay.phases

    def speed(self, at_work: Array | int) -> Array:
        return np.asarray(self.speeds[np.clip(at_work, 1, len(self.speeds)) - 1])

    def one_moves(self, others: Array, added: Array, work: Array, pauses: Array) -> Moves:
        """One server goes from phase i to j: at work[i, j] times its speed, and at pauses[i, j].

        The other servers are counted by phase in others[k]. With the one in phase i, all are in state added[k, i].
        Those tables and the rates may have idle as one more phase, the first.
        """
        before, after = (work + pauses).nonzero()
        speed = self.speed(others[:, -self.phases :] @ self.stay.serving + 1)[:, None]
        rates = (others[:, before] + 1) * (speed * work[before, after] + pauses[before, after])
        return Moves.of(added[:, before], added[:, after], rates)


@dataclass(frozen=True)
class PoolStates:
    """The levels up to `top`. Idle counts as one more phase, the first, so that one table lists all lower levels."""

    service: Service
    servers: int
    top: int

    @property
    def busy(self) -> int:
        """The most servers that are busy."""
        return min(self.servers, self.top)

    @cached_property
    def width(self) -> int:
        """The states of each level from `busy` up."""
        return int(occupancy_count(self.busy, self.service.phases))

    @cached_property
    def count(self) -> int:
        return int(occupancy_count(self.busy, self.service.phases + 1)) + (self.top - self.busy) * self.width

    @property
    def first_full(self) -> int:
        """The first state in which no server is free, or `count` if there is none."""
        return self.count - max(self.top - self.servers + 1, 0) * self.width

    @cached_property
    def levels(self) -> Array:
        """The level of each state."""
        lower = self.busy - occupancies(self.busy, self.service.phases + 1)[:, 0]
        return np.append(lower, np.repeat(np.arange(self.busy + 1, self.top + 1), self.width))

    @cached_property
    def starts(self) -> Array:
        """The first state of each level."""
        return np.searchsorted(self.levels, np.arange(self.top + 1))

    def serving(self) -> Moves:
        """The rates of all that is not an arrival."""
        service, within = self.service, np.arange(self.width)
        upper, lower = self.starts[self.busy + 1 :], self.starts[self.busy : -1]
        waiting = np.arange(1, len(upper) + 1)[:, None]
        parts = [Moves.of(upper[:, None] + within, lower[:, None] + within, waiting * service.abandon_rate)]
        if self.busy:
            stay, few, full = service.stay, self._one_of(service.phases + 1), self._one_of(service.phases)
            work, pauses = np.zeros((2, service.phases + 1, service.phases + 1))
            work[1:, 0], work[1:, 1:], pauses[1:, 1:] = stay.exits, stay.moves, stay.pauses
            restarts = np.outer(stay.exits, stay.initial)
            parts += [
                service.one_moves(*few, work, pauses),
                service.one_moves(*full, stay.moves, stay.pauses).repeated(upper, upper),
                service.one_moves(*full, restarts, 0 * restarts).repeated(upper, lower),
            ]
        return Moves.joined(*parts)

    def _one_of(self, phases: int) -> tuple[Array, Array]:
        return occupancies(self.busy - 1, phases), with_one_more(self.busy - 1, phases)

    def entering(self, overflows: bool) -> Moves:
        """The probabilities of where one more customer leads.

        From the top level it leads nowhere, or if it `overflows` to a state number `count` that is never left.
        """
        joining = np.arange(self.starts[self.busy], self.starts[-1])
        full = np.arange(self.starts[-1], self.count + overflows)
        parts = [
            Moves.of(joining, joining + self.width, 1.0),
            Moves.of(full, np.array(self.count) if overflows else full, 1.0),
        ]
        if self.busy:
            added, initial = with_one_more(self.busy - 1, self.service.phases + 1), self.service.stay.initial
            phases = np.flatnonzero(initial)
            parts.append(Moves.of(added[:, :1], added[:, phases + 1], initial[phases]))
        return Moves.joined(*parts)

    def restaffed(self, law: Array, servers: int) -> Array:
        """A [state, arrival phase] law on these states, just after the number of servers has changed."""
        busy, wanted, phases = self.busy, min(servers, self.top), self.service.phases
        if phases == 1 or busy == wanted:
            return law
        # `line` holds the levels at which all are busy, as [level, occupancy, arrival phase].
        *lower, upper = np.split(law, self.starts[1 : busy + 1])
        line = upper.reshape(-1, self.width, law.shape[1])
        for count in range(busy, wanted):
            lower.append(line[0])
            line = _one_starts(line[1:], count, self.service.stay.initial)
        for count in range(busy, wanted, -1):
            line = np.concatenate([lower.pop()[None], _one_leaves(line, count, phases)])
        return np.concatenate([*lower, line.reshape(-1, law.shape[1])])


def _one_starts(line: Array, busy: int, initial: Array) -> Array:
    added = with_one_more(busy, len(initial))
    larger = np.zeros((len(line), int(occupancy_count(busy + 1, len(initial))), line.shape[2]))
    for phase in np.flatnonzero(initial):
        larger[:, added[:, phase]] += initial[phase] * line
    return larger


def _one_leaves(line: Array, busy: int, phases: int) -> Array:
    """Each of the `busy` servers is as likely to be the one."""
    shares = (occupancies(busy - 1, phases) + 1) / busy
    return np.asarray((line[:, with_one_more(busy - 1, phases)] * shares[:, :, None]).sum(axis=2))
