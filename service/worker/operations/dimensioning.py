"""Find the least resource, or the most traffic, that meets every target."""

import math

from pydantic import ValidationError

from schemas.planning import DimensionRequest, Target
from schemas.planning_results import DimensionAnswer
from schemas.queues import QueueRequest
from schemas.variation import Model, varied
from service.problems import Refusal, refusal
from service.worker.operations.measuring import read_measure
from service.worker.operations.models import build_queue, build_slotted, solve_model
from service.worker.operations.queues import queue_answer
from service.worker.operations.search import NeverMet, Search
from service.worker.operations.writer import AnswerWriter, as_refusal
from solvers.errors import ModelError, TooLarge, Unstable
from solvers.measures.results import QueueResult

_WIDEST_FACTOR = math.log(1e15)


class _Dimensioning:
    """The search runs over an effort, which grows as the system gets better: the value itself or
    its logarithm, negated where the most traffic is sought."""

    def __init__(self, request: DimensionRequest, writer: AnswerWriter) -> None:
        self.request, self.writer, self.model, self.vary = request, writer, request.model, request.vary
        self.whole = self.vary in ("capacity", "servers", "sources")
        self.sign = -1 if self.vary in ("arrival_scale", "sources") else 1
        self.lossy = isinstance(self.model, QueueRequest) and self.model.capacity == self.model.servers
        self.driving = [target for target in request.targets if not self._opposes(target)]
        self.solves, self.missed = 0, False
        self.read: dict[tuple[float, str], float] = {}
        self.best: tuple[float, QueueResult, AnswerWriter] | None = None

    def _opposes(self, target: Target) -> bool:
        """Whether more effort makes this measure worse, as a larger buffer does to a delay."""
        if self.vary == "capacity" or (self.vary == "servers" and self.lossy):
            return target.measure != "loss_probability" and (self.vary, target.measure) != ("servers", "utilization")
        return self.sign > 0 and target.measure == "throughput"

    def value(self, effort: float) -> float:
        return int(self.sign * effort) if self.whole else math.exp(self.sign * effort)

    def _model_at(self, value: float) -> Model:
        return type(self.model).model_validate(varied(self.model, self.vary, value))

    def solve(self, effort: float) -> tuple[QueueResult, AnswerWriter]:
        if self.best and self.best[0] == effort:
            return self.best[1:]
        writer = AnswerWriter(self.writer.model_hash, self.writer.settings, self.writer.family)
        return solve_model(self._model_at(self.value(effort)), writer), writer

    def measures(self, effort: float, result: QueueResult, targets: list[Target]) -> list[float]:
        """Each is read once: a second inversion could differ in its last digits, and undo a near tie."""
        for target in targets:
            if (effort, target.label) not in self.read:
                self.read[effort, target.label] = read_measure(result, target) or 0.0
        return [self.read[effort, target.label] for target in targets]

    def score(self, effort: float) -> float:
        self.solves += 1
        score = self._score(effort)
        self.missed = self.missed or score > 0
        return score

    def _score(self, effort: float) -> float:
        try:
            result, writer = self.solve(effort)
        except (Unstable, ValidationError):
            return math.inf
        except ModelError as error:
            if error.pointer == "/capacity":
                return math.inf
            raise
        values = self.measures(effort, result, self.driving)
        # A difference of logarithms would lose the sign of a near tie.
        ratios = [
            (value + 1e-300) / (target.at_most + 1e-300) for value, target in zip(values, self.driving, strict=True)
        ]
        score = math.log(max([1e-300, *ratios]))
        if score <= 0 and (self.best is None or effort < self.best[0]):
            self.best = (effort, result, writer)
        return score

    def _load(self) -> float:
        """The offered load with the varied thing at 1."""
        model = self.model if self.vary == "capacity" else self._model_at(1)
        if isinstance(model, QueueRequest):
            queue = build_queue(model, [])
            return queue.offered_load * (getattr(queue.arrival, "sources", 1)) / (queue.bulk_size or 1)
        slotted = build_slotted(model, [])
        return max(slotted.arrival.mean, 1e-30) / max(slotted.server.mean, 1e-30)

    def search(self) -> float:
        limit, load = self.writer.settings.max_capacity, self._load()
        if not self.whole:
            start = math.log(load / 0.7)
            least, most = start - _WIDEST_FACTOR, start + _WIDEST_FACTOR
            return Search(self.score, least, most, whole=False).run(start, 0.3)
        if self.vary == "sources":
            start = max(min(int(0.6 / load), 32 if self.model.arrival.type in ("on_off", "modulated") else limit), 1)
            return Search(self.score, -limit, -1, whole=True).run(-start, max(start // 4, 1))
        if self.vary == "servers":
            most = limit if self.lossy or not isinstance(self.model, QueueRequest) else self.model.capacity or limit
            return Search(self.score, 1, most, whole=True, levels_off=True).run(
                int(load) + 1, math.ceil(math.sqrt(load))
            )
        least = getattr(self.model, "servers", 1)
        start = least + 20 if self.driving else least
        return Search(self.score, least, limit, whole=True, levels_off=True).run(start, 20)

    def unreachable(self, effort: float, why: str) -> Refusal:
        targets, value = self.request.targets, self.value(effort)
        try:
            values = self.measures(effort, self.solve(effort)[0], targets)
        except (Unstable, ValidationError):
            values = [math.inf] * len(targets)
        reached = "; ".join(
            f"{t.label} is {found:.6g} against {t.at_most:g}" for t, found in zip(targets, values, strict=True)
        )
        best = {"value": value, "measures": [found if found < math.inf else None for found in values]}
        return refusal(
            "unreachable_target",
            f"{why} The best that can be reached is at {self.vary} {value:.10g}: {reached}.",
            "/targets",
            best=best,
        )

    def answer(self) -> DimensionAnswer:
        try:
            effort = self.search()
        except NeverMet as error:
            raise self.unreachable(error.effort, f"No {self.vary} within the limits meets the targets.") from None
        except TooLarge as error:
            raise TooLarge(f"The search for {self.vary} went past a limit. {error.detail}") from None
        value, targets = self.value(effort), self.request.targets
        if self.sign < 0 and not self.missed:
            raise self.unreachable(
                effort, f"The targets hold for any {self.vary}, so none is the greatest; add a target on loss."
            )
        result, writer = self.solve(effort)
        values = self.measures(effort, result, targets)
        if any(found > target.at_most for found, target in zip(values, targets, strict=True)):
            raise self.unreachable(
                effort, f"The targets pull against each other: less {self.vary} misses one, and more misses another."
            )
        self.writer.family = writer.family
        written = queue_answer(result, self.model.report, writer)
        achieved = [target.model_dump() | {"value": found} for target, found in zip(targets, values, strict=True)]
        fields = {"vary": self.vary, "value": value, "solves": self.solves, "model_hash": self.writer.model_hash}
        return DimensionAnswer.model_validate(fields | {"targets": achieved, "result": written})


def dimension(request: DimensionRequest, writer: AnswerWriter) -> DimensionAnswer:
    try:
        return _Dimensioning(request, writer).answer()
    except ModelError as error:
        raise as_refusal(error).within(f"/{request.kind}") from None
