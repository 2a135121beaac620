"""The measures of BMAP/PH/c/K with retrials, from the chain of its `Orbit`.

A try that gets in meets the line as any arrival does, so the delays are those of the pool, from the states that tries
find.
"""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from solvers.chains.levels.cut import LightCount
from solvers.errors import require_stable
from solvers.measures.delay import Delay
from solvers.measures.flow import Fate
from solvers.measures.results import QueueResult
from solvers.numerics import Array
from solvers.numerics.series import Series
from solvers.queues.many_servers.allowance import leaving_time_for_a_run
from solvers.queues.many_servers.pool.customers import Customers, customers_of, left_by_the_served, waiting_ahead
from solvers.queues.many_servers.pool.delays.line import Outcome, PoolLine
from solvers.queues.many_servers.pool.equilibrium import Equilibrium, PoolLaw
from solvers.queues.many_servers.pool.orbit import Orbit
from solvers.queues.many_servers.pool.result import pool_result
from solvers.queues.many_servers.pool.saturation import decay_ratio
from solvers.queues.model import Queue
from solvers.queues.shared.pool.server_pool import ServerPool
from solvers.traffic.admission import Admission

_UNTIL_SERVED = "Bring it under 1, or let some give up, with a retrial.probability under 1."
_NO_SOJOURN = "With speeds and retrials together, only the mean sojourn time is computed."


@leaving_time_for_a_run
def solve_retrial(queue: Queue) -> QueueResult:
    arrival, capacity, retrial = queue.bmap, queue.capacity, queue.retrial
    assert capacity and retrial
    pool, complete = ServerPool.for_equilibrium(queue), queue.batch_admission == "complete"
    orbit, line = Orbit(pool, capacity, complete, retrial), PoolLine(queue, pool)
    again = retrial.probability
    if until_served := again == 1:
        what = "Everyone retries until served, and the load of a full system"
        require_stable(arrival.rate / orbit.drain, queue.offered_load, what, _UNTIL_SERVED)
    cut = orbit.cut_chain()
    law = cut.through()
    solved = Equilibrium(PoolLaw.listed(pool, law.sum(axis=0)), Admission(arrival.batch_rates, capacity, complete))
    tries = _tries(line, solved, arrival.batch_rates, orbit.further_tries(law), again)
    outcome = tries.outcome

    def fate(rates: Array) -> Fate:
        if until_served and capacity == queue.servers:
            return outcome.fate(outcome.served, 0.0)  # Nobody is lost and nobody waits, so all flows fare alike.
        own = _tries(line, solved, rates, orbit.further_tries_of(law, rates), again)
        return own.outcome.fate(float(rates[1] @ arrival.stationary), own.lost)

    result = pool_result(
        queue,
        solved,
        outcome,
        method="Markov chain of the orbit and the servers",
        lost=tries.lost,
        accounted_for=outcome.served + (outcome.abandoning or 0.0) + tries.lost,
        serves_all=until_served and not queue.patience,
        sojourn_from_mean=partial(Delay.moments_only, _NO_SOJOURN),
        epochs=lambda: replace(tries.first.epochs(), departure=left_by_the_served(solved)),
        fate=fate,
    )
    in_orbit = LightCount(
        lambda length: cut.series(lambda solution: Series.scalar(solution.sum(axis=1)), length),
        lambda: decay_ratio(queue, pool, orbit.abandoning_when_full) if until_served else None,
    )
    return replace(result, blocking_probability=tries.first.lost / arrival.rate, orbit=in_orbit)


@dataclass(frozen=True)
class _Tries:
    """The first tries of some customers, what becomes of all their tries that get in, and the rate of those lost."""

    first: Customers
    outcome: Outcome
    lost: float


def _tries(line: PoolLine, solved: Equilibrium, rates: Array, further: Array, again: float) -> _Tries:
    """First tries come at rates[batch size, phase], and further ones find each state at the rate `further`.

    So the further ones are like single arrivals at the rate 1, at a pool whose law is `further`.
    """
    assert solved.admission
    singly = np.outer([0.0, 1.0], np.ones(rates.shape[1]))
    retried = Equilibrium(PoolLaw.listed(line.pool, further), Admission(singly, solved.admission.capacity, False))
    first, later = customers_of(solved, rates), customers_of(retried, singly)
    ahead_of_first, ahead_of_later = waiting_ahead(solved, rates), waiting_ahead(retried, singly)

    @cache
    def ahead(length: int) -> Series:
        return ahead_of_first(length) + ahead_of_later(length)

    outcome = line.outcome(ahead, first.admitted + later.admitted, first.served_at_once + later.served_at_once)
    return _Tries(first, outcome, (1 - again) * (first.lost + later.lost))
