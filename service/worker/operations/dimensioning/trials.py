"""The models that a dimensioning has solved, and how each fared against the targets."""

import math
from dataclasses import dataclass

from pydantic import ValidationError

from schemas.measures import Target
from schemas.planning import DimensionRequest
from schemas.variation import varies_capacity
from service.problems import refusal
from service.worker.operations.dimensioning.axis import axis_for, model_at
from service.worker.operations.dimensioning.figures import Figure, figure_of
from service.worker.operations.dimensioning.runs import Ration, factor_tolerance
from service.worker.operations.writer import AnswerWriter
from solvers.errors import ModelError, Unstable, Unsupported
from solvers.measures.results import QueueResult

_FACTOR_TOLERANCE = 1e-9
"""How closely a factor is found from exact figures, relatively."""
_ROUNDING_SLACK = 1.001
"""A bracket that was cut to the tolerance may come out a little wider than it."""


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

    def __init__(self, request: DimensionRequest, writer: AnswerWriter, ration: Ration) -> None:
        self.request, self._writer, self.ration = request, writer, ration
        self.axis = axis_for(request.model, request.vary, writer.settings.max_capacity)
        self.solvable: dict[float, bool] = {}
        """For each effort tried, whether the model is valid and stable there."""
        self.simulated = False
        """Whether any figure so far has come from a run."""
        self._figures: dict[tuple[float, str, str], Figure] = {}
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
            return Solved(self.ration.solve(model, writer), writer)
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

    def is_known(self, effort: float) -> bool:
        """Whether every target can be judged at an effort that was tried, with no further solve."""
        return not self.solvable[effort] or len(self.figures_read(effort)) == len(self.request.targets)

    def has_read(self, effort: float, target: Target) -> bool:
        return (effort, target.label, target.demand) in self._figures

    def figure(self, effort: float, target: Target) -> Figure:
        """Where there is no model, a measure is taken as infinite."""
        if not self.has_read(effort, target):
            solved = self.solved(effort)
            # Another run would cost far more than reading every target now.
            for each in self.request.targets if self.simulated else [target]:
                figure = self._read(solved.result, each) if solved else Figure(each, math.inf)
                self._figures.setdefault((effort, each.label, each.demand), figure)
        return self._figures[effort, target.label, target.demand]

    def _read(self, result: QueueResult, target: Target) -> Figure:
        try:
            figure = figure_of(result, target)
        except Unsupported as error:
            pointer = f"/targets/{self.request.targets.index(target)}/measure"
            detail = f"This model cannot give {target.label}. {error.detail}"
            raise refusal("unsupported_model", detail, pointer) from None
        if figure.interval:
            self.simulated = True
            self.ration.charge_for_reading(result)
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

    @property
    def tolerance(self) -> float:
        """The least difference of efforts that is worth telling apart."""
        if self.axis.whole:
            return 1
        return factor_tolerance(self.request.model) if self.simulated else _FACTOR_TOLERANCE

    def adjoin(self, lower: float, higher: float) -> bool:
        return higher - lower <= self.tolerance * _ROUNDING_SLACK
