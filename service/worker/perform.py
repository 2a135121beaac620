"""Do one job, and turn whatever goes wrong into a problem."""

import logging
import re
import time
from typing import Any

import numpy as np

from service.intake.plans import open_request, read
from service.jobs import Job, Outcome, Read, Render, Solve, to_json
from service.problems import Refusal, refusal
from service.settings import Settings
from service.worker.operations import operation_named
from service.worker.operations.writer import AnswerWriter, as_refusal
from service.worker.render import render
from solvers.errors import ModelError
from solvers.limits import Limits, limited

log = logging.getLogger("sojourn")
_ABOUT_FLOATS = re.compile(r"\b(nans?|infs?|infinity|finite|domain|signs|nonnegative|positive input)\b", re.IGNORECASE)
"""Python, numpy, scipy and pydantic raise a plain ValueError for a number that is out of range, in these words."""


def perform(job: Job, settings: Settings) -> Outcome[Any]:
    """Do a job in this process: the result is a plan for a `Read`, and otherwise the bytes of an answer."""
    started = time.perf_counter()
    try:
        result, family = _do(job, settings)
    except Exception as error:
        failure = _explain(error, job, settings)
        return Outcome(failure.problem, job.family, time.perf_counter() - started, failure.passing)
    return Outcome(result, family, time.perf_counter() - started)


def _do(job: Job, settings: Settings) -> tuple[object, str]:
    """The result, and the kind of work that it was."""
    if isinstance(job, Read):
        return read(job, settings), job.family
    if isinstance(job, Render):
        answer, family = render(job.format, job.answer, job.legend), job.family
    else:
        answer, family = _solve(job, settings)
    if len(answer) > (limit := settings.max_answer_bytes):
        raise refusal("too_large", f"The answer has {len(answer)} bytes; the limit max_answer_bytes is {limit}.")
    return answer, family


def _solve(job: Solve, settings: Settings) -> tuple[bytes, str]:
    operation = operation_named(job.operation)
    request, writer = open_request(job.request, settings), AnswerWriter(job.model_hash, settings, job.family)
    # Overflow and underflow are expected on the way; the answer's own checks judge the result.
    with limited(Limits(settings.max_phases, settings.max_work, settings.max_numbers)), np.errstate(all="ignore"):
        return to_json(operation(request, writer)), writer.family


def _is_numerical(error: Exception) -> bool:
    if isinstance(error, ArithmeticError | np.linalg.LinAlgError):
        return True
    return isinstance(error, ValueError) and _ABOUT_FLOATS.search(str(error)) is not None


def _explain(error: Exception, job: Job, settings: Settings) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, ModelError):
        return as_refusal(error)
    if isinstance(error, MemoryError):
        detail = f"The solve ran out of memory; the limit worker_memory_bytes is {settings.worker_memory_bytes}."
        return Refusal(refusal("too_large", detail).problem, passing=True)
    if isinstance(job, Solve) and _is_numerical(error):
        log.warning("numerical breakdown", exc_info=error)
        return refusal(
            "inaccurate",
            "The computation broke down in floating point. The model's rates or probabilities are too far apart; "
            "bring the extreme ones closer, or make them 0.",
        )
    log.error("worker fault", exc_info=error)
    return refusal("internal_error", "The worker hit a fault of its own. The service's log has the details.")
