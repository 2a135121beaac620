"""Find a factor roughly with short runs, so that the few long runs that a search can afford are all near the answer."""

from contextlib import suppress
from dataclasses import replace

from schemas.queues import QueueRequest
from schemas.simulation import Simulation
from service.problems import Refusal
from service.worker.operations.dimensioning.axis import Axis
from service.worker.operations.dimensioning.least_effort import LeastEffort
from service.worker.operations.dimensioning.runs import Ration
from service.worker.operations.dimensioning.search import NeverMet
from service.worker.operations.dimensioning.trials import Trials
from service.worker.operations.models import build_queue
from service.worker.operations.writer import AnswerWriter
from solvers.errors import ModelError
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
    if trials.axis.whole or not isinstance(model, QueueRequest):
        return trials.axis
    if model.simulation or (model.approximate and not find_method(build_queue(model, []))):
        settings = (model.simulation or Simulation()).model_copy(update={"precision": _PRECISION})
        request = trials.request.model_copy(update={"queue": model.model_copy(update={"simulation": settings})})
        with suppress(NeverMet, ModelError, Refusal):
            pilot = Trials(request, writer, Ration(_SHORTER))
            start = LeastEffort(pilot, pilot.axis).find()
            return replace(trials.axis, start=start, step=_STEP_FROM_THE_PILOT)
    return trials.axis
