"""The best answer for a queue with no exact method: a run, and a fitted model for what the run cannot resolve."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from solvers.errors import ModelError, Note, TooLarge, Unsupported
from solvers.measures.count import Count
from solvers.measures.results import QueueResult, holder_of
from solvers.numerics import Array
from solvers.queues.fitted import fitted_queues
from solvers.queues.model import Queue
from solvers.queues.simulated.estimates import QueueEstimates
from solvers.queues.simulated.solve import result_of, simulate
from solvers.simulation.runs.station import COUNTS
from solvers.simulation.settings import Simulation
from solvers.simulation.statistics.intervals import Estimate

_WAIT_PRECISION = 0.03
"""The relative half-width wanted for the figures of the wait."""
_WATCHED_QUANTILE = 0.99
_EFFORT_FOR_THE_WAIT = 25_000_000
"""Past this effort a run is not doubled for the sake of the wait. Where few wait, that could take very long."""
_MOST_EFFORT = 100_000_000
"""The caller did not ask for a simulation, so the run ends sooner than one that was asked for."""


def approximate(queue: Queue, solve_exactly: Callable[[Queue], QueueResult]) -> QueueResult:
    """`solve_exactly` is for the fitted model, which is solved only if some figure needs it."""
    simulation = Simulation()
    estimates = simulate(queue, simulation, _MOST_EFFORT, _wait_is_precise)
    backed = _Backed(estimates, solve_exactly)
    result = result_of(estimates, simulation, backed.read, backed.decay_rate)
    count = result.number_in_system
    return replace(
        result,
        number_in_system=count.with_phases(partial(backed.by_phase, count)),
        service_in_progress=partial(backed.service_in_progress, count),
        late_notes=backed.notes,
    )


def _wait_is_precise(estimates: QueueEstimates) -> bool:
    """Whether the run may end, as far as the wait goes."""
    if estimates.run.effort > _EFFORT_FOR_THE_WAIT:
        return True
    with suppress(Unsupported):
        return all(estimates.read(measure, at).precision <= _WAIT_PRECISION for measure, at in _watched(estimates))
    return False


def _watched(estimates: QueueEstimates) -> Iterator[tuple[str, float | None]]:
    """The figures that are held to `_WAIT_PRECISION`. Of flows that fare alike, the first stands for all."""
    yield "waiting_time.mean", None
    yield "waiting_time.quantile", _WATCHED_QUANTILE
    _, unlike_flows = np.unique(estimates.run.groups, return_index=True)
    if len(unlike_flows) > 1:
        yield from ((f"flows.{index}.waiting_time.mean", None) for index in unlike_flows)
    if estimates.structure.queue.patience:
        yield "abandon_probability", None
    if estimates.structure.queue.retrial:
        yield "blocking_probability", None


def _scale(simulated: Count, fitted: QueueResult, length: int) -> Array:
    """The factors that bring a joint law of the fitted model to the simulated law of the count."""
    pmf = fitted.number_in_system.pmf(length)
    return simulated.pmf(length) / np.where(pmf > 0, pmf, 1)


class _Backed:
    """A run's estimates. Where one is unresolved the fitted model's figure takes its place, within the run's bounds."""

    def __init__(self, estimates: QueueEstimates, solve_exactly: Callable[[Queue], QueueResult]) -> None:
        self._estimates, self._solve_exactly = estimates, solve_exactly
        self._queue = estimates.structure.queue
        self._changes: list[str] = []
        """How the fitted model differs, in words."""
        self._lists: dict[str, Array] = {}
        self._held: dict[str, None] = {}
        """The measures that the fitted model has supplied within bounds from the run, in order."""
        self._unchecked: dict[str, None] = {}
        """Those for which the run had no bound."""

    @cached_property
    def _fitted(self) -> QueueResult | None:
        """That of the finest fit that is not too large, if any can be solved."""
        with suppress(ModelError):
            for queue, changes in fitted_queues(self._queue):
                with suppress(TooLarge):
                    result, self._changes = self._solve_exactly(queue), changes
                    return replace(result, epochs=cache(result.epochs), busy_period=cache(result.busy_period))
        return None

    def _fitted_figure(self, fitted: QueueResult, measure: str, at: float | None) -> float:
        name, _, part = measure.rpartition(".")
        if at is None:
            return float(getattr(*holder_of(fitted, measure)))
        if name not in COUNTS or part == "quantile":
            return float(getattr(*holder_of(fitted, measure))(at))
        # A count's entries are read one by one, so its lists are kept, and grow by doubling.
        if len(self._lists.get(measure, ())) <= at:
            self._lists[measure] = getattr(*holder_of(fitted, measure))(1 << int(at).bit_length())
        return float(self._lists[measure][int(at)])

    def read(self, measure: str, at: float | None) -> Estimate:
        estimate = self._estimates.read(measure, at)
        if estimate.doubt and self._fitted:
            with suppress(ModelError):
                if math.isfinite(value := self._fitted_figure(self._fitted, measure, at)):
                    supplied = self._held if self._has_bounds(measure, estimate) else self._unchecked
                    supplied[measure] = None
                    return Estimate(estimate.hold(value), estimate.low, estimate.high)
        return estimate

    def _has_bounds(self, measure: str, estimate: Estimate) -> bool:
        """Whether the run says more of a figure than that it lies in its natural range."""
        largest = 1 if measure.endswith("probability") else math.inf
        return (estimate.low > 0 or estimate.high < largest) and not self._estimates.doubt

    def decay_rate(self) -> float | None:
        if self._estimates.structure.most_present < math.inf or not self._fitted:
            return None
        if (rate := self._fitted.number_in_system.decay_rate) is not None:
            self._unchecked["decay_rate"] = None
        return rate

    def by_phase(self, simulated: Count, length: int) -> Array:
        """Each row is the count's own entry, split by the run if it can, and otherwise as in the fitted model."""
        try:
            joint = simulated.by_phase(length)
        except Unsupported:
            if not (self._queue.markovian and self._fitted):
                raise
            joint = np.full((length, self._fitted.number_in_system.by_phase(1).shape[1]), math.nan)
        unresolved = np.isnan(joint.sum(axis=1, keepdims=True))
        if not (unresolved.any() and self._fitted):
            return joint
        fitted = self._fitted.number_in_system.by_phase(length) * _scale(simulated, self._fitted, length)[:, None]
        self._held["number_in_system.by_phase"] = None
        return np.where(unresolved, fitted, joint)

    def service_in_progress(self, simulated: Count, time: float, length: int) -> tuple[Array, Array]:
        """The count is the run's, and how far the service has come at each count is as in the fitted model."""
        if fitted := self._fitted:
            with suppress(ModelError):
                elapsed, remaining = fitted.service_in_progress(time, length)
                self._held["service_in_progress"] = None
                scale = _scale(simulated, fitted, length) * (time < self._queue.service.upper)
                return elapsed * scale, remaining * scale
        raise Unsupported("A run does not record it.")

    def notes(self) -> tuple[Note, ...]:
        if not (self._held or self._unchecked):
            return ()
        parts = [f"What the run could not resolve comes from a fitted model, in which {' and '.join(self._changes)}."]
        if self._held:
            parts.append(f"Held within the run's bounds, but maybe far off within them: {', '.join(self._held)}.")
        if self._unchecked:
            parts.append(f"With no bound from the run: {', '.join(self._unchecked)}.")
        return (Note("fitted_law", " ".join([*parts, *self._cautions_on_a_heavy_tail()])),)

    def _cautions_on_a_heavy_tail(self) -> Iterator[str]:
        """No fitted law has a heavy tail, so here the direction of its error is known."""
        service, supplied = self._queue.service, [*self._held, *self._unchecked]
        if service.decay > 0:
            return
        if "decay_rate" in supplied:
            yield "The service law has a heavy tail, so far out the true counts fall more slowly than any rate."
        elif "loss_probability" in supplied and self._queue.capacity != self._queue.servers:
            yield "The service law has a heavy tail and its fit has none, so a rare loss may be far too low."
        has_no_bound = self._estimates.structure.most_present == math.inf
        if has_no_bound and service.moment(3) == math.inf and any(name.endswith("variance") for name in supplied):
            yield "Its third moment is infinite, so the true variances may be infinite too."
