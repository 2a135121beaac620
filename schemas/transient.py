"""A queue over time: the request and its answer."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Field, create_model, model_validator

from schemas.base import Input, NonNegative, Output, Whole, broken
from schemas.kinds import Kind
from schemas.queues import QueueRequest
from schemas.results import Answer, Count, Delay, ServiceLevel, Simulated
from schemas.units import Time, Times


def starting(base: type[Input | Output], time: Any) -> Any:
    """`base` with the field `from`. That is a keyword of Python, so no class body can declare it."""
    fields: dict[str, Any] = {"from": (time, Field(description="The time at which the step begins."))}
    return create_model("Starting", __base__=base, **fields)


class ScheduleStep(starting(Input, Time)):  # type: ignore[misc]
    """A step holds from its time until the next. A field that it leaves out keeps its last value."""

    arrival_scale: Annotated[NonNegative, Kind.FACTOR] | None = Field(default=None, examples=["120%"])
    """The traffic from then on, as a multiple of `arrival`. It is 1 before the first step."""
    servers: Whole | None = Field(default=None, examples=[10])
    """The servers from then on. If a busy one leaves, its customer goes to the head of the queue and starts afresh."""

    @property
    def start(self) -> float:
        return float(getattr(self, "from"))


class Initial(Input):
    """The state at time 0. Services under way start afresh."""

    number_in_system: Whole = 0
    """The customers present."""
    phase: Whole | None = None
    """The arrival phase. By default it is in equilibrium."""


class TransientRequest(QueueRequest):
    """A queue over time. Overload is allowed."""

    times: Times
    """When to look at the queue."""
    initial: Initial = Field(default_factory=Initial)
    """The start; empty by default."""
    schedule: Annotated[list[ScheduleStep], Field(fail_fast=True)] | None = None
    """Changes of the traffic and of the servers, in order of time."""

    @model_validator(mode="after")
    def _steps_in_order(self) -> Self:
        self.schedule = self.schedule or None
        for index, (last, step) in enumerate(pairwise(self.schedule or []), 1):
            if step.start <= last.start:
                detail = f"The steps must be in order of time, but {step.start:g} follows {last.start:g}."
                raise broken(f"/schedule/{index}/from", detail)
        return self


class TransientPoint(Output):
    """The queue at one time, and what a customer who would arrive then meets if no step follows."""

    time: float
    """The time."""
    wait_probability: float | None = None
    """The probability that it waits, if it is admitted."""
    loss_probability: float | None = None
    """The probability that it finds no room. Given with a `capacity`."""
    abandon_probability: float | None = None
    """The probability that it leaves unserved. Given with `patience`."""
    waiting_time: Delay | None = None
    """Its wait, if it is served."""
    service_level: list[ServiceLevel] = Field(default_factory=list)
    """The probability that its service starts within each of `report.times`."""
    number_in_system: Count
    """The customers present."""
    orbit: Count | None = None
    """With `retrial`: the customers that will try again."""


class TransientAnswer(Simulated, Answer):
    """A queue over time."""

    points: list[TransientPoint]
    """One point for each time."""
