"""Which packets a full buffer admits while Poisson flows overload the link. Small ones find room more often.

The free room grows as the link sends, and falls by the size of each packet that fits. Count it in cells, with packets
of k cells at the rate λ_k for each cell that is sent. It crosses each level as often upwards as downwards, so its tail
T(x) = P(room ≥ x) has

    T(x) − T(x + 1) = Σ_k λ_k·(T(max(x + 1, k)) − T(x + k + 1)).

Above the largest packet T is geometric, and the rest follows downwards. A packet of k cells is admitted with T(k).
"""

from collections.abc import Sequence

import numpy as np

from solvers.laws.atoms import Discrete
from solvers.numerics import Array

_CELLS = 128
"""In the largest packet."""
_SIZES = np.arange(1, _CELLS + 1)
_LEAST_DECAY, _MOST_DECAY, _HALVINGS = 1e-14, 100.0, 50


def admitted_shares(loads: Array, sizes: Sequence[Discrete]) -> tuple[Array, Array]:
    """The shares of the bytes and of the packets that get in, for `loads` as [phase, flow] with sums above 1."""
    cell = max(size.upper for size in sizes) / _CELLS
    of_bytes, of_packets = np.zeros((2, len(sizes), _CELLS))
    for flow, size in enumerate(sizes):
        places = np.maximum(np.rint(size.values / cell).astype(int), 1) - 1
        of_bytes[flow] = np.bincount(places, size.masses * size.values / size.mean, _CELLS)
        of_packets[flow] = np.bincount(places, size.masses, _CELLS)
    fits = _room_tail(loads @ of_bytes / _SIZES)
    return fits @ of_bytes.T, fits @ of_packets.T


def _room_tail(rates: Array) -> Array:
    """[phase, k − 1] is T(k), for `rates` as [phase, k − 1]."""
    tail = np.zeros((len(rates), 2 * _CELLS + 1))
    tail[:, _CELLS:] = np.exp(-np.outer(_decay(rates), np.arange(_CELLS + 1)))
    for level in reversed(range(_CELLS)):
        crossing = tail[:, np.maximum(level + 1, _SIZES)] - tail[:, level + 1 + _SIZES]
        tail[:, level] = tail[:, level + 1] + (rates * crossing).sum(axis=1)
        tail /= tail[:, level, None]
    return tail[:, _SIZES]


def _decay(rates: Array) -> Array:
    """The θ > 0 for which e^(−θx) solves the equation: e^θ − 1 = Σ_k λ_k·(1 − e^(−θk))."""
    low, high = np.full(len(rates), _LEAST_DECAY), np.full(len(rates), _MOST_DECAY)
    for _ in range(_HALVINGS):
        decay = np.sqrt(low * high)
        is_past = np.expm1(decay) > -(rates * np.expm1(-np.outer(decay, _SIZES))).sum(axis=1)
        low, high = np.where(is_past, low, decay), np.where(is_past, decay, high)
    return high
