"""A short run of each compiled function."""

import numpy as np

from solvers.laws.atoms import Deterministic
from solvers.laws.families import Exponential
from solvers.simulation.inputs.feed import Feed
from solvers.simulation.inputs.packets import RandomPackets
from solvers.simulation.inputs.source import markovian_source
from solvers.simulation.loops.calls import Calls, run_calls
from solvers.simulation.loops.fluid import PARTS, Course, FluidPort, run_fluid, walk_phases
from solvers.simulation.loops.network import Entering, run_links, run_network
from solvers.simulation.loops.priority import run_priority
from solvers.simulation.loops.station.lindley import run_lindley
from solvers.simulation.loops.station.servers import run_servers
from solvers.simulation.loops.station.sharing import run_sharing
from solvers.simulation.loops.station.state import SERVICE, UNLIMITED
from solvers.simulation.loops.system import PLACE
from solvers.simulation.runs.link import Link
from solvers.simulation.runs.station import Plan, Run, steps_of
from solvers.simulation.runs.system import SystemPlan, SystemRun
from solvers.traffic.bmap import Bmap


def run_every_loop() -> None:
    source = markovian_source(Bmap.from_poisson(1.0), np.ones(1))
    for loop in (run_lindley, run_servers, run_sharing):
        plan = Plan(
            loop, source, {SERVICE: Exponential(1.0)}, {"capacity": 1, "bulk": 1, "minimum": 1}, steps_of([(0, 1, 1)])
        )
        Run(plan, 0, UNLIMITED).next_batch(1)
    packets = RandomPackets(Feed([Bmap.from_poisson(1.0)], 0), [Deterministic(1.0)], 0)
    Link("fifo", 1.0, 1.0, [1.0], lambda *_: None).offer(packets.next_block(1))
    phases, rates = np.zeros(1, np.int64), np.ones((2, 1, 1))
    walk_phases(np.ones((1, 1)), np.zeros(1), phases)
    fluids = FluidPort(rates, rates, 1.0, True, np.ones(1), np.zeros((len(PARTS), 1)))
    run_fluid(fluids, phases, np.ones(1), Course.blank(1, 2))
    one = np.ones(1)
    run_calls(Calls.empty(one, one, np.arange(2), np.zeros(1), one, 1), np.zeros(1))
    # A system's loop has no passes to make here, so it is only compiled.
    for system_loop in (run_network, run_priority):
        places = np.zeros(1, PLACE)
        system_plan = SystemPlan(
            system_loop, ["count"], {"delay": 1.0}, [], {}, places, source.first_move, source.moves
        )
        system_loop(SystemRun(system_plan, 0, UNLIMITED).system)
    run_links(SystemRun(system_plan, 0, UNLIMITED).system, Entering(packets.next_block(1), phases, phases))
