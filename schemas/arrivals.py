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
    """The matrices of a BMAP with D1, D2, … times `factor`, and the diagonal of D0 set so that the rows sum to 0.

    A row that missed 0 as it was given still does, so that the solver reports it.
    """
    quiet = [list(row) for row in d[0]]
    for phase, row in enumerate(quiet):
        arriving = sum(sum(block[phase]) for block in d[1:])
        miss = sum(row) + arriving
        row[phase] = 0.0
        row[phase] = -sum(row) - factor * arriving + miss * min(factor, 1)
    return [quiet, *scaled(d[1:], factor)]


class PoissonArrivals(Paced):
    """One at a time, at random and independently."""

    rates_per_time = ("rate",)
    type: Literal["poisson"]
    rate: ArrivalRate
    """How many come per unit of time, such as 300/30min."""


class BatchPoissonArrivals(Paced):
    """Batches of random size, at random times."""

    rates_per_time = ("batch_rate",)
    type: Literal["batch_poisson"]
    batch_rate: PositiveRate
    """Batches per unit of time."""
    batch_probabilities: Probabilities
    """The probability of a batch of 1, of 2, and so on."""


class MmppArrivals(Paced):
    """Poisson arrivals whose rate changes with the phase of a Markov chain."""

    rates_per_time = ("rates",)
    type: Literal["mmpp"]
    generator: Matrix
    """The rates of moves between the phases; each row sums to 0."""
    rates: ArrivalRates
    """The arrival rate in each phase."""

    @model_validator(mode="after")
    def _shapes(self) -> Self:
        require_shape("/generator", self.generator)
        require_length("/rates", self.rates, len(self.generator), "phase")
        return self


class OnOffArrivals(Paced):
    """Bursts: equal sources, on and off for exponential times. The phase is how many are on."""

    rates_per_time = ("peak_rate",)
    type: Literal["on_off"]
    sources: Natural
    """The number of sources."""
    mean_on: PositiveTime
    """The average length of a burst."""
    mean_off: PositiveTime
    """The average pause between two bursts of one source."""
    peak_rate: ArrivalRate
    """The rate of one source while it is on."""
    paced: Flag = False
    """Whether a source that is on sends evenly, and not at random. Its clock stops while it is off."""


class PeriodicArrivals(Paced):
    """Each source sends once in every period, at a random offset. The figures are averages over the offsets."""

    durations = ("period",)
    type: Literal["periodic"]
    sources: Natural
    """The number of sources."""
    period: PositiveTime
    """The time between two arrivals from one source."""


class MapArrivals(Paced):
    """A Markovian arrival process: a Markov chain, some of whose moves bring a customer."""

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
    """A batch Markovian arrival process: a Markov chain whose moves may bring several customers."""

    type: Literal["bmap"]
    d: Annotated[list[Matrix], Field(min_length=2, fail_fast=True)]
    """The rates of moves that bring 0 customers, 1, 2 and so on: a matrix for each. Together, each row sums to 0."""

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
    """Independent times between arrivals, of any distribution."""

    rates_per_time = ("interarrival",)
    type: Literal["renewal"]
    interarrival: TimeLaw
    """The time between two arrivals."""


class FiniteSourceArrivals(Paced):
    """A fixed population. A member that is waiting or in service does not come again until it has left."""

    rates_per_time = ("rate",)
    type: Literal["finite_source"]
    sources: Natural
    """The size of the population."""
    rate: PositiveRate
    """The arrival rate of one idle source."""


class SuperpositionArrivals(Paced):
    """Several independent flows together. In the numbering of its phases, the last flow's changes fastest."""

    rates_per_time = ("components",)
    type: Literal["superposition"]
    components: Annotated[list["Arrivals"], FILLED]
    """The flows, of any type but `finite_source`. The answer is exact if all are Markovian."""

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
