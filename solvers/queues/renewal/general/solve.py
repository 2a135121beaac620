"""G/G/1 and G/D/c: choose how to factorise the walk, and assemble the result."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from solvers.errors import Inaccurate, Unsupported, require_stable
from solvers.laws.atoms import ZERO
from solvers.laws.base import Law
from solvers.laws.composite import Sum, total
from solvers.measures.accuracy import HEAVY_FLOOR, LIGHT_FLOOR, TAIL_ERROR
from solvers.measures.continuous import Continuous
from solvers.measures.delay import Delay
from solvers.measures.results import Epochs, QueueResult
from solvers.numerics.inversion.tails import Estimate
from solvers.queues.model import Queue
from solvers.queues.renewal.embedded import interarrival_law
from solvers.queues.renewal.general.counts import CountTails, seen_from
from solvers.queues.renewal.general.edges import atoms_of, is_table
from solvers.queues.renewal.general.lattice.queue import solve_on_lattice
from solvers.queues.renewal.general.spitzer.counts import ByParseval
from solvers.queues.renewal.general.spitzer.cusps import CuspedWait
from solvers.queues.renewal.general.spitzer.heavy_wait import HeavyWait
from solvers.queues.renewal.general.spitzer.sojourn import SojournTransform
from solvers.queues.renewal.general.spitzer.wait import WalkWait
from solvers.queues.renewal.general.step import Step
from solvers.queues.shared.lossless import lossless_result

_TOLD_FROM_ERROR = 100
"""A wait probability under this multiple of its error is given as 0, as any tail of a delay is."""


@dataclass(frozen=True)
class _Solution:
    """`error` is that of the wait probability, relatively. `counts` takes whether the epochs are arrivals."""

    method: str
    wait_probability: float
    error: float
    wait: Delay
    sojourn: Delay
    counts: Callable[[bool], CountTails]


def solve_general(queue: Queue) -> QueueResult:
    """Renewal arrivals to one server, or to several with a fixed service time."""
    step = Step(interarrival_law(queue), queue.service, queue.servers)
    if not step.never_rises:
        require_stable(queue.offered_load)
    solution = _on_lattice(step) if is_table(step.gap) and is_table(step.service) else _by_transform(step)
    rate, ratio = queue.arrival.rate, step.count_ratio

    def mean_count(beyond: int) -> float:
        return rate * (solution.wait if beyond else solution.sojourn).mean

    seen = seen_from(solution.counts(False), step.servers, ratio, mean_count)

    @cache
    def epochs() -> Epochs:
        found = seen_from(solution.counts(True), step.servers, ratio)
        return Epochs(found, found, found)

    return lossless_result(
        queue,
        method=solution.method,
        checks={"error_estimate": solution.error},
        tolerance=TAIL_ERROR,
        wait_probability=solution.wait_probability,
        in_system=seen.in_system,
        in_queue=seen.in_queue,
        wait=solution.wait,
        sojourn=solution.sojourn,
        epochs=epochs,
    )


def _on_lattice(step: Step) -> _Solution:
    queue = solve_on_lattice(step)
    method = "Wiener-Hopf factorisation on a lattice"
    return _Solution(method, queue.wait_probability, queue.error, queue.wait(), queue.sojourn(), queue.counts)


def _by_transform(step: Step) -> _Solution:
    wait = _wait_of(step)
    sojourn = wait.sojourn if isinstance(wait, CuspedWait) else SojournTransform(step, wait)
    probability, error = (wait.probability, wait.error) if wait else (0.0, 0.0)

    def counts(at_arrivals: bool) -> CountTails:
        if at_arrivals and len(atoms_of(step.gap)) and len(atoms_of(step.service)):
            raise Unsupported("With fixed values in both laws, and a density in one, arrivals and departures can tie.")
        busy = probability if at_arrivals else step.load
        return ByParseval(sojourn, at_arrivals, busy if step.servers == 1 else None)

    return _Solution(
        method="Spitzer's identity",
        wait_probability=probability if probability > _TOLD_FROM_ERROR * error else 0.0,
        error=error / max(probability, HEAVY_FLOOR if step.heavy else LIGHT_FLOOR),
        wait=_CheckedDelay(wait, ZERO) if wait else Delay.of(ZERO),
        sojourn=_CheckedDelay(wait, step.service) if wait else Delay.of(step.service),
        counts=counts,
    )


def _wait_of(step: Step) -> WalkWait | None:
    """None if a wait is too rare for floating-point numbers."""
    if step.negligible:
        return None
    return HeavyWait(step) if step.heavy else CuspedWait(step)


class _CheckedDelay(Delay):
    """The wait plus an independent time. A moment is refused if its error is too large a share of that sum's."""

    def __init__(self, wait: WalkWait, added: Law) -> None:
        super().__init__(
            math.nan,
            lambda: _checked(wait.variance_estimate, added.variance),
            lambda: Continuous(total([*_summands(added), wait])),
        )
        self._wait, self._added = wait, added

    @property
    def mean(self) -> float:
        return _checked(self._wait.mean_estimate, self._added.mean)


def _checked(estimate: Estimate, added: float) -> float:
    value = max(estimate.value, 0.0) + added
    if not estimate.error <= TAIL_ERROR * value:
        raise Inaccurate(f"It is about {value:.3g}, but could be off by {estimate.error:.1g}.")
    return value


def _summands(law: Law) -> list[Law]:
    """A sum taken apart, so that a shift in it stays out of the inversion."""
    return [*_summands(law.first), *_summands(law.second)] if isinstance(law, Sum) else [law]
