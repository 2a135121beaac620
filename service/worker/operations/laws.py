"""Join the schema of each time law to its class."""

from typing import assert_never

import numpy as np

from schemas import laws as schema
from schemas.base import SMALLEST
from solvers.errors import ModelError, Note
from solvers.laws.atoms import Deterministic, Discrete
from solvers.laws.base import Law
from solvers.laws.composite import mixture, total
from solvers.laws.families import Exponential, Gamma, Lognormal, Pareto, Uniform, Weibull
from solvers.laws.fitting import fit_moments
from solvers.laws.phase_type import PhaseType
from solvers.ports.model import BITS_IN_A_BYTE
from solvers.traffic.matrices import repaired_probabilities, repaired_subgenerator

_NO_VARIATION = 1e-14
"""A law that varies by less than this share of its size is a fixed time: floats are too coarse to integrate over it."""


def build_law(spec: schema.TimeLaw, at: str, notes: list[Note]) -> Law:
    """`at` points to `spec` in the request, and `notes` gets any warnings."""
    match spec:
        case schema.ExponentialLaw():
            return Exponential(spec.mean or 1 / (spec.rate or 1))
        case schema.DeterministicLaw():
            return Deterministic(spec.value)
        case schema.ErlangLaw():
            return Gamma(spec.stages, spec.mean)
        case schema.GammaLaw():
            return Gamma(spec.shape, spec.mean)
        case schema.HyperexponentialLaw():
            weights = repaired_probabilities(np.array(spec.probabilities), f"{at}/probabilities", notes)
            return mixture([Exponential(1 / rate) for rate in spec.rates], weights)
        case schema.PhaseTypeLaw():
            return _phase_type(spec, at, notes)
        case schema.UniformLaw():
            varies = spec.high > spec.low * (1 + _NO_VARIATION)
            return Uniform(spec.low, spec.high) if varies else Deterministic(spec.low)
        case schema.LognormalLaw():
            return Lognormal(spec.mean, spec.scv) if spec.scv > _NO_VARIATION**2 else Deterministic(spec.mean)
        case schema.WeibullLaw():
            return Exponential(spec.mean) if spec.shape == 1 else Weibull(spec.shape, spec.mean)
        case schema.ParetoLaw():
            return Pareto(spec.shape, spec.minimum)
        case schema.DiscreteLaw():
            return Discrete(spec.values, spec.weights)
        case schema.PacketsLaw():
            return Discrete(BITS_IN_A_BYTE * np.array(spec.bytes) / spec.bits_per_second, spec.weights)
        case schema.MixtureLaw():
            return mixture(_components(spec.components, at, notes), spec.weights)
        case schema.SumLaw():
            return total(_components(spec.components, at, notes))
        case schema.MomentsLaw():
            law, words = fit_moments(spec.mean, spec.scv if spec.scv > _NO_VARIATION else 0)
            notes.append(Note("fitted_law", f"Only two moments are known of {at}, so it was taken to be {words}."))
            return law
        case _:
            assert_never(spec)


def positive_law(spec: schema.TimeLaw, at: str, notes: list[Note]) -> Law:
    """A law that takes some time, as a service or the time between arrivals must."""
    law = build_law(spec, at, notes)
    if not law.mean >= SMALLEST:
        raise ModelError("This law takes no time: its mean must be positive.", at)
    return law


def _components(specs: list[schema.TimeLaw], at: str, notes: list[Note]) -> list[Law]:
    return [build_law(spec, f"{at}/components/{index}", notes) for index, spec in enumerate(specs)]


def _phase_type(spec: schema.PhaseTypeLaw, at: str, notes: list[Note]) -> Law:
    initial = repaired_probabilities(np.array(spec.initial), f"{at}/initial", notes)
    generator = repaired_subgenerator(np.array(spec.generator), f"{at}/generator", notes)
    try:
        return PhaseType(initial, generator)
    except ModelError as error:
        raise ModelError(error.detail, f"{at}/generator") from None
