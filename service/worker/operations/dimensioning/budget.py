"""Keep the simulations of one dimensioning within the time limit.

The budget is a count of events and random numbers, and not a time, so that a request always gets the same answer.
Every run of a search has the same seed. So all meet the same customers, and their figures differ by little noise.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from schemas.base import Input
from schemas.queues import QueueRequest
from solvers.simulation.meter import Meter, metered
from solvers.simulation.settings import Simulation

_FOR_ONE_RUN = 35_000_000
"""Where a run of a search ends: about a second. One on the model's own route may be several times as long."""
_FOR_THE_SEARCH = 250_000_000
"""After this much, a search that has met the targets stops narrowing. The rest is to show how sure the value is."""
_IN_ALL = 350_000_000
"""No trial starts after this much."""
_TOLERANCE_PER_PRECISION = 1 / 4
"""A delay changes at least in proportion to a factor, so a finer factor than this would be lost in the noise."""


def may_be_simulated(model: Input) -> bool:
    return bool(getattr(model, "approximate", False) or getattr(model, "simulation", None))


def factor_tolerance(model: Input) -> float:
    """How closely it makes sense to find a factor from simulated figures."""
    return _TOLERANCE_PER_PRECISION * (getattr(model, "simulation", None) or Simulation()).precision


class RunBudget:
    """Counts what the runs of one dimensioning have taken. All the allowances are divided by `shorter`."""

    def __init__(self, shorter: int = 1) -> None:
        self._shorter = shorter
        self._spent = 0

    @property
    def allows_search(self) -> bool:
        return self._spent < _FOR_THE_SEARCH // self._shorter

    @property
    def used_up(self) -> bool:
        return self._spent >= _IN_ALL // self._shorter

    @contextmanager
    def charged(self, model: Input, in_full: bool = False) -> Iterator[None]:
        """Shorten and count the runs that start in this block. Some start only when a figure is read.

        A run that the request did not ask for has a limit of its own. That limit stands for a queue, where it is low
        enough, and for any model if the run is wanted `in_full`.
        """
        unasked = not getattr(model, "simulation", None)
        keeps_own_limit = unasked and (isinstance(model, QueueRequest) or in_full) and self._shorter == 1
        meter = Meter(None if keeps_own_limit else _FOR_ONE_RUN // self._shorter)
        try:
            with metered(meter):
                yield
        finally:
            self._spent += meter.effort
