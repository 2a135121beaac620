"""The decay rates of BMAP/G/1, which also say where its series can be cut."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.laws.base import Law
from solvers.limits import afford
from solvers.numerics.poisson import NEGLIGIBLE, UNDERFLOW, poisson_reach
from solvers.numerics.roots import crossing
from solvers.traffic.bmap import Bmap


@dataclass(frozen=True)
class Decay:
    """Far out, the queue falls like e^(−log_z·n) and the wait like e^(−rate·t). Both are 0 if not."""

    log_z: float = 0.0
    rate: float = 0.0

    @property
    def ratio(self) -> float | None:
        return math.exp(-self.log_z) if self.log_z else None


def afford_phases(arrival: Bmap) -> None:
    """Refuse at once what G, or the counts in one service, would be refused for later."""
    afford(f"One server with {arrival.phases} arrival phases", work=5000.0 * arrival.phases**3)


def find_decay(arrival: Bmap, service: Law, *others: Law, servers: int = 1) -> Decay:
    """Solve z = E[e^(χ(z)·S / servers)] for z > 1, where χ is the Perron root of D(z).

    A vacation, set-up or first service among `others` takes over if its own tail is the slower.
    """
    slowest = min((law.decay for law in others), default=math.inf)
    load = arrival.rate * service.mean / servers
    if service.decay == 0 or slowest == 0 or load >= 1 - 1e-12:
        return Decay()

    def excess(log_z: float) -> float:
        growth = service.log_growth(rate / servers) if (rate := arrival.growth(log_z)) > 0 else 0.0
        return 1 - log_z / growth if growth else -1.0

    log_z = crossing(excess, -math.log(load), 600 / arrival.largest_batch)
    rate = min(arrival.growth(log_z), servers * service.decay)
    if rate > slowest:
        log_z, rate = crossing(lambda trial: arrival.growth(trial) / slowest - 1, log_z / 2), slowest
    return Decay(log_z, rate)


def arrivals_within(arrival: Bmap, law: Law, decay: Decay, most: float = math.inf) -> int:
    """How many arrivals in one time of `law`, cut off at `most`, matter to the far tail."""
    fastest = float(arrival.batch_rates.sum(axis=0).max())
    tilted = fastest + float((np.expm1(decay.log_z * np.arange(len(arrival.d))) @ arrival.batch_rates).max())
    time = min(law.horizon(decay.rate), most)
    batches = min(poisson_reach(tilted * time), poisson_reach(fastest * time, UNDERFLOW))
    if batches < 5000 and law.decay > 0 and time < most:
        with np.errstate(divide="ignore"):
            size = np.log(law.weights(fastest, batches, np.zeros(1))[0]) + np.arange(batches) * math.log(
                tilted / fastest
            )
        batches = int(np.flatnonzero(size >= min(size.max(), 0) - NEGLIGIBLE)[-1])
    return (batches + 4) * arrival.largest_batch + 1
