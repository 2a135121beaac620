"""The wait in an unlimited line that nobody abandons, as a small chain that does not count those ahead.

The age of the first in line has a matrix-exponential law (Sengupta). Its phase is the number r of its own batch that
are behind it, the occupancy of the servers, and the arrival phase just after it came. Let C and F be the moves of the
servers without and with a departure, and N and G = N·F the time that the pool spends in a level and its descent. Waits
then end at the time t at the rates a·e^(Tt)·F. Here a is the rate of batches that start a line, and T has the blocks

    C from r to r,    F from r to r − 1,    and G^r·N·F·D_k from r to k − 1.

Scaling each phase by what is still to come from it makes T the sub-generator of a Markov chain.
"""

from dataclasses import dataclass

import numpy as np

from solvers.chains.repeating.chain import RepeatingChain
from solvers.numerics import Array, gth
from solvers.queues.many_servers.pool.equilibrium import PoolLaw
from solvers.queues.shared.pool.server_pool import ServerPool


@dataclass(frozen=True)
class LumpedWait:
    """The arrival phase at the customer's coming shows only as the wait ends, and later arrivals depend on it.

    So there is a copy of the chain for each such phase, which fails if it ends in another one.
    """

    start: Array
    """The rates of the customers, as [phase of the wait, arrival phase]."""
    changing: Array
    finishing: Array
    """As [r, phase of the wait, occupancy of the other servers]."""
    failing: Array

    @staticmethod
    def phase_count(pool: ServerPool) -> int:
        return int(pool.arrival.phases * pool.arrival.largest_batch * pool.size(pool.servers))

    @staticmethod
    def of(law: PoolLaw) -> "LumpedWait":
        pool = law.pool
        finishing, phases = pool.working(pool.servers).finishing, pool.arrival.phases
        largest_batch = pool.arrival.largest_batch
        # The three parts of each phase of the wait.
        behind, occupancy, phase = (index.ravel() for index in np.indices((largest_batch, len(finishing), phases)))
        ageing, ending = _ageing(pool), finishing.sum(axis=1)[occupancy]

        # Scale by what is still to come.
        to_come = np.linalg.solve(-ageing, ending)
        start, ends = _starting_a_line(law).ravel() * to_come, finishing[occupancy] / to_come[:, None]
        changing = gth.off_diagonal(ageing) * to_come / to_come[:, None]

        # Make a copy for each arrival phase. These two masks are [copy, phase of the wait], and the same for each r.
        copies, ends_well = np.eye(phases), np.equal.outer(np.arange(phases), phase)
        ends_well_with = np.equal.outer(np.arange(largest_batch), behind)[:, None] & ends_well
        return LumpedWait(
            start=np.kron(copies, start[:, None]),
            changing=np.kron(copies, changing),
            finishing=(ends_well_with[..., None] * ends).reshape(largest_batch, ends_well.size, -1),
            failing=(~ends_well * ending / to_come).ravel(),
        )


def _ageing(pool: ServerPool) -> Array:
    """The matrix T of the module's docstring. `in_a_level` is its N, and `descent` its G."""
    rates, arrival = pool.saturated, pool.arrival
    if arrival.poisson and pool.stay.phases == 1:
        return np.asarray(arrival.rate - rates.finishing)
    same_phase, batch = np.eye(arrival.phases), arrival.largest_batch
    in_a_level = RepeatingChain(pool.repeating(), pool.sizes(1), lambda _: pool.repeating()).ascent.fundamental
    departing = np.kron(rates.finishing, same_phase)
    descent = in_a_level @ departing
    returning = [in_a_level @ np.hstack([np.kron(rates.finishing, block) for block in arrival.d[1 : batch + 1]])]
    while len(returning) < batch:
        returning.append(descent @ returning[-1])
    changing = np.kron(gth.generator(rates.changing, rates.finishing.sum(axis=1)), same_phase)
    return np.asarray(np.kron(np.eye(batch), changing) + np.kron(np.eye(batch, k=-1), departing) + np.vstack(returning))


def _starting_a_line(law: PoolLaw) -> Array:
    """The rates a of the batches that start a line, as [r, occupancy, arrival phase]."""
    servers, arrival = law.pool.servers, law.pool.arrival
    lowest = max(servers + 1 - arrival.largest_batch, 0)
    met = law.with_servers_filled(lowest, 1).head[: servers + 1 - lowest]
    rates = np.zeros((arrival.largest_batch, *met.shape[1:]))
    for free, found in enumerate(met[::-1]):
        overflowing = arrival.d[free + 1 : arrival.largest_batch + 1]
        rates[: len(overflowing)] += found @ overflowing
    return rates
