"""The request and the answer for classes that share servers by priority."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.arrivals import Arrivals
from schemas.base import FILLED, Flag, Input, Name, Natural, Output, require_distinct
from schemas.laws import TimeLaw
from schemas.report import Report
from schemas.results import Answer, Count, Delay, Simulated
from schemas.simulation import Simulation


class CustomerClass(Input):
    """One class of customers."""

    name: Name
    """A name for the answer to use."""
    arrival: Arrivals
    """How its customers come. The answer is exact for Markovian arrivals."""
    service: TimeLaw
    """How long one of its services takes."""


class PriorityRequest(Input):
    """Classes that share servers."""

    classes: Annotated[list[CustomerClass], FILLED]
    """The classes, with the most urgent first."""
    servers: Natural = 1
    """The number of identical servers. With several, the answer is exact for exponential services."""
    preemption: Literal["none", "resume"] = "none"
    """With `resume` a higher class interrupts a service, which later goes on where it stopped.

    The one interrupted is the latest arrival of the lowest class in service, and it keeps its place in its class.
    """
    approximate: Flag = False
    """Simulate, with intervals, whatever no exact method gives."""
    simulation: Simulation | None = None
    """Simulate in place of the exact method."""
    report: Report = Field(default_factory=Report)
    """What to give beyond the means, such as quantiles."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        require_distinct("/classes", [member.name for member in self.classes])
        return self


class ClassAnswer(Output):
    """One priority class. The measures of an overloaded class are null."""

    name: str
    """The name from the request."""
    utilization: float | None
    """The share of time that a server spends on this class. Null only if a simulation cannot resolve it."""
    waiting_time: Delay | None
    """The time to the first start of service."""
    sojourn_time: Delay | None
    """The time to departure."""
    number_in_system: Count | None
    """The customers of this class that are present."""


class PriorityAnswer(Simulated, Answer):
    """Classes that share servers."""

    classes: list[ClassAnswer]
    """The classes, in the order of the request."""
