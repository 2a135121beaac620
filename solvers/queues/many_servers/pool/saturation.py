"""What a pool does while all its servers are busy. This decides whether it is stable, and how its far tail falls."""

import math

from solvers.laws.base import Law
from solvers.numerics import gth
from solvers.numerics.floats import LARGEST_LOG_FACTOR
from solvers.numerics.roots import crossing, perron_root
from solvers.queues.model import Queue
from solvers.queues.shared.one_server.decay import find_decay
from solvers.queues.shared.pool.server_pool import ServerPool


def _independent(pool: ServerPool) -> bool:
    """Whether busy servers ignore each other. They do not if one that fails changes the speed of the others."""
    return not pool.stay.interrupted or pool.steady_speed is not None


def stay_at_speed(queue: Queue, pool: ServerPool, speed: float) -> Law:
    """The time at a server of this speed. With no speeds and no breakdowns, that is the queue's own service law."""
    return pool.stay.law(speed) if queue.speeds or queue.breakdowns else queue.service


def full_rate(pool: ServerPool) -> float:
    """The services that end per unit of time."""
    if _independent(pool):
        return pool.servers / pool.stay.law(pool.full_speed).mean
    rates = pool.saturated
    return float(gth.stationary(rates.changing + rates.finishing) @ rates.finishing.sum(axis=1))


def decay_ratio(queue: Queue, pool: ServerPool, abandoning: float = 0.0) -> float | None:
    """The limit of P(N > n + 1) / P(N > n), if customers also leave at the fixed rate `abandoning`.

    It is 1/z, where E[z^arrivals] grows just as fast as E[z^(−departures)] falls.
    """
    arrival = pool.arrival
    if _independent(pool) and not abandoning:
        return find_decay(arrival, stay_at_speed(queue, pool, pool.full_speed), servers=pool.servers).ratio
    rates = pool.saturated
    until_departure = gth.generator(rates.changing, rates.finishing.sum(axis=1))

    def excess(log_z: float) -> float:
        falling = -perron_root(until_departure + math.exp(-log_z) * rates.finishing) - abandoning * math.expm1(-log_z)
        return arrival.growth(log_z) / falling - 1

    guess = math.log((full_rate(pool) + abandoning) / arrival.rate)
    return math.exp(-crossing(excess, guess, LARGEST_LOG_FACTOR / arrival.largest_batch))
