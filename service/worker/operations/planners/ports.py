"""Plan on a switch port."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from schemas.planning.measures import Measure
from schemas.planning.variation import Variable
from schemas.ports import PortRequest
from service.worker.operations.planners.base import Planner
from service.worker.operations.planners.solutions import LazySolution, Solution
from service.worker.operations.ports import build_port, port_answer, solve_port_request
from service.worker.operations.writer import AnswerWriter
from solvers.ports.backlog import Buffers
from solvers.ports.results import PortResult


class _PortSolution(LazySolution):
    def __init__(self, result: PortResult, model: PortRequest, writer: AnswerWriter) -> None:
        why_absent = "No packet of the flow fits the buffer, or the flows before it fill the link."
        super().__init__(result, lambda: port_answer(result, model, writer), why_absent=why_absent)
        self._exact_backlog = result.backlog_method.exact

    def is_estimate(self, measure: Measure) -> bool:
        """A port mixes exact figures with those of a run, all of which have intervals but the variances."""
        return measure.statistic == "variance" and not (self.exact if measure.is_of_a_delay else self._exact_backlog)


class PortPlanner(Planner[PortRequest]):
    ripple = 0
    buffers: Buffers | None = None
    """The preparation that serves every buffer, while nothing else varies and the losses are exact."""

    def solve(self, model: PortRequest, measures: Sequence[Measure], writer: AnswerWriter) -> Solution:
        return _PortSolution(solve_port_request(model, writer, self.buffers), model, writer)

    def load(self, model: PortRequest) -> float:
        return build_port(model, []).offered_load

    def needs_run(self, model: PortRequest, measure: Measure) -> bool:
        port = build_port(model, [])
        return bool(model.simulation) or not port.markovian or (measure.is_of_a_delay and not port.exact_delays)

    @contextmanager
    def varying(self, model: PortRequest, variable: Variable) -> Iterator[None]:
        if variable.path == "buffer_bytes" and not model.simulation and (port := build_port(model, [])).markovian:
            self.buffers = Buffers(port)
        try:
            yield
        finally:
            self.buffers = None
