"""A worker process: it reads jobs from standard input and writes outcomes to standard output."""

import ctypes
import os
import pickle
import signal
import sys
from importlib import import_module
from typing import BinaryIO

from service.jobs import FRAME, Job
from service.logs import configure_logging
from service.routes import ROUTES
from service.settings import Settings
from service.worker.perform import perform
from service.worker.prepare import warm_up
from solvers.simulation.cache import cache_folder

_PR_SET_PDEATHSIG = 1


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
        # A solve must not outlive a service that was killed.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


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
            import_module(f"service.worker.operations.{route.operation.rpartition('.')[0]}")
    if cache_folder() is None:
        # With nowhere to keep compiled code, each worker makes its own.
        warm_up()
    _confine(settings.worker_memory_bytes)
    _send(outcomes, None)
    while isinstance(job := _receive(jobs), Job):
        _send(outcomes, perform(job, settings))


if __name__ == "__main__":
    main()
