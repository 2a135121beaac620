"""A queue over time: the request and its answer."""

from pydantic import Field

from schemas.base import Input, Output, Whole
from schemas.queues import QueueRequest
from schemas.results import Answer, Count, Simulated
from schemas.units import Times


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


class TransientPoint(Output):
    """The queue at one time."""

    time: float
    """The time."""
    number_in_system: Count
    """The customers present."""


class TransientAnswer(Simulated, Answer):
    """A queue over time."""

    points: list[TransientPoint]
    """One point for each time."""
