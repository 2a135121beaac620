"""The Laplace transform of the wait in BMAP/PH/c, for times that uniformization would take too long to reach.

Busy servers change phase at the rates C, whose diagonal holds the outflows, and finish at the rates F. The
time to the next departure has the transform M(s) = (s·I − C)⁻¹·F, a matrix over the occupancies. With the
row w_n for the customers who have n waiting ahead,

    E[e^(−s·W)] = Σ_n w_n·M(s)^(n+1)·1.
"""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from solvers.laws.base import Law, require_order
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.floats import LOG_GUARD, TINY
from solvers.queues.shared.pool.server_pool import ServerRates

_MOST_MATRIX_ENTRIES = 2_000_000
"""The points s are taken in groups whose matrices M(s) have at most this many entries, to bound the memory."""
_MOST_POWER_ENTRIES = 1_000_000
"""The same bound for the table of powers of M(s)."""
_LONGEST_BLOCK = 48
"""The most powers in that table. A longer block saves passes of the loop, but is rescaled less often."""
_BLOCKS_AT_ONCE = 64
"""How many blocks are weighted in one matrix product. More would save calls and take more memory."""
_COMPLEX_PRODUCT = 8.0
"""The real operations in one complex multiplication and addition."""
_PRODUCTS_PER_PLACE = 4
"""The products of a row by M(s) that are charged for one place in the line: its own, and a margin."""
_PLACE_OVERHEAD = 100
"""The operations charged, at each point s, for the rescaling that one place in the line brings."""


class DepartureTime(Law):
    """The time until departure n + 1, with probability ahead[n, occupancy], and then `after`."""

    def __init__(self, rates: ServerRates, ahead: Array, after: Law, mean: float, decay: float) -> None:
        self.rates, self.ahead, self.after = rates, ahead, after
        self.mean, self._decay = mean, decay

    @property
    def decay(self) -> float:
        return self._decay

    def moment(self, order: int) -> float:
        require_order(order, highest=1)
        return self.mean

    def scaled_tail_transform(self, s: Array, time: float) -> Array:
        places, size = self.ahead.shape
        afford("The delay behind this many customers", work=len(s) * _work_per_point(places, size))
        group = max(1, _MOST_MATRIX_ENTRIES // size**2)
        parts = [self._scaled_transform(s[low : low + group] + 0j, time) for low in range(0, len(s), group)]
        return np.asarray((np.exp(s * time) - np.concatenate(parts) * self.after.transform(s)) / s)

    def _one_departure(self, s: Array) -> Array:
        """M(s), as [point, occupancy, occupancy]."""
        rates = self.rates
        shifted = np.multiply.outer(s, np.eye(len(rates.changing))) + np.diag(rates.outflow) - rates.changing
        return np.linalg.solve(shifted, rates.finishing[None] + 0j)

    def _scaled_transform(self, s: Array, time: float) -> Array:
        """e^(s·time)·E[e^(−s·W)], summed over blocks of b places in the line.

        Block j gives (Σ_(i<b) w_(jb+i)·M^(i+1))·M^(jb)·1. The column M^(jb)·1 is kept at a norm of 1, and its
        scale as a logarithm, so that neither it nor e^(s·time) overflows.
        """
        departure = self._one_departure(s)
        places, size = self.ahead.shape
        powers = np.array(list(accumulate([departure] * _block_length(places, size, departure.size), np.matmul)))
        column, log_scale = np.ones((len(s), size), complex), s * time
        result = np.zeros(len(s), complex)
        for rows in _block_sums(self.ahead, powers):
            for row in rows:
                result += np.exp(np.log((row * column).sum(axis=1) + LOG_GUARD) + log_scale)
                column = (powers[-1] @ column[:, :, None])[:, :, 0]
                norm = abs(column).max(axis=1) + TINY
                column, log_scale = column / norm[:, None], log_scale + np.log(norm)
        return result


def _block_sums(weights: Array, powers: Array) -> Iterator[Array]:
    """Σ_i weights[j·b + i]·powers[i] for the blocks j in order, several at a time, as [block, point, occupancy].

    `powers` is [i, point, occupancy, occupancy]. The weights are real, so the powers are read as pairs of
    real numbers, which halves the work of the product.
    """
    block, points, size, _ = powers.shape
    stacked = np.ascontiguousarray(powers.transpose(0, 2, 1, 3)).reshape(block * size, -1).view(float)
    by_block = np.pad(weights, ((0, -len(weights) % block), (0, 0))).reshape(-1, block * size)
    for start in range(0, len(by_block), _BLOCKS_AT_ONCE):
        yield (by_block[start : start + _BLOCKS_AT_ONCE] @ stacked).view(complex).reshape(-1, points, size)


def _block_length(places: int, size: int, entries: int) -> int:
    """One more power costs as much as `size` places do, so there are at most places / size of them."""
    return max(min(_LONGEST_BLOCK, _MOST_POWER_ENTRIES // entries, places // size), 1)


def _work_per_point(places: int, size: int) -> float:
    """About 2·size³ complex products to solve for M(s), and an allowance for each place."""
    return _COMPLEX_PRODUCT * size**2 * (2 * size + _PRODUCTS_PER_PLACE * places) + _PLACE_OVERHEAD * places
