"""Do one job, and turn whatever goes wrong into a problem."""

import logging
import time
from importlib import import_module

import numpy as np

from service.jobs import Job, Outcome, Render, to_json
from service.problems import Refusal, refusal
from service.settings import Settings
from service.worker.operations.writer import AnswerWriter, as_refusal
from service.worker.render import render
from solvers.errors import ModelError
from solvers.limits import Limits, limited


def perform(job: Job, settings: Settings) -> Outcome:
    """Do a job in this process. Whatever goes wrong becomes a problem."""
    started = time.perf_counter()
    family = job.format if isinstance(job, Render) else job.operation.rpartition(".")[2]
    try:
        if isinstance(job, Render):
            return Outcome(render(job.format, job.answer), family, time.perf_counter() - started)
        module, _, name = job.operation.rpartition(".")
        writer = AnswerWriter(job.model_hash, settings, family)
        # Overflow and underflow are expected on the way; the answer's own checks judge the result.
        with limited(Limits(settings.max_phases, settings.max_work, settings.max_numbers)), np.errstate(all="ignore"):
            answer = to_json(getattr(import_module(f"service.worker.operations.{module}"), name)(job.request, writer))
        return Outcome(answer, writer.family, time.perf_counter() - started)
    except Refusal as error:
        failure = error
    except ModelError as error:
        failure = as_refusal(error)
    except MemoryError:
        limit = settings.worker_memory_bytes
        failure = refusal("too_large", f"The solve ran out of memory; the limit worker_memory_bytes is {limit}.")
    except (ArithmeticError, ValueError, IndexError):
        logging.getLogger("sojourn").warning("numerical breakdown", exc_info=True)
        failure = refusal(
            "inaccurate",
            "The computation broke down in floating point. The model's rates or probabilities are too far apart; "
            "bring the extreme ones closer, or make them 0.",
        )
    except Exception:
        logging.getLogger("sojourn").exception("solver fault")
        failure = refusal("internal_error", "The solver hit a fault of its own. The service's log has the details.")
    return Outcome(failure.problem, family, time.perf_counter() - started)
