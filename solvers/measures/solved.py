"""What the result of a system with several parts says of itself."""

from collections.abc import Callable
from dataclasses import dataclass

from solvers.errors import Note
from solvers.measures.results import Interval, no_interval


@dataclass(frozen=True, kw_only=True)
class Solved:
    """interval(measure, at) gives the interval of a simulated figure, by its path in the HTTP API's answer.

    An example is ("stations.1.sojourn_time.quantile", 0.99). A plain number that a run cannot resolve is NaN.
    """

    exact: bool = True
    notes: tuple[Note, ...] = ()
    interval: Callable[[str, float | None], Interval | None] = no_interval
    late_notes: Callable[[], tuple[Note, ...]] = tuple
