"""The chain of a pool with retrials. The *orbit* holds those who were turned away and will try again.

The level is the size of the orbit, and a state within it is one of the whole finite pool, with its arrival phase. Those
who are turned away raise the level. A try from the orbit lowers it, if it gets in or its customer then gives up.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import comb

from solvers.chains.absorbing.chain import AbsorbingChain
from solvers.chains.levels.cut import CutChain, first_top
from solvers.chains.levels.linear_descent import LinearDescent
from solvers.errors import Unsupported
from solvers.limits import afford
from solvers.measures.results import gap, passed
from solvers.numerics import Array
from solvers.numerics.kronecker import Sparse, diagonal, kronecker_sum, moving, without_diagonal
from solvers.queues.many_servers.pool.saturation import full_rate
from solvers.queues.model import Retrial
from solvers.queues.shared.pool.moves import PoolMoves
from solvers.queues.shared.pool.server_pool import ServerPool

_MARGIN = 1.3
"""The first top is that of a line times this. An orbit is longer, since a freed place waits for the next try."""
_AS_GOOD_AS_NEVER = 1e-16
"""Stands in for a chance of 0 of giving up, by which that estimate would divide."""
_NUMBERS_PER_STATE = 30
"""About how many numbers a state of the pool takes, with its moves."""


class Orbit:
    """The blocks of the chain: `within` a level, rising[k − 1] by k levels, and `falling` for each in the orbit."""

    def __init__(self, pool: ServerPool, capacity: int, complete: bool, retrial: Retrial) -> None:
        afford("This capacity", numbers=_NUMBERS_PER_STATE * capacity * pool.size(pool.servers))
        self.pool, self.capacity, self.retrial = pool, capacity, retrial
        moves = PoolMoves(pool, capacity, complete)
        self._full = moves.states.levels == capacity
        leaving_the_orbit = moves.joining().matrix(moves.size) + diagonal((1 - retrial.probability) * self._full)
        self.falling = kronecker_sum([(leaving_the_orbit, retrial.rate * np.eye(pool.arrival.phases))])
        within, *self.rising = _by_number_joining(moves, retrial.probability)
        self.within = without_diagonal(within)

    @property
    def abandoning_when_full(self) -> float:
        return (self.capacity - self.pool.servers) * self.pool.impatience

    @cached_property
    def drain(self) -> float:
        """The rate at which customers leave a system that is kept full."""
        return full_rate(self.pool) + self.abandoning_when_full

    def cut_chain(self) -> CutChain[Array]:
        """Its solutions are [orbit, state of the pool]."""
        chain = LinearDescent(self.within, self.falling, self.rising, self.pool.sizes(self.capacity + 1))

        def by_phase(law: Array) -> Array:
            return np.asarray(law.reshape(len(law), -1, self.pool.arrival.phases).sum(axis=1))

        return CutChain(chain.solve, by_phase, self._first_top(), 1, chain.reach)

    def _first_top(self) -> int:
        """A large orbit keeps the system full, and is then much like a line that is abandoned.

        If more busy servers never do less in all, a larger orbit is drawn down harder, and its law has one mode.
        Otherwise a storm of retries may slow the servers and so sustain itself. The top then lies past the orbit whose
        tries keep the system full, so that it shows such a second mode.
        """
        pool, again, rate = self.pool, self.retrial.probability, self.retrial.rate
        giving_up = rate * max(1 - again, _AS_GOOD_AS_NEVER) / again
        top = int(_MARGIN * first_top(pool.arrival.growth, 1, self.drain, giving_up))
        busy = np.arange(1, pool.servers + 1)
        total_speeds = busy * pool.pace(busy)
        if (np.diff(total_speeds) >= 0).all():
            return top
        return top + int(self.drain * total_speeds.max() / total_speeds[-1] / rate)

    def further_tries(self, law: Array) -> Array:
        """The rate of all tries from the orbit, by the state of the pool that they find."""
        return np.asarray(self.retrial.rate * np.arange(len(law)) @ law)

    def further_tries_of(self, law: Array, rates: Array) -> Array:
        """The same for the customers who come at rates[1, phase].

        It follows one of them from its first failure until it leaves the orbit, as an absorbing chain whose level is
        the number of others there.
        """
        d, again, rate = self.pool.arrival.d, self.retrial.probability, self.retrial.rate
        arrivals_change_the_phase = np.count_nonzero(d[1] - np.diag(d[1].diagonal()))
        if self.pool.arrival.largest_batch > 1 or arrivals_change_the_phase:
            raise Unsupported("With retrials, flows are told apart if they are Poisson, MMPP or on-off.")
        afford("Telling the flows of this orbit apart", numbers=_NUMBERS_PER_STATE * math.prod(law.shape))
        levels = len(law)
        others = np.arange(levels)
        moves = (
            sparse.kron(diagonal(np.ones(levels)), self.within, format="csr")
            + sparse.kron(moving(others - 1, others, levels), self.falling, format="csr")
            + sparse.kron(moving(others + 1, others < levels - 1, levels), self.rising[0], format="csr")
        )
        leaving = np.tile(self.falling.sum(axis=1), levels)
        entering = law * np.kron(again * self._full, rates[1])
        time_spent = AbsorbingChain(Sparse(moves), leaving, np.zeros(len(leaving))).factors.left(entering.ravel())
        passed({"flow_balance": gap(float(time_spent @ leaving), float(entering.sum()))})
        return np.asarray(rate * time_spent.reshape(law.shape).sum(axis=0))


def _by_number_joining(moves: PoolMoves, again: float) -> list[Sparse]:
    """Entry k holds the moves of the pool with which k join the orbit. Each who is turned away does so by itself."""
    arrival = moves.pool.arrival
    terms: list[list[tuple[Sparse, Array]]] = [[] for _ in arrival.d]
    terms[0].append((moves.without_arrivals().matrix(moves.size), np.eye(arrival.phases)))
    for batch, (landing, block) in enumerate(zip(moves.landings(), arrival.d, strict=True)):
        if block.any():
            after, turned_away = landing.matrix(moves.size), batch - moves.admitted(batch)
            for joining in range(batch + 1):
                terms[joining].append((diagonal(_binomial(joining, turned_away, again)) @ after, block))
    return [kronecker_sum(each) for each in terms]


def _binomial(successes: int, trials: Array, chance: float) -> Array:
    return np.asarray(comb(trials, successes) * chance**successes * (1 - chance) ** np.maximum(trials - successes, 0))
