"""Let a caller that starts many runs, such as a search, shorten them and count what they take."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Meter:
    """Effort is counted in events and random numbers. With a `most_effort`, no run is longer than that."""

    most_effort: int | None = None
    effort: int = 0


_CURRENT: ContextVar[Meter | None] = ContextVar("meter", default=None)


@contextmanager
def metered(meter: Meter) -> Iterator[None]:
    """Apply `meter` to every run inside the block."""
    token = _CURRENT.set(meter)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def allowed_effort(most_effort: int) -> int:
    """The limit of a run that would otherwise end at `most_effort`."""
    meter = _CURRENT.get()
    return min(most_effort, meter.most_effort) if meter and meter.most_effort else most_effort


def count_effort(effort: int) -> None:
    """A run has taken this much more."""
    if meter := _CURRENT.get():
        meter.effort += effort
