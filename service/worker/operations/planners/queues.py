"""Plan on one queue in equilibrium, in continuous time or in slots."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from schemas.planning.measures import Measure, Target
from schemas.planning.variation import Variable
from schemas.queues import QueueRequest
from schemas.report import Report
from schemas.slotted import SlottedRequest
from service.worker.operations.models import build_queue, build_slotted, solve_model
from service.worker.operations.planners.base import Planner
from service.worker.operations.planners.solutions import LazySolution, Solution
from service.worker.operations.queues import queue_answer
from service.worker.operations.writer import AnswerWriter
from solvers.measures.results import QueueResult
from solvers.queues.single_server.finite.departures import only_capacity_varies
from solvers.queues.table import find_method

_LEAST_MEAN_COUNT = 1e-30
"""Stands in for a count of 0 in a load. The solver refuses such a model, and says why."""


class _QueueSolution(LazySolution):
    def __init__(self, result: QueueResult, report: Report, writer: AnswerWriter) -> None:
        super().__init__(result, lambda: queue_answer(result, report, writer), why_absent="Nobody of it is admitted.")
        self._queue = result

    def for_target(self, target: Target) -> float:
        """A service level rounds to 1 long before the share that it misses is 0."""
        value = super().for_target(target)
        if value == target.at_least == 1 and target.measure == "service_level" and not self.is_estimate(target):
            unserved = self._queue.loss_probability > 0 or bool(self._queue.abandon_probability)
            missing = unserved or self._queue.waiting_time.tail(target.at or 0.0) > 0
            return math.nextafter(1, 0) if missing else value
        return value


def queue_load(model: QueueRequest) -> float:
    """With every server busy and every batch full. A finite source offers its most, with all idle."""
    queue = build_queue(model, [])
    sources = model.arrival.sources if model.arrival.type == "finite_source" else 1
    work = queue.offered_load / (queue.bulk_size or 1) + queue.arrival.rate * queue.bulk_per_customer / queue.servers
    return work * sources / queue.speed(queue.servers)


class QueuePlanner(Planner[QueueRequest]):
    ripple = 0

    def solve(self, model: QueueRequest, measures: Sequence[Measure], writer: AnswerWriter) -> Solution:
        return _QueueSolution(solve_model(model, writer), model.report, writer)

    def load(self, model: QueueRequest) -> float:
        return queue_load(model)

    def needs_run(self, model: QueueRequest, measure: Measure) -> bool:
        return model.simulation is not None or (model.approximate and not find_method(build_queue(model, [])))

    def varying(self, model: QueueRequest, variable: Variable) -> AbstractContextManager[None]:
        return only_capacity_varies() if variable.path == "capacity" else nullcontext()


class SlottedPlanner(Planner[SlottedRequest]):
    ripple = 0

    def solve(self, model: SlottedRequest, measures: Sequence[Measure], writer: AnswerWriter) -> Solution:
        return _QueueSolution(solve_model(model, writer), model.report, writer)

    def load(self, model: SlottedRequest) -> float:
        slotted = build_slotted(model, [])
        return max(slotted.arrival.mean, _LEAST_MEAN_COUNT) / max(slotted.server.mean, _LEAST_MEAN_COUNT)
