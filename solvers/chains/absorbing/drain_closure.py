"""Close the sums of `drain.drain_moments` past the listed needs, and judge whether the list is long enough."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.numerics import Array
from solvers.numerics.series import Series

_SLOPE_DIVISOR = 4
"""A slope is measured over the listed entries divided by this: enough to damp rounding, and clear of the start."""
_HALF_LENGTH_TOLERANCE = 2e-10
"""The moments are accepted if half of the length gives the same to within this, relatively."""
_PROJECTED_TOLERANCE = 1e-10
"""They are also accepted if the error, continued geometrically to the full length, is under this."""
_PROJECT_ABOVE = 500
"""The length above which that projection is used. A shorter length is cheap to extend, which is safer."""
_STEEP_FALL = 0.2
"""The projection is trusted only if a quarter of the length multiplies the error by less than this."""
_CLEAR_FALL = 0.9
"""A factor over a quarter of the length that is nearer to 1 than this says too little to plan the next length."""
_AIM = 2e-12
"""The error that the next length is planned for. It is well under the tolerances, so one more round mostly does."""
_PLAN_FROM = 0.8
"""The share of the length from which the plan counts: the 3/4 at which the error is known, and a margin."""
_LEAST_GROWTH = 1.5
"""The least factor between lengths, which keeps all rounds together within three times the last."""
_MOST_GROWTH = 8
"""The largest factor between lengths, which bounds what a poor plan wastes."""


@dataclass(frozen=True)
class ConditionalMoments:
    """u and v of `drain_moments` as [n, phase]. They settle to polynomials only along multiples of `period`."""

    u: Array
    v: Array
    steps_per_departure: float
    period: int

    def averaged(self, law: Series) -> Array:
        """Both moments under `law`, which may be shorter than u and v."""
        listed, end = law.head[:, 0], len(law.head)
        mean, triangular = (listed * self.u[:end]).sum(), (listed * self.v[:end]).sum()
        if law.far is None:
            return np.array([mean, triangular])
        # At a distance d past the last listed entry, u gains pace·d and v gains slope·d + (pace·d)²/2.
        last, pace = end - 1, self.steps_per_departure
        mass, first, second = law.beyond()[:, 0]
        distance, distance_squared = first + mass, 2 * second + 3 * first + mass
        stride = max(end // _SLOPE_DIVISOR // self.period, 1) * self.period
        slope = (self.v[last] - self.v[last - stride]) / stride + pace**2 * stride / 2
        mean = mean + mass @ self.u[last] + pace * distance.sum()
        triangular += mass @ self.v[last] + distance @ slope + pace**2 * distance_squared.sum() / 2
        return np.array([mean, triangular])


@dataclass(frozen=True)
class ClosureError:
    """The relative change in the moments when the sums are closed at a half and at three quarters of the length."""

    at_half: float
    at_three_quarters: float

    def is_negligible(self, length: int) -> bool:
        if self.at_half < _HALF_LENGTH_TOLERANCE:
            return True
        if length > _PROJECT_ABOVE and self.at_three_quarters < _STEEP_FALL * self.at_half:
            return self.at_three_quarters * self.at_three_quarters / self.at_half < _PROJECTED_TOLERANCE
        return False

    def growth(self) -> float:
        """The factor by which to extend the length, if the error goes on falling geometrically."""
        if not 0 < self.at_three_quarters < _CLEAR_FALL * self.at_half:
            return _MOST_GROWTH
        quarters = math.log(_AIM / self.at_three_quarters) / math.log(self.at_three_quarters / self.at_half)
        return min(max(_PLAN_FROM + quarters / 4, _LEAST_GROWTH), _MOST_GROWTH)


def closure_error(conditional: ConditionalMoments, law: Series, moments: Array) -> ClosureError:
    if law.far is None or not moments.all():
        return ClosureError(0.0, 0.0)

    def change_at(end: int) -> float:
        return float(abs(conditional.averaged(law.cut(end)) / moments - 1).max())

    length = len(law.head)
    return ClosureError(change_at(length // 2), change_at(3 * length // 4))
