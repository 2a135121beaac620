"""A short run of each compiled function."""

import numpy as np

from solvers.laws.families import Exponential
from solvers.simulation.arrivals import markovian_source
from solvers.simulation.loops.lindley import run_lindley
from solvers.simulation.loops.servers import run_servers
from solvers.simulation.loops.sharing import run_sharing
from solvers.simulation.loops.state import SERVICE, UNLIMITED
from solvers.simulation.station import Plan, Run
from solvers.traffic.bmap import Bmap


def run_every_loop() -> None:
    source = markovian_source(Bmap.from_poisson(1.0), np.ones(1))
    for loop in (run_lindley, run_servers, run_sharing):
        plan = Plan(loop, source, {SERVICE: Exponential(1.0)}, {"servers": 1, "capacity": 1, "bulk": 1})
        Run(plan, 0, UNLIMITED).next_batch(1)
