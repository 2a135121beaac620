"""A worker process: it reads jobs from standard input and writes outcomes to standard output."""

import ctypes
import logging
import os
import pickle
import signal
import sys
import time
from importlib import import_module
from typing import BinaryIO

import numpy as np

from service.jobs import FRAME, Job, Outcome, Render, to_json
from service.logs import configure_logging
from service.operations.sheet import Sheet, as_refusal
from service.problems import Refusal, refusal
from service.render import render
from service.routes import ROUTES
from service.settings import Settings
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
        sheet = Sheet(job.model_hash, settings, family)
        # Overflow and underflow are expected on the way; the answer's own checks judge the result.
        with limited(Limits(settings.max_phases, settings.max_work, settings.max_numbers)), np.errstate(all="ignore"):
            answer = to_json(getattr(import_module(f"service.operations.{module}"), name)(job.request, sheet))
        return Outcome(answer, sheet.family, time.perf_counter() - started)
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


def _send(stream: BinaryIO, message: object) -> None:
    data = pickle.dumps(message)
    stream.write(FRAME.pack(len(data)) + data)
    stream.flush()


def _receive(stream: BinaryIO) -> object:
    header = stream.read(FRAME.size)
    return pickle.loads(stream.read(FRAME.unpack(header)[0])) if header else None


def _confine(memory: int) -> None:
    if sys.platform == "linux":
        import resource

        ceiling = resource.getrlimit(resource.RLIMIT_AS)[1]
        resource.setrlimit(resource.RLIMIT_AS, (memory if ceiling < 0 else min(memory, ceiling), ceiling))
        # PR_SET_PDEATHSIG: a solve must not outlive a service that was killed.
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)


def main() -> None:
    # A signal to the whole process group is the service's to handle: it lets running solves finish.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    jobs, outcomes = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    settings = _receive(jobs)
    assert isinstance(settings, Settings)
    configure_logging(settings.log_level)
    for route in ROUTES.values():
        if route.operation:
            import_module(f"service.operations.{route.operation.rpartition('.')[0]}")
    _confine(settings.worker_memory_bytes)
    _send(outcomes, None)
    while isinstance(job := _receive(jobs), Job):
        _send(outcomes, perform(job, settings))


if __name__ == "__main__":
    main()
