"""The decay rates of BMAP/G/1, which also say where its series can be cut."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.errors import FULL_LOAD
from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics.floats import LARGEST_LOG_FACTOR
from solvers.numerics.poisson import UNDERFLOW, poisson_reach
from solvers.numerics.roots import crossing
from solvers.queues.model import require_some_time
from solvers.traffic.bmap import Bmap

SPARE_TERMS = 4
"""Terms kept past the bound on a Poisson count. In light traffic the bound is so low that moments need them."""
_WORK_PER_CUBED_PHASE = 3000.0
"""A rough least cost of a solve in units of phases³: G and the counts take some thousands of matrix products."""
_DROPPED_SHARE = 1e-14
"""What a cut may take from the third moment of a count. It takes far less from the mean: no more than rounding does."""
_MOST_WEIGHED_BATCHES = 5000
"""Weighing each count of batches gives a shorter series than the bound, but costs in proportion to the bound."""


@dataclass(frozen=True)
class Decay:
    """Far out, the queue falls like e^(−log_z·n) and the wait like e^(−rate·t). Both are 0 if not."""

    log_z: float = 0.0
    rate: float = 0.0

    @property
    def ratio(self) -> float | None:
        """The limit of P(N > n + 1) / P(N > n)."""
        return math.exp(-self.log_z) if self.log_z else None


def afford_phases(phases: int, advice: Callable[[int], str] = "Up to {} phases fit.".format) -> None:
    """Refuse at once what G, or the counts in one service, would be refused for later.

    `advice` is given the most phases that fit.
    """
    work = _WORK_PER_CUBED_PHASE * phases**3
    afford(
        f"One server with {phases} arrival phases",
        work=work,
        advice=lambda share: advice(int(phases * share ** (1 / 3))),
    )


def find_decay(arrival: Bmap, service: Law, *others: Law, servers: int = 1) -> Decay:
    """Solve z = E[e^(χ(z)·S / servers)] for z > 1, where χ is the Perron root of D(z). The wait decays at χ(z).

    A vacation, set-up or first service among `others` takes over if its own tail is the slower.
    """
    slowest = min((law.decay for law in others), default=math.inf)
    load = arrival.rate * service.mean / servers
    require_some_time(service=service)
    if service.decay == 0 or slowest == 0 or load >= FULL_LOAD:
        return Decay()

    def excess(log_z: float) -> float:
        """Positive past the root. The logarithms of the two sides are divided, which removes the root z = 1."""
        rate = arrival.growth(log_z)
        log_right = service.log_growth(rate / servers) if rate > 0 else 0.0
        return 1 - log_z / log_right if log_right else -1.0

    log_z = crossing(excess, -math.log(load), LARGEST_LOG_FACTOR / arrival.largest_batch)
    rate = min(arrival.growth(log_z), servers * service.decay)
    if rate > slowest:
        return Decay(crossing(lambda trial: arrival.growth(trial) / slowest - 1, log_z / 2), slowest)
    return Decay(log_z, rate)


def arrivals_within(arrival: Bmap, law: Law, decay: Decay, most: float = math.inf) -> int:
    """How many terms of the count of arrivals in one time of `law`, cut off at `most`, matter to the far tail.

    Batches come no faster than a Poisson process at the rate of the busiest phase. Far in the tail a count n
    weighs z^n, which tilts that process to a higher rate.
    """
    fastest = float(arrival.batch_rates.sum(axis=0).max())
    powers_less_one = np.expm1(decay.log_z * np.arange(len(arrival.d)))
    tilted = fastest + float((powers_less_one @ arrival.batch_rates).max())
    time = min(law.horizon(decay.rate), most)
    batches = min(poisson_reach(tilted * time), poisson_reach(fastest * time, UNDERFLOW))
    if batches < _MOST_WEIGHED_BATCHES and law.decay > 0 and time < most:
        return _last_count_that_matters(law, fastest, tilted, batches + SPARE_TERMS) * arrival.largest_batch + 1
    return (batches + SPARE_TERMS) * arrival.largest_batch + 1


def _last_count_that_matters(law: Law, rate: float, tilted: float, bound: int) -> int:
    """How many Poisson events at `rate` within `law` hold all of their third factorial moment, up to `bound`.

    A count n weighs (tilted / rate)^n. A variance needs that moment, and the lower ones converge sooner.
    """
    counts = np.arange(bound)
    with np.errstate(divide="ignore"):
        log_tilted = np.log(law.weights(rate, bound, np.zeros(1))[0]) + counts * math.log(tilted / rate)
    peak = float(log_tilted.max())
    from_the_end = np.cumsum((np.exp(log_tilted - peak) * counts * (counts - 1) * (counts - 2))[::-1])
    # The true counts weigh about 1 in all. Where these weigh more, the share is of that 1.
    negligible = _DROPPED_SHARE * from_the_end[-1] * math.exp(-max(peak, 0))
    return int(np.count_nonzero(from_the_end > negligible)) or bound
