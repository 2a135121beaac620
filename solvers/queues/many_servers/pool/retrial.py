"""BMAP/PH/c/K with retrials. The level is the orbit, and a state within it is one of the whole finite pool.

Those who are turned away raise the level, and each try from the orbit that ends a stay there lowers it. A try that gets
in meets the line as any arrival does, so the delays are those of the pool, from the states that tries find.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import sparse
from scipy.special import comb

from solvers.chains.absorbing.chain import AbsorbingChain
from solvers.chains.levels.cut import CutChain, LightCount, first_top
from solvers.chains.levels.linear_descent import LinearDescent
from solvers.errors import Unsupported, require_stable
from solvers.limits import afford
from solvers.measures.delay import Delay
from solvers.measures.flow import Fate
from solvers.measures.results import Epochs, QueueResult, gap, passed
from solvers.numerics import Array
from solvers.numerics.kronecker import Sparse, diagonal, kronecker_sum, moving, without_diagonal
from solvers.numerics.series import Series
from solvers.queues.many_servers.allowance import leaving_time_for_a_run
from solvers.queues.many_servers.pool.customers import Customers, customers_of, left_by_the_served, waiting_ahead
from solvers.queues.many_servers.pool.delays.line import Outcome, PoolLine, line_checks
from solvers.queues.many_servers.pool.equilibrium import Equilibrium, PoolLaw
from solvers.queues.many_servers.pool.saturation import decay_ratio, full_rate
from solvers.queues.model import Queue, Retrial
from solvers.queues.shared.pool.moves import PoolMoves
from solvers.queues.shared.pool.server_pool import ServerPool
from solvers.traffic.admission import Admission

_MARGIN = 1.3
"""An orbit is longer than a line would be, since a freed place waits for the next try."""
_AS_GOOD_AS_NEVER = 1e-16
"""Stands in for a chance of 0 of giving up, by which that estimate would divide."""
_NUMBERS_PER_STATE = 30
"""About how many numbers a state of the pool takes, with its moves."""
_UNTIL_SERVED = "Bring it under 1, or let some give up, with a retrial.probability under 1."
_NO_SOJOURN = "With speeds and retrials together, only the mean sojourn time is computed."


class _Orbit:
    """The moves that retrials add to those of the pool."""

    def __init__(self, pool: ServerPool, capacity: int, complete: bool, retrial: Retrial) -> None:
        afford("This capacity", numbers=_NUMBERS_PER_STATE * capacity * pool.size(pool.servers))
        self.pool, self.retrial, self.moves = pool, retrial, PoolMoves(pool, capacity, complete)
        moves, arrival = self.moves, pool.arrival
        self.full = moves.level == capacity
        same_phase = np.eye(arrival.phases)
        leaving = moves.joining + diagonal((1 - retrial.probability) * self.full)
        self.falling = kronecker_sum([(leaving, retrial.rate * same_phase)])
        # terms[k] holds the moves in which k of a batch join the orbit.
        terms: list[list[tuple[Sparse, Array]]] = [[(moves.without_arrivals, same_phase)]]
        for size, (after, block) in enumerate(zip(moves.landings(), arrival.d, strict=True)):
            terms += [[]] if size else []
            if block.any():
                turned_away = size - moves.admitted(size)
                for joining in range(size + 1):
                    chance = _binomial(joining, turned_away, retrial.probability)
                    terms[joining].append((diagonal(chance) @ after, block))
        within, *self.rising = map(kronecker_sum, terms)
        self.within = without_diagonal(within)

    def cut_chain(self) -> CutChain[Array]:
        """Its solutions are [orbit, state of the pool]."""
        pool, phases = self.pool, self.pool.arrival.phases
        chain = LinearDescent(self.within, self.falling, self.rising, pool.sizes(self.moves.top + 1))
        top = self._first_top()
        return CutChain(chain.solve, lambda law: law.reshape(len(law), -1, phases).sum(axis=1), top, 1, chain.reach)

    @cached_property
    def abandoning_when_full(self) -> float:
        return (self.moves.top - self.pool.servers) * self.pool.impatience

    @cached_property
    def drain(self) -> float:
        """The rate at which customers leave a system that is kept full."""
        return full_rate(self.pool) + self.abandoning_when_full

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
        effort = busy * pool.pace(busy)
        return top if (np.diff(effort) >= 0).all() else top + int(self.drain * effort.max() / effort[-1] / rate)

    def tries_of(self, law: Array, rates: Array) -> Array:
        """The rate of the further tries of the customers who come at rates[1, phase], by the state that they find.

        It follows one of them from its first failure, among the others of the orbit.
        """
        d, again, rate = self.pool.arrival.d, self.retrial.probability, self.retrial.rate
        if len(d) > 2 or np.count_nonzero(d[1] - np.diag(d[1].diagonal())):
            raise Unsupported("With retrials, flows are told apart if they are Poisson, MMPP or on-off.")
        others = np.arange(len(law))
        moves = _between_levels(
            [
                (diagonal(np.ones(len(law))), self.within),
                (moving(others - 1, others, len(law)), self.falling),
                (moving(others + 1, others < others[-1], len(law)), self.rising[0]),
            ]
        )
        leaving = np.tile(self.falling.sum(axis=1), len(law))
        entering = law * np.kron(again * self.full, rates[1])
        spent = AbsorbingChain(moves, leaving, np.zeros(len(leaving))).factors.left(entering.ravel())
        passed({"flow_balance": gap(float(spent @ leaving), float(entering.sum()))})
        return np.asarray(rate * spent.reshape(law.shape).sum(axis=0))


def _binomial(successes: int, trials: Array, chance: float) -> Array:
    return np.asarray(comb(trials, successes) * chance**successes * (1 - chance) ** np.maximum(trials - successes, 0))


def _between_levels(terms: list[tuple[Sparse, Sparse]]) -> Sparse:
    afford(
        "Telling the flows of this orbit apart",
        numbers=_NUMBERS_PER_STATE * math.prod(each.shape[0] for each in terms[0]),
    )
    return Sparse(sum(sparse.kron(levels, states, format="csr") for levels, states in terms))


@dataclass(frozen=True)
class _Tries:
    """The first tries of some customers, what becomes of all their tries that get in, and the rate of those lost."""

    first: Customers
    outcome: Outcome
    lost: float


def _tries(line: PoolLine, found: Equilibrium, rates: Array, further: Array, again: float) -> _Tries:
    """First tries come at rates[batch size, phase], and further ones find each state at the rate `further`."""
    assert found.admission
    singly = np.outer([0.0, 1.0], np.ones(rates.shape[1]))
    retried = Equilibrium(PoolLaw.listed(line.pool, further), Admission(singly, found.admission.capacity, False))
    first, later = customers_of(found, rates), customers_of(retried, singly)
    ahead: Callable[[int], Series] = cache(
        lambda length: (
            waiting_ahead(found.law, found.admission, rates)(length)
            + waiting_ahead(retried.law, retried.admission, singly)(length)
        )
    )
    outcome = line.outcome(ahead, first.admitted + later.admitted, first.served_at_once + later.served_at_once)
    return _Tries(first, outcome, (1 - again) * (first.lost + later.lost))


@leaving_time_for_a_run
def solve_retrial(queue: Queue) -> QueueResult:
    arrival, servers, capacity, retrial = queue.bmap, queue.servers, queue.capacity, queue.retrial
    assert capacity and retrial
    pool, complete, again = ServerPool.for_queue(queue), queue.batch_admission == "complete", retrial.probability
    orbit, line = _Orbit(pool, capacity, complete, retrial), PoolLine(queue, pool)
    if again == 1:
        what = "Everyone retries until served, and the load of a full system"
        require_stable(arrival.rate / orbit.drain, queue.offered_load, what, _UNTIL_SERVED)
    cut = orbit.cut_chain()
    law = cut.through()
    found = Equilibrium(PoolLaw.listed(pool, law.sum(axis=0)), Admission(arrival.batch_rates, capacity, complete))
    tries = _tries(line, found, arrival.batch_rates, retrial.rate * np.arange(len(law)) @ law, again)
    outcome, delays, in_system = tries.outcome, tries.outcome.delays(), found.in_system

    def fate(rates: Array) -> Fate:
        if again == 1 and capacity == servers:
            return outcome.fate(outcome.served, 0.0)
        own = _tries(line, found, rates, orbit.tries_of(law, rates), again)
        return own.outcome.fate(float(rates[1] @ arrival.stationary), own.lost)

    def epochs() -> Epochs:
        return replace(tries.first.epochs(), departure=left_by_the_served(found))

    sojourn = delays.sojourn
    if pool.steady_speed is None:
        at_a_server = float(in_system.tail(servers).sum())
        sojourn = Delay.moments_only(_NO_SOJOURN, delays.wait.mean + at_a_server / outcome.served)
    checks = {
        "arrival_rate": gap(outcome.served + (outcome.abandoning or 0.0) + tries.lost, arrival.rate),
        **line_checks(found.law, outcome, delays),
    }
    return QueueResult(
        method="Markov chain of the orbit and the servers",
        accuracy=passed(checks),
        arrival_rate=arrival.rate,
        throughput=min(outcome.served, arrival.rate) if again < 1 or queue.patience else arrival.rate,
        offered_load=queue.offered_load,
        utilization=found.law.mean_of(pool.serving) / servers,
        loss_probability=tries.lost / arrival.rate,
        abandon_probability=outcome.fate(arrival.rate, tries.lost).abandoned,
        blocking_probability=tries.first.lost / arrival.rate,
        wait_probability=delays.wait_probability,
        number_in_system=in_system,
        number_in_queue=in_system.lowered(servers),
        orbit=LightCount(
            lambda length: cut.series(lambda solution: Series.scalar(solution.sum(axis=1)), length),
            lambda: decay_ratio(queue, pool, orbit.abandoning_when_full) if again == 1 else None,
        ),
        waiting_time=delays.wait,
        sojourn_time=sojourn,
        epochs=cache(epochs),
        fate=fate,
    )
