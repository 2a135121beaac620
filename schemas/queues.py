"""Requests about one queue in continuous time."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from schemas.arrivals import Arrivals
from schemas.base import (
    FILLED,
    NOT_IN_PERCENT,
    Flag,
    Input,
    Natural,
    Positive,
    Probability,
    broken,
    require_some_capacity,
)
from schemas.kinds import Kind
from schemas.laws import TimeLaw
from schemas.report import Report
from schemas.simulation import Simulation
from schemas.units import PositiveRate, Rate, Time


class Vacation(Input):
    """The server leaves when the system empties."""

    policy: Literal["multiple", "single"]
    """What a server does that comes back to nobody: with `multiple` it leaves again, and with `single` it waits."""
    duration: TimeLaw
    """How long one vacation lasts."""


class Breakdowns(Input):
    """A server fails at random while it serves. The service goes on after the repair."""

    rate: Rate
    """Failures per unit of serving time."""
    repair: TimeLaw
    """How long a repair takes."""


class Bulk(Input):
    """A free server takes several waiting customers into one service."""

    size: Natural
    """The most customers in one service."""
    minimum: Natural = 1
    """A free server waits until this many are there."""
    linger: Time | None = None
    """A free server stops waiting for `minimum` once the oldest has waited this long since it arrived."""
    per_customer: Time = 0.0
    """A batch of n takes one `service` plus n times this."""

    @model_validator(mode="after")
    def _minimum_fits(self) -> Self:
        if self.minimum > self.size:
            raise broken("/minimum", f"The minimum {self.minimum} is above the size {self.size}, the largest batch.")
        return self


class Retrial(Input):
    """A customer that finds the system full may try again, and decides anew after each failure."""

    probability: Annotated[Probability, NOT_IN_PERCENT]
    """The chance that it tries again."""
    rate: PositiveRate
    """One over the average time until it does. That time is exponential."""


class QueueRequest(Input):
    """One queue in equilibrium. Times are in any one unit, and rates are per that unit."""

    arrival: Arrivals
    """How customers come."""
    service: TimeLaw
    """How long one service takes."""
    servers: Natural = Field(default=1, examples=[1])
    """The number of identical servers."""
    capacity: Natural | None = Field(default=None, examples=[50])
    """The most customers in the system, those in service included. Unlimited by default."""
    batch_admission: Literal["partial", "complete"] = "partial"
    """`partial` admits what fits; `complete` drops a batch that does not fit whole."""
    discipline: Literal[
        "fcfs", "lcfs", "lcfs_preemptive_resume", "lcfs_preemptive_repeat", "processor_sharing", "infinite_server"
    ] = "fcfs"
    """The order of service. Under `lcfs_preemptive_repeat` a new service time is drawn on each restart."""
    first_service: TimeLaw | None = None
    """How long a service takes that starts a busy period, if it differs from the others."""
    setup: TimeLaw | None = None
    """How long an idle server takes to get ready, once a customer has come."""
    vacation: Vacation | None = None
    """The server leaves for a while when the system empties."""
    breakdowns: Breakdowns | None = None
    """Failures of the servers, each on its own. A customer stays with its server during the repair."""
    bulk: Bulk | None = None
    """Service in batches."""
    patience: TimeLaw | None = None
    """How long a customer waits before giving up."""
    speeds: Annotated[list[Annotated[Positive, Kind.FACTOR]], FILLED] | None = None
    """The speed of each server while 1 is busy, 2 are, and so on; the last repeats. `service` is at speed 1."""
    retrial: Retrial | None = None
    """Further tries by those who find the system full."""
    approximate: Flag = False
    """Simulate, with intervals, whatever no exact method gives."""
    simulation: Simulation | None = None
    """Simulate even where there is an exact method."""
    report: Report = Field(default_factory=Report)
    """What to give beyond the means, such as quantiles."""

    @model_validator(mode="before")
    @classmethod
    def _some_capacity(cls, data: Any) -> Any:
        servers = data.get("servers", 1) if isinstance(data, dict) else 1
        return require_some_capacity(data, f"the number of servers, {servers!s:.30}")
