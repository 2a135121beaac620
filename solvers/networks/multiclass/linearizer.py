"""Linearizer (Chandy and Neuse, 1982), in a time that does not depend on the populations.

An arrival of class r sees the network as it would be with one customer fewer of that class. Bard and Schweitzer take
each class's shares of the stations to be the same there. Linearizer solves those R smaller networks too, and takes
the *changes* of the shares to be the same from one network to the next. A station with many servers is a fast server
and a pool, as in `pool`, and the stretch of the pool is corrected in the same way.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from solvers.errors import Inaccurate
from solvers.limits import afford, current_limits
from solvers.networks.multiclass.balance import Balance, Means
from solvers.networks.multiclass.model import Closed, Stretches
from solvers.networks.multiclass.pool import pool_stretch
from solvers.numerics import Array

LINEARIZER, UNCORRECTED = "Linearizer", "Bard and Schweitzer's approximation"
_ROUNDS = 3
"""As its authors advise. More change the answer by less than its error."""
_STEPS_FROM_AFAR, _STEPS_FROM_NEARBY = 60, 6
"""The usual steps of Newton's method, for an estimate of the work."""
_WORK_PER_ENTRY = 1000.0
"""The arithmetic of one class at one station in a step takes as long as this many operations of a matrix product."""
_SHARE_OF_THE_LIMIT = 0.1
"""Corrections that would take more of the work allowed are left out. With so many classes they are small."""


@dataclass(frozen=True)
class _Corrections:
    """share_changes[r, k, s] is the change of Q_ks / N_s with one customer of r fewer, and `pools` is β."""

    share_changes: Array
    pools: Array

    def queues(self, populations: Array) -> Array:
        """δ_kr, at these populations."""
        return np.asarray((self.share_changes @ populations).T - np.einsum("rkr->kr", self.share_changes))


def approximated(network: Closed) -> tuple[Stretches, str]:
    """The means, and the name of its method."""
    stations, classes = network.demands.shape
    step = classes * (classes * (classes + stations) + _WORK_PER_ENTRY * stations)
    afford("The approximation", work=_STEPS_FROM_AFAR * step)
    means, method = Balance(network, 1 / network.populations).solve(), UNCORRECTED
    limits = current_limits()
    quick = _ROUNDS * classes * _STEPS_FROM_NEARBY * step <= _SHARE_OF_THE_LIMIT * limits.max_work
    if quick and stations * classes**2 <= limits.max_numbers:
        with suppress(Inaccurate):
            means, method = _corrected(network, means), LINEARIZER
    of_open = (1 + means.queues.sum(axis=1)) / network.spare + _pools(network, means.throughputs)
    # A correction can overshoot where hardly anybody shares, and no pass is quicker than its demands.
    of_closed = np.maximum(means.fast_stretches + means.pool_stretches, 1)
    throughputs = network.populations / (network.delays + (network.demands * of_closed).sum(axis=0))
    return Stretches(throughputs, of_closed, np.maximum(of_open, 1)), method


def _pools(network: Closed, throughputs: Array) -> Array:
    return pool_stretch(network.servers, network.open_loads + network.demands @ throughputs)[0]


def _corrected(network: Closed, means: Means) -> Means:
    stations, classes = network.demands.shape
    corrections = _Corrections(np.zeros((classes, stations, classes)), np.zeros((stations, classes)))
    for _ in range(_ROUNDS):
        corrections = _next_corrections(network, means, corrections)
        full = Balance(network, 1 / network.populations, corrections.queues(network.populations), corrections.pools)
        means = full.solve(means.throughputs)
    return means


def _next_corrections(network: Closed, means: Means, corrections: _Corrections) -> _Corrections:
    """Solve the network with one customer fewer of each class in turn, and compare it with the full one's `means`."""
    classes = len(network.populations)
    shares, pools = means.queues / network.populations, _pools(network, means.throughputs)
    share_changes, pool_changes = np.zeros_like(corrections.share_changes), np.zeros_like(corrections.pools)
    at_full = corrections.queues(network.populations)
    for absent in range(classes):
        populations = network.populations - (np.arange(classes) == absent)
        left, throughputs = populations > 0, np.zeros(classes)
        if left.any():
            smaller = replace(
                network, demands=network.demands[:, left], populations=populations[left], delays=network.delays[left]
            )
            queues = (at_full - corrections.share_changes[:, :, absent].T)[:, left]
            start = (means.throughputs * populations / network.populations)[left]
            found = Balance(smaller, 1 / smaller.populations, queues, corrections.pools[:, left]).solve(start)
            share_changes[absent][:, left] = found.queues / smaller.populations - shares[:, left]
            throughputs[left] = found.throughputs
        pool_changes[:, absent] = _pools(network, throughputs) - pools
    return _Corrections(share_changes, pool_changes)
