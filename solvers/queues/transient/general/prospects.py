"""What a customer meets at one server with a general service law, whose exact method gives only the count.

The count tells whether it waits. How long it waits depends on the service under way, and takes a run.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Protocol

from solvers.errors import Note
from solvers.measures.results import Interval, unavailable
from solvers.queues.model import SIMULATE_IT, Queue
from solvers.queues.shared.schedule import Prospect
from solvers.queues.transient.state import Snapshot, typical_ahead_rates

_FROM_THE_RUN = ("waiting_time", "service_level")
_NO_WAIT = unavailable(f"Over time, the wait is exact only for a phase-type service of few phases. {SIMULATE_IT}")


def prospect_from_the_count(queue: Queue, snapshot: Snapshot) -> Prospect:
    return Prospect(
        wait_probability=partial(_wait_probability, queue, snapshot),
        waiting_time=_NO_WAIT,
        service_level=_NO_WAIT,
        loss_probability=lambda: 0.0,
        abandon_probability=lambda: 0.0,
    )


def _wait_probability(queue: Queue, snapshot: Snapshot) -> float:
    """All wait but the first of a batch that finds nobody there. Under preemption, customers come singly."""
    if queue.preemptive:
        return 0.0
    empty, occupied = snapshot.law[0], snapshot.law[1:].sum(axis=0)
    ahead = typical_ahead_rates(queue.full_bmap, empty + occupied)
    waiting = occupied @ ahead.sum(axis=0) + empty @ ahead[1:].sum(axis=0)
    return float(waiting / (waiting + empty @ ahead[0]))


class _Run(Protocol):
    """The part of a simulated `TransientResult` that is read here."""

    @property
    def prospects(self) -> tuple[Prospect, ...]: ...
    @property
    def interval(self) -> Callable[[str, float | None], Interval | None]: ...
    @property
    def late_notes(self) -> Callable[[], tuple[Note, ...]]: ...


class SimulatedWaits:
    """The run is made when a wait is first read."""

    def __init__(self, simulate: Callable[[], _Run]) -> None:
        self._simulate, self._has_run = simulate, False

    @cached_property
    def _run(self) -> _Run:
        run, self._has_run = self._simulate(), True
        return run

    def added_to(self, exact: Prospect, point: int) -> Prospect:
        return replace(
            exact,
            waiting_time=lambda: self._run.prospects[point].waiting_time(),
            service_level=lambda time: self._run.prospects[point].service_level(time),
        )

    def interval(self, measure: str, at: float | None) -> Interval | None:
        return self._run.interval(measure, at) if any(name in measure for name in _FROM_THE_RUN) else None

    def notes(self) -> tuple[Note, ...]:
        if not self._has_run:
            return ()
        message = "The exact method does not give waiting_time or service_level, so they come from a simulation."
        return (Note("simulated", message), *self._run.late_notes())
