"""A short run of each compiled function."""

import numpy as np

from solvers.laws.atoms import Deterministic
from solvers.laws.families import Exponential
from solvers.simulation.inputs.feed import Feed
from solvers.simulation.inputs.packets import RandomPackets
from solvers.simulation.inputs.source import poisson_source
from solvers.simulation.loops.calls import Calls, run_calls
from solvers.simulation.loops.fluid import PARTS, Course, FluidPort, run_fluid, walk_phases
from solvers.simulation.loops.network import Entering, run_links, run_network
from solvers.simulation.loops.port import Packets
from solvers.simulation.loops.priority import Pool, run_classes
from solvers.simulation.loops.records import UNLIMITED
from solvers.simulation.loops.station.lindley import run_lindley
from solvers.simulation.loops.station.servers import run_servers
from solvers.simulation.loops.station.sharing import run_sharing
from solvers.simulation.loops.station.state import SERVICE
from solvers.simulation.loops.system import PLACE
from solvers.simulation.runs.link import Link
from solvers.simulation.runs.station import Run
from solvers.simulation.runs.station_plan import Plan, steps_of
from solvers.simulation.runs.system import SystemPlan, SystemRun
from solvers.traffic.bmap import Bmap


def run_every_loop() -> None:
    _stations()
    _ports()
    _systems()
    one = np.ones(1)
    run_calls(Calls.empty(one, one, np.arange(2), np.zeros(1), one, 1), np.zeros(1))


def _stations() -> None:
    laws, rules = {SERVICE: Exponential(1.0)}, {"capacity": 1.0, "bulk": 1.0, "minimum": 1.0}
    for loop in (run_lindley, run_servers, run_sharing):
        Run(Plan(loop, poisson_source(), {**laws}, rules, steps_of([(0, 1, 1)])), 0, UNLIMITED).next_batch(1)


def _ports() -> None:
    packets = RandomPackets(Feed([Bmap.from_poisson(1.0)], 0), [Deterministic(1.0)], 0)
    Link("fifo", 1.0, 1.0, [1.0], lambda *_: None).offer(packets.next_block(1))
    phases, rates = np.zeros(1, np.int64), np.ones((2, 1, 1))
    walk_phases(np.ones((1, 1)), np.zeros(1), phases)
    fluids = FluidPort(rates, rates, 1.0, True, np.ones(1), np.zeros((len(PARTS), 1)))
    run_fluid(fluids, phases, np.ones(1), Course.blank(1, 2))


def _systems() -> None:
    """No batch has begun, so these loops are compiled and return at once."""
    source, places = poisson_source(), np.zeros(1, PLACE)
    plan = SystemPlan(run_network, ["count"], {"delay": 1.0}, [], {}, places, source.first_move, source.moves)
    system = SystemRun(plan, 0, UNLIMITED).system
    run_network(system)
    run_classes(system, Pool.of(1))
    run_links(system, Entering(Packets.blank(1), np.zeros(1, np.int64), np.zeros(1, np.int64)))
