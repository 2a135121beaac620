"""Requests about a queue in discrete time."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from schemas.base import (
    FILLED,
    NOT_IN_PERCENT,
    Input,
    Natural,
    NonNegative,
    Paced,
    Probabilities,
    Probability,
    ProbabilityMatrix,
    Whole,
    broken,
    require_length,
    require_shape,
    require_some_capacity,
)
from schemas.kinds import Clock
from schemas.laws import TimeLaw
from schemas.report import Report
from schemas.units import Rate


class FixedCount(Paced):
    """The same number in every slot."""

    type: Literal["fixed"]
    value: Whole
    """The number."""


class TabulatedCount(Paced):
    """A table of probabilities."""

    type: Literal["counts"]
    probabilities: Probabilities
    """The probability of 0, of 1, and so on."""


class BinomialCount(Paced):
    """The successes in independent trials."""

    rates_per_time = ("probability",)
    type: Literal["binomial"]
    trials: Whole
    """The number of trials."""
    probability: Annotated[Probability, NOT_IN_PERCENT]
    """The probability of success in one."""


class PoissonCount(Paced):
    """A Poisson number."""

    rates_per_time = ("mean",)
    type: Literal["poisson"]
    mean: NonNegative
    """The mean number."""


class MixedPoissonCount(Paced):
    """Poisson arrivals during a frame of random length."""

    rates_per_time = ("rate",)
    type: Literal["mixed_poisson"]
    rate: Rate
    """Arrivals per unit of time."""
    duration: TimeLaw
    """The length of a frame."""

    @classmethod
    def clock(cls, data: dict[str, Any]) -> Clock:
        return "time"


Independent = FixedCount | TabulatedCount | BinomialCount | PoissonCount | MixedPoissonCount
IndependentCount = Annotated[Independent, Field(discriminator="type")]


class ModulatedCount(Paced):
    """Bursts: equal sources, each a Markov chain. In each slot a source moves, and then sends as its new phase says."""

    rates_per_time = ("counts",)
    type: Literal["modulated"]
    transitions: ProbabilityMatrix
    """The transition probabilities of one source."""
    counts: Annotated[list[IndependentCount], FILLED]
    """How many a source sends in a slot, for each phase."""
    sources: Natural = 1
    """The number of sources."""

    @model_validator(mode="after")
    def _shapes(self) -> Self:
        require_shape("/transitions", self.transitions)
        require_length("/counts", self.counts, len(self.transitions), "phase")
        return self


class DbmapCount(Paced):
    """A discrete batch Markovian arrival process."""

    type: Literal["dbmap"]
    d: Annotated[list[ProbabilityMatrix], FILLED]
    """d[k][i][j] is the probability of k packets and a move from phase i to phase j."""

    @model_validator(mode="after")
    def _shapes(self) -> Self:
        for size, block in enumerate(self.d):
            require_shape(f"/d/{size}", block, len(self.d[0]))
        return self


SlotCount = Annotated[Independent | ModulatedCount | DbmapCount, Field(discriminator="type")]


class SlottedRequest(Input):
    """A queue in discrete time. In each slot packets first leave, and then new ones arrive."""

    arrival: SlotCount
    """How many packets arrive in a slot."""
    service: SlotCount | None = None
    """How many packets can leave in a slot. One by default."""
    service_slots: IndependentCount | None = None
    """Instead of `service`: the slots that each packet needs on a single server."""
    capacity: Natural | None = None
    """The most packets in the system. Unlimited by default."""
    batch_admission: Literal["partial", "complete"] = "partial"
    """`partial` admits what fits of a slot's arrivals; `complete` drops them all unless all fit."""
    report: Report = Field(default_factory=Report)
    """What to give beyond the means. Times are in slots."""

    @classmethod
    def clock(cls, data: dict[str, Any]) -> Clock:
        return "slots"

    @model_validator(mode="before")
    @classmethod
    def _some_capacity(cls, data: Any) -> Any:
        return require_some_capacity(data, "the number of packets that one slot can send")

    @model_validator(mode="after")
    def _one_server(self) -> Self:
        if self.service is not None and self.service_slots is not None:
            raise broken("/service_slots", "Give either service or service_slots, and not both.")
        if self.service is None and self.service_slots is None:
            self.service = FixedCount(type="fixed", value=1)
        return self
