"""The life of a worker process: it reads jobs from standard input and writes outcomes to standard output."""

import ctypes
import os
import pickle
import signal
import sys
from typing import BinaryIO

from service.jobs import FRAME, Job, Ready
from service.logs import configure_logging
from service.routes import ROUTES
from service.settings import Settings
from service.worker.operations import operation_named
from service.worker.perform import perform
from service.worker.prepare import needs_preparing, warm_up
from solvers.simulation.cache import cache_folder

_PR_SET_PDEATHSIG = 1


def _send(stream: BinaryIO, message: object) -> None:
    data = pickle.dumps(message)
    stream.write(FRAME.pack(len(data)) + data)
    stream.flush()


def _receive(stream: BinaryIO) -> object:
    header = stream.read(FRAME.size)
    return pickle.loads(stream.read(FRAME.unpack(header)[0])) if header else None


def end_with_parent() -> None:
    """No work may outlive a service that was killed."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _limit_memory(most_bytes: int) -> None:
    if sys.platform == "linux":
        import resource

        _, ceiling = resource.getrlimit(resource.RLIMIT_AS)
        limit = most_bytes if ceiling == resource.RLIM_INFINITY else min(most_bytes, ceiling)
        resource.setrlimit(resource.RLIMIT_AS, (limit, ceiling))


def work() -> None:
    """The first message in is the settings. The first out says that this worker is ready."""
    jobs, outcomes = sys.stdin.buffer, os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    # What a library prints must go to the log, and not between the messages.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    settings = _receive(jobs)
    assert isinstance(settings, Settings)
    configure_logging(settings.log_level)
    for route in ROUTES.values():
        if route.operation:
            operation_named(route.operation)  # This imports it, so that no request has to.
    if cache_folder() is None:
        # With nowhere to keep compiled code, each worker makes its own.
        warm_up()
    _limit_memory(settings.worker_memory_bytes)
    _send(outcomes, Ready(needs_preparing()))
    while isinstance(job := _receive(jobs), Job):
        _send(outcomes, perform(job, settings))
