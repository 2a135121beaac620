"""Time laws: the distributions of a service, a repair, a patience or a gap between arrivals."""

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
    """The usual choice for a random time. Give `mean` or `rate`."""

    durations, rates_per_time = ("mean",), ("rate",)
    type: Literal["exponential"]
    mean: PositiveTime | None = Field(default=None, examples=["4min"])
    """The average time."""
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
    """A sum of equal exponential stages. The more stages, the less it varies."""

    durations = ("mean",)
    type: Literal["erlang"]
    stages: Annotated[int, Field(strict=True, ge=1, le=10**8)]
    """The number of stages."""
    mean: PositiveTime
    """The average of the whole time."""


class GammaLaw(Paced):
    """A gamma distribution, which may vary more or less than the exponential."""

    durations = ("mean",)
    type: Literal["gamma"]
    shape: Annotated[float, Field(strict=True, ge=1e-4, le=1e8)]
    """The mean squared over the variance. 1 is exponential, and a larger shape varies less."""
    mean: PositiveTime
    """The average time."""


class HyperexponentialLaw(Paced):
    """One of several exponential times, chosen at random. It varies more than a single one."""

    rates_per_time = ("rates",)
    type: Literal["hyperexponential"]
    probabilities: Probabilities
    """The probability of each branch; they sum to 1."""
    rates: Annotated[list[PositiveRate], FILLED]
    """The rate of each branch: one over its mean."""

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
    """The rates between phases. A row sums to minus the rate at which the time ends in that phase."""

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
    """A time whose logarithm is normal, as the lengths of calls and requests often are."""

    durations = ("mean",)
    type: Literal["lognormal"]
    mean: PositiveTime
    """The average time."""
    scv: Variability
    """The variance over the mean squared: 0 for a fixed time, and 1 for an exponential one."""


class WeibullLaw(Paced):
    """A Weibull distribution, as for the life of a part."""

    durations = ("mean",)
    type: Literal["weibull"]
    shape: Annotated[float, Field(strict=True, ge=0.1, le=1000)]
    """Under 1 the tail is heavy; 1 is exponential."""
    mean: PositiveTime
    """The average time."""


class ParetoLaw(Paced):
    """A heavy tail: P(X > x) = (minimum / x)^shape."""

    durations = ("minimum",)
    type: Literal["pareto"]
    shape: Annotated[float, Field(strict=True, gt=1, le=1e4)]
    """Above 1. The smaller it is, the heavier the tail: up to 2, the variance is infinite."""
    minimum: PositiveTime
    """The least time."""


class DiscreteLaw(Paced):
    """A table of times, or a list of measurements."""

    durations = ("values",)
    type: Literal["discrete"]
    values: Times
    """The times."""
    weights: Weights | None = None
    """How common each time is, in any scale. All are equally common by default."""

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
    """How common each size is, in any scale. All are equally common by default."""
    bits_per_second: BitRate
    """The speed of the link."""

    @model_validator(mode="after")
    def _weighted(self) -> Self:
        if self.weights is not None:
            require_weights("/weights", self.weights, len(self.bytes), "size")
        return self


class MixtureLaw(Paced):
    """One of several distributions, chosen at random."""

    rates_per_time = ("components",)
    type: Literal["mixture"]
    components: Annotated[list[TimeLaw], FILLED]
    """The distributions to choose from."""
    weights: Weights
    """How often each is chosen, in any scale."""

    @model_validator(mode="after")
    def _weighted(self) -> Self:
        require_weights("/weights", self.weights, len(self.components), "component")
        return self


class SumLaw(Paced):
    """The sum of independent times, such as a fixed overhead and a payload."""

    rates_per_time = ("components",)
    type: Literal["sum"]
    components: Annotated[list[TimeLaw], FILLED]
    """The times to add up."""


class MomentsLaw(Paced):
    """A time of which only the mean and the variance are known. The answer is then approximate."""

    durations = ("mean",)
    type: Literal["moments"]
    mean: PositiveTime
    """The average time."""
    scv: Variability
    """The variance over the mean squared: 0 for a fixed time, and 1 for an exponential one."""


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
