"""Compile the simulator and the readers of traces into the cache on disk, once, before the service takes requests.

It is a process of its own, so that a worker loads numba, which doubles its memory, only when it first needs it.
"""

from service.worker import traces
from solvers import simulation
from solvers.simulation.cache import cache_folder


def warm_up() -> None:
    simulation.warm_up()
    traces.warm_up()


if __name__ == "__main__" and cache_folder():
    warm_up()
