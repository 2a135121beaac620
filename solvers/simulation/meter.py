"""Let a caller that starts many runs, such as a search, shorten them and count what they take."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class Meter:
    """Effort is counted in events and random numbers. With a `most_effort`, no run is longer than that."""

    most_effort: int | None = None
    runs: list[Callable[[], int]] = field(default_factory=list)
    """Each tells the effort of one run so far."""

    @property
    def effort(self) -> int:
        return sum(effort() for effort in self.runs)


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


def count_run(effort: Callable[[], int]) -> None:
    """A run has begun, and effort() tells what it has taken so far."""
    if meter := _CURRENT.get():
        meter.runs.append(effort)
