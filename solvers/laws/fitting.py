"""Phase-type laws with given moments, for callers who know nothing more or ask for an approximation."""

import math

import numpy as np

from solvers.laws.atoms import Deterministic
from solvers.laws.base import Law
from solvers.laws.composite import Mixture, mixture
from solvers.laws.families import Exponential, Gamma
from solvers.laws.phase_type import PhaseType

_MOST_STAGES = 40


def fit_moments(mean: float, scv: float, third: float = math.inf) -> tuple[Law, str]:
    """A law with this mean and squared coefficient of variation, and words that describe it."""
    if scv == 0:
        return Deterministic(mean), "a fixed time"
    if abs(scv - 1) < 1e-12:
        return Exponential(mean), "an exponential law"
    if scv > 1:
        return _two_exponentials(mean, scv, third)
    stages = math.ceil(1 / scv - 1e-9)
    if abs(stages * scv - 1) < 1e-9:
        return Gamma(stages, mean), f"an Erlang law of {stages} stages"
    if stages > _MOST_STAGES:
        return Gamma(1 / scv, mean), f"a gamma law of shape {1 / scv:.6g}"
    shorter = (stages * scv - math.sqrt(stages * (1 + scv) - stages**2 * scv)) / (1 + scv)
    generator = (stages - shorter) / mean * (np.eye(stages, k=1) - np.eye(stages))
    initial = [1 - shorter, shorter] + [0.0] * (stages - 2)
    return PhaseType(initial, generator), f"a mixture of Erlang laws of {stages - 1} and {stages} stages"


def _two_exponentials(mean: float, scv: float, third: float) -> tuple[Law, str]:
    # With m_k = E[T^k] / k!, the two means are a two-point law that has the moments m_k.
    spread = (scv - 1) / 2
    skew = third / mean**3 / 6 - 3 * spread - 1
    if math.isfinite(third) and skew > spread * (spread - 1):
        half = skew / spread / 2
        long = half + math.sqrt(half**2 + spread)
        short = spread / long
        if short < 0.999:
            law = Mixture([Exponential(mean * (1 + long)), Exponential(mean * (1 - short))], [short, long])
            return law, "a mixture of two exponential laws with the same three moments"
    rare = 1 / ((scv + 1) * (1 + math.sqrt((scv - 1) / (scv + 1))))
    parts = [Exponential(mean / (2 * rare)), Exponential(mean / (2 * (1 - rare)))]
    return mixture(parts, [rare, 1 - rare]), "a mixture of two exponential laws with balanced means"
