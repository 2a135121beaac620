"""Staff a schedule from runs. A run cannot start in the middle of the day, so each tries a number for every step.

The first numbers are exact for Poisson arrivals and exponential times of the same means. Each step then closes in on
its own, and the last run is one in which all meet the targets.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from schemas.base import Output
from schemas.planning import DimensionRequest
from service.problems import Refusal, refusal
from service.worker.operations.dimensioning.figures import Figure, figure_of
from service.worker.operations.dimensioning.staffing.exact import staff_exactly
from service.worker.operations.dimensioning.staffing.shifts import Duty, Shift, Staffed, no_staffing
from service.worker.operations.planners.transient import TransientSolution, at_point
from solvers.errors import ModelError, Note
from solvers.laws.families import Exponential
from solvers.queues.model import Queue
from solvers.queues.transient.question import Question
from solvers.queues.transient.solve import simulated
from solvers.simulation.meter import Meter, metered
from solvers.simulation.settings import Simulation
from solvers.traffic.bmap import Bmap, FiniteSource

_FOR_ONE_RUN = 10_000_000
"""The events and random numbers for the counts of one trial, and as many for its waits."""
_LOWERING_ROUNDS, _MOST_ROUNDS = 8, 24
"""After the first so many trials no step is lowered. The others only raise those that a new run shows to miss."""
_AMPLE = 10
"""A step that misses with this many times the servers of the first guess is given up."""
Figures = list[tuple[Duty, Figure]]


@dataclass
class _Bracket:
    """One step's search: `short` missed the targets, and `enough` met them when it was last tried."""

    trial: int
    short: int = 0
    enough: float = math.inf
    stride: int = 1

    def move(self, met: bool, lowering: bool, most: int) -> None:
        if met:
            self.enough = self.trial
        else:
            self.short, self.enough = self.trial, self.enough if self.enough > self.trial else math.inf
        if self.enough == math.inf:
            self.trial = min(self.short + self.stride, most)
        elif lowering and not self.closed:
            self.trial = max(int(self.enough) - self.stride, (self.short + int(self.enough)) // 2)
        else:
            self.trial = int(self.enough)
        self.stride = 1 if self.trial == self.enough else 2 * self.stride

    @property
    def closed(self) -> bool:
        return self.enough - self.short <= 1


def staff_by_runs(request: DimensionRequest, question: Question, shifts: Sequence[Shift], most: int) -> Staffed:
    brackets = [_Bracket(servers) for servers in _first_guess(request, question, shifts, most)]
    ample = _AMPLE * (max(bracket.trial for bracket in brackets) + question.present + _AMPLE)
    for rounds in range(1, _MOST_ROUNDS + 1):
        servers = _with_unstaffed(question, shifts, [bracket.trial for bracket in brackets])
        periods = [shift.at(count) for shift, count in zip(shifts, servers, strict=True)]
        with metered(Meter(_FOR_ONE_RUN)):
            result = simulated(replace(question, periods=periods), question.queue.simulation or Simulation())
            solution = TransientSolution(result, Output)
            figures = [[(d, figure_of(solution, at_point(d.target, d.point))) for d in each.duties] for each in shifts]
        missed = [index for index, own in enumerate(figures) if any(figure.score > 0 for _, figure in own)]
        for index, (shift, bracket) in enumerate(zip(shifts, brackets, strict=True)):
            if shift.staffed:
                bracket.move(index not in missed, rounds < _LOWERING_ROUNDS, most)
        if not missed and servers == _with_unstaffed(question, shifts, [bracket.trial for bracket in brackets]):
            return Staffed(servers, result, rounds, _doubts(figures))
        if missed and servers[missed[0]] >= min(most, ample):
            break
    raise _not_found(request, shifts[missed[0]], servers[missed[0]], figures[missed[0]])


def _with_unstaffed(question: Question, shifts: Sequence[Shift], trials: Sequence[int]) -> list[int]:
    servers = [question.queue.servers]
    for shift, trial in zip(shifts, trials, strict=True):
        servers.append(trial if shift.staffed else shift.unstaffed(servers[-1]))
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


def _not_found(request: DimensionRequest, shift: Shift, servers: int, figures: Figures) -> Refusal:
    if any(figure.best_score > 0 for _, figure in figures):
        return no_staffing(request, shift, servers, figures)
    duty, figure = max(figures, key=lambda each: each[1].score)
    detail = (
        f"The runs cannot show that the targets are met in the step from {shift.period.start:.10g}. With {servers} "
        f"servers, {figure}. {figure.doubt}{' ' * bool(figure.doubt)}Staff fewer steps at once, or give "
        "phase-type laws and no simulation for an exact answer."
    )
    return refusal("inaccurate", detail, f"/targets/{request.targets.index(duty.target)}")


def _doubts(figures: Sequence[Figures]) -> list[Note]:
    message = (
        "This staffing comes from short runs, in the last of which every estimate met its target. It is not proved "
        "to be the least: a step may have more servers than it needs."
    )
    notes = [Note("precision_not_reached", message)]
    if unsure := sum(any(figure.worst_score > 0 for _, figure in own) for own in figures):
        message = (
            f"In {unsure} of the steps a 99% interval reaches past a bound, so the step may fall short. To check, "
            "simulate this staffing on /v1/queue/transient, where the run is longer."
        )
        notes.append(Note("target_unconfirmed", message))
    return notes
