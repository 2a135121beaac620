"""Find the answer roughly by cheaper means, so that the few costly trials of a search are all near it.

A simulated factor is found with short runs, and the buffer of one server from its loss alone.
"""

from contextlib import suppress
from dataclasses import replace

from pydantic import ValidationError

from schemas.queues import QueueRequest
from schemas.simulation import Simulation
from service.problems import Refusal
from service.worker.operations.dimensioning.axis import Axis, model_at
from service.worker.operations.dimensioning.least_effort import LeastEffort
from service.worker.operations.dimensioning.runs import Ration
from service.worker.operations.dimensioning.search import NeverMet
from service.worker.operations.dimensioning.trials import Trials
from service.worker.operations.models import build_queue
from service.worker.operations.writer import AnswerWriter
from solvers.errors import ModelError
from solvers.queues.single_server.least_buffer import estimate_capacity
from solvers.queues.table import find_method

_PRECISION = 0.02
"""This finds the factor to 0.5%, if the runs are long enough."""
_SHORTER = 7
"""The runs of a pilot, and their ration, are this many times smaller than those of a search."""
_STEP_FROM_THE_PILOT = 0.01
"""In the logarithm of the factor. It is about the error of a pilot."""


def piloted_axis(trials: Trials, writer: AnswerWriter) -> Axis:
    """The axis of `trials`, with a better start if a pilot applies and finds one."""
    model = trials.request.model
    if not isinstance(model, QueueRequest):
        return trials.axis
    if trials.axis.whole:
        start = _estimated_capacity(trials, model)
        return replace(trials.axis, start=start, step=1) if start else trials.axis
    if model.simulation or (model.approximate and not find_method(build_queue(model, []))):
        settings = (model.simulation or Simulation()).model_copy(update={"precision": _PRECISION})
        request = trials.request.model_copy(update={"queue": model.model_copy(update={"simulation": settings})})
        with suppress(NeverMet, ModelError, Refusal):
            pilot = Trials(request, writer, Ration(_SHORTER))
            return replace(trials.axis, start=LeastEffort(pilot, pilot.axis).find(), step=_STEP_FROM_THE_PILOT)
    return trials.axis


def _estimated_capacity(trials: Trials, model: QueueRequest) -> int | None:
    """For BMAP/G/1/K with targets on the loss alone. Whatever fails here is left to the search to explain."""
    request, most = trials.request, int(trials.axis.most)
    on_loss = all(target.measure == "loss_probability" and target.at_least is None for target in request.targets)
    if request.vary != "capacity" or model.simulation or not on_loss:
        return None
    with suppress(ModelError, Refusal, ValidationError):
        longest = model_at(model, "capacity", most)
        assert isinstance(longest, QueueRequest)
        queue = build_queue(longest, [])
        if (method := find_method(queue)) and method.name == "BMAP/G/1/K":
            return estimate_capacity(queue, min(target.bound for target in request.targets), most)
    return None
