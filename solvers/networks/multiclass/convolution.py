"""The exact means of a closed multiclass network, from sums of positive terms.

The normalising constant G(n) is the coefficient of z^n in exp(Z·z)·Π_k F_k(ρ_k + D_k·z), with F as in `pool`. Let
G_k be the same with F_k′ in the place of F_k. At the populations N, class r has the throughput G(N − e_r) / G(N)
and at station k the stretch G_k / G at N − e_r. An open class has that at N.

Each z_r is scaled by a throughput x_r at which the open network would hold N customers on average. Every factor is
then a law, and N is a likely value of their sum, so no term that matters can overflow or underflow. Any x is exact.

The fast servers are convolved over the whole lattice, at a cost that does not depend on the numbers of servers. The
pools hold few customers, so they need only a corner of it. Counts that are Poisson or less lose their far tails.
"""

import math
from dataclasses import dataclass

import numpy as np

from solvers.limits import Advice, afford
from solvers.networks.multiclass.balance import Balance
from solvers.networks.multiclass.lattice import pool_alone, through_fast_servers, with_pool
from solvers.networks.multiclass.model import Closed, Stretches
from solvers.networks.multiclass.pool import pool_weights
from solvers.numerics import Array
from solvers.numerics.poisson import poisson_pmf, poisson_reach

_LOG_ODDS = 60.0
"""A tail is cut where it holds less than e to minus this. That is 1e-26, and the sum itself is rarely under 1e-12."""
_WORK_PER_SERVER, _WORK_PER_SHIFT = 400.0, 120.0
"""For one cell, in operations of a matrix product that take as long."""
_WORK_PER_CALL = 2e6
"""The same for the overhead of one wave at one server, or of one customer in a pool."""


@dataclass(frozen=True)
class _Pool:
    station: int
    loads: Array
    weights: Array
    """As [P or P′, customers]. Both are scaled so that P is a law."""

    @property
    def length(self) -> int:
        return int(self.weights.shape[1])


