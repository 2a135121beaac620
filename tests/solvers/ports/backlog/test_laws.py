"""Laws that the backlog of every port obeys."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers.ports.backlog import Buffers, solve_backlog
from solvers.ports.model import Flow, Port
from solvers.traffic.bmap import Bmap
from tests.support import close

quick = settings(max_examples=6, deadline=None, derandomize=True, database=None)


@st.composite
def ports(draw):
    """The link sends a byte a second."""
    flows = []
    for name in "ab":
        sizes = draw(st.lists(st.integers(2, 12), min_size=1, max_size=3))
        rate, on = draw(st.floats(0.02, 0.7)) / np.mean(sizes), 10 ** draw(st.floats(0, 8))
        arrivals = [Bmap.from_poisson(rate), Bmap.from_poisson(rate / 1.5, [0.5, 0.5])]
        arrivals.append(Bmap.from_on_off(2, on, 3 * on, 2 * rate))
        flows.append(Flow(name, draw(st.sampled_from(arrivals)), sizes))
    return Port(flows, 8, draw(st.integers(12, 40) | st.integers(1000, 10**9)))


def losses(result):
    return [flow.loss_probability for flow in result.flows]


def above_the_floor(values):
    return pytest.approx(values, rel=1e-9, abs=1e-39)


@quick
@given(ports())
def test_the_backlog_is_the_work_of_the_packets_in_it(port):
    """Brumelle's formula, where with one size a flow's packet adds size·wait + size² / 2 to the area."""
    flows = [replace(flow, bytes=flow.bytes[:1]) for flow in port.flows]
    result = solve_backlog(replace(port, flows=flows))
    sent = [(own, flow.bytes[0]) for own, flow in zip(result.flows, flows, strict=True) if own.waiting_time]
    area = sum(own.throughput * size * (own.waiting_time.mean + size / 2) for own, size in sent)
    assert result.backlog_bytes.mean == close(area)
    assert result.utilization == close(sum(own.throughput * size for own, size in sent))


@quick
@given(ports(), st.sampled_from([3, 125]))
def test_the_size_of_a_byte_the_order_of_flows_and_the_way_to_the_losses_do_not_matter(port, factor):
    flows = [replace(flow, bytes=[factor * size for size in flow.bytes]) for flow in port.flows[::-1]]
    result, scaled = solve_backlog(port), solve_backlog(Port(flows, 8 * factor, port.buffer_bytes * factor))
    assert losses(scaled)[::-1] == above_the_floor(losses(result))
    assert scaled.backlog_bytes.variance == close(factor**2 * result.backlog_bytes.variance)
    assert Buffers(port).losses([port.buffer_bytes])[0] == above_the_floor(losses(result))


@quick
@given(ports(), st.floats(0.01, 0.9999))
def test_a_quantile_is_where_the_tail_crosses_and_no_sojourn_outlasts_the_buffer(port, probability):
    result = solve_backlog(port)
    for law in (result.backlog_bytes, *(flow.sojourn_time for flow in result.flows)):
        value = law.quantile(probability)
        assert law.tail(value * (1 + 1e-9)) <= (1 - probability) * (1 + 1e-6)
        assert law.tail(value * (1 - 1e-6) - 1e-9) >= (1 - probability) * (1 - 1e-6)
        assert law.tail(port.buffer_bytes) == 0
