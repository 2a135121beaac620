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
    """With `multiple` it leaves again until it finds a customer; with `single` it then waits."""
    duration: TimeLaw
    """The law of one vacation."""


class Breakdowns(Input):
    """Failures are Poisson while serving; the service resumes after the repair."""

    rate: Rate
    """Failures per unit of serving time."""
    repair: TimeLaw
    """The law of a repair."""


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
    """The rate of the exponential time until it does."""


class QueueRequest(Input):
    """One queue in equilibrium. Times are in any one unit, and rates are per that unit."""

    arrival: Arrivals
    """How customers come."""
    service: TimeLaw
    """The law of one service."""
    servers: Natural = 1
    """The number of identical servers."""
    capacity: Natural | None = None
    """The most customers in the system, those in service included. Unlimited by default."""
    batch_admission: Literal["partial", "complete"] = "partial"
    """`partial` admits what fits; `complete` drops a batch that does not fit whole."""
    discipline: Literal[
        "fcfs", "lcfs", "lcfs_preemptive_resume", "lcfs_preemptive_repeat", "processor_sharing", "infinite_server"
    ] = "fcfs"
    """The order of service. Under `lcfs_preemptive_repeat` a new service time is drawn on each restart."""
    first_service: TimeLaw | None = None
    """The law of the first service of each busy period."""
    setup: TimeLaw | None = None
    """The law of a delay that starts when a customer finds the server idle."""
    vacation: Vacation | None = None
    """Vacations of the server."""
    breakdowns: Breakdowns | None = None
    """Failures of the servers, each on its own. A customer stays with its server during the repair."""
    bulk: Bulk | None = None
    """Service in batches."""
    patience: TimeLaw | None = None
    """The law of the wait at which a customer leaves unserved."""
    speeds: Annotated[list[Annotated[Positive, Kind.FACTOR]], FILLED] | None = None
    """Entry n − 1 is the speed of each busy server while n are busy; the last repeats. `service` is then the work."""
    retrial: Retrial | None = None
    """Further tries by those who find the system full."""
    approximate: Flag = False
    """Simulate, with intervals, whatever no exact method gives."""
    simulation: Simulation | None = None
    """Simulate even where there is an exact method."""
    report: Report = Field(default_factory=Report)
    """What to compute."""

    @model_validator(mode="before")
    @classmethod
    def _some_capacity(cls, data: Any) -> Any:
        servers = data.get("servers", 1) if isinstance(data, dict) else 1
        return require_some_capacity(data, f"the number of servers, {servers!s:.30}")
