"""A heavy tail as a chain of exponential stages that grow with the time.

Uniformization takes steps of one length, so a tail over many decades needs very many. Let stage m have the rate μ_m,
and let φ_m be the density of the first m stages together. If f(start + u) = Σ_m c_m·φ_m(u), then

    ∫ e^(Xu)·f(start + u) du = Σ_m c_m·R_1·R_2·…·R_m,    with the resolvents R_m = (I − X/μ_m)⁻¹,

and about seven stages cover each factor e of time. The c_m come from least squares. No entry of e^(Xu) is negative,
so a fit with a small relative error at every time gives each entry of the integral with no larger one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lstsq
from scipy.linalg.blas import daxpy

from solvers.numerics import Array
from solvers.numerics.exponentials.semigroup import MatrixSemigroup, Semigroup

_GROWTHS = (0.2, 0.15, 0.075, 0.03)
"""Each stage is longer than the last by this share. A steeper tail needs a smaller one, so they are tried in turn."""
_FIRST_SCALE = 0.1
"""The stages grow from this share of the start, since the first few alone must shape the density there."""
_MOST_STAGES = 600
"""The fit costs the cube of this: most of a second."""
_FIT_ERROR = 2e-12
"""The relative error allowed at any time. It changes sign from stage to stage, so integrals are much closer."""
_MOST_CANCELLATION = 100
"""The terms of a fit may be this many times its value, which costs two digits of rounding."""
_RANK_TOLERANCE = 1e-14
"""Neighbouring φ_m are much alike. Sums of them that cancel to this share are rounding, and are not used."""
_TIMES_A_STAGE = 4
"""The least number of times at which the fit is checked for each stage. Only every other one is fitted."""
_CHECKED_PAST_END = 4.0
"""The times run to this multiple of the end, by which the last stages have died out."""
_SPENT_SHARE, _SPENT_MASS = 1e-13, 1e-30
"""States are dropped once they hold under the first, and under the second when times the weights still to come."""
_STAGES_BETWEEN_CHECKS = 4
"""Such states are looked for this seldom, as that takes a pass over an element."""


@dataclass(frozen=True)
class Stages:
    """The rates μ_m and the weights c_m."""

    rates: Array
    weights: Array

    @staticmethod
    def fit(
        density: Callable[[Array], Array], floor: Callable[[Array], Array], start: float, end: float
    ) -> Stages | None:
        """For a density from `start` to `end`, with errors relative to density + floor. None if nothing fits."""
        first = _FIRST_SCALE * start
        for growth in _GROWTHS:
            count = math.ceil(math.log(end / first) / math.log1p(growth))
            if count > _MOST_STAGES:
                break
            rates = 1 / (growth * first * (1 + growth) ** np.arange(count))
            times, basis = _densities(rates, _CHECKED_PAST_END * end, math.ceil(_TIMES_A_STAGE / growth))
            wanted = density(start + times)
            scale = wanted + floor(start + times)
            if (weights := _least_squares(basis / scale[:, None], wanted / scale)) is not None:
                return Stages(rates, weights)
        return None

    def integrate(self, semigroup: Semigroup) -> Array:
        """Σ_m c_m·R_1·…·R_m. The last stages run in a smaller semigroup, once most states are empty."""
        element = semigroup.identity()
        total = np.zeros_like(element)
        for done, (rate, weight) in enumerate(zip(self.rates, self.weights, strict=True), start=1):
            element = semigroup.resolve(np.ones(1), np.zeros((1, 1)), np.array([rate]), element)
            total = daxpy(element, total, a=weight)
            log_odds = math.log(max(1 / _SPENT_SHARE, abs(self.weights[done:]).sum() / _SPENT_MASS))
            if done % _STAGES_BETWEEN_CHECKS == 0 and (spent := semigroup.spent(element, log_odds)):
                (smaller, slots), rest = spent, np.zeros_like(element)
                rest[slots] = Stages(self.rates[done:], self.weights[done:]).integrate(smaller)
                return np.asarray(total + semigroup.multiply(element, rest))
        return total


def _densities(rates: Array, end: float, per_doubling: int) -> tuple[Array, Array]:
    """Times up to `end`, whose step doubles after every `per_doubling` of them, and φ_m there as [time, m]."""
    chain = MatrixSemigroup(np.diag(rates, 1))
    step = 1 / (_TIMES_A_STAGE * float(rates[0]))
    across, times, laws = chain.at(step), [0.0], [np.eye(chain.size)[0]]
    while times[-1] < end:
        for _ in range(per_doubling):
            times.append(times[-1] + step)
            laws.append(laws[-1] @ chain.square(across))
        step, across = 2 * step, chain.settle(chain.multiply(across, across))
    return np.array(times), np.array(laws)[:, :-1] * rates


def _least_squares(basis: Array, wanted: Array) -> Array | None:
    """The weights for every other row, if they hold for all rows."""
    sizes = basis.max(axis=0)
    scaled = lstsq(basis[::2] / sizes, wanted[::2], cond=_RANK_TOLERANCE, lapack_driver="gelsy", check_finite=False)[0]
    weights: Array = scaled / sizes
    close = abs(basis @ weights - wanted).max() <= _FIT_ERROR
    return weights if close and (basis @ abs(weights)).max() <= _MOST_CANCELLATION else None
