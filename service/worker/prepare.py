"""Compile the simulator into the cache on disk. The service runs this once, before it takes requests.

It is a process of its own, so that a worker loads numba, which doubles its memory, only when it first simulates.
"""

from solvers.simulation import warm_up
from solvers.simulation.cache import cache_folder

if __name__ == "__main__" and cache_folder():
    warm_up()
