"""The offered wait V: how long a customer who came now would wait if it never gave up.

Let H(x) = ∫_0^x P(patience > u) du. While all c servers are busy, V and the number waiting have the joint density

    λ·p_(c−1)·e^(−cμx)·(λH(x))^n / n!,    for n up to the waiting places,

where p_(c−1) is the probability of just one free server. So given V = x, the number waiting is a Poisson count with the
mean λH(x), cut off at the places. Summed over n, the density is log-concave. It is followed in logarithms from its
peak until it underflows, on panels so narrow that Gauss's rule is exact to rounding for every n.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammainc

from solvers.errors import Inaccurate
from solvers.laws.base import Law
from solvers.laws.sides import sides_of
from solvers.limits import afford
from solvers.numerics import Array
from solvers.numerics.floats import LEAST, TINY
from solvers.numerics.integration import gauss
from solvers.numerics.integration.piecewise import UP_TO_NODES, Piecewise, subdivided
from solvers.numerics.integration.quadrature import gauss_nodes
from solvers.numerics.poisson import UNDERFLOW, log_poisson_cdf, log_poisson_pmf, poisson_reach
from solvers.numerics.series import Series

_LOG_STEP = 20.0
"""An integrand changes by at most e to this power on a panel."""
_FINE_LOG_STEP = 3.0
"""The same for the density where the delays interpolate it."""
_FINE_RANGE = 70.0
"""They do so until it has fallen by e to this power."""
_MOST_PARTS, _MOST_ROUNDS = 16, 100
"""A round cuts a panel into no more parts, as most of them may turn out to hold nothing."""
_COUNTS_AT_LOW_MEANS = 170
"""A Poisson probability with a mean up to 1 underflows from this count on."""
_NUMBERS_A_PANEL = 400
"""The memory charged for a panel: 25 numbers for each node."""
_WORK_A_TERM, _NUMBERS_A_COUNT = 100.0, 4
"""What is charged for one Poisson probability, and for each count that is listed."""
_LONGEST_LIST = 300_000
"""Up to this many counts are listed in one go, however few are asked for."""
_PANELS_AT_A_TIME = 2
"""Panels whose Poisson probabilities come from those of one mean. More would span too many counts."""


@dataclass(frozen=True)
class Pool:
    """`draining` is cμ, and `places` the number of waiting places, if they are limited."""

    rate: float
    draining: float
    patience: Law
    places: int | None

    def log_room(self, means: Array, spare: int = 0) -> Array:
        """log P(a Poisson count of this mean leaves `spare` of the places free)."""
        if self.places is None:
            return np.zeros(means.shape)
        return log_poisson_cdf(self.places - spare, means) if self.places >= spare else np.full(means.shape, -np.inf)


@dataclass(frozen=True)
class OfferedWait:
    """The law of V given that all servers are busy. The arrays are [panel, node], but for the `edges`."""

    pool: Pool
    edges: Array
    leaving: Array
    staying: Array
    """P(patience ≤ x) and P(patience > x)."""
    means: Array
    """λH(x)."""
    log_scale: Array
    """The joint density of x and n is e to this power, times the Poisson probability of n."""
    log_at_zero: float
    """The logarithm of the density at 0."""

    @cached_property
    def density(self) -> Piecewise:
        return Piecewise(self.edges, np.exp(self.log_scale + self.pool.log_room(self.means)))

    @cached_property
    def with_room(self) -> Piecewise:
        """The density of V jointly with a free waiting place."""
        return Piecewise(self.edges, np.exp(self.log_scale + self.pool.log_room(self.means, spare=1)))

    @cached_property
    def full(self) -> float:
        """The probability that no place is free."""
        if self.pool.places is None:
            return 0.0
        log_density = self.log_scale + log_poisson_pmf(np.array(self.pool.places), self.means)
        return float(Piecewise(self.edges, np.exp(log_density)).masses.sum())

    def waiting(self, length: int) -> Series:
        """The law of the number waiting, until it underflows. A very long one with no capacity stops at `length`."""
        if self.pool.places is not None or self._bands.max() <= max(length, _LONGEST_LIST):
            return self._whole
        beyond = float((self.density.masses * gammainc(length, self.means)).sum())
        return Series.scalar(self._listed(length), np.array([beyond, 0, 0]))

    @cached_property
    def _whole(self) -> Series:
        return Series.scalar(np.trim_zeros(self._listed(int(self._bands.max())), "b"))

    @cached_property
    def _groups(self) -> list[Array]:
        panels = np.flatnonzero(self.density.masses.sum(axis=1) > TINY)
        return [panels[start : start + _PANELS_AT_A_TIME] for start in range(0, len(panels), _PANELS_AT_A_TIME)]

    @cached_property
    def _bands(self) -> Array:
        """For each group of panels, the first count that it adds to and the one after the last."""
        return np.array([self._counts_that_matter(group) for group in self._groups])

    def _listed(self, length: int) -> Array:
        """P(n wait) for n < length, as a mixture of Poisson laws over the nodes."""
        bands = np.minimum(self._bands, length)
        widths = np.diff(bands) * float(_PANELS_AT_A_TIME * gauss.ORDER)
        numbers = _NUMBERS_A_COUNT * length + widths.max()
        afford("Listing a queue this long", work=_WORK_A_TERM * widths.sum(), numbers=numbers)
        log_masses, pmf = self.log_scale + np.log(gauss_nodes(self.edges)[1] + TINY), np.zeros(length)
        for group, (low, high) in zip(self._groups, bands, strict=True):
            if low < high:
                pmf[low:high] += _poisson_mixture(self.means[group].ravel(), log_masses[group].ravel(), low, high)
        return np.where(pmf < LEAST, 0.0, pmf)

    def _counts_that_matter(self, panels: Array) -> tuple[int, int]:
        log_odds = max(math.log(self.density.masses[panels].sum() / TINY), 1.0)
        most = math.inf if self.pool.places is None else self.pool.places
        likeliest = min(float(self.means[panels[0], 0]), most)
        low = max(likeliest - math.sqrt(2 * log_odds * likeliest) - 1, 0)
        return int(low), int(min(poisson_reach(float(self.means[panels[-1], -1]), log_odds), most)) + 1


def _poisson_mixture(means: Array, log_masses: Array, low: int, high: int) -> Array:
    """Σ_j masses[j]·P(Poisson(means[j]) = n) for low ≤ n < high, where either factor may be out of range.

    Against the largest mean, the logarithm of each term is a straight line in n.
    """
    counts, largest = np.arange(low, high), float(means[-1])
    pivot = min(max(int(largest), low), high - 1)
    against_largest = log_poisson_pmf(counts, largest)
    terms = np.multiply.outer(np.log(means / largest), counts - pivot)
    terms += against_largest - against_largest[pivot - low]
    terms += (log_masses + log_poisson_pmf(np.array(pivot), means))[:, None]
    return np.asarray(np.exp(np.maximum(terms, -UNDERFLOW, out=terms), out=terms).sum(axis=0))


def offered_wait(pool: Pool) -> OfferedWait:
    """Start from the knots of the patience, and cut the panels that matter until each is narrow enough."""
    end = _end(pool)
    sides = sides_of(pool.patience, end)
    edges = np.union1d([0.0, 1 / pool.draining, end], sides.knots[sides.knots < end])
    for _ in range(_MOST_ROUNDS):
        afford("The offered wait under this patience", numbers=_NUMBERS_A_PANEL * len(edges))
        panels = _Panels(pool, edges, *sides.at(gauss_nodes(edges)[0]))
        finer = subdivided(edges, panels.parts_needed())
        if len(finer) == len(edges):
            return panels.normalised()
        edges = finer
    raise Inaccurate("The offered wait is too narrow, for its length, to be integrated.")


class _Panels:
    """The logarithm of the density on one set of panels, up to a constant. The arrays are those of `OfferedWait`.

    It is the integral of the slope λ·P(patience > x) − cμ, plus the logarithm of the chance that the count has room.
    """

    def __init__(self, pool: Pool, edges: Array, leaving: Array, staying: Array) -> None:
        self.pool, self.edges, self.leaving, self.staying = pool, edges, leaving, staying
        # The slope, from the side of the patience that has the digits.
        by_leaving, by_staying = pool.rate - pool.draining - pool.rate * leaving, pool.rate * staying - pool.draining
        slopes = np.where(leaving < 1 / 2, by_leaving, by_staying)
        self.means, self.means_at_edges = (np.maximum(part, TINY) for part in _integral(edges, pool.rate * staying, 0))
        room_at_edges = pool.log_room(self.means_at_edges)
        _, from_zero = _integral(edges, slopes, 0)
        self.log_scale, self.scale_at_edges = _integral(edges, slopes, origin=int(np.argmax(from_zero + room_at_edges)))
        self.at_nodes, at_edges = self.log_scale + pool.log_room(self.means), self.scale_at_edges + room_at_edges
        self.heights = np.column_stack([at_edges[:-1], self.at_nodes, at_edges[1:]])
        """Across each panel, from edge to edge."""
        self.peak = float(self.heights.max())

    def parts_needed(self) -> Array:
        """Into how many parts to cut each panel.

        The Poisson probability of n changes by (n/mean − 1) for each unit of the mean. A mean far under that at one
        departure's time needs no more care than that one, as it adds nothing to the high counts.
        """
        pool, means, heights = self.pool, self.means_at_edges, self.heights - self.peak
        highest = heights.max(axis=1)
        by_density = np.ptp(heights, axis=1) / np.where(highest > -_FINE_RANGE, _FINE_LOG_STEP, _LOG_STEP)
        mean = np.maximum(means[1:], np.interp(1 / pool.draining, self.edges, means))
        farthest_count = np.sqrt(2 * np.maximum(UNDERFLOW + highest, 0) * mean) + _COUNTS_AT_LOW_MEANS
        farthest_count = np.minimum(farthest_count, math.inf if pool.places is None else pool.places)
        by_counts = farthest_count * np.diff(means) / mean / _LOG_STEP
        parts = np.clip(np.ceil(np.maximum(by_density, by_counts)), 1, _MOST_PARTS)
        return np.where(highest > -UNDERFLOW, parts, 1).astype(int)

    def normalised(self) -> OfferedWait:
        _, weights = gauss_nodes(self.edges)
        log_total = self.peak + math.log(float((np.exp(self.at_nodes - self.peak) * weights).sum()))
        log_scale, at_zero = self.log_scale - log_total, float(self.scale_at_edges[0]) - log_total
        return OfferedWait(self.pool, self.edges, self.leaving, self.staying, self.means, log_scale, at_zero)


def _end(pool: Pool) -> float:
    """A time at which the density has underflowed.

    It falls at the rate cμ/2 or faster once so few stay that they bring half of what the servers can do, which by
    Markov's inequality is so from 2λ/cμ mean patiences on. Nor is V longer than a departure for each place, and one.
    """
    falling_from = min(2 * pool.rate / pool.draining * pool.patience.mean, pool.patience.upper)
    end = (falling_from if 2 * pool.rate > pool.draining else 0.0) + 2 * UNDERFLOW / pool.draining
    if pool.places is None:
        return end
    return min(end, poisson_reach(pool.places + 1, UNDERFLOW) / pool.draining + UNDERFLOW / pool.draining)


def _integral(edges: Array, values: Array, origin: int) -> tuple[Array, Array]:
    """The integral from edges[origin] to each node and to each edge. Far panels leave no rounding near the origin."""
    widths = np.diff(edges)
    across = values @ gauss.WEIGHTS * widths / 2
    at_edges = np.concatenate([-np.cumsum(across[:origin][::-1])[::-1], [0], np.cumsum(across[origin:])])
    return at_edges[:-1, None] + values @ UP_TO_NODES * widths[:, None], at_edges
