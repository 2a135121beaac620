"""The loop of a port, on given packets, against a port worked by hand."""

import math
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import Bmap, Discrete
from solvers.simulation.inputs.feed import Feed
from solvers.simulation.inputs.packets import RandomPackets
from solvers.simulation.loops.port import Packets
from solvers.simulation.runs.link import Link
from tests.oracles.port_by_hand import work_port

SPEED = 1.25e6 / 3
"""No gap is then a round number of seconds, so ties are met with rounding."""
SCHEDULERS = ("fifo", "priority", "drr")


def replay(packets, scheduler, room, quanta, block=50):
    """As `work_port`, by the product's loop."""
    delays = [[] for _ in quanta]

    def keep(flow, waits, sojourns):
        delays[flow] += zip(waits * SPEED, sojourns * SPEED, strict=True)

    times, flows, sizes = map(np.array, zip(*packets, strict=True))
    columns = (np.diff(times, prepend=0) / SPEED, flows, sizes.astype(float), np.ones(len(times), bool))
    link = Link(scheduler, SPEED, room, quanta, keep)
    blocks = [Packets(*(column[at : at + block] for column in columns)) for at in range(0, len(times), block)]
    backlogs = np.concatenate([link.offer(each) for each in blocks])
    link.empty()
    return delays, link.take_counts()["lost"].tolist(), backlogs


def assert_same(packets, *port):
    (delays, lost, backlogs), (by_hand, lost_by_hand, backlogs_by_hand) = (
        replay(packets, *port),
        work_port(packets, *port),
    )
    assert lost == lost_by_hand
    np.testing.assert_allclose(backlogs, backlogs_by_hand, rtol=1e-11, atol=0)
    for ours, theirs in zip(delays, by_hand, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-9)


@st.composite
def packet_lists(draw):
    """Small whole numbers, so that arrivals often meet departures and packets often just fit."""
    rows = draw(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 2), st.integers(1, 8)), min_size=1, max_size=80))
    times = np.cumsum([gap for gap, _, _ in rows]).tolist()
    return [(time, flow, size) for time, (_, flow, size) in zip(times, rows, strict=True)]


ROOMS = st.sampled_from([5, 8, 21, 60, math.inf])
QUANTA = st.lists(st.integers(8, 30), min_size=3, max_size=3)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(packet_lists(), st.sampled_from(SCHEDULERS), ROOMS, QUANTA)
def test_every_packet_fares_as_it_does_by_hand(packets, scheduler, room, quanta):
    assert_same(packets, scheduler, room, quanta)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(packet_lists(), ROOMS, QUANTA)
def test_the_order_of_sending_changes_neither_the_drops_nor_the_backlog(packets, room, quanta):
    (_, lost, backlogs), *others = (replay(packets, scheduler, room, quanta) for scheduler in SCHEDULERS)
    for _, other_lost, other_backlogs in others:
        assert other_lost == lost
        np.testing.assert_allclose(other_backlogs, backlogs, rtol=1e-11)


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_the_loop_goes_on_where_it_left_off_for_a_full_log_or_more_room(scheduler):
    rng = np.random.default_rng(1)
    columns = np.cumsum(rng.integers(0, 1400, 2000)), rng.integers(0, 4, 2000), rng.choice([64, 576, 1500], 2000)
    packets = list(zip(*(column.tolist() for column in columns), strict=True))
    with patch("solvers.simulation.runs.link._LOG_ENTRIES", 12), patch("solvers.simulation.runs.link._FIRST_ROOM", 2):
        assert_same(packets, scheduler, 20_000, [1500, 1500, 2250, 6000])


def test_round_robin_divides_the_bytes_of_backlogged_flows_by_their_quanta():
    packets = [(0, flow, size) for _ in range(3000) for flow, size in ((0, 100), (1, 1500))]
    small, large = (np.array(each)[:, 1] for each in replay(packets, "drr", math.inf, [1500, 4500])[0])
    assert 1500 * (large < small[-1]).sum() / (100 * len(small)) == pytest.approx(3, rel=0.01)


def test_a_link_stops_when_too_many_packets_wait():
    link, block = Link("priority", 1.0, math.inf, [1.0], lambda *_: None), Packets.blank(5000)
    block.flows[:], block.sizes[:] = 0, 1
    with patch("solvers.simulation.runs.link.MOST_HELD", 2048):
        link.offer(block)
    assert link.overflowed


def test_random_packets_have_the_rates_sizes_and_batches_of_their_flows():
    masses = np.random.default_rng(2).random(40) ** 4
    sizes = [Discrete(np.arange(1, 41), masses), Discrete([1500])]
    source = RandomPackets(Feed([Bmap.from_poisson(3), Bmap.from_poisson(0.5, [0.5, 0, 0.5])], 0), sizes, 0)
    gaps, flows, drawn, _ = map(
        np.concatenate, zip(*([*map(np.copy, source.next_block(10_000))] for _ in range(40)), strict=True)
    )
    assert np.bincount(flows[flows >= 0]) / gaps.sum() == pytest.approx([3, 1], rel=0.015)
    assert np.mean(gaps[flows == 1] == 0) == pytest.approx(0.5, abs=0.01)
    assert set(drawn[flows == 1]) == {1500}
    expected = sizes[0].masses * np.count_nonzero(flows == 0)
    assert (
        abs(np.bincount(drawn[flows == 0].astype(int), minlength=41)[1:] - expected) < 4 * np.sqrt(expected) + 1
    ).all()
