"""What arrivals meet in a solved pool: its law, weighted by their rates."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solvers.measures.count import Count, Growing
from solvers.measures.results import Epochs, Seen
from solvers.numerics import Array
from solvers.numerics.series import Series, sums_beyond
from solvers.queues.many_servers.pool.equilibrium import Equilibrium
from solvers.traffic.admission import Admission


@dataclass(frozen=True)
class Customers:
    """The rates of customers by what happens when they come, and the counts that they see."""

    admitted: float
    served_at_once: float
    lost: float
    epochs: Callable[[], Epochs]


def customers_of(solved: Equilibrium, rates: Array) -> Customers:
    """Those whose batches come at rates[batch size, phase]. Their departures leave the law that the admitted find."""
    if solved.admission:
        return _with_loss(solved, replace(solved.admission, rates=rates))
    return _without_loss(solved, sums_beyond(rates)[:-1])


def _with_loss(solved: Equilibrium, admission: Admission) -> Customers:
    law, servers = solved.joint(1).head, solved.law.pool.servers
    admitted = admission.admitted(law)[:, 0]
    return Customers(
        admitted=float(admitted.sum()),
        served_at_once=float(admitted[:servers].sum()),
        lost=float(admission.lost(law).sum()),
        epochs=lambda: admission.epochs(law[:, 0], admitted, servers),
    )


def _without_loss(solved: Equilibrium, ahead_rates: Array) -> Customers:
    """A customer finds those present and those ahead in its batch."""
    pool, joint, in_system = solved.law.pool, solved.joint, solved.in_system
    servers, phase_law = pool.servers, pool.arrival.stationary
    rate = float(ahead_rates.sum(axis=0) @ phase_law)
    ahead_in_batch = Series(ahead_rates[:, :, None] / rate)
    by_customers = in_system.derived(lambda length: joint(length) @ ahead_in_batch)

    def epochs() -> Epochs:
        batch_rates = ahead_rates[0]
        weights = batch_rates / (phase_law @ batch_rates)
        by_batches = in_system.derived(lambda length: joint(length).times(weights))
        customers = _seen(by_customers, servers)
        return Epochs(departure=customers, batch_arrival=_seen(by_batches, servers), arrival=customers)

    found = solved.law.by_level(servers).head[:servers]
    at_once = (Series(found) @ Series(ahead_rates[:, :, None])).head[:servers]
    return Customers(admitted=rate, served_at_once=float(at_once.sum()), lost=0.0, epochs=epochs)


def _seen(count: Count, servers: int) -> Seen:
    return Seen(count, count.lowered(servers))


def left_by_the_served(solved: Equilibrium) -> Seen:
    """What a service that ends leaves behind. This is not what arrivals find if some leave in another way."""
    law = solved.law
    scale = 1 / law.mean_of(law.pool.finishing_rates)
    return _seen(solved.in_system.derived(lambda length: solved.departures(length) * scale), law.pool.servers)


def waiting_ahead(solved: Equilibrium, rates: Array) -> Growing[Series]:
    """Entry n is the rate of admitted customers who must wait behind n others, by the occupancy of all c servers."""
    law, admission, servers = solved.law, solved.admission, solved.law.pool.servers
    largest_batch = len(rates) - 1
    # No batch that finds fewer than this leaves anybody waiting.
    lowest = max(servers - largest_batch + 1, 0)

    def ahead(length: int) -> Series:
        met = law.with_servers_filled(lowest, length)
        if admission is None:
            found = met @ Series(sums_beyond(rates)[:-1, :, None])
        elif admission.capacity > servers and admission.admits(rates):
            from_lowest = Admission(rates, admission.capacity - lowest, admission.complete)
            found = Series(from_lowest.admitted(met.head)[:, :, None])
        else:
            found = Series(np.zeros((1, met.head.shape[1], 1)))
        return found.shifted(lowest - servers).transposed()

    return Growing(ahead)
