"""Requests about one queue in continuous time."""

from typing import Any, Literal

from pydantic import Field, model_validator

from schemas.arrivals import Arrivals
from schemas.base import Flag, Input, Natural, require_some_capacity
from schemas.laws import TimeLaw
from schemas.report import Report
from schemas.simulation import Simulation
from schemas.units import Rate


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
    """Failures of the server."""
    bulk: Bulk | None = None
    """Service in batches."""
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
