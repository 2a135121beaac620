"""Staff a schedule from runs. A run cannot start in the middle of the day, so each tries a number for every step.

The first numbers are exact for Poisson arrivals and exponential times of the same means. A few long runs correct them,
since many short ones would only follow their own noise.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from schemas.base import Output
from schemas.planning.requests import DimensionRequest
from service.jobs import progress
from service.problems import Refusal, refusal
from service.worker.operations.dimensioning.figures import Figure, figure_of
from service.worker.operations.dimensioning.staffing.exact import staff_exactly
from service.worker.operations.dimensioning.staffing.shifts import Duty, Shift, Staffed, is_of_a_count, no_staffing
from service.worker.operations.planners.transient import TransientSolution, at_point
from solvers.errors import ModelError, Note
from solvers.laws.families import Exponential
from solvers.queues.model import Queue
from solvers.queues.transient.question import Question
from solvers.queues.transient.solve import TransientResult, simulated
from solvers.simulation.meter import Meter, metered
from solvers.simulation.settings import Simulation
from solvers.traffic.bmap import Bmap, FiniteSource

_LONG_RUN, _SHORT_RUN = 55_000_000, 5_000_000
"""Events and random numbers. Counts and waits have a run each, and that for counts is short unless needed."""
_ROUNDS = 5
_LOWERING_ROUNDS = 3
"""Only before this round may a step be lowered, so that later runs can undo that."""
_SCORE_PER_DEVIATION = 1.5
"""By the square-root staffing rule, √c more servers take about this from the logarithm of a wait or of a share."""
Figures = list[tuple[Duty, Figure]]


@dataclass
class _Bracket:
    """One step's search: `short` missed the targets, and `enough` met them when it was last tried."""

    trial: int
    short: int = 0
    enough: float = math.inf

    def move(self, figures: Figures, lowering: bool, most: int) -> None:
        """Up if an estimate misses, and down only if the intervals show every target met."""
        scores = [figure.score if figure.value is not None else figure.best_score for _, figure in figures]
        if max(scores) > 0:
            self.short = self.trial
            if self.enough <= self.trial:
                self.enough = math.inf
            self.trial = int(min(self.trial + math.ceil(self._servers_for(max(scores))), self.enough, most))
            return
        self.enough = self.trial
        margin = -max(figure.worst_score for _, figure in figures)
        if lowering and margin > 0:
            self.trial = max(self.trial - math.ceil(self._servers_for(margin) / 2), self.short + 1)

    def _servers_for(self, score: float) -> float:
        return min(score * math.sqrt(self.trial) / _SCORE_PER_DEVIATION, self.trial)


def staff_by_runs(request: DimensionRequest, question: Question, shifts: Sequence[Shift], most: int) -> Staffed:
    brackets = [_Bracket(max(servers, 1)) for servers in _first_guess(request, question, shifts, most)]
    servers, trial, rounds = list[int](), _with_unstaffed(question, shifts, brackets), 0
    while trial != servers and rounds < _ROUNDS:
        servers, rounds = trial, rounds + 1
        progress.get()(f"run {rounds} of at most {_ROUNDS}")
        result, figures = _run(request, question, shifts, servers)
        for bracket, own in zip(brackets, figures, strict=True):
            if own:
                bracket.move(own, rounds < _LOWERING_ROUNDS, most)
        trial = _with_unstaffed(question, shifts, brackets)
    for shift, count, own in zip(shifts, servers, figures, strict=True):
        if any(figure.best_score > 0 or (figure.value is None and figure.score > 0) for _, figure in own):
            raise _not_found(request, shift, count, own, count == most)
    return Staffed(servers, result, rounds, _doubts(figures))


def _run(
    request: DimensionRequest, question: Question, shifts: Sequence[Shift], servers: Sequence[int]
) -> tuple[TransientResult, list[Figures]]:
    """The run for the counts starts at once, and that for the waits when one is first read."""
    on_counts = any(is_of_a_count(target) for target in request.targets)
    on_waits = not all(is_of_a_count(target) for target in request.targets)
    long_run = _LONG_RUN // 2 if on_counts and on_waits else _LONG_RUN
    periods = [shift.at(count) for shift, count in zip(shifts, servers, strict=True)]
    with metered(Meter(long_run if on_counts else _SHORT_RUN)):
        result = simulated(replace(question, periods=periods), question.queue.simulation or Simulation())
    solution = TransientSolution(result, Output)
    with metered(Meter(long_run)):
        return result, [
            [(duty, figure_of(solution, at_point(duty.target, duty.point))) for duty in shift.duties]
            for shift in shifts
        ]


def _with_unstaffed(question: Question, shifts: Sequence[Shift], brackets: Sequence[_Bracket]) -> list[int]:
    servers = [question.queue.servers]
    for shift, bracket in zip(shifts, brackets, strict=True):
        servers.append(bracket.trial if shift.staffed else shift.unstaffed(servers[-1]))
    return servers[1:]


def _first_guess(request: DimensionRequest, question: Question, shifts: Sequence[Shift], most: int) -> list[int]:
    """If the simpler queue cannot meet the targets, the offered load with a margin of its square root."""
    queue = question.queue
    rate = queue.arrival.rate * (queue.arrival.sources if isinstance(queue.arrival, FiniteSource) else 1)
    mean = queue.service.mean / (queue.bulk_size or 1) + queue.bulk_per_customer
    if math.isinf(mean):
        return [queue.servers] * len(shifts)
    patience = Exponential(queue.patience.mean) if queue.patience and queue.patience.mean < math.inf else None
    simpler = Queue(
        Bmap.from_poisson(rate), Exponential(mean), 1, queue.capacity, patience=patience, speeds=queue.speeds
    )
    with suppress(ModelError, Refusal):
        return staff_exactly(request, replace(question, queue=simpler, phase=None), shifts, most).servers
    loads = (shift.period.arrival_scale * rate * mean for shift in shifts)
    return [min(int(load + math.sqrt(load)) + 1, most) for load in loads]


def _not_found(request: DimensionRequest, shift: Shift, servers: int, figures: Figures, at_most: bool) -> Refusal:
    if at_most and any(figure.best_score > 0 for _, figure in figures):
        return no_staffing(request, shift, servers, figures)
    duty, figure = max(figures, key=lambda each: each[1].score)
    sentences = (
        f"The runs found no number of servers that meets the targets in the step from {shift.period.start:.10g}.",
        f"With {servers}, {figure}.",
        figure.doubt,
        "Loosen the bound, staff fewer steps at once, or give phase-type laws and no simulation for an exact answer.",
    )
    return refusal("inaccurate", " ".join(filter(None, sentences)), f"/targets/{request.targets.index(duty.target)}")


def _doubts(figures: Sequence[Figures]) -> list[Note]:
    message = "This staffing comes from runs, and is not proved the least: a step may have more servers than it needs."
    notes = [Note("precision_not_reached", message)]
    if unsure := sum(any(figure.worst_score > 0 for _, figure in own) for own in figures):
        missed = sum(any(figure.score > 0 for _, figure in own) for own in figures)
        also = f", and in {missed} of them an estimate does too" if missed else ""
        message = (
            f"No run shows that the targets are met in {unsure} of the steps, where a 99% interval reaches past a bound"
            f"{also}. Such a step may need another server."
        )
        notes.append(Note("target_unconfirmed", message))
    return notes
