"""What each step of a schedule answers for, and the refusal when no number of servers will do."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from schemas.planning.measures import Target
from schemas.planning.requests import DimensionRequest
from service.problems import Refusal, refusal
from service.worker.operations.dimensioning.advice import advice_for
from service.worker.operations.dimensioning.figures import Figure
from service.worker.operations.planners.transient import holds_throughout
from solvers.errors import Note
from solvers.queues.shared.schedule import Period, Step, period_at
from solvers.queues.transient.question import Question
from solvers.queues.transient.solve import TransientResult


@dataclass(frozen=True)
class Duty:
    """A target at one of the times, which is number `point` of the request."""

    target: Target
    point: int


@dataclass(frozen=True)
class Shift:
    """One period. `given` holds the servers that its step names, which stand if it is not `staffed`."""

    period: Period
    given: int | None
    points: list[int] = field(default_factory=list)
    """The times that it holds, by their numbers."""
    duties: list[Duty] = field(default_factory=list)

    @property
    def staffed(self) -> bool:
        return bool(self.duties)

    def unstaffed(self, before: int) -> int:
        return before if self.given is None else self.given

    def at(self, servers: int) -> Period:
        return replace(self.period, servers=servers)


@dataclass(frozen=True)
class Staffed:
    """The servers of each shift, the queue under them, and how many steps or runs were solved to find them."""

    servers: list[int]
    result: TransientResult
    solves: int
    doubts: Sequence[Note] = ()


def shifts_of(question: Question, steps: Sequence[Step], targets: Sequence[Target]) -> list[Shift]:
    """A count or a loss at the very start of a step was settled by the step before, which thus answers for it too."""
    periods, given = question.periods, {step.start: step.servers for step in steps}
    shifts = [Shift(period, given.get(period.start)) for period in periods]
    for point, time in enumerate(question.times):
        index = period_at(periods, time)
        shifts[index].points.append(point)
        for target in targets:
            if holds_throughout(target) or target.member == point:
                shifts[index].duties.append(Duty(target, point))
                if index and time == periods[index].start and _follows_from_the_count(target):
                    shifts[index - 1].duties.append(Duty(target, point))
    return shifts


def is_of_a_count(target: Target) -> bool:
    """Any other is of what an arriving customer meets."""
    return target.subject in ("number_in_system", "orbit")


def _follows_from_the_count(target: Target) -> bool:
    """Whether the servers of the very moment have no part in it."""
    return is_of_a_count(target) or target.subject == "loss_probability"


def gains_from_servers(target: Target) -> bool:
    """Whether it surely does, at even speeds. A count may not, as those who wait can leave sooner than those served."""
    if target.subject == "service_level":
        return target.at_least is not None
    return not is_of_a_count(target) and target.at_least is None


def no_staffing(
    request: DimensionRequest, shift: Shift, servers: int, figures: Sequence[tuple[Duty, Figure]]
) -> Refusal:
    """`figures` are those of the shift's duties at `servers`, which came closest."""
    model, advice = request.transient, advice_for(request)
    assert model is not None
    duty, figure = max(figures, key=lambda each: each[1].score)
    time = model.times[duty.point]
    cause = advice.why_missed(duty.target, servers) or figure.doubt
    if not cause and is_of_a_count(duty.target):
        cause = "A count includes those in service, and those left from the start or from the steps before."
    sentences = (
        f"No number of servers meets the targets in the step from {shift.period.start:.10g}, given those before it.",
        cause,
        f"With {servers} servers, at time {time:.10g}, {replace(figure, target=duty.target)}.",
    )
    best = {"value": servers, "measures": [_worst_value(target, figures) for target in request.targets]}
    return refusal("unreachable_target", " ".join(filter(None, sentences)), "/targets", best=best)


def _worst_value(target: Target, figures: Sequence[tuple[Duty, Figure]]) -> float | None:
    """Of all the times in the step at which the target applies."""
    own = [figure for duty, figure in figures if duty.target is target]
    worst = max(own, key=lambda figure: figure.score, default=None)
    return None if worst is None or worst.absent else worst.value