class Convolution:
    """Making one plans the sums, and refuses them with `advice` if they are past the limits.

    The classes are put in the order of the lengths of their axes.
    """

    def __init__(self, network: Closed, advice: Advice) -> None:
        # Each axis has two entries at least, so too many classes are refused before any work.
        afford("The exact method", numbers=2 ** len(network.populations), advice=advice)
        scales = Balance(network, np.zeros(len(network.populations))).solve().throughputs
        delayed = scales * network.delays
        # The axis of a class runs from the fewest who can be in delays to its population.
        fewest = np.minimum([_fewest(mean) for mean in delayed], network.populations - 1)
        self._order = order = np.argsort(network.populations - fewest, kind="stable")
        self._scales, self._delayed = scales[order], delayed[order]
        self._fewest, self._populations = fewest[order], network.populations[order]
        self._shape = tuple((self._populations - self._fewest + 1).tolist())

        loads = network.demands[:, order] * self._scales
        self._spare = network.spare
        self._fast_loads = loads / network.spare[:, None]
        pools = [_pool(network, station, loads[station]) for station in np.flatnonzero(network.servers > 1).tolist()]
        self._pools = sorted(pools, key=lambda pool: -pool.length)
        self._corner = self._corner_for(loads[network.servers > 1].sum(axis=0))
        self._afford(advice)

    def _corner_for(self, loads: Array) -> tuple[int, ...]:
        """The part of the lattice that the pools need, if each class offers them these loads in all."""
        in_all = sum(pool.length - 1 for pool in self._pools)
        in_pools = [min(poisson_reach(load, _LOG_ODDS), in_all) for load in loads]
        # From 0 to one more than the pools can hold, for the constants at N − e_r.
        return tuple(min(most + 2, length) for most, length in zip(in_pools, self._shape, strict=True))

    def _afford(self, advice: Advice) -> None:
        """The work and the memory of the functions of `lattice`, which each make two convolutions at once."""
        stations, classes = self._fast_loads.shape
        rows, corner = math.prod(self._shape[:-1]), math.prod(self._corner)
        cells, waves = rows * self._shape[-1], sum(self._shape[:-1]) + 1
        shifts = int(np.count_nonzero(self._fast_loads[:, :-1]))
        customers = sum(pool.length for pool in self._pools[1:])
        work = 2 * cells * int(stations * _WORK_PER_SERVER + shifts * _WORK_PER_SHIFT)
        work += 2 * customers * corner * (classes + 2) * int(_WORK_PER_SHIFT)
        work += int(_WORK_PER_CALL) * (waves * stations + customers)
        widest_wave = cells // max(self._shape[:-1], default=1)
        numbers = (4 * stations + 4) * widest_wave + (stations + len(self._pools) + 6) * corner + (classes + 6) * rows
        afford("The exact method", work=work, numbers=numbers, advice=advice)

    def solve(self) -> Stretches:
        """`constants` is G and sums[k] is G_k, each at N and then at every N − e_r."""
        counts = map(np.arange, self._fewest, self._populations + 1)
        in_delays = list(map(poisson_pmf, counts, self._delayed))
        outside_pools, *with_server_twice = through_fast_servers(in_delays, self._fast_loads, self._corner)
        in_pools, derivatives = self._pools_forward()
        constants = _near_the_end(in_pools, outside_pools)

        # F′ has two terms. In the first the fast server's factor is squared, and in the second P′ stands for P.
        twice = np.array([_near_the_end(in_pools, each) for each in with_server_twice]).reshape(-1, len(constants))
        sums = twice / (self._spare * (1 - self._fast_loads.sum(axis=1)))[:, None]
        after = outside_pools
        for pool, derivative in zip(self._pools[::-1], derivatives[::-1], strict=True):
            sums[pool.station] += _near_the_end(derivative, after)
            if pool is not self._pools[0]:
                after = np.flip(with_pool(np.flip(after), pool.weights[:1], pool.loads)[0])

        stretches, given_order = sums / constants, np.argsort(self._order)
        throughputs = self._scales * constants[1:] / constants[0]
        return Stretches(throughputs[given_order], of_closed=stretches[:, 1:][:, given_order], of_open=stretches[:, 0])

    def _pools_forward(self) -> tuple[Array, list[Array]]:
        """The law of all the pools together, and for each the product of its P′ with the pools before it."""
        law, derivatives = np.eye(1, math.prod(self._corner)).reshape(self._corner), []
        for pool in self._pools:
            if pool is self._pools[0]:
                law, derivative = (pool_alone(weights, pool.loads, self._corner) for weights in pool.weights)
            else:
                law, derivative = with_pool(law, pool.weights, pool.loads)
            derivatives.append(derivative.copy())
        return law, derivatives


def _fewest(mean: float) -> int:
    """A count under which Poisson's law is negligible. Its lower tail is lighter than the normal one."""
    return max(int(mean - math.sqrt(2 * mean * _LOG_ODDS)) - 1, 0)


def _pool(network: Closed, station: int, loads: Array) -> _Pool:
    servers, total = int(network.servers[station]), float(loads.sum())
    length = min(servers, poisson_reach(total, _LOG_ODDS), int(network.populations.sum()) + 1)
    weights = pool_weights(servers, float(network.open_loads[station]), length + 1)
    weights /= weights[:-1] @ poisson_pmf(np.arange(length), total)
    return _Pool(station, loads, np.array([weights[:-1], weights[1:]]))


def _near_the_end(near: Array, far: Array) -> Array:
    """Their convolution at N, and at each N − e_r. `near` counts up from 0, and `far` counts down from N."""
    one_fewer = ((near.swapaxes(0, axis)[:-1] * far.swapaxes(0, axis)[1:]).sum() for axis in range(near.ndim))
    return np.array([(near * far).sum(), *one_fewer])
