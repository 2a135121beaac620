"""Phase-type laws with given moments, for callers who know nothing more or ask for an approximation."""

import math

import numpy as np

from solvers.laws.atoms import Deterministic
from solvers.laws.base import Law
from solvers.laws.composite import Mixture, mixture
from solvers.laws.families import Exponential, Gamma
from solvers.laws.phase_type import PhaseType

_MOST_STAGES = 40
"""Each stage multiplies the phases of a model, so a law that needs more is fitted by a gamma law, which has none."""
_EXPONENTIAL_WITHIN = 1e-12
"""An scv this close to 1 differs from it by rounding."""
_WHOLE_WITHIN = 1e-9
"""1/scv this close to a whole number is that number of stages."""
_LARGEST_SHORTFALL = 0.999
"""The short branch keeps at least a thousandth of the mean. A faster one would make the model's rates stiff."""


def fit_moments(mean: float, scv: float, third: float = math.inf) -> tuple[Law, str]:
    """A law with this mean and squared coefficient of variation, and words that describe it.

    For an scv over 1 it also has the third moment `third`, if two exponentials can.
    """
    if scv == 0:
        return Deterministic(mean), "a fixed time"
    if abs(scv - 1) < _EXPONENTIAL_WITHIN:
        return Exponential(mean), "an exponential law"
    if scv > 1:
        if law := _three_moments(mean, scv, third):
            return law, "a mixture of two exponential laws with the same three moments"
        return _balanced_means(mean, scv), "a mixture of two exponential laws with balanced means"
    stages = math.ceil(1 / scv - _WHOLE_WITHIN)
    if abs(stages * scv - 1) < _WHOLE_WITHIN:
        return Gamma(stages, mean), f"an Erlang law of {stages} stages"
    if stages > _MOST_STAGES:
        return Gamma(1 / scv, mean), f"a gamma law of shape {1 / scv:.6g}"
    return _mixed_erlang(mean, scv, stages), f"a mixture of Erlang laws of {stages - 1} and {stages} stages"


def _mixed_erlang(mean: float, scv: float, stages: int) -> Law:
    """k equal stages, the first of them skipped with the probability p that solves scv = (k − p²) / (k − p)²."""
    skipped = (stages * scv - math.sqrt(stages * (1 + scv) - stages**2 * scv)) / (1 + scv)
    generator = (stages - skipped) / mean * (np.eye(stages, k=1) - np.eye(stages))
    return PhaseType([1 - skipped, skipped] + [0.0] * (stages - 2), generator)


def _three_moments(mean: float, scv: float, third: float) -> Law | None:
    """Two exponentials with these three moments, if there are such.

    The mean of the chosen branch, over `mean`, has the moments E[(T/mean)^k] / k!. It takes the two values
    1 + excess and 1 − shortfall, so its variance is excess·shortfall, and its third central moment is that times
    excess − shortfall.
    """
    variance = (scv - 1) / 2
    third_central = third / mean**3 / 6 - 3 * variance - 1
    if not (math.isfinite(third) and third_central > variance * (variance - 1)):
        return None
    half_difference = third_central / variance / 2
    excess = half_difference + math.sqrt(half_difference**2 + variance)
    shortfall = variance / excess
    if not shortfall < _LARGEST_SHORTFALL:
        return None
    return Mixture([Exponential(mean * (1 + excess)), Exponential(mean * (1 - shortfall))], [shortfall, excess])


def _balanced_means(mean: float, scv: float) -> Law:
    """Two exponentials that each carry half of the mean.

    The long one has the probability (1 − √((scv − 1) / (scv + 1))) / 2, written here without the subtraction.
    """
    rare = 1 / ((scv + 1) * (1 + math.sqrt((scv - 1) / (scv + 1))))
    return mixture([Exponential(mean / (2 * rare)), Exponential(mean / (2 * (1 - rare)))], [rare, 1 - rare])
