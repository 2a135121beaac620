"""The models that a dimensioning has solved, and how each fared against the targets."""

import math
from typing import Any

from pydantic import ValidationError

from schemas.planning.measures import Target
from schemas.planning.requests import DimensionRequest
from schemas.planning.variation import NAMED, varies_capacity
from service.jobs import progress
from service.problems import Refusal, invalid, refusal
from service.worker.operations.dimensioning.axis import Axis
from service.worker.operations.dimensioning.budget import RunBudget, factor_tolerance
from service.worker.operations.dimensioning.figures import Figure, figure_of
from service.worker.operations.planners.base import Planner, afresh
from service.worker.operations.planners.solutions import Solution
from service.worker.operations.writer import AnswerWriter, as_refusal
from solvers.errors import ModelError, Unstable, Unsupported

_FACTOR_TOLERANCE = 1e-9
"""How closely a number that is not whole is found from exact figures, relatively."""
_ROUNDING_SLACK = 1.001
"""A bracket that was cut to the tolerance may come out a little wider than it."""
_CLEAR_CHANGE = 1e-5
"""Measures are right to six digits, so a larger change of score is not rounding."""


class Trials:
    """Solves the model at any effort, and remembers every measure that was read.

    A measure is read once, since a second inversion could differ in its last digits and undo a near tie. Solutions are
    large, so only two are kept: the latest, and the one that is most likely to be the answer.
    """

    def __init__(
        self, request: DimensionRequest, planner: Planner[Any], axis: Axis, writer: AnswerWriter, budget: RunBudget
    ) -> None:
        self.request, self.planner, self.axis, self._writer, self.budget = request, planner, axis, writer, budget
        self.solvable: dict[float, bool] = {}
        """For each effort tried, whether the model is valid and stable there."""
        self.simulated = False
        """Whether any figure so far has come from a run."""
        self.fault: Refusal | None = None
        """What made the model invalid, at the first effort where it was."""
        self._figures: dict[tuple[float, str, str], Figure] = {}
        """By the effort, and the label and the demand of the target."""
        self._kept: dict[float, Solution] = {}
        self._favourite = math.inf

    def reverse(self) -> None:
        """Seek the other end of the values, with all that is known so far."""
        self.axis, self._favourite = self.axis.reversed(), math.inf
        self.solvable = {-effort: solvable for effort, solvable in self.solvable.items()}
        self._figures = {(-effort, label, demand): each for (effort, label, demand), each in self._figures.items()}
        self._kept = {-effort: solution for effort, solution in self._kept.items()}

    @property
    def efforts(self) -> list[float]:
        """Those at which the model was solved, in rising order."""
        return sorted(effort for effort, solvable in self.solvable.items() if solvable)

    @property
    def needs_runs(self) -> bool:
        """Whether some target's figure is known to come from a simulation, before any solve."""
        return any(self.planner.needs_run(self.request.model, target) for target in self.request.targets)

    def favour(self, effort: float) -> None:
        """Keep the solution at `effort`, unless a lower effort is favoured."""
        self._favourite = min(self._favourite, effort)

    def solved(self, effort: float) -> Solution | None:
        """None where the model is unstable or invalid, which another effort may cure."""
        if effort not in self._kept and self.solvable.get(effort, True):
            self._kept = {kept: solution for kept, solution in self._kept.items() if kept == self._favourite}
            solution = self._solve(self.axis.value(effort))
            self.solvable[effort] = solution is not None
            if solution:
                self._kept[effort] = solution
        return self._kept.get(effort)

    def _solve(self, value: float) -> Solution | None:
        request, writer = self.request, afresh(self._writer)
        self.planner.tried.add(value)
        progress.get()(f"try {len(self.planner.tried)}: {request.vary} {value:.10g}")
        try:
            with self.budget.charged(request.model):
                solution = self.planner.solve(request.model_at(value), request.targets, writer)
        except Unstable:
            return None
        except ValidationError as error:
            self.fault = self.fault or invalid(error, request.json_at(value))
            return None
        except Unsupported as error:
            raise Unsupported(f"The search tried {request.vary} {value:.10g}. {error.detail}", error.pointer) from None
        except ModelError as error:
            if error.pointer == "/capacity" and varies_capacity(request.model, request.vary):
                return None  # This capacity is too small for the model, and a larger one may do.
            # No value of a named variable makes a model invalid, so a fault at the first trial is the request's own.
            if error.code != "invalid_model" or (request.vary in NAMED and not self.efforts):
                raise
            self.fault = self.fault or as_refusal(error)
            return None
        self._writer.family = writer.family
        return solution

    def is_solvable(self, effort: float) -> bool:
        return self.solvable[effort] if effort in self.solvable else self.solved(effort) is not None

    def is_known(self, effort: float) -> bool:
        """Whether every target can be judged at an effort that was tried, with no further solve."""
        return not self.solvable[effort] or len(self.figures_read(effort)) == len(self.request.targets)

    def has_read(self, effort: float, target: Target) -> bool:
        return (effort, target.label, target.demand) in self._figures

    def figure(self, effort: float, target: Target) -> Figure:
        """Where there is no model, a measure is taken as infinite."""
        if not self.has_read(effort, target):
            solution = self.solved(effort)
            # Another run would cost far more than reading every target now.
            for each in self.request.targets if self.simulated else [target]:
                figure = self._read(solution, effort, each) if solution else Figure(each, math.inf)
                self._figures.setdefault((effort, each.label, each.demand), figure)
        return self._figures[effort, target.label, target.demand]

    def _read(self, solution: Solution, effort: float, target: Target) -> Figure:
        likely_the_answer = self.axis.raised and effort == self.axis.least
        try:
            with self.budget.charged(self.request.model, in_full=likely_the_answer):
                figure = figure_of(solution, target)
        except Unsupported as error:
            pointer = f"/targets/{self.request.targets.index(target)}/measure"
            detail = f"This model cannot give {target.label}. {error.detail}"
            raise refusal("unsupported_model", detail, pointer) from None
        self.simulated |= figure.interval is not None
        return figure

    def figures(self, effort: float) -> list[Figure]:
        return [self.figure(effort, target) for target in self.request.targets]

    def figures_read(self, effort: float) -> list[Figure]:
        return [self.figure(effort, target) for target in self.request.targets if self.has_read(effort, target)]

    def score(self, effort: float, target: Target) -> float:
        return self.figure(effort, target).score if self.is_solvable(effort) else math.inf

    def missed(self, effort: float) -> list[Target]:
        return [target for target in self.request.targets if self.score(effort, target) > 0]

    def missed_for_want_of_a_figure(self, effort: float) -> bool:
        """Whether targets count as missed at `effort` only because the run cannot resolve them."""
        missed = [figure for figure in self.figures_read(effort) if figure.score > 0]
        return bool(missed) and all(figure.value is None and figure.best_score <= 0 for figure in missed)

    def better(self, effort: float, other: float, target: Target) -> bool:
        """Whether the target fares better at `effort` than at `other`, by more than rounding."""
        resolved = all(self.figure(tried, target).value is not None for tried in (effort, other))
        return resolved and self.score(effort, target) < self.score(other, target) - _CLEAR_CHANGE

    def clearly_better(self, effort: float, other: float, target: Target) -> bool:
        """As `better`, but simulated figures differ only if their intervals do not meet."""
        first, second = (self.figure(tried, target) for tried in (effort, other))
        if first.bounded and second.bounded:
            return first.worst_score < second.best_score - _CLEAR_CHANGE
        return self.better(effort, other, target)

    @property
    def tolerance(self) -> float:
        """The least difference of efforts that is worth telling apart."""
        if self.axis.whole:
            return 1
        return factor_tolerance(self.request.model) if self.simulated else _FACTOR_TOLERANCE

    def adjoin(self, lower: float, higher: float) -> bool:
        return higher - lower <= self.tolerance * _ROUNDING_SLACK
