"""A customer's delays, as times to absorption. The level of the chain is how many of its own class are ahead of it.

Nobody who comes later matters but the higher classes, so the states of a level are their lines and phases, and the mix
of busy servers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter

import numpy as np
from scipy import sparse

from solvers.laws.base import Law
from solvers.limits import afford
from solvers.measures.delay import Delay
from solvers.numerics import Array
from solvers.numerics.inversion.tails import Estimate
from solvers.numerics.poisson import poisson_pmf, poisson_reach
from solvers.queues.priorities.pool.cuts import Cuts
from solvers.queues.priorities.pool.equilibrium import Equilibrium, Sojourns
from solvers.queues.priorities.pool.states import Line, Sparse, States

_WORK_PER_STATE, _WORK_PER_LEVEL = 2000.0, 3e6
"""What the sparse solves of one level cost, in the operations that dense products would do in that time."""
_WORK_PER_MOVE, _WORK_PER_STEP = 25.0, 5e5
"""The same for one step of the uniformized chain."""
_LEFT_OUT_OF_MOMENTS = 1e-14
"""The share of the waiting customers that may find more ahead of them than are followed."""
_LOOK_EVERY = 8
_TAIL_ERROR, _ERROR_MARGIN = 1e-8, 30
"""The cuts may lose the first share of a tail. Its error is taken for that loss times the second."""
_AHEAD = 1e-2
"""New cuts aim at this share of what is needed, so that they also serve the next tails."""
_ENDED = 1e-40
"""Once fewer customers than this are left, all later tails are 0."""


@dataclass(frozen=True)
class Absorbing:
    """A chain that `moves` within a level, and goes `down` one at `speeds` times those rates.

    It ends by `exits`, or on entering a state that is not `running`. These and `start` are [state, level].
    """

    start: Array
    moves: Sparse
    down: Sparse
    speeds: Array
    exits: Array
    running: Array

    @cached_property
    def leaving(self) -> Array:
        return np.asarray(self.speeds * np.ravel(self.down.sum(axis=1))[:, None] + self.exits)

    @cached_property
    def uniformized(self) -> "_Uniformized":
        return _Uniformized(self)

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The first two, level by level. Levels that are alike share their factors."""
        first, half_second, totals = *np.zeros((2, len(self.start))), np.zeros(2)
        known = None
        for start, speeds, leaving, running in zip(
            self.start.T, self.speeds.T, self.leaving.T, self.running.T, strict=True
        ):
            if (key := leaving.tobytes() + running.tobytes()) != known:
                ending = self.moves @ ~running
                known, sojourns = (
                    key,
                    Sojourns(
                        Sparse(self.moves.multiply(running).multiply(running[:, None])), leaving + ending + ~running
                    ),
                )
            first = sojourns.earned(running * (1 + speeds * (self.down @ first)))
            half_second = sojourns.earned(running * (first + speeds * (self.down @ half_second)))
            totals += start @ first, 2 * start @ half_second
        return float(totals[0]), float(totals[1])


class _Uniformized:
    """P(T > t) = Σ_n P(Poisson(rate·t) = n)·P(T takes more than n steps)."""

    def __init__(self, chain: Absorbing) -> None:
        moves = chain.moves - sparse.diags(chain.moves.diagonal())
        outflow = np.ravel(moves.sum(axis=1))[:, None] + chain.leaving
        self.rate = float(outflow.max())
        self._senders = np.flatnonzero(chain.down.sum(axis=1))
        self._moves, self._down = Sparse(moves / self.rate), chain.down[self._senders] / self.rate
        self._stay, self._speeds = 1 - outflow / self.rate, chain.speeds[self._senders, 1:]
        self._start, self._ended = np.ascontiguousarray(chain.start), np.nonzero(~chain.running)
        self._alive = np.ascontiguousarray(chain.running, float)
        mean, second = chain.moments
        self._most_steps = -math.log(_ENDED) * self.rate * second / mean if mean else 1.0
        """About how many it takes until none are left."""
        self._left = [float(np.vdot(self._start, self._alive))]

    def tail(self, time: float) -> float:
        steps = poisson_reach(self.rate * time) if time else 1
        work = _WORK_PER_STEP + _WORK_PER_MOVE * (self._moves.nnz + 2 * len(self._alive)) * self._alive.shape[1]
        afford("The tail of this delay", work=work * min(steps, self._most_steps))
        while len(self._left) < steps and self._left[-1] > _ENDED:
            alive = self._moves @ self._alive
            alive[self._senders, 1:] += self._speeds * (self._down @ self._alive)[:, :-1]
            self._alive *= self._stay
            self._alive += alive
            self._alive[self._ended] = 0
            self._left.append(float(np.vdot(self._start, self._alive)))
        left = np.array(self._left[:steps])
        return float(poisson_pmf(np.arange(len(left)), self.rate * time) @ left) if time else self._left[0]


