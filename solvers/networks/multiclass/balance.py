"""Find the throughputs at which an estimate of each class's customers comes to its population.

At throughputs x, class r has x_r·Z_r customers in delays and x_r·D_kr·(P′/P + β_kr) in the pool of station k. At the
fast server, where its demand is d_kr, it has

    Q_kr = x_r·d_kr·(1 + Q_k − s_r·Q_kr + δ_kr).

With s = β = δ = 0 these are the means of an open network. With s_r = 1/N_r an arrival does not see itself, which is
the estimate of Bard and Schweitzer, and β and δ are Linearizer's corrections to it. Q_k has a closed form, so the
unknowns are x alone. Newton's method finds them: substitution would take some N steps near a bottleneck.
"""

from dataclasses import dataclass, replace

import numpy as np

from solvers.errors import Inaccurate
from solvers.networks.multiclass.model import Closed
from solvers.networks.multiclass.pool import pool_stretch
from solvers.numerics import Array

_CONVERGED = 1e-13
"""The largest relative miss of a population."""
_ACCEPTABLE = 1e-6
"""Enough where rounding stops the steps. A queue of n customers magnifies it n times."""
_ON_THE_WAY = 0.05
"""The relative miss that is allowed at the populations that only lead to the real ones."""
_GROWTH = 4.0
"""From each of those to the next."""
_MOST_STEPS = 60
_MOST_HALVINGS = 30


@dataclass(frozen=True)
class Means:
    """The estimate at some throughputs. The stretches are by [station, class], and `queues` is Q_kr."""

    throughputs: Array
    queues: Array
    fast_stretches: Array
    pool_stretches: Array
    customers: Array
    slopes: Array
    """The derivatives of the customers by the logarithms of the throughputs."""


@dataclass(frozen=True)
class Balance:
    network: Closed
    unseen: Array
    """s_r: the share of its own class that an arrival does not see."""
    queue_corrections: Array | float = 0.0
    """δ_kr."""
    pool_corrections: Array | float = 0.0
    """β_kr."""

    def solve(self, start: Array | None = None) -> Means:
        """With no `start`, the populations grow step by step from where every station is nearly empty."""
        network = self.network
        if start is not None and (near := self._at(start)):
            return self._newton(near, network.populations, _CONVERGED)
        share = 1 / (2 * float(network.populations.sum()))
        unhindered = network.delays + (network.demands * (1 + 1 / network.spare[:, None])).sum(axis=0)
        plain = replace(self, queue_corrections=0.0, pool_corrections=0.0)
        means = plain._at(share * network.populations / unhindered)
        while means and share < 1:
            share = min(share * _GROWTH, 1.0)
            means = plain._newton(means, share * network.populations, _ON_THE_WAY)
        return self._newton(means and self._at(means.throughputs), network.populations, _CONVERGED)

    def _newton(self, means: Means | None, wanted: Array, tolerance: float) -> Means:
        for _ in range(_MOST_STEPS):
            if not means or _worst_miss(means, wanted) <= tolerance:
                break
            if not (better := self._step(means, wanted)):
                break
            means = better
        if not (means and _worst_miss(means, wanted) <= max(tolerance, _ACCEPTABLE)):
            raise Inaccurate("The search for the throughputs did not settle. The demands may be too far apart.")
        return means

    def _step(self, means: Means, wanted: Array) -> Means | None:
        """Newton's step, halved until it overloads no station and comes nearer. Near the end only a whole one will."""
        miss = 1 - means.customers / wanted
        change = np.linalg.solve(means.slopes / wanted[:, None], miss)
        for halvings in range(_MOST_HALVINGS if abs(miss).max() > _ACCEPTABLE else 1):
            trial = self._at(means.throughputs * (1 + change / 2**halvings))
            if trial and np.linalg.norm(1 - trial.customers / wanted) < np.linalg.norm(miss):
                return trial
        return None

    def _at(self, throughputs: Array) -> Means | None:
        """None where these throughputs are not positive, or overload a fast server."""
        if not throughputs.min() > 0:
            return None
        network = self.network
        loads = network.demands * throughputs
        fast_loads = loads / network.spare[:, None]
        # Solved for Q_kr, the equation is Q_kr = seen·found, with found = 1 + δ_kr + Q_k. Its sum over r gives Q_k.
        damping = 1 / (1 + self.unseen * fast_loads)
        seen, found = fast_loads * damping, 1 + self.queue_corrections
        idle = 1 - seen.sum(axis=1, keepdims=True)
        if not idle.min(initial=1) > 0:
            return None
        found = found + (seen * found).sum(axis=1, keepdims=True) / idle
        queues = seen * found

        pools, pool_slopes = pool_stretch(network.servers, network.open_loads + loads.sum(axis=1))
        pool_stretches = np.broadcast_to(pools[:, None] + self.pool_corrections, loads.shape)
        elsewhere = throughputs * network.delays + (loads * pool_stretches).sum(axis=0)

        # A class's customers grow with its own throughput, and with any other through Q_k and the pools' stretches.
        slopes = np.diag(elsewhere + (queues * damping).sum(axis=0))
        slopes += (seen / idle).T @ (queues * damping) + loads.T @ (pool_slopes[:, None] * loads)
        fast_stretches = damping * found / network.spare[:, None]
        return Means(throughputs, queues, fast_stretches, pool_stretches, elsewhere + queues.sum(axis=0), slopes)


def _worst_miss(means: Means, wanted: Array) -> float:
    return float(abs(1 - means.customers / wanted).max())
