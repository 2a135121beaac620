"""Arrival processes in continuous time. `faster` scales the arrivals and not the phases."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import (
    FILLED,
    Flag,
    Matrix,
    Natural,
    NonNegativeMatrix,
    Paced,
    Probabilities,
    broken,
    require_length,
    require_shape,
    scaled,
)
from schemas.laws import TimeLaw
from schemas.units import ArrivalRate, ArrivalRates, PositiveRate, PositiveTime


def _with_faster_arrivals(d: list[list[list[float]]], factor: float) -> list[list[list[float]]]:
    quiet = [list(row) for row in d[0]]
    for phase, row in enumerate(quiet):
        arriving = sum(sum(block[phase]) for block in d[1:])
        miss = sum(row) + arriving
        row[phase] = 0.0
        row[phase] = -sum(row) - factor * arriving + miss * min(factor, 1)
    return [quiet, *scaled(d[1:], factor)]


class PoissonArrivals(Paced):
    """Customers come one at a time, independently."""

    rates_per_time = ("rate",)
    type: Literal["poisson"]
    rate: ArrivalRate
    """Customers per unit of time."""


class BatchPoissonArrivals(Paced):
    """Batches come as a Poisson process."""

    rates_per_time = ("batch_rate",)
    type: Literal["batch_poisson"]
    batch_rate: PositiveRate
    """Batches per unit of time."""
    batch_probabilities: Probabilities
    """Entry 0 is the probability of a batch of one."""


class MmppArrivals(Paced):
    """Poisson arrivals whose rate follows a Markov chain."""

    rates_per_time = ("rates",)
    type: Literal["mmpp"]
    generator: Matrix
    """The generator of the phases; each row sums to 0."""
    rates: ArrivalRates
    """The arrival rate in each phase."""

    @model_validator(mode="after")
    def _shapes(self) -> Self:
        require_shape("/generator", self.generator)
        require_length("/rates", self.rates, len(self.generator), "phase")
        return self


class OnOffArrivals(Paced):
    """Identical sources with exponential on and off periods. The phase is the number that are on."""

    rates_per_time = ("peak_rate",)
    type: Literal["on_off"]
    sources: Natural
    """The number of sources."""
    mean_on: PositiveTime
    """The mean length of an on period."""
    mean_off: PositiveTime
    """The mean length of an off period."""
    peak_rate: ArrivalRate
    """The rate of one source while it is on."""
    paced: Flag = False
    """Whether a source that is on sends every 1 / peak_rate, and not at Poisson times. Its clock stops while off."""


class PeriodicArrivals(Paced):
    """Each source sends once in every period, at an offset of its own. Every figure is a mean over the offsets."""

    durations = ("period",)
    type: Literal["periodic"]
    sources: Natural
    """The number of sources."""
    period: PositiveTime
    """The time between two arrivals from one source."""


class MapArrivals(Paced):
    """A Markovian arrival process."""

    type: Literal["map"]
    d0: Matrix
    """The rates of moves that bring nobody. The rows of d0 + d1 sum to 0."""
    d1: NonNegativeMatrix
    """The rates of moves that bring one customer."""

    @model_validator(mode="after")
    def _shapes(self) -> Self:
        require_shape("/d0", self.d0)
        require_shape("/d1", self.d1, len(self.d0))
        return self

    def faster(self, factor: float) -> Self:
        d0, d1 = _with_faster_arrivals([self.d0, self.d1], factor)
        return self.model_copy(update={"d0": d0, "d1": d1})


class BmapArrivals(Paced):
    """A batch Markovian arrival process."""

    type: Literal["bmap"]
    d: Annotated[list[Matrix], Field(min_length=2, fail_fast=True)]
    """d[k] holds the rates of moves that bring k customers. The rows of their sum come to 0."""

    @model_validator(mode="after")
    def _shapes(self) -> Self:
        for size, block in enumerate(self.d):
            require_shape(f"/d/{size}", block, len(self.d[0]))
            for index, row in enumerate(block if size else []):
                if min(row) < 0:
                    raise broken(f"/d/{size}/{index}/{row.index(min(row))}", "A rate of arrivals cannot be negative.")
        return self

    def faster(self, factor: float) -> Self:
        return self.model_copy(update={"d": _with_faster_arrivals(self.d, factor)})


class RenewalArrivals(Paced):
    """Independent times between arrivals."""

    rates_per_time = ("interarrival",)
    type: Literal["renewal"]
    interarrival: TimeLaw
    """The law of the time between two arrivals."""


class FiniteSourceArrivals(Paced):
    """A fixed population, each member of which is idle or in the queue."""

    rates_per_time = ("rate",)
    type: Literal["finite_source"]
    sources: Natural
    """The size of the population."""
    rate: PositiveRate
    """The arrival rate of one idle source."""


class SuperpositionArrivals(Paced):
    """The sum of independent arrivals. Its phases are in lexicographic order: the last component's changes fastest."""

    rates_per_time = ("components",)
    type: Literal["superposition"]
    components: Annotated[list["Arrivals"], FILLED]
    """The flows. Any but a finite source will do, and the answer is exact where all are Markovian."""

    @model_validator(mode="after")
    def _open(self) -> Self:
        for index, component in enumerate(self.components):
            if isinstance(component, FiniteSourceArrivals):
                detail = "A finite source depends on the queue, so it cannot be one of a sum of independent arrivals."
                raise broken(f"/components/{index}/type", detail)
        return self


Arrivals = Annotated[
    PoissonArrivals
    | BatchPoissonArrivals
    | MmppArrivals
    | OnOffArrivals
    | MapArrivals
    | BmapArrivals
    | RenewalArrivals
    | FiniteSourceArrivals
    | PeriodicArrivals
    | SuperpositionArrivals,
    Field(discriminator="type"),
]
SuperpositionArrivals.model_rebuild()