class Following:
    """The chain that follows a customer of one class until it leaves, cut as far out as its tails have needed."""

    def __init__(self, cuts: Cuts, index: int) -> None:
        self._cuts, self._index = cuts, index
        self._follow(_LEFT_OUT_OF_MOMENTS)

    def _follow(self, left_out: float) -> None:
        solved = self._cuts.equilibrium
        self.sojourn = _sojourn_chain(solved, self._index, _found(solved, self._index, left_out))
        self.wait = replace(self.sojourn, running=self.sojourn.exits == 0)
        self.error = self._cuts.error(self._index) + left_out

    def tail(self, chain_of: Callable[["Following"], Absorbing], time: float, floor: float) -> Estimate:
        while True:
            value = chain_of(self).uniformized.tail(time)
            if self.error <= (allowed := _TAIL_ERROR * max(value, floor, _ENDED)):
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
    def __init__(self, moments: tuple[float, float], tail: Callable[[float, float], Estimate]) -> None:
        self._moments, self._tail = moments, tail

    def moment(self, order: int) -> float:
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
    lines = [*pool.lines[:index], Line(np.zeros((2, 1, 1)), own.kind)]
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
    states, pool = solved.states, solved.states.pool
    rates, before = pool.lines[index].d[1].sum(axis=1), math.prod(states.phase_sizes[:index])
    own_line = states.grid[index] if index < len(states.grid) else 1
    shape = (
        math.prod(states.grid[:index]),
        own_line,
        math.prod(states.grid[index + 1 :]),
        before,
        len(rates),
        -1,
        states.mixes,
    )

    def seen(level: Array) -> Array:
        return np.asarray(np.einsum("halpoqm,o->hpma", level.reshape(shape), rates).reshape(-1, own_line))

    with_idle = 0 if pool.preemptive else len(solved.boundary) - states.size
    levels = [seen(level) for level in solved.boundary[with_idle:].reshape(-1, states.size)]
    if index < len(states.grid):
        levels = [levels[0] + seen(solved.beyond)]
    else:
        negligible, size = left_out * solved.beyond.sum(), len(levels[0])
        deepest = -math.log(left_out) * solved.by_level.sum() / max(solved.beyond.sum(), _ENDED)
        afford_levels("The wait of the last class", deepest + len(levels), states.size, 8 * size)
        for count, level in enumerate(solved.levels()):
            levels.append(seen(level))
            if count % _LOOK_EVERY == 0 and solved.above(level).sum() <= negligible:
                break
            afford_levels("The wait of the last class", len(levels), states.size, 8 * size)
    if not pool.preemptive:
        served_at_once = np.zeros((len(levels[0]), 1))
        by_phase = solved.boundary[:with_idle].reshape(before, len(rates), with_idle // (before * len(rates)))
        served_at_once[0] = by_phase.sum(axis=(0, 2)) @ rates
        levels.insert(0, served_at_once)
    found = np.hstack(levels)
    return np.asarray(found / found.sum())


def afford_levels(what: str, levels: float, states: int, numbers_each: int = 0) -> None:
    afford(what, work=levels * (_WORK_PER_LEVEL + _WORK_PER_STATE * states), numbers=levels * numbers_each)
