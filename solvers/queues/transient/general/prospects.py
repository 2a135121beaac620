"""What a customer meets at one server with a general service law, whose exact method gives only the count.

The count tells whether it waits. How long it waits depends on the service under way, and takes a run.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NoReturn, Protocol

import numpy as np

from solvers.errors import Note, Unsupported
from solvers.measures.results import Interval
from solvers.queues.model import SIMULATE_IT, Queue
from solvers.queues.shared.schedule import Prospect
from solvers.queues.transient.state import Snapshot

_FROM_THE_RUN = ("waiting_time", "service_level")


def prospect_from_the_count(queue: Queue, snapshot: Snapshot) -> Prospect:
    return Prospect(partial(_wait_probability, queue, snapshot), _no_wait, _no_wait, lambda: 0.0, lambda: 0.0)


def _wait_probability(queue: Queue, snapshot: Snapshot) -> float:
    """All wait but the first of a batch that finds nobody there. Under preemption, customers come singly."""
    if queue.preemptive:
        return 0.0
    empty, occupied, ahead = snapshot.law[0], snapshot.law[1:].sum(axis=0), queue.full_bmap.ahead_rates
    if not (empty + occupied) @ ahead[0] > 0:
        ahead = np.ones_like(ahead[:1])
    waiting = occupied @ ahead.sum(axis=0) + empty @ ahead[1:].sum(axis=0)
    return float(waiting / (waiting + empty @ ahead[0]))


def _no_wait(*_: float) -> NoReturn:
    raise Unsupported(f"Over time, the wait is exact only for a phase-type service of few phases. {SIMULATE_IT}")


class _Run(Protocol):
    @property
    def prospects(self) -> tuple[Prospect, ...]: ...
    @property
    def interval(self) -> Callable[[str, float | None], Interval | None]: ...
    @property
    def late_notes(self) -> Callable[[], tuple[Note, ...]]: ...


class SimulatedWaits:
    """The run is made when a wait is first read."""

    def __init__(self, simulate: Callable[[], _Run]) -> None:
        self._simulate = simulate

    @cached_property
    def _run(self) -> _Run:
        return self._simulate()

    def added_to(self, exact: Prospect, point: int) -> Prospect:
        return Prospect(
            exact.wait_probability,
            lambda: self._run.prospects[point].waiting_time(),
            lambda time: self._run.prospects[point].service_level(time),
            exact.loss_probability,
            exact.abandon_probability,
        )

    def interval(self, measure: str, at: float | None) -> Interval | None:
        return self._run.interval(measure, at) if any(name in measure for name in _FROM_THE_RUN) else None

    def notes(self) -> tuple[Note, ...]:
        if "_run" not in vars(self):
            return ()
        message = "The exact method does not give waiting_time or service_level, so they come from a simulation."
        return (Note("simulated", message), *self._run.late_notes())
