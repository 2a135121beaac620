"""The busy period B of BMAP/G/1: from a service that ends idleness until the system is empty.

Its mean is the utilization over the rate of busy periods, and the mean number served is the throughput over that rate.
"""

import math
from functools import reduce
from operator import add

import numpy as np

from solvers.measures.count import DEFAULT_LENGTH
from solvers.measures.delay import Delay, Distribution
from solvers.measures.laws.compound import Compound
from solvers.measures.laws.interrupted import BusyPeriod
from solvers.measures.results import BusySpell
from solvers.numerics import Array, gth
from solvers.numerics.exponentials.semigroup import MatrixSemigroup
from solvers.queues.single_server.common.emptying import EmptyingUnlimited
from solvers.queues.single_server.common.lattice_emptying import distribution_of
from solvers.queues.single_server.unlimited.chain import UnlimitedChain

_UNSEEN_OPENINGS = 1e-20
"""The share of busy periods that may open above the levels computed. It is far under the least tail reported."""
_LEVEL_GROWTH = 4
"""The sum over levels in the variance is lengthened by this factor. Each length is a new solve, so steps are large."""
_SUM_TOLERANCE = 1e-13
"""The relative error left by the levels beyond. It is near rounding, as the variance subtracts this sum."""


def unlimited_busy_period(chain: UnlimitedChain, utilization: float) -> BusySpell:
    arrival, service, first_service = chain.arrival, chain.service, chain.queue.first_service
    first_starts = chain.occupancy(1).first_starts
    rate = float(first_starts.total().sum())
    mean, served = utilization / rate, arrival.rate / rate
    if arrival.phases == 1 and chain.pause is None and (arrival.poisson or not first_service):
        # The busy period of M/G/1, with a batch for a customer.
        batch = service if arrival.poisson else Compound(service, arrival.batch_rates[:, 0])
        return BusySpell(Delay.of(BusyPeriod(first_service or batch, arrival.event_rate, batch)), served)
    if first_service or (chain.pause and first_starts.beyond()[0].sum() > _UNSEEN_OPENINGS * rate):
        reason = "Only its mean is computed with a first service, or with a pause that has a very long tail."
        return BusySpell(Delay.moments_only(reason, mean), served)

    def variance() -> float:
        return 2 * _time_left(chain) / rate - mean**2 if service.variance < math.inf else math.inf

    def distribution() -> Distribution:
        return distribution_of(
            EmptyingUnlimited(arrival, service, chain.decay, first_starts.head[:, 0], mean), math.inf
        )

    return BusySpell(Delay(mean, variance, distribution), served)


def _time_left(chain: UnlimitedChain) -> float:
    """E[the time T until the system is empty; the server is busy], which is E B² / 2 times the rate of busy periods.

    While the server is busy, work + bias[phase] + (1 − ρ)·time is a martingale. Stopped at T, it gives

        (1 − ρ)·E T = E work + E bias[phase now] − E bias[phase at T].
    """
    arrival, service, bias = chain.arrival, chain.service, _bias(chain)
    bias_at_end = _bias_at_end(chain, bias)
    services = chain.occupancy(1).services
    waiting = sum(float(stage.during.moments()[1].sum()) for stage in services)
    work = waiting * service.mean + arrival.rate * service.moment(2) / 2
    bias_now = sum(float(stage.during.total()[0] @ bias) for stage in services)
    return (work + bias_now - bias_at_end) / (1 - chain.queue.offered_load)


def _bias(chain: UnlimitedChain) -> Array:
    """By starting phase, the work that will ever arrive in excess of ρ per unit of time.

    It solves Poisson's equation −D·bias = work rates − ρ. A term of rank one makes −D regular, and sets π·bias to 0.
    """
    arrival = chain.arrival
    rank_one = np.outer(np.ones(arrival.phases), arrival.stationary) * arrival.event_rate
    work_rates = chain.service.mean * arrival.ahead_rates.sum(axis=0)
    return np.linalg.solve(rank_one - arrival.generator, work_rates - chain.queue.offered_load)


def _bias_at_end(chain: UnlimitedChain, bias: Array) -> float:
    """E[bias[phase at T]; busy] = Σ_n x_n·G^n·E[S·e^(D[G]·S)]·bias, for the rates x_n of starts with n waiting.

    Levels are added until G^n has reached its limit, or those beyond are too rare to matter.
    """
    g = chain.fundamental.g
    alone = _weighted_by_service(chain) @ bias
    limit, length = float(gth.stationary(g) @ alone), DEFAULT_LENGTH
    while True:
        starts = reduce(add, [stage.starts for stage in chain.occupancy(length).services])
        within_levels, by_phase = 0.0, alone
        for rates in starts.head[:, 0]:
            within_levels += float(rates @ by_phase)
            by_phase = g @ by_phase
        beyond = float(starts.beyond()[0].sum())
        if beyond * abs(by_phase - limit).max() <= _SUM_TOLERANCE * chain.arrival.rate * abs(alone).max():
            return within_levels + beyond * limit
        length *= _LEVEL_GROWTH


def _weighted_by_service(chain: UnlimitedChain) -> Array:
    """E[S·e^(D[G]·S)], the upper right block of E[e^(XS)] for X = [[D[G], I], [0, D[G]]]."""
    d_of_g, phases = chain.fundamental.d_of_g, chain.arrival.phases
    matrix = np.block([[d_of_g, np.eye(phases)], [np.zeros_like(d_of_g), d_of_g]])
    semigroup = MatrixSemigroup(matrix, [phases, phases])
    return semigroup.square(chain.service.exponentiate(semigroup))[:phases, phases:]
