"""Find the answer roughly by cheaper means, so that the few costly trials of a search are all near it.

Exact targets are met before simulated ones, a simulated factor is found with short runs, and the buffer of one server
is estimated from its loss alone.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from schemas.planning.requests import DimensionRequest
from schemas.queues import QueueRequest
from schemas.simulation import Simulation
from service.problems import Refusal
from service.worker.operations.dimensioning.axis import Axis
from service.worker.operations.dimensioning.budget import RunBudget
from service.worker.operations.dimensioning.search.crossing import AlwaysMet, NeverMet
from service.worker.operations.dimensioning.search.direction import orient
from service.worker.operations.dimensioning.search.least_effort import LeastEffort
from service.worker.operations.dimensioning.trials import Trials
from service.worker.operations.models import build_queue
from service.worker.operations.planners.base import Planner
from service.worker.operations.writer import AnswerWriter
from solvers.errors import ModelError
from solvers.queues.single_server.least_buffer import estimate_capacity
from solvers.queues.table import find_method

_PRECISION = 0.02
"""This finds the factor to 0.5%, if the runs are long enough."""
_SHORTER = 7
"""The runs of a pilot, and their budget, are this many times smaller than those of a search."""
_STEP_FROM_THE_PILOT = 0.01
"""In the logarithm of the factor. It is about the error of a pilot."""


def raised_by_exact_targets(request: DimensionRequest, planner: Planner[Any], axis: Axis, writer: AnswerWriter) -> Axis:
    """Where only some targets need a run, the axis from where the others are met."""
    exact = [target for target in request.targets if not planner.needs_run(request.model, target)]
    if 0 < len(exact) < len(request.targets):
        trials = Trials(request.model_copy(update={"targets": exact}), planner, axis, writer, RunBudget())
        with suppress(NeverMet, AlwaysMet, ModelError):
            if not orient(trials):
                search = LeastEffort(trials, axis)
                effort = search.find()
                if search.asked_for(effort) and not trials.simulated:
                    return axis.raised_to(effort)
    return axis


def piloted_axis(trials: Trials, writer: AnswerWriter) -> Axis:
    """Turn the axis of `trials` the way that helps. Returns it, with a better start if a pilot finds one."""
    request = trials.request
    if request.queue and (start := _estimated_capacity(trials, request.queue)):
        return replace(trials.axis, start=start, step=1)
    if not trials.axis.whole and trials.needs_runs:
        pilot = Trials(_roughly(request), trials.planner, trials.axis, writer, RunBudget(_SHORTER))
        with suppress(NeverMet, AlwaysMet, ModelError, Refusal):
            turned = orient(pilot)
            effort = LeastEffort(pilot, pilot.axis).find()
            if turned:
                trials.reverse()
            return replace(trials.axis, start=effort, step=_STEP_FROM_THE_PILOT)
    orient(trials)
    return trials.axis


def _roughly(request: DimensionRequest) -> DimensionRequest:
    """A port that was not asked to simulate keeps its exact figures, and only its runs are shorter."""
    asked = getattr(request.model, "simulation", None)
    if not (asked or request.queue):
        return request
    settings = (asked or Simulation()).model_copy(update={"precision": _PRECISION})
    return request.model_copy(update={request.kind: request.model.model_copy(update={"simulation": settings})})


def _estimated_capacity(trials: Trials, model: QueueRequest) -> int | None:
    """For BMAP/G/1/K with targets on the loss alone. Whatever fails here is left to the search to explain."""
    request, most = trials.request, int(trials.axis.most)
    on_loss = all(target.measure == "loss_probability" and target.at_least is None for target in request.targets)
    if request.vary != "capacity" or model.simulation or not on_loss:
        return None
    with suppress(ModelError, Refusal, ValidationError):
        longest = request.model_at(most)
        assert isinstance(longest, QueueRequest)
        queue = build_queue(longest, [])
        if (method := find_method(queue)) and method.name == "BMAP/G/1/K":
            return estimate_capacity(queue, min(target.bound for target in request.targets), most)
    return None
