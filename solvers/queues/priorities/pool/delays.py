"""A customer's delays, as times to absorption. The level of the chain is how many of its own class are ahead of it.

Nobody who comes later matters but the higher classes, so the states of a level are their lines and phases, and the mix
of busy servers.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np
from scipy import sparse

from solvers.laws.base import Law, require_order
from solvers.measures.delay import Delay
from solvers.numerics import Array
from solvers.numerics.inversion.tails import Estimate
from solvers.queues.priorities.pool.absorbing import ENDED, Absorbing
from solvers.queues.priorities.pool.cuts import Cuts
from solvers.queues.priorities.pool.equilibrium import Equilibrium, afford_levels
from solvers.queues.priorities.pool.states import Line, Sparse, States

_LEFT_OUT_OF_MOMENTS = 1e-14
"""The share of the waiting customers that may find more ahead of them than are followed."""
_LOOK_EVERY = 8
"""What lies above a level is summed at every so many, as that costs as much as a level."""
_COPIES = 8
"""The chain of a delay holds about this many arrays of its states and levels."""
_TAIL_ERROR = 1e-8
"""The cuts may lose this share of a tail."""
_ERROR_MARGIN = 30
"""The error of a tail is taken to be this many times that loss."""
_AHEAD = 1e-2
"""New cuts aim at this share of what is needed, so that they also serve the next tails."""


class Following:
    """The chain that follows a customer of one class until it leaves, cut as far out as its tails have needed."""

    def __init__(self, cuts: Cuts, index: int) -> None:
        self._cuts, self._index = cuts, index
        self._follow(_LEFT_OUT_OF_MOMENTS)

    def _follow(self, left_out: float) -> None:
        solved = self._cuts.equilibrium
        self.sojourn = _sojourn_chain(solved, self._index, _found(solved, self._index, left_out))
        # A customer can leave just where it is in service.
        self.wait = replace(self.sojourn, running=self.sojourn.exits == 0)
        self.error = self._cuts.error(self._index) + left_out

    def tail(self, chain_of: Callable[["Following"], Absorbing], time: float, floor: float) -> Estimate:
        """That of the wait's chain or of the sojourn's, which is built again until its cuts lose little enough."""
        while True:
            value = chain_of(self).uniformized.tail(time)
            if self.error <= (allowed := _TAIL_ERROR * max(value, floor, ENDED)):
                return Estimate(min(value, 1.0), _ERROR_MARGIN * self.error)
            self._cuts.deepen(self._index, _AHEAD * allowed)
            self._follow(min(_AHEAD * allowed, _LEFT_OUT_OF_MOMENTS))

    def delays(self) -> tuple[Delay, Delay]:
        """The wait and the sojourn."""
        pool = self._cuts.pool
        first, second = self.wait.moments
        service = 1 / pool.rates[pool.lines[self._index].kind]
        whole = self.sojourn.moments if pool.preemptive else (first + service, second + 2 * service * (first + service))
        return (
            Delay.of(_Absorbed((first, second), partial(self.tail, attrgetter("wait")))),
            Delay.of(_Absorbed(whole, partial(self.tail, attrgetter("sojourn")))),
        )


class _Absorbed(Law):
    """A law that is known by two moments and its tail."""

    def __init__(self, moments: tuple[float, float], tail: Callable[[float, float], Estimate]) -> None:
        self._moments, self._tail = moments, tail

    def moment(self, order: int) -> float:
        require_order(order, highest=2)
        return self._moments[order - 1]

    @property
    def decay(self) -> float:
        """That of an exponential tail with the same moments. Nothing is inverted, so it only has to be light."""
        return 2 * self._moments[0] / self._moments[1] if self._moments[1] else math.inf

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        return self._tail(time, floor) if time >= 0 else Estimate(1.0)


def _sojourn_chain(solved: Equilibrium, index: int, start: Array) -> Absorbing:
    """Without preemption the level 0 is the customer's own service. With it, the class must be the last."""
    states, pool = solved.states, solved.states.pool
    own = pool.lines[index]
    no_arrivals = Line(np.zeros((2, 1, 1)), own.kind)
    lines = [*pool.lines[:index], no_arrivals]
    higher = States(replace(pool, lines=lines), [size - 1 for size in states.grid[:index]])
    rate = pool.rates[own.kind]
    if pool.preemptive:
        room, ahead = np.repeat(higher.room(index), higher.phases)[:, None], np.arange(start.shape[1])
        speeds, exits = rate * np.minimum(ahead, room), rate * (ahead < room)
        down = Sparse(sparse.identity(higher.size, format="csr"))
    else:
        speeds, exits, down = np.ones_like(start), np.zeros_like(start), higher.down
        speeds[:, 0], exits[:, 0] = 0, rate
    return Absorbing(start, higher.local, down, speeds, exits, np.ones(start.shape, bool))


def _found(solved: Equilibrium, index: int, left_out: float) -> Array:
    """[state, level]: where the chain stands when a customer of this class comes."""
    states = solved.states
    seen = partial(_seen, states, index)
    with_idle = 0 if states.pool.preemptive else len(solved.boundary) - states.size
    levels = [seen(level) for level in solved.boundary[with_idle:].reshape(-1, states.size)]
    if index < len(states.grid):
        levels = [levels[0] + seen(solved.beyond)]
    else:
        numbers_each = _COPIES * len(levels[0])
        levels += [seen(level) for level in _levels_that_matter(solved, left_out, len(levels), numbers_each)]
    if not states.pool.preemptive:
        served_at_once = np.zeros((len(levels[0]), 1))
        served_at_once[0] = _arrival_rate_in(states, index, solved.boundary[:with_idle])
        levels.insert(0, served_at_once)
    found = np.hstack(levels)
    return np.asarray(found / found.sum())


def _seen(states: States, index: int, level: Array) -> Array:
    """[state of the customer's chain, length of its own line]: the rate at which a class arrives in a level."""
    rates = states.pool.lines[index].d[1].sum(axis=1)
    own_line = states.grid[index] if index < len(states.grid) else 1
    lines = math.prod(states.grid[:index]), own_line, math.prod(states.grid[index + 1 :])
    phases = math.prod(states.phase_sizes[:index]), len(rates), math.prod(states.phase_sizes[index + 1 :])
    # The higher, own and lower lines, the same for the phases, and the mix of servers. The lower ones are summed out.
    by_class = level.reshape(*lines, *phases, states.mixes)
    return np.asarray(np.einsum("halpoqm,o->hpma", by_class, rates).reshape(-1, own_line))


def _arrival_rate_in(states: States, index: int, with_idle: Array) -> float:
    """That of a class in the states with an idle server, whose probabilities these are."""
    rates, higher = states.pool.lines[index].d[1].sum(axis=1), math.prod(states.phase_sizes[:index])
    by_phase = with_idle.reshape(higher, len(rates), len(with_idle) // (higher * len(rates)))
    return float(by_phase.sum(axis=(0, 2)) @ rates)


def _levels_that_matter(solved: Equilibrium, left_out: float, below: int, numbers_each: int) -> Iterator[Array]:
    """Those above the boundary of `below` levels, until only the share `left_out` of them is left."""

    def afford(count: float) -> None:
        afford_levels("The wait of the last class", below + count, solved.states.size, numbers_each)

    mass = solved.beyond.sum()
    afford(-math.log(left_out) * solved.by_level.sum() / max(mass, ENDED))
    for count, level in enumerate(solved.levels()):
        yield level
        if count % _LOOK_EVERY == 0 and solved.above(level).sum() <= left_out * mass:
            return
        afford(count + 1)
