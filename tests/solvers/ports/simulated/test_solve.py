"""A run's intervals against exact figures, and laws that hold under every scheduler."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import Bmap, Flow, Port, Simulation, solve_port
from solvers.ports.simulated.solve import simulate_port
from solvers.ports.simulated.swings import joint_bursts, swings_of
from solvers.simulation.meter import Meter, metered
from tests.hunt.coverage.ports import draw_port
from tests.hunt.coverage.trials import LEAST_COVERAGE, solved_model, trial
from tests.support import close

SHORT = 1_500_000


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


def test_a_slice_of_the_hunt_for_coverage():
    with metered(Meter(SHORT)):
        trials = [trial(seed, *solved_model(seed, draw_port)) for seed in (1, 3, 5, 6, 7, 9)]
    held = [holds for each in trials for _, holds in each.held]
    assert [each.faults for each in trials if each.faults] == []
    assert len(held) > 100 and np.mean(held) >= LEAST_COVERAGE


def slow_bursts(scheduler, buffer_bytes=None):
    """The bursts last some thousands of packets, so a short run sees a few dozen, as on a very fast link."""
    video = Flow("video", Bmap.from_on_off(12, 0.4, 1.2, 1250), [1500])
    return Port([Flow("voice", Bmap.from_poisson(5000), [200]), video], 1e8, buffer_bytes, scheduler)


@pytest.fixture(scope="module")
def exact_wait():
    """The video's wait under FIFO."""
    return solve_port(slow_bursts("fifo")).flows[1].waiting_time


@pytest.mark.parametrize("seed", range(3))
def test_among_few_bursts_the_first_flow_is_resolved_and_no_interval_is_wrong(seed, exact_wait):
    """The first flow is Poisson, so Cobham's formula gives its mean wait whatever the others do."""
    with metered(Meter(SHORT)):
        priority, fifo = (
            simulate_port(slow_bursts(each), Simulation(seed), [0, 0]).read for each in ("priority", "fifo")
        )
    wait = priority("flows.0.waiting_time.mean", None)
    assert not wait.doubt and holds(wait, (5000 * 16e-6**2 + 3750 * 120e-6**2) / 2 / 0.92)
    assert priority("flows.0.sojourn_time.quantile", 0.999).precision < 0.05
    assert holds(fifo("flows.1.waiting_time.mean", None), exact_wait.mean)
    assert fifo("flows.1.waiting_time.quantile", 0.999).doubt
    assert holds(fifo("flows.1.waiting_time.quantile", 0.999), exact_wait.quantile(0.999))


def test_an_overloaded_port_tells_nothing_before_its_buffer_has_filled():
    """So far the link has sent only large packets of the second flow. Later, small ones of the third get in the way."""
    sizes = {100: 100, 1500: 1000, 64: 1000}
    flows = [Flow("", Bmap.from_poisson(rate), [size]) for size, rate in sizes.items()]
    with metered(Meter(SHORT)):
        read = simulate_port(Port(flows, 8e6, 10**9, "priority"), None).read
    assert read("flows.0.waiting_time.mean", None).doubt and read("loss_probability", None).doubt


def test_a_slow_flow_that_is_too_small_to_matter_blinds_nobody():
    flows = [Flow("data", Bmap.from_poisson(500), [1000]), Flow("meter", Bmap.from_on_off(1, 1e5, 1e5, 1), [100])]
    with metered(Meter(SHORT)):
        result = solve_port(Port(flows, 8e6), Simulation())
    wait = result.interval("flows.0.waiting_time.mean", None)
    assert wait.low < 0.5e-3 < wait.high < 1.1 * wait.low
    assert result.flows[0].waiting_time.quantile(0.99) > 0


def test_the_times_when_many_flows_are_high_together_are_a_kind_of_burst():
    """Ten flows of one source each are all on for 0.3^10 of the time, and stay so for a tenth of an on period."""
    swings = [swings_of(Flow("", Bmap.from_on_off(1, 3, 7, 1), [1]))] * 10
    *_, bursts = joint_bursts(swings, 8)
    all_on = bursts.backlogs > 1.5 * swings[0][0].memory
    assert bursts.shares[all_on].sum() == close(0.3**10 * 10 / 3, 0.01)
    assert bursts.rates[all_on].max() == close(0.3**10 * 10 / 3, 0.05)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(40, 1500), st.floats(0.05, 0.25), st.integers(1, 4)), min_size=2, max_size=3),
    st.sampled_from(["priority", "drr"]),
    st.sampled_from([3000, 20_000, None]),
)
def test_no_scheduler_changes_the_mean_backlog(rows, scheduler, buffer_bytes):
    """Each packet adds its size times its wait and half its sending to the integral of the backlog."""
    flows = [Flow("", Bmap.from_poisson(load * 1e6 / size), [size], share=share) for size, load, share in rows]
    port = Port(flows, 8e6, buffer_bytes, scheduler)
    exact = solve_port(port)
    with metered(Meter(SHORT)):
        read = simulate_port(port, None, [flow.loss_probability for flow in exact.flows]).read
    ends = np.zeros(2)
    for index, (flow, (size, _, _)) in enumerate(zip(exact.flows, rows, strict=True)):
        wait = read(f"flows.{index}.waiting_time.mean", None)
        ends += flow.throughput * size * (np.array([wait.low, wait.high]) + size / 2e6)
    assert ends[0] < exact.backlog_bytes.mean < ends[1] < 1.3 * ends[0]
