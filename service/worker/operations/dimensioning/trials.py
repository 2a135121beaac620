"""The models that a dimensioning has solved, and how each fared against the targets."""

import math
from dataclasses import dataclass

from pydantic import ValidationError

from schemas.measures import Target
from schemas.planning import DimensionRequest
from schemas.variation import varies_capacity
from service.problems import refusal
from service.worker.operations.dimensioning.axis import axis_for, model_at
from service.worker.operations.measuring import read_measure
from service.worker.operations.models import solve_model
from service.worker.operations.writer import AnswerWriter
from solvers.errors import ModelError, Unstable, Unsupported
from solvers.measures.results import QueueResult

_SURE_SCORE = 750.0
"""Stands in for the logarithm of 0, negated. It is a little beyond that of the least float."""


def score(target: Target, value: float) -> float:
    """The logarithm of the ratio by which `value` misses the target. It is at most 0 just where the target is met."""
    if target.at_least is None:
        return _log_ratio(value, target.bound)
    if target.is_share and target.bound > 1 / 2:
        # What a share lacks of 1 falls geometrically, as a loss does. From 1/2 up, the subtraction is exact.
        return _log_ratio(1 - value, 1 - target.bound)
    return _log_ratio(target.bound, value)


def _log_ratio(has: float, allowed: float) -> float:
    if has <= 0:
        return -_SURE_SCORE
    if allowed <= 0:
        # Positive for every float, and still falling with the measure, so that the search can follow it.
        return math.log(has) + _SURE_SCORE
    # A difference of logarithms would lose the sign of a near tie.
    ratio = has / allowed
    return math.log(ratio) if ratio > 0 else -_SURE_SCORE


@dataclass(frozen=True)
class Solved:
    """A result, and the writer that holds its warnings."""

    result: QueueResult
    writer: AnswerWriter


class Trials:
    """Solves the model at any effort, and remembers every measure that was read.

    A measure is read once, since a second inversion could differ in its last digits and undo a near tie. Results are
    large, so only two are kept: the latest, and the one that is most likely to be the answer.
    """

    def __init__(self, request: DimensionRequest, writer: AnswerWriter) -> None:
        self.request, self._writer = request, writer
        self.axis = axis_for(request.model, request.vary, writer.settings.max_capacity)
        self.solvable: dict[float, bool] = {}
        """For each effort tried, whether the model is valid and stable there."""
        self._values: dict[tuple[float, str], float] = {}
        self._kept: dict[float, Solved] = {}
        self._favourite = math.inf

    @property
    def efforts(self) -> list[float]:
        """Those at which the model was solved, in rising order."""
        return sorted(effort for effort, solvable in self.solvable.items() if solvable)

    def favour(self, effort: float) -> None:
        """Keep the result at `effort`, unless a lower effort is favoured."""
        self._favourite = min(self._favourite, effort)

    def solved(self, effort: float) -> Solved | None:
        """None where the model is unstable or invalid, which more effort may cure."""
        if effort not in self._kept and self.solvable.get(effort, True):
            self._kept = {kept: solved for kept, solved in self._kept.items() if kept == self._favourite}
            solved = self._solve(effort)
            self.solvable[effort] = solved is not None
            if solved:
                self._kept[effort] = solved
        return self._kept.get(effort)

    def _solve(self, effort: float) -> Solved | None:
        writer = AnswerWriter(self._writer.model_hash, self._writer.settings, self._writer.family)
        try:
            model = model_at(self.request.model, self.request.vary, self.axis.value(effort))
            return Solved(solve_model(model, writer), writer)
        except (Unstable, ValidationError):
            return None
        except Unsupported as error:
            tried = f"The search tried {self.request.vary} {self.axis.value(effort):.10g}."
            raise Unsupported(f"{tried} {error.detail}", error.pointer) from None
        except ModelError as error:
            if error.pointer == "/capacity" and varies_capacity(self.request.model, self.request.vary):
                return None
            raise

    def is_solvable(self, effort: float) -> bool:
        return self.solvable[effort] if effort in self.solvable else self.solved(effort) is not None

    def has_read(self, effort: float, target: Target) -> bool:
        return (effort, target.label) in self._values

    def value(self, effort: float, target: Target) -> float:
        """The target's measure, which is taken as infinite where there is no model."""
        if (effort, target.label) not in self._values:
            solved = self.solved(effort)
            try:
                self._values[effort, target.label] = _read(solved.result, target) if solved else math.inf
            except Unsupported as error:
                pointer = f"/targets/{self.request.targets.index(target)}/measure"
                detail = f"This model cannot give {target.label}. {error.detail}"
                raise refusal("unsupported_model", detail, pointer) from None
        return self._values[effort, target.label]

    def score(self, effort: float, target: Target) -> float:
        return score(target, self.value(effort, target)) if self.is_solvable(effort) else math.inf

    def missed(self, effort: float) -> list[Target]:
        return [target for target in self.request.targets if self.score(effort, target) > 0]


def _read(result: QueueResult, target: Target) -> float:
    value = read_measure(result, target)
    if value is None:
        return _limiting_ratio(result)
    if target.measure == "service_level" and value == target.at_least == 1 and _some_are_late(result, target):
        return math.nextafter(1, 0)
    return value


def _limiting_ratio(result: QueueResult) -> float:
    """What a decay rate of None stands for: 1 for a heavy tail, and 0 for one that ends or falls ever faster."""
    return 0.0 if result.number_in_system.ends else 1.0


def _some_are_late(result: QueueResult, target: Target) -> bool:
    """A service level rounds to 1 long before the share that it misses is 0."""
    return result.loss_probability > 0 or result.waiting_time.tail(target.at or 0.0) > 0
