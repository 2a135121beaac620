"""Time laws."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import (
    FILLED,
    Matrix,
    Paced,
    Probabilities,
    Weights,
    broken,
    require_length,
    require_shape,
    require_weights,
)
from schemas.units import BitRate, PositiveRate, PositiveTime, Size, Time, Times

Variability = Annotated[float, Field(strict=True, ge=0, le=1e8)]


class ExponentialLaw(Paced):
    """The memoryless law. Give `mean` or `rate`."""

    durations, rates_per_time = ("mean",), ("rate",)
    type: Literal["exponential"]
    mean: PositiveTime | None = None
    """The mean time."""
    rate: PositiveRate | None = None
    """One over the mean."""

    @model_validator(mode="after")
    def _one_of_two(self) -> Self:
        if (self.mean is None) == (self.rate is None):
            raise broken("/mean", "Give either mean or rate, and not both.")
        return self


class DeterministicLaw(Paced):
    """A fixed time."""

    durations = ("value",)
    type: Literal["deterministic"]
    value: Time
    """The time."""


class ErlangLaw(Paced):
    """A sum of equal exponential stages."""

    durations = ("mean",)
    type: Literal["erlang"]
    stages: Annotated[int, Field(strict=True, ge=1, le=10**8)]
    """The number of stages."""
    mean: PositiveTime
    """The mean of the whole time."""


class GammaLaw(Paced):
    """The gamma law."""

    durations = ("mean",)
    type: Literal["gamma"]
    shape: Annotated[float, Field(strict=True, ge=1e-4, le=1e8)]
    """One over the squared coefficient of variation."""
    mean: PositiveTime
    """The mean time."""


class HyperexponentialLaw(Paced):
    """One of several exponential times."""

    rates_per_time = ("rates",)
    type: Literal["hyperexponential"]
    probabilities: Probabilities
    """The probability of each branch; they sum to 1."""
    rates: Annotated[list[PositiveRate], FILLED]
    """The rate of each branch."""

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        require_length("/rates", self.rates, len(self.probabilities), "probability")
        return self


class PhaseTypeLaw(Paced):
    """The time until a Markov chain leaves its transient phases."""

    rates_per_time = ("generator",)
    type: Literal["phase_type"]
    initial: Probabilities
    """The probability of starting in each phase; they sum to 1."""
    generator: Matrix
    """The sub-generator on the transient phases. What a row lacks of 0 is its rate of ending."""

    @model_validator(mode="after")
    def _shapes(self) -> Self:
        require_shape("/generator", self.generator)
        require_length("/initial", self.initial, len(self.generator), "phase")
        return self


class UniformLaw(Paced):
    """Any time in a range, all equally likely."""

    durations = ("low", "high")
    type: Literal["uniform"]
    low: Time
    """The least time."""
    high: PositiveTime
    """The greatest time."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.high < self.low:
            raise broken("/high", f"high ({self.high:g}) is below low ({self.low:g}).")
        return self


class LognormalLaw(Paced):
    """A time whose logarithm is normal."""

    durations = ("mean",)
    type: Literal["lognormal"]
    mean: PositiveTime
    """The mean time."""
    scv: Variability
    """The variance over the mean squared."""


class WeibullLaw(Paced):
    """The Weibull law."""

    durations = ("mean",)
    type: Literal["weibull"]
    shape: Annotated[float, Field(strict=True, ge=0.1, le=1000)]
    """Under 1 the tail is heavy; 1 is exponential."""
    mean: PositiveTime
    """The mean time."""


class ParetoLaw(Paced):
    """P(X > x) = (minimum / x)^shape."""

    durations = ("minimum",)
    type: Literal["pareto"]
    shape: Annotated[float, Field(strict=True, gt=1, le=1e4)]
    """Moments of this order and above are infinite."""
    minimum: PositiveTime
    """The least time."""


class DiscreteLaw(Paced):
    """A table of times, or a list of measurements."""

    durations = ("values",)
    type: Literal["discrete"]
    values: Times
    """The times."""
    weights: Weights | None = None
    """How often each occurs; they are normalised. Without them, all are equally likely."""

    @model_validator(mode="after")
    def _weighted(self) -> Self:
        if self.weights is not None:
            require_weights("/weights", self.weights, len(self.values), "value")
        return self


class PacketsLaw(Paced):
    """The transmission times, in seconds, of a mix of packet sizes."""

    rates_per_time = ("bits_per_second",)
    type: Literal["packets"]
    bytes: Annotated[list[Size], FILLED]
    """The packet sizes."""
    weights: Weights | None = None
    """How often each size occurs; they are normalised. Without them, all are equally likely."""
    bits_per_second: BitRate
    """The speed of the link."""

    @model_validator(mode="after")
    def _weighted(self) -> Self:
        if self.weights is not None:
            require_weights("/weights", self.weights, len(self.bytes), "size")
        return self


class MixtureLaw(Paced):
    """One of several laws, chosen at random."""

    rates_per_time = ("components",)
    type: Literal["mixture"]
    components: Annotated[list[TimeLaw], FILLED]
    """The laws."""
    weights: Weights
    """How often each is chosen; they are normalised."""

    @model_validator(mode="after")
    def _weighted(self) -> Self:
        require_weights("/weights", self.weights, len(self.components), "component")
        return self


class SumLaw(Paced):
    """Independent parts, such as a fixed overhead plus a payload."""

    rates_per_time = ("components",)
    type: Literal["sum"]
    components: Annotated[list[TimeLaw], FILLED]
    """The parts."""


class MomentsLaw(Paced):
    """A law fitted to two moments, so the result has `exact: false`."""

    durations = ("mean",)
    type: Literal["moments"]
    mean: PositiveTime
    """The mean time."""
    scv: Variability
    """The variance over the mean squared."""


TimeLaw = Annotated[
    ExponentialLaw
    | DeterministicLaw
    | ErlangLaw
    | GammaLaw
    | HyperexponentialLaw
    | PhaseTypeLaw
    | UniformLaw
    | LognormalLaw
    | WeibullLaw
    | ParetoLaw
    | DiscreteLaw
    | PacketsLaw
    | MixtureLaw
    | SumLaw
    | MomentsLaw,
    Field(discriminator="type"),
]

MixtureLaw.model_rebuild()
SumLaw.model_rebuild()
