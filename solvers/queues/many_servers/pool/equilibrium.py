"""The stationary law of a `ServerPool`.

The level falls by one at a time. With a capacity the chain is finite. Without one, its blocks repeat above c and it is
of M/G/1 type, unless those who wait give up, or there is a server for everyone. It is then cut where the rest is
negligible.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.chains.birth_death import product_weights
from solvers.chains.levels.cut import CutChain, LightCount, first_top
from solvers.chains.levels.elimination import solve_levels
from solvers.chains.repeating.chain import RepeatingChain
from solvers.errors import require_stable
from solvers.laws.families import Exponential
from solvers.limits import afford
from solvers.measures.count import Count, Growing
from solvers.numerics import Array
from solvers.numerics.series import Series
from solvers.numerics.series.steps import Steps
from solvers.queues.many_servers.pool.saturation import decay_ratio, full_rate
from solvers.queues.many_servers.pool.thinning import law_by_thinning
from solvers.queues.model import Queue
from solvers.queues.shared.pool.server_pool import LEVEL_OVERHEAD, ServerPool, afford_levels
from solvers.queues.shared.pool.stay import Stay
from solvers.traffic.admission import Admission
from solvers.traffic.occupancy import occupancy_count

_NUMBERS_PER_STATE = 2
"""The stationary vector of a finite buffer is held twice: level by level, and joined."""
_MOST_COUNTED_STATES = 300
"""With a server for everyone, thinning the arrivals is quicker than a chain with more states than this in a level."""
_THINNING_MARGIN = 1.25
"""Its first top is raised by this. Further levels cost it little, and a second solution would double its time."""


@dataclass(frozen=True)
class PoolLaw:
    """A vector over the states of the pool."""

    pool: ServerPool
    some_idle: Array
    """The levels below c, which differ in size, as [level and occupancy, arrival phase]."""
    all_busy: Callable[[int], Series]
    """The levels from c on as rows, at least as many as asked for."""

    @staticmethod
    def listed(pool: ServerPool, vector: Array) -> PoolLaw:
        """From the entries for all states, up to level c or a higher one."""
        some_idle, all_busy = np.split(vector.ravel(), [pool.sizes(pool.servers).sum()])
        rows = Series(all_busy.reshape(-1, 1, pool.size(pool.servers)))
        return PoolLaw(pool, some_idle.reshape(-1, pool.arrival.phases), lambda _: rows)

    @cached_property
    def _starts(self) -> Array:
        """The first row of each level in `some_idle`, and then their number."""
        return np.asarray(np.append(0, np.cumsum(self.pool.sizes(self.pool.servers))) // self.pool.arrival.phases)

    def by_level(self, length: int, weights: Array | None = None) -> Series:
        """By level and arrival phase, with the occupancies summed out. Any `weights` are listed as in `mean_of`."""
        pool, split = self.pool, len(self.some_idle)
        if weights is None:
            weights = np.ones(split + pool.size(pool.servers) // pool.arrival.phases)
        below = np.add.reduceat(self.some_idle * weights[:split, None], self._starts[:-1])
        summing = np.kron(weights[split:, None], np.eye(pool.arrival.phases))
        above = self.all_busy(max(length - pool.servers, 1)).times(summing)
        return Series(np.concatenate([below[:, None], above.head]), above.far)

    def mean_of(self, values: Array) -> float:
        """Of a figure that is listed for each occupancy of 0, 1, …, c busy servers in turn."""
        return float(self.by_level(1, values).total().sum())

    def through(self, top: int) -> Array:
        """The levels up to `top`, as [level and occupancy, arrival phase]."""
        if (count := top + 1 - self.pool.servers) <= 0:
            return self.some_idle[: self._starts[top + 1]]
        return np.vstack([self.some_idle, self.all_busy(count).padded(count).reshape(-1, self.pool.arrival.phases)])

    def with_servers_filled(self, lowest: int, length: int) -> Series:
        """The levels from `lowest` on, each as [occupancy of all c servers, arrival phase].

        A batch that finds servers idle fills them before any of its members waits, so those services count as started.
        """
        pool, starts, all_busy = self.pool, self._starts, self.all_busy(length)
        servers, phases = pool.servers, pool.arrival.phases
        shape = (-1, pool.size(servers) // phases, phases)
        filled = [
            pool.starting(level, servers - level).T @ self.some_idle[starts[level] : starts[level + 1]]
            for level in range(lowest, servers)
        ]
        head = np.concatenate([np.reshape(filled, shape), all_busy.head.reshape(shape)])
        return Series(head, all_busy.far if all_busy.far is None else all_busy.beyond().reshape(shape))


@dataclass(frozen=True)
class Equilibrium:
    """A solved pool. `admission` is the rule of its buffer, or None if that is never full.

    If the chain was `cut`, `law` is right in its moments and its shares, and its far levels come from a higher cut.
    """

    law: PoolLaw
    admission: Admission | None = None
    cut: CutChain[PoolLaw] | None = None
    decay: Callable[[], float | None] = lambda: None

    def _series(self, read: Callable[[PoolLaw], Series], length: int) -> Series:
        return self.cut.series(read, length) if self.cut else read(self.law)

    @cached_property
    def joint(self) -> Growing[Series]:
        """P(n present, arrival phase)."""
        return Growing(lambda length: self._series(lambda law: law.by_level(length), length))

    def departures(self, length: int) -> Series:
        """The rate at which a service ends and leaves n behind."""
        return self._series(lambda law: law.by_level(length + 1, law.pool.finishing_rates), length + 1).shifted(-1)

    @cached_property
    def in_system(self) -> Count:
        kind = LightCount if self.cut else Count
        return kind(self.joint, self.decay, by_phase=lambda length: self.joint(length).head[:, 0])


def solve_pool(queue: Queue, pool: ServerPool) -> Equilibrium:
    if pool.impatience:
        return _with_patience(queue, pool)
    if queue.capacity is None:
        return Equilibrium(_solve_unlimited(queue, pool), decay=lambda: decay_ratio(queue, pool))
    admission = _admission(queue, queue.capacity)
    return Equilibrium(_solve_finite(pool, admission), admission)


def solve_ample_pool(queue: Queue) -> Equilibrium:
    """With a server for everyone. It is cut past the last of the speeds, from where more customers leave sooner."""
    arrival, speeds = queue.bmap, queue.speeds or ()
    stay = Stay.of(queue.service, queue.breakdowns).law(queue.speed(len(speeds)))
    guess = first_top(arrival.growth, len(speeds), len(speeds) / stay.mean, 1 / stay.mean)

    def by_counting_phases(top: int) -> PoolLaw:
        pool = ServerPool.for_equilibrium(queue, servers=top)
        return _solve_finite(pool, Admission(arrival.batch_rates, top, False))

    def by_thinning(top: int) -> PoolLaw:
        """That law is not split by the phases of the services, so it stands for a pool whose stay has one."""
        afford_levels(arrival, 1, top)
        pool = ServerPool(arrival, top, Stay.of(Exponential(stay.mean)))
        return PoolLaw.listed(pool, law_by_thinning(arrival, stay, top))

    states = arrival.phases * occupancy_count(guess, stay.phase_count)
    one_speed = len(set(speeds)) <= 1
    if stay.phase_count > 1 and states > _MOST_COUNTED_STATES and one_speed:
        cut = CutChain(by_thinning, _by_phase, int(_THINNING_MARGIN * guess), 0, arrival.largest_batch)
    else:
        cut = CutChain(by_counting_phases, _by_phase, guess, 0, arrival.largest_batch)
    return Equilibrium(cut.through(), cut=cut)


def _by_phase(law: PoolLaw) -> Array:
    return law.by_level(1).head[:, 0]


def _admission(queue: Queue, capacity: int) -> Admission:
    """A cut under the queue's own capacity admits what fits, so that its top shows all that would pass it."""
    complete = queue.batch_admission == "complete" and capacity == queue.capacity
    return Admission(queue.bmap.batch_rates, capacity, complete)


