"""Compile the simulator and the readers of traces into the cache on disk, once, before the service takes requests.

It is a process of its own, so that a worker loads numba, which doubles its memory, only when it first needs it.
It leaves a stamp in the cache, which spares the next start this process. numba does not read the stamp, so a wrong one
costs only the time of a compilation.
"""

import hashlib
import os
import platform
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import solvers
from service.worker import traces
from solvers import simulation
from solvers.simulation.cache import cache_folder

_STAMP = "prepared"


def warm_up() -> None:
    simulation.warm_up()
    traces.warm_up()


def _machine() -> str:
    """Machine code is made for one processor, which cannot change before the next boot."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text()
    return platform.node()


def _circumstances() -> bytes:
    """A digest of all for which numba would compile again."""
    sources = sorted(path for package in (solvers, traces) for path in Path(package.__path__[0]).rglob("*.py"))
    changes = [(str(path), path.stat().st_mtime_ns) for path in sources]
    variables = sorted((name, value) for name, value in os.environ.items() if name.startswith("NUMBA_"))
    return hashlib.sha256(repr([changes, variables, sys.version, version("numba"), _machine()]).encode()).digest()


def needs_preparing() -> bool:
    """Whether there is a cache, and it may lack some of the loops."""
    if (folder := cache_folder()) is None:
        return False
    with suppress(OSError):
        return (folder / _STAMP).read_bytes() != _circumstances()
    return True


def prepare() -> None:
    if (folder := cache_folder()) and needs_preparing():
        stamp = _circumstances()
        warm_up()
        (folder / _STAMP).write_bytes(stamp)


if __name__ == "__main__":
    prepare()
