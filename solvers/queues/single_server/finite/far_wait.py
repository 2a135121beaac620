"""The wait in a long buffer, from no more of its levels than a time can tell apart.

Behind enough services, a customer all but surely waits longer than t. So with M whole services ahead,

    P(W > t) = P(W > t; M < n) + P(M ≥ n),

where n is in proportion to t, and does not depend on the capacity.
"""

from collections.abc import Callable

import numpy as np

from solvers.laws.base import Law, require_order
from solvers.measures.laws.compound import Compound
from solvers.numerics.floats import TINY
from solvers.numerics.inversion.kinks import SAME_TIME, Cutoff, Kinks
from solvers.numerics.inversion.tails import Estimate

FEWEST_AHEAD = 2048
"""The least n. Fewer levels would save less than it costs to list them again for a later time."""
_GROWTH = 1.5
"""A new n is this multiple of what its time needs, so that it serves the rest of a search for a quantile."""
_LOG_ODDS = 30
"""n services end within the time with a probability under e to minus this power, 1e-13."""
_CHERNOFF_POINTS = np.geomspace(1e-4, 10, 24)
"""The s at which the bound on that probability is tried, in units of 1 / E S."""
_CHEAP_AHEAD, _UNSEEN_SHARE = 50_000, 1e-9
"""Past this n, no more levels are listed once those beyond hold this share of the floor. They count as its error."""


class FarWait(Law):
    """The remaining service, M < `capacity` times `service`, and `after`.

    with_fewer_ahead(n) gives the law for M < n, whose total is a rate, and the rate of the others.
    """

    def __init__(
        self,
        service: Law,
        after: Law,
        mean_ahead: float,
        capacity: int,
        with_fewer_ahead: Callable[[int], tuple[Compound, float]],
    ) -> None:
        self.service, self.after, self._capacity, self._with_fewer_ahead = service, after, capacity, with_fewer_ahead
        self.lower, self.upper = after.lower, (capacity - 1) * service.upper + after.upper
        self._mean_ahead = mean_ahead
        # A buffer that is mostly full may have no probability at all in its lowest levels.
        self._list(FEWEST_AHEAD if 2 * mean_ahead < capacity else capacity)

    @property
    def decay(self) -> float:
        return min(self.service.decay, self.after.decay)

    def moment(self, order: int) -> float:
        """The mean, roughly: a search for a quantile starts from it. `FiniteDelays` has the exact moments."""
        require_order(order, highest=1)
        return (self._mean_ahead + 1 / 2) * self.service.mean + self.after.mean

    def kinks(self, cutoff: Cutoff) -> Kinks:
        self._list_for(cutoff.time, 0.0)
        return self._near.kinks(cutoff) * (1 - self._far)

    def sf(self, time: float, floor: float = 0.0) -> Estimate:
        if time >= self.upper * (1 - SAME_TIME):
            return Estimate(0.0)
        surely_late = self._list_for(time, floor)
        far, share = self._far, 1 - self._far
        near = self._near.sf(time, min(max(floor, far) / max(share, TINY), max(floor, 1.0)))
        return Estimate(min(share * near.value + far, 1.0), share * near.error + (0.0 if surely_late else far))

    def _list(self, count: int) -> None:
        self._count = min(count, self._capacity)
        self._near, others = self._with_fewer_ahead(self._count)
        self._far = others / (others + self._near.total)

    def _list_for(self, time: float, floor: float) -> bool:
        """List levels until those beyond outlast `time`, and say so, or until they are too rare to matter."""
        needed = min(self._services_outlasting(time), self._capacity)
        while self._count < needed and self._far:
            if self._count >= _CHEAP_AHEAD and self._far <= _UNSEEN_SHARE * floor:
                return False
            self._list(int(min(_GROWTH * needed, max(2 * self._count, _CHEAP_AHEAD))))
        return True

    def _services_outlasting(self, time: float) -> float:
        """By Chernoff's bound, n services end within `time` with a probability under e^(s·time)·E[e^(−sS)]^n."""
        s = _CHERNOFF_POINTS / self.service.mean
        return float(((s * time + _LOG_ODDS) / -np.log(self.service.transform(s).real)).min())
