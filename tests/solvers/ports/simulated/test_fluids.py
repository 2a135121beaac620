"""The delays that a port's fluids give, against closed forms, exact figures and runs of packets."""

import math

import numpy as np
import pytest

from solvers import Bmap, Flow, Port, solve_port
from solvers.laws.atoms import Discrete
from solvers.ports.simulated.fluid.delays import Fluids
from solvers.ports.simulated.fluid.full_buffer import admitted_shares
from solvers.ports.simulated.fluid.phases import Phases
from solvers.ports.simulated.fluid.run import FluidRun
from solvers.ports.simulated.unmet import Hazards
from solvers.ports.structure import Structure
from solvers.simulation.meter import Meter, metered
from solvers.traffic.paced import Periodic
from tests.benchmarks.ports import PORTS
from tests.hunt.coverage.fluids import compared, exact_reader, overlap, packet_reader
from tests.support import close, codes, solve

SHORT = 3_000_000


def fluids(port):
    return Fluids.of(Hazards(port, Structure(port)))


def bursty_port(scheduler, buffer_bytes, mean_on=1.0):
    """The link sends 1e9 bytes a second, and one burst alone overloads it."""
    flows = [
        Flow("voice", Bmap.from_poisson(5e5), [200]),
        Flow("video", Bmap.from_on_off(2, mean_on, 4 * mean_on, 6e5), [1500]),
        Flow("data", Bmap.from_poisson(3e5), [500, 1500]),
    ]
    return Port(flows, 8e9, buffer_bytes, scheduler)


@pytest.mark.parametrize("scale", [1.05, 1.5, 20])
def test_a_full_buffer_admits_what_an_overloaded_port_does(scale):
    sizes, loads = [Discrete([120]), Discrete([600]), Discrete([1536])], scale * np.array([0.2, 0.3, 0.5])
    flows = [
        Flow("", Bmap.from_poisson(load / size.mean), size.values) for load, size in zip(loads, sizes, strict=True)
    ]
    losses = [flow.loss_probability for flow in solve_port(Port(flows, 8, 10**6)).flows]
    (of_bytes,), (of_packets,) = admitted_shares(loads[None], sizes)
    assert of_bytes @ loads == close(1)
    assert 1 - of_packets == pytest.approx(losses, abs=0.003)


@pytest.mark.parametrize(
    ("scheduler", "buffer_bytes", "waits"),
    [("fifo", None, [1.0, 1.0]), ("priority", None, [0.0, 1.75]), ("drr", None, [0.5, 1.5]), ("fifo", 5, [0.5, 0.5])],
)
def test_two_fluids_wait_as_worked_by_hand(scheduler, buffer_bytes, waits):
    """For 2 s they bring 7.5 and 12.5 bytes a second to a link of 10, and the packets come after 1 s.

    Under priority the second has 10 bytes ahead then, of which 2.5 go in the next second, and the rest in 0.75 s.
    """
    flows = [Flow(name, Bmap.from_poisson(1), [1]) for name in "ab"]
    rates, path = np.array([[7.5, 12.5], [0, 0]]), (np.array([0, 1, 1, 1]), np.array([2.0, 10, 11, 12]))
    run = FluidRun(Port(flows, 80, buffer_bytes, scheduler), 10.0, rates, *path)
    assert [run.waits(flow, np.ones(1), np.zeros(1))[0] for flow in range(2)] == pytest.approx(waits)


def test_a_path_spends_its_time_as_the_parts_do_together():
    flows = [Flow("", Bmap.from_on_off(1, 1, 3, 10), [1]), Flow("", Bmap.from_on_off(2, 5, 5, 1), [1])]
    phases = Phases.of(Port(flows, 8))
    path, ends = phases.path(100_000, np.random.default_rng(0))
    shares = np.bincount(path, np.diff(ends, prepend=0)) / ends[-1]
    assert shares == close(np.outer([0.75, 0.25], [0.25, 0.5, 0.25]).ravel(), 0.05)
    assert shares @ phases.packet_rates() == close([2.5, 1], 0.02)


@pytest.mark.parametrize(("scheduler", "buffer_bytes"), [("fifo", 200_000_000), ("priority", None)])
def test_intervals_hold_the_exact_delays(scheduler, buffer_bytes):
    port = bursty_port(scheduler, buffer_bytes)
    rows = list(compared(port, 0, exact_reader(port), SHORT))
    assert [figure for figure, fluid, truth in rows if not overlap(fluid, truth)] == []
    assert all(fluid.precision < 0.2 for (measure, at), fluid, _ in rows if at is None and "flows.0" not in measure)


@pytest.mark.parametrize("scheduler", ["priority", "drr"])
def test_intervals_overlap_those_of_packets_where_both_can_run(scheduler):
    port = bursty_port(scheduler, 600_000, mean_on=0.002)
    rows = list(compared(port, 0, packet_reader(Hazards(port, Structure(port)), 0, 12_000_000), SHORT))
    assert [figure for figure, fluid, truth in rows if not overlap(fluid, truth)] == []
    assert sum(max(fluid.precision, truth.precision) < 0.25 for _, fluid, truth in rows) >= 2


def test_a_delay_that_packets_make_is_only_bounded():
    wait = fluids(bursty_port("priority", None)).simulate(0, SHORT).delays["flows.0.waiting_time"].read("mean", None)
    assert wait.doubt and wait.low == 0 and 1e-6 < wait.high < 5e-6


def test_the_rounding_of_a_very_long_run_is_allowed_for():
    """The clock of this run is good to about 0.1 s, and the first flow waits for a microsecond."""
    delays = fluids(bursty_port("priority", None, mean_on=1e10)).simulate(0, SHORT).delays
    wait = delays["flows.0.waiting_time"].read("quantile", 0.9)
    assert wait.doubt and wait.low == 0 and wait.high > 0.1


def test_batches_quick_bursts_small_buffers_and_few_paced_sources_are_no_fluids():
    voice, video, _ = bursty_port("drr", None).flows
    for arrival in (Bmap.from_poisson(1e5, [0.5, 0.5]), Periodic(3, 1e-5)):
        assert fluids(Port([Flow("", arrival, [200]), video], 8e9, None, "drr")) is None
    assert fluids(Port([Flow("", Periodic(3000, 0.02), [200]), video], 8e9, None, "drr"))
    assert fluids(Port([voice], 8e9)) is fluids(bursty_port("drr", 50_000)) is None
    assert fluids(bursty_port("drr", None, mean_on=1e-4)) is None


def test_every_flow_of_the_port_at_100_gigabits_has_its_delays():
    with metered(Meter(20_000_000)):
        answer = solve("port", PORTS["it at 100 Gbit/s with 64 MB"])
    _, video, data = (flow["sojourn_time"] for flow in answer["flows"])
    assert "fluid_run" in codes(answer)
    assert [video["quantiles"][0]["value"], data["quantiles"][0]["value"]] == close([1.9e-3, 29e-3], 0.15)
    # The waiting bytes of all flows add up to the exact backlog, to which voice adds next to nothing.
    waiting = math.fsum(load * 12.5e9 * delay["mean"] for load, delay in ((0.45, video), (0.2, data)))
    assert waiting == close(answer["backlog_bytes"]["mean"], 0.1)