def _with_patience(queue: Queue, pool: ServerPool) -> Equilibrium:
    """The longer the line, the faster it is abandoned, so any load is stable.

    A capacity is solved in full, unless the law underflows before it.
    """
    arrival, servers, last = pool.arrival, pool.servers, queue.capacity or math.inf

    def solve(top: int) -> PoolLaw:
        return _solve_finite(pool, _admission(queue, top))

    guess = first_top(arrival.growth, servers, full_rate(pool), pool.impatience)
    cut = CutChain(solve, _by_phase, guess, servers, arrival.largest_batch, last)
    law = cut.through(queue.capacity) if queue.capacity else cut.through()
    return Equilibrium(law, _admission(queue, cut.top)) if cut.top == last else Equilibrium(law, cut=cut)


def _is_birth_death(pool: ServerPool) -> bool:
    return pool.arrival.poisson and pool.stay.phases == 1


def _birth_death_weights(pool: ServerPool, top: int) -> Array:
    levels = np.arange(1, top + 1)
    busy = np.minimum(levels, pool.servers)
    deaths = pool.finishing_rates[busy] + (levels - busy) * pool.impatience
    return product_weights(np.full(top, pool.arrival.rate), deaths)


def _solve_unlimited(queue: Queue, pool: ServerPool) -> PoolLaw:
    """The levels up to c are the boundary, and the others follow from Ramaswami's recursion."""
    servers = pool.servers
    if queue.speeds or queue.breakdowns:
        load = pool.arrival.rate / full_rate(pool)
        require_stable(load, queue.offered_load, "The load while all servers are busy")
    else:
        require_stable(load := queue.offered_load)
    if _is_birth_death(pool):
        weights = _birth_death_weights(pool, servers)
        weights /= weights[:-1].sum() + weights[-1] / (1 - load)
        return PoolLaw(pool, weights[:-1, None], Count.geometric(weights[-1:], load, 1 - load).series)
    sizes = pool.sizes(servers + 1)
    chain = RepeatingChain(pool.repeating(), sizes, lambda level: Steps.from_blocks(pool.blocks(level)))
    return PoolLaw(
        pool,
        some_idle=np.concatenate(chain.lower[:servers]).reshape(-1, pool.arrival.phases),
        all_busy=lambda length: chain.upper(length).shifted(1) + Series.of(chain.lower[servers]),
    )


def _solve_finite(pool: ServerPool, admission: Admission) -> PoolLaw:
    """Block elimination. Unless customers give up, the rows repeat from above c for as long as every batch fits."""
    servers, capacity = pool.servers, admission.capacity
    afford("This capacity", numbers=_NUMBERS_PER_STATE * capacity * pool.size(servers))
    if _is_birth_death(pool):
        weights = _birth_death_weights(pool, capacity)
        return PoolLaw.listed(pool, weights / weights.sum())
    if pool.impatience:
        afford(f"A line of up to {capacity - servers}", work=capacity * LEVEL_OVERHEAD)
    sizes = pool.sizes(capacity + 1)
    offsets = np.append(0, np.cumsum(sizes))
    repeats = range(0) if pool.impatience else range(servers + 1, admission.tight)
    return PoolLaw.listed(pool, solve_levels(sizes, lambda level: pool.row(level, offsets, admission), 1, repeats))
